//! `lock2race.toml`.

mod functions;
mod patterns;

pub use patterns::Patterns;

use crate::stored;
use anyhow::{Result, anyhow};
use lock2race_typesys::{Options, Rule};
use serde::Deserialize;
use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::{Component, Path, PathBuf};
use std::sync::OnceLock;
use toml::Spanned;

const FILE_NAME: &str = "lock2race.toml";
const VERSION: u32 = 1;

/// Which configuration to read.
#[derive(Clone, Default, clap::Args)]
#[command(next_help_heading = "Configuration")]
pub struct Choice {
    /// Read FILE instead of the lock2race.toml above the input
    #[arg(long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,

    /// Read no lock2race.toml
    #[arg(long, global = true, conflicts_with = "config")]
    no_config: bool,
}

/// What the user says about a project. Without a file, all of it is empty.
#[derive(Default)]
pub struct Config {
    pub path: Option<PathBuf>,
    pub entries: Vec<Name>,
    pub models: Vec<(Name, Rule)>,
    pub order: Vec<Vec<Name>>,
    pub programs: Vec<Name>,
    pub libraries: Vec<(Name, Patterns)>,
    /// The files in other languages that take none of the program's locks.
    pub trusted: Patterns,
    exclude: Patterns,
}

/// A name in the configuration, and the line that it stands on.
pub struct Name {
    pub text: String,
    pub line: u32,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct File {
    #[serde(rename = "version")]
    _version: Option<u32>,
    entries: Vec<Spanned<String>>,
    exclude: Vec<Spanned<String>>,
    programs: Vec<Spanned<String>>,
    libraries: Vec<Spanned<String>>,
    trust: Vec<Spanned<String>>,
    functions: BTreeMap<Spanned<String>, functions::Model>,
    order: Vec<Chain>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an [[order]] table with a list of `locks`")]
struct Chain {
    locks: Vec<Spanned<String>>,
}

static CHOICE: OnceLock<Choice> = OnceLock::new();
static CONFIG: OnceLock<Config> = OnceLock::new();

impl Choice {
    pub fn apply(&self) {
        CHOICE.get_or_init(|| self.clone());
    }
}

/// The run's configuration: the first that lies above one of `inputs`. It is read once, so that
/// the analysis and the report cannot disagree about it.
pub fn find(inputs: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<&'static Config> {
    if let Some(config) = CONFIG.get() {
        return Ok(config);
    }
    let choice = CHOICE.get_or_init(Choice::default);
    let above = |input: &Path| {
        absolute(input).ancestors().map(|folder| folder.join(FILE_NAME)).find(|path| path.exists())
    };
    let path = match &choice.config {
        Some(path) => Some(path.clone()),
        None if choice.no_config => None,
        None => inputs.into_iter().find_map(|input| above(input.as_ref())).map(shorten),
    };
    let config = path.map(Config::read).transpose()?.unwrap_or_default();
    Ok(CONFIG.get_or_init(|| config))
}

impl Config {
    /// The absolute folder that holds the file.
    pub fn folder(&self) -> Option<PathBuf> {
        Some(absolute(self.path.as_ref()?).parent()?.to_owned())
    }

    pub fn file_name(&self) -> String {
        self.path.as_deref().unwrap_or(Path::new(FILE_NAME)).display().to_string()
    }

    /// The file and line of a name.
    pub fn place_of(&self, name: &Name) -> String {
        format!("{}:{}", self.file_name(), name.line)
    }

    pub fn excludes(&self, file: &Path) -> bool {
        self.exclude.matches(file)
    }

    pub fn options(&self) -> Options {
        let texts = |names: &[Name]| names.iter().map(|name| name.text.clone()).collect();
        Options {
            entries: texts(&self.entries),
            models: self
                .models
                .iter()
                .filter_map(|(name, rule)| Some((name.text.clone(), functions::plain_model(rule)?)))
                .collect(),
            declared_order: self.order.iter().map(|chain| texts(chain)).collect(),
            on_stage: Some(crate::progress::stage),
            ..Options::default()
        }
    }

    fn read(path: PathBuf) -> Result<Self> {
        let text = stored::read_text(&path)?;
        let source = Source { path: &path, text: &text };
        // The version comes first, since a newer file may have keys that are unknown here.
        let table: toml::Table = source.parse()?;
        if let Some(version) = table.get("version").and_then(toml::Value::as_integer) {
            stored::check_version(&path, version, VERSION)?;
        }
        let file: File = source.parse()?;
        let mut models = Vec::new();
        for (name, model) in &file.functions {
            let model = model
                .resolve(name.get_ref())
                .map_err(|why| source.error(name.span().start, why))?;
            models.push((source.name(name), model));
        }
        Ok(Self {
            entries: file.entries.iter().map(|name| source.name(name)).collect(),
            models,
            order: source.chains(&file.order)?,
            programs: file.programs.iter().map(|name| source.name(name)).collect(),
            libraries: file
                .libraries
                .chunks(1)
                .map(|it| Ok((source.name(&it[0]), source.patterns(it)?)))
                .collect::<Result<_>>()?,
            trusted: source.patterns(&file.trust)?,
            exclude: source.patterns(&file.exclude)?,
            path: Some(path),
        })
    }
}

struct Source<'a> {
    path: &'a Path,
    text: &'a str,
}

impl Source<'_> {
    fn parse<T: serde::de::DeserializeOwned>(&self) -> Result<T> {
        toml::from_str(self.text).map_err(|error: toml::de::Error| {
            self.error(error.span().map_or(0, |span| span.start), with_suggestion(error.message()))
        })
    }

