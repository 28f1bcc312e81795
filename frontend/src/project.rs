//! Reads every unit of a database and groups the units into programs.

use crate::cache::Cache;
use crate::input::working_directory;
use crate::link::{Group, Grouping};
use crate::toolchain::Toolchains;
use crate::unit::Unit;
use crate::{Build, CompileCommand, Database, Error, Skipped};
use crate::{extracted, link};
use index_vec::IndexVec;
use lock2race_ir::{Program, UnitId};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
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
    grouping: Grouping,
    groups: Vec<Group>,
    loose: bool,
    home: PathBuf,
}

/// One program or library.
pub struct Linked {
    pub program: Program,
    pub commands: IndexVec<UnitId, CompileCommand>,
}

impl Project {
    /// Reads the units on as many threads as the current rayon pool has.
    pub fn load(database: &Database, options: &LoadOptions<'_>) -> Result<Self, Error> {
        Self::load_with_build(database, Build::default(), options)
    }

    /// The same, and groups the units as `build` says that they are linked.
    pub fn load_with_build(
        database: &Database,
        mut build: Build,
        options: &LoadOptions<'_>,
    ) -> Result<Self, Error> {
        let read = read_units(&database.commands, options)?;
        let mut units: Vec<Unit> = read.into_iter().map(|(unit, _)| unit).collect();
        let (mut skipped, mut loose) = (database.skipped.clone(), database.loose);
        let stored: Vec<_> = database.extracted.par_iter().map(|it| extracted::read(it)).collect();
        let (stored, builds): (Vec<_>, Vec<_>) = stored.into_iter().collect::<Result<_, _>>()?;
        extracted::require_all_shards(&stored, &database.extracted)?;
        for (contents, own_build) in stored.into_iter().zip(builds) {
            units.extend(contents.units);
            skipped.extend(contents.skipped);
            loose &= contents.loose;
            build.extend(own_build);
        }
        skipped.sort();
        skipped.dedup();
        let (units, numbers) = without_repeats(units);
        let home = working_directory()?;
        let grouping =
            Grouping::new(&units, &build, |command| numbers.get(command).copied(), &home);
        let groups = grouping.groups(&units, loose);
        Ok(Self { skipped, units, grouping, groups, loose, home })
    }

    /// The programs, then the libraries.
    pub fn groups(&self) -> &[Group] {
        &self.groups
    }

    /// The chosen files without a `main` as a library, with the files that they need. There are
    /// several where the files have rival definitions, and none if no file is chosen.
    pub fn libraries_of(&self, is_chosen: impl Fn(&CompileCommand) -> bool) -> Vec<Group> {
        let units = self.units.iter().enumerate();
        let chosen = units.filter(|(_, unit)| !unit.defines_main() && is_chosen(&unit.command));
        self.grouping.libraries(chosen.map(|(index, _)| index).collect())
    }

    /// The commands of a group's units.
    pub fn commands_of(&self, group: &Group) -> impl Iterator<Item = &CompileCommand> {
        group.units.iter().map(|&index| &self.units[index].command)
    }

    /// Links each program when it is asked for, so that only one need be in memory. A unit may be
    /// part of several.
    pub fn programs(&self) -> impl ExactSizeIterator<Item = Result<Linked, Error>> {
        self.groups.iter().map(|group| self.link(group))
    }

    /// Links one of this project's groups.
    pub fn link(&self, group: &Group) -> Result<Linked, Error> {
        let units = group.units.iter().map(|&index| &self.units[index]).collect();
        let mut program = link::link(units, &self.home, self.loose).map_err(|cause| {
            Error::Usage(format!("a stored unit is damaged ({cause}); extract it again"))
        })?;
        group.describe(&mut program);
        Ok(Linked { program, commands: self.commands_of(group).cloned().collect() })
    }
}

/// One order, however the units arrived; and libtool's two builds of a file count once. Also gives
/// the index of each command's unit.
fn without_repeats(mut all: Vec<Unit>) -> (Vec<Unit>, FxHashMap<CompileCommand, usize>) {
    all.sort_by_cached_key(|unit| (unit.command.path(), unit.command.flags.clone()));
    let (mut units, mut numbers) = (Vec::<Unit>::new(), FxHashMap::default());
    for unit in all {
        let path = unit.command.path();
        let mut builds = (0..units.len()).rev().take_while(|&it| units[it].command.path() == path);
        let is_same = |&it: &usize| {
            units[it].declarations == unit.declarations && units[it].bodies == unit.bodies
        };
        let known = builds.find(is_same);
        numbers.insert(unit.command.clone(), known.unwrap_or(units.len()));
        units.extend(known.is_none().then_some(unit));
    }
    (units, numbers)
}

/// Each unit with the headers that it read. Of several errors, the first in order is given.
pub(crate) fn read_units(
    commands: &[CompileCommand],
    options: &LoadOptions<'_>,
) -> Result<Vec<(Unit, Vec<PathBuf>)>, Error> {
    let toolchains = Toolchains::default();
    let cache = options.cache.map(|folder| Cache::open(folder, &toolchains));
    let (done, first_failure) = (AtomicUsize::new(0), AtomicUsize::new(usize::MAX));
    let read = |(index, command): (usize, &CompileCommand)| {
        if index > first_failure.load(Ordering::Relaxed) {
            return None;
        }
        let found = cache.as_ref().and_then(|cache| cache.find(command));
        let cached = found.is_some();
        let result = found.map_or_else(|| Unit::read(command, &toolchains), Ok);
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
