//! What library functions do, as data.

mod c_library;
mod libc;
mod libraries;
mod prepare;
mod primitives;
mod shipped;
mod target;
mod threads;

use crate::{Options, UserModel};
use index_vec::IndexVec;
use lock2race_ir::{Function, FunctionId, Program};
use rustc_hash::FxHashMap;

/// An argument's position.
pub type Argument = u8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Mode {
    Exclusive,
    Shared,
}

/// What a function returns when it succeeds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Success {
    Zero,
    NonZero,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Acquire {
    pub lock: Argument,
    pub mode: Mode,
    /// False for try and timed locks, which give up.
    pub blocks: bool,
    pub success: Success,
    /// Re-entrant however the lock was made.
    pub recursive: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Spawn {
    pub routine: Argument,
    pub argument: Option<Argument>,
    /// Where the handle is stored. Without this it is returned.
    pub handle: Option<Argument>,
    /// The position at which the routine receives `argument`.
    pub passed_as: Argument,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Join {
    pub handle: Argument,
    /// The argument points to the handle.
    pub indirect: bool,
    pub result: Option<Argument>,
    pub blocks: bool,
}

/// Where a new lock's kind comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KindSource {
    Normal,
    Recursive,
    Attribute(Argument),
    /// Recursive when this argument has APR's flag for that.
    Flags(Argument),
    /// Recursive when this argument has `mtx_recursive`.
    C11Flags(Argument),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Setting {
    Defaults,
    MutexType,
    Robust,
    WriterPreference,
}

/// When a function that is handed over runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Timing {
    /// Any number of times before the call returns.
    Now,
    ProcessExit,
    ThreadExit,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Model {
    Lock(Acquire),
    Unlock {
        lock: Argument,
    },
    InitLock {
        lock: Argument,
        kind: KindSource,
    },
    /// Returns a new lock, or stores it through `into`.
    NewLock {
        into: Option<Argument>,
        kind: KindSource,
    },
    /// Changes the attribute object in argument 0, by argument 1.
    Configure(Setting),
    Wait {
        condition: Argument,
        mutex: Argument,
        timed: bool,
    },
    Signal {
        condition: Argument,
    },
    Once {
        control: Argument,
        routine: Argument,
    },
    LockStream {
        blocks: bool,
    },
    UnlockStream,

    Spawn(Spawn),
    Join(Join),
    CurrentThread,
    ExitThread,
    ExitProcess,
    /// May exit, unless it has a `status` and that is zero.
    MayExitProcess {
        status: Option<Argument>,
    },
    NeverReturns,
    Cancel,
    SetCancelState,
    SetCancelType,
    /// The three calls that glibc's `pthread_cleanup_push` and `pop` expand to.
    PushCleanup,
    PopCleanup,
    ContinueUnwinding,
    SetJump,
    LongJump,
    Fork,
    AtFork,
    /// Runs `routine` with pointers into, or copies of, the other arguments.
    CallsBack {
        routine: Argument,
        timing: Timing,
    },
    SetSpecific,
    GetSpecific,

    /// Argument 1 is the handler, or with `action` a `struct sigaction`.
    InstallHandler {
        action: bool,
    },
    MaskSignals,
    /// Lets signals in that were blocked: while it runs, or from then on.
    OpenSignals {
        for_good: bool,
    },
    FillSignalSet,
    EmptySignalSet,
    AddToSignalSet,
    RemoveFromSignalSet,

    /// The size is the product of these arguments.
    Allocate {
        size: &'static [Argument],
        into: Option<Argument>,
    },
    Reallocate,
    Copy {
        dest: Argument,
        source: Argument,
    },
    /// Overwrites the buffer with bytes that are no address.
    Fill {
        buffer: Argument,
    },
    /// Overwrites the buffer with bytes from outside, which may be addresses sent earlier.
    Receive {
        buffer: Argument,
    },
    Send {
        buffer: Argument,
    },
    /// Neither writes through its arguments nor keeps them.
    Inert,
    /// Synchronisation that the proof leaves out, by the kind of its assumption.
    Outside(&'static str),
    /// Synchronisation that makes the answer `unknown`.
    Unmodelled,
}

/// A model, and the functions that it describes, separated by spaces.
type Row = (Model, &'static str);

/// The model of each function of a program.
pub struct Models {
    pub target: Target,
    by_function: IndexVec<FunctionId, Option<Model>>,
}

impl Models {
    pub fn new(program: &Program, options: &Options) -> Self {
        let built_in: FxHashMap<&str, Model> = named_models().collect();
        let own: FxHashMap<&str, Model> =
            options.models.iter().map(|(name, model)| (name.as_str(), (*model).into())).collect();
        let model = |function: &Function| {
            let name = function.name.as_str();
            own.get(name).copied().or_else(|| match function.body {
                Some(_) => None,
                None => (primitives::of_twin(name)
                    .or_else(|| libraries::by_signature(program, function)))
                .or_else(|| built_in.get(shipped::plain_name(name)).copied())
                .or_else(|| by_family(function)),
            })
        };
        Self {
            target: Target::of(&program.types),
            by_function: program.functions.iter().map(model).collect(),
        }
    }

    pub fn of(&self, function: FunctionId) -> Option<Model> {
        self.by_function[function]
    }

    pub fn all(&self) -> impl Iterator<Item = (FunctionId, Model)> + '_ {
        self.by_function.iter_enumerated().filter_map(|(id, model)| Some((id, (*model)?)))
    }
}

fn named_models() -> impl Iterator<Item = (&'static str, Model)> {
    let rows = threads::ROWS.iter().chain(libc::ROWS).chain(libraries::ROWS).chain(shipped::rows());
    rows.flat_map(|(model, names)| names.split_whitespace().map(|name| (name, *model)))
}

/// Catches the members of thread APIs that no row names.
fn by_family(function: &Function) -> Option<Model> {
    let name = function.name.as_str();
    let starts = |prefixes: &[&str]| prefixes.iter().any(|prefix| name.starts_with(prefix));
    if starts(&["GOMP_", "__kmpc_"]) || name.starts_with("omp_") && name.contains("_lock") {
        return Some(Model::Unmodelled);
    }
    if !starts(&["pthread_", "mtx_", "cnd_", "thrd_"]) {
        return None;
    }
    let verb = name.trim_end_matches("_np");
    let waits = ["lock", "wait", "join"].iter().any(|end| verb.ends_with(end));
    if waits && !verb.ends_with("clock") {
        Some(Model::Unmodelled)
    } else if name.contains("_get") || !function.system {
        None
    } else {
        Some(Model::Inert)
    }
}

pub use c_library::is_c_library;
pub use libc::{is_cancellation_point, uses_a_stream};
pub use prepare::{
    LockOperand, Misfit, Pattern, Prepared, Rule, RuleKind, declared_order, prepare,
};
pub use target::Target;

impl Model {
    /// The argument that points to a lock or a condition.
    pub fn synchronises_on(self) -> Option<Argument> {
        match self {
            Self::Lock(Acquire { lock, .. }) | Self::Unlock { lock } => Some(lock),
            Self::InitLock { lock, .. } => Some(lock),
            Self::Wait { condition, .. } | Self::Signal { condition } => Some(condition),
            _ => None,
        }
    }
}

const fn lock(mode: Mode, blocks: bool, success: Success) -> Model {
    Model::Lock(Acquire { lock: 0, mode, blocks, success, recursive: false })
}

const fn spawn(routine: Argument, argument: Argument, handle: Option<Argument>) -> Model {
    Model::Spawn(Spawn { routine, argument: Some(argument), handle, passed_as: 0 })
}

const fn join(handle: Argument, result: Option<Argument>, blocks: bool) -> Model {
    Model::Join(Join { handle, indirect: false, result, blocks })
}

impl From<UserModel> for Model {
    fn from(model: UserModel) -> Self {
        let acquire = |lock, mode| Acquire {
            lock,
            mode,
            blocks: true,
            success: Success::Zero,
            recursive: false,
        };
        match model {
            UserModel::Lock { lock, recursive } => {
                Self::Lock(Acquire { recursive, ..acquire(lock, Mode::Exclusive) })
            }
            UserModel::ReadLock { lock } => Self::Lock(acquire(lock, Mode::Shared)),
            UserModel::TryLock { lock, zero_on_success } => {
                let success = if zero_on_success { Success::Zero } else { Success::NonZero };
                Self::Lock(Acquire { blocks: false, success, ..acquire(lock, Mode::Exclusive) })
            }
            UserModel::Unlock { lock } => Self::Unlock { lock },
            UserModel::Spawn { routine, argument, handle } => {
                Self::Spawn(Spawn { routine, argument, handle, passed_as: 0 })
            }
            UserModel::Join { handle } => join(handle, None, true),
            UserModel::Allocate => Self::Allocate { size: &[], into: None },
            UserModel::CallsBack { routine } => Self::CallsBack { routine, timing: Timing::Now },
            UserModel::NeverReturns => Self::NeverReturns,
            UserModel::Ignore => Self::Inert,
        }
    }
}

#[cfg(test)]
mod tests;
