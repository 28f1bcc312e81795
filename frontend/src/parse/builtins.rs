//! The names that the compiler knows without a declaration.

use super::{Binding, Parser, T};
use crate::tree::{
    ExprId, ExprKind, Function, Kind, Length, Member, Name, Packing, Parsed, Signature, Symbol, Ty,
    TypeTable, fail,
};
use lock2race_ir::FunctionId;

/// A program may declare any of these anew, as older ones do with `bool`.
#[rustfmt::skip]
const TYPES: &[(&str, Ty)] = &[
    ("bool", Ty::BOOL), ("__int128_t", Ty::INT128), ("_Float16", Ty::HALF), ("__bf16", Ty::HALF),
    ("__fp16", Ty::HALF), ("_Float32", Ty::FLOAT), ("_Float32x", Ty::DOUBLE),
    ("_Float64", Ty::DOUBLE), ("_Float64x", Ty::LONG_DOUBLE), ("__float80", Ty::LONG_DOUBLE),
    ("_Float128", Ty::FLOAT128), ("__float128", Ty::FLOAT128), ("_Decimal32", Ty::FLOAT),
    ("_Decimal64", Ty::DOUBLE), ("_Decimal128", Ty::FLOAT128),
];

/// `memcpy` for `__memcpy_chk`.
pub fn unfortified(name: &[u8]) -> Option<&[u8]> {
    name.strip_prefix(b"__")?.strip_suffix(b"_chk")
}

impl<'a> Parser<'a> {
    pub(super) fn predeclare(&mut self) {
        let pointer = self.types.pointer_to(Ty::VOID);
        let list = Binding::Typedef(self.argument_list(pointer));
        let others = [
            ("__builtin_va_list", list),
            ("__builtin_sysv_va_list", list),
            ("__builtin_ms_va_list", Binding::Typedef(pointer)),
            ("__uint128_t", Binding::Typedef(Ty::INT128.with_sign(false))),
            ("true", Binding::Constant(1, Ty::BOOL)),
            ("false", Binding::Constant(0, Ty::BOOL)),
            ("nullptr", Binding::Constant(0, pointer)),
        ];
        let types = TYPES.iter().map(|&(name, ty)| (name, Binding::Typedef(ty)));
        for (name, binding) in types.chain(others) {
            self.ordinary.bind(self.names.intern(name.as_bytes()), binding);
        }
    }

    /// `va_list`. No portable program looks into one, so only its size and its decay are kept.
    fn argument_list(&mut self, pointer: Ty) -> Ty {
        let machine = self.types.machine;
        let words = machine.argument_list.bytes / machine.pointer.bytes;
        if words <= 1 {
            return pointer;
        }
        let (tag, packing) = (self.names.intern(b"__va_list_tag"), Packing::default());
        let (record, state) = self.new_record(Some(tag), false);
        let ty = self.types.array_of(pointer, Length::Fixed(words.into()));
        let member = Member { name: Some(self.names.intern(b"state")), ty, width: None, packing };
        self.types.lay_out(record, &[member], packing, None);
        match machine.argument_list_is_array {
            true => self.types.array_of(state, Length::Fixed(1)),
            false => state,
        }
    }

    /// After the name: a whole use of a built-in that is no function, or else that function.
    pub(super) fn built_in(&mut self, name: Name, at: u32) -> Parsed<Option<ExprId>> {
        let spelling = self.names.bytes(name);
        let Some(short) = spelling.strip_prefix(b"__builtin_") else {
            return self.atomic(spelling, at);
        };
        let special =
            if self.peek() == T::OpenParen { self.special_form(short, at)? } else { None };
        Ok(special.or_else(|| {
            let function = self.library_function(unfortified(short).unwrap_or(short));
            Some(self.function_designator(function, at))
        }))
    }

    fn special_form(&mut self, name: &[u8], at: u32) -> Parsed<Option<ExprId>> {
        let then_type = |parser: &mut Self| {
            let operand = parser.assignment()?;
            parser.expect(T::Comma)?;
            Ok((operand, parser.type_name()?))
        };
        Ok(Some(match name {
            b"offsetof" => self.parenthesised(Self::offset_of)?,
            b"va_arg" => {
                let (list, ty) = self.parenthesised(then_type)?;
                let argument = self.node(ExprKind::VariableArgument, ty.plain(), at);
                self.comma(list, argument)
            }
            b"convertvector" => {
                let (vector, ty) = self.parenthesised(then_type)?;
                self.cast(vector, ty)
            }
            b"types_compatible_p" => {
                let (left, right) = self.parenthesised(|parser| {
                    let left = parser.type_name()?;
                    parser.expect(T::Comma)?;
                    Ok((left, parser.type_name()?))
                })?;
                self.int(self.types.compatible(left, right).into(), Ty::INT, at)
            }
            b"choose_expr" => self.parenthesised(|parser| {
                let first = parser.constant()? != 0;
                let mut choice = || parser.expect(T::Comma).and_then(|()| parser.assignment());
                let (then, otherwise) = (choice()?, choice()?);
                Ok(if first { then } else { otherwise })
            })?,
            b"has_attribute" | b"object_size" | b"dynamic_object_size" => {
                self.skip_parentheses()?;
                self.opaque(self.types.size_type(), at)
            }
            b"strlen" => {
                let Some(length) = self.literal_length() else { return Ok(None) };
                self.skip_parentheses()?;
                self.int(length, self.types.size_type(), at)
            }
            _ => return self.operation(name, at),
        }))
    }

