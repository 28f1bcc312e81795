//! Tests, and the loops that they lead into: short ones are followed round by round, and long ones
//! take ranges.

use super::Transfer;
use crate::budget;
use crate::domain::polymorphism::Named;
use crate::domain::ranges::Round;
use crate::domain::state::{RESULT, State};
use crate::domain::terms::{Condition, TermId};
use crate::flow::LoopCounter;
use crate::summaries::Way;
use crate::summaries::body::NodeId;
use lock2race_ir::*;
use std::cmp::Ordering;

impl Transfer<'_, '_> {
    /// `TA-Cond`.
    pub(super) fn branch(&mut self, terminator: &Terminator, mut state: State) {
        let evaluator = self.evaluator();
        match terminator {
            Terminator::Branch { test, then, otherwise } => {
                let condition = evaluator.condition(&mut state, *test);
                self.go_if(state.clone(), &[condition], *then);
                self.go_if(state, &[condition.negated()], *otherwise);
            }
            Terminator::Switch { value, cases, default } => {
                let left = evaluator.term(&mut state, *value);
                self.switch(state, left, cases, *default);
            }
            Terminator::Return { value, .. } => {
                self.note(&state, "return", None, None);
                if let Some(value) = value.filter(|_| self.body.is_detailed) {
                    let value = evaluator.operand(&mut state, value);
                    state.set(RESULT, value);
                }
                self.leave(Way::Return, state);
            }
            _ => terminator
                .successors()
                .into_iter()
                .for_each(|to| self.go_to_block(state.clone(), to)),
        }
    }

    fn switch(
        &mut self,
        state: State,
        left: TermId,
        cases: &[(i64, i64, BlockId)],
        default: BlockId,
    ) {
        let terms = &self.domain.terms;
        let test = |relation, bound| Condition {
            relation,
            left,
            right: terms.int(bound),
            unsigned: false,
        };
        let is_excludable = terms.constant(left).is_some() || cases.len() < budget::FACTS / 2;
        let mut others = Vec::new();
        for &(low, high, target) in cases {
            let tests = match low.cmp(&high) {
                Ordering::Equal => vec![test(Relation::Equal, low)],
                Ordering::Less => {
                    vec![test(Relation::GreaterOrEqual, low), test(Relation::LessOrEqual, high)]
                }
                Ordering::Greater => Vec::new(),
            };
            others.extend((low == high && is_excludable).then(|| test(Relation::NotEqual, low)));
            self.go_if(state.clone(), &tests, target);
        }
        self.go_if(state, &others, default);
    }

    fn go_if(&mut self, mut state: State, conditions: &[Condition], target: BlockId) {
        let constants = &self.domain.regions.instances[self.body.instance].constants;
        let is_open = constants.is_empty()
            || self.body.outline.successors(self.site.block, constants).contains(&target);
        let domain = self.domain;
        let can_pass = |condition: &Condition| {
            let known = state.facts.0.len();
            domain.assume(&mut state, *condition)
                && (state.facts.0.len() == known
                    || !domain.solver.refutes(
                        &domain.terms,
                        &state.facts.0,
                        *condition,
                        &self.questions,
                    ))
        };
        if is_open && conditions.iter().all(can_pass) {
            self.go_to_block(state, target);
        }
    }

    pub(super) fn go_to_block(&mut self, state: State, target: BlockId) {
        self.body.entries[target].into_iter().for_each(|node| self.go(state.clone(), node));
    }

    pub(super) fn go(&mut self, mut state: State, target: NodeId) {
        if self.body.is_detailed && !self.body.flow.loops.is_empty() {
            self.cross_loops(&mut state, self.body.nodes[target].block);
        }
        self.arrive(state, target);
    }

    /// Which round of the loops around it a path is in, if it passes here once in that round.
    pub(super) fn round(&self, state: &State) -> Option<u16> {
        let (flow, rounds) = (self.body.flow, &state.partition.rounds);
        if !flow.repeats(self.site.block) {
            return Some(0);
        }
        let depth = flow.loops.iter().filter(|found| found.body.contains(self.site.block.index()));
        (depth.count() == rounds.len())
            .then(|| rounds.iter().fold(0, |all, it| all << 8 | u16::from(it.1)))
    }

