//! What to read, and the system preprocessor that reads it.

mod command;
mod database;
mod flags;
pub(crate) mod paths;
mod source;

pub use command::CompileCommand;
pub(crate) use database::working_directory;
pub use database::{Database, Overrides, Skipped};
pub use source::read_source;
