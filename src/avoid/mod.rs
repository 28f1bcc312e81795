//! `lock2race avoid`: rewrites a program so that its lock-order deadlocks cannot happen.

mod summary;

use crate::exit::Exit;
use crate::input::InputArgs;
use crate::pipeline::files;
use crate::{config, output, progress};
use anyhow::{Result, bail};
use lock2race_frontend::Linked;
use lock2race_transform::{Guarded, Layout, Output};
use lock2race_typesys::analyse;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use summary::Summary;

const EXAMPLES: &str = "\
Examples:
  lock2race avoid in.c -o safe.c && cc -pthread safe.c
  lock2race avoid -p build -o safe        Writes safe/compile_commands.json too";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Where to write: a file, or for several files a folder
    #[arg(short, long, value_name = "OUT")]
    pub output: PathBuf,

    #[command(flatten)]
    pub input: InputArgs,
}

pub fn run(args: &Args) -> Result<Exit> {
    if args.input.calculus_file().is_some() {
        bail!("`avoid` rewrites C; use `check` or `teach` for a .lk file");
    }
    output::refuse_inputs(&args.output, args.input.paths())?;
    let mut input = args.input.load()?;
    input.options.record_effects = true;
    let is_single =
        input.database.loose && input.database.commands.len() + input.database.extracted.len() == 1;
    let has_several = input.project.programs().len() > 1;
    let target = config::absolute(&args.output);

    let mut summary = Summary::default();
    let mut protected = input.paths.clone();
    let mut names = BTreeSet::new();
    let outputs = input.each_program(|linked| {
        let analysis = progress::phase("analysing", || analyse(&linked.program, &input.options));
        let layout = match (is_single, has_several) {
            (true, _) => Layout::File(target.clone()),
            (_, true) => Layout::Folder(target.join(folder_name(&linked, &mut names))),
            _ => Layout::Folder(target.clone()),
        };
        let guarded = progress::phase("rewriting", || {
            Guarded::new(&linked, &analysis, &input.options, &layout)
        })?;
        summary.add(&linked.program, &analysis, input.survey(&linked.program, &analysis), &guarded);
        protected.extend(linked.program.files.iter().map(PathBuf::from));
        Ok(guarded.output)
    })?;

    let files = outputs.into_iter().flat_map(|output| output.files).collect();
    let layout = if is_single { Layout::File } else { Layout::Folder };
    let rewritten = Output { layout: layout(target), files };
    files::compile(&rewritten)?;
    let mut files = rewritten.contents();
    if let (true, Some(file)) = (is_single, files.first_mut()) {
        file.0 = args.output.clone();
    }
    let folder = (!is_single).then_some(&args.output);
    progress::phase("writing", || files::write(&files, &protected, folder))?;
    let text = summary.text(&args.output);
    if args.output.starts_with(Path::new("/dev")) {
        output::note(text.trim_end());
    } else {
        output::print(output::printable(&text))?;
    }
    Ok(if summary.is_complete() { Exit::Success } else { Exit::Unknown })
}

/// Guards are right only for the program that they were made for, so a file that several programs
/// share is copied for each.
fn folder_name(linked: &Linked, taken: &mut BTreeSet<String>) -> String {
    let main = linked.program.function_named("main");
    let file = main.map(|main| &linked.commands[linked.program.functions[main].unit].file);
    let stem = file
        .and_then(|file| file.file_stem())
        .map_or("library".into(), |stem| stem.to_string_lossy());
    let mut names =
        std::iter::once(stem.to_string()).chain((2..).map(|number| format!("{stem}-{number}")));
    names.find(|name| taken.insert(name.clone())).unwrap_or_default()
}
