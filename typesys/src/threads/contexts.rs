//! Calling contexts: the state of a thread at an event, and how much of it a callee is told.

use super::{Activations, Focus, Link};
use crate::LockKind;
use crate::domain::claims::{Claim, LockName, Tenure, Trace};
use crate::domain::memory::Followed;
use crate::domain::polymorphism::Named;
use crate::domain::rules::application::Application;
use crate::domain::state::State;
use crate::domain::terms::{Term, TermId, UNNAMED, has};
use crate::domain::{Domain, StateId};
use crate::guess::Guess;
use crate::interner::Interner;
use crate::lock_graph::reach::Code;
use crate::lock_graph::{LockGraph, Suspicion};
use crate::models::Mode;
use crate::regions::InstanceId;
use crate::summaries::Summaries;
use crate::summaries::events::{Action, SUBJECT};
use crate::survey::footprints::Deed;
use crate::survey::writes::Class;
use fixedbitset::FixedBitSet;
use index_vec::define_index_type;
use rustc_hash::FxHashMap;
use std::sync::Arc;

define_index_type! { struct NeedsId = u32; }

/// The bits of what a function, or something that it calls, does.
const IS_SUSPECT: usize = 0;
const RELEASES: usize = 1;
const JOINS: usize = 2;

/// All that decides what a callee is told. Most callees of a large program need the same.
#[derive(PartialEq, Eq, Hash)]
struct Needs {
    is_cheap: bool,
    parameters: u64,
    reads: Vec<Class>,
    suspicion: Arc<Suspicion>,
    is_suspect: bool,
    releases: bool,
    joins: bool,
    starts_threads: bool,
}

pub struct Contexts {
    below: Vec<Arc<FixedBitSet>>,
    needs: Interner<NeedsId, Needs>,
    needs_of: FxHashMap<InstanceId, NeedsId>,
    at_events: FxHashMap<(StateId, StateId, Option<InstanceId>), Option<StateId>>,
    inner: FxHashMap<(StateId, NeedsId, Option<Guess>), Option<StateId>>,
    has_loads: FxHashMap<StateId, bool>,
    coarse: FxHashMap<(StateId, bool), StateId>,
    before_signals: FxHashMap<(StateId, Vec<Signal>), StateId>,
}

/// A condition that is yet to be signalled.
type Signal = (crate::locks::LockSetId, Option<Guess>);

impl Contexts {
    pub fn new(summaries: &Summaries, graph: &mut LockGraph, focus: Focus) -> Self {
        let instances = graph.reach.instances.clone().into_iter();
        let suspects: FixedBitSet = instances
            .filter(|instance| focus != Focus::Cycles || graph.is_suspect(summaries, *instance))
            .map(InstanceId::index)
            .collect();
        let below = graph.reach.gather(|instance, bits| {
            let events = &summaries[instance].events;
            let unlocks = |state: &State| state.releases.iter().any(|release| !release.is_join);
            let waits =
                || events.iter().filter(|event| !matches!(event.action, Action::Note { .. }));
            let releases = waits().any(|event| unlocks(&summaries.domain.states[event.state]));
            let joins = events
                .iter()
                .any(|it| matches!(it.action, Action::Want(want) if want.kind == LockKind::Thread));
            let own = [
                (IS_SUSPECT, suspects.contains(instance.index())),
                (RELEASES, releases),
                (JOINS, joins),
            ];
            own.into_iter().filter(|it| it.1).for_each(|it| bits.grow_and_insert(it.0));
        });
        let (needs, needs_of, at_events, inner, has_loads, coarse, before_signals) =
            Default::default();
        Self { below, needs, needs_of, at_events, inner, has_loads, coarse, before_signals }
    }
}

impl Activations<'_, '_> {
    /// The whole thread's state at an event; `None` if this activation cannot come to it.
    pub fn state_at(&mut self, link: Link) -> Option<StateId> {
        let (domain, event) = (self.domain, self.event(link));
        let (instance, context) = (self.all[link.0].instance, self.all[link.0].context);
        let own = match event.action {
            Action::Call { callees, .. } if !self.tells_values(callees) => {
                self.coarse(event.state, has_values(&domain.states[context]))
            }
            _ => event.state,
        };
        // What a function writes matters only to a context that knows some memory.
        let has_loads = *self.contexts.has_loads.entry(context).or_insert_with(|| {
            let mut found = false;
            domain.states[context].each_term(|term| found |= domain.terms.has(term, has::LOAD));
            found
        });
        *self
            .contexts
            .at_events
            .entry((context, own, has_loads.then_some(instance)))
            .or_insert_with(|| {
                let state = applied(
                    self.summaries,
                    &domain.states[context],
                    instance,
                    &domain.states[own],
                )?;
                Some(domain.states.intern(state))
            })
    }

