//! Verifies that a solution is a fixed point, and reads the events off it.
//!
//! This shares the transfer functions and the order of states with the solver, and nothing else.

use super::Summary;
use super::body::Body;
use super::exits::doubt_unpaired;
use super::schedule::Known;
use super::solver::Solution;
use super::transfer::{Recorder, Transfer};

/// Takes one step from each invariant. It must lead into an invariant, or to an exit of `summary`.
pub fn verified(known: Known, body: &Body, solution: &Solution, summary: Summary) -> Summary {
    let domain = known.all.domain;
    let mut transfer = Transfer::new(known, body, Some(Recorder::new(&summary.unpaired)));
    let is_closed = |transfer: &mut Transfer| {
        let mut steps = transfer.successors.drain(..);
        let stays_inside = steps.all(|(node, state)| {
            let invariants = &solution.invariants[node];
            invariants.contains(&state) || invariants.iter().any(|known| domain.leq(&state, known))
        });
        stays_inside
            && transfer.exits.drain(..).all(|(way, mut state)| {
                doubt_unpaired(domain, &mut state, &summary.unpaired);
                let mut exits = summary.exits.iter().filter(|exit| exit.0 == way);
                exits.any(|exit| domain.leq(&state, &domain.states[exit.1]))
            })
    };
    transfer.start();
    let mut is_verified = is_closed(&mut transfer);
    for (node, invariants) in solution.invariants.iter_enumerated() {
        for state in invariants {
            transfer.run(node, state.clone());
            is_verified &= is_closed(&mut transfer);
        }
    }
    let (broken_loans, events) =
        (std::mem::take(&mut transfer.broken_loans), transfer.into_events());
    Summary { events, broken_loans, is_unverified: !is_verified, ..summary }
}
