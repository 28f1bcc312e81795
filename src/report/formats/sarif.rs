//! SARIF 2.1.0.

use super::{Root, events};
use crate::report::sources::Sources;
use crate::report::{Confidence, Finding, Frame, Report, Step, Suppressed, SuppressedBy, words};
use lock2race_typesys::CycleKind;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};

const RULES: [(CycleKind, &str, &str); 6] = [
    (
        CycleKind::Order,
        "Threads take locks in a cycle",
        "Take these locks in one order everywhere.",
    ),
    (
        CycleKind::Relock,
        "A thread wants a lock that it holds",
        "Release the lock first, or call a variant that expects it to be held.",
    ),
    (
        CycleKind::Join,
        "A thread joins one that needs its lock",
        "Release the lock before the join.",
    ),
    (
        CycleKind::Leak,
        "A thread ends holding a lock that another wants",
        "Release the lock on every path, and in a cleanup handler if the thread can be cancelled.",
    ),
    (
        CycleKind::Wait,
        "A thread waits on a condition while it holds a lock that the signaller needs",
        "Hold only the condition's own mutex while waiting.",
    ),
    (
        CycleKind::DeclaredOrder,
        "Locks are taken against the declared order",
        "Take them in the order that lock2race.toml declares, or change that order.",
    ),
];

const ESCAPED_IN_PATH: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');

pub fn log(report: &Report, sources: &mut Sources, root: &Root) -> Value {
    let mut writer = Writer { sources, root };
    let mut results: Vec<_> = report.findings.iter().map(|f| writer.result(f, None)).collect();
    results.extend(report.suppressed.iter().map(|item| writer.result(&item.finding, Some(item))));
    let unanalysed =
        report.unanalysed.iter().map(|item| ("error", &item.file, item.line, &item.reason));
    let stale = report.stale.iter().map(|item| ("warning", &item.file, item.line, &item.message));
    let notifications: Vec<_> = (unanalysed.chain(stale))
        .map(|(level, file, line, text)| {
            let place = (!file.is_empty()).then(|| writer.line_location(file, line));
            json!({ "level": level, "message": message(text), "locations": Vec::from_iter(place) })
        })
        .collect();
    let rules = RULES.map(|(kind, summary, advice)| {
        json!({
            "id": words::kind(kind),
            "shortDescription": { "text": summary },
            "fullDescription": { "text": format!("{summary}. {advice}") },
            "help": { "text": advice },
            "properties": { "tags": ["concurrency", "external/cwe/cwe-833"] },
        })
    });
    json!({
        "$schema": "https://json.schemastore.org/sarif-2.1.0.json",
        "version": "2.1.0",
        "runs": [{
            "tool": { "driver": {
                "name": "lock2race",
                "semanticVersion": env!("CARGO_PKG_VERSION"),
                "rules": rules,
            }},
            "columnKind": "unicodeCodePoints",
            "invocations": [{
                "executionSuccessful": true,
                "toolExecutionNotifications": notifications,
            }],
            "results": results,
            "properties": { "verdict": report.verdict, "assumptions": report.assumptions },
        }],
    })
}

struct Writer<'a> {
    sources: &'a mut Sources,
    root: &'a Root,
}

impl Writer<'_> {
    fn result(&mut self, finding: &Finding, suppressed: Option<&Suppressed>) -> Value {
        let flows: Vec<_> = (1..).zip(&finding.steps).map(|(n, s)| self.flow(n, s)).collect();
        let (main, others) = finding.main_and_other_steps();
        let related: Vec<_> = (0..)
            .zip(main.into_iter().chain(others))
            .filter_map(|(id, step)| {
                let mut location = self.location(step.place()?, &words::step(step));
                location["id"] = json!(id);
                Some(location)
            })
            .collect();
        let place = finding.place().map(|frame| self.location(frame, &words::headline(finding)));
        let suppression = suppressed.map(|item| {
            let kind = if item.by == SuppressedBy::Comment { "inSource" } else { "external" };
            json!({ "kind": kind, "justification": words::suppression(item) })
        });
        let mut result = json!({
            "ruleId": words::kind(finding.kind),
            "level": if finding.confidence == Confidence::High { "error" } else { "warning" },
            "message": message(&words::account(finding)),
            "locations": Vec::from_iter(place),
            "relatedLocations": related,
            "partialFingerprints": { "lock2race/v1": finding.id },
            "suppressions": Vec::from_iter(suppression),
            "properties": {
                "status": finding.status,
                "confidence": finding.confidence,
                "locks": finding.locks,
            },
        });
        if !flows.is_empty() {
            result["codeFlows"] = json!([{ "threadFlows": flows }]);
        }
        result
    }

    fn flow(&mut self, number: usize, step: &Step) -> Value {
        let mut locations = Vec::new();
        for event in events::of(step) {
            locations.push(json!({
                "location": self.location(event.frame, &event.text),
                "nestingLevel": event.depth,
                "importance": if event.is_call { "important" } else { "essential" },
            }));
        }
        let summary = message(&words::step(step));
        if locations.is_empty() {
            locations.push(json!({ "location": { "message": summary } }));
        }
        json!({ "id": format!("{number}: {}", step.thread), "message": summary, "locations": locations })
    }

    fn location(&mut self, frame: &Frame, text: &str) -> Value {
        let mut location = self.line_location(&frame.file, frame.line);
        let source = self.sources.get(&frame.file);
        if let Some(column) = source.and_then(|source| source.character_column(frame)) {
            location["physicalLocation"]["region"]["startColumn"] = json!(column);
        }
        location["logicalLocations"] = json!([{ "name": frame.function, "kind": "function" }]);
        location["message"] = message(text);
        location
    }

    fn line_location(&self, file: &str, line: u32) -> Value {
        let name = self.root.name(file);
        let uri = utf8_percent_encode(&name, ESCAPED_IN_PATH).to_string();
        let mut physical = json!({ "artifactLocation": match name.starts_with('/') {
            true => json!({ "uri": format!("file://{uri}") }),
            false => json!({ "uri": uri, "uriBaseId": "%SRCROOT%" }),
        }});
        if line > 0 {
            physical["region"] = json!({ "startLine": line });
        }
        json!({ "physicalLocation": physical })
    }
}

/// In SARIF's plain text, `{0}` is a placeholder and `[text](target)` a link.
fn message(text: &str) -> Value {
    json!({ "text": text.replace('{', "{{").replace('}', "}}").replace("](", "\\](") })
}
