//! What one step of one thread does.

use crate::compile::{Code, Instruction};
use crate::program::{Access, LockKind, Operation, Program, Protection, UNSET, Value};
use std::rc::Rc;

pub(crate) const MAX_LOCKS: usize = 16;
const MAX_THREADS: usize = 7;
const MAX_DEPTH: usize = 12;

/// The program has undefined or unspecified behaviour, or is too large to explore.
pub(crate) struct Rejected;

pub(crate) fn require(condition: bool) -> Result<(), Rejected> {
    if condition { Ok(()) } else { Err(Rejected) }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct State {
    pub threads: Vec<Rc<Thread>>,
    globals: Vec<Value>,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Thread {
    /// Empty once the thread has ended.
    pub frames: Vec<Frame>,
    stack: Vec<Value>,
    exclusive: [u8; MAX_LOCKS],
    shared: [u8; MAX_LOCKS],
    pub sleeps_on: Option<u8>,
    /// The writers-first lock at which it holds back new readers.
    queued_at: Option<Value>,
    /// Joined or detached.
    claimed: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Frame {
    pub place: usize,
    base: usize,
}

impl Thread {
    pub fn has_ended(&self) -> bool {
        self.frames.is_empty()
    }

    pub fn holds(&self, lock: usize) -> bool {
        self.exclusive[lock] > 0 || self.shared[lock] > 0
    }

    /// The last operand of the next operation.
    pub fn operand(&self) -> usize {
        usize::from(self.stack[self.stack.len() - 1])
    }

    fn pop(&mut self) -> Value {
        self.stack.pop().expect("an operand")
    }

    fn frame(&mut self) -> &mut Frame {
        self.frames.last_mut().expect("a running thread")
    }

    fn slot(&mut self) -> &mut Value {
        let index = self.frame().base + usize::from(self.pop());
        &mut self.stack[index]
    }
}

impl State {
    pub fn thread(&mut self, me: usize) -> &mut Thread {
        Rc::make_mut(&mut self.threads[me])
    }
}

pub(crate) struct Machine<'a> {
    pub program: &'a Program,
    pub code: Code,
}

impl Machine<'_> {
    pub fn start(&self) -> State {
        // No program has the handle of `main`, so a handle of 0 is an invalid one.
        let mut main = Thread { claimed: true, ..Thread::default() };
        self.enter(&mut main, 0, Vec::new());
        let globals = self.program.globals.iter().map(|global| global.initial).collect();
        State { threads: vec![Rc::new(main)], globals }
    }

    pub fn next(&self, thread: &Thread) -> Option<Instruction> {
        thread.frames.last().map(|frame| self.code.instructions[frame.place])
    }

    /// The threads that keep `me` from its next step, one bit for each.
    pub fn blockers(&self, state: &State, me: usize) -> u8 {
        let thread = &state.threads[me];
        match self.next(thread) {
            _ if thread.sleeps_on.is_some() => 0,
            Some(Instruction::Apply(Operation::Lock(access))) if !self.must_queue(thread) => {
                let lock = thread.operand();
                let is_refused = thread.exclusive[lock] > 0 && self.refuses_relock(lock);
                if is_refused { 0 } else { self.in_the_way(state, me, lock, access) }
            }
            Some(Instruction::Apply(Operation::Join)) if thread.operand() != 0 => {
                u8::from(!state.threads[thread.operand()].has_ended()) << thread.operand()
            }
            _ => 0,
        }
    }

    /// Runs the next instruction of a thread that nothing blocks. `dice` is what `random()` gives.
    pub fn step(&self, state: &mut State, me: usize, dice: Value) -> Result<(), Rejected> {
        let thread = state.thread(me);
        if self.must_queue(thread) {
            thread.queued_at = Some(thread.operand() as Value);
            return Ok(());
        }
        let instruction = self.next(thread).expect("a running thread");
        thread.frame().place += 1;
        match instruction {
            Instruction::Push(value) => thread.stack.push(value),
            Instruction::Drop => _ = thread.pop(),
            Instruction::Jump(target) => thread.frame().place = target,
            Instruction::JumpIfZero(target) => {
                if thread.pop() == 0 {
                    thread.frame().place = target;
                }
            }
            Instruction::Apply(Operation::Random(_)) => thread.stack.push(dice),
            Instruction::Apply(Operation::Call(count)) => {
                let arguments = thread.stack.split_off(thread.stack.len() - usize::from(count));
                let function = thread.pop();
                self.enter(thread, function, arguments);
                require(thread.frames.len() <= MAX_DEPTH)?;
            }
            Instruction::Apply(Operation::Return) if thread.frames.len() > 1 => {
                let (result, base) = (thread.pop(), thread.frame().base);
                thread.frames.pop();
                thread.stack.truncate(base);
                thread.stack.push(result);
            }
            Instruction::Apply(Operation::Return | Operation::ExitThread) => self.end(thread)?,
            Instruction::Apply(operation) => {
                let result = self.apply(state, me, operation)?;
                state.thread(me).stack.push(result);
            }
        }
        Ok(())
    }

    fn apply(&self, state: &mut State, me: usize, operation: Operation) -> Result<Value, Rejected> {
        let thread = state.thread(me);
        let mut binary = |function: fn(Value, Value) -> Option<Value>| {
            let (right, left) = (thread.pop(), thread.pop());
            function(left, right).ok_or(Rejected)
        };
        match operation {
            Operation::Add => binary(Value::checked_add),
            Operation::Subtract => binary(Value::checked_sub),
            Operation::Remainder => binary(Value::checked_rem),
            Operation::Equal => binary(|a, b| Some((a == b).into())),
            Operation::Differ => binary(|a, b| Some((a != b).into())),
            Operation::Less => binary(|a, b| Some((a < b).into())),
            Operation::Within(length) => {
                Some(thread.pop()).filter(|&it| it < length).ok_or(Rejected)
            }
            Operation::Load => Some(*thread.slot()).filter(|&it| it != UNSET).ok_or(Rejected),
            Operation::Store => {
                let value = thread.pop();
                *thread.slot() = value;
                Ok(value)
            }
            Operation::LoadGlobal(global) => self.global(state, me, global, None),
            Operation::StoreGlobal(global) => {
                let value = thread.pop();
                self.global(state, me, global, Some(value))
            }
            Operation::LoadMember(offset) => {
                let member = member(thread.pop(), offset)?;
                Some(state.globals[member]).filter(|&it| it != UNSET).ok_or(Rejected)
            }
            Operation::StoreMember(offset) => {
                let (value, member) = (thread.pop(), member(thread.pop(), offset)?);
                require(state.globals[member] == UNSET || state.threads.len() == 1)?;
                state.globals[member] = value;
                Ok(value)
            }
            Operation::Allocate(next) => {
                let size = thread.pop();
                let next = &mut state.globals[usize::from(next)];
                Ok(std::mem::replace(next, next.checked_add(size).ok_or(Rejected)?))
            }
            Operation::Lock(access) | Operation::Try(access) => self.take(state, me, access),
            Operation::Unlock => self.release(thread),
            Operation::Sleep(condition) => {
                require(thread.exclusive[thread.operand()] == 1)?;
                thread.sleeps_on = Some(condition);
                self.release(thread)
            }
            Operation::Broadcast(condition) => {
                for other in 0..state.threads.len() {
                    if state.threads[other].sleeps_on == Some(condition) {
                        state.thread(other).sleeps_on = None;
                    }
                }
                Ok(0)
            }
            Operation::Spawn => {
                let (argument, function) = (thread.pop(), thread.pop());
                let mut child = Thread::default();
                self.enter(&mut child, function, vec![argument]);
                state.threads.push(Rc::new(child));
                require(state.threads.len() <= MAX_THREADS)?;
                Ok(state.threads.len() as Value - 1)
            }
            Operation::Join | Operation::Detach => {
                let other = usize::from(thread.pop());
                require(!std::mem::replace(&mut state.thread(other).claimed, true))?;
                Ok(0)
            }
            _ => unreachable!("`step` runs {operation:?}"),
        }
    }

    fn enter(&self, thread: &mut Thread, function: Value, mut slots: Vec<Value>) {
        let function = usize::from(function);
        slots.resize(self.program.functions[function].slots.into(), UNSET);
        thread.frames.push(Frame { place: self.code.starts[function], base: thread.stack.len() });
        thread.stack.extend(slots);
    }

    /// Only a pthread mutex has defined behaviour after its owner has ended.
    fn end(&self, thread: &mut Thread) -> Result<(), Rejected> {
        use LockKind::*;
        thread.frames.clear();
        thread.stack.clear();
        require(self.program.locks.iter().enumerate().all(|(lock, kind)| {
            !thread.holds(lock) || matches!(kind, Normal | Recursive | ErrorChecking)
        }))
    }

    fn global(
        &self,
        state: &mut State,
        me: usize,
        global: u8,
        new: Option<Value>,
    ) -> Result<Value, Rejected> {
        let global = usize::from(global);
        require(match self.program.globals[global].protection {
            Protection::Atomic => true,
            Protection::Fixed => new.is_none() || state.threads.len() == 1,
            Protection::Lock(lock) => state.threads[me].exclusive[usize::from(lock)] > 0,
        })?;
        state.globals[global] = new.unwrap_or(state.globals[global]);
        require(state.globals[global] != UNSET)?;
        Ok(state.globals[global])
    }

    fn take(&self, state: &mut State, me: usize, access: Access) -> Result<Value, Rejected> {
        let lock = usize::from(state.thread(me).pop());
        let is_busy = self.in_the_way(state, me, lock, access) != 0;
        let thread = state.thread(me);
        // POSIX lets a writer's second request either fail or hang.
        let is_rwlock =
            matches!(self.program.locks[lock], LockKind::ReadersFirst | LockKind::WritersFirst);
        require(!is_rwlock || thread.exclusive[lock] == 0)?;
        if is_busy {
            return Ok(1);
        }
        thread.queued_at = None;
        let count = match access {
            Access::Exclusive => &mut thread.exclusive[lock],
            Access::Shared => &mut thread.shared[lock],
        };
        *count += 1;
        require(usize::from(*count) <= MAX_DEPTH)?;
        Ok(0)
    }

    fn release(&self, thread: &mut Thread) -> Result<Value, Rejected> {
        let lock = usize::from(thread.pop());
        if thread.exclusive[lock] > 0 {
            thread.exclusive[lock] -= 1;
        } else if thread.shared[lock] > 0 {
            thread.shared[lock] -= 1;
        } else {
            let kind = self.program.locks[lock];
            require(matches!(kind, LockKind::Recursive | LockKind::ErrorChecking))?;
            return Ok(1);
        }
        Ok(0)
    }

    fn in_the_way(&self, state: &State, me: usize, lock: usize, access: Access) -> u8 {
        let is_recursive =
            matches!(self.program.locks[lock], LockKind::Recursive | LockKind::C11Recursive);
        let mut threads = 0;
        for (index, other) in state.threads.iter().enumerate() {
            let conflicts = match access {
                Access::Exclusive => other.holds(lock) && !(is_recursive && index == me),
                Access::Shared => {
                    other.exclusive[lock] > 0 || other.queued_at == Some(lock as Value)
                }
            };
            threads |= u8::from(conflicts) << index;
        }
        threads
    }

    fn refuses_relock(&self, lock: usize) -> bool {
        use LockKind::*;
        matches!(self.program.locks[lock], ErrorChecking | ReadersFirst | WritersFirst)
    }

    /// A writer takes a writers-first lock in two steps: it queues, and then it enters.
    fn must_queue(&self, thread: &Thread) -> bool {
        self.next(thread) == Some(Instruction::Apply(Operation::Lock(Access::Exclusive)))
            && self.program.locks[thread.operand()] == LockKind::WritersFirst
            && thread.queued_at.is_none()
    }
}

fn member(record: Value, offset: u8) -> Result<usize, Rejected> {
    require(record != 0)?;
    Ok(usize::from(record) + usize::from(offset))
}
