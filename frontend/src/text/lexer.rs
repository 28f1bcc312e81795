//! Preprocessing tokens, from any bytes. It reads preprocessed text and the user's own alike.

use lock2race_ir::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TokenKind {
    /// Keywords too. Bytes above 127 and universal character names count as letters.
    Identifier,
    Number,
    /// With its prefix and quotes.
    String,
    Character,
    Punctuator,
    /// A whole line that starts with `#`, with its continuations and without its line end.
    Directive,
    /// A stray byte or an unclosed quote.
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Token {
    pub kind: TokenKind,
    pub span: Span,
}

impl Token {
    pub fn text<'a>(&self, source: &'a [u8]) -> &'a [u8] {
        &source[self.span.start as usize..self.span.end as usize]
    }
}

/// Skips white space, comments and a BOM. A backslash before a line end counts as white space, so
/// a word that it splits comes out as two. The text must be shorter than 4 GiB.
#[derive(Clone, Debug)]
pub struct Lexer<'a> {
    text: &'a [u8],
    position: usize,
    at_line_start: bool,
}

const IN_WORD: [bool; 256] = {
    let mut table = [false; 256];
    let mut byte = 0;
    while byte < 256 {
        table[byte] =
            matches!(byte as u8, b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9' | b'_' | b'$' | 128..);
        byte += 1;
    }
    table
};

pub(crate) fn is_word_byte(byte: u8) -> bool {
    IN_WORD[usize::from(byte)]
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a [u8]) -> Self {
        let position = if text.starts_with(b"\xef\xbb\xbf") { 3 } else { 0 };
        Self { text, position, at_line_start: true }
    }

    fn byte(&self, at: usize) -> u8 {
        self.text.get(at).copied().unwrap_or(0)
    }

    /// The end of the line splice or comment at `at`, if one starts there.
    fn end_of_gap(&self, at: usize) -> Option<usize> {
        match &self.text[at..] {
            [b'\\', b'\r', b'\n', ..] => Some(at + 3),
            [b'\\', b'\r' | b'\n', ..] => Some(at + 2),
            [b'/', b'*', rest @ ..] => {
                Some(memchr::memmem::find(rest, b"*/").map_or(self.text.len(), |end| at + end + 4))
            }
            [b'/', b'/', ..] => {
                let mut end = at;
                while !matches!(self.text.get(end), None | Some(b'\n' | b'\r')) {
                    let splice = (self.text[end] == b'\\').then(|| self.end_of_gap(end));
                    end = splice.flatten().unwrap_or(end + 1);
                }
                Some(end)
            }
            _ => None,
        }
    }

    fn end_of_word(&self, mut at: usize) -> usize {
        loop {
            while is_word_byte(self.byte(at)) {
                at += 1;
            }
            if !self.is_universal_name(at) {
                return at;
            }
            at += 2;
        }
    }

    fn is_universal_name(&self, at: usize) -> bool {
        self.byte(at) == b'\\' && matches!(self.byte(at + 1), b'u' | b'U')
    }

    fn end_of_number(&self, mut at: usize) -> usize {
        loop {
            at += match (self.byte(at), self.byte(at + 1)) {
                (b'e' | b'E' | b'p' | b'P', b'+' | b'-') => 2,
                (b'\'', next) if next.is_ascii_hexdigit() => 2,
                (byte, _) if byte == b'.' || is_word_byte(byte) => 1,
                _ => return at,
            };
        }
    }

    fn quoted(&self, open: usize) -> (TokenKind, usize) {
        let quote = self.text[open];
        let mut at = open + 1;
        loop {
            match self.text.get(at) {
                None | Some(b'\n' | b'\r') => return (TokenKind::Other, at.min(self.text.len())),
                Some(b'\\') => at = self.end_of_gap(at).unwrap_or(at + 2),
                Some(b'"') if quote == b'"' => return (TokenKind::String, at + 1),
                Some(b'\'') if quote == b'\'' => return (TokenKind::Character, at + 1),
                Some(_) => at += 1,
            }
        }
    }

    /// GNU C has the raw strings of C++: `R"tag(text)tag"`.
    fn raw_string(&self, open: usize) -> Option<(TokenKind, usize)> {
        let rest = &self.text[open + 1..];
        let tag = &rest[..rest.iter().take(17).position(|&byte| byte == b'(')?];
        let close = [b")", tag, b"\""].concat();
        Some((TokenKind::String, open + 1 + memchr::memmem::find(rest, &close)? + close.len()))
    }

    fn word(&self, start: usize) -> (TokenKind, usize) {
        let end = self.end_of_word(start);
        let literal = match (self.byte(end), &self.text[start..end]) {
            (b'"' | b'\'', b"L" | b"u" | b"U" | b"u8") => Some(self.quoted(end)),
            (b'"', b"R" | b"LR" | b"uR" | b"UR" | b"u8R") => self.raw_string(end),
            _ => None,
        };
        literal.unwrap_or((TokenKind::Identifier, end))
    }

    fn end_of_directive(&self, mut at: usize) -> usize {
        loop {
            at = match self.text.get(at) {
                None | Some(b'\n' | b'\r') => return at,
                Some(b'"' | b'\'') => self.quoted(at).1,
                Some(b'\\' | b'/') => self.end_of_gap(at).unwrap_or(at + 1),
                Some(_) => at + 1,
            };
        }
    }

    fn punctuator(&self, start: usize) -> (TokenKind, usize) {
        let length = match self.text[start..] {
            [b'(' | b')' | b',' | b';' | b'{' | b'}' | b'[' | b']' | b'?' | b'~', ..] => 1,
            [b'.', b'.', b'.', ..] | [b'<', b'<', b'=', ..] | [b'>', b'>', b'=', ..] => 3,
            [b'-', b'>' | b'-', ..]
            | [b'+', b'+', ..]
            | [b'<', b'<' | b':' | b'%', ..]
            | [b'>' | b':' | b'%', b'>', ..]
            | [b'&', b'&', ..]
            | [b'|', b'|', ..]
            | [b'#', b'#', ..] => 2,
            [b'+' | b'-' | b'*' | b'/' | b'%' | b'&' | b'|' | b'^', b'=', ..]
            | [b'<' | b'>' | b'=' | b'!', b'=', ..] => 2,
            [b'+' | b'-' | b'*' | b'/' | b'%' | b'&' | b'|' | b'^', ..]
            | [b'<' | b'>' | b'=' | b'!' | b'.' | b':' | b'#', ..] => 1,
            _ => return (TokenKind::Other, start + 1),
        };
        (TokenKind::Punctuator, start + length)
    }
}

impl Iterator for Lexer<'_> {
    type Item = Token;

    #[inline]
    fn next(&mut self) -> Option<Token> {
        let mut start = self.position;
        let first = loop {
            match *self.text.get(start)? {
                b' ' | b'\t' | 0x0b | 0x0c | 0 => start += 1,
                b'\n' | b'\r' => {
                    self.at_line_start = true;
                    start += 1;
                }
                byte @ (b'/' | b'\\') => match self.end_of_gap(start) {
                    Some(end) => start = end,
                    None => break byte,
                },
                byte => break byte,
            }
        };
        let (kind, end) = match first {
            b'0'..=b'9' => (TokenKind::Number, self.end_of_number(start)),
            _ if is_word_byte(first) || self.is_universal_name(start) => self.word(start),
            b'"' | b'\'' => self.quoted(start),
            b'#' if self.at_line_start => (TokenKind::Directive, self.end_of_directive(start)),
            b'.' if self.byte(start + 1).is_ascii_digit() => {
                (TokenKind::Number, self.end_of_number(start))
            }
            _ => self.punctuator(start),
        };
        self.position = end;
        self.at_line_start = false;
        Some(Token { kind, span: Span { start: start as u32, end: end as u32 } })
    }
}
