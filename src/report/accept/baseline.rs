//! The baseline: the findings that a project has decided to live with.
//!
//! It holds names and no lines, so that it survives edits that only move code.

use crate::report::{Finding, Frame, Remark, Report, Step, SuppressedBy, words};
use crate::stored;
use anyhow::{Context, Result, anyhow, bail};
use lock2race_typesys::CycleKind;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

const VERSION: u32 = 1;

pub struct Baseline {
    file: String,
    text: String,
    entries: Vec<Entry>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    version: u32,
    findings: Vec<Entry>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    kind: CycleKind,
    locks: BTreeSet<String>,
    id: String,
    steps: BTreeSet<Place>,
}

/// A step, by the functions from the one that orders its two locks to those that take them.
#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Place {
    holds: Option<String>,
    holds_in: String,
    wants: Option<String>,
    wants_in: String,
}

/// The baseline that sets `findings` aside.
pub fn text<'a>(findings: impl Iterator<Item = &'a Finding>) -> Result<String> {
    let mut findings: Vec<_> = findings.map(Entry::new).collect();
    findings.sort();
    Ok(serde_json::to_string_pretty(&File { version: VERSION, findings })? + "\n")
}

impl Baseline {
    pub fn read(path: &Path) -> Result<Self> {
        let file = path.display().to_string();
        if !path.exists() {
            bail!("there is no baseline {file}; make one with --write-baseline");
        }
        let text = stored::read_text(path)?;
        if let Some(line) = text.lines().position(|line| line.starts_with("<<<<<<<")) {
            bail!("{file}:{}: the baseline has an unresolved merge conflict", line + 1);
        }
        let damaged = |error| anyhow!("the baseline {file} is damaged: {error}");
        // The version comes first, since a newer file may have another shape.
        let value: serde_json::Value = serde_json::from_str(&text).map_err(damaged)?;
        let version = value["version"].as_i64().with_context(|| {
            format!("{file} is no baseline: it has no format version; use --write-baseline")
        })?;
        stored::check_version(path, version, VERSION)?;
        let entries = serde_json::from_str::<File>(&text).map_err(damaged)?.findings;
        Ok(Self { file, text, entries })
    }

    /// Sets aside the findings whose every step is recorded here or `is_ignored`.
    pub fn apply(&self, report: &mut Report, is_ignored: impl Fn(&Step) -> bool) {
        let today: BTreeMap<_, _> = report.all_findings().map(|f| (&f.id, Entry::new(f))).collect();
        let stale = self.entries.iter().filter_map(|old| self.staleness(old, today.get(&old.id)));
        let stale: Vec<_> = stale.collect();
        report.stale.extend(stale);

        let mut known = BTreeMap::<_, BTreeSet<_>>::new();
        for entry in &self.entries {
            known.entry(&entry.id).or_default().extend(&entry.steps);
        }
        let mut covered = BTreeSet::new();
        for finding in &mut report.findings {
            let Some(places) = known.get(&finding.id) else { continue };
            let is_new = |step: &&Step| !places.contains(&Place::new(step)) && !is_ignored(step);
            let new = finding.all_steps().filter(is_new);
            finding.new_steps = new.cloned().collect();
            if finding.new_steps.is_empty() {
                covered.insert(finding.id.clone());
            } else {
                finding.notes.push("the baseline knows these locks, but not every place".into());
            }
        }
        report.set_aside(SuppressedBy::Baseline, |finding| covered.contains(&finding.id));
    }

    fn staleness(&self, old: &Entry, today: Option<&Entry>) -> Option<Remark> {
        let what = match today.map(|today| old.steps.difference(&today.steps).count()) {
            None => "is gone".to_owned(),
            Some(0) => return None,
            Some(gone) => format!("has lost {}", words::count(gone, "place")),
        };
        let locks = words::list(&Vec::from_iter(old.locks.iter().cloned()));
        let line = self.text.lines().position(|line| line.contains(&old.id));
        Some(Remark {
            file: self.file.clone(),
            line: line.map_or(0, |index| index as u32 + 1),
            message: format!(
                "the {} finding {} on {locks} {what}; write the baseline again",
                words::kind(old.kind),
                old.id
            ),
        })
    }
}

impl Entry {
    fn new(finding: &Finding) -> Self {
        Self {
            kind: finding.kind,
            locks: finding.locks.iter().cloned().collect(),
            id: finding.id.clone(),
            steps: finding.all_steps().map(Place::new).collect(),
        }
    }
}

impl Place {
    fn new(step: &Step) -> Self {
        let calls = |stack: &[Frame]| {
            stack.iter().rev().map(|frame| frame.function.as_str()).collect::<Vec<_>>().join(" > ")
        };
        let ((holds, wants), (held_at, wanted_at)) = (step.edge(), step.own_stacks());
        Self {
            holds: holds.map(str::to_owned),
            holds_in: calls(held_at),
            wants: wants.map(str::to_owned),
            wants_in: calls(wanted_at),
        }
    }
}
