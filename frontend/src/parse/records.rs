//! `struct`, `union` and `enum` specifiers.

use super::attributes::Attributes;
use super::declarators::Naming;
use super::{Binding, Parser, T};
use crate::tree::{Kind, Member, Name, Parsed, Record, Ty, TypeTable, fail};
use lock2race_ir::RecordId;

impl Parser<'_> {
    fn tag(&mut self, attributes: &mut Attributes) -> Parsed<Option<Name>> {
        self.attributes(attributes)?;
        match self.peek() {
            T::OpenBrace | T::Colon => Ok(None),
            _ => self.identifier().map(Some),
        }
    }

    pub(super) fn new_record(&mut self, tag: Option<Name>, is_union: bool) -> (RecordId, Ty) {
        let id = self.types.records.push(Record { tag, is_union, ..Record::default() });
        let ty = self.types.intern(Kind::Record(id));
        if let Some(tag) = tag {
            self.tags.bind(tag, ty);
        }
        (id, ty)
    }

    pub(super) fn record_specifier(&mut self, is_union: bool) -> Parsed<Ty> {
        let mut attributes = Attributes::default();
        let tag = self.tag(&mut attributes)?;
        let known = tag.and_then(|tag| match self.peek() {
            T::OpenBrace | T::Semicolon if !self.frame.in_members => {
                self.tags.get_in_innermost(tag)
            }
            T::OpenBrace => self.tags.get_in_innermost(tag),
            _ => self.tags.get(tag),
        });
        let (id, ty) = match known.map(|ty| (self.types.kind(ty), ty)) {
            Some((Kind::Record(id), ty)) => (id, ty),
            _ => self.new_record(tag, is_union),
        };
        if !self.eat(T::OpenBrace) {
            return Ok(ty);
        }
        let was_in_members = std::mem::replace(&mut self.frame.in_members, true);
        let mut members = Vec::new();
        while !self.eat(T::CloseBrace) {
            self.member_declaration(id, &mut members)?;
        }
        self.frame.in_members = was_in_members;
        let limit = self.pragmas.packing.at(self.end_of_previous());
        if self.peek() == T::Attribute {
            self.attributes(&mut attributes)?;
        }
        attributes.packing.packed |= self.dialect.pack_structs;
        // C23 allows a definition to be repeated.
        if !self.types.records[id].complete {
            self.types.lay_out(id, &members, attributes.packing, limit);
        }
        Ok(ty)
    }

    fn member_declaration(&mut self, record: RecordId, members: &mut Vec<Member>) -> Parsed<()> {
        if self.eat(T::Semicolon) {
            return Ok(());
        } else if self.eat(T::StaticAssert) {
            return self.skip_parentheses();
        }
        let specifiers = self.specifiers()?;
        if matches!(self.peek(), T::Semicolon | T::CloseBrace) {
            let (ty, packing) = (specifiers.ty, specifiers.attributes.packing);
            let is_record = matches!(self.types.kind(ty), Kind::Record(_));
            if is_record && (specifiers.untagged_record || self.dialect.unnamed_members) {
                self.require_complete(ty)?;
                members.push(Member { name: None, ty, width: None, packing });
            }
            return Ok(());
        }
        loop {
            let naming = if self.peek() == T::Colon { Naming::Optional } else { Naming::Required };
            let mut declarator = self.declarator(&specifiers, naming)?;
            let width = if self.eat(T::Colon) { Some(self.constant()? as u8) } else { None };
            self.attributes(&mut declarator.attributes)?;
            self.require_complete(declarator.ty)?;
            self.keep_notes(&declarator, Some(record))?;
            let packing = declarator.attributes.packing;
            members.push(Member { name: declarator.name, ty: declarator.ty, width, packing });
            if !self.eat(T::Comma) {
                break;
            }
        }
        if self.peek() == T::CloseBrace { Ok(()) } else { self.expect(T::Semicolon) }
    }

    /// Nothing may contain itself.
    fn require_complete(&self, mut ty: Ty) -> Parsed<()> {
        while let Kind::Array { element, .. } = self.types.kind(ty) {
            ty = element;
        }
        match self.types.kind(ty) {
            Kind::Record(record) if !self.types.records[record].complete => {
                fail(self.here(), "this member's type is incomplete")
            }
            _ => Ok(()),
        }
    }

    pub(super) fn enum_specifier(&mut self) -> Parsed<Ty> {
        let mut attributes = Attributes::default();
        let tag = self.tag(&mut attributes)?;
        let fixed = self.underlying_type()?;
        let ty = if self.eat(T::OpenBrace) {
            let constants = self.enumerators(fixed)?;
            self.attributes(&mut attributes)?;
            let small = attributes.packing.packed || self.types.machine.has_short_enums;
            let ty = fixed.unwrap_or_else(|| fitting_type(&self.types, &constants, small));
            for (name, value) in constants {
                if !self.types.holds(Ty::INT, value) {
                    self.ordinary.bind(name, Binding::Constant(value as i64, ty));
                }
            }
            self.retyped(ty, &attributes)
        } else if let Some(ty) = fixed {
            ty
        } else {
            return Ok(tag.and_then(|tag| self.tags.get(tag)).unwrap_or(Ty::UNSIGNED));
        };
        if let Some(tag) = tag {
            self.tags.bind(tag, ty);
        }
        Ok(ty)
    }

    /// C23's `: type`, as against a bit-field's width or an association of `_Generic`.
    fn underlying_type(&mut self) -> Parsed<Option<Ty>> {
        if self.peek() != T::Colon || !self.starts_type(self.position + 1) {
            return Ok(None);
        }
        self.position += 1;
        Ok(Some(self.specifiers()?.ty.plain()))
    }

    fn enumerators(&mut self, fixed: Option<Ty>) -> Parsed<Vec<(Name, i128)>> {
        let mut constants = Vec::new();
        let (mut value, mut wide) = (0, self.types.integer(8, true));
        while !self.eat(T::CloseBrace) {
            let name = self.identifier()?;
            self.skip_attributes()?;
            if self.eat(T::Assign) {
                let bits;
                (bits, wide) = self.typed_constant()?;
                value = if self.types.is_signed(wide) { bits.into() } else { (bits as u64).into() };
            }
            let ty = fixed.unwrap_or(if self.types.holds(Ty::INT, value) { Ty::INT } else { wide });
            self.ordinary.bind(name, Binding::Constant(value as i64, ty));
            constants.push((name, value));
            value += 1;
            if self.peek() != T::CloseBrace {
                self.expect(T::Comma)?;
            }
        }
        Ok(constants)
    }
}

fn fitting_type(types: &TypeTable, constants: &[(Name, i128)], small: bool) -> Ty {
    let signed = constants.iter().any(|constant| constant.1 < 0);
    let least = if small { 8 } else { types.bits(Ty::INT) };
    let fits =
        |ty: &Ty| types.bits(*ty) >= least && constants.iter().all(|it| types.holds(*ty, it.1));
    let [narrower @ .., widest] = [1, 2, 4, 8].map(|bytes| types.integer(bytes, signed));
    narrower.into_iter().find(fits).unwrap_or(widest)
}
