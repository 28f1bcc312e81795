//! `fork`, and the handlers that run around it.

use super::Transfer;
use super::calls::Route;
use crate::domain::state::State;
use crate::domain::terms::{Condition, TermId, UNNAMED, ZERO};
use crate::guess::Guess;
use crate::regions::InstanceId;

impl Transfer<'_, '_> {
    pub(super) fn fork(&mut self, state: State) -> Vec<(State, TermId)> {
        let mut outcomes = Vec::new();
        for order in self.survey.fork_handlers() {
            let guess = order.is_doubtful.then_some(Guess::Registration);
            let prepared = self.call_in_turn(&order.prepare, vec![state.clone()], guess);
            let children = self.call_in_turn(&order.child, prepared.clone(), guess);
            outcomes.extend(children.into_iter().map(|state| (state, ZERO)));
            for mut state in self.call_in_turn(&order.parent, prepared, guess) {
                let result = self.domain.symbol(&mut state);
                state.facts.assume(&self.domain.terms, Condition::nonzero(result));
                outcomes.push((state, result));
            }
        }
        if self.survey.fork_handlers().is_empty() { vec![(state, UNNAMED)] } else { outcomes }
    }

    fn call_in_turn(
        &mut self,
        handlers: &[InstanceId],
        mut states: Vec<State>,
        guess: Option<Guess>,
    ) -> Vec<State> {
        let route = Route { guess, ..Route::default() };
        for handler in handlers {
            let after =
                states.into_iter().flat_map(|state| self.call_back(&[*handler], state, route));
            states = after.collect();
            if states.len() > crate::budget::PATHS {
                states = Vec::from_iter(states.into_iter().reduce(|a, b| self.domain.join(&a, &b)));
            }
        }
        states
    }
}
