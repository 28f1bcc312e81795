//! `--write-baseline`, `--baseline` and `--min-confidence`.

use crate::common::Project;
use crate::programs::*;
use serde_json::{Value, json};

fn with_baseline(functions: &[&str]) -> Project {
    let project = project(functions);
    assert_eq!(project.check(&["in.c", "--write-baseline", "old.json"])["verdict"], "accepted");
    project
}

fn after_edit(project: &Project, text: String) -> Value {
    project.write("in.c", text);
    project.check(&["in.c", "--baseline", "old.json"])
}

#[test]
fn survives_moved_lines() {
    let project = with_baseline(&INVERSION);
    let moved = threads(&["other: both(c, d)", INVERSION[1], INVERSION[0]]);
    let report = after_edit(&project, format!("\n\n\n{moved}"));
    assert_eq!(report["verdict"], "accepted");
    assert_eq!(each(&report["suppressed"], "by"), json!(["baseline"]));
    assert_eq!(report["stale"], Value::Null);
}

#[test]
fn lets_a_deadlock_on_other_locks_through() {
    let project = with_baseline(&INVERSION);
    let text = threads(&[INVERSION[0], INVERSION[1], "x: both(c, d)", "y: both(d, c)"]);
    let report = after_edit(&project, text);
    assert_eq!(each(&report["findings"], "locks"), json!([["c", "d"]]));
    assert_eq!(each(&report["suppressed"], "locks"), json!([["a", "b"]]));
}

#[test]
fn lets_a_new_place_on_known_locks_through_and_shows_it() {
    let project = with_baseline(&INVERSION);
    let report = after_edit(&project, threads(&[INVERSION[0], INVERSION[1], "zed: both(b, a)"]));
    assert_eq!(each(&report["findings"][0]["new_steps"], "thread"), json!(["zed"]));
    let shown = |format| {
        project
            .run(&["check", "in.c", "--baseline", "old.json", "--format", format])
            .exits(1)
            .stdout
    };
    assert_has(&shown("human"), &["new: thread `zed` holds `b` and wants `a`"]);
    assert!(shown("github").starts_with(&format!("::error file=in.c,line={},", FIRST_LINE + 2)));
}

#[test]
fn lets_a_new_function_of_a_known_thread_through() {
    let helpers = "void old(void) { both(b, a); } void fresh(void) { both(b, a); }\nvoid *one";
    let text = |two| threads(&[INVERSION[0], two]).replace("void *one", helpers);
    let project = Project::with(&[("in.c", &text("two: old()"))]);
    project.run(&["check", "in.c", "--write-baseline", "old.json"]).exits(0);
    let report = after_edit(&project, text("two: old(); fresh()"));
    let new = &report["findings"][0]["new_steps"];
    assert_eq!(new[0]["wants"]["at"][1]["function"], "fresh", "{report:#}");
}

#[test]
fn reports_entries_that_no_longer_match() {
    let project = with_baseline(&[INVERSION[0], INVERSION[1], "three: both(b, a)"]);
    let report = after_edit(&project, threads(&INVERSION));
    assert_eq!(report["verdict"], "accepted");
    assert_has(&report["stale"].to_string(), &["old.json", "has lost 1 place"]);

    let report = after_edit(&project, threads(&[INVERSION[0]]));
    assert_eq!(report["verdict"], "free");
    assert_has(&report["stale"].to_string(), &["`a` and `b` is gone"]);
}

#[test]
fn the_stored_sample_reads_however_it_is_saved() {
    let project = example();
    let sample = include_str!("../stored/baseline-1.json");
    project.run(&["check", "cache.c", "--write-baseline", "new.json"]).exits(0);
    assert_eq!(project.read("new.json"), sample);
    for bytes in saved_otherwise(sample) {
        project.write("old.json", bytes);
        assert_eq!(project.check(&["cache.c", "--baseline", "old.json"])["verdict"], "accepted");
    }
}

#[test]
fn a_newer_or_damaged_baseline_is_refused_with_the_cause() {
    let project = example();
    let sample = include_str!("../stored/baseline-1.json");
    let check = || project.run(&["check", "cache.c", "--baseline", "old.json"]);
    check().refuses(&["there is no baseline old.json", "--write-baseline"]);
    for (text, cause) in [
        (r#"{"version": 2, "entries": 1}"#, "version 2, which is newer"),
        (&sample[..sample.len() / 2], "damaged: EOF"),
        (&sample.replace("\"order\"", "\"odrer\""), "line 5"),
        (&sample.replace("  \"findings\"", "<<<<<<< HEAD\n"), "merge conflict"),
        (r#"{"schema": 1, "findings": []}"#, "is no baseline"),
    ] {
        project.write("old.json", text);
        check().refuses(&["old.json", cause]);
    }
}

#[test]
fn min_confidence_sets_only_guesses_aside() {
    let guess = ["one: both(a, b)", "two: pthread_mutex_t *elsewhere(void); both(b, *elsewhere())"];
    let project = project(&guess);
    let report = project.check(&["in.c"]);
    assert_eq!(report["findings"][0]["confidence"], "low");
    let report = project.check(&["in.c", "--min-confidence", "high"]);
    assert_eq!(report["verdict"], "accepted");
    assert_eq!(report["suppressed"][0]["by"], "min-confidence");

    project.write("in.c", threads(&INVERSION));
    assert_eq!(project.check(&["in.c", "--min-confidence", "high"])["verdict"], "deadlock");
}

#[test]
fn lets_a_new_place_through_behind_deep_wrappers_and_among_many_old_ones() {
    let text = |places: usize| {
        let wrappers = "void w1(pthread_mutex_t *m) { take(m); }\n\
                        void w2(pthread_mutex_t *m) { w1(m); }\n\
                        void w3(pthread_mutex_t *m) { w2(m); }\n";
        let body = "w3(&b); w3(&a); pthread_mutex_unlock(&a); pthread_mutex_unlock(&b);";
        let functions: String =
            (0..places).map(|n| format!("void f{n}(void) {{ {body} }}\n")).collect();
        let calls: String = (0..places).map(|n| format!("f{n}(); ")).collect();
        threads(&[INVERSION[0], &format!("two: {calls}")])
            .replace("void *one", &format!("{wrappers}{functions}void *one"))
    };
    for places in [1, 100] {
        let project = Project::with(&[("in.c", &text(places))]);
        project.run(&["check", "in.c", "--write-baseline", "old.json"]).exits(0);
        let report = after_edit(&project, text(places + 1));
        let new = &report["findings"][0]["new_steps"];
        assert_eq!(new[0]["wants"]["at"][4]["function"], format!("f{places}"));
    }
}
