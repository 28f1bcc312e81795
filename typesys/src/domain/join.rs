//! The order of states, and their join, which keeps the equalities that both have.

use super::Domain;
use super::claims::{Claim, LockName, Release};
use super::facts::{Bound, Fact, Facts};
use super::polymorphism::Named;
use super::state::{Premise, State, Symbols, weaken_release};
use super::terms::{Term, TermId, Terms, UNNAMED, ZERO, has};
use crate::{Counter, budget};

impl Domain<'_> {
    /// Whether `larger` stands for all that `smaller` does.
    pub fn leq(&self, smaller: &State, larger: &State) -> bool {
        smaller == larger
            || smaller.partition == larger.partition
                && smaller.clobbered & !larger.clobbered == 0
                && self.joined(larger, smaller, true) == *larger
    }

    /// The result is `first` itself when that already stands for `second`.
    pub fn join(&self, first: &State, second: &State) -> State {
        self.joined(first, second, false)
    }

    /// A join that gives up on whatever still grows, so that a chain of them ends.
    pub fn widen(&self, first: &State, second: &State) -> State {
        self.joined(first, second, true)
    }

    /// Whether two states surely hold and release the same, so that a join loses no counter.
    pub fn have_one_shape(&self, a: &State, b: &State) -> bool {
        let claim = |claim: &Claim| {
            let is_range = self.is_range(claim.name.term);
            let least = claim.least.min(budget::DISTINCT_COUNTS);
            (is_range || least > 0 && !claim.is_loose()).then_some((claim.sort(), least))
        };
        let release = |it: &Release| (!self.is_range(it.name.term)).then_some(it.name.locks);
        let premise = |state: &State| (state.premise.exposed, state.premise.holds.is_some());
        (a.shield, premise(a)) == (b.shield, premise(b))
            && a.claims.iter().filter_map(claim).eq(b.claims.iter().filter_map(claim))
            && a.releases.iter().filter_map(release).eq(b.releases.iter().filter_map(release))
    }

    /// Gives each sure claim a fact that is true in just those of `states` that have it. Joins of two
    /// states at a time could only guess which of their differences that is.
    pub fn choose_guards(&self, states: &mut [&mut State]) {
        let has = |state: &State, claim: &Claim| {
            state
                .claims
                .iter()
                .any(|it| (it.sort(), it.name.term) == (claim.sort(), claim.name.term))
        };
        for at in 0..states.len() {
            for position in 0..states[at].claims.len() {
                let claim = states[at].claims[position];
                if claim.least == 0 || states.iter().all(|state| has(state, &claim)) {
                    continue;
                }
                let decides = |fact: &Fact| {
                    states.iter().all(|state| {
                        state.facts.verdict(&self.terms, *fact) == Some(has(state, &claim))
                    })
                };
                let guard = states[at].facts.0.iter().copied().find(decides);
                states[at].claims[position].guard = guard.or(claim.guard);
            }
        }
    }

    fn joined(&self, first: &State, second: &State, widens: bool) -> State {
        let symbols = Symbols(first.symbols.0.max(second.symbols.0));
        let (kept, new) = Default::default();
        let mut join = Join { domain: self, terms: &self.terms, widens, symbols, kept, new };
        if first.releases.len() == second.releases.len() {
            return join.states(first, second);
        }
        // A lock that one of them has released and taken again is the same to a caller.
        let [mut first, mut second] = [first.clone(), second.clone()];
        self.balance(&mut second);
        if first.releases.len() != second.releases.len() {
            self.balance(&mut first);
        }
        join.states(&first, &second)
    }
}

struct Join<'a, 'p> {
    domain: &'a Domain<'p>,
    terms: &'a Terms,
    widens: bool,
    symbols: Symbols,
    /// Symbols of the first state, which keep their meaning there, and their values in the second.
    kept: Vec<(TermId, TermId)>,
    /// New symbols, with their values in the first and the second state.
    new: Vec<(TermId, TermId, TermId)>,
}

