//! One pass over a function: its paths, kept apart while their lock environments differ.

use super::events::{Action, Event, Hold, Moment, MomentId, Trace, TraceId};
use super::paths::Seen;
use super::state::{Named, RESULT, State};
use super::terms::{Condition, Term, TermId, UNNAMED, has};
use super::{ContextIndex, Duty, Effects, Way};
use crate::Counter;
use crate::flow::Flow;
use crate::legacy::liveness::Liveness;
use crate::legacy::locks::LockSetId;
use crate::legacy::regions::{CallId, InstanceId};
use crate::outline::{ENTRY, Outline};
use crate::small_set::SmallSet;
use indexmap::IndexSet;
use lock2race_ir::*;
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::collections::BTreeMap;
use std::rc::Rc;

/// How many facts and stored values a large program keeps on a path.
const REMEMBERED: usize = 10;

pub struct Run<'e, 'p> {
    pub effects: &'e mut Effects<'p>,
    pub context: ContextIndex,
    pub instance: InstanceId,
    pub duty: Duty,
    pub outline: &'p Outline<'p>,
    pub flow: Rc<Flow>,
    pub liveness: Rc<Liveness>,
    pub is_small: bool,
    pub is_tracked: bool,
    /// Set when a callee turns out to leave locks held, so that the tests around it matter.
    pub needs_tracking: bool,
    /// Set while the destructors of a thread's keys run.
    pub is_ending: bool,
    /// Set while the exit handlers of the process run.
    pub is_exiting: bool,
    /// The instruction that is being run.
    pub site: Site,
    pub strays: SmallSet<LockSetId>,
    pub stray_depth: u8,
    pub exits: Vec<(Way, State)>,
    pub next_symbol: u32,
    /// The locks that are released on a path where nothing like them is held.
    pub unheld: SmallSet<LockSetId>,
    pub events: IndexSet<Event, FxBuildHasher>,
    /// By the rank of a block, and the index in it.
    pending: BTreeMap<(u32, u32), Vec<State>>,
    /// What has passed each point that control can come back to.
    seen: FxHashMap<(u32, u32), Seen>,
    keeps_registers: bool,
}

impl<'e, 'p> Run<'e, 'p> {
    pub fn new(effects: &'e mut Effects<'p>, context: ContextIndex) -> Self {
        let (instance, duty) = (effects.keys[context].instance, effects.keys[context].duty);
        let function = effects.function_of(context);
        let (liveness, is_specialised) =
            (effects.liveness(instance), !effects.keys[context].start.registers.is_empty());
        let regions = &effects.survey.regions;
        let outline = regions.outline(instance);
        let sets_jump = |(_, call): &(Site, &Call)| matches!(call.callee, Operand::Function(callee) if regions.models.of(callee) == Some(crate::models::Model::SetJump));
        Self {
            context,
            instance,
            duty,
            outline,
            flow: effects.survey.flow(instance).clone(),
            liveness,
            is_small: regions.is_small,
            is_tracked: effects.tracked[function]
                || is_specialised
                || effects.footprints.distance(instance) == 0,
            needs_tracking: false,
            is_ending: false,
            is_exiting: false,
            site: Site { function, block: ENTRY, index: 0 },
            strays: SmallSet::default(),
            stray_depth: 0,
            exits: Vec::new(),
            next_symbol: effects.summaries[context].next_symbol,
            unheld: SmallSet::default(),
            events: IndexSet::default(),
            pending: BTreeMap::new(),
            seen: FxHashMap::default(),
            keeps_registers: outline.calls.iter().any(sets_jump),
            effects,
        }
    }

    /// Stores the summary. Returns false when the pass has to be made again.
    pub fn finish(mut self) -> bool {
        let start = self.starting_states();
        self.pending.insert((0, 0), start);
        while let Some(((rank, index), states)) = self.pending.pop_first() {
            let block = self.flow.order[rank as usize];
            let mut states = self.thinned(states);
            if index > 0 || self.flow.heads[block.index()].is_some() {
                states = self.unseen((rank, index), states);
            }
            self.run_block(block, index, states);
            if self.needs_tracking && !self.is_tracked {
                self.effects.tracked[self.site.function] = true;
                return false;
            }
        }
        self.store_summary();
        true
    }

