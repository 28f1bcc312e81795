//! The options that change how a run goes, and what it tells about itself.

use crate::common::{BINARY, Project, Run};
use crate::programs::*;
use std::os::unix::fs::PermissionsExt;

#[test]
fn every_format_gives_the_same_bytes_at_any_jobs() {
    let project = project(&[INVERSION[0], INVERSION[1], "x: both(b, c)", "y: both(c, a)"]);
    for format in ["human", "json", "sarif", "github", "html", "dot"] {
        let report = |more: &[&str]| {
            let run = project.run(&[&["check", "in.c", "--format", format], more].concat());
            assert_eq!(run.stderr, "");
            run.exits(1).stdout
        };
        assert_eq!(report(&["--jobs", "1"]), report(&["--jobs", "4", "--no-cache"]));
    }
}

#[test]
fn timings_go_to_standard_error() {
    let run = example().run(&["check", "cache.c", "--timings", "--format", "json"]);
    assert_has(
        &run.stderr,
        &["reading", "linking", "analysing", "  regions", "reporting", "total"],
    );
    assert_eq!(run.report()["verdict"], "deadlock");
}

#[test]
fn dumps_show_the_program_and_its_effects() {
    let dump = |what| example().run(&["check", "cache.c", "--dump", what]).exits(0).stdout;
    assert_has(
        &dump("ir"),
        &[
            "global stats_lock: pthread_mutex_t",
            "function reporter(out%0: *void)  // cache.c:19",
            " = &stats_lock\n",
        ],
    );
    assert_has(
        &dump("effects"),
        &["cache.c:11:5: lookup: lock {stats_lock} holding {cache_lock: 1}"],
    );
}

#[test]
#[ignore = "needs script, from util-linux"]
fn colour_is_for_terminals_whose_user_wants_it() {
    let project = example();
    let on_terminal = |no_color| {
        let mut command = project.command("script");
        command.args(["-qec", "\"$L2R\" check cache.c 2>/dev/null", "/dev/null"]);
        command.envs([("L2R", BINARY), ("TERM", "xterm"), ("NO_COLOR", no_color)]);
        Run::of(&mut command).exits(1).stdout
    };
    assert!(on_terminal("").contains('\x1b'));
    assert!(!on_terminal("1").contains('\x1b'));
    assert!(!project.run(&["check", "cache.c"]).stdout.contains('\x1b'));
}

/// Bounds on `x` cannot tell whether the two paths exclude each other.
fn arithmetic(second_condition: &str) -> Project {
    let project = project(&[
        "one: if ((x & 1) == 1) { both(a, b); }",
        &format!("two: if ({second_condition}) {{ both(b, a); }}"),
    ]);
    let text =
        project.read("in.c").replace("static void take", "static unsigned x; static void take");
    let main = "int main(int argc, char **argv) { x = argc;";
    project.write("in.c", text.replace("int main(void) {", main));
    project
}

#[test]
#[ignore = "needs z3"]
fn z3_refutes_what_arithmetic_rules_out() {
    let project = arithmetic("(x & 3) == 2");
    assert_eq!(project.check(&["in.c"])["verdict"], "deadlock");
    let report = project.check(&["in.c", "--solver", "z3"]);
    assert_eq!(report["refuted"][0]["reason"], "infeasible");
    let near_miss = arithmetic("(x & 3) == 3").check(&["in.c", "--solver", "z3"]);
    assert_eq!(near_miss["verdict"], "deadlock");
}

#[test]
fn a_missing_or_failing_solver_refutes_nothing() {
    let project = arithmetic("(x & 3) == 2");
    let with_path = |path: String| {
        Run::of(project.command(BINARY).args(["check", "in.c", "--solver", "z3"]).env("PATH", path))
    };
    let folder = project.root().display();
    with_path(folder.to_string()).refuses(&["no `z3` on PATH"]);

    project.write("z3", "#!/bin/sh\necho unsat\nexit 1\n");
    std::fs::set_permissions(project.path("z3"), PermissionsExt::from_mode(0o755)).unwrap();
    let run = with_path(format!("{folder}:{}", std::env::var("PATH").unwrap())).exits(1);
    assert_has(&run.stderr, &["z3 failed"]);
}

#[test]
fn a_build_of_two_variants_is_two_programs_each_with_its_own_files() {
    let library = threads(&[INVERSION[0], "two: if (DEBUG) { both(b, a); }"]);
    let project = Project::with(&[
        ("work.c", &library.replace("int main", "int work")),
        ("main.c", "int work(void); int main(void) { return work() + DEBUG; }"),
    ]);
    let entries =
        [("main.c", 0), ("work.c", 0), ("main.c", 1), ("work.c", 1)].map(|(file, debug)| {
            let command = format!("cc -DDEBUG={debug} -c {file}");
            serde_json::json!({ "directory": ".", "file": file, "command": command })
        });
    project.write("compile_commands.json", serde_json::json!(entries).to_string());
    let report = project.check(&["-p", "."]);
    assert_eq!(report["verdict"], "deadlock");
    assert_eq!(report["stats"]["files"], 4);
}
