//! A unit's preprocessed text as a list of tokens.

use lock2race_frontend::{Lexer, LineMap, Token, TokenKind};
use lock2race_ir::Span;
use rustc_hash::FxHashMap;
use std::borrow::Cow;
use std::cell::OnceCell;
use std::ops::Range;

/// C text without its directives. Positions are indices of tokens.
pub struct Text {
    pub bytes: Vec<u8>,
    pub tokens: Vec<Token>,
    pub lines: LineMap,
    names: OnceCell<FxHashMap<Box<[u8]>, Uses>>,
}

/// Where an identifier occurs.
#[derive(Clone, Copy)]
pub struct Uses {
    pub first: usize,
    pub last: usize,
    /// The first place that looks like its declaration at file scope.
    pub declared: Option<usize>,
}

impl Text {
    /// `name` is the file of the lines before the first line directive.
    pub fn new(bytes: Vec<u8>, name: &str) -> Self {
        let tokens =
            Lexer::new(&bytes).filter(|token| token.kind != TokenKind::Directive).collect();
        Self { lines: LineMap::new(&bytes, name), tokens, bytes, names: OnceCell::new() }
    }

    /// The spelling of a token, with digraphs resolved; empty past the end.
    pub fn word(&self, at: usize) -> &[u8] {
        match self.tokens.get(at).map_or(&[][..], |token| token.text(&self.bytes)) {
            b"<%" => b"{",
            b"%>" => b"}",
            b"<:" => b"[",
            b":>" => b"]",
            word => word,
        }
    }

    pub fn is_any(&self, at: usize, words: &[&str]) -> bool {
        words.iter().any(|word| self.word(at) == word.as_bytes())
    }

    pub fn is_identifier(&self, at: usize) -> bool {
        self.tokens.get(at).is_some_and(|token| token.kind == TokenKind::Identifier)
    }

    /// Whether the token spells `name`, maybe with universal character names.
    pub fn is_name(&self, at: usize, name: &str) -> bool {
        plain_word(self.word(at)) == name.as_bytes()
    }

    pub fn start(&self, at: usize) -> usize {
        self.tokens[at].span.start as usize
    }

    pub fn end(&self, at: usize) -> usize {
        self.tokens[at].span.end as usize
    }

    /// The tokens inside `span`.
    pub fn range(&self, span: Span) -> Range<usize> {
        let first = self.tokens.partition_point(|token| token.span.start < span.start);
        first..self.tokens.partition_point(|token| token.span.end <= span.end).max(first)
    }

    /// The tokens on one line.
    pub fn spell(&self, range: Range<usize>) -> String {
        range.map(|at| String::from_utf8_lossy(self.word(at))).collect::<Vec<_>>().join(" ")
    }

    /// 1 for an opening bracket of any kind, -1 for a closing one.
    pub fn nesting(&self, at: usize) -> i32 {
        match self.word(at) {
            b"(" | b"[" | b"{" => 1,
            b")" | b"]" | b"}" => -1,
            _ => 0,
        }
    }

    /// The bracket that the one at `close` closes.
    pub fn opener(&self, close: usize) -> Option<usize> {
        let mut depth = 0;
        (0..=close).rev().find(|&at| {
            depth += self.nesting(at);
            depth == 0
        })
    }

    /// The end of the innermost brackets around `at`.
    pub fn closer_around(&self, at: usize) -> Option<usize> {
        let mut depth = 0;
        (at..self.tokens.len()).find(|&at| {
            depth += self.nesting(at);
            depth < 0
        })
    }

    /// The tokens of `range` that no bracket in it encloses; brackets themselves are left out.
    pub fn outermost(&self, range: Range<usize>) -> impl Iterator<Item = usize> {
        let mut depth = 0;
        range.filter(move |&at| {
            depth += self.nesting(at);
            depth == 0 && self.nesting(at) == 0
        })
    }

    pub fn uses(&self, name: &[u8]) -> Option<Uses> {
        self.names.get_or_init(|| self.index_names()).get(name).copied()
    }

    fn index_names(&self) -> FxHashMap<Box<[u8]>, Uses> {
        let mut names: FxHashMap<&[u8], Uses> = FxHashMap::default();
        let mut depth = 0;
        for at in 0..self.tokens.len() {
            depth += self.nesting(at);
            if self.is_identifier(at) {
                let uses = names.entry(self.word(at)).or_insert(Uses {
                    first: at,
                    last: at,
                    declared: None,
                });
                uses.last = at;
                let is_tag = at > 0 && self.is_any(at - 1, &["struct", "union", "enum"]);
                // A declarator may be in brackets: `int (name)(void)`.
                let around = |step: &usize| {
                    at >= *step && self.word(at - step) == b"(" && self.word(at + step) == b")"
                };
                if depth == (1..).take_while(around).count() as i32 && !is_tag {
                    uses.declared.get_or_insert(at);
                }
            }
        }
        names.into_iter().map(|(name, uses)| (name.into(), uses)).collect()
    }
}

/// A token's text, with an identifier's universal character names in UTF-8.
pub fn plain_word(word: &[u8]) -> Cow<'_, [u8]> {
    let is_escaped = word.contains(&b'\\') && !word.ends_with(b"\"") && !word.ends_with(b"'");
    let name = is_escaped.then(|| unescaped(word)).flatten();
    name.map_or(Cow::Borrowed(word), |name| Cow::Owned(name.into_bytes()))
}

fn unescaped(word: &[u8]) -> Option<String> {
    let mut pieces = std::str::from_utf8(word).ok()?.split('\\');
    let mut name = pieces.next()?.to_owned();
    for piece in pieces {
        let (code, rest) = piece.split_at_checked(if piece.starts_with('u') { 5 } else { 9 })?;
        name.push(char::from_u32(u32::from_str_radix(code.get(1..)?, 16).ok()?)?);
        name.push_str(rest);
    }
    Some(name)
}

/// A C string literal that holds exactly `text`.
pub fn string_literal(text: &str) -> String {
    let mut literal = String::from('"');
    let mut previous = ' ';
    for character in text.chars() {
        match character {
            '"' | '\\' => literal.extend(['\\', character]),
            // Two question marks could start a trigraph.
            '?' if previous == '?' => literal.push_str("\\?"),
            _ if character.is_ascii_control() => {
                literal.push_str(&format!("\\{:03o}", character as u32))
            }
            _ => literal.push(character),
        }
        previous = character;
    }
    literal + "\""
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_literal_escapes_what_would_end_or_change_it() {
        assert_eq!(string_literal("a\"b\\c\n1??/é"), r#""a\"b\\c\0121?\?/é""#);
    }

    #[test]
    fn a_name_matches_its_escaped_spelling() {
        let text = Text::new(br"caf\U000000e9s caf\u00e9s cafes".to_vec(), "in.c");
        assert_eq!([0, 1, 2].map(|at| text.is_name(at, "cafés")), [true, true, false]);
    }
}
