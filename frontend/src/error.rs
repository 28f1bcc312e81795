//! Why an input cannot be used at all. What can be read in part is `Unanalysed` instead.

use std::io;
use std::path::{Path, PathBuf};

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("cannot read {}: {cause}", path.display())]
    Read { path: PathBuf, cause: io::Error },
    #[error("cannot write {}: {cause}", path.display())]
    Write { path: PathBuf, cause: io::Error },
    #[error("{}: {reason}", path.display())]
    NotC { path: PathBuf, reason: String },
    #[error("{} is not a usable compilation database: {reason}", path.display())]
    Database { path: PathBuf, reason: String },
    #[error("cannot run the C compiler `{compiler}`: {cause}; name one with --cc or $CC")]
    Compiler { compiler: String, cause: io::Error },
    #[error("cannot preprocess {}:\n{message}", path.display())]
    Preprocess { path: PathBuf, message: String },
    #[error("{}: {reason}", path.display())]
    Extracted { path: PathBuf, reason: String },
    #[error("{0}")]
    Usage(String),
}

impl Error {
    pub(crate) fn reading(path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |cause| Self::Read { path: path.to_owned(), cause }
    }
}
