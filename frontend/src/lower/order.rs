//! Marks the operands whose order of evaluation C leaves open, where several of them call.

use super::Lowering;
use crate::tree::{Code, ExprId, ExprKind, Ty};
use index_vec::IndexVec;
use lock2race_ir::{Instruction, Local, LocalId, Operand, Value};

/// The operands of one operator, while they are lowered.
pub struct Unordered {
    /// `None` if no more than one of them calls.
    mark: Option<LocalId>,
    begun: i64,
}

/// For each expression, whether it may call. An operand is made before its operator.
pub fn calling(code: &Code) -> IndexVec<ExprId, bool> {
    let mut calls = IndexVec::<ExprId, bool>::with_capacity(code.expressions.len());
    for expression in &code.expressions {
        let any = |operands: &[ExprId]| operands.iter().any(|id| calls.get(*id) != Some(&false));
        let found = match expression.kind {
            ExprKind::Call(_) | ExprKind::Statements(_) => true,
            ExprKind::Deref(a)
            | ExprKind::Member(a, ..)
            | ExprKind::Address(a)
            | ExprKind::Cast(a) => any(&[a]),
            ExprKind::Element(a, b)
            | ExprKind::Binary(_, a, b)
            | ExprKind::Offset(a, b)
            | ExprKind::Compare(_, a, b)
            | ExprKind::And(a, b)
            | ExprKind::Or(a, b)
            | ExprKind::Comma(a, b)
            | ExprKind::Assign(a, b)
            | ExprKind::Update { target: a, value: b, .. } => any(&[a, b]),
            ExprKind::Conditional(a, b, c) => any(&[a, b, c]),
            ExprKind::Initialise(_, ref items) => items.iter().any(|it| any(it.value.as_slice())),
            _ => false,
        };
        calls.push(found);
    }
    calls
}

impl Lowering<'_> {
    pub(super) fn unordered(&mut self, operands: impl IntoIterator<Item = ExprId>) -> Unordered {
        let several_call = operands.into_iter().filter(|id| self.calls[*id]).nth(1).is_some();
        let mark = several_call.then(|| {
            let name = Some(Local::UNORDERED.into());
            self.locals.push(Local { name, ty: Ty::INT.id, in_memory: false })
        });
        Unordered { mark, begun: 0 }
    }

    pub(super) fn begin_operand(&mut self, group: &mut Unordered, operand: ExprId) {
        if let Some(dest) = group.mark.filter(|_| self.calls[operand]) {
            group.begun += 1;
            self.emit(Instruction::Assign { dest, value: Value::Use(Operand::Int(group.begun)) });
        }
    }

    /// Does nothing the second time.
    pub(super) fn end_operands(&mut self, group: &mut Unordered) {
        if let Some(dest) = group.mark.take() {
            self.emit(Instruction::Assign { dest, value: Value::Use(Operand::Int(0)) });
        }
    }

    /// Lowers `first` and then `second`, each in its own way.
    pub(super) fn in_either_order<A, B>(
        &mut self,
        (first, lower_first): (ExprId, impl FnOnce(&mut Self, ExprId) -> A),
        (second, lower_second): (ExprId, impl FnOnce(&mut Self, ExprId) -> B),
    ) -> (A, B) {
        let mut group = self.unordered([first, second]);
        self.begin_operand(&mut group, first);
        let first = lower_first(self, first);
        self.begin_operand(&mut group, second);
        let second = lower_second(self, second);
        self.end_operands(&mut group);
        (first, second)
    }
}
