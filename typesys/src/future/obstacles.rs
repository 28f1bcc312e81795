//! What would let a guard cause a hang, or miss one.

use super::{Cause, Future, Locks, Obstacle, acquires, effects, held};
use crate::{Analysis, Context, ContextId, Counter, EffectAt, LockId, Operation, Transfer};
use index_vec::{IndexVec, index_vec};
use lock2race_ir::{Program, Site};
use std::collections::{BTreeMap, BTreeSet};

/// What each context inherits from its callers.
pub struct Surroundings<'a> {
    program: &'a Program,
    analysis: &'a Analysis,
    /// The locks that its callers hold and do not hand to it.
    kept: IndexVec<ContextId, Locks>,
    in_handler: IndexVec<ContextId, bool>,
}

impl<'a> Surroundings<'a> {
    pub fn new(program: &'a Program, analysis: &'a Analysis) -> Self {
        let contexts = &analysis.contexts;
        let mut kept = index_vec![Locks::new(); contexts.len()];
        let mut in_handler: IndexVec<_, _> = contexts.iter().map(|c| c.is_signal_handler).collect();
        let mut pending: BTreeSet<ContextId> = contexts.indices().collect();
        while let Some(caller) = pending.pop_first() {
            let context = &contexts[caller];
            for &(site, _, callee) in context.calls.iter().filter(|call| call.1 != Transfer::Spawn)
            {
                let before = (kept[callee].len(), in_handler[callee]);
                let inherited: Vec<_> = kept[caller].iter().copied().collect();
                kept[callee].extend(inherited.into_iter().chain(kept_at(context, site)));
                in_handler[callee] |= in_handler[caller];
                if before != (kept[callee].len(), in_handler[callee]) {
                    pending.insert(callee);
                }
            }
        }
        Self { program, analysis, kept, in_handler }
    }

    /// A signal handler that takes one of `locks`, or a wait under one of `behind`.
    pub fn obstacle(&self, locks: &Locks, behind: &Locks) -> Option<Obstacle> {
        effects(self.analysis).find_map(|(id, effect)| {
            let obstacle = |lock, cause| Obstacle { site: effect.site, lock, cause };
            if acquires(effect) && self.in_handler[id] {
                let lock = effect.region.iter().find(|lock| locks.contains(lock))?;
                return Some(obstacle(*lock, Cause::InSignalHandler));
            }
            if !matches!(effect.operation, "wait" | "timed-wait" | "join" | "semaphore") {
                return None;
            }
            // A timed wait ends by itself, unless a loop starts it again. A caller may be that loop.
            let context = &self.analysis.contexts[id];
            let lasts = |lock: &LockId| {
                effect.operation != "timed-wait"
                    || repeats_under(self.program, context, effect.site, *lock)
            };
            let own = held_across(effect).filter(|lock| behind.contains(lock)).filter(lasts);
            let lock = self.kept[id].intersection(behind).copied().chain(own).next()?;
            Some(obstacle(lock, Cause::HeldAcrossWait))
        })
    }
}

/// The locks that stay with the caller during the calls at `site`.
pub fn kept_at(context: &Context, site: Site) -> impl Iterator<Item = LockId> {
    let here = context.effects.iter().filter(move |effect| effect.site == site);
    let calls = here.filter(|effect| matches!(effect.operation, "call" | "once"));
    calls.flat_map(|effect| effect.region.iter().copied())
}

/// What a context holds while it waits. A condition wait gives up exactly one hold.
fn held_across(effect: &EffectAt) -> impl Iterator<Item = LockId> {
    let frees_all = effect.operation.ends_with("wait") && effect.region_holds == Counter::ONE;
    held(effect).filter(move |lock| !(frees_all && effect.region.contains(lock)))
}

/// Whether control can come back to `site` without passing an operation where `lock` is not held.
fn repeats_under(program: &Program, context: &Context, site: Site, lock: LockId) -> bool {
    let Some(body) = &program.functions[site.function].body else { return true };
    let sites = |holds: bool| -> BTreeSet<Site> {
        let matching = context.effects.iter().filter(|at| held(at).any(|own| own == lock) == holds);
        matching.map(|effect| effect.site).collect()
    };
    let mut seen: BTreeSet<_> = (&sites(false) - &sites(true)).iter().map(|at| at.block).collect();
    let mut pending = body.blocks[site.block].terminator.successors();
    while let Some(block) = pending.pop() {
        if seen.insert(block) {
            if block == site.block {
                return true;
            }
            pending.extend(body.blocks[block].terminator.successors());
        }
    }
    false
}

/// Checks the future locksets against the cycles: each step must be foreseen where it begins.
pub fn unforeseen(
    analysis: &Analysis,
    locks: &Locks,
    futures: &[(ContextId, Site, Future)],
) -> Option<Obstacle> {
    let mut foreseen: BTreeMap<Site, Locks> = BTreeMap::new();
    for (_, site, future) in futures {
        foreseen.entry(*site).or_default().extend(future.locks());
    }
    analysis.points.iter().find_map(|point| {
        let step = &analysis.steps[point.step];
        let (holds, lock) = (step.holds?, step.wants?);
        let is_wanted = |other: &LockId| {
            let pairs = [(lock, *other), (*other, lock)];
            *other == lock || pairs.iter().any(|pair| analysis.overlaps.contains(pair))
        };
        let expects = |site| foreseen.get(site).is_some_and(|later| later.iter().any(is_wanted));
        let is_missed = matches!(point.operation, Operation::Lock | Operation::Once)
            && locks.contains(&holds)
            && locks.contains(&lock)
            && !point.holds_at.is_empty()
            && !point.holds_at.iter().any(expects);
        is_missed.then_some(Obstacle { site: point.site, lock, cause: Cause::Unforeseen })
    })
}
