//! What a call does, in terms of primitives.

use crate::models::primitives::Primitive;
use crate::models::{Argument, Mode, Success};

#[derive(Clone, Debug)]
pub enum Script {
    /// In the place of the call, and with its arguments.
    Do(Primitive, Vec<Input>, Returns),
    /// Beside the call, on these inputs alone.
    Aside(Primitive, Vec<Input>),
    /// The call as it is written, with these arguments hidden from it.
    Original(Vec<Argument>, Returns),
    Return(Input),
    Sequence(Vec<Script>),
    /// The first if the argument, or its first member, has this value.
    If(Argument, i64, Box<[Script; 2]>),
    /// The first if the argument is a handle of a mutex and the second if of a semaphore. Where it
    /// may be either, both are possible; or with the flag, only the first.
    IfMutex(Argument, bool, Box<[Script; 2]>),
    /// Where the result is used, this may be returned with nothing done.
    MayFail(i64, Box<Script>),
    /// Starts a routine with three arguments, the next three. The handle is stored through the last.
    SpawnWithThree(Argument, Argument),
    /// Puts a routine, with any argument of its own, in a pool.
    Keep(&'static Pool, Argument, Option<Argument>),
    /// Calls the routines of a pool, any number of times.
    Run(&'static Pool),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Input {
    Argument(Argument),
    Absent,
    Number(i64),
    /// The lock that an expression such as `$0->mu` or `table.lock` is, or points to. A name that
    /// the program lacks is a lock of its own.
    Lock(String),
    /// A member of what the argument points to.
    Member(Argument, &'static str),
    /// The same if it is known before the program runs, with 0 for a null pointer.
    Setting(Argument, &'static str),
    /// Any pointer that a library may have been given.
    Unknown,
}

/// What the caller gets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Returns {
    /// What the callee gives.
    Same,
    /// Nothing from this step.
    Nothing,
    Anything,
    /// The callee gives zero or not; the caller gets this for zero, and any other value if not.
    ForZero(i64),
    /// The first for zero, and the second if not.
    Either(i64, i64),
}

/// Callbacks that a library keeps, and runs only in some of its functions.
#[derive(Debug, PartialEq, Eq)]
pub struct Pool {
    pub name: &'static str,
    /// The functions that run them. A name may end in `*`.
    pub runners: &'static str,
    pub keeper: Keeper,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Keeper {
    Container,
    /// One that only its owner runs.
    OwnLoop,
    /// One that any library may run, on a thread of its own.
    SharedLoop,
}

/// What a function returns when it succeeds and when it fails; `None` is any other value.
#[derive(Clone, Copy, Debug)]
pub struct Results {
    pub success: Option<i64>,
    pub failure: Option<i64>,
}

impl Results {
    pub const UNKNOWN: Self = Self { success: None, failure: None };

    pub const fn of(success: i64, failure: Option<i64>) -> Self {
        Self { success: Some(success), failure }
    }

    /// What a primitive is to return for success, and how the caller's value follows from that.
    pub fn status(self) -> (Success, Returns) {
        match (self.success, self.failure) {
            (Some(success), Some(failure)) => (Success::Zero, Returns::Either(success, failure)),
            (Some(success), None) => (Success::Zero, Returns::ForZero(success)),
            (None, Some(failure)) => (Success::NonZero, Returns::ForZero(failure)),
            (None, None) => (Success::Zero, Returns::Anything),
        }
    }
}

impl Script {
    pub const ORIGINAL: Self = Self::Original(Vec::new(), Returns::Same);

    pub fn on(primitive: Primitive, arguments: &[Argument], returns: Returns) -> Self {
        Self::Do(primitive, arguments.iter().copied().map(Input::Argument).collect(), returns)
    }

    pub fn lock(lock: Input, mode: Mode, blocks: bool, recursive: bool, results: Results) -> Self {
        let (success, returns) = results.status();
        let take = |returns| {
            Self::Do(Primitive::Lock { mode, blocks, success, recursive }, vec![lock], returns)
        };
        match results.success {
            Some(value) if blocks => {
                Self::Sequence(vec![take(Returns::Nothing), Self::Return(Input::Number(value))])
            }
            _ => take(returns),
        }
    }

    /// `script(blocks)`, by whether a time-out is the one for ever.
    pub fn timed(timeout: Argument, forever: i64, script: impl Fn(bool) -> Self) -> Self {
        Self::If(timeout, forever, Box::new([true, false].map(script)))
    }

    /// This script and all within it.
    pub fn parts(&self) -> Vec<&Self> {
        let inner: &[Self] = match self {
            Self::Sequence(steps) => steps,
            Self::If(.., arms) | Self::IfMutex(.., arms) => &arms[..],
            Self::MayFail(_, script) => std::slice::from_ref(script),
            _ => &[],
        };
        [self].into_iter().chain(inner.iter().flat_map(Self::parts)).collect()
    }

    pub fn calls_original(&self) -> bool {
        self.parts().iter().any(|part| matches!(part, Self::Original(..)))
    }
}

/// Whether a list of names, each of which may end in `*`, has this one.
pub fn lists(names: &str, name: &str) -> bool {
    let fits =
        |known: &str| known.strip_suffix('*').map_or(known == name, |it| name.starts_with(it));
    names.split_whitespace().any(fits)
}
