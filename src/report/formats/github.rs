//! Workflow commands, which GitHub Actions shows as annotations on the source.

use super::Root;
use crate::output::printable;
use crate::report::{Confidence, Finding, Report, words};
use std::collections::BTreeSet;

pub fn render(report: &Report, root: &Root) -> String {
    let mut lines: Vec<_> = report.findings.iter().flat_map(|f| annotations(f, root)).collect();
    for item in &report.unanalysed {
        let place = place(&item.file, item.line, root);
        lines.push(command("warning", &place, "lock2race: not analysed", &item.reason));
    }
    for item in &report.stale {
        let place = place(&item.file, item.line, root);
        lines.push(command("warning", &place, "lock2race: stale", &item.message));
    }
    lines.push(format!("{}: {}", words::verdict(report.verdict), words::summary(report)));
    lines.join("\n") + "\n"
}

/// One for each step, since a pull request shows only those on the lines that it changes.
fn annotations(finding: &Finding, root: &Root) -> Vec<String> {
    let level = if finding.confidence == Confidence::High { "error" } else { "warning" };
    let title = format!("lock2race: {} {}", words::kind(finding.kind), finding.id);
    let message = words::account(finding);
    let mut steps = finding.main_and_other_steps().0;
    steps.sort_by_key(|step| !finding.new_steps.contains(step));
    let mut seen = BTreeSet::new();
    let frames = steps.iter().filter_map(|step| step.place()).filter(|&frame| seen.insert(frame));
    let mut places: Vec<_> = frames
        .map(|frame| format!("{}col={},", place(&frame.file, frame.line, root), frame.column))
        .collect();
    if places.is_empty() {
        places.push(String::new());
    }
    places.iter().map(|place| command(level, place, &title, &message)).collect()
}

fn place(file: &str, line: u32, root: &Root) -> String {
    match (file, line) {
        ("", _) => String::new(),
        (_, 0) => format!("file={},", property(&root.name(file))),
        _ => format!("file={},line={line},", property(&root.name(file))),
    }
}

fn command(level: &str, place: &str, title: &str, message: &str) -> String {
    format!("::{level} {place}title={}::{}", property(title), data(message))
}

fn data(text: &str) -> String {
    printable(&text.replace('%', "%25").replace('\r', "%0D").replace('\n', "%0A"))
}

fn property(text: &str) -> String {
    data(text).replace(':', "%3A").replace(',', "%2C")
}
