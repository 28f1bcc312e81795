//! What a finding may rest on that is not known to be true.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Guess {
    UnknownLock,
    IndirectCall,
    ForeignCallback,
    MayBeSame,
    LockKind,
    LostCondition,
    UncertainHandle,
    OtherSignaller,
    LaterRound,
    Registration,
    SameObject,

    CaughtJump,
    OtherInstance,
    EqualKeys,
    Cancelled,
    EndedByHandler,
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

            Self::SameBeginning => "two structs that begin with the same members are used as one",
            Self::OtherSignaller => "nothing else signals the condition while these threads wait",
            Self::Budget => "the analysis ran out of budget, and joined paths that differ",
        }
    }
}
