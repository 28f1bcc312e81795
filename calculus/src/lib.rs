//! The calculus of Pun, Steffen and Stolz: syntax, typing derivations and semantics.
//!
//! Regions, counters, cycles and markers are not worked out here. A program is lowered to the IR
//! and given to the analysis that C gets. The semantics shares nothing with that analysis, so it
//! can judge it.

mod analysed;
mod derivation;
mod effects;
mod instantiate;
mod instrument;
mod lexer;
mod lower;
mod names;
mod parser;
mod program;
mod rule;
mod semantics;
mod source;
mod statements;
mod syntax;
mod types;

pub use analysed::Analysed;
pub use derivation::Derivation;
pub use program::Program;
pub use rule::Rule;
pub use semantics::{Automaton, Bound, Event, Exploration, Schedule};
pub use source::Error;
pub use statements::{Approach, Outcome, Reduction, Statement, Study};
