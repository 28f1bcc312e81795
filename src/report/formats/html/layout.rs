//! Places a directed graph in columns, so that most arrows point to the right.

use petgraph::algo::{greedy_feedback_arc_set, toposort};
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;
use std::collections::BTreeSet;

const SWEEPS: usize = 6;

/// Slots are the nodes, then the waypoints that lead long edges past other nodes.
pub struct Layout {
    /// The slots of each column, from the top.
    pub columns: Vec<Vec<usize>>,
    /// For each edge, its slots from left to right. A loop has one.
    pub routes: Vec<Vec<usize>>,
}

impl Layout {
    pub fn new(nodes: usize, edges: &[(usize, usize)]) -> Self {
        let mut column_of = columns_of_nodes(nodes, edges);
        let mut routes = Vec::new();
        for &(from, to) in edges {
            let (left, right) =
                if column_of[from] <= column_of[to] { (from, to) } else { (to, from) };
            let mut route = vec![left];
            for column in column_of[left] + 1..column_of[right] {
                route.push(column_of.len());
                column_of.push(column);
            }
            route.extend((left != right).then_some(right));
            routes.push(route);
        }
        let mut columns = vec![Vec::new(); column_of.iter().max().map_or(0, |last| last + 1)];
        for (slot, &column) in column_of.iter().enumerate() {
            columns[column].push(slot);
        }
        let mut layout = Self { columns, routes };
        layout.untangle(column_of.len());
        layout
    }

    /// Sorts each column by the mean height of its slots' neighbours, sweeping to and fro.
    fn untangle(&mut self, slots: usize) {
        let mut neighbours = [vec![Vec::new(); slots], vec![Vec::new(); slots]];
        for pair in self.routes.iter().flat_map(|route| route.windows(2)) {
            neighbours[0][pair[1]].push(pair[0]);
            neighbours[1][pair[0]].push(pair[1]);
        }
        let mut height = vec![0.0_f64; slots];
        let last = self.columns.len().saturating_sub(1);
        for (sweep, index) in (0..=SWEEPS).flat_map(|sweep| (0..=last).map(move |i| (sweep, i))) {
            let index = if sweep % 2 == 0 { index } else { last - index };
            let Some(column) = self.columns.get_mut(index) else { return };
            let pull = |slot: usize| match neighbours[sweep % 2][slot].as_slice() {
                [] => height[slot],
                near => near.iter().map(|&other| height[other]).sum::<f64>() / near.len() as f64,
            };
            column.sort_by(|&a, &b| pull(a).total_cmp(&pull(b)));
            for (row, &slot) in column.iter().enumerate() {
                height[slot] = (row as f64 + 0.5) / column.len() as f64;
            }
        }
    }
}

/// The longest path to each node, once a few edges are turned round to break the cycles.
fn columns_of_nodes(nodes: usize, edges: &[(usize, usize)]) -> Vec<usize> {
    let build = |edges: &mut dyn Iterator<Item = (usize, usize)>| {
        let mut graph = DiGraph::<(), ()>::new();
        for _ in 0..nodes {
            graph.add_node(());
        }
        graph.extend_with_edges(edges.map(|(from, to)| (NodeIndex::new(from), NodeIndex::new(to))));
        graph
    };
    let proper = || edges.iter().copied().filter(|(from, to)| from != to);
    let tangled = build(&mut proper());
    let turned: BTreeSet<_> = greedy_feedback_arc_set(&tangled)
        .map(|edge| (edge.source().index(), edge.target().index()))
        .collect();
    let graph =
        build(&mut proper().map(|(a, b)| if turned.contains(&(a, b)) { (b, a) } else { (a, b) }));
    let mut column = vec![0; nodes];
    for node in toposort(&graph, None).unwrap_or_default() {
        for next in graph.neighbors(node) {
            column[next.index()] = column[next.index()].max(column[node.index()] + 1);
        }
    }
    column
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_route_moves_one_column_at_a_time() {
        let edges: Vec<_> = (0..5).flat_map(|from| (0..5).map(move |to| (from, to))).collect();
        let layout = Layout::new(6, &edges);
        let column = |slot| layout.columns.iter().position(|slots| slots.contains(slot)).unwrap();
        for (route, (from, to)) in layout.routes.iter().zip(&edges) {
            assert!(route.contains(from) && route.contains(to));
            assert!(route.windows(2).all(|pair| column(&pair[0]) + 1 == column(&pair[1])));
        }
        assert_eq!(column(&5), 0);
    }
}
