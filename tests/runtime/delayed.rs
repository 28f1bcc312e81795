//! Runs programs with delays around their locks, so that those that can hang do.

use crate::common::{Project, Run};

const SLOWED: &str = "rand pthread_mutex_lock pthread_mutex_trylock pthread_rwlock_rdlock \
                      pthread_rwlock_wrlock pthread_spin_lock mtx_lock";
const RUNS_AT_ONCE: usize = 10;
const SIGALRM: i32 = 14;

/// How often a rewritten program must finish. The manual's figures use `LOCK2RACE_RUNS=200`.
pub fn runs() -> usize {
    std::env::var("LOCK2RACE_RUNS").map_or(20, |runs| runs.parse().unwrap())
}

/// Builds `NAME.c` into `NAME`.
pub fn build(project: &Project, name: &str, flags: &[&str]) {
    if !project.path("delays.o").exists() {
        project.copy("tests/runtime/programs/delays.c", "delays.c");
        project.cc(&["-c", "delays.c"]);
    }
    let macros = SLOWED.split_whitespace().map(|name| format!("-D{name}=slow_{name}"));
    let mut command = project.command("cc");
    command.args(macros).args(flags).args(["-pthread", "-w", "delays.o", "-o", name]);
    Run::of(command.arg(format!("{name}.c"))).exits(0);
}

/// Whether some run of the program hangs.
pub fn hangs(project: &Project, name: &str) -> bool {
    use std::os::unix::process::ExitStatusExt;
    let hangs = |first| {
        let runs = batch(project, name, first..first + RUNS_AT_ONCE, 2);
        runs.iter().any(|run| run.status.signal() == Some(SIGALRM))
    };
    (0..400).step_by(RUNS_AT_ONCE).any(hangs)
}

/// Asserts that every run ends with 0 and writes no error.
#[track_caller]
pub fn always_finishes(project: &Project, name: &str, runs: usize, what: &str) {
    for first in (0..runs).step_by(RUNS_AT_ONCE) {
        for run in batch(project, name, first..runs.min(first + RUNS_AT_ONCE), 30) {
            let errors = String::from_utf8_lossy(&run.stderr);
            assert!(run.status.success() && errors.is_empty(), "{what}: {}\n{errors}", run.status);
        }
    }
}

fn batch(
    project: &Project,
    name: &str,
    seeds: std::ops::Range<usize>,
    seconds: u32,
) -> Vec<std::process::Output> {
    let start = |seed: usize| {
        let mut command = project.command(project.path(name));
        command.env("SEED", seed.to_string()).env("LIMIT", seconds.to_string());
        // The locks are still taken in both orders, which is all that its deadlock check looks at.
        command.env("TSAN_OPTIONS", "detect_deadlocks=0:atexit_sleep_ms=0");
        command.stderr(std::process::Stdio::piped()).spawn().unwrap()
    };
    let children: Vec<_> = seeds.map(start).collect();
    children.into_iter().map(|child| child.wait_with_output().unwrap()).collect()
}
