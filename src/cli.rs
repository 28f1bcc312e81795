//! The command line. Each command's own options are in its module.

use crate::{audit, avoid, check, confirm, extract, instrument, manual, map, order, races, teach};
use clap::error::ErrorKind;
use clap::parser::ValueSource;
use clap::{ArgMatches, CommandFactory, FromArgMatches, Parser, Subcommand};
use std::num::NonZeroU16;

const EXAMPLES: &str = "\
Examples:
  lock2race check main.c util.c -I include    Find deadlocks, or prove that there are none
  lock2race check -p build                    The same for build/compile_commands.json
  lock2race in.c -o out.c                     Turn each possible deadlock into a data race
  lock2race map out.c.map.json report.json    Turn a race checker's report into deadlocks

Exit codes:
  0  free, accepted, or written
  1  a deadlock (for `races`, a race)
  2  wrong use or unusable input
  3  no finding, but no proof either";

/// Finds deadlocks in C programs by reducing them to data races
///
/// Without a command, lock2race rewrites INPUT so that every possible deadlock is a data race,
/// which any race checker can then look for.
#[derive(Parser)]
#[command(
    name = "lock2race",
    version,
    after_help = EXAMPLES,
    arg_required_else_help = true,
    subcommand_negates_reqs = true,
    override_usage = "lock2race <COMMAND> [OPTIONS]\n       lock2race [OPTIONS] <INPUT>... -o <OUT> [-- <FLAGS>...]"
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Option<Command>,

    /// The number of threads to work on [default: one for each core]
    #[arg(long, short, global = true, value_name = "N", help_heading = "Running")]
    pub jobs: Option<NonZeroU16>,

    /// Print the time that each phase took
    #[arg(long, global = true, help_heading = "Running")]
    pub timings: bool,

    #[command(flatten)]
    pub instrument: instrument::Args,

    #[command(flatten)]
    pub config: crate::config::Choice,
}

#[derive(Subcommand)]
pub enum Command {
    /// Find deadlocks, or prove that there are none
    Check(check::Args),
    /// Run the built-in race checker alone
    Races(races::Args),
    /// Turn a race checker's report into deadlock findings
    Map(map::Args),
    /// Build the program, steer its threads into each finding and catch the real deadlock
    Confirm(confirm::Args),
    /// Run the program with tracing, and check that the analysis predicted all that it does
    Audit(audit::Args),
    /// Rewrite the program so that its lock-order deadlocks cannot happen
    Avoid(avoid::Args),
    /// Walk through the reduction and its proof on this input
    Teach(teach::Args),
    /// Do the work of one file, for a build engine to spread and cache
    Extract(extract::Args),
    /// Print the lock order that the program keeps today, for lock2race.toml
    Order(order::Args),
    /// Print a script that completes this command in a shell
    Completions(manual::CompletionArgs),
    /// Print the manual page
    #[command(after_help = manual::MAN_EXAMPLES)]
    Man,
}

impl Cli {
    /// Reads the process's arguments. Wrong use ends the process with code 2.
    pub fn read() -> Self {
        let mut command = Self::command();
        let matches =
            command.try_get_matches_from_mut(std::env::args_os()).unwrap_or_else(|error| {
                match missing_command(&command)
                    .filter(|_| error.kind() == ErrorKind::MissingRequiredArgument)
                {
                    Some(message) => command.error(error.kind(), message).exit(),
                    None => error.exit(),
                }
            });
        if let Some(message) = option_before_command(&command, &matches) {
            command.error(ErrorKind::ArgumentConflict, message).exit();
        }
        Self::from_arg_matches(&matches).unwrap_or_else(|error| error.exit())
    }
}

/// A misspelt or forgotten command reads as the instrumenter without its `-o`.
fn missing_command(command: &clap::Command) -> Option<String> {
    let first = std::env::args_os().nth(1)?.to_string_lossy().into_owned();
    let names = || command.get_subcommands().map(clap::Command::get_name);
    let has_command = std::env::args_os().any(|word| names().any(|name| word == name));
    if has_command || first.starts_with('-') {
        None
    } else if first.contains(['.', '/']) {
        Some(format!(
            "instrumenting needs --output <OUT>; to find deadlocks, run `lock2race check {first}`"
        ))
    } else {
        Some(format!("there is no command `{first}`{}", crate::stored::suggestion(&first, names())))
    }
}

/// An option in front of a command belongs to the instrumenter, and would be lost.
fn option_before_command(command: &clap::Command, matches: &ArgMatches) -> Option<String> {
    let name = matches.subcommand_name()?;
    let misplaced = command.get_arguments().find(|argument| {
        let id = argument.get_id().as_str();
        !argument.is_global_set()
            && matches.ids().any(|given| given == id)
            && matches.value_source(id) == Some(ValueSource::CommandLine)
    })?;
    Some(format!("'{misplaced}' must come after '{name}'"))
}
