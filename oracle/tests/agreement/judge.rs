//! Runs the analysis on a generated program and holds its answer against the oracle's.

use lock2race_frontend::{Database, LoadOptions, Overrides, Project};
use lock2race_oracle::{Outcome, Program, shrink};
use lock2race_typesys::{Options, Scale, analyse};
use std::io::Write;
use std::panic::{AssertUnwindSafe, catch_unwind};

const LARGER: [Scale; 5] =
    [Scale::Large, Scale::Huge, Scale::Spent, Scale::Sound, Scale::SoundWithoutFuel];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Judgement {
    Found,
    Proved,
    /// The program can hang, but only in a way that is outside the proof. Either verdict is right.
    Outside,
    Missed,
    MissedAsIf(Scale),
    FalseAlarm,
    Unknown,
    Panic,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Verdict {
    Free,
    /// With a line for each finding.
    Deadlock(Vec<String>),
    Unknown(String),
    Panic,
}

impl Judgement {
    pub fn of(program: &Program, truth: &Outcome) -> Self {
        let deadlocks = !truth.deadlocks.is_empty();
        let text = program.preprocessed();
        match verdict(&text, ".i") {
            Verdict::Panic => Self::Panic,
            Verdict::Unknown(_) => Self::Unknown,
            Verdict::Deadlock(_) if deadlocks => {
                let fault = |scale| match verdict_as_if(&text, ".i", scale) {
                    Verdict::Deadlock(_) => None,
                    Verdict::Panic => Some(Self::Panic),
                    _ => Some(Self::MissedAsIf(scale)),
                };
                LARGER.into_iter().find_map(fault).unwrap_or(Self::Found)
            }
            Verdict::Free if deadlocks => Self::Missed,
            _ if truth.can_hang => Self::Outside,
            Verdict::Deadlock(_) => Self::FalseAlarm,
            Verdict::Free => Self::Proved,
        }
    }

    pub fn is_right(self) -> bool {
        matches!(self, Self::Found | Self::Proved | Self::Outside)
    }

    /// The smallest C file to be had from `program` that is judged the same, with both answers.
    pub fn smallest_case(self, program: &Program) -> String {
        let small = shrink(program, |candidate, truth| Self::of(candidate, truth) == self);
        let truth = small.explore().expect("shrinking keeps a program defined").deadlocks;
        let label = if truth.is_empty() { "free" } else { "deadlock" };
        let answer = verdict(&small.preprocessed(), ".i");
        format!(
            "// expect: {label}\n// oracle: {truth:?}; analysis: {answer:?}\n{}",
            small.source()
        )
    }
}

/// What `check` says of a file with this text and suffix.
pub fn verdict(text: &str, suffix: &str) -> Verdict {
    verdict_as_if(text, suffix, Scale::Actual)
}

pub fn verdict_as_if(text: &str, suffix: &str, as_if: Scale) -> Verdict {
    let mut file = tempfile::Builder::new().suffix(suffix).tempfile().expect("a temporary file");
    file.write_all(text.as_bytes()).expect("room for a small file");
    let check = || {
        let database = Database::from_files(&[file.path().into()], &Overrides::default())?;
        let project = Project::load(&database, &LoadOptions::default())?;
        let program = project.programs().next().expect("one program")?.program;
        let analysis = analyse(&program, &Options { as_if, ..Options::default() });
        let findings: Vec<String> = (analysis.cycles.iter())
            .filter(|cycle| cycle.refuted.is_none())
            .map(|cycle| {
                let locks = cycle.locks.iter().map(|&lock| &*analysis.locks[lock].name);
                format!("{:?} of {}", cycle.kind, locks.collect::<Vec<_>>().join(", "))
            })
            .collect();
        Ok::<_, lock2race_frontend::Error>(
            match program.unanalysed.iter().chain(&analysis.unanalysed).next() {
                _ if !findings.is_empty() => Verdict::Deadlock(findings),
                Some(gap) => Verdict::Unknown(gap.reason.clone()),
                None => Verdict::Free,
            },
        )
    };
    match catch_unwind(AssertUnwindSafe(check)) {
        Ok(answer) => answer.unwrap_or_else(|error| Verdict::Unknown(error.to_string())),
        Err(_) => Verdict::Panic,
    }
}
