//! `lock2race avoid`.

use crate::common::{Case, Project, Run, items};
use crate::{assert_has, delayed, in_parallel, project};
use serde_json::Value;

const WARNINGS: &[&str] = &["-Wall", "-Wextra", "-Wshadow", "-Wcast-qual", "-Wconversion", "-O1"];

fn avoid(project: &Project) -> Run {
    project.run(&["avoid", "in.c", "-o", "safe.c"])
}

fn assert_cured(project: &Project, what: &str) {
    delayed::build(project, "in", &[]);
    assert!(delayed::hangs(project, "in"), "{what} does not hang");
    delayed::build(project, "safe", &[]);
    delayed::always_finishes(project, "safe", delayed::runs(), what);
}

fn warnings(project: &Project, file: &str) -> usize {
    project.cc(&[WARNINGS, &["-c", file]].concat()).stderr.matches("warning:").count()
}

#[test]
fn the_order_cases_finish_and_the_others_are_listed() {
    let cases = Case::all("").into_iter().filter(|case| case.expected == "deadlock").collect();
    let outcomes = in_parallel(cases, |case| {
        let project = project(case.name.trim_end_matches(".c"));
        let report = project.check(&["in.c"]);
        let run = avoid(&project);
        for finding in items(&report["findings"]).iter().filter(|it| it["kind"] != "order") {
            let (_, listed) = run.stdout.split_once("Cannot be avoided:").expect(&case.name);
            assert_has(listed, &[&format!("  {} on", finding["kind"].as_str().unwrap())]);
            assert_eq!(run.code, Some(3));
        }
        if run.stdout.starts_with("Avoided:") {
            assert!(warnings(&project, "safe.c") <= warnings(&project, "in.c"), "{}", case.name);
            assert_cured(&project, &case.name);
        }
        let is_order = items(&report["findings"]).iter().any(|it| it["kind"] == "order");
        is_order.then(|| (case.name, run.stdout.starts_with("Avoided:"), run.code))
    });
    let orders: Vec<_> = outcomes.into_iter().flatten().collect();
    let others: Vec<_> = orders.iter().filter(|outcome| outcome.2 != Some(0)).collect();
    println!(
        "{} order cases; name, cured and exit code of those without 0: {others:?}",
        orders.len()
    );
    assert!(orders.iter().all(|(_, is_cured, _)| *is_cured), "{others:?}");
}

#[test]
fn a_free_program_comes_out_unchanged() {
    for name in ["core/common_lock_ok", "pointers/transfer_by_id_ok", "primitives/monitor_ok"] {
        let project = project(name);
        assert_has(&avoid(&project).exits(0).stdout, &["unchanged"]);
        assert_eq!(project.read("safe.c"), project.read("in.c"));
    }
}

#[test]
fn other_instances_of_a_struct_run_side_by_side() {
    let project = project("instances");
    assert!(!avoid(&project).exits(0).stdout.contains("coarser"));
    assert_cured(&project, "instances");
}

#[test]
fn a_philosopher_claims_only_the_next_fork() {
    let project = project("pointers/fork_array_bad");
    assert!(!avoid(&project).exits(0).stdout.contains("coarser"));
    let text = project.read("safe.c");
    let claims = text.lines().find_map(|line| line.split_once("l2r_expect(0, 0x0, ")).unwrap().1;
    assert!(claims.starts_with("1, (l2r_address)&forks["), "{claims}");
}

#[test]
fn a_thread_that_claims_much_does_not_starve() {
    let project = project("crowded");
    assert_has(&avoid(&project).exits(0).stdout, &["With a coarser guard"]);
    assert_cured(&project, "crowded");
}

