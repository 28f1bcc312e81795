//! Symbolic values: the access paths that name locks, and the integers that guard them.

use crate::interner::Interner;
use crate::legacy::regions::spots::ObjectId;
use crate::legacy::survey::writes::CellId;
use index_vec::{IndexVec, define_index_type};
use lock2race_ir::{BinaryOp, Relation, Type};

define_index_type! { pub struct TermId = u32; }

/// A value that has no name, and is not known to equal any other.
pub const UNNAMED: TermId = TermId::from_raw_unchecked(0);
pub const ZERO: TermId = TermId::from_raw_unchecked(1);

/// Constants beyond this are not added up, so that sums cannot overflow.
pub const LARGE: i64 = 1 << 56;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Width {
    pub bytes: u8,
    pub signed: bool,
}

impl Width {
    pub fn of(ty: &Type) -> Option<Self> {
        match *ty {
            Type::Int { bytes: bytes @ 1..=8, signed } => Some(Self { bytes, signed }),
            Type::Pointer(_) => Some(Self { bytes: 8, signed: false }),
            _ => None,
        }
    }

    pub fn ty(self) -> Type {
        Type::Int { bytes: self.bytes, signed: self.signed }
    }

    /// The least and greatest value of a type of less than 8 bytes.
    pub fn range(self) -> Option<(i64, i64)> {
        let count = 1i64.checked_shl(8 * u32::from(self.bytes))?;
        Some(if self.signed { (-count / 2, count / 2 - 1) } else { (0, count - 1) })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Condition {
    pub relation: Relation,
    pub left: TermId,
    pub right: TermId,
    pub unsigned: bool,
}

impl Condition {
    pub fn nonzero(term: TermId) -> Self {
        Self { relation: Relation::NotEqual, left: term, right: ZERO, unsigned: false }
    }

    pub fn negated(self) -> Self {
        use Relation::*;
        let relation = match self.relation {
            Equal => NotEqual,
            NotEqual => Equal,
            Less => GreaterOrEqual,
            LessOrEqual => Greater,
            Greater => LessOrEqual,
            GreaterOrEqual => Less,
        };
        Self { relation, ..self }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Term {
    Unnamed,
    Int(i64),
    /// A value that the caller chose.
    Input(u32),
    /// A value that arose during the call.
    Symbol(u32),
    /// The address of an object that exists once.
    Object(ObjectId),
    /// The address of a variable of this call.
    Frame(ObjectId),
    /// The address of this thread's copy of a variable.
    ThreadLocal(ObjectId),
    /// A sum that does not wrap. It is kept outermost.
    Plus(TermId, i64),
    Index {
        base: TermId,
        index: TermId,
        stride: i64,
    },
    /// What is at this address now. A write that may change it renames it.
    Load(TermId, CellId),
    Binary(BinaryOp, TermId, TermId, Width),
    Cast(TermId, Width),
    Compare(Condition),
    /// Every index from the first up to, and without, the second.
    Each(TermId, TermId),
}

/// What occurs in a term.
pub mod has {
    pub const SYMBOL: u8 = 1;
    pub const INPUT: u8 = 2;
    pub const FRAME: u8 = 4;
    pub const THREAD_LOCAL: u8 = 8;
    pub const LOAD: u8 = 16;
    pub const EACH: u8 = 32;
    pub const OBJECT: u8 = 64;
    pub const ARITHMETIC: u8 = 128;
    /// Anything that means nothing to another call.
    pub const LOCAL: u8 = SYMBOL | INPUT | FRAME;
}

pub struct Terms {
    terms: Interner<TermId, Term>,
    /// The bits of [`has`], and the depth.
    traits: IndexVec<TermId, (u8, u8)>,
}

impl Default for Terms {
    fn default() -> Self {
        let mut terms = Self { terms: Interner::default(), traits: IndexVec::new() };
        terms.make(Term::Unnamed);
        terms.int(0);
        terms
    }
}

impl std::ops::Index<TermId> for Terms {
    type Output = Term;

    fn index(&self, id: TermId) -> &Term {
        &self.terms[id]
    }
}

impl Term {
    pub fn parts(self) -> impl Iterator<Item = TermId> {
        let parts = match self {
            Self::Plus(inner, _) | Self::Load(inner, _) | Self::Cast(inner, _) => {
                [Some(inner), None]
            }
            Self::Index { base: left, index: right, .. }
            | Self::Binary(_, left, right, _)
            | Self::Compare(Condition { left, right, .. })
            | Self::Each(left, right) => [Some(left), Some(right)],
            _ => [None; 2],
        };
        parts.into_iter().flatten()
    }

    /// The same operation on other parts.
    pub fn with_parts(self, mut part: impl FnMut(TermId) -> TermId) -> Self {
        match self {
            Self::Plus(inner, amount) => Self::Plus(part(inner), amount),
            Self::Load(address, cell) => Self::Load(part(address), cell),
            Self::Cast(inner, width) => Self::Cast(part(inner), width),
            Self::Index { base, index, stride } => {
                Self::Index { base: part(base), index: part(index), stride }
            }
            Self::Binary(op, left, right, width) => {
                Self::Binary(op, part(left), part(right), width)
            }
            Self::Compare(test) => {
                Self::Compare(Condition { left: part(test.left), right: part(test.right), ..test })
            }
            Self::Each(low, high) => Self::Each(part(low), part(high)),
            leaf => leaf,
        }
    }
}

impl Terms {
    pub fn int(&mut self, value: i64) -> TermId {
        self.intern(Term::Int(value))
    }

    pub fn plus(&mut self, term: TermId, amount: i64) -> TermId {
        if amount == 0 { term } else { self.make(Term::Plus(term, amount)) }
    }

    /// Interns a term in its simplest form.
    pub fn make(&mut self, term: Term) -> TermId {
        if term.parts().any(|part| part == UNNAMED) {
            return UNNAMED;
        }
        let folded = match term {
            Term::Plus(inner, amount) => match (self.split(inner), amount) {
                (_, 0) => return inner,
                ((ZERO, value), _) => Some(value.wrapping_add(amount)),
                ((base, old), _) => {
                    return match old
                        .checked_add(amount)
                        .filter(|sum| sum.unsigned_abs() < LARGE as u64)
                    {
                        Some(0) => base,
                        Some(sum) => self.intern(Term::Plus(base, sum)),
                        None => UNNAMED,
                    };
                }
            },
            Term::Index { base, index, stride } => {
                let ((base, bytes), (index, count)) = (self.split(base), self.split(index));
                let element = if index == ZERO {
                    base
                } else {
                    self.intern(Term::Index { base, index, stride })
                };
                let amount = count.checked_mul(stride).and_then(|moved| moved.checked_add(bytes));
                return amount.map_or(UNNAMED, |amount| self.plus(element, amount));
            }
            // Bits that were just set, or cleared, are known.
            Term::Binary(BinaryOp::And, left, right, _) if self.constant(left).is_none() => {
                self.constant(right).and_then(|mask| {
                    let (ones, zeros) = self.known_bits(left);
                    (mask & !(ones | zeros) == 0).then_some(mask & ones)
                })
            }
            Term::Binary(op, left, right, width) => (self.constant(left).zip(self.constant(right)))
                .and_then(|(left, right)| {
                    crate::arithmetic::evaluate(op, left, right, &width.ty())
                }),
            Term::Cast(inner, width) => self
                .constant(inner)
                .and_then(|value| crate::arithmetic::convert(value, &width.ty())),
            Term::Compare(test) => {
                (self.constant(test.left).zip(self.constant(test.right))).map(|(left, right)| {
                    crate::arithmetic::holds(test.relation, left, right, test.unsigned).into()
                })
            }
            _ => None,
        };
        self.intern(folded.map_or(term, Term::Int))
    }

    fn intern(&mut self, term: Term) -> TermId {
        let id = self.terms.intern(term);
        if id == self.traits.next_idx() {
            let own = match term {
                Term::Symbol(_) => has::SYMBOL,
                Term::Input(_) => has::INPUT,
                Term::Frame(_) => has::FRAME,
                Term::ThreadLocal(_) => has::THREAD_LOCAL,
                Term::Object(_) => has::OBJECT,
                Term::Load(..) => has::LOAD,
                Term::Each(..) => has::EACH,
                Term::Binary(..) | Term::Cast(..) | Term::Compare(_) => has::ARITHMETIC,
                _ => 0,
            };
            let traits = term.parts().map(|part| self.traits[part]);
            self.traits.push(
                traits.fold((own, 0), |all, part| {
                    (all.0 | part.0, all.1.max(part.1.saturating_add(1)))
                }),
            );
        }
        id
    }

    /// The bits of a value that are surely one, and those that are surely zero.
    fn known_bits(&self, term: TermId) -> (i64, i64) {
        match self[term] {
            Term::Int(value) => (value, !value),
            Term::Binary(op @ (BinaryOp::And | BinaryOp::Or), left, right, _) => {
                let [a, b] = [left, right].map(|side| self.known_bits(side));
                if op == BinaryOp::And { (a.0 & b.0, a.1 | b.1) } else { (a.0 | b.0, a.1 & b.1) }
            }
            _ => (0, 0),
        }
    }

    pub fn constant(&self, term: TermId) -> Option<i64> {
        match self[term] {
            Term::Int(value) => Some(value),
            _ => None,
        }
    }

    /// A term as a base and a constant. The base of a constant is zero.
    pub fn split(&self, term: TermId) -> (TermId, i64) {
        match self[term] {
            Term::Plus(base, amount) => (base, amount),
            Term::Int(value) => (ZERO, value),
            _ => (term, 0),
        }
    }

    /// The pointer that an address is computed from.
    pub fn root(&self, address: TermId) -> TermId {
        match self[address] {
            Term::Plus(base, _) | Term::Index { base, .. } => self.root(base),
            _ => address,
        }
    }

    /// The object that an address is known to lie in.
    pub fn object(&self, address: TermId) -> Option<ObjectId> {
        match self[self.root(address)] {
            Term::Object(object) | Term::Frame(object) | Term::ThreadLocal(object) => Some(object),
            _ => None,
        }
    }

    pub fn has(&self, term: TermId, traits: u8) -> bool {
        self.traits[term].0 & traits != 0
    }

    pub fn depth(&self, term: TermId) -> u8 {
        self.traits[term].1
    }

    /// Visits the parts of a term that have one of `traits`, outermost first.
    pub fn visit(&self, term: TermId, traits: u8, visit: &mut impl FnMut(TermId, Term)) {
        if self.has(term, traits) {
            visit(term, self[term]);
            self[term].parts().for_each(|part| self.visit(part, traits, visit));
        }
    }

    /// Replaces the outermost parts with one of `traits` for which `replace` has an answer.
    pub fn rewrite(
        &mut self,
        term: TermId,
        traits: u8,
        replace: &mut impl FnMut(&mut Self, TermId) -> Option<TermId>,
    ) -> TermId {
        if !self.has(term, traits) {
            return term;
        }
        replace(self, term).unwrap_or_else(|| {
            let old = self[term];
            let new = old.with_parts(|part| self.rewrite(part, traits, replace));
            if new == old { term } else { self.make(new) }
        })
    }
}
