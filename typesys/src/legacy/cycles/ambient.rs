//! What the callers of a function contribute to its points, and how a call changes that.

use super::threads::{Children, Position, ThreadId};
use crate::LockId;
use crate::interner::Interner;
use crate::legacy::effects::Effects;
use crate::legacy::effects::events::{Guess, Moment, MomentId};
use crate::legacy::effects::facts::{Fact, Facts};
use crate::models::Mode;
use crate::small_set::SmallSet;
use fixedbitset::FixedBitSet;
use index_vec::define_index_type;
use rustc_hash::FxHashMap;

define_index_type! { pub struct AmbientId = u32; }
define_index_type! { pub struct PassageId = u32; }
define_index_type! { pub struct ConcernId = u32; }

/// A lock that may be held, and the guess that this rests on.
pub type Held = (LockId, Mode, Option<Guess>);

/// What the callers of a function contribute to its points.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Ambient {
    /// Only those that are the start of a suspect edge below.
    pub holds: SmallSet<Held>,
    /// The locks that are surely held, and are always the same one to this thread.
    pub gates: SmallSet<(LockId, Mode)>,
    pub children: Children,
    pub done: SmallSet<LockId>,
    pub guards: SmallSet<Fact>,
    pub in_handler: bool,
    /// Signals that are surely blocked, beyond what the summary knows.
    pub blocked: u64,
}

impl Ambient {
    fn absorb(&mut self, other: &Self) {
        self.gates.retain(|gate| other.gates.has(gate));
        self.guards.retain(|guard| other.guards.has(guard));
        self.done.retain(|control| other.done.has(control));
        self.in_handler |= other.in_handler;
        self.blocked &= other.blocked;
        self.children.absorb(&other.children);
        self.holds.absorb(&other.holds);
        self.keep_surest_holds();
    }

    fn keep_surest_holds(&mut self) {
        let mut last = None;
        self.holds.retain(|(lock, mode, _)| last.replace((lock, mode)) != Some((lock, mode)));
    }

    /// Everything but the holds, at a moment of the function.
    pub fn at(&self, effects: &Effects, moment: &Moment) -> Self {
        let mut here = Self { holds: SmallSet::default(), ..self.clone() };
        for hold in moment.holds.iter().filter(|hold| {
            hold.is_sure
                && effects.locks.is_always_same(hold.locks)
                && !effects.has_abandoned(hold.locks)
        }) {
            here.gates.insert((effects.locks.members(hold.locks)[0], hold.mode));
        }
        moment.live.iter().for_each(|(child, _)| _ = here.children.live.insert(*child));
        here.children.started.absorb(&moment.started);
        here.done.absorb(&moment.done);
        here.guards.absorb(&moment.guards);
        here
    }

    pub fn position(&self, thread: ThreadId) -> Position {
        Position { thread, children: self.children.clone(), is_anywhere: self.in_handler }
    }
}

pub fn are_contradictory(effects: &Effects, a: &[Fact], b: &[Fact]) -> bool {
    if a.is_empty() || b.is_empty() {
        return false;
    }
    let mut facts = Facts(a.to_vec());
    !b.iter().all(|fact| facts.add(&effects.terms, *fact))
}

/// All that decides what a callee inherits from the ambient of its caller.
#[derive(PartialEq, Eq, Hash)]
pub struct Passage {
    pub moment: MomentId,
    /// The conditions that the caller is yet to signal.
    pub signals: Vec<Held>,
    /// The locks that are the start of a suspect edge in the callee.
    pub concern: ConcernId,
    pub guess: Option<Guess>,
    /// The locks that a library takes by running the callee. It does not take them twice.
    pub hooked: SmallSet<LockId>,
    /// For a call: the signals that it blocks, and whether the callee may unblock any.
    pub mask: Option<(u64, bool)>,
}

/// Most calls of a large program are alike, so each step between ambients is worked out once.
#[derive(Default)]
pub struct Ambients {
    pub all: Interner<AmbientId, Ambient>,
    pub passages: Interner<PassageId, Passage>,
    pub concerns: Interner<ConcernId, FixedBitSet>,
    passed: FxHashMap<(AmbientId, PassageId), Option<AmbientId>>,
    joins: FxHashMap<(AmbientId, AmbientId), AmbientId>,
}

impl Ambients {
    /// `None` when the call cannot happen with this ambient.
    pub fn pass(
        &mut self,
        effects: &Effects,
        outer: AmbientId,
        passage: PassageId,
    ) -> Option<AmbientId> {
        if let Some(known) = self.passed.get(&(outer, passage)) {
            return *known;
        }
        let inner = self.inner(effects, &self.all[outer], &self.passages[passage]);
        let inner = inner.map(|inner| self.all.intern(inner));
        self.passed.insert((outer, passage), inner);
        inner
    }

    fn inner(&self, effects: &Effects, outer: &Ambient, passage: &Passage) -> Option<Ambient> {
        let moment = &effects.moments[passage.moment];
        if are_contradictory(effects, &outer.guards, &moment.guards) {
            return None;
        }
        let own = moment.holds.iter().flat_map(|hold| {
            effects.locks.members(hold.locks).iter().map(|lock| (*lock, hold.mode, hold.guess))
        });
        let holds = own
            .chain(passage.signals.iter().chain(outer.holds.iter()).copied())
            .filter(|held| self.concerns[passage.concern].contains(held.0.index()))
            .filter(|held| held.2 != Some(Guess::ClientHolds) || !passage.hooked.has(held.0))
            .map(|(lock, mode, doubt)| (lock, mode, doubt.or(passage.guess)));
        let mut inner = Ambient { holds: holds.collect(), ..outer.at(effects, moment) };
        inner.keep_surest_holds();
        match passage.mask {
            Some((_, true)) if !inner.in_handler => inner.blocked = 0,
            Some((blocked, _)) => inner.blocked |= blocked,
            // The signal may come later, when the thread has let go of any of these.
            None => {
                (inner.gates, inner.guards, inner.in_handler) =
                    (SmallSet::default(), SmallSet::default(), true)
            }
        }
        Some(inner)
    }

    pub fn join(&mut self, old: AmbientId, new: AmbientId) -> AmbientId {
        if old == new {
            return old;
        }
        *self.joins.entry((old, new)).or_insert_with(|| {
            let mut joined = self.all[old].clone();
            joined.absorb(&self.all[new]);
            self.all.intern(joined)
        })
    }
}
