//! Turns a caller's state into a callee's start, and the callee's exits back into the caller's states.

use super::events::{Guess, Trace, TraceId};
use super::run::Run;
use super::state::{Claim, Named, RESULT, State};
use super::terms::{Condition, Term, TermId, Terms, UNNAMED, has};
use crate::legacy::regions::RegionId;
use lock2race_ir::LocalId;

/// What a callee's inputs and handed claims stand for in its caller.
#[derive(Default)]
pub struct Handover {
    pub inputs: Vec<TermId>,
    pub traces: Vec<TraceId>,
    pub locks: Vec<crate::legacy::locks::LockSetId>,
    /// Whether the callee knows what is lent to threads, and so checks its own writes.
    pub has_loans: bool,
}

impl Handover {
    /// Names the caller's own values as inputs. Without `may_add`, a new one has no name.
    fn export(&mut self, terms: &mut Terms, term: TermId, may_add: bool) -> TermId {
        terms.rewrite(term, has::LOCAL, &mut |terms, part| {
            matches!(terms[part], Term::Symbol(_) | Term::Input(_) | Term::Frame(_)).then(|| {
                let position = self.inputs.iter().position(|input| *input == part).or_else(|| {
                    self.inputs.extend(may_add.then_some(part));
                    may_add.then(|| self.inputs.len() - 1)
                });
                position.map_or(UNNAMED, |position| terms.make(Term::Input(position as u32)))
            })
        })
    }

    /// The start of a callee that gets these arguments, if any, and these claims.
    pub fn start_of_callee(
        &mut self,
        run: &mut Run,
        state: &State,
        arguments: Option<&[Named]>,
        claims: &[Claim],
    ) -> State {
        let terms = &mut run.effects.terms;
        let mut start = State { shield: state.shield, ..State::default() };
        for (position, argument) in arguments.into_iter().flatten().enumerate() {
            let is_counter = run.flow.repeats(run.site.block) && state.rounds.is_empty();
            let known = state
                .facts
                .constant(terms, argument.term)
                .filter(|_| !is_counter)
                .map(|value| terms.int(value));
            let term = known.unwrap_or_else(|| self.export(terms, argument.term, true));
            start.registers.push((LocalId::from_usize(position), Named { term, ..*argument }));
        }
        for claim in claims {
            let trace = run.effects.traces.intern(Trace::Handed(self.traces.len() as u32));
            self.traces.push(claim.trace);
            self.locks.push(claim.locks);
            // Without the arguments, the inputs are the parameters, and nothing else has a name.
            let term = self.export(terms, claim.term, arguments.is_some());
            let guard = claim.guard.filter(|_| claim.least == 0).and_then(|test| {
                let [left, right] = [test.left, test.right]
                    .map(|side| self.export(terms, side, arguments.is_some()));
                (left != UNNAMED && right != UNNAMED).then_some(Condition { left, right, ..test })
            });
            let is_lost_range = terms.has(claim.term, has::EACH) && term == UNNAMED;
            let most = if is_lost_range { crate::Counter::PlusInfinity } else { claim.most };
            start.claim(Claim { term, trace, guard, most, strain: 0, is_handed: true, ..*claim });
        }
        if arguments.is_none() {
            return start;
        }
        for &(load, value) in state.bindings.iter().filter(|_| run.is_small) {
            let load = self.export(terms, load, false);
            if load != UNNAMED {
                start.bind(load, Named { term: self.export(terms, value.term, true), ..value });
            }
        }
        for fact in state
            .facts
            .0
            .iter()
            .filter(|fact| run.is_small || fact.has(terms, has::LOCAL))
            .copied()
            .collect::<Vec<_>>()
        {
            let fact = fact.mapped(|term| self.export(terms, term, false));
            start.facts.add(terms, fact);
        }
        if run.is_small {
            start.done = state.done.clone();
            start.loans = state.loans.clone();
            self.has_loans = true;
        }
        start
    }

