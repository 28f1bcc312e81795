//! `lock2race extract`.

use crate::exit::Exit;
use crate::input::InputArgs;
use crate::{config, output, progress};
use anyhow::{Result, bail};
use lock2race_frontend::{Extraction, LoadOptions, Progress, Shard, default_cache_directory};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

const EXAMPLES: &str = "\
Examples:
  lock2race extract a.c -o a.l2r -I include          One file; also writes a.l2r.d
  lock2race extract -p build --shard 2/4 -o 2.l2r    A quarter of a database
  lock2race check *.l2r                              The same report as from one run";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The .l2r file to write
    #[arg(short, long, value_name = "FILE")]
    pub output: PathBuf,

    /// Where to list the files that were read, for Make or Ninja [default: the output plus .d]
    #[arg(long, value_name = "FILE")]
    pub depfile: Option<PathBuf>,

    /// Read only the Ith of N parts of the input, counting from 1
    #[arg(long, value_name = "I/N")]
    pub shard: Option<Shard>,

    #[command(flatten)]
    pub input: InputArgs,
}

/// What cannot be analysed is left for `check` to report, so that the build goes on.
pub fn run(args: &Args) -> Result<Exit> {
    let depfile = args.depfile.clone().unwrap_or_else(|| args.output.with_added_extension("d"));
    if args.output.extension().is_none_or(|extension| extension != "l2r") {
        bail!("cannot write {}: the name must end in .l2r", args.output.display());
    } else if !args.input.entries.is_empty() {
        bail!("`extract` does not store --entry; give it to `check`");
    } else if !args.input.scope.programs.is_empty() || !args.input.scope.libraries.is_empty() {
        bail!("`extract` does not store --program or --library; give it to `check`");
    } else if std::path::absolute(&depfile)? == std::path::absolute(&args.output)? {
        bail!("the depfile and the output are both {}", depfile.display());
    }
    let (database, build) = args.input.read_database()?;
    let cache = default_cache_directory().filter(|_| !args.input.no_cache);
    let advance = |step: Progress<'_>| progress::advance(step.done, step.total);
    let settings = LoadOptions { cache: cache.as_deref(), progress: Some(&advance) };
    let extraction = progress::phase("reading", || {
        Extraction::with_build(&database, &build, args.shard, &settings)
    })?;

    let listed = args.input.database.iter().map(|path| match path.is_dir() {
        true => path.join("compile_commands.json"),
        false => path.clone(),
    });
    let read: Vec<_> =
        listed.chain(extraction.dependencies.into_iter().map(config::shorten)).collect();
    let sources: Vec<_> = database.commands.iter().map(|command| command.path()).collect();
    for path in [&args.output, &depfile] {
        output::refuse_inputs(path, read.iter().chain(&sources))?;
    }
    let rules = make_rules(&args.output, &read)?;
    output::write_files([(&depfile, rules), (&args.output, extraction.bytes)])?;
    Ok(Exit::Success)
}

/// As from `cc -MD -MP`: each file is a target too, so that Make goes on when one is removed.
fn make_rules(target: &Path, read: &[PathBuf]) -> Result<Vec<u8>> {
    let (mut rule, mut own_rules) = ([escaped(target)?, b":".into()].concat(), Vec::new());
    for path in read {
        let name = escaped(path)?;
        rule.extend([b" \\\n  ", &name[..]].concat());
        own_rules.extend([&name[..], b":\n"].concat());
    }
    Ok([rule, b"\n".into(), own_rules].concat())
}

fn escaped(path: &Path) -> Result<Vec<u8>> {
    let mut name = Vec::new();
    for &byte in path.as_os_str().as_bytes() {
        match byte {
            b'\n' | b'\r' => bail!("a depfile cannot name {path:?}, which has a line break"),
            b' ' | b'\t' => {
                let backslashes = name.iter().rev().take_while(|&&it| it == b'\\').count();
                name.extend(std::iter::repeat_n(b'\\', backslashes + 1));
            }
            b'#' | b':' => name.push(b'\\'),
            b'$' => name.push(b'$'),
            _ => {}
        }
        name.push(byte);
    }
    Ok(name)
}
