//! The calls that run on their caller's thread, and their recursions.

use crate::components::{Components, closure};
use fixedbitset::FixedBitSet;
use rustc_hash::FxHashSet;

#[derive(Default)]
pub struct CallGraph {
    callees: Vec<Vec<u32>>,
    pub components: Components,
    /// By component.
    callers: Vec<Vec<u32>>,
}

impl CallGraph {
    pub fn new(count: usize, edges: impl Iterator<Item = (usize, usize)>) -> Self {
        let mut callees = vec![Vec::new(); count];
        edges.for_each(|(caller, callee)| callees[caller].push(callee as u32));
        callees.iter_mut().for_each(sort_uniquely);
        let edges = || {
            let lists = callees.iter().enumerate();
            lists.flat_map(|(caller, all)| all.iter().map(move |callee| (caller, *callee as usize)))
        };
        let components = Components::new(count, edges());
        let mut callers = vec![Vec::new(); components.members.len()];
        for (caller, callee) in edges() {
            let list = &mut callers[components.of_node[callee]];
            let caller = components.of_node[caller] as u32;
            list.extend((list.last() != Some(&caller)).then_some(caller));
        }
        callers.iter_mut().for_each(sort_uniquely);
        Self { callees, components, callers }
    }

    pub fn successors(&self, instance: usize) -> impl Iterator<Item = usize> + '_ {
        self.callees[instance].iter().map(|callee| *callee as usize)
    }

    pub fn is_on_cycle(&self, instance: usize) -> bool {
        self.components.is_on_cycle(instance)
    }

    /// The components that may be running while one of these instances does.
    pub fn components_above(&self, instances: impl Iterator<Item = usize>) -> FixedBitSet {
        let starts = instances.map(|instance| self.components.of_node[instance]);
        closure(self.callers.len(), starts, |it| self.callers[it].iter().map(|it| *it as usize))
    }

    /// The components in groups, each of which calls only into earlier groups.
    pub fn levels(&self) -> Vec<Vec<&[usize]>> {
        let mut heights = vec![0; self.callers.len()];
        let mut levels: Vec<Vec<&[usize]>> = Vec::new();
        for (component, members) in self.components.members.iter().enumerate() {
            let height = heights[component];
            for caller in self.callers[component].iter().map(|caller| *caller as usize) {
                heights[caller] = heights[caller].max(height + 1);
            }
            levels.resize_with(levels.len().max(height + 1), Vec::new);
            levels[height].push(members);
        }
        levels
    }

    /// The members of a component, each after its callees as far as the cycles allow.
    pub fn postorder(&self, members: &[usize]) -> Vec<usize> {
        let first = members.iter().copied().min().expect("a component has a member");
        let component = self.components.of_node[first];
        let (mut order, mut seen) = (Vec::new(), FxHashSet::from_iter([first]));
        let mut stack = vec![(first, self.successors(first))];
        while let Some((instance, rest)) = stack.last_mut() {
            match rest.find(|it| self.components.of_node[*it] == component && seen.insert(*it)) {
                Some(callee) => stack.push((callee, self.successors(callee))),
                None => {
                    order.push(*instance);
                    stack.pop();
                }
            }
        }
        order
    }
}

fn sort_uniquely(list: &mut Vec<u32>) {
    list.sort_unstable();
    list.dedup();
}
