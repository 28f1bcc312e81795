//! Calls of functions that have a body.

use super::{Outcomes, Transfer};
use crate::budget;
use crate::domain::StateId;
use crate::domain::memory::Followed;
use crate::domain::polymorphism::Named;
use crate::domain::rules::application::Application;
use crate::domain::state::{RESULT, State};
use crate::domain::terms::{Condition, Term, UNNAMED};
use crate::guess::Guess;
use crate::regions::{InstanceId, RegionId};

use crate::summaries::Way;
use crate::summaries::body::CallPlan;
use crate::summaries::events::{Action, CalleesId};
use crate::survey::footprints::{Deed, Deeds};
use lock2race_ir::{LocalId, Operand, Relation};

/// How a call reaches its callees.
#[derive(Clone, Copy, Default)]
pub struct Route<'a> {
    pub arguments: &'a [Named],
    /// Without one, the call is direct or a library makes it.
    pub pointer: Option<Named>,
    pub is_direct: bool,
    pub guess: Option<Guess>,
}

impl Transfer<'_, '_> {
    pub(super) fn call(&mut self, plan: &CallPlan, mut state: State, after: &mut Vec<State>) {
        let (call, evaluator) = (self.domain.regions.call(plan.id), self.evaluator_in(&state));
        let mut outcomes = Outcomes::new();
        if let Some(callees) = plan.summarised {
            let used = self.parameters_of(callees);
            let mut argument = |(position, operand): (usize, &Operand)| {
                if used.checked_shr(position as u32).is_none_or(|bits| bits & 1 == 0) {
                    return Named::untracked(UNNAMED);
                }
                let value = evaluator.operand(&mut state, *operand);
                Named { term: evaluator.folded(&state, value.term), ..value }
            };
            let arguments: Vec<Named> =
                call.arguments.iter().enumerate().map(&mut argument).collect();
            let is_direct = matches!(call.callee, Operand::Function(_));
            let is_chosen =
                matches!(call.callee, Operand::Local(pointer) if self.body.needs(pointer));
            let pointer = is_chosen.then(|| evaluator.operand(&mut state, call.callee));
            let route =
                Route { arguments: &arguments, pointer, is_direct, guess: self.guess_of(plan.id) };
            outcomes = self.call_bodies(callees, &state, route);
        }
        for target in &plan.library {
            outcomes.extend(self.call_library(plan.id, *target, state.clone()));
        }
        if !plan.passed_over.is_empty() && self.may_reach(&plan.passed_over, call.callee, &state) {
            let state = self.pass_over(&plan.passed_over, plan.deeds_passed_over, state);
            outcomes.extend(state.map(|state| (state, None)));
        }
        for (mut state, result) in outcomes {
            match (call.dest, result) {
                (Some(dest), _) if self.is_in_memory(dest) => {
                    self.write_anywhere(&mut state, self.writes);
                }
                (Some(dest), Some(value)) if self.body.needs(dest) => {
                    evaluator.assign(&mut state, dest, value)
                }
                (Some(dest), _) => state.unset(dest),
                (None, _) => {}
            }
            if !after.contains(&state) {
                after.push(state);
            }
        }
    }

    fn parameters_of(&self, callees: CalleesId) -> u64 {
        let callees = &self.known.all.callees[callees];
        let callees = callees.iter().filter(|_| callees.len() <= budget::DISTINCT_TARGETS);
        callees.fold(0, |all, callee| all | self.known.of(*callee).interface.parameters)
    }

    /// A call with so many targets has probably picked up unrelated ones.
    pub(super) fn guess_of(&self, call: crate::regions::CallId) -> Option<Guess> {
        let resolved = self.domain.regions.resolved(call);
        let count = resolved.targets.len() + resolved.callbacks.len();
        (resolved.guessed && count > 1 || count > budget::DISTINCT_TARGETS)
            .then_some(Guess::IndirectCall)
    }

