//! The functions that the C library runs around a `fork`, and at the end of a thread or the process.

use super::Survey;
use super::footprints::Deed;
use crate::regions::{CallId, InstanceId, Role};

/// The fork handlers as they run, for one order of registration.
pub struct ForkHandlers {
    pub prepare: Vec<InstanceId>,
    pub parent: Vec<InstanceId>,
    pub child: Vec<InstanceId>,
    /// One is registered twice, or not at all.
    pub is_doubtful: bool,
}

impl Survey<'_> {
    /// Fork handlers prepare from the last registered to the first, and finish the other way.
    pub(super) fn order_fork_handlers(&self) -> Vec<ForkHandlers> {
        let edges = (0..3).flat_map(|part| self.handed_over(Role::Fork(part)));
        let mut registrations: Vec<CallId> = edges.map(|edge| edge.call).collect();
        registrations.sort_unstable();
        registrations.dedup();
        if !self.footprints.is_relevant(Deed::Fork) {
            return Vec::new();
        }
        let mut orders = vec![(registrations.clone(), false)];
        // Within a function, the calls come in the order of their numbers.
        if registrations.windows(2).any(|pair| pair[0].instance != pair[1].instance) {
            orders.push((registrations.iter().rev().copied().collect(), false));
        }
        for call in &registrations {
            orders.push((
                registrations.iter().copied().filter(|other| other != call).collect(),
                true,
            ));
            orders.extend((!self.happens_once(*call)).then(|| (vec![*call; 2], true)));
        }
        let handlers = |(order, is_doubtful): (Vec<CallId>, bool)| {
            let [mut prepare, parent, child] = [0, 1, 2].map(|part| {
                let callbacks =
                    order.iter().flat_map(|call| &self.regions.resolved(*call).callbacks);
                callbacks.filter(|it| it.0 == Role::Fork(part)).map(|it| it.1).collect::<Vec<_>>()
            });
            prepare.reverse();
            ForkHandlers { prepare, parent, child, is_doubtful }
        };
        orders.into_iter().map(handlers).collect()
    }

    pub fn fork_handlers(&self) -> &[ForkHandlers] {
        &self.forks
    }

    /// Whether an instance is a fork handler of the child, or is called by one.
    pub fn runs_in_child(&self, instance: InstanceId) -> bool {
        self.in_child.contains(instance.index())
    }

    /// Those with an effect, each once.
    pub fn handlers(&self, role: Role) -> Vec<InstanceId> {
        let mut handlers: Vec<InstanceId> =
            self.handed_over(role).map(|edge| edge.callee).collect();
        handlers.retain(|handler| self.footprints.has_effect(*handler));
        handlers.sort_unstable();
        handlers.dedup();
        handlers
    }
}
