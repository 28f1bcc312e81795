//! Addresses, members and elements.

use super::Parser;
use crate::tree::{ATOMIC, ExprId, ExprKind, Field, Kind, Name, Parsed, Ty, fail};
use lock2race_ir::{BinaryOp, RecordId};
use smallvec::SmallVec;

/// The way to a member through anonymous ones.
pub type MemberPath = SmallVec<[(RecordId, u32); 2]>;

impl Parser<'_> {
    pub(super) fn address_of(&mut self, place: ExprId, at: u32) -> ExprId {
        let ty = self.types.pointer_to(self.type_of(place));
        match self.expr(place).kind {
            ExprKind::Deref(pointer) => return self.convert(pointer, ty),
            ExprKind::Local(local) | ExprKind::Initialise(local, _) => {
                self.frame.code.locals[local].address_taken = true;
            }
            _ => {}
        }
        match self.numeric_address(place) {
            Some(address) => self.int(address, ty, at),
            None => self.node(ExprKind::Address(place), ty, at),
        }
    }

    /// For `&((T *)0)->member`, the old way to write `offsetof`.
    fn numeric_address(&self, mut place: ExprId) -> Option<i64> {
        let mut offset = 0_i64;
        loop {
            let (outer, step) = match self.expr(place).kind {
                ExprKind::Deref(pointer) => {
                    return Some(self.as_int(pointer)?.wrapping_add(offset));
                }
                ExprKind::Member(outer, record, _) if !self.types.records[record].variable => {
                    (outer, self.field_of(place)?.offset as i64)
                }
                ExprKind::Element(outer, index) => {
                    let index = self.as_int(index)?;
                    (outer, index.wrapping_mul(self.types.size_of(self.type_of(place))? as i64))
                }
                _ => return None,
            };
            (place, offset) = (outer, offset.wrapping_add(step));
        }
    }

    pub(super) fn dereference(&mut self, pointer: ExprId, at: u32) -> Parsed<ExprId> {
        let pointer = self.value(pointer);
        match (self.types.pointee(self.type_of(pointer)), &self.expr(pointer).kind) {
            (Some(_), &ExprKind::Address(place)) => Ok(place),
            (Some(target), _) => Ok(self.node(ExprKind::Deref(pointer), target, at)),
            (None, _) => fail(at, "this is not a pointer"),
        }
    }

    /// `pointer + index`.
    pub(super) fn offset(&mut self, pointer: ExprId, index: ExprId) -> ExprId {
        let (ty, at) = (self.type_of(pointer).plain(), self.expr(pointer).at);
        if let ExprKind::Address(first) = self.expr(pointer).kind
            && let ExprKind::Element(array, zero) = self.expr(first).kind
            && self.as_int(zero) == Some(0)
        {
            let element = self.node(ExprKind::Element(array, index), self.type_of(first), at);
            return self.address_of(element, at);
        }
        let size = self.types.pointee(ty).and_then(|element| self.types.size_of(element));
        match (self.as_int(pointer), self.as_int(index), size) {
            (Some(base), Some(index), Some(size)) => {
                self.int(base.wrapping_add(index.wrapping_mul(size as i64)), ty, at)
            }
            (_, Some(0), _) => pointer,
            _ => self.node(ExprKind::Offset(pointer, index), ty, at),
        }
    }

    pub(super) fn subscript(&mut self, base: ExprId, index: ExprId) -> Parsed<ExprId> {
        let (ty, at) = (self.type_of(base), self.expr(base).at);
        let pointer = match self.types.kind(ty) {
            Kind::Array { element, .. } => {
                let index = self.value(index);
                return Ok(self.node(ExprKind::Element(base, index), element, at));
            }
            Kind::Vector { element, .. } | Kind::Complex(element) => {
                let (whole, part) = (self.address_of(base, at), self.types.pointer_to(element));
                self.cast(whole, part)
            }
            _ => base,
        };
        let address = self.arithmetic(BinaryOp::Add, pointer, index);
        self.dereference(address, at)
    }

    /// `__real__` and `__imag__`.
    pub(super) fn complex_part(&mut self, operand: ExprId, imaginary: bool) -> Parsed<ExprId> {
        let (ty, at) = (self.type_of(operand), self.expr(operand).at);
        let index = self.int(imaginary.into(), Ty::INT, at);
        match self.types.kind(ty) {
            Kind::Complex(_) => self.subscript(operand, index),
            _ if imaginary => {
                let unknown = self.opaque(ty, at);
                Ok(self.comma(operand, unknown))
            }
            _ => Ok(operand),
        }
    }

    /// Reads a member's name.
    pub(super) fn member(&mut self, mut place: ExprId) -> Parsed<ExprId> {
        let at = self.expr(place).at;
        for (record, index) in self.member_path(self.type_of(place))? {
            let qualifiers = self.type_of(place).qualifiers & !ATOMIC;
            let field = self.types.records[record].fields[index as usize];
            let ty = self.types.qualify(field.ty, qualifiers);
            place = self.node(ExprKind::Member(place, record, index), ty, at);
        }
        Ok(place)
    }

    /// Reads a member's name, and finds it in `ty`.
    pub(super) fn member_path(&mut self, ty: Ty) -> Parsed<MemberPath> {
        let at = self.here();
        let name = self.identifier()?;
        let mut path = MemberPath::new();
        if !self.find_member(ty, name, &mut path) {
            return fail(at, format!("there is no member `{}` here", self.names.text(name)));
        }
        Ok(path)
    }

    fn find_member(&self, ty: Ty, name: Name, path: &mut MemberPath) -> bool {
        let Kind::Record(record) = self.types.kind(ty) else { return false };
        for (index, field) in self.types.records[record].fields.iter().enumerate() {
            if field.name.is_none_or(|own| own == name) {
                path.push((record, index as u32));
                if field.name.is_some() || self.find_member(field.ty, name, path) {
                    return true;
                }
                path.pop();
            }
        }
        false
    }

    pub(super) fn field_of(&self, id: ExprId) -> Option<Field> {
        match self.expr(id).kind {
            ExprKind::Member(_, record, index) => {
                Some(self.types.records[record].fields[index as usize])
            }
            _ => None,
        }
    }
}
