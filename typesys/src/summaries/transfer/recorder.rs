//! Writes down the events of a body, in the pass that checks it.

use super::Transfer;
use crate::LockKind;
use crate::domain::polymorphism::Named;
use crate::domain::state::State;
use crate::locks::LockSetId;
use crate::summaries::events::{Action, Event, SUBJECT};
use crate::summaries::exits::doubt_unpaired;
use indexmap::IndexSet;
use lock2race_ir::{FunctionId, LocalId};
use rustc_hash::FxBuildHasher;

pub struct Recorder<'a> {
    events: IndexSet<Event, FxBuildHasher>,
    unpaired: &'a [LockSetId],
}

impl<'a> Recorder<'a> {
    pub fn new(unpaired: &'a [LockSetId]) -> Self {
        Self { events: IndexSet::default(), unpaired }
    }

    pub fn into_events(self) -> Vec<Event> {
        self.events.into_iter().collect()
    }
}

impl Transfer<'_, '_> {
    pub(super) fn record(
        &mut self,
        state: &State,
        action: Action,
        arguments: &[(LocalId, Named)],
        subject: Option<Named>,
    ) {
        let round = self.round(state).filter(|_| self.body.landings.is_empty());
        let Some(recorder) = &mut self.recorder else { return };
        let mut state = State { registers: arguments.to_vec(), ..state.clone() };
        state.registers.extend(subject.map(|subject| (SUBJECT, subject)));
        (state.landings, state.partition) = Default::default();
        // Whatever relates the wanted lock to the held ones may show an order.
        if !matches!(action, Action::Want(_)) || state.claims.is_empty() {
            self.domain.tidy_around_locks(&mut state);
        }
        doubt_unpaired(self.domain, &mut state, recorder.unpaired);
        self.domain.canonicalise(&mut state);
        let state = self.domain.states.intern(state);
        recorder.events.insert(Event { site: self.site, action, state, round });
    }

    pub(super) fn note(
        &mut self,
        state: &State,
        operation: &'static str,
        primitive: Option<FunctionId>,
        subject: Option<(Named, LockKind)>,
    ) {
        if self.known.all.demand.notes {
            let action = Action::Note { operation, primitive, kind: subject.map(|it| it.1) };
            self.record(state, action, &[], subject.map(|it| it.0));
        }
    }
}
