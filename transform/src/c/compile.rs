//! Asks the user's compiler whether it accepts an output.

use super::{Error, Form, Output, OutputFile};
use lock2race_frontend::CompileCommand;
use rayon::prelude::*;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

const MESSAGE_LINES: usize = 20;

impl Output {
    /// Checks each changed file as if it were written. A file may be rejected only if its source
    /// is too; those sources are the result.
    pub fn compile(&self) -> Result<Vec<PathBuf>, Error> {
        let check = |file: &OutputFile| {
            let Some(message) = objection(&file.command, &file.bytes)? else { return Ok(None) };
            match &file.original {
                Some(source) if objection_to(source, &source.path(), None)?.is_some() => {
                    Ok(Some(source.path()))
                }
                _ => Err(Error::Rejected { file: file.command.path(), message }),
            }
        };
        let changed = self.files.par_iter().filter(|file| file.form != Form::Unchanged);
        let outcomes: Vec<_> = changed.map(check).collect();
        outcomes.into_iter().filter_map(Result::transpose).collect()
    }
}

/// What the compiler would say against `bytes` as the file of `command`.
pub fn objection(command: &CompileCommand, bytes: &[u8]) -> Result<Option<String>, Error> {
    let (folder, path) = (tempfile::tempdir()?, command.path());
    let trial = folder.path().join(if command.is_preprocessed() { "output.i" } else { "output.c" });
    fs::write(&trial, bytes)?;
    objection_to(command, &trial, path.parent())
}

fn objection_to(
    command: &CompileCommand,
    file: &Path,
    home: Option<&Path>,
) -> Result<Option<String>, Error> {
    let mut compiler = Command::new(&command.compiler);
    if let Some(home) = home.filter(|_| !command.is_preprocessed()) {
        compiler.arg("-iquote").arg(home);
    }
    let language = if command.is_preprocessed() { "cpp-output" } else { "c" };
    compiler.args(&command.flags).args(["-fsyntax-only", "-x", language]).arg(file);
    compiler.env_remove("DEPENDENCIES_OUTPUT").env_remove("SUNPRO_DEPENDENCIES");
    let ran = compiler.current_dir(&command.directory).stdin(Stdio::null()).output();
    let ran = match ran {
        Ok(ran) => ran,
        Err(cause) => return Ok(Some(format!("cannot run `{}`: {cause}", command.compiler))),
    };
    let errors = String::from_utf8_lossy(&ran.stderr);
    let first = errors.lines().position(|line| line.contains("error")).unwrap_or_default();
    // Indented, so that no file name in it starts a line.
    let lines = errors.lines().skip(first).take(MESSAGE_LINES).map(|line| format!("\n  | {line}"));
    Ok((!ran.status.success())
        .then(|| format!("`{}` says:{}", command.compiler, String::from_iter(lines))))
}
