//! Writing outputs, and showing how they differ from their sources.

use crate::{config, output, progress};
use anyhow::{Context, Result};
use lock2race_frontend::CompileCommand;
use lock2race_transform::{Form, Layout, Output, OutputFile};
use std::fs;
use std::path::PathBuf;

/// Has the user's compiler check what is about to be written.
pub fn compile(rewritten: &Output) -> Result<()> {
    for file in progress::phase("compiling", || rewritten.compile())? {
        let name = output::one_line(&config::shorten(file).display().to_string());
        output::warning(format_args!("the compiler rejects {name}, and so it does the output"));
    }
    Ok(())
}

/// A slice needs none of the flags of `model`, only its compiler.
pub fn compile_slice(text: &str, model: &CompileCommand) -> Result<()> {
    let command = CompileCommand { file: "slice.c".into(), flags: Vec::new(), ..model.clone() };
    let file = OutputFile {
        command,
        original: None,
        form: Form::Support,
        before: Vec::new(),
        bytes: text.as_bytes().to_vec(),
    };
    compile(&Output { layout: Layout::File(file.command.path()), files: vec![file] })
}

/// Writes all of `files` or none. With `folder`, the folders that they need are made.
pub fn write(
    files: &[(PathBuf, Vec<u8>)],
    inputs: &[PathBuf],
    folder: Option<&PathBuf>,
) -> Result<()> {
    for (path, _) in files {
        output::refuse_inputs(path, inputs)?;
    }
    for parent in files.iter().filter(|_| folder.is_some()).filter_map(|(path, _)| path.parent()) {
        fs::create_dir_all(parent)
            .with_context(|| format!("cannot make the folder {}", parent.display()))?;
    }
    output::write_files(files.iter().map(|(path, bytes)| (path, bytes)))
}

/// A unified diff of one file; empty if nothing changed.
pub fn diff(before: (&str, &[u8]), after: (&str, &[u8])) -> String {
    let (old, new) = (String::from_utf8_lossy(before.1), String::from_utf8_lossy(after.1));
    similar::TextDiff::from_lines(&*old, &*new).unified_diff().header(before.0, after.0).to_string()
}
