//! The input of a command: which files, how to compile them, and what the user says about them.

mod scope;
mod skipped;

use crate::config::{self, Config};
use crate::report::{Survey, words};
use crate::{output, progress, stored};
use anyhow::{Result, anyhow, bail};
use lock2race_frontend::{
    Build, Database, Error, Group, Linked, LoadOptions, Overrides, Progress, Project,
    default_cache_directory,
};
use lock2race_ir::{Location, Program, Unanalysed, UnitId};
use lock2race_typesys::{Analysis, Assumption, Options, Prepared, Rule, prepare};
use rayon::iter::Either;
use rayon::prelude::*;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

/// The options of every command that reads a program.
#[derive(clap::Args)]
#[command(next_help_heading = "Input")]
pub struct InputArgs {
    /// The .c, .i or .l2r files of one program, or one .lk file
    #[arg(value_name = "INPUT", required_unless_present = "database")]
    pub files: Vec<PathBuf>,

    /// A compile_commands.json, or its folder
    #[arg(short = 'p', long, value_name = "PATH", conflicts_with = "files")]
    pub database: Option<PathBuf>,

    /// Look for headers in DIR
    #[arg(short = 'I', value_name = "DIR")]
    pub include: Vec<String>,

    /// Define a macro
    #[arg(short = 'D', value_name = "NAME[=VALUE]")]
    pub define: Vec<String>,

    /// The C compiler [default: $CC, else the database's, else cc]
    #[arg(long, value_name = "COMMAND")]
    pub cc: Option<String>,

    /// A function that any number of threads may run; may be repeated
    #[arg(long = "entry", value_name = "NAME")]
    pub entries: Vec<String>,

    #[command(flatten)]
    pub scope: scope::Args,

    /// Ask this SMT solver about the paths that cheap reasoning leaves
    #[arg(long, value_enum, value_name = "NAME")]
    pub solver: Option<crate::solver::Name>,

    /// Read and write no cache
    #[arg(long)]
    pub no_cache: bool,

    /// More flags for the compiler
    #[arg(last = true, value_name = "FLAGS")]
    pub flags: Vec<String>,
}

impl InputArgs {
    /// `-I`, `-D` and what follows `--`, as the compiler takes them.
    pub fn compiler_flags(&self) -> Vec<String> {
        let includes = self.include.iter().map(|folder| format!("-I{folder}"));
        let macros = self.define.iter().map(|definition| format!("-D{definition}"));
        includes.chain(macros).chain(self.flags.iter().cloned()).collect()
    }

    /// The paths that the command line names.
    pub fn paths(&self) -> Vec<PathBuf> {
        self.files.iter().chain(&self.database).cloned().collect()
    }

    /// The input, if it is one file in the paper's calculus.
    pub fn calculus_file(&self) -> Option<&Path> {
        match self.files.as_slice() {
            [file] if file.extension().is_some_and(|end| end.eq_ignore_ascii_case("lk")) => {
                Some(file)
            }
            _ => None,
        }
    }

    /// The settings of the analysis, from `lock2race.toml` and the command line.
    pub fn options(&self) -> Result<Options> {
        let mut options = config::find(self.paths())?.options();
        options.entries.extend(self.entries.iter().cloned());
        // For comparing the cores; see docs/architecture.md.
        if std::env::var_os("LOCK2RACE_SOUND_CORE").is_some() {
            options.as_if = lock2race_typesys::Scale::Sound;
        }
        options.solver = self.solver.map(crate::solver::Name::find).transpose()?;
        Ok(options)
    }

    /// The compile commands of the input, and what its build says is linked with what.
    pub fn read_database(&self) -> Result<(Database, Build)> {
        let overrides = Overrides { compiler: self.cc.clone(), flags: self.compiler_flags() };
        Ok(match &self.database {
            Some(path) => Database::read_with_build(path, &overrides)?,
            None => (Database::from_files(&self.files, &overrides)?, Build::default()),
        })
    }

    /// Reads the configuration and every C file.
    pub fn load(&self) -> Result<Input> {
        let (mut database, build) = self.read_database()?;
        let mut paths = self.paths();
        paths.extend(self.database.iter().map(|folder| folder.join("compile_commands.json")));
        paths.extend(database.commands.iter().map(|command| command.path()));
        let config = config::find(&paths)?;
        paths.extend(config.path.clone());
        let options = self.options()?;

        let cache = default_cache_directory().filter(|_| !self.no_cache);
        let advance = |step: Progress<'_>| progress::advance(step.done, step.total);
        let settings = LoadOptions { cache: cache.as_deref(), progress: Some(&advance) };
        let read = |database: &_| {
            progress::phase("reading", || {
                Project::load_with_build(database, build.clone(), &settings)
            })
        };
        let mut unreadable = Vec::new();
        let project = read(&database).or_else(|error| {
            unreadable = drop_unreadable_excluded(&mut database, config);
            let may_work = !unreadable.is_empty() && !database.commands.is_empty();
            if may_work { read(&database) } else { Err(error) }
        })?;
        let scope = self.scope.select(&project, config)?;
        Ok(Input { options, config, paths, database, project, scope, unreadable })
    }
}