    fn starting_states(&mut self) -> Vec<State> {
        let mut state = self.effects.keys[self.context].start.clone();
        let given = std::mem::take(&mut state.registers);
        for parameter in (0..self.outline.body.parameter_count).map(LocalId::from_raw) {
            let value = given.iter().find(|entry| entry.0 == parameter).map(|entry| entry.1);
            let value = value.unwrap_or_else(|| match given.is_empty() {
                true => Named {
                    term: self.make(Term::Input(parameter.raw())),
                    region: self.parameter_region(parameter),
                },
                false => Named { term: self.symbol(), region: self.parameter_region(parameter) },
            });
            self.assign(&mut state, parameter, value);
        }
        self.begin(state)
    }

    fn run_block(&mut self, block: BlockId, first: u32, mut states: Vec<State>) {
        let code = &self.outline.body.blocks[block];
        let cost = (states.len() * (code.instructions.len() + 1)) as u64;
        self.effects.steps += cost;
        if self.effects.steps > self.effects.most_steps {
            if !self.effects.unanalysed.iter().any(|known| known.reason == OUT_OF_BUDGET) {
                self.give_up(OUT_OF_BUDGET.into());
            }
            return;
        }
        let mut calls = self.outline.calls_in(block);
        for (index, instruction) in (0..).zip(&code.instructions) {
            let number =
                if matches!(instruction, Instruction::Call(_)) { calls.next() } else { None };
            if index < first {
                continue;
            }
            self.site = Site { block, index, ..self.site };
            match number {
                Some(number) => {
                    let mut after = Vec::new();
                    let call = CallId { instance: self.instance, number };
                    states.into_iter().for_each(|state| self.call(call, state, &mut after));
                    states = self.thinned(after);
                }
                None => states.iter_mut().for_each(|state| self.execute(state, instruction)),
            }
        }
        self.site = Site { block, index: code.instructions.len() as u32, ..self.site };
        states.into_iter().for_each(|state| self.branch(&code.terminator, state));
    }

    fn branch(&mut self, terminator: &Terminator, mut state: State) {
        match terminator {
            Terminator::Branch { .. } | Terminator::Switch { .. } if !self.is_tracked => {
                let constants = &self.effects.survey.regions.instances[self.instance].constants;
                let mut targets = self.outline.successors(self.site.block, constants);
                targets.sort_unstable();
                targets.dedup();
                targets.into_iter().for_each(|target| self.go(state.clone(), target));
            }
            Terminator::Branch { test, then, otherwise } => {
                let condition = self.condition(&mut state, *test);
                self.go_if(state.clone(), &[condition], *then);
                self.go_if(state, &[condition.negated()], *otherwise);
            }
            Terminator::Switch { value, cases, default } => {
                let left = self.operand(&mut state, *value).term;
                let mut others = Vec::new();
                for &(low, high, target) in cases {
                    let mut test = |relation, bound| Condition {
                        relation,
                        left,
                        right: self.effects.terms.int(bound),
                        unsigned: false,
                    };
                    let tests = match low.cmp(&high) {
                        std::cmp::Ordering::Equal => vec![test(Relation::Equal, low)],
                        std::cmp::Ordering::Less => vec![
                            test(Relation::GreaterOrEqual, low),
                            test(Relation::LessOrEqual, high),
                        ],
                        std::cmp::Ordering::Greater => Vec::new(),
                    };
                    let is_decided = self.effects.terms.constant(left).is_some();
                    others.extend(
                        tests
                            .first()
                            .filter(|_| low == high && (is_decided || cases.len() < 16))
                            .map(|t| t.negated()),
                    );
                    self.go_if(state.clone(), &tests, target);
                }
                self.go_if(state, &others, *default);
            }
            Terminator::Return { value, .. } => {
                let value = value.map(|value| self.operand(&mut state, value));
                self.note(&state, "return", None, &[]);
                value.into_iter().for_each(|value| state.set(RESULT, value));
                self.leave(Way::Return, state);
            }
            _ => terminator
                .successors()
                .into_iter()
                .for_each(|target| self.go(state.clone(), target)),
        }
    }

    fn go_if(&mut self, mut state: State, conditions: &[Condition], target: BlockId) {
        if conditions.iter().all(|condition| self.assume(&mut state, *condition)) {
            self.go(state, target);
        }
    }

    /// Adds what a passed test shows, and returns whether it can be passed.
    pub fn assume(&mut self, state: &mut State, condition: Condition) -> bool {
        let terms = &self.effects.terms;
        if let Some(verdict) = state.facts.decide(terms, condition) {
            return verdict;
        }
        if !state.facts.assume(terms, condition)
            || self.effects.solver.refutes(terms, &state.facts.0, condition)
        {
            return false;
        }
        state.last_test = Some(condition);
        self.settle_ranges(state, Some(condition));
        self.drop_excluded_claims(state);

        true
    }

