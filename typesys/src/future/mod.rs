//! Future locksets, after Gerakios, Papaspyrou, Sagonas and Vekris, "Dynamic Deadlock Avoidance
//! in Systems Code Using Statically Inferred Effects".
//!
//! A guard looks after the locks of some cycles. A thread's section lasts from its first lock of a
//! guard until it holds none, and its future lockset is all that it may take on the way.

mod claims;
mod guards;
mod obstacles;
mod terms;

pub use guards::guards;
pub use terms::{Base, Selector, Term};

use crate::{Analysis, ContextId, EffectAt, LockId};
use claims::Claims;
use lock2race_ir::{FunctionId, Program, Site};
use std::collections::{BTreeMap, BTreeSet};

pub type Locks = BTreeSet<LockId>;

/// The locks of some cycles that stand.
#[derive(Clone, Debug)]
pub struct Guard {
    pub locks: Locks,
    pub standing: Standing,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    /// Its cycles cannot close, and it causes no other hang.
    Sure,
    /// It might cause a hang through this obstacle among other locks, so its waits give up.
    Yielding(Obstacle),
    /// Its locks must be left as they are.
    Obstructed(Obstacle),
}

impl Guard {
    pub fn acts(&self) -> bool {
        !matches!(self.standing, Standing::Obstructed(_))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Obstacle {
    pub site: Site,
    pub lock: LockId,
    pub cause: Cause,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// The lock is held while its thread waits for another, which the guard might be stopping.
    HeldAcrossWait,
    InSignalHandler,
    /// The lock is wanted by code that no call in the text leads to.
    Unforeseen,
    /// The operation cannot be rewritten.
    OutOfReach,
}

/// A future lockset.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Future {
    /// Addresses that can be computed in advance, each with the locks that it may be.
    pub named: BTreeMap<Term, Locks>,
    /// Abstract locks of which any one may be taken.
    pub any: Locks,
}

/// What a call does to a guard's locks.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Action {
    Acquire {
        guard: usize,
        primitive: FunctionId,
        region: Locks,
    },
    /// Unlocks, or waits on a condition.
    Release {
        guard: usize,
        primitive: FunctionId,
    },
    /// The call takes a lock, or returns with one, and this follows before the section ends.
    Expect {
        guard: usize,
        future: Future,
    },
    /// In this context the call takes other locks, or none.
    Unguarded {
        region: Locks,
    },
}

/// Where the guards act, in an analysis with recorded effects. `operand` gives the position of the
/// lock among a primitive's arguments.
pub fn actions(
    program: &Program,
    analysis: &Analysis,
    guards: &[Guard],
    operand: &dyn Fn(FunctionId) -> Option<usize>,
) -> Result<Vec<(ContextId, Site, Action)>, Obstacle> {
    let mut actions = Vec::new();
    for (number, guard) in guards.iter().enumerate().filter(|(_, guard)| guard.acts()) {
        let futures = Claims::new(program, analysis, &guard.locks, operand).futures();
        if let Some(obstacle) = obstacles::unforeseen(analysis, &guard.locks, &futures) {
            return Err(obstacle);
        }
        actions.extend(futures.into_iter().map(|(context, site, future)| {
            (context, site, Action::Expect { guard: number, future })
        }));
        actions.extend(operations(analysis, number, &guard.locks));
    }
    let acquiring =
        actions.iter().filter(|(_, _, action)| matches!(action, Action::Acquire { .. }));
    let taken: BTreeSet<(Site, ContextId)> = acquiring.map(|&(id, site, _)| (site, id)).collect();
    let sites: BTreeSet<Site> = taken.iter().map(|&(site, _)| site).collect();
    for (id, effect) in effects(analysis) {
        if sites.contains(&effect.site) && !taken.contains(&(effect.site, id)) {
            let region = effect.region.iter().copied().filter(|_| acquires(effect)).collect();
            actions.push((id, effect.site, Action::Unguarded { region }));
        }
    }
    Ok(actions)
}

fn operations(
    analysis: &Analysis,
    guard: usize,
    locks: &Locks,
) -> impl Iterator<Item = (ContextId, Site, Action)> {
    effects(analysis).filter(|(_, effect)| touches(effect, locks)).filter_map(
        move |(id, effect)| {
            let (primitive, region) = (effect.primitive?, effect.region.iter().copied().collect());
            let action = match effect.operation {
                "unlock" | "wait" | "timed-wait" => Action::Release { guard, primitive },
                _ if acquires(effect) => Action::Acquire { guard, primitive, region },
                _ => return None,
            };
            Some((id, effect.site, action))
        },
    )
}

fn effects(analysis: &Analysis) -> impl Iterator<Item = (ContextId, &EffectAt)> {
    let contexts = analysis.contexts.iter_enumerated();
    contexts.flat_map(|(id, context)| context.effects.iter().map(move |effect| (id, effect)))
}

fn acquires(effect: &EffectAt) -> bool {
    matches!(effect.operation, "lock" | "read-lock" | "try-lock" | "once")
}

fn touches(effect: &EffectAt, locks: &Locks) -> bool {
    effect.region.iter().any(|lock| locks.contains(lock))
}

fn held(effect: &EffectAt) -> impl Iterator<Item = LockId> {
    effect.held.iter().filter(|(_, count)| count.may_be_held()).map(|&(lock, _)| lock)
}
