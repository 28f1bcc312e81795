//! `lock2race INPUT -o OUT`.

use crate::exit::Exit;
use crate::input::InputArgs;
use anyhow::{Result, bail};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Args {
    /// Where to write. An `Option`, since it is absent when a command is given
    #[arg(short, long, value_name = "OUT", required = true)]
    pub output: Option<PathBuf>,

    #[command(flatten)]
    pub input: InputArgs,
}

pub fn run(_args: &Args) -> Result<Exit> {
    bail!("`instrument` is not built yet")
}
