//! What an audit found, for people and as JSON.

use crate::exit::Exit;
use crate::report::{Frame, words};
use serde::Serialize;
use std::fmt::{self, Display};

#[derive(Serialize)]
pub struct Report {
    schema: u32,
    verdict: Verdict,
    programs: Vec<Audit>,
}

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "kebab-case")]
enum Verdict {
    Predicted,
    Unpredicted,
    Unknown,
}

/// One run of one program.
#[derive(Serialize)]
pub struct Audit {
    /// The file with its `main`.
    pub main: String,
    /// How the command ended, in words.
    pub ending: String,
    /// Whether the trace had room for all that happened.
    pub complete: bool,
    pub seen: Seen,
    pub unpredicted: Vec<Surprise>,
}

/// How much was checked. Each call stack counts once; so does each target of a pointer call.
#[derive(Serialize)]
pub struct Seen {
    pub operations: usize,
    pub nestings: usize,
    pub must_holds: usize,
    pub pointer_targets: usize,
    pub thread_starts: usize,
}

/// Something that happened and was not predicted.
#[derive(Debug, Serialize)]
pub struct Surprise {
    pub kind: Kind,
    pub text: String,
    pub stacks: Vec<Stack>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    Model,
    Call,
    Thread,
    Operation,
    Identity,
    Nesting,
    MustHold,
    Deadlock,
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Stack {
    /// What happened there.
    pub role: String,
    /// Innermost first.
    pub at: Vec<Frame>,
}

impl Report {
    pub fn new(programs: Vec<Audit>) -> Self {
        let verdict = if programs.iter().any(|audit| !audit.unpredicted.is_empty()) {
            Verdict::Unpredicted
        } else if programs.iter().all(|audit| audit.complete) {
            Verdict::Predicted
        } else {
            Verdict::Unknown
        };
        Self { schema: 1, verdict, programs }
    }

    pub fn exit(&self) -> Exit {
        match self.verdict {
            Verdict::Predicted => Exit::Success,
            Verdict::Unpredicted => Exit::Found,
            Verdict::Unknown => Exit::Unknown,
        }
    }
}

impl Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.programs.iter().try_for_each(|audit| audit.fmt(out))?;
        let count = self.programs.iter().map(|audit| audit.unpredicted.len()).sum();
        match self.verdict {
            Verdict::Predicted => {
                writeln!(out, "predicted: the analysis foresaw all that was seen")
            }
            Verdict::Unknown => writeln!(out, "unknown: part of the run could not be traced"),
            Verdict::Unpredicted => writeln!(
                out,
                "unpredicted: {}; a model, an assumption or the analysis is wrong",
                words::count(count, "surprise")
            ),
        }
    }
}

impl Display for Audit {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for surprise in &self.unpredicted {
            writeln!(out, "not predicted: {}", surprise.text)?;
            for stack in &surprise.stacks {
                writeln!(out, "  {}:", stack.role)?;
                for frame in &stack.at {
                    writeln!(out, "    {frame} in {}", frame.function)?;
                }
            }
            writeln!(out)?;
        }
        let Seen { operations, nestings, must_holds, pointer_targets, thread_starts } = self.seen;
        let counts = [
            (operations, "lock operation"),
            (nestings, "nesting"),
            (must_holds, "must-hold"),
            (pointer_targets, "pointer target"),
            (thread_starts, "thread start"),
        ];
        let counts = counts.map(|(number, noun)| words::count(number, noun));
        writeln!(out, "{}: the command {}", self.main, self.ending)?;
        writeln!(out, "  checked {}", counts.join(", "))?;
        if !self.complete {
            writeln!(
                out,
                "  the run had more stacks, threads or held locks than a trace has room for"
            )?;
        }
        Ok(())
    }
}
