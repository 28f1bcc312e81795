//! `TA-Var` and `TA-Let`: the values of operands and computations.

use crate::arithmetic::Width;
use crate::budget;
use crate::domain::Domain;
use crate::domain::polymorphism::{Named, RegionTermId};
use crate::domain::state::State;
use crate::domain::terms::{Condition, Term, TermId, UNNAMED, ZERO};
use crate::outline::Outline;
use crate::regions::spots::Shift;
use crate::regions::{InstanceId, RegionId};
use lock2race_ir::*;
use smallvec::SmallVec;

/// Evaluates the expressions of one instance.
#[derive(Clone, Copy)]
pub struct Evaluator<'a, 'p> {
    pub domain: &'a Domain<'p>,
    pub instance: InstanceId,
    pub outline: &'p Outline<'p>,
    /// Inside a loop that takes ranges, the counter must keep its name even where its value is known.
    pub in_loop: bool,
}

impl Evaluator<'_, '_> {
    /// A register's points-to set.
    pub fn whole_region(&self, register: LocalId) -> RegionId {
        self.domain.regions.of_operand(self.instance, Operand::Local(register))
    }

    /// The value of a parameter at the function's entry.
    pub fn input(&self, parameter: LocalId) -> Named {
        let (domain, mut bound) = (self.domain, self.whole_region(parameter));
        if self.outline.body.locals[parameter].in_memory {
            bound = domain.regions.contents(bound);
        }
        let region = domain.parameter_region(parameter.raw(), bound);
        Named { term: domain.terms.make(Term::Input(parameter.raw())), region }
    }

    /// `TA-Let`.
    pub fn assign(&self, state: &mut State, dest: LocalId, mut value: Named) {
        if value.term == UNNAMED || self.domain.terms.size(value.term) > budget::TERM_SIZE {
            value.term = self.domain.symbol(state);
        }
        state.set(dest, value);
    }

    /// `TA-Var`.
    pub fn operand(&self, state: &mut State, operand: Operand) -> Named {
        let value = self.unresolved(state, operand);
        match value.region {
            RegionTermId::UNTRACKED => {
                let bound = self.domain.regions.of_operand(self.instance, operand);
                Named { region: self.domain.constant_region(bound), ..value }
            }
            _ => value,
        }
    }

    /// An operand whose region is looked up only if it comes to be needed.
    fn unresolved(&self, state: &mut State, operand: Operand) -> Named {
        let domain = self.domain;
        let known = match operand {
            Operand::Int(value) => Some(Named::number(domain.terms.int(value))),
            Operand::Local(local) => state.get(local),
            Operand::Function(function) => domain.function_value(function),
            Operand::Opaque => None,
        };
        known.unwrap_or_else(|| {
            let value = Named::untracked(domain.symbol(state));
            if let Operand::Local(local) = operand
                && !self.outline.body.locals[local].in_memory
            {
                state.set(local, value);
            }
            value
        })
    }

    pub fn term(&self, state: &mut State, operand: Operand) -> TermId {
        self.unresolved(state, operand).term
    }

    /// A term, or the constant that the facts make it.
    pub fn folded(&self, state: &State, term: TermId) -> TermId {
        let constant = (!self.in_loop).then(|| state.facts.constant(&self.domain.terms, term));
        constant.flatten().map_or(term, |value| self.domain.terms.int(value))
    }

