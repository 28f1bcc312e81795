//! The oracle: a search of every state that some schedule reaches.

use crate::compile::{Code, Instruction};
use crate::machine::{MAX_LOCKS, Machine, Rejected, State, require};
use crate::program::{Operation, Program, Protection, UNSET};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

const MAX_STATES: usize = 4_000;
const MAX_PRIVATE_STEPS: usize = 10_000;

/// The truth about a program.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Outcome {
    pub deadlocks: BTreeSet<Deadlock>,
    /// Whether it can hang at all: by a deadlock, or in a way that lock2race does not promise to
    /// find, such as a lost wake-up or endless retries.
    pub can_hang: bool,
    /// Whether the order in which it takes its locks has a cycle, harmful or not.
    pub has_inversion: bool,
}

/// The kinds of finding, with the meaning that reports give them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Deadlock {
    Order,
    Relock,
    Join,
    Leak,
    Wait,
}

impl Program {
    /// Tries every schedule and every result of `random()`. Gives nothing for a program with
    /// undefined behaviour or too many states.
    pub fn explore(&self) -> Option<Outcome> {
        if self.locks.len() > MAX_LOCKS || self.globals.len() >= usize::from(UNSET) {
            return None;
        }
        let machine = Machine { program: self, code: Code::new(self) };
        let is_try = |it: &Instruction| matches!(it, Instruction::Apply(Operation::Try(_)));
        let explorer = Explorer {
            has_try: machine.code.instructions.iter().any(is_try),
            uses_stack_of_main: self.uses_stack_of_main(),
            machine,
            taken_under: [0; MAX_LOCKS],
            outcome: Outcome::default(),
        };
        explorer.search().ok()
    }
}

struct Explorer<'a> {
    machine: Machine<'a>,
    has_try: bool,
    uses_stack_of_main: bool,
    /// For each lock, the other locks that were asked for while it was held, one bit for each.
    taken_under: [u16; MAX_LOCKS],
    outcome: Outcome,
}

