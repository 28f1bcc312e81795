//! Cuts a `.lk` file into tokens.

use crate::source::Error;
use lock2race_ir::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Class {
    Name,
    Number,
    /// A keyword or punctuation.
    Fixed,
    End,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Token<'a> {
    pub class: Class,
    pub text: &'a str,
    pub span: Span,
    pub starts_line: bool,
}

const KEYWORDS: [&str; 16] = [
    "let", "in", "if", "then", "else", "fun", "fn", "new", "spawn", "lock", "unlock", "stop",
    "true", "false", "any", "not",
];

/// Longer ones come before their prefixes.
const PUNCTUATION: [&str; 22] = [
    ":=", "==", "!=", "<=", ">=", "->", "&&", "||", "(", ")", ",", ";", ".", ":", "=", "<", ">",
    "+", "-", "*", "!", "?",
];

/// The tokens of `text`, closed by one of class `End`.
pub(crate) fn tokens(text: &str) -> Result<Vec<Token<'_>>, Error> {
    let mut tokens: Vec<Token> = Vec::new();
    let mut rest = text.trim_start_matches('\u{feff}');
    loop {
        rest = rest.trim_start();
        let start = text.len() - rest.len();
        let span = |length: usize| Span { start: start as u32, end: (start + length) as u32 };
        if rest.starts_with("//") {
            rest = rest.find('\n').map_or("", |end| &rest[end..]);
            continue;
        }
        if let Some(comment) = rest.strip_prefix("/*") {
            let unclosed = || Error::new(span(2), "this comment is never closed");
            rest = comment.split_once("*/").ok_or_else(unclosed)?.1;
            continue;
        }
        let previous_end = tokens.last().map_or(0, |token| token.span.end);
        let Some(first) = rest.chars().next() else {
            let span = Span { start: previous_end, end: previous_end };
            tokens.push(Token { class: Class::End, text: "", span, starts_line: true });
            return Ok(tokens);
        };
        let (class, length) = classify(rest, first).ok_or_else(|| {
            Error::new(span(first.len_utf8()), format!("unexpected character {first:?}"))
        })?;
        let starts_line = text[previous_end as usize..start].contains('\n');
        tokens.push(Token { class, text: &rest[..length], span: span(length), starts_line });
        rest = &rest[length..];
    }
}

fn classify(rest: &str, first: char) -> Option<(Class, usize)> {
    if !first.is_alphanumeric() && first != '_' {
        let punctuation = PUNCTUATION.iter().find(|&&text| rest.starts_with(text))?;
        return Some((Class::Fixed, punctuation.len()));
    }
    let ends_word = |c: char| !c.is_alphanumeric() && c != '_' && c != '\'';
    let word = &rest[..rest.find(ends_word).unwrap_or(rest.len())];
    let class = match word {
        _ if first.is_ascii_digit() => Class::Number,
        _ if KEYWORDS.contains(&word) => Class::Fixed,
        _ => Class::Name,
    };
    Some((class, word.len()))
}
