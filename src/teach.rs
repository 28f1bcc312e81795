//! `lock2race teach`.

use crate::exit::Exit;
use crate::input::InputArgs;
use anyhow::{Result, bail};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    pub input: InputArgs,
}

pub fn run(_args: &Args) -> Result<Exit> {
    bail!("`teach` is not built yet")
}
