//! `lock2race.toml` and `lock2race order`.

use crate::common::Project;
use crate::programs::*;
use serde_json::json;

const LIBRARY: &str = "\
struct latch { int word; };
void sys_lock(int flags, struct latch *), sys_unlock(int flags, struct latch *);
static struct latch table, row;
void put(void) { sys_lock(0, &row); sys_lock(0, &table); sys_unlock(0, &table); sys_unlock(0, &row); }
void get(void) { sys_lock(0, &row); sys_unlock(0, &row); }
void unused(void) { sys_lock(0, &row); sys_lock(0, &row); }
";

#[test]
fn the_stored_sample_is_found_upward_and_reads_however_it_is_saved() {
    let project = Project::with(&[("src/deep/db.c", LIBRARY)]);
    for bytes in saved_otherwise(include_str!("../stored/lock2race-1.toml")) {
        project.write("lock2race.toml", bytes);
        let report = project.check(&["src/deep/db.c"]);
        assert_eq!(each(&report["findings"], "kind"), json!(["declared-order"]));
        assert_eq!(report["findings"][0]["steps"][0]["wants"]["at"][0]["line"], 4);
    }
    assert_eq!(project.check(&["src/deep/db.c", "--no-config"])["findings"], json!([]));
}

#[test]
fn models_start_and_join_threads() {
    let source = "\
        struct latch { int word; } a, b;
        void enter(struct latch *), leave(struct latch *), await(long);
        long start(int stack, void (*)(void *), void *);
        void work(void *p) { enter(p); enter(&b); leave(&b); leave(p); }
        int main(void) { long t = start(0, work, &a); WAIT; enter(&b); enter(&a); leave(&a); leave(&b); }";
    let config = "[functions]\nenter.kind = 'lock'\nleave.kind = 'unlock'\nawait.kind = 'join'\n\
                  start = { kind = 'spawn', routine = 2, argument = 3 }\nlaeve.kind = 'unlock'";
    let project = Project::with(&[("in.c", source), ("lock2race.toml", config)]);
    assert_eq!(
        each(&project.check(&["in.c", "-DWAIT="])["findings"], "locks"),
        json!([["a", "b"]])
    );
    let run = project.run(&["check", "in.c", "-DWAIT=await(t)"]).exits(0);
    assert_has(&run.stderr, &["lock2race.toml:6: the input has no function `laeve`"]);
}

#[test]
fn a_finding_is_excluded_only_when_all_its_steps_are() {
    let project = Project::with(&[
        ("vendor/in.c", &threads(&INVERSION)),
        ("lock2race.toml", "exclude = ['vendor/']"),
    ]);
    let report = project.check(&["vendor/in.c"]);
    assert_eq!(
        (&report["verdict"], &report["suppressed"][0]["by"]),
        (&json!("accepted"), &json!("exclude"))
    );

    let ours = threads(&INVERSION).replace("void *two", "#line 1 \"ours.c\"\nvoid *two");
    project.write("vendor/in.c", ours);
    assert_eq!(project.check(&["vendor/in.c"])["verdict"], "deadlock");
}

#[test]
fn mistakes_are_refused_with_their_place() {
    let project = project(&INVERSION);
    for (text, words) in [
        ("\nexlcude = []", &["lock2race.toml:2:1", "unknown key `exlcude`", "mean `exclude`"][..]),
        ("[functions]\nf = { kind = 'lock', lokc = 1 }", &["toml:2:22", "mean `lock`"]),
        ("[functions]\nf = { kind = 'trylock' }", &["mean `try-lock`"]),
        ("[functions]\nf = { kind = 'spawn' }", &["toml:2:1", "needs the key `routine`"]),
        ("[functions]\nf = { kind = 'lock', lock = 0 }", &["count from 1"]),
        ("[[order]]\nlocks = ['a', 'b', 'a']", &["toml:2:20", "`a` stands twice"]),
        ("entries = ['onee']", &["lock2race.toml:1", "no function `onee`", "mean `one`"]),
        ("entries = ['one'", &["lock2race.toml:1"]),
        ("version = 2\nfuture = true", &["version 2, which is newer"]),
    ] {
        project.write("lock2race.toml", text);
        project.run(&["check", "in.c"]).refuses(words);
    }
}

#[test]
fn the_printed_order_holds_today_and_catches_a_step_against_it() {
    let today = ["one: both(c, a)", "two: both(a, b)"];
    let project = project(&today);
    let order = project.run(&["order", "in.c"]).exits(0).stdout;
    assert_has(&order, &["[[order]]\nlocks = [\n  \"c\",\n  \"a\",\n  \"b\",\n]\n"]);
    project.write("lock2race.toml", order);
    assert_eq!(project.check(&["in.c"])["verdict"], "free");

    project.write("in.c", threads(&[today[0], "two: both(b, c)"]));
    let report = project.check(&["in.c"]);
    assert_eq!(each(&report["findings"], "kind"), json!(["declared-order"]));
    assert_eq!(each(&report["findings"], "locks"), json!([["b", "c"]]));
}

#[test]
fn the_printed_order_leaves_out_what_a_cycle_contradicts() {
    let project = project(&["one: both(a, b); both(b, a); both(a, c)"]);
    let order = project.run(&["order", "in.c"]).exits(0).stdout;
    assert_has(&order, &["# `b` is left out", "\"a\",\n  \"c\""]);
    project.write("lock2race.toml", order);
    assert_eq!(project.check(&["in.c"])["verdict"], "free");
}

#[test]
fn a_misspelt_lock_in_the_order_is_reported() {
    let project = example();
    project.write("lock2race.toml", "[[order]]\nlocks = ['cache_lock',\n'stat_lock']");
    let report = project.run(&["check", "cache.c"]).exits(1).stdout;
    assert_has(&report, &["stale: lock2race.toml:3", "did you mean `stats_lock`?"]);
}
