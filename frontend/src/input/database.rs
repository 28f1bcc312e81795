//! The one form of input: loose files become a compilation database too.

use super::build::Written;
use super::{Build, CompileCommand, flags, paths};
use crate::Error;
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// What the command line adds to every compile command.
#[derive(Clone, Debug, Default)]
pub struct Overrides {
    /// `--cc`. Without it the compiler is `$CC`, else the database's, else `cc`.
    pub compiler: Option<String>,
    /// `-I`, `-D` and what follows `--`.
    pub flags: Vec<String>,
}

#[derive(Clone, Debug, Default)]
pub struct Database {
    pub commands: Vec<CompileCommand>,
    /// `.l2r` files: units that have been read already.
    pub extracted: Vec<PathBuf>,
    pub skipped: Vec<Skipped>,
    /// Loose files are one program, and keep the names that the user gave them.
    pub loose: bool,
}

/// An entry of a database that is listed and not analysed.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Skipped {
    pub file: PathBuf,
    pub reason: String,
}

#[derive(Deserialize)]
#[serde(expecting = "an object with \"directory\", \"file\" and \"arguments\" or \"command\"")]
struct Entry {
    directory: PathBuf,
    file: PathBuf,
    arguments: Option<Vec<String>>,
    command: Option<String>,
    output: Option<PathBuf>,
}

impl Database {
    /// `.c`, `.i` and `.l2r` files that form one program.
    pub fn from_files(files: &[PathBuf], overrides: &Overrides) -> Result<Self, Error> {
        let directory = working_directory()?;
        let (compiler, flags) = overrides.resolve(&directory)?;
        let compiler = compiler.unwrap_or_else(|| "cc".to_owned());
        let mut database = Self { loose: true, ..Self::default() };
        let mut seen = FxHashSet::default();
        for file in files {
            let refuse = |reason: &str| Error::NotC { path: file.clone(), reason: reason.into() };
            if file.metadata().map_err(Error::reading(file))?.is_dir() {
                return Err(refuse("this is a folder; for a compilation database, use -p"));
            } else if !seen.insert(paths::resolve(&directory, file)) {
                continue;
            } else if paths::has_extension(file, "l2r") {
                database.extracted.push(file.clone());
            } else if paths::has_extension(file, "json") {
                return Err(refuse("this is not C source; for a compilation database, use -p"));
            } else if is_c(file) || paths::has_extension(file, "h") {
                database.commands.push(CompileCommand {
                    directory: directory.clone(),
                    file: file.clone(),
                    compiler: compiler.clone(),
                    flags: flags.clone(),
                });
            } else {
                return Err(refuse("expected C source in a .c or .i file"));
            }
        }
        if seen.is_empty() {
            return Err(Error::Usage("no input: name C files, or a database with -p".into()));
        }
        Ok(database)
    }

    /// A `compile_commands.json`, or the folder that holds one.
    pub fn read(path: &Path, overrides: &Overrides) -> Result<Self, Error> {
        Ok(Self::read_with_build(path, overrides)?.0)
    }

    /// The same, with what the build says is linked with what.
    pub fn read_with_build(path: &Path, overrides: &Overrides) -> Result<(Self, Build), Error> {
        let path = if path.is_dir() { path.join("compile_commands.json") } else { path.into() };
        let broken = |reason: String| Error::Database { path: path.clone(), reason };
        let text = std::fs::read(&path).map_err(Error::reading(&path))?;
        let text = text.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&text);
        let entries: Vec<Entry> =
            serde_json::from_slice(text).map_err(|error| broken(error.to_string()))?;

        let working_directory = working_directory()?;
        let (compiler, extra_flags) = overrides.resolve(&working_directory)?;
        let extra_flags = with_absolute_paths(extra_flags, &working_directory);
        let home = paths::resolve(&working_directory, path.parent().unwrap_or(Path::new("")));
        let (mut database, mut written) = (Self::default(), Vec::new());
        let mut seen = FxHashSet::default();
        for (index, entry) in entries.into_iter().enumerate() {
            let place = format!("entry {} ({})", index + 1, entry.file.display());
            match entry.read(&home).map_err(|reason| broken(format!("{place}: {reason}")))? {
                Ok((mut command, flags)) => {
                    command.compiler = compiler.clone().unwrap_or(command.compiler);
                    command.flags.extend(extra_flags.iter().cloned());
                    let links = !flags.only_compiles;
                    written.extend(flags.output.map(|output| Written {
                        command: command.clone(),
                        output,
                        links,
                    }));
                    if seen.insert(command.clone()) {
                        database.commands.push(command);
                    }
                }
                Err(skipped) => database.skipped.push(skipped),
            }
        }
        database.skipped.sort();
        database.skipped.dedup();
        if database.commands.is_empty() {
            return Err(broken("it lists no C file".into()));
        }
        Ok((database, Build::new(written)))
    }
}

