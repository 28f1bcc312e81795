//! Instantiates summaries from each thread's start, with what their callers hold.

use super::agenda::Agenda;
use super::ambient::{Ambient, AmbientId, Ambients, Held, are_contradictory};
use super::graph::{LockGraph, Reach};
use super::signals::Signals;
use super::threads::{FIRST, OUTSIDE, ThreadId, Threads};
use super::ways::{FanId, Way, Ways};
use crate::legacy::effects::events::{Action, Event, Guess};
use crate::legacy::effects::{ContextIndex, Effects};
use crate::legacy::survey::footprints::Deed;
use crate::models::Mode;
use crate::{ActivationId, Counter, LockId};
use index_vec::IndexVec;
use rustc_hash::FxHashMap;

/// How many activations a summary gets in one thread before they are joined: where every call is
/// worth telling apart, and elsewhere.
const PER_SUMMARY: [usize; 2] = [40, 3];
/// Past this many in all they are joined at once, and past twelve times as many, across threads.
const IN_ALL: usize = 50_000;

/// An event of an activation.
pub type Link = (ActivationId, u32);

pub struct Activation {
    pub context: ContextIndex,
    pub thread: ThreadId,
    ambient: AmbientId,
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
    /// The latest answer that holds for any caller. The many targets of a pointer ask again and again.
    latest: Option<(AmbientId, ActivationId)>,
    members: Vec<ActivationId>,
    /// Stands for all the calls that got no activation of their own.
    rest: Option<ActivationId>,
}

pub struct Activations {
    pub all: IndexVec<ActivationId, Activation>,
    pub threads: Threads,
    ambients: Ambients,
}

impl Activations {
    pub fn ambient(&self, id: ActivationId) -> &Ambient {
        &self.ambients.all[self.all[id].ambient]
    }
}

pub struct Expansion<'a, 'p> {
    pub effects: &'a Effects<'p>,
    pub reach: &'a Reach,
    pub graph: &'a LockGraph,
    pub signals: &'a mut Signals,
    /// The summaries that are worth entering even with no suspect lock held.
    pub is_relevant: Vec<bool>,
    /// Whether to fill [`Activation::callees`].
    pub keeps_calls: bool,
    /// Whether to join activations from the start.
    pub is_spent: bool,
}

/// All that decides which activations the callees of a fan get.
type FanEntry = (FanId, ThreadId, AmbientId);

struct Work {
    found: Activations,
    /// By summary, for each thread that runs it.
    families: Vec<Vec<(ThreadId, Family)>>,
    agenda: Agenda,
    ways: Ways,
    entered: FxHashMap<FanEntry, Box<[Option<ActivationId>]>>,
}

impl Expansion<'_, '_> {
    pub fn run(mut self) -> Activations {
        let threads = Threads::new(self.effects.survey.regions.main.is_some());
        let found = Activations { all: IndexVec::new(), threads, ambients: Ambients::default() };
        let mut work = Work {
            found,
            families: self.effects.summaries.iter().map(|_| Vec::new()).collect(),
            agenda: Agenda::default(),
            ways: Ways::default(),
            entered: FxHashMap::default(),
        };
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
        while let Some(id) = work.agenda.pop() {
            work.found.all[id].is_queued = false;
            self.expand(&mut work, id);
        }
        work.found
    }

