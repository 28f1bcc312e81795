//! `fork`, and the handlers that run around it.

use super::events::{Action, Guess};
use super::run::Run;
use super::state::State;
use super::terms::{TermId, UNNAMED, ZERO};
use crate::legacy::regions::{CallId, InstanceId, Role};
use crate::legacy::survey::footprints::Deed;

impl Run<'_, '_> {
    /// Fork handlers prepare from the last registered to the first, and finish the other way.
    pub fn fork(&mut self, state: State) -> Vec<(State, TermId)> {
        if !self.effects.footprints.is_relevant(Deed::Fork) {
            return vec![(state, UNNAMED)];
        }
        let mut registrations: Vec<CallId> = (0..3)
            .flat_map(|part| self.effects.survey.handed_over(Role::Fork(part)))
            .map(|edge| edge.call)
            .collect();
        registrations.sort_unstable();
        registrations.dedup();
        let mut orders = vec![(registrations.clone(), None)];
        // Within a function, the calls come in the order of their numbers.
        if registrations.windows(2).any(|pair| pair[0].instance != pair[1].instance) {
            orders.push((registrations.iter().rev().copied().collect(), None));
        }
        for call in &registrations {
            let others = registrations.iter().copied().filter(|other| other != call);
            orders.push((others.collect(), Some(Guess::Registration)));
            if !self.effects.survey.happens_once(*call) {
                orders.push((vec![*call; 2], Some(Guess::Registration)));
            }
        }
        orders
            .into_iter()
            .flat_map(|(order, guess)| self.fork_with(&order, state.clone(), guess))
            .collect()
    }

    pub fn fork_in_a_client(&mut self, state: State) {
        let survey = &self.effects.survey;
        let mut edges =
            survey.callbacks.iter().filter(|edge| matches!(edge.role, Some(Role::Fork(_))));
        let Some(edge) = edges.find(|edge| edge.call.instance == self.instance) else { return };
        self.site = survey.regions.site(edge.call);
        for (state, result) in self.fork(state) {
            if result != ZERO && !state.claims.is_empty() {
                self.record(&state, Action::Abandon);
            }
        }
    }

    fn fork_with(
        &mut self,
        registrations: &[CallId],
        state: State,
        guess: Option<Guess>,
    ) -> Vec<(State, TermId)> {
        let [mut prepare, parent, child] = [0, 1, 2].map(|part| {
            registrations
                .iter()
                .flat_map(|call| self.callbacks(*call, Role::Fork(part)))
                .collect::<Vec<InstanceId>>()
        });
        prepare.reverse();
        let prepared = self.call_in_turn(&prepare, vec![state], guess);
        let mut outcomes: Vec<_> = self
            .call_in_turn(&child, prepared.clone(), guess)
            .into_iter()
            .map(|state| (state, ZERO))
            .collect();
        for mut state in self.call_in_turn(&parent, prepared, guess) {
            let result = self.symbol();
            state.facts.assume(&self.effects.terms, super::terms::Condition::nonzero(result));
            outcomes.push((state, result));
        }
        outcomes
    }
}
