//! The changes to one unit, on the tokens of its preprocessed text.

use super::calls::CallEdit;
use super::outline::Outline;
use super::text::Text;
use lock2race_ir::{FunctionId, Span};
use std::collections::BTreeMap;
use std::ops::Range;

/// Each change belongs to a copy of its function; copy 0 is the text that was there.
#[derive(Default)]
pub struct Edits {
    pub calls: BTreeMap<(u32, Span), CallEdit>,
    /// The tokens that name a clone in place of its original.
    pub renames: BTreeMap<(u32, usize), String>,
    pub others: Vec<(u32, Edit)>,
    pub clones: BTreeMap<FunctionId, Clones>,
    /// Each declaration of a clone, with the first place that needs it.
    declarations: BTreeMap<String, (usize, Side)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Side {
    Before,
    After,
}

#[derive(Clone, Debug)]
pub enum Edit {
    /// Of several at one place, the one with the lowest rank comes first.
    Insert {
        token: usize,
        side: Side,
        rank: i64,
        text: String,
    },
    Replace {
        tokens: Range<usize>,
        text: String,
    },
}

/// The clones of one function.
pub struct Clones {
    pub outline: Outline,
    pub name: String,
    /// The number and name of each.
    pub copies: Vec<(u32, String)>,
    /// What goes in front of a `static` local's name if that is taken at file scope.
    pub static_prefix: String,
}

impl Edit {
    pub fn replace(token: usize, text: impl Into<String>) -> Self {
        Self::Replace { tokens: token..token + 1, text: text.into() }
    }
}

impl Edits {
    pub fn is_empty(&self) -> bool {
        self.calls.is_empty()
            && self.renames.is_empty()
            && self.others.is_empty()
            && self.clones.is_empty()
    }

    pub fn declare(&mut self, declaration: String, place: (usize, Side)) {
        let first = self.declarations.entry(declaration).or_insert(place);
        *first = place.min(*first);
    }

    /// The edits of each copy, apart from the writing of the clones themselves.
    pub fn by_copy(&self, text: &Text, prefix: &str) -> BTreeMap<u32, Vec<Edit>> {
        let mut copies: BTreeMap<u32, Vec<Edit>> = BTreeMap::new();
        let mut renames = self.renames.clone();
        for (serial, (&(copy, _), call)) in self.calls.iter().enumerate() {
            let mut take_rename = |token| renames.remove(&(copy, token));
            let edits = call.edits(text, &format!("{prefix}{serial}_"), &mut take_rename);
            copies.entry(copy).or_default().extend(edits);
        }
        for ((copy, token), name) in renames {
            copies.entry(copy).or_default().push(Edit::replace(token, name));
        }
        for (copy, edit) in &self.others {
            copies.entry(*copy).or_default().push(edit.clone());
        }
        for (declaration, &(token, side)) in &self.declarations {
            let text = if side == Side::Before {
                format!("{declaration} ")
            } else {
                format!(" {declaration}")
            };
            copies.entry(0).or_default().push(Edit::Insert {
                token,
                side,
                rank: DECLARATION_RANK,
                text,
            });
        }
        copies
    }
}

/// Declarations of clones come before the `static` locals and the clones at the same place.
const DECLARATION_RANK: i64 = i64::MIN;
