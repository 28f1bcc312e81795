//! `lock2race INPUT -o OUT`: turns each possible deadlock into a data race.

mod planned;
mod summary;

pub use planned::{Planned, goblint_job, judged, preprocessor_flags, rewrite, survey};

use crate::exit::Exit;
use crate::input::InputArgs;
use crate::map::MapFile;
use crate::report::words;
use crate::{config, output, progress};
use anyhow::{Context, Result};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use lock2race_transform::{Encoding, Form, Layout, Output};
use std::fs;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
#[command(next_help_heading = "Instrumenting")]
pub struct Args {
    /// Where to write: a file, or for several files a folder
    #[arg(short, long, value_name = "OUT", required_unless_present = "diff")]
    pub output: Option<PathBuf>,

    /// How cycles become races
    #[arg(long, default_value_t, value_parser = encodings())]
    pub encoding: Encoding,

    /// Leave out the cycles that the built-in checker refutes
    #[arg(long)]
    pub prune: bool,

    /// Write preprocessed text, even where the source could be edited
    #[arg(long)]
    pub preprocessed: bool,

    /// Print the changes as a unified diff; without -o, write nothing
    #[arg(long)]
    pub diff: bool,

    #[command(flatten)]
    pub input: InputArgs,
}

/// Reads `--encoding`.
pub fn encodings() -> impl TypedValueParser<Value = Encoding> {
    PossibleValuesParser::new(Encoding::ALL.map(Encoding::name)).try_map(|name| name.parse())
}

pub fn run(args: &Args) -> Result<Exit> {
    if let Some(path) = args.input.calculus_file() {
        return crate::lk::instrument(path, args);
    }
    let input = args.input.load()?;
    let programs =
        input.each_program(|linked| Ok(Planned::new(linked, &input, args.encoding, args.prune)))?;
    let units = input.database.commands.len() + input.database.extracted.len();
    let is_single = input.database.loose && units == 1;
    let target = match (&args.output, input.database.commands.first()) {
        (Some(path), _) => path.clone(),
        (None, Some(command)) if is_single => command.file.clone(),
        (None, _) => PathBuf::from("."),
    };
    let preprocessed =
        args.preprocessed || (is_single && target.extension().is_some_and(|e| e == "i"));
    let layout = if is_single { Layout::File } else { Layout::Folder };
    let layout = layout(config::absolute(&target));
    let (rewritten, map) = rewrite(&programs, &input, args.encoding, layout, preprocessed)?;

    if args.diff {
        output::print(diffs(&rewritten))?;
    }
    if args.output.is_some() {
        let mut inputs = input.paths.clone();
        inputs.extend(programs.iter().flat_map(|p| &p.linked.program.files).map(PathBuf::from));
        let map_path = if is_single { map_beside(&target) } else { Some(target.join("map.json")) };
        let mut files = rewritten.contents();
        if let (true, Some(file)) = (is_single, files.first_mut()) {
            file.0 = target.clone();
        }
        files.extend(map_path.clone().zip(Some(map.text()?.into_bytes())));
        progress::phase("writing", || write(&files, &inputs, (!is_single).then_some(&target)))?;
        let mut text = summary::cycles(&map, &target, map_path.as_deref());
        if let Some(map_path) = &map_path {
            let config = input.config.path.as_deref();
            text += &summary::next_commands(
                &args.input,
                config,
                &programs,
                &rewritten,
                &target,
                map_path,
            );
        }
        if args.diff || map_path.is_none() {
            output::note(text.trim_end());
        } else {
            output::print(output::printable(&text))?;
        }
    }
    summary::note_expanded(&rewritten);
    Ok(warn_of_unanalysed(&map))
}

/// Writes an output of one file that is not C, with its map, and prints what was marked.
pub fn write_with_map(
    target: &Path,
    text: &str,
    map: &MapFile,
    inputs: &[PathBuf],
) -> Result<Exit> {
    let map_path = map_beside(target);
    let mut files = vec![(target.to_owned(), text.as_bytes().to_vec())];
    files.extend(map_path.clone().zip(Some(map.text()?.into_bytes())));
    write(&files, inputs, None)?;
    if let Some(map_path) = &map_path {
        let races = [target.to_string_lossy().into_owned()];
        let text =
            summary::cycles(map, target, Some(map_path)) + &summary::long_way(&races, map_path);
        output::print(output::printable(&text))?;
    }
    Ok(warn_of_unanalysed(map))
}

/// A unified diff of one file; empty if nothing changed.
pub fn diff(before: (&str, &[u8]), after: (&str, &[u8])) -> String {
    let (old, new) = (String::from_utf8_lossy(before.1), String::from_utf8_lossy(after.1));
    similar::TextDiff::from_lines(&*old, &*new).unified_diff().header(before.0, after.0).to_string()
}

fn diffs(rewritten: &Output) -> String {
    let name = |path: PathBuf| config::shorten(path).display().to_string();
    let changed = rewritten.files.iter().filter(|file| file.form != Form::Unchanged);
    (changed.map(|file| {
        let old = file.original.as_ref().map_or_else(|| "/dev/null".to_owned(), |c| name(c.path()));
        diff((&old, &file.before), (&name(file.command.path()), &file.bytes))
    }))
    .collect()
}

/// `None` when the output is a device or a stream, which has nothing beside it.
fn map_beside(target: &Path) -> Option<PathBuf> {
    let is_stream = fs::metadata(target).is_ok_and(|file| !file.is_file() && !file.is_dir());
    let is_alias = target.starts_with("/dev/fd") || target.parent() == Some(Path::new("/dev"));
    (!is_stream && !is_alias).then(|| target.with_added_extension("map.json"))
}

/// Writes all of `files` or none. With `folder`, the folders that they need are made.
pub fn write(
    files: &[(PathBuf, Vec<u8>)],
    inputs: &[PathBuf],
    folder: Option<&PathBuf>,
) -> Result<()> {
    for (path, _) in files {
        output::refuse_inputs(path, inputs)?;
    }
    for parent in files.iter().filter(|_| folder.is_some()).filter_map(|(path, _)| path.parent()) {
        fs::create_dir_all(parent)
            .with_context(|| format!("cannot make the folder {}", parent.display()))?;
    }
    output::write_files(files.iter().map(|(path, bytes)| (path, bytes)))
}

fn warn_of_unanalysed(map: &MapFile) -> Exit {
    let mut exit = Exit::Success;
    for item in map.programs.iter().flat_map(|program| &program.survey.unanalysed) {
        let text = format!("not analysed, so not marked: {}", item.reason);
        output::warning(words::at(&item.file, item.line, &text));
        exit = Exit::Unknown;
    }
    exit
}
