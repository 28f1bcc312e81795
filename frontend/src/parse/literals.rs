//! Numbers, characters and strings.

use super::{Parser, T};
use crate::tree::{ExprId, ExprKind, Kind, Length, Parsed, Ty, TypeTable};
use std::borrow::Cow;

impl Parser<'_> {
    pub(super) fn number(&mut self) -> Parsed<ExprId> {
        let at = self.here();
        let mut text = Cow::from(self.spelling(self.token()));
        if text.iter().any(|&byte| byte == b'\'' || byte.is_ascii_uppercase()) {
            let kept = text.iter().filter(|&&byte| byte != b'\'');
            text = kept.map(u8::to_ascii_lowercase).collect();
        }
        let (radix, digits) = match &*text {
            [b'0', b'x', digits @ ..] => (16, digits),
            [b'0', b'b', digits @ ..] => (2, digits),
            [b'0', b'o', digits @ ..] => (8, digits),
            digits @ [b'0', ..] => (8, digits),
            digits => (10, digits),
        };
        let exponent = if radix == 16 { b'p' } else { b'e' };
        let (kind, ty) = if digits.iter().any(|&byte| byte == b'.' || byte == exponent) {
            float(&text, exponent)
        } else if let Some((value, ty)) = integer(&self.types, digits, radix) {
            (ExprKind::Int(value as i64), ty)
        } else {
            return self.expected("a valid number");
        };
        self.position += 1;
        if text.iter().any(|byte| matches!(byte, b'i' | b'j')) {
            let ty = self.types.intern(Kind::Complex(ty));
            return Ok(self.opaque(ty, at));
        }
        Ok(self.node(kind, ty, at))
    }

    pub(super) fn character(&mut self) -> ExprId {
        let token = self.advance();
        let (prefix, body) = split_literal(self.spelling(token));
        let unit = self.unit_type(prefix);
        let (mut value, mut count) = (0_i64, 0);
        decode(body, self.types.size_of(unit).unwrap_or(1), |code| {
            value =
                if prefix.is_empty() { value << 8 | i64::from(code & 0xff) } else { code.into() };
            count += 1;
        });
        match prefix {
            b"" if count == 1 => self.int(self.types.wrap(value, unit), Ty::INT, token.span.start),
            b"" => self.int(value, Ty::INT, token.span.start),
            b"u8" => self.int(value, Ty::UNSIGNED_CHAR, token.span.start),
            _ => self.int(value, unit, token.span.start),
        }
    }

    pub(super) fn string(&mut self) -> ExprId {
        let (first, at) = (self.position, self.here());
        while self.eat(T::String) {}
        let parts = self.tokens[first..self.position].iter();
        let parts = parts.map(|&token| split_literal(self.spelling(token)));
        let mut units = parts.clone().map(|(prefix, _)| self.unit_type(prefix));
        let unit = units.find(|&unit| unit != Ty::CHAR).unwrap_or(Ty::CHAR);
        let (mut length, bytes) = (1, self.types.size_of(unit).unwrap_or(1));
        for (prefix, body) in parts {
            if prefix.ends_with(b"R") {
                let fence = body.iter().position(|&byte| byte == b'(').map_or(0, |open| open + 1);
                length += body.len().saturating_sub(2 * fence) as u64;
            } else {
                decode(body, bytes, |_| length += 1);
            }
        }
        let ty = self.types.array_of(unit, Length::Fixed(length));
        self.node(ExprKind::String, ty, at)
    }

    /// The length up to the first zero, if the tokens at the parser's position are `("...")`.
    pub(super) fn literal_length(&self) -> Option<i64> {
        let rest = &self.tokens[self.position + 1..];
        let count = rest.iter().position(|token| token.kind != T::String)?;
        let (mut length, mut ended) = (0, false);
        for &token in &rest[..count] {
            let (b"", body) = split_literal(self.spelling(token)) else { return None };
            decode(body, 1, |code| {
                ended |= code == 0;
                length += i64::from(!ended);
            });
        }
        (count > 0 && rest[count].kind == T::CloseParen).then_some(length)
    }

    fn unit_type(&self, prefix: &[u8]) -> Ty {
        match prefix {
            b"L" | b"LR" => self.types.wide_char(),
            b"u" | b"uR" => self.types.integer(2, false),
            b"U" | b"UR" => self.types.integer(4, false),
            _ => Ty::CHAR,
        }
    }
}

