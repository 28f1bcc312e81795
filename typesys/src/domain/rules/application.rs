//! `TA-App`: a callee's state, read in a caller's. It serves for the exits of a summary, and for
//! the points inside it.

use crate::domain::Domain;
use crate::domain::claims::{Claim, LockName, Release, Trace};
use crate::domain::memory::{Followed, Write};
use crate::domain::polymorphism::{Named, RegionTermId};
use crate::domain::state::State;
use crate::domain::terms::{Term, TermId, UNNAMED, has};
use crate::guess::Guess;
use crate::regions::InstanceId;
use crate::survey::writes::{CellId, Class};
use crate::{LockKind, budget};
use lock2race_ir::{LocalId, Site};
use smallvec::SmallVec;

/// One call of a summary.
#[derive(Clone, Copy)]
pub struct Application<'a> {
    /// Any of them may be the one that is called.
    pub callees: &'a [InstanceId],
    /// What the callee follows.
    pub inner: &'a Followed,
    /// What the caller follows, and which of that the callee may write.
    pub outer: &'a Followed,
    pub writes: u64,
    pub arguments: &'a [Named],
    /// Without one, the callee's traces stay as they are.
    pub site: Option<Site>,
    pub guess: Option<Guess>,
}

impl Application<'_> {
    /// A caller must notice the writes to what it names. A thread's context makes none of its own.
    fn follows(&self, classes: &[Class]) -> bool {
        self.site.is_none() || self.outer.bits(classes).is_some()
    }
}

pub struct Applied {
    pub state: State,
    /// The callee's registers.
    pub values: Vec<(LocalId, Named)>,
}

impl Domain<'_> {
    /// `TA-App`: Δ ⊕ (Δ₂ ⊖ Δ₁). `None` when this caller cannot lead to that state.
    pub fn ta_app(&self, caller: &State, call: Application, callee: &State) -> Option<Applied> {
        if callee.premise.exposed & caller.shield.raised != 0 {
            return None;
        }
        let state = caller.clone();
        let (arguments, renamed) = (call.arguments.into(), SmallVec::new());
        let mut import = Import { domain: self, call, state, arguments, renamed };
        import.writes(callee);
        for fact in &callee.facts.0 {
            let fact = fact.mapped(|term| import.term(term));
            import.state.facts.add(&self.terms, fact).then_some(())?;
        }
        if !callee.facts.0.is_empty() {
            self.drop_excluded_claims(&mut import.state);
        }
        let values = callee.registers.iter().map(|it| (it.0, import.value(it.1))).collect();
        import.environment(callee)?;
        import.bindings(callee);
        let mut state = import.state;
        state.premise.exposed |= callee.premise.exposed & caller.shield.kept;
        state.shield = caller.shield.then(callee.shield);
        state.started.absorb(&callee.started);
        for load in callee.loans.iter().copied().filter(|load| !caller.loans.contains(load)) {
            let is_followed = matches!(self.terms[load], Term::Load(_, cell) if call.follows(&self.survey.cell(cell).classes));
            if is_followed { state.loans.push(load) } else { state.broken_loans.push(load) }
        }
        state.done = self.all_done(state.done, callee.done);
        self.settle_ranges(&mut state, None);
        Some(Applied { state, values })
    }

    /// Forgets what calls may write of which nothing else is known.
    pub fn clobber(&self, state: &mut State, call: Application) {
        self.forget(state, call.outer, &mut [], |_, address, cell| {
            self.may_write(call, address, cell, |_| true)
        });
        state.clobbered |= call.writes;
    }

    fn may_write(
        &self,
        call: Application,
        address: TermId,
        cell: CellId,
        is_open: impl Fn(Class) -> bool,
    ) -> bool {
        self.survey.cell(cell).classes.iter().any(|class| {
            call.outer.bit(*class).is_none_or(|bit| call.writes & bit != 0)
                && is_open(*class)
                && self.survey.may_write(call.callees, *class, self.terms.object(address))
        })
    }
}

