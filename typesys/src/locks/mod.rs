//! Abstract locks: what a region means as locks, and which of those may be one and the same.

mod identity;
mod kinds;
mod names;
mod table;

pub use identity::{AbstractLock, Identity};
pub use kinds::Kinds;
pub use table::Table;

use crate::models::{Join, Mode, Model};
use crate::pool::{Memo, Pool, pooled_id};
use crate::regions::spots::{ObjectId, Origin};
use crate::regions::{CallId, InstanceId, RegionId};
use crate::small_set::SmallSet;
use crate::survey::Survey;
use crate::{LockKind, budget};
use identity::{identify, is_address_member, may_coincide};

pooled_id!(LockSetId);

/// What is known of one abstract lock.
#[derive(Clone, Copy)]
pub struct Traits {
    pub many: bool,
    /// No thread but its maker can reach it.
    pub private: bool,
    pub is_one_per_thread: bool,
    pub kinds: Kinds,
}

/// The abstract locks that a name may stand for. It is never empty.
#[derive(PartialEq, Eq, Hash)]
pub struct LockSet {
    pub members: SmallSet<AbstractLock>,
    pub kind: LockKind,
    pub kinds: Kinds,
    /// It is one lock, which exists once.
    pub is_single: bool,
    /// One thread always means the same lock by it.
    pub is_always_same: bool,
    pub is_private: bool,
    /// It is a variable that is a normal mutex until a call makes it another kind.
    pub is_made_by_call: bool,
}

pub struct Locks<'p> {
    pub survey: &'p Survey<'p>,
    sets: Pool<LockSetId, LockSet>,
    of_region: Memo<(RegionId, LockKind), LockSetId>,
    traits: Memo<AbstractLock, Traits>,
    overlaps: Memo<(LockSetId, LockSetId), bool>,
    sources: kinds::Sources,
    /// The locks that are taken for reading somewhere.
    read: SmallSet<LockSetId>,
}

impl<'p> Locks<'p> {
    pub fn new(survey: &'p Survey<'p>) -> Self {
        let (sets, of_region, traits, overlaps, read) = Default::default();
        let sources = kinds::Sources::new(survey);
        let mut locks = Self { survey, sets, of_region, traits, overlaps, sources, read };
        let read = survey.calls_to(|_| true).into_iter().filter_map(|(call, model)| match model {
            Model::Lock(acquire) if acquire.mode == Mode::Shared => Some(
                locks.in_region(survey.regions.of_argument(call, acquire.lock), LockKind::Mutex),
            ),
            _ => None,
        });
        locks.read = read.collect();
        locks
    }

    /// A pointer that comes from nowhere known may point to any lock.
    pub fn in_region(&self, region: RegionId, kind: LockKind) -> LockSetId {
        self.of_region.get((region, kind), || {
            let survey = self.survey;
            let spots = survey.regions.members(region).iter();
            let spots =
                spots.filter(|spot| kind == LockKind::Thread || !is_address_member(survey, **spot));
            let found: Vec<AbstractLock> =
                spots.filter_map(|spot| identify(survey, *spot, kind)).collect();
            let any = AbstractLock { identity: Identity::Any, member: None, kind };
            self.set_of(self.generalised(found, any).collect::<SmallSet<_>>().or(any))
        })
    }

    /// Leaves out the creation points that a wider name in the set stands for, with their kinds.
    fn generalised(
        &self,
        found: Vec<AbstractLock>,
        any: AbstractLock,
    ) -> impl Iterator<Item = AbstractLock> {
        let is_crowded = found.len() > budget::CREATION_POINTS;
        let covers = move |wide: AbstractLock, lock: AbstractLock| {
            may_coincide(self.survey, wide, lock)
                && self.traits(wide).kinds.includes(self.traits(lock).kinds)
        };
        found.clone().into_iter().map(move |lock| {
            let class = lock
                .member
                .map(|member| AbstractLock { identity: Identity::Member(member), ..lock });
            match class.filter(|class| is_crowded || found.contains(class)) {
                _ if found.contains(&any) && covers(any, lock) => any,
                Some(class) if covers(class, lock) => class,
                _ => lock,
            }
        })
    }

