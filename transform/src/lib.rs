//! The reduction itself: plans the markers of each encoding, and writes them into C.

mod c;
mod plan;

pub use c::{
    Error, Form, Hook, Layout, Output, OutputFile, Place, Rewriter, Support, string_literal,
};
pub use plan::{Access, Encoding, Mark, Plan, Variable};
