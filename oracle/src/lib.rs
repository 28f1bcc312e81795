//! Random threaded C programs, and an oracle that finds their deadlocks by trying every schedule.
//!
//! A program is built as C text and as its meaning, side by side. The oracle runs the meaning, so
//! it shares no code with the front end or the analysis.

mod compile;
mod edit;
mod explore;
mod generate;
mod machine;
mod print;
mod program;
mod scatter;
mod stress;

pub use edit::shrink;
pub use explore::{Deadlock, Outcome};
pub use generate::{Shape, generate, generate_with};
pub use program::Program;
pub use stress::{HARD_INPUTS, Stress, modular_program};
