//! The project's top folder, from which code hosts name files.

use crate::config::{self, Config};
use std::path::{Path, PathBuf};

pub struct Root(PathBuf);

impl Root {
    /// `$GITHUB_WORKSPACE` or the Git checkout that holds the input, else the configuration's
    /// folder, else the working folder.
    pub fn find(inputs: &[PathBuf], config: &Config) -> Self {
        let inputs = || inputs.iter().map(|input| real(input));
        let workspace = std::env::var_os("GITHUB_WORKSPACE")
            .map(|folder| real(Path::new(&folder)))
            .filter(|folder| inputs().any(|input| input.starts_with(folder)));
        let checkout = |input: PathBuf| {
            input.ancestors().find(|folder| folder.join(".git").exists()).map(Path::to_owned)
        };
        let folder = workspace.or_else(|| inputs().find_map(checkout)).or_else(|| config.folder());
        Self(real(&folder.unwrap_or_default()))
    }

    /// `file` from the root, or its absolute path if it lies outside.
    pub fn name(&self, file: &str) -> String {
        let paths = [real(Path::new(file)), config::absolute(Path::new(file))];
        let inside = paths.iter().find_map(|path| path.strip_prefix(&self.0).ok());
        inside.unwrap_or(&paths[1]).to_string_lossy().into_owned()
    }
}

fn real(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| config::absolute(path))
}