struct Import<'a, 'p> {
    domain: &'a Domain<'p>,
    call: Application<'a>,
    state: State,
    arguments: SmallVec<[Named; 4]>,
    /// The callee's symbols, and its values at entry, as the caller names them.
    renamed: SmallVec<[(TermId, TermId); 8]>,
}

impl Import<'_, '_> {
    /// Reads what the callee knows of memory at its entry, and then makes its writes.
    fn writes(&mut self, callee: &State) {
        let (domain, call) = (self.domain, self.call);
        let mut entries = SmallVec::<[TermId; 8]>::new();
        callee.each_term(|term| {
            domain.terms.visit(term, has::ENTRY, &mut |id, part| {
                entries.extend(matches!(part, Term::Entry(_)).then_some(id))
            })
        });
        entries.into_iter().for_each(|entry| _ = self.term(entry));
        let mut names: SmallVec<[TermId; 16]> =
            callee.stores.iter().map(|store| self.term(store.address)).collect();
        names.extend(self.arguments.iter().map(|argument| argument.term));
        names.extend(self.renamed.iter().map(|pair| pair.1));

        let is_open = |class| call.inner.bit(class).is_none_or(|bit| callee.clobbered & bit != 0);

        domain.forget(&mut self.state, call.outer, &mut names, |_, at, cell| {
            domain.may_write(call, at, cell, is_open)
        });
        let clobbered = call.outer.among(call.writes).filter(|class| is_open(*class));
        self.state.clobbered |= clobbered.filter_map(|class| call.outer.bit(class)).sum::<u64>();
        for (position, store) in callee.stores.iter().enumerate() {
            let own = call.inner.among(store.classes).filter_map(|class| call.outer.bit(class));
            let (address, bytes) = (names[position], Some(store.bytes));
            let write = Write { address, region: None, bytes, classes: own.sum() };
            match write.classes {
                0 => domain.forget(&mut self.state, call.outer, &mut names, |state, at, cell| {
                    let classes = &domain.survey.cell(cell).classes;
                    call.inner.among(store.classes).any(|class| classes.has(class))
                        && !domain.is_apart(state, write, at, cell)
                }),
                _ => domain.write(&mut self.state, call.outer, write, &mut names),
            };
        }
        let kept = self.arguments.iter_mut().map(|argument| &mut argument.term);
        let kept = kept.chain(self.renamed.iter_mut().map(|pair| &mut pair.1));
        kept.zip(&names[callee.stores.len()..]).for_each(|(term, name)| *term = *name);
    }

    fn term(&mut self, term: TermId) -> TermId {
        let (domain, terms) = (self.domain, &self.domain.terms);
        if !terms.has(term, has::LOCAL | has::LOAD) {
            return term;
        }
        if let Some(known) = self.renamed.iter().find(|pair| pair.0 == term) {
            return known.1;
        }
        let argument = |position: u32| self.arguments.get(position as usize).map(|it| it.term);
        let found = match terms[term] {
            Term::Input(position) => match argument(position).filter(|term| *term != UNNAMED) {
                Some(argument) => return argument,
                None => UNNAMED,
            },
            Term::Symbol(_) | Term::Frame(_) => UNNAMED,
            Term::Saved(shield) => terms.make(Term::Saved(self.state.shield.then(shield))),
            Term::Entry(load) => self.term(load),
            Term::Sample(load, _) => match terms[load] {
                Term::Load(address, cell) => {
                    let address = self.term(address);
                    domain.sample(&mut self.state, address, cell).term
                }
                _ => UNNAMED,
            },
            Term::Load(address, cell) => {
                let address = self.term(address);
                let classes = &domain.survey.cell(cell).classes;
                let value = domain.read(&self.state, address, cell).term;
                match self.call.follows(classes) || !terms.has(value, has::LOAD) {
                    true if value != UNNAMED || domain.is_range(term) => return value,
                    _ if domain.is_range(term) => return UNNAMED,
                    _ => UNNAMED,
                }
            }
            compound => return terms.make(compound.with_parts(|part| self.term(part))),
        };
        let is_usable = found != UNNAMED && terms.size(found) <= budget::TERM_SIZE;
        let found = if is_usable { found } else { domain.symbol(&mut self.state) };
        self.renamed.push((term, found));
        found
    }

