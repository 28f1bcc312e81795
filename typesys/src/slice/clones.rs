//! The activations, with those of one function merged where they lead to the same markers.

use super::operations::{Operations, nested, started};
use crate::components::Components;
use crate::{Analysis, Operation, Transfer};
use fixedbitset::FixedBitSet;
use lock2race_ir::{FunctionId, Site};
use rustc_hash::{FxHashMap, FxHashSet};
use std::sync::Arc;

pub struct Clones(pub Vec<Clone>);

/// A function, with the markers that some of its calls need. Both lists are sorted.
pub struct Clone {
    pub function: FunctionId,
    pub marks: Vec<Mark>,
    /// The clones that a site calls or starts, each with its function.
    pub calls: Vec<(Site, FunctionId, usize)>,
    /// Whether it is `main` or a constructor, as the first thread runs it.
    pub is_first: bool,
    /// Whether a client, a library or a signal runs it.
    pub is_outside: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Mark {
    pub site: Site,
    /// Whether it belongs inside a condition wait, where the mutex is released.
    pub is_in_wait: bool,
    pub marker: usize,
}

impl Clones {
    /// Each step is its own marker.
    pub fn new(analysis: &Analysis, operations: &Operations) -> Self {
        let first: Vec<_> =
            operations.first.iter().map(|first| operations.instances[*first].function).collect();
        let mut clones = Vec::from_iter(analysis.activations.iter().map(|activation| {
            let (function, is_root) = (activation.function, activation.is_root);
            let is_first = is_root && first.contains(&function);
            let is_outside = is_root && (!is_first || operations.outside.contains_key(&function));
            Clone { function, marks: Vec::new(), calls: Vec::new(), is_first, is_outside }
        }));
        for point in &analysis.points {
            let is_in_wait = matches!(point.operation, Operation::Retake | Operation::Wait);
            let mark = Mark { site: point.site, is_in_wait, marker: point.step.index() };
            clones[point.activation.index()].marks.push(mark);
        }
        let written = written_calls(analysis, operations);
        for (id, activation) in analysis.activations.iter_enumerated() {
            for &(site, transfer, callee) in &activation.calls {
                let function = analysis.activations[callee].function;
                let is_written =
                    transfer == Transfer::Direct || written.contains(&(site, function));
                if is_written {
                    clones[id.index()].calls.push((site, function, callee.index()));
                }
                // A handler of signals, forks or exits is run by the C library.
                clones[callee.index()].is_outside |= !is_written
                    || transfer == Transfer::Indirect && operations.handlers.contains(&function);
            }
        }
        Self(clones).merged(Some)
    }

    /// With the markers replaced, and without the clones that then lead to none.
    pub fn merged(&self, replace: impl Fn(usize) -> Option<usize>) -> Self {
        let replaced = |clone: &Clone| {
            let marks = clone.marks.iter();
            sorted(marks.filter_map(|mark| Some(Mark { marker: replace(mark.marker)?, ..*mark })))
        };
        let marks: Vec<Vec<Mark>> = self.0.iter().map(replaced).collect();
        let calls = self.0.iter().enumerate();
        let edges = calls.flat_map(|(id, clone)| clone.calls.iter().map(move |call| (id, call.2)));
        let reached = Components::new(self.0.len(), edges)
            .gather(|id, set| marks[id].iter().for_each(|mark| set.grow_and_insert(mark.marker)));
        let mut by_address: FxHashMap<*const FixedBitSet, usize> = FxHashMap::default();
        let mut by_members: FxHashMap<Vec<usize>, usize> = FxHashMap::default();
        let mut known = FxHashMap::default();
        let mut merged = Vec::new();
        let mut numbers = vec![None; self.0.len()];
        for (id, old) in self.0.iter().enumerate().filter(|(id, _)| !reached[*id].is_clear()) {
            let set = *by_address.entry(Arc::as_ptr(&reached[id])).or_insert_with(|| {
                let next = by_members.len();
                *by_members.entry(reached[id].ones().collect()).or_insert(next)
            });
            numbers[id] =
                Some(*known.entry((old.function, set, &marks[id])).or_insert_with(|| {
                    merged.push(Clone { marks: marks[id].clone(), calls: Vec::new(), ..*old });
                    merged.len() - 1
                }));
        }
        for (old, number) in self.0.iter().zip(&numbers) {
            let Some(new) = number.map(|number| &mut merged[number]) else { continue };
            new.is_first |= old.is_first;
            new.is_outside |= old.is_outside;
            let calls = old.calls.iter();
            new.calls.extend(calls.filter_map(|call| Some((call.0, call.1, numbers[call.2]?))));
        }
        merged.iter_mut().for_each(|clone| clone.calls = sorted(clone.calls.drain(..)));
        Self(merged)
    }
}

impl Clone {
    pub fn marks_at(&self, site: Site) -> &[Mark] {
        let rest = &self.marks[self.marks.partition_point(|mark| mark.site < site)..];
        &rest[..rest.partition_point(|mark| mark.site == site)]
    }

    pub fn callees(&self, site: Site, function: FunctionId) -> impl Iterator<Item = usize> {
        let start = self.calls.partition_point(|call| (call.0, call.1) < (site, function));
        let rest = self.calls[start..].iter();
        rest.take_while(move |call| (call.0, call.1) == (site, function)).map(|call| call.2)
    }
}

/// What the regions say that each site calls or starts, for the sites where that is in doubt.
fn written_calls(analysis: &Analysis, operations: &Operations) -> FxHashSet<(Site, FunctionId)> {
    let calls = analysis.activations.iter().flat_map(|activation| &activation.calls);
    let sites: FxHashSet<Site> =
        calls.filter(|call| call.1 != Transfer::Direct).map(|call| call.0).collect();
    let mut written = FxHashSet::default();
    for instance in &operations.instances {
        let calls = operations.outline(instance.function).calls.iter().zip(&instance.calls);
        for ((site, _), call) in calls.filter(|((site, _), _)| sites.contains(site)) {
            let callees = nested(call).chain(started(call));
            written.extend(callees.map(|callee| (*site, operations.instances[callee].function)));
        }
    }
    written
}

fn sorted<T: Ord>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut items = Vec::from_iter(items);
    items.sort();
    items.dedup();
    items
}
