//! The ways out of a function, a thread and the process, and what runs on each.

use super::events::{Action, Guess};
use super::paths::Seen;
use super::run::Run;
use super::state::{Landing, Named, RESULT, State};
use super::terms::{Term, TermId, Terms, UNNAMED, has};
use super::{Duty, Way};
use crate::legacy::locks::Identity;
use crate::legacy::regions::spots::{ObjectId, Origin};
use crate::legacy::regions::{CallId, InstanceId, RegionId, Role};
use crate::legacy::survey::footprints::Deed;

/// A summary that is still growing after this many passes is widened.
const EXACT_PASSES: u32 = 2;
/// A pass over a function counts as this many changes at a loop.
const PASS_WEIGHT: u32 = 12;

impl Run<'_, '_> {
    /// What happens before the first instruction of a thread.
    pub fn begin(&mut self, mut state: State) -> Vec<State> {
        if self.duty == Duty::Fork {
            self.fork_in_a_client(state);
            return Vec::new();
        }
        if matches!(self.duty, Duty::Thread | Duty::Entry) {
            self.offer_signals(&state);
        }
        if self.is_small && matches!(self.duty, Duty::Main | Duty::Thread) {
            self.bind_initial_values(&mut state);
        }
        let constructors = if self.duty == Duty::Main {
            self.effects.survey.regions.constructors.clone()
        } else {
            Vec::new()
        };
        self.call_in_turn(&constructors, vec![state], None)
    }

    /// The scalars that a thread can know at its start: its own variables, those that it alone
    /// writes, and for `main` all.
    fn bind_initial_values(&mut self, state: &mut State) {
        const MOST: usize = 12;
        let survey = &self.effects.survey;
        let variables =
            survey.regions.spots().origins.iter().filter_map(|(object, origin)| match *origin {
                Origin::Global(global) => Some((object, global, &survey.program.globals[global])),
                _ => None,
            });

        let is_once = survey.runs_once(self.instance);
        let variables = variables.filter(|(.., global)| global.thread_local || is_once);
        let scalars =
            variables.filter(|(.., global)| !self.types().is_aggregate(global.ty)).take(MOST);
        for (object, global, ty) in
            scalars.map(|(object, id, global)| (object, id, global.ty)).collect::<Vec<_>>()
        {
            let region = self
                .effects
                .survey
                .regions
                .of_root(self.instance, lock2race_ir::Root::Global(global));
            let address = Named { term: self.start_of(object, true).unwrap_or(UNNAMED), region };
            let is_own = self.duty == Duty::Main || self.effects.survey.is_thread_local(object);
            let load = self.stable_load(address, &self.types()[ty]).filter(|load| {
  is_own || matches!(self.effects.terms[*load], Term::Load(_, cell) if self.effects.survey.has_sole_writer(cell, self.instance))
});
            if let Some((load, value)) =
                load.and_then(|load| Some((load, self.initial_value(load)?)))
            {
                state.bind(load, Named::number(self.effects.terms.int(value)));
            }
        }
    }

    pub fn call_in_turn(
        &mut self,
        functions: &[InstanceId],
        mut states: Vec<State>,
        guess: Option<Guess>,
    ) -> Vec<State> {
        for function in functions {
            states = states
                .into_iter()
                .flat_map(|state| self.call_back(*function, state, guess))
                .collect();
            states = self.thinned(states);
        }
        states
    }

    /// Runs each handler, which may or may not have been registered, in any order.
    fn call_any(&mut self, role: Role, state: State) -> Vec<State> {
        let mut handlers: Vec<InstanceId> =
            self.effects.survey.handed_over(role).map(|edge| edge.callee).collect();
        handlers.retain(|handler| {
            self.effects.footprints.has_effect(*handler) && *handler != self.instance
        });
        handlers.sort_unstable();
        handlers.dedup();
        self.call_repeatedly(&handlers, state, None, handlers.len() + 1)
    }

    /// Runs the functions up to `rounds` times, or until that shows nothing new.
    pub fn call_repeatedly(
        &mut self,
        functions: &[InstanceId],
        state: State,
        guess: Option<super::events::Guess>,
        rounds: usize,
    ) -> Vec<State> {
        let mut seen = Seen { states: vec![state.clone()], changes: 0 };
        let mut news = vec![state];
        for _ in (0..rounds).take_while(|_| !functions.is_empty()) {
            let mut after = Vec::new();
            for state in std::mem::take(&mut news) {
                functions.iter().for_each(|function| {
                    after.extend(self.call_back(*function, state.clone(), guess))
                });
            }
            news =
                after.into_iter().filter_map(|state| self.absorb(&mut seen, state, true)).collect();
            if news.is_empty() {
                break;
            }
        }
        seen.states
    }

