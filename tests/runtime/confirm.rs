//! `lock2race confirm`.

use crate::common::{BINARY, Case, Project, Run, items};
use crate::{assert_has, in_parallel, project};
use serde_json::Value;
use std::collections::BTreeSet;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

fn confirm(project: &Project, arguments: &[&str]) -> Value {
    project.run(&[&["confirm", "--format", "json"], arguments].concat()).report()
}

fn confirmed(report: &Value) -> Vec<&Value> {
    items(&report["findings"]).iter().filter(|finding| finding["status"] == "confirmed").collect()
}

#[test]
fn the_bad_cases_deadlock_at_their_marked_lines() {
    let is_chosen = |case: &Case| {
        case.expected == "deadlock"
            && !std::fs::read_to_string(&case.path).unwrap().contains("rand()")
    };
    let cases = Case::all("").into_iter().filter(is_chosen).collect();
    let kinds = in_parallel(cases, |case| {
        let report = confirm(&Project::new(), &[case.path.to_str().unwrap()]);
        let findings = confirmed(&report);
        let steps = findings.iter().flat_map(|finding| items(&finding["steps"]));
        let frames = steps.flat_map(|step| items(&step["wants"]["at"]));
        let lines: BTreeSet<_> = frames.filter_map(|frame| frame["line"].as_u64()).collect();
        assert!(!lines.is_disjoint(&case.blocking_lines), "{}: {report:#}", case.name);
        findings[0]["kind"].as_str().unwrap().to_owned()
    });
    let kinds: BTreeSet<_> = kinds.iter().map(String::as_str).collect();
    assert_eq!(kinds, ["join", "leak", "order", "relock", "wait"].into());
}

#[test]
fn no_safe_case_is_confirmed() {
    let cases = Case::all("").into_iter().filter(|case| case.expected == "free").collect();
    in_parallel(cases, |case| {
        let report = confirm(&Project::new(), &[case.path.to_str().unwrap()]);
        assert!(confirmed(&report).is_empty(), "{}: {report:#}", case.name);
    });
}

#[test]
fn false_alarms_stay_possible_and_can_be_set_aside() {
    let report =
        confirm(&project("false_alarms"), &["in.c", "--attempts=2", "--fail-on=confirmed"]);
    assert_eq!(report["verdict"], "accepted");
    let kinds: BTreeSet<_> =
        items(&report["suppressed"]).iter().map(|it| it["kind"].as_str()).collect();
    assert_eq!(kinds, [Some("order"), Some("wait")].into());
    for finding in items(&report["suppressed"]) {
        assert_eq!(finding["notes"][0], "not reproduced in 2 attempts; the last ran to its end");
    }
}

#[test]
fn only_the_chosen_finding_is_pursued() {
    let project = project("false_alarms");
    let id = project.check(&["in.c"])["findings"][1]["id"].as_str().unwrap().to_owned();
    let report = confirm(&project, &["in.c", "--attempts=1", "--finding", &id]);
    let tried = items(&report["findings"]).iter().filter(|it| !items(&it["notes"]).is_empty());
    assert!(tried.map(|finding| &finding["id"]).eq([id.as_str()]));
    project.run(&["confirm", "in.c", "--finding", "abc"]).refuses(&["no finding abc"]);
}

#[test]
fn a_run_that_ends_in_a_finding_confirms_it_though_another_was_pursued() {
    let project = project("false_alarms");
    let relock = "pthread_mutex_lock(&state); pthread_mutex_lock(&state);";
    let source = project.read("in.c");
    project.write("in.c", source.replace("usleep(600000);", &format!("if (!arg) {{ {relock} }}")));
    let findings = project.check(&["in.c"])["findings"].clone();
    let order = items(&findings).iter().find(|finding| finding["kind"] == "order").unwrap();
    let report = confirm(&project, &["in.c", "--finding", order["id"].as_str().unwrap()]);
    assert!(confirmed(&report).iter().any(|finding| finding["kind"] == "relock"), "{report:#}");
}

