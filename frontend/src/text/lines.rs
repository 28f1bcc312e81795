//! From an offset in preprocessed text to the file and line that its line markers name.

use super::{Lexer, Token, TokenKind};
use lock2race_ir::{FileId, Location};
use rustc_hash::FxHashMap;

#[derive(Clone, Debug)]
pub struct LineMap {
    files: Vec<String>,
    /// For each file, whether its first marker calls it a system header.
    system_headers: Vec<bool>,
    /// For each file, whether the preprocessor opened it, as against a `#line` naming it.
    included: Vec<bool>,
    line_starts: Vec<u32>,
    markers: Vec<Marker>,
}

#[derive(Clone, Copy, Debug)]
struct Marker {
    /// The first line of the text that it applies to.
    row: u32,
    file: u32,
    line: u32,
    system: bool,
}

/// Where a byte of preprocessed text came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Origin {
    /// An index into [`LineMap::files`].
    pub file: usize,
    pub line: u32,
    /// In bytes from 1, in the preprocessed line.
    pub column: u32,
    /// From a system header, or from the expansion of a macro that one defines.
    pub system: bool,
}

impl LineMap {
    /// `name` is the file of whatever comes before the first line marker.
    pub fn new(text: &[u8], name: &str) -> Self {
        let directives = Lexer::new(text).filter(|token| token.kind == TokenKind::Directive);
        Self::from_directives(text, name, directives)
    }

    pub(crate) fn from_directives(
        text: &[u8],
        name: &str,
        directives: impl Iterator<Item = Token>,
    ) -> Self {
        let mut map = Self {
            files: vec![name.to_owned()],
            system_headers: vec![false],
            included: vec![false],
            line_starts: line_starts(text),
            markers: vec![Marker { row: 0, file: 0, line: 1, system: false }],
        };
        let mut indices = FxHashMap::default();
        let mut file = 0;
        for directive in directives {
            let Some(MarkerText { line, quoted, flags }) = parse_marker(directive.text(text))
            else {
                continue;
            };
            let system = flags.contains(&b'3');
            if let Some(quoted) = quoted {
                file = *indices.entry(quoted).or_insert_with(|| {
                    let found = unquote(quoted);
                    if found == name {
                        return 0;
                    }
                    map.files.push(found);
                    map.system_headers.push(system);
                    map.included.push(false);
                    map.files.len() as u32 - 1
                });
            }
            map.included[file as usize] |= flags.contains(&b'1');
            let row = map.row_of(directive.span.end - 1) + 1;
            map.markers.push(Marker { row, file, line, system });
        }
        map
    }

    /// The names in the line markers, relative to the compiler's directory; first the unit's own.
    pub fn files(&self) -> &[String] {
        &self.files
    }

    pub fn origin(&self, offset: u32) -> Origin {
        let row = self.row_of(offset);
        let marker = self.markers[self.markers.partition_point(|marker| marker.row <= row) - 1];
        Origin {
            file: marker.file as usize,
            line: marker.line.saturating_add(row - marker.row),
            column: offset - self.line_starts[row as usize] + 1,
            system: marker.system,
        }
    }

    /// With an index into [`Self::files`] for its file.
    pub(crate) fn location(&self, offset: u32) -> Location {
        let Origin { file, line, column, .. } = self.origin(offset);
        Location { file: FileId::new(file), line, column }
    }

    pub(crate) fn is_system_header(&self, file: usize) -> bool {
        self.system_headers[file]
    }

    /// The headers that the preprocessor read.
    pub(crate) fn included(&self) -> impl Iterator<Item = &str> {
        let files = self.files.iter().zip(&self.included);
        let opened = files.filter(|(name, included)| **included && !name.starts_with('<'));
        opened.map(|(name, _)| name.as_str())
    }

    fn row_of(&self, offset: u32) -> u32 {
        self.line_starts.partition_point(|&start| start <= offset) as u32 - 1
    }
}

/// A line ends with LF, CRLF or CR.
pub(crate) fn line_starts(text: &[u8]) -> Vec<u32> {
    let ends = memchr::memchr2_iter(b'\n', b'\r', text)
        .filter(|&at| text[at] == b'\n' || text.get(at + 1) != Some(&b'\n'));
    std::iter::once(0).chain(ends.map(|at| at as u32 + 1)).collect()
}

/// `# 12 "file" 1 3` or `#line 12 "file"`.
struct MarkerText<'a> {
    line: u32,
    quoted: Option<&'a [u8]>,
    flags: &'a [u8],
}

fn parse_marker(directive: &[u8]) -> Option<MarkerText<'_>> {
    let rest = directive[1..].trim_ascii_start();
    let rest = rest.strip_prefix(b"line").unwrap_or(rest).trim_ascii_start();
    let (digits, rest) =
        rest.split_at(rest.iter().take_while(|byte| byte.is_ascii_digit()).count());
    let line = std::str::from_utf8(digits).ok()?.parse().ok()?;
    match (memchr::memchr(b'"', rest), memchr::memrchr(b'"', rest)) {
        (Some(open), Some(close)) if open < close => {
            Some(MarkerText { line, quoted: Some(&rest[open + 1..close]), flags: &rest[close..] })
        }
        _ => Some(MarkerText { line, quoted: None, flags: &[] }),
    }
}

fn unquote(quoted: &[u8]) -> String {
    let mut bytes = Vec::with_capacity(quoted.len());
    let mut rest = quoted;
    loop {
        let (byte, length) = match *rest {
            [b'\\', a @ b'0'..=b'3', b @ b'0'..=b'7', c @ b'0'..=b'7', ..] => {
                ((a - b'0') << 6 | (b - b'0') << 3 | (c - b'0'), 4)
            }
            [b'\\', b'n', ..] => (b'\n', 2),
            [b'\\', b't', ..] => (b'\t', 2),
            [b'\\', byte, ..] => (byte, 2),
            [byte, ..] => (byte, 1),
            [] => return String::from_utf8_lossy(&bytes).into_owned(),
        };
        bytes.push(byte);
        rest = &rest[length..];
    }
}