    pub fn exit_process(&mut self, mut state: State) {
        // A handler that exits again leaves the rest of them to run, which the outer round covers.
        if self.effects.footprints.is_relevant(Deed::ExitProcess)
            && !std::mem::replace(&mut self.is_exiting, true)
        {
            (state.landings, state.cleanups) = Default::default();
            let mut destructors = self.effects.survey.regions.destructors.clone();
            destructors.retain(|destructor| self.effects.footprints.has_effect(*destructor));
            let states = self.call_any(Role::ProcessExit, state);
            self.call_in_turn(&destructors, states, None);
            self.is_exiting = false;
        }
    }

    pub fn set_jump(&mut self, call: CallId, state: &mut State, buffer: RegionId) {
        state.landings.retain(|landing| landing.call != call.number);
        state.landings.push(Landing { call: call.number, buffer });
    }

    /// Comes out of a `setjmp` for the second time.
    fn land(&mut self, number: u32, mut state: State) {
        let (site, call) = self.outline.calls[number as usize];
        state.rounds.clear();
        let locals = self.outline.body.locals.len();
        state.registers.retain(|(register, _)| register.index() < locals);
        if let Some(dest) = call.dest {
            let result = self.symbol();
            state.facts.assume(&self.effects.terms, super::terms::Condition::nonzero(result));
            self.assign(&mut state, dest, Named::number(result));
        }
        self.resume(state, site.block, site.index + 1);
    }

    /// Lands wherever the jump may be meant for, and returns whether that is surely here.
    fn land_jump(&mut self, buffer: RegionId, state: &State) -> bool {
        let regions = &self.effects.survey.regions;
        let is_vague = |region| region == RegionId::UNKNOWN || region == RegionId::EMPTY;
        let may_be = |landing: &&Landing| {
            is_vague(buffer)
                || is_vague(landing.buffer)
                || regions.regions_touch((buffer, 1), (landing.buffer, 1))
        };
        let landings: Vec<Landing> = state.landings.iter().filter(may_be).copied().collect();
        let is_one = regions.members(buffer).single().is_some_and(|spot| {
            let spot = regions.spots().spots[spot];
            spot.offsets.is_exact()
                && !matches!(
                    regions.spots().origins[spot.object],
                    Origin::Anywhere | Origin::Member(_)
                )
        });
        let mut landed = state.clone();
        // The jump may restore an earlier signal mask.
        landed.shield.blocked = 0;
        // A large program does not follow the value that tells its handlers apart.
        for claim in landed.claims.iter_mut().filter(|claim| {
            !self.is_small
                && !claim.is_child
                && matches!(self.effects.traces[claim.trace], super::events::Trace::Within(..))
        }) {
            claim.guess = claim.guess.or(Some(Guess::CaughtJump));
        }
        landings.iter().for_each(|landing| self.land(landing.call, landed.clone()));
        is_one
            && landings.iter().any(|landing| landing.buffer == buffer)
            && self.effects.usage[self.instance].1 <= 1
            && self.is_small
            && self.is_sole_landing()
    }

    /// Whether no caller can have a `setjmp` of its own.
    fn is_sole_landing(&self) -> bool {
        let survey = &self.effects.survey;
        let callers = survey.callers_of(
            survey.callers[self.instance]
                .iter()
                .filter(|edge| edge.is_nested())
                .map(|edge| edge.call.instance),
        );
        survey
            .calls_to(|model| model == crate::models::Model::SetJump)
            .iter()
            .all(|(call, _)| !callers.contains(call.instance.index()))
    }

    pub fn leave(&mut self, way: Way, mut state: State) {
        match way {
            Way::Jump(buffer) if self.land_jump(buffer, &state) => return,
            Way::Unwind => {
                state.shield.cancel_disabled = true;
                // `pthread_once` lets go of its control when its routine does not return.
                state
                    .claims
                    .retain(|claim| self.effects.locks.kind(claim.locks) != crate::LockKind::Once);
                if let Some(handler) = state.cleanups.pop() {
                    return self.land(handler, state);
                }
            }
            _ => {}
        }
        match (self.duty, way) {
            (Duty::Main, Way::Return) => self.exit_process(state),
            (Duty::Thread, Way::Return) | (Duty::Thread | Duty::Entry, Way::Unwind) => {
                self.end_thread(way, state)
            }
            (Duty::Entry, Way::Return) => {
                self.drop_frame(&mut state);
                if state.claims.iter().any(|claim| !claim.is_child) {
                    self.record(&state, Action::HandOut);
                }
                self.add_exit(way, state);
            }
            (Duty::Main, Way::Unwind) => {
                // The last thread to end runs the exit handlers.
                self.exit_process(State {
                    claims: state.claims.iter().copied().filter(|claim| claim.is_child).collect(),
                    ..state.clone()
                });
                self.end_thread(way, state);
            }
            (Duty::Handler, Way::Return | Way::Unwind) => {
                self.doubt_the_end(way, &mut state);
                self.record(&state, Action::End)
            }
            (Duty::Handler, Way::Jump(_)) => self
                .give_up("a signal handler leaves by longjmp, from wherever locks are held".into()),
            (Duty::Main | Duty::Thread, Way::Jump(_)) => {}
            _ => self.add_exit(way, state),
        }
    }

