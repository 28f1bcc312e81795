//! Locks that seem to stay held only because the conditions around them were lost.

use super::calls::WRAPPER_SIZE;
use super::events::{Action, Event, Guess, Trace, TraceId};
use super::run::Run;
use super::state::{Claim, Shield, State};
use super::{Duty, Way};
use crate::LockKind;
use crate::legacy::locks::LockSetId;
use crate::small_set::SmallSet;

/// How many functions in a row may return a lock on some paths only: within budget, and past it.
const TOLERATED_STRAIN: [u8; 2] = [3, 1];

impl Run<'_, '_> {
    pub fn settle_doubts(&mut self) {
        let muddled = self.mark_muddled_locks();
        if self.is_small {
            return;
        }
        if self.effects.footprints.is_tangled(self.instance) && self.duty == Duty::Callee {
            self.untangle();
        }
        self.drop_hopeless_strays();
        let own =
            self.exits.iter().flat_map(|exit| &exit.1.claims).filter(|claim| claim.is_own_lock());
        let doubted: SmallSet<LockSetId> =
            own.map(|claim| claim.locks).chain(muddled.iter().copied()).collect();
        for set in doubted.iter() {
            self.weigh(
                *set,
                muddled.iter().any(|other| self.effects.locks.sets_overlap(*other, *set)),
            );
        }
    }

    /// Whatever a function in a tangle leaves behind makes all the others run again. So its
    /// threads are taken to run at any time, and locks do not outlast a jump out of it.
    fn untangle(&mut self) {
        let start = self.effects.keys[self.context].start.shield;
        self.strays.retain(|stray| self.effects.locks.kind(stray) != LockKind::Thread);
        let mut abandoned = Vec::new();
        for (way, state) in &mut self.exits {
            self.effects.unordered.absorb(&std::mem::take(&mut state.started));
            state.claims.retain(|claim| claim.is_handed || !claim.is_child);
            abandoned.extend(
                state.claims.extract_if(.., |claim| !claim.is_handed && *way != Way::Return),
            );
            (state.done, state.shield.blocked) = Default::default();
            state.shield.cancel_disabled &= start.cancel_disabled;
            state.shield.cancel_at_once |= start.cancel_at_once;
        }
        self.abandon(abandoned);
    }

    /// Once a lock has been abandoned, its releases no longer match its acquisitions. Following
    /// them further up would cost every caller a summary, so they are abandoned too.
    fn drop_hopeless_strays(&mut self) {
        let table = &self.effects.locks;
        let is_taken_again = |stray: LockSetId| {
            self.exits.iter().flat_map(|exit| &exit.1.claims).any(|claim| {
                claim.is_own_lock()
                    && claim.guess.is_none()
                    && table.sets_overlap(claim.locks, stray)
            })
        };
        let is_far = self.outline.size > WRAPPER_SIZE
            && (self.effects.footprints.distance(self.instance) > 2 || self.effects.is_frugal());
        let is_worn = self.stray_depth > TOLERATED_STRAIN[0]
            || self.stray_depth > TOLERATED_STRAIN[1] && self.effects.is_frugal();
        let hopeless = self.strays.iter().copied().filter(|stray| {
            self.effects.has_abandoned(*stray) && (is_worn || is_far && !is_taken_again(*stray))
        });
        for locks in hopeless.collect::<Vec<_>>() {
            self.strays.retain(|stray| stray != locks);
            self.unheld.retain(|stray| stray != locks);
            for (_, state) in &mut self.exits {
                state.claims.retain(|claim| !claim.is_own_lock() || claim.locks != locks);
            }
            self.abandon_here(locks);
        }
    }

    pub fn abandon_here(&mut self, locks: LockSetId) {
        let mut state = State::default();
        self.take(&mut state, (super::terms::UNNAMED, locks), crate::models::Mode::Exclusive);
        self.abandon(state.claims);
    }

