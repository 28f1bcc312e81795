//! Calls to functions that have a model, or no body.

use super::calls::Outcomes;
use super::events::{Action, Event, Guess, MomentId};
use super::run::Run;
use super::state::{Named, Shield, State};
use super::terms::{TermId, UNNAMED, ZERO};
use super::{ContextIndex, Duty, Goal, Way};
use crate::legacy::regions::{CallId, RegionId, Role, Target};
use crate::models::{Acquire, Mode, Model, Success, Timing};
use crate::{LockKind, Operation, Transfer};
use lock2race_ir::*;

impl Run<'_, '_> {
    pub fn call_library(
        &mut self,
        id: CallId,
        target: Target,
        mut state: State,
        arguments: &[Named],
    ) -> Outcomes {
        let function = if let Target::Library(function) = target { Some(function) } else { None };
        let model = function.and_then(|function| self.effects.survey.regions.models.of(function));
        let mut arguments = arguments.to_vec();
        let output = model.and_then(|model| self.shield_output(model, &state, &arguments));
        model.into_iter().for_each(|model| self.change_shield(model, &mut state, &arguments));
        self.write_arguments(id, target, model, &mut state, &mut arguments);
        if let Some((pointer, ty, value)) = output {
            let value = self.effects.terms.int(value);
            self.bind_through(&mut state, pointer, &ty, value);
        }
        if let Some(function) = function {
            self.use_library(function, &state);
        }
        let outcomes = match model.zip(function) {
            Some((model, function)) => self.apply_model(id, (function, model), state, &arguments),
            None => self.hand_out(id, state),
        };
        let dest = self.effects.survey.regions.call(id).dest;
        let region = dest.map_or(RegionId::EMPTY, |dest| self.whole_region(dest));
        let result = |term: TermId| (term != UNNAMED).then_some(Named { term, region });
        outcomes.into_iter().map(|(state, term)| (state, result(term))).collect()
    }

    fn write_arguments(
        &mut self,
        id: CallId,
        target: Target,
        model: Option<Model>,
        state: &mut State,
        arguments: &mut [Named],
    ) {
        if !self.follows_memory(state) {
            return;
        }
        let call = self.effects.survey.regions.call(id);
        for written in self.effects.survey.written_arguments(id, target) {
            let pointer = self.operand(state, written.operand);
            if self.effects.goal == Goal::Conflicts
                && matches!(
                    model,
                    Some(Model::Copy { .. } | Model::Fill { .. } | Model::Receive { .. })
                )
            {
                let bytes = written.ty.map_or(1, |ty| self.types().size_of(ty).max(1)) as i64;
                self.access_bytes(state, pointer.region, bytes, true, false);
            }
            let region = self.effects.survey.written_region(pointer.region, written.spills);
            let term =
                if region == pointer.region { pointer.term } else { self.pinned(pointer).term };
            self.write_through(state, Named { term, region }, written.whole_type(), written.bytes);
        }
        // The writes may have renamed what the arguments were loaded from.
        for (argument, operand) in arguments.iter_mut().zip(&call.arguments) {
            if let Operand::Local(register) = operand {
                *argument = state.get(*register).unwrap_or(*argument);
            }
        }
    }

    /// What any function of a library may do: lock a stream, be cancelled, jump.
    fn use_library(&mut self, function: FunctionId, state: &State) {
        if self.effects.footprints.uses_stream(function) {
            let stream = (UNNAMED, self.effects.locks.stream(&self.effects.survey));
            self.want(state, stream, Mode::Exclusive, Operation::Lock, true);
        }
        let survey = &self.effects.survey;
        let is_unmodelled = survey.regions.models.of(function).is_none();
        if is_unmodelled
            && self.effects.footprints.may_jump_out(&survey.program.functions[function])
        {
            self.leave(Way::Jump(RegionId::UNKNOWN), state.clone());
        }
        if self.effects.footprints.yields(function) {
            self.offer_cancellation(state);
        }
    }

