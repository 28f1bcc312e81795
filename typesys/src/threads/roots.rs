//! Where threads begin and end, and what the C library runs there.

use super::contexts::{applied, standing_for};
use super::families::Arrival;
use super::tree::{Children, FIRST, OUTSIDE, Start, ThreadId};
use super::{Activations, Duty, Focus, Link};
use crate::domain::StateId;
use crate::domain::claims::{Claim, Trace};
use crate::domain::state::State;
use crate::guess::Guess;
use crate::locks::LockSetId;
use crate::regions::InstanceId;
use crate::regions::spots::Origin;
use crate::shield::{ALL_SIGNALS, CANCEL_DEFERRED, CANCEL_DISABLED, NO_TARGET, Shield};
use crate::summaries::Way;
use crate::summaries::events::{Action, CalleesId};
use crate::{Counter, LockKind, budget};

fn starting(is_target: bool) -> State {
    let shield = Shield::exactly(CANCEL_DEFERRED | if is_target { 0 } else { NO_TARGET });
    State { shield, ..State::default() }
}

impl Activations<'_, '_> {
    pub(super) fn enter_roots(&mut self) {
        let (domain, regions) = (self.domain, self.domain.regions);
        let mut state = starting(domain.survey.interrupts.cancels_main);
        if let Some(main) = regions.main {
            domain.bind_initial_values(&mut state, main, &self.summaries[main].interface.reads);
            if domain.survey.names_first_thread() {
                self.hold_handle(
                    &mut state,
                    domain
                        .locks
                        .in_region(regions.of_origin(Origin::FirstThread), LockKind::Thread),
                );
            }
            if let Some(state) = self.run_in_turn(&regions.constructors, FIRST, state, None) {
                self.enter_root(main, Duty::Main, FIRST, state);
            }
        } else {
            regions
                .constructors
                .iter()
                .for_each(|it| _ = self.enter_root(*it, Duty::Entry, FIRST, state.clone()));
            self.fork_in_a_client();
        }
        for entry in self.graph.reach.entries.clone() {
            self.enter_from_outside(entry, starting(false));
        }
    }

    /// A root is entered even if nothing in it is suspect, for what happens at its end.
    pub(super) fn root_arrival(
        &mut self,
        instance: InstanceId,
        duty: Duty,
        thread: ThreadId,
        state: StateId,
    ) -> Arrival {
        let context = match duty {
            Duty::Handler => self.context_of(instance, state, None),
            _ => Some(state),
        };
        let context = context.unwrap_or_else(|| {
            self.domain
                .states
                .intern(State { shield: self.domain.states[state].shield, ..State::default() })
        });
        Arrival { instance, duty, thread, in_handler: false, context, caller: None, entrance: None }
    }

    fn enter_root(
        &mut self,
        instance: InstanceId,
        duty: Duty,
        thread: ThreadId,
        state: State,
    ) -> crate::ActivationId {
        let arrival = self.root_arrival(instance, duty, thread, self.domain.states.intern(state));
        self.enter(arrival)
    }

    fn hold_handle(&mut self, state: &mut State, thread: LockSetId) {
        if self.focus == Focus::Cycles && !self.graph.suspicion(thread)[0].is_empty() {
            let claim = standing_for(self.domain, self.domain.unnamed(thread));
            self.domain.claim(&mut state.claims, Claim { least: 0, ..claim });
        }
    }

    /// The state once a function has returned, if it can.
    fn after_running(
        &self,
        state: &State,
        instance: InstanceId,
        guess: Option<Guess>,
    ) -> Option<State> {
        let (domain, summary) = (self.domain, &self.summaries[instance]);
        let state = State { registers: Vec::new(), ..state.clone() };
        let returns = summary.exits.iter().filter(|exit| exit.0 == Way::Return);
        let after = returns
            .filter_map(|exit| applied(self.summaries, &state, instance, &domain.states[exit.1]));
        let mut after = after
            .map(|it| State { registers: Vec::new(), ..it })
            .reduce(|a, b| domain.join(&a, &b))?;
        after.claims.iter_mut().for_each(|claim| claim.guess = claim.guess.or(guess));
        Some(after)
    }