impl Explorer<'_> {
    fn search(mut self) -> Result<Outcome, Rejected> {
        let start = self.settle(self.machine.start())?;
        let mut numbers = FxHashMap::from_iter([(start.clone(), 0)]);
        let mut predecessors = vec![Vec::new()];
        let mut pending = vec![(start, 0)];
        let mut exits = Vec::new();
        while let Some((state, number)) = pending.pop() {
            self.outcome.deadlocks.extend(self.deadlock(&state));
            if self.is_exiting(&state) {
                let is_alone = state.threads[1..].iter().all(|thread| thread.has_ended());
                require(is_alone || !self.uses_stack_of_main)?;
                exits.push(number);
            }
            for next in self.successors(&state)? {
                let known = *numbers.entry(self.settle(next)?).or_insert_with_key(|next| {
                    pending.push((next.clone(), predecessors.len()));
                    predecessors.push(Vec::new());
                    predecessors.len() - 1
                });
                predecessors[known].push(number);
            }
            require(numbers.len() <= MAX_STATES)?;
        }
        self.outcome.can_hang |=
            !self.outcome.deadlocks.is_empty() || !all_lead_to(exits, &predecessors);
        self.outcome.has_inversion = has_cycle(self.taken_under);
        Ok(self.outcome)
    }

    fn successors(&mut self, state: &State) -> Result<Vec<State>, Rejected> {
        let after = |me, dice| {
            let mut next = state.clone();
            self.machine.step(&mut next, me, dice).map(|()| next)
        };
        let mut successors = Vec::new();
        let mut sleepers = Vec::new();
        for (me, thread) in state.threads.iter().enumerate() {
            match self.machine.next(thread) {
                _ if thread.sleeps_on.is_some() => sleepers.push(me),
                None => {}
                Some(_) if me == 0 && self.is_exiting(state) => {}
                // No other thread can tell when the dice are thrown.
                Some(Instruction::Apply(Operation::Random(below))) => {
                    return (0..below).map(|dice| after(me, dice)).collect();
                }
                Some(instruction) => {
                    if let Instruction::Apply(Operation::Lock(_) | Operation::Try(_)) = instruction
                    {
                        let wanted = thread.operand();
                        for held in (0..MAX_LOCKS).filter(|&it| it != wanted && thread.holds(it)) {
                            self.taken_under[held] |= 1 << wanted;
                        }
                    }
                    if self.machine.blockers(state, me) == 0 {
                        successors.push(after(me, 0)?);
                    }
                }
            }
        }
        let is_still = successors.is_empty();
        for me in sleepers {
            self.outcome.can_hang |= is_still;
            if is_still && self.keeps_out_its_signaller(state, me) {
                self.outcome.deadlocks.insert(Deadlock::Wait);
            }
            let mut woken_spuriously = state.clone();
            woken_spuriously.thread(me).sleeps_on = None;
            successors.push(woken_spuriously);
        }
        Ok(successors)
    }

    /// Runs all steps whose place in a schedule makes no difference.
    fn settle(&self, mut state: State) -> Result<State, Rejected> {
        let mut steps = 0;
        loop {
            let before = steps;
            for me in 0..state.threads.len() {
                while self.is_private(&state, me) {
                    self.machine.step(&mut state, me, 0)?;
                    steps += 1;
                    require(steps <= MAX_PRIVATE_STEPS)?;
                }
            }
            if steps == before {
                return Ok(state);
            }
        }
    }

    /// Whether the next step can only help other threads on, so that it may as well run at once.
    fn is_private(&self, state: &State, me: usize) -> bool {
        use Operation::*;
        let thread = &state.threads[me];
        match self.machine.next(thread).filter(|_| thread.sleeps_on.is_none()) {
            None => false,
            Some(Instruction::Apply(operation)) => match operation {
                Random(_) | Lock(_) | Try(_) | Sleep(_) | Broadcast(_) => false,
                // A try can see that a lock is still held.
                Unlock => !self.has_try,
                LoadGlobal(global) | StoreGlobal(global) => {
                    self.machine.program.globals[usize::from(global)].protection
                        != Protection::Atomic
                }
                Join => self.machine.blockers(state, me) == 0,
                Return => me != 0 || !self.is_exiting(state),
                _ => true,
            },
            Some(_) => true,
        }
    }

    /// `main` stays at its return, since the others may run for any time before the process ends.
    fn is_exiting(&self, state: &State) -> bool {
        let main = &state.threads[0];
        main.frames.len() == 1
            && self.machine.next(main) == Some(Instruction::Apply(Operation::Return))
    }

    /// Finds threads that wait for each other, or for one that has ended.
    fn deadlock(&self, state: &State) -> Option<Deadlock> {
        let threads = 0..state.threads.len();
        let blockers: Vec<u8> =
            threads.clone().map(|me| self.machine.blockers(state, me)).collect();
        let mut stuck = u8::MAX;
        for _ in threads.clone() {
            for me in threads.clone() {
                if blockers[me] & stuck == 0 && !state.threads[me].has_ended() {
                    stuck &= !(1 << me);
                }
            }
        }
        let mut chain = vec![threads.clone().find(|&me| blockers[me] & stuck != 0)?];
        let cycle = loop {
            let next = (blockers[chain[chain.len() - 1]] & stuck).trailing_zeros() as usize;
            if state.threads[next].has_ended() {
                return Some(Deadlock::Leak);
            }
            match chain.iter().position(|&me| me == next) {
                Some(first) => break &chain[first..],
                None => chain.push(next),
            }
        };
        let wanted = state.threads[cycle[0]].operand();
        Some(if cycle.iter().any(|&me| self.is_joining(state, me)) {
            Deadlock::Join
        } else if cycle.iter().all(|&me| state.threads[me].operand() == wanted) {
            Deadlock::Relock
        } else {
            Deadlock::Order
        })
    }

    fn is_joining(&self, state: &State, me: usize) -> bool {
        self.machine.next(&state.threads[me]) == Some(Instruction::Apply(Operation::Join))
    }

    /// Whether a thread with a signal for the sleeper ahead of it waits for the sleeper's lock.
    fn keeps_out_its_signaller(&self, state: &State, sleeper: usize) -> bool {
        let condition = state.threads[sleeper].sleeps_on.expect("a sleeper");
        let signal = Instruction::Apply(Operation::Broadcast(condition));
        state.threads.iter().enumerate().any(|(other, thread)| {
            let mut ahead =
                thread.frames.iter().map(|frame| self.machine.code.rest_of_function(frame.place));
            self.machine.blockers(state, other) & (1 << sleeper) != 0
                && !self.is_joining(state, other)
                && ahead.any(|instructions| instructions.contains(&signal))
        })
    }
}

fn all_lead_to(mut goals: Vec<usize>, predecessors: &[Vec<usize>]) -> bool {
    let mut leads = vec![false; predecessors.len()];
    while let Some(state) = goals.pop() {
        if !std::mem::replace(&mut leads[state], true) {
            goals.extend(&predecessors[state]);
        }
    }
    !leads.contains(&false)
}

fn has_cycle(mut reaches: [u16; MAX_LOCKS]) -> bool {
    for middle in 0..MAX_LOCKS {
        for from in 0..MAX_LOCKS {
            if reaches[from] & (1 << middle) != 0 {
                reaches[from] |= reaches[middle];
            }
        }
    }
    (0..MAX_LOCKS).any(|lock| reaches[lock] & (1 << lock) != 0)
}
