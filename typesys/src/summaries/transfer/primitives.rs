//! The operations on locks, conditions, once-controls and threads.

use super::Transfer;
use super::calls::Route;
use super::library::Primitive;
use crate::domain::claims::{Claim, LockName, Tenure, Trace};
use crate::domain::polymorphism::Named;
use crate::domain::rules::locking::{Locked, release_at};
use crate::domain::state::State;
use crate::domain::terms::{Condition, Term, TermId, UNNAMED, ZERO};
use crate::locks::Kinds;
use crate::models::{Acquire, Join, Mode, Model, Spawn, Success};
use crate::regions::Role;
use crate::summaries::events::{Action, Want};
use crate::{LockKind, Operation, budget};
use lock2race_ir::{LocalId, Relation};

/// Each way that a primitive can end, with its result.
type Results = Vec<(State, TermId)>;

impl Transfer<'_, '_> {
    pub(super) fn synchronise(
        &mut self,
        model: Model,
        call: Primitive,
        mut state: State,
    ) -> Results {
        let domain = self.domain;
        let mut result = self.success(call);
        match model {
            Model::Lock(acquire) => {
                let blocking = if acquire.mode == Mode::Shared { "read-lock" } else { "lock" };
                let operation = if acquire.blocks { blocking } else { "try-lock" };
                let lock = self.subject(call, &state, acquire.lock, LockKind::Mutex, operation);
                return self.lock(call, state, lock, acquire);
            }
            Model::LockStream { blocks } => {
                let (mode, success) = (Mode::Exclusive, Success::Zero);
                let acquire = Acquire { lock: 0, mode, blocks, success, recursive: true };
                return self.lock(call, state, domain.unnamed(domain.locks.stream()), acquire);
            }
            Model::Unlock { lock } => {
                let lock = self.subject(call, &state, lock, LockKind::Mutex, "unlock");
                let may_refuse = !domain.locks[lock.locks].kinds.is_plain();
                if may_refuse && domain.surely_held(&state, lock).is_none() {
                    result = UNNAMED;
                }
                domain.ta_unlock(&mut state, lock);
            }
            Model::UnlockStream => {
                domain.ta_unlock(&mut state, domain.unnamed(domain.locks.stream()))
            }
            Model::Wait { condition, mutex, timed } => {
                let operation = if timed { "timed-wait" } else { "wait" };
                let mutex = self.subject(call, &state, mutex, LockKind::Mutex, operation);
                let condition = domain.lock_name(call.argument(condition), LockKind::Condition);
                self.wait(state.clone(), (!timed).then_some(condition), mutex);
                result = if timed { UNNAMED } else { result };
            }
            Model::Signal { condition } => {
                _ = self.subject(call, &state, condition, LockKind::Condition, "signal")
            }
            Model::Once { control, .. } => {
                let control = self.subject(call, &state, control, LockKind::Once, "once");
                return self
                    .once(call, state, control)
                    .into_iter()
                    .map(|it| (it, result))
                    .collect();
            }
            Model::InitLock { lock, .. } if !call.arguments.is_empty() => {
                self.make_lock(&mut state, domain.lock_name(call.argument(lock), LockKind::Mutex));
                result = UNNAMED;
            }
            Model::Spawn(spawn) => return self.spawn(call, spawn, state),
            Model::Join(join) => return self.join(call, join, state),
            _ => result = UNNAMED,
        }
        vec![(state, result)]
    }

    /// Only the functions of POSIX and C11 are known to return zero.
    fn success(&self, call: Primitive) -> TermId {
        let name = &self.survey.program.functions[call.function].name;
        let is_standard = ["pthread_", "mtx_", "cnd_"].iter().any(|it| name.starts_with(it));
        if is_standard { ZERO } else { UNNAMED }
    }

    /// A result that is zero, or is not.
    fn status(&self, call: Primitive, state: &mut State, is_zero: bool) -> TermId {
        if is_zero {
            return ZERO;
        }
        // The error numbers of POSIX are positive, and those of libuv and SDL are not.
        let is_posix = self.survey.program.functions[call.function].name.starts_with("pthread_");
        let relation = if is_posix { Relation::Greater } else { Relation::NotEqual };
        let symbol = self.domain.symbol(state);
        state
            .facts
            .assume(&self.domain.terms, Condition { relation, ..Condition::nonzero(symbol) });
        symbol
    }

