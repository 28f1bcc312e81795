//! Takes a state through one node of a body, by the rules of the domain.

mod access;
mod branches;
mod calls;
mod fork;
mod interrupts;
mod leaving;
mod library;
mod primitives;
mod recorder;

pub use recorder::Recorder;

use super::Way;
use super::body::{Body, End, NodeId, Operation, Role};
use super::events::Event;
use super::schedule::Known;
use super::solver::{self, Limits};
use crate::budget;
use crate::domain::Domain;
use crate::domain::memory::Followed;
use crate::domain::polymorphism::Named;
use crate::domain::rules::values::Evaluator;
use crate::domain::state::State;
use crate::outline::ENTRY;
use crate::survey::Survey;
use lock2race_ir::{Instruction, LocalId, Site};

pub struct Transfer<'a, 'p> {
    known: Known<'a, 'p>,
    domain: &'p Domain<'p>,
    survey: &'p Survey<'p>,
    body: &'a Body<'p>,
    followed: &'a Followed,
    /// The instruction that is being run, and the followed classes that it may write.
    site: Site,
    writes: u64,
    recorder: Option<Recorder<'a>>,
    questions: crate::domain::smt::Questions,
    /// The work that applying summaries has taken, in units of fuel.
    pub spent: usize,
    pub successors: Vec<(NodeId, State)>,
    pub exits: indexmap::IndexSet<(Way, State), rustc_hash::FxBuildHasher>,
    pub broken_loans: crate::small_set::SmallSet<crate::domain::terms::TermId>,
}

/// The ways in which a call returns, each with its result if that is known.
type Outcomes = Vec<(State, Option<Named>)>;

impl<'a, 'p> Transfer<'a, 'p> {
    pub fn new(known: Known<'a, 'p>, body: &'a Body<'p>, recorder: Option<Recorder<'a>>) -> Self {
        let domain = known.all.domain;
        let function = domain.regions.instances[body.instance].function;
        Self {
            known,
            domain,
            survey: domain.survey,
            body,
            followed: &body.interface.followed,
            site: Site { function, block: ENTRY, index: 0 },
            writes: 0,
            recorder,
            questions: Default::default(),
            spent: 0,
            successors: Vec::new(),
            exits: Default::default(),
            broken_loans: Default::default(),
        }
    }

    pub fn into_events(self) -> Vec<Event> {
        self.recorder.map_or_else(Vec::new, Recorder::into_events)
    }

    fn evaluator(&self) -> Evaluator<'p, 'p> {
        let (domain, body) = (self.domain, self.body);
        Evaluator { domain, instance: body.instance, outline: body.outline, in_loop: false }
    }

    /// For values that are made constants where the facts allow.
    fn evaluator_in(&self, state: &State) -> Evaluator<'p, 'p> {
        Evaluator { in_loop: self.round(state).is_none(), ..self.evaluator() }
    }

    /// Steps into the function.
    pub fn start(&mut self) {
        let (body, mut state) = (self.body, State::default());
        if !body.is_detailed {
            state.clobbered = u64::MAX;
        }
        for parameter in (0..body.outline.body.parameter_count).map(LocalId::from_raw) {
            if body.outline.body.locals[parameter].in_memory {
                self.initialise(&mut state, parameter, self.evaluator().input(parameter));
            } else if body.needs(parameter) {
                state.set(parameter, self.evaluator().input(parameter));
            }
        }
        if self.survey.is_root(body.instance) {
            self.offer_signals(&state);
        }
        self.go_to_block(state, ENTRY);
    }

    pub fn run(&mut self, id: NodeId, state: State) {
        let node = &self.body.nodes[id];
        let mut states = vec![state];
        for operation in &node.operations {
            self.site = Site { block: node.block, index: operation.index, ..self.site };
            self.writes = operation.writes;
            match &operation.role {
                Role::Call(plan) => {
                    let before = std::mem::take(&mut states);
                    before.into_iter().for_each(|state| self.call(plan, state, &mut states));
                    if states.len() > budget::PATHS {
                        let limits = Limits {
                            paths: budget::PATHS,
                            environments: budget::ENVIRONMENTS,
                            widens: false,
                        };
                        states = solver::absorb(self.domain, &mut Vec::new(), states, limits);
                    }
                }
                _ => states.iter_mut().for_each(|state| self.execute(state, operation)),
            }
            states.iter_mut().for_each(|state| self.note_broken_loans(state));
        }
        let code = &self.body.outline.body.blocks[node.block];
        self.site = Site { block: node.block, index: code.instructions.len() as u32, ..self.site };
        self.writes = 0;
        for state in states {
            match &node.end {
                End::Next => self.arrive(state, id + 1),
                End::Terminator => self.branch(&code.terminator, state),
                End::AnyOf(next) => next.iter().for_each(|next| self.go(state.clone(), *next)),
            }
        }
    }

    fn execute(&mut self, state: &mut State, operation: &Operation) {
        self.record_accesses(state, operation.instruction);
        match (&operation.role, operation.instruction) {
            (Role::Computed, Instruction::Assign { dest, value }) if !self.is_in_memory(*dest) => {
                let evaluator = self.evaluator_in(state);
                let value = evaluator.value(state, *dest, value);
                evaluator.assign(state, *dest, value);
            }
            (Role::Memory(cell), Instruction::Load { dest, place, .. }) => {
                self.load(state, *dest, place, *cell)
            }
            (Role::Memory(cell), Instruction::Store { place, value, .. }) => {
                self.store(state, place, *value, *cell)
            }
            (Role::Memory(_), Instruction::Copy { dest, source, .. }) => {
                self.copy(state, dest, source)
            }
            (_, instruction) => {
                self.write_anywhere(state, self.writes);
                crate::flow::written(instruction).into_iter().for_each(|dest| state.unset(dest));
            }
        }
    }

    fn note_broken_loans(&mut self, state: &mut State) {
        state.broken_loans.drain(..).for_each(|load| _ = self.broken_loans.insert(load));
    }

    fn is_in_memory(&self, local: LocalId) -> bool {
        self.body.outline.body.locals[local].in_memory
    }

    /// Hands a state to a node, without what is dead there.
    fn arrive(&mut self, mut state: State, id: NodeId) {
        let (live, locals) = (&self.body.nodes[id].live, self.body.outline.body.locals.len());
        state.registers.retain(|(it, _)| it.index() >= locals || live.binary_search(it).is_ok());
        match self.body.has_values {
            true => self.domain.tidy(&mut state),
            false => self.domain.forget_values(&mut state),
        }
        self.successors.push((id, state));
    }
}
