//! What is known at one point of one path: the paper's lock environment, and the values around it.

use super::events::{Guess, TraceId};
use super::facts::{Fact, Facts};
use super::terms::{Condition, Term, TermId, Terms, UNNAMED, has};
use crate::legacy::locks::LockSetId;
use crate::legacy::regions::RegionId;
use crate::models::Mode;
use crate::small_set::SmallSet;
use crate::{Counter, LockId};
use lock2race_ir::LocalId;
use smallvec::SmallVec;

/// Counters past this are infinite.
const HIGHEST_COUNT: i32 = 24;

/// A value's two names: its path and its region.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Named {
    pub term: TermId,
    pub region: RegionId,
}

impl Named {
    pub fn number(term: TermId) -> Self {
        Self { term, region: RegionId::EMPTY }
    }
}

/// A lock that the thread holds, or a thread that it has started and not joined.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Claim {
    pub locks: LockSetId,
    pub mode: Mode,
    pub is_child: bool,
    /// Taken by a caller.
    pub is_handed: bool,
    /// The lock's address or the thread's handle. Without one, the counts are for all of `locks`.
    pub term: TermId,
    pub least: u8,
    pub most: Counter,
    /// True whenever the lock is held.
    pub guard: Option<Condition>,
    pub trace: TraceId,
    pub guess: Option<Guess>,
    /// How many functions in a row have returned with it on some paths only.
    pub strain: u8,
}

impl Claim {
    /// A thread that nothing can join by its handle. It keeps no paths apart.
    pub fn is_loose(&self) -> bool {
        self.is_child && self.term == UNNAMED
    }

    /// A lock that the running function took, or a callee of it.
    pub fn is_own_lock(&self) -> bool {
        !self.is_child && !self.is_handed
    }

    pub fn add(&mut self, other: &Self) {
        self.least = self.least.saturating_add(other.least).min(HIGHEST_COUNT as u8);
        self.most = self.most.plus(other.most);
        if self.most > Counter::Finite(HIGHEST_COUNT) {
            self.most = Counter::PlusInfinity;
        }
        self.guard = self.guard.filter(|_| self.guard == other.guard);
        // Either may be the one that is left after a release.
        self.guess = self.guess.or(other.guess);
    }
}

/// What can break into a thread.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Shield {
    /// The signals that are surely blocked, of those whose handlers lock.
    pub blocked: u64,
    /// Whether anything cancels this thread.
    pub is_target: bool,
    pub cancel_disabled: bool,
    pub cancel_at_once: bool,
}

impl Shield {
    pub fn admits_cancellation(self) -> bool {
        self.is_target && !self.cancel_disabled
    }
}

/// A `setjmp` of this call that can be jumped to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Landing {
    pub call: u32,
    pub buffer: RegionId,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct State {
    /// Sorted. Numbers past a function's locals hold the start of each loop's counter.
    pub registers: Vec<(LocalId, Named)>,
    /// What loads would give, by their terms.
    pub bindings: Vec<(TermId, Named)>,
    pub facts: Facts,
    /// Sorted by their locks, then from old to new.
    pub claims: Vec<Claim>,
    /// The threads that this call may have started.
    pub started: SmallSet<LockId>,
    /// The once-controls whose routines have surely run.
    pub done: SmallSet<LockId>,
    /// The loads whose values running threads have been told.
    pub loans: SmallSet<TermId>,
    pub shield: Shield,
    pub landings: Vec<Landing>,
    /// The `setjmp` of each cleanup handler that is pushed.
    pub cleanups: SmallVec<[u32; 2]>,
    /// For each loop that is followed round by round, its number and the round.
    pub rounds: SmallVec<[(u32, u8); 2]>,
    /// The last test passed.
    pub last_test: Option<Condition>,
}

