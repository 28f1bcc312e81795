//! C's integer arithmetic on constants. Values are kept extended to 64 bits by their own sign.

use lock2race_ir::{BinaryOp, Relation, Type, wrap_to_bits};

/// The value after a conversion to `ty`; `None` for types that 64 bits do not hold.
pub fn convert(value: i64, ty: &Type) -> Option<i64> {
    match *ty {
        Type::Bool => Some((value != 0).into()),
        Type::Pointer(_) | Type::Int { bytes: 8, .. } => Some(value),
        Type::Int { bytes: bytes @ 1..8, signed } => Some(wrap_to_bits(value, 8 * bytes, signed)),
        _ => None,
    }
}

pub fn is_signed(ty: &Type) -> bool {
    matches!(ty, Type::Int { signed: true, .. })
}

pub fn evaluate(op: BinaryOp, left: i64, right: i64, ty: &Type) -> Option<i64> {
    let bytes = if let Type::Int { bytes, .. } = *ty { bytes } else { 8 };
    convert(op.fold(left, right, bytes, is_signed(ty))?, ty)
}

pub fn holds(relation: Relation, left: i64, right: i64, unsigned: bool) -> bool {
    let order = if unsigned { (left as u64).cmp(&(right as u64)) } else { left.cmp(&right) };
    relation.holds(order)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Width {
    pub bytes: u8,
    pub signed: bool,
}

impl Width {
    pub const BYTE: Self = Self { bytes: 1, signed: false };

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