    /// A large program does not know well which thread is cancelled, or gets a signal.
    fn doubt_the_end(&self, way: Way, state: &mut State) {
        let interrupts = &self.effects.interrupts;
        let guess = (state.shield.is_target && interrupts.is_vague)
            .then_some(Guess::UncertainHandle)
            .or((way == Way::Unwind && interrupts.has_fatal_handler)
                .then_some(Guess::EndedByHandler))
            .filter(|_| !self.is_small);
        state.claims.iter_mut().for_each(|claim| claim.guess = claim.guess.or(guess));
    }

    fn end_thread(&mut self, way: Way, mut state: State) {
        state.shield.cancel_disabled = true;
        self.drop_frame(&mut state);
        self.doubt_the_end(way, &mut state);
        if std::mem::replace(&mut self.is_ending, true) {
            return self.record(&state, Action::End);
        }
        for state in self.call_any(Role::ThreadExit, state) {
            self.record(&state, Action::End);
        }
        self.is_ending = false;
    }

    fn is_own(&self, object: ObjectId) -> bool {
        matches!(self.effects.survey.regions.spots().origins[object], Origin::Stack(instance, _) if instance == self.instance)
    }

    /// Forgets this call's variables, and the locks among them that no other thread has seen.
    fn drop_frame(&mut self, state: &mut State) {
        state.registers.retain(|entry| entry.0 == RESULT);
        (state.landings, state.cleanups, state.rounds, state.last_test) = Default::default();
        let is_local = |run: &Self, term: TermId| {
            run.effects.terms.object(term).is_some_and(|object| run.is_own(object))
        };
        state.claims.retain(|claim| {
            let table = &self.effects.locks;
            let is_private = |lock: &crate::LockId| {
                table[*lock].private && matches!(table[*lock].identity, Identity::At(..))
            };
            !(is_local(self, claim.term) && table.members(claim.locks).iter().all(is_private))
        });
        state.loans.retain(|load| !matches!(self.effects.terms[load], Term::Load(address, _) if is_local(self, address)));
        self.forget(state, &mut [], |run, _, address, _| is_local(run, address));
        state.tidy(&mut self.effects.terms);
        let unname =
            |terms: &mut Terms, term| if terms.has(term, has::FRAME) { UNNAMED } else { term };
        state.rename(&mut self.effects.terms, unname);
        if let Some(result) =
            state.get(RESULT).filter(|result| self.effects.terms[result.term] == Term::Unnamed)
        {
            state.set(RESULT, Named { term: self.symbol(), ..result });
        }
    }

    fn add_exit(&mut self, way: Way, mut state: State) {
        if way != Way::Return {
            state.registers.clear();
        }
        self.drop_frame(&mut state);
        self.exits.push((way, state));
    }

    /// The exits of this pass together with those of earlier ones, and whether any is new.
    pub fn summarised_exits(&mut self) -> (Vec<(Way, State)>, bool) {
        let summary = &self.effects.summaries[self.context];
        let (old, widens) = (summary.exits.clone(), summary.growths >= EXACT_PASSES);
        let found = std::mem::take(&mut self.exits);
        let mut ways: Vec<Way> = Vec::new();
        old.iter()
            .chain(&found)
            .for_each(|(way, _)| ways.extend((!ways.contains(way)).then_some(*way)));
        let (mut exits, mut grew) = (Vec::new(), false);
        for way in ways {
            let of_way = |all: &[(Way, State)]| {
                all.iter()
                    .filter(|exit| exit.0 == way)
                    .map(|exit| exit.1.clone())
                    .collect::<Vec<_>>()
            };
            let mut states = self.thinned(of_way(&found));
            let is_balanced =
                states.iter().all(|state| state.has_shape_of(&states[0], &self.effects.terms));
            if is_balanced && (!self.is_small || way != Way::Return) {
                states = Vec::from_iter(
                    states.into_iter().reduce(|all, state| self.joined(&all, &state, false)),
                );
            }
            states.iter_mut().for_each(|state| state.tidy(&mut self.effects.terms));
            let mut kept = Seen {
                states: of_way(&old),
                changes: PASS_WEIGHT * self.effects.summaries[self.context].growths,
            };
            if kept.states.is_empty() {
                (kept.states, grew) = (states, true);
            } else {
                states
                    .into_iter()
                    .for_each(|state| grew |= self.absorb(&mut kept, state, widens).is_some());
            }
            exits.extend(kept.states.into_iter().map(|state| (way, state)));
        }
        (exits, grew)
    }
}
