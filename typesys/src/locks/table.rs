//! Numbers for the abstract locks that the lock graph and the reports speak of.

use super::identity::may_coincide;
use super::{AbstractLock, Identity, LockSetId, Locks, Traits};
use crate::regions::spots::ObjectId;
use crate::{LockId, LockKind};
use index_vec::IndexVec;
use rustc_hash::FxHashMap;
use std::sync::Arc;

pub struct Entry {
    pub lock: AbstractLock,
    pub traits: Traits,
    /// Sorted, and with itself.
    overlapping: Vec<LockId>,
}

pub struct Table<'p> {
    pub locks: &'p Locks<'p>,
    pub entries: IndexVec<LockId, Entry>,
    ids: FxHashMap<(Identity, LockKind), LockId>,
    by_object: FxHashMap<Option<ObjectId>, Vec<LockId>>,
    sets: FxHashMap<LockSetId, Arc<[LockId]>>,
}

impl<'p> Table<'p> {
    pub fn new(locks: &'p Locks<'p>) -> Self {
        let (entries, ids, by_object, sets) = Default::default();
        Self { locks, entries, ids, by_object, sets }
    }

    pub fn members(&mut self, set: LockSetId) -> Arc<[LockId]> {
        if let Some(known) = self.sets.get(&set) {
            return known.clone();
        }
        let mut members: Vec<LockId> =
            self.locks[set].members.iter().map(|it| self.number(*it)).collect();
        members.dedup();
        self.sets.entry(set).or_insert(members.into()).clone()
    }

    fn number(&mut self, lock: AbstractLock) -> LockId {
        if let Some(known) = self.ids.get(&(lock.identity, lock.kind)) {
            return *known;
        }
        let (id, object) = (self.entries.next_idx(), lock.identity.object());
        let mut overlapping: Vec<LockId> = match object {
            Some(_) => [object, None]
                .iter()
                .filter_map(|it| self.by_object.get(it))
                .flatten()
                .copied()
                .collect(),
            None => self.entries.indices().collect(),
        };
        overlapping
            .retain(|other| may_coincide(self.locks.survey, lock, self.entries[*other].lock));
        overlapping.iter().for_each(|other| self.entries[*other].overlapping.push(id));
        overlapping.push(id);
        overlapping.sort_unstable();
        self.by_object.entry(object).or_default().push(id);
        self.ids.insert((lock.identity, lock.kind), id);
        self.entries.push(Entry { lock, traits: self.locks.traits(lock), overlapping })
    }

    pub fn overlapping(&self, lock: LockId) -> &[LockId] {
        &self.entries[lock].overlapping
    }

    pub fn overlap(&self, a: LockId, b: LockId) -> bool {
        self.overlapping(a).binary_search(&b).is_ok()
    }

    pub fn kind(&self, lock: LockId) -> LockKind {
        self.entries[lock].lock.kind
    }

    pub fn identity(&self, lock: LockId) -> Identity {
        self.entries[lock].lock.identity
    }

    /// Whether a lock is a mutex or a once-control, which a thread takes and releases.
    pub fn is_plain(&self, lock: LockId) -> bool {
        matches!(self.kind(lock), LockKind::Mutex | LockKind::Once)
    }
}

impl std::ops::Index<LockId> for Table<'_> {
    type Output = Traits;

    fn index(&self, lock: LockId) -> &Traits {
        &self.entries[lock].traits
    }
}
