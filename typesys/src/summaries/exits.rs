//! From the states in which a body is left to the few exits of its summary.

use super::body::Body;
use super::solver::{self, Limits, Solution};
use super::{Summary, Way};
use crate::budget;
use crate::domain::claims::{Claim, Trace};
use crate::domain::state::{RESULT, State};
use crate::domain::terms::{UNNAMED, has};
use crate::domain::{Domain, StateId};
use crate::guess::Guess;
use crate::locks::LockSetId;
use crate::regions::RegionId;
use crate::small_set::SmallSet;

#[derive(Clone, Copy)]
pub enum Growth {
    /// The function is not recursive.
    Only,
    /// Its summary has grown this often.
    After(u32),
}

/// Makes a summary stand for a solution's exits too, and returns whether its callers must be solved again.
pub fn absorb(
    domain: &Domain,
    summary: &mut Summary,
    body: &Body,
    solution: &Solution,
    growth: Growth,
) -> bool {
    summary.unpaired.absorb(&unpaired(domain, body, solution));
    let ways =
        summary.exits.iter().map(|exit| exit.0).chain(solution.exits.iter().map(|exit| exit.0));
    let mut exits = Vec::new();
    for way in ways.collect::<SmallSet<Way>>().iter().copied() {
        let old = summary.exits.iter().filter(|exit| exit.0 == way);
        let mut known: Vec<State> = old.map(|exit| domain.states[exit.1].clone()).collect();
        let mut found: Vec<State> = Vec::new();
        for (_, state) in solution.exits.iter().filter(|exit| exit.0 == way) {
            let mut state = state.clone();
            doubt_unpaired(domain, &mut state, &summary.unpaired);
            if !known.iter().any(|old| domain.leq(&state, old)) {
                found.push(state);
            }
        }
        if !found.is_empty() {
            let has_unpaired =
                found.iter().any(|state| names_any(domain, state, &summary.unpaired));
            let paths: Vec<SmallSet<LockSetId>> = found
                .iter()
                .map(|state| state.holds().map(|claim| claim.name.locks).collect())
                .collect();
            grow(domain, &mut known, found, limits(body, way, growth));
            let is_final = way == Way::Return && matches!(growth, Growth::Only);
            let blurred =
                if is_final { blurred(domain, &known, &paths) } else { SmallSet::default() };
            summary.unpaired.absorb(&blurred);
            known.iter_mut().for_each(|state| doubt_unpaired(domain, state, &blurred));
            if has_unpaired || !blurred.is_empty() {
                known = joined_unless_exclusive(domain, known);
            }
        }
        exits.extend(known.into_iter().map(|state| (way, domain.states.intern(state))));
    }
    let changes_locks = exits.iter().any(|(way, exit)| {
        let state = &domain.states[*exit];
        let is_decided = |claim: &Claim| {
            !claim.is_loose()
                && (claim.least > 0 || claim.guard.is_some() || domain.is_range(claim.name.term))
        };
        *way == Way::Return
            && (state.claims.iter().any(is_decided)
                || !state.releases.is_empty()
                || state.shield != Default::default())
    });
    let has_grown = exits != summary.exits;
    if has_grown {
        summary.plain_exits = plain(domain, &exits);
        summary.exits = exits;
    }
    summary.interface = super::Interface { changes_locks, ..body.interface.clone() };
    has_grown
}

fn limits(body: &Body, way: Way, growth: Growth) -> Limits {
    // A function that only passes locks on through a recursion has no conditions worth keeping.
    let passes_on = matches!(growth, Growth::After(_)) && !body.is_detailed;
    let environments = if body.has_values && !passes_on { budget::EXITS } else { 1 };
    match growth {
        Growth::Only if way == Way::Return && body.is_detailed => {
            Limits { paths: budget::EXIT_PATHS, environments, widens: false }
        }
        Growth::After(budget::WIDENED_PASSES..) => {
            Limits { paths: 1, environments: 1, widens: true }
        }
        Growth::After(budget::EXACT_PASSES..) => Limits { paths: 1, environments, widens: true },
        _ => Limits { paths: 1, environments, widens: false },
    }
}

fn grow(domain: &Domain, known: &mut Vec<State>, mut found: Vec<State>, limits: Limits) {
    if limits.widens && limits.environments == 1 {
        known.iter_mut().chain(&mut found).for_each(|state| domain.forget_values(state));
    }
    // Each state is compared with all that are kept, so few must be kept at a time.
    for some in found.chunks(budget::ENVIRONMENTS) {
        solver::absorb(domain, known, some.to_vec(), limits);
    }
    known.iter_mut().for_each(|state| domain.canonicalise(state));
}

/// One exit for each way of leaving, with nothing but the counters.
pub fn plain(domain: &Domain, exits: &[(Way, StateId)]) -> Vec<(Way, StateId)> {
    let mut plain: Vec<(Way, State)> = Vec::new();
    for (way, exit) in exits {
        let way = if let Way::Jump(_) = way { Way::Jump(RegionId::UNKNOWN) } else { *way };
        let mut state = domain.states[*exit].clone();
        domain.forget_values(&mut state);
        domain.forget_regions(&mut state);
        match plain.iter_mut().find(|old| (old.0, old.1.premise) == (way, state.premise)) {
            Some(old) => old.1 = domain.join(&old.1, &state),
            None => plain.push((way, state)),
        }
    }
    plain.into_iter().map(|(way, state)| (way, domain.states.intern(state))).collect()
}

