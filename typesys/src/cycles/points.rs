//! The static second lock points, sorted into the steps that they take.

use super::steps::{Groups, RawPoint, StepKey, Steps, Use};
use crate::domain::StateId;
use crate::domain::aliasing::Alias;
use crate::domain::claims::{Claim, LockName, Trace, TraceId};
use crate::domain::polymorphism::RegionTermId;
use crate::domain::state::State;
use crate::guess::Guess;
use crate::locks::{Identity, Kinds};
use crate::models::Mode;
use crate::refine::ordered::{self, Order, Ordering};
use crate::refine::{Situation, SituationId, Situations};
use crate::summaries::Way;
use crate::summaries::events::{Action, SUBJECT, Want};
use crate::threads::tree::ThreadId;
use crate::threads::{Activations, Duty, Link};
use crate::{LockId, LockKind, Operation};
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// A step, where its held lock was taken, and the guess that it rests on.
type Found = (StepKey, Option<TraceId>, Option<Guess>);

struct Collector<'c, 'a, 'p> {
    activations: &'c mut Activations<'a, 'p>,
    steps: Steps,
    situations: Situations,
    at_wants: FxHashMap<(StateId, Want), Rc<[Found]>>,
    known_situations: FxHashMap<(ThreadId, bool, StateId, Option<Use>), SituationId>,
}

/// A want, as one calling context sees it.
struct Wish {
    want: Want,
    name: LockName,
    kinds: Kinds,
    is_own_child: bool,
}

pub fn collect(activations: &mut Activations) -> (Steps, Situations) {
    let (steps, situations, at_wants, known_situations) = Default::default();
    let mut collector = Collector { activations, steps, situations, at_wants, known_situations };
    for id in collector.activations.all.indices() {
        for (index, event) in (0..).zip(collector.activations.events(id)) {
            match event.action {
                Action::Want(want) => collector.add_want((id, index), want),
                Action::Leave(way) => collector.add_end((id, index), way),
                _ => None,
            };
        }
    }
    for (id, state) in collector.activations.kept_after_fork.clone() {
        let found = collector.leaks(&collector.activations.domain.states[state], true);
        collector.add((id, 0), state, &found, true);
    }
    let Collector { mut steps, situations, .. } = collector;
    steps.sort_unstable_keys();
    steps.values_mut().for_each(Groups::sort_unstable_keys);
    (steps, situations)
}

