//! Brackets: one function returns holding a lock, and another is there to release it.

use super::schedule::Known;
use super::{Summary, Way};
use crate::domain::Domain;
use crate::domain::claims::Claim;
use crate::guess::Guess;
use crate::locks::LockSetId;
use crate::regions::InstanceId;
use crate::small_set::SmallSet;

/// The locks that a function may return holding, but for those of a library's callbacks.
pub fn kept_by<'a>(domain: &'a Domain, summary: &'a Summary) -> impl Iterator<Item = &'a Claim> {
    let returns = summary.exits.iter().filter(|exit| exit.0 == Way::Return);
    let states = returns.map(|exit| &domain.states[exit.1]).filter(|it| it.premise.holds.is_none());
    states
        .flat_map(|state| state.holds())
        .filter(|claim| claim.guess != Some(Guess::ForeignCallback))
}

/// The callers' locks that a function may release, and never returns holding.
pub fn given_up_by(domain: &Domain, summary: &Summary) -> SmallSet<LockSetId> {
    let states = summary.plain_exits.iter().map(|exit| &domain.states[exit.1]);
    let released = states.flat_map(|state| {
        let unlocks = state.releases.iter().filter(|release| !release.is_join);
        unlocks.map(|release| release.name.locks).chain(state.may_release.iter().copied())
    });
    let is_kept = |locks| {
        kept_by(domain, summary)
            .any(|it| it.least == 0 && domain.locks.overlap(it.name.locks, locks))
    };
    released.filter(|locks| !is_kept(*locks)).collect()
}

/// The locks that a library takes and releases through some of its callbacks.
pub fn hooked(known: Known, callbacks: &[InstanceId]) -> SmallSet<LockSetId> {
    let domain = known.all.domain;
    let summaries = || {
        callbacks
            .iter()
            .filter(|it| domain.survey.footprints.has_effect(**it))
            .map(|it| known.of(*it))
    };
    let mut kept: SmallSet<LockSetId> =
        summaries().flat_map(|it| kept_by(domain, it)).map(|it| it.name.locks).collect();
    let released: Vec<_> =
        summaries().filter(|_| !kept.is_empty()).map(|it| given_up_by(domain, it)).collect();
    kept.retain(|locks| {
        released.iter().flat_map(|all| all.iter()).any(|it| domain.locks.overlap(*it, locks))
    });
    kept
}
