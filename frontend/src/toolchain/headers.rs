//! Asks the preprocessor where it looks for headers, and what numbers the C library's define.

use super::process::output_for;
use crate::CompileCommand;
use crate::input::paths;
use crate::parse::{Dialect, Parser};
use crate::tree::Machine;
use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::PathBuf;
use xxhash_rust::xxh3::Xxh3Default;

/// Each header, and the names that the analysis needs from it.
const WANTED: [(&str, &str); 4] = [
    (
        "pthread.h",
        "PTHREAD_MUTEX_RECURSIVE PTHREAD_MUTEX_ERRORCHECK PTHREAD_MUTEX_ROBUST
         PTHREAD_RWLOCK_PREFER_READER_NP PTHREAD_PROCESS_PRIVATE PTHREAD_CANCEL_ENABLE
         PTHREAD_CANCEL_DISABLE PTHREAD_CANCEL_DEFERRED PTHREAD_CANCEL_ASYNCHRONOUS",
    ),
    ("errno.h", "EPERM EBUSY EDEADLK ETIMEDOUT EOWNERDEAD ENOTRECOVERABLE"),
    (
        "signal.h",
        "SIG_BLOCK SIG_UNBLOCK SIG_SETMASK SA_NODEFER SIGILL SIGABRT SIGBUS SIGFPE SIGSEGV",
    ),
    ("threads.h", "mtx_recursive thrd_success"),
];

const PRELUDE: &str = "#ifndef _GNU_SOURCE\n#define _GNU_SOURCE 1\n#endif
#ifndef __has_include\n#define __has_include(name) 1\n#endif\n";

pub type Constants = BTreeMap<&'static str, i64>;

pub struct Headers {
    /// The folders that the preprocessor searches.
    pub search_path: Vec<PathBuf>,
    /// Of all that it said, which includes its version and the flags that a wrapper adds.
    pub fingerprint: u128,
    text: Vec<u8>,
}

impl Headers {
    /// A header that is missing or broken costs only its own names, and those after it.
    pub fn ask(command: &CompileCommand) -> Option<Self> {
        let source = WANTED.iter().fold(PRELUDE.to_owned(), |mut text, (header, names)| {
            _ = writeln!(text, "#if __has_include(<{header}>)\n#include <{header}>\n#endif");
            for name in names.split_whitespace() {
                _ = writeln!(text, "enum {{ l2r_{name} = {name} }};");
            }
            text
        });
        let output = output_for(command.preprocessor().arg("-v"), &source).ok()?;
        let mut hasher = Xxh3Default::new();
        hasher.update(&output.stdout);
        hasher.update(&output.stderr);
        let said = String::from_utf8_lossy(&output.stderr);
        let list = said.split_once("search starts here:")?.1.split_once("End of search list.")?.0;
        let folders = list.lines().filter_map(|line| line.strip_prefix(' '));
        let folders = folders.map(|name| name.trim_end_matches(" (framework directory)"));
        Some(Self {
            search_path: folders
                .map(|it| paths::resolve(&command.directory, it.as_ref()))
                .collect(),
            fingerprint: hasher.digest128(),
            text: output.stdout,
        })
    }

    pub fn constants(&self, machine: Machine) -> Constants {
        let parser = Parser::read_declarations(&self.text, "", Dialect::new(machine, &[]));
        names()
            .filter_map(|name| Some((name, parser.enumerator(&format!("l2r_{name}"))?)))
            .collect()
    }
}

pub fn names() -> impl Iterator<Item = &'static str> {
    WANTED.iter().flat_map(|(_, names)| names.split_whitespace())
}
