//! `lock2race audit`.

use crate::common::{Case, Project, items};
use crate::{assert_has, in_parallel, project};
use lock2race_oracle::{Shape, generate_with};
use serde_json::Value;

/// The report on the one program, whose verdict must match the exit code.
#[track_caller]
fn audit(project: &Project, arguments: &[&str]) -> Value {
    let run = project.run(&[&["audit", "--format", "json"], arguments].concat());
    let report = run.json();
    let verdicts = ["predicted", "unpredicted", "", "unknown"];
    run.exits(verdicts.iter().position(|it| report["verdict"] == *it).unwrap() as i32);
    report["programs"][0].clone()
}

#[track_caller]
fn assert_predicted(audit: &Value) {
    assert!(items(&audit["unpredicted"]).is_empty() && audit["complete"] == true, "{audit:#}");
}

fn modelled(models: &str) -> Project {
    let project = project("modelled");
    project.write("lock2race.toml", format!("[functions]\n{models}\n"));
    project
}

/// The comments on the lines of each of the surprise's stacks.
fn marks(project: &Project, surprise: &Value) -> Vec<Vec<String>> {
    let source = project.read("in.c");
    let mark = |frame: &Value| {
        let line = source.lines().nth(frame["line"].as_u64()? as usize - 1)?;
        Some(line.split_once("// ")?.1.to_owned())
    };
    let stacks = items(&surprise["stacks"]).iter();
    stacks.map(|stack| items(&stack["at"]).iter().filter_map(mark).collect()).collect()
}

#[test]
fn the_safe_cases_do_only_what_is_predicted() {
    let is_chosen = |case: &Case| {
        let text = std::fs::read_to_string(&case.path).unwrap();
        case.expected == "free" && text.contains("int main(") && !text.contains("rand()")
    };
    let audits = in_parallel(Case::all("").into_iter().filter(is_chosen).collect(), |case| {
        audit(&Project::new(), &[case.path.to_str().unwrap(), "--timeout", "20"])
    });
    audits.iter().for_each(assert_predicted);
    for count in ["operations", "nestings", "pointer_targets", "thread_starts"] {
        assert!(audits.iter().any(|audit| audit["seen"][count] != 0), "no {count}");
    }
}

#[test]
fn generated_programs_do_only_what_is_predicted() {
    let programs = (0..).map(|seed| generate_with(seed, Shape::ALL));
    let count = std::env::var("LOCK2RACE_PROGRAMS").map_or(16, |count| count.parse().unwrap());
    let programs = programs.filter(|(_, truth)| !truth.can_hang).take(count);
    in_parallel(programs.map(|it| it.0.source()).collect(), |source| {
        let audit = audit(&Project::with(&[("in.c", &source)]), &["in.c"]);
        assert!(items(&audit["unpredicted"]).is_empty(), "{audit:#}\n{source}");
    });
}

#[test]
fn handlers_jumps_and_forks_are_followed() {
    let audit = audit(&project("detours"), &["in.c"]);
    assert_predicted(&audit);
    assert_eq!(audit["ending"], "ran to its end");
    assert_eq!(audit["seen"]["thread_starts"], 2);
}

#[test]
fn a_lock_function_that_the_program_declares_itself_is_traced() {
    let program = "int pthread_mutex_lock(void *), pthread_mutex_unlock(void *);
        static long mutex[8];
        int main(void) { return pthread_mutex_lock(mutex) + pthread_mutex_unlock(mutex); }";
    let audit = audit(&Project::with(&[("in.c", program)]), &["in.c"]);
    assert_predicted(&audit);
    assert_eq!(audit["seen"]["operations"], 1);
}

#[test]
fn true_models_pass() {
    let project = modelled(
        r#"latch_enter = { kind = "lock" }
           latch_leave = { kind = "unlock" }
           read_enter = { kind = "read-lock" }
           read_leave = { kind = "unlock" }
           take = { kind = "lock" }
           drop = { kind = "unlock" }
           attempt = { kind = "try-lock", success = "zero" }
           look_at = { kind = "ignore" }
           call_now = { kind = "calls-back", routine = 1 }
           launch = { kind = "spawn", routine = 1 }"#,
    );
    let audit = audit(&project, &["in.c"]);
    assert_predicted(&audit);
    let plain = self::audit(&project, &["in.c", "--no-config"]);
    assert!(audit["seen"]["nestings"].as_u64() > plain["seen"]["nestings"].as_u64());
}

