//! Calls of functions that have a model, or no body.

use super::calls::Route;
use super::{Outcomes, Transfer};
use crate::domain::polymorphism::Named;
use crate::domain::state::State;
use crate::domain::terms::{TermId, UNNAMED, ZERO};
use crate::guess::Guess;
use crate::models::{Model, Timing};
use crate::regions::{CallId, InstanceId, Role, Target};
use crate::shield::{ALL_SIGNALS, signal_bit};
use crate::summaries::Way;
use crate::summaries::events::Action;
use lock2race_ir::{FunctionId, Operand};

/// A call of a modelled function.
#[derive(Clone, Copy)]
pub struct Primitive<'a> {
    pub id: CallId,
    pub function: FunctionId,
    pub arguments: &'a [Named],
    /// Whether anything depends on its result.
    pub is_tested: bool,
}

impl Primitive<'_> {
    pub fn argument(&self, position: u8) -> Named {
        self.arguments.get(usize::from(position)).copied().unwrap_or(Named::number(UNNAMED))
    }
}

impl Transfer<'_, '_> {
    pub(super) fn call_library(
        &mut self,
        id: CallId,
        target: Target,
        mut state: State,
    ) -> Outcomes {
        let (regions, footprints) = (self.domain.regions, &self.survey.footprints);
        let function = if let Target::Library(function) = target { Some(function) } else { None };
        let model = function.and_then(|function| regions.models.of(function));
        let call = regions.call(id);
        let mut arguments = Vec::new();
        let mut output = None;
        if let Some(model) = model.filter(|model| footprints.is_primitive(id, *model)) {
            let evaluator = self.evaluator();
            arguments.extend(call.arguments.iter().map(|it| evaluator.operand(&mut state, *it)));
            output = self.shield_output((id, model), &state, &arguments);
            self.change_shield((id, model), &mut state, &arguments);
        }
        self.write_arguments((id, target, model), &mut state, &mut arguments);
        if let Some((position, value)) = output
            && let Some(load) = self.load_behind(id, &arguments, position)
        {
            state.bind(load, Named::number(value));
        }
        if let Some(function) = function {
            if footprints.uses_stream(function) {
                self.want_stream(&state);
            }
            self.leave_abruptly(footprints.of_library(function), &state);
        }
        let is_tested =
            call.dest.is_some_and(|dest| self.body.needs(dest) || !self.body.has_values);
        let outcomes = match model.zip(function) {
            Some((model, function)) => self.apply_model(
                model,
                Primitive { id, function, arguments: &arguments, is_tested },
                state,
            ),
            None => self.hand_out(id, state),
        };
        let result = |term: TermId| (term != UNNAMED).then_some(Named::untracked(term));
        outcomes.into_iter().map(|(state, term)| (state, result(term))).collect()
    }

    /// The term for what an argument points to, if no other thread writes that.
    pub(super) fn load_behind(
        &self,
        id: CallId,
        arguments: &[Named],
        position: u8,
    ) -> Option<TermId> {
        let pointer = *arguments.get(usize::from(position))?;
        let cell =
            self.stable(self.survey.cell_behind(id, position)).filter(|_| pointer.term != ZERO)?;
        Some(self.domain.load_term(self.domain.pinned(pointer).term, cell))
    }

    fn write_arguments(
        &mut self,
        (id, target, model): (CallId, Target, Option<Model>),
        state: &mut State,
        arguments: &mut [Named],
    ) {
        let is_access = self.survey.footprints.with_accesses
            && matches!(
                model,
                Some(Model::Copy { .. } | Model::Fill { .. } | Model::Receive { .. })
            );
        if self.writes == 0 && !is_access {
            return;
        }
        let domain = self.domain;
        let mut names: Vec<TermId> = arguments.iter().map(|argument| argument.term).collect();
        for written in self.survey.written_arguments(id, target) {
            let pointer = self.evaluator().operand(state, written.operand);
            if is_access {
                let bytes =
                    written.ty.map_or(1, |ty| self.body.outline.types.size_of(ty).max(1)) as i64;
                self.record_access(
                    state,
                    pointer,
                    Action::Access { bytes, is_write: true, is_atomic: false },
                );
            }
            if domain.terms.constant(pointer.term).is_none() {
                let region =
                    self.survey.written_region(domain.bound(pointer.region), written.spills);
                let address = Named {
                    term: domain.pinned(pointer).term,
                    region: domain.constant_region(region),
                };
                self.write(state, address, written.bytes, &mut names);
            }
        }
        arguments.iter_mut().zip(names).for_each(|(argument, term)| argument.term = term);
    }

    pub(super) fn callbacks(&self, call: CallId, role: Role) -> Vec<InstanceId> {
        let callbacks = self.domain.regions.resolved(call).callbacks.iter();
        callbacks.filter(|callback| callback.0 == role).map(|callback| callback.1).collect()
    }

