//! The order in which activations are expanded.

use crate::ActivationId;
use std::cmp::Reverse;
use std::collections::{BTreeSet, VecDeque};

/// New activations come first and breadth first, which keeps reported stacks short. Those whose
/// ambient has grown follow in sweeps from callers to callees, so that one pass carries many changes.
#[derive(Default)]
pub struct Agenda {
    new: VecDeque<ActivationId>,
    /// By the component of the call graph, then by sweep.
    grown: BTreeSet<(Reverse<usize>, u32, ActivationId)>,
    sweep: u32,
}

impl Agenda {
    pub fn add_new(&mut self, id: ActivationId) {
        self.new.push_back(id);
    }

    pub fn add_grown(&mut self, id: ActivationId, component: usize, caller: Option<ActivationId>) {
        let is_passed = caller.is_none_or(|caller| caller >= id);
        self.grown.insert((Reverse(component), self.sweep + u32::from(is_passed), id));
    }

    pub fn pop(&mut self) -> Option<ActivationId> {
        self.new.pop_front().or_else(|| {
            let (_, sweep, id) = self.grown.pop_first()?;
            self.sweep = sweep;
            Some(id)
        })
    }
}
