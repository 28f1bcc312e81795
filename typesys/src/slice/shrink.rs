//! Makes a slice smaller, and keeps each of its races.

use super::build::{Bag, distinct};
use super::held::{self, Holding, call_graph};
use super::{Routine, Slice, Statement, reduce};
use crate::components::{Components, closure};
use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};
use std::cmp::Reverse;

pub fn shrink(mut slice: Slice) -> Slice {
    loop {
        let size = slice.size();
        merge_unordered(&mut slice);
        merge_equal(&mut slice);
        drop_unreached(&mut slice);
        drop_needless(&mut slice);
        drop_unreached(&mut slice);
        if slice.size() >= size {
            note_pairing(&mut slice);
            return slice;
        }
    }
}

fn note_pairing(slice: &mut Slice) {
    let mut is_paired = vec![true; slice.gates.len()];
    for holding in [Holding::May, Holding::Must] {
        held::visit(slice, holding, |routine, node, held| {
            match slice.routines[routine].nodes[node].statement {
                Some(Statement::Lock(gate)) => is_paired[gate] &= held >> gate & 1 == 0,
                Some(Statement::Unlock(gate)) => is_paired[gate] &= held >> gate & 1 == 1,
                _ => {}
            }
        });
    }
    slice.gates.iter_mut().zip(is_paired).for_each(|(gate, is_paired)| gate.is_paired = is_paired);
}

/// Drops dead code, releases of what cannot be held, joins of threads that were left out, and calls
/// that do nothing.
fn drop_needless(slice: &mut Slice) {
    let statements = || slice.routines.iter().flat_map(Routine::statements);
    let started: FxHashSet<usize> = (statements())
        .filter_map(|found| if let Statement::Spawn { handle, .. } = found { handle } else { None })
        .collect();
    let has_joins =
        statements().any(|found| matches!(found, Statement::Join(at) if started.contains(&at)));
    let mut held: Vec<Vec<Option<u64>>> =
        slice.routines.iter().map(|routine| vec![None; routine.nodes.len()]).collect();
    held::visit(slice, Holding::May, |routine, node, mask| held[routine][node] = Some(mask));
    for (routine, held) in slice.routines.iter_mut().zip(held) {
        for (node, held) in routine.nodes.iter_mut().zip(held) {
            node.statement.take_if(|statement| match (*statement, held) {
                (_, None) => true,
                (Statement::Unlock(gate), Some(held)) => held >> gate & 1 == 0,
                (Statement::Join(handle), _) => !started.contains(&handle),
                // Only a join can tell a thread that has ended from one that is slow.
                (Statement::ExitThread, _) => !has_joins,
                _ => false,
            });
        }
    }
    let acts = call_graph(slice).gather(|routine, acts| {
        let is_plain = |found| {
            matches!(
                found,
                Statement::Call(_) | Statement::Spawn { handle: None, .. } | Statement::Return
            )
        };
        if !slice.routines[routine].statements().all(is_plain) {
            acts.grow_and_insert(0);
        }
    });
    let is_idle = |found: &mut Statement| match *found {
        Statement::Call(routine) | Statement::Spawn { routine, handle: None } => {
            acts[routine].is_clear()
        }
        _ => false,
    };
    for routine in &mut slice.routines {
        routine.nodes.iter_mut().for_each(|node| _ = node.statement.take_if(is_idle));
        if routine.in_any_order {
            *routine = Routine::any_order(routine.function, bag_of(routine).collect());
        } else {
            routine.nodes = reduce::reduced(std::mem::take(&mut routine.nodes));
        }
    }
}

fn bag_of(routine: &Routine) -> impl Iterator<Item = (Statement, Option<lock2race_ir::Site>)> {
    let all = routine.nodes.iter().filter_map(|node| Some((node.statement?, node.site)));
    all.filter(|entry| entry.0 != Statement::Return)
}