    /// Code that is not known may run the functions that it gets: at once, in a later call, and on any thread.
    fn hand_out(&mut self, id: CallId, mut state: State) -> Vec<(State, TermId)> {
        let mut callbacks = self.callbacks(id, Role::Foreign);
        let given = callbacks.len();
        callbacks.extend(self.callbacks(id, Role::Kept));
        if !callbacks.is_empty() {
            self.forget_for_calls(&mut state, &callbacks, &mut []);
        }
        let mut moment = None;
        for (position, callback) in callbacks.iter().copied().enumerate() {
            if self.effects.footprints.has_effect(callback) {
                let context = self.effects.general(callback, Duty::Entry, Shield::default());
                if position < given {
                    self.record(&state, Action::Spawn { context, thread: None });
                }
                let moment = match self.effects.takes_notes
                    || state.claims.iter().any(|claim| self.effects.releases(context, claim.locks))
                {
                    true => self.moment_in_callback(state.clone(), context),
                    false => *moment.get_or_insert_with(|| self.moment(&state)),
                };
                let action = Action::Call {
                    context,
                    transfer: Transfer::Indirect,
                    handed: Box::default(),
                    blocked: state.shield.blocked,
                    guess: Some(Guess::ForeignCallback),
                };
                self.events.insert(Event { site: self.site, action, moment });
            }
        }
        if !self.is_small && !callbacks.is_empty() {
            self.pass_over(&callbacks, state.clone());
        }
        let rounds = usize::from(self.is_small);
        let states = self.call_repeatedly(&callbacks, state, Some(Guess::ForeignCallback), rounds);
        states.into_iter().map(|state| (state, UNNAMED)).collect()
    }

    /// What a callback may release is not surely held while it runs.
    fn moment_in_callback(&mut self, mut state: State, callback: ContextIndex) -> MomentId {
        let released =
            state.claims.iter_mut().filter(|claim| self.effects.releases(callback, claim.locks));
        released.for_each(|claim| claim.least = 0);
        let kept = state.claims.iter().filter(|claim| !claim.is_child).map(|claim| claim.locks);
        self.note(&state, "call", None, &kept.collect::<Vec<_>>());
        self.moment(&state)
    }

