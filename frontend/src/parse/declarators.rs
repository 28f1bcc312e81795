//! Declarators and parameter lists.

use super::attributes::Attributes;
use super::specifiers::Specifiers;
use super::{Binding, MAX_NESTING, Parser, T};
use crate::tree::{ATOMIC, CONST, Kind, Length, Name, Parsed, Signature, Step, Ty, VOLATILE, fail};
use smallvec::SmallVec;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Naming {
    Required,
    Optional,
}

pub struct Declarator {
    pub name: Option<Name>,
    pub at: u32,
    pub ty: Ty,
    /// With those of the specifiers.
    pub attributes: Attributes,
    /// For a function: the index of its first parameter's token, and whether it is only a name.
    pub parameters: Option<(usize, bool)>,
}

enum Derivation {
    Pointer(u8),
    Array(Length),
    Function(Option<Vec<Ty>>, bool),
}

/// From the name outward.
type Derivations = SmallVec<[Derivation; 4]>;

impl Parser<'_> {
    pub(super) fn declarator(&mut self, given: &Specifiers, naming: Naming) -> Parsed<Declarator> {
        let mut found = Declarator {
            name: None,
            at: self.here(),
            ty: given.ty,
            attributes: given.attributes,
            parameters: None,
        };
        let mut derivations = Derivations::new();
        self.derivations(naming, &mut found, &mut derivations)?;
        if derivations.len() > MAX_NESTING as usize {
            return fail(found.at, format!("the nesting is over the limit of {MAX_NESTING}"));
        }
        self.label_and_attributes(&mut found.attributes)?;
        let mut ty = self.retyped(given.ty, &found.attributes);
        while let Some(derivation) = derivations.pop() {
            ty = match derivation {
                Derivation::Pointer(qualifiers) => Ty { qualifiers, ..self.types.pointer_to(ty) },
                Derivation::Array(length) => self.types.array_of(ty, length),
                Derivation::Function(parameters, variadic) => {
                    self.types.function(Signature { result: ty.plain(), parameters, variadic })
                }
            };
        }
        found.ty = ty;
        Ok(found)
    }

    fn derivations(
        &mut self,
        naming: Naming,
        found: &mut Declarator,
        derivations: &mut Derivations,
    ) -> Parsed<()> {
        let mut pointers = SmallVec::<[u8; 8]>::new();
        loop {
            self.attributes(&mut found.attributes)?;
            match (self.peek(), pointers.last_mut()) {
                (T::Star, _) => pointers.push(0),
                (T::Const, Some(qualifiers)) => *qualifiers |= CONST,
                (T::Volatile, Some(qualifiers)) => *qualifiers |= VOLATILE,
                (T::Atomic, Some(qualifiers)) => *qualifiers |= ATOMIC,
                (T::Restrict, Some(_)) => {}
                _ => break,
            }
            self.position += 1;
        }
        if self.peek() == T::OpenParen && (naming == Naming::Required || self.groups()?) {
            self.nested(|parser| {
                parser.parenthesised(|parser| parser.derivations(naming, found, derivations))
            })?;
        } else if self.peek() == T::Identifier || naming == Naming::Required {
            found.at = self.here();
            found.name = Some(self.identifier()?);
        }
        loop {
            self.attributes(&mut found.attributes)?;
            if self.eat(T::OpenBracket) {
                derivations.push(Derivation::Array(self.array_length()?));
            } else if self.eat(T::OpenParen) {
                let old_style = self.peek() == T::Identifier
                    && !self.starts_type(self.position)
                    && matches!(self.peek_at(1), T::Comma | T::CloseParen);
                if derivations.is_empty() {
                    found.parameters = Some((self.position, old_style));
                }
                derivations.push(self.nested(|parser| parser.prototype(old_style))?);
            } else {
                break;
            }
        }
        derivations.extend(pointers.into_iter().rev().map(Derivation::Pointer));
        Ok(())
    }

    /// Whether this `(` encloses a declarator, and not parameters.
    fn groups(&self) -> Parsed<bool> {
        let next = self.after_attributes(self.position + 1)?;
        Ok(!matches!(self.tokens[next].kind, T::CloseParen | T::Ellipsis)
            && !self.starts_type(next))
    }

    fn array_length(&mut self) -> Parsed<Length> {
        while matches!(self.peek(), T::Static | T::Const | T::Volatile | T::Restrict | T::Atomic) {
            self.position += 1;
        }
        self.skip_attributes()?;
        let length = if self.peek() == T::CloseBracket {
            Length::Unknown
        } else if self.peek_at(1) == T::CloseBracket && self.eat(T::Star) {
            Length::Variable
        } else {
            let size = self.assignment()?;
            let size = self.value(size);
            match self.as_int(size) {
                Some(length @ 0..) => Length::Fixed(length as u64),
                _ => {
                    self.frame.code.steps.push(Step::Evaluate(size));
                    Length::Variable
                }
            }
        };
        self.expect(T::CloseBracket)?;
        Ok(length)
    }

    fn prototype(&mut self, old_style: bool) -> Parsed<Derivation> {
        if old_style || self.peek() == T::CloseParen {
            self.position = self.after_group(self.position - 1)?;
            return Ok(Derivation::Function(None, false));
        }
        let steps = self.frame.code.steps.len();
        let mut parameters = Vec::new();
        self.enter_scope();
        let variadic = self.parameter_list(|parser, name, ty| {
            parameters.push(ty);
            if let Some(name) = name {
                parser.ordinary.bind(name, Binding::Parameter(ty));
            }
        })?;
        self.leave_scope();
        self.frame.code.steps.truncate(steps);
        Ok(Derivation::Function(Some(parameters), variadic))
    }

    /// Reads up to and including the `)`, and says whether the list ends with `...`.
    pub(super) fn parameter_list(
        &mut self,
        mut declare: impl FnMut(&mut Self, Option<Name>, Ty),
    ) -> Parsed<bool> {
        while !self.eat(T::CloseParen) {
            if self.eat(T::Ellipsis) {
                self.expect(T::CloseParen)?;
                return Ok(true);
            } else if !self.starts_type(self.position) && !self.at_attribute() {
                return self.expected("a parameter's type");
            }
            let specifiers = self.specifiers()?;
            let Declarator { name, ty, .. } = self.declarator(&specifiers, Naming::Optional)?;
            let ty = self.as_parameter(ty);
            if self.eat(T::Semicolon) {
                // GNU C's forward declaration of a parameter.
                name.inspect(|&name| self.ordinary.bind(name, Binding::Parameter(ty)));
                continue;
            } else if !ty.is(Ty::VOID) {
                declare(self, name, ty);
            }
            if self.peek() != T::CloseParen {
                self.expect(T::Comma)?;
            }
        }
        Ok(false)
    }

    pub(super) fn as_parameter(&mut self, ty: Ty) -> Ty {
        match self.types.kind(ty) {
            Kind::Array { element, .. } => self.types.pointer_to(element),
            Kind::Function(_) => self.types.pointer_to(ty),
            _ => ty,
        }
    }
}
