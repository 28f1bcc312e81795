//! The parts of the paper's lock environment: what a call has taken, and what it has released of
//! its callers'.

use super::facts::Fact;
use super::polymorphism::RegionTermId;
use super::terms::{TermId, UNNAMED};
use crate::guess::Guess;
use crate::locks::LockSetId;
use crate::models::Mode;
use crate::pool::pooled_id;
use crate::{Counter, budget};
use lock2race_ir::Site;

pooled_id!(TraceId);

/// Where a lock was taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Trace {
    At(Site),
    /// Inside the call at this site.
    Within(Site, TraceId),
    /// By a caller, which knew it as this.
    Inherited(LockSetId, Mode),
    /// A thread's own handle, or a condition that it is yet to signal.
    Nowhere,
}

/// A lock, thread or condition, by its path and its region.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct LockName {
    pub term: TermId,
    pub region: RegionTermId,
    /// The abstract locks in the region.
    pub locks: LockSetId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Tenure {
    Held(Mode),
    /// A thread that was started, and is not yet joined.
    Child,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Claim {
    /// Without a term, the counts are for all of its locks together.
    pub name: LockName,
    pub tenure: Tenure,
    /// The must-hold count.
    pub least: u8,
    /// The may-hold count.
    pub most: Counter,
    /// True whenever the claim exists.
    pub guard: Option<Fact>,
    pub trace: TraceId,
    pub guess: Option<Guess>,
}

impl Claim {
    pub fn new(name: LockName, tenure: Tenure, trace: TraceId) -> Self {
        Self { name, tenure, least: 1, most: Counter::ONE, guard: None, trace, guess: None }
    }

    pub fn mode(&self) -> Option<Mode> {
        match self.tenure {
            Tenure::Held(mode) => Some(mode),
            Tenure::Child => None,
        }
    }

    pub fn is_child(&self) -> bool {
        self.tenure == Tenure::Child
    }

    /// A thread that nothing can join by its handle.
    pub fn is_loose(&self) -> bool {
        self.is_child() && self.name.term == UNNAMED
    }

    pub fn sort(&self) -> (LockSetId, Tenure) {
        (self.name.locks, self.tenure)
    }

    pub fn add(&mut self, other: &Self) {
        if self.least == 0 && other.least > 0 {
            self.trace = other.trace;
        }
        self.least = self.least.saturating_add(other.least).min(budget::HIGHEST_COUNT);
        self.most = self.most.plus(other.most);
        if self.most > Counter::Finite(budget::HIGHEST_COUNT.into()) {
            self.most = Counter::PlusInfinity;
        }
        self.guard = self.guard.filter(|_| self.guard == other.guard);
    }
}

/// A lock of a caller's that was surely released, or a child of a caller's that was surely joined.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Release {
    pub name: LockName,
    pub is_join: bool,
}

/// An unlock of one of `released` was counted against a claim on one of `kept`. If it was really of
/// a caller's lock, the caller now holds the other in its place.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Exchange {
    pub released: LockSetId,
    pub kept: LockSetId,
    pub mode: Mode,
}
