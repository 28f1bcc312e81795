//! Programs that were written against the proof, most with a safe twin.

use crate::common::{BINARY, Case, Project, Run};
use rayon::prelude::*;
use std::fs;

/// Asserts that no case has a fault, alone or beside unrelated code.
fn assert_each(fault: impl Fn(&Case, &Project) -> Option<String> + Sync) {
    let unrelated = format!("void unrelated(int *at) {{ {} }}", "at[0] = at[1];".repeat(3_000));
    let faults = |case: &Case| {
        let text = fs::read_to_string(&case.path).unwrap();
        ["", &unrelated]
            .map(|more| fault(case, &Project::with(&[("in.c", &format!("{text}\n{more}"))])))
    };
    let cases = Case::in_folder("tests/holes");
    let faults: Vec<_> = cases.par_iter().flat_map_iter(faults).flatten().collect();
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn none_that_can_deadlock_is_called_free() {
    assert_each(|case, project| {
        let is_missed =
            case.expected == "deadlock" && project.check(&["in.c"])["verdict"] != "deadlock";
        is_missed.then(|| case.name.clone())
    });
}

#[test]
fn the_sound_core_has_each_verdict_and_its_lines() {
    assert_each(|case, project| {
        let mut command = project.command(BINARY);
        command.env("LOCK2RACE_SOUND_CORE", "1").args(["check", "--format", "json", "in.c"]);
        case.fault(&Run::of(&mut command).report())
    });
}
