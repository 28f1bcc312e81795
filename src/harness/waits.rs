//! Finds the deadlocks in one reading of a process's wait-for graph.

use super::board::{Stack, Thread, Want};
use super::process::State;
use lock2race_typesys::CycleKind;
use std::collections::{BTreeMap, BTreeSet, VecDeque};

/// Threads that cannot go on, each waiting for the next.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Deadlock {
    pub kind: CycleKind,
    pub members: Vec<Member>,
    /// Set for a condition wait, unless every thread that could signal is stuck too.
    pub may_be_signalled: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Member {
    pub thread: Thread,
    /// Where it took the lock that another member wants.
    pub holds_at: Option<Stack>,
}

/// The threads of one process, and the kernel's word on those that still exist.
pub struct Graph<'a> {
    pub threads: Vec<&'a Thread>,
    pub states: BTreeMap<u64, State>,
}

/// A thread that is waited for, and where it took the lock that it is waited for with.
type Edge<'a> = (usize, Option<&'a Stack>);

impl<'a> Graph<'a> {
    pub fn deadlocks(&self) -> Vec<Deadlock> {
        let mut found = Vec::new();
        let mut cycles = BTreeSet::new();
        for start in (0..self.threads.len()).filter(|&index| self.is_blocked(index)) {
            let blockers = self.blockers(start);
            if let Some(&leaker) = blockers.iter().find(|edge| self.is_gone(edge.0)) {
                found.push(self.deadlock(CycleKind::Leak, &[leaker, (start, None)]));
            } else if let Some(cycle) = self.path(start, start) {
                if cycles.insert(cycle.iter().map(|edge| edge.0).collect::<BTreeSet<_>>()) {
                    found.push(self.deadlock(self.kind(&cycle), &cycle));
                }
            } else if matches!(self.threads[start].want, Some(Want::Signal(_))) {
                found.extend(self.starved_waits(start));
            }
        }
        found
    }

    /// The threads that wait for `waiter` are taken for those that would have signalled it.
    fn starved_waits(&self, waiter: usize) -> impl Iterator<Item = Deadlock> {
        let is_stuck = |index: usize| {
            let is_timed = matches!(self.threads[index].want, Some(Want::Retake(_)));
            self.is_blocked(index) && (!is_timed || self.path(index, waiter).is_some())
        };
        let stuck: BTreeSet<usize> = (0..self.threads.len()).filter(|&at| is_stuck(at)).collect();
        let tasks: BTreeSet<u64> = stuck.iter().map(|&index| self.threads[index].task).collect();
        let may_be_signalled = self.states.keys().any(|task| !tasks.contains(task));
        stuck.into_iter().filter_map(move |signaller| {
            let path = [vec![(signaller, None)], self.path(signaller, waiter)?].concat();
            Some(Deadlock { may_be_signalled, ..self.deadlock(CycleKind::Wait, &path) })
        })
    }

    /// A thread that shows a want may yet be on its way to a lock that it will get.
    fn is_blocked(&self, index: usize) -> bool {
        let thread = self.threads[index];
        let state = self.states.get(&thread.task);
        matches!(
            (thread.want, state),
            (Some(Want::Spin(_)), Some(_)) | (Some(_), Some(State::Asleep))
        )
    }

    fn is_gone(&self, index: usize) -> bool {
        self.threads[index].has_ended && !self.states.contains_key(&self.threads[index].task)
    }

