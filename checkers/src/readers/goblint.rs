//! Goblint's text, JSON and SARIF. The other two are reduced to lines of the first.

use super::{cut_short, items};
use crate::{Evidence, Silence};
use serde_json::Value;
use std::collections::BTreeSet;

const LOCATION: &str = "Memory location ";

pub fn is_text(text: &str) -> bool {
    let tags = ["[Race] Memory location", "[Deadcode] Logical lines of code", "[Unsound]"];
    tags.iter().any(|tag| text.contains(tag))
}

/// Text has no end of its own, so it is whole only with the summary of races.
pub fn from_text(text: &str) -> Evidence {
    let mut evidence = from_lines(text);
    let has_line = |start| text.lines().any(|line| line.trim_start().starts_with(start));
    if ["vulnerable: ", "unsafe: ", "total memory locations: "].into_iter().all(has_line) {
        return evidence;
    }
    if text.contains(LOCATION.trim_end()) || !text.contains("total lines: ") {
        evidence.silence = cut_short();
    } else if evidence.silence == Silence::ProofWithBlindSpots {
        evidence.silence = Silence::Qualified(
            "its text has no summary of races, so it may be cut short; \
             use `--set result json-messages`"
                .to_owned(),
        );
    }
    evidence
}

pub fn from_json(report: &Value) -> Evidence {
    let mut lines = String::new();
    for message in items(&report["messages"]) {
        let categories = items(&message["tags"]).iter().flat_map(|tag| items(&tag["Category"]));
        lines.extend(categories.filter_map(Value::as_str).flat_map(|tag| ["[", tag, "]"]));
        let body = &message["multipiece"];
        let heading =
            body["group_text"].as_str().map(|text| format!(" {text} {}\n", body["group_loc"]));
        lines.extend(heading);
        let pieces = items(&body["pieces"]).iter().map(|piece| &piece["text"]);
        let texts = [&body["text"]].into_iter().chain(pieces);
        lines.extend(texts.filter_map(Value::as_str).flat_map(|text| [" ", text, "\n"]));
    }
    from_lines(&lines)
}

pub fn from_sarif(results: &[Value]) -> Evidence {
    let texts = results.iter().filter_map(|result| result["message"]["text"].as_str());
    from_lines(&texts.collect::<Vec<_>>().join("\n"))
}

fn from_lines(text: &str) -> Evidence {
    let mut evidence = Evidence::new("goblint", Silence::ProofWithBlindSpots);
    // One location can have several groups, and two can share a name.
    let mut locations = BTreeSet::new();
    for group in text.split(LOCATION).skip(1).filter_map(|rest| rest.lines().next()) {
        let (race, safe) = (group.find(" (race with conf."), group.find(" (safe)"));
        if let Some(end) = race.filter(|&race| safe.is_none_or(|safe| race < safe)) {
            evidence.races.insert(group[..end].to_owned());
            locations.insert((&group[..end], group[end..].split_once(')').map(|(_, place)| place)));
        } else if let Some(end) = safe {
            evidence.safe.insert(group[..end].to_owned());
        }
    }
    evidence.safe.retain(|name| !evidence.races.contains(name));
    let count = |line: &str| {
        let line = line.trim();
        line.strip_prefix("unsafe: ").or_else(|| line.strip_prefix("vulnerable: "))?.parse().ok()
    };
    if locations.len() < text.lines().filter_map(count).fold(0, usize::saturating_add) {
        evidence.silence = Silence::Broken("its report lists fewer races than it counts".into());
    } else if let Some((_, rest)) = text.split_once("[Unsound]") {
        let message = rest.lines().next().unwrap_or_default();
        let message = message
            .split_once("] ")
            .filter(|_| message.starts_with('['))
            .map_or(message, |(_, text)| text);
        evidence.silence =
            Silence::Qualified(format!("it warns that it is unsound ({})", message.trim()));
    }
    evidence
}
