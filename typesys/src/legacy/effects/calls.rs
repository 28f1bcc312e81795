//! `TA-App`: picks a summary for each callee, and applies it.

use super::events::{Action, Guess, Trace, TraceId};
use super::handover::{Handover, narrower};
use super::plain::PlainCalls;
use super::run::Run;
use super::state::{Claim, Named, Shield, State};
use super::terms::UNNAMED;
use super::{ContextIndex, Duty, Key, Way};
use crate::legacy::regions::spots::ANYWHERE;
use crate::legacy::regions::{CallId, InstanceId, RegionId, Role, Target};
use crate::legacy::survey::footprints::Deed;
use crate::{LockKind, Transfer};
use lock2race_ir::*;
use std::rc::Rc;

/// The instructions that an instance's summaries may add up to, in a small and a large program.
const SUMMARISED_SIZE: [u32; 2] = [12_000, 3_000];
const FEWEST_SUMMARIES: [u32; 2] = [24, 4];
/// How deep recursion is followed before the general summary is used.
const NESTED_SUMMARIES: [u32; 2] = [4, 1];

/// Functions up to this size that lock, or call one that does, get a summary for each use.
pub const WRAPPER_SIZE: u32 = 40;

/// The size up to which a small program runs a function for its result alone.
const FOLLOWED_SIZE: u32 = 400;

/// A pointer of a large program with more targets than this has probably picked up unrelated ones.
const RELATED_TARGETS: usize = 8;

/// How much is lost without a summary that is made for one call.
#[derive(Clone, Copy)]
enum Need {
    /// Paths that cannot happen.
    Slight,
    /// Which lock is taken or released.
    Great,
    /// That a lock is released at all.
    Vital,
}

/// A call's outcomes, each with its result if that is known.
pub type Outcomes = Vec<(State, Option<Named>)>;

impl Run<'_, '_> {
    pub fn call(&mut self, id: CallId, mut state: State, after: &mut Vec<State>) {
        let call = self.effects.survey.regions.call(id);
        let mut targets = self.effects.survey.regions.resolved(id).targets.to_vec();
        let is_direct = matches!(call.callee, Operand::Function(_));
        if !is_direct && targets.len() > 1 {
            let pointer = self.operand(&mut state, call.callee);
            let regions = &self.effects.survey.regions;
            let named = |target: &Target| match *target {
                Target::Body(callee) => {
                    self.may_point_to(pointer.region, regions.instances[callee].function)
                }
                Target::Library(function) => self.may_point_to(pointer.region, function),
                Target::Unknown => self.is_vague(pointer.region),
            };
            if targets.iter().any(named) {
                targets.retain(named);
            }
        }
        let mut outcomes = Outcomes::new();
        let is_skipped =
            |target: &Target| matches!(target, Target::Body(callee) if !self.is_followed(*callee));
        let (skipped, followed): (Vec<Target>, Vec<Target>) =
            targets.into_iter().partition(is_skipped);
        let skipped: Vec<InstanceId> = skipped
            .iter()
            .filter_map(|t| if let Target::Body(callee) = t { Some(*callee) } else { None })
            .collect();
        let transfer = if is_direct { Transfer::Direct } else { Transfer::Indirect };
        if !followed.is_empty() {
            let arguments: Vec<Named> =
                call.arguments.iter().map(|operand| self.operand(&mut state, *operand)).collect();
            let count = followed.len() + skipped.len();
            let is_crowded = !self.is_small && count > RELATED_TARGETS;
            let guess = self
                .guess_of(id)
                .filter(|_| count > 1)
                .or(is_crowded.then_some(Guess::IndirectCall));
            let mut plain = PlainCalls::new(transfer, guess, is_crowded);
            for target in followed {
                match target {
                    Target::Body(callee)
                        if (is_crowded || self.is_far(callee))
                            && self.call_plainly(callee, &state, &mut plain) => {}
                    Target::Body(callee) => outcomes.extend(self.enter(
                        callee,
                        state.clone(),
                        &arguments,
                        transfer,
                        guess,
                    )),
                    _ => outcomes.extend(self.call_library(id, target, state.clone(), &arguments)),
                }
            }
            outcomes.extend(self.end_plain_calls(plain, &state).map(|state| (state, None)));
        }
        if !skipped.is_empty() {
            outcomes.extend(self.pass_over(&skipped, state).map(|state| (state, None)));
        }
        for (mut state, result) in outcomes {
            if let Some(dest) = call.dest.filter(|dest| {
                self.liveness.is_read(*dest) || self.outline.body.locals[*dest].in_memory
            }) {
                let mut value = self.unknown(dest);
                if let Some(result) = result {
                    value = Named {
                        term: result.term,
                        region: narrower(self, result.region, value.region),
                    };
                }
                self.assign(&mut state, dest, value);
            }
            after.push(state);
        }
    }

