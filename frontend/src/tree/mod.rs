//! What the parser makes of a unit: declarations, and typed expressions in a flat list of steps.
//!
//! Type, record, function and variable ids count everything that the unit declares. They become
//! dense when the unit is exported.

mod code;
mod declarations;
mod layout;
mod machine;
mod types;

pub use code::*;
pub use declarations::*;
pub use layout::{Member, Packing};
pub use machine::{Machine, Scalar};
pub use types::*;

index_vec::define_index_type! {
    /// An interned identifier.
    pub struct Name = u32;
}

/// Why a declaration or a function cannot be read.
#[derive(Debug)]
pub struct Failure {
    /// An offset in the preprocessed text.
    pub at: u32,
    pub reason: Box<str>,
}

pub type Parsed<T> = Result<T, Box<Failure>>;

pub fn fail<T>(at: u32, reason: impl Into<Box<str>>) -> Parsed<T> {
    Err(Box::new(Failure { at, reason: reason.into() }))
}
