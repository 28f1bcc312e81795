//! Each mechanism that proves a program free, against the smallest change that makes it deadlock.

use crate::common::{Project, items, repository};
use rayon::prelude::*;
use std::fs;
use std::path::Path;

/// What is wrong with the reports on a twin and its near miss.
fn faults(path: &Path) -> Vec<String> {
    let text = fs::read_to_string(path).unwrap();
    let kind = text.lines().next().and_then(|line| line.strip_prefix("// near miss: ")).unwrap();
    let (project, file) = (Project::new(), path.to_str().unwrap());
    let (safe, miss) = (project.check(&[file]), project.check(&[file, "-DMISS"]));
    let is_found = items(&miss["findings"]).iter().any(|finding| finding["kind"] == kind);
    let alarm = (safe["verdict"] != "free").then(|| format!("{file} is not proved free"));
    let missed = (!is_found).then(|| format!("{file} with -DMISS has no {kind} finding"));
    let large = project.check(&[file, "-DMISS", "-DLARGE"]);
    let lost = (large["verdict"] == "free")
        .then(|| format!("{file} with -DMISS is free in a large program"));
    [alarm, missed, lost].into_iter().flatten().collect()
}

fn check_folder(name: &str) {
    let entries = fs::read_dir(repository("tests/twins").join(name)).unwrap();
    let twins: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    assert!(!twins.is_empty());
    let faults: Vec<_> = twins.par_iter().flat_map(|path| faults(path)).collect();
    assert!(faults.is_empty(), "{faults:#?}");
}

macro_rules! folders {
    ($($name:ident)*) => {$(
        #[test]
        fn $name() {
            check_folder(stringify!($name));
        }
    )*};
}

folders!(calls gates large libraries orders papers paths pointers primitives punning threads writes);
