//! Refiners: each gives one reason why threads cannot be at the steps of a cycle all at once.
//!
//! A refiner is a function from two [`Situation`]s to a reason, in a file of its own, and a line in
//! [`REFINERS`]. [`ordered`] is the one that judges a whole cycle.

mod common_lock;
mod infeasible;
pub mod ordered;
mod thread_order;

use crate::domain::Domain;
use crate::domain::facts::Fact;
use crate::domain::state::State;
use crate::interner::Interner;
use crate::locks::Identity;
use crate::models::Mode;
use crate::small_set::SmallSet;
use crate::threads::Activations;
use crate::threads::tree::{Position, ThreadId, Threads};
use crate::{ActivationId, Reason};
use index_vec::define_index_type;
use rustc_hash::FxHashMap;

define_index_type! { pub struct SituationId = u32; }

type Refiner = fn(&Evidence, &Situation, &Situation) -> Option<Reason>;

/// Cheap ones first. The first reason is the one that is reported.
const REFINERS: [Refiner; 3] =
    [thread_order::separates, common_lock::separates, infeasible::separates];

/// What is known of the whole program.
pub struct Evidence<'a, 'p> {
    pub domain: &'a Domain<'p>,
    pub threads: &'a Threads,
    questions: crate::domain::smt::Questions,
}

/// All that the refiners know of a thread at one point.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Situation {
    position: Position,
    gates: SmallSet<(Identity, Mode)>,
    guards: SmallSet<Fact>,
}

pub type Situations = Interner<SituationId, Situation>;

impl Situation {
    pub fn new(activations: &mut Activations, id: ActivationId, state: &State) -> Self {
        let (thread, is_anywhere) = (activations.all[id].thread, activations.all[id].in_handler);
        Self {
            position: Position { thread, children: activations.children(state), is_anywhere },
            gates: common_lock::gates(activations.domain, state),
            guards: activations.domain.shared_facts(state),
        }
    }

    /// The same, for a step that supposes this lock to be held, which exists once.
    pub fn holding(&self, gate: (Identity, Mode)) -> Self {
        Self { gates: self.gates.union(&SmallSet::of(gate)), ..self.clone() }
    }

    /// The same, at any later point of the thread.
    pub fn and_later(mut self) -> Self {
        self.position.is_anywhere = true;
        self
    }
}

pub struct Refiners<'a, 'p> {
    evidence: Evidence<'a, 'p>,
    situations: &'a Situations,
    answers: FxHashMap<(SituationId, SituationId), Option<Reason>>,
}

impl<'a, 'p> Refiners<'a, 'p> {
    pub fn new(activations: &'a Activations<'_, 'p>, situations: &'a Situations) -> Self {
        let evidence = Evidence {
            domain: activations.domain,
            threads: &activations.threads,
            questions: Default::default(),
        };
        Self { evidence, situations, answers: FxHashMap::default() }
    }

    /// Why two threads cannot be in these situations at once.
    pub fn separation(&mut self, a: SituationId, b: SituationId) -> Option<Reason> {
        let (x, y) = (&self.situations[a], &self.situations[b]);
        let ask = || REFINERS.iter().find_map(|refiner| refiner(&self.evidence, x, y));
        *self.answers.entry((a.min(b), a.max(b))).or_insert_with(ask)
    }

    /// Why no thread comes to `later` once another has ended at `end`.
    pub fn precedence(&self, end: SituationId, later: SituationId) -> Option<Reason> {
        let (end, later) = (&self.situations[end], &self.situations[later]);
        thread_order::precludes(&self.evidence, end, later)
            .or_else(|| infeasible::separates(&self.evidence, end, later))
    }

    /// The kind of thread that is in a situation, and how many of those can run at once.
    pub fn capacity(&self, situation: SituationId) -> (ThreadId, usize) {
        let thread = self.situations[situation].position.thread;
        (thread, self.evidence.threads.capacity(thread))
    }
}
