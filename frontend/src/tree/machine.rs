//! What C leaves to the target.

#[derive(Clone, Copy, Debug)]
pub struct Scalar {
    pub bytes: u8,
    /// As a member.
    pub alignment: u8,
    /// As a variable, which is what `__alignof__` tells.
    pub preferred: u8,
}

#[derive(Clone, Copy, Debug)]
pub struct Machine {
    /// From `short` to `__int128`.
    pub integers: [Scalar; 5],
    /// From `float` to `long double`.
    pub floats: [Scalar; 3],
    pub pointer: Scalar,
    /// `va_list`.
    pub argument_list: Scalar,
    pub argument_list_is_array: bool,
    /// How many `long`s spell the type of `sizeof`.
    pub size_rank: u8,
    /// The size of `wchar_t`, its number of `long`s, and whether it is signed.
    pub wide_char: (u8, u8, bool),
    pub char_is_signed: bool,
    pub word_bytes: u8,
    pub has_short_enums: bool,
    /// What the `aligned` attribute gives without an argument.
    pub largest_alignment: u8,
    pub largest_atomic_alignment: u8,
    pub largest_vector_alignment: u16,
    /// Whether a bit-field without a name raises its record's alignment, as on ARM.
    pub unnamed_bit_fields_align: bool,
    pub is_big_endian: bool,
    /// It differs from gcc on bit-fields with an `aligned` attribute.
    pub is_clang: bool,
    pub evaluates_arguments_backwards: bool,
}

impl Scalar {
    pub const fn natural(bytes: u8) -> Self {
        Self { bytes, alignment: bytes, preferred: bytes }
    }
}

impl Machine {
    /// What a unit is read as when its compiler does not say.
    pub const X86_64: Self = {
        let [two, four, eight, sixteen] =
            [Scalar::natural(2), Scalar::natural(4), Scalar::natural(8), Scalar::natural(16)];
        Self {
            integers: [two, four, eight, eight, sixteen],
            floats: [four, eight, sixteen],
            pointer: eight,
            argument_list: Scalar { bytes: 24, ..eight },
            argument_list_is_array: true,
            size_rank: 1,
            wide_char: (4, 0, true),
            char_is_signed: true,
            word_bytes: 8,
            has_short_enums: false,
            largest_alignment: 16,
            largest_atomic_alignment: 16,
            largest_vector_alignment: 256,
            unnamed_bit_fields_align: false,
            is_big_endian: false,
            is_clang: false,
            evaluates_arguments_backwards: true,
        }
    };
}
