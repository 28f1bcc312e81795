//! `--slice`: its form, and that it keeps every deadlock.

use crate::TWO_THREADS;
use crate::common::{Case, Project, Run, items, repository};
use lock2race_oracle::generate;
use rayon::prelude::*;
use serde_json::Value;
use std::collections::BTreeSet;

const STRICT: &[&str] = &["-std=c11", "-pedantic", "-Wall", "-Wextra", "-Werror"];

/// Both orders of `a` and `b`. The second is under `gate`.
const ORDERS: &str = "
static pthread_mutex_t gate = PTHREAD_MUTEX_INITIALIZER;
static void both(pthread_mutex_t *x, pthread_mutex_t *y) {
    pthread_mutex_lock(x); pthread_mutex_lock(y); pthread_mutex_unlock(y); pthread_mutex_unlock(x);
}
static void *two(void *p) {
    pthread_mutex_lock(&gate); both(&b, &a); pthread_mutex_unlock(&gate);
    return p;
}
";

impl Project {
    /// Writes `slice.c`, which must be strict C11.
    #[track_caller]
    fn slice(&self, input: &[&str]) -> String {
        let run = self.run(&[&["--slice", "-o", "slice.c"], input].concat());
        assert!(matches!(run.code, Some(0 | 3)), "{run:#?}");
        self.cc(&[STRICT, &["-c", "slice.c", "-o", "/dev/null"]].concat());
        let text = self.read("slice.c");
        let config = lang_c::driver::Config::with_gcc();
        let config = lang_c::driver::Config { flavor: lang_c::driver::Flavor::StdC11, ..config };
        if let Err(error) =
            lang_c::driver::parse_preprocessed(&config, self.cc(&["-E", "slice.c"]).stdout)
        {
            panic!("{error}\n{text}");
        }
        text
    }

    /// The report on the races in the slice of `input`.
    #[track_caller]
    fn by_slice(&self, input: &[&str]) -> Value {
        self.slice(input);
        self.races_mapped(&["slice.c"], "slice.c.map.json")
    }

    /// The same by the real Goblint.
    fn by_goblint(&self, input: &[&str]) -> Value {
        self.check(&[input, &["--checker", "goblint", "--no-prune"]].concat())
    }
}

fn kinds(report: &Value) -> BTreeSet<String> {
    items(&report["findings"]).iter().map(|finding| finding["kind"].to_string()).collect()
}

