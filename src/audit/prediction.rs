//! What the analysis says of a thread that has come by a given way.

use lock2race_ir::{FunctionId, Site};
use lock2race_transform::Numbering;
use lock2race_typesys::{Analysis, ContextId, EffectAt, LockId, Transfer};
use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet, HashMap};

/// The locks that one pointer may lead to.
pub type Region = BTreeSet<LockId>;

/// The contexts that a thread may be in, each with what its callers hold.
pub type Contexts = BTreeMap<ContextId, Callers>;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Callers {
    may_hold: Region,
    must_hold: BTreeSet<Region>,
    /// The analysis knows the context, and not what it has broken into.
    are_unknown: bool,
}

/// What is predicted just before a call.
#[derive(Default)]
pub struct Expectation {
    /// `lock`, `wait` and so on.
    pub operations: BTreeSet<&'static str>,
    pub region: Region,
    pub may_hold: Region,
    pub may_hold_any: bool,
    /// For each context, the holds that it is sure of.
    pub must_hold: BTreeSet<BTreeSet<Region>>,
}

/// The calls and effects of one context at one call.
#[derive(Default)]
struct Point<'a> {
    calls: Vec<(Transfer, ContextId)>,
    effects: Vec<&'a EffectAt>,
}

pub struct Predictions<'a> {
    pub analysis: &'a Analysis,
    numbered: HashMap<(ContextId, usize), Point<'a>>,
    /// The calls that a stack does not show.
    unnumbered: HashMap<ContextId, BTreeMap<Site, Point<'a>>>,
    overlaps: HashMap<LockId, Vec<LockId>>,
    edges: HashMap<LockId, Region>,
}

impl<'a> Predictions<'a> {
    pub fn new(analysis: &'a Analysis, numbering: &Numbering) -> Self {
        let mut all = Self {
            analysis,
            numbered: HashMap::new(),
            unnumbered: HashMap::new(),
            overlaps: HashMap::new(),
            edges: HashMap::new(),
        };
        for (id, context) in analysis.contexts.iter_enumerated() {
            for &(site, transfer, callee) in &context.calls {
                all.point(numbering, id, site).calls.push((transfer, callee));
            }
            for effect in &context.effects {
                all.point(numbering, id, effect.site).effects.push(effect);
            }
        }
        for &(one, other) in &analysis.overlaps {
            all.overlaps.entry(one).or_default().push(other);
            all.overlaps.entry(other).or_default().push(one);
        }
        for &(held, wanted) in &analysis.edges {
            all.edges.entry(held).or_default().insert(wanted);
        }
        all
    }

    fn point(&mut self, numbering: &Numbering, context: ContextId, site: Site) -> &mut Point<'a> {
        match numbering.numbers.get(&site) {
            Some(&number) => self.numbered.entry((context, number)).or_default(),
            None => self.unnumbered.entry(context).or_default().entry(site).or_default(),
        }
    }

    /// These contexts, as the first of their thread or as an interruption of it.
    pub fn starting(&self, ids: impl Iterator<Item = ContextId>, interrupt: bool) -> Contexts {
        let callers = Callers { are_unknown: interrupt, ..Callers::default() };
        self.with_unnumbered(ids.map(|id| (id, callers.clone())).collect())
    }

    /// Where the call of this number leads: in the same thread, or in the one that it starts.
    pub fn callees(&self, from: &Contexts, number: usize, spawned: bool) -> Contexts {
        let points =
            from.iter().filter_map(|(&id, it)| Some((self.numbered.get(&(id, number))?, it)));
        self.with_unnumbered(points.flat_map(|(point, it)| point.enter(it, spawned)).collect())
    }

    fn with_unnumbered(&self, mut pending: Vec<(ContextId, Callers)>) -> Contexts {
        let mut contexts = Contexts::new();
        while let Some((id, callers)) = pending.pop() {
            let callers = match contexts.entry(id) {
                Entry::Vacant(slot) => slot.insert(callers),
                Entry::Occupied(known) => match known.get().join(&callers) {
                    joined if joined == *known.get() => continue,
                    joined => {
                        let known = known.into_mut();
                        *known = joined;
                        known
                    }
                },
            };
            let points = self.unnumbered.get(&id).into_iter().flat_map(BTreeMap::values);
            pending.extend(points.flat_map(|point| point.enter(callers, false)));
        }
        contexts
    }

    pub fn within(&self, contexts: &Contexts, function: FunctionId) -> Contexts {
        let own =
            contexts.iter().filter(|(id, _)| self.analysis.contexts[**id].function == function);
        own.map(|(&id, callers)| (id, callers.clone())).collect()
    }

    pub fn expectation(&self, contexts: &Contexts, number: usize) -> Expectation {
        let mut all = Expectation::default();
        for (&id, callers) in contexts {
            let Some(point) = self.numbered.get(&(id, number)) else { continue };
            for effect in point.effects.iter().filter(|effect| effect.primitive.is_some()) {
                all.operations.insert(effect.operation);
                all.region.extend(&effect.region);
                all.may_hold.extend(may_hold(effect).chain(callers.may_hold.iter().copied()));
                all.may_hold_any |= callers.are_unknown;
                all.must_hold.insert(&callers.must_hold | &point.must_hold());
            }
        }
        all
    }

    /// Whether one lock may be in both.
    pub fn may_meet(&self, one: &Region, other: &Region) -> bool {
        !one.is_disjoint(other) || self.aliases(one).any(|lock| other.contains(&lock))
    }

    pub fn has_edge(&self, held: &Region, wanted: &Region) -> bool {
        let mut rows = self.aliases(held).filter_map(|lock| self.edges.get(&lock));
        rows.any(|row| self.may_meet(wanted, row))
    }

    fn aliases<'r>(&'r self, region: &'r Region) -> impl Iterator<Item = LockId> + 'r {
        let others = region.iter().filter_map(|lock| self.overlaps.get(lock)).flatten();
        region.iter().chain(others).copied()
    }
}

impl Point<'_> {
    fn enter(&self, callers: &Callers, spawned: bool) -> Vec<(ContextId, Callers)> {
        let calls = self.calls.iter().filter(|call| (call.0 == Transfer::Spawn) == spawned);
        let mut calls = calls.peekable();
        let mut inner = Callers::default();
        if !spawned && calls.peek().is_some() {
            inner.clone_from(callers);
            for call in self.effects.iter().filter(|effect| effect.operation == "call") {
                inner.may_hold.extend(may_hold(call).filter(|lock| call.region.contains(lock)));
            }
            inner.must_hold.extend(self.must_hold());
        }
        calls.map(|call| (call.1, inner.clone())).collect()
    }

    fn must_hold(&self) -> BTreeSet<Region> {
        let notes = self.effects.iter().filter(|effect| effect.operation == "surely-held");
        notes.map(|note| note.region.iter().copied().collect()).collect()
    }
}

impl Callers {
    fn join(&self, other: &Self) -> Self {
        Self {
            may_hold: &self.may_hold | &other.may_hold,
            must_hold: &self.must_hold & &other.must_hold,
            are_unknown: self.are_unknown || other.are_unknown,
        }
    }
}

fn may_hold(effect: &EffectAt) -> impl Iterator<Item = LockId> {
    effect.held.iter().filter(|(_, count)| count.may_be_held()).map(|(lock, _)| *lock)
}
