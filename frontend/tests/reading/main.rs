//! The front end through its public interface, with the C compiler as the judge.

mod cache;
mod constants;
mod fuzzing;
mod interpreter;
mod limits;
mod linking;
mod meaning;
mod shapes;

use lock2race_frontend::{Database, LoadOptions, Overrides, Project};
use lock2race_ir::{Call, Function, Global, Instruction, Operand, Program};
use std::path::PathBuf;
use std::process::Command;

struct Folder(tempfile::TempDir);

impl Folder {
    fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        for (name, text) in files {
            folder.write(name, text);
        }
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), bytes).unwrap();
    }

    fn database(&self, names: &[&str], flags: &[&str]) -> Database {
        let files: Vec<_> = names.iter().map(|name| self.path(name)).collect();
        let flags = flags.iter().map(|flag| flag.to_string()).collect();
        Database::from_files(&files, &Overrides { compiler: None, flags }).unwrap()
    }

    fn program(&self, names: &[&str], flags: &[&str]) -> Program {
        let mut all = programs(&self.database(names, flags), &LoadOptions::default());
        assert_eq!(all.len(), 1);
        all.remove(0)
    }

    /// The standard output of a command that must succeed.
    fn run(&self, program: &str, arguments: &[&str]) -> String {
        let output = Command::new(program).args(arguments).current_dir(&self.0).output().unwrap();
        assert!(output.status.success(), "{program}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8_lossy(&output.stdout).into_owned()
    }
}

fn programs(database: &Database, options: &LoadOptions<'_>) -> Vec<Program> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).stack_size(1 << 30).build().unwrap();
    pool.install(|| {
        let project = Project::load(database, options).unwrap();
        project.programs().map(|linked| linked.unwrap().program).collect()
    })
}

/// One file, all of which must be understood.
#[track_caller]
fn read(text: &str, flags: &[&str]) -> Program {
    let program = Folder::with(&[("in.c", text)]).program(&["in.c"], flags);
    assert_eq!(program.unanalysed, []);
    program
}

/// Text that needs no preprocessor.
fn read_bytes(text: impl AsRef<[u8]>) -> Program {
    let folder = Folder::with(&[]);
    folder.write("in.i", text);
    folder.program(&["in.i"], &[])
}

#[track_caller]
fn function<'a>(program: &'a Program, name: &str) -> &'a Function {
    &program.functions[program.function_named(name).unwrap_or_else(|| panic!("no `{name}`"))]
}

#[track_caller]
fn global<'a>(program: &'a Program, name: &str) -> &'a Global {
    program.globals.iter().find(|it| it.name == name).unwrap_or_else(|| panic!("no `{name}`"))
}

fn instructions(function: &Function) -> impl Iterator<Item = &Instruction> {
    function.body.iter().flat_map(|body| &body.blocks).flat_map(|block| &block.instructions)
}

fn calls(function: &Function) -> impl Iterator<Item = &Call> {
    instructions(function).filter_map(|instruction| match instruction {
        Instruction::Call(call) => Some(&**call),
        _ => None,
    })
}

fn callees<'a>(program: &'a Program, caller: &str) -> Vec<&'a Function> {
    let direct = calls(function(program, caller)).filter_map(|call| match call.callee {
        Operand::Function(callee) => Some(&program.functions[callee]),
        _ => None,
    });
    direct.collect()
}

fn callee_names<'a>(program: &'a Program, caller: &str) -> Vec<&'a str> {
    callees(program, caller).iter().map(|callee| callee.name.as_str()).collect()
}

/// How many rounds a seeded test makes; `LOCK2RACE_ROUNDS` asks for a longer run.
fn rounds(default: u64) -> std::ops::Range<u64> {
    0..std::env::var("LOCK2RACE_ROUNDS").map_or(default, |count| count.parse().unwrap())
}

fn pick<T: Copy>(random: &mut fastrand::Rng, choices: &[T]) -> T {
    choices[random.usize(..choices.len())]
}
