//! `ordered`: every step of the cycle goes the same way in one strict order of its locks.

use crate::domain::Domain;
use crate::domain::facts::Span;
use crate::domain::state::State;
use crate::domain::terms::{TermId, UNNAMED};
use crate::survey::writes::CellId;

/// A strict order among locks that a step follows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Order {
    Address {
        rising: bool,
    },
    /// By the value at a fixed distance from each lock.
    Key {
        bytes: u8,
        distance: i64,
        unsigned: bool,
        rising: bool,
    },
    /// By the place of each lock's address in a table that lists none twice.
    Slot {
        cell: CellId,
        rising: bool,
    },
    /// A thread waits for its own child.
    Descent,
}

pub enum Ordering {
    Strict(Order),
    /// By a key that may be the same for both.
    Tied,
    Open,
}

/// The order in which two locks are taken whenever they differ.
pub fn between(domain: &Domain, state: &State, held: TermId, wanted: TermId) -> Ordering {
    if held == UNNAMED || wanted == UNNAMED {
        return Ordering::Open;
    }
    let direction = |gap: Span| (gap.high <= 0 || gap.low >= 0).then_some(gap.high <= 0);
    let keys = || {
        let keys = domain.keys(state, held, wanted);
        keys.filter(|key| domain.survey.is_fixed(key.cell, None))
            .filter_map(|key| Some((direction(key.gap)?, key)))
    };
    let by_key = keys().find(|(_, key)| key.gap.excludes_zero()).map(|(rising, key)| {
        let bytes = domain.survey.cell(key.cell).width.bytes;
        Order::Key { bytes, distance: key.distance, unsigned: key.unsigned, rising }
    });
    let by_slot = || {
        domain
            .slots(state, held, wanted)
            .and_then(|(cell, gap)| Some(Order::Slot { cell, rising: direction(gap)? }))
    };
    let by_address = || {
        direction(state.facts.distance(&domain.terms, held, wanted))
            .map(|rising| Order::Address { rising })
    };
    match by_key.or_else(by_slot).or_else(by_address) {
        Some(order) => Ordering::Strict(order),
        None if keys().next().is_some() => Ordering::Tied,
        None => Ordering::Open,
    }
}

pub fn refutes(mut steps: impl Iterator<Item = Option<Order>>) -> bool {
    let first = steps.next().flatten();
    first.is_some() && steps.all(|order| order == first)
}
