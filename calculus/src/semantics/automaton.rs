//! The explored steps of each thread as a table, with which a page can run any schedule.

use super::explore::Exploration;
use super::global::{Event, Move};
use super::state::{Action, StateId};
use serde::Serialize;

/// A larger table would make a page slow to open. The states left out are the furthest ones.
const MAX_STATES: usize = 3000;

/// State 0 is the start of the main thread.
#[derive(Debug, Serialize)]
pub struct Automaton {
    states: Vec<ThreadState>,
}

#[derive(Debug, Serialize)]
struct ThreadState {
    #[serde(flatten)]
    event: Event,
    /// The expression, in UTF-16 units of the text.
    span: [usize; 2],
    held: Vec<usize>,
    lock: Option<usize>,
    variable: Option<usize>,
    /// What a write stores, if the program ever uses it.
    stores: Option<String>,
    next: Vec<Transition>,
}

/// Numbers of the program are strings, since JavaScript would round the large ones.
#[derive(Debug, Serialize)]
struct Transition {
    input: String,
    state: usize,
    spawned: Option<usize>,
}

impl Exploration {
    pub fn automaton(&self) -> Automaton {
        let count = self.machine.states.len().min(MAX_STATES);
        let mut states: Vec<_> = (0..count).map(|id| self.thread_state(StateId::new(id))).collect();
        let mut steps: Vec<_> = self.machine.steps.iter().collect();
        steps.sort_unstable_by_key(|(key, _)| **key);
        for (&(from, input), to) in steps {
            let (state, spawned) = (to.state.index(), to.spawned.map(StateId::index));
            if from.index().max(state).max(spawned.unwrap_or(0)) < count {
                let input = input.to_string();
                states[from.index()].next.push(Transition { input, state, spawned });
            }
        }
        Automaton { states }
    }

    fn thread_state(&self, id: StateId) -> ThreadState {
        let (state, program) = (&self.machine.states[id], &self.machine.program);
        let span = program.tree[state.node].span;
        let units = |offset: u32| program.text()[..offset as usize].encode_utf16().count();
        let (lock, variable, stores) = match state.action {
            Action::Lock(lock) | Action::Unlock(lock) => (Some(lock.index()), None, None),
            Action::Read(variable) => (None, Some(variable.index()), None),
            Action::Write(variable, value) => {
                let stores = self.machine.is_used[variable].then(|| value.to_string());
                (None, Some(variable.index()), stores)
            }
            _ => (None, None, None),
        };
        ThreadState {
            event: self.machine.event(Move { state: id, input: 0 }),
            span: [units(span.start), units(span.end)],
            held: state.held.iter().map(|held| held.0.index()).collect(),
            lock,
            variable,
            stores,
            next: Vec::new(),
        }
    }
}
