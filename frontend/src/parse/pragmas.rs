//! The pragmas that bear on layout, linking or threads.

use crate::text::{Lexer, Token, TokenKind};

#[derive(Default)]
pub struct Pragmas<'a> {
    pub packing: Setting<u64>,
    pub hidden: Setting<bool>,
    /// `#pragma weak NAME`, perhaps with `= TARGET`.
    pub weak: Vec<(&'a [u8], Option<&'a [u8]>)>,
    /// `#pragma redefine_extname NAME LABEL`.
    pub labels: Vec<(&'a [u8], &'a [u8])>,
    /// The offsets of OpenMP and OpenACC directives that start or synchronise threads.
    pub parallel: Vec<u32>,
}

/// A value that changes along the text.
#[derive(Default)]
pub struct Setting<V> {
    changes: Vec<(u32, Option<V>)>,
    saved: Vec<Option<V>>,
}

impl<V: Copy> Setting<V> {
    pub fn at(&self, offset: u32) -> Option<V> {
        self.changes[..self.changes.partition_point(|change| change.0 <= offset)].last()?.1
    }

    fn push(&mut self, offset: u32) {
        self.saved.push(self.at(offset));
    }

    fn pop(&mut self, offset: u32) {
        self.changes.push((offset, self.saved.pop().flatten()));
    }
}

impl<'a> Pragmas<'a> {
    pub fn read(text: &'a [u8], directives: &[Token]) -> Self {
        let mut pragmas = Self::default();
        for directive in directives {
            let line = directive.text(text)[1..].trim_ascii_start();
            if let Some(line) = line.strip_prefix(b"pragma") {
                let words = Lexer::new(line).filter(|word| word.kind != TokenKind::Punctuator);
                let words: Vec<_> = words.map(|word| word.text(line)).collect();
                pragmas.add(&words, directive.span.start);
            }
        }
        pragmas
    }

    fn add(&mut self, words: &[&'a [u8]], at: u32) {
        match *words {
            [b"pack", b"pop", ..] => self.packing.pop(at),
            [b"pack", ref rest @ ..] => {
                let pushes = matches!(rest, [b"push", ..]);
                let limit = rest.last().and_then(|word| str::from_utf8(word).ok()?.parse().ok());
                if pushes {
                    self.packing.push(at);
                }
                if limit.is_some() || !pushes {
                    let limit = limit.filter(|limit| matches!(limit, 1 | 2 | 4 | 8 | 16));
                    self.packing.changes.push((at, limit));
                }
            }
            [b"GCC", b"visibility", b"push", value] => {
                self.hidden.push(at);
                self.hidden.changes.push((at, Some(matches!(value, b"hidden" | b"internal"))));
            }
            [b"GCC", b"visibility", b"pop"] => self.hidden.pop(at),
            [b"weak", name, ref target @ ..] => self.weak.push((name, target.first().copied())),
            [b"redefine_extname", name, label] => self.labels.push((name, label)),
            [b"omp", b"simd", ..] | [b"omp", b"declare", b"simd", ..] => {}
            [b"omp" | b"acc", ..] => self.parallel.push(at),
            _ => {}
        }
    }
}
