//! What the analysis finds.

use crate::Counter;
use index_vec::{IndexVec, define_index_type};
use lock2race_ir::{FunctionId, GlobalId, Path, Site, Unanalysed};
use serde::{Deserialize, Serialize};

define_index_type! { pub struct LockId = u32; }
define_index_type! { pub struct StepId = u32; }
define_index_type! { pub struct PointId = u32; }
define_index_type! { pub struct ActivationId = u32; }
define_index_type! { pub struct ContextId = u32; }

/// The lock graph of a program, its abstract cycles and their second lock points.
#[derive(Debug, Default)]
pub struct Analysis {
    pub locks: IndexVec<LockId, Lock>,
    /// The lock graph between mutexes and once-controls, as (held, wanted).
    pub edges: Vec<(LockId, LockId)>,
    /// Refuted ones too. Several may share a kind and a set of lock names.
    pub cycles: Vec<Cycle>,
    pub steps: IndexVec<StepId, Step>,
    pub points: IndexVec<PointId, Point>,
    /// The calls that lead to second lock points.
    pub activations: IndexVec<ActivationId, Activation>,
    /// Functions that code outside the program may run, on any number of threads.
    pub entries: Vec<FunctionId>,
    pub has_main: bool,
    /// Functions that return a new object at each call.
    pub allocation_wrappers: Vec<FunctionId>,
    pub assumptions: Vec<Assumption>,
    /// What the effect system could not model. The front end's share stays in the program.
    pub unanalysed: Vec<Unanalysed>,
    /// The effect at each lock operation, when the options ask for it.
    pub effects: Vec<EffectAt>,
    /// Every summary that can run, when the options ask for effects.
    pub contexts: IndexVec<ContextId, Context>,
    /// The pairs of locks that may be one and the same, when the options ask for effects.
    pub overlaps: Vec<(LockId, LockId)>,
}

/// A function with the arguments and locks that some of its callers give it.
#[derive(Clone, Debug)]
pub struct Context {
    pub function: FunctionId,
    pub is_root: bool,
    pub starts_thread: bool,
    pub is_signal_handler: bool,
    pub calls: Vec<(Site, Transfer, ContextId)>,
    /// One for each path, without the locks that stay with the callers. The region of a `call`
    /// is what stays with this function.
    pub effects: Vec<EffectAt>,
}

