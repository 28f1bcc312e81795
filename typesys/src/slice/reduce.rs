//! Takes the empty nodes out of a control-flow graph, and keeps its sequences of statements.

use super::Node;
use crate::components::{Components, closure};
use std::collections::BTreeSet;

/// The nodes come out with the entry first, and each before its successors but for loops.
pub fn reduced(mut nodes: Vec<Node>) -> Vec<Node> {
    merge_empty_loops(&mut nodes);
    let reached = closure(nodes.len(), [0], |node| nodes[node].next.iter().copied());
    let mut before = vec![BTreeSet::new(); nodes.len()];
    for from in reached.ones() {
        nodes[from].next.iter().for_each(|to| _ = before[*to].insert(from));
    }
    let mut next: Vec<BTreeSet<usize>> =
        nodes.iter().map(|node| node.next.iter().copied().collect()).collect();
    let mut pending: Vec<usize> = reached.ones().rev().collect();
    while let Some(node) = pending.pop() {
        if nodes[node].statement.is_some() {
            continue;
        }
        next[node].remove(&node);
        before[node].remove(&node);
        // A join of several ways in and several out saves edges. A dead end is a thread that is
        // slow, which needs no node.
        if node == 0 || before[node].len() > 1 && next[node].len() > 1 {
            continue;
        }
        let (sources, targets) =
            (std::mem::take(&mut before[node]), std::mem::take(&mut next[node]));
        for &source in &sources {
            next[source].remove(&node);
            next[source].extend(&targets);
        }
        for &target in &targets {
            before[target].remove(&node);
            before[target].extend(&sources);
        }
        pending.extend(sources.into_iter().chain(targets));
    }
    let order = reverse_postorder(&nodes, &next);
    let mut numbers = vec![0; nodes.len()];
    order.iter().enumerate().for_each(|(new, old)| numbers[*old] = new);
    let renumbered = |&old: &usize| {
        let next: BTreeSet<usize> = next[old].iter().map(|old| numbers[*old]).collect();
        let site = nodes[old].statement.and(nodes[old].site);
        Node { statement: nodes[old].statement, site, next: next.into_iter().collect() }
    };
    order.iter().map(renumbered).collect()
}

fn merge_empty_loops(nodes: &mut [Node]) {
    let is_empty = |node: &usize| nodes[*node].statement.is_none();
    let edges = (0..nodes.len()).filter(is_empty).flat_map(|from| {
        nodes[from].next.iter().copied().filter(is_empty).map(move |to| (from, to))
    });
    for members in Components::new(nodes.len(), edges).members {
        let first = members.iter().copied().min().unwrap_or_default();
        for other in members.into_iter().filter(|other| *other != first) {
            let next = std::mem::replace(&mut nodes[other].next, vec![first]);
            nodes[first].next.extend(next);
        }
    }
}

/// Of two successors, the one that stands earlier in the source comes first where it can.
fn reverse_postorder(nodes: &[Node], next: &[BTreeSet<usize>]) -> Vec<usize> {
    let (mut order, mut seen) = (Vec::new(), vec![false; nodes.len()]);
    let mut stack = vec![(0, false)];
    while let Some((node, is_done)) = stack.pop() {
        if is_done {
            order.push(node);
        } else if !std::mem::replace(&mut seen[node], true) {
            stack.push((node, true));
            let mut successors = Vec::from_iter(next[node].iter().copied());
            successors.sort_by_key(|next| (nodes[*next].next.is_empty(), nodes[*next].site));
            stack.extend(successors.into_iter().map(|next| (next, false)));
        }
    }
    order.reverse();
    order
}
