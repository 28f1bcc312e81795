//! The global steps (the paper's Table 4), waiting, deadlocks and races.

use super::local::Machine;
use super::state::{Action, Interner, LockId, Origin, StateId, ThreadId};
use crate::syntax::SharedId;
use index_vec::{Idx, IndexVec, index_vec};
use serde::Serialize;

/// The paper's σ ⊢ P.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Configuration {
    /// In the order of their threads. One that has ended stays only if it holds a lock.
    pub threads: Vec<StateId>,
    pub shared: IndexVec<SharedId, i64>,
}

/// The thread in this state takes its step, and reads or chooses `input`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Move {
    pub state: StateId,
    pub input: i64,
}

/// A global step that a thread takes or stands before.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Event {
    pub thread: String,
    pub line: u32,
    pub rule: &'static str,
    /// Such as `l1.lock`, with the lock's own name.
    pub action: String,
    pub holds: Vec<String>,
    /// The thread's state in the [`super::Automaton`].
    pub state: usize,
    pub input: i64,
}

/// Steps from the initial configuration, and the threads of interest where they lead.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Schedule {
    pub steps: Vec<Event>,
    pub standing: Vec<Event>,
}

impl Machine {
    pub fn initial(&mut self) -> Configuration {
        Configuration { threads: vec![self.main()], shared: index_vec![0; self.is_used.len()] }
    }

    /// R-Par: any thread may move, if the premise of its rule holds.
    pub fn moves(
        &self,
        from: &Configuration,
        state: StateId,
    ) -> impl Iterator<Item = Move> + use<> {
        let inputs = match self.states[state].action {
            Action::Lock(_) if self.waits_for(from, state).is_some() => [None, None],
            Action::Unlock(lock) if !self.states[state].holds(lock) => [None, None],
            Action::End | Action::Beyond(_) => [None, None],
            Action::Choose => [Some(1), Some(0)],
            Action::Read(variable) => [Some(from.shared[variable]), None],
            _ => [Some(0), None],
        };
        inputs.into_iter().flatten().map(move |input| Move { state, input })
    }

    pub fn step(&mut self, from: &Configuration, chosen: Move) -> Configuration {
        let mut to = from.clone();
        if let Action::Write(variable, value) = self.states[chosen.state].action
            && self.is_used[variable]
        {
            to.shared[variable] = value;
        }
        let successor = self.resume(chosen.state, chosen.input);
        to.threads.retain(|&state| state != chosen.state);
        to.threads.extend([successor.state].into_iter().chain(successor.spawned).filter(|&id| {
            self.states[id].action != Action::End || !self.states[id].held.is_empty()
        }));
        to.threads.sort_unstable_by_key(|&state| self.states[state].thread);
        to
    }

    /// Definition 1: the other thread that holds the lock which `state` tries for.
    pub fn waits_for(&self, at: &Configuration, state: StateId) -> Option<StateId> {
        let Action::Lock(lock) = self.states[state].action else { return None };
        at.threads.iter().copied().find(|&other| other != state && self.states[other].holds(lock))
    }

    /// Definition 2: the ring of waiting threads whose least state is `first`.
    pub fn deadlock(&self, at: &Configuration, first: StateId) -> Option<Vec<StateId>> {
        let mut next = self.waits_for(at, first)?;
        let mut ring = vec![first];
        while next > first && !ring.contains(&next) {
            ring.push(next);
            next = self.waits_for(at, next)?;
        }
        (next == first).then_some(ring)
    }

    /// Definition 5: the variable that `writer` is about to write and `other` to read or write.
    pub fn race(&self, writer: StateId, other: StateId) -> Option<SharedId> {
        let Action::Write(written, _) = self.states[writer].action else { return None };
        let (Action::Write(touched, _) | Action::Read(touched)) = self.states[other].action else {
            return None;
        };
        (writer != other && written == touched).then_some(written)
    }

    pub fn schedule(&self, steps: &[Move], standing: &[StateId]) -> Schedule {
        Schedule {
            steps: steps.iter().map(|&step| self.event(step)).collect(),
            standing: standing.iter().map(|&state| self.event(Move { state, input: 0 })).collect(),
        }
    }

    pub fn event(&self, Move { state: id, input }: Move) -> Event {
        let (state, program) = (&self.states[id], &self.program);
        let (rule, action) = match state.action {
            Action::Lock(lock) => ("R-Lock", format!("{}.lock", self.lock_name(lock))),
            Action::Unlock(lock) => ("R-Unlock", format!("{}.unlock", self.lock_name(lock))),
            Action::Read(variable) => ("R-Read", format!("?{}", program.tree.shared[variable])),
            Action::Write(variable, _) => {
                ("R-Write", format!("!{}", program.tree.shared[variable]))
            }
            Action::Spawn(_) => ("R-Spawn", format!("spawn {}", &program.names[state.node])),
            Action::Choose => ("R-Any", "any".to_owned()),
            Action::Compute(_) => ("R-Lift", "compute".to_owned()),
            Action::End => ("", "ended".to_owned()),
            Action::Beyond(limit) => ("", format!("beyond the bound: {limit}")),
        };
        let held = |&(lock, count): &(LockId, u32)| match count {
            1 => self.lock_name(lock),
            _ => format!("{} x{count}", self.lock_name(lock)),
        };
        Event {
            thread: self.thread_name(state.thread),
            line: program.location(state.node).line,
            rule,
            action,
            holds: state.held.iter().map(held).collect(),
            state: id.index(),
            input,
        }
    }

    /// The label π of a lock.
    pub fn creation_point(&self, lock: LockId) -> &str {
        &self.program.names[self.locks[lock].node]
    }

    fn lock_name(&self, lock: LockId) -> String {
        numbered(self.creation_point(lock), &self.locks, lock)
    }

    fn thread_name(&self, thread: ThreadId) -> String {
        match self.threads[thread] {
            Origin { creator: None, .. } => "main".to_owned(),
            Origin { node, .. } => numbered(&self.program.names[node], &self.threads, thread),
        }
    }
}

/// Tells apart the locks of one `new L`, or the threads of one `spawn`.
fn numbered<I: Idx>(name: &str, all: &Interner<I, Origin>, id: I) -> String {
    let is_sibling =
        |(_, other): &(I, &Origin)| other.node == all[id].node && other.creator.is_some();
    match all.iter().take(id.index()).filter(is_sibling).count() {
        0 => name.to_owned(),
        earlier => format!("{name}[{}]", earlier + 1),
    }
}
