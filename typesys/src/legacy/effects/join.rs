//! Joins two states into one that stands for both, keeping the equalities that they share.

use super::facts::{Bound, Fact, Facts};
use super::state::{Claim, Named, State};
use super::terms::{Condition, Term, TermId, Terms, UNNAMED, ZERO, has};
use crate::Counter;
use crate::legacy::regions::{InstanceId, RegionId, Regions};
use lock2race_ir::{LocalId, Operand};

/// A region that grows past this in a join becomes the register's region over all paths.
const REGION_SIZE: usize = 12;
/// Relations are sought among this many values that differ.
const RELATED_VALUES: usize = 5;

pub struct Join<'a, 'p> {
    pub terms: &'a mut Terms,
    pub regions: &'a mut Regions<'p>,
    pub instance: InstanceId,
    pub next_symbol: &'a mut u32,
    /// Give up on whatever still grows, so that repeated joins end.
    pub widens: bool,
}

/// How the symbols of the joined state read in the second state.
#[derive(Default)]
struct Pairing {
    /// Symbols of the first state, which keep their meaning there.
    kept: Vec<(TermId, TermId)>,
    /// New symbols, with their values in the first and the second state.
    new: Vec<(TermId, TermId, TermId)>,
}

impl Pairing {
    fn keep(&mut self, symbol: TermId, second: TermId) -> bool {
        match self.kept.iter().find(|kept| kept.0 == symbol) {
            Some(kept) => kept.1 == second,
            None => {
                self.kept.push((symbol, second));
                true
            }
        }
    }

    /// A term of the first state, as the second would write it.
    fn in_second(&mut self, terms: &mut Terms, term: TermId) -> TermId {
        terms.rewrite(term, has::SYMBOL, &mut |terms, part| {
            matches!(terms[part], Term::Symbol(_)).then(|| {
                self.keep(part, part);
                self.kept.iter().find(|kept| kept.0 == part).map_or(part, |kept| kept.1)
            })
        })
    }

    /// A term of the second state, as the joined one writes it.
    fn in_joined(&mut self, terms: &mut Terms, term: TermId) -> TermId {
        terms.rewrite(term, has::SYMBOL, &mut |terms, part| {
            let pairs = self.kept.iter().copied().chain(self.new.iter().map(|new| (new.0, new.2)));
            let known = pairs.into_iter().find(|pair| pair.1 == part).map(|pair| pair.0);
            let own = || if self.keep(part, part) { part } else { UNNAMED };
            known.or_else(|| matches!(terms[part], Term::Symbol(_)).then(own))
        })
    }
}

impl Join<'_, '_> {
    /// The result equals `first` when that already stands for `second`.
    pub fn states(&mut self, first: &State, second: &State) -> State {
        let mut pairing = Pairing::default();
        let mut joined =
            State { cleanups: first.cleanups.clone(), shield: first.shield, ..State::default() };
        for &(register, a) in &first.registers {
            let value = match second.get(register) {
                Some(b) => Named {
                    term: self.term(&mut pairing, a.term, b.term),
                    region: self.region(Some(register), a.region, b.region),
                },
                None => continue,
            };
            joined.registers.push((register, value));
        }
        for &(load, a) in &first.bindings {
            let load_in_second = pairing.in_second(self.terms, load);
            let Some(b) = second.bound(load_in_second) else { continue };
            let region = self.region(None, a.region, b.region);
            if region != RegionId::UNKNOWN || a.region == region {
                joined
                    .bindings
                    .push((load, Named { term: self.term(&mut pairing, a.term, b.term), region }));
            }
        }
        joined.claims = self.claims(&mut pairing, &first.claims, &second.claims);
        joined.facts = self.facts(&mut pairing, &first.facts, &second.facts);
        joined.last_test = self.shared_test(&mut pairing, first.last_test, second.last_test);
        joined.started = first.started.clone();
        joined.started.absorb(&second.started);
        joined.loans = first.loans.clone();
        joined.loans.absorb(&second.loans);
        joined.done =
            first.done.iter().copied().filter(|control| second.done.has(*control)).collect();
        joined.shield.blocked &= second.shield.blocked;
        joined.shield.cancel_disabled &= second.shield.cancel_disabled;
        joined.shield.cancel_at_once |= second.shield.cancel_at_once;
        joined.landings = first.landings.clone();
        joined
            .landings
            .extend(second.landings.iter().filter(|landing| !first.landings.contains(landing)));
        joined.rounds =
            first.rounds.iter().copied().filter(|round| second.rounds.contains(round)).collect();
        joined
    }

    fn region(&mut self, register: Option<LocalId>, a: RegionId, b: RegionId) -> RegionId {
        let union = self.regions.union(a, b);
        if union == a {
            return a;
        }
        let is_large = self.regions.members(union).len() > REGION_SIZE;
        match register {
            Some(register)
                if register.index() < self.regions.outline(self.instance).body.locals.len() =>
            {
                let whole = self.regions.of_operand(self.instance, Operand::Local(register));
                if is_large || a == whole { whole } else { union }
            }
            None if is_large => RegionId::UNKNOWN,
            _ => union,
        }
    }

