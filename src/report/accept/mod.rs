//! Living with old findings: what the user sets aside, and what of that has gone stale.

mod baseline;
mod comments;

use super::{Confidence, Finding, Remark, Report, Suppressed, SuppressedBy};
use crate::config::Config;
use crate::stored;
use anyhow::Result;
use baseline::Baseline;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
#[group(id = "accept")]
#[command(next_help_heading = "Old findings")]
pub struct Args {
    /// Set aside the findings that FILE records
    #[arg(long, value_name = "FILE")]
    pub baseline: Option<PathBuf>,

    /// Record today's findings in FILE, and set them aside
    #[arg(long, value_name = "FILE", conflicts_with = "baseline")]
    pub write_baseline: Option<PathBuf>,

    /// Set aside the findings below this confidence
    #[arg(long, value_enum, value_name = "LEVEL", default_value_t = Confidence::Low)]
    min_confidence: Confidence,
}

impl Args {
    pub fn read_baseline(&self) -> Result<Option<Baseline>> {
        self.baseline.as_deref().map(Baseline::read).transpose()
    }

    /// Fills `suppressed` and `stale`. Gives the text for `--write-baseline`.
    pub fn apply(&self, report: &mut Report, config: &Config) -> Result<Option<String>> {
        let comments = comments::apply(report);
        report.set_aside(SuppressedBy::Exclude, |finding| is_excluded(finding, config));
        if let Some(baseline) = self.read_baseline()? {
            baseline.apply(report, |step| comments.reason(step).is_some());
        }
        let mut new_baseline = None;
        if self.write_baseline.is_some() {
            let for_this_run = |item: &&Suppressed| item.by == SuppressedBy::FailOn;
            let unconfirmed = report.suppressed.iter().filter(for_this_run).map(|s| &s.finding);
            new_baseline = Some(baseline::text(report.findings.iter().chain(unconfirmed))?);
            report.set_aside(SuppressedBy::Baseline, |_| true);
        }
        report.set_aside(SuppressedBy::MinConfidence, |f| f.confidence < self.min_confidence);
        report.stale.extend(unknown_locks(report, config));
        report.stale.sort();
        Ok(new_baseline)
    }
}

/// A cycle with one step in the project's own code is the project's to mend.
fn is_excluded(finding: &Finding, config: &Config) -> bool {
    let mut places = finding.all_steps().filter_map(|step| step.place()).peekable();
    places.peek().is_some() && places.all(|frame| config.excludes(Path::new(&frame.file)))
}

/// A misspelt lock in the declared order would be enforced against nothing.
fn unknown_locks(report: &Report, config: &Config) -> Vec<Remark> {
    let names = config.order.iter().flatten().filter(|name| !report.locks.contains(&name.text));
    names
        .map(|name| Remark {
            file: config.file_name(),
            line: name.line,
            message: format!(
                "the declared order names `{}`, and the program takes no such lock{}",
                name.text,
                stored::suggestion(&name.text, report.locks.iter().map(String::as_str))
            ),
        })
        .collect()
}