    /// Code that is not known may run the functions that it gets: at once, in a later call, and on
    /// any thread. What one of them leaves held for another is seen where they are exposed.
    fn hand_out(&mut self, id: CallId, state: State) -> Vec<(State, TermId)> {
        let mut callbacks = self.callbacks(id, Role::Foreign);
        let mut exposed = callbacks.clone();
        exposed.retain(|callback| self.survey.footprints.has_effect(*callback));
        if self.recorder.is_some() && !exposed.is_empty() {
            self.record(
                &state,
                Action::Expose(self.known.all.callees.intern(exposed.into())),
                &[],
                None,
            );
        }
        callbacks.extend(self.callbacks(id, Role::Kept));
        let route = Route { guess: Some(Guess::ForeignCallback), ..Route::default() };
        let mut all = state;
        if !callbacks.is_empty() {
            // One may have released or written something before the next runs.
            let recorder = self.recorder.take();
            let after = self.call_back(&callbacks, all.clone(), route);
            self.recorder = recorder;
            let own: Vec<_> = all.claims.iter().map(|claim| claim.sort()).collect();
            let hooked = crate::summaries::brackets::hooked(self.known, &callbacks);
            all = after.into_iter().fold(all, |all, mut state| {
                state.claims.retain(|claim| {
                    own.contains(&claim.sort()) && claim.guess != route.guess
                        || !hooked.has(claim.name.locks)
                });
                self.domain.join(&all, &state)
            });
            if self.recorder.is_some() {
                let mut between = all.clone();
                between.claims.retain(|claim| claim.is_child() || own.contains(&claim.sort()));
                let found = (std::mem::take(&mut self.successors), std::mem::take(&mut self.exits));
                self.call_back(&callbacks, between, route);
                (self.successors, self.exits) = found;
            }
        }
        vec![(all, UNNAMED)]
    }

    fn apply_model(
        &mut self,
        model: Model,
        call: Primitive,
        mut state: State,
    ) -> Vec<(State, TermId)> {
        let (regions, name) =
            (self.domain.regions, &self.survey.program.functions[call.function].name);
        match model {
            Model::Fork => return self.fork(state),
            Model::CallsBack { timing: Timing::Now, routine } => {
                let pointer = crate::outline::argument(regions.call(call.id), routine);
                let pointer =
                    if let Operand::Local(pointer) = pointer { state.get(pointer) } else { None };
                let route = Route { pointer, guess: self.guess_of(call.id), ..Route::default() };
                state = self.call_repeatedly(&self.callbacks(call.id, Role::Now), state, route);
            }
            Model::SetJump => {
                state.landings.insert(call.id.number);
                return vec![(state, ZERO)];
            }
            Model::PushCleanup => {
                let handler = self.cleanup_handler(call.id, &state);
                state.landings.retain(|number| Some(number) != handler);
                state
                    .partition
                    .cleanups
                    .extend(handler.filter(|it| !state.partition.cleanups.contains(it)));
                self.break_in(&state);
            }
            Model::PopCleanup => {
                state.partition.cleanups.pop();
                self.break_in(&state);
            }
            Model::InstallHandler { .. } => self.offer_signals(&state),
            Model::Outside(kind) => {
                if matches!(kind, "semaphore" | "barrier") {
                    self.note(&state, "semaphore", Some(call.function), None);
                }
                return self.hand_out(call.id, state);
            }
            Model::LongJump => return self.stop(Way::Jump(regions.of_argument(call.id, 0)), state),
            Model::ExitThread | Model::ContinueUnwinding => return self.stop(Way::Unwind, state),
            Model::ExitProcess => {
                self.record(&state, Action::ExitProcess, &[], None);
                return Vec::new();
            }
            Model::MayExitProcess { status } => {
                if status.is_none_or(|status| call.argument(status).term != ZERO) {
                    self.record(&state, Action::ExitProcess, &[], None);
                }
                return self.hand_out(call.id, state);
            }
            Model::OpenSignals { for_good } => self.open_signals(&mut state, ALL_SIGNALS, for_good),
            Model::NeverReturns => {
                let abort = signal_bit(regions.models.target.sigabrt).unwrap_or(ALL_SIGNALS);
                if name == "abort" && self.survey.interrupts.followed & abort != 0 {
                    self.open_signals(&mut state, abort, true);
                }
                return Vec::new();
            }
            _ => return self.synchronise(model, call, state),
        }
        vec![(state, UNNAMED)]
    }

    /// The `setjmp` on the buffer that is being registered.
    fn cleanup_handler(&self, push: CallId, state: &State) -> Option<u32> {
        let regions = self.domain.regions;
        let buffer = (regions.of_argument(push, 0), 1);
        let is_its = |number: &u32| {
            regions.regions_touch(
                buffer,
                (regions.of_argument(CallId { number: *number, ..push }, 0), 1),
            )
        };
        state.landings.iter().copied().rfind(is_its).or(state.landings.last().copied())
    }

    fn stop(&mut self, way: Way, state: State) -> Vec<(State, TermId)> {
        self.leave(way, state);
        Vec::new()
    }
}
