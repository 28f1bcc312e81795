//! The proof of Theorem 1, carried out: from a deadlock to the race right in front of it.

use super::{Reduction, Study};
use crate::Schedule;
use crate::instrument::{FreshNames, GATE};
use crate::semantics::{Action, Configuration, Machine, Move, StateId};

/// One schedule, in both programs.
#[derive(Clone, Debug, serde::Serialize)]
pub struct Approach {
    /// Into a deadlock of the original.
    pub original: Schedule,
    /// The same steps and their markers, up to a race on `variable`.
    pub race: Schedule,
    /// Onward by markers alone, into the same deadlock.
    pub deadlock: Schedule,
    pub variable: String,
}

impl Study<'_> {
    /// `None` if the original has no deadlock, or a broken rule has taken its race away.
    pub fn approach(&self, reduction: &mut Reduction) -> Option<Approach> {
        let deadlock = self.exploration.deadlocks.values().next()?;
        let cycles = self.cycles_of(&self.exploration, deadlock);
        let candidates: Vec<_> = cycles.flat_map(|cycle| reduction.plan.variables(cycle)).collect();
        let at = reduction.exploration.machine.initial();
        let mut replay = Replay {
            gate: FreshNames::new(self.analysed.program).take(GATE),
            variables: &reduction.variables,
            twins: vec![(StateId::new(0), at.threads[0])],
            machine: &mut reduction.exploration.machine,
            moves: Vec::new(),
            at,
        };
        for chosen in self.exploration.moves_to(deadlock.at) {
            replay.follow(&self.exploration.machine, chosen)?;
        }
        let (variable, race) = candidates.iter().find_map(|variable| {
            let name = &reduction.variables[variable.0 as usize];
            Some((name.clone(), replay.run_to_race(&deadlock.threads, name)?))
        })?;
        Some(Approach {
            original: self.exploration.schedule(deadlock),
            deadlock: replay.run_to_deadlock(&deadlock.threads)?,
            race,
            variable,
        })
    }
}

/// A run of the rewritten program that follows one of the original.
struct Replay<'a> {
    machine: &'a mut Machine,
    gate: String,
    variables: &'a [String],
    at: Configuration,
    moves: Vec<Move>,
    /// For each thread, its state in the original and here.
    twins: Vec<(StateId, StateId)>,
}

impl Replay<'_> {
    /// Runs the thread's markers, then the step that it takes in the original.
    fn follow(&mut self, original: &Machine, chosen: Move) -> Option<()> {
        let thread = self.twin(chosen.state)?;
        self.run_markers(thread, None)?;
        let state = self.twins[thread].1;
        let enabled: Vec<_> = self.machine.moves(&self.at, state).collect();
        let same = enabled.iter().find(|step| step.input == chosen.input).or(enabled.first())?;
        let successor = original.steps[&(chosen.state, chosen.input)];
        let spawned = self.take(thread, *same);
        self.twins[thread].0 = successor.state;
        self.twins.extend(successor.spawned.zip(spawned));
        Some(())
    }

    /// Brings two of the deadlocked threads to their accesses of `variable`, if they can race.
    fn run_to_race(&mut self, ring: &[StateId], variable: &str) -> Option<Schedule> {
        let threads: Vec<_> = ring.iter().filter_map(|&state| self.twin(state)).collect();
        let start = (self.at.clone(), self.moves.clone(), self.twins.clone());
        for (&first, &second) in threads.iter().flat_map(|a| threads.iter().map(move |b| (a, b))) {
            // The first may have to pass the gate before the second stops inside it.
            let arrived = self.run_to_access(first, variable, false).is_some()
                && self.run_to_access(second, variable, true).is_some();
            let [one, other] = [first, second].map(|thread| self.twins[thread].1);
            if arrived && self.machine.race(other, one).is_some() {
                return Some(self.machine.schedule(&self.moves, &[other, one]));
            }
            (self.at, self.moves, self.twins) = start.clone();
        }
        None
    }

    /// A step of a cycle through one creation point has both a gated write and a read.
    fn run_to_access(&mut self, thread: usize, variable: &str, is_gated: bool) -> Option<()> {
        loop {
            self.run_markers(thread, Some(variable))?;
            let state = self.twins[thread].1;
            let mut held = self.machine.states[state].held.iter();
            let holds_gate = held.any(|&(lock, _)| self.machine.creation_point(lock) == self.gate);
            if self.variable_at(state)? == variable && (is_gated || !holds_gate) {
                return Some(());
            }
            self.take(thread, self.machine.moves(&self.at, state).next()?);
        }
    }

    fn run_to_deadlock(&mut self, ring: &[StateId]) -> Option<Schedule> {
        let threads: Vec<_> = ring.iter().filter_map(|&state| self.twin(state)).collect();
        // A thread that finds the gate taken gets through in the second round.
        for &thread in threads.iter().chain(&threads) {
            _ = self.run_markers(thread, None);
        }
        let least = threads.iter().map(|&thread| self.twins[thread].1).min()?;
        Some(self.machine.schedule(&self.moves, &self.machine.deadlock(&self.at, least)?))
    }

    /// Runs a thread to its next step of the original, or to its access of `until`.
    fn run_markers(&mut self, thread: usize, until: Option<&str>) -> Option<()> {
        loop {
            let state = self.twins[thread].1;
            if !self.is_marker(state) || (until.is_some() && self.variable_at(state) == until) {
                return Some(());
            }
            self.take(thread, self.machine.moves(&self.at, state).next()?);
        }
    }

    /// Gives the thread that the step spawns.
    fn take(&mut self, thread: usize, chosen: Move) -> Option<StateId> {
        self.at = self.machine.step(&self.at, chosen);
        self.moves.push(chosen);
        let successor = self.machine.resume(chosen.state, chosen.input);
        self.twins[thread].1 = successor.state;
        successor.spawned
    }

    fn twin(&self, original: StateId) -> Option<usize> {
        self.twins.iter().position(|twin| twin.0 == original)
    }

    fn variable_at(&self, state: StateId) -> Option<&str> {
        match self.machine.states[state].action {
            Action::Read(variable) | Action::Write(variable, _) => {
                Some(&self.machine.program.tree.shared[variable])
            }
            _ => None,
        }
    }

    fn is_marker(&self, id: StateId) -> bool {
        let (state, tree) = (&self.machine.states[id], &self.machine.program.tree);
        let is_race_variable = |variable| self.variables.contains(&tree.shared[variable]);
        match state.action {
            Action::Lock(lock) | Action::Unlock(lock) => {
                self.machine.creation_point(lock) == self.gate
            }
            Action::Read(variable) | Action::Write(variable, _) => is_race_variable(variable),
            // The helper thread of a leak's marker.
            Action::Spawn(_) => matches!(
                tree[tree[state.node].children[0]].kind,
                crate::syntax::Kind::Write(variable) if is_race_variable(variable)
            ),
            _ => false,
        }
    }
}
