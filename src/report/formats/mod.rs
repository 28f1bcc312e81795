//! One small renderer for each `--format`.

mod dot;
mod events;
mod github;
mod graph;
mod html;
mod human;
mod root;
mod sarif;

pub use root::Root;

use super::Report;
use super::sources::Sources;
use anyhow::Result;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// Each thread's source, for a terminal
    Human,
    /// Everything, for scripts
    Json,
    /// SARIF 2.1.0, for code scanning and editors
    Sarif,
    /// GitHub Actions annotations
    Github,
    /// One page with the lock graph and the source
    Html,
    /// The lock graph, for Graphviz
    Dot,
}

pub struct Style {
    pub show_refuted: bool,
    pub colour: bool,
    pub root: Root,
}

impl Format {
    pub fn render(self, report: &Report, style: &Style) -> Result<String> {
        let sources = &mut Sources::default();
        Ok(match self {
            Self::Human => human::render(report, sources, style.show_refuted, style.colour)?,
            Self::Json => serde_json::to_string_pretty(report)? + "\n",
            Self::Sarif => format!("{:#}\n", sarif::log(report, sources, &style.root)),
            Self::Github => github::render(report, &style.root),
            Self::Html => html::render(report, sources),
            Self::Dot => dot::render(report),
        })
    }
}
