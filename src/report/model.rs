//! The one report that every format shows. Its serialised form is the JSON report.

use crate::exit::Exit;
use lock2race_typesys::{Assumption, CycleKind, Reason};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};

/// The version of the JSON report.
pub const SCHEMA: u32 = 1;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Report {
    pub schema: u32,
    /// Kept up to date by [`Report::settle`].
    pub verdict: Verdict,
    pub findings: Vec<Finding>,
    pub refuted: Vec<Refuted>,
    pub suppressed: Vec<Suppressed>,
    pub assumptions: Vec<Assumption>,
    pub unanalysed: Vec<Unanalysed>,
    pub stats: Stats,
    /// What was made of a database, or of files that are more than one program.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub programs: Vec<Checked>,
    /// The external race checker whose evidence was used.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub checker: Option<Checker>,
    /// Baseline entries, comments and settings that no longer match anything.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub stale: Vec<Remark>,
    /// Remarks that change no verdict.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    /// The lock graph, as (held, wanted).
    #[serde(skip)]
    pub edges: BTreeSet<(String, String)>,
    /// The names of all locks.
    #[serde(skip)]
    pub locks: BTreeSet<String>,
    /// The files that define functions.
    #[serde(skip)]
    pub files: BTreeSet<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    Free,
    Accepted,
    Deadlock,
    Unknown,
}

/// A program or a library.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Checked {
    pub kind: CheckedAs,
    /// A program's is the file that has its `main`.
    pub name: String,
    pub files: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum CheckedAs {
    Program,
    Library,
}

/// All the cycles of one kind through one set of locks.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Finding {
    pub id: String,
    pub kind: CycleKind,
    pub status: Status,
    pub confidence: Confidence,
    /// What a finding of low confidence rests on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub guess: Option<String>,
    pub locks: Vec<String>,
    /// One whole witness.
    pub steps: Vec<Step>,
    pub other_steps: Vec<Step>,
    /// When a baseline or a comment covers only part of the finding, the steps that it leaves.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub new_steps: Vec<Step>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Status {
    Possible,
    Confirmed,
}

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, clap::ValueEnum,
)]
#[serde(rename_all = "kebab-case")]
pub enum Confidence {
    Low,
    High,
}

/// A thread that holds one lock and wants another.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Step {
    pub thread: String,
    pub holds: Option<LockUse>,
    pub wants: Option<LockUse>,
    /// Where a thread that leaks a lock ends, innermost first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub ends_at: Vec<Frame>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct LockUse {
    pub lock: String,
    /// A call stack, innermost first.
    pub at: Vec<Frame>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Frame {
    pub file: String,
    pub line: u32,
    pub column: u32,
    pub function: String,
}

/// A cycle that cannot close.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Refuted {
    pub id: String,
    pub kind: CycleKind,
    pub locks: Vec<String>,
    pub reason: Reason,
    pub steps: Vec<Step>,
}

/// A finding that the user has set aside.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Suppressed {
    #[serde(flatten)]
    pub finding: Finding,
    pub by: SuppressedBy,
    /// The reason that a comment gives, or the pattern that excludes the finding.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub justification: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum SuppressedBy {
    Baseline,
    Comment,
    Exclude,
    MinConfidence,
    FailOn,
}

/// Something that stands in the way of a proof. `line` is 0 when it has no place in a file.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Unanalysed {
    pub file: String,
    pub line: u32,
    pub reason: String,
}

