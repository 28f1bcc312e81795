//! Compiles and links a steerable program.

use super::process::Supervisor;
use anyhow::{Context, Result, bail};
use lock2race_frontend::{CompileCommand, Linked};
use lock2race_transform::Steerable;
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

/// Gives the path of the binary. `flags` are the user's own, which may name libraries.
pub fn build(
    supervisor: &Supervisor,
    linked: &Linked,
    steerable: &Steerable,
    flags: &[String],
) -> Result<PathBuf> {
    let objects = compile(supervisor, steerable)?;
    let program = &linked.program;
    let main = program.function_named("main").context("the input has no `main`")?;
    let model = &linked.commands[program.functions[main].unit];
    let binary = supervisor.folder().join("bin").join(model.file.file_stem().unwrap_or_default());
    fs::create_dir(supervisor.folder().join("bin"))?;

    let mut command = Command::new(&model.compiler);
    command.args(&objects).args(model.flags.iter().filter(|flag| shapes_the_binary(flag)));
    command.args(flags).args(BUILD_FLAGS).args([&steerable.link_flag, "-lm", "-o"]).arg(&binary);
    let failure = "cannot link the program; name its libraries after `--`, as in `-- -lz`";
    let mut jobs = vec![start(supervisor, &mut command, &objects[0], failure.to_owned())?];
    finish(supervisor, &mut jobs, 0)?;
    Ok(binary)
}

fn compile(supervisor: &Supervisor, steerable: &Steerable) -> Result<Vec<PathBuf>> {
    let mut objects = Vec::new();
    let mut jobs = Vec::new();
    for file in &steerable.output.files {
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
            None => "cannot compile the run-time of `confirm`".to_owned(),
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
