//! `lock2race check`: all steps in one.

use crate::exit::Exit;
use crate::external;
use crate::input::InputArgs;
use crate::report::ReportArgs;
use anyhow::{Result, bail};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    pub external: external::Args,

    #[command(flatten)]
    pub input: InputArgs,

    #[command(flatten)]
    pub report: ReportArgs,
}

pub fn run(_args: &Args) -> Result<Exit> {
    bail!("`check` is not built yet")
}