/// An abstract lock: the locks of one creation point, or something else that threads wait for.
#[derive(Clone, Debug)]
pub struct Lock {
    /// As the source names it: `a`, `db.mu`, `struct conn.lock`, `thread poller`.
    pub name: String,
    pub kind: LockKind,
    /// Whether it may stand for more than one lock.
    pub many: bool,
    /// The variable and constant path, when it is one lock with static storage.
    pub address: Option<(GlobalId, Path)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum LockKind {
    /// A mutex, spin lock or read-write lock.
    Mutex,
    Once,
    Thread,
    Condition,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum CycleKind {
    Order,
    Relock,
    Join,
    Leak,
    Wait,
    DeclaredOrder,
}

/// An abstract cycle, or a fault of another kind.
///
/// The steps are those of `docs/`'s report format. In `Order`, `Join` and `Wait` cycles each
/// wants what the next holds, on different threads; a self-loop lists its step twice. `Relock`
/// has the thread's step, then the writer's if it needs one. `Leak` has the leaker's, then the
/// waiters'.
#[derive(Clone, Debug)]
pub struct Cycle {
    pub kind: CycleKind,
    pub locks: Vec<LockId>,
    pub steps: Vec<StepId>,
    /// One point for each step. Unless the cycle is refuted, threads can be at all of them at once.
    pub witness: Vec<PointId>,
    /// The other points that are part of some witness.
    pub other_points: Vec<PointId>,
    /// For steps `i < j`, why no two threads can be at them at once. A race checker that knows
    /// threads and common locks finds no race between exactly these.
    pub separated: Vec<(usize, usize, Reason)>,
    /// Why the cycle cannot close, by all that the analysis knows.
    pub refuted: Option<Reason>,
    /// The guess that the cycle rests on, if it does.
    pub guess: Option<String>,
    /// Set when the search ran out of budget: `steps` are then all the steps of a component of
    /// the lock graph, and any two of them, or one with itself, may be part of a deadlock.
    pub whole_component: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Reason {
    CommonLock,
    ThreadOrder,
    SingleThread,
    Ordered,
    Infeasible,
    NoRace,
}

/// Holding one lock and wanting another, with every place where that happens.
#[derive(Clone, Debug)]
pub struct Step {
    pub holds: Option<LockId>,
    pub wants: Option<LockId>,
    pub points: Vec<PointId>,
}

/// A static second lock point, in one thread and calling context.
#[derive(Clone, Debug)]
pub struct Point {
    pub step: StepId,
    pub activation: ActivationId,
    /// In the activation's function. A call, but for a leak it may be a `return`.
    pub site: Site,
    pub operation: Operation,
    /// The name of the function that the thread started in.
    pub thread: String,
    /// Where the held lock was taken, innermost first. Empty for a thread's own handle and for a
    /// condition that the thread is yet to signal.
    pub holds_at: Vec<Site>,
    /// `site` and the calls that lead to it, innermost first.
    pub wants_at: Vec<Site>,
    /// Whether it may run inside a signal handler.
    pub in_signal_handler: bool,
}

/// What a thread does at a second lock point.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Operation {
    /// Locks a mutex, spin lock or read-write lock, maybe through a function pointer.
    Lock,
    /// Takes its mutex again at the end of a condition wait.
    Retake,
    /// Waits for a condition to be signalled.
    Wait,
    Join,
    Once,
    /// Ends or is cancelled.
    End,
}

/// A function as it runs in one thread with certain locks held: the unit of cloning.
#[derive(Clone, Debug)]
pub struct Activation {
    pub function: FunctionId,
    /// One site may lead to several activations, and calls may form cycles.
    pub calls: Vec<(Site, Transfer, ActivationId)>,
    /// Whether it is entered from outside: `main`, an entry, a constructor or a handler.
    pub is_root: bool,
}

/// How a call site reaches a function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Transfer {
    /// The site names the function as its callee.
    Direct,
    /// The site starts a thread in the function.
    Spawn,
    /// Through a pointer, a library function or a signal.
    Indirect,
}

/// Something that the proof takes for granted.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Assumption {
    pub kind: String,
    pub detail: String,
}

/// The lock environment at one lock operation, joined over its calling contexts.
#[derive(Clone, Debug)]
pub struct EffectAt {
    pub site: Site,
    /// `lock`, `unlock` and so on.
    pub operation: &'static str,
    /// The library function that is called.
    pub primitive: Option<FunctionId>,
    /// The region of the operation's argument.
    pub region: Vec<LockId>,
    /// In a context, how many of the region's locks may be held at once.
    pub region_holds: Counter,
    /// The counters just before it.
    pub held: Vec<(LockId, Counter)>,
}

/// The memory that threads can touch at once.
#[derive(Debug, Default)]
pub struct Conflicts {
    pub conflicts: Vec<Conflict>,
    /// Variables with static storage that threads access, but never at once.
    pub safe: Vec<String>,
    pub assumptions: Vec<Assumption>,
    pub unanalysed: Vec<Unanalysed>,
}

/// Two accesses to one location that nothing keeps apart. The first is a write.
#[derive(Clone, Debug)]
pub struct Conflict {
    /// A variable's own name, or a member as locks are named.
    pub name: String,
    pub accesses: [Access; 2],
}

#[derive(Clone, Debug)]
pub struct Access {
    pub is_write: bool,
    pub thread: String,
    /// Innermost first.
    pub at: Vec<Site>,
}
