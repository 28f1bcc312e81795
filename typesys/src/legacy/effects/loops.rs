//! Loops with a counter: short ones are followed round by round, and long ones take ranges.

use super::events::Trace;
use super::run::Run;
use super::state::{Claim, Named, State};
use super::terms::{Condition, Term, TermId, Terms, UNNAMED, ZERO, has};
use crate::LockKind;
use crate::flow::{Loop, LoopCounter};
use crate::legacy::regions::{CallId, Target};
use crate::models::Model;
use lock2race_ir::*;

/// Loops of up to this many rounds are followed round by round, two deep at most.
const ROUNDS: u8 = 10;
const NESTED_ROUNDS: usize = 2;

/// The bounds of the range in a term.
pub fn range_in(terms: &Terms, term: TermId) -> Option<(TermId, TermId)> {
    let mut found = None;
    terms.visit(term, has::EACH, &mut |_, part| {
        if let Term::Each(low, high) = part {
            found = Some((low, high));
        }
    });
    found
}

pub fn with_range(terms: &mut Terms, term: TermId, low: TermId, high: TermId) -> TermId {
    terms.rewrite(term, has::EACH, &mut |terms, part| {
        matches!(terms[part], Term::Each(..)).then(|| terms.make(Term::Each(low, high)))
    })
}

/// The index at which `range` gives `term`.
pub fn index_in(terms: &mut Terms, range: TermId, term: TermId) -> Option<TermId> {
    let ((pattern, expected), (base, offset)) = (terms.split(range), terms.split(term));
    match (terms[pattern], terms[base]) {
        (Term::Load(inner, cell), Term::Load(address, same))
            if (cell, expected) == (same, offset) =>
        {
            index_in(terms, inner, address)
        }
        (Term::Index { base: array, index: each, stride }, found)
            if matches!(terms[each], Term::Each(..)) =>
        {
            let index = match found {
                Term::Index { base, index, stride: same } if (base, same) == (array, stride) => {
                    index
                }
                _ if base == array => ZERO,
                _ => return None,
            };
            ((offset - expected) % stride == 0)
                .then(|| terms.plus(index, (offset - expected) / stride))
        }
        _ => None,
    }
}