#[test]
fn each_model_that_lies_is_caught() {
    let lies = vec![
        (r#"log_line = { kind = "ignore" }"#, "model", "`log_line` takes a lock"),
        (r#"launch = { kind = "ignore" }"#, "model", "`launch` starts a thread"),
        (r#"launch = { kind = "spawn", routine = 2 }"#, "thread", "a thread ran `reader`"),
        (
            "read_enter = { kind = \"lock\" }\nread_leave = { kind = \"unlock\" }",
            "model",
            "two threads held a lock at once",
        ),
        (r#"look_at = { kind = "unlock" }"#, "nesting", "`journal` was taken inside `table`"),
        (r#"attempt = { kind = "try-lock", success = "nonzero" }"#, "nesting", "inside `table`"),
        (r#"call_later = { kind = "calls-back", routine = 1 }"#, "call", "led to `log_line`"),
        (r#"warn = { kind = "never-returns" }"#, "operation", "predicted never to run"),
        (r#"find_lock = { kind = "allocate" }"#, "identity", "predicted to differ"),
    ];
    in_parallel(lies, |(model, kind, words)| {
        let audit = audit(&modelled(model), &["in.c"]);
        let is_it = |it: &Value| it["kind"] == kind && it["text"].as_str().unwrap().contains(words);
        assert!(items(&audit["unpredicted"]).iter().any(is_it), "{model}: {audit:#}");
    });
}

#[test]
fn a_surprise_has_both_stacks() {
    let project = modelled(r#"look_at = { kind = "unlock" }"#);
    let audit = audit(&project, &["in.c"]);
    assert_eq!(marks(&project, &audit["unpredicted"][0]), [vec!["TAKE"], vec!["LOG", "INSIDE"]]);
    let text = project.run(&["audit", "in.c"]).exits(1).stdout;
    assert_has(&text, &["holds:\n    in.c:16:", "wants:\n    in.c:22:5 in log_line", "1 surprise"]);
}

#[test]
fn a_library_that_breaks_an_assumption_is_caught() {
    let program = "#include <pthread.h>
        static pthread_mutex_t state = PTHREAD_MUTEX_INITIALIZER;
        void inspect(void *);
        int main(void) {
            pthread_mutex_lock(&state);
            pthread_mutex_unlock(&state);
            inspect(&state);
        }";
    let library = "#include <pthread.h>
        static pthread_mutex_t own = PTHREAD_MUTEX_INITIALIZER;
        void inspect(void *theirs) { pthread_mutex_lock(WHICH); pthread_mutex_unlock(WHICH); }";
    let project = Project::with(&[("in.c", program), ("library.c", library)]);
    let with = |which| {
        project.cc(&["-c", "library.c", which]);
        audit(&project, &["in.c", "--", "-L.", "-l:library.o"])
    };
    assert_predicted(&with("-DWHICH=&own"));
    let text = &with("-DWHICH=theirs")["unpredicted"][0]["text"];
    assert_eq!(text, "`inspect` takes `state`, which was not predicted");
}

#[test]
fn a_thread_that_runs_only_a_librarys_code_is_its_own_affair() {
    let program = "#include <pthread.h>
        void *serve(void *);
        int main(void) {
            pthread_t thread;
            pthread_create(&thread, 0, serve, 0);
            return pthread_join(thread, 0);
        }";
    let library = "#include <pthread.h>
        static pthread_mutex_t own = PTHREAD_MUTEX_INITIALIZER;
        void *serve(void *arg) { pthread_mutex_lock(&own); pthread_mutex_unlock(&own); return arg; }";
    let project = Project::with(&[("in.c", program), ("library.c", library)]);
    project.cc(&["-c", "library.c"]);
    assert_predicted(&audit(&project, &["in.c", "--", "-L.", "-l:library.o"]));
}

#[test]
fn a_deadlock_is_a_surprise_only_without_a_finding() {
    let project = project("modelled");
    project.write("in.c", project.read("in.c").replace("look_at(&table);", "take(&table);"));
    let found = audit(&project, &["in.c"]);
    assert_predicted(&found);
    assert_eq!(found["ending"], "was stopped in a deadlock");
    let models = "take = { kind = \"lock\", recursive = true }\ndrop = { kind = \"unlock\" }";
    project.write("lock2race.toml", format!("[functions]\n{models}"));
    let hidden = audit(&project, &["in.c"]);
    assert!(items(&hidden["unpredicted"]).iter().any(|it| it["kind"] == "deadlock"), "{hidden:#}");
}

#[test]
fn a_suite_may_run_the_program_more_often_than_the_board_has_slots() {
    let script = "for run in $(seq 1100); do {} || exit; done";
    let audit = audit(&project("core/reentrant_ok"), &["in.c", "--run", script]);
    assert_predicted(&audit);
    assert_eq!(audit["ending"], "ran to its end");
}

#[test]
fn what_the_trace_has_no_room_for_is_no_success() {
    let program = "#include <pthread.h>
        static pthread_mutex_t deep = PTHREAD_MUTEX_INITIALIZER;
        static void descend(int depth) {
            if (depth) descend(depth - 1);
            else pthread_mutex_lock(&deep), pthread_mutex_unlock(&deep);
        }
        int main(void) { descend(DEPTH); descend(0); }";
    let project = Project::with(&[("in.c", program)]);
    assert_predicted(&audit(&project, &["in.c", "-DDEPTH=700"]));
    let audit = audit(&project, &["in.c", "-DDEPTH=5000"]);
    assert!(audit["complete"] == false && items(&audit["unpredicted"]).is_empty(), "{audit:#}");
}

#[test]
fn what_cannot_be_run_is_explained() {
    let project = project("modelled");
    project.run(&["audit", "in.c", "--run", "make test"]).refuses(&["--run", "{}"]);
    project.run(&["audit", "in.c", "--run", "false {}"]).refuses(&["never started"]);
    project.run(&["audit", "in.c", "-Dmain=start"]).refuses(&["no `main`"]);
    project.run(&["audit", "in.c", "--output", "in.c"]).refuses(&["overwrite the input"]);
    let failed = project.run(&["audit", "in.c", "--run", "{}; exit 7"]).exits(0);
    assert_has(&failed.stdout, &["the command failed (exit status: 7)"]);
}
