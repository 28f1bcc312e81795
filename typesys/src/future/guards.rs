//! Groups locks under guards.
//!
//! A thread that waits for a grant waits, in effect, for any lock of the guard. If a guard is a
//! whole component of the lock graph, that closes no new cycle. Where a component cannot be
//! guarded, its cycles get smaller guards, whose waits must then be able to give up.

use super::obstacles::Surroundings;
use super::{Guard, Locks, Obstacle, Standing, acquires, effects};
use crate::{Analysis, CycleKind, LockId};
use lock2race_ir::Program;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::Dfs;
use std::collections::BTreeSet;

/// The guards for the lock-order cycles that stand, with those that act first. `ties` pairs locks
/// that must share a guard, and `refusals` are obstacles that have shown up later.
pub fn guards(
    program: &Program,
    analysis: &Analysis,
    ties: &[(LockId, LockId)],
    refusals: &[Obstacle],
) -> Vec<Guard> {
    let cycles: BTreeSet<Locks> = (analysis.cycles.iter())
        .filter(|cycle| cycle.kind == CycleKind::Order && cycle.refuted.is_none())
        .map(|cycle| cycle.locks.iter().copied().collect())
        .collect();
    let surroundings = Surroundings::new(program, analysis);
    let obstacle = |locks: &Locks, waited_for: &Locks| {
        let refusal = refusals.iter().find(|refusal| locks.contains(&refusal.lock));
        refusal.copied().or_else(|| surroundings.obstacle(locks, waited_for))
    };
    let grouping = Grouping::new(analysis, ties);
    let mut guards = Vec::new();
    for component in grouping.groups(&analysis.edges, &cycles) {
        let Some(doubt) = obstacle(&component, &behind(analysis, &component)) else {
            guards.push(Guard { locks: component, standing: Standing::Sure });
            continue;
        };
        let mut clear = BTreeSet::new();
        for cycle in cycles.iter().filter(|cycle| cycle.is_subset(&component)) {
            for locks in grouping.groups(&[], &BTreeSet::from([cycle.clone()])) {
                match obstacle(&locks, &locks) {
                    Some(own) => guards.push(Guard { locks, standing: Standing::Obstructed(own) }),
                    None => _ = clear.insert(locks),
                }
            }
        }
        let smaller = grouping.groups(&[], &clear).into_iter();
        guards.extend(smaller.map(|locks| Guard { locks, standing: Standing::Yielding(doubt) }));
    }
    guards.sort_by_key(|guard| (!guard.acts(), guard.locks.len()));
    guards
}

/// The locks that cannot be told apart at run time.
struct Grouping<'a> {
    tied: DiGraph<(), ()>,
    /// Each is the locks that one operation may take.
    regions: BTreeSet<&'a [LockId]>,
}

impl<'a> Grouping<'a> {
    fn new(analysis: &'a Analysis, ties: &[(LockId, LockId)]) -> Self {
        let mut tied = overlap_graph(analysis);
        ties.iter().for_each(|&(one, other)| tie(&mut tied, &[one, other]));
        let taking = effects(analysis).filter(|(_, effect)| acquires(effect));
        Self { tied, regions: taking.map(|(_, effect)| effect.region.as_slice()).collect() }
    }

    /// The strongly connected components that hold `cycles`, given these edges too.
    fn groups(&self, edges: &[(LockId, LockId)], cycles: &BTreeSet<Locks>) -> Vec<Locks> {
        let (mut graph, mut regions) = (self.tied.clone(), self.regions.clone());
        graph.extend_with_edges(edges.iter().map(|(held, wanted)| (held.raw(), wanted.raw())));
        cycles.iter().for_each(|locks| tie(&mut graph, &Vec::from_iter(locks.iter().copied())));
        loop {
            let mut found: Vec<Locks> = (petgraph::algo::kosaraju_scc(&graph).into_iter())
                .map(|nodes| nodes.into_iter().map(|node| LockId::new(node.index())).collect())
                .filter(|locks| cycles.iter().any(|cycle| !cycle.is_disjoint(locks)))
                .collect();
            let is_guarded = |lock: &LockId| found.iter().any(|locks| locks.contains(lock));
            let reached: Vec<_> =
                regions.extract_if(.., |region| region.iter().any(is_guarded)).collect();
            if reached.is_empty() {
                found.sort();
                return found;
            }
            reached.into_iter().for_each(|region| tie(&mut graph, region));
        }
    }
}

/// `locks`, and all that a thread which holds one of them may have to wait for.
fn behind(analysis: &Analysis, locks: &Locks) -> Locks {
    let mut graph = overlap_graph(analysis);
    graph.extend_with_edges(analysis.edges.iter().map(|(held, wanted)| (held.raw(), wanted.raw())));
    let mut search = Dfs::empty(&graph);
    search.stack.extend(locks.iter().map(|lock| NodeIndex::new(lock.index())));
    std::iter::from_fn(|| search.next(&graph)).map(|node| LockId::new(node.index())).collect()
}

fn overlap_graph(analysis: &Analysis) -> DiGraph<(), ()> {
    let mut graph = DiGraph::new();
    analysis.locks.iter().for_each(|_| _ = graph.add_node(()));
    analysis.overlaps.iter().for_each(|&(one, other)| tie(&mut graph, &[one, other]));
    graph
}

fn tie(graph: &mut DiGraph<(), ()>, locks: &[LockId]) {
    let ring = locks.iter().zip(locks.iter().cycle().skip(1));
    graph.extend_with_edges(ring.map(|(from, to)| (from.raw(), to.raw())));
}
