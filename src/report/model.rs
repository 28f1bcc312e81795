//! The one report that every format shows. Its serialised form is the JSON report.

use crate::exit::Exit;
use lock2race_typesys::{Assumption, CycleKind, Reason};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;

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
    /// The external race checker whose evidence was used.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub checker: Option<Checker>,
    /// Remarks that change no verdict.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    /// The lock graph, as (held, wanted).
    #[serde(skip)]
    pub edges: BTreeSet<(String, String)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    Free,
    Accepted,
    Deadlock,
    Unknown,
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
}
