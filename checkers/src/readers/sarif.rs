//! SARIF from any checker.

use super::{UNKNOWN_CHECKER, goblint, items, words};
use crate::{Evidence, Silence};
use serde_json::Value;

pub fn read(report: &Value, is_variable: &dyn Fn(&str) -> bool) -> Evidence {
    let runs = items(&report["runs"]);
    let driver = &report["runs"][0]["tool"]["driver"];
    let name = driver["name"].as_str().unwrap_or(UNKNOWN_CHECKER);
    let mut evidence = match runs {
        [run] if name.eq_ignore_ascii_case("goblint") => {
            goblint::from_sarif(items(&run["results"]))
        }
        _ => {
            let silence = Silence::Partial("it is not known to find every race".to_owned());
            let mut evidence = Evidence::new(name, silence);
            for result in runs.iter().flat_map(|run| items(&run["results"])) {
                let kind = result["kind"].as_str().unwrap_or("fail");
                let is_clean = ["pass", "informational", "notApplicable"].contains(&kind);
                let names = if is_clean { &mut evidence.safe } else { &mut evidence.races };
                names.extend(variables(result, is_variable));
            }
            evidence
        }
    };
    let has_failed = |run: &Value| {
        let mut invocations = items(&run["invocations"]).iter();
        !run["results"].is_array() || invocations.any(|call| call["executionSuccessful"] == false)
    };
    if runs.is_empty() || runs.iter().any(has_failed) {
        evidence.silence = Silence::Broken("its report says that the run failed".to_owned());
    }
    evidence.version = driver["version"].as_str().map(str::to_owned);
    evidence
}

/// The race variables in any string of a result: its message, a snippet, a logical location.
fn variables(value: &Value, is_variable: &dyn Fn(&str) -> bool) -> Vec<String> {
    let inside = |value| variables(value, is_variable);
    match value {
        Value::String(text) => words(text).filter(|w| is_variable(w)).map(str::to_owned).collect(),
        Value::Array(values) => values.iter().flat_map(inside).collect(),
        Value::Object(members) => members.values().flat_map(inside).collect(),
        _ => Vec::new(),
    }
}
