//! Effects: what each function does to the lock environment, and where it may wait.
//!
//! A summary is polymorphic in its inputs and in the locks that its callers hold. Where a caller's
//! arguments or locks make a difference, the function gets one more summary, within a budget.

mod calls;
mod doubts;
mod evaluate;
pub mod events;
pub mod facts;
mod fork;
mod handover;
mod inheritance;
mod interrupts;
mod join;
mod kinship;
mod leaving;
mod library;
mod locking;
mod loops;
mod memory;
mod paths;
mod plain;
mod run;
pub mod smt;
mod state;
pub mod terms;
mod threads;

use crate::interner::Interner;
use crate::legacy::liveness::Liveness;
use crate::legacy::locks::{LockSetId, Locks};
use crate::legacy::regions::{CallId, InstanceId, RegionId, Role};
use crate::legacy::survey::Survey;
use crate::legacy::survey::footprints::Footprints;
use crate::small_set::SmallSet;
use crate::{LockId, Options, Scale};
use events::{Event, Moment, MomentId, Trace, TraceId};
use index_vec::{IndexVec, define_index_type};
use lock2race_ir::{FunctionId, Unanalysed};
use rustc_hash::FxHashMap;
use state::{Shield, State};
use std::collections::BTreeSet;
use std::rc::Rc;
use terms::Terms;

define_index_type! { pub struct ContextIndex = u32; }

/// What happens when a function is left, beyond returning to a caller.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Duty {
    Callee,
    Main,
    Thread,
    /// Called by code that is not known.
    Entry,
    /// In place of its body, a client forks, which runs the handlers that the function registers.
    Fork,
    Handler,
}

/// A function and what is known when it starts. Without registers, its parameters are inputs.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Key {
    pub instance: InstanceId,
    pub duty: Duty,
    start: State,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Way {
    Return,
    /// A `longjmp` to a buffer in this region.
    Jump(RegionId),
    /// The thread exits, or is cancelled.
    Unwind,
}

#[derive(Default)]
pub struct Summary {
    pub events: Vec<Event>,
    exits: Rc<Vec<(Way, State)>>,
    /// The locks that it may release, and the threads that it may join, without knowing them.
    strays: SmallSet<LockSetId>,
    /// Those of them that nothing in the function takes.
    unheld: SmallSet<LockSetId>,
    /// Through how many calls its strays have come, at most.
    stray_depth: u8,
    callers: SmallSet<ContextIndex>,
    next_symbol: u32,
    is_running: bool,
    is_stale: bool,
    /// Its place in the order in which first passes ended.
    rank: u32,
    /// Its exits were used before it ended.
    is_recursive: bool,
    /// How many passes have changed its exits.
    growths: u32,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Goal {
    Deadlocks,
    Conflicts,
}

pub struct Effects<'p> {
    pub survey: Survey<'p>,
    pub locks: Locks,
    pub footprints: Footprints,
    pub terms: Terms,
    pub keys: Interner<ContextIndex, Key>,
    pub summaries: IndexVec<ContextIndex, Summary>,
    pub traces: Interner<TraceId, Trace>,
    pub moments: Interner<MomentId, Moment>,
    /// The body of each thread that is started.
    pub bodies: FxHashMap<LockId, ContextIndex>,
    /// What runs on the first thread.
    pub first: Vec<ContextIndex>,
    /// What a library's clients run.
    pub entries: Vec<ContextIndex>,
    pub unanalysed: BTreeSet<Unanalysed>,
    pub solver: smt::Oracle,
    goal: Goal,
    /// How many calls away from a primitive an instance is still near it.
    nearness: u8,
    may_lend: bool,
    is_loan_broken: bool,
    takes_notes: bool,
    pub interrupts: interrupts::Interrupts,
    liveness: IndexVec<FunctionId, Option<Rc<Liveness>>>,
    /// The functions in which values in memory are followed.
    tracked: IndexVec<FunctionId, bool>,
    /// For each instance, how many summaries it has, and how many of them are running.
    usage: IndexVec<InstanceId, (u32, u32)>,
    threads: Interner<ContextIndex, (CallId, ContextIndex)>,
    /// By rank.
    stale: BTreeSet<(u32, ContextIndex)>,
    /// How many running summaries have been used by what they call.
    open_cycles: u32,
    finished: u32,
    /// The instructions run so far, how many may be run before precision is given up, and in all.
    steps: u64,
    generous_steps: u64,
    most_steps: u64,
    /// Whether a release was taken to be of a function's own lock and not its caller's.
    pub prefers_own_locks: bool,
    /// The locks that some function was given up on releasing.
    abandoned: SmallSet<LockId>,
    /// The threads whose parents do not keep track of them.
    pub unordered: SmallSet<LockId>,
    generals: FxHashMap<(InstanceId, Duty, Shield), ContextIndex>,
}