impl Entry {
    fn read(self, home: &Path) -> Result<Result<(CompileCommand, flags::Flags), Skipped>, String> {
        let directory = paths::resolve(home, &self.directory);
        let arguments = match (self.arguments, self.command) {
            (Some(arguments), _) => arguments,
            (None, Some(line)) => shlex::split(&line).ok_or("its command has an unclosed quote")?,
            (None, None) => return Err("it has neither \"arguments\" nor \"command\"".into()),
        };
        let (compiler, rest) =
            flags::without_launchers(&arguments).ok_or("its command is empty")?;
        let mut flags = flags::reading_only(rest, &directory)?;
        // CMake's `output` starts at the top of the build, where `-o` starts at the entry's folder.
        flags.output = flags.output.or(self.output);
        flags.only_compiles |=
            flags.output.as_ref().is_some_and(|it| paths::has_extension(it, "o"));
        let reason = match flags.language.as_deref() {
            Some("c" | "cpp-output") => None,
            Some(language) => Some(format!("not C: compiled as {language}")),
            None if !is_c(&self.file) => Some("not C".to_owned()),
            None => None,
        };
        Ok(match reason {
            Some(reason) => Err(Skipped { file: paths::resolve(&directory, &self.file), reason }),
            None => {
                let (compiler, kept) =
                    (locate(compiler, &directory), std::mem::take(&mut flags.kept));
                Ok((CompileCommand { compiler, directory, file: self.file, flags: kept }, flags))
            }
        })
    }
}

impl Overrides {
    /// The compiler, if one is chosen, and the flags, including any that came with its name.
    fn resolve(&self, directory: &Path) -> Result<(Option<String>, Vec<String>), Error> {
        let chosen = self.compiler.clone().or_else(|| std::env::var("CC").ok());
        let words = match chosen {
            Some(name) if Path::new(&name).is_file() => vec![name],
            Some(line) => shlex::split(&line).unwrap_or_else(|| vec![line]),
            None => Vec::new(),
        };
        let (compiler, own_flags) = flags::without_launchers(&words).unzip();
        let all_flags = [own_flags.unwrap_or_default(), &self.flags].concat();
        let flags = flags::reading_only(&all_flags, directory).map_err(Error::Usage)?;
        Ok((compiler.map(|name| locate(name, directory)), flags.kept))
    }
}

pub(crate) fn working_directory() -> Result<PathBuf, Error> {
    std::env::current_dir().map_err(Error::reading(Path::new(".")))
}

fn is_c(file: &Path) -> bool {
    paths::has_extension(file, "c") || paths::has_extension(file, "i")
}

/// A bare name is left for the search of `$PATH`.
fn locate(compiler: String, directory: &Path) -> String {
    match compiler.contains('/') {
        true => directory.join(compiler).to_string_lossy().into_owned(),
        false => compiler,
    }
}

/// The user's own paths start at the working directory, not at each entry's.
fn with_absolute_paths(mut flags: Vec<String>, directory: &Path) -> Vec<String> {
    const TAKE_A_PATH: [&str; 6] =
        ["-I", "-isystem", "-iquote", "-idirafter", "-include", "-imacros"];
    let mut is_path = false;
    for flag in &mut flags {
        let option = TAKE_A_PATH.into_iter().find(|option| flag.starts_with(option));
        let start = if is_path { Some(0) } else { option.map(str::len) };
        is_path = start == Some(flag.len());
        if let Some(start) = start.filter(|_| !is_path) {
            let path = directory.join(&flag[start..]);
            if path.exists() {
                flag.replace_range(start.., &path.to_string_lossy());
            }
        }
    }
    flags
}
