//! Which paths stay apart, and which are joined so that a pass ends.

use super::Effects;
use super::events::Guess;
use super::join::Join;
use super::run::Run;
use super::state::State;
use crate::Counter;
use crate::small_set::SmallSet;

/// Paths with one lock environment stay apart up to this many, in a small and a large program.
const DISTINCT_PATHS: [usize; 2] = [16, 3];
/// After this many changes at one point, only the lock counters are kept there.
const CHANGES: [u32; 2] = [200, 40];
/// Past this many lock environments at one point, all are joined.
const DISTINCT_SHAPES: [usize; 2] = [40, 12];

/// The states that have come to a point, and how often they have changed.
#[derive(Default)]
pub struct Seen {
    pub states: Vec<State>,
    pub changes: u32,
}

impl Run<'_, '_> {
    pub fn joined(&mut self, first: &State, second: &State, widens: bool) -> State {
        let Effects { terms, survey, .. } = self.effects;
        let mut join = Join {
            terms,
            regions: &mut survey.regions,
            instance: self.instance,
            next_symbol: &mut self.next_symbol,
            widens,
        };
        join.states(first, second)
    }

    fn merged_by(
        &mut self,
        states: Vec<State>,
        alike: impl Fn(&Self, &State, &State) -> bool,
    ) -> Vec<State> {
        let mut kept: Vec<State> = Vec::new();
        for state in states {
            match kept.iter().position(|old| alike(self, old, &state)) {
                Some(position) if kept[position] == state => {}
                Some(position) => kept[position] = self.joined(&kept[position], &state, false),
                None => kept.push(state),
            }
        }
        kept
    }

    fn most_shapes(&self) -> usize {
        DISTINCT_SHAPES[usize::from(!self.is_small)]
            / if self.effects.is_exhausted() { 4 } else { 1 }
    }

    /// Joins states until few enough are left, giving up as little as it can.
    pub fn thinned(&mut self, mut states: Vec<State>) -> Vec<State> {
        if states.len() < 2 {
            return states;
        }
        let size = usize::from(!self.is_small);
        let takes_locks = self.effects.tracked[self.site.function]
            || self.effects.footprints.distance(self.instance) == 0;
        let takes_locks = takes_locks && !self.effects.is_frugal();
        let limit = if takes_locks { DISTINCT_PATHS[size] } else { 1 };
        if states.len() <= limit {
            return self.merged_by(states, |_, a, b| a == b);
        }
        if takes_locks && states.len() <= 8 * limit {
            states = self.merged_by(states, |run, a, b| {
                a.registers == b.registers
                    && a.claims == b.claims
                    && a.has_shape_of(b, &run.effects.terms)
            });
        }
        if states.len() > limit {
            states = self.merged_by(states, |run, a, b| a.has_shape_of(b, &run.effects.terms));
        }
        if states.len() > self.most_shapes() {
            states = self.merged_by(states, |_, a, b| a.cleanups == b.cleanups);
            let unsure = states
                .iter_mut()
                .flat_map(|state| &mut state.claims)
                .filter(|claim| claim.least == 0 && claim.guard.is_none());
            unsure.for_each(|claim| claim.guess = claim.guess.or(Some(Guess::Budget)));
        }
        states
    }

    /// Adds a state to those that a point has had; returns what is new about it, if anything is.
    pub fn absorb(&mut self, seen: &mut Seen, mut state: State, widens: bool) -> Option<State> {
        let is_crude = seen.changes > CHANGES[usize::from(!self.is_small)];
        if is_crude {
            let mut all = std::mem::take(&mut seen.states);
            all.iter_mut()
                .chain([&mut state])
                .for_each(|state| state.keep_only_counters(&mut self.effects.terms));
            seen.states = self.merged_by(all, |_, a, b| a.cleanups == b.cleanups);
        }
        let new = self.add_to(&mut seen.states, state, widens || is_crude, is_crude);
        seen.changes += u32::from(new.is_some());
        new
    }

    fn add_to(
        &mut self,
        seen: &mut Vec<State>,
        state: State,
        widens: bool,
        is_crude: bool,
    ) -> Option<State> {
        let terms = &self.effects.terms;
        let limit = if is_crude { 0 } else { self.most_shapes() };
        let peers = || {
            (0..seen.len()).filter(|old| {
                seen[*old].rounds == state.rounds && seen[*old].cleanups == state.cleanups
            })
        };
        // A counter that keeps growing gets no state for each of its values.
        let grows = |old: &usize| {
            let kinds = |state: &State| {
                state.claims.iter().map(|claim| (claim.locks, claim.mode)).collect::<SmallSet<_>>()
            };
            state.claims.iter().any(|claim| claim.most > Counter::Finite(2))
                && kinds(&seen[*old]) == kinds(&state)
        };
        let position = (peers().find(|old| seen[*old].has_shape_of(&state, terms)))
            .or_else(|| peers().rfind(grows))
            .or_else(|| peers().nth(limit));
        let Some(position) = position else {
            seen.push(state.clone());
            return Some(state);
        };
        let mut joined = self.joined(&seen[position], &state, widens);
        joined.tidy(&mut self.effects.terms);
        (joined != seen[position]).then(|| {
            seen[position] = joined.clone();
            joined
        })
    }
}
