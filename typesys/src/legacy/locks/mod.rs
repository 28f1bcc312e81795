//! Abstract locks: what a region means as locks, and which of those may be one and the same.

mod kinds;
mod names;

pub use kinds::Kinds;

use crate::interner::Interner;
use crate::legacy::regions::RegionId;
use crate::legacy::regions::layout::Member;
use crate::legacy::regions::offsets::Offsets;
use crate::legacy::regions::spots::{ObjectId, Origin, SpotId};
use crate::legacy::survey::Survey;
use crate::small_set::SmallSet;
use crate::{LockId, LockKind};
use index_vec::{IndexVec, define_index_type};
use lock2race_ir::*;
use rustc_hash::FxHashMap;

define_index_type! { pub struct LockSetId = u32; }

/// A region with more creation points than this is named by its members instead.
const CREATION_POINTS: usize = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Identity {
    At(ObjectId, Offsets),
    /// This member of any object.
    Member(Member),
    Any,
    /// The threads that one call starts with one body and argument, numbered by the effect system.
    Started(ObjectId, u32),
    /// The lock inside a `FILE`.
    Stream,
}

impl Identity {
    pub fn object(self) -> Option<ObjectId> {
        match self {
            Self::At(object, _) | Self::Started(object, _) => Some(object),
            _ => None,
        }
    }
}

pub struct Entry {
    pub identity: Identity,
    pub kind: LockKind,
    pub many: bool,
    /// No thread but its maker can reach it.
    pub private: bool,
    pub is_one_per_thread: bool,
    pub kinds: Kinds,
    member: Option<Member>,
    /// Itself too.
    overlapping: Vec<LockId>,
}

pub struct Locks {
    pub entries: IndexVec<LockId, Entry>,
    ids: FxHashMap<(Identity, LockKind), LockId>,
    by_object: FxHashMap<Option<ObjectId>, Vec<LockId>>,
    sets: Interner<LockSetId, SmallSet<LockId>>,
    of_region: FxHashMap<(RegionId, LockKind), LockSetId>,
    sources: kinds::Sources,
}

impl Locks {
    pub fn new(survey: &mut Survey) -> Self {
        Self {
            entries: IndexVec::new(),
            ids: FxHashMap::default(),
            by_object: FxHashMap::default(),
            sets: Interner::default(),
            of_region: FxHashMap::default(),
            sources: kinds::Sources::new(survey),
        }
    }

    /// Never empty: a pointer that comes from nowhere known may point to any lock.
    pub fn in_region(&mut self, survey: &Survey, region: RegionId, kind: LockKind) -> LockSetId {
        if let Some(known) = self.of_region.get(&(region, kind)) {
            return *known;
        }
        let spots = survey.regions.members(region).iter();
        let spots =
            spots.filter(|spot| kind == LockKind::Thread || !is_address_member(survey, **spot));
        let mut found: Vec<_> = spots.filter_map(|spot| identify(survey, *spot, kind)).collect();
        let is_crowded = found.len() > CREATION_POINTS && !survey.regions.is_small;
        let classes: Vec<Identity> = found.iter().map(|(identity, _)| *identity).collect();
        for (identity, member) in &mut found {
            match member.map(Identity::Member) {
                Some(class) if is_crowded || classes.contains(&class) => *identity = class,
                _ => {}
            }
        }
        if classes.contains(&Identity::Any) && !survey.regions.is_small {
            found.retain(|lock| {
                lock.0 == Identity::Any || !may_coincide(survey, *lock, (Identity::Any, None))
            });
        }
        if found.is_empty() {
            found.push((Identity::Any, None));
        }
        let set = found
            .into_iter()
            .map(|(identity, member)| self.add(survey, identity, member, kind))
            .collect();
        let set = self.sets.intern(set);
        self.of_region.insert((region, kind), set);
        set
    }

    pub fn stream(&mut self, survey: &Survey) -> LockSetId {
        let lock = self.add(survey, Identity::Stream, None, LockKind::Mutex);
        self.only(lock)
    }

    pub fn started(&mut self, survey: &Survey, object: ObjectId, number: u32) -> LockId {
        self.add(survey, Identity::Started(object, number), None, LockKind::Thread)
    }

    pub fn only(&mut self, lock: LockId) -> LockSetId {
        self.sets.intern(SmallSet::of(lock))
    }

    pub fn union(&mut self, a: LockSetId, b: LockSetId) -> LockSetId {
        let mut set = self.sets[a].clone();
        set.absorb(&self.sets[b]);
        self.sets.intern(set)
    }

    fn add(
        &mut self,
        survey: &Survey,
        identity: Identity,
        member: Option<Member>,
        kind: LockKind,
    ) -> LockId {
        if let Some(known) = self.ids.get(&(identity, kind)) {
            return *known;
        }
        let (many, private) = match identity {
            Identity::At(object, offsets) => (
                !offsets.is_exact() || !survey.is_single(object),
                kind != LockKind::Thread && !survey.is_shared(object),
            ),
            Identity::Started(object, _) => (!survey.is_single(object), false),
            _ => (true, false),
        };
        let is_one_per_thread = match identity {
            Identity::At(object, offsets) if private => {
                offsets.is_exact() && (!many || survey.is_thread_local(object))
            }
            _ => !many || identity == Identity::Stream,
        };
        let id = self.entries.next_idx();
        let mut entry = Entry {
            identity,
            kind,
            many,
            private,
            is_one_per_thread,
            kinds: Kinds::NONE,
            member,
            overlapping: vec![id],
        };
        entry.kinds = self.sources.kinds_of(survey, &entry);

        let mut neighbours: Vec<LockId> = match identity {
            Identity::At(..) | Identity::Started(..) => [identity.object(), None]
                .iter()
                .filter_map(|object| self.by_object.get(object))
                .flatten()
                .copied()
                .collect(),
            _ => self.entries.indices().collect(),
        };
        neighbours.sort_unstable();
        neighbours.dedup();
        self.by_object.entry(identity.object()).or_default().push(id);
        for other_id in neighbours {
            let other = &mut self.entries[other_id];
            if other.kind == kind
                && may_coincide(survey, (identity, member), (other.identity, other.member))
            {
                other.overlapping.push(id);
                entry.overlapping.push(other_id);
            }
        }
        self.ids.insert((identity, kind), id);
        self.entries.push(entry)
    }

