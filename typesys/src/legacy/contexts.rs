//! The summaries in public form, for those who show effects or build on them.

use crate::legacy::cycles::graph::Reach;
use crate::legacy::effects::events::Action;
use crate::legacy::effects::{ContextIndex, Duty, Effects};
use crate::{Analysis, Context, ContextId, Counter, EffectAt, LockId};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

pub fn export(effects: &Effects, reach: &Reach, analysis: &mut Analysis) {
    let numbers: FxHashMap<ContextIndex, ContextId> =
        reach.contexts.iter().enumerate().map(|(new, old)| (*old, new.into())).collect();
    for context in &reach.contexts {
        let events = &effects.summaries[*context].events;
        let mut calls: Vec<_> = events
            .iter()
            .filter_map(|event| Some((event.site, event.transfer(), numbers[&event.callee()?])))
            .collect();
        calls.sort_unstable();
        calls.dedup();
        let notes = events.iter().filter_map(|event| {
            let Action::Note { operation, primitive, locks } = &event.action else { return None };
            let region: Vec<LockId> =
                locks.iter().flat_map(|set| effects.locks.members(*set).iter().copied()).collect();
            let mut held = BTreeMap::new();
            let mut region_holds = Counter::ZERO;
            for hold in &effects.moments[event.moment].holds {
                if effects.locks.members(hold.locks).iter().any(|lock| region.contains(lock)) {
                    region_holds = region_holds.plus(hold.most.join(Counter::ZERO));
                }
                for lock in effects.locks.members(hold.locks).iter() {
                    held.entry(*lock)
                        .and_modify(|count: &mut Counter| *count = count.plus(hold.most))
                        .or_insert(hold.most);
                }
            }
            Some(EffectAt {
                site: event.site,
                operation,
                primitive: *primitive,
                region,
                region_holds,
                held: held.into_iter().collect(),
            })
        });
        let duty = effects.keys[*context].duty;
        analysis.contexts.push(Context {
            function: effects.function_of(*context),
            is_root: matches!(duty, Duty::Main | Duty::Entry | Duty::Fork | Duty::Handler),
            starts_thread: duty == Duty::Thread,
            is_signal_handler: duty == Duty::Handler,
            calls,
            effects: notes.collect(),
        });
    }
    analysis.effects = joined_effects(analysis);
    for lock in effects.locks.entries.indices() {
        let others = effects.locks.overlapping(lock).iter().filter(|other| **other > lock);
        analysis.overlaps.extend(others.map(|other| (lock, *other)));
    }
}

/// The effect at each primitive, over all contexts and with what their callers keep.
fn joined_effects(analysis: &Analysis) -> Vec<EffectAt> {
    type Environment = BTreeMap<LockId, Counter>;
    let sum = |outer: &Environment, own: &mut dyn Iterator<Item = &(LockId, Counter)>| {
        let mut all = outer.clone();
        own.for_each(|(lock, count)| {
            _ = all.entry(*lock).and_modify(|old| *old = old.plus(*count)).or_insert(*count)
        });
        all
    };
    let mut outer = vec![Environment::new(); analysis.contexts.len()];
    let mut growths = vec![0; analysis.contexts.len()];
    let mut pending: std::collections::BTreeSet<ContextId> = analysis.contexts.indices().collect();
    while let Some(id) = pending.pop_first() {
        let context = &analysis.contexts[id];
        for call in context.effects.iter().filter(|effect| effect.operation == "call") {
            let kept = sum(
                &outer[id.index()],
                &mut call.held.iter().filter(|held| call.region.contains(&held.0)),
            );
            for (.., callee) in context.calls.iter().filter(|(site, transfer, _)| {
                *site == call.site && *transfer != crate::Transfer::Spawn
            }) {
                for (lock, count) in &kept {
                    let old = outer[callee.index()].entry(*lock).or_insert(Counter::MinusInfinity);
                    if *count > *old {
                        growths[callee.index()] += 1;
                        *old = if growths[callee.index()] > 8 { old.widen(*count) } else { *count };
                        pending.insert(*callee);
                    }
                }
            }
        }
    }
    let mut joined: BTreeMap<_, (EffectAt, Environment)> = BTreeMap::new();
    for (id, context) in analysis.contexts.iter_enumerated() {
        for effect in context.effects.iter().filter(|effect| effect.primitive.is_some()) {
            let (all, held) = joined
                .entry((effect.site, effect.operation))
                .or_insert_with(|| (effect.clone(), Environment::new()));
            all.region.extend(&effect.region);
            all.region.sort_unstable();
            all.region.dedup();
            for (lock, count) in sum(&outer[id.index()], &mut effect.held.iter()) {
                held.entry(lock).and_modify(|old| *old = old.join(count)).or_insert(count);
            }
        }
    }
    joined
        .into_values()
        .map(|(effect, held)| EffectAt { held: held.into_iter().collect(), ..effect })
        .collect()
}