    /// The built-ins that take ordinary arguments and call nothing.
    fn operation(&mut self, name: &[u8], at: u32) -> Parsed<Option<ExprId>> {
        let Some(operation) = Operation::named(&self.types, name) else { return Ok(None) };
        let arguments = self.arguments()?;
        let result = match (operation, &arguments[..]) {
            (Operation::Unreachable, _) => self.node(ExprKind::Unreachable, Ty::VOID, at),
            (Operation::Nothing, _) => self.opaque(Ty::VOID, at),
            (Operation::IsConstant, &[operand]) => {
                let known =
                    matches!(self.expr(operand).kind, ExprKind::Int(_) | ExprKind::Float(_));
                return Ok(Some(self.int(known.into(), Ty::INT, at)));
            }
            (Operation::Classify, &[operand]) => {
                let class = match self.types.kind(self.type_of(operand)) {
                    Kind::Pointer(_) => 5,
                    Kind::Float { .. } => 8,
                    Kind::Complex(_) => 9,
                    Kind::Record(record) => 12 + i64::from(self.types.records[record].is_union),
                    _ => 1,
                };
                return Ok(Some(self.int(class, Ty::INT, at)));
            }
            (Operation::First(ty), &[first, ref rest @ ..]) => {
                let first = ty.map_or(first, |ty| self.convert(first, ty));
                return Ok(Some(self.after(rest, first)));
            }
            (Operation::Overflow, &[left, right, result]) => {
                let target = self.dereference(result, at)?;
                let unknown = self.opaque(self.type_of(target), at);
                let (store, flag) = (self.assign(target, unknown), self.opaque(Ty::BOOL, at));
                return Ok(Some(self.after(&[left, right, store], flag)));
            }
            (Operation::Bits(from, to, function), &[operand]) => {
                let operand = self.convert(operand, from);
                let bits = self.types.bits(from);
                match self.as_int(operand) {
                    Some(value) => self.int(function(value as u64, bits) as i64, to, at),
                    None => self.opaque(to, at),
                }
            }
            (Operation::LikeLast, &[.., last]) => self.opaque(self.type_of(last), at),
            (Operation::LikeFirst, &[first, ..]) => self.opaque(self.type_of(first), at),
            (Operation::Complex, &[part, _]) => {
                let ty = self.types.intern(Kind::Complex(self.type_of(part).plain()));
                self.opaque(ty, at)
            }
            _ => return fail(at, "this built-in has the wrong number of arguments"),
        };
        Ok(Some(self.after(&arguments, result)))
    }

    /// `result`, once `effects` have been evaluated.
    pub(super) fn after(&mut self, effects: &[ExprId], mut result: ExprId) -> ExprId {
        for &effect in effects.iter().rev() {
            if self.as_int(effect).is_none() {
                result = self.comma(effect, result);
            }
        }
        result
    }

    fn offset_of(&mut self) -> Parsed<ExprId> {
        let (at, record) = (self.here(), self.type_name()?);
        self.expect(T::Comma)?;
        let null = self.types.pointer_to(record);
        let null = self.int(0, null, at);
        let mut place = self.dereference(null, at)?;
        place = self.member(place)?;
        loop {
            if self.eat(T::Dot) {
                place = self.member(place)?;
            } else if self.eat(T::Arrow) {
                place = self.dereference(place, at).and_then(|first| self.member(first))?;
            } else if self.eat(T::OpenBracket) {
                let index = self.expression()?;
                self.expect(T::CloseBracket)?;
                place = self.subscript(place, index)?;
            } else {
                let address = self.address_of(place, at);
                return Ok(self.cast(address, self.types.size_type()));
            }
        }
    }

    /// The compiler's own version of a library function.
    pub(super) fn library_function(&mut self, spelling: &'a [u8]) -> FunctionId {
        let name = self.names.intern(spelling);
        if let Some(&known) = self.built_ins.get(&name) {
            return known;
        }
        let ty = match self.linked.get(&name) {
            Some(&Binding::Function(it)) if self.functions[it].system => {
                self.functions[it].symbol.ty
            }
            _ => {
                let result = self.library_result(spelling);
                self.types.function(Signature { result, parameters: None, variadic: false })
            }
        };
        let function = self.functions.push(Function {
            system: true,
            built_in: true,
            never_returns: matches!(
                spelling,
                b"abort" | b"exit" | b"_exit" | b"_Exit" | b"trap" | b"longjmp"
            ),
            ..Function::new(Symbol::new(name, ty, self.here(), false))
        });
        self.built_ins.insert(name, function);
        function
    }

