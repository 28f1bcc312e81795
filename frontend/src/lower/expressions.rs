//! Expressions, for their value, their truth or their effects alone.

use super::Lowering;
use crate::tree::{self, ExprId, ExprKind, Kind, Ty};
use lock2race_ir::{BlockId, Call, Instruction, Operand, Relation, Terminator, Test, Value};

impl Lowering<'_> {
    pub(super) fn effects(&mut self, id: ExprId) {
        self.evaluate(id, false);
    }

    /// An aggregate's value is a whole local.
    pub(super) fn value(&mut self, id: ExprId) -> Operand {
        self.evaluate(id, true)
    }

    fn evaluate(&mut self, id: ExprId, used: bool) -> Operand {
        match self.code[id].kind {
            ExprKind::Int(value) => Operand::Int(value),
            ExprKind::Local(local) if !self.locals[local].in_memory => Operand::Local(local),
            _ => self.descend(id, |this| this.compound(id, used)).unwrap_or(Operand::Opaque),
        }
    }

    fn compound(&mut self, id: ExprId, used: bool) -> Operand {
        let tree::Expr { ref kind, ty, at } = self.code[id];
        match *kind {
            ExprKind::Int(value) => Operand::Int(value),
            ExprKind::Float(_) | ExprKind::Opaque | ExprKind::String => Operand::Opaque,
            ExprKind::Function(function) => Operand::Function(function),
            ExprKind::Local(_)
            | ExprKind::Global(_)
            | ExprKind::Deref(_)
            | ExprKind::Member(..)
            | ExprKind::Element(..)
            | ExprKind::Initialise(..) => self.read_lvalue(id, used),
            ExprKind::Address(place) => self.address(place, ty),
            ExprKind::Cast(operand) => self.cast(operand, ty, used),
            ExprKind::Binary(operator, left, right) => match self.operands(left, right) {
                (left, right) if used && self.types.is_tracked(ty) => {
                    self.compute(Value::Binary(operator, left, right), ty)
                }
                _ => Operand::Opaque,
            },
            ExprKind::Offset(pointer, index) => {
                let (pointer, index) = self.operands(pointer, index);
                let element = self.types.pointee(ty).unwrap_or(Ty::CHAR).id;
                self.compute(Value::Offset { pointer, index, element }, ty)
            }
            ExprKind::Compare(relation, left, right) => match self.test(relation, left, right) {
                Some(test) if used => self.compute(Value::Compare(test), ty),
                _ => Operand::Opaque,
            },
            ExprKind::And(..) | ExprKind::Or(..) => self.choose(id, None, ty, used),
            ExprKind::Conditional(test, then, otherwise) => {
                self.choose(test, Some([then, otherwise]), ty, used)
            }
            ExprKind::Comma(left, right) => {
                self.effects(left);
                self.evaluate(right, used)
            }
            ExprKind::Assign(target, value) => self.assign(target, value, used),
            ExprKind::Update { target, value, yields_previous } => {
                self.update(target, value, used.then_some(yields_previous))
            }
            ExprKind::Previous => self.previous(),
            ExprKind::Call(ref call) => self.call(call, ty, at, used),
            ExprKind::Statements(ref inner) => {
                self.steps(&inner.steps);
                let (from, to) = inner.leave;
                let value = inner.value.and_then(|value| match used {
                    true => self.result(value, from != to),
                    false => Some(self.evaluate(value, false)),
                });
                self.clean_up(from, to);
                value.unwrap_or(Operand::Opaque)
            }
            ExprKind::VariableArgument => self.compute(Value::VariableArgument, ty),
            ExprKind::Unreachable => {
                self.leave(Terminator::Unreachable);
                Operand::Opaque
            }
        }
    }

    /// A compound assignment reads its target after any call on its right.
    fn operands(&mut self, left: ExprId, right: ExprId) -> (Operand, Operand) {
        let mut core = left;
        while let ExprKind::Cast(inner) = self.code[core].kind {
            core = inner;
        }
        if let ExprKind::Previous = self.code[core].kind {
            let right = self.value(right);
            return (self.value(left), right);
        }
        self.in_either_order((left, Self::value), (right, Self::value))
    }

    fn cast(&mut self, operand: ExprId, to: Ty, used: bool) -> Operand {
        let from = self.code[operand].ty;
        let tracked = used && self.types.is_tracked(from) && self.types.is_tracked(to);
        match self.evaluate(operand, used && !to.is(Ty::VOID)) {
            _ if !tracked => Operand::Opaque,
            value @ Operand::Function(_) if self.types.pointee(to).is_some() => value,
            value if value == Operand::Opaque || self.same_in_ir(from, to) => value,
            value => self.compute(Value::Use(value), to),
        }
    }

    fn same_in_ir(&self, left: Ty, right: Ty) -> bool {
        match (self.types.kind(left), self.types.kind(right)) {
            (Kind::Pointer(left), Kind::Pointer(right)) => self.same_in_ir(left, right),
            (left, right) => left == right,
        }
    }

    /// `None` for floats and vectors.
    fn test(&mut self, relation: Relation, left: ExprId, right: ExprId) -> Option<Test> {
        let ty = self.code[left].ty;
        let (left, right) = self.in_either_order((left, Self::value), (right, Self::value));
        let unsigned = !self.types.is_signed(ty);
        self.types.is_tracked(ty).then_some(Test { relation, left, right, unsigned })
    }

    pub(super) fn branch(&mut self, id: ExprId, then: BlockId, otherwise: BlockId) {
        self.descend(id, |this| this.branch_on(id, then, otherwise));
    }

    fn branch_on(&mut self, id: ExprId, then: BlockId, otherwise: BlockId) {
        let ty = self.code[id].ty;
        let is_zero = |id: ExprId| matches!(self.code[id].kind, ExprKind::Int(0));
        let test = match self.code[id].kind {
            ExprKind::Compare(relation @ (Relation::Equal | Relation::NotEqual), left, right)
                if is_zero(left) || is_zero(right) =>
            {
                let operand = if is_zero(right) { left } else { right };
                return match relation {
                    Relation::Equal => self.branch(operand, otherwise, then),
                    _ => self.branch(operand, then, otherwise),
                };
            }
            ExprKind::Compare(relation, left, right) => self.test(relation, left, right),
            ExprKind::Cast(operand) if self.keeps_truth(operand, ty) => {
                return self.branch(operand, then, otherwise);
            }
            ExprKind::And(left, right) | ExprKind::Or(left, right) => {
                let next = self.new_block();
                match self.code[id].kind {
                    ExprKind::And(..) => self.branch(left, next, otherwise),
                    _ => self.branch(left, then, next),
                }
                self.current = next;
                return self.branch(right, then, otherwise);
            }
            ExprKind::Conditional(test, first, second) => {
                let arms = [(self.new_block(), first), (self.new_block(), second)];
                self.branch(test, arms[0].0, arms[1].0);
                for (block, arm) in arms {
                    self.current = block;
                    self.branch(arm, then, otherwise);
                }
                return;
            }
            ExprKind::Comma(left, right) => {
                self.effects(left);
                return self.branch(right, then, otherwise);
            }
            _ => match self.value(id) {
                _ if !self.types.is_tracked(ty) => None,
                Operand::Int(0) => return self.leave(Terminator::Goto(otherwise)),
                Operand::Int(_) => return self.leave(Terminator::Goto(then)),
                // A function's address is null if it is weak and missing.
                Operand::Opaque | Operand::Function(_) => None,
                left => {
                    let (relation, right) = (Relation::NotEqual, Operand::Int(0));
                    Some(Test { relation, left, right, unsigned: !self.types.is_signed(ty) })
                }
            },
        };
        self.leave(match test {
            Some(test) => Terminator::Branch { test, then, otherwise },
            None => Terminator::AnyOf(vec![then, otherwise]),
        });
    }

    fn keeps_truth(&self, operand: ExprId, to: Ty) -> bool {
        let from = self.code[operand].ty;
        self.types.is_tracked(from)
            && self.types.is_tracked(to)
            && self.types.size_of(from) <= self.types.size_of(to)
    }

    /// `test ? arms[0] : arms[1]`, or `test ? 1 : 0`.
    fn choose(&mut self, test: ExprId, arms: Option<[ExprId; 2]>, ty: Ty, used: bool) -> Operand {
        let result = (used && !ty.is(Ty::VOID)).then(|| self.temporary(ty));
        let (blocks, end) = ([self.new_block(), self.new_block()], self.new_block());
        self.branch(test, blocks[0], blocks[1]);
        for (index, block) in blocks.into_iter().enumerate() {
            self.current = block;
            match (result, arms) {
                (Some(result), Some(arms)) => self.evaluate_into(result, arms[index]),
                (None, Some(arms)) => self.effects(arms[index]),
                (Some(dest), None) => {
                    let value = Value::Use(Operand::Int(i64::from(index == 0)));
                    self.emit(Instruction::Assign { dest, value });
                }
                (None, None) => {}
            }
            self.finish(Terminator::Goto(end), end);
        }
        result.map_or(Operand::Opaque, Operand::Local)
    }

    fn call(&mut self, call: &tree::Call, ty: Ty, at: u32, used: bool) -> Operand {
        let mut group = self.unordered(call.arguments.iter().copied().chain([call.callee]));
        self.begin_operand(&mut group, call.callee);
        let callee = self.value(call.callee);
        let (count, is_backwards) =
            (call.arguments.len(), self.types.machine.evaluates_arguments_backwards);
        let mut arguments = vec![Operand::Opaque; count];
        for index in (0..count).map(|turn| if is_backwards { count - 1 - turn } else { turn }) {
            self.begin_operand(&mut group, call.arguments[index]);
            arguments[index] = self.value(call.arguments[index]);
        }
        self.end_operands(&mut group);
        let dest = (used && !ty.is(Ty::VOID)).then(|| self.temporary(ty));
        let (location, span, callee_span) = (self.location(at), call.span, call.callee_span);
        let call = Call { dest, callee, arguments, location, span, callee_span };
        self.emit(Instruction::Call(Box::new(call)));
        if matches!(callee, Operand::Function(it) if self.unit.functions[it].never_returns) {
            self.leave(Terminator::Unreachable);
        }
        dest.map_or(Operand::Opaque, Operand::Local)
    }
}
