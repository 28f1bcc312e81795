//! Effects: what each function does to the lock environment, and where it may wait.
//!
//! A summary is polymorphic in its inputs and in the locks that its callers hold. Where a caller's
//! arguments or locks make a difference, the function gets one more summary, within a budget.

mod calls;
mod evaluate;
pub mod events;
pub mod facts;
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
mod run;
pub mod smt;
mod state;
pub mod terms;
mod threads;

use crate::flow::Liveness;
use crate::interner::Interner;
use crate::locks::{LockSetId, Locks};
use crate::regions::{CallId, InstanceId, RegionId};
use crate::small_set::SmallSet;
use crate::survey::Survey;
use crate::survey::footprints::Footprints;
use crate::{LockId, Options};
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
    callers: SmallSet<ContextIndex>,
    next_symbol: u32,
    is_running: bool,
    /// Its exits were used before it ended.
    is_recursive: bool,
    runs: u32,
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
    may_lend: bool,
    is_loan_broken: bool,
    takes_notes: bool,
    interrupts: interrupts::Interrupts,
    liveness: IndexVec<FunctionId, Option<Rc<Liveness>>>,
    /// The functions in which values in memory are followed.
    tracked: IndexVec<FunctionId, bool>,
    /// For each instance, how many summaries it has, and how many of them are running.
    usage: IndexVec<InstanceId, (u32, u32)>,
    threads: Interner<ContextIndex, (CallId, ContextIndex)>,
    stale: BTreeSet<ContextIndex>,
    steps_left: u64,
}

impl<'p> Effects<'p> {
    pub fn infer(mut survey: Survey<'p>, options: &Options, goal: Goal) -> Self {
        let mut locks = Locks::new(&mut survey);
        let footprints = Footprints::new(&mut survey, &mut locks, goal == Goal::Conflicts);
        let regions = &survey.regions;
        let size: u64 =
            regions.instances.indices().map(|id| u64::from(regions.outline(id).size)).sum();
        let mut effects = Self {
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
            steps_left: 30_000_000 + 200 * size,
        };
        effects.summarise_roots();
        if effects.is_loan_broken {
            effects.may_lend = false;
            effects.usage.iter_mut().for_each(|usage| *usage = (0, 0));
            (effects.keys, effects.summaries, effects.bodies, effects.first) = Default::default();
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
            use crate::regions::Role::{ProcessExit, ThreadExit};
            let handlers = [ProcessExit, ThreadExit].map(|role| self.survey.handed_over(role));
            entries.extend(handlers.into_iter().flatten().map(|edge| edge.callee));
        }
        for (instance, duty) in first {
            let shield = Shield { is_target: self.interrupts.cancels_main, ..Shield::default() };
            let context = self.general(instance, duty, shield);
            self.first.push(context);
        }
        entries.retain(|entry| self.footprints.has_effect(*entry));
        self.entries = entries
            .into_iter()
            .map(|entry| self.general(entry, Duty::Entry, Shield::default()))
            .collect();
        self.refresh();
    }

    /// The summary that assumes nothing about a function's arguments.
    fn general(&mut self, instance: InstanceId, duty: Duty, shield: Shield) -> ContextIndex {
        self.summarise(Key { instance, duty, start: State { shield, ..State::default() } })
    }

    fn summarise(&mut self, key: Key) -> ContextIndex {
        let instance = key.instance;
        let context = self.keys.intern(key);
        if context == self.summaries.next_idx() {
            self.summaries.push(Summary::default());
            self.usage[instance].0 += 1;
            self.run(context);
            if self.summaries[context].is_recursive {
                self.refresh();
            }
        }
        context
    }

    /// Runs again what used a summary that has grown since.
    fn refresh(&mut self) {
        while let Some(context) =
            self.stale.iter().rev().copied().find(|context| !self.summaries[*context].is_running)
        {
            self.run(context);
        }
    }

    fn run(&mut self, context: ContextIndex) {
        let instance = self.keys[context].instance;
        self.stale.remove(&context);
        self.summaries[context].is_running = true;
        self.summaries[context].runs += 1;
        self.usage[instance].1 += 1;
        while !run::Run::new(self, context).finish() {}
        self.usage[instance].1 -= 1;
        self.summaries[context].is_running = false;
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
        self.summaries[context].strays.iter().any(|stray| self.locks.members(*stray).has(lock))
    }

    /// Whether a summary may release one of these locks although it has not taken it.
    pub fn releases(&self, context: ContextIndex, locks: LockSetId) -> bool {
        self.summaries[context].strays.iter().any(|stray| self.locks.sets_overlap(*stray, locks))
    }
}
