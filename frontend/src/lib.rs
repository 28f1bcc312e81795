//! The C front end of lock2race: from files or a compilation database to linked programs.
//!
//! ```no_run
//! use lock2race_frontend::{Database, LoadOptions, Overrides, Project};
//!
//! let database = Database::from_files(&["in.c".into()], &Overrides::default())?;
//! for linked in Project::load(&database, &LoadOptions::default())?.programs() {
//!     println!("{} functions", linked?.program.functions.len());
//! }
//! # Ok::<(), lock2race_frontend::Error>(())
//! ```

mod cache;
mod error;
mod extracted;
mod input;
mod link;
mod lower;
mod memo;
mod parse;
mod project;
mod stored;
mod text;
mod toolchain;
mod tree;
mod unit;

pub use error::Error;
pub use extracted::{Extraction, Shard};
pub use input::{Build, CompileCommand, Database, Overrides, Skipped, read_source};
pub use link::Group;
pub use project::{Linked, LoadOptions, Progress, Project, default_cache_directory};
pub use text::{Lexer, LineMap, Origin, Token, TokenKind};
#[doc(hidden)]
pub use toolchain::Tether;
