//! The walk through a C program, which goes the long way: rewrite it, then look for races.

use super::Args;
use super::document::{Block, Document, Tone};
use super::walk::{Attempt, Race, Walk};
use crate::input::Input;
use crate::report::{Unanalysed, words};
use crate::{config, output, pipeline, progress, stored};
use anyhow::{Context, Result, bail};
use lock2race_frontend::{Database, Linked, LoadOptions, Overrides, Project, read_source};
use lock2race_transform::{
    Encoding, Form, Instrumented, Layout, Output, OutputFile, Plan, Subject, Variable,
};
use lock2race_typesys::{Analysis, Conflicts, analyse, conflicts};
use std::fs;
use std::path::{Path, PathBuf};

pub fn teach(args: &Args) -> Result<Document> {
    let mut input = args.input.load()?;
    input.options.record_effects = true;
    let programs = input.each_program(Ok)?;
    let [linked] = programs.as_slice() else {
        bail!("the input holds {} programs; give `teach` the files of one", programs.len());
    };
    let program = &linked.program;
    let analysis = progress::phase("analysing", || analyse(program, &input.options));
    let attempts =
        args.encodings().into_iter().map(|each| attempt(&input, linked, &analysis, each));
    let walk = Walk { program, analysis: &analysis, attempts: attempts.collect::<Result<_>>()? };

    let survey = input.survey(program, &analysis);
    let is_partial = !survey.unanalysed.is_empty();
    let mut way_back = walk.way_back(is_partial);
    if !survey.assumptions.is_empty() {
        let rows = survey.assumptions.into_iter().map(|each| vec![each.kind, each.detail]);
        way_back.blocks.push(Block::table(&["The proof assumes", "About"], rows, ""));
    }
    let read = |file| {
        let bytes = read_source(Path::new(&program.files[file])).unwrap_or_default();
        String::from_utf8_lossy(&stored::with_plain_lines(&bytes)).into_owned()
    };
    let sections = vec![
        walk.locks(),
        walk.effects(read),
        walk.graph(),
        walk.points(),
        walk.rewritten(),
        walk.races("Here the built-in race checker has read the rewritten C, and nothing else."),
        way_back,
    ];
    let named: Vec<_> = args.input.paths().iter().map(|path| path.display().to_string()).collect();
    Ok(Document {
        subject: named.join(" "),
        introduction: if is_partial { gaps(&survey.unanalysed) } else { Vec::new() },
        sections,
        inputs: input
            .paths
            .iter()
            .cloned()
            .chain(program.files.iter().map(PathBuf::from))
            .collect(),
        is_partial,
    })
}

fn gaps(unanalysed: &[Unanalysed]) -> Vec<Block> {
    let row = |gap: &Unanalysed| vec![words::at(&gap.file, gap.line, &gap.reason)];
    vec![
        Block::Verdict(Tone::Open, "Part of the program was not analysed.".to_owned()),
        Block::table(&["Not analysed"], unanalysed.iter().map(row), ""),
    ]
}

fn attempt(
    input: &Input,
    linked: &Linked,
    analysis: &Analysis,
    encoding: Encoding,
) -> Result<Attempt> {
    let plan = Plan::new(analysis, encoding, |_| true);
    if plan.variable_count() == 0 {
        return Ok(Attempt { encoding, plan, diff: String::new(), variables: Vec::new() });
    }
    let folder = tempfile::tempdir().context("cannot make a temporary folder")?;
    let (subject, layout) = (Subject { linked, analysis, plan: &plan }, folder.path().to_owned());
    let rewrite = || lock2race_transform::instrument(&[subject], Layout::Folder(layout), false);
    let Instrumented { output, names } = progress::phase("rewriting", rewrite)?;
    let found = progress::phase("checking", || races(input, &output, folder.path()))?;
    let race = |name: &str| match found.conflicts.iter().find(|conflict| conflict.name == name) {
        Some(conflict) => {
            Race::Found(words::list(&conflict.accesses.each_ref().map(|a| a.thread.clone())))
        }
        None if found.unanalysed.is_empty() => Race::Absent,
        None => Race::Undecided,
    };
    let names = (0..plan.variable_count()).map(|number| names.variable(Variable(number)));
    let variables = names.map(|name| (name.clone(), race(&name))).collect();
    Ok(Attempt { encoding, plan, diff: output.files.iter().map(diff).collect(), variables })
}

fn diff(file: &OutputFile) -> String {
    let path = match &file.original {
        _ if file.form == Form::Unchanged => return String::new(),
        Some(original) => config::shorten(original.path()),
        None => file.command.file.file_name().unwrap_or_default().into(),
    };
    let name = path.display().to_string();
    let text = String::from_utf8_lossy(&file.bytes);
    let after = match text.split_once("\n#else\n").filter(|_| file.form == Form::Support) {
        Some((usual, _)) => {
            format!("{usual}\n#else\n/* Not shown: for dynamic checkers. */\n#endif\n")
        }
        None => text.into_owned(),
    };
    pipeline::files::diff((&name, &file.before), (&name, after.as_bytes()))
}

/// Writes `rewritten` into `folder`, and reads it back as any other program.
fn races(input: &Input, rewritten: &Output, folder: &Path) -> Result<Conflicts> {
    for (path, bytes) in rewritten.contents() {
        fs::create_dir_all(path.parent().unwrap_or(folder))?;
        output::write_file(&path, bytes)?;
    }
    let database = Database::read(folder, &Overrides::default())?;
    let mut all = Conflicts::default();
    for linked in Project::load(&database, &LoadOptions::default())?.programs() {
        let mut program = linked?.program;
        input.prepare(&mut program)?;
        let found = conflicts(&program, &input.options);
        all.conflicts.extend(found.conflicts);
        all.unanalysed.extend(found.unanalysed.into_iter().chain(program.unanalysed));
    }
    Ok(all)
}
