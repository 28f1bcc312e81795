//! The map file, and what `map` makes of saved reports.

use crate::common::{Project, items, repository};
use serde_json::{Value, json};
use std::fs::{self, File};
use std::time::{Duration, SystemTime};

/// Goblint's JSON with no message at all, as for a program in which it finds nothing shared.
const QUIET_GOBLINT: &str = r#"{"files": {}, "messages": []}"#;

fn saved(name: &str) -> String {
    fs::read_to_string(repository(&format!("tests/reports/{name}"))).unwrap()
}

/// The stored map of `tests/reports/in.c`: `a` and `b` deadlock, `c` and `d` do not.
fn sample() -> Project {
    let project = Project::new();
    project.copy("tests/reports/in.c", "in.c");
    project.write("out.c.map.json", saved("map-v1.json"));
    project
}

fn locks(list: &Value) -> Vec<&Value> {
    items(list).iter().map(|item| &item["locks"]).collect()
}

#[test]
fn every_checkers_saved_report_gives_the_deadlock() {
    let project = sample();
    for (name, checker, is_sound) in [
        ("races.json", "builtin", true),
        ("goblint.json", "goblint", true),
        ("goblint.sarif", "goblint", true),
        ("goblint.txt", "goblint", true),
        ("esbmc.txt", "esbmc", false),
        ("tsan.txt", "thread-sanitizer", false),
        ("helgrind.txt", "helgrind", false),
    ] {
        let report = project.mapped(saved(name));
        assert_eq!(report["checker"]["name"], checker);
        assert_eq!(locks(&report["findings"]), [&json!(["a", "b"])], "{name}");
        assert_eq!(locks(&report["refuted"]).contains(&&json!(["c", "d"])), is_sound, "{name}");
        assert_eq!(items(&report["unanalysed"]).is_empty(), is_sound, "{name}");
        let note = report["notes"][0].as_str().unwrap();
        assert!(note.contains("program's own") && note.contains("`requests`"), "{name}: {note}");
    }
}

#[test]
fn goblints_words_are_read_in_all_its_formats() {
    let project = sample();
    let [safe, racing] = &project.variables()[..] else { panic!() };
    for name in ["json", "allglobs.json", "sarif", "txt", "allglobs.txt"] {
        let text = fs::read_to_string(repository(&format!("tests/goblint/marked.{name}"))).unwrap();
        let text = text.replace("l2r_race_2", safe).replace("l2r_race_1 ", &format!("{racing} "));
        let report = project.mapped(text);
        assert_eq!(locks(&report["findings"]), [&json!(["a", "b"])], "{name}");
        assert_eq!(report["refuted"][0]["reason"], "no-race", "{name}");
    }
    for name in ["unsound.json", "unsound.txt"] {
        let report =
            project.mapped(fs::read(repository(&format!("tests/goblint/{name}"))).unwrap());
        assert_eq!(report["verdict"], "unknown");
        let reason = report["unanalysed"][0]["reason"].as_str().unwrap();
        assert!(reason.contains("(Function definition missing for elsewhere"), "{reason}");
    }
}

#[test]
fn any_sarif_or_text_can_name_a_race_but_proves_nothing() {
    let project = sample();
    let name = &project.variables()[1];
    let sarif = |results: Value| {
        let driver = json!({"name": "Racer", "version": "7"});
        json!({"version": "2.1.0", "runs": [{"tool": {"driver": driver}, "results": results}]})
    };
    let message = json!({"text": format!("race on '{name}'")});
    let report = project.mapped(sarif(json!([{"message": message}])).to_string());
    assert_eq!(report["verdict"], "deadlock");
    assert_eq!(report["checker"], json!({"name": "Racer", "version": "7"}));
    for results in [json!([]), json!([{"kind": "pass", "message": message}])] {
        assert_eq!(project.mapped(sarif(results).to_string())["verdict"], "unknown");
    }
    for text in [format!("x.c:3: conflict on {name}\n"), format!("race: {name}")] {
        assert_eq!(project.mapped(text)["verdict"], "deadlock");
    }
    assert_eq!(project.mapped("no races found\n")["verdict"], "unknown");
}

#[test]
fn an_empty_report_is_no_proof_even_without_cycles() {
    let project = Project::of_case("core/one_order_ok.c");
    project.instrument(&[]);
    assert_eq!(project.mapped("")["verdict"], "unknown");
    assert_eq!(project.mapped(&QUIET_GOBLINT[..20])["verdict"], "unknown");
    assert_eq!(project.mapped(QUIET_GOBLINT)["verdict"], "free");
}

