//! The reduction itself: plans the markers of each encoding, and writes them into C.

mod plan;

pub use plan::{Access, Encoding, Mark, Plan, Variable};
