//! The tree of threads, and which points of them can be occupied at once.

use super::Entrance;
use crate::domain::StateId;
use crate::small_set::SmallSet;
use crate::{Counter, LockId, Reason};
use index_vec::{IndexVec, define_index_type};
use rustc_hash::FxHashMap;

define_index_type! { pub struct ThreadId = u32; }

pub const FIRST: ThreadId = ThreadId::from_raw_unchecked(0);
/// Any number of threads that code outside the program runs, at any time.
pub const OUTSIDE: ThreadId = ThreadId::from_raw_unchecked(1);

/// One way in which a thread is started.
pub struct Start {
    pub parent: ThreadId,
    pub handle: LockId,
    /// What it starts with, where that tells it from the others with this handle.
    pub context: Option<StateId>,
    pub entrance: Option<Entrance>,
    /// How many like it may still run.
    pub running: Counter,
    pub siblings: Children,
    /// How many kinds of thread may have this handle. Further ones count as outside ones.
    pub fuel: usize,
}

/// A thread's children at one point of it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Children {
    pub live: SmallSet<LockId>,
    pub started: SmallSet<LockId>,
}

impl Children {
    pub fn absorb(&mut self, other: &Self) -> bool {
        self.live.absorb(&other.live) | self.started.absorb(&other.started)
    }
}

/// Where a thread is, as far as the order of threads cares.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Position {
    pub thread: ThreadId,
    pub children: Children,
    /// In a signal handler, which may run at any point of the thread.
    pub is_anywhere: bool,
}

#[derive(Default)]
struct Thread {
    /// Its parent, and the handle by which that knows it.
    origin: Option<(ThreadId, LockId)>,
    /// Its siblings when it is started.
    siblings: Children,
    /// How many that one parent starts can run at once.
    copies: Option<Counter>,
    /// The children that may still run when it ends.
    outliving: SmallSet<LockId>,
    /// Its descendants that start it again.
    restarters: SmallSet<ThreadId>,
    /// The only place where it is started. Once all are known, only if that is passed once.
    sole_start: Option<Entrance>,
}

pub struct Threads {
    threads: IndexVec<ThreadId, Thread>,
    ids: FxHashMap<(ThreadId, LockId, Option<StateId>), ThreadId>,
    kinds: FxHashMap<LockId, usize>,
    /// Without `main`, the first thread runs the constructors, before any client.
    has_main: bool,
}

impl Threads {
    pub fn new(has_main: bool) -> Self {
        Self {
            threads: [Thread::default(), Thread::default()].into_iter().collect(),
            ids: FxHashMap::default(),
            kinds: FxHashMap::default(),
            has_main,
        }
    }

    pub fn start(&mut self, start: Start) -> ThreadId {
        let Start { parent, handle, context, entrance, running, ref siblings, fuel } = start;
        let is_same =
            |id: &ThreadId| self.threads[*id].origin.is_some_and(|origin| origin.1 == handle);
        let ancestor = self.line(parent).find(is_same);
        if let Some(ancestor) = ancestor {
            self.threads[ancestor].restarters.insert(parent);
            return ancestor;
        }
        let kinds = self.kinds.entry(handle).or_default();
        let id = match self.ids.get(&(parent, handle, context)) {
            Some(known) => *known,
            None if *kinds >= fuel => return OUTSIDE,
            None => {
                *kinds += 1;
                let id = self.threads.push(Thread {
                    origin: Some((parent, handle)),
                    sole_start: entrance,
                    ..Thread::default()
                });
                *self.ids.entry((parent, handle, context)).or_insert(id)
            }
        };
        let thread = &mut self.threads[id];
        thread.sole_start.take_if(|first| Some(*first) != entrance);
        thread.siblings.absorb(siblings);
        thread.copies = thread.copies.max(Some(running.plus(Counter::ONE)));
        id
    }

    /// A parent that starts a thread once has one of it, however many others have the same handle.
    pub fn count_copies(&mut self, is_passed_once: impl Fn(Entrance) -> bool) {
        for thread in &mut self.threads {
            thread.sole_start.take_if(|start| !is_passed_once(*start));
        }
    }

    pub fn end(&mut self, thread: ThreadId, live: &SmallSet<LockId>) {
        self.threads[thread].outliving.absorb(live);
    }

