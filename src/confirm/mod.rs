//! `lock2race confirm`: builds the program, steers it into each finding, and watches it deadlock.

mod places;

use crate::exit::Exit;
use crate::harness::attempt::{Ending, Runner};
use crate::harness::board::{Board, Pattern, Schedule};
use crate::harness::build::Builder;
use crate::harness::process::Supervisor;
use crate::harness::{self, seconds};
use crate::input::InputArgs;
use crate::progress;
use crate::report::{Outcome, Report, ReportArgs, Status, SuppressedBy, Survey, words};
use anyhow::{Result, bail};
use lock2race_frontend::Linked;
use lock2race_transform::Steerable;
use lock2race_typesys::{Analysis, Cycle, CycleKind, analyse};
use places::Places;
use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZeroU32;
use std::time::Duration;

/// How long a thread is held back in the first attempts. Each round of schedules adds as much.
const PATIENCE: Duration = Duration::from_millis(250);
const MAX_ROUNDS_OF_PATIENCE: u32 = 4;

const EXAMPLES: &str = "\
Examples:
  lock2race confirm main.c util.c
  lock2race confirm -p build --run '{} --self-test' -- -lz
  lock2race confirm -p build --run './test-with-client.sh {}' --timeout 60 --fail-on confirmed";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The shell command of one attempt; {} stands for the built program [default: {}]
    #[arg(long, value_name = "COMMAND")]
    pub run: Option<String>,

    /// End an attempt after this long
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = seconds)]
    pub timeout: Duration,

    /// The most runs for each finding, each under another schedule
    #[arg(long, value_name = "N", default_value = "8")]
    pub attempts: NonZeroU32,

    /// Pursue only the finding with this id; may be repeated
    #[arg(long = "finding", value_name = "ID")]
    pub findings: Vec<String>,

    /// Which findings give exit code 1
    #[arg(long, value_enum, value_name = "STATUS", default_value_t = FailOn::Possible)]
    pub fail_on: FailOn,

    /// Let the program write to standard error
    #[arg(long)]
    pub show_output: bool,

    #[command(flatten)]
    pub input: InputArgs,

    #[command(flatten)]
    pub report: ReportArgs,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum FailOn {
    /// All of them
    Possible,
    /// Those that were seen to happen
    Confirmed,
}

/// What the runs showed beside confirmed findings.
#[derive(Default)]
struct Remarks {
    /// By the id of a finding that was not confirmed.
    misses: BTreeMap<String, String>,
    general: BTreeSet<String>,
}

pub fn run(args: &Args) -> Result<Exit> {
    harness::validate("confirm", &args.input, args.run.as_deref())?;
    args.report.validate(&args.input.paths())?;
    let input = args.input.load()?;
    let mut remarks = Remarks::default();
    let surveys = input.each_program(|linked| {
        let analysis = progress::phase("analysing", || analyse(&linked.program, &input.options));
        let mut survey = input.survey(&linked.program, &analysis);
        confirm(args, &linked, &analysis, &mut survey, &mut remarks)?;
        Ok(survey)
    })?;
    let mut report = Report::new(surveys);
    let is_known = |id: &&String| report.findings.iter().any(|finding| finding.id == **id);
    if let Some(id) = args.findings.iter().find(|id| !is_known(id)) {
        bail!("--finding: the input has no finding {id}; `lock2race check` lists their ids");
    }
    for finding in report.findings.iter_mut().filter(|finding| finding.status == Status::Possible) {
        finding.notes.extend(remarks.misses.remove(&finding.id));
    }
    report.notes.extend(remarks.general);
    if args.fail_on == FailOn::Confirmed {
        report.set_aside(SuppressedBy::FailOn, |finding| finding.status == Status::Possible);
    }
    args.report.finish(report, &input.paths)
}

fn confirm(
    args: &Args,
    linked: &Linked,
    analysis: &Analysis,
    survey: &mut Survey,
    remarks: &mut Remarks,
) -> Result<()> {
    let mut findings: BTreeMap<String, Vec<&Cycle>> = BTreeMap::new();
    for (cycle, candidate) in analysis.cycles.iter().zip(&survey.cycles) {
        if cycle.refuted.is_none() && cycle.kind != CycleKind::DeclaredOrder {
            findings.entry(candidate.id()).or_default().push(cycle);
        }
    }
    // A run may end in a finding that is not pursued, so the places of all are watched.
    let cycles: Vec<&Cycle> = findings.values().flatten().copied().collect();
    findings.retain(|id, _| args.findings.is_empty() || args.findings.contains(id));
    if findings.is_empty() {
        return Ok(());
    }
    if !analysis.has_main {
        let why = "not run: the input has no `main`; add the file of a test that has one";
        remarks.misses.extend(findings.into_keys().map(|id| (id, why.to_owned())));
        return Ok(());
    }
    let supervisor = Supervisor::start()?;
    let (folder, board) = (supervisor.folder().join("src"), supervisor.board());
    let (steerable, binary) = progress::phase("building", || {
        let builder = Builder::new(&supervisor, linked, args.run.is_some())?;
        let steerable = Steerable::new(linked, analysis, &cycles, &folder, &board)?;
        let binary = builder.build(&steerable.output, &steerable.link_flag, &args.input.flags)?;
        anyhow::Ok((steerable, binary))
    })?;
    let places = Places { program: &linked.program, analysis, numbering: &steerable.numbering };
    let runner = Runner {
        supervisor: &supervisor,
        binary: &binary,
        script: args.run.as_deref(),
        timeout: args.timeout,
        show_output: args.show_output,
    };
    progress::phase("running", || {
        for (done, (id, cycles)) in findings.iter().enumerate() {
            progress::advance(done, findings.len());
            pursue(&runner, args.attempts, &places, id, cycles, survey, remarks)?;
        }
        Ok(())
    })
}

/// Runs the program until the finding is confirmed. A run may confirm another one instead.
fn pursue(
    runner: &Runner<'_>,
    attempts: NonZeroU32,
    places: &Places<'_>,
    id: &str,
    cycles: &[&Cycle],
    survey: &mut Survey,
    remarks: &mut Remarks,
) -> Result<()> {
    let patterns = places.patterns(cycles);
    for attempt in 0..attempts.get() {
        if survey.cycles.iter().any(|cycle| cycle.outcome == Outcome::Confirmed && cycle.id() == id)
        {
            break;
        }
        let last = match runner.attempt(&board_for(runner, attempt, &patterns)?)? {
            Ending::Deadlocked(deadlocks) => {
                for deadlock in &deadlocks {
                    if !places.confirm(deadlock, survey) {
                        remarks.general.insert(places.describe(deadlock));
                    }
                }
                "ran into another deadlock".to_owned()
            }
            Ending::Other(how) => how,
        };
        let tries = words::count(attempt as usize + 1, "attempt");
        remarks.misses.insert(id.to_owned(), format!("not reproduced in {tries}; the last {last}"));
    }
    Ok(())
}

/// A fresh board, with the schedule of this attempt.
fn board_for(runner: &Runner<'_>, attempt: u32, patterns: &[Pattern]) -> Result<Board> {
    let first = [Schedule::ChildFirst, Schedule::ParentFirst, Schedule::AsItComes];
    let schedule = first.get(attempt as usize % 8).copied().unwrap_or(Schedule::Shuffled);
    let patience = PATIENCE * (attempt / 8 + 1).min(MAX_ROUNDS_OF_PATIENCE);
    Board::create(&runner.supervisor.board(), schedule, attempt.into(), patience, patterns)
}
