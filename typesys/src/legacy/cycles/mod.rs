//! From summaries to abstract cycles: a cheap lock graph first, then only its cycles in detail.

pub mod activations;
mod agenda;
pub mod ambient;
mod export;
mod faults;
pub mod graph;
mod search;
pub mod signals;
pub mod situations;
pub mod stacks;
mod steps;
mod threads;
mod ways;
mod witness;

use crate::legacy::effects::Effects;
use crate::legacy::effects::events::Action;
use crate::{Analysis, LockId, LockKind, Options};
use graph::{LockGraph, Reach};
use rustc_hash::FxHashMap;

/// Fills in the edges, cycles, steps, points and activations.
pub fn find(effects: &Effects, reach: &Reach, options: &Options, analysis: &mut Analysis) {
    let mut ranks: FxHashMap<LockId, Vec<(usize, usize)>> = FxHashMap::default();
    for (chain, names) in options.declared_order.iter().enumerate() {
        for (id, lock) in analysis.locks.iter_enumerated() {
            ranks
                .entry(id)
                .or_default()
                .extend(names.iter().position(|name| *name == lock.name).map(|rank| (chain, rank)));
        }
    }
    let is_forbidden = |held: LockId, wanted: LockId| {
        let [held, wanted] =
            [held, wanted].map(|lock| ranks.get(&lock).map_or(&[][..], Vec::as_slice));
        held.iter().any(|outer| wanted.iter().any(|inner| outer.0 == inner.0 && outer.1 > inner.1))
    };
    let mut signals = signals::Signals::default();
    let graph = LockGraph::new(effects, reach, &mut signals, is_forbidden);
    let is_plain =
        |lock: &LockId| matches!(effects.locks[*lock].kind, LockKind::Mutex | LockKind::Once);
    for (held, row) in graph.edges.iter_enumerated().filter(|(held, _)| is_plain(held)) {
        analysis.edges.extend(
            row.ones().map(LockId::from_usize).filter(is_plain).map(|wanted| (held, wanted)),
        );
    }
    if graph.suspects.iter().all(|row| row.is_clear()) && graph.watched.is_clear() {
        return;
    }
    let is_relevant = reach.leading_to(|context| {
        shapes_threads(effects, context) || graph.is_suspect(effects, reach, &mut signals, context)
    });
    let activations = activations::Expansion {
        effects,
        reach,
        graph: &graph,
        signals: &mut signals,
        is_relevant,
        keeps_calls: !options.only_for_report,
        is_spent: options.as_if == crate::Scale::Spent,
    }
    .run();
    let mut situations = situations::Situations::new(effects, &activations.threads);
    let collector = steps::Collector {
        effects,
        graph: &graph,
        signals: &mut signals,
        situations: &mut situations,
        is_forbidden: &is_forbidden,
        steps: steps::Steps::default(),
    };
    let steps = collector.collect(&activations);
    let mut judge = witness::Judge::new(&steps, &mut situations);
    let mut cycles = search::find_cycles(&mut judge, &effects.locks);
    cycles.extend(faults::find_faults(&mut judge, &effects.locks));
    export::Export::write(
        stacks::Stacks { effects, activations: &activations, graph: &graph },
        &steps,
        cycles,
        options,
        analysis,
    );
}

/// Whether a summary starts a thread or ends one.
pub fn shapes_threads(effects: &Effects, context: crate::legacy::effects::ContextIndex) -> bool {
    effects.summaries[context].events.iter().any(|event| {
        matches!(
            event.action,
            Action::Spawn { .. } | Action::End | Action::Abandon | Action::HandOut
        )
    })
}
