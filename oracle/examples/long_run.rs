//! Holds the analysis against the oracle for a range of seeds:
//! `cargo run --release -p lock2race-oracle --example long_run FIRST COUNT [FOLDER]`.
//!
//! `SHAPES=heap,tables,callbacks,copies` in the environment chooses the generator's shapes.
//! `FOLDER` gets the first wrong answers of each sort, shrunk. Fails unless every wrong answer is a
//! false alarm, and those are at most 1% of the safe programs.

#[path = "../tests/agreement/judge.rs"]
mod judge;
#[path = "shared/shapes.rs"]
mod shapes;

use judge::Judgement;
use lock2race_oracle::{Shape, generate_with};
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::error::Error;
use std::path::Path;
use std::process::ExitCode;

const CASES_OF_EACH_SORT: usize = 60;

fn main() -> Result<ExitCode, Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [first, count, folder @ ..] = &arguments[..] else {
        return Err("usage: long_run FIRST COUNT [FOLDER]".into());
    };
    let (first, count): (u64, u64) = (first.parse()?, count.parse()?);
    let shapes = shapes::chosen()?;
    let judge = |seed| {
        let (program, truth) = generate_with(seed, &shapes);
        (seed, Judgement::of(&program, &truth), truth.has_inversion)
    };
    let results: Vec<_> = (first..first + count).into_par_iter().map(judge).collect();
    let mut seeds: BTreeMap<Judgement, Vec<u64>> = BTreeMap::new();
    for &(seed, judgement, _) in &results {
        seeds.entry(judgement).or_default().push(seed);
    }
    for (sort, seeds) in &seeds {
        let inverted = results.iter().filter(|&&(_, it, inverted)| it == *sort && inverted).count();
        println!("{sort:?}: {} ({inverted} with a cycle in their lock order)", seeds.len());
    }
    let number = |sort| seeds.get(&sort).map_or(0, Vec::len);
    let alarms = number(Judgement::FalseAlarm);
    let safe = alarms + number(Judgement::Proved);
    println!("alarms on safe programs: {:.2}%", 100.0 * alarms as f64 / safe.max(1) as f64);

    seeds.retain(|sort, _| !sort.is_right());
    for (sort, seeds) in &seeds {
        println!("seeds of {sort:?}: {seeds:?}");
    }
    if let Some(folder) = folder.first() {
        save_cases(Path::new(folder), &shapes, &seeds)?;
    }
    let passes = alarms * 100 <= safe && seeds.keys().all(|&sort| sort == Judgement::FalseAlarm);
    Ok(if passes { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn save_cases(
    folder: &Path,
    shapes: &[Shape],
    wrong: &BTreeMap<Judgement, Vec<u64>>,
) -> std::io::Result<()> {
    std::fs::create_dir_all(folder)?;
    wrong.iter().try_for_each(|(sort, seeds)| {
        seeds.par_iter().take(CASES_OF_EACH_SORT).try_for_each(|&seed| {
            let case = sort.smallest_case(&generate_with(seed, shapes).0);
            std::fs::write(folder.join(format!("{sort:?}_{seed}.c")), case)
        })
    })
}