impl Join<'_, '_> {
    fn states(&mut self, first: &State, second: &State) -> State {
        let mut joined = State {
            clobbered: first.clobbered | second.clobbered,
            may_release: first.may_release.union(&second.may_release),
            exchanges: first.exchanges.union(&second.exchanges),
            started: first.started.union(&second.started),
            landings: first.landings.union(&second.landings),
            done: self.domain.done_in_both(first.done, second.done),
            shield: first.shield.join(second.shield),
            partition: first.partition.clone(),
            loans: first.loans.clone(),
            ..State::default()
        };
        joined.loans.extend(second.loans.iter().filter(|load| !first.loans.contains(load)));
        first.stores.iter().chain(&second.stores).for_each(|store| joined.note_store(*store));
        for &(register, a) in &first.registers {
            joined.registers.extend(second.get(register).map(|b| (register, self.value(a, b))));
        }
        for &(load, a) in &first.bindings {
            let found = second.bound(self.in_second(load));
            let value = found.map(|b| self.value(a, b)).filter(|value| value.term != UNNAMED);
            joined.bindings.extend(value.map(|value| (load, value)));
        }
        joined.claims = self.claims(first, second);
        self.releases([first, second], &mut joined);
        let holds = first.premise.holds.zip(second.premise.holds);
        joined.premise = Premise {
            exposed: first.premise.exposed & second.premise.exposed,
            holds: holds.filter(|(a, b)| a.locks == b.locks).map(|(a, b)| self.name(a, b)),
        };
        joined.facts = self.facts(&first.facts, &second.facts);
        joined.symbols = self.symbols;
        joined
    }

    fn value(&mut self, a: Named, b: Named) -> Named {
        let region = self.domain.join_regions(a.region, b.region, self.widens);
        Named { term: self.term(a.term, b.term), region }
    }

    /// Both have the same abstract locks, so the first's bound is enough for these.
    fn name(&mut self, a: LockName, b: LockName) -> LockName {
        let domain = self.domain;
        let is_general = domain.region_parameters(a.region) == 0;
        let region = match is_general || domain.includes_region(a.region, b.region) {
            true => a.region,
            false => domain.unite_regions(a.region, b.region),
        };
        LockName { term: self.term(a.term, b.term), region, locks: a.locks }
    }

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
    fn in_second(&mut self, term: TermId) -> TermId {
        let terms = self.terms;
        terms.rewrite(term, has::SYMBOL, &mut |part| {
            matches!(terms[part], Term::Symbol(_)).then(|| {
                self.keep(part, part);
                self.kept.iter().find(|kept| kept.0 == part).map_or(part, |kept| kept.1)
            })
        })
    }

    /// A term of the second state, as the joined one writes it.
    fn in_joined(&mut self, term: TermId) -> TermId {
        let terms = self.terms;
        terms.rewrite(term, has::SYMBOL, &mut |part| {
            matches!(terms[part], Term::Symbol(_)).then(|| {
                let pairs = self.kept.iter().copied().chain(self.new.iter().map(|it| (it.0, it.2)));
                let mut values = pairs.map(|(symbol, value)| (symbol, terms.split(value)));
                match values.find(|(_, value)| value.0 == part) {
                    Some((symbol, (_, amount))) => terms.plus(symbol, -amount),
                    None if self.keep(part, part) => part,
                    None => UNNAMED,
                }
            })
        })
    }

    fn term(&mut self, a: TermId, b: TermId) -> TermId {
        let terms = self.terms;
        if a == b && !terms.has(a, has::SYMBOL) {
            return a;
        }
        let is_range = terms.has(a, has::EACH);
        if a == UNNAMED || b == UNNAMED || is_range != terms.has(b, has::EACH) {
            return UNNAMED;
        }
        match (terms[a], terms[b]) {
            (Term::Symbol(_), _) if self.keep(a, b) => return a,
            (Term::Plus(base, amount), _)
                if terms.has(base, has::SYMBOL) || terms.split(b).1 == amount =>
            {
                let base = self.term(base, terms.plus(b, -amount));
                return terms.plus(base, amount);
            }
            (first, second)
                if first.parts().next().is_some()
                    && first.with_parts(|_| ZERO) == second.with_parts(|_| ZERO) =>
            {
                let mut others = second.parts();
                let part = |part| self.term(part, others.next().unwrap_or(UNNAMED));
                return terms.make(first.with_parts(part));
            }
            _ if is_range => return UNNAMED,
            _ => {}
        }
        if let Some(known) = self.new.iter().find(|new| (new.1, new.2) == (a, b)) {
            return known.0;
        }
        let symbol = terms.make(Term::Symbol(self.symbols.next()));
        self.new.push((symbol, a, b));
        symbol
    }