/// A function that takes a lock, and also releases it where it does not hold it, has paths that
/// cannot happen. Others of them may keep the lock for too long.
fn unpaired(domain: &Domain, body: &Body, solution: &Solution) -> SmallSet<LockSetId> {
    let (mut taken, mut strays) = (SmallSet::default(), SmallSet::default());
    let exits = || solution.exits.iter().filter(|exit| exit.0 != Way::Unwind).map(|exit| &exit.1);
    // What remains of a range may be only the shadow of its name.
    let is_taken = |claim: &&Claim| {
        let is_single = |lock| !domain.locks.traits(lock).many;
        claim.least > 0 && !domain.is_range(claim.name.term)
            || claim.name.term == UNNAMED
            || domain.locks[claim.name.locks].members.iter().copied().all(is_single)
    };
    for state in solution.invariants.iter().flatten().chain(exits()) {
        state.holds().filter(is_taken).for_each(|claim| _ = taken.insert(claim.name.locks));
        if state.premise == Default::default() {
            strays.absorb(&state.may_release);
        }
    }
    for state in exits().filter(|state| state.premise == Default::default()) {
        // An exit that leaves another lock in the place of the caller's does so by design.
        let releases = state.releases.iter().filter(|it| !it.is_join && state.claims.is_empty());
        releases.for_each(|release| _ = strays.insert(release.name.locks));
    }
    // Without its paths, a function that keeps a lock only sometimes may never keep it.
    if !body.unrolls() {
        let keeps =
            |state: &State, locks| state.holds().any(|it| it.name.locks == locks && it.least > 0);
        taken
            .iter()
            .filter(|locks| !exits().all(|state| keeps(state, **locks)))
            .for_each(|locks| _ = strays.insert(*locks));
    }
    let is_own =
        |stray: &&LockSetId| body.unlocks.iter().any(|it| domain.locks.overlap(*it, **stray));
    let strays: Vec<&LockSetId> = strays.iter().filter(is_own).collect();
    taken.retain(|held| strays.iter().any(|stray| domain.locks.overlap(held, **stray)));
    taken
}

fn names_any(domain: &Domain, state: &State, locks: &[LockSetId]) -> bool {
    let names =
        state.holds().map(|claim| claim.name).chain(state.releases.iter().map(|it| it.name));
    let mut named = names.map(|name| name.locks).chain(state.may_release.iter().copied());
    !locks.is_empty()
        && named.any(|own| locks.iter().any(|other| domain.locks.overlap(own, *other)))
}

pub fn doubt_unpaired(domain: &Domain, state: &mut State, unpaired: &[LockSetId]) {
    let is_doubted =
        |claim: &&mut Claim| claim.guess.is_none() && unpaired.contains(&claim.name.locks);
    let doubted = state.claims.iter_mut().filter(is_doubted);
    if doubted.map(|claim| claim.guess = Some(Guess::LostCondition)).count() > 0 {
        domain.sort_claims(state);
    }
}

/// The locks that some exits keep under a condition which callers cannot see: it was lost when
/// `paths` were joined, or it is that a result of unknown value differs from a failure's.
fn blurred(domain: &Domain, exits: &[State], paths: &[SmallSet<LockSetId>]) -> SmallSet<LockSetId> {
    let holds = |state: &State, locks| state.holds().any(|claim| claim.name.locks == locks);
    let result = |state: &State| {
        state.get(RESULT).map(|it| state.facts.bounds(&domain.terms, it.term).exact())
    };
    let mut found = SmallSet::default();
    for (exit, claim) in exits.iter().flat_map(|exit| exit.holds().map(move |claim| (exit, claim)))
    {
        let locks = claim.name.locks;
        let is_joined = paths.iter().filter(|held| held.has(locks)).count() > budget::EXIT_PATHS;
        let is_passed_on =
            matches!(domain.traces[claim.trace], Trace::Within(..)) && result(exit) == Some(None);
        let is_confused = |other: &State| {
            !holds(other, locks)
                && (is_joined || is_passed_on && result(other) == Some(Some(0)))
                && !are_exclusive(domain, exit, other)
        };
        if claim.guess.is_none() && exits.iter().any(is_confused) {
            found.insert(locks);
        }
    }
    found
}

/// Whether a caller may be able to tell which of two exits was taken.
fn are_exclusive(domain: &Domain, a: &State, b: &State) -> bool {
    let terms = &domain.terms;
    let refutes = |a: &State, b: &State| {
        let mut about_inputs = a.facts.0.iter().filter(|fact| !fact.has(terms, has::SYMBOL));
        let differ = |x, y| {
            let (x, y) = (a.facts.bounds(terms, x), b.facts.bounds(terms, y));
            x.high < y.low || x.exact() == Some(0) && y.excludes_zero()
        };
        about_inputs.any(|fact| b.facts.verdict(terms, *fact) == Some(false))
            || a.get(RESULT).zip(b.get(RESULT)).is_some_and(|(x, y)| differ(x.term, y.term))
            || a.bindings
                .iter()
                .any(|(load, x)| differ(x.term, b.bound(*load).map_or(*load, |y| y.term)))
    };
    a.premise != b.premise || refutes(a, b) || refutes(b, a)
}

/// Exits that no caller can choose between would only make each caller follow them all.
fn joined_unless_exclusive(domain: &Domain, states: Vec<State>) -> Vec<State> {
    let mut kept: Vec<State> = Vec::new();
    for state in states {
        match kept.iter_mut().find(|old| !are_exclusive(domain, old, &state)) {
            Some(old) => {
                *old = domain.join(old, &state);
                domain.tidy(old);
                domain.canonicalise(old);
            }
            None => kept.push(state),
        }
    }
    kept
}
