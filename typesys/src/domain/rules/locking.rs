//! `TA-Lock` and `TA-Unlock`.

use crate::domain::Domain;
use crate::domain::aliasing::Alias;
use crate::domain::claims::{Claim, Exchange, LockName, Release, Tenure, Trace};
use crate::domain::state::{State, weaken_release};
use crate::domain::terms::{Condition, Term, UNNAMED};
use crate::locks::{Kinds, LockSetId};
use crate::models::{Acquire, Mode};
use crate::{Counter, budget};
use lock2race_ir::Site;

/// How a call that asks for a lock can end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Locked {
    Taken,
    /// A try or timed lock has given up.
    Busy,
    /// An error-checking mutex has refused its holder.
    Refused,
}

impl Domain<'_> {
    /// `TA-Lock`: Δ ⊕ (ρ: 1). A thread that would wait for itself does not go on.
    pub fn ta_lock(
        &self,
        mut state: State,
        lock: LockName,
        acquire: Acquire,
        site: Site,
    ) -> Vec<(State, Locked)> {
        let kinds = if acquire.recursive { Kinds::RECURSIVE } else { self.locks[lock.locks].kinds };
        let is_own = self.surely_held(&state, lock).is_some();
        let mut outcomes = Vec::new();
        if !(acquire.blocks || is_own && kinds.is_surely_recursive()) {
            outcomes.push((state.clone(), Locked::Busy));
        } else if acquire.blocks && kinds.has(Kinds::ERROR_CHECKING) {
            let mut refused = state.clone();
            self.require_held(&mut refused, lock);
            outcomes.push((refused, Locked::Refused));
        }
        let root = self.terms.root(lock.term);
        let is_pointer =
            matches!(self.terms[root], Term::Symbol(_) | Term::Input(_) | Term::Load(..));
        let claim =
            Claim::new(lock, Tenure::Held(acquire.mode), self.traces.intern(Trace::At(site)));
        // The C library would fault on a null pointer.
        let is_valid = (!is_pointer || self.assume(&mut state, Condition::nonzero(root)))
            && (self.is_range(lock.term) || self.assume(&mut state, Condition::nonzero(lock.term)));
        if is_valid && self.take(&mut state, claim, acquire.recursive) {
            outcomes.push((state, Locked::Taken));
        }
        outcomes
    }

    /// The way in which the function itself surely holds a lock.
    pub fn surely_held(&self, state: &State, lock: LockName) -> Option<Mode> {
        let mut sure = state.holds().filter(|claim| claim.least > 0);
        sure.find(|claim| self.alias(state, claim.name, lock) == Alias::Must)?.mode()
    }

    /// Keeps the paths on which the thread holds a lock, be it through a caller.
    pub(super) fn require_held(&self, state: &mut State, lock: LockName) {
        if state.holds().all(|claim| self.alias(state, claim.name, lock) == Alias::No) {
            state.premise.holds = state.premise.holds.or(Some(lock));
        }
    }

    /// Adds a claim on a lock, and returns whether the thread can have got it.
    pub fn take(&self, state: &mut State, mut new: Claim, is_reentrant: bool) -> bool {
        let may_reenter = is_reentrant || self.locks[new.name.locks].kinds.may_nest();
        let mut position = 0;
        while let Some(old) = state.claims.get(position).copied() {
            position += 1;
            if old.is_child() || self.alias(state, old.name, new.name) != Alias::Must {
                continue;
            }
            if may_reenter || old.mode() == Some(Mode::Shared) && old.tenure == new.tenure {
                new.name = if old.name.locks == new.name.locks { old.name } else { new.name };
            } else if old.least > 0 {
                return new.least == 0;
            } else if new.least > 0
                || old.tenure == new.tenure && old.guess.is_some() >= new.guess.is_some()
            {
                // Had the thread held it, it would still be waiting.
                position -= 1;
                state.claims.remove(position);
                new.guard = new.guard.filter(|_| new.least > 0 || new.guard == old.guard);
            }
        }
        self.claim(&mut state.claims, new);
        true
    }

    /// `TA-Unlock`: Δ ⊖ (ρ: 1). What the function has not taken, it releases of its callers'.
    pub fn ta_unlock(&self, state: &mut State, lock: LockName) {
        if let Some(claim) = self.release_named(state, lock, false) {
            // Where it was not held under this name, the unlock was of another claim or a caller's.
            if claim.least == 0 {
                self.may_unlock(state, lock.locks);
            }
            return;
        }
        let candidates = self.candidates(state, lock);
        let is_sure = |position: &usize| state.claims[*position].least > 0;
        let likeliest = candidates.iter().copied().max_by_key(|position| {
            (is_sure(position), state.claims[*position].name.locks == lock.locks)
        });
        match likeliest {
            Some(position) if is_sure(&position) => {
                let claim = release_at(state, position);
                let mode = claim.mode().unwrap_or(Mode::Exclusive);
                self.exchange(
                    state,
                    lock,
                    Exchange { released: lock.locks, kept: claim.name.locks, mode },
                );
            }
            Some(position) => {
                // It is released if it is held, unless the unlock is of another.
                let is_only =
                    candidates.len() == 1 && !self.is_range(state.claims[position].name.term);
                if is_only {
                    let claim = release_at(state, position);
                    let mode = claim.mode().unwrap_or(Mode::Exclusive);
                    self.exchange(
                        state,
                        lock,
                        Exchange { released: lock.locks, kept: claim.name.locks, mode },
                    );
                }
                state.may_release.insert(lock.locks);
            }
            None => self.release_callers(state, Release { name: lock, is_join: false }),
        }
    }

    pub(super) fn release_callers(&self, state: &mut State, release: Release) {
        match state.releases.len() < budget::RELEASES {
            true => state.releases.push(release),
            false => weaken_release(state, release),
        }
    }

    fn candidates(&self, state: &State, lock: LockName) -> Vec<usize> {
        let may_be =
            |claim: &Claim| !claim.is_child() && self.alias(state, claim.name, lock) != Alias::No;
        (0..state.claims.len()).filter(|position| may_be(&state.claims[*position])).collect()
    }

    /// Releases a claim that is certainly the one named, and returns it.
    pub(super) fn release_named(
        &self,
        state: &mut State,
        name: LockName,
        is_child: bool,
    ) -> Option<Claim> {
        let positions =
            (0..state.claims.len()).filter(|at| state.claims[*at].is_child() == is_child);
        let positions: Vec<usize> = positions.collect();
        let is_same = |at: &usize| self.alias(state, state.claims[*at].name, name) == Alias::Must;
        let same = positions.iter().copied().filter(is_same);
        if let Some(position) = same.max_by_key(|at| state.claims[*at].least > 0) {
            return Some(release_at(state, position));
        }
        positions.into_iter().rev().find_map(|position| {
            let claim = Some(state.claims[position]).filter(|claim| claim.most == Counter::ONE)?;
            self.shorten(state, position, name.term).map(|()| claim)
        })
    }

    /// Each other lock that an unlock may have been of now stands for the one that it was counted
    /// against, too. So do the callers' locks, when they come to apply the summary.
    pub(super) fn exchange(&self, state: &mut State, released: LockName, exchange: Exchange) {
        state.exchanges.insert(exchange);
        let mut has_changed = false;
        for position in &self.candidates(state, released) {
            let mut claim = state.claims[*position];
            self.rename_claim(&mut claim, UNNAMED);
            if claim.tenure != Tenure::Held(exchange.mode) {
                claim.least = 0;
                let name = self.unnamed(exchange.kept);
                state.claims.push(Claim { name, tenure: Tenure::Held(exchange.mode), ..claim });
            } else if claim.name.locks != exchange.kept {
                claim.name = self.unnamed(self.locks.union(claim.name.locks, exchange.kept));
            }
            has_changed |=
                state.claims[*position] != claim || claim.tenure != Tenure::Held(exchange.mode);
            state.claims[*position] = claim;
        }
        if has_changed {
            self.sort_claims(state);
        }
    }

    /// Any of these locks, whoever calls.
    pub fn unnamed(&self, locks: LockSetId) -> LockName {
        LockName {
            term: UNNAMED,
            region: crate::domain::polymorphism::RegionTermId::UNTRACKED,
            locks,
        }
    }

    /// None of these locks is surely held any more.
    pub fn may_unlock(&self, state: &mut State, locks: LockSetId) {
        state.may_release.insert(locks);
        for claim in state.claims.iter_mut().filter(|claim| claim.least > 0 && !claim.is_child()) {
            if self.locks.overlap(claim.name.locks, locks) {
                claim.least = 0;
            }
        }
    }

    /// Cancels each release of a caller's mutex against taking it again.
    pub fn balance(&self, state: &mut State) {
        for index in (0..state.releases.len()).rev() {
            let Release { name, is_join } = state.releases[index];
            if is_join || self.is_range(name.term) || self.locks.may_be_read(name.locks) {
                continue;
            }
            let fits = |claim: &Claim| {
                let alias = self.alias(state, claim.name, name);
                let is_nameless = claim.name.term == UNNAMED || name.term == UNNAMED;
                let is_alike = alias == Alias::May && is_nameless && claim.name.locks == name.locks;
                (claim.least > 0 && !claim.is_child() && (alias == Alias::Must || is_alike))
                    .then_some(alias)
            };
            let mut found = state.claims.iter().enumerate();
            if let Some((position, alias)) = found.find_map(|(at, claim)| Some((at, fits(claim)?)))
            {
                state.releases.remove(index);
                release_at(state, position);
                if alias == Alias::May {
                    let (released, kept) = (name.locks, name.locks);
                    state.exchanges.insert(Exchange { released, kept, mode: Mode::Exclusive });
                }
            }
        }
    }
}

pub fn release_at(state: &mut State, position: usize) -> Claim {
    let claim = &mut state.claims[position];
    let before = *claim;
    claim.least = claim.least.saturating_sub(1);
    claim.most = claim.most.plus(Counter::Finite(-1));
    if !claim.most.may_be_held() {
        state.claims.remove(position);
    }
    before
}
