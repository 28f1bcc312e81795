//! The part of `check` that runs an external race checker.

#[derive(clap::Args)]
#[group(id = "external")]
pub struct Args {}
