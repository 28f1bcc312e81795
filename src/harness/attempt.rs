//! One run of the built program, watched until it deadlocks, ends or runs out of time.

use super::board::{Board, Thread};
use super::build::Binary;
use super::process::{self, Supervisor};
use super::waits::{Deadlock, Graph};
use anyhow::{Result, bail};
use std::collections::BTreeMap;
use std::process::{Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

/// A reading is not atomic, but if several in a row are the same, it was true at some moment.
const EQUAL_READINGS: u32 = 8;

pub struct Runner<'a> {
    pub supervisor: &'a Supervisor,
    pub binary: &'a Binary,
    /// A shell command, in which `{}` stands for the binary.
    pub script: Option<&'a str>,
    pub timeout: Duration,
    pub show_output: bool,
}

pub enum Ending {
    Deadlocked(Vec<Sighting>),
    /// What the attempt did instead, in words.
    Other(String),
}

/// A deadlock that has happened.
pub struct Sighting {
    pub deadlock: Deadlock,
    /// The identity of each numbered lock in that run, or 0.
    pub names: Vec<u64>,
}

impl Runner<'_> {
    /// Runs the command once, and ends all that it has started.
    pub fn attempt(&self, board: &Board) -> Result<Ending> {
        let ending = self.watch(board);
        self.supervisor.end_all();
        ending
    }

    fn watch(&self, board: &Board) -> Result<Ending> {
        let mut child = self.supervisor.spawn(&mut self.command()?)?;
        let started = Instant::now();
        let mut seen: Vec<(Deadlock, u32)> = Vec::new();
        loop {
            self.supervisor.pause()?;
            let status = child.try_wait()?;
            let count =
                |now: &Deadlock| seen.iter().find(|old| old.0 == *now).map_or(0, |old| old.1);
            let found = deadlocks(&board.threads()?);
            seen = found.into_iter().map(|now| (now.clone(), count(&now) + 1)).collect();
            let (doubtful, sure): (Vec<_>, Vec<_>) =
                seen.iter().partition(|(deadlock, _)| deadlock.may_be_signalled);
            if sure.iter().any(|(_, readings)| *readings >= EQUAL_READINGS) {
                let names = board.names()?;
                let lasting = sure.into_iter().filter(|(_, readings)| *readings >= EQUAL_READINGS);
                let sighting = |(deadlock, _): &(Deadlock, u32)| Sighting {
                    deadlock: deadlock.clone(),
                    names: names.clone(),
                };
                return Ok(Ending::Deadlocked(lasting.map(sighting).collect()));
            }
            // A client may give up, and its script end, just as the server deadlocks.
            let is_late = started.elapsed() >= self.timeout;
            if (status.is_some() && sure.is_empty()) || is_late {
                return self.ending(board, status, !doubtful.is_empty());
            }
        }
    }

    fn ending(
        &self,
        board: &Board,
        status: Option<ExitStatus>,
        is_waiting: bool,
    ) -> Result<Ending> {
        let how = match status {
            Some(status) if status.success() => "ran to its end".to_owned(),
            Some(status) => format!("failed ({status}); --show-output shows what it wrote"),
            None => format!("was stopped after {} s", self.timeout.as_secs_f64()),
        };
        if !board.is_used()? && status.is_some() {
            let hint = self.binary.foreign_target.as_ref().map_or(String::new(), |target| {
                format!(". It is built for {target}, so --run must start it in an emulator")
            });
            bail!("the built program never started: the command {how}{hint}");
        }
        Ok(Ending::Other(match is_waiting {
            true => {
                format!("{how} with a thread blocked behind a wait that another may yet signal")
            }
            false => how,
        }))
    }

    fn command(&self) -> Result<Command> {
        let mut command = Command::new(&self.binary.path);
        if let Some(script) = self.script {
            let path = self.binary.path.to_string_lossy();
            command = Command::new("sh");
            command.arg("-c").arg(script.replace("{}", &shlex::try_quote(&path)?));
        }
        // Standard output is for the report.
        let sink = || if self.show_output { std::io::stderr().into() } else { Stdio::null() };
        command.stdout(sink()).stderr(sink());
        Ok(command)
    }
}

fn deadlocks(threads: &[Thread]) -> Vec<Deadlock> {
    let mut processes: BTreeMap<u64, Vec<&Thread>> = BTreeMap::new();
    for thread in threads {
        processes.entry(thread.process).or_default().push(thread);
    }
    processes.retain(|_, threads| threads.iter().any(|thread| thread.want.is_some()));
    let graph =
        |(id, threads)| Graph { threads, states: process::threads(id).into_iter().collect() };
    processes.into_iter().flat_map(|process| graph(process).deadlocks()).collect()
}