    /// A thread that is ended between pushing a cleanup handler and taking the lock which that
    /// releases casts no doubt on its conditions. Cancellation is off while it unwinds.
    pub fn note_unheld(&mut self, shield: Shield, sets: &[LockSetId]) {
        if !shield.cancel_disabled {
            sets.iter().for_each(|set| _ = self.unheld.insert(*set));
        }
    }

    /// A function that takes a lock, and also releases it where it is not held, has paths that
    /// cannot happen. Others of them may keep the lock for too long.
    fn mark_muddled_locks(&mut self) -> SmallSet<LockSetId> {
        let mut muddled = SmallSet::default();
        if self.unheld.is_empty() {
            return muddled;
        }
        let super::Effects { locks, moments, traces, .. } = self.effects;
        let mut doubt = |set: LockSetId, trace: TraceId, guess: &mut Option<Guess>| {
            let is_own = !matches!(traces[trace], Trace::Handed(_));
            for unheld in
                self.unheld.iter().filter(|unheld| is_own && locks.sets_overlap(**unheld, set))
            {
                *guess = guess.or(Some(Guess::LostCondition));
                muddled.insert(*unheld);
            }
        };
        let claims = self.exits.iter_mut().flat_map(|exit| &mut exit.1.claims);
        claims.for_each(|claim| doubt(claim.locks, claim.trace, &mut claim.guess));
        for event in std::mem::take(&mut self.events) {
            let mut moment = moments[event.moment].clone();
            moment.holds.iter_mut().for_each(|hold| doubt(hold.locks, hold.trace, &mut hold.guess));
            self.events.insert(Event { moment: moments.intern(moment), ..event });
        }
        self.unheld.retain(|set| !muddled.has(set));
        muddled
    }

    /// Reports a lock that only some returns hold, and goes on as if none did. The finding stands
    /// for whatever else keeping it could lead to, and spares all callers the doubt.
    fn weigh(&mut self, set: LockSetId, is_muddled: bool) {
        let mut exits = std::mem::take(&mut self.exits);
        let table = &self.effects.locks;
        let is_doubted =
            |claim: &Claim| claim.is_own_lock() && table.sets_overlap(claim.locks, set);
        let is_kept =
            |state: &State| state.claims.iter().any(|claim| is_doubted(claim) && claim.least > 0);
        let mut abandoned = Vec::new();
        if exits.iter().any(|(way, state)| *way == Way::Return && !is_kept(state)) {
            let strain = u8::from(
                self.outline.size > WRAPPER_SIZE
                    || self.effects.footprints.distance(self.instance) > 2,
            );
            let tolerated = TOLERATED_STRAIN[usize::from(
                self.effects.is_frugal() || self.effects.footprints.is_tangled(self.instance),
            )];
            for (_, state) in exits.iter_mut().filter(|exit| is_muddled || exit.0 == Way::Return) {
                state.claims.retain_mut(|claim| {
                    let is_doubted = is_doubted(claim) && (is_muddled || claim.locks == set);
                    claim.strain += if is_doubted { strain } else { 0 };
                    let goes = is_doubted
                        && (is_muddled
                            || claim.strain > tolerated
                            || strain > 0
                                && table
                                    .members(claim.locks)
                                    .iter()
                                    .all(|lock| self.effects.is_abandoned(*lock))
                                && self.effects.is_frugal());
                    abandoned.extend(goes.then_some(*claim));
                    !goes
                });
            }
            // With no finding to stand for them, the releases may well be of a caller's lock.
            if is_muddled && !abandoned.is_empty() {
                self.strays.retain(|stray| !table.sets_overlap(stray, set));
                self.effects.prefers_own_locks = true;
            }
        }
        self.exits = exits;
        self.abandon(abandoned);
    }

    fn abandon(&mut self, claims: Vec<Claim>) {
        for claim in claims {
            let claim = Claim { guess: Some(Guess::LostCondition), ..claim };
            self.effects.abandoned.absorb(self.effects.locks.members(claim.locks));
            if let Trace::At(site) | Trace::Within(site, _) = self.effects.traces[claim.trace] {
                self.site = site;
            }
            self.record(&State { claims: vec![claim], ..State::default() }, Action::Abandon);
        }
    }
}
