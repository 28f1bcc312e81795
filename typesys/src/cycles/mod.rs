//! From activations to abstract cycles: the steps that threads take, the cycles among them, and
//! the refiners' verdict on each.

mod faults;
pub mod judge;
mod points;
mod search;
pub mod steps;

use crate::refine::Refiners;
use crate::threads::Activations;
use judge::{Judge, RawCycle};
use steps::Steps;

pub fn find(activations: &mut Activations) -> (Steps, Vec<RawCycle>) {
    let (steps, situations) = points::collect(activations);
    let mut refiners = Refiners::new(activations, &situations);
    let mut judge = Judge::new(&steps, &mut refiners);
    let mut cycles = search::find_cycles(&mut judge, &activations.graph.table);
    cycles.extend(faults::find_faults(&mut judge, &activations.graph.table));
    (steps, cycles)
}

/// The lock graph between mutexes and once-controls, with what the calling contexts have added.
pub fn edges(
    graph: &crate::lock_graph::LockGraph,
    steps: &Steps,
) -> Vec<(crate::LockId, crate::LockId)> {
    let rows = graph.edges.iter().enumerate();
    let coarse =
        rows.flat_map(|(held, row)| row.ones().map(move |wanted| (held.into(), wanted.into())));
    let refined = steps.keys().filter_map(|key| Some((key.holds()?.0, key.wants()?.0)));
    let mut edges: Vec<_> = coarse.chain(refined).collect();
    edges.retain(|(held, wanted)| graph.table.is_plain(*held) && graph.table.is_plain(*wanted));
    edges.sort_unstable();
    edges.dedup();
    edges
}
