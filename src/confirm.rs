//! `lock2race confirm`.

use crate::exit::Exit;
use crate::input::InputArgs;
use crate::report::ReportArgs;
use anyhow::{Result, bail};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    pub input: InputArgs,

    #[command(flatten)]
    pub report: ReportArgs,
}

pub fn run(_args: &Args) -> Result<Exit> {
    bail!("`confirm` is not built yet")
}
