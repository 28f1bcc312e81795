//! Instantiates summaries from each thread's start, with what their callers hold.

use super::graph::{LockGraph, Reach};
use super::signals::Signals;
use super::threads::{Children, FIRST, OUTSIDE, Position, ThreadId, Threads};
use crate::effects::events::{Action, Event, Guess, Moment};
use crate::effects::facts::{Fact, Facts};
use crate::effects::{ContextIndex, Effects};
use crate::models::Mode;
use crate::small_set::SmallSet;
use crate::survey::footprints::Deed;
use crate::{ActivationId, Counter, LockId};
use index_vec::IndexVec;
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

/// How many activations a summary gets in one thread before they are joined: where every call is
/// worth telling apart, and elsewhere.
const PER_SUMMARY: [usize; 2] = [40, 3];
/// Past this many in all they are joined at once, and past twelve times as many, across threads.
const IN_ALL: usize = 50_000;

/// A lock that may be held, and the guess that this rests on.
pub type Held = (LockId, Mode, Option<Guess>);

/// What the callers of a function contribute to its points.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Ambient {
    /// Only those that are the start of a suspect edge below.
    pub holds: SmallSet<Held>,
    /// The locks that are surely held, and are always the same one to this thread.
    pub gates: SmallSet<(LockId, Mode)>,
    pub children: Children,
    pub done: SmallSet<LockId>,
    pub guards: SmallSet<Fact>,
    pub in_handler: bool,
    /// Signals that are surely blocked, beyond what the summary knows.
    pub blocked: u64,
}

impl Ambient {
    fn absorb(&mut self, other: &Self) -> bool {
        let sure = (self.gates.len(), self.guards.len(), self.done.len(), self.in_handler);
        self.gates.retain(|gate| other.gates.has(gate));
        self.guards.retain(|guard| other.guards.has(guard));
        self.done.retain(|control| other.done.has(control));
        self.in_handler |= other.in_handler;
        let is_unblocked = self.blocked & !other.blocked != 0;
        self.blocked &= other.blocked;
        let grew = self.holds.absorb(&other.holds) | self.children.absorb(&other.children);
        grew || is_unblocked
            || sure != (self.gates.len(), self.guards.len(), self.done.len(), self.in_handler)
    }

    /// Everything but the holds, at a moment of the function.
    pub fn at(&self, effects: &Effects, moment: &Moment) -> Self {
        let mut here = Self { holds: SmallSet::default(), ..self.clone() };
        for hold in moment
            .holds
            .iter()
            .filter(|hold| hold.is_sure && effects.locks.is_always_same(hold.locks))
        {
            here.gates.insert((effects.locks.members(hold.locks)[0], hold.mode));
        }
        moment.live.iter().for_each(|(child, _)| _ = here.children.live.insert(*child));
        here.children.started.absorb(&moment.started);
        here.done.absorb(&moment.done);
        here.guards.absorb(&moment.guards);
        here
    }

    pub fn position(&self, thread: ThreadId) -> Position {
        Position { thread, children: self.children.clone(), is_anywhere: self.in_handler }
    }
}

/// An event of an activation.
pub type Link = (ActivationId, u32);

pub struct Activation {
    pub context: ContextIndex,
    pub thread: ThreadId,
    pub ambient: Ambient,
    /// The first call that led here. A thread's start has none.
    pub caller: Option<Link>,
    /// The calls that brought the holds which the first did not.
    pub sources: Vec<(Held, Link)>,
    pub callees: Vec<(u32, ActivationId)>,
    pub is_root: bool,
    is_queued: bool,
}

#[derive(Default)]
struct Family {
    members: Vec<ActivationId>,
    /// Stands for all the calls that got no activation of their own.
    rest: Option<ActivationId>,
}

pub struct Activations {
    pub all: IndexVec<ActivationId, Activation>,
    pub threads: Threads,
}

pub struct Expansion<'a, 'p> {
    pub effects: &'a Effects<'p>,
    pub reach: &'a Reach,
    pub graph: &'a LockGraph,
    pub signals: &'a mut Signals,
    /// The summaries that are worth entering even with no suspect lock held.
    pub is_relevant: Vec<bool>,
}

struct Work {
    found: Activations,
    families: FxHashMap<(ContextIndex, ThreadId), Family>,
    queue: VecDeque<ActivationId>,
}