/// C input that has been read and not yet linked.
pub struct Input {
    pub options: Options,
    pub config: &'static Config,
    /// The files that must not be overwritten.
    pub paths: Vec<PathBuf>,
    pub database: Database,
    pub project: Project,
    scope: scope::Scope,
    /// Excluded files that could not be read, and why.
    unreadable: Vec<(PathBuf, Error)>,
}

impl Input {
    /// Links the programs and libraries one at a time, and hands each to `work`.
    pub fn each_program<T>(&self, mut work: impl FnMut(Linked) -> Result<T>) -> Result<Vec<T>> {
        let mut missing: BTreeSet<_> = self.options.entries.iter().collect();
        let mut unused_models: BTreeSet<usize> = (0..self.config.models.len()).collect();
        let strangers = skipped::Strangers::read(&self.project.skipped, self.config);
        let (mut scope, mut results) = (self.scope.clone(), Vec::new());
        // The files of the programs that start no thread, and so may only show a library off.
        let mut shown_off = Vec::new();
        while let Some(group) = scope.groups.get(results.len()) {
            let (mut linked, prepared) = progress::phase("linking", || self.link(group))?;
            let program = &mut linked.program;
            missing.retain(|name| program.function_named(name).is_none());
            unused_models.retain(|index| !prepared.used_rules.contains(index));
            if let (Some(main), Some(_)) = (group.main_file(), group.title()) {
                let is_elsewhere = |unit: &UnitId| linked.commands[*unit].path() != main;
                if !prepared.starts_threads && prepared.locking_units.iter().any(is_elsewhere) {
                    shown_off.extend(linked.commands.iter().cloned());
                }
            }
            program.unanalysed.extend(strangers.blame(program, &prepared.missing));
            if results.len() + 1 == scope.groups.len() {
                if let Some(name) = missing.first() {
                    self.refuse_entry(name, program)?;
                }
                scope.add_library(&self.project, &std::mem::take(&mut shown_off));
            }
            results.push(work(linked)?);
        }
        for (name, _) in unused_models.into_iter().map(|index| &self.config.models[index]) {
            let text = format!("the input has no function `{}`, so its model is unused", name.text);
            output::warning(words::at(&self.config.file_name(), name.line, &text));
        }
        Ok(results)
    }

    fn link(&self, group: &Group) -> Result<(Linked, Prepared)> {
        let mut linked = self.project.link(group)?;
        for (file, error) in &self.unreadable {
            let file = linked.program.files.push(file.display().to_string());
            let location = Location { file, line: 0, column: 0 };
            linked.program.unanalysed.push(Unanalysed { location, reason: error.to_string() });
        }
        let prepared = self.prepare(&mut linked.program)?;
        Ok((linked, prepared))
    }

    /// Applies the models that the configuration gives, and those that are shipped.
    pub fn prepare(&self, program: &mut Program) -> Result<Prepared> {
        let rules: Vec<Rule> = self.config.models.iter().map(|(_, rule)| rule.clone()).collect();
        prepare(program, &self.options, &rules).map_err(|misfit| {
            anyhow!(
                "{}: {}",
                self.config.place_of(&self.config.models[misfit.rule].0),
                misfit.reason
            )
        })
    }

    /// [`Survey::new`], with the database's entries that are not C among the assumptions.
    pub fn survey(&self, program: &Program, analysis: &Analysis) -> Survey {
        let mut survey = Survey::new(program, analysis);
        survey.assumptions.extend(self.project.skipped.iter().map(|entry| Assumption {
            kind: "not-c".to_owned(),
            detail: config::shorten(entry.file.clone()).display().to_string(),
        }));
        survey
    }

    /// A misspelt entry would leave code unchecked.
    fn refuse_entry(&self, name: &str, program: &Program) -> Result<()> {
        let source = match self.config.entries.iter().find(|entry| entry.text == name) {
            Some(entry) => self.config.place_of(entry),
            None => "--entry".to_owned(),
        };
        let defined = program.functions.iter().filter(|function| function.body.is_some());
        let hint = stored::suggestion(name, defined.map(|function| function.name.as_str()));
        bail!("{source}: the input defines no function `{name}`{hint}")
    }
}

/// Excluded files are analysed like any other, unless they cannot be preprocessed.
fn drop_unreadable_excluded(database: &mut Database, config: &Config) -> Vec<(PathBuf, Error)> {
    let commands = std::mem::take(&mut database.commands).into_par_iter();
    let (readable, unreadable) = commands.partition_map(|command| {
        match config.excludes(&command.path()).then(|| command.preprocess()) {
            Some(Err(error)) => Either::Right((config::shorten(command.path()), error)),
            _ => Either::Left(command),
        }
    });
    database.commands = readable;
    unreadable
}
