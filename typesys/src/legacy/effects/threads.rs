//! `TA-Spawn`, and joins.

use super::events::{Action, Kinship, Want};

use super::run::Run;
use super::state::{Named, Shield, State};
use super::terms::{TermId, UNNAMED, ZERO};
use super::{Duty, Key};
use crate::legacy::locks::Identity;
use crate::legacy::regions::{CallId, InstanceId, RegionId, Role};
use crate::models::{Join, Mode, Spawn};
use crate::{LockId, LockKind, Operation};
use lock2race_ir::*;

/// How many summaries one routine gets for the arguments that its threads start with.
const KINDS_OF_THREAD: u32 = 16;
/// Handles are pointers or integers of this size.
const HANDLE: Type = Type::Int { bytes: 8, signed: false };

impl Run<'_, '_> {
    /// Gives each way that starting a thread can end, with the call's result.
    pub fn spawn(
        &mut self,
        call: CallId,
        spawn: Spawn,
        state: State,
        arguments: &[Named],
        is_tested: bool,
    ) -> Vec<(State, TermId)> {
        let given = |position: Option<u8>| arguments.get(usize::from(position?)).copied();
        let mut routines = self.callbacks(call, Role::Thread);
        self.narrow(&mut routines, given(Some(spawn.routine)));
        let mut outcomes = Vec::new();
        if is_tested && spawn.handle.is_some() || routines.is_empty() {
            let mut failed = state.clone();
            let result =
                if routines.is_empty() { UNNAMED } else { self.status(&mut failed, false) };
            outcomes.push((failed, result));
        }
        for routine in routines {
            let mut state = state.clone();
            let thread = self.start(
                call,
                routine,
                &mut state,
                given(spawn.argument).map(|value| (spawn.passed_as, value)),
            );
            let handle = match given(spawn.handle).map(|pointer| self.pinned(pointer)) {
                Some(address) => self.stable_load(address, &HANDLE).unwrap_or(UNNAMED),
                None => self.symbol(),
            };
            let locks = self.effects.locks.only(thread);
            state.started.insert(thread);
            self.take(&mut state, (handle, locks), Mode::Exclusive);
            self.break_in(&state);
            self.needs_tracking = true;
            outcomes.push((state, if spawn.handle.is_some() { ZERO } else { handle }));
        }
        outcomes
    }

    fn start(
        &mut self,
        call: CallId,
        routine: InstanceId,
        state: &mut State,
        argument: Option<(u8, Named)>,
    ) -> LockId {
        let spot = self.effects.survey.regions.thread_spot(call);
        let object = self.effects.survey.regions.spots().spots[spot].object;
        let shield = Shield {
            blocked: state.shield.blocked,
            is_target: self.effects.interrupts.cancels(object),
            ..Shield::default()
        };
        let key = self.start_of_thread(state, routine, argument, shield).map(|start| Key {
            instance: routine,
            duty: Duty::Thread,
            start,
        });
        let (made, running) = self.effects.usage[routine];
        let context = match key.filter(|key| {
            made < KINDS_OF_THREAD && running == 0 || self.effects.keys.find(key).is_some()
        }) {
            Some(key) => self.effects.summarise(key),
            None => self.effects.general(routine, Duty::Thread, shield),
        };
        let number = self.effects.threads.intern((call, context)).raw();
        let thread = self.effects.locks.started(&self.effects.survey, object, number);
        self.effects.bodies.insert(thread, context);
        self.record(state, Action::Spawn { context, thread: Some(thread) });
        thread
    }

    /// A thread holds its own handle until it ends, so a join wants that handle.
    pub fn join(&mut self, join: Join, state: State, given: Named) -> Vec<(State, TermId)> {
        let handle = match join.indirect {
            true => {
                let address = self.pinned(given);
                let term = self.read(&state, address, &HANDLE).map_or(UNNAMED, |value| value.term);
                Named { term, region: self.effects.survey.regions.contents(given.region) }
            }
            false => given,
        };
        let threads =
            self.effects.locks.in_region(&self.effects.survey, handle.region, LockKind::Thread);
        let mut joined = state.clone();
        let child = self.release_named(&mut joined, (handle.term, threads), true);
        let is_sole = child.is_none() && self.release_sole_thread(&mut joined, handle.region);
        if child.is_none() {
            self.strays.insert(threads);
        }
        if !join.blocks {
            let mut failed = state;
            let result = self.status(&mut failed, false);
            return vec![(joined, ZERO), (failed, result)];
        }
        let kinships = state
            .claims
            .iter()
            .filter(|claim| !claim.is_child)
            .map(|_| Kinship::Distinct(None))
            .collect();
        // A range or a joined state may stand for other threads too.
        let locks = child.filter(|child| child.least > 0).map_or(threads, |child| child.locks);
        let is_own_child = child.is_some() || is_sole;
        let want = Want {
            locks,
            mode: Mode::Exclusive,
            operation: Operation::Join,
            reentrant: false,
            is_own_child,
            kinships,
        };
        self.record(&state, Action::Want(want));
        if self.duty == Duty::Main && !joined.claims.iter().any(|claim| claim.is_child) {
            joined.loans = Default::default();
        }
        vec![(joined, ZERO)]
    }

    /// Releases the child when the handle can only be that of a thread which is started once.
    fn release_sole_thread(&mut self, state: &mut State, region: RegionId) -> bool {
        let threads = self.effects.locks.in_region(&self.effects.survey, region, LockKind::Thread);
        let table = &self.effects.locks;
        let before = state.claims.len();
        if table
            .single(threads)
            .is_some_and(|thread| matches!(table[thread].identity, Identity::At(..)))
        {
            state.claims.retain(|claim| !table.sets_overlap(claim.locks, threads));
        }
        state.claims.len() < before
    }
}
