//! `lock2race audit`: runs the program with tracing, and checks that all it does was predicted.

mod identity;
mod judge;
mod places;
mod prediction;
mod report;
mod surprises;
#[cfg(test)]
mod tests;
mod trace;

use crate::exit::Exit;
use crate::harness::attempt::{Ending, Runner, Sighting};
use crate::harness::board::{Board, Schedule};
use crate::harness::build::Builder;
use crate::harness::process::Supervisor;
use crate::harness::{self, seconds};
use crate::input::InputArgs;
use crate::report::{Frame, words};
use crate::{output, progress};
use anyhow::{Result, bail};
use judge::Judge;
use lock2race_frontend::Linked;
use lock2race_ir::{Program, Site};
use lock2race_transform::Traced;
use lock2race_typesys::{Analysis, Options, analyse};
use places::Places;
use report::{Audit, Kind, Report, Stack, Surprise};
use std::path::PathBuf;
use std::time::Duration;
use trace::Trace;

const EXAMPLES: &str = "\
Examples:
  lock2race audit lib.c test.c
  lock2race audit -p build --run './run-tests.sh {}' -- -lz

Exit codes:
  0  all that was seen was predicted
  1  something was not
  2  wrong use, or the program cannot be built or run
  3  part of the run could not be traced";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The shell command to run; {} stands for the built program [default: {}]
    #[arg(long, value_name = "COMMAND")]
    pub run: Option<String>,

    /// Stop the command after this long, and check what it did until then
    #[arg(long, value_name = "SECONDS", default_value = "600", value_parser = seconds)]
    pub timeout: Duration,

    /// Let the program write to standard error
    #[arg(long)]
    pub show_output: bool,

    /// The form of the report
    #[arg(long, value_enum, default_value_t = Format::Human)]
    pub format: Format,

    /// Write the report to FILE instead of standard output
    #[arg(long, short, value_name = "FILE")]
    pub output: Option<PathBuf>,

    #[command(flatten)]
    pub input: InputArgs,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Format {
    Human,
    Json,
}

pub fn run(args: &Args) -> Result<Exit> {
    harness::validate("audit", &args.input, args.run.as_deref())?;
    let input = args.input.load()?;
    if let Some(path) = &args.output {
        output::refuse_inputs(path, &input.paths)?;
    }
    let mut options = input.options.clone();
    options.record_effects = true;
    let audits = input.each_program(|linked| audit(args, &linked, &options))?;
    let audits: Vec<Audit> = audits.into_iter().flatten().collect();
    if audits.is_empty() {
        bail!("the input has no `main`; add the file of a test that has one");
    }
    let report = Report::new(audits);
    let text = match args.format {
        Format::Human => output::printable(&report.to_string()),
        Format::Json => serde_json::to_string_pretty(&report)? + "\n",
    };
    match &args.output {
        Some(path) => output::write_file(path, text)?,
        None => output::print(text)?,
    }
    Ok(report.exit())
}

/// Gives nothing for a library.
fn audit(args: &Args, linked: &Linked, options: &Options) -> Result<Option<Audit>> {
    let program = &linked.program;
    let Some(main) = program.function_named("main") else { return Ok(None) };
    let analysis = progress::phase("analysing", || analyse(program, options));
    let supervisor = Supervisor::start()?;
    let (folder, board) = (supervisor.folder().join("src"), supervisor.board());
    let (traced, binary) = progress::phase("building", || {
        let builder = Builder::new(&supervisor, linked, args.run.is_some())?;
        let traced = Traced::new(linked, &analysis, &options.models, &folder, &board)?;
        let binary = builder.build(&traced.output, &traced.link_flag, &args.input.flags)?;
        anyhow::Ok((traced, binary))
    })?;
    let board = Board::create(&board, Schedule::AsItComes, 0, Duration::ZERO, &[])?;
    let runner = Runner {
        supervisor: &supervisor,
        binary: &binary,
        script: args.run.as_deref(),
        timeout: args.timeout,
        show_output: args.show_output,
    };
    let ending = progress::phase("running", || runner.attempt(&board))?;
    if !board.is_used()? {
        bail!("the built program had not started when the command was stopped; raise --timeout");
    }
    let trace = Trace::read(&board.trace()?, traced.numbering.sites.len());
    let places = Places::new(program, &analysis, &traced, &trace);
    let (mut unpredicted, seen) = progress::phase("comparing", || Judge::new(places).verdict());
    let ending = match ending {
        Ending::Other(how) => how,
        Ending::Deadlocked(sightings) => {
            let surprise = |it| unpredicted_deadlock(program, &analysis, &traced, it);
            unpredicted.extend(sightings.iter().filter_map(surprise));
            "was stopped in a deadlock".to_owned()
        }
    };
    let main = program.files[program.functions[main].location.file].clone();
    Ok(Some(Audit { main, ending, complete: !board.is_incomplete()?, seen, unpredicted }))
}

/// A deadlock is predicted if some finding has a thread where one of its threads is.
fn unpredicted_deadlock(
    program: &Program,
    analysis: &Analysis,
    traced: &Traced,
    sighting: &Sighting,
) -> Option<Surprise> {
    let numbering = &traced.numbering;
    let members = &sighting.deadlock.members;
    let standing = analysis.cycles.iter().filter(|cycle| cycle.refuted.is_none());
    let steps = standing.flat_map(|cycle| &cycle.steps);
    let points = steps.flat_map(|&step| &analysis.steps[step].points);
    let mut numbers = points.filter_map(|&it| numbering.numbers.get(&analysis.points[it].site));
    if numbers.any(|number| members.iter().any(|member| member.thread.at.contains(number))) {
        return None;
    }
    let stack = |role: &str, numbers: &[usize]| {
        let sites = numbers.iter().filter_map(|&number| numbering.sites.get(number));
        let at = sites.map(|&site: &Site| Frame::new(program, site)).collect();
        Stack { role: role.to_owned(), at }
    };
    let stacks = members.iter().flat_map(|member| {
        let holds = member.holds_at.as_deref().map(|at| stack("holds", at));
        holds.into_iter().chain(member.thread.want.map(|_| stack("wants", &member.thread.at)))
    });
    let kind = words::kind(sighting.deadlock.kind);
    Some(Surprise {
        kind: Kind::Deadlock,
        text: format!("the run ended in a deadlock of kind `{kind}` that no finding describes"),
        stacks: stacks.collect(),
    })
}
