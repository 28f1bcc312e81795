//! What a summary tells the search for cycles: each place where a thread waits, calls or ends.

use super::ContextIndex;
use super::facts::Fact;
use crate::legacy::locks::LockSetId;
use crate::legacy::regions::RegionId;
use crate::legacy::survey::writes::CellId;
use crate::models::Mode;
use crate::small_set::SmallSet;
use crate::{Counter, LockId, Operation, Transfer};
use index_vec::define_index_type;
use lock2race_ir::{FunctionId, Site};

define_index_type! { pub struct TraceId = u32; }
define_index_type! { pub struct MomentId = u32; }

/// Where a lock was taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Trace {
    At(Site),
    /// Inside the call at this site.
    Within(Site, TraceId),
    /// By a caller, which handed it over at this position.
    Handed(u32),
}

/// Something that a finding rests on and that may well be false.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Guess {
    UnknownLock,
    IndirectCall,
    ForeignCallback,
    MayBeSame,
    LockKind,
    UnseenRefusal,
    LostCondition,
    UncertainHandle,
    LongWait,
    LaterRound,
    Registration,
    SameObject,
    CaughtJump,
    OtherInstance,
    EqualKeys,
    Cancelled,
    EndedByHandler,
    WideRecursion,
    SameBeginning,
    Budget,
    /// Last, so that it never hides another reason for holding the same lock.
    ClientHolds,
}

impl Guess {
    pub fn explanation(self) -> &'static str {
        match self {
            Self::UnknownLock => "a lock whose origin is not known may be any lock",
            Self::IndirectCall => "a call through a pointer may reach any function of its type",
            Self::ForeignCallback => {
                "a function without a body may run a callback that its library has been given"
            }
            Self::ClientHolds => {
                "a client may call this entry while it holds a lock that another entry returned with"
            }
            Self::MayBeSame => "the two locks may be the same one",
            Self::LockKind => "the mutex is recursive on some paths, and may not be on this one",
            Self::UnseenRefusal => {
                "an error-checking mutex refuses its holder, so far from where it was taken that what follows is not known"
            }
            Self::LostCondition => {
                "the lock is taken and released under conditions that are not known to agree"
            }
            Self::UncertainHandle => "the handle may belong to any of several threads",
            Self::CaughtJump => "a longjmp leaves the critical section, and its handler carries on",
            Self::SameObject => "both threads mean the lock and the condition of the same objects",
            Self::Registration => "fork handlers may be registered twice, or not at all",
            Self::LaterRound => {
                "the signal that is waited for comes only in a later round of a loop"
            }
            Self::OtherInstance => {
                "the second lock is another of the same kind, and another thread takes the two the other way round"
            }
            Self::EqualKeys => "two objects may have the same key, which leaves their order open",
            Self::Cancelled => "the thread is not cancelled first, though it can be while it waits",
            Self::EndedByHandler => "a signal handler that ends its thread runs on this one",
            Self::WideRecursion => {
                "the calls lead through a recursion so wide that their arguments are not followed"
            }
            Self::SameBeginning => "two structs that begin with the same members are used as one",
            Self::LongWait => "nothing else signals the condition while these threads wait",
            Self::Budget => "the analysis ran out of budget, and joined paths that differ",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Hold {
    pub locks: LockSetId,
    pub mode: Mode,
    pub is_sure: bool,
    pub most: Counter,
    pub trace: TraceId,
    pub guess: Option<Guess>,
}

/// The part of a state that other threads can feel.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Moment {
    pub holds: Vec<Hold>,
    /// The children that may still run, and how many of each.
    pub live: Vec<(LockId, Counter)>,
    pub started: SmallSet<LockId>,
    pub done: SmallSet<LockId>,
    /// Facts about data that no thread writes any more.
    pub guards: SmallSet<Fact>,
}

/// A strict order among locks that a step follows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Order {
    Address {
        rising: bool,
    },
    /// By the value at a fixed distance from each lock.
    Key {
        cell: CellId,
        distance: i64,
        unsigned: bool,
        rising: bool,
    },
    /// By the place of each lock's address in a table that lists none twice.
    Slot {
        cell: CellId,
        rising: bool,
    },
    /// By a key that may be the same for both, which is no strict order.
    Tied,
    /// A thread waits for its own child.
    Descent,
}

/// How a lock that is held stands to the one that is wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kinship {
    Same,
    /// The order holds whenever they differ.
    MayBeSame(Option<Order>),
    Distinct(Option<Order>),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Want {
    pub locks: LockSetId,
    pub mode: Mode,
    pub operation: Operation,
    /// The primitive lets its holder in again, however the lock was made.
    pub reentrant: bool,
    pub is_own_child: bool,
    /// For each of the moment's holds.
    pub kinships: Box<[Kinship]>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Action {
    Want(Want),
    /// The moment lacks the claims that are `handed` to the callee.
    Call {
        context: ContextIndex,
        transfer: Transfer,
        handed: Box<[TraceId]>,
        /// Signals that are blocked, though the callee has not been told.
        blocked: u64,
        guess: Option<Guess>,
    },
    Interrupt {
        context: ContextIndex,
        signals: u64,
    },
    /// Without a `thread`, code that is not known may run `context` from now on.
    Spawn {
        context: ContextIndex,
        thread: Option<LockId>,
    },
    End,
    /// The function may return with these locks held, though its callers take it that it does not.
    Abandon,
    /// Returns to code that is not known, with locks held.
    HandOut,

    Access {
        region: RegionId,
        bytes: i64,
        is_write: bool,
        is_atomic: bool,
    },
    /// For [`crate::Analysis::effects`].
    Note {
        operation: &'static str,
        primitive: Option<FunctionId>,
        locks: Vec<LockSetId>,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Event {
    pub site: Site,
    pub action: Action,
    pub moment: MomentId,
}

impl Event {
    pub fn transfer(&self) -> Transfer {
        match self.action {
            Action::Call { transfer, .. } => transfer,
            Action::Spawn { thread: Some(_), .. } => Transfer::Spawn,
            _ => Transfer::Indirect,
        }
    }

    pub fn callee(&self) -> Option<ContextIndex> {
        match self.action {
            Action::Call { context, .. }
            | Action::Interrupt { context, .. }
            | Action::Spawn { context, .. } => Some(context),
            _ => None,
        }
    }
}
