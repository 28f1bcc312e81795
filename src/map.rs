//! `lock2race map`.

use crate::exit::Exit;
use crate::report::ReportArgs;
use anyhow::{Result, bail};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Args {
    pub map: PathBuf,

    #[arg(required = true)]
    pub reports: Vec<PathBuf>,

    #[command(flatten)]
    pub report: ReportArgs,
}

pub fn run(_args: &Args) -> Result<Exit> {
    bail!("`map` is not built yet")
}