    fn is_vague(&self, region: RegionId) -> bool {
        region == RegionId::EMPTY || self.effects.survey.regions.members(region).has(ANYWHERE)
    }

    fn may_point_to(&self, region: RegionId, function: FunctionId) -> bool {
        let regions = &self.effects.survey.regions;
        self.is_vague(region)
            || regions
                .members(region)
                .iter()
                .any(|spot| regions.spots().function_at(*spot) == Some(function))
    }

    /// Keeps the callbacks that this path's pointer can lead to.
    pub fn narrow(&self, routines: &mut Vec<InstanceId>, pointer: Option<Named>) {
        let instances = &self.effects.survey.regions.instances;
        let is_named = |routine: &InstanceId| {
            pointer.is_none_or(|pointer| {
                self.may_point_to(pointer.region, instances[*routine].function)
            })
        };
        if routines.iter().any(is_named) {
            routines.retain(is_named);
        }
    }

    pub fn callbacks(&self, call: CallId, role: Role) -> Vec<InstanceId> {
        let callbacks = self.effects.survey.regions.resolved(call).callbacks.iter();
        callbacks.filter(|callback| callback.0 == role).map(|callback| callback.1).collect()
    }

    pub fn guess_of(&self, call: CallId) -> Option<Guess> {
        self.effects.survey.regions.resolved(call).guessed.then_some(Guess::IndirectCall)
    }

    /// In a small program even a function without an effect is run, for the value that it returns.
    fn is_followed(&self, callee: InstanceId) -> bool {
        let is_cheap = self.is_small
            && !self.effects.is_frugal()
            && self.effects.survey.regions.outline(callee).size <= FOLLOWED_SIZE;
        is_cheap || self.effects.footprints.has_effect(callee)
    }

    /// Calls to functions that only write memory and leave, in one way or another.
    pub fn pass_over(&mut self, callees: &[InstanceId], mut state: State) -> Option<State> {
        self.forget_for_calls(&mut state, callees, &mut []);
        let footprints = &self.effects.footprints;
        let returns = callees.iter().any(|callee| footprints.returns(*callee));
        let [jumps, exits, ends, yields] =
            [Deed::Jump, Deed::ExitThread, Deed::ExitProcess, Deed::Yield]
                .map(|deed| callees.iter().any(|callee| footprints.does(*callee, deed)));
        if jumps {
            self.leave(Way::Jump(RegionId::UNKNOWN), state.clone());
        }
        if exits {
            self.leave(Way::Unwind, state.clone());
        }
        if ends {
            self.exit_process(state.clone());
        }
        if yields {
            self.offer_cancellation(&state);
        }
        returns.then_some(state)
    }

    /// Runs a function that a library calls on this thread.
    pub fn call_back(
        &mut self,
        callee: InstanceId,
        state: State,
        guess: Option<Guess>,
    ) -> Vec<State> {
        if !self.is_followed(callee) {
            return Vec::from_iter(self.pass_over(&[callee], state));
        }
        self.enter(callee, state, &[], Transfer::Indirect, guess)
            .into_iter()
            .map(|outcome| outcome.0)
            .collect()
    }