#[test]
fn the_cases_are_right_on_the_races_of_their_slices() {
    let fault = |case: &Case| case.fault(&Project::of_case(&case.name).by_slice(&["in.c"]));
    let faults: Vec<_> = Case::all("").par_iter().filter_map(fault).collect();
    // A slice has no counter that could show the loop of joins to be complete.
    assert_eq!(faults, [r#"threads/pool_joined_ok.c: "deadlock", not free"#]);
}

#[test]
fn no_slice_loses_a_deadlock_that_was_written_against_the_proof() {
    let mut cases = Case::in_folder("tests/holes");
    cases.retain(|case| case.expected == "deadlock");
    let fault = |case: &Case| {
        let project = Project::with(&[("in.c", &std::fs::read_to_string(&case.path).unwrap())]);
        case.fault(&project.by_slice(&["in.c"]))
    };
    let faults: Vec<_> = cases.par_iter().filter_map(fault).collect();
    assert!(faults.is_empty(), "{faults:#?}");
}

/// `$SLICE_SEEDS` is a range such as `0..5000`.
fn assert_generated(seeds: u64, judge: fn(&Project, &[&str]) -> Value) {
    let range = std::env::var("SLICE_SEEDS").unwrap_or(format!("0..{seeds}"));
    let (start, end) = range.split_once("..").unwrap();
    let deadlocks = |seed: &u64| {
        let (program, truth) = generate(*seed);
        if truth.deadlocks.is_empty() {
            return false;
        }
        let project = Project::with(&[("in.i", &program.preprocessed())]);
        let encoding = ["plain", "gate", "pairs"][*seed as usize % 3];
        let report = judge(&project, &["in.i", "--encoding", encoding]);
        let real = truth.deadlocks.iter().map(|kind| format!("\"{kind:?}\"").to_lowercase());
        let expected = &real.collect::<BTreeSet<_>>() & &kinds(&project.check(&["in.i"]));
        let is_found = report["verdict"] == "deadlock" && expected.is_subset(&kinds(&report));
        assert!(is_found, "seed {seed}: {expected:?}\n{}\n{report:#}", program.source());
        true
    };
    let seeds = start.parse().unwrap()..end.parse::<u64>().unwrap();
    let count = seeds.clone().into_par_iter().filter(deadlocks).count();
    println!("{count} programs can deadlock");
    assert!(count * 10 >= seeds.count(), "too few programs deadlock to tell anything");
}

#[test]
fn each_deadlock_of_a_generated_program_is_a_race_in_its_slice() {
    assert_generated(300, Project::by_slice);
}

#[test]
#[ignore = "needs goblint"]
fn real_goblint_finds_each_deadlock_of_a_generated_program() {
    assert_generated(150, Project::by_goblint);
}

/// Programs in which `one` seems to take the first order under `gate`, and whether it does.
const GATES: &[(&str, &str, &str)] = &[
    ("free", "", "if (pthread_mutex_trylock(&gate) == 0) { both(&a, &b); pthread_mutex_unlock(&gate); }"),
    ("deadlock", "", "if (pthread_mutex_trylock(&gate) != 0) both(&a, &b); else pthread_mutex_unlock(&gate);"),
    (
        "free",
        "static void leave(pthread_mutex_t **it) { pthread_mutex_unlock(*it); }",
        "__attribute__((cleanup(leave))) pthread_mutex_t *held = &gate; pthread_mutex_lock(held); both(&a, &b);",
    ),
    (
        "deadlock",
        "static pthread_mutex_t other;",
        "pthread_mutex_t *it = rand() ? &gate : &other; pthread_mutex_lock(it); both(&a, &b); pthread_mutex_unlock(it);",
    ),
    (
        "deadlock",
        "static void drop(void) { pthread_mutex_unlock(&gate); } static void keep(void) {}
         static void (*const table[])(void) = {keep, drop};",
        "int n = rand() & 1; pthread_mutex_lock(&gate); table[n](); both(&a, &b); table[!n]();",
    ),
    (
        "deadlock",
        "#include <setjmp.h>
         static jmp_buf back; static void fail(void) { pthread_mutex_unlock(&gate); longjmp(back, 1); }",
        "pthread_mutex_lock(&gate); if (setjmp(back)) both(&a, &b); else fail();",
    ),
    (
        "deadlock",
        "static void tidy(void *p) { both(&a, &b); }
         static void quit(void) { pthread_mutex_unlock(&gate); pthread_exit(0); }",
        "pthread_mutex_lock(&gate); pthread_cleanup_push(tidy, 0); quit(); pthread_cleanup_pop(0);",
    ),
    (
        "deadlock",
        "static void *child(void *p) { both(&a, &b); return p; }",
        "pthread_t t; pthread_mutex_lock(&gate); pthread_create(&t, 0, child, 0); pthread_mutex_unlock(&gate);",
    ),
    (
        "deadlock",
        "static void drop(void) { pthread_mutex_unlock(&gate); }",
        "pthread_atfork(0, drop, drop); pthread_mutex_lock(&gate); if (fork()) both(&a, &b); else _exit(0);",
    ),
    (
        "free",
        "static void start(void) { both(&a, &b); } static pthread_once_t once;",
        "pthread_mutex_lock(&gate); pthread_once(&once, start); pthread_mutex_unlock(&gate);",
    ),
    (
        "free",
        "static void tidy(void *p) { pthread_mutex_unlock(p); }
         static void enter(void) { pthread_mutex_lock(&gate); }",
        "pthread_cancel(pthread_self()); enter(); pthread_cleanup_push(tidy, &gate);
         both(&a, &b); sleep(1); pthread_cleanup_pop(1);",
    ),
];

fn assert_gates(judge: fn(&Project, &[&str]) -> Value) {
    // Behind a long chain of calls, functions that touch no gate lose their order.
    let chain = (0..40).map(|n| format!("static void f{}(void) {{ f{n}(); }}\n", n + 1));
    let chain = String::from_iter(chain);
    let runs = GATES.par_iter().flat_map(|gate| [(gate, "f0"), (gate, "f40")]);
    runs.for_each(|((verdict, helpers, body), first)| {
        let one = format!(
            "static void f0(void) {{ {body} }}\n{chain}static void *one(void *p) {{ {first}(); return p; }}"
        );
        let report =
            judge(&Project::of(&format!("{ORDERS}{helpers}\n{one}{TWO_THREADS}")), &["in.c"]);
        let list = if *verdict == "free" { "refuted" } else { "findings" };
        let is_it = |cycle: &Value| cycle["locks"] == serde_json::json!(["a", "b"]);
        let cycle = items(&report[list]).iter().find(|cycle| is_it(cycle));
        let cycle = cycle.unwrap_or_else(|| panic!("{body}: {report:#}"));
        assert!(*verdict == "deadlock" || cycle["reason"] == "no-race", "{body}: {report:#}");
    });
}

#[test]
fn a_gate_is_held_in_the_slice_only_where_the_program_holds_it() {
    assert_gates(Project::by_slice);
}

#[test]
#[ignore = "needs goblint"]
fn real_goblint_sees_the_gates_as_the_program_has_them() {
    assert_gates(Project::by_goblint);
    let input = repository("tests/inputs/gated_with_print.c");
    assert_eq!(Project::new().by_goblint(&[input.to_str().unwrap(), "-DTALK"])["verdict"], "free");
}

#[test]
fn a_slice_has_the_sources_names_and_lines_and_nothing_else_of_it() {
    let project = Project::new();
    project.copy("tests/inputs/gated_with_print.c", "in.c");
    let text = project.slice(&["in.c", "-DTALK"]);
    assert!(text.contains("#line 7 \"in.c\"\nstatic void both_1(void) {"), "{text}");
    assert!(text.contains("pthread_mutex_lock(&gate_1);"), "{text}");
    assert!(!text.contains("#include") && !text.contains("fprintf"), "{text}");
    project.cc(&["slice.c", "-o", "program"]);
    assert_eq!(project.slice(&["in.c", "-DTALK", "--jobs", "1"]), text);
}

#[test]
fn any_name_and_any_file_name_is_safe_in_a_slice() {
    let text = "static pthread_mutex_t l2r_gate, l2r_race_1_, café;
        #line 1 \"a\\n#error \\\"?\\?/\"
        static void *__l2r_choice(pthread_mutex_t *x, pthread_mutex_t *y) {
            pthread_mutex_lock(&café); pthread_mutex_lock(x); pthread_mutex_lock(y);
            pthread_mutex_unlock(y); pthread_mutex_unlock(x); pthread_mutex_unlock(&café);
            return 0;
        }
        static void *one(void *p) { return __l2r_choice(&l2r_gate, &l2r_race_1_); }
        static void *two(void *p) { return __l2r_choice(&l2r_race_1_, &l2r_gate); }";
    let report = Project::of(&format!("{text}{TWO_THREADS}")).by_slice(&["in.c"]);
    assert_eq!(report["refuted"][0]["reason"], "no-race", "{report:#}");
}

#[test]
fn a_library_and_a_database_of_two_programs_each_give_one_slice() {
    let entries = "void first(void) { both(&a, &b); } void second(void) { two(0); }";
    assert_eq!(
        Project::of(&format!("{ORDERS}{entries}")).by_slice(&["in.c"])["verdict"],
        "deadlock"
    );

    let project = Project::new();
    project.copy("tests/cases/core/common_lock_ok.c", "safe.c");
    project.write("safe.c", format!("#define a c\n#define b d\n{}", project.read("safe.c")));
    project.copy("tests/cases/core/two_orders_bad.c", "bad.c");
    let entry = |file| serde_json::json!({"directory": project.root(), "file": file, "arguments": ["cc", "-c", file]});
    project.write(
        "compile_commands.json",
        Value::from_iter(["safe.c", "bad.c"].map(entry)).to_string(),
    );
    let report = project.by_slice(&["-p", "."]);
    assert_eq!(items(&report["findings"]).len(), 1, "{report:#}");
    assert_eq!(report["findings"][0]["steps"][0]["wants"]["at"][0]["file"], "bad.c");
    assert_eq!(report["refuted"][0]["reason"], "no-race");
}

#[test]
fn a_slice_is_refused_where_it_has_no_meaning() {
    let project = Project::of_case("core/two_orders_bad.c");
    project.copy("examples/lessons/01-two-locks.lk", "in.lk");
    project.run(&["in.c", "--slice", "--diff"]).refuses(&["--slice", "--diff"]);
    project.run(&["in.lk", "--slice", "-o", "out.lk"]).refuses(&["--slice is for C"]);
    project.run(&["in.c", "--slice", "-o", "in.c"]).refuses(&["overwrite"]);
}

#[test]
#[ignore = "needs clang"]
fn clang_accepts_the_slice_of_every_case() {
    Case::all("").par_iter().for_each(|case| {
        let project = Project::of_case(&case.name);
        project.run(&["in.c", "--slice", "-o", "slice.c"]).exits(0);
        Run::of(project.command("clang").args(STRICT).args(["-fsyntax-only", "slice.c"])).exits(0);
    });
}

#[test]
fn functions_that_only_lead_to_markers_are_merged_when_they_are_many() {
    let chain = (0..200)
        .map(|n| format!("static void f{}(void) {{ f{n}(); if (rand()) f{n}(); }}\n", n + 1));
    let chain = format!("static void f0(void) {{ both(&a, &b); }}\n{}", String::from_iter(chain));
    for (verdict, body) in [
        ("free", "pthread_mutex_lock(&gate); f200(); pthread_mutex_unlock(&gate);"),
        ("deadlock", "pthread_mutex_lock(&gate); f200(); pthread_mutex_unlock(&gate); f100();"),
    ] {
        let one = format!("static void *one(void *p) {{ {body} return p; }}");
        let project = Project::of(&format!("{ORDERS}{chain}{one}{TWO_THREADS}"));
        assert_eq!(project.by_slice(&["in.c"])["verdict"], verdict);
        assert!(project.read("slice.c").lines().count() < 200);
    }
}
