//! Addresses as functions of registers, so that they can be computed before their time.

use super::{Future, Locks};
use crate::LockId;
use lock2race_ir::*;

/// Larger terms and longer lists come from loops, and give way to their abstract locks.
const MAX_TERM_SIZE: usize = 16;
const MAX_NAMED: usize = 8;

/// A computation that reads no memory and cannot trap.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Term {
    Int(i64),
    Register(LocalId),
    /// Of an object of this type.
    Address(Base, Vec<Selector>, Option<TypeId>),
    /// A pointer plus an index, in elements of this type.
    Offset(Box<Term>, Box<Term>, TypeId),
    /// To this integer type.
    Convert(Box<Term>, TypeId),
    Binary(BinaryOp, Box<Term>, Box<Term>, TypeId),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Base {
    Global(GlobalId),
    Pointer(Box<Term>),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Selector {
    Field(RecordId, u32),
    /// An element of an array of this type.
    Index(TypeId, Term),
}

impl Term {
    /// The address of a part of a variable with static storage.
    pub fn of_global(global: GlobalId, path: &Path) -> Option<Self> {
        Some(Self::Address(Base::Global(global), selectors(path)?, None))
    }

    pub(super) fn of_operand(operand: Operand) -> Option<Self> {
        match operand {
            Operand::Int(value) => Some(Self::Int(value)),
            Operand::Local(local) => Some(Self::Register(local)),
            Operand::Function(_) | Operand::Opaque => None,
        }
    }

    /// What an assignment gives to a register of type `ty`.
    pub(super) fn of_value(types: &Types, body: &Body, value: &Value, ty: TypeId) -> Option<Self> {
        let boxed = |operand| Self::of_operand(operand).map(Box::new);
        let is_integer = matches!(types[ty], Type::Int { bytes: ..=8, .. });
        match *value {
            Value::Use(Operand::Local(source)) => {
                let from = body.locals[source].ty;
                if from == ty || (types.pointee(from).is_some() && types.pointee(ty).is_some()) {
                    return Some(Self::Register(source));
                }
                let is_exact = matches!(types[from], Type::Int { .. } | Type::Pointer(_));
                (is_integer && is_exact).then(|| Self::Convert(Self::Register(source).into(), ty))
            }
            Value::Use(Operand::Int(value)) => Some(Self::Int(value)),
            Value::AddressOf(ref place) => {
                let base = match place.root {
                    Root::Global(global) => Base::Global(global),
                    Root::Deref(pointer) => Base::Pointer(Self::Register(pointer).into()),
                    Root::Local(_) => return None,
                };
                Some(Self::Address(base, selectors(&place.path)?, Some(place.ty)))
            }
            Value::Offset { pointer, index, element } => {
                Some(Self::Offset(boxed(pointer)?, boxed(index)?, element))
            }
            Value::Binary(operator, left, right) if is_integer => {
                let divides = matches!(operator, BinaryOp::Divide | BinaryOp::Remainder);
                let is_safe = !divides || matches!(right, Operand::Int(1..));
                Some(Self::Binary(operator, boxed(left)?, boxed(right)?, ty)).filter(|_| is_safe)
            }
            _ => None,
        }
    }

    /// The same with each register replaced; `None` if one has no replacement.
    fn replaced(&self, with: &dyn Fn(LocalId) -> Option<Self>) -> Option<Self> {
        let inner = |term: &Self| term.replaced(with).map(Box::new);
        Some(match self {
            Self::Int(_) => self.clone(),
            Self::Register(local) => with(*local)?,
            Self::Address(base, path, ty) => {
                let base = match base {
                    Base::Global(_) => base.clone(),
                    Base::Pointer(pointer) => Base::Pointer(inner(pointer)?),
                };
                let path = path.iter().map(|selector| match selector {
                    Selector::Field(..) => Some(selector.clone()),
                    Selector::Index(array, index) => Some(Selector::Index(*array, *inner(index)?)),
                });
                Self::Address(base, path.collect::<Option<_>>()?, *ty)
            }
            Self::Offset(pointer, index, ty) => Self::Offset(inner(pointer)?, inner(index)?, *ty),
            Self::Convert(value, ty) => Self::Convert(inner(value)?, *ty),
            Self::Binary(op, left, right, ty) => {
                Self::Binary(*op, inner(left)?, inner(right)?, *ty)
            }
        })
    }

    fn size(&self) -> usize {
        1 + match self {
            Self::Int(_) | Self::Register(_) => 0,
            Self::Address(base, path, _) => {
                let size = |selector: &Selector| match selector {
                    Selector::Field(..) => 1,
                    Selector::Index(_, index) => index.size(),
                };
                let own = if let Base::Pointer(pointer) = base { pointer.size() } else { 0 };
                own + path.iter().map(size).sum::<usize>()
            }
            Self::Convert(value, _) => value.size(),
            Self::Offset(left, right, _) | Self::Binary(_, left, right, _) => {
                left.size() + right.size()
            }
        }
    }
}

fn selectors(path: &Path) -> Option<Vec<Selector>> {
    let selector = |projection: &Projection| match *projection {
        Projection::Field(record, field) => Some(Selector::Field(record, field)),
        Projection::Index(array, index) => Some(Selector::Index(array, Term::of_operand(index)?)),
    };
    path.iter().map(selector).collect()
}

impl Future {
    pub fn is_empty(&self) -> bool {
        self.named.is_empty() && self.any.is_empty()
    }

    pub(super) fn locks(&self) -> impl Iterator<Item = LockId> {
        self.named.values().flatten().chain(&self.any).copied()
    }

    pub(super) fn add(&mut self, term: Option<Term>, locks: &Locks) {
        match term.filter(|term| term.size() <= MAX_TERM_SIZE) {
            Some(term) => self.named.entry(term).or_default().extend(locks),
            None => self.any.extend(locks),
        }
        if self.named.len() > MAX_NAMED {
            self.any.extend(std::mem::take(&mut self.named).into_values().flatten());
        }
        self.named.retain(|_, locks| !locks.is_subset(&self.any));
    }

    /// The union. True if that is more than `self` was.
    pub fn include(&mut self, other: &Self) -> bool {
        let before = self.clone();
        self.add(None, &other.any);
        other.named.iter().for_each(|(term, locks)| self.add(Some(term.clone()), locks));
        *self != before
    }

    /// A lock whose address needs a register that has no replacement loses its name.
    pub(super) fn replaced(&self, with: &dyn Fn(LocalId) -> Option<Term>) -> Self {
        let mut future = Self { any: self.any.clone(), ..Self::default() };
        self.named.iter().for_each(|(term, locks)| future.add(term.replaced(with), locks));
        future
    }
}
