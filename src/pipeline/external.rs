//! Picks the race checker, and runs an external one.

use super::slices::{self, Part};
use super::{Form, Judged, MapFile, Marks, Planned, Run, Unjudged};
use super::{encodings, goblint_job, preprocessor_flags, rewrite, survey};
use crate::input::{Input, InputArgs};
use crate::report::{Checker, Report};
use crate::{output, progress};
use anyhow::{Context, Result, bail};
use lock2race_checkers::{External, Job, Runner, Silence};
use lock2race_frontend::Linked;
use lock2race_transform::{Encoding, Layout, Names, Output};
use lock2race_typesys::analyse;
use rayon::prelude::*;
use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use std::time::{Duration, Instant};

#[derive(clap::Args)]
#[group(id = "external")]
#[command(next_help_heading = "Race checker")]
pub struct Args {
    /// The race checker. An external one judges what the built-in one leaves
    #[arg(long, value_enum, default_value_t = Name::Builtin)]
    checker: Name,

    /// How cycles become races
    #[arg(long, default_value_t, value_parser = encodings())]
    pub encoding: Encoding,

    /// Let the external checker judge every cycle
    #[arg(long)]
    no_prune: bool,

    /// Hand the external checker the whole program instead of slices
    #[arg(long)]
    whole_program: bool,

    /// One more argument for the external checker; may be repeated
    #[arg(long = "checker-arg", value_name = "ARG", allow_hyphen_values = true)]
    checker_arguments: Vec<String>,

    /// Stop the external checker after this long, on each program
    #[arg(long, value_name = "SECONDS", default_value_t = 120)]
    checker_timeout: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Name {
    Builtin,
    Goblint,
    Esbmc,
}

impl Args {
    pub fn is_builtin(&self) -> bool {
        self.checker == Name::Builtin && self.checker_arguments.is_empty()
    }

    /// Finds the external checker that was asked for, and fits `input` to it.
    pub fn prepare(&self, input: &mut InputArgs) -> Result<Option<Runner>> {
        let runner = match self.checker {
            Name::Builtin if self.checker_arguments.is_empty() => return Ok(None),
            Name::Builtin => bail!("--checker-arg needs --checker goblint or --checker esbmc"),
            Name::Goblint => External::Goblint.find()?,
            Name::Esbmc => External::Esbmc.find()?,
        };
        // glibc's fortified wrappers take no lock, and they crash Goblint.
        input.flags.extend(self.whole_program.then(|| "-U_FORTIFY_SOURCE".to_owned()));
        Ok(Some(runner))
    }

    /// Analyses every program of `input`, and has the cycles judged.
    pub fn report(&self, input: &Input, runner: Option<Runner>) -> Result<Report> {
        let Some(runner) = runner else {
            return Ok(Report::new(input.each_program(|linked| {
                let analysis =
                    progress::phase("analysing", || analyse(&linked.program, &input.options));
                Ok(survey(input, &linked, &analysis, self.encoding))
            })?));
        };
        let mut all = Judged::default();
        for judged in input.each_program(|linked| self.judge(input, linked, &runner))? {
            all.surveys.extend(judged.surveys);
            all.notes.extend(judged.notes);
        }
        let mut seen = BTreeSet::new();
        all.notes.retain(|note| seen.insert(note.clone()));
        let mut report = Report::new(all.surveys);
        report.notes.extend(all.notes);
        let name = runner.checker().name().to_owned();
        report.checker = Some(Checker { name, version: runner.version() });
        Ok(report)
    }

