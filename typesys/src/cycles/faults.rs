//! The faults that are no cycle between threads: relocks, leaks, and steps against a declared order.

use super::judge::{Judge, RawCycle};
use super::steps::{StepKey, Use};
use crate::locks::Table;
use crate::models::Mode;
use crate::{CycleKind, Reason};

pub fn find_faults(judge: &mut Judge, locks: &Table) -> Vec<RawCycle> {
    let steps = judge.steps;
    let waits: Vec<(usize, Use)> = (steps.keys().enumerate())
        .filter_map(
            |(step, key)| if let StepKey::Waits(wants) = key { Some((step, *wants)) } else { None },
        )
        .collect();
    let blocked_by = |holds: Use| {
        let is_blocked = move |wants: Use| {
            locks.overlap(wants.0, holds.0) && (wants.1, holds.1) != (Mode::Shared, Mode::Shared)
        };
        waits.iter().filter(move |(_, wants)| is_blocked(*wants)).map(|(step, _)| *step)
    };
    let mut faults = Vec::new();
    for (step, key) in steps.keys().enumerate() {
        match *key {
            // A second read waits only behind a writer, which waits for the first.
            StepKey::Again { holds: holds @ (_, Mode::Shared), wants: (_, Mode::Shared) } => {
                faults.extend(
                    blocked_by(holds)
                        .map(|writer| judge.judge(CycleKind::Relock, vec![step, writer], false)),
                );
            }
            StepKey::Again { .. } => {
                faults.push(RawCycle::standing(CycleKind::Relock, steps, vec![step]))
            }
            StepKey::Forbidden { .. } => {
                faults.push(RawCycle::standing(CycleKind::DeclaredOrder, steps, vec![step]))
            }
            StepKey::Ends(holds) => {
                faults.extend(blocked_by(holds).map(|waiter| leak(judge, step, waiter)))
            }
            StepKey::Edge { .. } | StepKey::Waits(_) => {}
        }
    }
    faults
}

fn leak(judge: &Judge, leaker: usize, waiter: usize) -> RawCycle {
    let mut cycle = RawCycle::standing(CycleKind::Leak, judge.steps, vec![leaker, waiter]);
    let obstacle = |end: usize, wait: usize| {
        judge.refiners.precedence(judge.group(leaker, end).1, judge.group(waiter, wait).1)
    };
    let pairs = cycle.groups[0]
        .iter()
        .flat_map(|end| cycle.groups[1].iter().map(move |wait| (*end, *wait)));
    let mut possible: Vec<(usize, usize)> =
        pairs.filter(|(end, wait)| obstacle(*end, *wait).is_none()).collect();
    let guess =
        |(end, wait): &(usize, usize)| judge.group(leaker, *end).0.or(judge.group(waiter, *wait).0);
    possible.sort_by_key(guess);
    let Some(best) = possible.first() else {
        return RawCycle {
            refuted: obstacle(0, 0).or(Some(Reason::ThreadOrder)),
            groups: vec![vec![0]; 2],
            ..cycle
        };
    };
    cycle.guess = guess(best);
    cycle.groups = vec![Vec::new(); 2];
    for (end, wait) in possible {
        for (groups, group) in cycle.groups.iter_mut().zip([end, wait]) {
            groups.extend((!groups.contains(&group)).then_some(group));
        }
    }
    cycle
}
