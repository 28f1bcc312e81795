//! Whether a held lock and a wanted one are the same, and what order they are taken in.

use super::events::{Kinship, Order};
use super::facts::Span;
use super::run::Run;
use super::state::{Claim, State};
use super::terms::{Term, TermId, has};
use crate::legacy::locks::LockSetId;

impl Run<'_, '_> {
    pub fn kinship(
        &mut self,
        state: &State,
        held: &Claim,
        (term, locks): (TermId, LockSetId),
    ) -> Kinship {
        let table = &self.effects.locks;
        let gap = state.facts.distance(&self.effects.terms, held.term, term);
        let may_coincide = table.sets_overlap(held.locks, locks);
        if may_coincide
            && (gap.exact() == Some(0) || held.locks == locks && table.is_always_same(locks))
        {
            return Kinship::Same;
        }
        let by_address =
            (gap.high <= 0 || gap.low >= 0).then_some(Order::Address { rising: gap.high <= 0 });
        let (keys_differ, by_key) = self.order_by_key(state, held.term, term);
        let (slots_differ, by_slot) =
            self.order_by_slot(state, held.term, term).unwrap_or_default();
        let order =
            by_key.filter(|order| *order != Order::Tied).or(by_slot).or(by_address).or(by_key);
        if !may_coincide || gap.excludes_zero() || keys_differ || slots_differ {
            Kinship::Distinct(order)
        } else {
            Kinship::MayBeSame(order)
        }
    }

    /// Looks for a test that compared a member of each lock's owner.
    fn order_by_key(&self, state: &State, held: TermId, wanted: TermId) -> (bool, Option<Order>) {
        let (facts, terms) = (&state.facts, &self.effects.terms);
        let (mut differ, mut order) = (false, None);
        for (fact, a, b) in facts
            .0
            .iter()
            .flat_map(|fact| [(fact, fact.left, fact.right), (fact, fact.right, fact.left)])
        {
            let (Term::Load(first, cell), Term::Load(second, same)) = (terms[a], terms[b]) else {
                continue;
            };
            let distances = [(first, held), (second, wanted)]
                .map(|(key, lock)| facts.distance(terms, key, lock).exact());
            let [Some(distance), other] = distances else { continue };
            if cell == same && other == Some(distance) {
                let gap = facts.difference(terms, a, b, fact.unsigned);
                differ |= gap.excludes_zero();
                order = order.or((gap.low >= 0 || gap.high <= 0).then_some(Order::Tied));
                if let Some(rising) = direction(gap) {
                    return (
                        true,
                        Some(Order::Key { cell, distance, unsigned: fact.unsigned, rising }),
                    );
                }
            }
        }
        (differ, order)
    }

    /// For two locks whose addresses come from a table that only new objects are put into.
    fn order_by_slot(
        &mut self,
        state: &State,
        held: TermId,
        wanted: TermId,
    ) -> Option<(bool, Option<Order>)> {
        let terms = &self.effects.terms;
        let ((a, offset), (b, same_offset)) = (terms.split(held), terms.split(wanted));
        // A thread that filled the table knows the addresses by where they came from.
        let slot = |base: TermId| {
            let mut slots = state
                .bindings
                .iter()
                .filter(|binding| binding.1.term == base)
                .map(|binding| terms[binding.0]);
            slots.find(|slot| matches!(slot, Term::Load(_, cell) if self.effects.survey.holds_distinct_objects(*cell))).unwrap_or(terms[base])
        };
        let (Term::Load(first, cell), Term::Load(second, same)) = (slot(a), slot(b)) else {
            return None;
        };
        let is_table = terms.root(first) == terms.root(second)
            || terms.has(first, has::OBJECT) && terms.has(second, has::OBJECT);
        let gap = state.facts.distance(terms, first, second);
        let is_known = gap.excludes_zero() || gap.low >= 0 || gap.high <= 0;
        (is_table
            && is_known
            && (cell, offset) == (same, same_offset)
            && self.effects.survey.holds_distinct_objects(cell))
        .then(|| {
            (
                gap.excludes_zero(),
                (gap.high <= 0 || gap.low >= 0)
                    .then_some(Order::Slot { cell, rising: gap.high <= 0 }),
            )
        })
    }
}

/// Whether the first of two values is the lower one, if they surely differ.
fn direction(gap: Span) -> Option<bool> {
    (gap.high < 0 || gap.low > 0).then_some(gap.high < 0)
}
