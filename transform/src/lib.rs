//! The reduction itself: plans the markers of each encoding, and writes them into C.

mod c;
mod markers;
mod plan;

pub use c::{
    Error, Form, Hook, Layout, Output, OutputFile, Place, Rewriter, Support, string_literal,
};
pub use markers::{DRIVER_MACRO, Instrumented, Names, Subject, can_drive, instrument};
pub use plan::{Access, Encoding, Mark, Plan, Variable};
