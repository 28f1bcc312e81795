//! The report formats.

use crate::common::{BINARY, Case, Project, Run, items, repository};
use crate::programs::*;
use serde_json::json;

/// Characters that mean something in HTML, DOT, URIs, SARIF messages or workflow commands.
const ODD_NAME: &str = "a <b>&amp;\"q\" 100%,{0}::é\\N.c";

/// A finding, a refuted cycle and one that is set aside, in a file with an odd name and markup.
fn odd_project() -> Project {
    let text = threads(&[
        INVERSION[0],
        "two: both(b, a) // </pre><script>document.title = 'run'</script> \x1b[31m",
        "three: both(c, d); both(d, c)",
        "four: both(a, c) // lock2race: ignore <img src=x>",
        "five: both(c, a)",
    ]);
    // A second `static` of one name puts the file's name into the lock's.
    let other = "#include <pthread.h>\nstatic pthread_mutex_t a;\n\
                 __attribute__((constructor)) void f(void) { pthread_mutex_lock(&a); pthread_mutex_unlock(&a); }";
    Project::with(&[(ODD_NAME, &text), ("other.c", other)])
}

fn odd_report(project: &Project, format: &str) -> String {
    project.run(&["check", ODD_NAME, "other.c", "--format", format]).exits(1).stdout
}

#[test]
fn human_shows_both_threads_with_their_calls() {
    let project = Project::new();
    project.copy("tests/cases/core/wrapper_bad.c", "in.c");
    let report = project.run(&["check", "in.c"]).exits(1).stdout;
    assert_has(
        &report,
        &[
            "error[order]: `a` and `b` are taken in opposite orders",
            "thread `one` holds `a` and wants `b`",
            "thread `two` holds `b` and wants `a`",
            "19 │     enter(&a);",
            "--------- takes `a`",
            "^^^^^^^^^ blocks on `b`",
            "blocks on `a` in enter at in.c:10:9",
            "from two at in.c:28:5",
            "deadlock: 1 finding",
        ],
    );
}

#[test]
fn human_shows_refuted_cycles_on_request() {
    let project = project(&["one: both(a, b); both(b, a)"]);
    let brief = project.run(&["check", "in.c"]).exits(0).stdout;
    assert!(brief.contains("1 cycle refuted") && !brief.contains("single-thread"), "{brief}");
    let full = project.run(&["check", "in.c", "--show-refuted"]).exits(0).stdout;
    assert_has(&full, &["refuted[single-thread]", "holds `b` and wants `a` at in.c:5"]);
}

#[test]
fn human_gives_the_places_when_the_source_is_gone() {
    let project =
        Project::with(&[("in.c", &format!("#line 1 \"gone.y\"\n{}", threads(&INVERSION)))]);
    assert_has(&project.run(&["check", "in.c"]).exits(1).stdout, &["from two at gone.y:6"]);
}

#[test]
fn human_passes_no_escape_sequence_on() {
    let report = odd_report(&odd_project(), "human");
    assert!(report.contains(ODD_NAME) && report.contains("\u{fffd}[31m"), "{report}");
    assert!(!report.contains('\x1b'));
}

#[test]
fn sarif_has_a_thread_flow_for_each_step_and_paths_from_the_checkout() {
    let project = Project::with(&[("src/in.c", &threads(&INVERSION)), (".git/HEAD", "")]);
    let result = || {
        let mut command = project.command(BINARY);
        command.current_dir(project.path("src")).args(["check", "in.c", "--format", "sarif"]);
        Run::of(&mut command).exits(1).json()["runs"][0]["results"][0].clone()
    };
    let first = result();
    let place = &first["locations"][0]["physicalLocation"];
    assert_eq!(place["artifactLocation"]["uri"], "src/in.c");
    assert_eq!(items(&first["codeFlows"]).len(), 1);
    let flows = &first["codeFlows"][0]["threadFlows"];
    assert_eq!(items(flows).len(), 2);
    let flow = items(flows).iter().find(|flow| flow["id"].as_str().unwrap().ends_with("one"));
    let texts = each(&each(&each(&flow.unwrap()["locations"], "location"), "message"), "text");
    assert_eq!(texts.as_array().unwrap().last().unwrap(), "blocks on `b`");
    assert!(items(&texts).contains(&json!("takes `a`")));

    project.write("src/in.c", format!("\n\n{}", threads(&INVERSION)));
    let moved = result();
    assert_ne!(moved["locations"], first["locations"]);
    assert_eq!(moved["partialFingerprints"], first["partialFingerprints"]);
}

