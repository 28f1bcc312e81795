//! Initialisers: designators and elided braces, reduced to a list of paths and values.

use super::{Names, Parser, T};
use crate::tree::{
    CONST, Designator, ExprId, ExprKind, Item, Kind, Length, Parsed, Symbol, Ty, VOLATILE,
    Variable, fail,
};
use lock2race_ir::LocalId;
use rustc_hash::FxHashSet;

/// A table with more numbers and strings than this keeps only its addresses.
pub const MAX_PLAIN_VALUES: usize = 512;

#[derive(Default)]
pub struct Initialiser {
    pub items: Vec<Item>,
    /// Numbers were left out.
    pub abridged: bool,
    /// The aggregates from the variable down to the next value, and the position in each.
    cursor: Vec<(Ty, Designator)>,
    length: u64,
    numbers: usize,
    has_designators: bool,
}

impl Initialiser {
    fn add(&mut self, value: Option<ExprId>) {
        if let Some((_, outermost)) = self.cursor.first() {
            self.length = self.length.max(outermost.last.saturating_add(1));
        }
        if value.is_some() || self.has_designators {
            self.items
                .push(Item { path: self.cursor.iter().map(|level| level.1).collect(), value });
        }
    }

    fn advance(&mut self) {
        if let Some((_, position)) = self.cursor.last_mut() {
            *position = at_index(position.last.saturating_add(1));
        }
    }

    /// Drops what a later designator replaces, and the marks of braces.
    fn drop_overridden(&mut self) {
        let mut given = FxHashSet::<&[Designator]>::default();
        let standing = self.items.iter().rev().map(|item| {
            let replaced = (0..=item.path.len()).any(|end| given.contains(&item.path[..end]));
            given.insert(&item.path);
            !replaced
        });
        let mut standing: Vec<bool> = standing.collect();
        self.items.retain(|_| standing.pop().unwrap_or(true));
    }
}

fn at_index(index: u64) -> Designator {
    Designator { first: index, last: index }
}

