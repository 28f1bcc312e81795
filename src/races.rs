//! `lock2race races`: the built-in race checker alone. It knows nothing of markers or maps.

use crate::exit::Exit;
use crate::input::InputArgs;
use crate::pipeline::calculus;
use crate::report::{Frame, Unanalysed, words};
use crate::{output, progress};
use anyhow::Result;
use lock2race_ir::Program;
use lock2race_typesys::{Assumption, Conflicts, conflicts};
use serde::Serialize;
use std::collections::BTreeSet;
use std::path::PathBuf;

const SCHEMA: u32 = 1;

const EXAMPLES: &str = "\
Examples:
  lock2race races out.c
  lock2race races -p out --format json --output races.json";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The form of the report; `map` reads JSON
    #[arg(long, value_enum, default_value_t = Format::Human)]
    format: Format,

    /// Write the report to FILE instead of standard output
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,

    #[command(flatten)]
    pub input: InputArgs,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    Human,
    Json,
}

/// The races of one or more programs.
#[derive(Default, Serialize)]
struct Races {
    races: BTreeSet<Race>,
    /// Variables that threads access, but never at once.
    safe: BTreeSet<String>,
    assumptions: BTreeSet<Assumption>,
    unanalysed: BTreeSet<Unanalysed>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize)]
struct Race {
    name: String,
    accesses: [Access; 2],
}

#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize)]
struct Access {
    kind: &'static str,
    thread: String,
    at: Vec<Frame>,
}

#[derive(Serialize)]
struct Document<'a> {
    schema: u32,
    tool: &'static str,
    version: &'static str,
    verdict: &'static str,
    #[serde(flatten)]
    races: &'a Races,
}

pub fn run(args: &Args) -> Result<Exit> {
    let mut races = Races::default();
    if let Some(path) = args.input.calculus_file() {
        let (ir, found) = calculus::read(path, &args.input)?.conflicts();
        races.add(&ir, found);
        return args.finish(&races, &args.input.paths());
    }
    let input = args.input.load()?;
    input.each_program(|linked| {
        let found = progress::phase("analysing", || conflicts(&linked.program, &input.options));
        races.add(&linked.program, found);
        Ok(())
    })?;
    args.finish(&races, &input.paths)
}

impl Args {
    /// Writes the report, but over none of `inputs`, and gives the exit code.
    fn finish(&self, races: &Races, inputs: &[PathBuf]) -> Result<Exit> {
        let (verdict, exit) = match (races.races.is_empty(), races.unanalysed.is_empty()) {
            (false, _) => ("race", Exit::Found),
            (true, false) => ("unknown", Exit::Unknown),
            (true, true) => ("free", Exit::Success),
        };
        let text = match self.format {
            Format::Human => output::printable(&races.describe(verdict)),
            Format::Json => {
                let version = env!("CARGO_PKG_VERSION");
                let document =
                    Document { schema: SCHEMA, tool: "lock2race", version, verdict, races };
                serde_json::to_string_pretty(&document)? + "\n"
            }
        };
        match &self.output {
            Some(path) => {
                output::refuse_inputs(path, inputs)?;
                output::write_file(path, text)?;
            }
            None => output::print(text)?,
        }
        Ok(exit)
    }
}

impl Races {
    fn add(&mut self, program: &Program, found: Conflicts) {
        let access = |access: lock2race_typesys::Access| Access {
            kind: if access.is_write { "write" } else { "read" },
            thread: access.thread,
            at: access.at.iter().map(|&site| Frame::new(program, site)).collect(),
        };
        for conflict in found.conflicts {
            self.races
                .insert(Race { name: conflict.name, accesses: conflict.accesses.map(access) });
        }
        let racing: BTreeSet<_> = self.races.iter().map(|race| &race.name).collect();
        self.safe.extend(found.safe);
        self.safe.retain(|name| !racing.contains(name));
        self.assumptions.extend(found.assumptions);
        let unanalysed = program.unanalysed.iter().chain(&found.unanalysed);
        self.unanalysed.extend(unanalysed.map(|item| Unanalysed::new(program, item)));
    }

    /// Names no safe variable, since in plain text `map` takes every name for a race.
    fn describe(&self, verdict: &str) -> String {
        let mut text = String::new();
        for race in &self.races {
            text += &format!("race on `{}`\n", race.name);
            for access in &race.accesses {
                text += &format!("  {} by thread {}\n", access.kind, access.thread);
                for Frame { file, line, column, function } in &access.at {
                    text += &format!("    in {function}, {file}:{line}:{column}\n");
                }
            }
            text += "\n";
        }
        for item in &self.unanalysed {
            text += &format!("not analysed: {}\n", words::at(&item.file, item.line, &item.reason));
        }
        text + &format!(
            "{verdict}: {}, {} without one\n",
            words::count(self.races.len(), "race"),
            words::count(self.safe.len(), "shared variable")
        )
    }
}
