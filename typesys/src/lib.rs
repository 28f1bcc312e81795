//! The type-and-effect system: regions, effects, threads, the lock graph and its cycles.
//!
//! Everything here is a pure function of the IR.

mod analysis;
mod counter;
mod options;

pub use analysis::*;
pub use counter::Counter;
pub use options::*;

use lock2race_ir::Program;

/// Finds the abstract cycles of `program` and their second lock points.
pub fn analyse(_program: &Program, _options: &Options) -> Analysis {
    unimplemented!("the effect system")
}

/// Finds the accesses to shared memory that threads of `program` can make at once.
pub fn conflicts(_program: &Program, _options: &Options) -> Conflicts {
    unimplemented!("the effect system")
}
