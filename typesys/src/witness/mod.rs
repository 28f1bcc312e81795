//! What is reported of each cycle: its points, and the calls that lead to them.

mod export;
pub mod stacks;

pub use export::export;
