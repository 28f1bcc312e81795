//! `lock2race check`: all steps in one.

use crate::dump::{self, Dump};
use crate::exit::Exit;
use crate::input::{Input, InputArgs};
use crate::output;
use crate::pipeline::{calculus, external};
use crate::report::{Report, ReportArgs};
use anyhow::{Result, ensure};
use lock2race_calculus::Analysed;
use lock2race_typesys::analyse;
use std::path::Path;

const EXAMPLES: &str = "\
Examples:
  lock2race check main.c util.c -I include -- -std=gnu11
  lock2race check -p build --write-baseline lock2race-baseline.json
  lock2race check -p build --baseline lock2race-baseline.json
  lock2race check -p build --format html --output deadlocks.html
  lock2race check lib.c --entry db_get --entry db_put";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Print what the analysis sees instead of a report
    #[arg(long, value_enum, value_name = "WHAT", conflicts_with_all = ["format", "output"])]
    pub dump: Option<Dump>,

    #[command(flatten)]
    pub external: external::Args,

    #[command(flatten)]
    pub input: InputArgs,

    #[command(flatten)]
    pub report: ReportArgs,
}

pub fn run(mut args: Args) -> Result<Exit> {
    args.report.validate(&args.input.paths())?;
    if let Some(path) = args.input.calculus_file() {
        return check_calculus(path, &args);
    }
    let runner = args.external.prepare(&mut args.input)?;
    let mut input = args.input.load()?;
    input.options.only_for_report = runner.is_none();
    if let Some(what) = args.dump {
        return print_dump(input, what);
    }
    args.report.finish(args.external.report(&input, runner)?, &input.paths)
}

fn check_calculus(path: &Path, args: &Args) -> Result<Exit> {
    let is_builtin = args.external.is_builtin();
    ensure!(is_builtin, "{}: external checkers read only C", path.display());
    let program = calculus::read(path, &args.input)?;
    let analysed = Analysed::new(&program, None);
    if let Some(what) = args.dump {
        output::print(output::printable(&match what {
            Dump::Ir => format!("{:#?}", analysed.ir),
            Dump::Effects => dump::effects(&analysed.ir, &analysed.analysis),
        }))?;
        return Ok(Exit::Success);
    }
    let report = Report::new([calculus::survey(&analysed, args.external.encoding)]);
    args.report.finish(report, &args.input.paths())
}

fn print_dump(mut input: Input, what: Dump) -> Result<Exit> {
    input.options.record_effects = true;
    input.each_program(|linked| {
        let program = &linked.program;
        output::print(output::printable(&match what {
            Dump::Ir => dump::ir(program),
            Dump::Effects => dump::effects(program, &analyse(program, &input.options)),
        }))
    })?;
    Ok(Exit::Success)
}
