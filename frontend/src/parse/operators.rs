//! The types of operators' results, and constant folding.

use super::Parser;
use crate::tree::{ExprId, ExprKind, Kind, Ty};
use lock2race_ir::{BinaryOp, Relation};

#[derive(Clone, Copy)]
pub enum Operator {
    Arithmetic(BinaryOp),
    Comparison(Relation),
    And,
    Or,
}

impl Parser<'_> {
    pub(super) fn binary(&mut self, operator: Operator, left: ExprId, right: ExprId) -> ExprId {
        match operator {
            Operator::Arithmetic(operator) => self.arithmetic(operator, left, right),
            Operator::Comparison(relation) => self.compare(relation, left, right),
            Operator::And => self.logical(true, left, right),
            Operator::Or => self.logical(false, left, right),
        }
    }

    pub(super) fn arithmetic(&mut self, operator: BinaryOp, left: ExprId, right: ExprId) -> ExprId {
        let (left, right) = (self.value(left), self.value(right));
        let at = self.expr(left).at;
        let pointee = |side| self.types.pointee(self.type_of(side));
        let ty = match (operator, pointee(left), pointee(right)) {
            (BinaryOp::Add, Some(_), None) => return self.offset(left, right),
            (BinaryOp::Add, None, Some(_)) => return self.offset(right, left),
            (BinaryOp::Subtract, Some(_), None) => {
                let ty = self.types.difference_type();
                let (zero, index) = (self.int(0, ty, at), self.convert(right, ty));
                let index = self.arithmetic(BinaryOp::Subtract, zero, index);
                return self.offset(left, index);
            }
            (BinaryOp::Subtract, Some(element), Some(_)) => {
                return self.distance(left, right, element);
            }
            (BinaryOp::ShiftLeft | BinaryOp::ShiftRight, ..) => self.promoted_type(left),
            _ => self.common_type(left, right),
        };
        let shifts = matches!(operator, BinaryOp::ShiftLeft | BinaryOp::ShiftRight);
        let left = self.convert(left, ty);
        let right = if shifts { right } else { self.convert(right, ty) };
        match (&self.expr(left).kind, &self.expr(right).kind, self.types.kind(ty)) {
            (&ExprKind::Int(a), &ExprKind::Int(b), Kind::Int { bytes, signed }) => {
                if let Some(value) = operator.fold(a, b, bytes, signed) {
                    return self.int(value, ty, at);
                }
            }
            (&ExprKind::Float(a), &ExprKind::Float(b), _) => {
                if let Some(value) = fold_floats(operator, a, b) {
                    let exact = self.node(ExprKind::Float(value), Ty::DOUBLE, at);
                    return self.convert(exact, ty);
                }
            }
            _ => {}
        }
        self.node(ExprKind::Binary(operator, left, right), ty, at)
    }

    fn distance(&mut self, left: ExprId, right: ExprId, element: Ty) -> ExprId {
        let (at, ty) = (self.expr(left).at, self.types.difference_type());
        let (left, right) = (self.convert(left, ty), self.convert(right, ty));
        let bytes = self.arithmetic(BinaryOp::Subtract, left, right);
        let size = match self.types.size_of(element) {
            Some(1) => return bytes,
            Some(size) => self.int(size as i64, ty, at),
            None => self.opaque(ty, at),
        };
        self.arithmetic(BinaryOp::Divide, bytes, size)
    }

    pub(super) fn compare(&mut self, relation: Relation, left: ExprId, right: ExprId) -> ExprId {
        let (mut left, mut right) = (self.value(left), self.value(right));
        let (ty, at) = (self.common_type(left, right), self.expr(left).at);
        let is_pointer = |side| self.types.pointee(self.type_of(side)).is_some();
        if !(is_pointer(left) && is_pointer(right)) {
            (left, right) = (self.convert(left, ty), self.convert(right, ty));
        }
        let order = match (&self.expr(left).kind, &self.expr(right).kind) {
            (&ExprKind::Int(a), &ExprKind::Int(b)) if self.types.is_signed(ty) => Some(a.cmp(&b)),
            (&ExprKind::Int(a), &ExprKind::Int(b)) => Some((a as u64).cmp(&(b as u64))),
            (ExprKind::Float(a), ExprKind::Float(b)) => a.partial_cmp(b),
            _ => None,
        };
        if let Some(order) = order {
            return self.int(relation.holds(order).into(), Ty::INT, at);
        }
        let result = if let Kind::Vector { .. } = self.types.kind(ty) { ty } else { Ty::INT };
        self.node(ExprKind::Compare(relation, left, right), result, at)
    }

    pub(super) fn compare_with_zero(&mut self, relation: Relation, operand: ExprId) -> ExprId {
        let zero = self.int(0, Ty::INT, self.expr(operand).at);
        self.compare(relation, operand, zero)
    }

    fn truth(&self, id: ExprId) -> Option<bool> {
        match self.expr(id).kind {
            ExprKind::Int(value) => Some(value != 0),
            ExprKind::Float(value) => Some(value != 0.0),
            ExprKind::Address(place) => match self.expr(place).kind {
                ExprKind::Element(array, _) => {
                    matches!(self.expr(array).kind, ExprKind::String).then_some(true)
                }
                _ => None,
            },
            _ => None,
        }
    }

    fn logical(&mut self, is_and: bool, left: ExprId, right: ExprId) -> ExprId {
        let (left, right) = (self.value(left), self.value(right));
        let at = self.expr(left).at;
        match (self.truth(left), self.truth(right)) {
            (Some(known), _) if known != is_and => self.int(known.into(), Ty::INT, at),
            (Some(_), Some(known)) => self.int(known.into(), Ty::INT, at),
            (Some(_), None) => self.compare_with_zero(Relation::NotEqual, right),
            _ if is_and => self.node(ExprKind::And(left, right), Ty::INT, at),
            _ => self.node(ExprKind::Or(left, right), Ty::INT, at),
        }
    }

    pub(super) fn conditional(&mut self, test: ExprId, then: ExprId, otherwise: ExprId) -> ExprId {
        let (then, otherwise) = (self.value(then), self.value(otherwise));
        let ty = self.conditional_type(then, otherwise);
        match self.truth(test) {
            Some(known) => self.cast(if known { then } else { otherwise }, ty),
            None => {
                let (then, otherwise) = (self.convert(then, ty), self.convert(otherwise, ty));
                self.node(ExprKind::Conditional(test, then, otherwise), ty, self.expr(test).at)
            }
        }
    }

    fn conditional_type(&mut self, then: ExprId, otherwise: ExprId) -> Ty {
        let (a, b) = (self.type_of(then).plain(), self.type_of(otherwise).plain());
        match (self.types.kind(a), self.types.kind(b)) {
            (Kind::Void, _) | (_, Kind::Void) => Ty::VOID,
            (Kind::Pointer(Ty::VOID), Kind::Pointer(_)) if self.as_int(then) == Some(0) => b,
            (Kind::Pointer(_), Kind::Pointer(Ty::VOID)) if self.as_int(otherwise) == Some(0) => a,
            (Kind::Pointer(x), Kind::Pointer(y)) => {
                let target = if self.types.compatible(x, y) { x } else { Ty::VOID };
                let target = self.types.qualify(target, x.qualifiers | y.qualifiers);
                self.types.pointer_to(target)
            }
            _ => self.common_type(then, otherwise),
        }
    }

    pub(super) fn comma(&mut self, left: ExprId, right: ExprId) -> ExprId {
        let right = self.value(right);
        self.node(ExprKind::Comma(left, right), self.type_of(right).plain(), self.expr(left).at)
    }

    pub(super) fn assign(&mut self, target: ExprId, value: ExprId) -> ExprId {
        let ty = self.type_of(target).plain();
        let value = self.convert(value, ty);
        self.node(ExprKind::Assign(target, value), ty, self.expr(target).at)
    }

    /// `target op= operand`.
    pub(super) fn update(
        &mut self,
        target: ExprId,
        operator: BinaryOp,
        operand: ExprId,
        yields_previous: bool,
    ) -> ExprId {
        let (ty, at) = (self.type_of(target).plain(), self.expr(target).at);
        let previous = self.node(ExprKind::Previous, ty, at);
        let operand = self.value(operand);
        // These give the same low bits at any width, which saves converting there and back.
        let wraps = !matches!(
            operator,
            BinaryOp::Divide | BinaryOp::Remainder | BinaryOp::ShiftLeft | BinaryOp::ShiftRight
        );
        let value = match self.types.kind(ty) {
            Kind::Int { .. } if wraps && self.types.is_integer(self.type_of(operand)) => {
                let operand = self.convert(operand, ty);
                self.node(ExprKind::Binary(operator, previous, operand), ty, at)
            }
            _ => {
                let previous = self.convert(previous, self.promoted_type(target));
                let result = self.arithmetic(operator, previous, operand);
                self.convert(result, ty)
            }
        };
        self.node(ExprKind::Update { target, value, yields_previous }, ty, at)
    }
}

fn fold_floats(operator: BinaryOp, a: f64, b: f64) -> Option<f64> {
    match operator {
        BinaryOp::Add => Some(a + b),
        BinaryOp::Subtract => Some(a - b),
        BinaryOp::Multiply => Some(a * b),
        BinaryOp::Divide => Some(a / b),
        _ => None,
    }
}
