//! Reads every unit of a database and groups the units into programs.

use crate::cache::Cache;
use crate::input::working_directory;
use crate::unit::Unit;
use crate::{CompileCommand, Database, Error, Skipped};
use crate::{extracted, link};
use index_vec::IndexVec;
use lock2race_ir::{Program, UnitId};
use rayon::prelude::*;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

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
    units: Vec<Unit>,
    /// The indices of each program's units.
    programs: Vec<Vec<usize>>,
    loose: bool,
    home: PathBuf,
}

/// One program, or the library of the units that no `main` reaches.
pub struct Linked {
    pub program: Program,
    pub commands: IndexVec<UnitId, CompileCommand>,
}

impl Project {
    /// Reads the units on as many threads as the current rayon pool has.
    pub fn load(database: &Database, options: &LoadOptions<'_>) -> Result<Self, Error> {
        let read = read_units(&database.commands, options)?;
        let mut units: Vec<Unit> = read.into_iter().map(|(unit, _)| unit).collect();
        let (mut skipped, mut loose) = (database.skipped.clone(), database.loose);
        let stored: Vec<_> = database.extracted.par_iter().map(|it| extracted::read(it)).collect();
        let stored = stored.into_iter().collect::<Result<Vec<_>, _>>()?;
        extracted::require_all_shards(&stored, &database.extracted)?;
        for contents in stored {
            units.extend(contents.units);
            skipped.extend(contents.skipped);
            loose &= contents.loose;
        }
        skipped.sort();
        skipped.dedup();
        // One order, however the units arrived; and libtool's two builds of a file count once.
        units.sort_by_cached_key(|unit| (unit.command.path(), unit.command.flags.clone()));
        units.dedup_by(|a, b| a.declarations == b.declarations && a.bodies == b.bodies);
        let programs = link::programs(&units, loose);
        Ok(Self { skipped, units, programs, loose, home: working_directory()? })
    }

    /// Links each program when it is asked for, so that only one need be in memory. A unit may be
    /// part of several.
    pub fn programs(&self) -> impl ExactSizeIterator<Item = Result<Linked, Error>> {
        self.programs.iter().map(|members| {
            let units: Vec<&Unit> = members.iter().map(|&index| &self.units[index]).collect();
            let commands = units.iter().map(|unit| unit.command.clone()).collect();
            let program = link::link(units, &self.home, self.loose).map_err(|cause| {
                Error::Usage(format!("a stored unit is damaged ({cause}); extract it again"))
            })?;
            Ok(Linked { program, commands })
        })
    }
}

/// Each unit with the headers that it read. Of several errors, the first in order is given.
pub(crate) fn read_units(
    commands: &[CompileCommand],
    options: &LoadOptions<'_>,
) -> Result<Vec<(Unit, Vec<PathBuf>)>, Error> {
    let cache = options.cache.map(Cache::open);
    let (done, first_failure) = (AtomicUsize::new(0), AtomicUsize::new(usize::MAX));
    let read = |(index, command): (usize, &CompileCommand)| {
        if index > first_failure.load(Ordering::Relaxed) {
            return None;
        }
        let found = cache.as_ref().and_then(|cache| cache.find(command));
        let cached = found.is_some();
        let result = found.map_or_else(|| Unit::read(command), Ok);
        match (&result, &cache) {
            (Ok((unit, headers)), Some(cache)) if !cached => cache.store(unit, headers),
            (Err(_), _) => _ = first_failure.fetch_min(index, Ordering::Relaxed),
            _ => {}
        }
        if let Some(report) = options.progress {
            let done = done.fetch_add(1, Ordering::Relaxed) + 1;
            report(Progress { done, total: commands.len(), file: &command.file, cached });
        }
        Some((index, result))
    };
    // The largest go first, so that no core is left to finish one of them alone.
    let mut queue: Vec<_> = commands.iter().enumerate().collect();
    queue.sort_by_cached_key(|(_, command)| {
        std::cmp::Reverse(command.path().metadata().map_or(u64::MAX, |file| file.len()))
    });
    let mut results: Vec<_> = queue.into_iter().par_bridge().filter_map(read).collect();
    results.sort_unstable_by_key(|(index, _)| *index);
    results.into_iter().map(|(_, result)| result).collect()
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