    fn is_affordable(&self, key: &Key, need: Need) -> bool {
        let size = usize::from(!self.is_small);
        let (made, running) = self.effects.usage[key.instance];
        let by_size =
            SUMMARISED_SIZE[size] / self.effects.survey.regions.outline(key.instance).size.max(12);
        let (allowed, nested) = (by_size.max(FEWEST_SUMMARIES[size]), NESTED_SUMMARIES[size]);
        let (allowed, nested) = match need {
            _ if self.effects.is_frugal()
                && by_size < FEWEST_SUMMARIES[size]
                && !matches!(need, Need::Vital) =>
            {
                (0, 0)
            }
            Need::Slight if self.effects.is_frugal() => (0, 0),
            _ if self.effects.is_exhausted() => (FEWEST_SUMMARIES[1], nested),
            Need::Slight => (FEWEST_SUMMARIES[size], nested),
            Need::Great => (allowed, nested),
            Need::Vital => (2 * allowed + 8, 2 * nested + 2),
        };
        made < allowed && running < nested || self.effects.keys.find(key).is_some()
    }

    /// The arguments without all but the constants that the callee tests, if there are any.
    fn deciding_arguments(
        &mut self,
        callee: InstanceId,
        arguments: &[Named],
    ) -> Option<Vec<Named>> {
        let liveness = self.effects.liveness(callee);
        let decides = |run: &Self, position: usize| {
            liveness.is_tested(position.into())
                && run.effects.terms.constant(arguments[position].term).is_some()
        };
        (0..arguments.len()).find(|position| decides(self, *position))?;
        let mut told = arguments.to_vec();
        for (position, argument) in told.iter_mut().enumerate() {
            if !decides(self, position) {
                let regions = &mut self.effects.survey.regions;
                if !regions.outline(callee).body.locals[position].in_memory {
                    argument.region = regions.of_operand(callee, Operand::Local(position.into()));
                }
                argument.term = self.symbol();
            }
        }
        Some(told)
    }

    fn is_wrapper(&self, callee: InstanceId) -> bool {
        self.is_small
            || self.effects.survey.regions.outline(callee).size <= WRAPPER_SIZE
                && self.effects.footprints.distance(callee) <= 1
    }

    /// Whether neither what a callee is given nor what it returns is looked at.
    fn is_far(&self, callee: InstanceId) -> bool {
        !self.is_tracked && !self.is_wrapper(callee) && !self.effects.is_near(callee)
    }

