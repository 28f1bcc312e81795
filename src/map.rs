//! `lock2race map`: from a race checker's saved report to findings.

use crate::exit::Exit;
use crate::pipeline::{self, Judged, MapFile, Run, Unjudged};
use crate::report::{Report, ReportArgs};
use anyhow::{Context, Result, bail};
use lock2race_checkers::Evidence;
use lock2race_transform::Names;
use std::fs;
use std::path::{Path, PathBuf};

const EXAMPLES: &str = "\
Examples:
  lock2race map out.c.map.json races.json
  lock2race map out/map.json tsan.*.log --format sarif --output deadlocks.sarif";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The map that was written with the instrumented program
    pub map: PathBuf,

    /// Reports of `lock2race races`, Goblint, ESBMC, ThreadSanitizer or Helgrind, or any SARIF or
    /// text that names race variables
    #[arg(required = true, value_name = "REPORT")]
    pub reports: Vec<PathBuf>,

    #[command(flatten)]
    pub report: ReportArgs,
}

pub fn run(args: &Args) -> Result<Exit> {
    let mut inputs = [std::slice::from_ref(&args.map), &args.reports].concat();
    args.report.validate(&inputs)?;
    let map = MapFile::read(&args.map)?;
    let read = |path: &PathBuf| read_report(path, &map, &args.map).map(Run::whole);
    let reports = args.reports.iter().map(read).collect::<Result<Vec<_>>>()?;
    inputs.extend(map.programs.iter().flat_map(|p| &p.survey.files).map(PathBuf::from));
    let Judged { surveys, notes } = map.judge(&reports, Unjudged::Undecided);
    let mut report = Report::new(surveys);
    report.checker = Some(pipeline::checker(&reports));
    report.notes.extend(notes);
    args.report.finish(report, &inputs)
}

fn read_report(path: &Path, map: &MapFile, map_path: &Path) -> Result<Evidence> {
    let bytes = fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    let evidence = Evidence::read(&bytes, &Names::is_race_variable);
    let written = |path| fs::metadata(path).ok().filter(fs::Metadata::is_file)?.modified().ok();
    let (report, map_name) = (path.display(), map_path.display());
    if bytes == fs::read(map_path).unwrap_or_default() {
        bail!("{report} is the map, not a race checker's report");
    } else if let Some(name) = map.foreign_variable(&evidence) {
        bail!(
            "{report} is about another output: it names `{name}`, which {map_name} does not have; \
             run the race checker again"
        );
    } else if written(path).zip(written(map_path)).is_some_and(|(report, map)| report < map) {
        bail!("{report} is older than {map_name}; run the race checker again");
    }
    Ok(evidence)
}
