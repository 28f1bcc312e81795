//! Declaration specifiers and type names.

use super::attributes::Attributes;
use super::declarators::Naming;
use super::{Binding, Parser, T};
use crate::tree::{ATOMIC, CONST, Kind, Parsed, Ty, VOLATILE, fail};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Storage {
    Unstated,
    Typedef,
    Extern,
    Static,
    Auto,
}

#[derive(Clone, Copy)]
pub struct Specifiers {
    pub ty: Ty,
    pub storage: Storage,
    pub thread_local: bool,
    pub inline: bool,
    /// The type is the initialiser's: `__auto_type`, or C23's `auto`.
    pub inferred: bool,
    /// A struct or union without a tag, which as a member needs no name.
    pub untagged_record: bool,
    pub attributes: Attributes,
}

/// The keywords that spell an arithmetic type, in any order.
#[derive(Default)]
struct Words {
    base: Option<Ty>,
    longs: u8,
    short: bool,
    signed: Option<bool>,
    complex: bool,
}

impl Words {
    fn name_a_type(&self) -> bool {
        self.base.is_some() || self.longs > 0 || self.short || self.signed.is_some()
    }

    fn real_type(&self) -> Ty {
        let ty = match self.base {
            None if self.complex && !self.name_a_type() => Ty::DOUBLE,
            Some(Ty::DOUBLE) if self.longs > 0 => Ty::LONG_DOUBLE,
            Some(Ty::CHAR) if self.signed.is_some() => Ty::SIGNED_CHAR,
            None | Some(Ty::INT) => match self.longs {
                _ if self.short => Ty::SHORT,
                0 => Ty::INT,
                1 => Ty::LONG,
                _ => Ty::LONG_LONG,
            },
            Some(base) => base,
        };
        match self.signed {
            Some(signed) if (Ty::SIGNED_CHAR.id..Ty::HALF.id).contains(&ty.id) => {
                ty.with_sign(signed)
            }
            _ => ty,
        }
    }
}

impl Parser<'_> {
    pub(super) fn starts_type(&self, index: usize) -> bool {
        let token = self.tokens[index];
        token.kind.is_specifier()
            || token.kind == T::Identifier
                && matches!(self.ordinary.get(token.name), Some(Binding::Typedef(_)))
    }

    pub(super) fn type_name(&mut self) -> Parsed<Ty> {
        if !self.starts_type(self.position) {
            return self.expected("a type");
        }
        let specifiers = self.specifiers()?;
        Ok(self.declarator(&specifiers, Naming::Optional)?.ty)
    }

    /// Without any, the type is `int`.
    pub(super) fn specifiers(&mut self) -> Parsed<Specifiers> {
        let mut found = Specifiers {
            ty: Ty::INT,
            storage: Storage::Unstated,
            thread_local: false,
            inline: false,
            inferred: false,
            untagged_record: false,
            attributes: Attributes::default(),
        };
        let (mut words, mut qualifiers) = (Words::default(), 0);
        loop {
            self.attributes(&mut found.attributes)?;
            let token = self.token();
            if token.kind == T::Identifier && !words.name_a_type() {
                match self.ordinary.get(token.name) {
                    Some(Binding::Typedef(ty)) => words.base = Some(ty),
                    _ if self.peek_at(1) == T::Identifier && !words.complex => {
                        let name = self.names.text(token.name);
                        return fail(self.here(), format!("`{name}` is not a known type"));
                    }
                    _ => break,
                }
            } else if !token.kind.is_specifier() {
                break;
            }
            self.position += 1;
            match token.kind {
                T::Typedef => found.storage = Storage::Typedef,
                T::Extern => found.storage = Storage::Extern,
                T::Static => found.storage = Storage::Static,
                T::Auto if found.storage == Storage::Unstated => found.storage = Storage::Auto,
                T::ThreadLocal => found.thread_local = true,
                T::Inline => found.inline = true,
                T::Noreturn => found.attributes.never_returns = true,
                T::Const | T::Constexpr => qualifiers |= CONST,
                T::Volatile => qualifiers |= VOLATILE,
                T::Atomic => {
                    qualifiers |= ATOMIC;
                    if self.peek() == T::OpenParen {
                        words.base = Some(self.nested(Self::typeof_operand)?);
                    }
                }
                T::Alignas => {
                    self.parenthesised(|parser| parser.alignment(&mut found.attributes))?
                }
                T::Void => words.base = Some(Ty::VOID),
                T::Bool => words.base = Some(Ty::BOOL),
                T::Char => words.base = Some(Ty::CHAR),
                T::Int => words.base = Some(Ty::INT),
                T::Int128 => words.base = Some(Ty::INT128),
                T::Float => words.base = Some(Ty::FLOAT),
                T::Double => words.base = Some(Ty::DOUBLE),
                T::Short => words.short = true,
                T::Long => words.longs = words.longs.saturating_add(1),
                T::Signed | T::Unsigned => words.signed = Some(token.kind == T::Signed),
                T::Complex => words.complex = true,
                T::AutoType => (found.inferred, words.base) = (true, Some(Ty::INT)),
                T::BitInt => words.base = Some(self.bit_precise_integer()?),
                T::Typeof => words.base = Some(self.nested(Self::typeof_operand)?),
                T::TypeofUnqual => words.base = Some(self.nested(Self::typeof_operand)?.plain()),
                T::Enum => words.base = Some(self.nested(Self::enum_specifier)?),
                T::Struct | T::Union => {
                    let tag = self.tokens[self.after_attributes(self.position)?];
                    found.untagged_record = tag.kind != T::Identifier;
                    let is_union = token.kind == T::Union;
                    words.base = Some(self.nested(|parser| parser.record_specifier(is_union))?);
                }
                _ => {}
            }
        }
        found.inferred |= found.storage == Storage::Auto && !words.name_a_type();
        let mut ty = words.real_type();
        if words.complex {
            ty = self.types.intern(Kind::Complex(ty));
        }
        found.ty = self.types.qualify(ty, qualifiers);
        Ok(found)
    }

    fn typeof_operand(&mut self) -> Parsed<Ty> {
        self.parenthesised(|parser| {
            if parser.starts_type(parser.position) {
                return parser.type_name();
            }
            let operand = parser.expression()?;
            Ok(parser.type_of(operand))
        })
    }

    fn bit_precise_integer(&mut self) -> Parsed<Ty> {
        let at = self.here();
        match self.parenthesised(Self::constant)? {
            bits @ (8 | 16 | 32 | 64 | 128) => Ok(self.types.integer(bits as u64 / 8, true)),
            bits => fail(at, format!("`_BitInt({bits})` is not supported")),
        }
    }
}
