//! The C that programs rewritten by lock2race carry.

pub mod markers;

/// Goes in front of preprocessed text, so that it compiles as quietly as its source.
pub const EXPANDED_MACROS: &str = include_str!("../c/expanded.h");
