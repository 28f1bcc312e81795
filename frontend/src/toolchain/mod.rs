//! What a compiler, with a unit's flags, says of its target.

mod headers;
mod machine;
mod process;

pub use headers::Headers;
pub use process::{Tether, output_within_limit};

use crate::CompileCommand;
use crate::memo::Memo;
use crate::parse::Parser;
use crate::tree::Machine;
use headers::Constants;
use lock2race_ir::{Record, Topic};
use std::sync::{Arc, LazyLock};

/// The answers of one run. Units with the same compiler, folder and flags share them.
#[derive(Default)]
pub struct Toolchains {
    headers: Memo<CompileCommand, Option<Arc<Headers>>>,
    machines: Memo<CompileCommand, Result<Machine, String>>,
    targets: Memo<CompileCommand, Arc<Target>>,
}

pub struct Target {
    pub machine: Machine,
    constants: Constants,
    /// Why `machine` is only a guess, if it is.
    pub doubt: Option<String>,
}

/// No header is read for a preprocessed file, so none can change its answers between runs.
static FOR_PREPROCESSED: LazyLock<Toolchains> = LazyLock::new(Toolchains::default);

impl Toolchains {
    /// `None` if the compiler does not run, or does not answer as gcc and clang do.
    pub fn headers(&self, command: &CompileCommand) -> Option<Arc<Headers>> {
        let question = command.without_file();
        self.keeper(command).headers.get(&question, || Headers::ask(&question).map(Arc::new))
    }

    pub fn target(&self, command: &CompileCommand) -> Arc<Target> {
        let keeper = self.keeper(command);
        keeper.targets.get(&command.without_file(), || {
            let question = machine::question(command);
            let answer = keeper.machines.get(&question, || machine::ask(&question));
            let machine = answer.clone().unwrap_or(Machine::X86_64);
            let constants = self.headers(command).map(|headers| headers.constants(machine));
            let doubt = answer
                .err()
                .map(|why| format!("the target of `{}` is not known: {why}", command.compiler));
            Arc::new(Target { machine, constants: constants.unwrap_or_default(), doubt })
        })
    }

    fn keeper(&self, command: &CompileCommand) -> &Self {
        if command.is_preprocessed() { &FOR_PREPROCESSED } else { self }
    }
}

impl Target {
    /// What the IR keeps. A unit's own enumerators come first: a preprocessed file may have been
    /// made with other headers.
    pub fn note(&self, unit: &Parser<'_>) -> Record {
        let value = |name| unit.enumerator(name).or(self.constants.get(name).copied());
        let numbers = headers::names().filter_map(|name| Some(format!(" {name}={}", value(name)?)));
        let order = format!("big_endian={}", u8::from(self.machine.is_big_endian));
        let note = Topic::Target.note(&(order + &numbers.collect::<String>()));
        Record { size: self.machine.pointer.bytes.into(), ..note }
    }
}
