//! What the end-to-end tests share: a scratch folder to run the binary in, and the labelled cases.

// Each test binary uses its own part of this.
#![allow(dead_code)]

use serde_json::Value;
use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

pub const BINARY: &str = env!("CARGO_BIN_EXE_lock2race");

/// A path in the repository.
pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A temporary working folder, with a cache of its own.
pub struct Project {
    folder: tempfile::TempDir,
    cache: tempfile::TempDir,
}

impl Project {
    pub fn new() -> Self {
        Self { folder: tempfile::tempdir().unwrap(), cache: tempfile::tempdir().unwrap() }
    }

    pub fn with(files: &[(&str, &str)]) -> Self {
        let project = Self::new();
        for (name, text) in files {
            project.write(name, text);
        }
        project
    }

    pub fn root(&self) -> &Path {
        self.folder.path()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.root().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }

    /// Copies a file of the repository here.
    pub fn copy(&self, source: &str, name: &str) {
        self.write(name, fs::read(repository(source)).unwrap());
    }

    pub fn read(&self, name: &str) -> String {
        String::from_utf8_lossy(&fs::read(self.path(name)).unwrap()).into_owned()
    }

    /// Any program, set to run in this folder.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.root()).stdin(Stdio::null());
        command.env("XDG_CACHE_HOME", self.cache.path()).env_remove("GITHUB_WORKSPACE");
        command
    }

    /// Runs lock2race.
    pub fn run(&self, arguments: &[&str]) -> Run {
        Run::of(self.command(BINARY).args(arguments))
    }

    /// The JSON report of `check`.
    pub fn check(&self, arguments: &[&str]) -> Value {
        self.run(&[&["check", "--format", "json"], arguments].concat()).report()
    }

    /// Runs the C compiler, which must succeed.
    pub fn cc(&self, arguments: &[&str]) -> Run {
        Run::of(self.command("cc").arg("-pthread").args(arguments)).exits(0)
    }
}

/// A finished process.
#[derive(Debug)]
pub struct Run {
    /// `None` when a signal ended it.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        Self {
            code: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "stdout:\n{}\nstderr:\n{}", self.stdout, self.stderr);
        self
    }

    /// Asserts exit code 2 and a message with all these words that is no internal fault.
    #[track_caller]
    pub fn refuses(self, words: &[&str]) {
        let message = self.exits(2).stderr;
        assert!(!message.contains("internal fault"), "{message}");
        for word in words {
            assert!(message.contains(word), "no {word:?} in:\n{message}");
        }
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:#?}"))
    }

    /// The JSON report, whose verdict must match the exit code.
    #[track_caller]
    pub fn report(self) -> Value {
        let report = self.json();
        self.exits(match report["verdict"].as_str() {
            Some("free" | "accepted") => 0,
            Some("deadlock") => 1,
            _ => 3,
        });
        report
    }
}

/// A labelled program of `tests/cases`.
pub struct Case {
    /// Such as `core/relock_bad.c`.
    pub name: String,
    pub path: PathBuf,
    /// `deadlock` or `free`.
    pub expected: String,
    /// The lines marked `// SLP`, where a thread blocks.
    pub blocking_lines: BTreeSet<u64>,
}

impl Case {
    /// The cases whose name starts with `prefix`, in order.
    pub fn all(prefix: &str) -> Vec<Self> {
        let list = |folder: &Path| fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
        let root = repository("tests/cases");
        let paths: BTreeSet<_> =
            list(&root).filter(|p| p.is_dir()).flat_map(|p| list(&p)).collect();
        let cases: Vec<_> = paths
            .into_iter()
            .map(|path| (path.strip_prefix(&root).unwrap().display().to_string(), path))
            .filter(|(name, _)| name.starts_with(prefix) && name.ends_with(".c"))
            .map(|(name, path)| Self::read(name, path))
            .collect();
        assert!(!cases.is_empty(), "no case starts with {prefix}");
        cases
    }

    pub fn in_folder(folder: &str) -> Vec<Self> {
        let paths = fs::read_dir(repository(folder)).unwrap().map(|entry| entry.unwrap().path());
        let cases: Vec<_> =
            paths.map(|path| Self::read(path.display().to_string(), path)).collect();
        assert!(!cases.is_empty(), "no case is in {folder}");
        cases
    }

    fn read(name: String, path: PathBuf) -> Self {
        let text = fs::read_to_string(&path).unwrap();
        let label =
            text.strip_prefix("// expect: ").and_then(|rest| rest.split_whitespace().next());
        let marked = (1..).zip(text.lines()).filter(|(_, line)| line.contains("// SLP"));
        Self {
            expected: label.unwrap_or_else(|| panic!("{name} has no label")).to_owned(),
            blocking_lines: marked.map(|(number, _)| number).collect(),
            name,
            path,
        }
    }

    /// What is wrong with `report` for this case, if anything.
    pub fn fault(&self, report: &Value) -> Option<String> {
        if report["verdict"] != self.expected.as_str() {
            return Some(format!("{}: {}, not {}", self.name, report["verdict"], self.expected));
        }
        let absent = &self.blocking_lines - &blocking_lines(report);
        (!absent.is_empty()).then(|| format!("{}: lines {absent:?} are not reported", self.name))
    }
}

/// The elements of a JSON array; none for anything else.
pub fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// The lines on the `wants` stacks of a report's findings.
pub fn blocking_lines(report: &Value) -> BTreeSet<u64> {
    items(&report["findings"])
        .iter()
        .flat_map(|finding| items(&finding["steps"]).iter().chain(items(&finding["other_steps"])))
        .flat_map(|step| items(&step["wants"]["at"]))
        .filter_map(|frame| frame["line"].as_u64())
        .collect()
}
