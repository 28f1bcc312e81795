//! Findings, and the formats that show them.
//!
//! A command makes a [`Survey`] of each program, overwrites the [`Outcome`] of the cycles that it
//! has judged, merges them with [`Report::new`], and ends with [`ReportArgs::finish`].

mod accept;
mod formats;
mod model;
mod sources;
mod survey;
pub mod words;

pub use formats::Format;
pub use model::*;
pub use survey::{Outcome, Survey};

use crate::exit::Exit;
use crate::{config, output, progress};
use anyhow::{Result, bail};
use std::path::{Path, PathBuf};

/// The options of the commands that give a verdict.
#[derive(clap::Args)]
#[command(next_help_heading = "Report")]
pub struct ReportArgs {
    /// The form of the report
    #[arg(long, value_enum, default_value_t = Format::Human)]
    pub format: Format,

    /// Write the report to FILE instead of standard output
    #[arg(long, short, value_name = "FILE")]
    pub output: Option<PathBuf>,

    /// Also show the cycles that cannot close, and why
    #[arg(long)]
    pub show_refuted: bool,

    #[command(flatten)]
    accept: accept::Args,
}

impl ReportArgs {
    /// Refuses, before any long work, what [`ReportArgs::finish`] would refuse after it.
    pub fn validate(&self, inputs: &[PathBuf]) -> Result<()> {
        self.refuse_overwriting(inputs.iter().map(PathBuf::as_path))?;
        self.accept.read_baseline().map(drop)
    }

    /// Sets aside what the user has accepted, writes the report, and gives the exit code.
    ///
    /// `inputs` are the files that were read: none is overwritten, and the configuration is looked
    /// for above them.
    pub fn finish(&self, mut report: Report, inputs: &[PathBuf]) -> Result<Exit> {
        let config = config::find(inputs)?;
        let named = inputs.iter().chain(&config.path).map(PathBuf::as_path);
        self.refuse_overwriting(named.chain(report.files.iter().map(Path::new)))?;
        let (new_baseline, text) = progress::phase("reporting", || -> Result<_> {
            let new_baseline = self.accept.apply(&mut report, config)?;
            let style = formats::Style {
                show_refuted: self.show_refuted,
                colour: self.output.is_none() && output::wants_colour(),
                root: formats::Root::find(inputs, config),
            };
            Ok((new_baseline, self.format.render(&report, &style)?))
        })?;

        let baseline_file = self.accept.write_baseline.as_ref().zip(new_baseline.as_ref());
        output::write_files(self.output.iter().zip([&text]).chain(baseline_file))?;
        match &self.output {
            Some(path) => output::note(format_args!(
                "{}: {}; the report is in {}",
                words::verdict(report.verdict),
                words::summary(&report),
                path.display()
            )),
            None => output::print(text)?,
        }
        if let Some((path, _)) = baseline_file {
            output::note(format_args!("wrote the baseline {}", path.display()));
        }
        Ok(report.verdict.exit())
    }

    fn refuse_overwriting<'a>(&self, inputs: impl Iterator<Item = &'a Path> + Clone) -> Result<()> {
        for path in self.output.iter().chain(&self.accept.write_baseline) {
            output::refuse_inputs(path, inputs.clone())?;
            output::refuse_inputs(path, &self.accept.baseline)?;
            // In `check --output *.c`, the option takes the first of the inputs.
            if path.is_file() && path.extension().is_some_and(|end| end == "c" || end == "h") {
                bail!("cannot write {}: that would overwrite C source", path.display());
            }
        }
        match (&self.output, &self.accept.write_baseline) {
            (Some(report), Some(baseline))
                if config::absolute(report) == config::absolute(baseline) =>
            {
                bail!("--output and --write-baseline both name {}", report.display())
            }
            _ => Ok(()),
        }
    }
}
