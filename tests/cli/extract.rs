//! `.l2r` files give the report of one run, however a build engine makes them.

use crate::common::{BINARY, Project, Run, repository};
use serde_json::json;

const SOURCES: [&str; 3] = ["main.c", "one.c", "two.c"];
const HEADER: &str = "my headers/$locks #1.h";

fn header(first: &str, second: &str) -> String {
    format!(
        "#include <pthread.h>\nextern pthread_mutex_t a, b;\nvoid *one(void *), *two(void *);\n\
        #define FIRST {first}\n#define SECOND {second}\n\
        static inline void both(pthread_mutex_t *x, pthread_mutex_t *y) {{\n\
        pthread_mutex_lock(x); pthread_mutex_lock(y); pthread_mutex_unlock(y); pthread_mutex_unlock(x);\n}}\n"
    )
}

fn sources() -> Project {
    let project = Project::with(&[(HEADER, &header("b", "a"))]);
    let bodies = [
        "pthread_mutex_t a, b;\n\
        int main(void) { pthread_t t; pthread_create(&t, 0, one, 0); two(0); return 0; }",
        "void *one(void *p) { both(&a, &b); return p; }",
        "void *two(void *p) { both(&FIRST, &SECOND); return p; }",
    ];
    for (name, body) in SOURCES.iter().zip(bodies) {
        project.write(name, format!("#include \"{HEADER}\"\n{body}\n"));
    }
    project
}

/// With a second program, a library and an entry that is not C.
fn with_database() -> Project {
    let project = sources();
    project.write("tool.c", "int main(void) { return 0; }");
    project.write("plugin.c", "void plugin(void) {}");
    let names = SOURCES.iter().chain(&["tool.c", "plugin.c", "extra.cc"]);
    let entry = |name| json!({"directory": ".", "file": name, "arguments": ["cc", "-c", name]});
    project.write("compile_commands.json", json!(names.map(entry).collect::<Vec<_>>()).to_string());
    project
}

fn report(project: &Project, input: &[&str]) -> String {
    project.run(&[&["check", "--format", "json"], input].concat()).exits(1).stdout
}

#[test]
fn extracted_files_mix_with_sources_in_any_order() {
    let project = sources();
    project.run(&["extract", "two.c", "-o", "two.l2r"]).exits(0);
    project.run(&["extract", "main.c", "-o", "main.l2r", "--depfile", "deps"]).exits(0);
    assert_eq!(report(&project, &["two.l2r", "one.c", "main.l2r"]), report(&project, &SOURCES));
    assert!(project.read("two.l2r.d").starts_with("two.l2r: "));
    assert!(project.read("deps").contains("my\\ headers/$$locks\\ \\#1.h"));
}

#[test]
fn shards_make_up_the_database_and_none_may_be_missing() {
    let project = with_database();
    let names: Vec<_> = (1..=7).map(|index| format!("{index}.l2r")).collect();
    for (index, name) in (1..).zip(&names) {
        project.run(&["extract", "-p", ".", "--shard", &format!("{index}/7"), "-o", name]).exits(0);
    }
    let names: Vec<_> = names.iter().map(String::as_str).collect();
    assert_eq!(report(&project, &names), report(&project, &["-p", "."]));
    project.run(&[&["check"], &names[1..]].concat()).refuses(&["shard 1/7", "missing"]);
}

#[test]
#[ignore = "needs ninja"]
fn ninja_rebuilds_what_a_header_changes() {
    let project = sources();
    let rule = "rule extract\n  command = \"$$TOOL\" extract $in -o $out --no-cache\n  \
        depfile = $out.d\n  deps = gcc\n";
    let builds = SOURCES.map(|name| format!("build {name}.l2r: extract {name}\n"));
    project.write("build.ninja", rule.to_owned() + &builds.concat());
    let build = || Run::of(project.command("ninja").env("TOOL", BINARY)).exits(0).stdout;
    let extracted = ["main.c.l2r", "one.c.l2r", "two.c.l2r"];

    assert!(build().contains("[3/3]"));
    assert_eq!(report(&project, &extracted), report(&project, &SOURCES));
    assert!(build().contains("no work to do"));
    project.write("one.c", project.read("one.c") + "\n");
    assert!(build().contains("[1/1]"));
    project.write(HEADER, header("a", "b"));
    assert!(build().contains("[3/3]"));
    assert_eq!(project.check(&extracted)["verdict"], "free");
}

#[test]
#[ignore = "needs GNU parallel"]
fn parallel_spreads_the_shards() {
    let project = with_database();
    let job = "\"$TOOL\" extract -p . --shard {}/3 -o {}.l2r";
    let mut parallel = project.command("parallel");
    parallel.env("TOOL", BINARY).env("PARALLEL_HOME", project.root());
    Run::of(parallel.args(["--halt", "now,fail=1", job, ":::", "1", "2", "3"])).exits(0);
    assert_eq!(report(&project, &["1.l2r", "2.l2r", "3.l2r"]), report(&project, &["-p", "."]));
}

#[test]
fn what_cannot_be_read_is_reported_by_check() {
    let project = Project::with(&[("in.c", "void f(void) { g(; }")]);
    project.run(&["extract", "in.c", "-o", "in.l2r"]).exits(0);
    assert_eq!(project.check(&["in.l2r"])["verdict"], "unknown");
}

#[test]
fn wrong_use_is_refused_and_writes_nothing() {
    let project = sources();
    for (arguments, word) in [
        (&["-o", "one.c"][..], ".l2r"),
        (&["-o", "x.l2r", "--depfile", HEADER], "overwrite"),
        (&["-o", "x.l2r", "--depfile", "./x.l2r"], "both"),
        (&["-o", "x.l2r", "--depfile", "absent/x.d"], "no folder"),
        (&["-o", "x.l2r", "--shard", "0/2"], "I/N"),
        (&["-o", "x.l2r", "--entry", "one"], "`check`"),
    ] {
        project.run(&[&["extract", "one.c"], arguments].concat()).refuses(&[word]);
    }
    assert!(!project.path("x.l2r").exists() && !project.path("x.l2r.d").exists());
}

/// The sample is `extract` of `tests/cases/core/two_orders_bad.c`. If it no longer reads, raise
/// the format version.
#[test]
fn a_stored_file_still_reads_and_a_newer_or_damaged_one_says_so() {
    let sample = std::fs::read(repository("tests/stored/two-orders-1.l2r")).unwrap();
    let project = Project::new();
    project.write("in.l2r", &sample);
    assert_eq!(project.check(&["in.l2r"])["findings"][0]["locks"], json!(["a", "b"]));

    let changed = |at: usize| [&sample[..at], &[sample[at] + 100], &sample[at + 1..]].concat();
    for (bytes, word) in [
        (changed(8), "newer"),
        (changed(30), "damaged"),
        (sample[..sample.len() / 2].to_vec(), "damaged"),
        (sample[..10].to_vec(), "damaged"),
        (b"int x;".to_vec(), "did not write"),
    ] {
        project.write("in.l2r", bytes);
        project.run(&["check", "in.l2r"]).refuses(&["in.l2r", word]);
    }
}
