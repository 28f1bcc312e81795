//! What the instrumenter prints: the cycles that it marked, and the commands to run next.

use super::planned::{Planned, goblint_job, preprocessor_flags};
use crate::input::InputArgs;
use crate::map::MapFile;
use crate::report::{Step, words};
use crate::{config, output};
use lock2race_checkers::External;
use lock2race_transform::{Form, Layout, Output};
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

const MAX_LISTED: usize = 40;

pub fn cycles(map: &MapFile, target: &Path, map_path: Option<&Path>) -> String {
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
        0 => "No cycle to mark, so the program is unchanged.\n".to_owned(),
        _ => format!(
            "Marked {} with {} (encoding {}):\n",
            words::count(marked, "cycle"),
            words::count(map.variables.len(), "race variable"),
            map.encoding
        ),
    };
    for ((kind, locks), places) in groups.iter().take(MAX_LISTED) {
        let places: Vec<_> = places.iter().take(3).map(String::as_str).collect();
        text += &format!(
            "  {} on {}, at {}\n",
            words::kind(*kind),
            words::list(locks),
            places.join(", ")
        );
    }
    if groups.len() > MAX_LISTED {
        text += &format!("  and {} more sets of locks\n", groups.len() - MAX_LISTED);
    }
    if refuted > 0 {
        text += &format!("Left out {} that cannot close.\n", words::count(refuted, "cycle"));
    }
    text + &match map_path {
        Some(path) => format!("Wrote {} and {}.\n", target.display(), path.display()),
        None => format!("Wrote {}, which can have no map beside it.\n", target.display()),
    }
}

pub fn next_commands(
    args: &InputArgs,
    config: Option<&Path>,
    programs: &[Planned],
    rewritten: &Output,
    target: &Path,
    map_path: &Path,
) -> String {
    let mut races =
        config.map_or_else(Vec::new, |path| vec!["--config".to_owned(), argument(path)]);
    races.extend(args.entries.iter().flat_map(|name| ["--entry".to_owned(), name.clone()]));
    let single = rewritten.files.first().filter(|_| matches!(rewritten.layout, Layout::File(_)));
    if single.is_some() {
        races.extend(args.cc.iter().flat_map(|cc| ["--cc".to_owned(), cc.clone()]));
        races.push(argument(target));
        let flags = args.compiler_flags();
        races.extend((!flags.is_empty()).then(|| "--".to_owned()).into_iter().chain(flags));
    } else {
        races.extend(["-p".to_owned(), argument(target)]);
    }
    let mut text = long_way(&races, map_path);
    if let [program] = programs {
        let input =
            if single.is_some() { target.to_owned() } else { target.join("compile_commands.json") };
        let mut job = goblint_job(program, argument(&input).into());
        job.preprocessor_flags
            .extend(single.iter().flat_map(|file| preprocessor_flags(&file.command)));
        let arguments = External::Goblint.arguments(&job, Path::new("goblint.json"));
        text += &format!("\nOr with Goblint:\n  goblint {}\n", quoted(&arguments));
        text += &format!("  lock2race map {} goblint.json\n", quoted(&[argument(map_path)]));
    }
    text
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
            words::list(&names)
        ));
    }
}

/// A path that no command takes for an option.
fn argument(path: &Path) -> String {
    let text = path.to_string_lossy();
    if text.starts_with('-') { format!("./{text}") } else { text.into_owned() }
}

fn quoted(words: &[String]) -> String {
    shlex::try_join(words.iter().map(String::as_str)).unwrap_or_else(|_| words.join(" "))
}
