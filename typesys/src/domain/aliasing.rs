//! Whether a held lock and a named one are the same.

use super::Domain;
use super::claims::LockName;
use super::facts::Span;
use super::polymorphism::Named;
use super::state::State;
use super::terms::{Term, TermId, UNNAMED, has};
use crate::LockKind;
use crate::regions::offsets::Offsets;
use crate::regions::spots::{ObjectId, Origin, Spot};
use crate::survey::writes::CellId;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Alias {
    Must,
    May,
    No,
}

/// How the same member of two locks' owners compares.
pub struct Key {
    pub cell: CellId,
    /// From each lock.
    pub distance: i64,
    pub unsigned: bool,
    pub gap: Span,
}

impl Domain<'_> {
    /// The locks that a pointer leads to. Its term may tell more than its region.
    pub fn lock_name(&self, pointer: Named, kind: LockKind) -> LockName {
        let region = match kind {
            LockKind::Thread => pointer.region,
            _ => self.exact_region(pointer),
        };
        LockName {
            term: pointer.term,
            region,
            locks: self.locks.in_region(self.bound(region), kind),
        }
    }

    /// The one place that an address is, if its term says so.
    pub fn exact_region(&self, pointer: Named) -> super::polymorphism::RegionTermId {
        let (base, offset) = self.terms.split(pointer.term);
        let (Term::Object(object) | Term::ThreadLocal(object)) = self.terms[base] else {
            return pointer.region;
        };
        let offsets = Offsets::exact(offset);
        let spots = self.regions.members(self.bound(pointer.region)).iter();
        let is_lost =
            |spot: &Spot| matches!(self.regions.spots().origins[spot.object], Origin::Member(_));
        let known = spots.clone().find(|it| it.object == object && it.offsets.overlaps(offsets));
        match known.or_else(|| spots.clone().find(|spot| is_lost(spot))) {
            Some(spot) if spots.len() == 1 && spot.offsets == offsets && spot.object == object => {
                pointer.region
            }
            Some(spot) => {
                self.constant_region(self.regions.region_of([Spot { object, offsets, ..*spot }]))
            }
            None => pointer.region,
        }
    }

    /// A pointer that is not null, named by its target when it can have only one.
    pub fn pinned(&self, pointer: Named) -> Named {
        let spot = self.regions.members(self.bound(pointer.region)).single();
        let term = spot.filter(|spot| spot.offsets.is_exact()).and_then(|spot| {
            Some(self.terms.plus(self.start_of(spot.object, false)?, spot.offsets.start))
        });
        Named { term: term.unwrap_or(pointer.term), ..pointer }
    }

    /// The address of an object's start, if it has a name that is the same on every path.
    pub fn start_of(&self, object: ObjectId, is_named: bool) -> Option<TermId> {
        let survey = self.survey;
        Some(self.terms.make(match self.regions.spots().origins[object] {
            Origin::Thread(..) | Origin::FirstThread => return None,
            _ if survey.is_single(object) => Term::Object(object),
            _ if survey.is_thread_local(object) && (is_named || !survey.is_shared(object)) => {
                Term::ThreadLocal(object)
            }
            Origin::Stack(..) if is_named => Term::Frame(object),
            _ => return None,
        }))
    }

    pub fn alias(&self, state: &State, held: LockName, other: LockName) -> Alias {
        if !self.locks.overlap(held.locks, other.locks) {
            return Alias::No;
        }
        if self.locks.are_always_same(held.locks, other.locks) {
            return Alias::Must;
        }
        if held.term == UNNAMED || other.term == UNNAMED {
            return Alias::May;
        }
        let gap = state.facts.distance(&self.terms, held.term, other.term);
        if gap.exact() == Some(0) {
            Alias::Must
        } else if gap.excludes_zero()
            || self.keys(state, held.term, other.term).any(|key| key.gap.excludes_zero())
            || self.slots(state, held.term, other.term).is_some_and(|it| it.1.excludes_zero())
        {
            Alias::No
        } else {
            Alias::May
        }
    }

    /// The tests that compared a member of each lock's owner.
    pub fn keys(&self, state: &State, held: TermId, wanted: TermId) -> impl Iterator<Item = Key> {
        let (facts, terms) = (&state.facts, &self.terms);
        let sides =
            facts.0.iter().flat_map(|it| [(it, it.left, it.right), (it, it.right, it.left)]);
        sides.filter_map(move |(fact, a, b)| {
            let (Term::Load(first, cell), Term::Load(second, same)) = (terms[a], terms[b]) else {
                return None;
            };
            let distance = facts.distance(terms, first, held).exact()?;
            let is_alike = self.survey.are_alike(cell, same)
                && facts.distance(terms, second, wanted).exact() == Some(distance);
            let gap = facts.difference(terms, a, b, fact.unsigned);
            is_alike.then_some(Key { cell, distance, unsigned: fact.unsigned, gap })
        })
    }

    /// How far apart two locks' addresses are kept, in a table that only new objects are put into.
    pub fn slots(&self, state: &State, held: TermId, wanted: TermId) -> Option<(CellId, Span)> {
        let terms = &self.terms;
        let ((a, offset), (b, same_offset)) = (terms.split(held), terms.split(wanted));
        let is_table = |slot: &Term| matches!(slot, Term::Load(_, cell) if self.survey.holds_distinct_objects(*cell));
        // A thread that filled the table knows the addresses by where they came from.
        let slot = |base: TermId| {
            let stored = state.bindings.iter().filter(|binding| binding.1.term == base);
            stored.map(|binding| terms[binding.0]).chain([terms[base]]).find(is_table)
        };
        let (Term::Load(first, cell), Term::Load(second, same)) = (slot(a)?, slot(b)?) else {
            return None;
        };
        let is_one = terms.root(first) == terms.root(second)
            || terms.has(first, has::OBJECT) && terms.has(second, has::OBJECT);
        (is_one && (cell, offset) == (same, same_offset))
            .then(|| (cell, state.facts.distance(terms, first, second)))
    }
}
