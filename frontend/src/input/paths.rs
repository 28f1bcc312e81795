//! One spelling for each file.

use std::path::{Component, Path, PathBuf};

/// `path` as seen from `directory`, without `.` and, unless a link is in the way, without `..`.
pub fn resolve(directory: &Path, path: &Path) -> PathBuf {
    let mut result = PathBuf::new();
    for component in directory.join(path).components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir if result.file_name().is_some() => {
                if result.is_symlink() {
                    result = result.canonicalize().unwrap_or(result);
                }
                result.pop();
            }
            other => result.push(other),
        }
    }
    result
}

/// How a report names an absolute path: relative when it is below the working directory.
pub fn shorten(path: &Path, working_directory: &Path) -> String {
    path.strip_prefix(working_directory).unwrap_or(path).to_string_lossy().into_owned()
}

pub fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|found| found == extension)
}
