//! Iterates a body's transfer functions to a fixed point, keeping paths apart while its fuel lasts.

use super::body::{Body, NodeId};
use super::schedule::Known;
use super::transfer::Transfer;
use super::{Demand, Way};
use crate::budget;
use crate::domain::Domain;
use crate::domain::state::State;
use index_vec::IndexVec;
use std::collections::BTreeMap;

/// How much one function tells apart. Each is above the one before it in the lattice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Precision {
    Paths,
    /// Paths are joined unless they hold different locks, as in ESP's property simulation.
    Environments,
    /// One state at each point, without values.
    Counters,
}

impl Precision {
    pub fn finest(demand: Demand) -> Self {
        if demand.has_fuel { Self::Paths } else { Self::Counters }
    }

    pub fn coarser(self) -> Option<Self> {
        match self {
            Self::Paths => Some(Self::Environments),
            Self::Environments => Some(Self::Counters),
            Self::Counters => None,
        }
    }
}

pub struct Solution {
    pub invariants: IndexVec<NodeId, Vec<State>>,
    pub exits: Vec<(Way, State)>,
}

/// How many states may stand side by side.
#[derive(Clone, Copy)]
pub struct Limits {
    pub paths: usize,
    pub environments: usize,
    pub widens: bool,
}

/// The state at a loop's head that another has come from. Once that is widened, what it led to is
/// of no more use, and would only be one more path.
type Source = Option<std::rc::Rc<(NodeId, State)>>;

/// `None` when the fuel runs out.
pub fn solve(known: Known, body: &Body, precision: Precision) -> Option<Solution> {
    let domain = known.all.domain;
    let (paths, environments, mut fuel) = match precision {
        Precision::Paths if body.is_detailed => (
            if body.changes_locks { budget::PATHS } else { budget::NEUTRAL_PATHS },
            budget::ENVIRONMENTS,
            budget::path_fuel(body.size, body.changes_locks),
        ),
        Precision::Counters => (1, 1, usize::MAX),
        _ => (1, budget::ENVIRONMENTS / 2, budget::environment_fuel(body.size)),
    };
    let mut invariants: IndexVec<NodeId, Vec<State>> =
        body.nodes.iter().map(|_| Vec::new()).collect();
    let mut transfer = Transfer::new(known, body, None);
    let mut arriving: BTreeMap<NodeId, Vec<(State, Source)>> = BTreeMap::new();
    let pass_on =
        |transfer: &mut Transfer, arriving: &mut BTreeMap<NodeId, Vec<_>>, source: Source| {
            for (node, state) in transfer.successors.drain(..) {
                arriving.entry(node).or_default().push((state, source.clone()));
            }
        };
    transfer.start();
    pass_on(&mut transfer, &mut arriving, None);
    while let Some((node, states)) = arriving.pop_first() {
        let is_current = |source: &Source| {
            source.as_deref().is_none_or(|(head, state)| invariants[*head].contains(state))
        };
        let states: Vec<State> =
            states.into_iter().filter(|it| is_current(&it.1)).map(|it| it.0).collect();
        let widens = body.nodes[node].is_revisited;
        let limits = Limits { paths: if widens { 1 } else { paths }, environments, widens };
        fuel = fuel.checked_sub(states.len())?;
        for state in absorb(domain, &mut invariants[node], states, limits) {
            fuel = fuel.checked_sub(body.nodes[node].operations.len())?;
            let source = widens.then(|| std::rc::Rc::new((node, state.clone())));
            transfer.run(node, state);
            fuel = fuel.checked_sub(std::mem::take(&mut transfer.spent))?;
            pass_on(&mut transfer, &mut arriving, source);
        }
    }
    Some(Solution { invariants, exits: transfer.exits.into_iter().collect() })
}

/// Makes `known` stand for `states` too, and returns what is new in it.
pub fn absorb(
    domain: &Domain,
    known: &mut Vec<State>,
    states: Vec<State>,
    limits: Limits,
) -> Vec<State> {
    let mut all: Vec<(State, bool)> = known.drain(..).map(|state| (state, false)).collect();
    for state in states {
        if all.iter().all(|old| old.0 != state) {
            all.push((state, true));
        }
    }
    let is_crowded = |all: &[(State, bool)], limit: usize| {
        let peers =
            |state: &State| all.iter().filter(|it| it.0.partition == state.partition).count();
        all.len() > limit && all.iter().any(|(state, is_new)| *is_new && peers(state) > limit)
    };
    let merge =
        |all, alike: &dyn Fn(&State, &State) -> bool| merged(domain, all, limits.widens, alike);
    if limits.paths > 1 && is_crowded(&all, limits.paths) {
        all = merge(all, &|a, b| {
            (&a.registers, &a.bindings, &a.claims) == (&b.registers, &b.bindings, &b.claims)
                && domain.have_one_shape(a, b)
        });
    }
    if is_crowded(&all, limits.paths) {
        // What stands for several lock environments already must not be split again.
        all = merge(all, &|a, b| domain.have_one_shape(a, b) || limits.widens && domain.leq(b, a));
    }
    if is_crowded(&all, limits.environments) {
        if !limits.widens {
            domain.choose_guards(&mut all.iter_mut().map(|it| &mut it.0).collect::<Vec<_>>());
        }
        all =
            merge(all, &|a, b| limits.environments == 1 || a.premise.exposed == b.premise.exposed);
    }
    let news = all.iter().filter(|it| it.1).map(|it| it.0.clone()).collect();
    known.extend(all.into_iter().map(|it| it.0));
    news
}

fn merged(
    domain: &Domain,
    states: Vec<(State, bool)>,
    widens: bool,
    alike: &dyn Fn(&State, &State) -> bool,
) -> Vec<(State, bool)> {
    let mut kept: Vec<(State, bool)> = Vec::new();
    for (state, is_new) in states {
        let fits =
            |old: &&mut (State, bool)| old.0.partition == state.partition && alike(&old.0, &state);
        let Some((old, has_changed)) = kept.iter_mut().find(fits) else {
            kept.push((state, is_new));
            continue;
        };
        let mut joined = if widens { domain.widen(old, &state) } else { domain.join(old, &state) };
        if joined != *old {
            domain.tidy(&mut joined);
            (*old, *has_changed) = (joined, true);
        }
    }
    kept
}
