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
        let start = line.len() - line[start..].trim_start().len();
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
