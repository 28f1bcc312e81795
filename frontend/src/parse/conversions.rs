//! Implicit conversions and casts.

use super::Parser;
use crate::tree::{Designator, ExprId, ExprKind, Item, Kind, Ty};
use lock2race_ir::Relation;
use smallvec::smallvec;
use std::cmp::Ordering;

impl Parser<'_> {
    /// An operand as it is read: arrays and functions decay, and known constants are filled in.
    pub(super) fn value(&mut self, id: ExprId) -> ExprId {
        let (ty, at) = (self.type_of(id), self.expr(id).at);
        let constant = match (self.types.kind(ty), &self.expr(id).kind) {
            (Kind::Array { element, .. }, _) => {
                let zero = self.int(0, Ty::INT, at);
                let first = self.node(ExprKind::Element(id, zero), element, at);
                return self.address_of(first, at);
            }
            (Kind::Function(_), _) => return self.address_of(id, at),
            (_, &ExprKind::Global(global)) => self.variables[global].constant,
            (_, &ExprKind::Local(local)) => self.frame.code.locals[local].constant,
            _ => None,
        };
        constant.map_or(id, |value| self.int(value, ty, at))
    }

    pub(super) fn convert(&mut self, id: ExprId, to: Ty) -> ExprId {
        let id = self.value(id);
        if self.type_of(id).is(to) { id } else { self.cast(id, to) }
    }

    pub(super) fn cast(&mut self, id: ExprId, to: Ty) -> ExprId {
        let id = self.value(id);
        let (from, to, at) = (self.type_of(id), to.plain(), self.expr(id).at);
        let float = |value: f64| match to {
            Ty::FLOAT => ExprKind::Float(f64::from(value as f32)),
            Ty::DOUBLE => ExprKind::Float(value),
            _ => ExprKind::Opaque,
        };
        let kind = match (&self.expr(id).kind, self.types.kind(to)) {
            (_, Kind::Bool) if !from.is(Ty::BOOL) => {
                let test = self.compare_with_zero(Relation::NotEqual, id);
                self.frame.code.expressions[test].ty = Ty::BOOL;
                return test;
            }
            (_, Kind::Record(_)) if from.is(to) => return id,
            (_, Kind::Record(_)) => return self.as_union(id, to),
            // A constant of 128 bits is kept only where 63 hold it.
            (&ExprKind::Int(..0), Kind::Int { bytes: 16, .. }) => ExprKind::Cast(id),
            (&ExprKind::Int(value), Kind::Int { .. } | Kind::Pointer(_) | Kind::Bool) => {
                return self.int(value, to, at);
            }
            (&ExprKind::Int(value), Kind::Float { .. }) if self.types.is_signed(from) => {
                float(value as f64)
            }
            (&ExprKind::Int(value), Kind::Float { .. }) => float(value as u64 as f64),
            (&ExprKind::Float(value), Kind::Float { .. }) => float(value),
            (&ExprKind::Float(value), Kind::Int { bytes: ..16, .. }) => {
                return self.int(value as i128 as i64, to, at);
            }
            // A conversion to a pointer keeps all 64 bits in the IR, so a narrow one is cut first.
            (_, Kind::Pointer(_)) if self.types.is_integer(from) && self.types.bits(to) < 64 => {
                let number = self.types.integer(self.types.machine.pointer.bytes.into(), false);
                ExprKind::Cast(self.convert(id, number))
            }
            _ => ExprKind::Cast(id),
        };
        self.node(kind, to, at)
    }

    /// A cast to a union, or an argument for a transparent one.
    fn as_union(&mut self, value: ExprId, union: Ty) -> ExprId {
        let (from, at) = (self.type_of(value), self.expr(value).at);
        let Kind::Record(record) = self.types.kind(union) else { return value };
        let fields = &self.types.records[record].fields;
        let index = fields.iter().position(|field| self.types.compatible(field.ty, from));
        let index = index.or_else(|| fields.iter().position(|it| self.types.is_tracked(it.ty)));
        let Some(index) = index else {
            let unknown = self.opaque(union, at);
            return self.comma(value, unknown);
        };
        let value = Some(self.convert(value, fields[index].ty));
        let path = smallvec![Designator { first: index as u64, last: index as u64 }];
        let local = self.declare_local(None, union);
        self.node(ExprKind::Initialise(local, vec![Item { path, value }]), union, at)
    }

    /// The type that the integer promotions give a value.
    pub(super) fn promoted_type(&self, id: ExprId) -> Ty {
        let ty = self.type_of(id).plain();
        let is_short = (Ty::BOOL.id..Ty::INT.id).contains(&ty.id);
        let declared = self.field_of(id).and_then(|field| field.width).map(u32::from);
        let width = declared.or(is_short.then(|| self.types.bits(ty)));
        match width.map(|width| width.cmp(&self.types.bits(Ty::INT))) {
            Some(Ordering::Less) => Ty::INT,
            Some(Ordering::Equal) => Ty::INT.with_sign(self.types.is_signed(ty)),
            _ => ty,
        }
    }

    pub(super) fn promote(&mut self, id: ExprId) -> ExprId {
        let id = self.value(id);
        self.convert(id, self.promoted_type(id))
    }

    /// The usual arithmetic conversions. A pointer wins over an integer.
    pub(super) fn common_type(&mut self, left: ExprId, right: ExprId) -> Ty {
        let (left, right) = (self.promoted_type(left), self.promoted_type(right));
        // The basic types are numbered by rank, with each unsigned one after its signed one.
        let ordered = |a: Ty, b: Ty| if a.id < b.id { (a, b) } else { (b, a) };
        let (low, high) = ordered(left, right);
        match (self.types.kind(left), self.types.kind(right)) {
            (Kind::Int { .. }, Kind::Int { .. }) => {
                let same_size = self.types.size_of(low) == self.types.size_of(high);
                if same_size && !self.types.is_signed(low) { high.with_sign(false) } else { high }
            }
            (Kind::Complex(a), Kind::Complex(b)) => {
                self.types.intern(Kind::Complex(ordered(a, b).1))
            }
            (Kind::Complex(part), Kind::Float { .. })
            | (Kind::Float { .. }, Kind::Complex(part)) => {
                self.types.intern(Kind::Complex(ordered(part, low).1))
            }
            (Kind::Pointer(_), Kind::Pointer(_)) | (Kind::Vector { .. }, _) => left,
            _ => high,
        }
    }
}
