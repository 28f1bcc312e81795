//! External checkers: the real ones, and stand-ins that fail.

use crate::common::{BINARY, Case, Project, Run, items};
use rayon::prelude::*;
use serde_json::Value;
use std::fs;
use std::os::unix::fs::PermissionsExt;

const BAD: &str = "core/two_orders_bad.c";
/// The same two orders, under a common lock.
const REPAIRED: &str = "core/common_lock_ok.c";

/// Runs `check` with a `goblint` that is this shell script, in which `$report` is its output.
fn with_stand_in(case: &str, script: &str, options: &[&str]) -> Value {
    stand_in_on(&Project::of_case(case), script, options)
}

fn stand_in_on(project: &Project, script: &str, options: &[&str]) -> Value {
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
fn a_checker_that_fails_leaves_the_built_in_verdict_with_a_note() {
    for script in ["exit 2", "exec sleep 600"] {
        let options = ["--write-baseline", "old.json", "--checker-timeout=1"];
        let report = with_stand_in(BAD, script, &options);
        assert_eq!(report["verdict"], "accepted", "{report:#}");
        assert!(report["notes"].to_string().contains("built-in checker's verdict"), "{report:#}");
    }
}

#[test]
fn a_checker_gets_a_slice_unless_the_whole_program_is_asked_for() {
    let script = r#"[ "${last##*/}" = slice.c ] && echo '{"files":{},"messages":[]}' > "$report""#;
    assert_eq!(with_stand_in(REPAIRED, script, &["--no-prune"])["verdict"], "free");
    let whole = with_stand_in(REPAIRED, script, &["--no-prune", "--whole-program"]);
    assert_eq!(whole["verdict"], "unknown");
}

#[test]
fn each_run_judges_only_its_own_component() {
    let mut text = "#include <pthread.h>\n".to_owned();
    for n in 0..80 {
        text += &format!(
            "static pthread_mutex_t a{n}, b{n};
             static void take{n}(pthread_mutex_t *x, pthread_mutex_t *y) {{
                 pthread_mutex_lock(x); pthread_mutex_lock(y);
                 pthread_mutex_unlock(y); pthread_mutex_unlock(x);
             }}
             void one{n}(void) {{ take{n}(&a{n}, &b{n}); }}
             void two{n}(void) {{ take{n}(&b{n}, &a{n}); }}\n"
        );
    }
    let script =
        r#"grep -q take7_ "$last" && exit 2; echo '{"files":{},"messages":[]}' > "$report""#;
    let report = stand_in_on(&Project::with(&[("in.c", &text)]), script, &["--no-prune"]);
    let refuted = report["refuted"].to_string();
    assert!(refuted.contains("no-race") && !refuted.contains("\"a7\""), "{report:#}");
    assert_eq!(report["verdict"], "unknown");
}

#[test]
#[ignore = "needs goblint"]
fn real_goblint_misses_no_case_and_leaves_none_unknown() {
    let options = ["in.c", "--checker", "goblint", "--no-prune"];
    let fault = |case: &Case| case.fault(&Project::of_case(&case.name).check(&options));
    let faults: Vec<_> = Case::all("").par_iter().filter_map(fault).collect();
    // A slice has no counter that could show the loop of joins to be complete.
    assert_eq!(faults, [r#"threads/pool_joined_ok.c: "deadlock", not free"#]);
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
