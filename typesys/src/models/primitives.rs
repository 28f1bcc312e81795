//! The twins that `prepare` calls in the place of a function. The IR has no room for a model, so
//! a twin's name spells its own: `take as try-lock 0`. No C function can have such a name.

use super::{Acquire, Argument, Join, KindSource, Mode, Model, Spawn, Success, Timing};

const SEPARATOR: &str = " as ";

/// A model without its argument positions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Primitive {
    /// Of a lock.
    Lock {
        mode: Mode,
        blocks: bool,
        success: Success,
        recursive: bool,
    },
    /// Of a lock.
    Unlock,
    /// Of a lock.
    InitLock {
        recursive: bool,
    },
    /// Of where it is stored, if it is not returned.
    NewLock {
        recursive: bool,
    },
    /// Of flags, as [`KindSource::Flags`] reads them.
    NewLockWithFlags,
    /// Of a condition and a mutex.
    Wait {
        timed: bool,
    },
    /// Of a condition.
    Signal,
    /// Of a routine, its argument and where the handle is stored; the last two may be absent.
    Spawn,
    /// Of a handle.
    Join {
        indirect: bool,
        blocks: bool,
    },
    /// Of a routine.
    CallsBack,
    /// Of a buffer.
    Fill,
    Allocate,
    ExitThread,
    NeverReturns,
    Inert,
    SetJump,
    PushCleanup,
    PopCleanup,
    ContinueUnwinding,
}

impl Primitive {
    pub fn model(self, positions: &[Option<Argument>]) -> Model {
        let optional = |index: usize| positions.get(index).copied().flatten();
        let [first, second] = [0, 1].map(|index| optional(index).unwrap_or(0));
        let kind = |recursive| if recursive { KindSource::Recursive } else { KindSource::Normal };
        match self {
            Self::Lock { mode, blocks, success, recursive } => {
                Model::Lock(Acquire { lock: first, mode, blocks, success, recursive })
            }
            Self::Unlock => Model::Unlock { lock: first },
            Self::InitLock { recursive } => Model::InitLock { lock: first, kind: kind(recursive) },
            Self::NewLock { recursive } => {
                Model::NewLock { into: optional(0), kind: kind(recursive) }
            }
            Self::NewLockWithFlags => Model::NewLock { into: None, kind: KindSource::Flags(first) },
            Self::Wait { timed } => Model::Wait { condition: first, mutex: second, timed },
            Self::Signal => Model::Signal { condition: first },
            Self::Spawn => Model::Spawn(Spawn {
                routine: first,
                argument: optional(1),
                handle: optional(2),
                passed_as: 0,
            }),
            Self::Join { indirect, blocks } => {
                Model::Join(Join { handle: first, indirect, result: None, blocks })
            }
            Self::CallsBack => Model::CallsBack { routine: first, timing: Timing::Now },
            Self::Fill => Model::Fill { buffer: first },
            Self::Allocate => Model::Allocate { size: &[], into: None },
            Self::ExitThread => Model::ExitThread,
            Self::NeverReturns => Model::NeverReturns,
            Self::Inert => Model::Inert,
            Self::SetJump => Model::SetJump,
            Self::PushCleanup => Model::PushCleanup,
            Self::PopCleanup => Model::PopCleanup,
            Self::ContinueUnwinding => Model::ContinueUnwinding,
        }
    }

    /// The name of the twin of `function` that does this with these arguments.
    pub fn twin_name(self, function: &str, positions: &[Option<Argument>]) -> String {
        let numbers = positions.iter().map(|it| it.map_or(" -".to_owned(), |at| format!(" {at}")));
        format!("{function}{SEPARATOR}{}{}", self.word(), numbers.collect::<String>())
    }

    fn word(self) -> String {
        let words: &[(bool, &str)] = match self {
            Self::Lock { mode, blocks, success, recursive } => &[
                (!blocks, "try-"),
                (recursive, "recursive-"),
                (mode == Mode::Shared, "read-"),
                (true, "lock"),
                (success == Success::NonZero, "-if-nonzero"),
            ],
            Self::Unlock => &[(true, "unlock")],
            Self::InitLock { recursive } => {
                &[(true, "init-"), (recursive, "recursive-"), (true, "lock")]
            }
            Self::NewLock { recursive } => {
                &[(true, "new-"), (recursive, "recursive-"), (true, "lock")]
            }
            Self::NewLockWithFlags => &[(true, "new-lock-with-flags")],
            Self::Wait { timed } => &[(timed, "timed-"), (true, "wait")],
            Self::Signal => &[(true, "signal")],
            Self::Spawn => &[(true, "spawn")],
            Self::Join { indirect, blocks } => {
                &[(!blocks, "try-"), (true, "join"), (indirect, "-through")]
            }
            Self::CallsBack => &[(true, "calls-back")],
            Self::Fill => &[(true, "fill")],
            Self::Allocate => &[(true, "allocate")],
            Self::ExitThread => &[(true, "exit-thread")],
            Self::NeverReturns => &[(true, "never-returns")],
            Self::Inert => &[(true, "ignore")],
            Self::SetJump => &[(true, "set-jump")],
            Self::PushCleanup => &[(true, "push-cleanup")],
            Self::PopCleanup => &[(true, "pop-cleanup")],
            Self::ContinueUnwinding => &[(true, "unwind")],
        };
        words.iter().filter(|(is_said, _)| *is_said).map(|(_, word)| *word).collect()
    }

    fn from_word(word: &str) -> Option<Self> {
        let has = |part| word.contains(part);
        let (blocks, recursive) = (!has("try-"), has("recursive-"));
        let mode = if has("read-") { Mode::Shared } else { Mode::Exclusive };
        let success = if has("-if-nonzero") { Success::NonZero } else { Success::Zero };
        #[rustfmt::skip]
        let all = [
            Self::Lock { mode, blocks, success, recursive }, Self::Unlock, Self::InitLock { recursive },
            Self::NewLock { recursive }, Self::NewLockWithFlags, Self::Wait { timed: has("timed-") },
            Self::Signal, Self::Spawn, Self::Join { indirect: has("-through"), blocks }, Self::CallsBack,
            Self::Fill, Self::Allocate, Self::ExitThread, Self::NeverReturns, Self::Inert, Self::SetJump,
            Self::PushCleanup, Self::PopCleanup, Self::ContinueUnwinding,
        ];
        all.into_iter().find(|primitive| primitive.word() == word)
    }
}

/// The model that a name spells, if it is a twin's.
pub fn of_twin(name: &str) -> Option<Model> {
    let mut words = name.split_once(SEPARATOR)?.1.split(' ');
    let primitive = Primitive::from_word(words.next()?)?;
    Some(primitive.model(&words.map(|word| word.parse().ok()).collect::<Vec<_>>()))
}
