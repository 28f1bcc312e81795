//! The abstract domain: the state at a point, its order and join, and the rules that change it.
//!
//! A state is relative to its function's entry. It names values by the caller's inputs, and counts
//! locks from whatever the caller holds. Nothing here iterates or knows a control-flow graph.

pub mod aliasing;
pub mod claims;
pub mod facts;
mod inheritance;
mod join;
#[cfg(test)]
mod laws;

pub mod memory;
pub mod polymorphism;
pub mod ranges;
pub mod rules;
pub mod smt;
pub mod state;
pub mod terms;

use crate::locks::{LockSetId, Locks};
use crate::pool::{Handle, Memo, Pool, pooled_id};
use crate::regions::Regions;
use crate::small_set::SmallSet;
use crate::survey::Survey;
use claims::{Trace, TraceId};
use polymorphism::{RegionTerm, RegionTermId};
use state::State;
use terms::Terms;

pooled_id!(StateId);
pooled_id!(DoneId);

impl Default for DoneId {
    fn default() -> Self {
        Self(Handle::reserved(0))
    }
}

/// The finished stages that states speak of, and the tables of their parts.
pub struct Domain<'p> {
    pub survey: &'p Survey<'p>,
    pub regions: &'p Regions<'p>,
    pub locks: &'p Locks<'p>,
    pub terms: Terms,
    pub traces: Pool<TraceId, Trace>,
    pub states: Pool<StateId, State>,
    pub solver: smt::Oracle,
    region_terms: Pool<RegionTermId, RegionTerm>,
    done: Pool<DoneId, SmallSet<LockSetId>>,
    done_unions: Memo<(DoneId, DoneId), DoneId>,
}

impl<'p> Domain<'p> {
    pub fn new(locks: &'p Locks<'p>, solver: smt::Oracle) -> Self {
        Self {
            survey: locks.survey,
            regions: &locks.survey.regions,
            locks,
            terms: Terms::default(),
            traces: Pool::default(),
            states: Pool::default(),
            solver,
            region_terms: polymorphism::new_pool(),
            done: Pool::starting_with([SmallSet::default()]),
            done_unions: Memo::default(),
        }
    }

    /// Whether a once-control has surely run its routine, or a lock has surely been made.
    pub fn is_done(&self, state: &State, lock: LockSetId) -> bool {
        self.done[state.done].has(lock)
    }

    pub fn mark_done(&self, state: &mut State, lock: LockSetId) {
        state.done = self.all_done(state.done, self.done.intern(SmallSet::of(lock)));
    }

    fn all_done(&self, a: DoneId, b: DoneId) -> DoneId {
        if a == b || b == DoneId::default() {
            return a;
        }
        self.done_unions.get((a, b), || {
            let mut all = self.done[a].clone();
            all.absorb(&self.done[b]);
            self.done.intern(all)
        })
    }

    fn done_in_both(&self, a: DoneId, b: DoneId) -> DoneId {
        if a == b {
            return a;
        }
        let mut common = self.done[a].clone();
        common.retain(|lock| self.done[b].has(lock));
        self.done.intern(common)
    }
}