    fn may_reach(&self, callees: &[InstanceId], pointer: Operand, state: &State) -> bool {
        let pointer = if let Operand::Local(pointer) = pointer { state.get(pointer) } else { None };
        callees.iter().any(|callee| self.may_point_to(pointer, *callee))
    }

    pub(super) fn may_point_to(&self, pointer: Option<Named>, callee: InstanceId) -> bool {
        let regions = self.domain.regions;
        let function = regions.instances[callee].function;
        pointer.is_none_or(|it| regions.may_be_function(self.domain.bound(it.region), function))
    }

    /// Keeps the paths on which a pointer is of this callee.
    pub(super) fn choose(
        &self,
        state: &mut State,
        pointer: Option<Named>,
        callee: InstanceId,
    ) -> bool {
        let function = self.domain.function_value(self.domain.regions.instances[callee].function);
        let is_it = pointer.zip(function).map(|(pointer, function)| Condition {
            relation: Relation::Equal,
            left: pointer.term,
            right: function.term,
            unsigned: false,
        });
        self.may_point_to(pointer, callee) && is_it.is_none_or(|it| self.domain.assume(state, it))
    }

    /// `TA-App`, for any one of the callees.
    pub(super) fn call_bodies(&mut self, id: CalleesId, state: &State, route: Route) -> Outcomes {
        let callees = &self.known.all.callees[id][..];
        let footprints = &self.survey.footprints;
        let mut lent;
        let mut state = state;
        if self.body.is_detailed && footprints.of_all(callees).has(Deed::StartThread) {
            lent = state.clone();
            route.arguments.iter().for_each(|argument| {
                self.domain.lend(&mut lent, self.body.instance, argument.term)
            });
            state = &lent;
        }
        self.check_loans(callees, state);
        if footprints.has_effect(callees[0]) || footprints.does(callees[0], Deed::ExitProcess) {
            self.record_call(id, state, route);
        }
        let most = footprints.distinct_targets(self.body.instance);
        let is_plain = |callee: &InstanceId| {
            let changes_locks = self.known.of(*callee).interface.changes_locks;
            callees.len() > most || !changes_locks && (!self.body.is_detailed || callees.len() > 1)
        };
        let reached =
            callees.iter().copied().filter(|callee| self.may_point_to(route.pointer, *callee));
        let (plain, distinct): (Vec<InstanceId>, Vec<InstanceId>) = reached.partition(is_plain);
        let mut outcomes = Outcomes::new();
        for callee in distinct {
            let mut state = state.clone();
            if self.choose(&mut state, route.pointer, callee) {
                let summary = self.known.of(callee);
                let call = self.application(std::slice::from_ref(&callee), route);
                let call = Application { inner: &summary.interface.followed, ..call };
                summary
                    .exits
                    .iter()
                    .for_each(|exit| self.apply(&state, call, *exit, &mut outcomes));
            }
        }
        let exits = plain.iter().flat_map(|callee| &self.known.of(*callee).plain_exits);
        let mut returns = Outcomes::new();
        for exit in self.known.all.any_of(exits.copied().collect()).iter() {
            self.apply(state, self.application(&plain, route), *exit, &mut returns);
        }
        let returns = returns.into_iter().map(|outcome| outcome.0);
        outcomes.extend(
            returns.reduce(|all, state| self.domain.join(&all, &state)).map(|it| (it, None)),
        );
        outcomes
    }

    fn application<'c>(&self, callees: &'c [InstanceId], route: Route<'c>) -> Application<'c>
    where
        Self: 'c,
    {
        const NOTHING: &Followed = &Followed(Vec::new());
        let Route { arguments, guess, .. } = route;
        let (outer, writes, site) = (self.followed, self.writes, Some(self.site));
        Application { callees, inner: NOTHING, outer, writes, arguments, site, guess }
    }

