//! The steps for a `.lk` file, a program in the paper's calculus.

use super::planned::judged;
use super::{MapFile, Marks};
use crate::input::InputArgs;
use crate::report::Survey;
use crate::stored;
use anyhow::{Result, anyhow, ensure};
use codespan_reporting::diagnostic::{Diagnostic, Label};
use codespan_reporting::files::SimpleFile;
use codespan_reporting::term::{self, Chars, Config};
use lock2race_calculus::{Analysed, Error, Program};
use lock2race_transform::{Encoding, Names, Variable};
use std::path::Path;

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

/// The text of `program` with its markers, and its map.
pub fn rewrite(program: &Program, marks: Marks) -> (String, MapFile) {
    let analysed = Analysed::new(program, None);
    let plan = marks.plan(&analysed.analysis);
    let rewrite = |names: &Names| {
        let variables = (0..plan.variable_count()).map(|number| names.variable(Variable(number)));
        analysed.instrument(&plan, &Vec::from_iter(variables))
    };
    let mut prefixes = std::iter::once("l2r_".to_owned()).chain((2..).map(|n| format!("l2r{n}_")));
    let prefix = prefixes.find(|prefix| !program.text().contains(prefix)).unwrap_or_default();
    // The stamp is a hash of the output as it would be without one.
    let names = Names::new(&prefix, [rewrite(&Names::new(&prefix, [""]))]);
    let mut map = MapFile::new(marks.encoding, &names);
    map.add(survey(&analysed, marks.encoding), &plan, &names, &[]);
    (rewrite(&names), map)
}

pub fn survey(Analysed { ir, analysis, .. }: &Analysed, encoding: Encoding) -> Survey {
    judged(Survey::new(ir, analysis), analysis, encoding)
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
