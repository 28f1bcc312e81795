//! What must not change the findings: the order of the input, other code, and the number of jobs.

use lock2race_frontend::{Database, LoadOptions, Overrides, Project};
use lock2race_oracle::{Program, generate};
use lock2race_typesys::{CycleKind, Options, Scale, analyse};
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};

const SEEDS: u64 = 60;

/// By kind and locks: whether all of it rests on guesses, and the places where a thread blocks.
type Findings = BTreeMap<(CycleKind, BTreeSet<String>), (bool, BTreeSet<String>)>;

fn findings(files: &[String], as_if: Scale) -> Findings {
    let folder = tempfile::tempdir().unwrap();
    let paths: Vec<_> = (0..files.len()).map(|it| folder.path().join(format!("{it}.i"))).collect();
    paths.iter().zip(files).for_each(|(path, text)| std::fs::write(path, text).unwrap());
    let database = Database::from_files(&paths, &Overrides::default()).unwrap();
    let project = Project::load(&database, &LoadOptions::default()).unwrap();
    let program = project.programs().next().unwrap().unwrap().program;
    assert_eq!(program.unanalysed, []);
    let analysis = analyse(&program, &Options { as_if, ..Options::default() });

    let mut findings = Findings::new();
    for cycle in analysis.cycles.iter().filter(|cycle| cycle.refuted.is_none()) {
        let names = cycle.locks.iter().map(|&lock| analysis.locks[lock].name.clone()).collect();
        let (is_guess, places) = findings.entry((cycle.kind, names)).or_insert((true, [].into()));
        *is_guess &= cycle.guess.is_some();
        places.extend(cycle.witness.iter().chain(&cycle.other_points).map(|&point| {
            let site = analysis.points[point].site;
            format!("{}:{}", program.functions[site.function].name, program.location_of(site).line)
        }));
    }
    findings
}

/// Fails with the seeds for which `vary` gives other findings than one file does.
const BOTH: &[Scale] = &[Scale::Actual, Scale::Sound];

fn assert_same_findings(cores: &[Scale], vary: impl Fn(&Program, u64, Scale) -> Findings + Sync) {
    let pair = |seed: u64| {
        let core = cores[seed as usize % cores.len()];
        let (program, _) = generate(seed);
        (seed, findings(&program.scattered(1, 0), core), vary(&program, seed, core))
    };
    let count = std::env::var("LOCK2RACE_PROGRAMS").map_or(SEEDS, |count| count.parse().unwrap());
    let pairs: Vec<_> = (0..count).into_par_iter().map(pair).collect();
    let with_findings = pairs.iter().filter(|(_, plain, _)| !plain.is_empty()).count();
    assert!(with_findings * 5 >= pairs.len(), "too few programs have findings to tell anything");
    let changed = pairs.iter().filter(|(_, plain, varied)| plain != varied);
    let changed: Vec<_> =
        changed.map(|(seed, plain, varied)| format!("{seed}: {plain:?}\n  {varied:?}")).collect();
    assert!(changed.is_empty(), "{} seeds changed:\n{}", changed.len(), changed.join("\n"));
}

#[test]
fn shuffling_files_and_functions_changes_no_finding() {
    assert_same_findings(BOTH, |program, seed, core| {
        findings(&program.scattered(1 + seed as usize % 4, seed + 1), core)
    });
}

#[test]
fn the_number_of_jobs_changes_no_finding() {
    let pools =
        [1, 2, 5].map(|jobs| rayon::ThreadPoolBuilder::new().num_threads(jobs).build().unwrap());
    assert_same_findings(BOTH, |program, seed, core| {
        pools[seed as usize % pools.len()].install(|| findings(&program.scattered(1, 0), core))
    });
}

/// Thousands of instructions that run, with a thread, locks and a table of their own.
fn unrelated_code() -> String {
    let part = |number| {
        format!(
            "static pthread_mutex_t other_lock{number};
             static void other{number}(int *at) {{
                 pthread_mutex_lock(&other_lock{number}); {} pthread_mutex_unlock(&other_lock{number});
             }}\n",
            "at[0] = at[1] = at[2] = at[3] = at[4];".repeat(40)
        )
    };
    let names: String = (0..30).map(|number| format!("other{number}, ")).collect();
    let parts: String = (0..30).map(part).collect();
    format!(
        "{}{parts}
         static void (*const others[])(int *) = {{ {names} }};
         static void *other_thread(void *arg) {{
             int cells[5] = {{ 0 }};
             others[random() % 30](cells);
             return arg;
         }}
         __attribute__((constructor)) static void start_others(void) {{
             pthread_t thread;
             pthread_create(&thread, 0, other_thread, 0);
         }}\n",
        include_str!("../../src/prelude.i")
    )
}

#[test]
fn unrelated_code_changes_no_finding_of_the_sound_core() {
    let unrelated = unrelated_code();
    assert_same_findings(&[Scale::Sound], |program, seed, core| {
        let mut files = program.scattered(1, 0);
        files.insert(seed as usize % 2, unrelated.clone());
        findings(&files, core)
    });
}
