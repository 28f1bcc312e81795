//! Where rewritten files go, and how they are compiled there.

use lock2race_frontend::CompileCommand;
use rustc_hash::FxHashSet;
use std::path::{Component, Path, PathBuf};

/// Flags whose work is already done in preprocessed text.
const PREPROCESSOR_FLAGS: &[&str] = &["-include", "--include", "-imacros", "-D", "-U"];

/// The shape of an output. Its path is absolute.
#[derive(Clone, Debug)]
pub enum Layout {
    /// One file, with its support code at the end.
    File(PathBuf),
    /// A file for each unit, one more for the support code, and a compilation database.
    Folder(PathBuf),
}

impl Layout {
    /// The path for each unit, and last that of the support code. A folder mirrors the sources.
    pub(super) fn paths(&self, commands: &[&CompileCommand], support: &str) -> Vec<PathBuf> {
        let folder = match self {
            Self::File(path) => return vec![path.clone(); commands.len() + 1],
            Self::Folder(folder) => folder,
        };
        let sources: Vec<PathBuf> = commands.iter().map(|command| command.path()).collect();
        let mut parents = sources.first().into_iter().flat_map(|first| first.ancestors().skip(1));
        let root = parents
            .find(|root| sources.iter().all(|source| source.starts_with(root)))
            .unwrap_or(Path::new("/"));
        let relative = sources.iter().map(|source| source.strip_prefix(root).unwrap_or(source));
        let mut taken = FxHashSet::default();
        (relative.chain([Path::new(support)]))
            .map(|name| {
                let name: PathBuf =
                    name.components().filter(|part| matches!(part, Component::Normal(_))).collect();
                let extension = if name.extension().is_some_and(|extension| extension == "i") {
                    "i"
                } else {
                    "c"
                };
                let numbered =
                    (2..).map(|number| name.with_extension(format!("{number}.{extension}")));
                let mut names = std::iter::once(name.with_extension(extension)).chain(numbered);
                folder.join(
                    names.find(|name| taken.insert(name.with_extension("o"))).unwrap_or_default(),
                )
            })
            .collect()
    }
}

/// The command for a copy of the user's text, which must still find the headers beside the source.
pub fn command_for_source(original: &CompileCommand, path: &Path) -> CompileCommand {
    let mut command = CompileCommand { file: path.to_owned(), ..original.clone() };
    if original.path().parent() != path.parent() {
        let folder = original.file.parent().filter(|folder| !folder.as_os_str().is_empty());
        let folder = folder.unwrap_or(Path::new(".")).to_string_lossy().into_owned();
        command.flags.splice(0..0, ["-iquote".to_owned(), folder]);
    }
    command
}

/// The command for preprocessed text, whose line markers are not ISO C.
pub fn command_for_preprocessed(original: &CompileCommand, path: &Path) -> CompileCommand {
    let mut flags = Vec::new();
    let mut rest = original.flags.iter();
    while let Some(flag) = rest.next() {
        if PREPROCESSOR_FLAGS.contains(&flag.as_str()) {
            rest.next();
        } else if !PREPROCESSOR_FLAGS.iter().any(|known| flag.starts_with(known))
            && !["-pedantic", "-Wpedantic", "-pedantic-errors", "-Werror=pedantic"]
                .contains(&flag.as_str())
        {
            flags.push(flag.clone());
        }
    }
    CompileCommand { file: path.to_owned(), flags, ..original.clone() }
}

/// The command for support code: the unit's compiler and target, but none of its headers or macros.
pub fn command_for_support(unit: &CompileCommand, path: &Path) -> CompileCommand {
    let is_kept = |flag: &&String| {
        ["-m", "-f", "-O", "-g", "--target=", "--sysroot="]
            .iter()
            .any(|start| flag.starts_with(start))
            && !["-mllvm", "-framework"].contains(&flag.as_str())
    };
    let flags = unit.flags.iter().filter(is_kept).cloned().chain(["-pthread".to_owned()]).collect();
    CompileCommand { file: path.to_owned(), flags, ..unit.clone() }
}

/// The `-D` and `-U` flags of `command` as directives. A checker that was run without them would
/// see another program, and maybe no marker at all.
pub fn macros_of(command: &CompileCommand) -> String {
    let mut directives = String::new();
    let mut flags = command.flags.iter().map(String::as_str);
    while let Some(flag) = flags.next() {
        let Some((kind @ ("-D" | "-U"), joined)) = flag.split_at_checked(2) else { continue };
        let text = if joined.is_empty() { flags.next().unwrap_or_default() } else { joined };
        let (head, value) = text.split_once('=').unwrap_or((text, "1"));
        let name = head.split('(').next().unwrap_or(head);
        if text.contains(['\n', '\r']) || text.contains("/*") || text.trim_end().ends_with('\\') {
            continue;
        }
        directives += &match kind {
            "-D" => format!("#ifndef {name}\n#define {head} {value}\n#endif\n"),
            _ => format!("#undef {name}\n"),
        };
    }
    directives
}

/// The way from the folder `from` to `to`. Both are absolute and free of links.
pub fn relative(from: &Path, to: &Path) -> PathBuf {
    let shared = from.components().zip(to.components()).take_while(|(a, b)| a == b).count();
    from.components()
        .skip(shared)
        .map(|_| Component::ParentDir)
        .chain(to.components().skip(shared))
        .collect()
}