    fn term(&mut self, pairing: &mut Pairing, a: TermId, b: TermId) -> TermId {
        if a == b && !self.terms.has(a, has::SYMBOL) {
            return a;
        }
        let is_range = |term| self.terms.has(term, has::EACH);
        if a == UNNAMED || b == UNNAMED || is_range(a) != is_range(b) {
            return UNNAMED;
        }
        let is_range = is_range(a);
        let (first, second) = (self.terms[a], self.terms[b]);
        match first {
            Term::Symbol(_) if pairing.keep(a, b) => return a,
            Term::Plus(base, amount)
                if self.terms.has(base, has::SYMBOL) || self.terms.split(b).1 == amount =>
            {
                let rest = self.terms.plus(b, -amount);
                let base = self.term(pairing, base, rest);
                return self.terms.plus(base, amount);
            }
            _ if first.parts().next().is_some()
                && first.with_parts(|_| ZERO) == second.with_parts(|_| ZERO) =>
            {
                let mut others = second.parts();
                let joined = first
                    .with_parts(|part| self.term(pairing, part, others.next().unwrap_or(UNNAMED)));
                return self.terms.make(joined);
            }
            _ if is_range => return UNNAMED,
            _ => {}
        }
        if let Some(known) = pairing.new.iter().find(|new| (new.1, new.2) == (a, b)) {
            return known.0;
        }
        *self.next_symbol += 1;
        let symbol = self.terms.make(Term::Symbol(*self.next_symbol));
        pairing.new.push((symbol, a, b));
        symbol
    }

    fn shared_test(
        &mut self,
        pairing: &mut Pairing,
        a: Option<Condition>,
        b: Option<Condition>,
    ) -> Option<Condition> {
        let (a, b) = (a?, b?);
        let [left, right] = [a.left, a.right].map(|side| pairing.in_second(self.terms, side));
        (Condition { left, right, ..a } == b).then_some(a)
    }

    fn claims(&mut self, pairing: &mut Pairing, first: &[Claim], second: &[Claim]) -> Vec<Claim> {
        let mut unpaired = second.to_vec();
        let mut joined = Vec::new();
        for a in first {
            let kind = |claim: &Claim| {
                (
                    claim.locks,
                    claim.mode,
                    claim.is_handed,
                    claim.is_loose(),
                    self.terms.has(claim.term, has::EACH),
                )
            };
            let alike = unpaired.iter().position(|b| kind(b) == kind(a));
            let Some(b) = alike.map(|position| unpaired.remove(position)) else {
                joined.push(Claim { least: 0, ..*a });
                continue;
            };
            let term = self.term(pairing, a.term, b.term);
            let most = match self.widens {
                _ if term == UNNAMED && self.terms.has(a.term, has::EACH) => Counter::PlusInfinity,
                true => a.most.widen(b.most),
                false => a.most.join(b.most),
            };
            let guard = self.shared_test(pairing, a.guard, b.guard);
            joined.push(Claim {
                term,
                least: a.least.min(b.least),
                most,
                guard,
                guess: a.guess.filter(|_| b.guess.is_some()),
                ..*a
            });
        }
        for b in unpaired {
            // Widening must not let the list grow for ever, so the newcomer loses its name.
            let is_repeat =
                self.widens && joined.iter().any(|a| (a.locks, a.mode) == (b.locks, b.mode));
            let term = if is_repeat { UNNAMED } else { pairing.in_joined(self.terms, b.term) };
            let lost_range = term == UNNAMED && self.terms.has(b.term, has::EACH);
            let most = if is_repeat || lost_range { Counter::PlusInfinity } else { b.most };
            let guard = b.guard.filter(|_| !is_repeat).and_then(|test| {
                let [left, right] =
                    [test.left, test.right].map(|side| pairing.in_joined(self.terms, side));
                (left != UNNAMED && right != UNNAMED).then_some(Condition { left, right, ..test })
            });
            joined.push(Claim { term, least: 0, most, guard, ..b });
        }
        let mut state = State::default();
        joined.into_iter().for_each(|claim| state.claim(claim));
        state.claims
    }

    fn facts(&mut self, pairing: &mut Pairing, first: &Facts, second: &Facts) -> Facts {
        let mut joined = Facts::default();
        let mut weakened: Vec<Fact> = Vec::new();
        for fact in &first.0 {
            let other = fact.mapped(|term| pairing.in_second(self.terms, term));
            if other == *fact && second.0.contains(fact)
                || second.verdict(self.terms, other) == Some(true)
            {
                joined.0.push(*fact);
            } else if !self.widens {
                let sides = [(fact.left, fact.right), (other.left, other.right)];
                self.hull([first, second], sides, *fact, &mut weakened);
            }
        }
        for (position, &(symbol, a, b)) in pairing.new.iter().enumerate() {
            let about = |right| Fact { left: symbol, right, unsigned: false, bound: Bound::Not(0) };
            self.hull([first, second], [(a, ZERO), (b, ZERO)], about(ZERO), &mut weakened);
            for &(earlier, c, d) in
                pairing.new[..position].iter().filter(|_| position < RELATED_VALUES)
            {
                for unsigned in [false, true] {
                    self.hull(
                        [first, second],
                        [(a, c), (b, d)],
                        Fact { unsigned, ..about(earlier) },
                        &mut weakened,
                    );
                }
            }
        }
        weakened.into_iter().for_each(|fact| _ = joined.add(self.terms, fact));
        joined
    }

    /// The bounds on `about` that both states have for their own pair of terms.
    fn hull(
        &self,
        facts: [&Facts; 2],
        sides: [(TermId, TermId); 2],
        about: Fact,
        found: &mut Vec<Fact>,
    ) {
        let [a, b] = [0, 1].map(|side| {
            facts[side].difference(self.terms, sides[side].0, sides[side].1, about.unsigned)
        });
        let bounds = [
            Some(a.low.min(b.low)).filter(|low| *low != i64::MIN).map(Bound::AtLeast),
            Some(a.high.max(b.high)).filter(|high| *high != i64::MAX).map(Bound::AtMost),
            (a.excludes_zero() && b.excludes_zero()).then_some(Bound::Not(0)),
        ];
        found.extend(bounds.into_iter().flatten().map(|bound| Fact { bound, ..about }));
    }
}
