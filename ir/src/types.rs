//! C types with their layout. Qualifiers, enums and typedefs are resolved away.

use index_vec::{IndexVec, define_index_type};
use serde::{Deserialize, Serialize};

define_index_type! { pub struct TypeId = u32; }
define_index_type! { pub struct RecordId = u32; }

/// The types of a program. Equal types share an id, across units too.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Types {
    pub types: IndexVec<TypeId, Type>,
    pub records: IndexVec<RecordId, Record>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Type {
    Void,
    Bool,
    Int {
        bytes: u8,
        signed: bool,
    },
    /// Floats, complex numbers, vectors: values that hold no address and are never compared.
    Opaque {
        bytes: u32,
    },
    Pointer(TypeId),
    /// Without a length when it is flexible, incomplete or variable.
    Array {
        element: TypeId,
        length: Option<u64>,
    },
    Record(RecordId),
    /// Without `parameters` when there is no prototype.
    Function {
        result: TypeId,
        parameters: Option<Vec<TypeId>>,
        variadic: bool,
    },
}

/// A struct or union. One that no unit completes has no fields.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Record {
    /// `struct conn`, or the first typedef name of one without a tag (`pthread_mutex_t`), or empty.
    pub name: String,
    pub is_union: bool,
    pub size: u64,
    pub fields: Vec<Field>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Field {
    /// Empty for an anonymous member.
    pub name: String,
    pub ty: TypeId,
    /// In bytes; for a bit-field, of the byte that holds its first bit.
    pub offset: u64,
    pub bit_field: bool,
}

impl Types {
    /// That of a 64-bit target; see [`Self::pointer_size`].
    pub const POINTER_SIZE: u64 = 8;

    /// The size in bytes; 0 when it is not known, and 1 for `void` as in GNU C.
    pub fn size_of(&self, ty: TypeId) -> u64 {
        match &self.types[ty] {
            Type::Void | Type::Bool | Type::Function { .. } => 1,
            Type::Int { bytes, .. } => u64::from(*bytes),
            Type::Opaque { bytes } => u64::from(*bytes),
            Type::Pointer(_) => self.pointer_size(),
            Type::Array { element, length } => {
                self.size_of(*element).saturating_mul(length.unwrap_or(0))
            }
            Type::Record(record) => self.records[*record].size,
        }
    }

    pub fn pointee(&self, ty: TypeId) -> Option<TypeId> {
        match self.types[ty] {
            Type::Pointer(target) => Some(target),
            _ => None,
        }
    }

    /// Whether it is a pointer, or an integer that is wide enough for one.
    pub fn can_hold_address(&self, ty: &Type) -> bool {
        match *ty {
            Type::Int { bytes, .. } => u64::from(bytes) >= self.pointer_size(),
            _ => matches!(ty, Type::Pointer(_)),
        }
    }

    pub fn is_aggregate(&self, ty: TypeId) -> bool {
        matches!(self.types[ty], Type::Array { .. } | Type::Record(_))
    }
}

impl std::ops::Index<TypeId> for Types {
    type Output = Type;

    fn index(&self, ty: TypeId) -> &Type {
        &self.types[ty]
    }
}