    /// The register that holds where a loop's counter started.
    fn start_register(&self, number: u32) -> LocalId {
        LocalId::from_usize(self.body.outline.body.locals.len() + number as usize)
    }

    /// Does what leaving, entering or going round a loop means on the way to `target`.
    fn cross_loops(&mut self, state: &mut State, target: BlockId) {
        let (flow, locals) = (self.body.flow, self.body.outline.body.locals.len());
        let stays = |number: usize| {
            flow.loops.get(number).is_none_or(|it| it.body.contains(target.index()))
        };
        let rounds = &mut state.partition.rounds;
        rounds.retain(|round| stays(round.0.into()));
        state
            .registers
            .retain(|(register, _)| register.index().checked_sub(locals).is_none_or(stays));
        let Some(number) = flow.heads[target.index()] else { return };
        let (found, released) = (&flow.loops[number as usize], &self.body.loops[number as usize]);
        let (Some(counter), Some(released)) = (found.counter, released) else { return };
        let values = [self.start_register(number), counter.register].map(|it| state.get(it));
        let rounds = &mut state.partition.rounds;
        match rounds.iter().position(|round| u32::from(round.0) == number) {
            Some(position) if rounds[position].1 <= budget::ROUNDS => rounds[position].1 += 1,
            Some(position) => _ = rounds.remove(position),
            None if found.body.contains(self.site.block.index()) => {
                if let [Some(start), Some(now)] = values {
                    let round = Round { start: start.term, now: now.term, step: counter.step };
                    self.domain.extend_ranges(state, round, |site| {
                        found.body.contains(site.block.index())
                    });
                }
            }
            None => match (u16::try_from(number), values[1]) {
                (Ok(number), _) if self.is_short(state, counter) => {
                    state.partition.rounds.push((number, 0))
                }
                (_, Some(start)) => {
                    let now = self.name_counter(state, number, counter, start);
                    let round = Round { start: start.term, now, step: counter.step };
                    let is_tied = self.domain.tie_ranges(state, round, released);
                    // A range of the callers' is released from the first round on, which must so be told from the others.
                    self.bound_counter(state, counter, round, !is_tied && !released.is_empty());
                }
                _ => {}
            },
        }
    }

    fn is_short(&self, state: &State, counter: LoopCounter) -> bool {
        let known = |operand| {
            self.domain.regions.constant(self.body.instance, operand).or_else(|| {
                let Operand::Local(register) = operand else { return None };
                let value = state.get(register).or_else(|| self.reloaded(state, register))?;
                self.domain.terms.constant(value.term)
            })
        };
        let ends = || known(Operand::Local(counter.register)).zip(known(counter.bound));
        self.body.unrolls()
            && state.partition.rounds.len() < budget::NESTED_ROUNDS
            && ends().is_some_and(|(start, bound)| start.abs_diff(bound) <= budget::ROUNDS.into())
    }

    /// What a temporary would be given if its load ran now.
    fn reloaded(&self, state: &State, register: LocalId) -> Option<Named> {
        let outline = self.body.outline;
        let is_temporary = outline.body.locals[register].name.is_none();
        let place =
            outline.instructions().take_while(|_| is_temporary).find_map(|it| match it {
                Instruction::Load { dest, place, .. } if *dest == register => Some(place),
                _ => None,
            })?;
        self.read_place(&mut state.clone(), place)
    }

    /// A symbol lets what a round takes be seen to lie at the counter's index.
    fn name_counter(
        &self,
        state: &mut State,
        number: u32,
        counter: LoopCounter,
        start: Named,
    ) -> TermId {
        let symbol = self.domain.symbol(state);
        state.set(counter.register, Named { term: symbol, ..start });
        state.set(self.start_register(number), start);
        symbol
    }

    fn bound_counter(&self, state: &mut State, counter: LoopCounter, round: Round, is_exact: bool) {
        let outline = self.body.outline;
        let ty = &outline.types[outline.body.locals[counter.register].ty];
        let unsigned = matches!(ty, Type::Int { bytes: 8, signed: false });
        let relation = match round.step {
            _ if is_exact => Relation::Equal,
            1.. => Relation::GreaterOrEqual,
            _ => Relation::LessOrEqual,
        };
        state.facts.assume(
            &self.domain.terms,
            Condition { relation, left: round.now, right: round.start, unsigned },
        );
    }
}