#[test]
fn sarif_keeps_names_as_text() {
    let uri = "a%20%3Cb%3E%26amp%3B%22q%22%20100%25%2C%7B0%7D%3A%3A%C3%A9%5CN.c";
    assert_has(&odd_report(&odd_project(), "sarif"), &[uri, "{{0}}", "\"inSource\""]);
}

#[test]
#[ignore = "needs check-jsonschema and SARIF's schema, from ci/tools.sh"]
fn sarif_is_valid_for_every_kind() {
    let project = odd_project();
    project.write("odd.sarif", odd_report(&project, "sarif"));
    project.write("unknown.c", "int main(void) { if ( ; } // lock2race: ignore nothing");
    project.run(&["check", "unknown.c", "--format", "sarif", "-o", "unknown.sarif"]).exits(3);
    let mut validate = project.command("check-jsonschema");
    validate.arg("--schemafile").arg(std::env::var_os("SARIF_SCHEMA").expect("SARIF_SCHEMA"));
    validate.args([
        "--regex-variant",
        "python",
        "--default-filetype",
        "json",
        "odd.sarif",
        "unknown.sarif",
    ]);
    let mut logs = String::new();
    for case in Case::all("field/").iter().filter(|case| case.expected == "deadlock") {
        let log = format!("{}.sarif", case.name.replace('/', "-"));
        project
            .run(&["check", case.path.to_str().unwrap(), "--format", "sarif", "-o", &log])
            .exits(1);
        logs += &project.read(&log);
        validate.arg(log);
    }
    for kind in ["order", "relock", "join", "leak", "wait"] {
        assert!(logs.contains(&format!("\"ruleId\": \"{kind}\"")), "no {kind}");
    }
    Run::of(&mut validate).exits(0);
}

#[test]
fn github_annotates_each_step_and_keeps_names_as_text() {
    let report = odd_report(&odd_project(), "github");
    let lines: Vec<_> = report.lines().collect();
    let file = "file=a <b>&amp;\"q\" 100%25%2C{0}%3A%3Aé\\N.c";
    let (summary, annotations) = lines.split_last().unwrap();
    assert!(summary.starts_with("deadlock: "));
    assert!(annotations.iter().all(|line| line.starts_with(&format!("::error {file},line="))));
    assert_has(&report, &[",line=5,", ",line=6,", "%0A- thread `two` holds `b`"]);
}

#[test]
fn dot_marks_the_cycles() {
    let project = project(&[INVERSION[0], INVERSION[1], "x: both(b, c); both(c, d); both(d, c)"]);
    let graph = project.run(&["check", "in.c", "--format", "dot"]).exits(1).stdout;
    assert_has(
        &graph,
        &[
            "\"a\" -> \"b\" [color=red",
            "\"b\" -> \"a\" [color=red",
            "\"b\" -> \"c\" [color=gray40]",
            "\"d\" -> \"c\" [color=darkgreen, style=dashed",
        ],
    );
}

#[test]
#[ignore = "needs Graphviz"]
fn graphviz_draws_names_as_they_are() {
    let project = odd_project();
    project.write("locks.dot", odd_report(&project, "dot"));
    let run = Run::of(project.command("dot").args(["-Tsvg", "locks.dot"])).exits(0);
    assert_eq!(run.stderr, "");
    assert_has(&run.stdout, &[">a &lt;b&gt;&amp;amp;&quot;q&quot; 100%,{0}::é\\N.c"]);
}

#[test]
fn html_keeps_source_and_names_as_text() {
    let page = odd_report(&odd_project(), "html");
    assert!(["<script", "<img", "a <b>"].iter().all(|markup| !page.contains(markup)));
    assert_has(
        &page,
        &["&lt;/pre&gt;&lt;script&gt;", "&lt;img src=x&gt;", "<svg", "single-thread"],
    );
}

#[test]
#[ignore = "needs Chromium and npm ci"]
fn html_works_in_a_browser() {
    let project = odd_project();
    project.write("report.html", odd_report(&project, "html"));
    let mut node = project.command("node");
    node.arg(repository("tests/browser/report.mjs")).arg(project.path("report.html")).arg(ODD_NAME);
    Run::of(&mut node).exits(0);
}
