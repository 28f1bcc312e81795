//! `common-lock`: both threads surely hold one gate lock.

use super::{Evidence, Situation};
use crate::Reason;
use crate::domain::Domain;
use crate::domain::state::State;
use crate::locks::Identity;
use crate::models::Mode;
use crate::small_set::SmallSet;

pub fn separates(_: &Evidence, a: &Situation, b: &Situation) -> Option<Reason> {
    let excludes = |&(lock, mode): &(Identity, Mode)| {
        b.gates.has((lock, Mode::Exclusive))
            || mode == Mode::Exclusive && b.gates.has((lock, Mode::Shared))
    };
    a.gates.iter().any(excludes).then_some(Reason::CommonLock)
}

/// The must-holds on locks that exist once.
pub fn gates(domain: &Domain, state: &State) -> SmallSet<(Identity, Mode)> {
    let sure =
        state.holds().filter(|claim| claim.least > 0 && domain.locks[claim.name.locks].is_single);
    sure.filter_map(|it| Some((domain.locks[it.name.locks].members[0].identity, it.mode()?)))
        .collect()
}
