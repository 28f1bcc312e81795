//! Threads: who starts and joins whom, and what each holds and knows as it enters a function.
//!
//! Summaries are applied from each thread's start, along the calls that lead to a suspect edge.

mod agenda;
mod calls;
mod contexts;
mod families;
mod roots;
pub mod tree;

use crate::ActivationId;
use crate::domain::claims::{Tenure, TraceId};
use crate::domain::{Domain, StateId};
use crate::lock_graph::LockGraph;
use crate::locks::LockSetId;
use crate::regions::InstanceId;
use crate::summaries::Summaries;
use crate::summaries::events::Event;
use index_vec::IndexVec;
use lock2race_ir::Site;
use tree::{ThreadId, Threads};

/// An event of an activation.
pub type Link = (ActivationId, u32);

/// Who has called a function, and so what happens when it is left.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Duty {
    Callee,
    /// The C library, which goes on to the next constructor or fork handler.
    Prelude,
    Main,
    Thread,
    /// Code that is not known.
    Entry,
    Handler,
}

/// A function as it runs in one thread, in one calling context.
pub struct Activation {
    pub instance: InstanceId,
    pub duty: Duty,
    pub thread: ThreadId,
    pub in_handler: bool,
    /// The state at its entry. The registers are its arguments.
    pub context: StateId,
    /// The first call that led here. A thread's start has none.
    pub caller: Option<Link>,
    /// For each hold of the context, the first call that surely brought it, or else the first.
    pub sources: Vec<Source>,
    pub callees: Vec<(u32, ActivationId)>,
    /// The only way into it, if there is only one.
    sole_entrance: Option<Entrance>,
    is_queued: bool,
}

/// A call that brings a hold, and the hold's trace there.
#[derive(Clone, Copy)]
pub struct Source {
    pub sort: (LockSetId, Tenure),
    pub link: Link,
    pub trace: TraceId,
    is_sure: bool,
}

/// One passage through one site of an activation.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Entrance {
    from: ActivationId,
    site: Site,
    round: u16,
}

/// Which calls are followed, and which holds go with them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Focus {
    /// What bears on the cycles of the lock graph.
    Cycles,
    /// Every call, with the gates.
    Accesses,
    /// Every call, with every hold.
    Everything,
}

pub struct Activations<'a, 'p> {
    pub summaries: &'a Summaries<'p>,
    pub domain: &'p Domain<'p>,
    pub graph: &'a mut LockGraph<'p>,
    pub all: IndexVec<ActivationId, Activation>,
    pub threads: Threads,
    focus: Focus,
    /// Whether to fill [`Activation::callees`].
    keeps_calls: bool,
    contexts: contexts::Contexts,
    families: families::Families,
    agenda: agenda::Agenda,
    entered: calls::Entered,
    broken_loans: Vec<crate::domain::terms::TermId>,
    exposed: rustc_hash::FxHashSet<(crate::summaries::events::CalleesId, crate::domain::DoneId)>,
    /// What a library's fork handlers leave its client holding, and the first of them.
    pub kept_after_fork: Vec<(ActivationId, StateId)>,
}

impl<'a, 'p> Activations<'a, 'p> {
    pub fn expand(
        summaries: &'a Summaries<'p>,
        graph: &'a mut LockGraph<'p>,
        focus: Focus,
        keeps_calls: bool,
    ) -> Self {
        let contexts = contexts::Contexts::new(summaries, graph, focus);
        let (all, families, agenda, entered, exposed, kept_after_fork) = Default::default();
        let (domain, threads) =
            (summaries.domain, Threads::new(summaries.domain.regions.main.is_some()));
        let broken_loans =
            summaries.all().flat_map(|(_, summary)| summary.broken_loans.iter().copied()).collect();
        let mut found = Self {
            broken_loans,
            summaries,
            domain,
            graph,
            all,
            threads,
            focus,
            keeps_calls,
            contexts,
            families,
            agenda,
            entered,
            exposed,
            kept_after_fork,
        };
        found.enter_roots();
        while let Some(id) = found.agenda.pop() {
            found.all[id].is_queued = false;
            found.follow_events(id);
        }
        let all = &found.all;
        found.threads.count_copies(|entrance| is_passed_once(all, entrance));
        found
    }

    pub fn events(&self, id: ActivationId) -> &'a [Event] {
        &self.summaries[self.all[id].instance].events
    }

    pub fn event(&self, (id, index): Link) -> &'a Event {
        &self.events(id)[index as usize]
    }
}

/// Whether a thread comes through an entrance at most once.
fn is_passed_once(all: &IndexVec<ActivationId, Activation>, entrance: Entrance) -> bool {
    let mut at = entrance.from;
    while all[at].duty == Duty::Callee {
        match all[at].sole_entrance {
            Some(outer) if outer.from < at => at = outer.from,
            _ => return false,
        }
    }
    matches!(all[at].duty, Duty::Main | Duty::Thread)
}
