//! `check --dump`: what the analysis sees.

mod listing;

pub use listing::program as ir;

use crate::report::Frame;
use lock2race_ir::Program;
use lock2race_typesys::{Analysis, LockId};
use std::collections::BTreeSet;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Dump {
    /// The intermediate representation
    Ir,
    /// The region and the lock counters at each lock operation
    Effects,
}

/// One line for each lock operation, in the order of the source.
pub fn effects(program: &Program, analysis: &Analysis) -> String {
    let name = |lock: LockId| analysis.locks[lock].name.as_str();
    let mut lines = BTreeSet::new();
    for effect in &analysis.effects {
        let region: Vec<_> = effect.region.iter().map(|&lock| name(lock)).collect();
        let held: Vec<_> =
            effect.held.iter().map(|&(lock, count)| format!("{}: {count}", name(lock))).collect();
        let text = format!(
            "{} {{{}}} holding {{{}}}",
            effect.operation,
            region.join(", "),
            held.join(", ")
        );
        lines.insert((Frame::new(program, effect.site), text));
    }
    let line = |(Frame { file, line, column, function }, text)| {
        format!("{file}:{line}:{column}: {function}: {text}\n")
    };
    lines.into_iter().map(line).collect()
}
