//! Programs with their markers planned, and their rewriting in memory.

use crate::input::Input;
use crate::map::MapFile;
use crate::progress;
use crate::report::{Outcome, Survey};
use anyhow::Result;
use lock2race_checkers::{Job, goblint_blind_spots, judge};
use lock2race_frontend::{CompileCommand, Linked};
use lock2race_transform::{
    DRIVER_MACRO, Encoding, Instrumented, Layout, Output, Plan, Subject, can_drive, instrument,
};
use lock2race_typesys::{Analysis, Cycle, analyse};
use std::collections::BTreeSet;
use std::path::PathBuf;

const SEVERAL_PROGRAMS: &str = "it checks one program, and this output holds several";
const FOLDER_FLAGS: &[&str] = &["-I", "-iquote", "-isystem", "-idirafter"];
const MACRO_FLAGS: &[&str] = &["-D", "-U", "-include"];

pub struct Planned {
    pub linked: Linked,
    pub analysis: Analysis,
    pub plan: Plan,
}

impl Planned {
    /// With `prune`, the cycles that the built-in checker refutes get no markers.
    pub fn new(linked: Linked, input: &Input, encoding: Encoding, prune: bool) -> Self {
        let analysis = progress::phase("analysing", || analyse(&linked.program, &input.options));
        let is_wanted = |cycle: &Cycle| !prune || judge(cycle, &encoding.rivals(cycle)).is_none();
        Self { plan: Plan::new(&analysis, encoding, is_wanted), linked, analysis }
    }
}

pub fn survey(input: &Input, linked: &Linked, analysis: &Analysis, encoding: Encoding) -> Survey {
    judged(input.survey(&linked.program, analysis), analysis, encoding)
}

/// Gives each cycle the outcome that the built-in checker finds under `encoding`.
pub fn judged(mut survey: Survey, analysis: &Analysis, encoding: Encoding) -> Survey {
    for (candidate, cycle) in survey.cycles.iter_mut().zip(&analysis.cycles) {
        let reason = judge(cycle, &encoding.rivals(cycle));
        candidate.outcome = reason.map_or(Outcome::Possible, Outcome::Refuted);
    }
    survey
}

pub fn rewrite(
    programs: &[Planned],
    input: &Input,
    encoding: Encoding,
    layout: Layout,
    preprocessed: bool,
) -> Result<(Output, MapFile)> {
    let subjects: Vec<_> = (programs.iter())
        .map(|Planned { linked, analysis, plan }| Subject { linked, analysis, plan })
        .collect();
    let Instrumented { output, names } =
        progress::phase("rewriting", || instrument(&subjects, layout, preprocessed))?;
    let mut map = MapFile::new(encoding, &names);
    for Planned { linked, analysis, plan } in programs {
        let program = &linked.program;
        let blind_spots = match programs.len() {
            1 => goblint_blind_spots(program, analysis, |entry| can_drive(program, entry)),
            _ => vec![Some(SEVERAL_PROGRAMS); analysis.cycles.len()],
        };
        map.add(survey(input, linked, analysis, encoding), plan, &names, &blind_spots);
    }
    Ok((output, map))
}

/// What Goblint must be told of `program`, whose output is at `input`.
pub fn goblint_job(program: &Planned, input: PathBuf) -> Job {
    let functions = &program.linked.program.functions;
    let wrappers = program.analysis.allocation_wrappers.iter().map(|&id| &functions[id].name);
    let driver = (!program.analysis.has_main).then(|| format!("-D{DRIVER_MACRO}"));
    Job {
        inputs: vec![input],
        preprocessor_flags: driver.into_iter().collect(),
        allocation_wrappers: wrappers.cloned().collect::<BTreeSet<_>>().into_iter().collect(),
        extra: Vec::new(),
    }
}

/// The macros and header folders of `command`, one word each, for use from the working folder.
pub fn preprocessor_flags(command: &CompileCommand) -> Vec<String> {
    let mut flags = Vec::new();
    let mut words = command.flags.iter();
    while let Some(word) = words.next() {
        let mut known = FOLDER_FLAGS.iter().chain(MACRO_FLAGS);
        let Some(flag) = known.find(|flag| word.starts_with(**flag)) else { continue };
        let joined = Some(&word[flag.len()..]).filter(|value| !value.is_empty());
        let value = joined.or_else(|| words.next().map(String::as_str)).unwrap_or_default();
        if FOLDER_FLAGS.contains(flag) {
            let folder = crate::config::shorten(command.directory.join(value));
            let folder = if folder.as_os_str().is_empty() { PathBuf::from(".") } else { folder };
            flags.push(format!("-I{}", folder.display()));
        } else if !value.starts_with("_FORTIFY_SOURCE") {
            flags.push(format!("{flag}{value}"));
        }
    }
    flags
}
