//! Decides which copies of each function the output has, from the graph of activations.
//!
//! One call in the text has one callee, so the activations that it reaches share a copy. Copies
//! that would read the same are merged.

use lock2race_ir::{FunctionId, Program, Site, Span};
use lock2race_typesys::{ActivationId, Analysis};
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::{BTreeMap, BTreeSet};

/// A place in a function's text. Several sites may come from one call.
pub type Spot = (Span, Span);

pub fn spot(program: &Program, site: Site) -> Spot {
    program.call_at(site).map(|call| (call.span, call.callee_span)).unwrap_or_default()
}

/// The activations that lead to a label, and the calls between them.
pub struct Graph {
    nodes: Vec<Node>,
}

struct Node {
    function: FunctionId,
    /// Entered in a way that cannot be pointed at a clone.
    pinned: bool,
    labels: BTreeSet<(Spot, u32)>,
    calls: Vec<(Site, Spot, usize)>,
}

/// One text of a function.
#[derive(Clone, Debug)]
pub struct Copy {
    pub function: FunctionId,
    pub pinned: bool,
    pub labels: BTreeSet<(Spot, u32)>,
    /// To indices of copies.
    pub calls: BTreeMap<(Spot, FunctionId), (Site, usize)>,
}

impl Graph {
    /// `follows` tells whether a call could be pointed at a clone of the function.
    pub fn new(
        program: &Program,
        analysis: &Analysis,
        labels: &[(ActivationId, Spot, u32)],
        follows: impl Fn(Site, lock2race_typesys::Transfer, FunctionId) -> bool,
    ) -> Self {
        let relevant = leading_to(analysis, labels.iter().map(|label| label.0));
        let index: FxHashMap<ActivationId, usize> = relevant.iter().copied().zip(0..).collect();
        let mut nodes: Vec<Node> = (relevant.iter().map(|&id| &analysis.activations[id]))
            .map(|activation| Node {
                function: activation.function,
                pinned: activation.is_root,
                labels: BTreeSet::new(),
                calls: Vec::new(),
            })
            .collect();
        let mut is_called = vec![false; nodes.len()];
        for (caller, &id) in relevant.iter().enumerate() {
            for &(site, transfer, callee) in &analysis.activations[id].calls {
                let Some(&callee) = index.get(&callee) else { continue };
                is_called[callee] = true;
                if site.function == nodes[caller].function
                    && follows(site, transfer, nodes[callee].function)
                {
                    nodes[caller].calls.push((site, spot(program, site), callee));
                } else {
                    nodes[callee].pinned = true;
                }
            }
        }
        for (node, is_called) in nodes.iter_mut().zip(is_called) {
            node.pinned |= !is_called;
        }
        for &(activation, spot, label) in labels {
            nodes[index[&activation]].labels.insert((spot, label));
        }
        Self { nodes }
    }

    /// The fewest copies that keep labels apart, with one for each function that is `single`.
    /// Callees come before their callers.
    pub fn copies(&self, single: impl Fn(FunctionId) -> bool) -> Vec<Copy> {
        let pinned = |node: &Node| node.pinned || single(node.function);
        let mut classes = self.forced_classes(pinned);
        let mut drafts: BTreeMap<usize, Copy> = BTreeMap::new();
        for (index, node) in self.nodes.iter().enumerate() {
            let draft = drafts.entry(classes.find_mut(index)).or_insert_with(|| Copy {
                function: node.function,
                pinned: false,
                labels: BTreeSet::new(),
                calls: BTreeMap::new(),
            });
            draft.pinned |= pinned(node);
            draft.labels.extend(&node.labels);
            for &(site, spot, callee) in &node.calls {
                let key = (spot, self.nodes[callee].function);
                draft.calls.entry(key).or_insert((site, classes.find_mut(callee)));
            }
        }
        merge_equal(drafts, self.nodes.len())
    }

    /// Joins the activations that must share a text, and then their callees.
    fn forced_classes(&self, pinned: impl Fn(&Node) -> bool) -> UnionFind<usize> {
        let mut pending = Vec::new();
        let mut originals = FxHashMap::default();
        let mut callees = Vec::new();
        for (index, node) in self.nodes.iter().enumerate() {
            if pinned(node) {
                pending.push((index, *originals.entry(node.function).or_insert(index)));
            }
            let mut by_spot = FxHashMap::default();
            for &(_, spot, callee) in &node.calls {
                let function = self.nodes[callee].function;
                pending.push((callee, *by_spot.entry((spot, function)).or_insert(callee)));
                if function == node.function {
                    pending.push((callee, index));
                }
            }
            callees.push(by_spot);
        }
        let mut classes = UnionFind::new(self.nodes.len());
        while let Some((one, other)) = pending.pop() {
            let (one, other) = (classes.find_mut(one), classes.find_mut(other));
            if classes.union(one, other) {
                let (kept, lost) =
                    if classes.find_mut(one) == one { (one, other) } else { (other, one) };
                for (key, callee) in std::mem::take(&mut callees[lost]) {
                    pending.push((callee, *callees[kept].entry(key).or_insert(callee)));
                }
            }
        }
        classes
    }
}

