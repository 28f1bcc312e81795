//! The static second lock points, sorted into the steps that they take.

use super::activations::{Activations, Link};
use super::ambient::{Ambient, Held, are_contradictory};
use super::graph::LockGraph;
use super::signals::Signals;
use super::situations::{SituationId, Situations};
use crate::legacy::effects::Effects;
use crate::legacy::effects::events::{Action, Guess, Kinship, Moment, Order, TraceId, Want};
use crate::legacy::locks::{Identity, Kinds};
use crate::models::Mode;
use crate::small_set::SmallSet;
use crate::{LockId, LockKind, Operation};
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

/// A lock, and the way that it is held or wanted.
pub type Use = (LockId, Mode);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum StepKey {
    /// Holds one lock and wants another.
    Edge {
        order: Option<Order>,
        holds: Use,
        wants: Use,
    },
    /// Wants what it may hold.
    Again {
        holds: Use,
        wants: Use,
    },
    Forbidden {
        holds: Use,
        wants: Use,
    },
    /// Wants a watched lock.
    Waits(Use),
    Ends(Use),
}

impl StepKey {
    pub fn holds(self) -> Option<Use> {
        match self {
            Self::Edge { holds, .. }
            | Self::Again { holds, .. }
            | Self::Forbidden { holds, .. }
            | Self::Ends(holds) => Some(holds),
            Self::Waits(_) => None,
        }
    }

    pub fn wants(self) -> Option<Use> {
        match self {
            Self::Edge { wants, .. }
            | Self::Again { wants, .. }
            | Self::Forbidden { wants, .. }
            | Self::Waits(wants) => Some(wants),
            Self::Ends(_) => None,
        }
    }
}

/// Who took the lock that is held at a point.
#[derive(Clone, Copy)]
pub enum Source {
    Nobody,
    Own(TraceId),
    Callers(Held),
}

#[derive(Clone, Copy)]
pub struct RawPoint {
    pub link: Link,
    pub source: Source,
}

/// Points that no argument about threads, gates or guesses tells apart.
pub type Group = (Option<Guess>, SituationId);

pub type Groups = IndexMap<Group, Vec<RawPoint>, FxBuildHasher>;

/// Sorted by key, and each step's groups with those that rest on no guess first.
pub type Steps = IndexMap<StepKey, Groups, FxBuildHasher>;

pub struct Collector<'a, 's, 'p> {
    pub effects: &'a Effects<'p>,
    pub graph: &'a LockGraph,
    pub signals: &'s mut Signals,
    pub situations: &'s mut Situations<'a, 'p>,
    pub is_forbidden: &'s dyn Fn(LockId, LockId) -> bool,
    pub steps: Steps,
}

/// One hold at a point: what, by whom, and how it stands to the wanted lock if that is known.
type Holding = (Held, Source, Option<Kinship>);

