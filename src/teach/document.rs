//! What a walk says, apart from how it is shown.

use lock2race_calculus::{Automaton, Derivation, Schedule};
use lock2race_transform::Encoding;
use serde::Serialize;
use std::path::PathBuf;

/// A walk is for reading, so a table of a large program stops here. `check` reports everything.
pub const MAX_ROWS: usize = 200;

pub struct Document {
    /// The input, as the user named it.
    pub subject: String,
    pub introduction: Vec<Block>,
    pub sections: Vec<Section>,
    /// The files that were read.
    pub inputs: Vec<PathBuf>,
    /// Whether part of the input was not analysed.
    pub is_partial: bool,
}

pub struct Section {
    pub title: &'static str,
    pub blocks: Vec<Block>,
}

/// In all wording, backticks enclose code.
pub enum Block {
    Text(String),
    Verdict(Tone, String),
    Table(&'static [&'static str], Vec<Vec<String>>),
    Listing(String, Vec<Line>),
    Diff(String),
    Graph(Vec<Edge>),
    Derivation(Derivation),
    /// What differs between the encodings.
    Variants(Vec<(Encoding, Vec<Block>)>),
    Scheduler(Box<Scheduler>),
}

#[derive(Clone, Copy)]
pub enum Tone {
    Good,
    Bad,
    Open,
}

/// A line of the source, with what is known about it.
pub struct Line {
    pub number: u32,
    pub text: String,
    pub notes: Vec<String>,
}

pub struct Edge {
    pub held: String,
    pub wanted: String,
    pub on_cycle: bool,
}

/// The original and the rewritten program, for the reader to run.
#[derive(Serialize)]
pub struct Scheduler {
    pub programs: [Runnable; 2],
    pub tours: Vec<Tour>,
}

#[derive(Serialize)]
pub struct Runnable {
    pub text: String,
    #[serde(flatten)]
    pub automaton: Automaton,
}

/// A schedule worth seeing, for each of the two programs.
#[derive(Serialize)]
pub struct Tour {
    pub label: &'static str,
    pub schedules: [Schedule; 2],
}

impl Block {
    pub fn text(text: impl Into<String>) -> Self {
        Self::Text(text.into())
    }

    /// A table of at most [`MAX_ROWS`] rows, or `otherwise` if there are none.
    pub fn table(
        head: &'static [&'static str],
        rows: impl IntoIterator<Item = Vec<String>>,
        otherwise: &str,
    ) -> Self {
        let mut rows = rows.into_iter();
        let mut shown: Vec<_> = rows.by_ref().take(MAX_ROWS).collect();
        if let left_out @ 1.. = rows.count() {
            shown.push(vec![format!("and {left_out} more")]);
        }
        if shown.is_empty() { Self::text(otherwise) } else { Self::Table(head, shown) }
    }
}

/// `expression : type :: effect`, after the name that a `let` gives it.
pub fn judgment(derivation: &Derivation) -> [String; 2] {
    let Derivation { expression, ty, effect, binds, .. } = derivation;
    let name = binds.as_ref().map(|name| format!("{name} = ")).unwrap_or_default();
    [format!("{name}{expression}"), format!(": {ty} :: {effect}")]
}
