//! Runs a compiler so that nothing of it outlives the run, or this process.

use crate::input::read_within_limit;
use std::io::{self, Read, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Output, Stdio};

/// A process group that is killed when this is dropped, or when our process ends in any way: its
/// leader waits for the end of a pipe that only we hold. A signal handler would miss `SIGKILL`, and
/// a parent-death signal the children of a compiler's driver.
pub struct Tether(Option<Child>);

impl Tether {
    /// Puts `command` in a new group. Without a shell to lead one, it stays in ours.
    pub fn hold(command: &mut Command) -> Self {
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", "read line; kill -s KILL 0"]).env_clear().process_group(0);
        let leader =
            shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn();
        if let Ok(leader) = &leader {
            command.process_group(leader.id() as i32);
        }
        Self(leader.ok())
    }
}

impl Drop for Tether {
    fn drop(&mut self) {
        // Waiting closes the pipe first.
        _ = self.0.as_mut().map(Child::wait);
    }
}

/// `None`, with the command stopped, once it prints too much.
pub fn output_within_limit(command: &mut Command) -> io::Result<Option<Output>> {
    let tether = Tether::hold(command);
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
    let pipes = child.stdout.take().zip(child.stderr.take());
    let (text, mut errors) = pipes.ok_or(io::ErrorKind::BrokenPipe)?;
    std::thread::scope(|scope| {
        let listener = scope.spawn(move || {
            let mut start = Vec::new();
            errors.by_ref().take(1 << 16).read_to_end(&mut start)?;
            io::copy(&mut errors, &mut io::sink()).map(|_| start)
        });
        // Closing the pipe ends a compiler that is still writing.
        let stdout = read_within_limit(text);
        let status = child.wait()?;
        drop(tether);
        let stderr = listener.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        Ok(stdout?.map(|stdout| Output { status, stdout, stderr }))
    })
}

/// Runs a compiler on `source`, with its messages in English.
pub fn output_for(command: &mut Command, source: &str) -> io::Result<Output> {
    let (input, mut writer) = io::pipe()?;
    std::thread::scope(|scope| {
        scope.spawn(move || writer.write_all(source.as_bytes()));
        let output = output_within_limit(command.arg("-").env("LC_ALL", "C").stdin(input));
        // The writer ends once nothing can read.
        command.stdin(Stdio::null());
        output?.ok_or(io::ErrorKind::FileTooLarge.into())
    })
}