impl<'p> Run<'_, 'p> {
    /// The register that holds where a loop's counter started.
    fn start_register(&self, number: u32) -> LocalId {
        LocalId::from_usize(self.outline.body.locals.len() + number as usize)
    }

    /// Does what leaving, entering or going round a loop means on the way to `target`.
    pub fn cross_loops(&mut self, state: &mut State, target: BlockId) {
        let flow = self.flow.clone();
        let locals = self.outline.body.locals.len();
        let stays = |number: usize| {
            flow.loops.get(number).is_none_or(|found| found.body.contains(target.index()))
        };
        state.rounds.retain(|round| stays(round.0 as usize));
        state
            .registers
            .retain(|(register, _)| register.index().checked_sub(locals).is_none_or(stays));
        let Some(number) = flow.heads[target.index()].filter(|_| self.is_tracked) else { return };
        let found = &flow.loops[number as usize];
        let Some(counter) = found.counter else { return };
        let is_repeat = found.body.contains(self.site.block.index());
        match state.rounds.iter().position(|round| round.0 == number) {
            Some(position) if state.rounds[position].1 <= ROUNDS => state.rounds[position].1 += 1,
            Some(position) => _ = state.rounds.remove(position),
            None if is_repeat => self.extend_ranges(state, number, found, counter),
            None if self.is_short(state, found, counter) => state.rounds.push((number, 0)),
            None => self.enter_long_loop(state, number, found, counter),
        }
    }

    fn is_short(&mut self, state: &mut State, found: &Loop, counter: LoopCounter) -> bool {
        let known = |run: &mut Self, state: &mut State, operand| {
            run.effects.survey.regions.constant(run.instance, operand).or_else(|| {
                let Operand::Local(register) = operand else { return None };
                let term = match (state.get(register), run.loaded_place(register)) {
                    (_, Some(place)) => {
                        let address = run.address(&mut state.clone(), place);
                        run.read(state, address, &run.types()[place.ty])?.term
                    }
                    (value, None) => value?.term,
                };
                run.effects.terms.constant(term)
            })
        };
        let ends = known(self, state, Operand::Local(counter.register)).zip(known(
            self,
            state,
            counter.bound,
        ));
        ends.is_some_and(|(start, bound)| start.abs_diff(bound) <= ROUNDS.into())
            && state.rounds.len() < NESTED_ROUNDS
            && !self.effects.is_frugal()
            && (self.is_small || self.loop_touches(found, None))
    }

    /// The place that a temporary is loaded from.
    fn loaded_place(&self, register: LocalId) -> Option<&'p Place> {
        let is_temporary = self.outline.body.locals[register].name.is_none();
        self.outline.instructions().take_while(|_| is_temporary).find_map(|instruction| {
            match instruction {
                Instruction::Load { dest, place, .. } if *dest == register => Some(place),
                _ => None,
            }
        })
    }

    /// Whether a loop calls something that may take or release this claim, or any.
    fn loop_touches(&mut self, found: &Loop, claim: Option<&Claim>) -> bool {
        let calls = found.body.ones().flat_map(|block| self.outline.calls_in(block.into()));
        let calls: Vec<CallId> =
            calls.map(|number| CallId { instance: self.instance, number }).collect();
        calls.into_iter().any(|call| {
            let effects = &mut *self.effects;
            let targets = effects.survey.regions.resolved(call).targets.clone();
            targets.into_iter().any(|target| match (target, claim) {
                (Target::Body(callee), Some(claim)) => {
                    effects.footprints.touches(callee, &effects.locks, claim.locks)
                }
                (Target::Body(callee), None) => effects.footprints.distance(callee) <= 1,
                (Target::Library(function), _) => {
                    match (effects.survey.regions.models.of(function), claim) {
                        (Some(Model::Join(_)), _) => claim.is_none_or(|claim| claim.is_child),
                        (Some(Model::Unlock { lock }), Some(claim)) => {
                            let region = effects.survey.regions.of_argument(call, lock);
                            let locks =
                                effects.locks.in_region(&effects.survey, region, LockKind::Mutex);
                            effects.locks.sets_overlap(locks, claim.locks)
                        }
                        (model, claim) => {
                            claim.is_none()
                                && matches!(
                                    model,
                                    Some(Model::Lock(_) | Model::Unlock { .. } | Model::Spawn(_))
                                )
                        }
                    }
                }
                (Target::Unknown, _) => false,
            })
        })
    }

    /// Gives the counter a name of its own, and ties to it the ranges that the loop may release.
    fn enter_long_loop(
        &mut self,
        state: &mut State,
        number: u32,
        found: &Loop,
        counter: LoopCounter,
    ) {
        let Some(start) = state.get(counter.register) else { return };
        let symbol = self.symbol();
        state.set(counter.register, Named { term: symbol, ..start });
        state.set(self.start_register(number), start);
        let relation =
            if counter.step > 0 { Relation::GreaterOrEqual } else { Relation::LessOrEqual };
        let unsigned = matches!(
            self.types()[self.outline.body.locals[counter.register].ty],
            Type::Int { bytes: 8, signed: false }
        );
        state.facts.assume(
            &self.effects.terms,
            Condition { relation, left: symbol, right: start.term, unsigned },
        );
        for position in 0..state.claims.len() {
            let claim = state.claims[position];
            let Some((low, high)) = range_in(&self.effects.terms, claim.term) else { continue };
            let end = if counter.step > 0 { low } else { high };
            if let Some(gap @ -1..=1) =
                state.facts.distance(&self.effects.terms, end, start.term).exact()
                && self.loop_touches(found, Some(&claim))
            {
                let terms = &mut self.effects.terms;
                let end = terms.plus(symbol, gap);
                let (low, high) = if counter.step > 0 { (end, high) } else { (low, end) };
                state.claims[position].term = with_range(terms, claim.term, low, high);
            }
        }
    }

    /// Folds what this round took at the counter's index into the range of all rounds so far.
    fn extend_ranges(
        &mut self,
        state: &mut State,
        number: u32,
        found: &Loop,
        counter: LoopCounter,
    ) {
        let (Some(start), Some(now)) =
            (state.get(self.start_register(number)), state.get(counter.register))
        else {
            return;
        };
        let terms = &mut self.effects.terms;
        let before = terms.plus(now.term, -counter.step);
        let (index, shift) = terms.split(before);
        let mut bounds_at = |at: TermId| {
            if counter.step > 0 {
                (start.term, at)
            } else {
                (terms.plus(at, 1), terms.plus(start.term, 1))
            }
        };
        let (old, (low, high)) = (bounds_at(before), bounds_at(now.term));
        let has_advanced = state.facts.distance(terms, before, start.term);
        if index == ZERO
            || (if counter.step > 0 { has_advanced.low < 0 } else { has_advanced.high > 0 })
        {
            return;
        }
        let mut kept: Vec<Claim> = Vec::new();
        for mut claim in std::mem::take(&mut state.claims) {
            let is_own = matches!(self.effects.traces[claim.trace], Trace::At(site) | Trace::Within(site, _)
                if found.body.contains(site.block.index()));
            match range_in(terms, claim.term) {
                Some(range) if is_own && range == old => {
                    claim.term = with_range(terms, claim.term, low, high)
                }
                None if is_own => {
                    claim.term = spread(terms, claim.term, (index, shift), (low, high))
                }
                _ => {}
            }
            let is_range = terms.has(claim.term, has::EACH);
            if is_range {
                (claim.least, claim.guard) = (0, None);
            }
            match kept.iter_mut().find(|old| {
                is_range && (old.locks, old.mode, old.term) == (claim.locks, claim.mode, claim.term)
            }) {
                Some(old) => old.most = old.most.join(claim.most),
                None => kept.push(claim),
            }
        }
        state.claims = kept;
    }

    /// Drops empty ranges, and names the ends of others by the bound that `test` has reached.
    pub fn settle_ranges(&mut self, state: &mut State, test: Option<Condition>) {
        let (facts, terms) = (&state.facts, &mut self.effects.terms);
        state.claims.retain_mut(|claim| {
            let Some((low, high)) = range_in(terms, claim.term) else { return true };
            let sides = test
                .into_iter()
                .flat_map(|test| [(test.left, test.right), (test.right, test.left)]);
            let [low, high] = [low, high].map(|end| {
                let counter = terms.split(end).0;
                let reached = sides.clone().filter(|side| {
                    matches!(terms[counter], Term::Symbol(_)) && terms.split(side.0).0 == counter
                });
                let reached = reached
                    .into_iter()
                    .find_map(|side| Some((side.1, facts.distance(terms, end, side.1).exact()?)));
                reached.map_or(end, |(bound, gap)| terms.plus(bound, gap))
            });
            claim.term = with_range(terms, claim.term, low, high);
            facts.distance(terms, high, low).high > 0
        });
    }
}

/// Turns the element at `index + shift` in a term into the elements of a range.
fn spread(
    terms: &mut Terms,
    term: TermId,
    (index, shift): (TermId, i64),
    (low, high): (TermId, TermId),
) -> TermId {
    let spread = terms.rewrite(term, has::SYMBOL, &mut |terms, part| match terms[part] {
        Term::Index { base, index: same, stride } if same == index => {
            let each = terms.make(Term::Each(low, high));
            let element = terms.make(Term::Index { base, index: each, stride });
            Some(terms.plus(element, -shift * stride))
        }
        _ => (part == index).then_some(UNNAMED),
    });
    if spread == UNNAMED { term } else { spread }
}
