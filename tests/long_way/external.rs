//! External checkers: the real ones, and stand-ins that fail.

use crate::common::{BINARY, Project, Run, items};
use serde_json::Value;
use std::fs;
use std::os::unix::fs::PermissionsExt;

const BAD: &str = "core/two_orders_bad.c";
/// The same two orders, under a common lock.
const REPAIRED: &str = "core/common_lock_ok.c";

/// Runs `check` with a `goblint` that is this shell script, in which `$report` is its output.
fn with_stand_in(case: &str, script: &str, options: &[&str]) -> Value {
    let project = Project::of_case(case);
    project.write(
        "bin/goblint",
        format!(
            "#!/bin/sh\n[ \"$1\" = --version ] && echo 'Goblint version: 9.9 (test)' && exit\n\
             for word; do [ \"$last\" = -o ] && report=$word; last=$word; done\n{script}\n"
        ),
    );
    fs::set_permissions(project.path("bin/goblint"), fs::Permissions::from_mode(0o755)).unwrap();
    project.write("tmp/keep", "");
    let path = format!("{}:{}", project.path("bin").display(), std::env::var("PATH").unwrap());
    let mut command = project.command(BINARY);
    command.args(["check", "in.c", "--checker", "goblint", "--format", "json"]).args(options);
    let report = Run::of(command.env("PATH", path).env("TMPDIR", project.path("tmp"))).report();
    assert_eq!(fs::read_dir(project.path("tmp")).unwrap().count(), 1);
    report
}

#[test]
fn a_missing_checker_is_refused_with_how_to_install_it() {
    let project = Project::of_case(BAD);
    for (checker, advice) in [("goblint", "opam install"), ("esbmc", "pip install")] {
        let mut command = project.command(BINARY);
        command.args(["check", "in.c", "--checker", checker]).env("PATH", project.root());
        Run::of(&mut command).refuses(&[checker, advice]);
    }
}

#[test]
fn a_checker_gets_the_users_arguments_and_is_named_in_the_report() {
    let script =
        r#"case "$*" in *"--enable dbg.x"*) echo '{"files":{},"messages":[]}' > "$report";; esac"#;
    let options = ["--no-prune", "--checker-arg", "--enable", "--checker-arg=dbg.x"];
    let report = with_stand_in(REPAIRED, script, &options);
    assert_eq!(report["refuted"][0]["reason"], "no-race");
    assert_eq!(report["checker"], serde_json::json!({"name": "goblint", "version": "9.9"}));
}

#[test]
fn a_checker_that_fails_gives_no_proof() {
    let clean = r#"echo '{"files":{},"messages":[]}' > "$report""#;
    for (script, cause) in [
        ("echo 'Fatal error: no main' >&2; exit 2", "Fatal error: no main"),
        (&format!("{clean}; kill -SEGV $$"), "signal"),
        (&format!("{clean}; exit 124"), "out of time"),
        ("exec sleep 600", "out of time"),
        ("true", "empty"),
        (r#"printf '{"files":{},"messages":[' > "$report""#, "cut short"),
        (r#"echo 'race on l2r_race_0badf00d_0' > "$report""#, "another output"),
    ] {
        let limit =
            if script.contains("sleep") { "--checker-timeout=1" } else { "--checker-timeout=600" };
        let report = with_stand_in(REPAIRED, script, &["--no-prune", limit]);
        assert_eq!(report["verdict"], "unknown", "{script}");
        assert!(report["unanalysed"].to_string().contains(cause), "{script}: {report:#}");
    }
    assert_eq!(with_stand_in(BAD, "exit 2", &[])["verdict"], "deadlock");
}

#[test]
#[ignore = "needs goblint"]
fn real_goblint_finds_the_deadlock_and_proves_its_repair() {
    for (case, verdict) in [(BAD, "deadlock"), (REPAIRED, "free")] {
        let report = Project::of_case(case).check(&["in.c", "--checker", "goblint", "--no-prune"]);
        assert_eq!(report["verdict"], verdict, "{report:#}");
        assert!(report["checker"]["version"].is_string());
    }
}

#[test]
#[ignore = "needs esbmc"]
fn real_esbmc_finds_the_deadlock_and_cannot_prove_its_repair() {
    for (case, verdict) in [(BAD, "deadlock"), (REPAIRED, "unknown")] {
        let report = Project::of_case(case).check(&["in.c", "--checker", "esbmc", "--no-prune"]);
        assert_eq!(report["verdict"], verdict, "{report:#}");
        assert!(items(&report["unanalysed"]).iter().all(|why| why.to_string().contains("bound")));
    }
}

/// Runs a build with rendezvous under a dynamic checker, which logs to standard error.
fn assert_dynamic(checker: &str, flags: &[&str], launcher: &[&str]) {
    for (case, verdict) in [(BAD, "deadlock"), (REPAIRED, "unknown")] {
        let project = Project::of_case(case);
        project.instrument(&[]);
        project.cc(&[&["-g", "-DL2R_RENDEZVOUS", "out.c", "-o", "program"], flags].concat());
        // After the meeting, the first program really deadlocks.
        let mut command = project.command("timeout");
        let run = Run::of(command.args(["-s", "KILL", "8"]).args(launcher).arg("./program"));
        let report = project.mapped(&run.stderr);
        assert_eq!(report["verdict"], verdict, "{}", run.stderr);
        assert_eq!(report["checker"]["name"], checker, "{}", run.stderr);
    }
}

#[test]
#[ignore = "needs ThreadSanitizer"]
fn thread_sanitizer_finds_the_deadlock_and_cannot_prove_its_repair() {
    // Without `verbosity`, a run with no race logs nothing at all.
    let launcher = ["env", "TSAN_OPTIONS=verbosity=1:halt_on_error=1:detect_deadlocks=0"];
    assert_dynamic("thread-sanitizer", &["-fsanitize=thread", "-no-pie"], &launcher);
}

#[test]
#[ignore = "needs valgrind"]
fn helgrind_finds_the_deadlock_and_cannot_prove_its_repair() {
    assert_dynamic("helgrind", &[], &["valgrind", "--tool=helgrind"]);
}
