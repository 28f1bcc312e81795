//! The cheap lock graph, from summaries alone. Only its cycles are looked at more closely.

use super::signals::Signals;
use crate::components::Components;
use crate::legacy::effects::events::Action;
use crate::legacy::effects::{ContextIndex, Duty, Effects};
use crate::legacy::locks::Kinds;
use crate::models::Mode;
use crate::{LockId, LockKind};
use fixedbitset::FixedBitSet;
use index_vec::IndexVec;

/// The summaries that can run, and what each may wait for.
pub struct Reach {
    pub contexts: Vec<ContextIndex>,
    pub components: Components,
    pub wants: Vec<std::sync::Arc<FixedBitSet>>,
}

impl Reach {
    pub fn new(effects: &Effects) -> Self {
        let count = effects.summaries.len();
        let events = |context: usize| effects.summaries[context].events.iter();
        let roots = effects.first.iter().chain(&effects.entries).map(|root| root.index());
        let reached = crate::components::closure(count, roots, |context| {
            events(context).filter_map(|event| event.callee().map(ContextIndex::index))
        });
        let nested = reached.ones().flat_map(|context| {
            let calls =
                events(context).filter(|event| !matches!(event.action, Action::Spawn { .. }));
            calls.filter_map(move |event| Some((context, event.callee()?.index())))
        });
        let components = Components::new(count, nested);
        let wants = components.gather(|context, bits| {
            for event in events(context) {
                if let Action::Want(want) = &event.action {
                    effects
                        .locks
                        .members(want.locks)
                        .iter()
                        .for_each(|lock| bits.grow_and_insert(lock.index()));
                }
            }
        });
        Self { contexts: reached.ones().map(ContextIndex::from_usize).collect(), components, wants }
    }

    /// Which summaries lead, on one thread, to one that `is_marked`.
    pub fn leading_to(&self, mut is_marked: impl FnMut(ContextIndex) -> bool) -> Vec<bool> {
        let mut marks = FixedBitSet::with_capacity(self.wants.len());
        marks.extend(
            self.contexts
                .iter()
                .filter(|context| is_marked(**context))
                .map(|context| context.index()),
        );
        let gathered = self.components.gather(|context, bits| {
            if marks.contains(context) {
                bits.grow_and_insert(0);
            }
        });
        gathered.iter().map(|bits| bits.contains(0)).collect()
    }
}

/// For each lock that is held, a set of wanted ones.
type Rows = IndexVec<LockId, FixedBitSet>;

#[derive(Default)]
pub struct LockGraph {
    pub edges: Rows,
    /// The edges that lie on a cycle, or that break the declared order.
    pub suspects: Rows,
    /// The same edges by the lock that they want.
    suspects_by_wanted: Rows,
    /// Locks whose every acquisition matters, whatever else is held.
    pub watched: FixedBitSet,
    /// The locks that an entry returns holding, and that no other entry releases.
    pub never_released: FixedBitSet,
    /// What clients may hold when they call an entry, and the entry that left it held.
    pub left_held: Vec<(LockId, Mode, ContextIndex, crate::legacy::effects::events::TraceId)>,
}

impl LockGraph {
    pub fn new(
        effects: &Effects,
        reach: &Reach,
        signals: &mut Signals,
        is_forbidden: impl Fn(LockId, LockId) -> bool,
    ) -> Self {
        let locks = &effects.locks;
        let empty = FixedBitSet::with_capacity(locks.entries.len());
        let mut graph = Self {
            edges: locks.entries.iter().map(|_| empty.clone()).collect(),
            watched: empty,
            ..Self::default()
        };
        graph.suspects = graph.edges.clone();
        graph.suspects_by_wanted = locks.entries.iter().map(|_| FixedBitSet::new()).collect();
        for context in &reach.contexts {
            each_edge(effects, reach, *context, |held, wanted| {
                graph.edges[held].union_with(wanted)
            });
        }
        for (thread, body) in &effects.bodies {
            graph.edges[*thread].union_with(&reach.wants[body.index()]);
        }
        graph.add_clients(effects, reach);
        let of_kind = |kinds: &[LockKind]| -> FixedBitSet {
            locks
                .entries
                .iter_enumerated()
                .filter(|(_, lock)| kinds.contains(&lock.kind))
                .map(|(id, _)| id.index())
                .collect()
        };
        let (plain, conditions) =
            (of_kind(&[LockKind::Mutex, LockKind::Once]), of_kind(&[LockKind::Condition]));
        for (_, row) in
            graph.edges.iter_mut_enumerated().filter(|(held, _)| conditions.contains(held.index()))
        {
            row.difference_with(&conditions);
        }
        let awaited = graph.edges.iter().flat_map(|row| row.intersection(&conditions));
        signals.watch(
            awaited.flat_map(|condition| locks.overlapping(condition.into())).copied().collect(),
        );
        let mut before_signals: Rows = locks.entries.iter().map(|_| FixedBitSet::new()).collect();
        for context in &reach.contexts {
            signals.each_edge(effects, reach, *context, |condition, wanted| {
                before_signals[condition].union_with(wanted)
            });
        }
        for (row, wanted) in graph.edges.iter_mut().zip(&before_signals) {
            row.extend(wanted.intersection(&plain));
        }
        graph.find_suspects(effects, is_forbidden);
        graph.find_watched(effects, reach);
        graph
    }