    fn claims(&mut self, first: &State, second: &State) -> Vec<Claim> {
        let domain = self.domain;
        let mut unpaired = second.claims.clone();
        let mut partners: Vec<Option<Claim>> = vec![None; first.claims.len()];
        let sort =
            |claim: &Claim| (claim.sort(), claim.is_loose(), domain.is_range(claim.name.term));
        type Likeness<'f> = &'f dyn Fn(&Claim, &Claim) -> bool;
        let likenesses: [Likeness; 3] = [
            &|a, b| a.name.term == b.name.term && a.guess.is_some() == b.guess.is_some(),
            &|a, b| sort(a) == sort(b) && (a.least > 0) == (b.least > 0),
            &|a, b| sort(a) == sort(b) || a.name.term == UNNAMED,
        ];
        for is_like in likenesses {
            for (a, partner) in first.claims.iter().zip(&mut partners).filter(|it| it.1.is_none()) {
                let found = unpaired.iter().position(|b| a.sort() == b.sort() && is_like(a, b));
                *partner = found.map(|position| unpaired.remove(position));
            }
        }
        let mut joined = Vec::with_capacity(first.claims.len() + unpaired.len());
        for (a, partner) in first.claims.iter().zip(partners) {
            joined.push(match partner {
                Some(b) => self.claim(a, &b, &second.facts),
                None if a.least == 0 => *a,
                None => Claim {
                    least: 0,
                    guard: a.guard.or_else(|| self.guard_of_first(first, second)),
                    ..*a
                },
            });
        }
        for b in unpaired {
            self.add_unpaired(&mut joined, b, [first, second]);
        }
        let mut claims = Vec::with_capacity(joined.len());
        joined.into_iter().for_each(|claim| domain.claim(&mut claims, claim));
        claims
    }

    fn claim(&mut self, a: &Claim, b: &Claim, second: &Facts) -> Claim {
        let name = self.name(a.name, b.name);
        let has_range = self.domain.is_range(a.name.term) || self.domain.is_range(b.name.term);
        let most = match self.widens {
            _ if has_range && !self.domain.is_range(name.term) => Counter::PlusInfinity,
            true => a.most.widen(b.most),
            false => a.most.join(b.most),
        };
        let guard = a.guard.filter(|guard| {
            let guard = guard.mapped(|term| self.in_second(term));
            guard.normalised(self.terms) == b.guard
                || second.verdict(self.terms, guard) == Some(true)
        });
        let (guess, trace) = match b.guess {
            None if a.guess.is_some() => (None, b.trace),
            _ => (a.guess, a.trace),
        };
        Claim { name, least: a.least.min(b.least), most, guard, guess, trace, ..*a }
    }

    fn add_unpaired(
        &mut self,
        joined: &mut Vec<Claim>,
        mut b: Claim,
        [first, second]: [&State; 2],
    ) {
        let is_alike = |a: &Claim| a.sort() == b.sort() && (a.guess.is_none() || b.guess.is_some());
        let is_boundless = |a: &Claim| a.name.term == UNNAMED && a.most == Counter::PlusInfinity;
        if joined.iter().any(|a| is_alike(a) && is_boundless(a) && a.guard.is_none()) {
            return;
        }
        // Widening must not let the list grow for ever, so a newcomer loses its name.
        if self.widens && joined.iter().any(is_alike) {
            (b.name.term, b.most, b.guard) = (UNNAMED, Counter::PlusInfinity, None);
        } else {
            let guard = if b.least > 0 { self.guard_of_second(first, second) } else { None };
            let own = b.guard.map(|guard| guard.mapped(|term| self.in_joined(term)));
            b.guard = own.and_then(|guard| guard.normalised(self.terms)).or(guard);
            let term = self.in_joined(b.name.term);
            self.domain.rename_claim(&mut b, term);
        }
        joined.push(Claim { least: 0, ..b });
    }

