//! The edges of the lock graph: what may be held at each event, against what it may wait for.

use super::clients::LeftHeld;
use super::reach::{Code, Reach, run_by};
use super::signals::Signals;
use crate::domain::claims::Exchange;
use crate::locks::{Kinds, LockSetId, Table};
use crate::regions::spots::Origin;
use crate::regions::{InstanceId, Role};
use crate::summaries::events::{Action, Event};
use crate::summaries::{Summaries, Way};
use crate::{LockId, LockKind};
use fixedbitset::FixedBitSet;
use rustc_hash::FxHashSet;
use std::collections::BTreeSet;
use std::sync::Arc;

pub struct Edges {
    pub rows: Vec<FixedBitSet>,
    /// The locks that were released, and those kept in their place.
    pub exchanges: Vec<[Arc<[LockId]>; 2]>,
    pub watched: FixedBitSet,
    pub signals: Signals,
}

/// What an event may wait for, itself or in what it runs.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Wanted {
    Locks(LockSetId),
    Below(Code),
}

struct Search<'a, 'p> {
    summaries: &'a Summaries<'p>,
    reach: &'a Reach,
    table: &'a mut Table<'p>,
    rows: Vec<FixedBitSet>,
    seen: FxHashSet<(LockSetId, Wanted)>,
    leaked: BTreeSet<LockSetId>,
}

impl Edges {
    pub fn find<'p>(
        summaries: &Summaries<'p>,
        reach: &Reach,
        left_held: &[LeftHeld],
        table: &mut Table<'p>,
    ) -> Self {
        let (rows, seen, leaked) = Default::default();
        let mut search = Search { summaries, reach, table, rows, seen, leaked };
        let mut exchanges = BTreeSet::<Exchange>::new();
        for instance in reach.instances.iter().copied() {
            for event in &summaries[instance].events {
                search.add_event(instance, event);
                exchanges.extend(summaries.domain.states[event.state].exchanges.iter());
            }
        }
        search.add_outsiders(left_held);
        let signals = search.add_signals();
        let exchanges = exchanges
            .into_iter()
            .map(|it| [it.released, it.kept].map(|set| search.table.members(set)));
        let exchanges = exchanges.collect();
        let watched = search.watched();
        Self { rows: search.rows, exchanges, watched, signals }
    }
}

fn wanted_at(action: Action) -> Option<Wanted> {
    match action {
        Action::Want(want) => Some(Wanted::Locks(want.locks)),
        _ => run_by(action).map(Wanted::Below),
    }
}

impl Search<'_, '_> {
    fn add(&mut self, held: LockSetId, wanted: Wanted) {
        if !self.seen.insert((held, wanted)) {
            return;
        }
        let wanted = match wanted {
            Wanted::Locks(set) => {
                Arc::new(self.table.members(set).iter().map(|it| it.index()).collect())
            }
            Wanted::Below(code) => self.reach.wants(code).clone(),
        };
        for held in self.table.members(held).iter() {
            self.rows.resize(self.rows.len().max(held.index() + 1), FixedBitSet::new());
            self.rows[held.index()].union_with(&wanted);
        }
    }

    fn add_event(&mut self, instance: InstanceId, event: &Event) {
        let holds = self.summaries.domain.states[event.state].holds().map(|claim| claim.name.locks);
        match (event.action, wanted_at(event.action)) {
            (_, Some(wanted)) => holds.for_each(|held| self.add(held, wanted)),
            (Action::Spawn { routine, thread }, _) => {
                self.add(thread, Wanted::Below(Code::Function(routine)));
                self.add(thread, Wanted::Below(Code::KeyDestructors));
            }
            (Action::Leave(way), _) => holds.for_each(|held| self.add_leaving(instance, way, held)),
            _ => {}
        }
    }