    /// What other entries return holding.
    fn held_by_clients(&self, entry: ContextIndex) -> Ambient {
        let left = self.graph.left_held.iter().filter(|held| {
            held.2 != entry && !self.effects.locks[held.0].private && self.matters(held.0, entry)
        });

        let regions = &self.effects.survey.regions;
        let left = left.filter(|held| {
            regions
                .share_a_caller(self.effects.function_of(held.2), self.effects.function_of(entry))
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

    fn enter_from_outside(
        &self,
        work: &mut Work,
        context: ContextIndex,
        thread: ThreadId,
        ambient: Ambient,
    ) {
        let ambient = work.found.ambients.all.intern(ambient);
        if let Some(root) = self.enter(work, context, thread, ambient, None) {
            work.found.all[root].is_root = true;
        }
    }

    /// Whether each call of a summary is worth telling apart.
    pub(super) fn is_near(&self, context: ContextIndex) -> bool {
        let effects = self.effects;
        effects.survey.regions.is_small
            || effects.footprints.distance(effects.keys[context].instance) <= 1
                && effects.summaries[context].events.len() <= 8
    }

    pub(super) fn is_wide(&self, context: ContextIndex) -> bool {
        !self.is_near(context)
            && self.effects.footprints.is_tangled(self.effects.keys[context].instance)
    }

    fn expand(&mut self, work: &mut Work, id: ActivationId) {
        let effects = self.effects;
        let Activation { context, thread, ambient, .. } = work.found.all[id];
        let ways = self.ways(&mut work.ways, &mut work.found.ambients, context);
        let blocked = work.found.ambient(id).blocked;
        let mut callees = std::mem::take(&mut work.found.all[id].callees);
        for way in ways.iter() {
            match *way {
                Way::Into { signals: Some(signals), .. } if signals & !blocked == 0 => {}
                Way::Into { event, callee, passage, .. } => {
                    let inner = work.found.ambients.pass(effects, ambient, passage);
                    let entered = inner.and_then(|inner| {
                        self.enter(work, callee, thread, inner, Some((id, event)))
                    });
                    callees.extend(entered.map(|callee| (event, callee)));
                }
                Way::Fan { ref events, fan, passage } => {
                    if let Some(inner) = work.found.ambients.pass(effects, ambient, passage) {
                        let entered = self.enter_fan(work, (fan, thread, inner), id, events);
                        let calls = events.iter().zip(entered);
                        callees.extend(calls.filter_map(|(event, to)| Some((*event, (*to)?))));
                    }
                }
                Way::StartOrEnd { event } => {
                    let found = &effects.summaries[context].events[event as usize];
                    let started = self.start_or_end(work, thread, ambient, found);
                    callees.extend(started.map(|callee| (event, callee)));
                }
            }
        }
        if self.keeps_calls {
            // Long sorted runs, which the stable sort merges.
            callees.sort();
            callees.dedup();
            work.found.all[id].callees = callees;
        }
    }

    /// Enters the callees of a fan, unless another call has. Gives them only if calls are kept.
    fn enter_fan<'w>(
        &self,
        work: &'w mut Work,
        key: FanEntry,
        caller: ActivationId,
        events: &[u32],
    ) -> &'w [Option<ActivationId>] {
        if !work.entered.contains_key(&key) {
            let (fan, thread, ambient) = key;
            let entered = events.iter().enumerate().map(|(position, event)| {
                let callee = work.ways.fans[fan][position];
                self.enter(work, callee, thread, ambient, Some((caller, *event)))
            });
            let entered = entered.filter(|_| self.keeps_calls).collect();
            work.entered.insert(key, entered);
        }
        &work.entered[&key]
    }

    fn start_or_end(
        &self,
        work: &mut Work,
        thread: ThreadId,
        ambient: AmbientId,
        event: &Event,
    ) -> Option<ActivationId> {
        let effects = self.effects;
        let (ambient, moment) = (&work.found.ambients.all[ambient], &effects.moments[event.moment]);
        if are_contradictory(effects, &ambient.guards, &moment.guards) {
            return None;
        }
        let here = ambient.at(effects, moment);
        match event.action {
            Action::Spawn { context: body, thread: Some(handle) } => {
                let copies = moment.live.iter().filter(|child| child.0 == handle);
                let running = match ambient.children.live.has(handle) {
                    true => Counter::PlusInfinity,
                    false => copies.fold(Counter::ZERO, |all, child| all.plus(child.1)),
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
                let is_steady = !effects.footprints.does(effects.keys[body].instance, Deed::Shield);
                let start = work.found.ambients.all.intern(Ambient {
                    holds,
                    guards: here.guards,
                    done: here.done,
                    blocked: if is_steady { here.blocked } else { 0 },
                    ..Ambient::default()
                });
                return self.enter(work, body, child, start, None);
            }
            Action::Spawn { context: callback, thread: None } => {
                self.enter_from_outside(work, callback, OUTSIDE, self.held_by_clients(callback))
            }
            _ => work.found.threads.end(thread, &here.children.live),
        }
        None
    }

    fn enter(
        &self,
        work: &mut Work,
        context: ContextIndex,
        mut thread: ThreadId,
        ambient: AmbientId,
        caller: Option<Link>,
    ) -> Option<ActivationId> {
        let Activations { all, ambients, .. } = &mut work.found;
        if !self.is_relevant[context.index()] && ambients.all[ambient].holds.is_empty() {
            return None;
        }
        if all.len() > 12 * IN_ALL {
            thread = OUTSIDE;
        }
        let families = &mut work.families[context.index()];
        let position =
            families.binary_search_by_key(&thread, |family| family.0).unwrap_or_else(|position| {
                families.insert(position, (thread, Family::default()));
                position
            });
        let family = &mut families[position].1;
        if let Some((_, id)) = family.latest.filter(|latest| latest.0 == ambient) {
            return Some(id);
        }
        let is_near = self.is_near(context);
        let limit = if self.is_wide(context) || all.len() > IN_ALL || self.is_spent {
            0
        } else {
            PER_SUMMARY[usize::from(!is_near)]
        };

        let is_per_call = is_near
            && family.members.len() < limit
            && !self.reach.components.is_on_cycle(context.index());
        let fits = |id: &&ActivationId| {
            all[**id].ambient == ambient && (!is_per_call || all[**id].caller == caller)
        };
        if let Some(known) = family.members.iter().find(fits) {
            family.latest = (!is_per_call).then_some((ambient, *known));
            return Some(*known);
        }
        let is_full = family.members.len() >= limit * if is_near { 2 } else { 1 };
        match family.rest.filter(|_| is_full) {
            Some(rest) => {
                let joined = &mut all[rest];
                let (old, new) = (joined.ambient, ambients.join(joined.ambient, ambient));
                family.latest = Some((ambient, rest));
                if new == old {
                    return Some(rest);
                }
                let added = ambients.all[new].holds.without(&ambients.all[old].holds);
                joined.sources.extend(added.filter_map(|held| Some((held, caller?))));
                joined.ambient = new;
                if !std::mem::replace(&mut joined.is_queued, true) {
                    let component = self.reach.components.of_node[context.index()];
                    work.agenda.add_grown(rest, component, caller.map(|call| call.0));
                }
                Some(rest)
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
                    is_queued: true,
                });
                if is_full {
                    family.rest = Some(id)
                } else {
                    family.members.push(id)
                }
                work.agenda.add_new(id);
                Some(id)
            }
        }
    }
}
