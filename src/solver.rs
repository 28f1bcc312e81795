//! The SMT solver behind `--solver`.

use anyhow::{Context, Result};
use lock2race_frontend::Tether;
use lock2race_typesys::Solver;
use std::io::{self, Seek, Write};
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::{Arc, Once};

/// z3 counts its own steps, so this limit gives the same answers on a slow machine.
const STEP_LIMIT: &str = "rlimit=20000000";
/// In seconds, for what the step limit does not count.
const TIME_LIMIT: &str = "-T:60";

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Name {
    Z3,
}

impl Name {
    pub fn find(self) -> Result<Arc<dyn Solver>> {
        let program = which::which("z3").ok().context(
            "--solver z3: there is no `z3` on PATH; install it (on Debian: apt-get install z3)",
        )?;
        Ok(Arc::new(Z3 { program, warned: Once::new() }))
    }
}

struct Z3 {
    program: PathBuf,
    warned: Once,
}

impl Z3 {
    fn ask(&self, script: &str) -> io::Result<String> {
        let mut file = tempfile::tempfile()?;
        file.write_all(script.as_bytes())?;
        file.rewind()?;
        let mut command = Command::new(&self.program);
        command.args(["-smt2", "-in", TIME_LIMIT, STEP_LIMIT]).stdin(file).stderr(Stdio::null());
        let _tether = Tether::hold(&mut command);
        let output = command.output()?;
        let answer = String::from_utf8_lossy(&output.stdout).trim().to_owned();
        match answer.as_str() {
            "sat" | "unsat" | "unknown" | "timeout" if output.status.success() => Ok(answer),
            _ => Err(io::Error::other(format!("{}, answer {answer:?}", output.status))),
        }
    }
}

impl Solver for Z3 {
    fn is_unsatisfiable(&self, script: &str) -> bool {
        let warn = |error: &io::Error| {
            self.warned.call_once(|| {
                crate::output::warning(format_args!("z3 failed, so it refutes nothing: {error}"));
            });
        };
        self.ask(script).inspect_err(warn).is_ok_and(|answer| answer == "unsat")
    }
}