/// The register of a call's result.
pub const RESULT: LocalId = LocalId::from_raw_unchecked(u32::MAX - 1);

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

    pub fn bound(&self, load: TermId) -> Option<Named> {
        self.bindings.iter().find(|binding| binding.0 == load).map(|binding| binding.1)
    }

    pub fn bind(&mut self, load: TermId, value: Named) {
        const KEPT: usize = 48;
        self.bindings.retain(|binding| binding.0 != load);
        if self.bindings.len() >= KEPT {
            self.bindings.remove(0);
        }
        if load != UNNAMED && value.term != UNNAMED && load != value.term {
            self.bindings.push((load, value));
        }
    }

    pub fn claim(&mut self, new: Claim) {
        let kind = |claim: &Claim| (claim.locks, claim.mode);
        match self.claims.iter_mut().find(|old| {
            kind(old) == kind(&new)
                && old.term == new.term
                && (old.is_handed == new.is_handed || new.term != UNNAMED)
        }) {
            Some(old) => old.add(&new),
            None => self.claims.insert(
                self.claims.partition_point(|old| {
                    (kind(old), !old.is_handed) <= (kind(&new), !new.is_handed)
                }),
                new,
            ),
        }
    }

    /// Whether two states have the same lock environment, and may be joined without losing it.
    pub fn has_shape_of(&self, other: &Self, terms: &Terms) -> bool {
        let shape = |claim: &Claim| {
            (!claim.is_loose()).then(|| {
                (
                    claim.locks,
                    claim.mode,
                    claim.is_handed,
                    claim.least,
                    claim.most,
                    terms.has(claim.term, has::EACH),
                )
            })
        };
        (self.shield, &self.cleanups, &self.rounds)
            == (other.shield, &other.cleanups, &other.rounds)
            && self.claims.iter().filter_map(shape).eq(other.claims.iter().filter_map(shape))
    }

    pub fn each_term(&self, mut visit: impl FnMut(TermId)) {
        self.registers.iter().for_each(|(_, value)| visit(value.term));
        self.bindings.iter().flat_map(|(load, value)| [*load, value.term]).for_each(&mut visit);
        self.facts.0.iter().flat_map(|fact| [fact.left, fact.right]).for_each(&mut visit);
        self.claims.iter().for_each(|claim| visit(claim.term));
        self.loans.iter().copied().for_each(&mut visit);
        let tests = self.claims.iter().filter_map(|claim| claim.guard).chain(self.last_test);
        tests.flat_map(|test| [test.left, test.right]).for_each(visit);
    }

    /// Rewrites every term. What loses its name is forgotten; returns whether the facts can hold.
    pub fn rename(
        &mut self,
        terms: &mut Terms,
        mut rename: impl FnMut(&mut Terms, TermId) -> TermId,
    ) -> bool {
        self.registers.iter_mut().for_each(|(_, value)| value.term = rename(terms, value.term));
        self.bindings.retain_mut(|(load, value)| {
            (*load, value.term) = (rename(terms, *load), rename(terms, value.term));
            matches!(terms[*load], Term::Load(..)) && value.term != UNNAMED
        });
        let mut changed = Vec::new();
        self.facts.0.retain(|fact| {
            let new = fact.mapped(|term| rename(terms, term));
            changed.extend((new != *fact).then_some(new));
            new == *fact
        });
        let mut rename_test = |terms: &mut Terms, test: Option<Condition>| {
            let test = test?;
            let (left, right) = (rename(terms, test.left), rename(terms, test.right));
            (left != UNNAMED && right != UNNAMED).then_some(Condition { left, right, ..test })
        };
        self.last_test = rename_test(terms, self.last_test);
        self.claims.iter_mut().for_each(|claim| claim.guard = rename_test(terms, claim.guard));
        self.rename_claims(terms, rename);
        changed.into_iter().all(|fact| self.facts.add(terms, fact))
    }

    pub fn rename_claims(
        &mut self,
        terms: &mut Terms,
        mut rename: impl FnMut(&mut Terms, TermId) -> TermId,
    ) {
        let mut changed = false;
        for claim in &mut self.claims {
            let old = claim.term;
            claim.term = rename(terms, old);
            changed |= claim.term != old;
            if terms.has(old, has::EACH) && !terms.has(claim.term, has::EACH) {
                (claim.term, claim.most) = (UNNAMED, Counter::PlusInfinity);
            }
        }
        if changed {
            std::mem::take(&mut self.claims).into_iter().for_each(|claim| self.claim(claim));
        }
    }

    pub fn keep_only_counters(&mut self, terms: &mut Terms) {
        (self.registers, self.bindings, self.facts, self.rounds, self.last_test) =
            Default::default();
        self.claims.iter_mut().for_each(|claim| claim.guard = None);
        self.rename_claims(terms, |_, _| UNNAMED);
    }

    /// Forgets the values that no register leads to any more.
    pub fn tidy(&mut self, terms: &mut Terms) {
        let mut alive = SmallVec::<[TermId; 16]>::new();
        let keep = |alive: &mut SmallVec<[TermId; 16]>, terms: &Terms, term| {
            terms.visit(term, has::SYMBOL, &mut |id, part| {
                if matches!(part, Term::Symbol(_)) && !alive.contains(&id) {
                    alive.push(id);
                }
            });
        };
        let is_alive = |alive: &[TermId], terms: &Terms, term| {
            let mut all = true;
            terms.visit(term, has::SYMBOL, &mut |id, part| {
                all &= !matches!(part, Term::Symbol(_)) || alive.contains(&id)
            });
            all
        };
        self.registers.iter().for_each(|(_, value)| keep(&mut alive, terms, value.term));
        for claim in &self.claims {
            terms.visit(claim.term, has::EACH, &mut |id, part| {
                if matches!(part, Term::Each(..)) {
                    keep(&mut alive, terms, id);
                }
            });
        }
        for (load, value) in self.bindings.iter().chain(&self.bindings) {
            if is_alive(&alive, terms, *load) {
                keep(&mut alive, terms, value.term);
            }
        }
        let both = |terms: &Terms, left, right| {
            is_alive(&alive, terms, left) && is_alive(&alive, terms, right)
        };
        self.bindings.retain(|(load, value)| both(terms, *load, value.term));
        self.facts.0.retain(|fact: &Fact| both(terms, fact.left, fact.right));
        for test in
            self.claims.iter_mut().map(|claim| &mut claim.guard).chain([&mut self.last_test])
        {
            test.take_if(|test| !both(terms, test.left, test.right));
        }
        self.rename_claims(
            terms,
            |terms, term| if is_alive(&alive, terms, term) { term } else { UNNAMED },
        );
    }
}
