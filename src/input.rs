//! The input of a command: which files, how to compile them, and what the user says about them.

use anyhow::Result;
use lock2race_typesys::Options;
use std::path::{Path, PathBuf};

/// The options of every command that reads a program.
#[derive(clap::Args)]
#[command(next_help_heading = "Input")]
pub struct InputArgs {
    /// The .c, .i or .l2r files of one program, or one .lk file
    #[arg(value_name = "INPUT", required_unless_present = "database")]
    pub files: Vec<PathBuf>,

    /// A compile_commands.json, or its folder
    #[arg(short = 'p', long, value_name = "PATH", conflicts_with = "files")]
    pub database: Option<PathBuf>,

    /// Look for headers in DIR
    #[arg(short = 'I', value_name = "DIR")]
    pub include: Vec<String>,

    /// Define a macro
    #[arg(short = 'D', value_name = "NAME[=VALUE]")]
    pub define: Vec<String>,

    /// The C compiler [default: $CC, else the database's, else cc]
    #[arg(long, value_name = "COMMAND")]
    pub cc: Option<String>,

    /// A function that any number of threads may run; may be repeated
    #[arg(long = "entry", value_name = "NAME")]
    pub entries: Vec<String>,

    /// Read and write no cache
    #[arg(long)]
    pub no_cache: bool,

    /// More flags for the compiler
    #[arg(last = true, value_name = "FLAGS")]
    pub flags: Vec<String>,
}

impl InputArgs {
    /// `-I`, `-D` and what follows `--`, as the compiler takes them.
    pub fn compiler_flags(&self) -> Vec<String> {
        let includes = self.include.iter().map(|folder| format!("-I{folder}"));
        let macros = self.define.iter().map(|definition| format!("-D{definition}"));
        includes.chain(macros).chain(self.flags.iter().cloned()).collect()
    }

    /// The paths that the command line names.
    pub fn paths(&self) -> Vec<PathBuf> {
        self.files.iter().chain(&self.database).cloned().collect()
    }

    /// The input, if it is one file in the paper's calculus.
    pub fn calculus_file(&self) -> Option<&Path> {
        match self.files.as_slice() {
            [file] if file.extension().is_some_and(|extension| extension == "lk") => Some(file),
            _ => None,
        }
    }

    /// The settings of the analysis.
    pub fn options(&self) -> Result<Options> {
        Ok(Options { entries: self.entries.clone(), ..Options::default() })
    }
}