    pub fn members(&self, set: LockSetId) -> &SmallSet<LockId> {
        &self.sets[set]
    }

    pub fn overlapping(&self, lock: LockId) -> &[LockId] {
        &self.entries[lock].overlapping
    }

    pub fn overlap(&self, a: LockId, b: LockId) -> bool {
        let (x, y) = (self.overlapping(a), self.overlapping(b));
        if x.len() < y.len() { x.contains(&b) } else { y.contains(&a) }
    }

    pub fn sets_overlap(&self, a: LockSetId, b: LockSetId) -> bool {
        a == b || self.sets[a].iter().any(|x| self.sets[b].iter().any(|y| self.overlap(*x, *y)))
    }

    /// The lock that a set stands for, when that is always the same one.
    pub fn single(&self, set: LockSetId) -> Option<LockId> {
        self.sets[set].single().filter(|lock| !self.entries[*lock].many)
    }

    /// Whether one thread always means the same lock by this set.
    pub fn is_always_same(&self, set: LockSetId) -> bool {
        self.sets[set].single().is_some_and(|lock| self.entries[lock].is_one_per_thread)
    }

    pub fn kind(&self, set: LockSetId) -> LockKind {
        self.entries[self.sets[set][0]].kind
    }

    pub fn kinds(&self, set: LockSetId) -> Kinds {
        self.sets[set].iter().fold(Kinds::NONE, |all, lock| all | self.entries[*lock].kinds)
    }
}

impl std::ops::Index<LockId> for Locks {
    type Output = Entry;

    fn index(&self, lock: LockId) -> &Entry {
        &self.entries[lock]
    }
}

type Described = (Identity, Option<Member>);

/// The lock at a spot, unless the spot cannot hold one of this kind.
fn identify(survey: &Survey, id: SpotId, kind: LockKind) -> Option<Described> {
    let spots = survey.regions.spots();
    let spot = spots.spots[id];
    let here = Identity::At(spot.object, spot.offsets);
    match (spots.origin(id), kind) {
        (Origin::Anywhere, _) => Some((Identity::Any, None)),
        (Origin::Thread(..) | Origin::FirstThread, LockKind::Thread) => Some((here, None)),
        (Origin::Function(_) | Origin::Thread(..) | Origin::FirstThread | Origin::Library, _)
        | (_, LockKind::Thread) => None,
        (Origin::Member(member), _) => Some((Identity::Member(member), Some(member))),
        _ => Some((here, spot.member.or_else(|| member_at(survey, spot.object, spot.offsets)))),
    }
}

/// A member that holds a pointer is no lock, whatever has flowed into a `void *`.
fn is_address_member(survey: &Survey, spot: SpotId) -> bool {
    let spots = survey.regions.spots();
    spots.spots[spot].member.map(|member| spots.layout.describe(member)).is_some_and(
        |(record, field)| {
            let types = spots.layout.types;
            !types.records[record].is_union && types.pointee(field.ty).is_some()
        },
    )
}

/// The innermost member that an object's type has at an offset.
fn member_at(survey: &Survey, object: ObjectId, offsets: Offsets) -> Option<Member> {
    let spots = survey.regions.spots();
    let ty = spots.objects[object].ty.filter(|_| offsets.stride != 1)?;
    let size = i64::try_from(spots.layout.types.size_of(ty)).ok().filter(|size| *size > 0)?;
    spots.layout.descend(ty, offsets.start.rem_euclid(size)).iter().rev().find_map(
        |step| match step.0 {
            Projection::Field(record, field) => Some(spots.layout.member(record, field)),
            Projection::Index(..) => None,
        },
    )
}

fn may_coincide(survey: &Survey, a: Described, b: Described) -> bool {
    use Identity::*;
    let spots = survey.regions.spots();

    match (a.0, b.0) {
        (Stream, Stream) => true,
        (Stream, _) | (_, Stream) => false,
        (At(x, first), At(y, second)) => x == y && first.overlaps(second),
        (Started(..), Started(..)) => a.0 == b.0,
        (Started(x, _), At(y, _)) | (At(y, _), Started(x, _)) => x == y,
        (Any, At(object, _)) | (At(object, _), Any) => {
            // A large program loses track of addresses often, but only of those that escape.
            survey.regions.is_small
                || spots.objects[object].escaped
                || survey.regions.can_be_named_outside(object)
                || matches!(spots.origins[object], Origin::Thread(..) | Origin::FirstThread)
        }
        (Any, _) | (_, Any) => true,
        (Member(member), At(object, _)) | (At(object, _), Member(member)) => {
            let found = &spots.objects[object];
            let is_bare =
                found.is_lock || found.typed && found.ty.is_some_and(|ty| spots.layout.is_leaf(ty));
            let other = if matches!(a.0, At(..)) { a.1 } else { b.1 };
            other.map_or(!is_bare, |other| spots.layout.share_memory(other, member))
        }
        (Member(x), Member(y)) => spots.layout.share_memory(x, y),
        (Member(_), Started(..)) | (Started(..), Member(_)) => false,
    }
}