    fn subject(
        &mut self,
        call: Primitive,
        state: &State,
        position: u8,
        kind: LockKind,
        operation: &'static str,
    ) -> LockName {
        let name = self.domain.lock_name(self.domain.pinned(call.argument(position)), kind);
        let subject = (Named { term: name.term, region: name.region }, kind);
        self.note(state, operation, Some(call.function), Some(subject));
        name
    }

    /// Records a place where a thread may block.
    fn want(
        &mut self,
        state: &State,
        name: LockName,
        mode: Mode,
        operation: Operation,
        is_reentrant: bool,
    ) {
        let kind = self.domain.locks[name.locks].kind;
        let want = Want { locks: name.locks, kind, mode, operation, is_reentrant };
        self.record(
            state,
            Action::Want(want),
            &[],
            Some(Named { term: name.term, region: name.region }),
        );
    }

    pub(super) fn want_stream(&mut self, state: &State) {
        let stream = self.domain.unnamed(self.domain.locks.stream());
        self.want(state, stream, Mode::Exclusive, Operation::Lock, true);
    }

    fn lock(&mut self, call: Primitive, state: State, lock: LockName, acquire: Acquire) -> Results {
        let (domain, target) = (self.domain, &self.domain.regions.models.target);
        if acquire.blocks {
            self.want(&state, lock, acquire.mode, Operation::Lock, acquire.recursive);
        }
        // A project's own lock function may return anything.
        let is_modelled = self.survey.program.functions[call.function].body.is_some();
        let is_known = call.is_tested && !(acquire.blocks && is_modelled);
        let number = |value: Option<i64>| value.map_or(UNNAMED, |value| domain.terms.int(value));
        let succeeds_with_zero = acquire.success == Success::Zero;
        let mut results = Results::new();
        for (mut state, outcome) in domain.ta_lock(state, lock, acquire, self.site) {
            let result = match outcome {
                Locked::Refused => number(target.edeadlk),
                _ if !is_known => UNNAMED,
                Locked::Busy => self.status(call, &mut state, !succeeds_with_zero),
                Locked::Taken => self.status(call, &mut state, succeeds_with_zero),
            };
            if outcome == Locked::Taken {
                self.break_in(&state);
                if is_known && domain.locks[lock.locks].kinds.has(Kinds::ROBUST) {
                    results.push((state.clone(), number(target.eownerdead)));
                }
            }
            results.push((state, result));
        }
        results
    }

    /// A condition wait lets go of its mutex, and takes it again with all else still held.
    fn wait(&mut self, mut state: State, condition: Option<LockName>, mutex: LockName) {
        self.domain.ta_unlock(&mut state, mutex);
        self.want(&state, mutex, Mode::Exclusive, Operation::Retake, false);
        if let Some(condition) = condition {
            self.want(&state, condition, Mode::Exclusive, Operation::Wait, false);
        }
    }

    /// `pthread_once` holds its control while the routine runs.
    fn once(&mut self, call: Primitive, state: State, control: LockName) -> Vec<State> {
        let domain = self.domain;
        if domain.is_done(&state, control.locks) {
            return vec![state];
        }
        self.want(&state, control, Mode::Exclusive, Operation::Once, false);
        let claim = Claim::new(
            control,
            Tenure::Held(Mode::Exclusive),
            domain.traces.intern(Trace::At(self.site)),
        );
        let mut running = state.clone();
        if !domain.take(&mut running, claim, false) {
            return Vec::new();
        }
        self.break_in(&running);
        let route = Route { guess: self.guess_of(call.id), ..Route::default() };
        let mut outcomes = self.call_back(&self.callbacks(call.id, Role::Once), running, route);
        for after in &mut outcomes {
            let position = after
                .claims
                .iter()
                .rposition(|it| domain.locks.overlap(it.name.locks, control.locks));
            position.into_iter().for_each(|position| _ = release_at(after, position));
        }
        // Where the routine has run before, it has made the same locks.
        let is_single = domain.locks[control.locks].is_single;
        let made =
            outcomes.first().map(|after| after.done).filter(|_| is_single && outcomes.len() == 1);
        outcomes.push(State { done: made.unwrap_or(state.done), ..state });
        outcomes
            .iter_mut()
            .filter(|_| is_single)
            .for_each(|it| domain.mark_done(it, control.locks));
        outcomes
    }

