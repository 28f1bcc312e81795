//! Findings, and the formats that show them.
//!
//! A command makes a [`Survey`] of each program, overwrites the [`Outcome`] of the cycles that it
//! has judged, merges them with [`Report::new`], and ends with [`ReportArgs::finish`].

mod human;
mod model;
mod sources;
mod survey;
pub mod words;

pub use model::*;
pub use survey::{Outcome, Survey};

use crate::exit::Exit;
use crate::output;
use anyhow::Result;
use std::path::PathBuf;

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
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    Human,
    Json,
    Sarif,
    Github,
    Html,
    Dot,
}

impl ReportArgs {
    /// Sets aside what the user has accepted, writes the report, and gives the exit code.
    ///
    /// `inputs` are the files that were read: none is overwritten, and the configuration is looked
    /// for above the first.
    pub fn finish(&self, mut report: Report, inputs: &[PathBuf]) -> Result<Exit> {
        report.settle();
        let colour = self.output.is_none() && output::wants_colour();
        let text = match self.format {
            Format::Human => {
                human::render(&report, &mut Default::default(), self.show_refuted, colour)?
            }
            _ => serde_json::to_string_pretty(&report)? + "\n",
        };
        match &self.output {
            Some(path) => {
                output::refuse_inputs(path, inputs)?;
                output::write_file(path, text)?;
            }
            None => output::print(text)?,
        }
        Ok(report.verdict.exit())
    }
}
