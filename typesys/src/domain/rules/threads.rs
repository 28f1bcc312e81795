//! `TA-Spawn`, and joins.

use crate::domain::Domain;
use crate::domain::aliasing::Alias;
use crate::domain::claims::{Claim, LockName, Release, Tenure, Trace};
use crate::domain::state::State;
use crate::domain::terms::{Term, TermId, UNNAMED};
use crate::locks::LockSetId;
use lock2race_ir::Site;

impl Domain<'_> {
    /// `TA-Spawn`: the parent's locks stay as they are, and it has a child.
    pub fn ta_spawn(&self, state: &mut State, thread: LockSetId, handle: TermId, site: Site) {
        let name = LockName { term: handle, ..self.unnamed(thread) };
        state.started.insert(thread);
        let claim = Claim::new(name, Tenure::Child, self.traces.intern(Trace::At(site)));
        self.claim(&mut state.claims, claim);
    }

    /// The child that a handle is certainly of, if it is the thread's own.
    pub fn child_named(&self, state: &State, handle: LockName) -> Option<Claim> {
        let is_named = |child: &&Claim| {
            child.is_child()
                && (self.alias(state, child.name, handle) == Alias::Must
                    || self.covers(state, child.name.term, handle.term)
                    || self.locks.is_sole_thread(handle.locks, child.name.locks))
        };
        state.claims.iter().rfind(is_named).copied()
    }

    /// A join ends a child whose handle is certain. A detached thread is not waited for.
    pub fn join_thread(&self, state: &mut State, handle: LockName) {
        if self.locks.may_be_detached(handle.locks) {
            let child = self.child_named(state, handle);
            if child.is_none_or(|child| self.locks.may_be_detached(child.name.locks)) {
                return;
            }
        }
        let count = state.claims.len();
        let is_ended = self.release_named(state, handle, true).is_some() || {
            let is_sole = |it: &Claim| self.locks.is_sole_thread(handle.locks, it.name.locks);
            state.claims.retain(|claim| !claim.is_child() || !is_sole(claim));
            state.claims.len() < count
        };
        let means_something = handle.term != UNNAMED || self.locks[handle.locks].is_single;
        if !is_ended && means_something {
            self.release_callers(state, Release { name: handle, is_join: true });
        }
    }

    /// Applies a callee's release of a whole range.
    pub(super) fn release_range(&self, state: &mut State, release: Release) {
        let range = release.name.term;
        let is_covered = |claim: &Claim| {
            claim.is_child() == release.is_join
                && claim.most == crate::Counter::ONE
                && !self.locks.may_be_detached(claim.name.locks)
                && self.covers(state, range, claim.name.term)
        };
        let rest: Vec<Claim> = state.claims.iter().copied().filter(|it| !is_covered(it)).collect();
        let is_own = rest.len() < state.claims.len();
        let is_alike = |claim: &Claim| self.locks.overlap(claim.name.locks, release.name.locks);
        let is_callers = !is_own && !rest.iter().any(is_alike);
        state.claims = rest;
        if is_callers {
            self.release_callers(state, release);
        } else if !release.is_join {
            self.may_unlock(state, release.name.locks);
        }
    }

    /// Tells a new thread the values that its argument points to, where only its parent writes them.
    pub fn lend(&self, state: &mut State, lender: crate::regions::InstanceId, argument: TermId) {
        let (terms, spots) = (&self.terms, self.regions.spots());
        let (base, start) = terms.split(argument);
        let Term::Object(object) = terms[base] else { return };
        let element =
            spots.objects[object].ty.map(|ty| spots.layout.types.size_of(spots.layout.element(ty)));
        let pointee = start..element.map_or(i64::MAX, |size| start.saturating_add(size as i64));
        for (load, _) in &state.bindings {
            if let Term::Load(address, cell) = terms[*load]
                && terms.split(address).0 == base
                && pointee.contains(&terms.split(address).1)
                && !state.loans.contains(load)
                && self.survey.can_lend(lender, cell, object)
            {
                state.loans.push(*load);
            }
        }
    }
}
