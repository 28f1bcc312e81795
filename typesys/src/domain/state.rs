//! What is known at one point of some paths: the lock environment, and the values around it.

use super::claims::{Claim, Exchange, LockName, Release};
use super::facts::{Fact, Facts};
use super::memory::Store;
use super::polymorphism::Named;
use super::terms::{Condition, Term, TermId, UNNAMED, has};
use super::{Domain, DoneId};
use crate::locks::LockSetId;
use crate::shield::Shield;
use crate::small_set::SmallSet;
use crate::{Counter, budget};
use lock2race_ir::LocalId;
use smallvec::SmallVec;

/// The register of a call's result.
pub const RESULT: LocalId = LocalId::from_raw_unchecked(u32::MAX - 1);

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct State {
    /// Sorted. Numbers past a function's locals hold the start of each loop's counter.
    pub registers: Vec<(LocalId, Named)>,
    /// What loads would give, by their terms.
    pub bindings: Vec<(TermId, Named)>,
    pub facts: Facts,
    /// The followed classes of memory that may have been written anywhere, as bits.
    pub clobbered: u64,
    /// The writes to the other followed classes.
    pub stores: Vec<Store>,
    /// The loads whose values running threads have been told.
    pub loans: Vec<TermId>,
    /// Those that the last operation may have written.
    pub broken_loans: Vec<TermId>,

    /// Sorted by their locks, then from old to new.
    pub claims: Vec<Claim>,
    pub releases: Vec<Release>,
    /// The callers' locks that may have been released.
    pub may_release: SmallSet<LockSetId>,
    pub exchanges: SmallSet<Exchange>,
    /// The threads that may have been started.
    pub started: SmallSet<LockSetId>,
    pub done: DoneId,

    pub shield: Shield,
    pub premise: Premise,
    pub partition: Partition,
    /// The calls of `setjmp` that can be jumped to.
    pub landings: SmallSet<u32>,
    pub symbols: Symbols,
}

/// What must be true of the caller for these paths to be taken, beyond the facts about its values.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Premise {
    /// The bits of its [`Shield`] that are down.
    pub exposed: u64,
    /// An error-checking mutex that it holds.
    pub holds: Option<LockName>,
}

/// States that differ in this are never joined.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Partition {
    /// The `setjmp` of each cleanup handler that is pushed.
    pub cleanups: Vec<u32>,
    /// For each loop that is followed round by round, its number and the round.
    pub rounds: SmallVec<[(u16, u8); 2]>,
}

/// The highest symbol so far. It is no part of what a state says.
#[derive(Clone, Copy, Debug, Default, Eq)]
pub struct Symbols(pub u32);

impl PartialEq for Symbols {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl std::hash::Hash for Symbols {
    fn hash<H: std::hash::Hasher>(&self, _: &mut H) {}
}

impl Symbols {
    pub fn next(&mut self) -> u32 {
        self.0 += 1;
        self.0
    }
}

impl State {
    pub fn get(&self, register: LocalId) -> Option<Named> {
        let found = self.registers.binary_search_by_key(&register, |entry| entry.0);
        found.ok().map(|index| self.registers[index].1)
    }

    pub fn set(&mut self, register: LocalId, value: Named) {
        match self.registers.binary_search_by_key(&register, |entry| entry.0) {
            Ok(index) => self.registers[index].1 = value,
            Err(index) => self.registers.insert(index, (register, value)),
        }
    }

    pub fn unset(&mut self, register: LocalId) {
        self.registers.retain(|entry| entry.0 != register);
    }

    pub fn bound(&self, load: TermId) -> Option<Named> {
        self.bindings.iter().find(|binding| binding.0 == load).map(|binding| binding.1)
    }

    pub fn bind(&mut self, load: TermId, value: Named) {
        self.bindings.retain(|binding| binding.0 != load);
        if self.bindings.len() >= budget::BINDINGS {
            self.bindings.remove(0);
        }
        if load != UNNAMED && value.term != UNNAMED && load != value.term {
            self.bindings.push((load, value));
        }
    }

    pub fn holds(&self) -> impl Iterator<Item = &Claim> {
        self.claims.iter().filter(|claim| !claim.is_child())
    }

