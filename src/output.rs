//! Writing to files and to the standard streams. Unlike `println!`, nothing here panics.

use anyhow::{Context, Result, bail};
use std::fmt::Display;
use std::fs;
use std::io::{self, IsTerminal, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

/// Writes results to standard output. A reader that has left is no error, so the exit code stays.
pub fn print(bytes: impl AsRef<[u8]>) -> Result<()> {
    crate::progress::clear();
    let mut stdout = io::stdout().lock();
    match stdout.write_all(bytes.as_ref()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        result => result.context("cannot write to standard output"),
    }
}

/// Writes a line to standard error.
pub fn note(message: impl Display) {
    crate::progress::clear();
    // There is nowhere left to report a failure.
    let _ = writeln!(io::stderr(), "{}", printable(&message.to_string()));
}

pub fn warning(message: impl Display) {
    note(format_args!("warning: {message}"));
}

pub fn error(message: impl Display) {
    note(format_args!("error: {message}"));
}

/// Whether standard output is a terminal whose user wants colour.
pub fn wants_colour() -> bool {
    io::stdout().is_terminal()
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && std::env::var_os("TERM").is_none_or(|value| value != "dumb")
}

/// Replaces the characters that a terminal would obey instead of showing.
pub fn printable(text: &str) -> String {
    let obeyed = |c: char| {
        (c.is_control() && c != '\n' && c != '\t')
            || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    text.replace(obeyed, "\u{fffd}")
}

/// Keeps text from the program, such as a file's name, from starting a line of its own.
pub fn one_line(text: &str) -> String {
    text.replace(['\n', '\r'], "\u{fffd}")
}

/// Fails if `output` is one of `inputs`, under any name or through any link.
pub fn refuse_inputs(
    output: &Path,
    inputs: impl IntoIterator<Item = impl AsRef<Path>>,
) -> Result<()> {
    let identity = |path: &Path| {
        let file = fs::metadata(path).ok().filter(fs::Metadata::is_file)?;
        Some((file.dev(), file.ino()))
    };
    let Some(target) = identity(output) else {
        return Ok(());
    };
    match inputs.into_iter().find(|input| identity(input.as_ref()) == Some(target)) {
        Some(input) => bail!(
            "cannot write {}: that would overwrite the input {}",
            output.display(),
            input.as_ref().display()
        ),
        None => Ok(()),
    }
}

/// Writes a file whole or not at all.
pub fn write_file(path: &Path, bytes: impl AsRef<[u8]>) -> Result<()> {
    write_files([(path, bytes)])
}

/// Writes files that belong together. None is replaced until all have been written beside it.
pub fn write_files(
    files: impl IntoIterator<Item = (impl AsRef<Path>, impl AsRef<[u8]>)>,
) -> Result<()> {
    let failed = |path: &Path| format!("cannot write {}", path.display());
    let mut staged = Vec::new();
    for (path, bytes) in files {
        let path = path.as_ref();
        staged.extend(stage(path, bytes.as_ref()).with_context(|| failed(path))?);
    }
    for (temporary, path) in staged {
        temporary.persist(&path).map_err(|error| error.error).with_context(|| failed(&path))?;
    }
    Ok(())
}

/// Gives a finished temporary file and the path that it is to replace.
fn stage(path: &Path, bytes: &[u8]) -> Result<Option<(tempfile::TempPath, PathBuf)>> {
    let existing = fs::metadata(path).ok();
    match &existing {
        Some(file) if file.is_dir() => bail!("it is a folder"),
        // A device, a pipe or a descriptor's alias cannot be replaced, only written to.
        Some(file) if !file.is_file() || is_descriptor(path) => {
            fs::OpenOptions::new().append(true).open(path)?.write_all(bytes)?;
            return Ok(None);
        }
        Some(file) if file.permissions().readonly() => bail!("it is read-only"),
        _ => {}
    }
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty());
    let folder = folder.unwrap_or(Path::new("."));
    if !folder.is_dir() {
        bail!("there is no folder {}", folder.display());
    }
    let mut temporary: NamedTempFile = tempfile::Builder::new()
        .prefix(".lock2race-")
        .permissions(fs::Permissions::from_mode(0o666))
        .tempfile_in(folder)
        .map_err(|error| io::Error::from(error.kind()))?;
    temporary.as_file_mut().write_all(bytes)?;
    if let Some(file) = existing {
        temporary.as_file().set_permissions(file.permissions())?;
    }
    Ok(Some((temporary.into_temp_path(), target)))
}

fn is_descriptor(path: &Path) -> bool {
    ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc/self/fd"]
        .iter()
        .any(|alias| path.starts_with(alias))
}