#[test]
fn a_client_may_go_on_with_the_lock_that_an_entry_returns() {
    let library = "#include <pthread.h>\nstatic pthread_mutex_t a, b;\n\
        void begin(void) { pthread_mutex_lock(&a); }\n\
        void end(void) { pthread_mutex_unlock(&a); }\n\
        void touch(void) { pthread_mutex_lock(&b); pthread_mutex_unlock(&b); }\n\
        void both(void) { pthread_mutex_lock(&b); begin(); end(); pthread_mutex_unlock(&b); }\n";
    let client = "static void *run(void *p) { both(); return p; }\n\
        int main(void) { pthread_t t; pthread_create(&t, 0, run, 0); begin(); touch(); end();\n\
        return pthread_join(t, 0); }\n";
    let project = Project::with(&[("in.c", library)]);
    assert!(avoid(&project).stdout.starts_with("Avoided:"));
    for file in ["in.c", "safe.c"] {
        project.write(file, project.read(file) + client);
    }
    assert_cured(&project, "a library");
}

#[test]
fn the_configurations_lock_functions_are_guarded() {
    let project = project("core/wrapper_bad");
    let models = "[functions]\nenter = { kind = \"lock\", lock = 1 }\n\
                  leave = { kind = \"unlock\", lock = 1 }\n";
    project.write("lock2race.toml", models);
    avoid(&project).exits(0);
    assert_has(&project.read("safe.c"), &["l2r_admit(0, "]);
    assert_cured(&project, "modelled functions");
}

#[test]
fn a_lock_behind_a_pointer_gets_a_coarser_guard() {
    let project = project("pointers/container_of_bad");
    project.write(
        "in.c",
        project.read("in.c").replace("struct job job =", "struct job jobs[2], job ="),
    );
    project.write(
        "in.c",
        project
            .read("in.c")
            .replace("int main(void) {", "int main(int n) { job.link.next = &jobs[n].link;"),
    );
    assert_has(&avoid(&project).exits(0).stdout, &["With a coarser guard", "cannot be named"]);
    assert_cured(&project, "a list");
}

#[test]
fn sections_may_wait_be_cancelled_fork_jump_and_grow() {
    in_parallel(
        vec!["handed_over", "either_mutex", "cancelled", "forked", "jumped", "stripes"],
        |name| {
            let project = project(name);
            let summary = avoid(&project).stdout;
            assert!(summary.starts_with("Avoided:") && !summary.contains("bystander"), "{summary}");
            assert_cured(&project, name);
        },
    );
}

#[test]
#[ignore = "needs ThreadSanitizer"]
fn waiting_and_growing_sections_have_no_data_race() {
    in_parallel(vec!["handed_over", "instances", "stripes"], |name| {
        let project = project(name);
        avoid(&project);
        delayed::build(&project, "safe", &["-fsanitize=thread", "-g"]);
        delayed::always_finishes(&project, "safe", 5, name);
    });
}

#[test]
fn a_guard_that_would_be_held_across_a_wait_is_left_out() {
    let project = project("held_across_wait");
    assert_has(&avoid(&project).exits(3).stdout, &["`b` is held across the wait at in.c:11"]);
    assert_eq!(project.read("safe.c"), project.read("in.c"));
}

#[test]
fn a_guard_that_might_stop_a_wait_under_another_lock_gives_way() {
    let project = project("wait_behind");
    let summary = avoid(&project).exits(3).stdout;
    assert_has(&summary, &["Avoided unless a thread stalls", "`config` is held across the wait"]);
    assert_cured(&project, "wait_behind");
    let mut stalling = project.command(project.path("safe"));
    Run::of(stalling.arg("stall").env("SEED", "1").env("LIMIT", "30")).exits(0);
}

#[test]
fn a_timed_wait_is_an_obstacle_only_in_a_loop() {
    let project = project("primitives/cond_wait_retakes_bad");
    avoid(&project).exits(0);
    let wait = "pthread_cond_timedwait(&changed, &a, &limit);";
    project.write("in.c", project.read("in.c").replace(wait, &format!("while (!arg) {wait}")));
    assert_has(&avoid(&project).exits(3).stdout, &["`b` is held across the wait"]);
}

