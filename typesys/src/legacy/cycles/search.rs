//! The search for abstract cycles, shortest first, inside the components of the graph of steps.
//!
//! A cycle that contains a shorter one is left out: the shorter one's threads are at their second
//! lock points whenever the longer one closes.

use super::steps::{Source, StepKey, Use};
use super::witness::{Judge, RawCycle};
use crate::components::Components;
use crate::legacy::effects::events::{Guess, Order};
use crate::legacy::locks::{Identity, Kinds, Locks};
use crate::models::Mode;
use crate::{CycleKind, LockId, LockKind};
use rustc_hash::{FxHashMap, FxHashSet};

/// The paths tried and the cycles kept in a component: with refuted cycles, and without.
const BUDGETS: [(usize, usize); 2] = [(20_000, 200), (400_000, 250)];
/// The short cycles that are reported beside a component that is over budget.
const SAMPLED: usize = 60;

#[derive(Clone, Copy)]
struct Edge {
    step: usize,
    order: Option<Order>,
    holds: Use,
    wants: Use,
}

pub struct Search<'j, 's, 'a, 'p> {
    judge: &'j mut Judge<'s, 'a, 'p>,
    locks: &'j Locks,
    edges: Vec<Edge>,
    /// For each edge, those whose thread can keep it waiting.
    next: Vec<Vec<usize>>,
    is_pruned: bool,
    tries_left: usize,
    /// Whether some path could have gone on past the length that is sought.
    was_cut: bool,
    found: Vec<Vec<usize>>,
}

pub fn find_cycles(judge: &mut Judge, locks: &Locks) -> Vec<RawCycle> {
    let edges = judge.steps.keys().enumerate().filter_map(|(step, key)| match *key {
        StepKey::Edge { order, holds, wants } => Some(Edge { step, order, holds, wants }),
        _ => None,
    });
    let edges: Vec<Edge> = edges.collect();
    let mut by_held: FxHashMap<LockId, Vec<usize>> = FxHashMap::default();
    edges
        .iter()
        .enumerate()
        .for_each(|(index, edge)| by_held.entry(edge.holds.0).or_default().push(index));
    let written: FxHashSet<LockId> = (judge.steps.keys().filter_map(|key| key.wants()))
        .filter(|wants| {
            wants.1 == Mode::Exclusive && locks[wants.0].kinds.has(Kinds::PREFERS_WRITERS)
        })
        .flat_map(|wants| locks.overlapping(wants.0).iter().copied())
        .collect();
    let blockers = |edge: &Edge| {
        let holders = locks
            .overlapping(edge.wants.0)
            .iter()
            .filter_map(|lock| by_held.get(lock))
            .flatten()
            .copied();
        // Readers wait for each other only behind a writer that is let in first.
        let mut found: Vec<usize> = holders
            .filter(|other| {
                (edge.wants.1, edges[*other].holds.1) != (Mode::Shared, Mode::Shared)
                    || written.contains(&edge.wants.0)
            })
            .collect();
        found.sort_unstable();
        found
    };
    let next = edges.iter().map(blockers).collect();
    let mut search = Search {
        judge,
        locks,
        edges,
        next,
        is_pruned: false,
        tries_left: 0,
        was_cut: false,
        found: Vec::new(),
    };
    let everything: Vec<usize> = (0..search.edges.len()).collect();
    let mut cycles = Vec::new();
    for component in search.components(&everything) {
        search.is_pruned = false;
        if search.enumerate(&component) {
            cycles.extend(search.judged());
            continue;
        }
        cycles.extend(search.refuted_inversions(&component));
        search.is_pruned = true;
        for part in search.components(&component) {
            if search.enumerate(&part) {
                cycles.extend(search.judged());
            } else {
                cycles.extend(search.sample(&part));
                cycles.push(search.whole(&part));
            }
        }
    }
    cycles
}

impl Search<'_, '_, '_, '_> {
    fn blocks(&self, waiter: usize, holder: usize) -> bool {
        self.next[waiter].binary_search(&holder).is_ok()
    }

    fn can_overlap(&mut self, a: usize, b: usize) -> bool {
        !self.is_pruned || self.judge.separation(self.edges[a].step, self.edges[b].step).is_none()
    }

