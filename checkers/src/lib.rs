//! The built-in race checker, and an adapter for each external one.

mod builtin;

pub use builtin::judge;