pub fn are_contradictory(effects: &Effects, a: &[Fact], b: &[Fact]) -> bool {
    if a.is_empty() || b.is_empty() {
        return false;
    }
    let mut facts = Facts(a.to_vec());
    !b.iter().all(|fact| facts.add(&effects.terms, *fact))
}

impl Expansion<'_, '_> {
    pub fn run(mut self) -> Activations {
        let threads = Threads::new(self.effects.survey.regions.main.is_some());
        let found = Activations { all: IndexVec::new(), threads };
        let mut work = Work { found, families: FxHashMap::default(), queue: VecDeque::new() };
        for context in &self.effects.first {
            let handles = self
                .effects
                .bodies
                .iter()
                .filter(|(handle, body)| *body == context && self.matters(**handle, *context));
            let holds = handles.map(|(handle, _)| (*handle, Mode::Exclusive, None)).collect();
            self.enter_from_outside(
                &mut work,
                *context,
                FIRST,
                Ambient { holds, ..Ambient::default() },
            );
        }
        for entry in &self.effects.entries {
            self.enter_from_outside(&mut work, *entry, OUTSIDE, self.held_by_clients(*entry));
        }
        while let Some(id) = work.queue.pop_front() {
            work.found.all[id].is_queued = false;
            self.expand(&mut work, id);
        }
        work.found
    }

    /// What other entries return holding. The entry that releases a lock does not wait for it.
    fn held_by_clients(&self, entry: ContextIndex) -> Ambient {
        let left = self.graph.left_held.iter().filter(|held| {
            held.2 != entry && !self.effects.locks[held.0].private && self.matters(held.0, entry)
        });
        let left = left.filter(|held| {
            !self.effects.releases_lock(entry, held.0) || self.wants_another(held.0, entry)
        });
        Ambient {
            holds: left.map(|held| (held.0, held.1, Some(Guess::ClientHolds))).collect(),
            ..Ambient::default()
        }
    }

    fn matters(&self, held: LockId, context: ContextIndex) -> bool {
        self.graph
            .suspects
            .get(held)
            .is_some_and(|row| !row.is_disjoint(&self.reach.wants[context.index()]))
    }

    fn wants_another(&self, held: LockId, context: ContextIndex) -> bool {
        self.graph.suspects[held]
            .intersection(&self.reach.wants[context.index()])
            .any(|wanted| wanted != held.index())
    }

    fn enter_from_outside(
        &self,
        work: &mut Work,
        context: ContextIndex,
        thread: ThreadId,
        ambient: Ambient,
    ) {
        if let Some(root) = self.enter(work, context, thread, ambient, None) {
            work.found.all[root].is_root = true;
        }
    }

    fn expand(&mut self, work: &mut Work, id: ActivationId) {
        let effects = self.effects;
        let Activation { context, thread, .. } = work.found.all[id];
        let ambient = work.found.all[id].ambient.clone();
        for (index, event) in (0..).zip(&effects.summaries[context].events) {
            let moment = &effects.moments[event.moment];
            if event.callee().is_none() && event.action != Action::End
                || are_contradictory(effects, &ambient.guards, &moment.guards)
            {
                continue;
            }
            let callee = match event.action {
                Action::Call { context: callee, guess, .. } => {
                    self.call(work, (id, index), &ambient, event, callee, guess)
                }
                Action::Interrupt { signals, .. } if signals & !ambient.blocked == 0 => None,
                Action::Interrupt { context: handler, .. } => {
                    self.call(work, (id, index), &ambient, event, handler, None)
                }
                Action::Spawn { context: body, thread: Some(handle) } => {
                    let here = ambient.at(effects, moment);
                    let is_steady =
                        !effects.footprints.does(effects.keys[body].instance, Deed::Shield);
                    let copies = moment
                        .live
                        .iter()
                        .filter(|child| child.0 == handle)
                        .fold(Counter::ZERO, |all, child| all.plus(child.1));
                    let running = if ambient.children.live.has(handle) {
                        Counter::PlusInfinity
                    } else {
                        copies
                    };
                    let child = if here.in_handler || effects.unordered.has(handle) {
                        OUTSIDE
                    } else {
                        work.found.threads.start(thread, handle, &here.children, running)
                    };
                    let holds = [(handle, Mode::Exclusive, None)]
                        .into_iter()
                        .filter(|held| self.matters(held.0, body))
                        .collect();
                    self.enter(
                        work,
                        body,
                        child,
                        Ambient {
                            holds,
                            guards: here.guards,
                            done: here.done,
                            blocked: if is_steady { here.blocked } else { 0 },
                            ..Ambient::default()
                        },
                        None,
                    )
                }
                Action::Spawn { context: callback, thread: None } => {
                    self.enter_from_outside(
                        work,
                        callback,
                        OUTSIDE,
                        self.held_by_clients(callback),
                    );
                    None
                }
                _ => {
                    work.found.threads.end(thread, &ambient.at(effects, moment).children.live);
                    None
                }
            };
            let callees = &mut work.found.all[id].callees;
            callees.extend(callee.map(|callee| (index, callee)));
        }
        let callees = &mut work.found.all[id].callees;
        callees.sort_unstable();
        callees.dedup();
    }

