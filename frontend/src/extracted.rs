//! `.l2r` files: units that have been read, for a build engine to spread and cache.

use crate::project::read_units;
use crate::unit::Unit;
use crate::{Build, CompileCommand, Database, Error, LoadOptions, Skipped, stored};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::str::FromStr;

/// One of several disjoint parts of a database, written `I/N` with `I` from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shard {
    index: u32,
    count: u32,
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers = text.split_once('/').and_then(|(i, n)| i.parse().ok().zip(n.parse().ok()));
        match numbers {
            Some((index, count)) if (1..=count).contains(&index) => Ok(Self { index, count }),
            _ => Err("expected I/N with I from 1 to N, such as 2/4".into()),
        }
    }
}

#[derive(Serialize, Deserialize)]
pub struct Contents {
    pub units: Vec<Unit>,
    pub skipped: Vec<Skipped>,
    pub loose: bool,
    /// With a hash of the names of all the database's files.
    shard: Option<(Shard, u64)>,
}

/// What `lock2race extract` writes.
pub struct Extraction {
    /// The contents of the `.l2r` file.
    pub bytes: Vec<u8>,
    /// The sources and headers that were read, as absolute paths.
    pub dependencies: BTreeSet<PathBuf>,
}

impl Extraction {
    pub fn new(
        database: &Database,
        shard: Option<Shard>,
        options: &LoadOptions<'_>,
    ) -> Result<Self, Error> {
        Self::with_build(database, &Build::default(), shard, options)
    }

    /// The same, and keeps what `build` says of the files.
    pub fn with_build(
        database: &Database,
        build: &Build,
        shard: Option<Shard>,
        options: &LoadOptions<'_>,
    ) -> Result<Self, Error> {
        if let Some(path) = database.extracted.first() {
            let reason = "this file is extracted already; give it to `check`".to_owned();
            return Err(Error::Extracted { path: path.clone(), reason });
        }
        let mut commands = database.commands.clone();
        commands.sort_by_cached_key(|command| (command.path(), command.flags.clone()));
        let names: Vec<_> =
            commands.iter().map(|it| it.file.as_os_str().as_encoded_bytes()).collect();
        let identity = xxhash_rust::xxh3::xxh3_64(&names.join(&0));
        let Shard { index, count } = shard.unwrap_or(Shard { index: 1, count: 1 });
        let own = commands.into_iter().skip(index as usize - 1).step_by(count as usize);
        let commands: Vec<CompileCommand> = own.collect();

        let (units, headers): (Vec<_>, Vec<_>) =
            read_units(&commands, options)?.into_iter().unzip();
        let sources = commands.iter().map(CompileCommand::path);
        let (skipped, loose) = (database.skipped.clone(), database.loose);
        let shard = shard.map(|shard| (shard, identity));
        Ok(Self {
            bytes: stored::seal(&(Contents { units, skipped, loose, shard }, build)).map_err(
                |_| Error::Usage("a .l2r file can name only paths that are UTF-8".into()),
            )?,
            dependencies: sources.chain(headers.into_iter().flatten()).collect(),
        })
    }
}

pub fn read(path: &Path) -> Result<(Contents, Build), Error> {
    let bytes = std::fs::read(path).map_err(Error::reading(path))?;
    stored::unseal(&bytes).map_err(|reason| Error::Extracted { path: path.to_owned(), reason })
}

/// A missing shard would pass for a smaller program, and might be proved free.
pub fn require_all_shards(files: &[Contents], paths: &[PathBuf]) -> Result<(), Error> {
    let mut splits = BTreeMap::new();
    for (contents, path) in files.iter().zip(paths) {
        if let Some((Shard { index, count }, identity)) = contents.shard {
            splits.entry((identity, count)).or_insert((path, BTreeSet::new())).1.insert(index);
        }
    }
    for ((_, count), (path, present)) in splits {
        if let Some(missing) = (1..=count).find(|index| !present.contains(index)) {
            let reason = format!("shard {missing}/{count} of the same database is missing");
            return Err(Error::Extracted { path: path.clone(), reason });
        }
    }
    Ok(())
}
