//! Which of an input's programs and libraries are checked.

use crate::config::{self, Config, Patterns};
use crate::stored;
use anyhow::{Result, bail};
use lock2race_frontend::{CompileCommand, Group, Project};
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

/// `--program` and `--library`.
#[derive(clap::Args)]
#[group(id = "scope")]
#[command(next_help_heading = "Input")]
pub struct Args {
    /// Of a database's programs, check only the one whose `main` is in FILE; may be repeated
    #[arg(long = "program", value_name = "FILE")]
    pub programs: Vec<PathBuf>,

    /// Check these files as a library too, whichever programs use them; may be repeated
    #[arg(long = "library", value_name = "GLOB")]
    pub libraries: Vec<String>,
}

/// The groups to check.
#[derive(Clone)]
pub struct Scope {
    pub groups: Vec<Group>,
    /// Whether the user has left it to us which files are libraries.
    finds_libraries: bool,
}

impl Args {
    pub fn select(&self, project: &Project, config: &Config) -> Result<Scope> {
        let mut groups = project.groups().to_vec();
        let named: Vec<(String, PathBuf)> = match self.programs.is_empty() {
            true => (config.programs.iter())
                .map(|it| (config.place_of(it), config.folder().unwrap_or_default().join(&it.text)))
                .collect(),
            false => self.programs.iter().map(|it| ("--program".to_owned(), it.clone())).collect(),
        };
        let mains: BTreeSet<&Path> = project.groups().iter().filter_map(Group::main_file).collect();
        let chosen = named.iter().map(|(source, file)| find_main(&mains, source, file));
        let chosen = chosen.collect::<Result<Vec<_>>>()?;
        if !chosen.is_empty() {
            groups.retain(|group| group.main_file().is_some_and(|main| chosen.contains(&main)));
        }
        let given = self.libraries.iter().map(|glob| {
            let patterns = Patterns::new(&config::absolute(Path::new("")), [glob.as_str()]);
            Ok((
                "--library".to_owned(),
                glob,
                patterns.map_err(|(_, why)| anyhow::anyhow!("--library {glob}: {why}"))?,
            ))
        });
        let given = given.collect::<Result<Vec<_>>>()?;
        let configured =
            config.libraries.iter().map(|(name, it)| (config.place_of(name), &name.text, it));
        for (source, glob, patterns) in
            given.iter().map(|it| (it.0.clone(), it.1, &it.2)).chain(configured)
        {
            let libraries = project.libraries_of(|command| patterns.matches(&command.path()));
            if libraries.is_empty() {
                bail!("{source}: `{glob}` matches no file of the input that is without a `main`");
            }
            add_new(&mut groups, libraries);
        }
        Ok(Scope { groups, finds_libraries: chosen.is_empty() })
    }
}

impl Scope {
    /// Adds the libraries that `commands` form, unless libraries that are checked have them all.
    pub fn add_library(&mut self, project: &Project, commands: &[CompileCommand]) {
        if !self.finds_libraries || commands.is_empty() {
            return;
        }
        let libraries = self.groups.iter().filter(|group| group.main_file().is_none());
        let covered: Vec<&CompileCommand> =
            libraries.flat_map(|it| project.commands_of(it)).collect();
        let found = project.libraries_of(|it| commands.contains(it));
        let is_new = |group: &Group| project.commands_of(group).any(|it| !covered.contains(&it));
        let found = found.into_iter().filter(is_new).collect();
        add_new(&mut self.groups, found);
    }
}

fn add_new(groups: &mut Vec<Group>, libraries: Vec<Group>) {
    for library in libraries {
        if !groups.iter().any(|known| known.is_like(&library)) {
            groups.push(library);
        }
    }
}

/// `file` is a path, or the end of only one.
fn find_main<'a>(mains: &BTreeSet<&'a Path>, source: &str, file: &Path) -> Result<&'a Path> {
    let real = |path: &Path| path.canonicalize().unwrap_or_else(|_| config::absolute(path));
    if let Some(main) = mains.iter().find(|main| real(main) == real(file)) {
        return Ok(main);
    }
    let name = |main: &Path| config::shorten(main.to_owned()).display().to_string();
    match mains.iter().filter(|main| main.ends_with(file)).collect::<Vec<_>>()[..] {
        [main] => Ok(main),
        [] => {
            let names: Vec<String> = mains.iter().map(|main| name(main)).collect();
            let hint = stored::suggestion(&name(file), names.iter().map(String::as_str));
            bail!("{source}: no program of the input has its `main` in {}{hint}", name(file))
        }
        [first, second, ..] => {
            bail!("{source}: {} may be {} or {}", file.display(), name(first), name(second))
        }
    }
}
