//! Calls that leave the lock environment as they found it. Most calls of a large program do, and
//! the many targets of one pointer share a single outcome.

use super::events::{Action, Event, Guess, MomentId};
use super::run::Run;
use super::state::State;
use super::{Duty, Way};
use crate::legacy::locks::LockSetId;
use crate::legacy::regions::InstanceId;
use crate::legacy::survey::footprints::Deed;
use crate::small_set::SmallSet;
use crate::{LockKind, Transfer};
use smallvec::SmallVec;

/// The plain targets of one call so far.
pub struct PlainCalls {
    transfer: Transfer,
    guess: Option<Guess>,
    is_crowded: bool,
    /// What the callees take or release for good, though the caller goes on as if they did not.
    abandoned: SmallSet<LockSetId>,
    moment: Option<MomentId>,
    callees: SmallVec<[InstanceId; 2]>,
    ways: SmallVec<[Way; 3]>,
}

impl PlainCalls {
    pub fn new(transfer: Transfer, guess: Option<Guess>, is_crowded: bool) -> Self {
        Self {
            transfer,
            guess,
            is_crowded,
            abandoned: SmallSet::default(),
            moment: None,
            callees: SmallVec::new(),
            ways: SmallVec::new(),
        }
    }
}

impl Run<'_, '_> {
    /// Adds a callee to `plain`, unless its general summary changes what the caller holds.
    pub fn call_plainly(
        &mut self,
        callee: InstanceId,
        state: &State,
        plain: &mut PlainCalls,
    ) -> bool {
        if self.effects.takes_notes {
            return false;
        }
        let shield = self.shield_for(callee, state.shield);
        let context = self.effects.general(callee, Duty::Callee, shield);
        self.depend_on(context);
        let summary = &self.effects.summaries[context];
        let keeps_shield = !self.effects.footprints.does(callee, Deed::Shield);
        let is_neutral = |(way, exit): &(Way, State)| {
            exit.started.is_empty()
                && (keeps_shield || *way == Way::Unwind || exit.shield == state.shield)
        };
        let kept = summary.exits.iter().flat_map(|(_, exit)| &exit.claims).map(|claim| claim.locks);
        let changed = kept.chain(summary.strays.iter().copied());
        // Among many targets, the calls that take a lock cannot be paired with those that release it.
        let is_hopeless = |locks| {
            plain.is_crowded
                && self.effects.locks.kind(locks) != LockKind::Thread
                && (self.effects.is_frugal() || self.effects.has_abandoned(locks))
        };
        if !changed.clone().all(is_hopeless) || !summary.exits.iter().all(is_neutral) {
            return false;
        }
        changed.for_each(|locks| _ = plain.abandoned.insert(locks));
        for (way, _) in summary.exits.iter() {
            plain.ways.extend((!plain.ways.contains(way)).then_some(*way));
        }
        plain.callees.push(callee);
        let moment = *plain.moment.get_or_insert_with(|| self.moment(state));
        let action = Action::Call {
            context,
            transfer: plain.transfer,
            handed: Box::default(),
            blocked: state.shield.blocked & !shield.blocked,
            guess: plain.guess,
        };
        self.events.insert(Event { site: self.site, action, moment });
        true
    }

    /// The state in which the plain callees return, if any does.
    pub fn end_plain_calls(&mut self, plain: PlainCalls, before: &State) -> Option<State> {
        plain.abandoned.iter().for_each(|locks| self.abandon_here(*locks));
        if plain.ways.is_empty() {
            return None;
        }
        let mut state = before.clone();
        self.forget_for_calls(&mut state, &plain.callees, &mut []);
        for way in plain.ways.iter().filter(|way| **way != Way::Return) {
            let mut leaving = state.clone();
            if *way == Way::Unwind {
                leaving.shield.blocked = 0;
            }
            self.leave(*way, leaving);
        }
        plain.ways.contains(&Way::Return).then_some(state)
    }
}