    fn add_clients(&mut self, effects: &Effects, reach: &Reach) {
        let entries: Vec<ContextIndex> = reach
            .contexts
            .iter()
            .copied()
            .filter(|context| effects.keys[*context].duty == Duty::Entry)
            .collect();
        for entry in &entries {
            for (locks, mode, trace) in effects.held_at_return(*entry) {
                for lock in effects.locks.members(locks).iter() {
                    if !self
                        .left_held
                        .iter()
                        .any(|known| (known.0, known.1, known.2) == (*lock, mode, *entry))
                    {
                        self.left_held.push((*lock, mode, *entry, trace));
                    }
                }
            }
        }
        let mut wanted = FixedBitSet::new();
        for held in self.left_held.iter().filter(|held| {
            !entries.iter().any(|entry| *entry != held.2 && effects.releases_lock(*entry, held.0))
        }) {
            self.never_released.grow_and_insert(held.0.index());
        }
        entries.iter().for_each(|entry| wanted.union_with(&reach.wants[entry.index()]));
        self.left_held.iter().for_each(|held| self.edges[held.0].union_with(&wanted));
    }

    fn find_suspects(&mut self, effects: &Effects, is_forbidden: impl Fn(LockId, LockId) -> bool) {
        let (holding, wanting) = (|lock: usize| 2 * lock, |lock: usize| 2 * lock + 1);
        let edges = || {
            self.edges
                .iter()
                .enumerate()
                .flat_map(|(held, row)| row.ones().map(move |wanted| (held, wanted)))
        };
        let blocks = (0..self.edges.len()).flat_map(|wanted| {
            effects
                .locks
                .overlapping(wanted.into())
                .iter()
                .map(move |held| (wanting(wanted), holding(held.index())))
        });
        let links = edges().map(|(held, wanted)| (holding(held), wanting(wanted))).chain(blocks);
        let components = Components::new(2 * self.edges.len(), links);
        for (held, wanted) in edges() {
            if components.of_node[holding(held)] == components.of_node[wanting(wanted)]
                || is_forbidden(held.into(), wanted.into())
            {
                self.suspects[held].insert(wanted);
                self.suspects_by_wanted[wanted].grow_and_insert(held);
            }
        }
    }

    /// The locks from which a suspect edge leads to one of `wanted`.
    pub fn suspects_before(&self, wanted: &FixedBitSet) -> FixedBitSet {
        let mut held = FixedBitSet::new();
        let rows = wanted.ones().filter_map(|lock| self.suspects_by_wanted.get(lock));
        rows.for_each(|row| held.union_with(row));
        held
    }

    fn find_watched(&mut self, effects: &Effects, reach: &Reach) {
        let locks = &effects.locks;
        let events = reach.contexts.iter().flat_map(|context| &effects.summaries[*context].events);
        let leaked = events
            .filter(|event| matches!(event.action, Action::End | Action::Abandon))
            .flat_map(|event| &effects.moments[event.moment].holds);
        let leaked = leaked.flat_map(|hold| locks.members(hold.locks).iter().copied());
        let read_twice = locks.entries.indices().filter(|lock| {
            locks[*lock].kinds.has(Kinds::PREFERS_WRITERS) && !self.suspects[*lock].is_clear()
        });
        let watched: Vec<LockId> = leaked
            .chain(read_twice)
            .chain(self.never_released.ones().map(LockId::from_usize))
            .collect();
        self.watched.extend(
            watched.iter().flat_map(|lock| locks.overlapping(*lock)).map(|lock| lock.index()),
        );
    }

    /// Whether a summary has a suspect edge of its own, or wants a watched lock.
    pub fn is_suspect(
        &self,
        effects: &Effects,
        reach: &Reach,
        signals: &mut Signals,
        context: ContextIndex,
    ) -> bool {
        let mut found = !reach.wants[context.index()].is_disjoint(&self.watched);
        let mut check =
            |held: LockId, wanted: &FixedBitSet| found |= !self.suspects[held].is_disjoint(wanted);
        each_edge(effects, reach, context, &mut check);
        signals.each_edge(effects, reach, context, check);
        found
    }
}

/// What an event may wait for, itself or in what it calls.
pub fn wanted_at(
    effects: &Effects,
    reach: &Reach,
    action: &Action,
) -> Option<std::sync::Arc<FixedBitSet>> {
    match action {
        Action::Want(want) => Some(std::sync::Arc::new(
            effects.locks.members(want.locks).iter().map(|lock| lock.index()).collect(),
        )),
        Action::Call { context, .. } | Action::Interrupt { context, .. } => {
            Some(reach.wants[context.index()].clone())
        }
        _ => None,
    }
}

fn each_edge(
    effects: &Effects,
    reach: &Reach,
    context: ContextIndex,
    mut visit: impl FnMut(LockId, &FixedBitSet),
) {
    for event in &effects.summaries[context].events {
        let holds = &effects.moments[event.moment].holds;
        if let Some(wanted) = holds.first().and_then(|_| wanted_at(effects, reach, &event.action)) {
            holds
                .iter()
                .flat_map(|hold| effects.locks.members(hold.locks).iter())
                .for_each(|held| visit(*held, &wanted));
        }
    }
}
