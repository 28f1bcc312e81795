//! The steps that commands share: plan the markers, write them out, and judge by the races.
//!
//! Commands call these, and nothing here calls a command.

pub mod calculus;
pub mod external;
pub mod files;
mod job;
mod map_file;
mod planned;
mod slices;
mod verdict;
mod whole;

pub use job::{goblint_job, preprocessor_flags};
pub use map_file::MapFile;
pub use planned::{Form, Marks, Planned, encodings, survey};
pub use slices::slice;
pub use verdict::{Judged, Run, Unjudged, checker};
pub use whole::rewrite;