    /// The caller's state after one of the callee's exits, with the result; `None` if it cannot be.
    pub fn after(
        &self,
        run: &mut Run,
        before: &State,
        exit: &State,
        guess: Option<Guess>,
    ) -> Option<(State, Option<Named>)> {
        let mut state = before.clone();
        let mut import =
            Import { inputs: &self.inputs, known: &before.bindings, symbols: Vec::new() };
        for fact in &exit.facts.0 {
            let fact = fact.mapped(|term| import.term(run, term));
            let known = state.facts.0.len();
            if !state.facts.add(&run.effects.terms, fact) {
                return None;
            }
            if state.facts.0.len() != known {
                state.last_test = None;
            }
        }
        for &(load, value) in exit.bindings.iter().filter(|_| run.is_tracked).collect::<Vec<_>>() {
            let Term::Load(address, cell) = run.effects.terms[load] else { continue };
            let (address, term) = (import.term(run, address), import.term(run, value.term));
            state.bind(run.make(Term::Load(address, cell)), Named { term, ..value });
        }
        for claim in &exit.claims {
            let mut new = Claim { term: import.term(run, claim.term), ..*claim };
            new.guard = claim.guard.and_then(|test| {
                let [left, right] = [test.left, test.right].map(|side| import.term(run, side));
                (left != UNNAMED && right != UNNAMED).then_some(Condition { left, right, ..test })
            });
            if run.effects.terms.has(claim.term, has::EACH)
                && !run.effects.terms.has(new.term, has::EACH)
            {
                (new.term, new.most) = (UNNAMED, crate::Counter::PlusInfinity);
            }
            match run.effects.traces[claim.trace] {
                Trace::Handed(position) => {
                    new.trace = self.traces[position as usize];
                    new.is_handed = matches!(run.effects.traces[new.trace], Trace::Handed(_));
                }
                _ => {
                    new.trace = run.effects.traces.intern(Trace::Within(run.site, claim.trace));
                    new.guard = before.last_test.or(new.guard);
                    new.is_handed = false;
                    new.guess = new.guess.or(guess);
                }
            }
            state.claim(new);
        }
        state.started.absorb(&exit.started);
        state.done.absorb(&exit.done);
        state.loans.absorb(&exit.loans);
        state.shield = exit.shield;
        run.settle_ranges(&mut state, None);
        run.drop_excluded_claims(&mut state);
        let result =
            exit.get(RESULT).map(|value| Named { term: import.term(run, value.term), ..value });
        Some((state, result))
    }
}

struct Import<'a> {
    inputs: &'a [TermId],
    known: &'a [(TermId, Named)],
    symbols: Vec<(TermId, TermId)>,
}

impl Import<'_> {
    fn term(&mut self, run: &mut Run, term: TermId) -> TermId {
        if !run.effects.terms.has(term, has::LOCAL | has::LOAD) {
            return term;
        }
        match run.effects.terms[term] {
            Term::Input(position)
                if self.inputs.get(position as usize).is_some_and(|input| *input != UNNAMED) =>
            {
                self.inputs[position as usize]
            }
            Term::Input(_) | Term::Symbol(_) | Term::Frame(_) => {
                let known = self.symbols.iter().find(|pair| pair.0 == term).map(|pair| pair.1);
                known.unwrap_or_else(|| {
                    let symbol = run.symbol();
                    self.symbols.push((term, symbol));
                    symbol
                })
            }
            compound => {
                let rebuilt = compound.with_parts(|part| self.term(run, part));
                let rebuilt = run.make(rebuilt);
                let bound = self.known.iter().find(|binding| binding.0 == rebuilt);
                bound.map_or(rebuilt, |binding| binding.1.term)
            }
        }
    }
}

/// The region of a result that the callee may know less about than the caller's own constraints.
pub fn narrower(run: &Run, a: RegionId, b: RegionId) -> RegionId {
    let size = |region| run.effects.survey.regions.members(region).len();
    if size(a) <= size(b) { a } else { b }
}
