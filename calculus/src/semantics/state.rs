//! Run-time values and the state of one thread.

use crate::syntax::{BinderId, NodeId, SharedId};
use index_vec::{Idx, define_index_type};
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use std::hash::Hash;
use std::marker::PhantomData;

define_index_type! { pub(crate) struct StateId = u32; }
define_index_type! { pub(crate) struct ThreadId = u32; }
define_index_type! { pub(crate) struct LockId = u32; }
define_index_type! { pub(crate) struct ScopeId = u32; }

/// Where a thread or a lock comes from. This names it in the same way under every schedule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Origin {
    /// Its `spawn` or `new L`.
    pub node: NodeId,
    /// `None` for the main thread.
    pub creator: Option<ThreadId>,
    /// How many threads and locks its creator had made before.
    pub ordinal: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Value {
    Unit,
    Bool(bool),
    Int(i64),
    Lock(LockId),
    Function(NodeId, Scope),
}

/// The values of the variables, which stand in for the paper's substitutions.
pub(crate) type Scope = Option<ScopeId>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Binding {
    pub binder: BinderId,
    pub value: Value,
    pub outer: Scope,
}

/// An expression that waits for the value of its child at `position`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Frame {
    pub node: NodeId,
    pub position: usize,
    pub operands: Vec<Value>,
    pub scope: Scope,
}

/// The locks that a thread holds and how often, in order.
pub(crate) type Held = Vec<(LockId, u32)>;

/// A thread that stands before a global step.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct State {
    pub thread: ThreadId,
    pub created: u32,
    pub held: Held,
    pub stack: Vec<Frame>,
    pub node: NodeId,
    pub action: Action,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Action {
    Lock(LockId),
    Unlock(LockId),
    Read(SharedId),
    Write(SharedId, i64),
    Spawn(Scope),
    /// `any`.
    Choose,
    /// Goes on with `node`, after so many local steps that they may never end.
    Compute(Scope),
    End,
    /// Has run into this limit of the explorer.
    Beyond(&'static str),
}

/// A value, as far as types speak of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Shape {
    Unit,
    Bool,
    Int,
    /// With its creation point.
    Lock(NodeId),
    Function,
}

/// A thread seen at the start of an expression, or with a `result` at its end.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Observation {
    pub node: NodeId,
    pub result: Option<Shape>,
    pub held: Held,
}

/// Gives equal things one number, which makes states small and quick to compare.
pub(crate) struct Interner<I, T>(IndexSet<T, FxBuildHasher>, PhantomData<I>);

impl<I: Idx, T: Hash + Eq> Interner<I, T> {
    pub fn intern(&mut self, item: T) -> I {
        I::from_usize(self.0.insert_full(item).0)
    }

    pub fn contains(&self, item: &T) -> bool {
        self.0.contains(item)
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = (I, &T)> {
        self.0.iter().enumerate().map(|(index, item)| (I::from_usize(index), item))
    }
}

impl<I, T> Default for Interner<I, T> {
    fn default() -> Self {
        Self(IndexSet::default(), PhantomData)
    }
}

impl<I: Idx, T> std::ops::Index<I> for Interner<I, T> {
    type Output = T;

    fn index(&self, id: I) -> &T {
        &self.0[id.index()]
    }
}

impl State {
    pub fn holds(&self, lock: LockId) -> bool {
        self.held.iter().any(|&(held, _)| held == lock)
    }
}