    /// Drops the claims whose guards have turned out false.
    pub fn drop_excluded_claims(&self, state: &mut State) {
        let (facts, terms) = (&state.facts, &self.effects.terms);
        state.claims.retain(|claim| {
            claim.least > 0
                || claim.guard.is_none_or(|guard| facts.decide(terms, guard) != Some(false))
        });
    }

    fn go(&mut self, mut state: State, target: BlockId) {
        self.cross_loops(&mut state, target);
        let locals = self.outline.body.locals.len();
        if !self.keeps_registers {
            state.registers.retain(|(register, _)| {
                register.index() >= locals || self.liveness.is_live(target, *register)
            });
        }
        self.resume(state, target, 0);
    }

    pub fn resume(&mut self, mut state: State, block: BlockId, index: u32) {
        state.tidy(&mut self.effects.terms);
        if !self.is_tracked && state.claims.is_empty() {
            state.registers.retain(|(_, value)| self.effects.terms.constant(value.term).is_some());
        }
        if !self.is_small {
            for claim in state
                .claims
                .iter_mut()
                .filter(|claim| claim.term == UNNAMED && claim.most > Counter::Finite(2))
            {
                (claim.least, claim.most) = (claim.least.min(1), Counter::PlusInfinity);
            }
            state.facts.0.drain(..state.facts.0.len().saturating_sub(2 * REMEMBERED));
            state.bindings.drain(..state.bindings.len().saturating_sub(REMEMBERED));
        }
        self.pending.entry((self.flow.rank[block.index()], index)).or_default().push(state);
    }

    fn unseen(&mut self, point: (u32, u32), states: Vec<State>) -> Vec<State> {
        let mut seen = self.seen.remove(&point).unwrap_or_default();
        let news = states
            .into_iter()
            .filter_map(|state| self.absorb(&mut seen, State { last_test: None, ..state }, true))
            .collect();
        self.seen.insert(point, seen);
        news
    }

    fn store_summary(mut self) {
        self.settle_doubts();
        let (exits, grew) = self.summarised_exits();
        let summary = &mut self.effects.summaries[self.context];
        summary.events = self.events.into_iter().collect();
        summary.exits = Rc::new(exits);
        summary.next_symbol = self.next_symbol;
        summary.growths += u32::from(grew);
        summary.unheld = self.unheld;
        summary.stray_depth = self.stray_depth;
        if summary.strays.absorb(&self.strays) | grew {
            summary.callers.clone().iter().for_each(|caller| self.effects.mark_stale(*caller));
        }
    }

    pub fn make(&mut self, term: Term) -> TermId {
        self.effects.terms.make(term)
    }

    pub fn symbol(&mut self) -> TermId {
        self.next_symbol += 1;
        self.make(Term::Symbol(self.next_symbol))
    }

    pub fn trace_here(&mut self) -> TraceId {
        self.effects.traces.intern(Trace::At(self.site))
    }

    pub fn give_up(&mut self, reason: String) {
        let location = self.effects.survey.program.location_of(self.site);
        self.effects.unanalysed.insert(Unanalysed { location, reason });
    }

    pub fn record(&mut self, state: &State, action: Action) {
        let moment = self.moment(state);
        self.events.insert(Event { site: self.site, action, moment });
    }

    pub fn moment(&mut self, state: &State) -> MomentId {
        let mut moment = Moment {
            started: state.started.clone(),
            done: state.done.clone(),
            ..Moment::default()
        };
        for claim in &state.claims {
            let is_range = self.effects.terms.has(claim.term, has::EACH);
            let most = if is_range { Counter::PlusInfinity } else { claim.most };
            if claim.is_child {
                moment.live.push((self.effects.locks.members(claim.locks)[0], most));
            } else {
                let (locks, mode, trace, guess) =
                    (claim.locks, claim.mode, claim.trace, claim.guess);
                moment.holds.push(Hold {
                    locks,
                    mode,
                    is_sure: claim.least > 0,
                    most,
                    trace,
                    guess,
                });
            }
        }
        moment.guards = self.shared_facts(state).into_iter().collect();
        self.effects.moments.intern(moment)
    }

    pub fn note(
        &mut self,
        state: &State,
        operation: &'static str,
        primitive: Option<FunctionId>,
        locks: &[LockSetId],
    ) {
        if self.effects.takes_notes {
            self.record(state, Action::Note { operation, primitive, locks: locks.to_vec() });
        }
    }
}

const OUT_OF_BUDGET: &str = "the effect system ran out of its budget of steps";
