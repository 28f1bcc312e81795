//! How one translation unit is compiled, and its preprocessed text.

use super::paths;
use super::source::{Source, too_large};
use crate::Error;
use crate::toolchain::output_within_limit;
use serde::{Deserialize, Serialize};
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

const MAX_MESSAGE_LINES: usize = 20;

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct CompileCommand {
    /// Where the compiler runs; absolute.
    pub directory: PathBuf,
    /// As the command names it: absolute, or relative to `directory`.
    pub file: PathBuf,
    pub compiler: String,
    /// Without the input, `-c`, `-x`, and anything that writes a file.
    pub flags: Vec<String>,
}

impl CompileCommand {
    /// The absolute path of the source file.
    pub fn path(&self) -> PathBuf {
        paths::resolve(&self.directory, &self.file)
    }

    /// Whether the file is a `.i` file, which is read as it is.
    pub fn is_preprocessed(&self) -> bool {
        paths::has_extension(&self.file, "i")
    }

    /// The text that the spans in the IR refer to. Each call runs the preprocessor.
    pub fn preprocess(&self) -> Result<Vec<u8>, Error> {
        let source = Source::read(&self.path())?;
        if self.is_preprocessed() { Ok(source.bytes) } else { self.run(&source) }
    }

    /// What this command shares with those of other files.
    pub(crate) fn without_file(&self) -> Self {
        Self { file: PathBuf::new(), ..self.clone() }
    }

    /// The compiler with this unit's flags.
    pub(crate) fn compiler(&self) -> Command {
        let mut command = Command::new(&self.compiler);
        command.current_dir(&self.directory).args(&self.flags).stdin(Stdio::null());
        command.env_remove("DEPENDENCIES_OUTPUT").env_remove("SUNPRO_DEPENDENCIES");
        command
    }

    /// The same, told to preprocess C to standard output.
    pub(crate) fn preprocessor(&self) -> Command {
        let mut command = self.compiler();
        // Without exceptions, `pthread_cleanup_push` has one form whatever the flags.
        command.args(["-E", "-w", "-U__EXCEPTIONS", "-x", "c"]);
        command
    }

    fn run(&self, source: &Source) -> Result<Vec<u8>, Error> {
        if !self.directory.is_dir() {
            return Err(Error::reading(&self.directory)(io::ErrorKind::NotFound.into()));
        }
        let mut command = self.preprocessor();
        if source.transcoded {
            let copy = self.named_copy(&source.bytes);
            let copy = copy.map_err(|cause| Error::Write { path: std::env::temp_dir(), cause })?;
            let folder = self.file.parent().filter(|folder| !folder.as_os_str().is_empty());
            command.arg("-iquote").arg(folder.unwrap_or(Path::new("."))).arg("-").stdin(copy);
        } else if self.file.to_string_lossy().starts_with(['-', '@']) {
            command.arg(Path::new(".").join(&self.file));
        } else {
            command.arg(&self.file);
        }
        let output = output_within_limit(&mut command)
            .map_err(|cause| Error::Compiler { compiler: self.compiler.clone(), cause })?
            .ok_or_else(|| too_large(&self.file, "its preprocessed text"))?;
        let message = if !output.status.success() {
            let errors = String::from_utf8_lossy(&output.stderr);
            let lines: Vec<&str> = errors.lines().take(MAX_MESSAGE_LINES).collect();
            match lines.is_empty() {
                true => format!("`{}` failed ({})", self.compiler, output.status),
                false => lines.join("\n"),
            }
        } else if !output.stdout.starts_with(b"#") {
            format!("`{}` printed no preprocessed C; is it a C compiler?", self.compiler)
        } else {
            return Ok(output.stdout);
        };
        Err(Error::Preprocess { path: self.file.clone(), message })
    }

    /// An unnamed file with `text`, which calls itself by this unit's name.
    fn named_copy(&self, text: &[u8]) -> io::Result<std::fs::File> {
        let name = self.file.to_string_lossy().replace('\\', "\\\\").replace('"', "\\\"");
        let mut copy = tempfile::tempfile()?;
        writeln!(copy, "#line 1 \"{}\"", name.replace('\n', "\\n"))?;
        copy.write_all(text)?;
        copy.rewind()?;
        Ok(copy)
    }
}
