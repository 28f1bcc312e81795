//! The two texts that edits can be applied to: the preprocessed one, and the user's own.

use super::edits::Side;
use super::text::{Text, plain_word, string_literal};
use rustc_hash::FxHashMap;
use std::ops::Range;

/// Lines with more pairs of tokens than this are matched only at their two ends.
const MAX_COMPARISONS: usize = 1 << 16;

/// A text in which the tokens of the preprocessed one can be looked for.
pub trait View {
    fn text(&self) -> &Text;

    /// The byte offset on one side of a preprocessed token.
    fn offset(&self, token: usize, side: Side) -> Option<usize>;

    /// A directive, on a line of its own, that numbers what follows as the text at `offset`.
    fn line_directive(&self, offset: usize) -> String;

    /// Whether its macros are still to be expanded.
    fn has_macros(&self) -> bool;
}

pub struct Preprocessed<'a>(pub &'a Text);

impl View for Preprocessed<'_> {
    fn text(&self) -> &Text {
        self.0
    }

    fn offset(&self, token: usize, side: Side) -> Option<usize> {
        Some(if side == Side::Before { self.0.start(token) } else { self.0.end(token) })
    }

    fn line_directive(&self, offset: usize) -> String {
        let origin = self.0.lines.origin(offset as u32);
        let file = string_literal(&self.0.lines.files()[origin.file]);
        format!("\n# {} {file}{}\n", origin.line, if origin.system { " 3" } else { "" })
    }

    fn has_macros(&self) -> bool {
        false
    }
}

/// The user's text. Its tokens are matched with the preprocessed ones line by line, which is a
/// guess wherever macros are: the caller must check the result with the preprocessor.
pub struct Written<'a> {
    source: &'a Text,
    preprocessed: &'a Text,
    /// The tokens of each file name and line.
    lines: FxHashMap<(&'a str, u32), Range<usize>>,
}

impl<'a> Written<'a> {
    pub fn new(source: &'a Text, preprocessed: &'a Text) -> Self {
        let mut lines: FxHashMap<_, Range<usize>> = FxHashMap::default();
        for at in 0..source.tokens.len() {
            let line = lines.entry(line_of(source, at)).or_insert(at..at);
            if line.end == at {
                line.end += 1;
            }
        }
        Self { source, preprocessed, lines }
    }

    /// The preprocessed tokens on the line of `token`, and the written ones.
    fn line(&self, token: usize) -> Option<(Range<usize>, Range<usize>)> {
        let key = line_of(self.preprocessed, token);
        let written = self.lines.get(&key)?.clone();
        let is_on_line = |at: &usize| line_of(self.preprocessed, *at) == key;
        let first = (0..=token).rev().take_while(is_on_line).last()?;
        let last = (token..self.preprocessed.tokens.len()).take_while(is_on_line).last()?;
        Some((first..last + 1, written))
    }

    /// The written token that `token` is, if it did not come out of a macro's body.
    fn twin(&self, token: usize) -> Option<usize> {
        if self.preprocessed.word(token) == b")"
            && let Some(open) = self.preprocessed.opener(token).and_then(|open| self.twin(open))
        {
            return self.source.closer_around(open + 1);
        }
        let (mut expanded, mut written) = self.line(token)?;
        let same = |from: usize, to: usize| {
            plain_word(self.preprocessed.word(from)) == plain_word(self.source.word(to))
        };
        while !expanded.is_empty() && !written.is_empty() {
            let (from, to) = if same(expanded.start, written.start) {
                (expanded.next()?, written.next()?)
            } else if same(expanded.end - 1, written.end - 1) {
                (expanded.next_back()?, written.next_back()?)
            } else {
                break;
            };
            if from == token {
                return Some(to);
            }
        }
        common_subsequence(expanded, written, same)
            .into_iter()
            .find(|pair| pair.0 == token)
            .map(|pair| pair.1)
    }
}

impl View for Written<'_> {
    fn text(&self) -> &Text {
        self.source
    }

    /// The edge of a macro's expansion is the edge of its use.
    fn offset(&self, token: usize, side: Side) -> Option<usize> {
        let (expanded, written) = self.line(token)?;
        Some(match (self.twin(token), side) {
            (Some(twin), Side::Before) => self.source.start(twin),
            (Some(twin), Side::After) => self.source.end(twin),
            (None, Side::Before) if token == expanded.start => self.source.start(written.start),
            (None, Side::After) if token + 1 == expanded.end => self.source.end(written.end - 1),
            (None, Side::Before) => {
                self.source.tokens.get(self.twin(token - 1)? + 1)?.span.start as usize
            }
            (None, Side::After) => self.source.end(self.twin(token + 1)?.checked_sub(1)?),
        })
    }

    fn line_directive(&self, offset: usize) -> String {
        let origin = self.source.lines.origin(offset as u32);
        format!(
            "\n#line {} {}\n",
            origin.line,
            string_literal(&self.source.lines.files()[origin.file])
        )
    }

    fn has_macros(&self) -> bool {
        true
    }
}

fn line_of(text: &Text, token: usize) -> (&str, u32) {
    let origin = text.lines.origin(text.tokens[token].span.start);
    (&text.lines.files()[origin.file], origin.line)
}

/// The pairs of a longest common subsequence.
fn common_subsequence(
    left: Range<usize>,
    right: Range<usize>,
    same: impl Fn(usize, usize) -> bool,
) -> Vec<(usize, usize)> {
    let (rows, columns) = (left.len(), right.len());
    if rows * columns > MAX_COMPARISONS {
        return Vec::new();
    }
    let same = |row, column| same(left.start + row, right.start + column);
    let mut longest = vec![vec![0_u32; columns + 1]; rows + 1];
    for row in (0..rows).rev() {
        for column in (0..columns).rev() {
            longest[row][column] = match same(row, column) {
                true => longest[row + 1][column + 1] + 1,
                false => longest[row + 1][column].max(longest[row][column + 1]),
            };
        }
    }
    let mut pairs = Vec::new();
    let (mut row, mut column) = (0, 0);
    while row < rows && column < columns {
        if same(row, column) {
            pairs.push((left.start + row, right.start + column));
            (row, column) = (row + 1, column + 1);
        } else if longest[row + 1][column] >= longest[row][column + 1] {
            row += 1;
        } else {
            column += 1;
        }
    }
    pairs
}
