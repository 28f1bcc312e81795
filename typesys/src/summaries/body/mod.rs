//! A function's body, sliced to the operations that can bear on a wait.

mod calls;
mod graph;
mod relevance;

pub use calls::CallPlan;

use super::Interface;
use super::schedule::Known;
use super::solver::Precision;
use crate::flow::Flow;
use crate::locks::LockSetId;
use crate::outline::Outline;
use crate::regions::InstanceId;
use crate::small_set::SmallSet;
use crate::survey::writes::{CellId, Stability};
use index_vec::{IndexVec, define_index_type};
use lock2race_ir::{BlockId, Instruction, LocalId};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

define_index_type! { pub struct NodeId = u32; }

pub struct Body<'p> {
    pub instance: InstanceId,
    pub outline: &'p Outline<'p>,
    pub flow: &'p Flow,
    /// Each comes after those that lead to it, but for loops. The first is the entry.
    pub nodes: IndexVec<NodeId, Node<'p>>,
    /// Where each block leads, past those in which nothing happens.
    pub entries: IndexVec<BlockId, Option<NodeId>>,
    /// The node after each `setjmp`, by the number of its call.
    pub landings: FxHashMap<u32, NodeId>,
    pub interface: Interface,
    /// Whether every test is followed, and not only those of parameters and settings.
    pub is_detailed: bool,
    /// Whether it takes or releases a lock, itself or through a callee that returns so.
    pub changes_locks: bool,
    pub has_values: bool,
    /// What each loop may release or join. `None` for a loop that bears on nothing.
    pub loops: Vec<Option<Vec<LockSetId>>>,
    /// The locks that the function releases itself, or through a callee that does not take them.
    pub unlocks: SmallSet<LockSetId>,
    /// The number of nodes and operations.
    pub size: usize,
    needed: fixedbitset::FixedBitSet,
    precision: Precision,
    /// The summarised callees, with how they stood when the slice was made.
    callees: Vec<(InstanceId, Sliced)>,
}

/// What a slice takes from a callee's summary.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Sliced {
    changes_locks: bool,
    has_returned: bool,
    releases: usize,
}

pub struct Node<'p> {
    pub block: BlockId,
    pub operations: Vec<Operation<'p>>,
    pub end: End,
    /// Control can come back to it: a loop's head, or the place after a `setjmp`.
    pub is_revisited: bool,
    /// Sorted.
    pub live: SmallVec<[LocalId; 6]>,
}

pub enum End {
    /// The block goes on in the next node.
    Next,
    /// The block's terminator is evaluated.
    Terminator,
    AnyOf(SmallVec<[NodeId; 2]>),
}

pub struct Operation<'p> {
    /// In the block.
    pub index: u32,
    pub instruction: &'p Instruction,
    /// The followed classes that it may write, as bits.
    pub writes: u64,
    pub role: Role,
}

pub enum Role {
    /// Its result is unknown, and so is what it writes.
    Opaque,
    Computed,
    /// A load or store, with its cell if that keeps its value for this thread.
    Memory(Option<(CellId, Stability)>),
    Call(Box<CallPlan>),
}

impl Sliced {
    fn of(known: Known, callee: InstanceId) -> Self {
        let summary = known.of(callee);
        let states = summary.plain_exits.iter().map(|exit| &known.all.domain.states[exit.1]);
        Self {
            changes_locks: summary.interface.changes_locks,
            has_returned: !summary.exits.is_empty(),
            releases: states.map(|state| state.releases.len() + state.may_release.len()).sum(),
        }
    }
}

impl<'p> Body<'p> {
    pub fn slice(known: Known<'_, 'p>, instance: InstanceId, precision: Precision) -> Self {
        graph::build(relevance::Relevance::find(known, instance, precision))
    }

    /// Whether slicing it anew would make a difference.
    pub fn is_current(&self, known: Known, precision: Precision) -> bool {
        self.precision == precision
            && self.callees.iter().all(|(callee, old)| *old == Sliced::of(known, *callee))
    }

    pub fn needs(&self, register: LocalId) -> bool {
        self.needed.contains(register.index())
    }

    pub fn unrolls(&self) -> bool {
        self.precision == Precision::Paths
    }
}
