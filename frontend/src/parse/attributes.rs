//! `__attribute__((..))`, `[[..]]` and `asm` labels.

use super::{Binding, Names, Parser, T};
use crate::tree::{Kind, Name, Packing, Parsed, Ty, fail};
use lock2race_ir::{FunctionId, Span};

#[derive(Clone, Copy, Default)]
pub struct Attributes {
    pub packing: Packing,
    pub mode: Option<Name>,
    pub vector_bytes: Option<u32>,
    pub never_returns: bool,
    pub gnu_inline: bool,
    pub artificial: bool,
    pub weak: bool,
    pub weak_reference: bool,
    pub kept: bool,
    pub hidden: Option<bool>,
    pub constructor: Option<u16>,
    pub destructor: Option<u16>,
    pub cleanup: Option<(FunctionId, Span)>,
    pub label: Option<Name>,
    pub alias_of: Option<Name>,
    pub resolver: Option<Name>,
    pub section: Option<Name>,
    /// The last of those to note, in the parser's list.
    pub noted: Option<u32>,
}

pub fn without_underscores(word: &[u8]) -> &[u8] {
    word.strip_prefix(b"__").and_then(|word| word.strip_suffix(b"__")).unwrap_or(word)
}

impl Parser<'_> {
    pub(super) fn at_attribute(&self) -> bool {
        self.peek() == T::Attribute
            || self.peek() == T::OpenBracket && self.peek_at(1) == T::OpenBracket
    }

    /// The index of the first token from `index` on that is no part of an attribute.
    pub(super) fn after_attributes(&self, mut index: usize) -> Parsed<usize> {
        loop {
            index = match (self.tokens[index].kind, self.tokens[index + 1].kind) {
                (T::Attribute, T::OpenParen) => self.after_group(index + 1)?,
                (T::OpenBracket, T::OpenBracket) => self.after_group(index)?,
                _ => return Ok(index),
            };
        }
    }

    pub(super) fn skip_attributes(&mut self) -> Parsed<()> {
        self.position = self.after_attributes(self.position)?;
        Ok(())
    }

    pub(super) fn attributes(&mut self, found: &mut Attributes) -> Parsed<()> {
        while self.at_attribute() {
            let close = if self.eat(T::Attribute) {
                self.expect(T::OpenParen)?;
                self.expect(T::OpenParen)?;
                T::CloseParen
            } else {
                self.position += 2;
                T::CloseBracket
            };
            while !self.eat(close) {
                if !self.eat(T::Comma) {
                    self.attribute(found)?;
                }
            }
            self.expect(close)?;
        }
        Ok(())
    }

    /// What may follow a declarator.
    pub(super) fn label_and_attributes(&mut self, found: &mut Attributes) -> Parsed<()> {
        self.attributes(found)?;
        if self.eat(T::Asm) {
            found.label = Some(self.parenthesised(Self::string_as_name)?);
        }
        self.attributes(found)
    }

    fn attribute(&mut self, found: &mut Attributes) -> Parsed<()> {
        if self.peek_at(1) == T::Colon && self.peek_at(2) == T::Colon {
            self.position += 3;
        }
        if self.peek() != T::Identifier && !self.peek().is_keyword() {
            return self.expected("an attribute");
        }
        let name = self.advance().name;
        let has_argument = self.peek() == T::OpenParen && self.peek_at(1) != T::CloseParen;
        let string = |parser: &mut Self| parser.parenthesised(Self::string_as_name);
        let priority = |parser: &mut Self| match has_argument {
            true => parser.parenthesised(Self::constant).map(|value| Some(value as u16)),
            false => Ok(Some(u16::MAX)),
        };
        match without_underscores(self.names.bytes(name)) {
            b"packed" => found.packing.packed = true,
            b"aligned" if has_argument => self.parenthesised(|parser| parser.alignment(found))?,
            b"aligned" => {
                found.packing.aligned =
                    found.packing.aligned.max(self.types.machine.largest_alignment.into())
            }
            b"mode" => found.mode = Some(self.parenthesised(Self::identifier)?),
            b"vector_size" => found.vector_bytes = Some(self.parenthesised(Self::constant)? as u32),
            b"noreturn" | b"_Noreturn" => found.never_returns = true,
            b"gnu_inline" => found.gnu_inline = true,
            b"artificial" => found.artificial = true,
            b"weak" => found.weak = true,
            b"used" | b"retain" | b"externally_visible" => found.kept = true,
            b"constructor" => found.constructor = priority(self)?,
            b"destructor" => found.destructor = priority(self)?,
            b"cleanup" => found.cleanup = Some(self.parenthesised(Self::cleanup_function)?),
            b"alias" => found.alias_of = Some(string(self)?),
            b"ifunc" => found.resolver = Some(string(self)?),
            b"section" => (found.section, found.kept) = (Some(string(self)?), true),
            b"weakref" => {
                found.weak_reference = true;
                if has_argument {
                    found.alias_of = Some(string(self)?);
                }
            }
            b"visibility" => {
                let value = string(self)?;
                found.hidden = Some(matches!(self.names.bytes(value), b"hidden" | b"internal"));
            }
            other => self.note_attribute(other, found),
        }
        if self.peek() == T::OpenParen {
            self.skip_parentheses()?;
        }
        Ok(())
    }

    /// The argument of `aligned` or `_Alignas`.
    pub(super) fn alignment(&mut self, found: &mut Attributes) -> Parsed<()> {
        let at = self.here();
        let bytes = if self.starts_type(self.position) {
            let ty = self.nested(Self::type_name)?;
            self.types.alignment_of(ty)
        } else {
            self.constant()? as u64
        };
        if bytes.count_ones() > 1 || bytes > 1 << 28 {
            return fail(at, "this is no valid alignment");
        }
        found.packing.aligned = found.packing.aligned.max(bytes);
        Ok(())
    }

    fn cleanup_function(&mut self) -> Parsed<(FunctionId, Span)> {
        let span = self.token().span;
        let name = self.identifier()?;
        match self.ordinary.get(name) {
            Some(Binding::Function(function)) => Ok((function, span)),
            _ => fail(span.start, format!("`{}` is not a function", self.names.text(name))),
        }
    }

    /// Adjacent strings, as the name of a symbol.
    pub(super) fn string_as_name(&mut self) -> Parsed<Name> {
        let mut parts = Vec::new();
        while parts.is_empty() || self.peek() == T::String {
            let spelling = self.spelling(self.token());
            self.expect(T::String)?;
            parts.push(&spelling[1..spelling.len() - 1]);
        }
        parts.retain(|part| !part.is_empty());
        Ok(match parts[..] {
            [] => Names::EMPTY,
            [part] => self.names.intern(part),
            // Names borrow from the text, and a joined one is rare and short.
            _ => self.names.intern(parts.concat().leak()),
        })
    }

    /// Applies `mode` and `vector_size` to the type that the specifiers name.
    pub(super) fn retyped(&mut self, mut ty: Ty, attributes: &Attributes) -> Ty {
        let qualifiers = ty.qualifiers;
        if let Some(mode) = attributes.mode {
            let integer = |bytes| self.types.integer(bytes, self.types.is_signed(ty));
            ty = match without_underscores(self.names.bytes(mode)) {
                b"QI" | b"byte" => integer(1),
                b"HI" => integer(2),
                b"SI" => integer(4),
                b"DI" => integer(8),
                b"word" | b"unwind_word" => integer(self.types.machine.word_bytes.into()),
                b"pointer" => integer(self.types.machine.pointer.bytes.into()),
                b"TI" => integer(16),
                b"SF" => Ty::FLOAT,
                b"DF" => Ty::DOUBLE,
                b"XF" => Ty::LONG_DOUBLE,
                b"TF" => Ty::FLOAT128,
                b"XC" | b"TC" => self.types.intern(Kind::Complex(Ty::FLOAT128)),
                _ => ty,
            };
        }
        if let Some(bytes) = attributes.vector_bytes {
            ty = self.types.intern(Kind::Vector { element: ty.plain(), bytes });
        }
        Ty { qualifiers, ..ty }
    }
}
