//! Compiles and links a rewritten program with its run-time.

use super::process::Supervisor;
use anyhow::{Context, Result, bail};
use lock2race_frontend::{CompileCommand, Linked};
use lock2race_transform::Output;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command};

/// Link-time optimisation would resolve calls before the linker can wrap them.
const BUILD_FLAGS: &[&str] = &["-w", "-pthread", "-fno-lto"];
const SHOWN_LINES: usize = 20;

struct Job {
    child: Child,
    log: PathBuf,
    failure: String,
}

pub struct Binary {
    pub path: PathBuf,
    /// The compiler's target, if this machine cannot run its programs.
    pub foreign_target: Option<String>,
}

/// The compiler of a program's `main`, which links it.
pub struct Builder<'a> {
    supervisor: &'a Supervisor,
    model: &'a CompileCommand,
    foreign_target: Option<String>,
}

impl<'a> Builder<'a> {
    /// Fails if the program could not be run. A script may bring an emulator.
    pub fn new(supervisor: &'a Supervisor, linked: &'a Linked, has_script: bool) -> Result<Self> {
        let program = &linked.program;
        let main = program.function_named("main").context("the input has no `main`")?;
        let model = &linked.commands[program.functions[main].unit];
        let mut builder = Self { supervisor, model, foreign_target: None };
        let Some(target) = builder.target() else { return Ok(builder) };
        let refusal = format!("cannot run the program: `{}` builds for {target}", model.compiler);
        if !target.contains("linux") {
            bail!(
                "{refusal}, and the run-time needs Linux. Name a compiler for this machine with --cc"
            );
        }
        if target.starts_with(std::env::consts::ARCH) || builder.can_run_a_program() {
            return Ok(builder);
        }
        if !has_script {
            bail!(
                "{refusal}, whose programs this machine does not run. Name a compiler for this \
                 machine with --cc, or an emulator, as in --run 'qemu-aarch64 {{}}'"
            );
        }
        builder.foreign_target = Some(target);
        Ok(builder)
    }

    /// `flags` are the user's own, which may name libraries.
    pub fn build(self, output: &Output, link_flag: &str, flags: &[String]) -> Result<Binary> {
        let objects = compile(self.supervisor, output)?;
        let folder = self.supervisor.folder().join("bin");
        fs::create_dir(&folder)?;
        let path = folder.join(self.model.file.file_stem().unwrap_or_default());

        let mut command = self.linker();
        command.args(&objects).args(flags).args(BUILD_FLAGS);
        command.args([link_flag, "-lm", "-o"]).arg(&path);
        let failure = "cannot link the program; name its libraries after `--`, as in `-- -lz`";
        self.run(&mut command, failure)?;
        Ok(Binary { path, foreign_target: self.foreign_target })
    }

    fn linker(&self) -> Command {
        let mut command = Command::new(&self.model.compiler);
        let flags = &self.model.flags;
        for (index, flag) in flags.iter().enumerate() {
            if flag == "-target" || flag == "--sysroot" {
                command.args(flags[index..].iter().take(2));
            } else if shapes_the_binary(flag) {
                command.arg(flag);
            }
        }
        command
    }

    /// Such as `x86_64-linux-gnu`. Not every compiler tells.
    fn target(&self) -> Option<String> {
        let answer = self.run(self.linker().arg("-dumpmachine"), "").ok()?;
        let is_target = |line: &&str| line.contains('-') && !line.contains(' ');
        answer.lines().next_back().filter(is_target).map(str::to_owned)
    }

    /// One machine may run the programs of several targets.
    fn can_run_a_program(&self) -> bool {
        let [source, binary] = ["probe.c", "probe"].map(|it| self.supervisor.folder().join(it));
        fs::write(&source, "int main(void) { return 0; }\n").is_ok()
            && self.run(self.linker().arg(&source).arg("-o").arg(&binary), "").is_ok()
            && self.run(&mut Command::new(&binary), "").is_ok()
    }

    /// Gives what the command wrote.
    fn run(&self, command: &mut Command, failure: &str) -> Result<String> {
        let log = self.supervisor.folder().join("command.log");
        let mut jobs = vec![start(self.supervisor, command, &log, failure.to_owned())?];
        finish(self.supervisor, &mut jobs, 0)?;
        Ok(String::from_utf8_lossy(&fs::read(log)?).into_owned())
    }
}

fn compile(supervisor: &Supervisor, output: &Output) -> Result<Vec<PathBuf>> {
    let mut objects = Vec::new();
    let mut jobs = Vec::new();
    for file in &output.files {
        let CompileCommand { directory, file: path, compiler, flags } = &file.command;
        fs::create_dir_all(path.parent().unwrap_or(path))
            .and_then(|()| fs::write(path, &file.bytes))
            .with_context(|| format!("cannot write {}", path.display()))?;
        let object = path.with_extension("o");
        let mut command = Command::new(compiler);
        command.current_dir(directory).args(flags).args(BUILD_FLAGS);
        command.arg("-c").arg(path).arg("-o").arg(&object);
        let failure = match &file.original {
            Some(original) => format!("cannot compile {}", original.file.display()),
            None => "cannot compile lock2race's run-time".to_owned(),
        };
        finish(supervisor, &mut jobs, rayon::current_num_threads() - 1)?;
        jobs.push(start(supervisor, &mut command, &object, failure)?);
        objects.push(object);
    }
    finish(supervisor, &mut jobs, 0)?;
    Ok(objects)
}

/// Whether a flag for compiling is needed for linking too.
fn shapes_the_binary(flag: &str) -> bool {
    let starts = ["-m", "-f", "-pg", "--coverage", "--target=", "--sysroot="];
    starts.iter().any(|start| flag.starts_with(start)) && !["-mllvm", "-framework"].contains(&flag)
}

fn start(
    supervisor: &Supervisor,
    command: &mut Command,
    beside: &Path,
    failure: String,
) -> Result<Job> {
    let log = beside.with_extension("log");
    let file = File::create(&log)?;
    let child = supervisor.spawn(command.stdout(file.try_clone()?).stderr(file))?;
    Ok(Job { child, log, failure })
}

/// Waits until no more than `left` jobs run.
fn finish(supervisor: &Supervisor, jobs: &mut Vec<Job>, left: usize) -> Result<()> {
    while jobs.len() > left {
        supervisor.pause()?;
        for index in (0..jobs.len()).rev() {
            let Some(status) = jobs[index].child.try_wait()? else { continue };
            let job = jobs.remove(index);
            if !status.success() {
                let log = fs::read(&job.log)?;
                let log = String::from_utf8_lossy(&log);
                let lines: Vec<&str> = log.lines().take(SHOWN_LINES).collect();
                bail!("{} ({status}):\n{}", job.failure, lines.join("\n"));
            }
        }
    }
    Ok(())
}
