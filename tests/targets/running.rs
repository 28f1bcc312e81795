//! Compilers that are scripts.

use crate::common::{BINARY, Project, Run};
use rustix::process::{Pid, Signal, kill_process};
use std::io::Read;
use std::process::Stdio;

fn with_compiler(script: &str) -> Project {
    let project = Project::with(&[("wrapper", &format!("#!/bin/sh\n{script}\n"))]);
    project.copy("tests/targets/inputs/twice.c", "in.c");
    Run::of(project.command("chmod").args(["+x", "wrapper"])).exits(0);
    project
}

#[test]
fn the_cache_notices_the_flags_that_a_wrapper_adds() {
    let project = with_compiler("exec cc $(cat flags) \"$@\"");
    for (flags, verdict) in [("", "free"), ("-DTWICE", "deadlock"), ("", "free")] {
        project.write("flags", flags);
        assert_eq!(project.check(&["in.c", "--cc", "./wrapper"])["verdict"], verdict);
    }
}

/// The compiler's own child holds a named pipe open, so its end is the end of the pipe.
#[test]
fn a_compiler_that_hangs_ends_with_us() {
    for signal in [Signal::INT, Signal::TERM, Signal::KILL] {
        let project =
            with_compiler("trap '' INT TERM HUP\n(echo up; sleep 120; echo alive) > pipe &\nwait");
        Run::of(project.command("mkfifo").arg("pipe")).exits(0);
        // A shell that runs the tests in the background has them ignore SIGINT.
        let mut command = project.command("env");
        command
            .args(["--default-signal", BINARY, "check", "in.c", "--cc", "./wrapper"])
            .stderr(Stdio::null());
        let mut child = command.spawn().unwrap();
        let mut pipe = std::fs::File::open(project.path("pipe")).unwrap();
        pipe.read_exact(&mut [0; 3]).unwrap();
        kill_process(Pid::from_child(&child), signal).unwrap();
        child.wait().unwrap();
        let mut rest = String::new();
        pipe.read_to_string(&mut rest).unwrap();
        assert!(!rest.contains("alive"), "{signal:?}");
    }
}