    /// Something that holds in the first state and not in the second.
    fn guard_of_first(&mut self, first: &State, second: &State) -> Option<Fact> {
        let terms = self.terms;
        let tested = first.facts.0.iter().rev().copied().find(|fact| {
            second.facts.verdict(terms, fact.mapped(|term| self.in_second(term))) == Some(false)
        });
        tested.or_else(|| self.flag([first, second], 0))
    }

    fn guard_of_second(&mut self, first: &State, second: &State) -> Option<Fact> {
        let terms = self.terms;
        let tested = second.facts.0.iter().rev().find_map(|fact| {
            let fact = fact.mapped(|term| self.in_joined(term)).normalised(terms)?;
            (first.facts.verdict(terms, fact) == Some(false)).then_some(fact)
        });
        tested.or_else(|| self.flag([first, second], 1))
    }

    /// A fact of one side about a variable that is zero on one side only.
    fn flag(&self, states: [&State; 2], side: usize) -> Option<Fact> {
        let values = self.new.iter().map(|new| (new.0, [new.1, new.2]));
        values.chain(self.kept.iter().map(|kept| (kept.0, [kept.0, kept.1]))).find_map(
            |(left, of)| {
                let [own, other] =
                    [side, 1 - side].map(|it| states[it].facts.bounds(self.terms, of[it]));
                let bound = match (own.exact(), other.exact()) {
                    (_, Some(0)) if own.excludes_zero() => Bound::Not(0),
                    (Some(0), _) if other.high < 0 => Bound::AtLeast(0),
                    (Some(0), _) if other.excludes_zero() => Bound::AtMost(0),
                    _ => return None,
                };
                Some(Fact { left, right: ZERO, unsigned: false, bound })
            },
        )
    }

    /// A release is sure if both have it. A range counts as released where it is empty.
    fn releases(&mut self, [first, second]: [&State; 2], joined: &mut State) {
        let domain = self.domain;
        let sort = |it: &Release| (it.name.locks, domain.is_range(it.name.term));
        let mut unpaired = second.releases.clone();
        for a in &first.releases {
            let found = unpaired.iter().position(|b| sort(b) == sort(a));
            let name = match found.map(|position| unpaired.remove(position)) {
                Some(b) => Some(self.name(a.name, b.name)),
                None => Some(a.name)
                    .filter(|name| domain.is_empty_range(&second.facts, self.in_second(name.term))),
            };
            match name.filter(|name| domain.is_range(name.term) == sort(a).1) {
                Some(name) => joined.releases.push(Release { name, ..*a }),
                None => weaken_release(joined, *a),
            }
        }
        for b in unpaired {
            let term = self.in_joined(b.name.term);
            match domain.is_empty_range(&first.facts, term) {
                true => joined.releases.push(Release { name: LockName { term, ..b.name }, ..b }),
                false => weaken_release(joined, b),
            }
        }
    }

    fn facts(&mut self, first: &Facts, second: &Facts) -> Facts {
        let mut joined = Facts::default();
        let mut weakened: Vec<Fact> = Vec::new();
        for fact in &first.0 {
            let other = fact.mapped(|term| self.in_second(term));
            if other == *fact && second.0.contains(fact)
                || second.verdict(self.terms, other) == Some(true)
            {
                joined.0.push(*fact);
            } else if !self.widens {
                let sides = [(fact.left, fact.right), (other.left, other.right)];
                self.hull([first, second], sides, *fact, &mut weakened);
            }
        }
        for (position, &(symbol, a, b)) in self.new.iter().enumerate() {
            let about = |right| Fact { left: symbol, right, unsigned: false, bound: Bound::Not(0) };
            self.hull([first, second], [(a, ZERO), (b, ZERO)], about(ZERO), &mut weakened);
            let earlier = self.new[..position].iter().filter(|_| position < budget::RELATED_VALUES);
            for &(earlier, c, d) in earlier {
                for unsigned in [false, true] {
                    let about = Fact { unsigned, ..about(earlier) };
                    self.hull([first, second], [(a, c), (b, d)], about, &mut weakened);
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
