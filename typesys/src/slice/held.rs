//! The gates that may or must be held at each node of a slice.

use super::{Routine, Slice, Statement};
use crate::components::Components;
use std::collections::BTreeSet;

#[derive(Clone, Copy)]
pub enum Holding {
    May,
    Must,
}

/// What is held here if the routine was entered with no gate, and if with all of them.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Effect {
    from_none: u64,
    from_all: u64,
}

impl Holding {
    fn join(self, old: Option<u64>, new: u64) -> u64 {
        old.map_or(new, |old| match self {
            Self::May => old | new,
            Self::Must => old & new,
        })
    }

    fn join_effects(self, old: Option<Effect>, new: Effect) -> Effect {
        Effect {
            from_none: self.join(old.map(|old| old.from_none), new.from_none),
            from_all: self.join(old.map(|old| old.from_all), new.from_all),
        }
    }
}

impl Effect {
    const NONE: Self = Self { from_none: 0, from_all: u64::MAX };

    fn on(self, held: u64) -> u64 {
        self.from_none | held & self.from_all
    }

    fn then(self, next: Self) -> Self {
        Self { from_none: next.on(self.from_none), from_all: next.on(self.from_all) }
    }
}

/// Gives `visit` each routine and node that can be reached, and the gates held before it.
pub fn visit(slice: &Slice, holding: Holding, mut visit: impl FnMut(usize, usize, u64)) {
    let (count, components) = (slice.routines.len(), call_graph(slice));
    let mut callers = vec![Vec::new(); count];
    for (caller, routine) in slice.routines.iter().enumerate() {
        routine.statements().filter_map(Statement::routine).for_each(|to| callers[to].push(caller));
    }
    let rank = |routine: usize| (components.of_node[routine], routine);
    let mut summaries = vec![None; count];
    let mut effects = vec![Vec::new(); count];
    let mut pending: BTreeSet<_> = (0..count).map(rank).collect();
    // In rounds, so that a routine with many callees is not redone for each of them.
    while !pending.is_empty() {
        for (_, id) in std::mem::take(&mut pending) {
            let routine = &slice.routines[id];
            effects[id] = solve(routine, holding, &summaries);
            let nodes = routine.nodes.iter().zip(&effects[id]);
            let ends = nodes.filter(|(node, _)| node.statement == Some(Statement::Return));
            let summary = (ends.filter_map(|(_, effect)| *effect))
                .reduce(|old, new| holding.join_effects(Some(old), new));
            if std::mem::replace(&mut summaries[id], summary) != summary {
                pending.extend(callers[id].iter().copied().map(rank));
            }
        }
    }
    let mut entries = vec![None; count];
    entries[0] = Some(0);
    pending.insert(rank(0));
    while let Some((_, id)) = pending.pop_last() {
        for (node, effect) in slice.routines[id].nodes.iter().zip(&effects[id]) {
            let (callee, held) = match (node.statement, effect, entries[id]) {
                (Some(Statement::Call(to)), Some(effect), Some(entry)) => (to, effect.on(entry)),
                (Some(Statement::Spawn { routine, .. }), Some(_), _) => (routine, 0),
                _ => continue,
            };
            let joined = holding.join(entries[callee], held);
            if entries[callee].replace(joined) != Some(joined) {
                pending.insert(rank(callee));
            }
        }
    }
    for (id, (entry, effects)) in entries.iter().zip(&effects).enumerate() {
        for (node, effect) in effects.iter().enumerate() {
            if let (Some(entry), Some(effect)) = (entry, effect) {
                visit(id, node, effect.on(*entry));
            }
        }
    }
}

/// Of calls and thread starts, callees first.
pub fn call_graph(slice: &Slice) -> Components {
    let edges = slice.routines.iter().enumerate().flat_map(|(caller, routine)| {
        routine.statements().filter_map(move |statement| Some((caller, statement.routine()?)))
    });
    Components::new(slice.routines.len(), edges)
}

fn solve(routine: &Routine, holding: Holding, summaries: &[Option<Effect>]) -> Vec<Option<Effect>> {
    let mut effects = vec![None; routine.nodes.len()];
    effects[0] = Some(Effect::NONE);
    let mut pending = vec![0];
    while let Some(node) = pending.pop() {
        let own = match routine.nodes[node].statement {
            Some(Statement::Lock(gate) | Statement::LockForReading(gate)) => {
                Some(Effect { from_none: 1 << gate, ..Effect::NONE })
            }
            Some(Statement::Unlock(gate)) => {
                Some(Effect { from_all: !(1 << gate), ..Effect::NONE })
            }
            Some(Statement::Call(callee)) => summaries[callee],
            Some(Statement::ExitThread | Statement::Return) => None,
            _ => Some(Effect::NONE),
        };
        let Some(after) = effects[node].zip(own).map(|(before, own)| before.then(own)) else {
            continue;
        };
        for &next in &routine.nodes[node].next {
            let joined = holding.join_effects(effects[next], after);
            if effects[next].replace(joined) != Some(joined) {
                pending.push(next);
            }
        }
    }
    effects
}