    fn run_in_turn(
        &mut self,
        functions: &[InstanceId],
        thread: ThreadId,
        state: State,
        guess: Option<Guess>,
    ) -> Option<State> {
        functions.iter().try_fold(state, |state, function| {
            self.enter_root(*function, Duty::Prelude, thread, state.clone());
            self.after_running(&state, *function, guess)
        })
    }

    fn fork_in_a_client(&mut self) {
        for order in self.domain.survey.fork_handlers() {
            let guess = order.is_doubtful.then_some(Guess::Registration);
            let Some(prepared) = self.run_in_turn(&order.prepare, OUTSIDE, starting(false), guess)
            else {
                continue;
            };
            self.run_in_turn(&order.child, OUTSIDE, prepared.clone(), guess);
            let kept = self
                .run_in_turn(&order.parent, OUTSIDE, prepared, guess)
                .filter(|it| it.holds().next().is_some());
            // What the parent is left holding stays with the client.
            if let Some((state, first)) = kept.zip(order.prepare.last().or(order.parent.last())) {
                let id = self.enter_root(*first, Duty::Prelude, OUTSIDE, starting(false));
                self.kept_after_fork.push((id, self.domain.states.intern(state)));
            }
        }
    }

    /// A client may hold what another entry has returned with.
    fn enter_from_outside(&mut self, entry: InstanceId, mut state: State) {
        let (domain, regions) = (self.domain, self.domain.regions);
        let function = |instance: InstanceId| regions.instances[instance].function;
        let wanted = self.graph.suspicion_below(crate::lock_graph::reach::Code::Function(entry));
        for position in (0..self.graph.left_held.len())
            .filter(|_| self.focus == Focus::Cycles && !wanted.is_empty())
        {
            let left = self.graph.left_held[position];
            let locks = left.claim.name.locks;
            if left.entry != entry
                && !domain.locks[locks].is_private
                && state.claims.iter().all(|claim| claim.sort() != left.claim.sort())
                && self.graph.suspicion(locks)[0].meets(&wanted)
                && regions.share_a_caller(function(left.entry), function(entry))
                && !self.graph.is_outside_bracket(self.summaries, left, entry)
            {
                let claim = Claim::new(domain.unnamed(locks), left.claim.tenure, left.claim.trace);
                domain.claim(
                    &mut state.claims,
                    Claim { least: 0, guess: Some(Guess::ClientHolds), ..claim },
                );
            }
        }
        self.enter_root(entry, Duty::Entry, OUTSIDE, state);
    }

    pub(super) fn expose(&mut self, _: Link, state: StateId, callbacks: CalleesId) {
        let state = State { done: self.domain.states[state].done, ..starting(false) };
        if self.exposed.insert((callbacks, state.done)) {
            self.summaries.callees[callbacks]
                .iter()
                .for_each(|it| self.enter_from_outside(*it, state.clone()));
        }
    }

    pub fn children(&mut self, state: &State) -> Children {
        let table = &mut self.graph.table;
        let live = state
            .claims
            .iter()
            .filter(|claim| claim.is_child())
            .map(|it| table.members(it.name.locks)[0]);
        let live = live.collect();
        Children {
            live,
            started: state.started.iter().map(|thread| table.members(*thread)[0]).collect(),
        }
    }