    fn judge(&self, input: &Input, linked: Linked, runner: &Runner) -> Result<Judged> {
        let form = if self.whole_program { Form::Whole } else { Form::Slice };
        let marks = Marks { encoding: self.encoding, prune: !self.no_prune, form };
        let program = Planned::new(linked, input, marks);
        let Planned { linked, analysis, plan } = &program;
        if plan.variable_count() == 0 {
            return Ok(Judged {
                surveys: vec![survey(input, linked, analysis, self.encoding)],
                notes: vec![format!("no cycle was left for {} to judge", runner.checker().name())],
            });
        }
        let (mut runs, map) = match form {
            Form::Whole => self.run_on_whole(input, &program, runner)?,
            Form::Slice => self.run_on_slices(input, &program, runner)?,
        };
        for Run { evidence, .. } in &mut runs {
            if map.foreign_variable(evidence).is_some() {
                evidence.silence = Silence::Broken("its report is about another output".to_owned());
            }
        }
        let unjudged = if self.no_prune { Unjudged::Undecided } else { Unjudged::Finding };
        Ok(map.judge(&runs, unjudged))
    }

    fn limit(&self) -> Duration {
        Duration::from_secs(self.checker_timeout.into())
    }

    fn run_on_slices(
        &self,
        input: &Input,
        program: &Planned,
        runner: &Runner,
    ) -> Result<(Vec<Run>, MapFile)> {
        let (parts, map) = slices::parts(program, input, self.encoding);
        let start = Instant::now();
        let run = |Part { text, variables }| {
            let folder = temporary_folder()?;
            let file = folder.path().join("slice.c");
            output::write_file(&file, text)?;
            let job =
                Job { inputs: vec![file], extra: self.checker_arguments.clone(), ..Job::default() };
            let left = self.limit().saturating_sub(start.elapsed());
            let evidence = runner.run(&job, folder.path(), left, &Names::is_race_variable);
            Ok(Run { evidence, variables: Some(variables) })
        };
        // In the order of the parts, so that one which never ends starves no shorter one.
        let runs = || parts.into_iter().par_bridge().map(run).collect::<Result<Vec<_>>>();
        let mut runs = progress::phase("checking", runs)?;
        runs.sort_by(|one, other| one.variables.cmp(&other.variables));
        Ok((runs, map))
    }

    fn run_on_whole(
        &self,
        input: &Input,
        program: &Planned,
        runner: &Runner,
    ) -> Result<(Vec<Run>, MapFile)> {
        let folder = temporary_folder()?;
        let layout = match program.linked.commands.len() {
            1 => Layout::File(folder.path().join("out.c")),
            _ => Layout::Folder(folder.path().join("out")),
        };
        let programs = std::slice::from_ref(program);
        let (rewritten, map) = rewrite(programs, input, self.encoding, layout, false)?;
        let job = self.job(runner.checker(), program, &rewritten, folder.path())?;
        let evidence = progress::phase("checking", || {
            runner.run(&job, folder.path(), self.limit(), &Names::is_race_variable)
        });
        Ok((vec![Run::whole(evidence)], map))
    }

    /// Writes the program into `folder`, and says how the checker is to read it.
    fn job(
        &self,
        checker: External,
        program: &Planned,
        rewritten: &Output,
        folder: &Path,
    ) -> Result<Job> {
        for file in &rewritten.files {
            fs::create_dir_all(file.command.file.parent().unwrap_or(folder))?;
            output::write_file(&file.command.file, &file.bytes)?;
        }
        let database = folder.join("compile_commands.json");
        output::write_file(&database, rewritten.database())?;
        let mut job = goblint_job(program, database);
        if checker == External::Esbmc {
            job.inputs = rewritten.files.iter().map(|file| file.command.file.clone()).collect();
            for flag in rewritten.files.iter().flat_map(|file| preprocessor_flags(&file.command)) {
                if ["-I", "-D"].iter().any(|kind| flag.starts_with(kind))
                    && !job.preprocessor_flags.contains(&flag)
                {
                    job.preprocessor_flags.push(flag);
                }
            }
        }
        Ok(Job { extra: self.checker_arguments.clone(), ..job })
    }
}

fn temporary_folder() -> Result<tempfile::TempDir> {
    tempfile::tempdir().context("cannot make a temporary folder")
}
