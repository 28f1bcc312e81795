//! Data races, by the same threads, gates and guards that judge a cycle.

use crate::legacy::cycles::activations::{Expansion, Link};
use crate::legacy::cycles::ambient::are_contradictory;
use crate::legacy::cycles::graph::{LockGraph, Reach};
use crate::legacy::cycles::situations::{SituationId, Situations};
use crate::legacy::cycles::stacks::Stacks;
use crate::legacy::effects::Effects;
use crate::legacy::effects::events::Action;
use crate::legacy::regions::layout::Member;
use crate::legacy::regions::spots::{ObjectId, Origin, SpotId};
use crate::{Access, Conflict, Conflicts};
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::collections::{BTreeMap, BTreeSet};

/// Accesses that race with the same others.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Touch {
    spot: SpotId,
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

pub fn find(effects: &Effects) -> Conflicts {
    let reach = Reach::new(effects);
    let is_relevant = reach.leading_to(|context| !effects.summaries[context].events.is_empty());
    let graph = LockGraph::default();
    let activations = Expansion {
        effects,
        reach: &reach,
        graph: &graph,
        signals: &mut Default::default(),
        is_relevant,
        keeps_calls: false,
        is_spent: false,
    }
    .run();
    let mut situations = Situations::new(effects, &activations.threads);
    let (survey, spots) = (&effects.survey, effects.survey.regions.spots());
    let mut touches: IndexMap<Touch, Link, FxBuildHasher> = IndexMap::default();
    for (id, activation) in activations.all.iter_enumerated() {
        let mut of_moment = FxHashMap::default();
        for (index, event) in (0..).zip(&effects.summaries[activation.context].events) {
            let Action::Access { region, bytes, is_write, is_atomic } = event.action else {
                continue;
            };
            let situation = *of_moment.entry(event.moment).or_insert_with(|| {
                let moment = &effects.moments[event.moment];
                let is_reached =
                    !are_contradictory(effects, &activations.ambient(id).guards, &moment.guards);
                is_reached.then(|| {
                    situations.add(
                        activation.thread,
                        &activations.ambient(id).at(effects, moment),
                        None,
                    )
                })
            });
            let shared = survey
                .regions
                .members(region)
                .iter()
                .filter(|spot| survey.is_shared(spots.spots[**spot].object));
            for (spot, situation) in shared.zip(situation.iter().cycle()) {
                touches
                    .entry(Touch { spot: *spot, bytes, is_write, is_atomic, situation: *situation })
                    .or_insert((id, index));
            }
        }
    }
    let mut buckets: BTreeMap<Bucket, Vec<(Touch, Link)>> = BTreeMap::new();
    for (touch, link) in touches {
        buckets_of(effects, touch.spot)
            .for_each(|bucket| buckets.entry(bucket).or_default().push((touch, link)));
    }
    let stacks = Stacks { effects, activations: &activations, graph: &graph };
    let access = |(touch, link): (Touch, Link)| {
        let chain = stacks.chain(link);
        Access {
            is_write: touch.is_write,
            thread: stacks.thread_name(&chain),
            at: stacks.sites(&chain),
        }
    };
    let mut names: FxHashMap<SpotId, String> = FxHashMap::default();
    let (mut racing, mut variables) = (BTreeMap::new(), BTreeSet::new());
    for (bucket, touches) in &buckets {
        for first in touches {
            let spot = spots.spots[first.0.spot];
            let name = names
                .entry(first.0.spot)
                .or_insert_with(|| survey.name_of(spot.object, spot.offsets, spot.member));
            if matches!(spots.origin(first.0.spot), Origin::Global(_)) {
                variables.insert(name.clone());
            }
            if !first.0.is_write || racing.contains_key(name) {
                continue;
            }
            let is_lost = |touch: &Touch| {
                matches!(spots.origin(touch.spot), Origin::Anywhere | Origin::Member(_))
            };
            let races = |second: &&(Touch, Link)| {
                let (a, b) = (first.0, second.0);
                !(a.is_atomic && b.is_atomic)
                    && (matches!(bucket, Bucket::Object(_)) || is_lost(&a) || is_lost(&b))
                    && survey.regions.may_touch((a.spot, a.bytes), (b.spot, b.bytes))
                    && situations.separation(a.situation, b.situation).is_none()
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

fn buckets_of(effects: &Effects, id: SpotId) -> impl Iterator<Item = Bucket> {
    let spots = effects.survey.regions.spots();
    let spot = spots.spots[id];
    let is_known = !matches!(spots.origin(id), Origin::Anywhere | Origin::Member(_));
    let lost = (!is_known || spots.objects[spot.object].escaped)
        .then(|| spot.member.map_or(Bucket::Lost, Bucket::Member));
    is_known.then_some(Bucket::Object(spot.object)).into_iter().chain(lost)
}
