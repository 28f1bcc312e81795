//! A sorted set for the few locks, threads or creation points that one value stands for.

use smallvec::SmallVec;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SmallSet<T>(SmallVec<[T; 2]>);

impl<T: Copy + Ord> SmallSet<T> {
    pub fn of(value: T) -> Self {
        Self(smallvec::smallvec![value])
    }

    pub fn has(&self, value: T) -> bool {
        self.0.binary_search(&value).is_ok()
    }

    /// Returns whether the value is new.
    pub fn insert(&mut self, value: T) -> bool {
        let place = self.0.binary_search(&value);
        place.inspect_err(|index| self.0.insert(*index, value)).is_err()
    }

    /// Adds all of `other`, and returns whether any was new.
    pub fn absorb(&mut self, other: &Self) -> bool {
        let new: SmallVec<[T; 8]> = other.without(self).collect();
        match new[..] {
            [] => return false,
            [value] => return self.insert(value),
            _ => self.0.extend_from_slice(&new),
        }
        // Two sorted runs, which the stable sort merges in one pass.
        self.0.sort();
        true
    }

    pub fn union(&self, other: &Self) -> Self {
        let mut all = self.clone();
        if !other.is_empty() {
            all.absorb(other);
        }
        all
    }

    pub fn meets(&self, other: &Self) -> bool {
        self.iter().any(|value| other.has(*value))
    }

    /// This set, or if it is empty, the value.
    pub fn or(self, value: T) -> Self {
        if self.is_empty() { Self::of(value) } else { self }
    }

    /// The members that `other` lacks.
    pub fn without<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = T> + 'a {
        let mut rest = &other[..];
        self.iter().copied().filter(move |value| {
            while rest.first().is_some_and(|first| first < value) {
                rest = &rest[1..];
            }
            rest.first() != Some(value)
        })
    }

    pub fn retain(&mut self, mut keep: impl FnMut(T) -> bool) {
        self.0.retain(|value| keep(*value));
    }

    /// The only member.
    pub fn single(&self) -> Option<T> {
        match self.0[..] {
            [value] => Some(value),
            _ => None,
        }
    }
}

impl<T> Default for SmallSet<T> {
    fn default() -> Self {
        Self(SmallVec::new())
    }
}

impl<T> std::ops::Deref for SmallSet<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T: Ord> FromIterator<T> for SmallSet<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        let mut values: SmallVec<[T; 2]> = values.into_iter().collect();
        values.sort_unstable();
        values.dedup();
        Self(values)
    }
}