    fn tells_values(&self, callees: crate::summaries::events::CalleesId) -> bool {
        let callees = &self.summaries.callees[callees];
        callees.len() <= crate::budget::DISTINCT_TARGETS
            && callees.iter().any(|callee| self.is_cheap(*callee))
    }

    /// An event's state with only what a costly callee is told, and what may refute the path to it.
    fn coarse(&mut self, id: StateId, keeps_facts: bool) -> StateId {
        let domain = self.domain;
        *self.contexts.coarse.entry((id, keeps_facts)).or_insert_with(|| {
            let (whole, mut state) = (&domain.states[id], domain.states[id].clone());
            domain.forget_values(&mut state);
            let is_given = |term| {
                domain.terms.constant(term).is_some()
                    || keeps_facts && matches!(domain.terms[term], Term::Input(_))
            };
            state.registers =
                whole.registers.iter().copied().filter(|it| is_given(it.1.term)).collect();
            state.premise = whole.premise;
            if keeps_facts {
                state.facts = whole.facts.clone();
                (state.stores, state.clobbered) = (whole.stores.clone(), whole.clobbered);
            }
            domain.tidy(&mut state);
            domain.states.intern(state)
        })
    }

    /// The same, holding the conditions that the function is yet to signal.
    pub fn state_before_signals(&mut self, link: Link) -> Option<StateId> {
        let (domain, id) = (self.domain, self.state_at(link)?);
        let (instance, site) = (self.all[link.0].instance, self.event(link).site);
        let ahead = match self.focus {
            Focus::Cycles => self.graph.signals.after(self.summaries, instance, site),
            _ => Vec::new(),
        };
        if ahead.is_empty() {
            return Some(id);
        }
        Some(*self.contexts.before_signals.entry((id, ahead)).or_insert_with_key(|(_, ahead)| {
            let mut state = domain.states[id].clone();
            for &(condition, guess) in ahead {
                state.claims.retain(|claim| {
                    claim.name.locks != condition || claim.guess.is_none() || guess.is_some()
                });
                if state.claims.iter().all(|claim| claim.name.locks != condition) {
                    domain.claim(
                        &mut state.claims,
                        Claim {
                            least: 0,
                            guess,
                            ..standing_for(domain, domain.unnamed(condition))
                        },
                    );
                }
            }
            domain.states.intern(state)
        }))
    }

    fn needs(&mut self, callee: InstanceId) -> NeedsId {
        if let Some(known) = self.contexts.needs_of.get(&callee) {
            return *known;
        }
        let (code, interface) = (Code::Function(callee), &self.summaries[callee].interface);
        let below = self.contexts.below[self.graph.reach.position(code)].clone();
        let is_cheap = self.is_cheap(callee);
        let needs = self.contexts.needs.intern(Needs {
            is_cheap,
            parameters: interface.parameters,
            reads: if is_cheap { interface.reads.clone() } else { Vec::new() },
            suspicion: self.graph.suspicion_below(code),
            is_suspect: below.contains(IS_SUSPECT),
            releases: below.contains(RELEASES),
            joins: below.contains(JOINS),
            starts_threads: self.domain.survey.footprints.does(callee, Deed::StartThread),
        });
        *self.contexts.needs_of.entry(callee).or_insert(needs)
    }

    /// The context of a callee; `None` when nothing in it bears on the focus.
    pub(super) fn context_of(
        &mut self,
        callee: InstanceId,
        outer: StateId,
        guess: Option<Guess>,
    ) -> Option<StateId> {
        let needs = self.needs(callee);
        if let Some(known) = self.contexts.inner.get(&(outer, needs, guess)) {
            return *known;
        }
        let inner = self.projected(&self.domain.states[outer], needs, guess);
        self.contexts.inner.insert((outer, needs, guess), inner);
        inner
    }

