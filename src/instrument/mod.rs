//! `lock2race INPUT -o OUT`: turns each possible deadlock into a data race.

mod summary;

use crate::exit::Exit;
use crate::input::{Input, InputArgs};
use crate::pipeline::files::{self, diff};
use crate::pipeline::{self, MapFile, Marks, Planned, calculus, encodings};
use crate::report::words;
use crate::{config, output, progress};
use anyhow::{Result, ensure};
use lock2race_transform::{Encoding, Form, Layout, Output};
use std::fs;
use std::path::{Path, PathBuf};

const UNCHANGED: &str = "the program is unchanged";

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

    /// Write one small, self-contained file with only what bears on the cycles
    #[arg(long, conflicts_with_all = ["preprocessed", "diff"])]
    pub slice: bool,

    /// Write preprocessed text, even where the source could be edited
    #[arg(long)]
    pub preprocessed: bool,

    /// Print the changes as a unified diff; without -o, write nothing
    #[arg(long)]
    pub diff: bool,

    #[command(flatten)]
    pub input: InputArgs,
}

pub fn run(args: &Args) -> Result<Exit> {
    let form = if args.slice { pipeline::Form::Slice } else { pipeline::Form::Whole };
    let marks = Marks { encoding: args.encoding, prune: args.prune, form };
    if let Some(path) = args.input.calculus_file() {
        return write_calculus(path, args, marks);
    }
    let input = args.input.load()?;
    let programs = input.each_program(|linked| Ok(Planned::new(linked, &input, marks)))?;
    let map = match args.output.as_ref().filter(|_| args.slice) {
        Some(target) => write_slice(target, args, &input, &programs)?,
        None => write_whole(args, &input, &programs)?,
    };
    Ok(warn_of_unanalysed(&map))
}

fn write_whole(args: &Args, input: &Input, programs: &[Planned]) -> Result<MapFile> {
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
    let (rewritten, map) = pipeline::rewrite(programs, input, args.encoding, layout, preprocessed)?;

    if args.diff {
        output::print(diffs(&rewritten))?;
    }
    if args.output.is_some() {
        files::compile(&rewritten)?;
        let map_path = if is_single { map_beside(&target) } else { Some(target.join("map.json")) };
        let mut files = rewritten.contents();
        if let (true, Some(file)) = (is_single, files.first_mut()) {
            file.0 = target.clone();
        }
        files.extend(map_path.clone().zip(Some(map.text()?.into_bytes())));
        let (inputs, folder) = (protected(input, programs), (!is_single).then_some(&target));
        progress::phase("writing", || files::write(&files, &inputs, folder))?;
        let mut text = summary::cycles(&map, &target, map_path.as_deref(), UNCHANGED);
        if let Some(map_path) = &map_path {
            let written = summary::Written { target: &target, map: &map, map_path };
            text += &summary::after_whole(args, input, programs, &rewritten, written);
        }
        show(&text, args.diff || map_path.is_none())?;
    }
    summary::note_expanded(&rewritten);
    Ok(map)
}

fn write_slice(target: &Path, args: &Args, input: &Input, programs: &[Planned]) -> Result<MapFile> {
    let (text, map) = pipeline::slice(programs, input, args.encoding);
    let model = programs.iter().find_map(|program| program.linked.commands.first());
    // A `.l2r` file may come from a machine with another compiler.
    if let Some(model) = model.filter(|_| !input.database.commands.is_empty()) {
        files::compile_slice(&text, model)?;
    }
    let map_path = write_with_map(target, &text, &map, &protected(input, programs))?;
    let mut text = summary::cycles(&map, target, map_path.as_deref(), "the slice is empty");
    text.extend(map_path.as_ref().map(|map_path| summary::after_slice(input, target, map_path)));
    show(&text, map_path.is_none())?;
    Ok(map)
}

fn write_calculus(path: &Path, args: &Args, marks: Marks) -> Result<Exit> {
    ensure!(!args.preprocessed, "{}: --preprocessed is for C", path.display());
    ensure!(!args.slice, "{}: --slice is for C", path.display());
    let program = calculus::read(path, &args.input)?;
    let (text, map) = calculus::rewrite(&program, marks);
    if args.diff {
        let [old, new] = [path, args.output.as_deref().unwrap_or(path)].map(Path::to_string_lossy);
        output::print(diff((&old, program.text().as_bytes()), (&new, text.as_bytes())))?;
    }
    let Some(target) = &args.output else { return Ok(Exit::Success) };
    if let Some(map_path) = write_with_map(target, &text, &map, &args.input.paths())? {
        let races = [target.to_string_lossy().into_owned()];
        let cycles = summary::cycles(&map, target, Some(&map_path), UNCHANGED);
        show(&(cycles + &summary::long_way(&races, &map_path)), false)?;
    }
    Ok(warn_of_unanalysed(&map))
}

/// Writes an output of one file, and gives the path of its map.
fn write_with_map(
    target: &Path,
    text: &str,
    map: &MapFile,
    inputs: &[PathBuf],
) -> Result<Option<PathBuf>> {
    let map_path = map_beside(target);
    let mut files = vec![(target.to_owned(), text.as_bytes().to_vec())];
    files.extend(map_path.clone().zip(Some(map.text()?.into_bytes())));
    files::write(&files, inputs, None).map(|()| map_path)
}

/// The files that must not be overwritten.
fn protected(input: &Input, programs: &[Planned]) -> Vec<PathBuf> {
    let sources = programs.iter().flat_map(|program| &program.linked.program.files);
    input.paths.iter().cloned().chain(sources.map(PathBuf::from)).collect()
}

fn show(summary: &str, is_stdout_taken: bool) -> Result<()> {
    if is_stdout_taken {
        output::note(summary.trim_end());
        return Ok(());
    }
    output::print(output::printable(summary))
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

fn warn_of_unanalysed(map: &MapFile) -> Exit {
    let mut exit = Exit::Success;
    for item in map.programs.iter().flat_map(|program| &program.survey.unanalysed) {
        let text = format!("not analysed, so not marked: {}", item.reason);
        output::warning(output::one_line(&words::at(&item.file, item.line, &text)));
        exit = Exit::Unknown;
    }
    exit
}
