//! What a call of each instance can mean to its caller, given the gates that are kept.

use super::operations::{Operation, Operations, Released, Threads};
use crate::regions::InstanceId;
use index_vec::IndexVec;

pub struct Reach {
    /// For each gate of the program, its number in the slice.
    pub kept: Vec<Option<usize>>,
    pub of: IndexVec<InstanceId, Summary>,
}

/// The masks are of kept gates.
#[derive(Clone, Copy, Default)]
pub struct Summary {
    pub may_release: u64,
    pub may_exit: bool,
    pub may_jump: bool,
    /// Whether it calls `setjmp`, as `pthread_cleanup_push` does too.
    pub has_landing: bool,
    /// Whether the order of its statements is worth keeping.
    pub is_ordered: bool,
    /// The gates that it takes and nowhere releases, and the other way round.
    takes: u64,
    gives_up: u64,
    starts_or_joins: bool,
}

impl Summary {
    /// Whether its callers must keep the call in its place.
    pub fn is_felt(&self) -> bool {
        self.takes | self.gives_up != 0 || self.starts_or_joins
    }
}

impl Reach {
    pub fn new(operations: &Operations, gates: &[usize]) -> Self {
        let mut kept = vec![None; operations.gates.len()];
        gates.iter().enumerate().for_each(|(bit, gate)| kept[*gate] = Some(bit));
        let of = operations.instances.iter().map(|_| Summary::default()).collect();
        let mut reach = Self { kept, of };
        for members in &operations.components.members {
            // Calls inside the component still read as nothing, so no order of visits matters.
            let own = Vec::from_iter(members.iter().map(|at| reach.summary(operations, *at)));
            let may_release = own.iter().fold(0, |all, summary| all | summary.may_release);
            let may_exit = own.iter().any(|summary| summary.may_exit);
            let may_jump = own.iter().any(|summary| summary.may_jump);
            for (member, own) in members.iter().zip(own) {
                reach.of[*member] = Summary { may_release, may_exit, may_jump, ..own };
            }
        }
        for instance in operations.instances.indices() {
            let calls_felt = operations.callees(instance).any(|callee| reach.of[callee].is_felt());
            let own = &mut reach.of[instance];
            own.is_ordered |= calls_felt || own.has_landing && own.may_release != 0;
        }
        reach
    }

    /// Keeps the order and the place of everything that may release a gate.
    pub fn exact(mut self) -> Self {
        for summary in &mut self.of {
            summary.gives_up = summary.may_release;
            summary.starts_or_joins = false;
            summary.is_ordered = true;
        }
        self
    }

    pub fn mask<'a>(&self, gates: impl IntoIterator<Item = &'a usize>) -> u64 {
        gates.into_iter().filter_map(|gate| self.kept[*gate]).fold(0, |mask, bit| mask | 1 << bit)
    }

    fn summary(&self, operations: &Operations, instance: usize) -> Summary {
        let mut all = Summary::default();
        for operation in operations.of_instance(instance.into()) {
            match operation {
                Operation::Lock { gate, .. } => all.takes |= self.mask([gate]),
                Operation::Unlock(Released { gates, sure })
                | Operation::Wait(Released { gates, sure }) => {
                    all.may_release |= self.mask(gates);
                    all.gives_up |= self.mask(sure);
                }
                Operation::Once { gate } => all.is_ordered |= self.kept[*gate].is_some(),
                Operation::Spawn(Threads::One { .. }) | Operation::Join { .. } => {
                    all.starts_or_joins = true;
                }
                Operation::ExitThread => (all.may_exit, all.may_jump) = (true, true),
                Operation::Jump => all.may_jump = true,
                Operation::SetJump => all.has_landing = true,
                Operation::Spawn(_) => {}
            }
        }
        all.is_ordered |= all.is_felt() || all.may_release != 0;
        for callee in operations.callees(instance.into()).map(|callee| self.of[callee]) {
            all.may_release |= callee.may_release;
            all.may_exit |= callee.may_exit;
            all.may_jump |= callee.may_jump;
            all.takes |= callee.takes;
            all.gives_up |= callee.gives_up;
            all.starts_or_joins |= callee.starts_or_joins;
        }
        Summary { takes: all.takes & !all.gives_up, gives_up: all.gives_up & !all.takes, ..all }
    }
}
