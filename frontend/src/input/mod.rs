//! What to read, and the system preprocessor that reads it.

mod build;
mod command;
mod database;
pub(crate) mod flags;
mod link_steps;
pub(crate) mod paths;
mod source;

pub use build::Build;
pub(crate) use build::Product;
pub use command::CompileCommand;
pub(crate) use database::working_directory;
pub use database::{Database, Overrides, Skipped};
pub use source::read_source;
pub(crate) use source::read_within_limit;
