//! Random programs from Csmith, given locks, behave the same after rewriting.
//!
//! `CSMITH_SEEDS=1..2001` sets the seeds.

use crate::common::{Project, Run};
use rayon::prelude::*;

const HEADERS: &str = "-I/usr/include/csmith";

const SIZE: [&str; 6] =
    ["--max-funcs", "4", "--max-block-depth", "3", "--max-expr-complexity", "5"];

const LOCKS: &str = "
#include <pthread.h>
static pthread_mutex_t left, right, inner;
static int locks_taken;
static void nest(pthread_mutex_t *lock) {
    pthread_mutex_lock(&inner); pthread_mutex_lock(lock);
    pthread_mutex_unlock(lock); pthread_mutex_unlock(&inner);
}
";

/// Every function takes a lock, with a side effect in the argument and a `static` to share.
const ENTRY: &str = "
{ /* block id: 0 */ static unsigned visits;
    int taken = pthread_mutex_lock((locks_taken++, &inner)) + pthread_mutex_unlock(&inner);
    transparent_crc(++visits + taken + locks_taken + __func__[5] + __LINE__, \"\", 0);";

/// Each call has other markers, so that every function is cloned.
const CALLS: &str = "
    nest(&left); nest(&right);
    pthread_mutex_lock(&left); func_1(); pthread_mutex_unlock(&left);
    pthread_mutex_lock(&right); if (argc > 5) func_1(); pthread_mutex_unlock(&right);
    if (argc > 6) func_1();
";

fn with_locks(program: &str) -> String {
    let mut text = LOCKS.to_owned();
    for line in program.lines() {
        text += match line {
            "    func_1();" => CALLS,
            _ if line.starts_with("{ /* block id:") => ENTRY,
            _ => line,
        };
        text += "\n";
    }
    text
}

/// Whether the program ended in time, so that the two could be compared.
fn compare(seed: u32) -> bool {
    let project = Project::new();
    let csmith = Run::of(project.command("csmith").args(["--seed", &seed.to_string()]).args(SIZE));
    project.write("in.c", with_locks(&csmith.exits(0).stdout));
    let form: &[&str] = if seed.is_multiple_of(4) { &["--preprocessed"] } else { &[] };
    let run = project.run(&[&["in.c", HEADERS, "--no-cache", "-o", "out.c"], form].concat());
    assert_eq!(run.code, Some(0), "seed {seed}: {run:#?}");
    assert!(project.read("out.c").contains("_func_1("), "seed {seed} has no clone");
    project.cc(&["-w", HEADERS, "in.c", "-o", "original"]);
    let expected = Run::of(project.command("timeout").args(["0.5", "./original"]));
    if expected.code == Some(0) {
        assert_eq!(project.output_of(&[HEADERS, "out.c"]), expected.stdout, "seed {seed}");
    }
    expected.code == Some(0)
}

#[test]
#[ignore = "needs csmith"]
fn random_programs_behave_the_same() {
    let seeds = std::env::var("CSMITH_SEEDS").unwrap_or("1..9".to_owned());
    let (first, end) = seeds.split_once("..").unwrap();
    let seeds = first.parse::<u32>().unwrap()..end.parse().unwrap();
    let compared = seeds.clone().into_par_iter().filter(|&seed| compare(seed)).count();
    println!("{} programs rewritten, {compared} ended in time and were compared", seeds.len());
    assert!(compared > 0);
}