    fn apply(
        &mut self,
        state: &State,
        call: Application,
        (way, exit): (Way, StateId),
        outcomes: &mut Outcomes,
    ) {
        self.spent += budget::weight(state.claims.len() + self.domain.states[exit].claims.len());
        let Some(applied) = self.domain.ta_app(state, call, &self.domain.states[exit]) else {
            return;
        };

        let result = applied.values.iter().find(|value| value.0 == RESULT).map(|value| value.1);
        match way {
            Way::Return => outcomes.push((applied.state, result)),
            _ => self.leave(way, applied.state),
        }
    }

    fn record_call(&mut self, callees: CalleesId, state: &State, route: Route) {
        if self.recorder.is_some() {
            let arguments = route.arguments.iter().enumerate().filter(|it| it.1.term != UNNAMED);
            let arguments: Vec<_> =
                arguments.map(|(at, value)| (LocalId::from_usize(at), *value)).collect();
            let transfer =
                if route.is_direct { crate::Transfer::Direct } else { crate::Transfer::Indirect };
            let action = Action::Call { callees, transfer, guess: route.guess };
            self.record(state, action, &arguments, route.pointer);
        }
    }

    /// Calls of functions that only write memory and leave, in one way or another.
    fn pass_over(
        &mut self,
        callees: &[InstanceId],
        deeds: Deeds,
        mut state: State,
    ) -> Option<State> {
        self.check_loans(callees, &state);
        if self.writes != 0 {
            let call = self.application(callees, Route::default());
            self.domain.clobber(&mut state, call);
        }
        self.leave_abruptly(deeds, &state);
        deeds.returns().then_some(state)
    }

    pub(super) fn leave_abruptly(&mut self, deeds: Deeds, state: &State) {
        if deeds.has(Deed::Jump) {
            self.leave(Way::Jump(RegionId::UNKNOWN), state.clone());
        }
        if deeds.has(Deed::ExitThread) {
            self.leave(Way::Unwind, state.clone());
        }
        if deeds.has(Deed::ExitProcess) {
            self.record(state, Action::ExitProcess, &[], None);
        }
        if deeds.has(Deed::Yield) {
            self.offer_cancellation(state);
        }
    }

    /// A library calls one of these on this thread.
    pub(super) fn call_back(
        &mut self,
        callees: &[InstanceId],
        state: State,
        route: Route,
    ) -> Vec<State> {
        let footprints = &self.survey.footprints;
        let (mut summarised, others): (Vec<InstanceId>, Vec<InstanceId>) =
            callees.iter().partition(|callee| footprints.has_effect(**callee));
        summarised.sort_unstable();
        let mut after = Vec::new();
        if !summarised.is_empty() {
            let callees = self.known.all.callees.intern(summarised.into());
            after.extend(self.call_bodies(callees, &state, route).into_iter().map(|it| it.0));
        }
        if !others.is_empty() {
            after.extend(self.pass_over(&others, footprints.of_all(&others), state));
        }
        after
    }

    /// A library calls these any number of times, or not at all.
    pub(super) fn call_repeatedly(
        &mut self,
        callees: &[InstanceId],
        mut state: State,
        route: Route,
    ) -> State {
        loop {
            let after = self.call_back(callees, state.clone(), route);
            let mut all = after.iter().fold(state.clone(), |all, it| self.domain.widen(&all, it));
            if all == state {
                return state;
            }
            self.domain.tidy(&mut all);
            state = all;
        }
    }

    /// An exit tells only of the writes on a path that leads to it, and a callee may have others.
    fn check_loans(&mut self, callees: &[InstanceId], state: &State) {
        let (survey, terms) = (self.survey, &self.domain.terms);
        let always_returns = |callee: &InstanceId| {
            survey.footprints.is_helper(*callee)
                && !survey.footprints.does(*callee, Deed::Stop)
                && survey.flow(*callee).loops.is_empty()
        };
        for load in state.loans.iter().filter(|_| !callees.iter().all(always_returns)) {
            if let Term::Load(address, cell) = terms[*load]
                && survey
                    .cell(cell)
                    .classes
                    .iter()
                    .any(|class| survey.may_write(callees, *class, terms.object(address)))
            {
                self.broken_loans.insert(*load);
            }
        }
    }
}
