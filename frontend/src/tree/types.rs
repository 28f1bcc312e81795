//! C's types, with the distinctions that `_Generic` and layout need and the IR drops.

use super::{Machine, Name, Scalar};
use index_vec::IndexVec;
use lock2race_ir::{RecordId, TypeId, wrap_to_bits};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Ty {
    pub id: TypeId,
    pub qualifiers: u8,
    /// From an `aligned` attribute on a typedef: the power of two.
    pub alignment: Option<u8>,
}

pub const CONST: u8 = 1;
pub const VOLATILE: u8 = 2;
pub const ATOMIC: u8 = 4;

impl Ty {
    pub const VOID: Self = Self::basic(0);
    pub const BOOL: Self = Self::basic(1);
    pub const CHAR: Self = Self::basic(2);
    pub const SIGNED_CHAR: Self = Self::basic(3);
    pub const UNSIGNED_CHAR: Self = Self::basic(4);
    pub const SHORT: Self = Self::basic(5);
    pub const INT: Self = Self::basic(7);
    pub const UNSIGNED: Self = Self::basic(8);
    pub const LONG: Self = Self::basic(9);
    pub const LONG_LONG: Self = Self::basic(11);
    pub const INT128: Self = Self::basic(13);
    pub const HALF: Self = Self::basic(15);
    pub const FLOAT: Self = Self::basic(16);
    pub const DOUBLE: Self = Self::basic(17);
    pub const LONG_DOUBLE: Self = Self::basic(18);
    pub const FLOAT128: Self = Self::basic(19);

    const fn basic(id: u32) -> Self {
        Self { id: TypeId::from_raw_unchecked(id), qualifiers: 0, alignment: None }
    }

    pub fn plain(self) -> Self {
        Self::basic(self.id.raw())
    }

    pub fn is(self, other: Self) -> bool {
        self.id == other.id
    }

    pub fn has(self, qualifier: u8) -> bool {
        self.qualifiers & qualifier != 0
    }

    /// For an integer type other than plain `char`. Each unsigned type follows its signed one.
    pub fn with_sign(self, signed: bool) -> Self {
        Self::basic(((self.id.raw() - 1) | 1) + u32::from(!signed))
    }

