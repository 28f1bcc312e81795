//! Tables that several threads fill at once, and whose contents do not depend on who came first.

use dashmap::DashMap;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;
use std::hash::{BuildHasher, Hash, Hasher};
use std::marker::PhantomData;

/// Names a value in a [`Pool`]. It is ordered and hashed by that value's hash, since its place in
/// the pool differs from run to run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Handle {
    hash: u32,
    place: u32,
}

impl Handle {
    /// One of the values that a pool starts with. These come before all others.
    pub const fn reserved(place: u32) -> Self {
        Self { hash: place, place }
    }
}

impl Hash for Handle {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u32(self.hash);
    }
}

pub trait Pooled: Copy {
    fn new(handle: Handle) -> Self;
    fn handle(self) -> Handle;
}

macro_rules! pooled_id {
    ($name:ident) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name($crate::pool::Handle);

        impl $crate::pool::Pooled for $name {
            fn new(handle: $crate::pool::Handle) -> Self {
                Self(handle)
            }

            fn handle(self) -> $crate::pool::Handle {
                self.0
            }
        }
    };
}
pub(crate) use pooled_id;

/// Keeps one copy of each value.
pub struct Pool<I, T> {
    values: boxcar::Vec<T>,
    by_hash: DashMap<u32, SmallVec<[Handle; 2]>, FxBuildHasher>,
    ids: PhantomData<I>,
}

impl<I: Pooled, T: Hash + Eq> Pool<I, T> {
    pub fn starting_with(reserved: impl IntoIterator<Item = T>) -> Self {
        let pool =
            Self { values: boxcar::Vec::new(), by_hash: DashMap::default(), ids: PhantomData };
        for value in reserved {
            let mut handles = pool.by_hash.entry(hash_of(&value)).or_default();
            handles.push(Handle::reserved(pool.values.push(value) as u32));
        }
        pool
    }

    pub fn intern(&self, value: T) -> I {
        let hash = hash_of(&value);
        let mut handles = self.by_hash.entry(hash).or_default();
        let known = handles.iter().find(|it| self.values[it.place as usize] == value).copied();
        I::new(known.unwrap_or_else(|| {
            let handle = Handle { hash, place: self.values.push(value) as u32 };
            handles.push(handle);
            handle
        }))
    }
}

/// Never that of a reserved handle.
fn hash_of(value: &impl Hash) -> u32 {
    let hash = FxBuildHasher.hash_one(value);
    ((hash ^ (hash >> 32)) as u32).max(u8::MAX.into())
}

impl<I: Pooled, T: Hash + Eq> Default for Pool<I, T> {
    fn default() -> Self {
        Self::starting_with([])
    }
}

impl<I: Pooled, T> std::ops::Index<I> for Pool<I, T> {
    type Output = T;

    fn index(&self, id: I) -> &T {
        &self.values[id.handle().place as usize]
    }
}

/// The results of a pure function.
pub struct Memo<K, V>(DashMap<K, V, FxBuildHasher>);

impl<K: Hash + Eq, V: Clone> Memo<K, V> {
    /// No lock is held meanwhile, so `compute` may ask for other keys.
    pub fn get(&self, key: K, compute: impl FnOnce() -> V) -> V {
        if let Some(known) = self.0.get(&key) {
            return known.clone();
        }
        let value = compute();
        self.0.insert(key, value.clone());
        value
    }
}

impl<K: Hash + Eq, V> Default for Memo<K, V> {
    fn default() -> Self {
        Self(DashMap::default())
    }
}
