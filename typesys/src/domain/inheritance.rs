//! What one thread knows that holds for others too: fixed data, and what it lends to a child.

use super::Domain;
use super::facts::{Fact, facts_of};
use super::memory::Followed;
use super::state::State;
use super::terms::{Condition, Term, TermId, UNNAMED, has};
use crate::regions::InstanceId;
use crate::regions::spots::Origin;
use crate::small_set::SmallSet;
use crate::survey::writes::{CellId, Class};
use lock2race_ir::{Path, Place, Relation, Root};

impl Domain<'_> {
    /// Whether a load gives every thread the same value, from now on.
    pub fn is_shared_knowledge(&self, address: TermId, cell: CellId) -> bool {
        !self.terms.has(address, has::LOCAL | has::THREAD_LOCAL | has::EACH)
            && self
                .terms
                .object(address)
                .is_some_and(|object| self.survey.is_fixed(cell, Some(object)))
    }

    fn is_fixed(&self, term: TermId) -> bool {
        let mut is_fixed =
            term != UNNAMED && !self.terms.has(term, has::LOCAL | has::THREAD_LOCAL | has::EACH);
        self.terms.visit(term, has::LOAD, &mut |_, part| {
            is_fixed &= !matches!(part, Term::Load(address, cell) if !self.is_shared_knowledge(address, cell));
        });
        is_fixed
    }

    /// The facts about fixed data, also where this thread knows it by the value that it stored.
    pub fn shared_facts(&self, state: &State) -> SmallSet<Fact> {
        let terms = &self.terms;
        let stored: Vec<_> =
            state.bindings.iter().filter(|binding| self.is_fixed(binding.0)).collect();
        let mut place = |part| stored.iter().find(|binding| binding.1.term == part).map(|it| it.0);
        let tested = state
            .facts
            .0
            .iter()
            .map(|fact| fact.mapped(|it| terms.rewrite(it, has::LOCAL, &mut place)));
        let mut facts: Vec<Fact> =
            tested.filter(|it| self.is_fixed(it.left) && self.is_fixed(it.right)).collect();
        for (left, value) in
            stored.iter().filter(|binding| terms.constant(binding.1.term).is_some())
        {
            let relation = Relation::Equal;
            facts.extend(facts_of(
                terms,
                Condition { relation, left: *left, right: value.term, unsigned: false },
            ));
        }
        facts.into_iter().filter_map(|fact| fact.normalised(terms)).collect()
    }

    /// What a new thread knows: its argument, and what its parent knows of memory that nobody
    /// writes any more. `broken` are the loans that some path goes back on.
    pub fn inheritance(&self, parent: &State, broken: &[TermId]) -> State {
        let terms = &self.terms;
        let State { registers, bindings, facts, done, symbols, .. } = parent.clone();
        let mut state = State { registers, bindings, facts, done, symbols, ..State::default() };
        self.forget(&mut state, &Followed::default(), &mut [], |_, address, cell| {
            let object = terms.object(address);
            let load = terms.make(Term::Load(address, cell));
            let is_lent = parent.loans.contains(&load) && !broken.contains(&load);
            !is_lent && !self.survey.is_fixed(cell, object)
        });
        self.rename(&mut state, |term| {
            if terms.has(term, has::THREAD_LOCAL | has::EACH) { UNNAMED } else { term }
        });
        self.tidy(&mut state);
        self.canonicalise(&mut state);
        state
    }

    /// The variables that a thread can know at its start: its own, those that it alone writes, and
    /// for `main` all.
    pub fn bind_initial_values(&self, state: &mut State, root: InstanceId, reads: &[Class]) {
        let (survey, spots) = (self.survey, self.regions.spots());
        for class in reads {
            let Class::Object(object) = *class else { continue };
            let Origin::Global(global) = spots.origins[object] else { continue };
            let ty = survey.program.globals[global].ty;
            let place = Place { root: Root::Global(global), path: Path::new(), ty };
            let Some((cell, crate::survey::writes::Stability::Stable)) =
                survey.cell_of_place(root, &place)
            else {
                continue;
            };
            let is_known = survey.is_thread_local(object)
                || survey.runs_once(root)
                    && (self.regions.main == Some(root) || survey.has_sole_writer(cell, root));
            let load =
                self.start_of(object, true).filter(|_| is_known).map(|it| self.load_term(it, cell));
            if let Some((load, value)) =
                load.and_then(|load| Some((load, self.initial_value(load)?)))
            {
                state.bind(load, value);
            }
        }
    }
}