    /// The strongly connected parts of a sorted list of edges, each sorted.
    fn components(&mut self, members: &[usize]) -> Vec<Vec<usize>> {
        let mut links = Vec::new();
        for (from, edge) in members.iter().enumerate() {
            for next in self.next[*edge].clone() {
                links.extend(
                    members
                        .binary_search(&next)
                        .ok()
                        .filter(|_| self.can_overlap(*edge, next))
                        .map(|to| (from, to)),
                );
            }
        }
        let components = Components::new(members.len(), links);
        let cyclic = components.members.iter().filter(|nodes| components.is_on_cycle(nodes[0]));
        let mut parts: Vec<Vec<usize>> =
            cyclic.map(|nodes| nodes.iter().map(|node| members[*node]).collect()).collect();
        parts.iter_mut().for_each(|part| part.sort_unstable());
        parts.sort_unstable();
        parts
    }

    fn is_ordered<'e>(&self, mut edges: impl Iterator<Item = &'e usize>) -> bool {
        let first = edges.next().and_then(|edge| self.edges[*edge].order);
        first.is_some() && edges.all(|edge| self.edges[*edge].order == first)
    }

    /// Finds the cycles of a component; false when the budget does not allow it.
    fn enumerate(&mut self, members: &[usize]) -> bool {
        let (tries, most) = BUDGETS[usize::from(self.is_pruned)];
        self.found.clear();
        self.tries_left = tries;
        for edge in members {
            let holds = self.edges[*edge].holds.0;
            if self.blocks(*edge, *edge) && self.locks[holds].many && self.can_overlap(*edge, *edge)
            {
                self.found.push(vec![*edge, *edge]);
            }
        }
        // A ring of many locks is found by doubling the length, not by trying each.
        let (mut shortest, mut longest) = (2, 2);
        loop {
            self.was_cut = false;
            for (position, start) in members.iter().enumerate() {
                // Edges are sorted by their order, and one order alone makes no cycle.
                if longest == 2
                    || !self.is_ordered([start, &members[members.len() - 1]].into_iter())
                {
                    self.extend(&members[position + 1..], &mut vec![*start], (shortest, longest));
                }
                if self.tries_left == 0 || self.found.len() > most {
                    return false;
                }
            }
            if !self.was_cut {
                return true;
            }
            (shortest, longest) =
                (longest + 1, if longest < 4 { longest + 1 } else { 2 * longest });
        }
    }

    fn extend(&mut self, allowed: &[usize], path: &mut Vec<usize>, lengths: (usize, usize)) {
        let last = path[path.len() - 1];
        if path.len() > 1 && self.blocks(last, path[0]) {
            if path.len() >= lengths.0 {
                self.found.push(path.clone());
            }
            if !self.is_ordered(path.iter()) {
                return;
            }
        }
        if path.len() == lengths.1 {
            self.was_cut = true;
            return;
        }
        for position in 0..self.next[last].len() {
            let next = self.next[last][position];
            let closes = path.len() + 1 < lengths.1 || !self.was_cut || self.blocks(next, path[0]);
            if closes && self.tries_left > 0 && allowed.binary_search(&next).is_ok() {
                self.tries_left -= 1;
                if !path.contains(&next)
                    && !self.has_chord(path, next)
                    && (0..path.len()).all(|at| self.can_overlap(path[at], next))
                {
                    path.push(next);
                    self.extend(allowed, path, lengths);
                    path.pop();
                }
            }
        }
    }

    /// Whether going on to `next` leaves a shorter cycle that no order refutes unless it refutes this.
    fn has_chord(&self, path: &[usize], next: usize) -> bool {
        let loops_back = (1..path.len()).any(|at| {
            self.blocks(next, path[at]) && !self.is_ordered(path[at..].iter().chain([&next]))
        });
        let skips = (0..path.len() - 1).any(|at| {
            self.blocks(path[at], next)
                && (!self.is_ordered(path[..=at].iter().chain([&next]))
                    || self.is_ordered(path.iter()))
        });
        loops_back || skips
    }

    fn kind_of(&self, edges: &[usize]) -> CycleKind {
        let has =
            |kind| edges.iter().any(|edge| self.locks[self.edges[*edge].holds.0].kind == kind);
        match (has(LockKind::Condition), has(LockKind::Thread)) {
            (true, _) => CycleKind::Wait,
            (_, true) => CycleKind::Join,
            _ => CycleKind::Order,
        }
    }

    fn judged(&mut self) -> Vec<RawCycle> {
        let mut found = std::mem::take(&mut self.found);
        found.sort_by_key(Vec::len);
        let mut cycles = Vec::new();
        for edges in found {
            let (kind, is_ordered) = (self.kind_of(&edges), self.is_ordered(edges.iter()));
            let mut cycle = self.judge.judge(
                kind,
                edges.iter().map(|edge| self.edges[*edge].step).collect(),
                is_ordered,
            );
            let is_vague = |edge: &usize| self.locks[self.edges[*edge].holds.0].many;
            if kind == CycleKind::Wait && edges.iter().any(is_vague) {
                cycle.guess = cycle.guess.or(Some(Guess::SameObject));
            }
            if kind == CycleKind::Wait && edges.len() > 2 {
                cycle.guess = cycle.guess.or(Some(Guess::LongWait));
            }
            cycles.push(cycle);
        }
        cycles
    }

    /// The cycles of two steps that are most worth reading: those that rest on no guess, then those
    /// of two locks that are each taken where the other can be seen to be held.
    fn sample(&mut self, members: &[usize]) -> Vec<RawCycle> {
        let steps = self.judge.steps;
        let is_sure = |edge: &Edge| steps[edge.step].keys().any(|group| group.0.is_none());
        let mut cycles = self.pairs_among(members, is_sure);
        cycles.retain(|cycle| cycle.guess.is_none());
        let locks = self.locks;
        let is_evident = |edge: &Edge| {
            let is_named = |lock: LockId| {
                locks[lock].kind == LockKind::Mutex && locks[lock].identity != Identity::Any
            };
            is_named(edge.holds.0)
                && is_named(edge.wants.0)
                && !locks.overlap(edge.holds.0, edge.wants.0)
                && steps[edge.step]
                    .values()
                    .flatten()
                    .any(|point| matches!(point.source, Source::Own(_)))
        };
        let evident = self.pairs_among(members, is_evident);
        cycles.extend(evident.into_iter().filter(|cycle| cycle.guess.is_some()));
        cycles.truncate(SAMPLED);
        cycles
    }

    /// The refuted cycles of two mutexes that exist once, for a race checker to judge as well.
    fn refuted_inversions(&mut self, members: &[usize]) -> Vec<RawCycle> {
        let locks = self.locks;
        let is_plain = |lock: LockId| locks[lock].kind == LockKind::Mutex && !locks[lock].many;
        let mut cycles =
            self.all_pairs_among(members, |edge| is_plain(edge.holds.0) && is_plain(edge.wants.0));
        cycles.retain(|cycle| cycle.refuted.is_some());
        cycles
    }

    /// The standing cycles of two steps, among the edges that pass a test.
    fn pairs_among(&mut self, members: &[usize], test: impl Fn(&Edge) -> bool) -> Vec<RawCycle> {
        let mut cycles = self.all_pairs_among(members, test);
        cycles.retain(|cycle| cycle.refuted.is_none());
        cycles
    }

    fn all_pairs_among(
        &mut self,
        members: &[usize],
        test: impl Fn(&Edge) -> bool,
    ) -> Vec<RawCycle> {
        let chosen: Vec<usize> =
            members.iter().copied().filter(|edge| test(&self.edges[*edge])).collect();
        self.found.clear();
        for (position, a) in chosen.iter().enumerate() {
            for b in &chosen[position..] {
                let is_cycle = self.blocks(*a, *b)
                    && self.blocks(*b, *a)
                    && (a != b || self.locks[self.edges[*a].holds.0].many);
                if is_cycle && self.found.len() < 20 * SAMPLED && self.can_overlap(*a, *b) {
                    self.found.push(vec![*a, *b]);
                }
            }
        }
        self.judged()
    }

    fn whole(&self, members: &[usize]) -> RawCycle {
        let steps = members.iter().map(|edge| self.edges[*edge].step).collect();
        let cycle = RawCycle::standing(CycleKind::Order, self.judge.steps, steps);
        RawCycle { guess: Some(Guess::Budget), whole_component: true, ..cycle }
    }
}
