//! The small-step semantics, and the explorer of all schedules.
//!
//! A thread's local steps affect nobody else, so they run on until it stands before a global step.
//! Its state then holds all that only it can change, its lock counters included, and a
//! configuration is one such state for each thread beside the shared variables.

mod automaton;
mod explore;
mod global;
mod local;
mod state;

pub use automaton::Automaton;
pub use explore::{Bound, Exploration};
pub use global::{Event, Schedule};

pub(crate) use explore::Deadlock;
pub(crate) use global::{Configuration, Move};
pub(crate) use local::Machine;
pub(crate) use state::{Action, Held, Observation, Shape, StateId};