#[test]
fn the_users_command_drives_the_program() {
    let project = project("on_request");
    assert!(confirmed(&confirm(&project, &["in.c", "--attempts", "1"])).is_empty());
    project.write("odd 'folder' $x/.keep", "");
    let mut command = project.command(BINARY);
    command.env("TMPDIR", project.path("odd 'folder' $x"));
    command.args(["confirm", "in.c", "--format", "json", "--run", "env -i {} invert & wait"]);
    let report = Run::of(&mut command).report();
    let steps = items(&confirmed(&report)[0]["steps"]);
    let threads: BTreeSet<_> = steps.iter().map(|step| step["thread"].as_str().unwrap()).collect();
    assert_eq!(threads, ["main", "worker"].into());
    assert!(steps.iter().all(|step| step["wants"]["at"][0]["line"] == 14));
}

fn lingering(project: &Project, timeout: &str) -> Command {
    std::fs::create_dir(project.path("tmp")).unwrap();
    let mut command = project.command(BINARY);
    command.env("TMPDIR", project.path("tmp"));
    command.args(["confirm", "in.c", "--run", "{} linger", "--attempts=1", "--timeout", timeout]);
    command
}

fn assert_nothing_is_left(project: &Project) {
    assert!(!Path::new("/proc").join(project.read("daemon.pid")).exists());
    assert_eq!(std::fs::read_dir(project.path("tmp")).unwrap().count(), 0);
}

#[test]
fn a_timeout_leaves_no_process_and_no_file() {
    let project = project("on_request");
    assert_has(&Run::of(&mut lingering(&project, "2")).exits(1).stdout, &["was stopped after 2 s"]);
    assert_nothing_is_left(&project);
}

#[test]
fn an_interrupt_leaves_no_process_and_no_file() {
    let project = project("on_request");
    let mut child = lingering(&project, "60").spawn().unwrap();
    while !project.path("daemon.pid").exists() {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(Duration::from_millis(10));
    }
    let pid = rustix::process::Pid::from_child(&child);
    rustix::process::kill_process(pid, rustix::process::Signal::TERM).unwrap();
    assert_eq!(child.wait().unwrap().signal(), Some(15));
    assert_nothing_is_left(&project);
}

#[test]
fn what_cannot_be_built_or_run_is_explained() {
    let project = project("on_request");
    project.run(&["confirm", "in.c", "--run", "make test"]).refuses(&["--run", "{}"]);
    project.run(&["confirm", "in.c", "--timeout", "0"]).refuses(&["seconds"]);
    project.run(&["confirm", "in.c", "--run", "false {}"]).refuses(&["never started"]);
    project.write("more.c", "void absent(void);\nvoid more(void) { absent(); }\n");
    project.run(&["confirm", "in.c", "more.c"]).refuses(&["cannot link", "absent"]);
    let library = confirm(&project, &["in.c", "-Dmain=start"]);
    assert_has(library["findings"][0]["notes"][0].as_str().unwrap(), &["no `main`"]);
}

#[test]
fn a_database_is_built_with_its_flags_and_the_named_libraries() {
    let project = project("on_request");
    project.write("extra.c", "int from_library(void) { return 0; }\n");
    project.cc(&["-c", "extra.c"]);
    project.write(
        "more.c",
        "int from_library(void);\nint more(void) { return from_library() + ZERO; }\n",
    );
    project.write(
        "in.c",
        project.read("in.c").replace("    puts(", "    int more(void); more(); puts("),
    );
    let entry = |file| {
        let command = format!("cc -DZERO=0 -O2 -flto -Wall -Werror -c {file}");
        serde_json::json!({"directory": project.root(), "file": file, "command": command})
    };
    project.write(
        "compile_commands.json",
        Value::from(vec![entry("in.c"), entry("more.c")]).to_string(),
    );
    let report = confirm(&project, &["-p", ".", "--run", "{} invert", "--", "-L.", "-l:extra.o"]);
    assert_eq!(confirmed(&report).len(), 1);
}

#[test]
fn a_leak_names_the_thread_that_ended_with_the_lock() {
    let project = project("leakers");
    for leaker in ["reader", "writer"] {
        let report = confirm(&project, &["in.c", "--run", &format!("{{}} {leaker}")]);
        let step = &confirmed(&report)[0]["steps"][0];
        assert!(step["wants"].is_null(), "{report:#}");
        assert_eq!(step["thread"], leaker, "{report:#}");
        assert_eq!(step["holds"]["at"][1]["function"], leaker, "{report:#}");
    }
}
