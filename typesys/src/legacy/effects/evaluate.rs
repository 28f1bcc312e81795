//! The values of operands and computations.

use super::run::Run;
use super::state::{Named, State};
use super::terms::{Condition, Term, TermId, UNNAMED, Width};
use crate::legacy::regions::RegionId;
use crate::legacy::regions::spots::{ObjectId, Origin, Shift};
use lock2race_ir::*;

/// Deeper terms get a symbol instead.
const DEEPEST_TERM: u8 = 9;

impl<'p> Run<'_, 'p> {
    pub fn types(&self) -> &'p Types {
        self.outline.types
    }

    pub fn execute(&mut self, state: &mut State, instruction: &Instruction) {
        match instruction {
            Instruction::Assign { dest, value } => {
                let in_memory = self.outline.body.locals[*dest].in_memory;
                if !self.is_tracked && !in_memory && !matches!(value, Value::Use(Operand::Int(_))) {
                    state.registers.retain(|entry| entry.0 != *dest);
                } else if self.liveness.is_read(*dest) || in_memory {
                    let value = self.value(state, *dest, value);
                    self.assign(state, *dest, value);
                }
            }
            Instruction::Load { dest, place, atomic, .. } => {
                self.load(state, *dest, place, *atomic)
            }
            Instruction::Store { place, value, atomic, .. } => {
                if self.follows_memory(state) {
                    let value = self.operand(state, *value);
                    self.store(state, place, Some(value), *atomic);
                }
            }
            Instruction::Copy { dest, source, .. } => {
                if self.follows_memory(state) {
                    self.copy(state, dest, source);
                }
            }
            Instruction::Call(_) => {}
        }
    }

    pub fn assign(&mut self, state: &mut State, dest: LocalId, mut value: Named) {
        if value.term == UNNAMED || self.effects.terms.depth(value.term) > DEEPEST_TERM {
            value.term = self.symbol();
        }
        let local = &self.outline.body.locals[dest];
        if local.in_memory {
            let place = Place { root: Root::Local(dest), path: Path::new(), ty: local.ty };
            self.store(state, &place, Some(value), true);
        } else {
            state.set(dest, value);
        }
    }

    /// A value about which only the regions know anything.
    pub fn unknown(&mut self, register: LocalId) -> Named {
        Named { term: self.symbol(), region: self.whole_region(register) }
    }

    pub fn whole_region(&mut self, register: LocalId) -> RegionId {
        self.effects.survey.regions.of_operand(self.instance, Operand::Local(register))
    }

    pub fn parameter_region(&mut self, parameter: LocalId) -> RegionId {
        let region = self.whole_region(parameter);
        if self.outline.body.locals[parameter].in_memory {
            self.effects.survey.regions.contents(region)
        } else {
            region
        }
    }

    pub fn operand(&mut self, state: &mut State, operand: Operand) -> Named {
        match operand {
            Operand::Int(value) => Named::number(self.effects.terms.int(value)),
            Operand::Local(local) if self.outline.body.locals[local].in_memory => {
                self.unknown(local)
            }
            Operand::Local(local) => state.get(local).unwrap_or_else(|| {
                let value = self.unknown(local);
                state.set(local, value);
                value
            }),
            Operand::Function(function) => {
                let region = self.effects.survey.regions.of_operand(self.instance, operand);
                // A function without a body may be a weak symbol that is null.
                let is_defined = self.effects.survey.program.functions[function].body.is_some();
                let value = Named { term: self.symbol(), region };
                if is_defined { self.pinned(value) } else { value }
            }
            Operand::Opaque => Named::number(self.symbol()),
        }
    }

    /// The address of an object's start, if it has a name that is the same on every path.
    pub fn start_of(&mut self, object: ObjectId, is_named: bool) -> Option<TermId> {
        let survey = &self.effects.survey;
        let term = match survey.regions.spots().origins[object] {
            Origin::Thread(..) | Origin::FirstThread => return None,
            _ if survey.is_single(object) => Term::Object(object),
            _ if survey.is_thread_local(object) && (is_named || !survey.is_shared(object)) => {
                Term::ThreadLocal(object)
            }
            Origin::Stack(..) if is_named => Term::Frame(object),
            _ => return None,
        };
        Some(self.make(term))
    }

    /// A pointer that is not null, named by its target when it can have only one.
    pub fn pinned(&mut self, pointer: Named) -> Named {
        let regions = &self.effects.survey.regions;
        let spot = regions.members(pointer.region).single().map(|spot| regions.spots().spots[spot]);
        let term = spot.filter(|spot| spot.offsets.is_exact()).and_then(|spot| {
            let start = self.start_of(spot.object, false)?;
            Some(self.effects.terms.plus(start, spot.offsets.start))
        });
        Named { term: term.unwrap_or(pointer.term), ..pointer }
    }

    pub fn address(&mut self, state: &mut State, place: &Place) -> Named {
        let root = match place.root {
            Root::Deref(pointer) => {
                let pointer = self.operand(state, Operand::Local(pointer));
                self.pinned(pointer)
            }
            root => {
                let regions = &mut self.effects.survey.regions;
                let region = regions.of_root(self.instance, root);
                let object = regions.spots().spots[regions.members(region)[0]].object;
                Named { term: self.start_of(object, true).unwrap_or(UNNAMED), region }
            }
        };
        if place.path.is_empty() && root.region != RegionId::EMPTY {
            return root;
        }
        let (types, mut term) = (self.types(), root.term);
        let mut indices = smallvec::SmallVec::<[(Operand, Option<i64>); 2]>::new();
        for projection in &place.path {
            term = match *projection {
                Projection::Field(record, field) => self
                    .effects
                    .terms
                    .plus(term, types.records[record].fields[field as usize].offset as i64),
                Projection::Index(array, operand) => {
                    let index = self.index(state, operand);
                    indices.push((operand, self.effects.terms.constant(index)));
                    match types[array] {
                        Type::Array { element, .. } => self.element(term, index, element),
                        _ => UNNAMED,
                    }
                }
            };
        }
        let regions = &mut self.effects.survey.regions;
        let known = |operand| indices.iter().find(|index| index.0 == operand)?.1;
        let shape = regions.spots_mut().shape(&place.path, known);
        Named { term, region: regions.project(root.region, shape) }
    }

    fn index(&mut self, state: &mut State, operand: Operand) -> TermId {
        let term = self.operand(state, operand).term;
        // Within a loop that takes a range, the counter must keep its name.
        match state
            .facts
            .constant(&self.effects.terms, term)
            .filter(|_| !self.flow.repeats(self.site.block))
        {
            Some(value) => self.effects.terms.int(value),
            None => term,
        }
    }

    fn element(&mut self, base: TermId, index: TermId, element: TypeId) -> TermId {
        match i64::try_from(self.types().size_of(element)) {
            Ok(stride @ 1..) => self.make(Term::Index { base, index, stride }),
            _ => UNNAMED,
        }
    }

    pub fn condition(&mut self, state: &mut State, test: Test) -> Condition {
        let mut sides = [test.left, test.right].map(|side| self.operand(state, side));
        let is_ordering = !matches!(test.relation, Relation::Equal | Relation::NotEqual);
        if is_ordering && sides.iter().all(|side| side.region != RegionId::EMPTY) {
            sides = sides.map(|side| self.pinned(side));
        }
        let is_narrow = |side: &Operand| {
            self.outline.type_of(*side).is_some_and(|ty| self.types().size_of(ty) < 8)
        };
        let is_followed = |side: &Operand| {
            self.outline.type_of(*side).is_none_or(|ty| {
                self.types()[ty] == Type::Bool || Width::of(&self.types()[ty]).is_some()
            })
        };
        let operands = [test.left, test.right];
        let left = if operands.iter().all(is_followed) { sides[0].term } else { UNNAMED };
        // Narrow values keep their own sign in 64 bits, so they order the same either way.
        let unsigned = test.unsigned && !operands.iter().any(is_narrow);
        Condition { relation: test.relation, left, right: sides[1].term, unsigned }
    }

    fn value(&mut self, state: &mut State, dest: LocalId, value: &Value) -> Named {
        let ty = &self.types()[self.outline.body.locals[dest].ty];
        match *value {
            Value::Use(operand) => {
                let value = self.operand(state, operand);
                let from = self.outline.type_of(operand).map(|ty| &self.types()[ty]);
                let term = self.converted(state, value.term, from, ty);
                let holds_address = matches!(ty, Type::Pointer(_) | Type::Int { bytes: 8.., .. });
                Named { term, region: if holds_address { value.region } else { RegionId::EMPTY } }
            }
            Value::AddressOf(ref place) if self.is_tracked => self.address(state, place),
            Value::Offset { pointer, index, element } if self.is_tracked => {
                let pointer = self.operand(state, pointer);
                let index = self.index(state, index);
                let count = self.effects.terms.constant(index);
                // A null pointer plus nothing is still null.
                let pointer = if count == Some(0) { pointer } else { self.pinned(pointer) };
                let size = u32::try_from(self.types().size_of(element)).unwrap_or(1).max(1);
                let shift = match count.and_then(|count| count.checked_mul(size.into())) {
                    Some(bytes) if self.types().size_of(element) > 0 => {
                        Shift::By { bytes, element: size }
                    }
                    _ => Shift::Unknown(size),
                };
                let region = self.effects.survey.regions.shift(pointer.region, shift);
                Named { term: self.element(pointer.term, index, element), region }
            }
            Value::Binary(op, left, right) if self.is_tracked => {
                let [left, right] = [left, right].map(|side| self.operand(state, side).term);
                let term = Width::of(ty)
                    .map_or(UNNAMED, |width| self.arithmetic(state, op, left, right, width));
                Named { term, region: self.whole_region(dest) }
            }
            Value::Compare(test) => {
                let condition = self.condition(state, test);
                Named::number(self.truth(state, condition))
            }
            _ => self.unknown(dest),
        }
    }

    fn truth(&mut self, state: &State, condition: Condition) -> TermId {
        match state.facts.decide(&self.effects.terms, condition) {
            Some(verdict) => self.effects.terms.int(verdict.into()),
            None => self.make(Term::Compare(condition)),
        }
    }

    fn converted(&mut self, state: &State, term: TermId, from: Option<&Type>, to: &Type) -> TermId {
        let Some(from) = from.filter(|from| *from != to) else {
            return if Width::of(to).is_some() || *to == Type::Bool { term } else { UNNAMED };
        };
        let source = if *from == Type::Bool {
            Some(Width { bytes: 1, signed: false })
        } else {
            Width::of(from)
        };
        let (Some(source), Some(width)) = (source, Width::of(to)) else {
            let is_test = *to == Type::Bool && source.is_some();
            return if is_test { self.truth(state, Condition::nonzero(term)) } else { UNNAMED };
        };
        let terms = &self.effects.terms;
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
        if is_kept { term } else { self.make(Term::Cast(term, width)) }
    }

    fn arithmetic(
        &mut self,
        state: &State,
        op: BinaryOp,
        left: TermId,
        right: TermId,
        width: Width,
    ) -> TermId {
        let (facts, terms) = (&state.facts, &self.effects.terms);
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
                let others = facts.0.iter().flat_map(|fact| [fact.left, fact.right]);
                others.into_iter().any(|other| facts.distance(terms, term, other).high < 0)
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
                    facts.difference(terms, term, super::terms::ZERO, !width.signed).low
                        >= amount.saturating_neg()
                }
            }
        };
        match sum.filter(|sum| sum.1.unsigned_abs() < 1 << 31).filter(cannot_wrap) {
            Some((term, amount)) => self.effects.terms.plus(term, amount),
            None => self.make(Term::Binary(op, left, right, width)),
        }
    }
}