impl Collector<'_, '_, '_> {
    fn add_want(&mut self, link: Link, want: Want) -> Option<()> {
        let state = self.activations.state_before_signals(link)?;
        let found = match self.at_wants.get(&(state, want)) {
            Some(known) => known.clone(),
            None => self.steps_at(&self.activations.domain.states[state], want).into(),
        };
        self.add(link, state, &found, false);
        self.at_wants.insert((state, want), found);
        Some(())
    }

    fn add_end(&mut self, link: Link, way: Way) -> Option<()> {
        let (domain, activation) = (self.activations.domain, &self.activations.all[link.0]);
        let goes_on = (activation.duty, way) == (Duty::Entry, Way::Return);
        let state = if goes_on {
            let (entry, id) = (activation.instance, self.activations.state_at(link)?);
            let mut state = domain.states[id].clone();
            let forgotten = self
                .activations
                .graph
                .left_held
                .iter()
                .filter(|it| it.entry == entry && !it.is_bracket);
            state.claims.retain(|claim| {
                claim.guess != Some(Guess::ClientHolds)
                    && forgotten
                        .clone()
                        .any(|it| domain.locks.overlap(it.claim.name.locks, claim.name.locks))
            });
            state.claims.iter_mut().for_each(|it| it.guess = it.guess.or(Some(Guess::ClientHolds)));
            state
        } else {
            let mut state = self.activations.ending(link)?;
            let own = &domain.states[self.activations.event(link).state];
            let is_cancelled = own.premise.exposed & crate::shield::NO_TARGET != 0;
            if is_cancelled && domain.survey.interrupts.is_vague {
                state
                    .claims
                    .iter_mut()
                    .for_each(|it| it.guess = it.guess.or(Some(Guess::UncertainHandle)));
            }
            state
        };
        let found = self.leaks(&state, goes_on);
        self.add(link, domain.states.intern(state), &found, goes_on);
        Some(())
    }

    /// With `goes_on`, the thread keeps the lock at all its later points.
    fn add(&mut self, link: Link, state: StateId, found: &[Found], goes_on: bool) {
        for &(key, trace, guess) in found {
            let table = &self.activations.graph.table;
            let gate = key.holds().filter(|holds| !table[holds.0].many && table.is_plain(holds.0));
            let mut situation = self.situation(link, state, gate);
            if goes_on {
                situation = self.situations.intern(self.situations[situation].clone().and_later());
            }
            let is_near = trace.is_some_and(|trace| {
                !matches!(self.activations.domain.traces[trace], Trace::Inherited(..))
            });
            self.steps
                .entry(key)
                .or_default()
                .entry((guess, situation))
                .or_default()
                .push(RawPoint { link, trace, is_near });
        }
    }

    fn situation(&mut self, link: Link, state: StateId, gate: Option<Use>) -> SituationId {
        let activation = &self.activations.all[link.0];
        let key = (activation.thread, activation.in_handler, state, gate);
        if let Some(known) = self.known_situations.get(&key) {
            return *known;
        }
        let situation = match gate {
            Some((lock, mode)) => {
                let plain = self.situation(link, state, None);
                self.situations[plain].holding((self.activations.graph.table.identity(lock), mode))
            }
            None => {
                let state = &self.activations.domain.states[state];
                Situation::new(self.activations, link.0, state)
            }
        };
        *self.known_situations.entry(key).or_insert(self.situations.intern(situation))
    }

    fn unknown(&self, lock: LockId) -> Option<Guess> {
        match self.activations.graph.table.identity(lock) {
            Identity::Any => Some(Guess::UnknownLock),
            Identity::Member(member)
                if self.activations.domain.regions.spots().layout.is_conflated(member) =>
            {
                Some(Guess::SameBeginning)
            }
            _ => None,
        }
    }

    fn leaks(&mut self, state: &State, goes_on: bool) -> Vec<Found> {
        let mut found = Vec::new();
        for (claim, mode) in state.claims.iter().filter_map(|claim| Some((claim, claim.mode()?))) {
            for lock in self.activations.graph.table.members(claim.name.locks).iter().copied() {
                let table = &self.activations.graph.table;
                let can_block =
                    goes_on || !table[lock].private && table[lock].kinds.has(Kinds::FRAGILE);
                if table.is_plain(lock) && can_block {
                    found.push((
                        StepKey::Ends((lock, mode)),
                        Some(claim.trace),
                        claim.guess.or(self.unknown(lock)),
                    ));
                }
            }
        }
        found
    }

    fn wish(&self, state: &State, want: Want) -> Wish {
        let domain = self.activations.domain;
        let subject = state.get(SUBJECT).expect("a want has a subject");
        let mut name = match subject.region {
            RegionTermId::UNTRACKED => {
                LockName { term: subject.term, ..domain.unnamed(want.locks) }
            }
            _ => domain.lock_name(subject, want.kind),
        };
        let child =
            (want.operation == Operation::Join).then(|| domain.child_named(state, name)).flatten();
        // A range or a joined state may stand for other threads too.
        if let Some(child) = child.filter(|child| child.least > 0) {
            name.locks = child.name.locks;
        }
        let locks = &domain.locks[name.locks];
        let is_unmade = locks.is_made_by_call
            && domain.regions.main.is_some()
            && !domain.is_done(state, name.locks);
        let kinds = match want.is_reentrant {
            true => Kinds::RECURSIVE,
            false if is_unmade => locks.kinds | Kinds::NORMAL,
            false => locks.kinds,
        };
        Wish { want, name, kinds, is_own_child: child.is_some() }
    }

    fn steps_at(&mut self, state: &State, want: Want) -> Vec<Found> {
        let (domain, wish) = (self.activations.domain, self.wish(state, want));
        let enters_again = match domain.surely_held(state, wish.name) {
            Some(held) => !wish.kinds.has(blocking_kind(held, want.mode)),
            None => want.operation == Operation::Once && domain.is_done(state, wish.name.locks),
        };
        let mut found = Vec::new();
        if enters_again {
            return found;
        }
        let candidates = self.activations.graph.table.members(wish.name.locks);
        let doubts: Vec<_> =
            candidates.iter().map(|it| self.doubt_about(*it, &wish, candidates.len())).collect();
        for (wanted, doubt) in candidates.iter().zip(&doubts) {
            if self.activations.graph.is_watched(*wanted) {
                found.push((StepKey::Waits((*wanted, want.mode)), None, *doubt));
            }
        }
        let suspicion = self.activations.graph.suspicion(wish.name.locks);
        for claim in state.holds() {
            if self.activations.graph.suspicion(claim.name.locks)[0].meets(&suspicion[1]) {
                self.steps_from(state, claim, &wish, &doubts, &mut found);
            }
        }
        found
    }

    fn doubt_about(&self, wanted: LockId, wish: &Wish, candidates: usize) -> Option<Guess> {
        let (domain, graph) = (self.activations.domain, &*self.activations.graph);
        let is_join = wish.want.operation == Operation::Join;
        let is_freed =
            is_join && domain.survey.interrupts.may_free(graph.table.identity(wanted).object());
        let is_wait = wish.want.operation == Operation::Wait;
        self.unknown(wanted)
            .or((is_join && !wish.is_own_child && candidates > 1).then_some(Guess::UncertainHandle))
            .or(is_freed.then_some(Guess::Cancelled))
            .or((is_wait && graph.signals.has_several_signallers(domain, wish.name.locks))
                .then_some(Guess::OtherSignaller))
    }

    fn steps_from(
        &mut self,
        state: &State,
        claim: &Claim,
        wish: &Wish,
        doubts: &[Option<Guess>],
        found: &mut Vec<Found>,
    ) {
        let (domain, want, mode) =
            (self.activations.domain, wish.want, claim.mode().unwrap_or(Mode::Exclusive));
        let alias = domain.alias(state, claim.name, wish.name);
        let (order, tie) = match ordered::between(domain, state, claim.name.term, wish.name.term) {
            _ if wish.is_own_child && domain.locks[claim.name.locks].kind == LockKind::Thread => {
                (Some(Order::Descent), None)
            }
            Ordering::Strict(order) => (Some(order), None),
            Ordering::Tied => (None, Some(Guess::EqualKeys)),
            Ordering::Open => (None, None),
        };
        let trace = Some(claim.trace).filter(|trace| domain.traces[*trace] != Trace::Nowhere);
        let [all_held, all_wanted] =
            [claim.name, wish.name].map(|it| self.activations.graph.table.members(it.locks));
        for (held, (wanted, doubt)) in
            all_held.iter().flat_map(|held| all_wanted.iter().zip(doubts).map(|it| (*held, it)))
        {
            let (holds, wants) = ((held, mode), (*wanted, want.mode));
            let guess = claim.guess.or(self.unknown(held)).or(*doubt);
            if self.activations.graph.is_forbidden(held, *wanted) {
                found.push((StepKey::Forbidden { holds, wants }, trace, guess));
            }
            let table = &self.activations.graph.table;
            let (is_one, overlap) =
                (held == *wanted && table[held].is_one_per_thread, table.overlap(held, *wanted));
            let is_followed = table.kind(held) != LockKind::Condition || table.is_plain(*wanted);
            if alias != Alias::Must
                && !is_one
                && !table[held].private
                && !table[*wanted].private
                && is_followed
            {
                let is_unseen = alias == Alias::May
                    && overlap
                    && table.kind(held) == LockKind::Mutex
                    && (wish.kinds.has(Kinds::RECURSIVE)
                        || claim.name.term == crate::domain::terms::UNNAMED);
                let is_peer = want.operation == Operation::Join
                    && !wish.is_own_child
                    && table.kind(held) == LockKind::Thread
                    && table[*wanted].many;
                let guess = guess
                    .or(is_peer.then_some(Guess::UncertainHandle))
                    .or(is_unseen.then_some(Guess::OtherInstance));
                found.push((StepKey::Edge { order, holds, wants }, trace, guess.or(tie)));
            }
            let needed = blocking_kind(mode, want.mode);
            let may_block = |lock: LockId| {
                all_wanted.len() == 1 && lock == *wanted || table[lock].kinds.has(needed)
            };
            if alias != Alias::No
                && overlap
                && table.is_plain(held)
                && wish.kinds.has(needed)
                && may_block(held)
                && may_block(*wanted)
            {
                let may_differ = (alias != Alias::Must).then_some(Guess::MayBeSame);
                let may_reenter = wish.kinds.may_nest_or_refuse().then_some(Guess::LockKind);
                // A lock that is not known is taken again only by being the other.
                let named =
                    |lock, other| if table.identity(lock) == Identity::Any { other } else { lock };
                let (holds, wants) =
                    ((named(held, *wanted), mode), (named(*wanted, held), want.mode));
                found.push((
                    StepKey::Again { holds, wants },
                    trace,
                    guess.or(may_differ).or(may_reenter),
                ));
            }
        }
    }
}

/// The kind of lock that makes its holder wait. A second read waits only behind a writer.
fn blocking_kind(held: Mode, wanted: Mode) -> Kinds {
    if (held, wanted) == (Mode::Shared, Mode::Shared) {
        Kinds::PREFERS_WRITERS
    } else {
        Kinds::NORMAL
    }
}