    fn value(&mut self, value: Named) -> Named {
        let region = self.domain.instantiate_region(value.region, self.call.arguments);
        Named { term: self.term(value.term), region }
    }

    fn name(&mut self, name: LockName) -> LockName {
        let Named { term, region } = self.value(Named { term: name.term, region: name.region });
        let kind = self.domain.locks[name.locks].kind;
        match region {
            RegionTermId::UNTRACKED => LockName { term, ..name },
            _ if (term, region) == (name.term, name.region) => name,
            _ => self.domain.lock_name(Named { term, region }, kind),
        }
    }

    /// Releases come first: the callee has already set its own locks against them.
    fn environment(&mut self, callee: &State) -> Option<()> {
        let domain = self.domain;
        if let Some(lock) = callee.premise.holds {
            let lock = self.name(lock);
            domain.require_held(&mut self.state, lock);
        }
        for exchange in callee.exchanges.iter() {
            domain.exchange(&mut self.state, domain.unnamed(exchange.released), *exchange);
        }
        for release in &callee.releases {
            let name = self.name(release.name);
            match (domain.is_range(release.name.term), release.is_join) {
                (true, _) if domain.is_range(name.term) => {
                    domain.release_range(&mut self.state, Release { name, ..*release })
                }
                (true, true) => {}
                (true, false) => domain.may_unlock(&mut self.state, name.locks),
                (false, true) => domain.join_thread(&mut self.state, name),
                (false, false) => domain.ta_unlock(&mut self.state, name),
            }
        }
        callee.may_release.iter().for_each(|locks| domain.may_unlock(&mut self.state, *locks));
        for claim in &callee.claims {
            let claim = self.claim(claim);
            let is_excluded = |guard| self.state.facts.verdict(&domain.terms, guard) == Some(false);
            let has_run = domain.locks[claim.name.locks].kind == LockKind::Once
                && domain.is_done(&self.state, claim.name.locks);
            if claim.least == 0 && (has_run || claim.guard.is_some_and(is_excluded)) {
                continue;
            } else if claim.is_child() {
                domain.claim(&mut self.state.claims, claim);
            } else if has_run || !domain.take(&mut self.state, claim, false) {
                return None;
            }
        }
        Some(())
    }

    fn claim(&mut self, old: &Claim) -> Claim {
        let domain = self.domain;
        let name = self.name(old.name);
        let mut claim = Claim { name: LockName { term: old.name.term, ..name }, ..*old };
        domain.rename_claim(&mut claim, name.term);
        let guard = old.guard.map(|guard| guard.mapped(|term| self.term(term)));
        claim.guard = guard.and_then(|guard| guard.normalised(&domain.terms));
        if let Some(site) = self.call.site {
            claim.trace = domain.traces.intern(Trace::Within(site, old.trace));
        }
        Claim { guess: claim.guess.or(self.call.guess), ..claim }
    }

    fn bindings(&mut self, callee: &State) {
        let (domain, call) = (self.domain, self.call);
        let mut found = SmallVec::<[(TermId, Named); 8]>::new();
        for &(load, value) in &callee.bindings {
            if let Term::Load(address, cell) = domain.terms[load]
                && call.follows(&domain.survey.cell(cell).classes)
            {
                found.push((domain.load_term(self.term(address), cell), self.value(value)));
            }
        }
        found.into_iter().for_each(|(load, value)| self.state.bind(load, value));
    }
}
