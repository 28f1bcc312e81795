//! C's integer arithmetic on constants. Values are kept extended to 64 bits by their own sign.

use lock2race_ir::{BinaryOp, Relation, Type};

/// The value after a conversion to `ty`; `None` for types that 64 bits do not hold.
pub fn convert(value: i64, ty: &Type) -> Option<i64> {
    match *ty {
        Type::Bool => Some((value != 0).into()),
        Type::Pointer(_) | Type::Int { bytes: 8, .. } => Some(value),
        Type::Int { bytes: bytes @ 1..8, signed } => {
            let spare = 64 - 8 * u32::from(bytes);
            let raised = value << spare;
            Some(if signed { raised >> spare } else { (raised as u64 >> spare) as i64 })
        }
        _ => None,
    }
}

pub fn is_signed(ty: &Type) -> bool {
    matches!(ty, Type::Int { signed: true, .. })
}

pub fn evaluate(op: BinaryOp, left: i64, right: i64, ty: &Type) -> Option<i64> {
    let signed = is_signed(ty);
    let shift = || u32::try_from(right).ok();
    let value = match op {
        BinaryOp::Add => left.wrapping_add(right),
        BinaryOp::Subtract => left.wrapping_sub(right),
        BinaryOp::Multiply => left.wrapping_mul(right),
        BinaryOp::Divide if signed => left.checked_div(right)?,
        BinaryOp::Divide => (left as u64).checked_div(right as u64)? as i64,
        BinaryOp::Remainder if signed => left.checked_rem(right)?,
        BinaryOp::Remainder => (left as u64).checked_rem(right as u64)? as i64,
        BinaryOp::And => left & right,
        BinaryOp::Or => left | right,
        BinaryOp::Xor => left ^ right,
        BinaryOp::ShiftLeft => left.checked_shl(shift()?)?,
        BinaryOp::ShiftRight if signed => left.checked_shr(shift()?)?,
        BinaryOp::ShiftRight => (left as u64).checked_shr(shift()?)? as i64,
    };
    convert(value, ty)
}

pub fn holds(relation: Relation, left: i64, right: i64, unsigned: bool) -> bool {
    let order = if unsigned { (left as u64).cmp(&(right as u64)) } else { left.cmp(&right) };
    relation.holds(order)
}