    fn apply_model(
        &mut self,
        id: CallId,
        (function, model): (FunctionId, Model),
        mut state: State,
        arguments: &[Named],
    ) -> Vec<(State, TermId)> {
        let argument = |position: u8| {
            arguments.get(usize::from(position)).copied().unwrap_or(Named::number(UNNAMED))
        };
        let is_tested = self
            .effects
            .survey
            .regions
            .call(id)
            .dest
            .is_some_and(|dest| self.liveness.is_read(dest));
        let primitive = Some(function);
        let with = |states: Vec<State>, result: TermId| {
            states.into_iter().map(|state| (state, result)).collect()
        };
        // Only the functions of POSIX and C11 are known to return zero.
        let name = &self.effects.survey.program.functions[function].name;
        let success = if ["pthread_", "mtx_", "cnd_"].iter().any(|family| name.starts_with(family))
        {
            ZERO
        } else {
            UNNAMED
        };
        match model {
            Model::Lock(acquire) => {
                let lock = self.operated(argument(acquire.lock), LockKind::Mutex);
                let blocking = if acquire.mode == Mode::Shared { "read-lock" } else { "lock" };
                self.note(
                    &state,
                    if acquire.blocks { blocking } else { "try-lock" },
                    primitive,
                    &[lock.1],
                );
                // A project's own lock function may return anything.
                let is_known = !acquire.blocks
                    || self.effects.survey.program.functions[function].body.is_none();
                return self.lock(state, lock, acquire, is_tested && is_known);
            }
            Model::Unlock { lock } => {
                let lock = self.operated(argument(lock), LockKind::Mutex);
                self.note(&state, "unlock", primitive, &[lock.1]);
                let is_held = state
                    .claims
                    .iter()
                    .any(|claim| self.effects.locks.sets_overlap(claim.locks, lock.1));
                return with(self.unlock(state, lock), if is_held { success } else { UNNAMED });
            }
            Model::LockStream { blocks } => {
                let stream = (UNNAMED, self.effects.locks.stream(&self.effects.survey));
                let acquire = Acquire {
                    lock: 0,
                    mode: Mode::Exclusive,
                    blocks,
                    success: Success::Zero,
                    recursive: true,
                };
                return self.lock(state, stream, acquire, is_tested);
            }
            Model::UnlockStream => {
                let stream = (UNNAMED, self.effects.locks.stream(&self.effects.survey));
                return with(self.unlock(state, stream), UNNAMED);
            }
            Model::Wait { condition, mutex, timed } => {
                let mutex = self.operated(argument(mutex), LockKind::Mutex);
                let condition =
                    (!timed).then(|| self.operated(argument(condition), LockKind::Condition));
                self.note(&state, if timed { "timed-wait" } else { "wait" }, primitive, &[mutex.1]);
                self.wait(&state, condition, mutex);
                return vec![(state, if timed { UNNAMED } else { success })];
            }
            Model::Signal { condition } => {
                let condition = self.operated(argument(condition), LockKind::Condition);
                self.note(&state, "signal", primitive, &[condition.1]);
                return vec![(state, success)];
            }
            Model::Once { control, .. } => {
                let control = self.operated(argument(control), LockKind::Once);
                self.note(&state, "once", primitive, &[control.1]);
                return with(self.once(id, state, control), success);
            }
            Model::Spawn(spawn) => return self.spawn(id, spawn, state, arguments, is_tested),
            Model::Join(join) => {
                self.note(&state, "join", primitive, &[]);
                let is_status = success == ZERO || !join.blocks;
                let outcomes = self.join(join, state, argument(join.handle)).into_iter();
                return outcomes
                    .map(|(state, result)| (state, if is_status { result } else { UNNAMED }))
                    .collect();
            }
            Model::Fork => return self.fork(state),
            Model::CallsBack { timing: Timing::Now, routine } => {
                let mut routines = self.callbacks(id, Role::Now);
                self.narrow(&mut routines, Some(argument(routine)));
                return with(
                    self.call_repeatedly(&routines, state, self.guess_of(id), usize::MAX),
                    UNNAMED,
                );
            }
            Model::SetJump => {
                self.set_jump(id, &mut state, argument(0).region);
                return vec![(state, ZERO)];
            }
            Model::PushCleanup => {
                state.cleanups.extend(state.landings.pop().map(|landing| landing.call));
                self.break_in(&state);
            }
            Model::PopCleanup => {
                state.cleanups.pop();
                self.break_in(&state);
            }
            Model::InstallHandler { .. } => self.offer_signals(&state),
            Model::Outside(kind) => {
                if matches!(kind, "semaphore" | "barrier") {
                    self.note(&state, "semaphore", primitive, &[])
                }
                return self.hand_out(id, state);
            }
            Model::LongJump => {
                return self.stop(
                    Way::Jump(if self.is_small { argument(0).region } else { RegionId::UNKNOWN }),
                    state,
                );
            }
            Model::ExitThread | Model::ContinueUnwinding => return self.stop(Way::Unwind, state),
            Model::ExitProcess => {
                self.exit_process(state);
                return Vec::new();
            }
            Model::MayExitProcess { status } => {
                if status.is_none_or(|status| argument(status).term != ZERO) {
                    self.exit_process(state.clone());
                }
                return self.hand_out(id, state);
            }
            Model::OpenSignals { for_good } => {
                let blocked = std::mem::take(&mut state.shield.blocked);
                self.offer_signals(&state);
                state.shield.blocked = if for_good { 0 } else { blocked };
            }
            Model::InitLock { lock, .. } if !state.claims.is_empty() => {
                let lock = self.operated(argument(lock), LockKind::Mutex);
                if self.effects.locks.is_always_same(lock.1) {
                    state.claims.retain(|claim| claim.locks != lock.1);
                }
            }
            Model::NeverReturns => {
                let abort = self.effects.survey.regions.models.target.sigabrt;
                let abort = super::interrupts::bit(abort).unwrap_or(u64::MAX);
                if name == "abort" && state.shield.blocked & abort != 0 {
                    state.shield.blocked &= !abort;
                    self.offer_signals(&state);
                }
                return Vec::new();
            }
            _ => {}
        }
        vec![(state, UNNAMED)]
    }

    fn stop(&mut self, way: Way, state: State) -> Vec<(State, TermId)> {
        self.leave(way, state);
        Vec::new()
    }
}
