//! What a client may hold when it calls into the program: the locks that an entry returns with.

use super::reach::Reach;
use crate::domain::claims::Claim;
use crate::locks::LockSetId;
use crate::regions::InstanceId;
use crate::small_set::SmallSet;
use crate::summaries::Summaries;
use crate::summaries::brackets::{given_up_by, kept_by};

#[derive(Clone, Copy)]
pub struct LeftHeld {
    pub entry: InstanceId,
    pub claim: Claim,
    /// Whether another entry may release it.
    pub is_bracket: bool,
}

pub fn left_held(summaries: &Summaries, reach: &Reach) -> Vec<LeftHeld> {
    let domain = summaries.domain;
    let released: Vec<_> = reach
        .exposed
        .iter()
        .map(|entry| (*entry, given_up_by(domain, &summaries[*entry])))
        .collect();
    let mut found: Vec<LeftHeld> = Vec::new();
    for entry in reach.exposed.iter().copied() {
        for claim in kept_by(domain, &summaries[entry]) {
            let locks = claim.name.locks;
            let releases = |(other, all): &(InstanceId, SmallSet<LockSetId>)| {
                (*other != entry || claim.least > 0)
                    && all.iter().any(|it| domain.locks.overlap(*it, locks))
            };
            let mut own = found.iter().rev().take_while(|known| known.entry == entry);
            if !own.any(|known| known.claim.sort() == claim.sort()) {
                found.push(LeftHeld {
                    entry,
                    claim: *claim,
                    is_bracket: released.iter().any(releases),
                });
            }
        }
    }
    found
}
