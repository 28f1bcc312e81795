//! A thread holds a condition, as it were, for as long as it is yet to signal it.

use crate::LockKind;
use crate::components::closure;
use crate::domain::Domain;
use crate::guess::Guess;
use crate::locks::LockSetId;
use crate::models::Model;
use crate::regions::{CallId, InstanceId, Role, Target};
use crate::summaries::Summaries;
use crate::survey::Survey;
use fixedbitset::FixedBitSet;
use lock2race_ir::{BlockId, Site};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

/// A condition that is waited for with a lock held.
struct Watched {
    condition: LockSetId,
    calls: FxHashSet<CallId>,
    /// The instances that may signal it on their own thread.
    signallers: FixedBitSet,
    /// Those, and the ones that start a thread which may.
    starters: FixedBitSet,
}

/// For each block, the index before which a signal may still follow.
struct Horizon {
    condition: LockSetId,
    in_this_round: Vec<u32>,
    ever: Vec<u32>,
    guess: Option<Guess>,
}

#[derive(Default)]
pub struct Signals {
    watched: Vec<Watched>,
    horizons: FxHashMap<InstanceId, Vec<Horizon>>,
}

impl Signals {
    pub fn new(domain: &Domain, awaited: &[LockSetId]) -> Self {
        let (survey, locks) = (domain.survey, domain.locks);
        let mut calls: BTreeMap<LockSetId, FxHashSet<CallId>> = BTreeMap::new();
        for (call, model) in survey.calls_to(|_| !awaited.is_empty()) {
            let Model::Signal { condition } = model else { continue };
            let set =
                locks.in_region(domain.regions.of_argument(call, condition), LockKind::Condition);
            for condition in locks[set].members.iter().map(|member| locks.only(*member)) {
                if awaited.iter().any(|other| locks.overlap(*other, condition)) {
                    calls.entry(condition).or_default().insert(call);
                }
            }
        }
        let watched = calls.into_iter().map(|(condition, calls)| {
            let instances = || calls.iter().map(|call| call.instance);
            let starters =
                closure(survey.callers.len(), instances().map(InstanceId::index), |it| {
                    let edges = survey.callers[it].iter();
                    edges
                        .filter(|it| it.is_nested() || it.role == Some(Role::Thread))
                        .map(|it| it.call.instance.index())
                });
            Watched { condition, signallers: survey.callers_of(instances()), starters, calls }
        });
        Self { watched: watched.collect(), horizons: FxHashMap::default() }
    }

    /// The watched conditions that the rest of this call may signal.
    pub fn after(
        &mut self,
        summaries: &Summaries,
        instance: InstanceId,
        site: Site,
    ) -> Vec<(LockSetId, Option<Guess>)> {
        if self.watched.is_empty() {
            return Vec::new();
        }
        let survey = summaries.domain.survey;
        let horizons = self.horizons.entry(instance).or_insert_with(|| {
            let last = last_words(survey, instance);
            self.watched
                .iter()
                .filter_map(|watched| watched.horizon(survey, instance, &last))
                .collect()
        });
        let follows = |ends: &[u32]| site.index < ends[site.block.index()];
        let ahead = horizons.iter().filter(|horizon| follows(&horizon.ever));
        let later = |it: &Horizon| (!follows(&it.in_this_round)).then_some(Guess::LaterRound);
        ahead.map(|it| (it.condition, it.guess.or(later(it)))).collect()
    }

    /// Whether threads that start in several functions may signal a condition.
    pub fn has_several_signallers(&self, domain: &Domain, condition: LockSetId) -> bool {
        let (survey, regions) = (domain.survey, domain.regions);
        let watched =
            || self.watched.iter().filter(|it| domain.locks.overlap(it.condition, condition));
        let starts = survey.handed_over(Role::Thread).map(|edge| edge.callee).chain(regions.main);
        let starts =
            starts.filter(|start| watched().any(|it| it.signallers.contains(start.index())));
        starts.map(|start| regions.instances[start].function).collect::<FxHashSet<_>>().len() > 1
    }
}

/// The handlers that run after an instance, if a thread starts in it.
fn last_words(survey: &Survey, instance: InstanceId) -> Vec<InstanceId> {
    let handlers = |role| survey.handed_over(role).map(|edge| edge.callee);
    if survey.regions.main == Some(instance) {
        handlers(Role::ProcessExit).chain(survey.regions.destructors.iter().copied()).collect()
    } else if survey.callers[instance].iter().any(|edge| edge.role == Some(Role::Thread)) {
        handlers(Role::ThreadExit).collect()
    } else {
        Vec::new()
    }
}

impl Watched {
    fn horizon(
        &self,
        survey: &Survey,
        instance: InstanceId,
        last_words: &[InstanceId],
    ) -> Option<Horizon> {
        let blocks = survey.regions.outline(instance).body.blocks.len();
        let condition = self.condition;
        if last_words.iter().any(|handler| self.signallers.contains(handler.index())) {
            let always = vec![u32::MAX; blocks];
            return Some(Horizon {
                condition,
                in_this_round: always.clone(),
                ever: always,
                guess: None,
            });
        }
        self.starters.contains(instance.index()).then(|| {
            let [in_this_round, ever] =
                [false, true].map(|repeats| self.ends(survey, instance, repeats));
            let guess =
                (!self.signallers.contains(instance.index())).then_some(Guess::OtherSignaller);
            Horizon { condition, in_this_round, ever, guess }
        })
    }

    fn ends(&self, survey: &Survey, instance: InstanceId, repeats: bool) -> Vec<u32> {
        let regions = &survey.regions;
        let blocks = &regions.outline(instance).body.blocks;
        let signals = |call: &CallId| {
            let resolved = regions.resolved(*call);
            let bodies = resolved
                .targets
                .iter()
                .filter_map(|it| if let Target::Body(callee) = it { Some(*callee) } else { None });
            let nested = resolved
                .callbacks
                .iter()
                .filter(|it| matches!(it.0, Role::Now | Role::Once | Role::Thread));
            bodies.chain(nested.map(|it| it.1)).any(|it| self.starters.contains(it.index()))
                || self.calls.contains(call)
        };
        let sites: Vec<Site> =
            regions.calls_of(instance).filter(signals).map(|it| regions.site(it)).collect();
        // A jump leads back to a `setjmp` or a cleanup handler from anywhere.
        let is_landing = |it: &Target| matches!(it, Target::Library(function) if regions.models.of(*function) == Some(Model::SetJump));
        let lands = regions
            .calls_of(instance)
            .flat_map(|call| &regions.resolved(call).targets)
            .any(is_landing);
        if repeats && lands && !sites.is_empty() {
            return vec![u32::MAX; blocks.len()];
        }
        let mut ends = vec![0; blocks.len()];
        sites.iter().for_each(|site| ends[site.block.index()] = site.index);
        let (mut earlier, rank) = (vec![Vec::new(); blocks.len()], &survey.flow(instance).rank);
        for (id, block) in blocks.iter_enumerated() {
            let is_followed = |next: &BlockId| repeats || rank[next.index()] > rank[id.index()];
            let successors = block.terminator.successors().into_iter().filter(is_followed);
            successors.for_each(|next| earlier[next.index()].push(id.index()));
        }
        let starts = sites.iter().flat_map(|site| &earlier[site.block.index()]).copied();
        let before = closure(blocks.len(), starts, |block| earlier[block].iter().copied());
        before.ones().for_each(|block| ends[block] = u32::MAX);
        ends
    }
}