    /// Chooses the summary for a call, and takes from `state` the claims that go with it.
    fn choose(
        &mut self,
        callee: InstanceId,
        state: &mut State,
        arguments: &[Named],
        is_guessed: bool,
    ) -> (ContextIndex, Handover) {
        let outline = self.effects.survey.regions.outline(callee);
        let arguments = &arguments[..arguments.len().min(outline.body.parameter_count as usize)];
        let touched = |run: &Self, claim: &Claim| {
            run.can_release(claim)
                && run.effects.footprints.touches(callee, &run.effects.locks, claim.locks)
        };
        let is_wrapper = self.is_wrapper(callee);
        if is_wrapper
            && let Some(chosen) =
                self.specialise(callee, state, Some(arguments), Need::Great, touched)
        {
            return chosen;
        }
        let general = self.effects.general(callee, Duty::Callee, state.shield);
        self.depend_on(general);
        let released = |run: &Self, claim: &Claim| {
            run.can_release(claim) && run.effects.releases(general, claim.locks)
        };
        let releases = state.claims.iter().any(|claim| released(self, claim));
        let keeps = self.effects.summaries[general].exits.iter().any(|(way, exit)| {
            *way == Way::Return && exit.claims.iter().any(|claim| !claim.is_loose())
        });
        // The arguments may decide whether the callee takes a lock that the caller holds. A claim
        // that is handed over would lose the guess of this call.
        let related = |run: &Self, claim: &Claim| {
            released(run, claim) || !is_guessed && !claim.is_child && touched(run, claim)
        };
        let is_near = !is_wrapper && self.effects.is_near(callee);
        let chosen = match releases || keeps {
            true if !is_wrapper => {
                self.specialise(callee, state, Some(arguments), Need::Great, related)
            }
            false if is_near && state.claims.iter().any(|claim| related(self, claim)) => {
                self.specialise(callee, state, Some(arguments), Need::Slight, related)
            }
            false if is_near => self.deciding_arguments(callee, arguments).and_then(|told| {
                self.specialise(callee, state, Some(&told), Need::Slight, |_, _| false)
            }),
            _ => None,
        };
        if let Some(chosen) = chosen {
            return chosen;
        }
        let inputs = arguments.iter().map(|argument| argument.term).collect();
        if releases
            && let Some((context, handover)) =
                self.specialise(callee, state, None, Need::Vital, released)
        {
            return (context, Handover { inputs, ..handover });
        }
        for position in (0..state.claims.len()).filter(|_| releases) {
            let claim = state.claims[position];
            if released(self, &claim) && !claim.is_child {
                let table = &mut self.effects.locks;
                let strays = self.effects.summaries[general].strays.iter();
                let locks = strays.fold(claim.locks, |all, stray| {
                    if table.sets_overlap(claim.locks, *stray) {
                        table.union(all, *stray)
                    } else {
                        all
                    }
                });
                let term = if locks == claim.locks { claim.term } else { UNNAMED };
                state.claims[position] =
                    Claim { locks, term, least: 0, guess: Some(Guess::Budget), ..claim };
            }
        }
        state.claims.sort_by_key(|claim| (claim.locks, claim.mode));
        (general, Handover { inputs, ..Handover::default() })
    }

    /// A thread without a handle can be joined only if it is the one thread that its call starts.
    fn can_release(&self, claim: &Claim) -> bool {
        !claim.is_loose() || self.effects.locks.single(claim.locks).is_some()
    }

    fn specialise(
        &mut self,
        callee: InstanceId,
        state: &mut State,
        arguments: Option<&[Named]>,
        need: Need,
        is_handed: impl Fn(&Self, &Claim) -> bool,
    ) -> Option<(ContextIndex, Handover)> {
        let (handed, kept): (Vec<Claim>, Vec<Claim>) =
            state.claims.iter().partition(|claim| is_handed(self, claim));
        let mut handover = Handover::default();
        let mut start = handover.start_of_callee(self, state, arguments, &handed);
        if arguments.is_some_and(<[Named]>::is_empty) {
            // Tells the callee that its inputs are not its parameters.
            start.set(super::state::RESULT, Named::number(UNNAMED));
        }
        let key = Key { instance: callee, duty: Duty::Callee, start };
        self.is_affordable(&key, need).then(|| {
            state.claims = kept;
            (self.effects.summarise(key), handover)
        })
    }

    /// What a callee is told of the shield. The less it is told, the more calls share its summary.
    pub fn shield_for(&self, callee: InstanceId, shield: Shield) -> Shield {
        let does = |deed| self.effects.footprints.does(callee, deed);
        let is_exposed = shield.admits_cancellation()
            && (shield.cancel_at_once
                || does(Deed::Yield)
                || self.effects.interrupts.has_yielding_handler);
        match does(Deed::Shield) {
            true if self.is_small || !self.effects.footprints.is_tangled(callee) => shield,
            true => Shield { blocked: 0, cancel_disabled: false, ..shield },
            false if is_exposed => Shield { blocked: 0, ..shield },
            false => Shield::default(),
        }
    }