    fn set_of(&self, members: SmallSet<AbstractLock>) -> LockSetId {
        let traits = || members.iter().map(|lock| self.traits(*lock));
        let only = members
            .iter()
            .all(|lock| lock.identity == members[0].identity)
            .then(|| self.traits(members[0]));
        let is_single = only.is_some_and(|traits| !traits.many);
        self.sets.intern(LockSet {
            kind: members[0].kind,
            kinds: traits().fold(Kinds::NONE, |all, traits| all | traits.kinds),
            is_single,
            is_always_same: only.is_some_and(|traits| traits.is_one_per_thread),
            is_private: traits().all(|traits| traits.private),
            is_made_by_call: is_single && self.sources.is_made_by_call(self.survey, members[0]),
            members,
        })
    }

    pub fn only(&self, lock: AbstractLock) -> LockSetId {
        self.set_of(SmallSet::of(lock))
    }

    pub fn stream(&self) -> LockSetId {
        self.only(AbstractLock { identity: Identity::Stream, member: None, kind: LockKind::Mutex })
    }

    /// The threads that a call starts in one routine.
    pub fn started(&self, call: CallId, routine: InstanceId) -> LockSetId {
        let spot = self.survey.regions.spots().start(Origin::Thread(call.instance, call.number));
        let identity =
            Identity::Started(spot.expect("each spawn has a creation point").object, routine);
        self.only(AbstractLock { identity, member: None, kind: LockKind::Thread })
    }

    pub fn joined_by(&self, call: CallId, join: Join) -> LockSetId {
        let regions = &self.survey.regions;
        let given = regions.of_argument(call, join.handle);
        self.in_region(
            if join.indirect { regions.contents(given) } else { given },
            LockKind::Thread,
        )
    }

    pub fn union(&self, a: LockSetId, b: LockSetId) -> LockSetId {
        self.set_of(self[a].members.union(&self[b].members))
    }

    pub fn traits(&self, lock: AbstractLock) -> Traits {
        self.traits.get(lock, || {
            let survey = self.survey;
            let (many, private) = match lock.identity {
                Identity::At(object, offsets) => (
                    !offsets.is_exact() || !survey.is_single(object),
                    lock.kind != LockKind::Thread && !survey.is_shared(object),
                ),
                Identity::Started(object, _) => (!survey.is_single(object), false),
                _ => (true, false),
            };
            let is_one_per_thread = match lock.identity {
                Identity::At(object, offsets) if private => {
                    offsets.is_exact() && (!many || survey.is_thread_local(object))
                }
                identity => !many || identity == Identity::Stream,
            };
            Traits { many, private, is_one_per_thread, kinds: self.sources.kinds_of(survey, lock) }
        })
    }

    pub fn overlap(&self, a: LockSetId, b: LockSetId) -> bool {
        let (x, y) = (&self[a], &self[b]);
        let any_pair = || {
            x.members.iter().any(|a| y.members.iter().any(|b| may_coincide(self.survey, *a, *b)))
        };
        a == b
            || x.kind == y.kind
                && match x.members.len() * y.members.len() {
                    1 => any_pair(),
                    _ => self.overlaps.get((a.min(b), a.max(b)), any_pair),
                }
    }

    pub fn are_always_same(&self, a: LockSetId, b: LockSetId) -> bool {
        let (a, b) = (&self[a], &self[b]);
        a.is_always_same && b.is_always_same && a.members[0].identity == b.members[0].identity
    }

    /// Whether a handle can only be that of a child which is started once.
    pub fn is_sole_thread(&self, handle: LockSetId, child: LockSetId) -> bool {
        self[handle].is_single && self.overlap(handle, child)
    }

    pub fn may_be_read(&self, locks: LockSetId) -> bool {
        self.read.iter().any(|read| self.overlap(*read, locks))
    }

    pub fn may_be_detached(&self, threads: LockSetId) -> bool {
        let detached: &[ObjectId] = &self.survey.interrupts.detached;
        let may_be =
            |lock: &AbstractLock| lock.identity.object().is_none_or(|it| detached.contains(&it));
        self[threads].kind == LockKind::Thread
            && !detached.is_empty()
            && self[threads].members.iter().any(may_be)
    }
}

impl std::ops::Index<LockSetId> for Locks<'_> {
    type Output = LockSet;

    fn index(&self, set: LockSetId) -> &LockSet {
        &self.sets[set]
    }
}
