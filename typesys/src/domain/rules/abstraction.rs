//! `TA-Abs`: from a state inside a function to what its callers are told.

use crate::domain::Domain;
use crate::domain::memory::Followed;
use crate::domain::state::{RESULT, State};
use crate::domain::terms::{TermId, UNNAMED, has};
use crate::regions::InstanceId;
use crate::regions::spots::Origin;

impl Domain<'_> {
    /// `TA-Abs`: forgets the call's variables, and the locks among them that no other thread has seen.
    pub fn ta_abs(&self, state: &mut State, instance: InstanceId) {
        let terms = &self.terms;
        state.registers.retain(|entry| entry.0 == RESULT);
        (state.landings, state.partition) = Default::default();
        let is_local = |term: TermId| {
            let origin = terms.object(term).map(|object| self.regions.spots().origins[object]);
            matches!(origin, Some(Origin::Stack(owner, _)) if owner == instance)
        };
        state.claims.retain(|it| !(is_local(it.name.term) && self.locks[it.name.locks].is_private));
        state.loans.retain(|load| !matches!(terms[*load], crate::domain::terms::Term::Load(address, _) if is_local(address)));
        state.stores.retain(|store| !is_local(store.address));
        self.forget(state, &Followed::default(), &mut [], |_, address, _| is_local(address));
        self.rename(state, |term| if terms.has(term, has::FRAME) { UNNAMED } else { term });
        self.tidy(state);
        self.balance(state);
        // A handle that no caller can name is of no caller's child.
        let is_usable = |name: crate::domain::claims::LockName| {
            name.term != UNNAMED && !terms.has(name.term, has::SYMBOL)
                || self.locks[name.locks].is_single
        };
        state.releases.retain(|release| !release.is_join || is_usable(release.name));
        self.canonicalise(state);
    }
}