/// A warning about a line of a file. `line` is 0 when it is about the whole file.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Remark {
    pub file: String,
    pub line: u32,
    pub message: String,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stats {
    pub files: usize,
    pub functions: usize,
    pub locks: usize,
    pub edges: usize,
    pub cycles: usize,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Checker {
    pub name: String,
    pub version: Option<String>,
}

impl Report {
    /// Works the verdict out again, after the lists have been changed.
    pub fn settle(&mut self) {
        self.verdict = if !self.findings.is_empty() {
            Verdict::Deadlock
        } else if !self.unanalysed.is_empty() {
            Verdict::Unknown
        } else if !self.suppressed.is_empty() {
            Verdict::Accepted
        } else {
            Verdict::Free
        };
    }

    pub fn assumptions_by_kind(&self) -> BTreeMap<&str, Vec<&str>> {
        let mut kinds = BTreeMap::<_, Vec<_>>::new();
        for Assumption { kind, detail } in &self.assumptions {
            kinds.entry(kind.as_str()).or_default().push(detail.as_str());
        }
        kinds
    }

    /// The findings that stand, then those that are set aside.
    pub fn all_findings(&self) -> impl Iterator<Item = &Finding> {
        self.findings.iter().chain(self.suppressed.iter().map(|item| &item.finding))
    }

    /// Moves the findings that `chosen` picks to `suppressed`.
    pub fn set_aside(&mut self, by: SuppressedBy, mut chosen: impl FnMut(&Finding) -> bool) {
        let taken = self.findings.extract_if(.., |finding| chosen(finding));
        self.suppressed.extend(taken.map(|finding| Suppressed {
            finding,
            by,
            justification: None,
        }));
        self.settle();
    }
}

impl Verdict {
    pub fn exit(self) -> Exit {
        match self {
            Self::Free | Self::Accepted => Exit::Success,
            Self::Deadlock => Exit::Found,
            Self::Unknown => Exit::Unknown,
        }
    }
}

impl Finding {
    pub fn all_steps(&self) -> impl Iterator<Item = &Step> {
        self.steps.iter().chain(&self.other_steps)
    }

    /// The steps to show in full, which are the witness and the first new places; then one step
    /// for each further place.
    pub fn main_and_other_steps(&self) -> (Vec<&Step>, Vec<&Step>) {
        const NEW_PLACES_IN_FULL: usize = 5;
        // A finding for a whole component of the lock graph may have hundreds.
        const WITNESS_STEPS_IN_FULL: usize = 8;
        let (first, rest) = self.steps.split_at(self.steps.len().min(WITNESS_STEPS_IN_FULL));
        let mut main: Vec<_> = first.iter().collect();
        let mut seen: BTreeSet<_> = main.iter().map(|step| (step.place(), step.edge())).collect();
        let further = self.new_steps.iter().chain(rest).chain(&self.other_steps);
        let mut others: Vec<_> =
            further.filter(|step| seen.insert((step.place(), step.edge()))).collect();
        let first = others.iter().take(NEW_PLACES_IN_FULL);
        let new = first.take_while(|step| self.new_steps.contains(step)).count();
        main.extend(others.drain(..new));
        (main, others)
    }

    /// The one place that stands for this finding: what is new about it, if anything is.
    pub fn place(&self) -> Option<&Frame> {
        self.new_steps.iter().chain(&self.steps).find_map(Step::place)
    }
}

impl Step {
    /// The calls that lead to where the thread blocks or ends, or else to where it took its lock.
    pub fn stack(&self) -> &[Frame] {
        match (&self.wants, &self.holds) {
            (Some(wants), _) => &wants.at,
            (None, Some(holds)) if self.ends_at.is_empty() => &holds.at,
            _ => &self.ends_at,
        }
    }

    /// The calls that lead to where the held lock was taken.
    pub fn held_stack(&self) -> &[Frame] {
        self.holds.as_ref().map_or(&[], |holds| &holds.at)
    }

    /// [`Step::held_stack`] and [`Step::stack`], without the callers that they share. Each
    /// then ends in the function that puts the two in order, whatever wrappers it calls.
    pub fn own_stacks(&self) -> (&[Frame], &[Frame]) {
        let (held, wanted) = (self.held_stack(), self.stack());
        if held.is_empty() {
            return (held, wanted);
        }
        let shared = held.iter().rev().zip(wanted.iter().rev()).take_while(|(a, b)| a == b).count();
        // One call site may take both locks in turn. Its callers then tell them apart no better.
        let shared = shared.min(held.len().min(wanted.len()).saturating_sub(1));
        (&held[..held.len() - shared], &wanted[..wanted.len() - shared])
    }

    /// The one place that stands for this step.
    pub fn place(&self) -> Option<&Frame> {
        match self.own_stacks() {
            ([], wanted) => wanted.first(),
            (_, wanted) => wanted.last(),
        }
    }

    /// The names of what is held and of what is wanted.
    pub fn edge(&self) -> (Option<&str>, Option<&str>) {
        (self.holds.as_ref().map(|held| &*held.lock), self.wants.as_ref().map(|want| &*want.lock))
    }
}

impl std::fmt::Display for Frame {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{}:{}:{}", self.file, self.line, self.column)
    }
}