impl Collector<'_, '_, '_> {
    pub fn collect(mut self, activations: &Activations) -> Steps {
        let effects = self.effects;
        for (id, activation) in activations.all.iter_enumerated() {
            let ambient = activations.ambient(id);
            for (index, event) in (0..).zip(&effects.summaries[activation.context].events) {
                let moment = &effects.moments[event.moment];
                let want = match &event.action {
                    Action::Want(want) => Some(want),
                    Action::End | Action::Abandon | Action::HandOut => None,
                    _ => continue,
                };
                if are_contradictory(effects, &ambient.guards, &moment.guards) {
                    continue;
                }
                let mut holdings = self.own_holdings(moment, want);
                let found = match want {
                    Some(want) => {
                        let signals =
                            self.signals.after(effects, activation.context, event.site).into_iter();
                        holdings.extend(signals.map(|held| (held, Source::Nobody, None)));
                        holdings.extend(
                            ambient.holds.iter().map(|held| (*held, Source::Callers(*held), None)),
                        );
                        self.steps_at(ambient, want, &holdings)
                    }
                    None if event.action == Action::HandOut => {
                        holdings.retain(|(held, ..)| {
                            self.graph.never_released.contains(held.0.index())
                        });
                        holdings
                            .iter_mut()
                            .for_each(|(held, ..)| held.2 = held.2.or(Some(Guess::ClientHolds)));
                        self.leaks(&holdings, true)
                    }
                    None => self.leaks(&holdings, event.action == Action::Abandon),
                };
                let mut here = (!found.is_empty()).then(|| ambient.at(effects, moment));
                // The thread goes on with an abandoned lock, so any later point of it counts.
                here.iter_mut().for_each(|here| {
                    here.in_handler |= matches!(event.action, Action::Abandon | Action::HandOut)
                });
                let mut latest = None;
                for ((key, source, guess), here) in found.into_iter().zip(here.iter().cycle()) {
                    let gate = key.holds().filter(|holds| self.situations.is_gate(holds.0));
                    let known = latest.filter(|(known, _)| *known == gate);
                    let (_, situation) = *latest.insert(known.unwrap_or_else(|| {
                        (gate, self.situations.add(activation.thread, here, gate))
                    }));
                    let points =
                        self.steps.entry(key).or_default().entry((guess, situation)).or_default();
                    points.push(RawPoint { link: (id, index), source });
                }
            }
        }
        self.steps.sort_unstable_keys();
        self.steps.values_mut().for_each(Groups::sort_unstable_keys);
        self.steps
    }

    fn own_holdings(&self, moment: &Moment, want: Option<&Want>) -> Vec<Holding> {
        let holds = moment.holds.iter().enumerate().flat_map(|(position, hold)| {
            let kinship = want.map(|want| want.kinships[position]);
            let locks = self.effects.locks.members(hold.locks).iter();
            locks
                .map(move |lock| ((*lock, hold.mode, hold.guess), Source::Own(hold.trace), kinship))
        });
        holds.collect()
    }

    fn unknown(&self, lock: LockId) -> Option<Guess> {
        let layout = &self.effects.survey.regions.spots().layout;
        match self.effects.locks[lock].identity {
            Identity::Any => Some(Guess::UnknownLock),
            Identity::Member(member) if layout.is_conflated(member) => Some(Guess::SameBeginning),
            _ => None,
        }
    }

    /// A large program's waiter may well be woken by a thread that is not part of the cycle.
    fn has_other_signallers(&self, condition: LockId) -> bool {
        let effects = self.effects;
        if effects.survey.regions.is_small || effects.locks[condition].kind != LockKind::Condition {
            return false;
        }
        let starts =
            effects.bodies.values().chain(&effects.first).filter(|start| {
                effects.footprints.signals(effects.keys[**start].instance, condition)
            });
        starts.map(|start| effects.function_of(*start)).collect::<SmallSet<_>>().len() > 1
    }

    fn doubt_about(&self, held: LockId, guess: Option<Guess>) -> Option<Guess> {
        guess
            .or(self.unknown(held))
            .or(self.effects.is_abandoned(held).then_some(Guess::LostCondition))
    }

    fn leaks(&self, holdings: &[Holding], goes_on: bool) -> Vec<(StepKey, Source, Option<Guess>)> {
        let can_block = |lock: LockId| {
            goes_on
                || !self.effects.locks[lock].private
                    && self.effects.locks[lock].kinds.has(Kinds::FRAGILE)
        };
        let leaked = holdings.iter().filter(|(held, ..)| can_block(held.0));
        leaked
            .map(|&((lock, mode, guess), source, _)| {
                (StepKey::Ends((lock, mode)), source, self.doubt_about(lock, guess))
            })
            .collect()
    }

    /// Whether the callers surely hold the wanted lock, and may take it again.
    fn enters_again(&self, ambient: &Ambient, want: &Want) -> bool {
        let locks = &self.effects.locks;
        let (lock, kinds) = (locks.members(want.locks)[0], locks.kinds(want.locks));
        locks.is_always_same(want.locks)
            && (ambient.gates.has((lock, Mode::Exclusive))
                && (want.reentrant || !kinds.has(Kinds::NORMAL | Kinds::ERROR_CHECKING))
                || ambient.gates.has((lock, Mode::Shared))
                    && want.mode == Mode::Shared
                    && !kinds.has(Kinds::PREFERS_WRITERS)
                || ambient.done.has(lock))
    }

    fn steps_at(
        &self,
        ambient: &Ambient,
        want: &Want,
        holdings: &[Holding],
    ) -> Vec<(StepKey, Source, Option<Guess>)> {
        let locks = &self.effects.locks;
        let mut found = Vec::new();
        let candidates = locks.members(want.locks);
        for wanted in candidates.iter().copied().filter(|_| !self.enters_again(ambient, want)) {
            let wants = (wanted, want.mode);
            let is_vague_join =
                want.operation == Operation::Join && !want.is_own_child && candidates.len() > 1;
            let is_freed = want.operation == Operation::Join
                && self.effects.interrupts.may_free(locks[wanted].identity);
            let doubt = self
                .unknown(wanted)
                .or(is_vague_join.then_some(Guess::UncertainHandle))
                .or(is_freed.then_some(Guess::Cancelled))
                .or(self.has_other_signallers(wanted).then_some(Guess::LongWait));
            if self.graph.watched.contains(wanted.index()) {
                found.push((StepKey::Waits(wants), Source::Nobody, doubt));
            }
            for &((held, mode, guess), source, kinship) in holdings
                .iter()
                .filter(|holding| self.graph.suspects[holding.0.0].contains(wanted.index()))
            {
                let (holds, guess) = ((held, mode), self.doubt_about(held, guess).or(doubt));
                let is_one = held == wanted && locks[held].is_one_per_thread;
                let kinship = kinship.unwrap_or(if is_one && candidates.len() == 1 {
                    Kinship::Same
                } else {
                    Kinship::MayBeSame(None)
                });
                if (self.is_forbidden)(held, wanted) {
                    found.push((StepKey::Forbidden { holds, wants }, source, guess));
                }
                if let Kinship::MayBeSame(order) | Kinship::Distinct(order) = kinship
                    && !is_one
                    && !locks[held].private
                    && !locks[wanted].private
                {
                    let order = if want.is_own_child && locks[held].kind == LockKind::Thread {
                        Some(Order::Descent)
                    } else {
                        order
                    };
                    let may_reenter = want.reentrant || locks[wanted].kinds.has(Kinds::RECURSIVE);
                    let is_unseen = matches!(kinship, Kinship::MayBeSame(_))
                        && (may_reenter || matches!(source, Source::Callers(_)))
                        || !self.effects.survey.regions.is_small;
                    let other_instance = (is_unseen
                        && locks[held].kind == LockKind::Mutex
                        && locks.overlap(held, wanted))
                    .then_some(Guess::OtherInstance);
                    let is_peer = want.operation == Operation::Join
                        && !want.is_own_child
                        && locks[held].kind == LockKind::Thread
                        && !self.effects.survey.regions.is_small;
                    let guess = guess.or(is_peer.then_some(Guess::UncertainHandle));
                    let (order, tie) = if order == Some(Order::Tied) {
                        (None, Some(Guess::EqualKeys))
                    } else {
                        (order, None)
                    };
                    found.push((
                        StepKey::Edge { order, holds, wants },
                        source,
                        guess.or(other_instance).or(tie),
                    ));
                }
                if matches!(kinship, Kinship::Distinct(_)) || !locks.overlap(held, wanted) {
                    continue;
                }
                if self.blocks_its_holder(holds, wants, want) {
                    let may_differ = (kinship != Kinship::Same).then_some(Guess::MayBeSame);
                    let may_reenter = locks[wanted]
                        .kinds
                        .has(Kinds::RECURSIVE | Kinds::ERROR_CHECKING)
                        .then_some(Guess::LockKind);
                    found.push((
                        StepKey::Again { holds, wants },
                        source,
                        guess.or(may_differ).or(may_reenter),
                    ));
                } else if matches!(source, Source::Callers(_)) && self.may_be_refused(wanted, want)
                {
                    // The summary knew of no such hold, and so has no path on which the call fails.
                    let guess = guess.or(Some(Guess::UnseenRefusal));
                    found.push((StepKey::Again { holds, wants }, source, guess));
                }
            }
        }
        found
    }

    fn may_be_refused(&self, wanted: LockId, want: &Want) -> bool {
        want.operation == Operation::Lock
            && !want.reentrant
            && self.effects.locks[wanted].kinds.has(Kinds::ERROR_CHECKING)
    }

    fn blocks_its_holder(&self, holds: Use, wants: Use, want: &Want) -> bool {
        let locks = &self.effects.locks;
        let needed = if (holds.1, wants.1) == (Mode::Shared, Mode::Shared) {
            Kinds::PREFERS_WRITERS
        } else {
            Kinds::NORMAL
        };
        matches!(locks[holds.0].kind, LockKind::Mutex | LockKind::Once)
            && !want.reentrant
            && [holds.0, wants.0].iter().all(|lock| locks[*lock].kinds.has(needed))
    }
}