impl<'p> Effects<'p> {
    pub fn infer(mut survey: Survey<'p>, options: &Options, goal: Goal) -> Self {
        let mut locks = Locks::new(&mut survey);
        let footprints = Footprints::new(&mut survey, &mut locks, goal == Goal::Conflicts);
        let regions = &survey.regions;
        let size: u64 =
            regions.instances.indices().map(|id| u64::from(regions.outline(id).size)).sum();
        let with_effect = regions.instances.indices().filter(|id| footprints.has_effect(*id));
        let synchronising_size: u64 =
            with_effect.map(|id| u64::from(regions.outline(id).size)).sum();
        let generous_steps = match options.as_if {
            Scale::Spent => 0,
            _ if regions.is_small => 60_000 + 2 * synchronising_size,
            _ => 150_000 + 2 * synchronising_size,
        };
        let mut effects = Self {
            nearness: match synchronising_size {
                _ if options.as_if >= Scale::Huge => 1,
                ..=40_000 => u8::MAX,
                40_001..=150_000 => 2,
                _ => 1,
            },
            liveness: regions.outlines.iter().map(|_| None).collect(),
            tracked: regions.outlines.iter().map(|_| regions.is_small).collect(),
            usage: regions.instances.iter().map(|_| (0, 0)).collect(),
            interrupts: interrupts::Interrupts::new(&mut survey, &mut locks, &footprints),
            survey,
            locks,
            footprints,
            terms: Terms::default(),
            keys: Interner::default(),
            summaries: IndexVec::new(),
            traces: Interner::default(),
            moments: Interner::default(),
            bodies: FxHashMap::default(),
            first: Vec::new(),
            entries: Vec::new(),
            unanalysed: BTreeSet::new(),
            solver: smt::Oracle::new(options.solver.clone()),
            goal,
            may_lend: true,
            is_loan_broken: false,
            takes_notes: options.record_effects,
            threads: Interner::default(),
            stale: BTreeSet::new(),
            open_cycles: 0,
            finished: 0,
            steps: 0,
            generous_steps,
            most_steps: 10_000_000 + 100 * size,
            prefers_own_locks: false,
            abandoned: SmallSet::default(),
            unordered: SmallSet::default(),
            generals: FxHashMap::default(),
        };
        effects.summarise_roots();
        if effects.is_loan_broken {
            effects.may_lend = false;
            effects.usage.iter_mut().for_each(|usage| *usage = (0, 0));
            (effects.generals, effects.keys, effects.summaries, effects.bodies, effects.first) =
                Default::default();
            effects.summarise_roots();
        }
        effects
    }

    fn summarise_roots(&mut self) {
        let regions = &self.survey.regions;
        let (first, mut entries) = match regions.main {
            Some(main) => (vec![(main, Duty::Main)], Vec::new()),
            None => (
                regions.constructors.iter().map(|id| (*id, Duty::Entry)).collect(),
                regions.destructors.clone(),
            ),
        };
        entries.extend(&regions.entries);
        if regions.main.is_none() {
            let handlers =
                [Role::ProcessExit, Role::ThreadExit].map(|role| self.survey.handed_over(role));
            entries.extend(handlers.into_iter().flatten().map(|edge| edge.callee));
        }
        for (instance, duty) in first {
            let shield = Shield { is_target: self.interrupts.cancels_main, ..Shield::default() };
            let context = self.general(instance, duty, shield);
            self.first.push(context);
            if duty == Duty::Main
                && !self
                    .survey
                    .calls_to(|model| model == crate::models::Model::CurrentThread)
                    .is_empty()
            {
                let spot = self.survey.regions.first_thread();
                let region = self.survey.regions.region_at(spot);
                let handle = self.locks.in_region(&self.survey, region, crate::LockKind::Thread);
                self.bodies.insert(self.locks.members(handle)[0], context);
            }
        }
        entries.retain(|entry| self.footprints.has_effect(*entry));
        self.entries = entries
            .into_iter()
            .map(|entry| self.general(entry, Duty::Entry, Shield::default()))
            .collect();
        let registration = (0..3).find_map(|part| self.survey.handed_over(Role::Fork(part)).next());
        if let Some(edge) = registration.filter(|_| self.survey.regions.main.is_none()) {
            let context = self.general(edge.call.instance, Duty::Fork, Shield::default());
            self.entries.push(context);
        }
        self.refresh();
    }