    /// What an undeclared function returns. Too wide an integer loses nothing; too narrow would.
    pub(super) fn library_result(&mut self, name: &[u8]) -> Ty {
        #[rustfmt::skip]
        const POINTERS: &[&str] = &[
            "alloca", "alloca_with_align", "malloc", "calloc", "realloc", "aligned_alloc", "memcpy",
            "memmove", "mempcpy", "memset", "memchr", "frame_address", "return_address",
            "extract_return_addr", "thread_pointer", "apply", "apply_args",
        ];
        #[rustfmt::skip]
        const STRINGS: &[&str] = &[
            "strcpy", "strncpy", "stpcpy", "stpncpy", "strcat", "strncat", "strchr", "strrchr",
            "strstr", "strpbrk", "strdup", "strndup", "index", "rindex", "FILE", "FUNCTION",
        ];
        #[rustfmt::skip]
        const FLOATS: &[&str] = &[
            "inf", "nan", "nans", "huge_val", "fabs", "sqrt", "cbrt", "floor", "ceil", "trunc",
            "round", "rint", "nearbyint", "copysign", "fma", "fmin", "fmax", "fmod", "pow", "powi",
            "exp", "exp2", "log", "log2", "log10", "sin", "cos", "tan", "ldexp", "frexp",
        ];
        let name = str::from_utf8(name).unwrap_or_default();
        let is_float = |suffix| name.strip_suffix(suffix).is_some_and(|it| FLOATS.contains(&it));
        match name {
            _ if POINTERS.contains(&name) => self.types.pointer_to(Ty::VOID),
            _ if STRINGS.contains(&name) => self.types.pointer_to(Ty::CHAR),
            _ if is_float("") => Ty::DOUBLE,
            _ if is_float("f") => Ty::FLOAT,
            _ if is_float("l") => Ty::LONG_DOUBLE,
            "strlen" | "strnlen" | "strspn" | "strcspn" => self.types.size_type(),
            "labs" | "llabs" | "lrint" | "llrint" | "lround" | "llround" => {
                self.types.integer(8, true)
            }
            _ if name.starts_with("ia32_") => self.types.integer(8, true),
            _ => Ty::INT,
        }
    }
}

#[derive(Clone, Copy)]
enum Operation {
    Unreachable,
    Nothing,
    IsConstant,
    Classify,
    /// Gives its first argument, perhaps converted.
    First(Option<Ty>),
    Overflow,
    /// A function of an integer and its width.
    Bits(Ty, Ty, fn(u64, u32) -> u64),
    LikeFirst,
    LikeLast,
    Complex,
}

impl Operation {
    fn named(types: &TypeTable, name: &[u8]) -> Option<Self> {
        let longs = name.iter().rev().take_while(|letter| **letter == b'l').count();
        let operand = Ty::with_longs(longs as u8).with_sign(false);
        let count = |function| Some(Self::Bits(operand, Ty::INT, function));
        let swap = |ty| Self::Bits(ty, ty, |value, bits| value.swap_bytes() >> (64 - bits));
        match &name[..name.len() - longs] {
            b"clz" => return count(|value, bits| (value.leading_zeros() + bits - 64).into()),
            b"ctz" => return count(|value, bits| value.trailing_zeros().min(bits).into()),
            b"ffs" => return count(|value, _| ((value.trailing_zeros() + 1) % 65).into()),
            b"popcount" => return count(|value, _| value.count_ones().into()),
            b"parity" => return count(|value, _| (value.count_ones() & 1).into()),
            _ => {}
        }
        Some(match name {
            b"unreachable" => Self::Unreachable,
            b"va_start" | b"c23_va_start" | b"va_end" | b"va_copy" | b"prefetch" => Self::Nothing,
            b"constant_p" => Self::IsConstant,
            b"classify_type" => Self::Classify,
            b"expect" | b"expect_with_probability" => Self::First(Some(Ty::LONG)),
            b"assume_aligned" | b"speculation_safe_value" | b"assoc_barrier" => Self::First(None),
            b"bswap16" => swap(types.integer(2, false)),
            b"bswap32" => swap(types.integer(4, false)),
            b"bswap64" => swap(types.integer(8, false)),
            b"shuffle" | b"shufflevector" => Self::LikeFirst,
            b"tgmath" => Self::LikeLast,
            b"complex" => Self::Complex,
            _ if name.ends_with(b"_overflow") => Self::Overflow,
            _ => return None,
        })
    }
}
