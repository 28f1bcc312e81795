//! A thread holds a condition, as it were, for as long as it is yet to signal it.

use super::ambient::Held;
use super::graph::{Reach, wanted_at};
use crate::LockId;
use crate::legacy::effects::events::Guess;
use crate::legacy::effects::{ContextIndex, Effects};
use crate::legacy::regions::{CallId, InstanceId, Role, Target};
use crate::models::{Mode, Model};
use crate::small_set::SmallSet;
use fixedbitset::FixedBitSet;
use lock2race_ir::{BlockId, Site};
use rustc_hash::FxHashMap;

/// With a guess where only a thread that some callee starts would signal.
type Horizons = (LockId, [Vec<u32>; 2], Option<Guess>);

#[derive(Default)]
pub struct Signals {
    /// The conditions that are waited for with a lock held.
    watched: SmallSet<LockId>,
    /// For each block, the index before which a signal may still follow: in this round of each
    /// loop, and at all.
    horizons: FxHashMap<InstanceId, Vec<Horizons>>,
}

impl Signals {
    pub fn watch(&mut self, conditions: SmallSet<LockId>) {
        self.watched = conditions;
    }

    /// The watched conditions that the rest of this call may signal.
    pub fn after(&mut self, effects: &Effects, context: ContextIndex, site: Site) -> Vec<Held> {
        if self.watched.is_empty() {
            return Vec::new();
        }
        let instance = effects.keys[context].instance;
        let horizons = self.horizons.entry(instance).or_insert_with(|| {
            let regions = &effects.survey.regions;
            let callbacks = regions.instances[instance]
                .calls
                .iter()
                .flat_map(|call| &call.callbacks)
                .map(|callback| callback.1);
            let last_words = last_words(effects, instance);
            let sources: Vec<InstanceId> =
                callbacks.chain([instance]).chain(last_words.iter().copied()).collect();
            let signalled = self.watched.iter().filter(|condition| {
                sources
                    .iter()
                    .any(|source| effects.footprints.leads_to_signal(*source, **condition))
            });
            signalled
                .map(|condition| {
                    (
                        *condition,
                        [false, true].map(|repeats| {
                            horizon(effects, instance, *condition, repeats, &last_words)
                        }),
                        sources
                            .iter()
                            .all(|source| !effects.footprints.signals(*source, *condition))
                            .then_some(Guess::LongWait),
                    )
                })
                .collect()
        });
        let follows = |ends: &[u32]| site.index < ends[site.block.index()];
        let ahead = horizons.iter().filter(|(_, [_, ever], _)| follows(ever));
        ahead
            .map(|(condition, [soon, _], guess)| {
                (
                    *condition,
                    Mode::Exclusive,
                    guess.or((!follows(soon)).then_some(Guess::LaterRound)),
                )
            })
            .collect()
    }

    pub fn each_edge(
        &mut self,
        effects: &Effects,
        reach: &Reach,
        context: ContextIndex,
        mut visit: impl FnMut(LockId, &FixedBitSet),
    ) {
        for at_site in effects.summaries[context].events.chunk_by(|a, b| a.site == b.site) {
            let conditions = self.after(effects, context, at_site[0].site);
            if conditions.is_empty() {
                continue;
            }
            let mut wanted = FixedBitSet::new();
            let sets = at_site.iter().filter_map(|event| wanted_at(effects, reach, &event.action));
            sets.for_each(|set| wanted.union_with(&set));
            conditions.into_iter().for_each(|(condition, ..)| visit(condition, &wanted));
        }
    }
}

/// The handlers that run after an instance, if a thread starts in it.
fn last_words(effects: &Effects, instance: InstanceId) -> Vec<InstanceId> {
    let (survey, regions) = (&effects.survey, &effects.survey.regions);
    let handlers = |role| survey.handed_over(role).map(|edge| edge.callee);
    if regions.main == Some(instance) {
        handlers(Role::ProcessExit).chain(regions.destructors.iter().copied()).collect()
    } else if survey.callers[instance].iter().any(|edge| edge.role == Some(Role::Thread)) {
        handlers(Role::ThreadExit).collect()
    } else {
        Vec::new()
    }
}

fn horizon(
    effects: &Effects,
    instance: InstanceId,
    condition: LockId,
    repeats: bool,
    last_words: &[InstanceId],
) -> Vec<u32> {
    let regions = &effects.survey.regions;
    let blocks = &regions.outline(instance).body.blocks;
    let signals = |call: &CallId| {
        let resolved = regions.resolved(*call);
        let bodies = resolved.targets.iter().filter_map(|target| {
            if let Target::Body(callee) = target { Some(*callee) } else { None }
        });
        let nested = resolved
            .callbacks
            .iter()
            .filter(|(role, _)| matches!(role, Role::Now | Role::Once | Role::Thread))
            .map(|callback| callback.1);
        bodies.chain(nested).any(|callee| effects.footprints.leads_to_signal(callee, condition))
            || effects
                .footprints
                .signalled_by(*call)
                .is_some_and(|set| effects.locks.members(set).has(condition))
    };
    let mut ends = vec![0; blocks.len()];
    let sites: Vec<Site> =
        regions.calls_of(instance).filter(signals).map(|call| regions.site(call)).collect();
    // A jump leads back to a `setjmp` or a cleanup handler from anywhere.
    let lands = regions.calls_of(instance).flat_map(|call| &regions.resolved(call).targets).any(|target| matches!(target, Target::Library(function) if regions.models.of(*function) == Some(Model::SetJump)));
    if repeats && lands && !sites.is_empty()
        || last_words.iter().any(|handler| effects.footprints.signals(*handler, condition))
    {
        return vec![u32::MAX; blocks.len()];
    }
    sites.iter().for_each(|site| ends[site.block.index()] = site.index);
    let mut earlier = vec![Vec::new(); blocks.len()];
    for (id, block) in blocks.iter_enumerated() {
        let rank = &effects.survey.flow(instance).rank;
        let is_followed = |next: &&BlockId| repeats || rank[next.index()] > rank[id.index()];
        block
            .terminator
            .successors()
            .iter()
            .filter(is_followed)
            .for_each(|next| earlier[next.index()].push(id.index()));
    }
    let starts = sites.iter().flat_map(|site| &earlier[site.block.index()]).copied();
    let before =
        crate::components::closure(blocks.len(), starts, |block| earlier[block].iter().copied());
    before.ones().for_each(|block| ends[block] = u32::MAX);
    ends
}
