//! What decides whether two threads can be at two points at once.

use super::ambient::{Ambient, are_contradictory};
use super::threads::{Position, ThreadId, Threads};
use crate::interner::Interner;
use crate::legacy::effects::Effects;
use crate::legacy::effects::facts::Fact;
use crate::models::Mode;
use crate::small_set::SmallSet;
use crate::{LockId, Reason};
use index_vec::define_index_type;
use rustc_hash::FxHashMap;

define_index_type! { pub struct SituationId = u32; }

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Situation {
    pub position: Position,
    /// Held locks that exist once.
    gates: SmallSet<(LockId, Mode)>,
    guards: SmallSet<Fact>,
}

pub struct Situations<'a, 'p> {
    effects: &'a Effects<'p>,
    pub threads: &'a Threads,
    all: Interner<SituationId, Situation>,
    answers: FxHashMap<(SituationId, SituationId), Option<Reason>>,
}

impl<'a, 'p> Situations<'a, 'p> {
    pub fn new(effects: &'a Effects<'p>, threads: &'a Threads) -> Self {
        Self { effects, threads, all: Interner::default(), answers: FxHashMap::default() }
    }

    /// `held` is a lock that the thread is supposed to hold here.
    pub fn add(
        &mut self,
        thread: ThreadId,
        here: &Ambient,
        held: Option<(LockId, Mode)>,
    ) -> SituationId {
        let gates =
            here.gates.iter().copied().chain(held).filter(|gate| self.is_gate(gate.0)).collect();
        self.all.intern(Situation {
            position: here.position(thread),
            gates,
            guards: here.guards.clone(),
        })
    }

    pub fn is_gate(&self, lock: LockId) -> bool {
        let lock = &self.effects.locks[lock];
        !lock.many && matches!(lock.kind, crate::LockKind::Mutex | crate::LockKind::Once)
    }

    pub fn thread(&self, situation: SituationId) -> ThreadId {
        self.all[situation].position.thread
    }

    /// Why two threads cannot be in these situations at once.
    pub fn separation(&mut self, a: SituationId, b: SituationId) -> Option<Reason> {
        let key = (a.min(b), a.max(b));
        if let Some(known) = self.answers.get(&key) {
            return *known;
        }
        let (x, y) = (&self.all[a], &self.all[b]);
        let excludes = |&(lock, mode): &(LockId, Mode)| {
            y.gates.has((lock, Mode::Exclusive))
                || mode == Mode::Exclusive && y.gates.has((lock, Mode::Shared))
        };
        let reason = (self.threads.separation(&x.position, &y.position))
            .or_else(|| x.gates.iter().any(excludes).then_some(Reason::CommonLock))
            .or_else(|| self.exclude_each_other(x, y).then_some(Reason::Infeasible));
        self.answers.insert(key, reason);
        reason
    }

    /// Why no thread comes to `later` once another has ended at `end`.
    pub fn precedence(&self, end: SituationId, later: SituationId) -> Option<Reason> {
        let (end, later) = (&self.all[end], &self.all[later]);
        match self.threads.may_follow(&end.position, &later.position) {
            true => self.exclude_each_other(end, later).then_some(Reason::Infeasible),
            false if end.position.thread == later.position.thread => Some(Reason::SingleThread),
            false => Some(Reason::ThreadOrder),
        }
    }

    fn exclude_each_other(&self, a: &Situation, b: &Situation) -> bool {
        let effects = self.effects;
        are_contradictory(effects, &a.guards, &b.guards)
            || !a.guards.is_empty()
                && !b.guards.is_empty()
                && effects
                    .solver
                    .contradict(&effects.terms, &[&a.guards[..], &b.guards[..]].concat())
    }
}
