//! Sizes, alignments and offsets, as gcc and clang lay types out.

use super::{ATOMIC, Field, Kind, Length, Name, Scalar, Ty, TypeTable};
use lock2race_ir::RecordId;

/// A member as it is declared.
pub struct Member {
    pub name: Option<Name>,
    pub ty: Ty,
    pub width: Option<u8>,
    pub packing: Packing,
}

/// The `packed` and `aligned` attributes of a member or a record.
#[derive(Clone, Copy, Default)]
pub struct Packing {
    pub packed: bool,
    /// 0 without the attribute.
    pub aligned: u64,
}

impl TypeTable {
    /// `None` for an incomplete or variable type.
    pub fn size_of(&self, ty: Ty) -> Option<u64> {
        match self.kind(ty) {
            Kind::Void | Kind::Bool | Kind::Function(_) => Some(1),
            Kind::Int { bytes, .. } | Kind::Float { bytes } => Some(bytes.into()),
            Kind::Complex(part) => Some(2 * self.size_of(part)?),
            Kind::Vector { bytes, .. } => Some(bytes.into()),
            Kind::Pointer(_) => Some(self.machine.pointer.bytes.into()),
            Kind::Array { element, length: Length::Fixed(length) } => {
                self.size_of(element)?.checked_mul(length)
            }
            Kind::Array { .. } => None,
            Kind::Record(record) => {
                let record = &self.records[record];
                (record.complete && !record.variable).then_some(record.size)
            }
        }
    }

    /// As a member, and as `_Alignof` tells it.
    pub fn alignment_of(&self, ty: Ty) -> u64 {
        self.alignment(ty, |scalar| scalar.alignment)
    }

    /// As `__alignof__` tells it, which is more for some types of 32-bit x86.
    pub fn preferred_alignment_of(&self, ty: Ty) -> u64 {
        self.alignment(ty, |scalar| scalar.preferred)
    }

    fn alignment(&self, ty: Ty, of_scalar: fn(Scalar) -> u8) -> u64 {
        if let Some(power) = ty.alignment {
            return 1 << power;
        }
        let natural = match self.kind(ty) {
            Kind::Complex(element) | Kind::Array { element, .. } => {
                self.alignment(element, of_scalar)
            }
            Kind::Record(record) => self.records[record].alignment,
            Kind::Vector { bytes, .. } => {
                bytes.min(self.machine.largest_vector_alignment.into()).into()
            }
            _ => self.scalar(ty).map(|it| of_scalar(it).into()).or(self.size_of(ty)).unwrap_or(1),
        };
        match ty.has(ATOMIC).then(|| self.size_of(ty)) {
            Some(Some(size @ (2 | 4 | 8 | 16))) => {
                natural.max(size.min(self.machine.largest_atomic_alignment.into()))
            }
            _ => natural.max(1),
        }
    }

    /// Completes a record. `limit` is the alignment that `#pragma pack` allows.
    pub fn lay_out(&mut self, id: RecordId, members: &[Member], own: Packing, limit: Option<u64>) {
        let is_union = self.records[id].is_union;
        let capped = |alignment: u64| alignment.min(limit.unwrap_or(u64::MAX));
        let aligned = |bit: u128, bytes: u64| bit.next_multiple_of(u128::from(bytes) * 8);
        let mut fields = Vec::with_capacity(members.len());
        let (mut end, mut record_alignment, mut variable) = (0, own.aligned.max(1), false);
        for &Member { name, ty, width, packing } in members {
            let natural = self.alignment_of(ty);
            let packed = own.packed || packing.packed;
            let size = self.size_of(ty);
            let bits = u128::from(size.unwrap_or(0)) * 8;
            variable |= size.is_none()
                && !matches!(self.kind(ty), Kind::Array { length: Length::Unknown, .. });
            let mut alignment = capped(packing.aligned.max(if packed { 1 } else { natural }));
            let mut start = if is_union { 0 } else { end };
            match width.map(u128::from) {
                None => start = aligned(start, alignment),
                Some(0) => {
                    alignment = natural.max(packing.aligned);
                    start = aligned(start, alignment);
                }
                Some(width) => {
                    let asked = Some(capped(packing.aligned))
                        .filter(|&it| it > 0 && (it == packing.aligned || !self.machine.is_clang));
                    let moved = asked.map_or(start, |it| aligned(start, it));
                    // clang looks at the field where it would be without its `aligned` attribute.
                    let unit =
                        if self.machine.is_clang { natural.max(packing.aligned) } else { natural };
                    let (first, unit_bits) =
                        (if self.machine.is_clang { start } else { moved }, u128::from(unit) * 8);
                    let straddles = match self.machine.is_clang {
                        true => first % unit_bits + width > bits,
                        false => (first % unit_bits + width).div_ceil(unit_bits) > bits / unit_bits,
                    };
                    start = if straddles && !packed && limit.is_none() {
                        aligned(first, unit)
                    } else {
                        moved
                    };
                    if limit.is_some() {
                        alignment = capped(packing.aligned.max(natural));
                    }
                }
            }
            end = end.max(start + width.map_or(bits, u128::from));
            let is_field = name.is_some() || width.is_none();
            if is_field || self.machine.unnamed_bit_fields_align {
                record_alignment = record_alignment.max(alignment);
            }
            if is_field {
                fields.push(Field { name, ty, offset: (start / 8) as u64, alignment, width });
            }
        }
        let record = &mut self.records[id];
        record.size = u64::try_from(aligned(end, record_alignment) / 8).unwrap_or(u64::MAX);
        (record.alignment, record.fields) = (record_alignment, fields);
        (record.complete, record.variable) = (true, variable);
    }
}