#[test]
fn a_report_that_names_no_variable_is_an_assumption() {
    let report = sample().mapped(QUIET_GOBLINT);
    assert_eq!(report["verdict"], "free");
    assert_eq!(report["assumptions"][0]["kind"], "report-is-for-this-output");
}

#[test]
fn a_report_on_another_output_is_refused() {
    let project = Project::of_case("core/two_orders_bad.c");
    project.long_way(&[]);
    let stale = project.read("races.json");
    project.instrument(&["--encoding", "plain"]);
    project.write("races.json", stale);
    project.run(&["map", "out.c.map.json", "races.json"]).refuses(&["another output"]);

    project.write("races.json", QUIET_GOBLINT);
    let file = File::options().append(true).open(project.path("races.json")).unwrap();
    file.set_modified(SystemTime::now() - Duration::from_secs(3600)).unwrap();
    project.run(&["map", "out.c.map.json", "races.json"]).refuses(&["older"]);
}

#[test]
fn a_newer_or_damaged_map_is_refused_with_the_cause() {
    let project = sample();
    project.write("report", QUIET_GOBLINT);
    let whole: Value = serde_json::from_str(&saved("map-v1.json")).unwrap();
    let with = |pointer, value| {
        let mut map = whole.clone();
        *map.pointer_mut(pointer).unwrap() = value;
        map.to_string()
    };
    for (text, words) in [
        (with("/version", json!(2)), &["version 2", "upgrade"][..]),
        (with("/variables", json!([])), &["damaged"]),
        (with("/programs", json!([])), &["damaged"]),
        (with("/programs/0/survey/cycles", json!([])), &["damaged"]),
        (with("/encoding", json!(1)), &["damaged"]),
        (whole.to_string()[..200].to_owned(), &["damaged"]),
        (QUIET_GOBLINT.to_owned(), &["not a map"]),
    ] {
        project.write("bad.json", text);
        project.run(&["map", "bad.json", "report"]).refuses(words);
    }
    project.run(&["map", "out.c.map.json", "absent"]).refuses(&["cannot read absent"]);
    project.run(&["map", "out.c.map.json", "out.c.map.json"]).refuses(&["is the map"]);
}

#[test]
fn goblints_silence_proves_nothing_where_it_is_blind() {
    let own_lock = |declaration: &str| {
        Project::of(&format!(
            "static void both(pthread_mutex_t *x, pthread_mutex_t *y) {{
                {declaration} pthread_mutex_t own = PTHREAD_MUTEX_INITIALIZER;
                pthread_mutex_lock(&own); pthread_mutex_lock(x); pthread_mutex_lock(y);
                pthread_mutex_unlock(y); pthread_mutex_unlock(x); pthread_mutex_unlock(&own);
            }}
            static void *one(void *arg) {{ both(&a, &b); return arg; }}
            static void *two(void *arg) {{ both(&b, &a); return arg; }}{}",
            crate::TWO_THREADS
        ))
    };
    let hidden_relock = |declarations: &str, test: &str| {
        Project::of(&format!(
            "{declarations}
            static void *one(void *arg) {{
                if ({test}) {{ pthread_mutex_lock(&a); pthread_mutex_lock(&a); }}
                return arg;
            }}
            static void *two(void *arg) {{ pthread_mutex_lock(&b); return arg; }}{}",
            crate::TWO_THREADS
        ))
    };
    let once = "static pthread_once_t once; static int runs; static void run(void) { runs++; }";
    let checked = "static pthread_mutex_t c = { { .__kind = PTHREAD_MUTEX_ERRORCHECK } };";
    for (project, why) in [
        (hidden_relock("static __thread int mine;", "!mine++"), "thread-local"),
        (hidden_relock(once, "!pthread_once(&once, run) && runs == 1"), "pthread_once"),
        (hidden_relock(checked, "!pthread_mutex_lock(&c) && pthread_mutex_lock(&c)"), "success"),
        (Project::of_case("field/cancel_no_cleanup_bad.c"), "cancellation"),
        (own_lock(""), "for one lock"),
        (own_lock("static __thread"), "for one lock"),
        (Project::of_case("dialect/scope_guard_no_gate_bad.c"), "cleanup attributes"),
        (Project::of_case("primitives/destructor_bad.c"), "destructors"),
        (Project::of_case("field/signal_handler_bad.c"), "does not run"),
    ] {
        project.instrument(&[]);
        let report = project.mapped(QUIET_GOBLINT);
        assert_eq!(report["verdict"], "unknown");
        assert!(report["unanalysed"][0]["reason"].as_str().unwrap().contains(why), "{report:#}");
    }
    let shared = own_lock("static");
    shared.instrument(&[]);
    assert_eq!(shared.mapped(QUIET_GOBLINT)["verdict"], "free");
}
