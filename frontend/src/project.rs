//! Reads every unit of a database and groups the units into programs.

use crate::{CompileCommand, Database, Error, Skipped};
use index_vec::IndexVec;
use lock2race_ir::{Program, UnitId};
use std::path::{Path, PathBuf};

#[derive(Clone, Copy, Default)]
pub struct LoadOptions<'a> {
    /// The cache's folder; `None` reads and writes no cache.
    pub cache: Option<&'a Path>,
    /// Called from any thread after each unit.
    pub progress: Option<&'a (dyn Fn(Progress<'_>) + Sync)>,
}

#[derive(Clone, Copy, Debug)]
pub struct Progress<'a> {
    pub done: usize,
    pub total: usize,
    pub file: &'a Path,
    pub cached: bool,
}

/// The units of a database, read and not yet linked.
pub struct Project {
    /// Entries that are not C.
    pub skipped: Vec<Skipped>,
}

/// One program, or the library of the units that no `main` reaches.
pub struct Linked {
    pub program: Program,
    pub commands: IndexVec<UnitId, CompileCommand>,
}

impl Project {
    /// Reads the units on as many threads as the current rayon pool has.
    pub fn load(_database: &Database, _options: &LoadOptions<'_>) -> Result<Self, Error> {
        Err(Error::Usage("the front end cannot lower C yet".into()))
    }

    /// Links each program when it is asked for, so that only one need be in memory. A unit may be
    /// part of several.
    pub fn programs(&self) -> impl ExactSizeIterator<Item = Result<Linked, Error>> {
        std::iter::empty()
    }
}

/// `$LOCK2RACE_CACHE_DIR`, else `lock2race` in `$XDG_CACHE_HOME` or `~/.cache`.
pub fn default_cache_directory() -> Option<PathBuf> {
    let variable =
        |name| std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    variable("LOCK2RACE_CACHE_DIR").or_else(|| {
        let caches = variable("XDG_CACHE_HOME").or_else(|| Some(variable("HOME")?.join(".cache")));
        Some(caches?.join("lock2race"))
    })
}
