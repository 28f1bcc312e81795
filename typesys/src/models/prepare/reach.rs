//! Which functions may lead to some others, by a coarse call graph.

use super::code::{calls_of, named_callee};
use index_vec::{IndexVec, index_vec};
use lock2race_ir::{Call, FunctionId, Operand, Program};

pub struct Reach {
    functions: IndexVec<FunctionId, bool>,
    /// Whether a call through a pointer may.
    pointers: bool,
}

impl Reach {
    /// A pointer may be to any of `addressed`, and a function runs those that it is given.
    pub fn new(
        program: &Program,
        addressed: impl Fn(FunctionId) -> bool,
        is_goal: impl Fn(FunctionId) -> bool,
    ) -> Self {
        let mut callers: IndexVec<FunctionId, Vec<FunctionId>> =
            index_vec![Vec::new(); program.functions.len()];
        let mut through_pointers = Vec::new();
        for (id, function) in program.functions.iter_enumerated() {
            for call in calls_of(function) {
                through_pointers.extend(named_callee(call).is_none().then_some(id));
                named(call).for_each(|callee| callers[callee].push(id));
            }
        }
        let mut reach =
            Self { functions: index_vec![false; program.functions.len()], pointers: false };
        let mut pending: Vec<_> = program.functions.indices().filter(|id| is_goal(*id)).collect();
        while let Some(id) = pending.pop() {
            if !std::mem::replace(&mut reach.functions[id], true) {
                pending.append(&mut callers[id]);
                if addressed(id) {
                    reach.pointers = true;
                    pending.append(&mut through_pointers);
                }
            }
        }
        reach
    }

    pub fn synchronises(&self, call: &Call) -> bool {
        named(call).any(|id| self.functions[id]) || self.pointers && named_callee(call).is_none()
    }
}

fn named(call: &Call) -> impl Iterator<Item = FunctionId> {
    call.arguments.iter().chain([&call.callee]).filter_map(|operand| match operand {
        Operand::Function(id) => Some(*id),
        _ => None,
    })
}