    /// `int`, `long` or `long long`.
    pub fn with_longs(count: u8) -> Self {
        Self::basic(Self::INT.id.raw() + 2 * u32::from(count.min(2)))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Void,
    Bool,
    Int { bytes: u8, signed: bool },
    Float { bytes: u8 },
    Complex(Ty),
    Vector { element: Ty, bytes: u32 },
    Pointer(Ty),
    Array { element: Ty, length: Length },
    Record(RecordId),
    Function(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Length {
    Fixed(u64),
    Unknown,
    Variable,
}

pub struct Signature {
    pub result: Ty,
    pub parameters: Option<Vec<Ty>>,
    pub variadic: bool,
}

#[derive(Default)]
pub struct Record {
    pub tag: Option<Name>,
    pub typedef_name: Option<Name>,
    pub is_union: bool,
    pub complete: bool,
    /// It has a variable-length member, so `size` and later offsets are too small.
    pub variable: bool,
    pub size: u64,
    pub alignment: u64,
    pub fields: Vec<Field>,
}

#[derive(Clone, Copy)]
pub struct Field {
    pub name: Option<Name>,
    pub ty: Ty,
    pub offset: u64,
    pub alignment: u64,
    pub width: Option<u8>,
}

pub struct TypeTable {
    pub machine: Machine,
    pub kinds: IndexVec<TypeId, Kind>,
    pub records: IndexVec<RecordId, Record>,
    pub signatures: Vec<Signature>,
    interned: FxHashMap<Kind, TypeId>,
}

impl TypeTable {
    pub fn new(machine: Machine) -> Self {
        let integers = ([1].into_iter().chain(machine.integers.map(|integer| integer.bytes)))
            .flat_map(|bytes| [true, false].map(|signed| Kind::Int { bytes, signed }));
        let floats = [2].into_iter().chain(machine.floats.map(|float| float.bytes)).chain([16]);
        let kinds =
            [Kind::Void, Kind::Bool, Kind::Int { bytes: 1, signed: machine.char_is_signed }]
                .into_iter()
                .chain(integers)
                .chain(floats.map(|bytes| Kind::Float { bytes }));
        Self {
            machine,
            kinds: kinds.collect(),
            records: IndexVec::new(),
            signatures: Vec::new(),
            interned: FxHashMap::default(),
        }
    }

    /// The first integer type that has this many bytes or more, `int` before `short`.
    pub fn integer(&self, bytes: u64, signed: bool) -> Ty {
        let types = [Ty::INT, Ty::SIGNED_CHAR, Ty::SHORT, Ty::LONG, Ty::LONG_LONG];
        let wide = types.into_iter().filter(|ty| self.size_of(*ty) >= Some(bytes));
        wide.min_by_key(|ty| self.size_of(*ty)).unwrap_or(Ty::INT128).with_sign(signed)
    }

    /// `size_t`.
    pub fn size_type(&self) -> Ty {
        self.difference_type().with_sign(false)
    }

    /// `ptrdiff_t`.
    pub fn difference_type(&self) -> Ty {
        Ty::with_longs(self.machine.size_rank)
    }

    /// `wchar_t`.
    pub fn wide_char(&self) -> Ty {
        match self.machine.wide_char {
            (bytes, 0, signed) => self.integer(bytes.into(), signed),
            (_, longs, signed) => Ty::with_longs(longs).with_sign(signed),
        }
    }

    /// The width of an integer type.
    pub fn bits(&self, ty: Ty) -> u32 {
        8 * self.size_of(ty).unwrap_or(0) as u32
    }

    /// Whether an integer type has this value.
    pub fn holds(&self, ty: Ty, value: i128) -> bool {
        let signed = self.is_signed(ty);
        let limit = 1_i128 << (self.bits(ty) - u32::from(signed)).min(126);
        (if signed { -limit } else { 0 }..limit).contains(&value)
    }

    /// What the compiler has said of a type, if it was asked.
    pub fn scalar(&self, ty: Ty) -> Option<Scalar> {
        let from = |first: Ty| ty.id.index().checked_sub(first.id.index());
        match self.kind(ty) {
            Kind::Pointer(_) => Some(self.machine.pointer),
            Kind::Int { .. } => self.machine.integers.get(from(Ty::SHORT)? / 2).copied(),
            Kind::Float { .. } => self.machine.floats.get(from(Ty::FLOAT)?).copied(),
            _ => None,
        }
    }

    pub fn kind(&self, ty: Ty) -> Kind {
        self.kinds[ty.id]
    }

    pub fn intern(&mut self, kind: Kind) -> Ty {
        Ty::basic(self.interned.entry(kind).or_insert_with(|| self.kinds.push(kind)).raw())
    }

    pub fn pointer_to(&mut self, target: Ty) -> Ty {
        self.intern(Kind::Pointer(target))
    }

    pub fn array_of(&mut self, element: Ty, length: Length) -> Ty {
        self.intern(Kind::Array { element, length })
    }

    pub fn function(&mut self, signature: Signature) -> Ty {
        self.signatures.push(signature);
        Ty::basic(self.kinds.push(Kind::Function(self.signatures.len() as u32 - 1)).raw())
    }

    pub fn signature(&self, ty: Ty) -> Option<&Signature> {
        match self.kind(ty) {
            Kind::Function(index) => Some(&self.signatures[index as usize]),
            _ => None,
        }
    }

    /// An array's qualifiers are its elements'.
    pub fn qualify(&mut self, ty: Ty, qualifiers: u8) -> Ty {
        match self.kind(ty) {
            Kind::Array { element, length } if qualifiers != 0 => {
                let element = self.qualify(element, qualifiers);
                Ty { alignment: ty.alignment, ..self.array_of(element, length) }
            }
            _ => Ty { qualifiers: ty.qualifiers | qualifiers, ..ty },
        }
    }

    pub fn pointee(&self, ty: Ty) -> Option<Ty> {
        match self.kind(ty) {
            Kind::Pointer(target) => Some(target),
            _ => None,
        }
    }

    pub fn is_integer(&self, ty: Ty) -> bool {
        matches!(self.kind(ty), Kind::Int { .. } | Kind::Bool)
    }

    pub fn is_signed(&self, ty: Ty) -> bool {
        matches!(self.kind(ty), Kind::Int { signed: true, .. })
    }

    pub fn is_aggregate(&self, ty: Ty) -> bool {
        matches!(self.kind(ty), Kind::Array { .. } | Kind::Record(_))
    }

    /// Whether the IR follows values of this type.
    pub fn is_tracked(&self, ty: Ty) -> bool {
        matches!(self.kind(ty), Kind::Int { .. } | Kind::Bool | Kind::Pointer(_))
    }

    /// `value` as a variable of this type would hold it.
    pub fn wrap(&self, value: i64, ty: Ty) -> i64 {
        match self.kind(ty) {
            Kind::Bool => i64::from(value != 0),
            Kind::Int { bytes: bytes @ ..8, signed } => wrap_to_bits(value, bytes * 8, signed),
            Kind::Pointer(_) => wrap_to_bits(value, self.machine.pointer.bytes.min(8) * 8, false),
            _ => value,
        }
    }

    /// Compatibility as C defines it, leaving out the outermost qualifiers.
    pub fn compatible(&self, left: Ty, right: Ty) -> bool {
        let qualified = |a: Ty, b: Ty| a.qualifiers == b.qualifiers && self.compatible(a, b);
        if left.is(right) {
            return true;
        }
        match (self.kind(left), self.kind(right)) {
            (Kind::Pointer(a), Kind::Pointer(b)) => qualified(a, b),
            (Kind::Array { element: a, length: m }, Kind::Array { element: b, length: n }) => {
                self.compatible(a, b)
                    && !matches!((m, n), (Length::Fixed(m), Length::Fixed(n)) if m != n)
            }
            (Kind::Function(a), Kind::Function(b)) => {
                let (a, b) = (&self.signatures[a as usize], &self.signatures[b as usize]);
                let same_parameters = |(x, y): (&Vec<Ty>, &Vec<Ty>)| {
                    a.variadic == b.variadic
                        && x.len() == y.len()
                        && x.iter().zip(y).all(|(&x, &y)| self.compatible(x, y))
                };
                self.compatible(a.result, b.result)
                    && a.parameters.as_ref().zip(b.parameters.as_ref()).is_none_or(same_parameters)
            }
            _ => false,
        }
    }
}