    fn call(
        &mut self,
        work: &mut Work,
        link: Link,
        ambient: &Ambient,
        event: &Event,
        callee: ContextIndex,
        guess: Option<Guess>,
    ) -> Option<ActivationId> {
        let effects = self.effects;
        let Activation { context, thread, .. } = work.found.all[link.0];
        let moment = &effects.moments[event.moment];
        let own = moment.holds.iter().flat_map(|hold| {
            effects.locks.members(hold.locks).iter().map(|lock| (*lock, hold.mode, hold.guess))
        });
        let signals = self.signals.after(effects, context, event.site);
        let holds = own
            .chain(signals)
            .chain(ambient.holds.iter().copied())
            .filter(|held| self.matters(held.0, callee));
        let mut holds: SmallSet<Held> =
            holds.map(|(lock, mode, doubt)| (lock, mode, doubt.or(guess))).collect();
        if holds.is_empty() && !self.is_relevant[callee.index()] {
            return None;
        }
        let all = holds.clone();
        holds.retain(|(lock, mode, doubt)| doubt.is_none() || !all.has((lock, mode, None)));
        let mut inner = Ambient { holds, ..ambient.at(effects, moment) };
        if let Action::Call { blocked, .. } = event.action {
            let unblocks = effects.footprints.does(effects.keys[callee].instance, Deed::Shield);
            inner.blocked = if unblocks && !inner.in_handler { 0 } else { inner.blocked | blocked };
        } else {
            // The signal may come later, when the thread has let go of any of these.
            (inner.gates, inner.guards, inner.in_handler) =
                (SmallSet::default(), SmallSet::default(), true);
        }
        self.enter(work, callee, thread, inner, Some(link))
    }

    fn enter(
        &self,
        work: &mut Work,
        context: ContextIndex,
        mut thread: ThreadId,
        ambient: Ambient,
        caller: Option<Link>,
    ) -> Option<ActivationId> {
        if ambient.holds.is_empty() && !self.is_relevant[context.index()] {
            return None;
        }
        let all = &mut work.found.all;
        if all.len() > 12 * IN_ALL {
            thread = OUTSIDE;
        }
        let effects = self.effects;
        let is_near = effects.survey.regions.is_small
            || effects.footprints.distance(effects.keys[context].instance) <= 1
                && effects.summaries[context].events.len() <= 8;
        let limit = if all.len() > IN_ALL { 0 } else { PER_SUMMARY[usize::from(!is_near)] };
        let family = work.families.entry((context, thread)).or_default();
        let is_per_call = is_near
            && family.members.len() < limit
            && !self.reach.components.is_on_cycle(context.index());
        let fits = |id: &&ActivationId| {
            all[**id].ambient == ambient && (!is_per_call || all[**id].caller == caller)
        };
        if let Some(known) = family.members.iter().find(fits) {
            return Some(*known);
        }
        let is_full = family.members.len() >= limit * if is_near { 2 } else { 1 };
        let id = match family.rest.filter(|_| is_full) {
            Some(rest) => {
                let joined = &mut all[rest];
                let new = ambient.holds.iter().filter(|held| !joined.ambient.holds.has(**held));
                joined.sources.extend(new.filter_map(|held| Some((*held, caller?))));
                if !joined.ambient.absorb(&ambient) {
                    return Some(rest);
                }
                rest
            }
            None => {
                let (sources, callees) = Default::default();
                let id = all.push(Activation {
                    context,
                    thread,
                    ambient,
                    caller,
                    sources,
                    callees,
                    is_root: false,
                    is_queued: false,
                });
                if is_full {
                    family.rest = Some(id)
                } else {
                    family.members.push(id)
                }
                id
            }
        };
        if !std::mem::replace(&mut all[id].is_queued, true) {
            work.queue.push_back(id);
        }
        Some(id)
    }
}