    /// A child process makes anew the locks that its fork handlers have taken.
    fn make_lock(&self, state: &mut State, lock: LockName) {
        let (domain, locks) = (self.domain, &self.domain.locks[lock.locks]);
        if locks.is_always_same && self.survey.runs_in_child(self.body.instance) {
            domain.ta_unlock(state, lock);
        }
        if locks.is_made_by_call {
            domain.mark_done(state, lock.locks);
        }
    }

    fn spawn(&mut self, call: Primitive, spawn: Spawn, mut state: State) -> Results {
        let domain = self.domain;
        let routines = self.callbacks(call.id, Role::Thread);
        let mut results = Results::new();
        if call.is_tested && spawn.handle.is_some() || routines.is_empty() {
            let mut failed = state.clone();
            let result =
                if routines.is_empty() { UNNAMED } else { self.status(call, &mut failed, false) };
            results.push((failed, result));
        }
        if let Some(position) = spawn.argument {
            domain.lend(
                &mut state,
                self.body.instance,
                domain.pinned(call.argument(position)).term,
            );
        }
        let handle = match spawn.handle {
            Some(position) => {
                self.load_behind(call.id, call.arguments, position).unwrap_or(UNNAMED)
            }
            None => domain.symbol(&mut state),
        };
        let evaluator = self.evaluator_in(&state);
        let argument = spawn.argument.map(|position| call.argument(position)).map(|value| {
            let term = evaluator.folded(&state, value.term);
            (LocalId::from_raw(spawn.passed_as.into()), Named { term, ..value })
        });
        let pointer = Some(call.argument(spawn.routine));
        let mut started = Vec::new();
        for routine in routines.iter().copied() {
            let mut state = state.clone();
            let is_chosen = match routines.len() <= budget::DISTINCT_TARGETS {
                true => self.choose(&mut state, pointer, routine),
                false => self.may_point_to(pointer, routine),
            };
            if is_chosen {
                let thread = domain.locks.started(call.id, routine);
                self.record(&state, Action::Spawn { routine, thread }, argument.as_slice(), None);
                domain.ta_spawn(&mut state, thread, handle, self.site);
                started.push(state);
            }
        }
        if started.len() > budget::DISTINCT_TARGETS {
            started = Vec::from_iter(started.into_iter().reduce(|a, b| domain.join(&a, &b)));
        }
        for state in started {
            self.break_in(&state);
            results.push((state, if spawn.handle.is_some() { ZERO } else { handle }));
        }
        results
    }

    /// A thread holds its own handle until it ends, so a join wants that handle.
    fn join(&mut self, call: Primitive, join: Join, state: State) -> Results {
        let domain = self.domain;
        let mut handle = call.argument(join.handle);
        if join.indirect {
            let load = self.load_behind(call.id, call.arguments, join.handle);
            let term = load.map_or(UNNAMED, |load| match domain.terms[load] {
                Term::Load(address, cell) => domain.read(&state, address, cell).term,
                _ => UNNAMED,
            });
            let whole = domain.regions.contents(domain.bound(handle.region));
            handle = Named { term, region: domain.contents_region(handle.region, whole) };
        }
        let handle = domain.lock_name(handle, LockKind::Thread);
        self.note(&state, "join", Some(call.function), None);
        let mut joined = state.clone();
        domain.join_thread(&mut joined, handle);
        if domain.regions.main == Some(self.body.instance)
            && joined.claims.iter().all(|claim| !claim.is_child())
        {
            joined.loans.clear();
        }
        if join.blocks {
            self.want(&state, handle, Mode::Exclusive, Operation::Join, false);
            return vec![(joined, self.success(call))];
        }
        let mut failed = state;
        let result = self.status(call, &mut failed, false);
        vec![(joined, ZERO), (failed, result)]
    }
}