    /// The threads that must each move before this one can.
    fn blockers(&self, index: usize) -> Vec<Edge<'a>> {
        let with = |test: &dyn Fn(&Thread) -> bool| {
            let threads = (0..).zip(&self.threads).filter(|(_, thread)| test(thread));
            threads.map(|(other, _)| (other, None)).collect()
        };
        match self.threads[index].want {
            None => Vec::new(),
            Some(Want::Exclusive(lock) | Want::Spin(lock)) => self.holders(lock, true),
            Some(Want::Signal(mutex) | Want::Retake(mutex)) => {
                self.holders(mutex, true).into_iter().filter(|edge| edge.0 != index).collect()
            }
            Some(Want::Join(handle)) => with(&|other| other.handle == handle && !other.has_ended),
            // A reader that sleeps while only readers hold the lock is queued behind a writer.
            Some(Want::Shared(lock)) => match self.holders(lock, false) {
                writers if !writers.is_empty() => writers,
                _ => with(&|other| other.want == Some(Want::Exclusive(lock))),
            },
        }
    }

    fn holders(&self, lock: u64, with_readers: bool) -> Vec<Edge<'a>> {
        let holds: Vec<_> = ((0..).zip(&self.threads))
            .filter_map(|(at, thread)| Some((at, thread.holds.iter().find(|h| h.lock == lock)?)))
            .collect();
        // Two owners mean that the memory was used again for another lock.
        let is_stale = holds.len() > 1 && holds.iter().any(|(_, hold)| !hold.is_shared);
        let counted = holds.into_iter().filter(|(_, hold)| with_readers || !hold.is_shared);
        counted.filter(|_| !is_stale).map(|(index, hold)| (index, Some(&hold.at))).collect()
    }

    /// The shortest way through blocked threads, without `from` at its start.
    fn path(&self, from: usize, to: usize) -> Option<Vec<Edge<'a>>> {
        let mut seen = BTreeSet::new();
        let mut queue = VecDeque::from([(from, Vec::new())]);
        while let Some((last, path)) = queue.pop_front() {
            for edge in self.blockers(last).into_iter().filter(|edge| self.is_blocked(edge.0)) {
                let path = [path.as_slice(), &[edge]].concat();
                if edge.0 == to {
                    return Some(path);
                }
                if seen.insert(edge.0) {
                    queue.push_back((edge.0, path));
                }
            }
        }
        None
    }

    fn kind(&self, cycle: &[Edge<'_>]) -> CycleKind {
        if cycle.iter().any(|edge| matches!(self.threads[edge.0].want, Some(Want::Join(_)))) {
            CycleKind::Join
        } else if cycle.iter().filter(|(_, holds_at)| holds_at.is_some()).count() == 1 {
            CycleKind::Relock
        } else {
            CycleKind::Order
        }
    }

    fn deadlock(&self, kind: CycleKind, edges: &[Edge<'_>]) -> Deadlock {
        let member = |&(index, holds_at): &Edge<'_>| Member {
            thread: self.threads[index].clone(),
            holds_at: holds_at.cloned(),
        };
        Deadlock { kind, members: edges.iter().map(member).collect(), may_be_signalled: false }
    }
}

#[cfg(test)]
mod tests {
    use super::super::board::Hold;
    use super::*;
    use State::{Asleep, Gone, Other};

    /// Each thread as the lock that it holds, what it wants and the kernel's word on it.
    fn deadlocks(threads: &[(u64, Option<Want>, State)]) -> Vec<(CycleKind, bool)> {
        let shown: Vec<Thread> = ((1..).zip(threads))
            .map(|(task, &(lock, want, state))| Thread {
                task,
                handle: task,
                has_ended: state == Gone,
                want,
                holds: vec![Hold { lock, is_shared: false, at: Vec::new() }],
                ..Thread::default()
            })
            .collect();
        let states = (1..).zip(threads.iter().map(|thread| thread.2));
        let states = states.filter(|&(_, state)| state != Gone).collect();
        let found = Graph { threads: shown.iter().collect(), states }.deadlocks();
        found.iter().map(|deadlock| (deadlock.kind, deadlock.may_be_signalled)).collect()
    }

    fn wants(lock: u64) -> Option<Want> {
        Some(Want::Exclusive(lock))
    }

    #[test]
    fn a_cycle_counts_once_and_only_when_all_of_it_sleeps() {
        let found = deadlocks(&[(1, wants(2), Asleep), (2, wants(1), Asleep)]);
        assert_eq!(found, [(CycleKind::Order, false)]);
        assert_eq!(deadlocks(&[(1, wants(2), Asleep), (2, wants(1), Other)]), []);
        assert_eq!(deadlocks(&[(1, wants(2), Asleep), (2, None, Asleep)]), []);
    }

    #[test]
    fn a_lock_that_has_a_new_owner_is_no_leak() {
        let (leaker, waiter) = ((1, None, Gone), (2, wants(1), Asleep));
        assert_eq!(deadlocks(&[leaker, waiter]), [(CycleKind::Leak, false)]);
        assert_eq!(deadlocks(&[leaker, waiter, (1, None, Other)]), []);
    }

    #[test]
    fn a_wait_is_certain_only_when_no_thread_is_left_to_signal() {
        let (waiter, signaller) = ((1, Some(Want::Signal(9)), Asleep), (2, wants(1), Asleep));
        let joiner = (3, Some(Want::Join(9)), Asleep);
        assert_eq!(deadlocks(&[waiter, signaller, joiner]), [(CycleKind::Wait, false)]);
        assert_eq!(deadlocks(&[waiter, signaller, (3, None, Asleep)]), [(CycleKind::Wait, true)]);
    }
}
