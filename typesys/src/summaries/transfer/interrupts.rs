//! Where signals and cancellation can break in, and the calls that keep them out.

use super::Transfer;
use crate::domain::polymorphism::Named;
use crate::domain::state::State;
use crate::domain::terms::{Term, TermId};
use crate::models::Model;
use crate::regions::CallId;
use crate::shield::*;
use crate::summaries::Way;
use crate::summaries::events::Action;
use crate::survey::footprints::Deed;
use lock2race_ir::Site;

impl Transfer<'_, '_> {
    /// Lets whatever can break in do so. It is called wherever that could first do new harm.
    pub(super) fn break_in(&mut self, state: &State) {
        self.offer_signals(state);
        if self.survey.interrupts.may_cancel_at_once {
            self.unwind_from_anywhere(state, NO_TARGET | CANCEL_DISABLED | CANCEL_DEFERRED);
        }
    }

    pub(super) fn offer_signals(&mut self, state: &State) {
        let (survey, after) = (self.survey, Site { index: self.site.index + 1, ..self.site });
        let mut handlers = survey.interrupts.admitted(state.shield.raised).peekable();
        if handlers.peek().is_none() || !survey.is_late(self.body.instance, after) {
            return;
        }
        self.record(state, Action::Interruptible, &[], None);
        let mut ends = Vec::new();
        for handler in handlers {
            let signal = if handler.signals.is_power_of_two() { handler.signals } else { 0 };
            let does = |deed| survey.footprints.does(handler.instance, deed);
            let disabled = if does(Deed::Shield) { 0 } else { CANCEL_DISABLED };
            ends.extend(does(Deed::ExitThread).then_some(signal));
            ends.extend(does(Deed::Yield).then_some(signal | NO_TARGET | disabled));
        }
        // One premise serves for the handlers that end a thread, and one for those that may be cancelled.
        for is_cancelled in [false, true] {
            let alike = ends.iter().copied().filter(|bits| (bits & NO_TARGET != 0) == is_cancelled);
            if let Some(exposed) = alike.reduce(|a, b| a & b) {
                let mut ended = state.clone();
                let own = ended.claims.iter_mut();
                own.for_each(|claim| {
                    claim.guess = claim.guess.or(Some(crate::guess::Guess::EndedByHandler))
                });
                self.unwind_from_anywhere(&ended, exposed);
            }
        }
    }

    /// The thread may have gone on writing, so its cleanup handlers can rely on nothing in memory.
    fn unwind_from_anywhere(&mut self, state: &State, exposed: u64) {
        if let Some(mut later) = exposed_to(state, exposed) {
            self.write_anywhere(&mut later, u64::MAX);
            later.broken_loans.clear();
            self.leave(Way::Unwind, later);
        }
    }

    pub(super) fn offer_cancellation(&mut self, state: &State) {
        if let Some(cancelled) = exposed_to(state, NO_TARGET | CANCEL_DISABLED) {
            self.leave(Way::Unwind, cancelled);
        }
    }

    fn signal_set(
        &self,
        call: CallId,
        state: &State,
        pointer: Named,
        position: u8,
    ) -> Option<TermId> {
        let cell = self.stable(self.survey.cell_behind(call, position))?;
        Some(self.domain.read(state, self.domain.pinned(pointer).term, cell).term)
    }

    /// The value that a call leaves in a signal set or a saved state, and at which argument.
    pub(super) fn shield_output(
        &self,
        (call, model): (CallId, Model),
        state: &State,
        arguments: &[Named],
    ) -> Option<(u8, TermId)> {
        let terms = &self.domain.terms;
        let signal = || signal_bit(terms.constant(arguments.get(1)?.term)).map(|bit| bit as i64);
        let old = || terms.constant(self.signal_set(call, state, *arguments.first()?, 0)?);
        let saved = terms.make(Term::Saved(state.shield));
        Some(match model {
            Model::FillSignalSet => (0, terms.int(ALL_SIGNALS as i64)),
            Model::EmptySignalSet => (0, terms.int(0)),
            Model::AddToSignalSet => (0, terms.int(old()? | signal()?)),
            Model::RemoveFromSignalSet => (0, terms.int(old()? & !signal()?)),
            Model::MaskSignals => (2, saved),
            Model::SetCancelState | Model::SetCancelType => (1, saved),
            _ => return None,
        })
    }

    pub(super) fn change_shield(
        &mut self,
        (call, model): (CallId, Model),
        state: &mut State,
        arguments: &[Named],
    ) {
        let (terms, target) = (&self.domain.terms, &self.domain.regions.models.target);
        let term = |position: usize| Some(arguments.get(position)?.term);
        let constant = |position| state.facts.constant(terms, term(position)?);
        let is = |name: Option<i64>| name.is_some() && constant(0) == name;
        let saved = |term: Option<TermId>| match terms[term?] {
            Term::Saved(shield) => Some(shield),
            _ => None,
        };
        let switched = |on| {
            if is(on) {
                Shield::exactly(u64::MAX)
            } else {
                saved(term(0)).unwrap_or(Shield::exactly(0))
            }
        };
        let (bits, new) = match model {
            Model::SetCancelState => (CANCEL_DISABLED, switched(target.cancel_disable)),
            Model::SetCancelType => (CANCEL_DEFERRED, switched(target.cancel_deferred)),
            Model::MaskSignals if constant(1) != Some(0) => {
                let set = arguments.get(1).and_then(|set| self.signal_set(call, state, *set, 1));
                match set.and_then(|set| terms.constant(set)).map(|set| set as u64) {
                    signals if is(target.sig_block) => {
                        (signals.unwrap_or(0), Shield::exactly(u64::MAX))
                    }
                    Some(signals) if is(target.sig_unblock) => (signals, Shield::exactly(0)),
                    signals if is(target.sig_setmask) => {
                        (ALL_SIGNALS, saved(set).unwrap_or(Shield::exactly(signals.unwrap_or(0))))
                    }
                    _ => (ALL_SIGNALS, Shield::exactly(0)),
                }
            }
            _ => return,
        };
        state.shield = state.shield.with(bits & self.survey.interrupts.followed, new);
        self.break_in(state);
    }

    /// Lets signals in that may have been blocked: for this call, or from now on.
    pub(super) fn open_signals(&mut self, state: &mut State, signals: u64, for_good: bool) {
        let before = state.shield;
        state.shield.lower(signals & self.survey.interrupts.followed);
        self.offer_signals(state);
        if !for_good {
            state.shield = before;
        }
    }
}

/// The paths of a state on which none of these protections is up.
fn exposed_to(state: &State, protections: u64) -> Option<State> {
    (state.shield.raised & protections == 0).then(|| {
        let mut exposed = state.clone();
        exposed.premise.exposed |= protections & state.shield.kept;
        exposed
    })
}
