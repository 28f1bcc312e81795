//! Instrumenting, `check`, `races` and `map` on `.lk` files.

use crate::common::{Project, blocking_lines};
use crate::lesson;
use serde_json::json;

#[test]
fn check_reports_the_philosophers() {
    let report = Project::new().check(&[&lesson("02-philosophers.lk")]);
    assert_eq!(report["findings"][0]["locks"], json!(["l1", "l2", "l3"]));
    assert_eq!(Vec::from_iter(blocking_lines(&report)), [11, 12]);
    assert!(!report["assumptions"].to_string().contains("no-body"), "{report}");
}

#[test]
fn the_end_of_the_top_level_stops_no_thread() {
    let project = Project::with(&[("in.lk", "let l = new L in l.lock; spawn(l.lock; l.unlock)")]);
    assert_eq!(project.check(&["in.lk"])["findings"][0]["kind"], "leak");
}

#[test]
fn a_function_may_have_the_name_of_a_c_function() {
    let text = "let a = new L; b = new L; exit = fn () . (); main = fn (x, y) . \
                (x.lock; exit(); y.lock; y.unlock; x.unlock) in spawn(main(a, b)); main(b, a)";
    assert_eq!(Project::with(&[("in.lk", text)]).check(&["in.lk"])["verdict"], "deadlock");
}

#[test]
fn the_long_way_agrees_with_check() {
    for name in ["02-philosophers.lk", "04-cloning.lk", "05-gate-locks.lk", "06-pairs.lk"] {
        for encoding in ["plain", "gate", "pairs"] {
            let (project, file) = (Project::new(), lesson(name));
            project.run(&[&file, "-o", "out.lk", "--encoding", encoding]).exits(0);
            project
                .write("races.json", project.run(&["races", "out.lk", "--format", "json"]).stdout);
            let mapped = project.run(&["map", "out.lk.map.json", "races.json", "--format", "json"]);
            let checked = project.check(&[&file, "--encoding", encoding]);
            assert_eq!(mapped.report()["findings"], checked["findings"], "{name} {encoding}");
        }
    }
}

#[test]
fn races_finds_the_programs_own() {
    let project = Project::with(&[
        ("racy.lk", "spawn(count := 1);\n?count"),
        ("safe.lk", "let l = new L; f = fn () . (l.lock; !count; l.unlock) in spawn(f()); f()"),
    ]);
    assert!(project.run(&["races", "racy.lk"]).exits(1).stdout.contains("count"));
    project.run(&["races", "safe.lk"]).exits(0);
}

#[test]
fn every_command_points_at_an_error() {
    let project =
        Project::with(&[("in.lk", "let l = new L;\r\n    n = 3\r\nin l.lock; n.lock\r\n")]);
    for command in [&["check"][..], &["races"], &["teach"], &["-o", "out.lk"]] {
        let words = ["in.lk:3:12", "expected type `L`, found `Int`", "in l.lock; n.lock"];
        project.run(&[command, &["in.lk"]].concat()).refuses(&words);
    }
    assert!(!project.path("out.lk").exists());
}

#[test]
fn wrong_use_is_refused() {
    let project = Project::with(&[("in.lk", "new L"), ("in.c", "int main(void) { return 0; }")]);
    project.run(&["teach", "in.lk", "-o", "in.lk"]).refuses(&["overwrite"]);
    project.run(&["in.lk", "-o", "in.lk"]).refuses(&["overwrite"]);
    project.run(&["teach", "in.c", "--break", "ta-lock"]).refuses(&[".lk"]);
    project.run(&["teach", "in.lk", "--break", "all"]).refuses(&["ta-lock"]);
    project.run(&["teach", "absent.lk"]).refuses(&["absent.lk"]);
    project.run(&["check", "in.lk", "in.c"]).refuses(&["in.lk"]);
    project.run(&["check", "in.lk", "--checker", "goblint"]).refuses(&["in.lk"]);
    project.run(&["check", "in.lk", "--entry", "f"]).refuses(&["--entry"]);
    assert_eq!(project.read("in.lk"), "new L");
}
