//! Checks that the analysis tells locks apart as the run did.

use super::places::{Place, Places};
use super::prediction::Region;
use super::report::Kind;
use super::surprises::Surprises;
use super::trace::{FirstUse, Origin, StackId};
use lock2race_typesys::LockId;
use std::collections::BTreeMap;

/// Uses of one lock must have regions that meet.
pub fn reuse(places: &mut Places<'_>, surprises: &mut Surprises, origin: Origin, at: StackId) {
    let (earlier, first) = match origin {
        Origin::Name(number) => {
            (places.traced.numbering.locks.get(number).into_iter().copied().collect(), None)
        }
        Origin::Use(first) => (places.region(first), Some(first)),
    };
    let later = places.region(at);
    let covers = [first.and_then(|first| places.cover(first, false)), places.cover(at, false)];
    let text = match (covers, earlier.is_empty(), later.is_empty()) {
        _ if places.predictions.may_meet(&earlier, &later) => return,
        (_, false, false) => format!(
            "one lock is both {} and {}, which were predicted to differ",
            places.lock_names(&earlier),
            places.lock_names(&later)
        ),
        ([Some(cover), None], true, false) | ([None, Some(cover)], false, true) => format!(
            "`{}` takes {}, which was not predicted",
            places.name(cover.function),
            places.lock_names(&(&earlier | &later))
        ),
        _ => return,
    };
    let stacks: Vec<_> = first.map(|it| ("used", it)).into_iter().chain([("used", at)]).collect();
    surprises.add_about(places, Kind::Identity, text, Vec::new(), &stacks);
}

/// A lock without a name is none of the named ones, and one abstract lock may be just one lock.
pub fn first_uses(places: &mut Places<'_>, surprises: &mut Surprises, uses: &[FirstUse]) {
    let analysis = places.predictions.analysis;
    let named: Region = places.traced.numbering.locks.iter().copied().collect();
    let mut only: BTreeMap<(u32, LockId), FirstUse> = BTreeMap::new();
    for &this in uses {
        // A modelled lock may be made of several real ones.
        let is_inside = matches!(*places.of(this.at), Place::Modelled { .. });
        let region = places.region(this.at);
        let Some(&lock) = region.first().filter(|_| !is_inside) else { continue };
        let names = places.lock_names(&region);
        if region.is_subset(&named) {
            let text = format!("a lock was predicted to be {names}, and was another");
            surprises.add_about(places, Kind::Identity, text, Vec::new(), &[("used", this.at)]);
        } else if region.len() == 1 && !analysis.locks[lock].many {
            let first = *only.entry((this.process, lock)).or_insert(this);
            if first.object != this.object {
                let text = format!("{names} was predicted to be one lock, and was two");
                let stacks = [("one", first.at), ("the other", this.at)];
                surprises.add_about(places, Kind::Identity, text, Vec::new(), &stacks);
            }
        }
    }
}
