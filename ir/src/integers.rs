//! C's arithmetic on integer constants. A value is kept extended to 64 bits by its own sign.

use crate::BinaryOp;

/// `value` as an integer of this many bits holds it.
pub fn wrap_to_bits(value: i64, bits: u8, signed: bool) -> i64 {
    let spare = 64 - u32::from(bits.clamp(1, 64));
    if signed { value << spare >> spare } else { ((value as u64) << spare >> spare) as i64 }
}

impl BinaryOp {
    /// The result in an integer type of this size and sign. `None` for a division by zero, a shift
    /// past the width, or a result of a type wider than 64 bits that 63 do not hold.
    pub fn fold(self, left: i64, right: i64, bytes: u8, signed: bool) -> Option<i64> {
        let widen = |value: i64| if signed { i128::from(value) } else { i128::from(value as u64) };
        let (left, right) = (widen(left), widen(right));
        let can_shift = (0..i128::from(bytes.min(16)) * 8).contains(&right);
        let value = match self {
            Self::Add => left + right,
            Self::Subtract => left - right,
            Self::Multiply => left.wrapping_mul(right),
            Self::Divide => left.checked_div(right)?,
            Self::Remainder => left.checked_rem(right)?,
            Self::And => left & right,
            Self::Or => left | right,
            Self::Xor => left ^ right,
            Self::ShiftLeft => can_shift.then(|| left << right)?,
            Self::ShiftRight => can_shift.then(|| left >> right)?,
        };
        match bytes {
            ..=8 => Some(wrap_to_bits(value as i64, bytes * 8, signed)),
            _ => i64::try_from(value).ok().filter(|value| *value >= 0),
        }
    }
}
