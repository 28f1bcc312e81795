//! The files of a database that are not C, and the calls that lead into them.

use crate::config::{self, Config};
use lock2race_frontend::{Skipped, read_source};
use lock2race_ir::{FunctionId, Location, Program, Unanalysed};
use std::collections::{BTreeMap, HashSet};

/// The words of each file that the user has not vouched for; `None` if it cannot be read.
pub struct Strangers(Vec<(String, Option<HashSet<Vec<u8>>>)>);

impl Strangers {
    pub fn read(skipped: &[Skipped], config: &Config) -> Self {
        let untrusted = skipped.iter().filter(|entry| !config.trusted.matches(&entry.file));
        let files = untrusted.map(|entry| {
            let words = read_source(&entry.file).ok().map(|text| {
                let is_gap =
                    |byte: &u8| byte.is_ascii() && !byte.is_ascii_alphanumeric() && *byte != b'_';
                text.split(is_gap).map(<[u8]>::to_vec).collect()
            });
            (config::shorten(entry.file.clone()).display().to_string(), words)
        });
        Self(files.collect())
    }

    /// One entry for each file that names a function which the program uses and lacks. Such a file
    /// may define it, and take any lock.
    pub fn blame(
        &self,
        program: &Program,
        missing: &BTreeMap<FunctionId, Location>,
    ) -> Vec<Unanalysed> {
        let entries = self.0.iter().filter_map(|(file, words)| {
            let (function, location) = missing.iter().map(|(id, at)| (&program.functions[*id], *at)).find(|(function, _)| {
                !function.system && words.as_ref().is_none_or(|words| words.contains(function.name.as_bytes()))
            })?;
            let reason = format!(
                "`{}` may be defined in {file}, which is not C. Give it a model, or if that file takes none of the program's locks, list the file under `trust` in lock2race.toml",
                function.name
            );
            Some(Unanalysed { location, reason })
        });
        entries.collect()
    }
}
