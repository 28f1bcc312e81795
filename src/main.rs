//! The `lock2race` command.

mod audit;
mod avoid;
mod check;
mod cli;
mod config;
mod confirm;
mod dump;
mod exit;
mod extract;
mod harness;
mod input;
mod instrument;
mod manual;
mod map;
mod order;
mod output;
mod pipeline;
mod progress;
mod races;
mod report;
mod solver;
mod stored;
mod teach;

use anyhow::{Context, Result};
use cli::{Cli, Command};
use exit::Exit;
use std::process::ExitCode;

/// With the C library's allocator, a run from the cache spends a third of its time there.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The analysis recurses along call chains. Pages that are never touched cost nothing.
const STACK_BYTES: usize = 1 << 30;

fn main() -> ExitCode {
    std::panic::set_hook(Box::new(|panic| {
        progress::clear();
        output::error(format_args!("internal fault, which is a bug in lock2race: {panic}"));
    }));
    let cli = Cli::read();
    cli.config.apply();
    progress::start(cli.timings);
    // Unwinding lets temporary files and child processes be cleaned up.
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| run_on_pool(cli)));
    progress::finish();
    let exit = match outcome {
        Ok(Ok(exit)) => exit,
        Ok(Err(error)) => {
            output::error(format_args!("{error:#}"));
            Exit::Error
        }
        Err(_) => Exit::Error,
    };
    ExitCode::from(exit as u8)
}

/// Runs the command on one of the pool's threads, so that `--jobs` counts it too.
fn run_on_pool(cli: Cli) -> Result<Exit> {
    let pool = |stack_bytes| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(cli.jobs.map_or(0, |jobs| usize::from(jobs.get())))
            .stack_size(stack_bytes)
            .build()
    };
    // A limit on address space may refuse the large stacks.
    let pool = pool(STACK_BYTES)
        .or_else(|_| pool(STACK_BYTES / 16))
        .context("cannot start the worker threads; try a lower --jobs")?;
    pool.install(|| run(cli))
}

fn run(cli: Cli) -> Result<Exit> {
    match cli.command {
        None => instrument::run(&cli.instrument),
        Some(Command::Check(args)) => check::run(args),
        Some(Command::Races(args)) => races::run(&args),
        Some(Command::Map(args)) => map::run(&args),
        Some(Command::Confirm(args)) => confirm::run(&args),
        Some(Command::Audit(args)) => audit::run(&args),
        Some(Command::Avoid(args)) => avoid::run(&args),
        Some(Command::Teach(args)) => teach::run(&args),
        Some(Command::Extract(args)) => extract::run(&args),
        Some(Command::Order(args)) => order::run(&args),
        Some(Command::Completions(args)) => manual::completions(&args),
        Some(Command::Man) => manual::man(),
    }
}