    fn projected(
        &mut self,
        outer: &State,
        needs: NeedsId,
        guess: Option<Guess>,
    ) -> Option<StateId> {
        let (domain, needs) = (self.domain, &self.contexts.needs[needs]);
        let mut state = State { claims: Vec::new(), ..outer.clone() };
        let mut is_concerned = needs.is_suspect;
        for claim in &outer.claims {
            let matters = !claim.is_child()
                && match self.focus {
                    Focus::Cycles => {
                        self.graph.suspicion(claim.name.locks)[0].meets(&needs.suspicion)
                    }
                    Focus::Accesses => false,
                    Focus::Everything => true,
                };
            is_concerned |= matters;
            let is_gate = claim.least > 0 && domain.locks[claim.name.locks].is_always_same;
            // An unlock must find all that it may be of.
            let may_be_released =
                needs.releases && domain.locks[claim.name.locks].kind == LockKind::Mutex;
            if claim.is_child() || matters || is_gate || may_be_released {
                let guess = claim.guess.or(guess).filter(|_| matters);
                domain.claim(
                    &mut state.claims,
                    inherited(domain, Claim { guess, ..*claim }, needs.joins),
                );
            }
        }
        if !is_concerned {
            return None;
        }
        state.registers.retain(|it| {
            it.0 != SUBJECT
                && needs.parameters.checked_shr(it.0.raw()).is_some_and(|bits| bits & 1 != 0)
        });
        if !needs.is_cheap {
            let mut constants = std::mem::take(&mut state.registers);
            constants.retain(|it| domain.terms.constant(it.1.term).is_some());
            domain.forget_values(&mut state);
            (state.registers, state.clobbered, state.loans) = (constants, 0, Vec::new());
            return Some(domain.states.intern(state));
        }
        let mut in_arguments = Vec::new();
        for (_, value) in &state.registers {
            domain.terms.visit(value.term, has::LOAD, &mut |id, _| in_arguments.push(id));
        }
        let is_told = |term: TermId| {
            let mut is_told = true;
            domain.terms.visit(term, has::LOAD, &mut |id, part| {
                if let Term::Load(address, cell) = part {
                    is_told &= needs.starts_threads
                        || in_arguments.contains(&id)
                        || domain
                            .survey
                            .cell(cell)
                            .classes
                            .iter()
                            .any(|class| needs.reads.contains(class))
                        || domain.is_shared_knowledge(address, cell)
                        || state.claims.iter().any(|it| {
                            domain.terms.root(it.name.term) == domain.terms.root(address)
                        });
                }
            });
            is_told
        };
        state.bindings.retain(|binding| is_told(binding.0));
        state.facts.0.retain(|fact| is_told(fact.left) && is_told(fact.right));
        state.loans.retain(|_| needs.starts_threads);
        domain.tidy_around_locks(&mut state);
        domain.canonicalise(&mut state);
        Some(domain.states.intern(state))
    }
}

/// A thread's state at a point of a function that it has entered in `context`.
pub(super) fn applied(
    summaries: &Summaries,
    context: &State,
    instance: InstanceId,
    point: &State,
) -> Option<State> {
    let count = context.registers.last().map_or(0, |last| last.0.index() + 1);
    let argument =
        |position: usize| context.get(position.into()).unwrap_or(Named::untracked(UNNAMED));
    let arguments: Vec<Named> = (0..count).map(argument).collect();
    let (callees, inner) = (&[instance], &summaries[instance].interface.followed);
    let outer = &Followed::default();
    let call = Application {
        callees,
        inner,
        outer,
        writes: 0,
        arguments: &arguments,
        site: None,
        guess: None,
    };
    let applied = summaries.domain.ta_app(context, call, point)?;
    // The context has all that the thread holds, so nothing is left for a caller to supply.
    let State { bindings, facts, loans, claims, started, done, shield, premise, symbols, .. } =
        applied.state;
    let registers = applied.values;
    premise.holds.is_none().then(|| State {
        registers,
        bindings,
        facts,
        loans,
        claims,
        started,
        done,
        shield,
        symbols,
        ..State::default()
    })
}

fn has_values(context: &State) -> bool {
    !(context.registers.is_empty() && context.bindings.is_empty() && context.facts.0.is_empty())
}

/// A claim on a thread's own handle, or on a condition.
pub(super) fn standing_for(domain: &Domain, name: LockName) -> Claim {
    Claim::new(name, Tenure::Held(Mode::Exclusive), domain.traces.intern(Trace::Nowhere))
}

/// A claim as a callee sees it, whichever call has taken the lock.
fn inherited(domain: &Domain, mut claim: Claim, names_children: bool) -> Claim {
    if claim.is_child() && !names_children {
        domain.rename_claim(&mut claim, UNNAMED);
    }
    let trace =
        claim.mode().map_or(Trace::Nowhere, |mode| Trace::Inherited(claim.name.locks, mode));
    let name = LockName { term: claim.name.term, ..domain.unnamed(claim.name.locks) };
    Claim { name, trace: domain.traces.intern(trace), ..claim }
}
