//! Small ids for values that are compared often.

use index_vec::Idx;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use std::hash::Hash;
use std::marker::PhantomData;

pub struct Interner<I, T> {
    values: IndexSet<T, FxBuildHasher>,
    ids: PhantomData<I>,
}

impl<I: Idx, T: Hash + Eq> Interner<I, T> {
    pub fn intern(&mut self, value: T) -> I {
        I::from_usize(self.values.insert_full(value).0)
    }

    pub fn find(&self, value: &T) -> Option<I> {
        self.values.get_index_of(value).map(I::from_usize)
    }

    pub fn iter(&self) -> impl Iterator<Item = (I, &T)> {
        self.values.iter().enumerate().map(|(index, value)| (I::from_usize(index), value))
    }
}

impl<I, T> Default for Interner<I, T> {
    fn default() -> Self {
        Self { values: IndexSet::default(), ids: PhantomData }
    }
}

impl<I: Idx, T> std::ops::Index<I> for Interner<I, T> {
    type Output = T;

    fn index(&self, id: I) -> &T {
        &self.values[id.index()]
    }
}
