//! The rules for locks: `TA-Lock` and `TA-Unlock`, and the waits that are made of them.

use super::events::{Action, Kinship, Want};
use super::loops::{index_in, range_in, with_range};
use super::run::Run;
use super::state::{Claim, Named, State};
use super::terms::{Condition, TermId, UNNAMED, ZERO, has};
use crate::legacy::locks::{Kinds, LockSetId};
use crate::legacy::regions::{CallId, Role};
use crate::models::{Acquire, Mode, Success};
use crate::{Counter, LockKind, Operation};
use lock2race_ir::{Operand, Relation};

/// A lock or thread that an operation names.
pub type Operated = (TermId, LockSetId);

impl Run<'_, '_> {
    pub fn operated(&mut self, pointer: Named, kind: LockKind) -> Operated {
        let locks = self.effects.locks.in_region(&self.effects.survey, pointer.region, kind);
        (self.pinned(pointer).term, locks)
    }

    fn kinships(&mut self, state: &State, lock: Operated) -> Box<[Kinship]> {
        let held = state.claims.iter().filter(|claim| !claim.is_child);
        held.map(|claim| self.kinship(state, claim, lock)).collect()
    }

    /// Records a second lock point, or any other place where a thread may block.
    pub fn want(
        &mut self,
        state: &State,
        lock: Operated,
        mode: Mode,
        operation: Operation,
        reentrant: bool,
    ) {
        let kinships = self.kinships(state, lock);
        self.record(
            state,
            Action::Want(Want {
                locks: lock.1,
                mode,
                operation,
                reentrant,
                is_own_child: false,
                kinships,
            }),
        );
    }

    pub fn take(&mut self, state: &mut State, (term, locks): Operated, mode: Mode) {
        let same = state.claims.iter().find(|claim| {
            (claim.locks, claim.mode) == (locks, mode)
                && self.kinship(state, claim, (term, locks)) == Kinship::Same
        });
        let (term, is_handed) = same.map_or((term, false), |claim| (claim.term, claim.is_handed));
        let (is_child, trace) =
            (self.effects.locks.kind(locks) == LockKind::Thread, self.trace_here());
        state.claim(Claim {
            locks,
            mode,
            is_child,
            term,
            least: 1,
            most: Counter::ONE,
            guard: state.last_test,
            trace,
            guess: None,
            strain: 0,
            is_handed,
        });
    }

    /// `TA-Lock`. Gives each way that the call can end, with its result.
    pub fn lock(
        &mut self,
        mut state: State,
        lock: Operated,
        acquire: Acquire,
        is_tested: bool,
    ) -> Vec<(State, TermId)> {
        let kinds =
            if acquire.recursive { Kinds::RECURSIVE } else { self.effects.locks.kinds(lock.1) };
        let kinships = self.kinships(&state, lock);
        let held = || state.claims.iter().filter(|claim| !claim.is_child).zip(&kinships);
        let own = held()
            .find(|(claim, kinship)| claim.least > 0 && **kinship == Kinship::Same)
            .map(|(claim, _)| claim.mode);
        let may_own = held().any(|(_, kinship)| !matches!(kinship, Kinship::Distinct(_)));
        let reads_again = own == Some(Mode::Shared) && acquire.mode == Mode::Shared;
        let waits_for_itself =
            if reads_again { kinds.has(Kinds::PREFERS_WRITERS) } else { kinds.has(Kinds::NORMAL) };
        if acquire.blocks && (own.is_none() || waits_for_itself) {
            self.want(&state, lock, acquire.mode, Operation::Lock, acquire.recursive);
        }
        let mut outcomes = Vec::new();
        let enters_again = own.is_some() && !waits_for_itself && !kinds.has(Kinds::ERROR_CHECKING);
        if !acquire.blocks && !enters_again {
            let mut failed = state.clone();
            let result = self.status(&mut failed, acquire.success == Success::NonZero);
            outcomes.push((failed, result));
        } else if acquire.blocks && may_own && kinds.has(Kinds::ERROR_CHECKING) {
            let error = self.effects.survey.regions.models.target.edeadlk;
            outcomes.push((state.clone(), error.map_or(UNNAMED, |it| self.effects.terms.int(it))));
        }
        if own.is_none() || reads_again || kinds.has(Kinds::RECURSIVE) {
            self.take(&mut state, lock, acquire.mode);
            self.break_in(&state);
            // A robust mutex is also held after `EOWNERDEAD`.
            let result = match is_tested && !kinds.has(Kinds::ROBUST) {
                true => self.status(&mut state, acquire.success == Success::Zero),
                false => UNNAMED,
            };
            outcomes.push((state, result));
        }
        outcomes
    }

    /// A result that is zero, or is not.
    pub fn status(&mut self, state: &mut State, is_zero: bool) -> TermId {
        if is_zero {
            return ZERO;
        }
        let symbol = self.symbol();
        // The error numbers of POSIX are positive, and those of libuv and SDL are not.
        let program = self.effects.survey.program;
        let is_posix = program.call_at(self.site).is_some_and(|call| matches!(call.callee, Operand::Function(callee) if program.functions[callee].name.starts_with("pthread_")));
        let relation = if is_posix { Relation::Greater } else { Relation::NotEqual };
        state
            .facts
            .assume(&self.effects.terms, Condition { relation, ..Condition::nonzero(symbol) });
        symbol
    }

