//! Units from earlier runs. An entry is named by the command, the compiler and this program, and
//! is used only while the source and all its headers have the contents that they had.
//!
//! The cache is only ever a shortcut: an entry that cannot be read or written is passed over.

mod fingerprint;
mod questions;

use crate::toolchain::Toolchains;
use crate::unit::Unit;
use crate::{CompileCommand, stored};
use fingerprint::Fingerprints;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

const EXTENSION: &str = "unit";
const TEMPORARY_PREFIX: &str = ".unit-";
const DAY: Duration = Duration::from_secs(24 * 60 * 60);
const DAYS_KEPT: u32 = 30;

pub struct Cache<'a> {
    folder: PathBuf,
    opened: SystemTime,
    fingerprints: Fingerprints<'a>,
}

impl<'a> Cache<'a> {
    pub fn open(folder: &Path, toolchains: &'a Toolchains) -> Self {
        let (opened, fingerprints) = (SystemTime::now(), Fingerprints::new(toolchains));
        let cache = Self { folder: folder.join("units"), opened, fingerprints };
        _ = cache.prune();
        cache
    }

    /// The unit and its headers.
    pub fn find(&self, command: &CompileCommand) -> Option<(Unit, Vec<PathBuf>)> {
        let mut file = File::open(self.entry(command)?).ok()?;
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes).ok()?;
        let ((fingerprint, unit), headers): ((u128, Unit), Vec<PathBuf>) =
            stored::unseal(&bytes).ok()?;
        if unit.command != *command || self.fingerprints.inputs(command, &headers)? != fingerprint {
            return None;
        }
        if self.is_older(&file.metadata().ok()?, DAY) {
            _ = file.set_modified(self.opened);
        }
        Some((unit, headers))
    }

    pub fn store(&self, unit: &Unit, headers: &[PathBuf]) {
        let command = &unit.command;
        let Some((entry, fingerprint)) =
            self.entry(command).zip(self.fingerprints.inputs(command, headers))
        else {
            return;
        };
        // The compiler may have seen other contents than were hashed.
        let changed =
            |path: &PathBuf| fingerprint::last_change(path).is_none_or(|at| at >= self.opened);
        if !headers.iter().chain([&command.path()]).any(changed)
            && let Ok(bytes) = stored::seal(&((fingerprint, unit), headers))
        {
            _ = self.write(&entry, &bytes);
        }
    }

    fn entry(&self, command: &CompileCommand) -> Option<PathBuf> {
        Some(self.folder.join(format!("{:032x}.{EXTENSION}", self.fingerprints.command(command)?)))
    }

    fn write(&self, entry: &Path, bytes: &[u8]) -> io::Result<()> {
        let create = || tempfile::NamedTempFile::with_prefix_in(TEMPORARY_PREFIX, &self.folder);
        let mut file =
            create().or_else(|_| fs::create_dir_all(&self.folder).and_then(|()| create()))?;
        file.write_all(bytes)?;
        file.persist(entry)?;
        Ok(())
    }

    fn is_older(&self, file: &fs::Metadata, age: Duration) -> bool {
        file.modified().is_ok_and(|time| time + age < self.opened)
    }

    /// Once a day, removes the entries that no run has used for a long time.
    fn prune(&self) -> io::Result<()> {
        let stamp = self.folder.join("pruned");
        if stamp.metadata().is_ok_and(|stamp| !self.is_older(&stamp, DAY)) {
            return Ok(());
        }
        File::create(&stamp)?.set_modified(self.opened)?;
        for entry in fs::read_dir(&self.folder)?.flatten() {
            let name = entry.file_name().to_string_lossy().into_owned();
            let is_ours = name.ends_with(EXTENSION) || name.starts_with(TEMPORARY_PREFIX);
            if is_ours && entry.metadata().is_ok_and(|file| self.is_older(&file, DAY * DAYS_KEPT)) {
                _ = fs::remove_file(entry.path());
            }
        }
        Ok(())
    }
}
