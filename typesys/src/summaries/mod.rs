//! Summaries: what each function does to the lock environment, and where it may wait.
//!
//! A summary is a pure function of the body and of the callees' summaries. It is polymorphic in the
//! function's inputs and in the locks that its callers hold, so one is enough for all calls.

mod body;
pub mod brackets;
mod check;
pub mod events;
mod exits;
mod schedule;
mod solver;
mod transfer;

use crate::domain::memory::Followed;
use crate::domain::{Domain, StateId};
use crate::locks::LockSetId;
use crate::pool::{Memo, Pool};
use crate::regions::{InstanceId, RegionId};
use crate::small_set::SmallSet;
use crate::survey::writes::Class;
use events::{CalleesId, Event};
use index_vec::IndexVec;
use std::sync::OnceLock;

/// How a function is left.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Way {
    Return,
    /// A `longjmp` to a buffer in this region.
    Jump(RegionId),
    /// The thread exits, or is cancelled.
    Unwind,
}

#[derive(Clone, Default)]
pub struct Summary {
    pub exits: Vec<(Way, StateId)>,
    /// The exits without values, for callers that follow none.
    pub plain_exits: Vec<(Way, StateId)>,
    pub events: Vec<Event>,
    pub interface: Interface,
    /// The locks that are taken and released under conditions which are not known to agree.
    pub unpaired: SmallSet<LockSetId>,
    /// The values that it may write after telling them to a running thread.
    pub broken_loans: SmallSet<crate::domain::terms::TermId>,
    /// Whether the check found it to be no fixed point.
    pub is_unverified: bool,
}

/// What a summary depends on, so that callers can slice away the rest.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Interface {
    /// The parameters that lead to a lock, a thread or a callee, as bits.
    pub naming: u64,
    /// Those and the ones that choose a path.
    pub parameters: u64,
    pub followed: Followed,
    /// The memory that it, or a callee, tests or finds locks in.
    pub reads: Vec<Class>,
    /// Whether the lock environment after it depends on the path that it takes.
    pub changes_locks: bool,
}

/// What the summaries are wanted for. Their exits do not depend on it.
#[derive(Clone, Copy)]
pub struct Demand {
    pub notes: bool,
    pub has_fuel: bool,
}

type Exits = SmallSet<(Way, StateId)>;

pub struct Summaries<'p> {
    pub domain: &'p Domain<'p>,
    pub callees: Pool<CalleesId, Box<[InstanceId]>>,
    pub demand: Demand,
    finished: IndexVec<InstanceId, OnceLock<Summary>>,
    joined: Memo<Exits, Exits>,
}

impl<'p> Summaries<'p> {
    pub fn infer(domain: &'p Domain<'p>, demand: Demand) -> Self {
        let finished = domain.regions.instances.iter().map(|_| OnceLock::new()).collect();
        let summaries =
            Self { domain, callees: Pool::default(), demand, finished, joined: Memo::default() };
        schedule::summarise_all(&summaries);
        summaries
    }

    /// Few exits that stand for the plain exits of many callees.
    fn any_of(&self, all: Exits) -> Exits {
        if all.len() <= crate::budget::DISTINCT_TARGETS {
            return all;
        }
        self.joined.get(all.clone(), || exits::plain(self.domain, &all).into_iter().collect())
    }

    pub fn all(&self) -> impl Iterator<Item = (InstanceId, &Summary)> {
        self.finished.iter_enumerated().filter_map(|(id, summary)| Some((id, summary.get()?)))
    }
}

impl std::ops::Index<InstanceId> for Summaries<'_> {
    type Output = Summary;

    /// A function without an effect is summarised when it is first asked for.
    fn index(&self, instance: InstanceId) -> &Summary {
        self.finished[instance].get_or_init(|| schedule::summarise_alone(self, instance))
    }
}
