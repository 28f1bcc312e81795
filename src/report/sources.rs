//! The source text that reports quote.

use super::Frame;
use crate::{output, stored};
use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;
use std::rc::Rc;

/// Generated code has lines that would fill a screen.
const SHOWN_BYTES_PER_LINE: usize = 400;

/// Reads each file once. A file that is gone is no error: its places are shown without text.
#[derive(Default)]
pub struct Sources(BTreeMap<String, Option<Rc<Source>>>);

pub struct Source {
    bytes: Vec<u8>,
    line_starts: Vec<usize>,
}

impl Sources {
    pub fn get(&mut self, file: &str) -> Option<Rc<Source>> {
        self.0.entry(file.to_owned()).or_insert_with(|| Source::read(file).map(Rc::new)).clone()
    }
}

impl Source {
    fn read(file: &str) -> Option<Self> {
        let bytes = read_plain(file)?;
        let breaks = bytes.iter().enumerate().filter(|(_, byte)| **byte == b'\n');
        let line_starts = [0].into_iter().chain(breaks.map(|(index, _)| index + 1)).collect();
        Some(Self { bytes, line_starts })
    }

    /// A line as it can be shown. Lines count from 1.
    pub fn line(&self, number: u32) -> Option<String> {
        let line = self.raw_line(number)?;
        let rest = if line.len() > SHOWN_BYTES_PER_LINE { " ..." } else { "" };
        Some(shown(&line[..line.len().min(SHOWN_BYTES_PER_LINE)]) + rest)
    }

    /// The call or word at `frame`, as bytes of [`Source::line`].
    pub fn span(&self, frame: &Frame) -> Option<Range<usize>> {
        let (raw, line) = (self.raw_line(frame.line)?, self.line(frame.line)?);
        let column = (frame.column.saturating_sub(1) as usize).min(raw.len());
        let start = line.floor_char_boundary(shown(&raw[..column]).len());
        let start = nearest_call(&line, start);
        Some(start..start + call_length(&line[start..]))
    }

    /// The column of `frame` in characters, from 1.
    pub fn character_column(&self, frame: &Frame) -> Option<usize> {
        let before = self.raw_line(frame.line)?.get(..frame.column.checked_sub(1)? as usize)?;
        Some(1 + shown(before).chars().count())
    }

    fn raw_line(&self, number: u32) -> Option<&[u8]> {
        let start = *self.line_starts.get(number.checked_sub(1)? as usize)?;
        let end = self.line_starts.get(number as usize).map_or(self.bytes.len(), |next| next - 1);
        Some(&self.bytes[start..end])
    }
}

/// A source file with `\n` line ends. A `#line` directive may name a device, which is not read.
pub fn read_plain(file: &str) -> Option<Vec<u8>> {
    let path = Some(Path::new(file)).filter(|path| path.is_file())?;
    Some(stored::with_plain_lines(&lock2race_frontend::read_source(path).ok()?))
}

fn shown(bytes: &[u8]) -> String {
    output::printable(&String::from_utf8_lossy(bytes))
}

/// Columns count in the preprocessed line, so a macro or extra spaces before one shift it. It then
/// stands for the nearest call, which for a place inside a macro's expansion is the macro's use.
fn nearest_call(line: &str, column: usize) -> usize {
    const KEYWORDS: [&str; 6] = ["if", "while", "for", "switch", "return", "sizeof"];
    let is_word = |character: char| character.is_alphanumeric() || character == '_';
    let code = &line[..line.find("//").filter(|&at| at > 0).unwrap_or(line.len())];
    let starts_word =
        |&at: &usize| code[at..].starts_with(is_word) && !code[..at].ends_with(is_word);
    let words: Vec<_> = code.char_indices().map(|(at, _)| at).filter(starts_word).collect();
    if words.contains(&column)
        || line[column..].starts_with(['(', '*', '}']) && !line[..column].ends_with(is_word)
    {
        return column;
    }
    let calls = words.into_iter().filter(|&at| {
        let rest = code[at..].trim_start_matches(is_word);
        rest.trim_start().starts_with('(')
            && !KEYWORDS.contains(&&code[at..code.len() - rest.len()])
    });
    let distance = |&at: &usize| match at <= column {
        true => column.saturating_sub(at + call_length(&line[at..])),
        false => at - column,
    };
    calls.min_by_key(distance).unwrap_or(line.len() - line.trim_start().len())
}

/// The length of `name(arguments)`, or of as much of it as `text` holds.
fn call_length(text: &str) -> usize {
    let mut depth = 0;
    for (index, character) in text.char_indices() {
        match character {
            '(' | '[' => depth += 1,
            ')' | ']' if depth > 0 => depth -= 1,
            ';' | ',' | ')' | ' ' | '\t' if depth == 0 => return index,
            _ => {}
        }
    }
    text.len()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shifted_column_finds_its_call() {
        for (line, column, call) in [
            ("  f(a); g(b);", 8, "g(b)"),
            ("  if (x) BOTH(a, b);", 20, "BOTH(a, b)"),
            ("  rc   =   lock(&a);", 7, "lock(&a)"),
            ("  LOCK_ALL; // see f(x)", 23, "LOCK_ALL"),
        ] {
            let start = nearest_call(line, column);
            assert_eq!(&line[start..start + call_length(&line[start..])], call);
        }
    }
}
