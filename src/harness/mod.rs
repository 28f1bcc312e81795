//! What `confirm` and `audit` share: building a program with their run-time, and watching it run.

pub mod attempt;
pub mod board;
pub mod build;
pub mod process;
pub mod waits;

use crate::input::InputArgs;
use anyhow::{Context, Result, bail};
use std::time::Duration;

/// Refuses what `command` could not run, before any input is read.
pub fn validate(command: &str, input: &InputArgs, script: Option<&str>) -> Result<()> {
    if input.calculus_file().is_some() {
        bail!("`{command}` builds and runs C; use `check` or `teach` for a .lk file");
    }
    if script.is_some_and(|script| !script.contains("{}")) {
        bail!("--run must name the built program as {{}}, as in --run '{{}} --self-test'");
    }
    Ok(())
}

pub fn seconds(text: &str) -> Result<Duration> {
    let span = text.parse().ok().and_then(|number| Duration::try_from_secs_f64(number).ok());
    span.filter(|span| !span.is_zero()).context("expected a number of seconds above 0")
}