    fn names(&self) -> impl Iterator<Item = &LockName> {
        let claims = self.claims.iter().map(|claim| &claim.name);
        claims.chain(self.releases.iter().map(|release| &release.name)).chain(&self.premise.holds)
    }

    pub fn each_term(&self, mut visit: impl FnMut(TermId)) {
        self.registers.iter().for_each(|(_, value)| visit(value.term));
        self.bindings.iter().flat_map(|(load, value)| [*load, value.term]).for_each(&mut visit);
        let guards = self.claims.iter().filter_map(|claim| claim.guard.as_ref());
        self.facts.0.iter().chain(guards).flat_map(|it| [it.left, it.right]).for_each(&mut visit);
        self.names().for_each(|name| visit(name.term));
        self.loans.iter().copied().for_each(visit);
    }
}

impl Domain<'_> {
    pub fn symbol(&self, state: &mut State) -> TermId {
        self.terms.make(Term::Symbol(state.symbols.next()))
    }

    pub fn is_range(&self, term: TermId) -> bool {
        self.terms.has(term, has::EACH)
    }

    /// Adds a claim to those of a state. A doubtful one never spoils a sure one.
    pub fn claim(&self, claims: &mut Vec<Claim>, new: Claim) {
        let key = |claim: &Claim| (claim.sort(), claim.name.term, claim.guess.is_some());
        match claims.iter_mut().find(|old| key(old) == key(&new)) {
            Some(old) => {
                old.add(&new);
                old.name.region = self.unite_regions(old.name.region, new.name.region);
            }
            None => claims.insert(claims.partition_point(|old| old.sort() <= new.sort()), new),
        }
    }

    /// Adds what a passed test shows, and returns whether it can be passed.
    pub fn assume(&self, state: &mut State, condition: Condition) -> bool {
        if let Some(verdict) = state.facts.decide(&self.terms, condition) {
            return verdict;
        }
        if !state.facts.assume(&self.terms, condition) {
            return false;
        }
        self.settle_ranges(state, Some(condition));
        self.drop_excluded_claims(state);
        true
    }

    pub(super) fn drop_excluded_claims(&self, state: &mut State) {
        let is_false = |guard: Fact| state.facts.verdict(&self.terms, guard) == Some(false);
        state.claims.retain(|claim| claim.least > 0 || !claim.guard.is_some_and(is_false));
    }

    /// Rewrites every term. What loses its name is forgotten.
    pub fn rename(&self, state: &mut State, mut rename: impl FnMut(TermId) -> TermId) {
        state.registers.iter_mut().for_each(|(_, value)| value.term = rename(value.term));
        state.bindings.retain_mut(|(load, value)| {
            (*load, value.term) = (rename(*load), rename(value.term));
            matches!(self.terms[*load], Term::Load(..)) && value.term != UNNAMED
        });
        let mut renamed = |fact: Fact| fact.mapped(&mut rename).normalised(&self.terms);
        state.facts.0.retain_mut(|fact| renamed(*fact).map(|new| *fact = new).is_some());
        state.claims.iter_mut().for_each(|claim| claim.guard = claim.guard.and_then(&mut renamed));
        self.rename_locks(state, rename);
    }

    fn rename_locks(&self, state: &mut State, mut rename: impl FnMut(TermId) -> TermId) {
        let mut changed = false;
        for claim in &mut state.claims {
            let term = rename(claim.name.term);
            changed |= term != claim.name.term;
            self.rename_claim(claim, term);
        }
        if changed {
            self.sort_claims(state);
        }
        for release in std::mem::take(&mut state.releases) {
            let term = rename(release.name.term);
            if self.is_range(release.name.term) && !self.is_range(term) {
                weaken_release(state, release);
            } else {
                state.releases.push(Release { name: LockName { term, ..release.name }, ..release });
            }
        }
        state.premise.holds.iter_mut().for_each(|name| name.term = rename(name.term));
    }

    /// A range that loses its name may be any number of locks.
    pub fn rename_claim(&self, claim: &mut Claim, term: TermId) {
        let is_lost = self.is_range(claim.name.term) && !self.is_range(term);
        claim.name.term = term;
        if is_lost {
            (claim.name.term, claim.most) = (UNNAMED, Counter::PlusInfinity);
        }
    }

