//! The interactive page.

use crate::common::{Project, Run, repository};
use crate::lesson;

const CHOICES: &str = "let l = new L in /* </script><img src=x> 🔒 */\n\
                       (if any then n := 3); if ?n == 3 then l.lock else l.unlock";

#[test]
fn the_page_is_the_same_each_time_and_the_source_stays_text() {
    let project = Project::with(&[("<i>.lk", CHOICES)]);
    project.run(&["teach", "<i>.lk", "-o", "one.html"]).exits(0);
    project.run(&["teach", "<i>.lk", "-o", "two.html"]).exits(0);
    let page = project.read("one.html");
    assert_eq!(page, project.read("two.html"));
    assert!(page.contains("&lt;/script&gt;&lt;img") && page.contains("&lt;i&gt;.lk"));
    assert!(!page.contains("<img") && !page.contains("<i>.lk") && !page.contains("http://"));
}

#[test]
#[ignore = "needs Chromium, Node.js and `npm ci`"]
fn the_page_works_from_the_keyboard() {
    let project = Project::with(&[("choices.lk", CHOICES)]);
    for (input, page) in [
        (lesson("01-two-locks.lk"), "two-locks.html"),
        (lesson("02-philosophers.lk"), "philosophers.html"),
        (lesson("05-gate-locks.lk"), "gate-locks.html"),
        (lesson("08-two-locks.c"), "c.html"),
        ("choices.lk".to_owned(), "choices.html"),
    ] {
        project.run(&["teach", &input, "-o", page]).exits(0);
    }
    let script = repository("tests/browser/teach.mjs");
    Run::of(project.command("node").arg(script).arg(project.root())).exits(0);
}
