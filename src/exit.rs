//! The exit codes, which users' scripts depend on.

/// How a command ended. An `Err` from a command becomes [`Exit::Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    /// `free`, `accepted`, no race, or written.
    Success = 0,
    /// A deadlock or a race.
    Found = 1,
    /// Wrong use or unusable input.
    Error = 2,
    /// No finding but no proof, or written with part of the input left out.
    Unknown = 3,
}