    pub fn address(&self, state: &mut State, place: &Place) -> Named {
        let (domain, types) = (self.domain, self.outline.types);
        let root = match place.root {
            Root::Deref(pointer) => domain.pinned(self.operand(state, Operand::Local(pointer))),
            root => {
                let region = domain.regions.of_root(self.instance, root);
                let object = domain.regions.members(region).first().map(|spot| spot.object);
                let term = object.and_then(|object| domain.start_of(object, true));
                Named { term: term.unwrap_or(UNNAMED), region: domain.constant_region(region) }
            }
        };
        if place.path.is_empty() && root.region != RegionTermId::EMPTY {
            return root;
        }
        let mut indices = SmallVec::<[(Operand, Option<i64>); 2]>::new();
        let mut term = root.term;
        for projection in &place.path {
            term = match *projection {
                Projection::Field(record, field) => domain
                    .terms
                    .plus(term, types.records[record].fields[field as usize].offset as i64),
                Projection::Index(array, operand) => {
                    let index = self.index(state, operand);
                    indices.push((operand, domain.terms.constant(index)));
                    match types[array] {
                        Type::Array { element, .. } => self.element(term, index, element),
                        _ => UNNAMED,
                    }
                }
            };
        }
        let known = |operand| indices.iter().find(|index| index.0 == operand)?.1;
        let shape = domain.regions.spots().shape_of(&place.path, known);
        Named { term, region: domain.project_region(root.region, shape) }
    }

    fn index(&self, state: &mut State, operand: Operand) -> TermId {
        let term = self.term(state, operand);
        self.folded(state, term)
    }

    fn element(&self, base: TermId, index: TermId, element: TypeId) -> TermId {
        match i64::try_from(self.outline.types.size_of(element)) {
            Ok(stride @ 1..) => self.domain.terms.make(Term::Index { base, index, stride }),
            _ => UNNAMED,
        }
    }

    pub fn condition(&self, state: &mut State, test: Test) -> Condition {
        let (types, operands) = (self.outline.types, [test.left, test.right]);
        let mut sides = operands.map(|side| self.term(state, side));
        let is_ordering = !matches!(test.relation, Relation::Equal | Relation::NotEqual);
        if is_ordering && operands.iter().all(|side| matches!(side, Operand::Local(_))) {
            let values = operands.map(|side| self.operand(state, side));
            if values.iter().all(|value| value.region != RegionTermId::EMPTY) {
                sides = values.map(|value| self.domain.pinned(value).term);
            }
        }
        let own_types = || operands.iter().filter_map(|side| self.outline.type_of(*side));
        let is_followed = |ty| types[ty] == Type::Bool || Width::of(&types[ty]).is_some();
        let left = if own_types().all(is_followed) { sides[0] } else { UNNAMED };
        // Narrow integers keep their own sign in 64 bits, so they order the same either way.
        let is_narrow = |ty| matches!(types[ty], Type::Bool | Type::Int { bytes: ..8, .. });
        let unsigned = test.unsigned && !own_types().any(is_narrow);
        Condition { relation: test.relation, left, right: sides[1], unsigned }
    }

    pub fn value(&self, state: &mut State, dest: LocalId, value: &Value) -> Named {
        let (domain, types) = (self.domain, self.outline.types);
        let ty = self.outline.body.locals[dest].ty;
        match *value {
            Value::Use(operand) => {
                let value = self.unresolved(state, operand);
                let from = self.outline.type_of(operand).map(|ty| &types[ty]);
                let term = self.converted(state, value.term, from, &types[ty]);
                match domain.regions.spots().layout.holds_address(ty) {
                    true => Named { term, ..value },
                    false => Named::number(term),
                }
            }
            Value::AddressOf(ref place) => self.address(state, place),
            Value::Offset { pointer, index, element } => {
                let (pointer, index) = (self.operand(state, pointer), self.index(state, index));
                let count = domain.terms.constant(index);
                // A null pointer plus nothing is still null.
                let pointer = if count == Some(0) { pointer } else { domain.pinned(pointer) };
                let size = u32::try_from(types.size_of(element)).unwrap_or(1).max(1);
                let shift = match count.and_then(|count| count.checked_mul(size.into())) {
                    Some(bytes) if types.size_of(element) > 0 => Shift::By { bytes, element: size },
                    _ => Shift::Unknown(size),
                };
                let region = domain.shift_region(pointer.region, shift);
                Named { term: self.element(pointer.term, index, element), region }
            }
            Value::Binary(op, left, right) => {
                let [left, right] = [left, right].map(|side| self.term(state, side));
                let compute = |width| self.arithmetic(state, op, [left, right], width);
                Named::untracked(Width::of(&types[ty]).map_or(UNNAMED, compute))
            }
            Value::Compare(test) => {
                let condition = self.condition(state, test);
                Named::number(self.truth(state, condition))
            }
            Value::VariableArgument => Named::untracked(UNNAMED),
        }
    }