    pub fn depend_on(&mut self, context: ContextIndex) {
        let instance = self.effects.keys[context].instance;
        let shield = self.effects.keys[context].start.shield;
        let expects_return = !self.is_small && self.effects.keys[context].start.claims.is_empty();
        let footprints = &self.effects.footprints;
        let summary = &mut self.effects.summaries[context];
        summary.callers.insert(self.context);
        let is_new_cycle =
            summary.is_running && !std::mem::replace(&mut summary.is_recursive, true);
        self.effects.open_cycles += u32::from(is_new_cycle);
        if is_new_cycle && expects_return && summary.exits.is_empty() {
            // Most functions leave the locks as they found them. Starting from that saves passes.
            let unwinds = footprints.does(instance, Deed::ExitThread)
                || shield.is_target
                    && (shield.cancel_at_once || footprints.does(instance, Deed::Yield));
            let ways = [
                footprints.returns(instance).then_some(Way::Return),
                footprints.does(instance, Deed::Jump).then_some(Way::Jump(RegionId::UNKNOWN)),
                unwinds.then_some(Way::Unwind),
            ];
            summary.exits = Rc::new(
                ways.into_iter()
                    .flatten()
                    .map(|way| (way, State { shield, ..State::default() }))
                    .collect(),
            );
        }
    }

    pub fn enter(
        &mut self,
        callee: InstanceId,
        mut state: State,
        arguments: &[Named],
        transfer: Transfer,
        guess: Option<Guess>,
    ) -> Outcomes {
        let whole = self.effects.takes_notes.then(|| state.clone());
        let shield = state.shield;
        state.shield = self.shield_for(callee, shield);
        let blocked = if state.shield.blocked == shield.blocked { 0 } else { shield.blocked };
        let (context, mut handover) = self.choose(callee, &mut state, arguments, guess.is_some());
        let keeps_shield = !self.effects.footprints.does(callee, Deed::Shield);
        self.depend_on(context);
        if handover.has_loans {
            state.loans = Default::default();
        }
        self.forget_for_calls(&mut state, &[callee], &mut handover.inputs);
        if self.effects.footprints.has_effect(callee)
            || !self.effects.summaries[context].events.is_empty()
        {
            if let Some(whole) = whole {
                let kept: Vec<_> = state
                    .claims
                    .iter()
                    .filter(|claim| !claim.is_child)
                    .map(|claim| claim.locks)
                    .collect();
                self.note(&whole, "call", None, &kept);
            }
            self.record(
                &state,
                Action::Call {
                    context,
                    transfer,
                    handed: handover.traces.as_slice().into(),
                    blocked,
                    guess,
                },
            );
        }
        let summary = &self.effects.summaries[context];
        let is_own = |trace: &TraceId| !matches!(self.effects.traces[*trace], Trace::Handed(_));
        let own = || {
            handover
                .traces
                .iter()
                .zip(&handover.locks)
                .filter(|(trace, _)| !self.is_small && is_own(trace))
        };
        for stray in summary.strays.iter() {
            let table = &self.effects.locks;
            if table.kind(*stray) != LockKind::Thread
                && own().any(|(_, locks)| table.sets_overlap(*locks, *stray))
            {
                self.effects.prefers_own_locks = true;
            } else {
                self.strays.insert(*stray);
                self.stray_depth = self.stray_depth.max(summary.stray_depth.saturating_add(1));
            }
        }
        let (exits, unheld) = (summary.exits.clone(), summary.unheld.clone());
        self.note_unheld(shield, &unheld);
        let mut outcomes = Outcomes::new();
        for (way, exit) in exits.iter() {
            self.needs_tracking |= *way == Way::Return
                && exit.claims.iter().filter(|claim| !claim.is_loose()).count()
                    != handover.traces.len();
            let mut after = handover.after(self, &state, exit, guess);
            after.iter_mut().filter(|_| keeps_shield).for_each(|(state, _)| {
                state.shield = Shield {
                    cancel_disabled: shield.cancel_disabled || *way == Way::Unwind,
                    ..shield
                }
            });
            match (way, after) {
                (Way::Return, Some(outcome)) => outcomes.push(outcome),
                (way, Some((state, _))) => self.leave(*way, state),
                (_, None) => {}
            }
        }
        outcomes
    }
}
