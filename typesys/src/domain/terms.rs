//! Symbolic values: the access paths that name locks, and the integers that guard them.

use crate::arithmetic::Width;
use crate::pool::{Handle, Pool, pooled_id};
use crate::regions::spots::ObjectId;
use crate::shield::Shield;
use crate::survey::writes::CellId;

use lock2race_ir::{BinaryOp, Relation};

pooled_id!(TermId);

/// A value that has no name, and is not known to equal any other.
pub const UNNAMED: TermId = TermId(Handle::reserved(0));
pub const ZERO: TermId = TermId(Handle::reserved(1));

/// Constants beyond this are not added up, so that sums cannot overflow.
pub const LARGE: i64 = 1 << 56;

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
    /// What this load gave when the function was entered.
    Entry(TermId),
    /// What this load gave at one time, of memory that another thread writes.
    Sample(TermId, u32),
    /// A signal mask or cancellation state, as it was saved. It is compared with nothing.
    Saved(Shield),
    Binary(BinaryOp, TermId, TermId, Width),
    Cast(TermId, Width),
    Compare(Condition),
    /// Every index from the first up to, and without, the second.
    Each(TermId, TermId),
}

/// What occurs in a term.
pub mod has {
    pub const SYMBOL: u16 = 1;
    pub const INPUT: u16 = 2;
    pub const FRAME: u16 = 4;
    pub const THREAD_LOCAL: u16 = 8;
    pub const LOAD: u16 = 16;
    pub const EACH: u16 = 32;
    pub const OBJECT: u16 = 64;
    pub const ARITHMETIC: u16 = 128;
    pub const ENTRY: u16 = 256;
    pub const SAMPLE: u16 = 512;
    pub const SAVED: u16 = 1024;
    /// Anything that means something else to another call.
    pub const LOCAL: u16 = SYMBOL | INPUT | FRAME | ENTRY | SAMPLE | SAVED;
}

pub struct Terms(Pool<TermId, Node>);

#[derive(PartialEq, Eq, Hash)]
struct Node {
    term: Term,
    /// The bits of [`has`].
    traits: u16,
    size: u8,
}

impl Default for Terms {
    fn default() -> Self {
        Self(Pool::starting_with([Term::Unnamed, Term::Int(0)].map(|term| Node {
            term,
            traits: 0,
            size: 0,
        })))
    }
}

impl std::ops::Index<TermId> for Terms {
    type Output = Term;

    fn index(&self, id: TermId) -> &Term {
        &self.0[id].term
    }
}

impl Term {
    pub fn parts(self) -> impl Iterator<Item = TermId> {
        let parts = match self {
            Self::Plus(inner, _)
            | Self::Load(inner, _)
            | Self::Cast(inner, _)
            | Self::Sample(inner, _) => [Some(inner), None],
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
            Self::Sample(load, number) => Self::Sample(part(load), number),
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
    pub fn int(&self, value: i64) -> TermId {
        if value == 0 { ZERO } else { self.intern(Term::Int(value)) }
    }

    pub fn plus(&self, term: TermId, amount: i64) -> TermId {
        if amount == 0 { term } else { self.make(Term::Plus(term, amount)) }
    }

    /// Interns a term in its simplest form.
    pub fn make(&self, term: Term) -> TermId {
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
            Term::Binary(BinaryOp::And, left, right, width)
                if self.constant(left).is_none() && self.constant(right).is_some() =>
            {
                let (mask, (ones, zeros)) =
                    (self.constant(right).unwrap_or(-1), self.known_bits(left));
                match self[left] {
                    _ if mask & !(ones | zeros) == 0 => Some(mask & ones),
                    // Setting or clearing other bits leaves these as they were.
                    Term::Binary(op @ (BinaryOp::And | BinaryOp::Or), inner, other, _)
                        if self.constant(other).is_some_and(|bits| {
                            if op == BinaryOp::Or { bits & mask == 0 } else { bits & mask == mask }
                        }) =>
                    {
                        return self.make(Term::Binary(BinaryOp::And, inner, right, width));
                    }
                    _ => None,
                }
            }
            Term::Binary(op, left, right, width) => (self.constant(left).zip(self.constant(right)))
                .and_then(|(left, right)| {
                    crate::arithmetic::evaluate(op, left, right, &width.ty())
                }),
            Term::Cast(inner, width) => self
                .constant(inner)
                .and_then(|value| crate::arithmetic::convert(value, &width.ty())),
            Term::Sample(load, _) if !matches!(self[load], Term::Load(..)) => return UNNAMED,
            Term::Compare(test) => {
                (self.constant(test.left).zip(self.constant(test.right))).map(|(left, right)| {
                    crate::arithmetic::holds(test.relation, left, right, test.unsigned).into()
                })
            }
            _ => None,
        };
        let size: usize = term.parts().map(|part| usize::from(self.size(part)) + 1).sum();
        match folded {
            Some(value) => self.int(value),
            None if size > 2 * usize::from(crate::budget::TERM_SIZE) => UNNAMED,
            None => self.intern(term),
        }
    }

    fn intern(&self, term: Term) -> TermId {
        let (traits, size) = match term {
            Term::Symbol(_) => (has::SYMBOL, 0),
            Term::Input(_) => (has::INPUT, 0),
            Term::Frame(_) => (has::FRAME, 0),
            Term::ThreadLocal(_) => (has::THREAD_LOCAL, 0),
            Term::Object(_) => (has::OBJECT, 0),
            Term::Load(..) => (has::LOAD, 0),
            Term::Entry(load) => (has::ENTRY, self.size(load) + 1),
            Term::Sample(..) => (has::SAMPLE, 0),
            Term::Saved(_) => (has::SAVED, 0),
            Term::Each(..) => (has::EACH, 0),
            Term::Binary(..) | Term::Cast(..) | Term::Compare(_) => (has::ARITHMETIC, 0),
            _ => (0, 0),
        };
        let parts = term.parts().map(|part| &self.0[part]);
        self.0.intern(parts.fold(Node { term, traits, size }, |all, part| Node {
            term,
            traits: all.traits | part.traits,
            size: all.size.saturating_add(part.size).saturating_add(1),
        }))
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

    pub fn has(&self, term: TermId, traits: u16) -> bool {
        self.0[term].traits & traits != 0
    }

    pub fn size(&self, term: TermId) -> u8 {
        self.0[term].size
    }

    /// Visits the parts of a term that have one of `traits`, outermost first.
    pub fn visit(&self, term: TermId, traits: u16, visit: &mut impl FnMut(TermId, Term)) {
        if self.has(term, traits) {
            visit(term, self[term]);
            self[term].parts().for_each(|part| self.visit(part, traits, visit));
        }
    }

    /// Replaces the outermost parts with one of `traits` for which `replace` has an answer.
    pub fn rewrite(
        &self,
        term: TermId,
        traits: u16,
        replace: &mut impl FnMut(TermId) -> Option<TermId>,
    ) -> TermId {
        if !self.has(term, traits) {
            return term;
        }
        replace(term).unwrap_or_else(|| {
            let old = self[term];
            let new = old.with_parts(|part| self.rewrite(part, traits, replace));
            if new == old { term } else { self.make(new) }
        })
    }
}
