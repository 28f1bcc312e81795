//! What one thread knows that holds for others too: fixed data, and what it lends to a child.

use super::facts::{Fact, facts_of};
use super::run::Run;
use super::state::{Named, Shield, State};
use super::terms::{Condition, Term, TermId, UNNAMED, has};
use crate::legacy::regions::InstanceId;
use lock2race_ir::{LocalId, Relation};

impl Run<'_, '_> {
    /// Whether a term means the same to all threads, from now on.
    pub fn is_fixed(&mut self, term: TermId) -> bool {
        let (terms, survey) = (&self.effects.terms, &mut self.effects.survey);
        let mut is_fixed =
            term != UNNAMED && !terms.has(term, has::LOCAL | has::THREAD_LOCAL | has::EACH);
        terms.visit(term, has::LOAD, &mut |_, part| {
            if let Term::Load(address, cell) = part {
                is_fixed = is_fixed
                    && terms.object(address).is_some_and(|object| survey.is_fixed(cell, object));
            }
        });
        is_fixed
    }

    /// The facts about fixed data, also where this thread knows it by the value that it stored.
    pub fn shared_facts(&mut self, state: &State) -> Vec<Fact> {
        if state.facts.0.is_empty() && state.bindings.is_empty() {
            return Vec::new();
        }
        let stored: Vec<_> =
            state.bindings.iter().filter(|binding| self.is_fixed(binding.0)).collect();
        let mut facts = Vec::new();
        for fact in &state.facts.0 {
            let mut place = |_: &mut _, part| {
                stored.iter().find(|binding| binding.1.term == part).map(|binding| binding.0)
            };
            let fact = fact.mapped(|term| self.effects.terms.rewrite(term, has::LOCAL, &mut place));
            if self.is_fixed(fact.left) && self.is_fixed(fact.right) {
                facts.extend(fact.normalised(&self.effects.terms));
            }
        }
        let terms = &self.effects.terms;
        for (left, value) in
            stored.into_iter().filter(|binding| terms.constant(binding.1.term).is_some())
        {
            let is_value = Condition {
                relation: Relation::Equal,
                left: *left,
                right: value.term,
                unsigned: false,
            };
            facts.extend(facts_of(terms, is_value).filter_map(|fact| fact.normalised(terms)));
        }
        facts
    }

    /// The start of a new thread, when anything is known about it that stays true.
    pub fn start_of_thread(
        &mut self,
        state: &mut State,
        routine: InstanceId,
        argument: Option<(u8, Named)>,
        shield: Shield,
    ) -> Option<State> {
        let mut start = State { shield, done: state.done.clone(), ..State::default() };
        let parameters = self.effects.survey.regions.outline(routine).body.parameter_count;
        if let Some((position, value)) =
            argument.filter(|argument| u32::from(argument.0) < parameters)
        {
            let term =
                if self.is_fixed(value.term) { value.term } else { self.make(Term::Input(0)) };
            start.set(LocalId::from_raw(position.into()), Named { term, ..value });
            if self.is_small {
                self.pass_pointee(state, &mut start, value, term);
            }
        }
        if !self.is_small {
            return Some(start).filter(|start| !start.registers.is_empty());
        }
        for &(load, value) in &state.bindings {
            if self.is_fixed(load) && self.is_fixed(value.term) {
                start.bind(load, value);
            }
        }
        self.shared_facts(state)
            .into_iter()
            .for_each(|fact| _ = start.facts.add(&self.effects.terms, fact));
        Some(start)
    }

    /// Tells a thread the values in the object that its argument points to.
    ///
    /// Where only the parent writes such a value while threads run, it is lent: should the parent
    /// write it again, all effects are inferred anew without loans.
    fn pass_pointee(
        &mut self,
        state: &mut State,
        start: &mut State,
        argument: Named,
        passed_as: TermId,
    ) {
        let pointer = self.pinned(argument).term;
        let passed_as = if self.is_fixed(pointer) { pointer } else { passed_as };
        let spots = self.effects.survey.regions.spots();
        let target = self
            .effects
            .survey
            .regions
            .members(argument.region)
            .single()
            .map(|spot| spots.spots[spot].object);
        let element =
            target.and_then(|object| spots.objects[object].ty).map(|ty| spots.layout.element(ty));
        let extent = element.map_or(i64::MAX, |ty| self.types().size_of(ty) as i64);
        for (number, (load, value)) in (1..).zip(state.bindings.clone()) {
            let Term::Load(address, cell) = self.effects.terms[load] else { continue };
            let offset = state.facts.distance(&self.effects.terms, address, pointer).exact();
            let Some(offset) = offset.filter(|offset| (0..extent).contains(offset)) else {
                continue;
            };
            let is_lent = !self.effects.survey.is_never_written_late(cell);
            if is_lent
                && !(self.effects.may_lend
                    && self.is_fixed(address)
                    && self.effects.survey.is_written_only_by(cell, self.instance))
            {
                continue;
            }
            if is_lent {
                state.loans.insert(load);
            }
            let term =
                if self.is_fixed(value.term) { value.term } else { self.make(Term::Input(number)) };
            let address = self.effects.terms.plus(passed_as, offset);
            start.bind(self.make(Term::Load(address, cell)), Named { term, ..value });
        }
    }
}
