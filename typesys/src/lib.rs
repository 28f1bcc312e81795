//! The type-and-effect system: regions, effects, threads, the lock graph and its cycles.
//!
//! Everything here is a pure function of the IR.

mod analysis;
mod arithmetic;
mod assumptions;
mod budget;
mod components;
mod conflicts;
mod contexts;
mod counter;
mod cycles;
mod domain;
mod flow;
pub mod future;
mod guess;
mod interner;
mod legacy;
mod lock_graph;
mod locks;
mod models;
mod options;
mod outline;
mod pool;
mod refine;
mod regions;
mod shield;
pub mod slice;
mod small_set;
mod stages;
mod summaries;
mod survey;
mod threads;
mod witness;

pub use analysis::*;
pub use counter::Counter;
pub use models::{LockOperand, Misfit, Pattern, Prepared, Rule, RuleKind, prepare};
pub use options::*;

use lock2race_ir::Program;

/// Finds the abstract cycles of `program` and their second lock points.
///
/// Calls are followed by recursion, so a deep program needs a large stack.
pub fn analyse(program: &Program, options: &Options) -> Analysis {
    let options = &options.with_order(models::declared_order(program));
    let is_free = |analysis: &Analysis| {
        analysis.unanalysed.is_empty() && analysis.cycles.iter().all(|it| it.refuted.is_some())
    };
    (options.as_if < Scale::Sound)
        .then(|| legacy::analyse(program, options))
        .filter(|analysis| !is_free(analysis))
        .unwrap_or_else(|| stages::analyse(program, options))
}

/// Finds the accesses to shared memory that threads of `program` can make at once.
pub fn conflicts(program: &Program, options: &Options) -> Conflicts {
    (options.as_if < Scale::Sound)
        .then(|| legacy::conflicts(program, options))
        .filter(|found| !found.unanalysed.is_empty() || !found.conflicts.is_empty())
        .unwrap_or_else(|| stages::conflicts(program, options))
}

#[cfg(test)]
mod laws;

/// Property tests that try the same cases in every run.
#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
