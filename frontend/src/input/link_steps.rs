//! The link commands that a build keeps beside its database: in `build.ninja`, or in the
//! `link.txt` of each target of CMake's Makefiles.

use super::build::{Written, cmake_folder};
use super::paths;
use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

pub struct LinkStep {
    pub output: PathBuf,
    pub inputs: Vec<PathBuf>,
}

pub fn read(all: &[Written]) -> Vec<LinkStep> {
    let tops: BTreeSet<&Path> = all.iter().map(|it| &*it.command.directory).collect();
    let targets: BTreeSet<&Path> = all.iter().filter_map(|it| cmake_folder(&it.output)).collect();
    let from_ninja = tops.into_iter().flat_map(|top| ninja(top).unwrap_or_default());
    from_ninja.chain(targets.into_iter().filter_map(link_text)).collect()
}

/// Each edge is `build OUTPUTS: RULE INPUTS | IMPLIED || ORDER_ONLY`.
fn ninja(top: &Path) -> Option<Vec<LinkStep>> {
    let text = fs::read_to_string(top.join("build.ninja")).ok()?;
    // An escaped space or colon stands in as a control character until the words are apart.
    let text = text.replace("$\n", "").replace("$ ", "\u{1}").replace("$:", "\u{2}");
    let path = |word: &str| {
        let name = word.replace('\u{1}', " ").replace('\u{2}', ":").replace("$$", "$");
        paths::resolve(top, name.as_ref())
    };
    let steps = text.lines().filter_map(|line| {
        let (outputs, rest) = line.strip_prefix("build ")?.split_once(':')?;
        let mut words = rest.split_whitespace().take_while(|word| *word != "||");
        let rule = words.next()?.to_ascii_lowercase();
        let output = path(outputs.split_whitespace().next()?);
        rule.contains("link").then(|| LinkStep { output, inputs: words.map(path).collect() })
    });
    Some(steps.collect())
}

/// `cc OBJECTS -o OUTPUT LIBRARIES` or `ar qc OUTPUT OBJECTS`, run two folders up.
fn link_text(target: &Path) -> Option<LinkStep> {
    let text = fs::read_to_string(target.join("link.txt")).ok()?;
    let words = shlex::split(text.lines().next()?)?;
    let position = words.iter().position(|word| word == "-o").map_or(2, |at| at + 1);
    let top = target.parent()?.parent()?;
    let path = |word: &String| paths::resolve(top, word.as_ref());
    let inputs =
        words.iter().enumerate().filter(|(at, it)| *at != position && !it.starts_with('-'));
    Some(LinkStep {
        output: path(words.get(position)?),
        inputs: inputs.map(|it| path(it.1)).collect(),
    })
}