    fn chains(&self, chains: &[Chain]) -> Result<Vec<Vec<Name>>> {
        for Chain { locks } in chains {
            if let Some((_, lock)) = locks.iter().enumerate().find(|(i, l)| locks[..*i].contains(l))
            {
                let message = format!("`{}` stands twice in this order", lock.get_ref());
                return Err(self.error(lock.span().start, message));
            }
        }
        Ok(chains.iter().map(|chain| chain.locks.iter().map(|l| self.name(l)).collect()).collect())
    }

    fn patterns(&self, patterns: &[Spanned<String>]) -> Result<Patterns> {
        let folder = absolute(&self.path.with_file_name(""));
        Patterns::new(&folder, patterns.iter().map(|pattern| pattern.get_ref().as_str()))
            .map_err(|(index, why)| self.error(patterns[index].span().start, why))
    }

    fn name(&self, name: &Spanned<String>) -> Name {
        Name { text: name.get_ref().clone(), line: self.place(name.span().start).0 }
    }

    fn place(&self, offset: usize) -> (u32, usize) {
        let before = self.text.get(..offset).unwrap_or(self.text);
        let column = before.chars().rev().take_while(|&c| c != '\n').count();
        (1 + before.matches('\n').count() as u32, 1 + column)
    }

    fn error(&self, offset: usize, message: impl Display) -> anyhow::Error {
        let (line, column) = self.place(offset);
        let text = self.text.lines().nth(line as usize - 1).unwrap_or_default();
        anyhow!("{}:{line}:{column}: {message}\n  {line} | {text}", self.path.display())
    }
}

/// serde says "unknown field `x`, expected one of `a`, `b`".
fn with_suggestion(message: &str) -> String {
    let what = match message.split_once(" `") {
        Some(("unknown field", _)) => "key",
        Some(("unknown variant", _)) => "kind",
        _ => return message.replace("missing field", "missing key"),
    };
    let quoted: Vec<_> = message.split('`').skip(1).step_by(2).collect();
    let [word, known @ ..] = quoted.as_slice() else { return message.to_owned() };
    let nearest = stored::nearest(word, known.iter().copied()).unwrap_or_default();
    format!("unknown {what} `{word}`; did you mean `{nearest}`? Known here: {}", known.join(", "))
}

/// `path` from the root, without `.` and `..`.
pub fn absolute(path: &Path) -> PathBuf {
    let mut result = std::env::current_dir().unwrap_or_default();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir => drop(result.pop()),
            other => result.push(other),
        }
    }
    result
}

/// An absolute path, made relative if it is below the working folder.
pub fn shorten(path: PathBuf) -> PathBuf {
    path.strip_prefix(absolute(Path::new(""))).unwrap_or(&path).to_owned()
}
