//! The activations in public form, for those who show effects or build on them.

use crate::domain::polymorphism::RegionTermId;
use crate::domain::state::State;
use crate::locks::Table;
use crate::summaries::events::{Action, SUBJECT};
use crate::threads::{Activations, Duty};
use crate::{ActivationId, Analysis, Context, ContextId, Counter, EffectAt, LockId};
use lock2race_ir::Site;
use std::collections::BTreeMap;

pub fn export(activations: &mut Activations, analysis: &mut Analysis) {
    for id in activations.all.indices() {
        let effects = effects_in(activations, id);
        let activation = &activations.all[id];
        let call = |&(index, callee): &(u32, ActivationId)| {
            let event = activations.event((id, index));
            (event.site, event.action.transfer(), ContextId::from_usize(callee.index()))
        };
        let mut calls: Vec<_> = activation.callees.iter().map(call).collect();
        calls.sort_unstable();
        calls.dedup();
        analysis.contexts.push(Context {
            function: activations.domain.regions.instances[activation.instance].function,
            is_root: !matches!(activation.duty, Duty::Callee | Duty::Thread),
            starts_thread: activation.duty == Duty::Thread,
            is_signal_handler: activation.duty == Duty::Handler,
            calls,
            effects,
        });
    }
    analysis.effects = joined_effects(analysis);
}

fn effects_in(activations: &mut Activations, id: ActivationId) -> Vec<EffectAt> {
    let (domain, mut effects) = (activations.domain, Vec::new());
    let mut sure: BTreeMap<Site, Vec<Vec<LockId>>> = BTreeMap::new();
    for (index, event) in (0..).zip(activations.events(id)) {
        let (operation, primitive, kind) = match event.action {
            Action::Note { operation, primitive, kind } => (operation, primitive, kind),
            Action::Call { .. } | Action::ExitProcess => ("call", None, None),
            _ => continue,
        };
        let Some(state) = activations.state_at((id, index)) else { continue };
        let (state, table) = (&domain.states[state], &mut activations.graph.table);
        let subject =
            state.get(SUBJECT).filter(|it| it.region != RegionTermId::UNTRACKED).zip(kind);
        let region = subject
            .map(|(subject, kind)| table.members(domain.lock_name(subject, kind).locks).to_vec());
        // A wait lets go of its mutex.
        let released = region.clone().filter(|_| operation.ends_with("wait")).unwrap_or_default();
        effects.push(effect(
            table,
            state,
            (event.site, operation, primitive),
            region.unwrap_or_default(),
        ));
        if primitive.is_some() && !matches!(operation, "unlock" | "signal" | "semaphore") {
            let holds = state.holds().filter(|claim| claim.least > 0);
            let holds: Vec<Vec<LockId>> = holds
                .map(|it| table.members(it.name.locks).to_vec())
                .filter(|hold| hold.iter().all(|lock| !released.contains(lock)))
                .collect();
            sure.entry(event.site).or_insert(holds.clone()).retain(|hold| holds.contains(hold));
        }
    }
    for (site, region) in
        sure.into_iter().flat_map(|(site, all)| all.into_iter().map(move |it| (site, it)))
    {
        let (operation, region_holds) = ("surely-held", Counter::ONE);
        effects.push(EffectAt {
            site,
            operation,
            primitive: None,
            region,
            region_holds,
            held: Vec::new(),
        });
    }
    effects
}

fn effect(
    table: &mut Table,
    state: &State,
    (site, operation, primitive): (Site, &'static str, Option<lock2race_ir::FunctionId>),
    region: Vec<LockId>,
) -> EffectAt {
    let (mut held, mut region_holds) = (BTreeMap::new(), Counter::ZERO);
    for claim in state.holds() {
        let members = table.members(claim.name.locks);
        // A range is the only claim that may be any number of locks with a count of one.
        let is_range = claim.least == 0
            && members.iter().any(|lock| table[*lock].many)
            && claim.name.term != crate::domain::terms::UNNAMED;
        let most = if is_range { Counter::PlusInfinity } else { claim.most };
        if members.iter().any(|lock| region.contains(lock)) {
            region_holds = region_holds.plus(most);
        }
        for lock in members.iter() {
            let count = held.entry(*lock).or_insert(Counter::ZERO);
            *count = count.plus(most);
        }
    }
    EffectAt { site, operation, primitive, region, region_holds, held: held.into_iter().collect() }
}

/// The effect at each primitive, over all contexts.
fn joined_effects(analysis: &Analysis) -> Vec<EffectAt> {
    let mut joined: BTreeMap<_, (EffectAt, BTreeMap<LockId, Counter>)> = BTreeMap::new();
    let effects = analysis.contexts.iter().flat_map(|context| &context.effects);
    for effect in effects.filter(|effect| effect.primitive.is_some()) {
        let (all, held) = joined
            .entry((effect.site, effect.operation))
            .or_insert_with(|| (effect.clone(), BTreeMap::new()));
        all.region.extend(&effect.region);
        all.region.sort_unstable();
        all.region.dedup();
        for (lock, count) in &effect.held {
            held.entry(*lock).and_modify(|old| *old = old.join(*count)).or_insert(*count);
        }
    }
    joined
        .into_values()
        .map(|(effect, held)| EffectAt { held: held.into_iter().collect(), ..effect })
        .collect()
}
