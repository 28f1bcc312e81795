//! Generated inputs that are hard by size or shape. The benchmark times the same ones.

#[path = "../common/mod.rs"]
mod common;

use common::{Project, items};
use lock2race_oracle::{HARD_INPUTS, modular_program};

/// `check` tells the twins apart, and the instrumenter marks the one that deadlocks.
fn twins_get_their_verdicts(name: &str) {
    let source = HARD_INPUTS.iter().find(|input| input.name == name).unwrap().source;
    let project = Project::with(&[("ok.c", &source(false)), ("bad.c", &source(true))]);
    assert_eq!(project.check(&["ok.c"])["verdict"], "free");
    let report = project.check(&["bad.c"]);
    assert!(
        items(&report["findings"]).iter().any(|finding| finding["kind"] == "order"),
        "{report}"
    );

    project.run(&["bad.c", "-o", "out.c"]).exits(0);
    project.run(&["races", "out.c"]).exits(1);
}

#[test]
fn a_call_diamond_60_levels_deep() {
    twins_get_their_verdicts("call_diamond");
}

#[test]
fn twenty_five_locks_in_every_order() {
    twins_get_their_verdicts("every_order");
}

#[test]
fn thirty_five_locks_each_under_its_own_condition() {
    twins_get_their_verdicts("conditional_locks");
}

#[test]
fn a_call_chain_20000_deep() {
    twins_get_their_verdicts("call_chain");
}

#[test]
fn three_thousand_else_ifs() {
    twins_get_their_verdicts("else_ifs");
}

#[test]
fn the_program_that_the_benchmark_scales_is_proved_free() {
    let report = Project::with(&[("in.c", &modular_program(30))]).check(&["in.c"]);
    assert_eq!(report["verdict"], "free", "{report}");
}