impl Parser<'_> {
    /// Reads an initialiser for `ty`, unless its value is `given`, and completes an array's type.
    pub(super) fn initialiser(
        &mut self,
        ty: &mut Ty,
        given: Option<ExprId>,
    ) -> Parsed<Initialiser> {
        let mut found = Initialiser::default();
        if given.is_none() && self.peek() == T::OpenBrace {
            self.braced(*ty, &mut found)?;
        } else {
            let value = given.map_or_else(|| self.assignment(), Ok)?;
            self.add_value(value, *ty, &mut found);
        }
        if found.has_designators {
            found.drop_overridden();
        }
        if let Kind::Array { element, length: Length::Unknown } = self.types.kind(*ty) {
            *ty = self.types.array_of(element, Length::Fixed(found.length));
        }
        Ok(found)
    }

    fn add_value(&mut self, mut value: ExprId, ty: Ty, found: &mut Initialiser) {
        match (self.types.kind(ty), self.types.kind(self.type_of(value))) {
            (Kind::Array { .. }, Kind::Array { length: Length::Fixed(length), .. }) => {
                if found.cursor.is_empty() {
                    found.length = length;
                }
            }
            _ => value = self.convert(value, ty),
        }
        found.add(Some(value));
        if let ExprKind::Int(_) | ExprKind::Float(_) = self.expr(value).kind {
            found.numbers += usize::from(self.as_int(value) != Some(0));
            if found.numbers > MAX_PLAIN_VALUES {
                found.items.pop();
                found.abridged = true;
            }
        }
    }

    /// The type at a position of an aggregate; `None` past its end.
    pub(super) fn part_at(&self, ty: Ty, index: u64) -> Option<Ty> {
        match self.types.kind(ty) {
            Kind::Array { length: Length::Fixed(length), .. } if index >= length => None,
            Kind::Array { element, .. } => Some(element),
            Kind::Record(record) => Some(self.types.records[record].fields.get(index as usize)?.ty),
            _ => None,
        }
    }

    fn current_part(&self, found: &Initialiser) -> Option<Ty> {
        let &(ty, position) = found.cursor.last()?;
        self.part_at(ty, position.first)
    }

    /// Moves on after a value, and out of each aggregate with elided braces that it fills.
    fn next_part(&self, found: &mut Initialiser, floor: usize) {
        while let Some((ty, position)) = found.cursor.last_mut() {
            if matches!(self.types.kind(*ty), Kind::Record(it) if self.types.records[it].is_union) {
                *position = at_index(u64::MAX);
            }
            found.advance();
            if found.cursor.len() <= floor || self.current_part(found).is_some() {
                return;
            }
            found.cursor.pop();
        }
    }

    fn is_text(&self, ty: Ty) -> bool {
        matches!(self.types.kind(ty), Kind::Array { element, .. } if self.types.is_integer(element))
    }

    fn braced(&mut self, ty: Ty, found: &mut Initialiser) -> Parsed<()> {
        self.expect(T::OpenBrace)?;
        if !self.types.is_aggregate(ty) {
            return self.braced_scalar(ty, found);
        }
        found.add(None);
        found.cursor.push((ty, at_index(0)));
        let floor = found.cursor.len();
        let mut first = true;
        while !self.eat(T::CloseBrace) {
            first &= !self.designation(found, floor)?;
            if self.peek() == T::OpenBrace {
                match self.current_part(found) {
                    Some(part) => self.nested(|parser| parser.braced(part, found))?,
                    None => self.position = self.after_group(self.position)?,
                }
            } else {
                let (mark, items) = (self.frame.code.expressions.len(), found.items.len());
                let value = self.assignment()?;
                if first && self.is_text(ty) && matches!(self.expr(value).kind, ExprKind::String) {
                    found.cursor.pop();
                    self.add_value(value, ty, found);
                    found.cursor.push((ty, at_index(u64::MAX)));
                } else {
                    self.descend_to(value, found);
                }
                if found.abridged && found.items.len() == items && self.frame.function.is_none() {
                    self.frame.code.expressions.truncate(mark);
                }
            }
            self.next_part(found, floor);
            first = false;
            if self.peek() != T::CloseBrace {
                self.expect(T::Comma)?;
            }
        }
        found.cursor.truncate(floor - 1);
        Ok(())
    }

    /// Enters aggregates whose braces are elided until `value` fits, and puts it there.
    fn descend_to(&mut self, value: ExprId, found: &mut Initialiser) {
        let (own, is_string) =
            (self.type_of(value), matches!(self.expr(value).kind, ExprKind::String));
        while let Some(part) = self.current_part(found) {
            let fits = part.is(own) || is_string && self.is_text(part);
            if fits || !self.types.is_aggregate(part) {
                return self.add_value(value, part, found);
            } else if self.part_at(part, 0).is_none() {
                // An empty member takes a value all the same.
                return;
            }
            found.cursor.push((part, at_index(0)));
        }
    }

    /// `{ value }` for a scalar, or the elements of a vector or complex number.
    fn braced_scalar(&mut self, ty: Ty, found: &mut Initialiser) -> Parsed<()> {
        let at = self.here();
        let mut values = Vec::new();
        while !self.eat(T::CloseBrace) {
            if self.peek() == T::OpenBrace {
                self.nested(|parser| parser.braced(ty, found))?;
                self.eat(T::Comma);
                return self.expect(T::CloseBrace);
            }
            values.push(self.assignment()?);
            self.eat(T::Comma);
        }
        let value = match values[..] {
            [] => self.int(0, Ty::INT, at),
            [first, ..] if self.types.is_tracked(ty) => first,
            _ => {
                let unknown = self.opaque(ty, at);
                self.after(&values, unknown)
            }
        };
        self.add_value(value, ty, found);
        Ok(())
    }

    /// Moves the cursor to where the designators point, if there are any.
    fn designation(&mut self, found: &mut Initialiser, floor: usize) -> Parsed<bool> {
        let old_style = self.peek() == T::Identifier && self.peek_at(1) == T::Colon;
        if !old_style && !matches!(self.peek(), T::Dot | T::OpenBracket) {
            return Ok(false);
        }
        found.has_designators = true;
        let mut ty = found.cursor[floor - 1].0;
        found.cursor.truncate(floor - 1);
        loop {
            let at = self.here();
            if self.eat(T::OpenBracket) {
                let first = self.constant()? as u64;
                let last = if self.eat(T::Ellipsis) { self.constant()? as u64 } else { first };
                self.expect(T::CloseBracket)?;
                let is_array = matches!(self.types.kind(ty), Kind::Array { .. });
                let Some(element) = self.part_at(ty, last).filter(|_| is_array && first <= last)
                else {
                    return fail(at, "there is no such element");
                };
                found.cursor.push((ty, Designator { first, last }));
                ty = element;
            } else if self.eat(T::Dot) || old_style {
                for (record, index) in self.member_path(ty)? {
                    found.cursor.push((ty, at_index(index.into())));
                    ty = self.types.records[record].fields[index as usize].ty;
                }
                if old_style {
                    return Ok(self.eat(T::Colon));
                }
            } else {
                self.eat(T::Assign);
                return Ok(true);
            }
        }
    }

    /// The expression that gives an automatic variable its first value.
    pub(super) fn initialise_local(
        &mut self,
        local: LocalId,
        given: Option<ExprId>,
        at: u32,
    ) -> Parsed<ExprId> {
        let mut ty = self.frame.code.locals[local].ty;
        let Initialiser { mut items, abridged, .. } = self.initialiser(&mut ty, given)?;
        if abridged {
            let value = Some(self.opaque(ty, at));
            items.retain(|item| item.value.is_some_and(|value| self.as_int(value).is_none()));
            items.insert(0, Item { path: Default::default(), value });
        }
        let constant = self.constant_value(ty, &items);
        let variable = &mut self.frame.code.locals[local];
        (variable.ty, variable.constant) = (ty, constant);
        Ok(self.node(ExprKind::Initialise(local, items), ty, at))
    }

    /// The value of a `const` integer that is initialised by a constant.
    pub(super) fn constant_value(&self, ty: Ty, items: &[Item]) -> Option<i64> {
        let is_fixed = ty.has(CONST) && !ty.has(VOLATILE) && self.types.is_integer(ty);
        self.as_int(items.first().filter(|_| is_fixed)?.value?)
    }

    pub(super) fn compound_literal(&mut self, ty: Ty, at: u32) -> Parsed<ExprId> {
        if self.frame.function.is_some() && !self.frame.in_static_initialiser {
            let local = self.declare_local(None, ty);
            return self.initialise_local(local, None, at);
        }
        let variable = Variable::new(Symbol::new(Names::EMPTY, ty, at, true));
        let global = self.variables.push(Variable { owner: self.frame.function, ..variable });
        self.initialise_global(global, None)?;
        Ok(self.node(ExprKind::Global(global), self.variables[global].symbol.ty, at))
    }
}