fn integer(types: &TypeTable, text: &[u8], radix: u32) -> Option<(u64, Ty)> {
    let (value, length) = digits(text, radix, usize::MAX);
    let suffix = &text[length..];
    if length == 0 || !suffix.iter().all(|byte| b"ulijwb".contains(byte)) {
        return None;
    }
    let unsigned = suffix.contains(&b'u');
    let longs = suffix.iter().filter(|&&byte| byte == b'l').count();
    let signs = [(!unsigned).then_some(true), (unsigned || radix != 10).then_some(false)];
    let mut candidates = (longs as u8..=2).flat_map(|longs| {
        signs.into_iter().flatten().map(move |it| Ty::with_longs(longs).with_sign(it))
    });
    let fitting = candidates.find(|ty| types.holds(*ty, value.into()));
    Some((value, fitting.unwrap_or(Ty::LONG_LONG.with_sign(false))))
}

/// The value of at most `limit` leading digits, and how many there are.
fn digits(text: &[u8], radix: u32, limit: usize) -> (u64, usize) {
    let digits = text.iter().take(limit).map_while(|&byte| char::from(byte).to_digit(radix));
    digits.fold((0, 0), |(value, count), digit| {
        (value.wrapping_mul(radix.into()).wrapping_add(digit.into()), count + 1)
    })
}

/// Only decimal `float` and `double` constants get a value.
fn float(text: &[u8], exponent: u8) -> (ExprKind, Ty) {
    let from = text.iter().position(|&byte| byte == exponent).map_or(0, |at| at + 1);
    let end =
        text[from..].iter().position(u8::is_ascii_alphabetic).map_or(text.len(), |at| from + at);
    let suffix: Vec<u8> =
        text[end..].iter().copied().filter(|byte| !b"ij".contains(byte)).collect();
    let ty = match &suffix[..] {
        b"f" | b"f32" | b"df" => Ty::FLOAT,
        b"l" | b"w" | b"f64x" => Ty::LONG_DOUBLE,
        b"q" | b"f128" | b"dl" => Ty::FLOAT128,
        b"f16" | b"bf16" => Ty::HALF,
        _ => Ty::DOUBLE,
    };
    let number = str::from_utf8(&text[..end]).unwrap_or_default();
    let value = match ty {
        Ty::FLOAT => number.parse::<f32>().ok().map(f64::from),
        Ty::DOUBLE => number.parse().ok(),
        _ => None,
    };
    (value.map_or(ExprKind::Opaque, ExprKind::Float), ty)
}

/// The prefix, and what is between the quotes.
fn split_literal(spelling: &[u8]) -> (&[u8], &[u8]) {
    let open = spelling.iter().position(|byte| matches!(byte, b'"' | b'\'')).unwrap_or(0);
    (&spelling[..open], &spelling[open + 1..spelling.len() - 1])
}

/// Calls `unit` with each code unit of a literal whose units have this many bytes.
fn decode(mut body: &[u8], bytes: u64, mut unit: impl FnMut(u32)) {
    while let [first, rest @ ..] = body {
        let (code, length, is_letter) = match (*first, rest) {
            (b'\\', [b'0'..=b'7', ..]) => {
                let (code, count) = digits(rest, 8, 3);
                (code as u32, count + 1, false)
            }
            (b'\\', [kind @ (b'x' | b'u' | b'U'), tail @ ..]) => {
                let limit = match kind {
                    b'u' => 4,
                    b'U' => 8,
                    _ => usize::MAX,
                };
                let (code, count) = digits(tail, 16, limit);
                (code as u32, count + 2, *kind != b'x')
            }
            (b'\\', [letter, ..]) => (escaped(*letter).into(), 2, false),
            (128.., _) if bytes > 1 => {
                let chunk = body[..body.len().min(4)].utf8_chunks().next();
                match chunk.and_then(|chunk| chunk.valid().chars().next()) {
                    Some(letter) => (letter.into(), letter.len_utf8(), true),
                    None => (u32::from(*first), 1, false),
                }
            }
            (byte, _) => (byte.into(), 1, false),
        };
        match (char::from_u32(code).filter(|_| is_letter), bytes) {
            (Some(letter), 1) => {
                letter.encode_utf8(&mut [0; 4]).bytes().for_each(|it| unit(it.into()))
            }
            (Some(letter), 2) => {
                letter.encode_utf16(&mut [0; 2]).iter().for_each(|&it| unit(it.into()))
            }
            _ => unit(code),
        }
        body = &body[length..];
    }
}

fn escaped(letter: u8) -> u8 {
    match letter {
        b'a' => 7,
        b'b' => 8,
        b't' => 9,
        b'n' => 10,
        b'v' => 11,
        b'f' => 12,
        b'r' => 13,
        b'e' | b'E' => 27,
        other => other,
    }
}