    /// The summary that assumes nothing about a function's arguments.
    fn general(&mut self, instance: InstanceId, duty: Duty, shield: Shield) -> ContextIndex {
        if let Some(known) = self.generals.get(&(instance, duty, shield)) {
            return *known;
        }
        let context =
            self.summarise(Key { instance, duty, start: State { shield, ..State::default() } });
        self.generals.insert((instance, duty, shield), context);
        context
    }

    fn summarise(&mut self, key: Key) -> ContextIndex {
        let instance = key.instance;
        let context = self.keys.intern(key);
        if context == self.summaries.next_idx() {
            self.summaries.push(Summary::default());
            self.usage[instance].0 += 1;
            self.run(context);

            if self.open_cycles == 0 {
                self.refresh();
            }
        }
        context
    }

    /// Runs again what used a summary that has grown since, callees first, until none has.
    fn refresh(&mut self) {
        self.open_cycles += 1;
        let mut last = (0, ContextIndex::from_raw(0));
        while let Some(next) = self.stale.range(last..).next().or(self.stale.first()).copied() {
            self.stale.remove(&next);
            last = (next.0 + 1, last.1);
            self.run(next.1);
        }
        self.open_cycles -= 1;
    }

    /// Asks for another pass over a summary, which for one that is running comes after that pass.
    fn mark_stale(&mut self, context: ContextIndex) {
        let summary = &mut self.summaries[context];
        if summary.is_running {
            summary.is_stale = true
        } else {
            self.stale.insert((summary.rank, context));
        }
    }

    /// Whether the budget for telling paths and calls apart is spent.
    fn is_frugal(&self) -> bool {
        self.steps > self.generous_steps
    }

    fn run(&mut self, context: ContextIndex) {
        let instance = self.keys[context].instance;

        self.summaries[context].is_running = true;

        self.usage[instance].1 += 1;
        while !run::Run::new(self, context).finish() {}
        self.usage[instance].1 -= 1;
        self.summaries[context].is_running = false;
        if self.summaries[context].rank == 0 {
            self.finished += 1;
            self.summaries[context].rank = self.finished;
        }
        if std::mem::take(&mut self.summaries[context].is_stale) {
            self.mark_stale(context);
        }
        self.open_cycles -= u32::from(std::mem::take(&mut self.summaries[context].is_recursive));
    }

    /// Whether an instance is near enough to a primitive to be looked at closely from the start.
    pub fn is_near(&self, instance: InstanceId) -> bool {
        self.footprints.distance(instance) <= self.nearness && !self.footprints.is_tangled(instance)
    }

    fn liveness(&mut self, instance: InstanceId) -> Rc<Liveness> {
        let regions = &self.survey.regions;
        self.liveness[regions.instances[instance].function]
            .get_or_insert_with(|| Rc::new(Liveness::new(regions.outline(instance))))
            .clone()
    }

    pub fn is_abandoned(&self, lock: LockId) -> bool {
        self.abandoned.has(lock)
    }

    pub fn has_abandoned(&self, set: LockSetId) -> bool {
        self.locks.members(set).iter().any(|lock| self.is_abandoned(*lock))
    }

    fn is_exhausted(&self) -> bool {
        self.steps > 2 * self.generous_steps
    }

    pub fn function_of(&self, context: ContextIndex) -> FunctionId {
        self.survey.regions.instances[self.keys[context].instance].function
    }

    /// The locks that an entry may still hold when it returns to a client.
    pub fn held_at_return(
        &self,
        context: ContextIndex,
    ) -> impl Iterator<Item = (LockSetId, crate::models::Mode, TraceId)> + '_ {
        let returns = self.summaries[context].exits.iter().filter(|(way, _)| *way == Way::Return);
        let claims = returns.flat_map(|(_, state)| &state.claims).filter(|claim| !claim.is_child);
        claims.map(|claim| (claim.locks, claim.mode, claim.trace))
    }

    pub fn releases_lock(&self, context: ContextIndex, lock: LockId) -> bool {
        self.summaries[context].strays.iter().any(|stray| {
            self.locks.members(*stray).iter().any(|other| self.locks.overlap(*other, lock))
        })
    }

    /// Whether a summary may release one of these locks although it has not taken it.
    pub fn releases(&self, context: ContextIndex, locks: LockSetId) -> bool {
        self.summaries[context].strays.iter().any(|stray| self.locks.sets_overlap(*stray, locks))
    }
}
