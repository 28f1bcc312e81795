//! Which calls get an activation of their own. The others share one, whose context is their join.

use super::tree::ThreadId;
use super::{Activation, Activations, Duty, Entrance, Link, Source};
use crate::domain::StateId;
use crate::lock_graph::reach::Code;
use crate::regions::{InstanceId, RegionId};
use crate::{ActivationId, budget};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

/// A wish to run a function.
#[derive(Clone, Copy)]
pub struct Arrival {
    pub instance: InstanceId,
    pub duty: Duty,
    pub thread: ThreadId,
    pub in_handler: bool,
    pub context: StateId,
    /// The call, and the caller's state there.
    pub caller: Option<(Link, StateId)>,
    pub entrance: Option<Entrance>,
}

/// Activations that differ in this never share their fuel, so that a wrapper keeps its locks apart.
#[derive(PartialEq, Eq, Hash)]
struct Key {
    instance: InstanceId,
    duty: Duty,
    thread: ThreadId,
    in_handler: bool,
    regions: SmallVec<[RegionId; 2]>,
}

#[derive(Default)]
struct Family {
    members: Vec<ActivationId>,
    /// Stands for all the calls that got no activation of their own.
    rest: Option<ActivationId>,
}

#[derive(Default)]
pub struct Families {
    all: FxHashMap<Key, Family>,
    /// How many activations each function has, in all threads.
    spent: FxHashMap<InstanceId, usize>,
    joins: FxHashMap<(StateId, StateId, bool), StateId>,
}

impl Activations<'_, '_> {
    pub(super) fn fuel(&self, instance: InstanceId) -> usize {
        if self.summaries.demand.has_fuel {
            budget::contexts(self.graph.reach.size(instance))
        } else {
            0
        }
    }

    pub(super) fn is_cheap(&self, instance: InstanceId) -> bool {
        self.fuel(instance) >= budget::CHEAP_CONTEXTS
    }

    pub(super) fn enter(&mut self, arrival: Arrival) -> ActivationId {
        let Arrival { instance, duty, thread, in_handler, context, .. } = arrival;
        let (domain, fuel) = (self.domain, self.fuel(instance));
        let position = self.graph.reach.position(Code::Function(instance));
        let is_cheap = self.is_cheap(instance);
        let is_recursive = domain.survey.calls.is_on_cycle(instance.index());
        let naming =
            if is_cheap && !is_recursive { self.summaries[instance].interface.naming } else { 0 };
        let arguments =
            domain.states[context].registers.iter().filter(|it| naming >> it.0.raw() & 1 != 0);
        let regions = arguments.map(|(_, value)| domain.bound(value.region)).collect();
        let family = self
            .families
            .all
            .entry(Key { instance, duty, thread, in_handler, regions })
            .or_default();
        let caller = arrival.caller.map(|caller| caller.0);
        let spent = self.families.spent.entry(instance).or_default();
        let is_per_call = is_cheap && !is_recursive && duty == Duty::Callee && *spent < 2 * fuel;
        let fits = |id: &ActivationId| match is_cheap {
            true => {
                self.all[*id].context == context && (!is_per_call || self.all[*id].caller == caller)
            }
            false => {
                self.all[*id].context == context
                    || have_one_outline(domain, self.all[*id].context, context)
            }
        };
        let known = family.members.iter().copied().find(fits);
        let is_full = match is_cheap {
            true => *spent >= 3 * fuel && family.members.len() >= 2 || fuel == 0,
            false => family.members.len() >= fuel,
        };
        if let Some(id) = known.or(family.rest) {
            self.all[id].sole_entrance.take_if(|entrance| Some(*entrance) != arrival.entrance);
            if self.widen(id, context, is_cheap || known.is_some()) {
                self.note_sources(id, arrival);
                if !std::mem::replace(&mut self.all[id].is_queued, true) {
                    let component = self.graph.reach.components.of_node[position];
                    self.agenda.add_grown(id, component, caller.map(|link| link.0));
                }
            }
            return id;
        }
        let (sources, callees, sole_entrance) = (Vec::new(), Vec::new(), arrival.entrance);
        let id = self.all.push(Activation {
            instance,
            duty,
            thread,
            in_handler,
            context,
            caller,
            sources,
            callees,
            sole_entrance,
            is_queued: true,
        });
        *spent += 1;
        if is_full {
            family.rest = Some(id)
        } else {
            family.members.push(id)
        }
        self.note_sources(id, arrival);
        self.agenda.add_new(id);
        id
    }

    /// Returns whether the activation's context has grown.
    fn widen(&mut self, id: ActivationId, context: StateId, keeps_values: bool) -> bool {
        let (domain, old) = (self.domain, self.all[id].context);
        let widened = || {
            let mut joined = domain.widen(&domain.states[old], &domain.states[context]);
            if joined == domain.states[old] {
                return old;
            } else if !keeps_values {
                domain.forget_values(&mut joined);
                joined.clobbered = 0;
            }
            domain.tidy_around_locks(&mut joined);
            domain.canonicalise(&mut joined);
            domain.states.intern(joined)
        };
        if old != context {
            self.all[id].context =
                *self.families.joins.entry((old, context, keeps_values)).or_insert_with(widened);
        }
        self.all[id].context != old
    }

    fn note_sources(&mut self, id: ActivationId, arrival: Arrival) {
        let Some((link, outer)) = arrival.caller else { return };
        let (states, sources) = (&self.domain.states, &mut self.all[id].sources);
        for claim in states[arrival.context].holds() {
            let held = states[outer].holds().filter(|it| it.sort() == claim.sort());
            let Some(held) = held.min_by_key(|it| it.guess) else { continue };
            let source = Source {
                sort: claim.sort(),
                link,
                trace: held.trace,
                is_sure: claim.guess.or(held.guess).is_none(),
            };
            match sources.iter_mut().find(|old| old.sort == source.sort) {
                Some(old) if source.is_sure && !old.is_sure => *old = source,
                Some(_) => {}
                None => sources.push(source),
            }
        }
    }
}

/// Whether two contexts have the same constant arguments and gates, so that their join loses little.
fn have_one_outline(domain: &crate::domain::Domain, a: StateId, b: StateId) -> bool {
    let [a, b] = [a, b].map(|id| &domain.states[id]);
    let gate = |claim: &crate::domain::claims::Claim| {
        (claim.least > 0 && domain.locks[claim.name.locks].is_always_same).then(|| claim.sort())
    };
    (&a.registers, a.shield) == (&b.registers, b.shield)
        && a.holds().filter_map(gate).eq(b.holds().filter_map(gate))
}
