//! The ways out of a function: returns, jumps and unwinding, and where the last two land.

use super::Transfer;
use crate::LockKind;
use crate::domain::polymorphism::Named;
use crate::domain::state::State;
use crate::domain::terms::Condition;
use crate::regions::spots::Origin;
use crate::regions::{CallId, RegionId};
use crate::shield::{ALL_SIGNALS, CANCEL_DISABLED};
use crate::summaries::Way;
use crate::summaries::events::Action;

impl Transfer<'_, '_> {
    pub(super) fn leave(&mut self, mut way: Way, mut state: State) {
        self.note_broken_loans(&mut state);
        match way {
            Way::Jump(_)
                if !self.survey.footprints.is_relevant(crate::survey::footprints::Deed::Jump) =>
            {
                return;
            }
            Way::Jump(buffer) if self.land_jump(buffer, &state) => return,
            Way::Unwind => {
                state.shield.raise(self.survey.interrupts.followed & CANCEL_DISABLED);
                // `pthread_once` lets go of its control when its routine does not return.
                state
                    .claims
                    .retain(|claim| self.domain.locks[claim.name.locks].kind != LockKind::Once);
                if let Some(handler) = state.partition.cleanups.pop() {
                    return self.land(handler, state);
                }
            }
            _ => {}
        }
        if way != Way::Return {
            state.registers.clear();
        }
        if let Way::Jump(buffer) = &mut way
            && self.survey.footprints.is_in_wide_recursion(self.body.instance)
        {
            *buffer = RegionId::UNKNOWN;
        }
        if self.known.is_recursive() {
            // The followed classes may differ from one pass to the next.
            (state.stores, state.clobbered) = (Vec::new(), u64::MAX);
        }
        // There is a way to unwind at nearly every call, and few callers can tell them apart.
        let is_plain = way != Way::Return
            && state.claims.is_empty()
            && self.body.outline.size > crate::budget::BRIEF_FUNCTION;
        if is_plain {
            (state.stores, state.clobbered) = (Vec::new(), u64::MAX);
        }
        if !self.body.is_detailed || is_plain {
            (state.facts, state.bindings) = Default::default();
        }
        self.domain.ta_abs(&mut state, self.body.instance);
        if self.survey.is_root(self.body.instance) {
            self.record(&state, Action::Leave(way), &[], None);
        }
        self.exits.insert((way, state));
    }

    /// Comes out of a `setjmp` for the second time.
    fn land(&mut self, number: u32, mut state: State) {
        let outline = self.body.outline;
        state.partition.rounds.clear();
        state.registers.retain(|(register, _)| register.index() < outline.body.locals.len());
        if let Some(dest) = outline.calls[number as usize].1.dest {
            let result = self.domain.symbol(&mut state);
            state.facts.assume(&self.domain.terms, Condition::nonzero(result));
            state.set(dest, Named::number(result));
        }
        self.arrive(state, self.body.landings[&number]);
    }

    /// Lands wherever the jump may be meant for, and returns whether that is surely here.
    fn land_jump(&mut self, buffer: RegionId, state: &State) -> bool {
        let (regions, instance) = (self.domain.regions, self.body.instance);
        let is_vague = |region| region == RegionId::UNKNOWN || region == RegionId::EMPTY;
        let is_one = regions.members(buffer).single().is_some_and(|spot| {
            let origin = regions.spots().origins[spot.object];
            spot.offsets.is_exact() && !matches!(origin, Origin::Anywhere | Origin::Member(_))
        });
        let mut is_here = false;
        for number in state.landings.iter().copied() {
            let own = regions.of_argument(CallId { instance, number }, 0);
            if is_vague(buffer) || is_vague(own) || regions.regions_touch((buffer, 1), (own, 1)) {
                let (mut landed, is_sure) = (state.clone(), is_one && own == buffer);
                // The jump may restore an earlier signal mask.
                landed.shield.lower(self.survey.interrupts.followed & ALL_SIGNALS);
                for claim in landed.claims.iter_mut().filter(|claim| !is_sure && !claim.is_child())
                {
                    if matches!(
                        self.domain.traces[claim.trace],
                        crate::domain::claims::Trace::Within(..)
                    ) {
                        claim.guess = claim.guess.or(Some(crate::guess::Guess::CaughtJump));
                    }
                }
                self.domain.sort_claims(&mut landed);
                self.land(number, landed);
                is_here |= is_sure;
            }
        }
        is_here && !self.survey.footprints.has_landing_above(instance)
    }
}
