//! Child processes and temporary files that never outlive the command, even if it is interrupted.

use anyhow::{Context, Result, bail};
use rustix::process::{self as system, Pid, Signal, WaitOptions};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};
use std::collections::BTreeSet;
use std::fs;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

const POLL: Duration = Duration::from_millis(10);

static INTERRUPTS: LazyLock<Interrupts> = LazyLock::new(Interrupts::catch);

struct Interrupts {
    /// While set, signals have their usual effect.
    is_idle: Arc<AtomicBool>,
    caught: Arc<AtomicUsize>,
}

/// Owns a temporary folder and every process started while it lives, daemons included.
pub struct Supervisor {
    folder: PathBuf,
    /// The children that this process had before, such as a shell's process substitutions.
    strangers: BTreeSet<i32>,
}

impl Supervisor {
    pub fn start() -> Result<Self> {
        if !cfg!(target_os = "linux") {
            bail!("running a program needs Linux");
        }
        // Orphans now become children of this process, so that they can be found.
        #[cfg(target_os = "linux")]
        system::set_child_subreaper(Some(system::getpid())).context("cannot adopt processes")?;
        let mut supervisor = Self { folder: PathBuf::new(), strangers: children() };
        INTERRUPTS.is_idle.store(false, SeqCst);
        let folder = tempfile::Builder::new().prefix("lock2race-").tempdir();
        let folder = folder.context("cannot make a temporary folder; check $TMPDIR")?;
        supervisor.folder = fs::canonicalize(folder.keep())?;
        fs::create_dir(supervisor.folder.join("tmp"))?;
        Ok(supervisor)
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Where the file belongs that the program shares with us.
    pub fn board(&self) -> PathBuf {
        self.folder.join("board")
    }

    /// A process that is killed cannot remove its own temporary files, so they go in the folder.
    pub fn spawn(&self, command: &mut Command) -> Result<Child> {
        command.stdin(Stdio::null()).env("TMPDIR", self.folder.join("tmp")).process_group(0);
        #[cfg(target_os = "linux")]
        // SAFETY: the closure makes one system call, and allocates nothing.
        unsafe {
            command.pre_exec(|| Ok(system::set_parent_process_death_signal(Some(Signal::KILL))?));
        }
        command.spawn().with_context(|| format!("cannot run {}", command.get_program().display()))
    }

    /// Sleeps briefly. Fails after an interrupt, so that the caller unwinds to the drop.
    pub fn pause(&self) -> Result<()> {
        std::thread::sleep(POLL);
        if INTERRUPTS.caught.load(SeqCst) != 0 {
            bail!("interrupted");
        }
        Ok(())
    }

    /// Kills and reaps all that has been started, a generation at a time.
    pub fn end_all(&self) {
        let mut spared = self.strangers.clone();
        loop {
            let victims = &children() - &spared;
            if victims.is_empty() {
                return;
            }
            for (number, pid) in victims.into_iter().filter_map(|n| Some((n, Pid::from_raw(n)?))) {
                // Not every child leads a group.
                let _ = system::kill_process_group(pid, Signal::KILL);
                let killed = system::kill_process(pid, Signal::KILL);
                if killed.and_then(|()| system::waitpid(Some(pid), WaitOptions::empty())).is_err() {
                    spared.insert(number);
                }
            }
        }
    }
}

impl Drop for Supervisor {
    fn drop(&mut self) {
        self.end_all();
        if let Err(error) = fs::remove_dir_all(&self.folder)
            && self.folder.exists()
        {
            crate::output::warning(format_args!(
                "cannot remove {}: {error}",
                self.folder.display()
            ));
        }
        INTERRUPTS.is_idle.store(true, SeqCst);
        let signal = INTERRUPTS.caught.load(SeqCst);
        if signal != 0 {
            crate::progress::clear();
            // If this fails, the error from `pause` ends the command.
            let _ = signal_hook::low_level::emulate_default_handler(signal as i32);
        }
    }
}

impl Interrupts {
    fn catch() -> Self {
        let interrupts = Self { is_idle: Arc::new(true.into()), caught: Arc::default() };
        let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
        let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
        let ignored = mask.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok()).unwrap_or(0);
        // What `nohup` has set to be ignored stays so.
        for signal in [SIGHUP, SIGINT, SIGQUIT, SIGTERM] {
            if ignored >> (signal - 1) & 1 == 0 {
                let (is_idle, caught) = (interrupts.is_idle.clone(), interrupts.caught.clone());
                signal_hook::flag::register_conditional_default(signal, is_idle)
                    .and_then(|_| {
                        signal_hook::flag::register_usize(signal, caught, signal as usize)
                    })
                    .expect("these signals can be caught");
            }
        }
        interrupts
    }
}

/// What the kernel says that a thread is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Asleep,
    Gone,
    Other,
}

/// The threads of a process by their ids, without those that are gone.
pub fn threads(process: u64) -> Vec<(u64, State)> {
    let state = |folder: &Path| match status(folder) {
        Some((letter, _)) if letter == "S" => State::Asleep,
        Some((letter, _)) if letter != "Z" && letter != "X" => State::Other,
        _ => State::Gone,
    };
    let threads = numbered(format!("/proc/{process}/task")).map(|(id, path)| (id, state(&path)));
    threads.filter(|&(_, state)| state != State::Gone).collect()
}

fn children() -> BTreeSet<i32> {
    let is_child = |path: &Path| status(path).is_some_and(|(_, of)| of == std::process::id());
    numbered("/proc").filter(|(_, path)| is_child(path)).map(|(id, _)| id as i32).collect()
}

fn numbered(folder: impl AsRef<Path>) -> impl Iterator<Item = (u64, PathBuf)> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.filter_map(|entry| Some((entry.file_name().to_str()?.parse().ok()?, entry.path())))
}

/// The state letter and the parent. They follow the name, which may hold any bytes.
fn status(folder: &Path) -> Option<(String, u32)> {
    let bytes = fs::read(folder.join("stat")).ok()?;
    let text = String::from_utf8_lossy(&bytes);
    let mut fields = text.rsplit_once(')')?.1.split_whitespace();
    Some((fields.next()?.to_owned(), fields.next()?.parse().ok()?))
}