    /// What runs after a function that the C library has called, with a lock that it has left held.
    fn add_leaving(&mut self, instance: InstanceId, way: Way, held: LockSetId) {
        let (survey, regions) = (self.summaries.domain.survey, self.summaries.domain.regions);
        let has_role = |role| survey.callers[instance].iter().any(|edge| edge.role == Some(role));
        let is_constructor = regions.constructors.contains(&instance);
        if is_constructor {
            let later = regions.constructors.iter().chain(&regions.main);
            later.for_each(|next| self.add(held, Wanted::Below(Code::Function(*next))));
        }
        let is_first = is_constructor || regions.main == Some(instance);
        if is_first || has_role(Role::ProcessExit) || regions.destructors.contains(&instance) {
            self.add(held, Wanted::Below(Code::ExitHandlers));
        }
        let ends_thread = way == Way::Unwind
            || is_constructor
            || has_role(Role::Thread)
            || has_role(Role::ThreadExit);
        if ends_thread {
            self.add(held, Wanted::Below(Code::KeyDestructors));
        }
        if ends_thread || has_role(Role::Signal) {
            self.leaked.insert(held);
        }
    }

    fn add_outsiders(&mut self, left_held: &[LeftHeld]) {
        let (domain, reach) = (self.summaries.domain, self.reach);
        let sets: BTreeSet<LockSetId> =
            left_held.iter().map(|left| left.claim.name.locks).collect();
        for held in sets {
            reach
                .exposed
                .iter()
                .for_each(|entry| self.add(held, Wanted::Below(Code::Function(*entry))));
        }
        self.leaked
            .extend(left_held.iter().filter(|it| !it.is_bracket).map(|it| it.claim.name.locks));
        if let Some(main) = domain.regions.main.filter(|_| domain.survey.names_first_thread()) {
            let handle = domain
                .locks
                .in_region(domain.regions.of_origin(Origin::FirstThread), LockKind::Thread);
            for code in [Code::Function(main), Code::ExitHandlers, Code::KeyDestructors] {
                self.add(handle, Wanted::Below(code));
            }
        }
        // A client of a library may fork.
        for order in domain.survey.fork_handlers().iter().filter(|_| domain.regions.main.is_none())
        {
            let handlers = || order.prepare.iter().chain(&order.parent).chain(&order.child);
            let exits = handlers().flat_map(|handler| &self.summaries[*handler].exits);
            for held in exits.flat_map(|exit| domain.states[exit.1].holds()).map(|it| it.name.locks)
            {
                handlers().for_each(|next| self.add(held, Wanted::Below(Code::Function(*next))));
                self.leaked.insert(held);
            }
        }
    }

    /// A thread that is yet to signal a condition holds it. Signallers that first wait for a
    /// condition or a thread are not followed.
    fn add_signals(&mut self) -> Signals {
        let table = &*self.table;
        let is_condition = |lock: &usize| table.kind((*lock).into()) == LockKind::Condition;
        let awaited = self.rows.iter().flat_map(|row| row.ones()).filter(is_condition);
        let awaited: BTreeSet<usize> = awaited.collect();
        let awaited: Vec<_> =
            awaited.into_iter().map(|it| table.locks.only(table.entries[it].lock)).collect();
        let mut signals = Signals::new(self.summaries.domain, &awaited);
        for instance in self.reach.instances.iter().copied().filter(|_| !awaited.is_empty()) {
            for event in &self.summaries[instance].events {
                let Some(wanted) = wanted_at(event.action) else { continue };
                signals
                    .after(self.summaries, instance, event.site)
                    .into_iter()
                    .for_each(|it| self.add(it.0, wanted));
            }
        }
        let table = &*self.table;
        let plain: FixedBitSet =
            table.entries.indices().filter(|it| table.is_plain(*it)).map(LockId::index).collect();
        let rows = self.rows.iter_mut().enumerate();
        rows.filter(|it| table.kind(it.0.into()) == LockKind::Condition)
            .for_each(|it| it.1.intersect_with(&plain));
        signals
    }

    fn watched(&mut self) -> FixedBitSet {
        let leaked: Vec<LockId> =
            self.leaked.iter().flat_map(|set| self.table.members(*set).to_vec()).collect();
        // A second read waits behind a writer, wherever that is.
        let read_twice = (0..self.rows.len()).filter(|lock| {
            self.table[LockId::from_usize(*lock)].kinds.has(Kinds::PREFERS_WRITERS)
                && !self.rows[*lock].is_clear()
        });
        leaked.into_iter().map(LockId::index).chain(read_twice).collect()
    }
}
