//! What the instrumenter prints: the cycles that it marked, and the commands to run next.

use super::Args;
use crate::config;
use crate::input::{Input, InputArgs};
use crate::output::{self, one_line};
use crate::pipeline::{MapFile, Planned, goblint_job, preprocessor_flags};
use crate::report::{Step, words};
use lock2race_checkers::{External, Job, goblint_obstacle};
use lock2race_transform::{Encoding, Form, Layout, Output};
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

const MAX_LISTED: usize = 40;

pub struct Written<'a> {
    pub target: &'a Path,
    pub map: &'a MapFile,
    pub map_path: &'a Path,
}

/// `unmarked` says what the output is when it has no marker.
pub fn cycles(map: &MapFile, target: &Path, map_path: Option<&Path>, unmarked: &str) -> String {
    let mut groups: BTreeMap<_, BTreeSet<String>> = BTreeMap::new();
    let (mut marked, mut refuted) = (0, 0);
    for program in &map.programs {
        for (cycle, marking) in program.survey.cycles.iter().zip(&program.markings) {
            if marking.variables.is_empty() {
                refuted += 1;
                continue;
            }
            marked += 1;
            let frames = cycle.steps.iter().filter_map(Step::place);
            let places = frames.map(|frame| format!("{}:{}", frame.file, frame.line));
            groups.entry((cycle.kind, &cycle.locks)).or_default().extend(places);
        }
    }
    let mut text = match marked {
        0 => format!("No cycle to mark, so {unmarked}.\n"),
        _ => format!(
            "Marked {} with {} (encoding {}):\n",
            words::count(marked, "cycle"),
            words::count(map.variables.len(), "race variable"),
            map.encoding
        ),
    };
    for ((kind, locks), places) in groups.iter().take(MAX_LISTED) {
        let places: Vec<_> = places.iter().take(3).map(String::as_str).collect();
        let line =
            format!("{} on {}, at {}", words::kind(*kind), words::list(locks), places.join(", "));
        text += &format!("  {}\n", one_line(&line));
    }
    if groups.len() > MAX_LISTED {
        text += &format!("  and {} more sets of locks\n", groups.len() - MAX_LISTED);
    }
    if refuted > 0 {
        text += &format!("Left out {} that cannot close.\n", words::count(refuted, "cycle"));
    }
    let last = match map_path {
        Some(path) => format!("Wrote {} and {}.", target.display(), path.display()),
        None => format!("Wrote {}, which can have no map beside it.", target.display()),
    };
    text + &one_line(&last) + "\n"
}

pub fn after_slice(input: &Input, target: &Path, map_path: &Path) -> String {
    let job = Job { inputs: vec![argument(target).into()], ..Job::default() };
    // The configuration speaks of functions that a slice does not have.
    let unconfigured = input.config.path.iter().map(|_| "--no-config".to_owned());
    long_way(&Vec::from_iter(unconfigured.chain([argument(target)])), map_path)
        + &with_goblint(&job, map_path)
}

pub fn after_whole(
    args: &Args,
    input: &Input,
    programs: &[Planned],
    rewritten: &Output,
    Written { target, map, map_path }: Written,
) -> String {
    let single = rewritten.files.first().filter(|_| matches!(rewritten.layout, Layout::File(_)));
    let races = match single {
        Some(_) => compiled(&args.input, vec![argument(target)]),
        None => vec!["-p".to_owned(), argument(target)],
    };
    let settings = settings(&args.input, input);
    let mut text = long_way(&[&settings[..], &races].concat(), map_path);
    if let [program] = programs {
        let input =
            if single.is_some() { target.to_owned() } else { target.join("compile_commands.json") };
        let mut job = goblint_job(program, argument(&input).into());
        job.preprocessor_flags
            .extend(single.iter().flat_map(|file| preprocessor_flags(&file.command)));
        text += &with_goblint(&job, map_path);
    }
    let markings = map.programs.iter().flat_map(|program| &program.markings);
    let mut marked = markings.filter(|marking| !marking.variables.is_empty());
    let obstacle = || programs.iter().find_map(|program| goblint_obstacle(&program.linked.program));
    let blind_spot = marked.find_map(|marking| marking.blind_spot.clone());
    if let Some(why) = blind_spot.or_else(obstacle).filter(|_| !map.variables.is_empty()) {
        text += &format!(
            "\nGoblint may give no proof for this output: {}. Hand it a slice:\n  lock2race {}\n",
            one_line(&why),
            quoted(&[settings, slicing(args)].concat())
        );
    }
    text
}

/// The options that the analysis of this input was given.
fn settings(args: &InputArgs, input: &Input) -> Vec<String> {
    let config = input.config.path.iter().flat_map(|path| ["--config".to_owned(), argument(path)]);
    config
        .chain(args.entries.iter().flat_map(|name| ["--entry".to_owned(), name.clone()]))
        .collect()
}

/// `inputs`, between the compiler and its flags.
fn compiled(args: &InputArgs, inputs: Vec<String>) -> Vec<String> {
    let compiler = args.cc.iter().flat_map(|cc| ["--cc".to_owned(), cc.clone()]);
    let flags = args.compiler_flags();
    compiler
        .chain(inputs)
        .chain((!flags.is_empty()).then(|| "--".to_owned()))
        .chain(flags)
        .collect()
}

/// The arguments that write a slice of the same input.
fn slicing(args: &Args) -> Vec<String> {
    let mut words = Vec::from_iter(["--slice", "-o", "slice.c"].map(str::to_owned));
    words.extend(args.prune.then(|| "--prune".to_owned()));
    words.extend(
        (args.encoding != Encoding::default()).then(|| format!("--encoding={}", args.encoding)),
    );
    let scope = &args.input.scope;
    words.extend(scope.programs.iter().map(|file| format!("--program={}", file.display())));
    words.extend(scope.libraries.iter().map(|pattern| format!("--library={pattern}")));
    words.extend(args.input.database.is_some().then(|| "-p".to_owned()));
    words.extend(args.input.paths().iter().map(|path| argument(path)));
    compiled(&args.input, words)
}

fn with_goblint(job: &Job, map_path: &Path) -> String {
    format!(
        "\nOr with Goblint:\n  goblint {}\n  lock2race map {} goblint.json\n",
        quoted(&External::Goblint.arguments(job, Path::new("goblint.json"))),
        quoted(&[argument(map_path)])
    )
}

/// The two commands that follow, with `races` as the input of the first.
pub fn long_way(races: &[String], map_path: &Path) -> String {
    format!(
        "\nNext, look for races and map them back:\n  \
         lock2race races --format json --output races.json {}\n  lock2race map {} races.json\n",
        quoted(races),
        quoted(&[argument(map_path)])
    )
}

pub fn note_expanded(rewritten: &Output) {
    let expanded = rewritten.files.iter().filter(|file| file.form == Form::Expanded);
    let names: Vec<_> =
        expanded.map(|file| config::shorten(file.command.path()).display().to_string()).collect();
    if !names.is_empty() {
        output::note(format_args!(
            "note: wrote {} as preprocessed text, since a marker falls inside a macro or a header",
            one_line(&words::list(&names))
        ));
    }
}

/// A path that no command takes for an option.
fn argument(path: &Path) -> String {
    let text = path.to_string_lossy();
    if text.starts_with('-') { format!("./{text}") } else { text.into_owned() }
}

fn quoted(words: &[String]) -> String {
    one_line(&shlex::try_join(words.iter().map(String::as_str)).unwrap_or_else(|_| words.join(" ")))
}
