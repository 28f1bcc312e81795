//! The reduction itself: plans the markers of each encoding, and writes them into C.

mod audit;
mod avoid;
mod c;
mod confirm;
mod markers;
mod plan;
mod slice;
mod terms;

pub use audit::Traced;
pub use avoid::Guarded;
pub use c::{
    Error, Form, Hook, Layout, Output, OutputFile, Place, Rewriter, Support, string_literal,
};
pub use confirm::{Numbering, Steerable};
pub use markers::{DRIVER_MACRO, Instrumented, Names, Subject, can_drive, instrument};
pub use plan::{Access, Encoding, Mark, Plan, Variable};
pub use slice::Sliced;
