//! What a summary tells the later stages: each place where a thread waits, calls or ends.

use super::Way;
use crate::domain::StateId;
use crate::guess::Guess;
use crate::locks::LockSetId;
use crate::models::Mode;
use crate::pool::pooled_id;
use crate::regions::InstanceId;
use crate::{LockKind, Operation, Transfer};
use lock2race_ir::{FunctionId, LocalId, Site};

pooled_id!(CalleesId);

/// The register in which an event's state has the lock, thread or memory that it is about.
pub const SUBJECT: LocalId = crate::domain::state::RESULT;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Event {
    pub site: Site,
    pub action: Action,
    /// Its registers are the action's arguments, and its [`SUBJECT`].
    pub state: StateId,
    /// Tells the rounds of a loop apart. `None` when one call may come here again in the same round.
    pub round: Option<u16>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Want {
    /// Over all calls.
    pub locks: LockSetId,
    pub kind: LockKind,
    pub mode: Mode,
    pub operation: Operation,
    /// The primitive lets its holder in again, however the lock was made.
    pub is_reentrant: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Action {
    Want(Want),
    /// Of any one of the callees. The subject is the pointer that chooses it.
    Call {
        callees: CalleesId,
        transfer: Transfer,
        guess: Option<Guess>,
    },
    Spawn {
        routine: InstanceId,
        thread: LockSetId,
    },
    /// Code that is not known may run these from now on, on any thread.
    Expose(CalleesId),
    /// A signal handler that breaks in here may do harm that it could not do before.
    Interruptible,
    ExitProcess,
    /// Only functions that something outside the program can call have this.
    Leave(Way),
    Access {
        bytes: i64,
        is_write: bool,
        is_atomic: bool,
    },
    /// For [`crate::Analysis::effects`].
    Note {
        operation: &'static str,
        primitive: Option<FunctionId>,
        kind: Option<LockKind>,
    },
}

impl Action {
    pub fn transfer(self) -> Transfer {
        match self {
            Self::Call { transfer, .. } => transfer,
            Self::Spawn { .. } => Transfer::Spawn,
            _ => Transfer::Indirect,
        }
    }
}
