//! What each command does with a `.lk` file, a program in the paper's calculus.

use crate::dump::{self, Dump};
use crate::exit::Exit;
use crate::input::InputArgs;
use crate::map::MapFile;
use crate::races::Races;
use crate::report::{Report, Survey};
use crate::{check, instrument, output, races, stored};
use anyhow::{Result, anyhow, ensure};
use codespan_reporting::diagnostic::{Diagnostic, Label};
use codespan_reporting::files::SimpleFile;
use codespan_reporting::term::{self, Chars, Config};
use lock2race_calculus::{Analysed, Error, Program};
use lock2race_checkers::judge;
use lock2race_transform::{Encoding, Names, Plan, Variable};
use lock2race_typesys::Cycle;
use std::path::Path;

pub fn check(path: &Path, args: &check::Args) -> Result<Exit> {
    let is_builtin = args.external.is_builtin();
    ensure!(is_builtin, "{}: external checkers read only C", path.display());
    let program = read(path, &args.input)?;
    let analysed = Analysed::new(&program, None);
    if let Some(what) = args.dump {
        output::print(output::printable(&match what {
            Dump::Ir => format!("{:#?}", analysed.ir),
            Dump::Effects => dump::effects(&analysed.ir, &analysed.analysis),
        }))?;
        return Ok(Exit::Success);
    }
    let report = Report::new([survey(&analysed, args.external.encoding)]);
    args.report.finish(report, &args.input.paths())
}

pub fn races(path: &Path, args: &races::Args) -> Result<Exit> {
    let (ir, found) = read(path, &args.input)?.conflicts();
    let mut races = Races::default();
    races.add(&ir, found);
    args.finish(&races, &args.input.paths())
}

pub fn instrument(path: &Path, args: &instrument::Args) -> Result<Exit> {
    ensure!(!args.preprocessed, "{}: --preprocessed is for C", path.display());
    let (program, encoding) = (read(path, &args.input)?, args.encoding);
    let analysed = Analysed::new(&program, None);
    let is_wanted = |cycle: &Cycle| !args.prune || judge(cycle, &encoding.rivals(cycle)).is_none();
    let plan = Plan::new(&analysed.analysis, encoding, is_wanted);
    let rewrite = |names: &Names| {
        let variables = (0..plan.variable_count()).map(|number| names.variable(Variable(number)));
        analysed.instrument(&plan, &Vec::from_iter(variables))
    };
    let mut prefixes = std::iter::once("l2r_".to_owned()).chain((2..).map(|n| format!("l2r{n}_")));
    let prefix = prefixes.find(|prefix| !program.text().contains(prefix)).unwrap_or_default();
    // The stamp is a hash of the output as it would be without one.
    let names = Names::new(&prefix, [rewrite(&Names::new(&prefix, [""]))]);
    let text = rewrite(&names);
    if args.diff {
        let [old, new] = [path, args.output.as_deref().unwrap_or(path)].map(Path::to_string_lossy);
        output::print(instrument::diff(
            (&old, program.text().as_bytes()),
            (&new, text.as_bytes()),
        ))?;
    }
    let Some(target) = &args.output else { return Ok(Exit::Success) };
    let mut map = MapFile::new(encoding, &names);
    map.add(survey(&analysed, encoding), &plan, &names, &[]);
    instrument::write_with_map(target, &text, &map, &args.input.paths())
}

/// Parses and types a file. An error shows its place.
pub fn read(path: &Path, input: &InputArgs) -> Result<Program> {
    let name = path.display().to_string();
    ensure!(
        input.entries.is_empty() && input.solver.is_none() && input.compiler_flags().is_empty(),
        "{name}: --entry, --solver and compiler flags are for C"
    );
    let text = stored::read_text(path)?;
    Program::parse(&name, &text).map_err(|error| anyhow!(pointed(&name, &text, error)))
}

fn survey(Analysed { ir, analysis, .. }: &Analysed, encoding: Encoding) -> Survey {
    instrument::judged(Survey::new(ir, analysis), analysis, encoding)
}

fn pointed(name: &str, text: &str, error: Error) -> String {
    let diagnostic = Diagnostic::error()
        .with_message(&error.message)
        .with_label(Label::primary((), error.range))
        .with_notes(Vec::from_iter(error.help));
    let config = Config { chars: Chars::ascii(), ..Config::default() };
    match term::emit_into_string(&config, &SimpleFile::new(name, text), &diagnostic) {
        Ok(shown) => shown.trim_start_matches("error: ").trim_end().to_owned(),
        Err(_) => format!("{name}: {}", error.message),
    }
}