    /// Releases a claim that is certainly the one named, and returns it.
    pub fn release_named(
        &mut self,
        state: &mut State,
        named: Operated,
        is_child: bool,
    ) -> Option<Claim> {
        let candidates: Vec<usize> = (0..state.claims.len())
            .rev()
            .filter(|at| state.claims[*at].is_child == is_child)
            .collect();
        let is_same = |position: &usize| {
            self.kinship(state, &state.claims[*position], named) == Kinship::Same
        };
        if let Some(position) = candidates.iter().copied().find(is_same) {
            return Some(release_at(state, position));
        }
        for position in candidates {
            let claim = state.claims[position];
            let terms = &mut self.effects.terms;
            let Some((low, high)) =
                range_in(terms, claim.term).filter(|_| claim.most == Counter::ONE)
            else {
                continue;
            };
            let Some(index) = index_in(terms, claim.term, named.0) else { continue };
            let range = match [low, high].map(|end| state.facts.distance(terms, end, index).exact())
            {
                [Some(0), _] => (terms.plus(index, 1), high),
                [_, Some(1)] => (low, index),
                _ => continue,
            };
            state.claims[position].term = with_range(terms, claim.term, range.0, range.1);
            self.settle_ranges(state, None);
            return Some(claim);
        }
        None
    }

    /// `TA-Unlock`. A thread releases only what it holds, so each lock that it may be is one outcome.
    pub fn unlock(&mut self, mut state: State, lock: Operated) -> Vec<State> {
        if let Some(claim) = self.release_named(&mut state, lock, false) {
            if claim.least == 0 {
                self.strays.insert(lock.1);
            }
            return vec![state];
        }
        let held = (0..state.claims.len()).filter(|position| !state.claims[*position].is_child);
        let mut candidates: Vec<usize> = held
            .filter(|at| {
                matches!(self.kinship(&state, &state.claims[*at], lock), Kinship::MayBeSame(_))
            })
            .collect();
        let is_own = |position: &usize| !state.claims[*position].is_handed;
        if !self.is_small && candidates.iter().any(is_own) {
            candidates.retain(is_own);
            self.effects.prefers_own_locks = true;
        } else {
            self.strays.insert(lock.1);
            candidates
                .iter()
                .for_each(|position| _ = self.strays.insert(state.claims[*position].locks));
        }
        if candidates.is_empty() {
            self.note_unheld(state.shield, &[lock.1]);
            return vec![state];
        }
        let released = |position: usize| {
            let mut released = state.clone();
            if !self.effects.terms.has(state.claims[position].term, has::EACH) {
                release_at(&mut released, position);
            }
            released
        };
        candidates.into_iter().map(released).collect()
    }

    /// A condition wait lets go of its mutex, and takes it again with all else still held.
    pub fn wait(&mut self, state: &State, condition: Option<Operated>, mutex: Operated) {
        for released in self.unlock(state.clone(), mutex) {
            self.want(&released, mutex, Mode::Exclusive, Operation::Retake, false);
            if let Some(condition) = condition {
                self.want(&released, condition, Mode::Exclusive, Operation::Wait, false);
            }
        }
    }

    /// `pthread_once` holds its control while the routine runs.
    pub fn once(&mut self, call: CallId, state: State, control: Operated) -> Vec<State> {
        let single = self.effects.locks.single(control.1);
        if single.is_some_and(|lock| state.done.has(lock)) {
            return vec![state];
        }
        self.want(&state, control, Mode::Exclusive, Operation::Once, false);
        let is_inside = state
            .claims
            .iter()
            .any(|claim| claim.least > 0 && claim.locks == control.1 && single.is_some());
        let mut outcomes = Vec::new();
        for routine in self.callbacks(call, Role::Once).into_iter().filter(|_| !is_inside) {
            let mut running = state.clone();
            self.take(&mut running, control, Mode::Exclusive);
            self.break_in(&running);
            for mut after in self.call_back(routine, running, self.guess_of(call)) {
                let position = after.claims.iter().rposition(|claim| claim.locks == control.1);
                position.into_iter().for_each(|position| _ = release_at(&mut after, position));
                outcomes.push(after);
            }
        }
        outcomes.extend((!is_inside).then_some(state));
        outcomes
            .iter_mut()
            .for_each(|after| single.into_iter().for_each(|lock| _ = after.done.insert(lock)));
        outcomes
    }
}

fn release_at(state: &mut State, position: usize) -> Claim {
    let claim = &mut state.claims[position];
    let before = *claim;
    claim.least = claim.least.saturating_sub(1);
    claim.most = claim.most.plus(Counter::Finite(-1));
    if !claim.most.may_be_held() {
        state.claims.remove(position);
    }
    before
}