    pub(super) fn start_thread(
        &mut self,
        link: Link,
        id: StateId,
        routine: InstanceId,
        thread: LockSetId,
    ) {
        let (domain, parent) = (self.domain, &self.domain.states[id]);
        let object = domain.locks[thread].members[0].identity.object();

        let mut state = domain.inheritance(parent, &self.broken_loans);
        state.shield =
            starting(object.is_none_or(|it| domain.survey.interrupts.cancels(it))).shield;
        state.shield.raise(parent.shield.raised & ALL_SIGNALS);
        domain.bind_initial_values(&mut state, routine, &self.summaries[routine].interface.reads);
        self.hold_handle(&mut state, thread);
        let context = domain.states.intern(state);

        let copies =
            parent.claims.iter().filter(|claim| claim.is_child() && claim.name.locks == thread);
        let count = |claim: &Claim| {
            if domain.is_range(claim.name.term) { Counter::PlusInfinity } else { claim.most }
        };
        let fuel = self.fuel(routine);
        let start = Start {
            parent: self.all[link.0].thread,
            handle: self.graph.table.members(thread)[0],
            context: (fuel >= budget::CHEAP_CONTEXTS).then_some(context),
            entrance: self.entrance(link),
            running: copies.map(count).fold(Counter::ZERO, Counter::plus),
            siblings: self.children(parent),
            fuel: if self.all[link.0].in_handler { 0 } else { budget::threads(fuel) },
        };
        let child = self.threads.start(start);
        let arrival = self.root_arrival(routine, Duty::Thread, child, context);
        let entered = self.enter(arrival);
        self.note_call(link, entered);
    }

    /// The state while and after these run, each any number of times or not at all.
    fn among(&self, handlers: &[InstanceId], mut state: State) -> State {
        state.registers.clear();
        loop {
            let after =
                handlers.iter().filter_map(|handler| self.after_running(&state, *handler, None));
            let mut all = after.fold(state.clone(), |all, after| self.domain.widen(&all, &after));
            if all == state {
                return state;
            }
            self.domain.tidy_around_locks(&mut all);
            state = all;
        }
    }

    fn run_from(&mut self, link: Link, state: &State, handler: InstanceId) {
        if let Some(arrival) =
            self.arrival(link, self.domain.states.intern(state.clone()), handler, None)
        {
            let entered = self.enter(arrival);
            self.note_call(link, entered);
        }
    }

    pub(super) fn exit_process(&mut self, link: Link, state: StateId) {
        let mut handlers = self.graph.reach.exit_handlers.clone();
        // A handler that exits again leaves the rest of them to run.
        handlers.retain(|handler| *handler != self.all[link.0].instance);
        let mut state = self.among(&handlers, self.domain.states[state].clone());
        handlers.iter().for_each(|handler| self.run_from(link, &state, *handler));
        for destructor in self.domain.regions.destructors.iter().copied() {
            self.run_from(link, &state, destructor);
            state = self.after_running(&state, destructor, None).unwrap_or(state);
        }
    }

    pub(super) fn leave(&mut self, link: Link, id: StateId, way: Way) {
        let (domain, duty) = (self.domain, self.all[link.0].duty);
        match (duty, way) {
            (Duty::Main, Way::Return) => self.exit_process(link, id),
            (Duty::Main, Way::Unwind) => {
                // The last thread to end runs the exit handlers.
                let mut last = domain.states[id].clone();
                last.claims.retain(Claim::is_child);
                self.exit_process(link, domain.states.intern(last));
            }
            _ => {}
        }
        if let Some(state) = self.ending(link) {
            if duty != Duty::Handler {
                self.graph
                    .reach
                    .key_destructors
                    .clone()
                    .into_iter()
                    .for_each(|it| self.run_from(link, &state, it));
            }
            let children = self.children(&state);
            self.threads.end(self.all[link.0].thread, &children.live);
        }
    }

    /// The state in which a thread, or a handler in it, ends at an event, if it does.
    pub fn ending(&mut self, link: Link) -> Option<State> {
        let Action::Leave(way) = self.event(link).action else { return None };
        let (domain, duty) = (self.domain, self.all[link.0].duty);
        let ends = match way {
            Way::Return => matches!(duty, Duty::Thread | Duty::Handler),
            Way::Unwind => duty != Duty::Callee,
            Way::Jump(_) => false,
        };
        let mut state = domain.states[ends.then(|| self.state_at(link))??].clone();
        if duty == Duty::Handler {
            state.claims.retain(|it| {
                it.is_child() || !matches!(domain.traces[it.trace], Trace::Inherited(..))
            });
            return Some(state);
        }
        state.claims.retain(|claim| claim.guess != Some(Guess::ClientHolds));
        state.shield.raise(CANCEL_DISABLED);
        Some(self.among(&self.graph.reach.key_destructors, state))
    }
}