    fn truth(&self, state: &State, condition: Condition) -> TermId {
        let terms = &self.domain.terms;
        match state.facts.decide(terms, condition) {
            Some(verdict) => terms.int(verdict.into()),
            None => terms.make(Term::Compare(condition)),
        }
    }

    fn converted(&self, state: &State, term: TermId, from: Option<&Type>, to: &Type) -> TermId {
        let terms = &self.domain.terms;
        let Some(from) = from.filter(|from| *from != to) else {
            return if Width::of(to).is_some() || *to == Type::Bool { term } else { UNNAMED };
        };
        let source = if *from == Type::Bool { Some(Width::BYTE) } else { Width::of(from) };
        let (Some(source), Some(width)) = (source, Width::of(to)) else {
            let is_test = *to == Type::Bool && source.is_some();
            return if is_test { self.truth(state, Condition::nonzero(term)) } else { UNNAMED };
        };
        if source == width {
            return term;
        }
        let bounds = state.facts.bounds(terms, term);
        let (low, high) = source.range().map_or((bounds.low, bounds.high), |own| {
            (own.0.max(bounds.low), own.1.min(bounds.high))
        });
        let is_kept = match (width.range(), terms[term]) {
            (Some(range), _) => range.0 <= low && high <= range.1,
            // A sum must not wrap when it is read as unsigned.
            (None, Term::Plus(base, _)) if source.signed && !width.signed => {
                low >= 0 && state.facts.bounds(terms, base).low >= 0
            }
            (None, _) => true,
        };
        if is_kept { term } else { terms.make(Term::Cast(term, width)) }
    }

    fn arithmetic(
        &self,
        state: &State,
        op: BinaryOp,
        [left, right]: [TermId; 2],
        width: Width,
    ) -> TermId {
        let (facts, terms) = (&state.facts, &self.domain.terms);
        let sum = match (op, terms.constant(left), terms.constant(right)) {
            (_, Some(_), Some(_)) => None,
            (BinaryOp::Add, _, Some(amount)) => Some((left, amount)),
            (BinaryOp::Add, Some(amount), _) => Some((right, amount)),
            (BinaryOp::Subtract, _, Some(amount)) => Some((left, amount.saturating_neg())),
            (BinaryOp::Remainder, _, Some(divisor)) => {
                let bounds = facts.bounds(terms, left);
                (bounds.low >= 0 && bounds.high < divisor).then_some((left, 0))
            }
            _ => None,
        };
        let cannot_wrap = |&(term, amount): &(TermId, i64)| {
            let bounds = facts.bounds(terms, term);
            let is_below_another = || {
                let mut others = facts.0.iter().flat_map(|fact| [fact.left, fact.right]);
                others.any(|other| facts.distance(terms, term, other).high < 0)
            };
            match amount {
                _ if width.signed && width.bytes >= 4 => true,
                0.. => {
                    let highest = width.range().map_or(i64::MAX / 2, |range| range.1);
                    let is_bounded = bounds.high <= highest - amount.min(highest)
                        && (width.bytes < 8 || bounds.low >= 0);
                    amount == 0
                        || is_bounded
                        || amount == 1 && width.bytes >= 4 && is_below_another()
                }
                _ => {
                    facts.difference(terms, term, ZERO, !width.signed).low
                        >= amount.saturating_neg()
                }
            }
        };
        match sum.filter(|sum| sum.1.unsigned_abs() < 1 << 31).filter(cannot_wrap) {
            Some((term, amount)) => terms.plus(term, amount),
            None => terms.make(Term::Binary(op, left, right, width)),
        }
    }
}
