//! Ranges: the locks or threads that a loop takes or releases at each index from one bound to
//! another.

use super::Domain;
use super::claims::{Claim, Release, Trace};
use super::facts::Facts;
use super::state::State;
use super::terms::{Condition, Term, TermId, UNNAMED, ZERO, has};
use crate::locks::LockSetId;
use lock2race_ir::Site;

/// A loop's counter at the end of a round.
#[derive(Clone, Copy)]
pub struct Round {
    pub start: TermId,
    pub now: TermId,
    /// 1 or -1.
    pub step: i64,
}

impl Domain<'_> {
    pub fn range_in(&self, term: TermId) -> Option<(TermId, TermId)> {
        let mut found = None;
        self.terms.visit(term, has::EACH, &mut |_, part| {
            if let Term::Each(low, high) = part {
                found = Some((low, high));
            }
        });
        found
    }

    fn with_range(&self, term: TermId, (low, high): (TermId, TermId)) -> TermId {
        let terms = &self.terms;
        terms.rewrite(term, has::EACH, &mut |part| {
            matches!(terms[part], Term::Each(..)).then(|| terms.make(Term::Each(low, high)))
        })
    }

    pub(super) fn is_empty_range(&self, facts: &Facts, term: TermId) -> bool {
        let is_empty = |(low, high)| facts.distance(&self.terms, high, low).high <= 0;
        self.range_in(term).is_some_and(is_empty)
    }

    /// The index at which `range` gives `term`.
    pub fn index_in(&self, range: TermId, term: TermId) -> Option<TermId> {
        let terms = &self.terms;
        let ((pattern, expected), (base, offset)) = (terms.split(range), terms.split(term));
        match (terms[pattern], terms[base]) {
            (Term::Load(inner, cell), Term::Load(address, same))
                if expected == offset && self.survey.are_alike(cell, same) =>
            {
                self.index_in(inner, address)
            }
            (Term::Index { base: array, index: each, stride }, found)
                if matches!(terms[each], Term::Each(..)) =>
            {
                let index = match found {
                    Term::Index { base, index, stride: same }
                        if (base, same) == (array, stride) =>
                    {
                        index
                    }
                    _ if base == array => ZERO,
                    _ => return None,
                };
                ((offset - expected) % stride == 0)
                    .then(|| terms.plus(index, (offset - expected) / stride))
            }
            _ => None,
        }
    }

    /// Takes one element off either end of a claim's range.
    pub(super) fn shorten(
        &self,
        state: &mut State,
        position: usize,
        element: TermId,
    ) -> Option<()> {
        let term = state.claims[position].name.term;
        let ((low, high), index) = (self.range_in(term)?, self.index_in(term, element)?);
        let gaps = [low, high].map(|end| state.facts.distance(&self.terms, end, index).exact());
        let rest = match gaps {
            [Some(0), _] => (self.terms.plus(index, 1), high),
            [_, Some(1)] => (low, index),
            _ => return None,
        };
        state.claims[position].name.term = self.with_range(term, rest);
        self.settle_ranges(state, None);
        Some(())
    }

    /// Whether every lock that `term` names lies in `range`.
    pub(super) fn covers(&self, state: &State, range: TermId, term: TermId) -> bool {
        let terms = &self.terms;
        let Some(((low, high), index)) = self.range_in(range).zip(self.index_in(range, term))
        else {
            return false;
        };
        let (first, end) = match (terms[terms.split(index).0], terms.split(index).1) {
            (Term::Each(low, high), shift) => (terms.plus(low, shift), terms.plus(high, shift)),
            _ => (index, terms.plus(index, 1)),
        };
        state.facts.distance(terms, first, low).low >= 0
            && state.facts.distance(terms, high, end).low >= 0
    }

    /// Ties to a loop's new counter the ranges that begin where it does, if the loop may release them.
    /// Returns whether there are any.
    pub fn tie_ranges(&self, state: &mut State, round: Round, released: &[LockSetId]) -> bool {
        let mut is_tied = false;
        for claim in &mut state.claims {
            let Some((low, high)) = self.range_in(claim.name.term) else { continue };
            let end = if round.step > 0 { low } else { high };
            if let Some(gap @ -1..=1) = state.facts.distance(&self.terms, end, round.start).exact()
                && released.iter().any(|locks| self.locks.overlap(*locks, claim.name.locks))
            {
                let end = self.terms.plus(round.now, gap);
                let range = if round.step > 0 { (end, high) } else { (low, end) };
                claim.name.term = self.with_range(claim.name.term, range);
                is_tied = true;
            }
        }
        is_tied
    }

    /// Folds what a round took or released at the counter's index into the range of all rounds.
    pub fn extend_ranges(&self, state: &mut State, round: Round, is_inside: impl Fn(Site) -> bool) {
        let terms = &self.terms;
        let before = terms.plus(round.now, -round.step);
        let up_to = |at: TermId| match round.step > 0 {
            true => (round.start, at),
            false => (terms.plus(at, 1), terms.plus(round.start, 1)),
        };
        let (old, new) = (up_to(before), up_to(round.now));
        let advance = state.facts.distance(terms, before, round.start);
        let may_have_gone_back = if round.step > 0 { advance.low < 0 } else { advance.high > 0 };
        if terms.split(before).0 == ZERO || may_have_gone_back {
            return;
        }
        let mut kept: Vec<Claim> = Vec::new();
        for mut claim in std::mem::take(&mut state.claims) {
            let is_own = matches!(self.traces[claim.trace], Trace::At(site) | Trace::Within(site, _) if is_inside(site));
            let term = claim.name.term;
            claim.name.term = match self.range_in(term) {
                Some(range) if is_own && range == old => self.with_range(term, new),
                None if is_own => self.spread(term, before, new).unwrap_or(term),
                _ => term,
            };
            let is_range = self.is_range(claim.name.term);
            if is_range {
                (claim.least, claim.guard) = (0, None);
            }
            let key = |claim: &Claim| (claim.sort(), claim.name.term);
            match kept.iter_mut().find(|known| is_range && key(known) == key(&claim)) {
                Some(known) => known.most = known.most.join(claim.most),
                None => kept.push(claim),
            }
        }
        state.claims = kept;
        self.extend_releases(state, before, [old, new], advance.exact() == Some(0));
    }

    /// A range is released only if every round so far has released its element.
    fn extend_releases(
        &self,
        state: &mut State,
        before: TermId,
        [old, new]: [(TermId, TermId); 2],
        is_first: bool,
    ) {
        for release in state.releases.clone() {
            let Some(term) = self.spread(release.name.term, before, new) else { continue };
            let earlier = self.with_range(term, old);
            let position = state.releases.iter().position(|it| it.name.term == earlier);
            if position.is_some() || is_first {
                position.into_iter().for_each(|position| _ = state.releases.remove(position));
                let element = state.releases.iter_mut().find(|it| **it == release);
                element.into_iter().for_each(|it: &mut Release| it.name.term = term);
            }
        }
    }

    /// Turns the element at `index` in a term into the elements of a range.
    fn spread(&self, term: TermId, index: TermId, (low, high): (TermId, TermId)) -> Option<TermId> {
        let terms = &self.terms;
        let (index, shift) = terms.split(index);
        let spread = terms.rewrite(term, has::SYMBOL, &mut |part| match terms[part] {
            Term::Index { base, index: same, stride } if same == index => {
                let each = terms.make(Term::Each(low, high));
                let element = terms.make(Term::Index { base, index: each, stride });
                Some(terms.plus(element, -shift * stride))
            }
            _ => (part == index).then_some(UNNAMED),
        });
        (!self.is_range(term) && self.is_range(spread)).then_some(spread)
    }

    /// Drops empty ranges, and names the ends of others by the bound that `test` has reached.
    pub fn settle_ranges(&self, state: &mut State, test: Option<Condition>) {
        let (facts, terms) = (&state.facts, &self.terms);
        let sides = test.into_iter().flat_map(|it| [(it.left, it.right), (it.right, it.left)]);
        // `slack` is the direction in which an end may be moved without claiming too much.
        let settled = |end: TermId, slack: i64| {
            let counter = terms.split(end).0;
            let mut reached = sides.clone().filter(|side| {
                matches!(terms[counter], Term::Symbol(_)) && terms.split(side.0).0 == counter
            });
            let renamed = reached.find_map(|(_, bound)| {
                let gap = facts.distance(terms, end, bound);
                let nearest = if slack < 0 { gap.low } else { gap.high };
                let gap = gap
                    .exact()
                    .or(Some(nearest).filter(|gap| slack != 0 && gap.unsigned_abs() <= 1))?;
                Some(terms.plus(bound, gap))
            });
            renamed.unwrap_or(end)
        };
        state.claims.retain_mut(|claim| {
            let Some((low, high)) = self.range_in(claim.name.term) else { return true };
            claim.name.term = self.with_range(claim.name.term, (settled(low, 0), settled(high, 0)));
            !self.is_empty_range(facts, claim.name.term)
        });
        for release in &mut state.releases {
            if let Some((low, high)) = self.range_in(release.name.term) {
                let range = (settled(low, 1), settled(high, -1));
                release.name.term = self.with_range(release.name.term, range);
            }
        }
    }
}
