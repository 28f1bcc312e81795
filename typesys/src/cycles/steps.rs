//! Steps: holding one lock and wanting another, with every place where that happens.

use crate::LockId;
use crate::domain::claims::TraceId;
use crate::guess::Guess;
use crate::models::Mode;
use crate::refine::SituationId;
use crate::refine::ordered::Order;
use crate::threads::Link;
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

/// A lock, and the way that it is held or wanted.
pub type Use = (LockId, Mode);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum StepKey {
    /// Holds one lock and wants another.
    Edge {
        order: Option<Order>,
        holds: Use,
        wants: Use,
    },
    /// Wants what it may hold.
    Again {
        holds: Use,
        wants: Use,
    },
    Forbidden {
        holds: Use,
        wants: Use,
    },
    /// Wants a watched lock.
    Waits(Use),
    Ends(Use),
}

impl StepKey {
    pub fn holds(self) -> Option<Use> {
        match self {
            Self::Edge { holds, .. }
            | Self::Again { holds, .. }
            | Self::Forbidden { holds, .. }
            | Self::Ends(holds) => Some(holds),
            Self::Waits(_) => None,
        }
    }

    pub fn wants(self) -> Option<Use> {
        match self {
            Self::Edge { wants, .. }
            | Self::Again { wants, .. }
            | Self::Forbidden { wants, .. }
            | Self::Waits(wants) => Some(wants),
            Self::Ends(_) => None,
        }
    }
}

#[derive(Clone, Copy)]
pub struct RawPoint {
    pub link: Link,
    /// Where the held lock was taken, if one is held.
    pub trace: Option<TraceId>,
    /// Whether that is in sight: in the same function, or one that it calls.
    pub is_near: bool,
}

/// Points that no argument about threads, gates or guesses tells apart.
pub type Group = (Option<Guess>, SituationId);

pub type Groups = IndexMap<Group, Vec<RawPoint>, FxBuildHasher>;

/// Sorted by key, and each step's groups with those that rest on no guess first.
pub type Steps = IndexMap<StepKey, Groups, FxBuildHasher>;
