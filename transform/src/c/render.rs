//! Applies the edits of a unit to one view of it, keeping every line's number.

use super::edits::{Clones, Edit, Edits, Side};
use super::outline::FUNCTION_NAMES;
use super::text::{Text, string_literal};
use super::views::View;
use std::ops::Range;

/// New bytes for a range of the view's.
#[derive(Clone)]
pub struct Splice {
    pub bytes: Range<usize>,
    /// Orders those that start at one offset.
    order: (u8, i64),
    text: Vec<u8>,
}

impl Splice {
    pub fn new(bytes: Range<usize>, text: impl Into<Vec<u8>>) -> Self {
        Self { bytes, order: (2, 0), text: text.into() }
    }

    fn insertion(offset: usize, side: Side, rank: i64, text: impl Into<Vec<u8>>) -> Self {
        Self {
            bytes: offset..offset,
            order: (u8::from(side == Side::Before), rank),
            text: text.into(),
        }
    }
}

struct Renderer<'a> {
    view: &'a dyn View,
    preprocessed: &'a Text,
}

/// The whole of `view` with `edits` and `more` applied; `None` if some edit has no place in it.
pub fn render(
    view: &dyn View,
    preprocessed: &Text,
    edits: &Edits,
    prefix: &str,
    more: Vec<Splice>,
) -> Option<Vec<u8>> {
    let renderer = Renderer { view, preprocessed };
    let mut by_copy = edits.by_copy(preprocessed, prefix);
    let mut splices = renderer.splices(&by_copy.remove(&0).unwrap_or_default())?;
    for clones in edits.clones.values() {
        let mut own_edits = |copy| by_copy.remove(&copy).unwrap_or_default();
        splices.extend(renderer.cloned(clones, &mut own_edits)?);
    }
    splices.extend(more);
    renderer.apply(0..view.text().bytes.len(), splices)
}

impl Renderer<'_> {
    fn bytes(&self, tokens: &Range<usize>) -> Option<Range<usize>> {
        let bytes = self.view.offset(tokens.start, Side::Before)?
            ..self.view.offset(tokens.end - 1, Side::After)?;
        (!bytes.is_empty()).then_some(bytes)
    }

    fn splices(&self, edits: &[Edit]) -> Option<Vec<Splice>> {
        let splice = |edit: &Edit| match edit {
            Edit::Insert { token, side, rank, text } => Some(Splice::insertion(
                self.view.offset(*token, *side)?,
                *side,
                *rank,
                text.as_bytes(),
            )),
            Edit::Replace { tokens, text } => {
                Some(Splice::new(self.bytes(tokens)?, text.as_bytes()))
            }
        };
        edits.iter().map(splice).collect()
    }

    /// Moves a function's `static` locals in front of it, and writes its clones after it.
    fn cloned(
        &self,
        clones: &Clones,
        own_edits: &mut dyn FnMut(u32) -> Vec<Edit>,
    ) -> Option<Vec<Splice>> {
        let outline = &clones.outline;
        let whole = self.bytes(&outline.tokens)?;
        let renames = |is_wanted: &dyn Fn(&usize) -> bool| {
            let rename = |at| {
                Edit::replace(
                    at,
                    clones.static_prefix.clone() + &self.preprocessed.spell(at..at + 1),
                )
            };
            self.splices(
                &outline.renamed.iter().copied().filter(is_wanted).map(rename).collect::<Vec<_>>(),
            )
        };
        let mut shared = renames(&|at| !outline.statics.iter().any(|moved| moved.contains(at)))?;
        let mut before = Vec::new();
        for declaration in &outline.statics {
            let bytes = self.bytes(declaration)?;
            before.extend(self.excerpt(bytes.clone(), renames(&|at| declaration.contains(at))?)?);
            shared.push(Splice::new(bytes, ""));
        }
        let (define, undefine, own_name) = self.keep_function_name(clones);
        let mut after = define.into_bytes();
        for (copy, name) in &clones.copies {
            let mut edits = own_edits(*copy);
            edits.push(Edit::replace(outline.name, name));
            edits.extend(own_name.iter().cloned());
            let splices = [self.splices(&edits)?, shared.clone()].concat();
            after.extend(self.excerpt(whole.clone(), splices)?);
        }
        after.extend((undefine + &self.view.line_directive(whole.end)).bytes());
        if !before.is_empty() {
            before.extend(self.view.line_directive(whole.start).bytes());
            shared.push(Splice::insertion(whole.start, Side::Before, 0, before));
        }
        shared.push(Splice::insertion(whole.end, Side::After, 0, after));
        Some(shared)
    }

    /// Makes `__func__` in a clone name the original: by directives before and after the clones
    /// where macros may hide it, else by edits.
    fn keep_function_name(&self, clones: &Clones) -> (String, String, Vec<Edit>) {
        let literal = string_literal(&clones.name);
        let uses = || {
            clones.outline.tokens.clone().filter(|&at| self.preprocessed.is_any(at, FUNCTION_NAMES))
        };
        if !self.view.has_macros() {
            return (
                String::new(),
                String::new(),
                uses().map(|at| Edit::replace(at, &literal)).collect(),
            );
        }
        let used = || {
            FUNCTION_NAMES
                .iter()
                .filter(|name| uses().any(|at| self.preprocessed.is_name(at, name)))
        };
        let define = used().map(|name| format!("\n#define {name} {literal}")).collect();
        (define, used().map(|name| format!("\n#undef {name}")).collect(), Vec::new())
    }

    /// A part of the text for use elsewhere, under its own line numbers.
    fn excerpt(&self, bytes: Range<usize>, splices: Vec<Splice>) -> Option<Vec<u8>> {
        Some(
            [self.view.line_directive(bytes.start).into_bytes(), self.apply(bytes, splices)?]
                .concat(),
        )
    }

    fn apply(&self, bytes: Range<usize>, mut splices: Vec<Splice>) -> Option<Vec<u8>> {
        let source = &self.view.text().bytes;
        splices.sort_by_key(|splice| (splice.bytes.start, splice.order));
        let mut output = Vec::with_capacity(bytes.len());
        let mut position = bytes.start;
        for splice in splices {
            output.extend(source.get(position..splice.bytes.start)?);
            // `return(f)(x)` has no space that would keep a new name apart.
            let is_word = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_';
            if output.last().is_some_and(is_word) && splice.text.first().is_some_and(is_word) {
                output.push(b' ');
            }
            output.extend(&splice.text);
            position = splice.bytes.end;
            if source[splice.bytes].iter().any(|byte| matches!(byte, b'\n' | b'\r')) {
                output.extend(self.view.line_directive(position).bytes());
            }
        }
        output.extend(source.get(position..bytes.end)?);
        Some(output)
    }
}
