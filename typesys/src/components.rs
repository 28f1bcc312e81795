//! Strongly connected components, and facts that flow along a graph's edges.

use fixedbitset::FixedBitSet;
use petgraph::graph::DiGraph;
use std::sync::Arc;

/// The components of a graph, each after all those that it reaches.
#[derive(Default)]
pub struct Components {
    pub members: Vec<Vec<usize>>,
    pub of_node: Vec<usize>,
    successors: Vec<Vec<usize>>,
    cyclic: Vec<bool>,
}

impl Components {
    pub fn new(nodes: usize, edges: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let mut graph = DiGraph::<(), ()>::with_capacity(nodes, 0);
        for _ in 0..nodes {
            graph.add_node(());
        }
        graph.extend_with_edges(edges.into_iter().map(|(from, to)| (from as u32, to as u32)));
        // Unlike petgraph's Tarjan, this does not recurse, so long call chains are safe.
        let members: Vec<Vec<usize>> = petgraph::algo::kosaraju_scc(&graph)
            .into_iter()
            .map(|component| component.into_iter().map(|node| node.index()).collect())
            .collect();
        let mut of_node = vec![0; nodes];
        for (component, nodes) in members.iter().enumerate() {
            nodes.iter().for_each(|node| of_node[*node] = component);
        }
        let mut successors = vec![Vec::new(); members.len()];
        let mut cyclic = vec![false; members.len()];
        for edge in graph.raw_edges() {
            let (from, to) = (of_node[edge.source().index()], of_node[edge.target().index()]);
            if from == to { cyclic[from] = true } else { successors[from].push(to) }
        }
        Self { members, of_node, successors, cyclic }
    }

    pub fn is_on_cycle(&self, node: usize) -> bool {
        self.cyclic[self.of_node[node]]
    }

    /// For each node, the union of what `own` sets for all the nodes that it reaches.
    pub fn gather(&self, mut own: impl FnMut(usize, &mut FixedBitSet)) -> Vec<Arc<FixedBitSet>> {
        let mut gathered: Vec<Arc<FixedBitSet>> = Vec::with_capacity(self.members.len());
        let empty = Arc::new(FixedBitSet::new());
        for (members, successors) in self.members.iter().zip(&self.successors) {
            let mut bits = FixedBitSet::new();
            members.iter().for_each(|node| own(*node, &mut bits));
            successors.iter().for_each(|next| bits.union_with(&gathered[*next]));
            // Most functions add nothing to a callee's set, and can share it.
            let count = bits.count_ones(..);
            let shared = successors.iter().map(|next| &gathered[*next]).chain([&empty]);
            let same = shared.into_iter().find(|other| other.count_ones(..) == count).cloned();
            gathered.push(same.unwrap_or_else(|| Arc::new(bits)));
        }
        self.of_node.iter().map(|component| gathered[*component].clone()).collect()
    }
}

/// The nodes that can be reached from `starts`, themselves included.
pub fn closure<I: IntoIterator<Item = usize>>(
    nodes: usize,
    starts: impl IntoIterator<Item = usize>,
    mut next: impl FnMut(usize) -> I,
) -> FixedBitSet {
    let mut seen = FixedBitSet::with_capacity(nodes);
    let mut pending: Vec<usize> = starts.into_iter().filter(|node| !seen.put(*node)).collect();
    while let Some(node) = pending.pop() {
        pending.extend(next(node).into_iter().filter(|node| !seen.put(*node)));
    }
    seen
}
