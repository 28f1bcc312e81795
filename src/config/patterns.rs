//! Glob patterns for files and folders.

use super::absolute;
use globset::{GlobBuilder, GlobSet, GlobSetBuilder};
use std::path::{Path, PathBuf};

#[derive(Default)]
pub struct Patterns {
    folder: PathBuf,
    set: GlobSet,
}

impl Patterns {
    /// A pattern names files or folders from `folder`; one without a slash does so at any depth.
    /// The error has the index of the pattern that is wrong.
    pub fn new<'a>(
        folder: &Path,
        patterns: impl IntoIterator<Item = &'a str>,
    ) -> Result<Self, (usize, String)> {
        let mut set = GlobSetBuilder::new();
        for (index, pattern) in patterns.into_iter().enumerate() {
            let text = pattern.trim_end_matches('/');
            let text = match Path::new(text).strip_prefix(folder).ok().and_then(Path::to_str) {
                Some(below) => below.to_owned(),
                None if text.contains('/') => text.trim_start_matches("./").to_owned(),
                None => format!("**/{text}"),
            };
            for glob in [format!("{text}/**"), text] {
                let glob = GlobBuilder::new(&glob).literal_separator(true).build();
                set.add(glob.map_err(|error| (index, error.kind().to_string()))?);
            }
        }
        Ok(Self {
            folder: folder.to_owned(),
            set: set.build().map_err(|error| (0, error.to_string()))?,
        })
    }

    pub fn matches(&self, file: &Path) -> bool {
        let real = |path: &Path| path.canonicalize().unwrap_or_else(|_| absolute(path));
        let matches = |file: PathBuf, folder: &Path| {
            let shared =
                folder.components().zip(file.components()).take_while(|(a, b)| a == b).count();
            let up = std::iter::repeat_n("..", folder.components().count() - shared).map(Path::new);
            let relative: PathBuf = up.chain(file.iter().skip(shared).map(Path::new)).collect();
            self.set.is_match(&relative) || relative.starts_with("..") && self.set.is_match(&file)
        };
        !self.set.is_empty()
            && (matches(absolute(file), &self.folder) || matches(real(file), &real(&self.folder)))
    }
}
