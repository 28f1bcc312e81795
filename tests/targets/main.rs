//! Other toolchains, builds and lock APIs than gcc, loose files and POSIX threads.

#[path = "../common/mod.rs"]
mod common;
mod databases;
mod models;
mod running;
mod toolchains;

use common::{BINARY, Project, Run, repository};
use serde_json::Value;

/// The report of `check`, run in a folder of the repository.
fn check_in(folder: &str, arguments: &[&str]) -> Value {
    let project = Project::new();
    let mut command = project.command(BINARY);
    command.current_dir(repository(folder)).args(["check", "--format", "json"]);
    Run::of(command.args(arguments)).report()
}

/// The verdict on one of `inputs`, with arguments that are separated by spaces.
fn verdict_on(arguments: &str) -> Value {
    check_in("tests/targets/inputs", &arguments.split(' ').collect::<Vec<_>>())["verdict"].take()
}

/// Checks one of `programs` once for each of its lines `// VERDICT: FLAGS`.
#[track_caller]
fn check_each_variant(name: &str, more: &[&str]) {
    use rayon::prelude::*;
    let text = std::fs::read_to_string(repository("tests/targets/programs").join(name)).unwrap();
    let lines = text.lines().filter_map(|line| line.strip_prefix("// ")?.split_once(": -"));
    let variants: Vec<_> = lines.collect();
    assert!(variants.len() > 1, "{name}");
    let faults = variants.par_iter().filter_map(|(expected, flags)| {
        let flags = format!("-{flags}");
        let arguments: Vec<_> = [name].into_iter().chain(flags.split(' ')).collect();
        let report = check_in("tests/targets/programs", &[&arguments, more].concat());
        (report["verdict"] != *expected).then(|| format!("{flags} {more:?}: {}", report["verdict"]))
    });
    assert_eq!(faults.collect::<Vec<_>>(), Vec::<String>::new());
}
