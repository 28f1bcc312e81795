//! Follows the events of one activation into those that they lead to.

use super::families::Arrival;
use super::tree::ThreadId;
use super::{Activations, Duty, Entrance, Link};
use crate::domain::StateId;
use crate::guess::Guess;
use crate::regions::InstanceId;
use crate::shield::Shield;
use crate::summaries::events::{Action, CalleesId, SUBJECT};
use crate::{ActivationId, budget};
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// The many calls through one table share the work of entering its functions.
#[derive(Default)]
pub struct Entered(FxHashMap<WideCall, Rc<[ActivationId]>>);

/// The callees, the thread, whether it is in a handler, its state, and the call's guess.
type WideCall = (CalleesId, ThreadId, bool, StateId, Option<Guess>);

impl Activations<'_, '_> {
    pub(super) fn follow_events(&mut self, id: ActivationId) {
        for (index, event) in (0..).zip(self.events(id)) {
            let link = (id, index);
            let state = match event.action {
                Action::Want(_) | Action::Access { .. } | Action::Note { .. } => None,
                Action::Call { .. } | Action::Interruptible => self.state_before_signals(link),
                _ => self.state_at(link),
            };
            let Some(state) = state else { continue };
            match event.action {
                Action::Call { callees, guess, .. } => self.call(link, state, callees, guess),
                Action::Spawn { routine, thread } => {
                    self.start_thread(link, state, routine, thread)
                }
                Action::Expose(callees) => self.expose(link, state, callees),
                Action::Interruptible => self.interrupt(link, state),
                Action::ExitProcess => self.exit_process(link, state),
                Action::Leave(way) => self.leave(link, state, way),
                _ => {}
            }
        }
        let callees = &mut self.all[id].callees;
        // Long sorted runs, which the stable sort merges.
        callees.sort();
        callees.dedup();
    }

    pub(super) fn note_call(&mut self, (id, index): Link, callee: ActivationId) {
        if self.keeps_calls {
            self.all[id].callees.push((index, callee));
        }
    }

    pub(super) fn entrance(&self, link: Link) -> Option<Entrance> {
        let event = self.event(link);
        event.round.map(|round| Entrance { from: link.0, site: event.site, round })
    }

    /// How a function is entered from an event, on the same thread.
    pub(super) fn arrival(
        &mut self,
        link: Link,
        state: StateId,
        instance: InstanceId,
        guess: Option<Guess>,
    ) -> Option<Arrival> {
        let context = self.context_of(instance, state, guess)?;
        let (thread, in_handler) = (self.all[link.0].thread, self.all[link.0].in_handler);
        Some(Arrival {
            instance,
            duty: Duty::Callee,
            thread,
            in_handler,
            context,
            caller: Some((link, state)),
            entrance: None,
        })
    }

    fn call(&mut self, link: Link, state: StateId, id: CalleesId, guess: Option<Guess>) {
        let (domain, callees) = (self.domain, &self.summaries.callees[id]);
        let key = (id, self.all[link.0].thread, self.all[link.0].in_handler, state, guess);
        let is_wide = callees.len() > budget::DISTINCT_TARGETS;
        if let Some(known) = self.entered.0.get(&key).filter(|_| is_wide).cloned() {
            return known.iter().for_each(|callee| self.note_call(link, *callee));
        }
        let pointer = domain.states[state].get(SUBJECT).map(|pointer| domain.bound(pointer.region));
        let is_direct = matches!(
            self.event(link).action,
            Action::Call { transfer: crate::Transfer::Direct, .. }
        );
        let is_called_back = !is_direct && domain.regions.is_library_call(self.event(link).site);
        let entrance = self.entrance(link).filter(|_| !is_wide && !is_called_back);
        let mut entered = Vec::new();
        for callee in callees.iter().copied() {
            let function = domain.regions.instances[callee].function;
            if pointer.is_some_and(|pointer| !domain.regions.may_be_function(pointer, function)) {
                continue;
            }
            let state = if guess == Some(Guess::ForeignCallback) {
                self.outside_own_hook(state, callee)
            } else {
                state
            };
            if let Some(arrival) = self.arrival(link, state, callee, guess) {
                entered.push(self.enter(Arrival { entrance, ..arrival }));
            }
        }
        entered.iter().for_each(|callee| self.note_call(link, *callee));
        if is_wide {
            entered.retain(|_| self.keeps_calls);
            self.entered.0.insert(key, entered.into());
        }
    }

    /// A library does not take a lock twice through one callback.
    fn outside_own_hook(&self, id: StateId, callback: InstanceId) -> StateId {
        let hooked =
            self.graph.left_held.iter().filter(|left| left.entry == callback && left.is_bracket);
        let hooked: Vec<_> = hooked.map(|left| left.claim.name.locks).collect();
        if hooked.is_empty() {
            return id;
        }
        let mut state = self.domain.states[id].clone();
        let is_the_librarys =
            |guess| matches!(guess, Some(Guess::ClientHolds | Guess::ForeignCallback));
        state
            .claims
            .retain(|claim| !is_the_librarys(claim.guess) || !hooked.contains(&claim.name.locks));
        self.domain.states.intern(state)
    }

    /// The signal may come later, when the thread has let go of anything or changed any value.
    fn interrupt(&mut self, link: Link, id: StateId) {
        let domain = self.domain;
        let mut state = domain.states[id].clone();
        let raised = state.shield.raised;
        domain.forget_values(&mut state);
        state.claims.iter_mut().for_each(|claim| claim.least = 0);
        let interrupts = &domain.survey.interrupts;
        for handler in interrupts.admitted(raised) {
            state.shield = Shield::exactly(raised | handler.blocks & interrupts.followed);
            let state = domain.states.intern(state.clone());
            let arrival =
                self.root_arrival(handler.instance, Duty::Handler, self.all[link.0].thread, state);
            let entered =
                self.enter(Arrival { in_handler: true, caller: Some((link, state)), ..arrival });
            self.note_call(link, entered);
        }
    }
}
