//! What must not change the findings: the order of the input and the number of jobs.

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
fn assert_same_findings(vary: impl Fn(&Program, u64, Scale) -> Findings + Sync) {
    let pair = |seed: u64| {
        let core = [Scale::Actual, Scale::Sound][seed as usize % 2];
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
    assert_same_findings(|program, seed, core| {
        findings(&program.scattered(1 + seed as usize % 4, seed + 1), core)
    });
}

#[test]
fn the_number_of_jobs_changes_no_finding() {
    let pools =
        [1, 2, 5].map(|jobs| rayon::ThreadPoolBuilder::new().num_threads(jobs).build().unwrap());
    assert_same_findings(|program, seed, core| {
        pools[seed as usize % pools.len()].install(|| findings(&program.scattered(1, 0), core))
    });
}
