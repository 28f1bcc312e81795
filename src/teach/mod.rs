//! `lock2race teach`: the reduction, step by step, on the user's own program.
//!
//! `c` and `calculus` each carry the reduction out, `walk` words the steps as a [`Document`], and
//! `terminal` and `page` show it.

mod c;
mod calculus;
mod document;
mod graph;
mod page;
mod terminal;
mod walk;

use crate::exit::Exit;
use crate::input::InputArgs;
use crate::output;
use anyhow::{Result, ensure};
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use document::Document;
use lock2race_calculus::{Bound, Rule};
use lock2race_transform::Encoding;
use std::num::NonZeroU32;
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  lock2race teach examples/lessons/01-two-locks.lk
  lock2race teach examples/lessons/02-philosophers.lk -o philosophers.html
  lock2race teach examples/lessons/03-reentrant-counters.lk --break ta-unlock
  lock2race teach main.c --encoding gate";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Write an interactive page instead of printing
    #[arg(short, long, value_name = "PAGE.html")]
    output: Option<PathBuf>,

    /// The encoding to show, or the one that a page starts with
    #[arg(long, default_value_t, value_parser = crate::pipeline::encodings())]
    encoding: Encoding,

    /// Also print the typing derivation (.lk only)
    #[arg(long)]
    derivation: bool,

    /// Go without one rule, to see what it is for (.lk only)
    #[arg(long = "break", value_name = "RULE", value_parser = rules())]
    broken: Option<Rule>,

    /// Explore at most N configurations of each program (.lk only) [default: 200000]
    #[arg(long, value_name = "N")]
    bound: Option<NonZeroU32>,

    #[command(flatten)]
    input: InputArgs,
}

pub fn run(args: &Args) -> Result<Exit> {
    let document: Document = match args.input.calculus_file() {
        Some(path) => calculus::teach(path, args)?,
        None => {
            ensure!(
                !args.derivation && args.broken.is_none() && args.bound.is_none(),
                "--derivation, --break and --bound need one .lk file as the input"
            );
            c::teach(args)?
        }
    };
    match &args.output {
        Some(path) => {
            output::refuse_inputs(path, &document.inputs)?;
            output::write_file(path, page::render(&document, args.encoding)?)?;
        }
        None => output::print(terminal::render(&document, output::wants_colour()))?,
    }
    Ok(if document.is_partial { Exit::Unknown } else { Exit::Success })
}

impl Args {
    fn encodings(&self) -> Vec<Encoding> {
        if self.output.is_some() { Encoding::ALL.to_vec() } else { vec![self.encoding] }
    }

    fn bound(&self) -> Bound {
        let usual = Bound::default();
        self.bound.map_or(usual, |limit| Bound { configurations: limit.get() as usize, ..usual })
    }
}

fn rules() -> impl TypedValueParser<Value = Rule> {
    let values = Rule::ALL.map(|rule| PossibleValue::new(rule.name()).help(rule.when_broken()));
    PossibleValuesParser::new(values).try_map(|name| {
        Rule::ALL.into_iter().find(|rule| rule.name() == name).ok_or("no such rule")
    })
}