#[test]
fn the_programs_own_names_and_dialect_do_not_matter() {
    let project = project("core/two_orders_bad");
    let names = "#define next 1\n#define guard (\ntypedef int section;\nint l2r_lock, grant;\n";
    let text = project.read("in.c");
    let code = text.lines().map(|line| line.split("//").next().unwrap().to_owned() + "\n");
    project.write("in.c", code.collect::<String>() + names);
    avoid(&project).exits(0);
    project.cc(&[WARNINGS, &["-std=gnu89", "-pedantic", "-Werror", "safe.c"]].concat());
    assert_cured(&project, "odd names");
}

#[test]
fn an_output_named_as_preprocessed_text_is_that() {
    let project = project("core/wrapper_bad");
    project.run(&["avoid", "in.c", "-o", "safe.i"]).exits(0);
    assert_eq!(project.cc(&["-Wall", "safe.i"]).stderr, "");
    Run::of(&mut project.command(project.path("a.out"))).exits(0);
}

/// Compiles and links the files of `safe/compile_commands.json` whose path has `part`.
fn build_database(project: &Project, part: &str) {
    let database: Value =
        serde_json::from_str(&project.read("safe/compile_commands.json")).unwrap();
    let mut objects = Vec::new();
    for entry in
        items(&database).iter().filter(|entry| entry["file"].as_str().unwrap().contains(part))
    {
        let words: Vec<_> = items(&entry["arguments"]).iter().filter_map(Value::as_str).collect();
        Run::of(project.command(words[0]).args(&words[1..])).exits(0);
        objects.push(words[words.len() - 1]);
    }
    project.cc(&[&objects[..], &["-o", "program"]].concat());
}

#[test]
fn each_program_of_a_database_gets_its_own_guards() {
    let shared = "#include \"shared.h\"\nstatic pthread_mutex_t a = PTHREAD_MUTEX_INITIALIZER;\n\
                  void take_a(void) { pthread_mutex_lock(&a); usleep(20000); }\n\
                  void drop_a(void) { pthread_mutex_unlock(&a); }\n";
    let main = |second: &str| {
        format!(
            "#include \"shared.h\"\nstatic pthread_mutex_t b = PTHREAD_MUTEX_INITIALIZER;\n\
             static void take_b(void) {{ pthread_mutex_lock(&b); usleep(20000); }}\n\
             static void *run(void *p) {{ take_a(); take_b(); pthread_mutex_unlock(&b); drop_a(); return p; }}\n\
             int main(void) {{ pthread_t t; alarm(20); pthread_create(&t, 0, run, 0);\n\
             {second} drop_a(); pthread_mutex_unlock(&b); return pthread_join(t, 0); }}\n"
        )
    };
    let project = Project::with(&[
        (
            "shared.h",
            "#include <pthread.h>\n#include <unistd.h>\nvoid take_a(void);\nvoid drop_a(void);\n",
        ),
        ("shared.c", shared),
        ("inverts.c", &main("take_b(); take_a();")),
        ("keeps.c", &main("take_a(); take_b();")),
    ]);
    let entries = ["shared.c", "inverts.c", "keeps.c"].map(|file| {
        let command =
            format!("cc -Wall -Wextra -Wmissing-prototypes -Wredundant-decls -Werror -c {file}");
        serde_json::json!({"directory": project.root(), "file": file, "command": command})
    });
    project.write("compile_commands.json", Value::from(entries.to_vec()).to_string());
    project.run(&["avoid", "-p", ".", "-o", "safe"]).exits(0);
    assert_eq!(project.read("safe/keeps/shared.c"), shared);
    for part in ["/safe/inverts/", "/safe/keeps/"] {
        build_database(&project, part);
        Run::of(&mut project.command(project.path("program"))).exits(0);
    }
}

#[test]
fn the_input_is_never_overwritten() {
    let project = project("core/two_orders_bad");
    let before = project.read("in.c");
    project.run(&["avoid", "in.c", "-o", "./in.c"]).refuses(&["overwrite"]);
    assert_eq!(project.read("in.c"), before);
}