    /// A thread and its ancestors.
    fn line(&self, thread: ThreadId) -> impl Iterator<Item = ThreadId> + '_ {
        std::iter::successors(Some(thread), |id| Some(self.threads[*id].origin?.0))
    }

    fn handle(&self, thread: ThreadId) -> Option<LockId> {
        Some(self.threads[thread].origin?.1)
    }

    /// Whether `thread` may still run after `ancestor` has ended.
    fn outlives(&self, thread: ThreadId, ancestor: ThreadId) -> bool {
        let is_unjoined = |id: ThreadId| {
            self.threads[id]
                .origin
                .is_some_and(|(parent, handle)| self.threads[parent].outliving.has(handle))
        };
        let leaks_copies = |id: ThreadId| {
            let between = |restarter: &ThreadId| {
                self.line(*restarter).take_while(move |step| *step != id).chain([id])
            };
            self.threads[id]
                .restarters
                .iter()
                .flat_map(between)
                .any(|step| !self.threads[step].outliving.is_empty())
        };
        leaks_copies(ancestor)
            || self
                .line(thread)
                .take_while(|id| *id != ancestor)
                .any(|id| is_unjoined(id) || leaks_copies(id))
    }

    /// Whether `thread`, which descends from `child`, may run when the parent has these children.
    fn is_alive(&self, children: &Children, child: ThreadId, thread: ThreadId) -> bool {
        self.handle(child).is_none_or(|handle| {
            children.live.has(handle)
                || children.started.has(handle) && self.outlives(thread, child)
        })
    }

    /// The nearest common ancestor of two threads, and its children that lead to each.
    fn fork(&self, a: ThreadId, b: ThreadId) -> Option<(ThreadId, [Option<ThreadId>; 2])> {
        let common = self.line(a).find(|id| self.line(b).any(|other| other == *id))?;
        Some((common, [a, b].map(|thread| self.line(thread).take_while(|id| *id != common).last())))
    }

    fn is_outside(&self, thread: ThreadId) -> bool {
        self.line(thread).any(|id| id == OUTSIDE)
    }

    /// Why two threads cannot be at these positions at once.
    pub fn separation(&self, a: &Position, b: &Position) -> Option<Reason> {
        if self.is_outside(a.thread) || self.is_outside(b.thread) {
            let constructs = !self.has_main && (a.thread == FIRST || b.thread == FIRST);
            return constructs.then_some(Reason::ThreadOrder);
        }
        let (common, branches) = self.fork(a.thread, b.thread)?;
        let has_copies = |id: ThreadId| {
            let thread = &self.threads[id];
            let overlaps = |own: ThreadId| {
                thread.origin.is_some()
                    && thread.sole_start.is_none()
                    && self.is_alive(&thread.siblings, id, own)
            };
            !thread.restarters.is_empty() || overlaps(a.thread) || overlaps(b.thread)
        };
        let is_seen = |at: &Position, child, thread| {
            at.is_anywhere || self.is_alive(&at.children, child, thread)
        };
        let at_start = |child: ThreadId| &self.threads[child].siblings;
        let overlap = self.line(common).any(has_copies)
            || match branches {
                [None, None] => return Some(Reason::SingleThread),
                [None, Some(child)] => is_seen(a, child, b.thread),
                [Some(child), None] => is_seen(b, child, a.thread),
                [Some(x), Some(y)] => {
                    self.is_alive(at_start(y), x, a.thread)
                        || self.is_alive(at_start(x), y, b.thread)
                }
            };
        // Each constructor of a library knows only the threads that it has started itself.
        (!overlap && (self.has_main || common != FIRST)).then_some(Reason::ThreadOrder)
    }

    /// Whether a thread may come to `later` when another is at its end, or after that.
    pub fn may_follow(&self, end: &Position, later: &Position) -> bool {
        if end.is_anywhere || self.separation(end, later).is_none() {
            return true;
        }
        let Some((common, branches)) = self.fork(end.thread, later.thread) else {
            return later.thread != FIRST;
        };
        let has_begun = |children: &Children, child| {
            self.handle(child).is_some_and(|handle| children.started.has(handle))
        };
        self.line(common).any(|id| has_begun(&self.threads[id].siblings, id))
            || match branches {
                [Some(child), None] => has_begun(&later.children, child),
                [Some(earlier), Some(child)] => has_begun(&self.threads[child].siblings, earlier),
                [None, _] => false,
            }
    }

    /// How many threads like this one can run at once.
    pub fn capacity(&self, thread: ThreadId) -> usize {
        let factors = self.line(thread).map(|id| {
            let own = &self.threads[id];
            let piles_up = self.handle(id).is_some_and(|handle| own.siblings.started.has(handle))
                && self.outlives(thread, id);
            match own.copies {
                _ if id == OUTSIDE || !own.restarters.is_empty() => usize::MAX,
                _ if own.sole_start.is_some() => 1,
                _ if piles_up => usize::MAX,
                Some(Counter::Finite(copies)) => copies as usize,
                Some(_) => usize::MAX,
                None => 1,
            }
        });
        factors.fold(1, usize::saturating_mul)
    }
}
