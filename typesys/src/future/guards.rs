//! Groups locks under guards.
//!
//! A thread that waits for a grant waits, in effect, for any lock of the guard. If a guard is a
//! whole component of the lock graph, that closes no new cycle.

use super::{Locks, acquires, effects};
use crate::{Analysis, CycleKind, LockId};
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::Dfs;
use std::collections::BTreeSet;

/// The components that hold a lock-order cycle which stands. Locks that one operation may take, or
/// that `ties` pairs, cannot be told apart at run time, and count as one.
pub fn components(analysis: &Analysis, ties: &[(LockId, LockId)]) -> Vec<Locks> {
    let standing: Vec<&[LockId]> = (analysis.cycles.iter())
        .filter(|cycle| cycle.kind == CycleKind::Order && cycle.refuted.is_none())
        .map(|cycle| cycle.locks.as_slice())
        .collect();
    let regions = effects(analysis).filter(|(_, effect)| acquires(effect));
    let mut regions: BTreeSet<&[LockId]> = regions.map(|(_, at)| at.region.as_slice()).collect();
    let mut graph = lock_graph(analysis);
    ties.iter().for_each(|&(one, other)| tie(&mut graph, &[one, other]));
    standing.iter().for_each(|locks| tie(&mut graph, locks));
    let seeds: Locks = standing.into_iter().flatten().copied().collect();
    loop {
        let mut found: Vec<Locks> = (petgraph::algo::kosaraju_scc(&graph).into_iter())
            .map(|nodes| nodes.into_iter().map(|node| LockId::new(node.index())).collect())
            .filter(|locks| !seeds.is_disjoint(locks))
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

/// `locks`, and all that a thread which holds one of them may have to wait for.
pub fn behind(analysis: &Analysis, locks: &Locks) -> Locks {
    let graph = lock_graph(analysis);
    let mut search = Dfs::empty(&graph);
    search.stack.extend(locks.iter().map(|lock| NodeIndex::new(lock.index())));
    std::iter::from_fn(|| search.next(&graph)).map(|node| LockId::new(node.index())).collect()
}

fn lock_graph(analysis: &Analysis) -> DiGraph<(), ()> {
    let mut graph = DiGraph::new();
    analysis.locks.iter().for_each(|_| _ = graph.add_node(()));
    graph.extend_with_edges(analysis.edges.iter().map(|(held, wanted)| (held.raw(), wanted.raw())));
    analysis.overlaps.iter().for_each(|&(one, other)| tie(&mut graph, &[one, other]));
    graph
}

fn tie(graph: &mut DiGraph<(), ()>, locks: &[LockId]) {
    let ring = locks.iter().zip(locks.iter().cycle().skip(1));
    graph.extend_with_edges(ring.map(|(from, to)| (from.raw(), to.raw())));
}
