//! Data races, by the same threads, gates and guards that judge a cycle.

use crate::domain::Domain;
use crate::refine::{Refiners, Situation, SituationId, Situations};
use crate::regions::layout::Member;
use crate::regions::spots::{ObjectId, Origin, Spot};
use crate::summaries::events::{Action, SUBJECT};
use crate::threads::{Activations, Link};
use crate::witness::stacks::Stacks;
use crate::{Access, Conflict, Conflicts};
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::collections::{BTreeMap, BTreeSet};

/// Accesses that race with the same others.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Touch {
    spot: Spot,
    bytes: i64,
    is_write: bool,
    is_atomic: bool,
    situation: SituationId,
}

/// Accesses can meet only if they have one of these in common.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Bucket {
    Object(ObjectId),
    Member(Member),
    /// Reached through a pointer that was lost, without naming a member.
    Lost,
}

fn touches(
    activations: &mut Activations,
    situations: &mut Situations,
) -> IndexMap<Touch, Link, FxBuildHasher> {
    let (domain, mut touches) = (activations.domain, IndexMap::default());
    for id in activations.all.indices() {
        for (index, event) in (0..).zip(activations.events(id)) {
            let Action::Access { bytes, is_write, is_atomic } = event.action else { continue };
            let Some(state) = activations.state_at((id, index)).map(|state| &domain.states[state])
            else {
                continue;
            };
            let situation = situations.intern(Situation::new(activations, id, state));
            let region = domain
                .bound(domain.exact_region(state.get(SUBJECT).expect("an access has an address")));
            for spot in domain
                .regions
                .members(region)
                .iter()
                .filter(|spot| domain.survey.is_shared(spot.object))
            {
                touches
                    .entry(Touch { spot: *spot, bytes, is_write, is_atomic, situation })
                    .or_insert((id, index));
            }
        }
    }
    touches
}

pub fn find(activations: &mut Activations) -> Conflicts {
    let (domain, mut situations) = (activations.domain, Situations::default());
    let (survey, spots) = (domain.survey, domain.regions.spots());
    let touches = touches(activations, &mut situations);
    let mut refiners = Refiners::new(activations, &situations);
    let mut buckets: BTreeMap<Bucket, Vec<(Touch, Link)>> = BTreeMap::new();
    for (touch, link) in touches {
        buckets_of(domain, touch.spot)
            .for_each(|bucket| buckets.entry(bucket).or_default().push((touch, link)));
    }
    let stacks = Stacks(activations);
    let access = |(touch, link): (Touch, Link)| {
        let chain = stacks.chain(link);
        Access {
            is_write: touch.is_write,
            thread: stacks.thread_name(&chain),
            at: stacks.sites(&chain),
        }
    };
    let mut names: FxHashMap<Spot, String> = FxHashMap::default();
    let (mut racing, mut variables) = (BTreeMap::new(), BTreeSet::new());
    for (bucket, touches) in &buckets {
        for first in touches {
            let spot = first.0.spot;
            let name = names
                .entry(first.0.spot)
                .or_insert_with(|| survey.name_of(spot.object, spot.offsets, spot.member));
            if matches!(spots.origins[spot.object], Origin::Global(_)) {
                variables.insert(name.clone());
            }
            if !first.0.is_write || racing.contains_key(name) {
                continue;
            }
            let is_lost = |touch: &Touch| {
                matches!(spots.origins[touch.spot.object], Origin::Anywhere | Origin::Member(_))
            };
            let races = |second: &&(Touch, Link)| {
                let (a, b) = (first.0, second.0);
                !(a.is_atomic && b.is_atomic)
                    && (matches!(bucket, Bucket::Object(_)) || is_lost(&a) || is_lost(&b))
                    && survey.regions.may_touch((a.spot, a.bytes), (b.spot, b.bytes))
                    && refiners.separation(a.situation, b.situation).is_none()
            };
            if let Some(second) = touches.iter().find(races) {
                racing.insert(name.clone(), [access(*first), access(*second)]);
            }
        }
    }
    Conflicts {
        safe: variables.into_iter().filter(|name| !racing.contains_key(name)).collect(),
        conflicts: racing.into_iter().map(|(name, accesses)| Conflict { name, accesses }).collect(),
        ..Conflicts::default()
    }
}

fn buckets_of(domain: &Domain, spot: Spot) -> impl Iterator<Item = Bucket> {
    let spots = domain.regions.spots();
    let is_known = !matches!(spots.origins[spot.object], Origin::Anywhere | Origin::Member(_));
    let lost = (!is_known || spots.objects[spot.object].escaped)
        .then(|| spot.member.map_or(Bucket::Lost, Bucket::Member));
    is_known.then_some(Bucket::Object(spot.object)).into_iter().chain(lost)
}
