//! What an external checker must be told of a whole output.

use super::Planned;
use lock2race_checkers::Job;
use lock2race_frontend::CompileCommand;
use lock2race_transform::DRIVER_MACRO;
use std::collections::BTreeSet;
use std::path::PathBuf;

const FOLDER_FLAGS: &[&str] = &["-I", "-iquote", "-isystem", "-idirafter"];
const MACRO_FLAGS: &[&str] = &["-D", "-U", "-include"];

/// What Goblint must be told of `program`, whose output is at `input`.
pub fn goblint_job(program: &Planned, input: PathBuf) -> Job {
    let functions = &program.linked.program.functions;
    let wrappers = program.analysis.allocation_wrappers.iter().map(|&id| &functions[id].name);
    let driver = (!program.analysis.has_main).then(|| format!("-D{DRIVER_MACRO}"));
    Job {
        inputs: vec![input],
        preprocessor_flags: driver.into_iter().collect(),
        allocation_wrappers: wrappers.cloned().collect::<BTreeSet<_>>().into_iter().collect(),
        extra: Vec::new(),
    }
}

/// The macros and header folders of `command`, one word each, for use from the working folder.
pub fn preprocessor_flags(command: &CompileCommand) -> Vec<String> {
    let mut flags = Vec::new();
    let mut words = command.flags.iter();
    while let Some(word) = words.next() {
        let mut known = FOLDER_FLAGS.iter().chain(MACRO_FLAGS);
        let Some(flag) = known.find(|flag| word.starts_with(**flag)) else { continue };
        let joined = Some(&word[flag.len()..]).filter(|value| !value.is_empty());
        let value = joined.or_else(|| words.next().map(String::as_str)).unwrap_or_default();
        if FOLDER_FLAGS.contains(flag) {
            let folder = crate::config::shorten(command.directory.join(value));
            let folder = if folder.as_os_str().is_empty() { PathBuf::from(".") } else { folder };
            flags.push(format!("-I{}", folder.display()));
        } else if !value.starts_with("_FORTIFY_SOURCE") {
            flags.push(format!("{flag}{value}"));
        }
    }
    flags
}