/// The activations from which one of `targets` is reached, in order.
fn leading_to(
    analysis: &Analysis,
    targets: impl Iterator<Item = ActivationId>,
) -> Vec<ActivationId> {
    let mut callers = vec![Vec::new(); analysis.activations.len()];
    for (caller, activation) in analysis.activations.iter_enumerated() {
        for (_, _, callee) in &activation.calls {
            callers[callee.index()].push(caller);
        }
    }
    let mut found = BTreeSet::new();
    let mut pending: Vec<ActivationId> = targets.collect();
    while let Some(next) = pending.pop() {
        if found.insert(next) {
            pending.extend(&callers[next.index()]);
        }
    }
    found.into_iter().collect()
}

/// Numbers the drafts from the leaves up, giving equal ones one number. Those in a cycle of calls
/// each keep their own.
fn merge_equal(mut drafts: BTreeMap<usize, Copy>, node_count: usize) -> Vec<Copy> {
    let mut graph = DiGraph::<(), ()>::new();
    (0..node_count).for_each(|_| _ = graph.add_node(()));
    for (&class, draft) in &drafts {
        graph.extend_with_edges(
            draft.calls.values().map(|&(_, callee)| (class as u32, callee as u32)),
        );
    }
    let mut copies: Vec<Copy> = Vec::new();
    let mut numbers = vec![usize::MAX; node_count];
    let mut known = FxHashMap::default();
    for component in petgraph::algo::kosaraju_scc(&graph) {
        let classes: Vec<usize> = component.into_iter().map(NodeIndex::index).collect();
        for (offset, &class) in classes.iter().enumerate() {
            numbers[class] = copies.len() + offset;
        }
        for &class in &classes {
            let Some(mut draft) = drafts.remove(&class) else { continue };
            draft.calls.values_mut().for_each(|call| call.1 = numbers[call.1]);
            if classes.len() == 1 {
                let own = numbers[class];
                let calls: Vec<_> = (draft.calls.iter())
                    .map(|(&key, call)| (key, (call.1 != own).then_some(call.1)))
                    .collect();
                numbers[class] =
                    *known.entry((draft.function, draft.labels.clone(), calls)).or_insert(own);
            }
            match copies.get_mut(numbers[class]) {
                Some(equal) => equal.pinned |= draft.pinned,
                None => copies.push(draft),
            }
        }
    }
    copies
}

/// For each copy, whether it takes the place of the original.
///
/// One does when it must, or when no call would be left to the original. Otherwise the original
/// stays as it is for the calls that lead to no label.
pub fn in_place(program: &Program, copies: &[Copy], uses: &super::uses::Uses) -> Vec<bool> {
    let mut by_function: BTreeMap<FunctionId, Vec<usize>> = BTreeMap::new();
    for (index, copy) in copies.iter().enumerate() {
        by_function.entry(copy.function).or_default().push(index);
    }
    let is_pinned = |function| by_function[&function].iter().any(|&index| copies[index].pinned);
    let is_followed = |site: Site, callee| {
        let key = (spot(program, site), callee);
        let callers = by_function.get(&site.function);
        callers.is_some_and(|callers| {
            callers.iter().all(|&index| copies[index].calls.contains_key(&key))
        })
    };
    let mut pending: Vec<FunctionId> = (by_function.keys().copied())
        .filter(|&function| {
            uses.escapes(function)
                || !uses.sites(function).iter().all(|&site| is_followed(site, function))
        })
        .collect();
    let mut untouched = FxHashSet::default();
    while let Some(function) = pending.pop() {
        if !is_pinned(function) && untouched.insert(function) {
            let calls = by_function[&function].iter().flat_map(|&index| copies[index].calls.keys());
            pending.extend(calls.map(|&(_, callee)| callee));
        }
    }
    let mut in_place = vec![false; copies.len()];
    for (function, indices) in &by_function {
        let pinned = indices.iter().find(|&&index| copies[index].pinned);
        in_place[*pinned.unwrap_or(&indices[0])] = !untouched.contains(function);
    }
    in_place
}
