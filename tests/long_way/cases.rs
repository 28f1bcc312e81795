//! The labelled cases.

use crate::common::{Case, Project, items, repository};
use rayon::prelude::*;

fn assert_right(cases: Vec<Case>, options: &[&str]) {
    let fault = |case: &Case| case.fault(&Project::of_case(&case.name).long_way(options));
    let faults: Vec<_> = cases.par_iter().filter_map(fault).collect();
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn the_core_and_dialect_cases_are_right_on_races_alone() {
    assert_right(Case::all("core/").into_iter().chain(Case::all("dialect/")).collect(), &[]);
}

#[test]
fn every_case_is_right_with_pruning() {
    assert_right(Case::all(""), &["--prune"]);
}

#[test]
fn each_encoding_refutes_more_than_the_one_before() {
    for (case, verdicts) in [
        ("core/ring_one_late_ok.c", ["deadlock", "free", "free"]),
        ("core/ring_one_pair_gated_ok.c", ["deadlock", "deadlock", "free"]),
        ("core/ring_of_three_bad.c", ["deadlock", "deadlock", "deadlock"]),
    ] {
        let project = Project::of_case(case);
        for (encoding, verdict) in ["plain", "gate", "pairs"].into_iter().zip(verdicts) {
            let long = project.long_way(&["--encoding", encoding]);
            assert_eq!(long["verdict"], verdict, "{case} the long way with {encoding}");
            let short = project.check(&["in.c", "--encoding", encoding]);
            assert_eq!(short["verdict"], verdict, "{case} with {encoding}");
        }
    }
}

#[test]
fn each_kind_of_finding_is_a_race() {
    for (case, kind) in [
        ("core/two_orders_bad.c", "order"),
        ("core/relock_bad.c", "relock"),
        ("field/join_under_lock_bad.c", "join"),
        ("primitives/exit_holding_bad.c", "leak"),
        ("field/condwait_outer_lock_bad.c", "wait"),
    ] {
        let project = Project::of_case(case);
        let report = project.long_way(&[]);
        assert!(items(&report["findings"]).iter().any(|found| found["kind"] == kind), "{report:#}");
        assert_eq!(report["findings"], project.check(&["in.c"])["findings"]);
    }
}

#[test]
fn markers_reach_the_functions_of_a_table_in_a_large_program() {
    let twin = repository("tests/twins/large/table_called_from_many_places.c");
    let text = std::fs::read_to_string(twin).unwrap();
    let text = text.replace("../twin.h", repository("tests/twins/twin.h").to_str().unwrap());
    for (first_line, verdict) in [("", "free"), ("#define MISS", "deadlock")] {
        let project = Project::new();
        project.write("in.c", format!("{first_line}\n{text}"));
        assert_eq!(project.long_way(&[])["verdict"], verdict);
    }
}