    pub fn sort_claims(&self, state: &mut State) {
        for claim in std::mem::take(&mut state.claims) {
            self.claim(&mut state.claims, claim);
        }
    }

    /// Leaves the lock counters, which is all that the paper's environment has.
    pub fn forget_values(&self, state: &mut State) {
        (state.registers, state.bindings, state.facts, state.stores) = Default::default();
        state.clobbered = u64::MAX;
        state.partition.rounds.clear();
        state.premise.holds = None;
        state.claims.iter_mut().for_each(|claim| claim.guard = None);
        self.rename_locks(state, |term| match self.terms[self.terms.split(term).0] {
            Term::Object(_) => term,
            _ => UNNAMED,
        });
    }

    /// Leaves each lock the abstract locks that it has over all calls.
    pub fn forget_regions(&self, state: &mut State) {
        let claims = state.claims.iter_mut().map(|claim| &mut claim.name);
        let names = claims.chain(state.releases.iter_mut().map(|release| &mut release.name));
        names.for_each(|name| name.region = super::polymorphism::RegionTermId::UNTRACKED);
    }

    /// Forgets the values that no register leads to any more.
    pub fn tidy(&self, state: &mut State) {
        self.keep_reachable(state, has::EACH);
    }

    /// The same, but what is known of the locks' names stays.
    pub fn tidy_around_locks(&self, state: &mut State) {
        self.keep_reachable(state, has::SYMBOL);
    }

    /// Keeps what the registers lead to, and the parts of the locks' names that have these traits.
    fn keep_reachable(&self, state: &mut State, traits: u16) {
        if state.symbols.0 == 0 {
            return;
        }
        let terms = &self.terms;
        let mut alive = SmallVec::<[TermId; 16]>::new();
        let keep = |alive: &mut SmallVec<[TermId; 16]>, term| {
            terms.visit(term, has::SYMBOL, &mut |id, part| {
                if matches!(part, Term::Symbol(_)) && !alive.contains(&id) {
                    alive.push(id);
                }
            });
        };
        let is_alive = |alive: &[TermId], term| {
            let mut all = true;
            terms.visit(term, has::SYMBOL, &mut |id, part| {
                all &= !matches!(part, Term::Symbol(_)) || alive.contains(&id)
            });
            all
        };
        state.registers.iter().for_each(|(_, value)| keep(&mut alive, value.term));
        for name in state.names() {
            terms.visit(name.term, traits, &mut |id, part| {
                if traits == has::SYMBOL || matches!(part, Term::Each(..)) {
                    keep(&mut alive, id);
                }
            });
        }
        for (load, value) in state.bindings.iter().chain(&state.bindings) {
            if is_alive(&alive, *load) {
                keep(&mut alive, value.term);
            }
        }
        let both = |left, right| is_alive(&alive, left) && is_alive(&alive, right);
        state.bindings.retain(|(load, value)| both(*load, value.term));
        state.facts.0.retain(|fact| both(fact.left, fact.right));
        for claim in &mut state.claims {
            claim.guard.take_if(|guard| !both(guard.left, guard.right));
        }
        self.rename_locks(state, |term| if is_alive(&alive, term) { term } else { UNNAMED });
    }

    /// Numbers the symbols as they occur, so that states that say the same are equal.
    pub fn canonicalise(&self, state: &mut State) {
        if state.symbols.0 == 0 {
            return;
        }
        let mut seen = SmallVec::<[TermId; 16]>::new();
        let mut highest = 0;
        self.rename(state, |term| {
            self.terms.rewrite(
                term,
                has::SYMBOL | has::SAMPLE,
                &mut |part| match self.terms[part] {
                    Term::Symbol(_) => {
                        let known = seen.iter().position(|symbol| *symbol == part);
                        let position = known.unwrap_or_else(|| {
                            seen.push(part);
                            seen.len() - 1
                        });
                        Some(self.terms.make(Term::Symbol(position as u32 + 1)))
                    }
                    Term::Sample(_, number) => {
                        highest = highest.max(number);
                        None
                    }
                    _ => None,
                },
            )
        });
        state.symbols = Symbols(highest.max(seen.len() as u32));
    }
}

/// Keeps of a release only that it may have happened.
pub fn weaken_release(state: &mut State, release: Release) {
    if !release.is_join {
        state.may_release.insert(release.name.locks);
    }
}
