//! Places in a `.lk` file, and errors that point at them.

use lock2race_ir::{FileId, Location, Span};
use std::ops::Range;

/// A syntax or type error.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    /// The bytes of the source that are at fault.
    pub range: Range<usize>,
    pub message: String,
    pub help: Option<String>,
}

impl Error {
    pub(crate) fn new(span: Span, message: impl Into<String>) -> Self {
        Self { range: range(span), message: message.into(), help: None }
    }

    pub(crate) fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }
}

pub(crate) fn range(span: Span) -> Range<usize> {
    span.start as usize..span.end as usize
}

/// The text of a program, with its lines.
#[derive(Clone, Debug)]
pub(crate) struct Source {
    pub text: String,
    line_starts: Vec<usize>,
}

impl Source {
    pub fn new(text: &str) -> Self {
        let after_breaks = text.match_indices('\n').map(|(at, _)| at + 1);
        Self { text: text.into(), line_starts: [0].into_iter().chain(after_breaks).collect() }
    }

    pub fn slice(&self, span: Span) -> &str {
        &self.text[range(span)]
    }

    /// Columns count bytes, as they do for C.
    pub fn location(&self, offset: u32) -> Location {
        let line = self.line_starts.partition_point(|&start| start <= offset as usize);
        let column = offset - self.line_starts[line - 1] as u32 + 1;
        Location { file: FileId::new(0), line: line as u32, column }
    }
}