/// Where order does not matter, a routine is the set of the statements that it reaches. One that
/// adds none to a callee's is that callee, and needs only enough callees to reach them all.
fn merge_unordered(slice: &mut Slice) {
    let routines = &slice.routines;
    let inner = |found: Statement| match found {
        Statement::Call(callee) if routines[callee].in_any_order => Some(callee),
        _ => None,
    };
    let unordered = routines.iter().enumerate().filter(|(_, routine)| routine.in_any_order);
    let edges = unordered.flat_map(|(id, routine)| {
        routine.statements().filter_map(inner).map(move |callee| (id, callee))
    });
    let components = Components::new(routines.len(), edges);
    let mut atoms: FxHashMap<Statement, usize> = FxHashMap::default();
    let mut reached: FxHashMap<usize, (FixedBitSet, usize)> = FxHashMap::default();
    let mut replacements = Vec::from_iter(0..routines.len());
    let mut rebuilt = Vec::new();
    for members in components.members.iter().filter(|members| routines[members[0]].in_any_order) {
        let id = members.iter().copied().min().unwrap_or_default();
        let entries = members.iter().flat_map(|member| bag_of(&routines[*member]));
        let (mut own, mut callees) = (Bag::new(), Vec::new());
        for (statement, site) in entries {
            match inner(statement) {
                Some(callee) if components.of_node[callee] == components.of_node[id] => {}
                Some(callee) => callees.push((replacements[callee], site)),
                None => own.push((statement, site)),
            }
        }
        callees.sort_unstable_by_key(|&(callee, site)| (Reverse(reached[&callee].1), callee, site));
        callees.dedup_by_key(|callee| callee.0);
        let (mut all, mut bag) = (FixedBitSet::new(), Bag::new());
        for (callee, site) in callees {
            if !reached[&callee].0.is_subset(&all) {
                all.union_with(&reached[&callee].0);
                bag.push((Statement::Call(callee), site));
            }
        }
        for (statement, site) in distinct(own) {
            let next = atoms.len();
            let atom = *atoms.entry(statement).or_insert(next);
            if !all.contains(atom) {
                all.grow_and_insert(atom);
                bag.push((statement, site));
            }
        }
        let replacement = match bag[..] {
            [(only, _)] => inner(only).unwrap_or(id),
            _ => id,
        };
        members.iter().for_each(|member| replacements[*member] = replacement);
        if replacement == id {
            let count = all.count_ones(..);
            reached.insert(id, (all, count));
            bag.sort_unstable_by_key(|&(statement, site)| (site, statement));
            rebuilt.push((id, Routine::any_order(routines[id].function, bag)));
        }
    }
    rebuilt.into_iter().for_each(|(id, routine)| slice.routines[id] = routine);
    slice.routines.iter_mut().for_each(|routine| redirect(routine, &replacements));
}

fn merge_equal(slice: &mut Slice) {
    let mut replacements = Vec::from_iter(0..slice.routines.len());
    let mut known: FxHashMap<Routine, usize> = FxHashMap::default();
    for id in call_graph(slice).members.into_iter().flatten().filter(|id| *id != 0) {
        redirect(&mut slice.routines[id], &replacements);
        replacements[id] = *known.entry(slice.routines[id].clone()).or_insert(id);
    }
    slice.routines.iter_mut().for_each(|routine| redirect(routine, &replacements));
}

fn drop_unreached(slice: &mut Slice) {
    let reached = closure(slice.routines.len(), [0], |routine| {
        slice.routines[routine].statements().filter_map(Statement::routine)
    });
    let mut numbers = vec![0; slice.routines.len()];
    reached.ones().enumerate().for_each(|(new, old)| numbers[old] = new);
    let mut ids = 0..;
    slice.routines.retain(|_| ids.next().is_some_and(|id| reached.contains(id)));
    slice.routines.iter_mut().for_each(|routine| redirect(routine, &numbers));
}

fn redirect(routine: &mut Routine, replacements: &[usize]) {
    let statements = routine.nodes.iter_mut().filter_map(|node| node.statement.as_mut());
    for callee in statements.filter_map(Statement::routine_mut) {
        *callee = replacements[*callee];
    }
}
