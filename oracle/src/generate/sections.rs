//! Critical sections, in all their shapes, and the control flow around them.

use super::locks::Lock;
use super::{Block, Defence, Generator, Scope, Shape, around, is_zero};
use crate::program::{Access, Expression, LockKind, Operation, Protection, Statement, Term, UNSET};

const MAX_DEPTH: usize = 5;

impl Generator {
    /// A piece of a thread's work, under the program's defence.
    pub(super) fn task(&mut self, scope: &Scope) -> Block {
        let scope = &Scope { depth: 0, ..scope.clone() };
        let facing = |reversed| Scope { reversed, ..scope.clone() };
        let either = facing(self.percent(45));
        let defence = self.defence;
        match defence {
            Defence::Ranks | Defence::Phases => self.statement(scope),
            Defence::None | Defence::Tries => self.statement(&either),
            Defence::Gate if scope.held.is_empty() && self.uses(Shape::Heap, 20) => {
                self.behind_new_node(&either, Self::statement)
            }
            Defence::Gate if scope.held.is_empty() && self.is_careful() => {
                let mut gate = self.gate.clone().expect("a gate");
                if gate.kind.is_rwlock() && self.percent(35) {
                    gate.access = Access::Shared;
                }
                let body = self.statement(&either.holding(&gate));
                around(self.take(&gate), body, self.release(&gate))
            }
            Defence::Gate => self.statement(&either),
            Defence::Modes => {
                let (setting, mut block) = if self.is_careful() {
                    (self.mode.clone(), Vec::new())
                } else {
                    (self.flag.clone(), vec![self.flag.assign(&Expression::random(2)).run()])
                };
                let (test, otherwise) = if either.reversed {
                    (is_zero(&setting), facing(false))
                } else {
                    (setting, facing(true))
                };
                let otherwise =
                    if self.percent(30) { self.section(&otherwise) } else { Vec::new() };
                block.insert(0, Statement::If(test, self.section(&either), otherwise));
                block
            }
        }
    }

    /// What happens under a lock.
    pub(super) fn inside(&mut self, scope: &Scope) -> Block {
        let held = scope.held.iter().filter(|lock| lock.rank >= -1).count();
        let chance = [90, 90, 20, 0][held.min(3)];
        if self.percent(chance) { self.statement(scope) } else { Vec::new() }
    }

    fn statement(&mut self, scope: &Scope) -> Block {
        if scope.depth > MAX_DEPTH {
            return Vec::new();
        }
        let nested = &scope.nested();
        if self.uses(Shape::Tables, 20) {
            return self.call_method(scope);
        } else if self.uses(Shape::Callbacks, 25) {
            return self.call_back(scope);
        } else if self.uses(Shape::Heap, 8) {
            return self.use_nodes(nested);
        }
        match self.rng.u8(..100) {
            0..8 => {
                let test = self.test();
                let otherwise = if self.percent(40) { self.statement(nested) } else { Vec::new() };
                vec![Statement::If(test, self.statement(nested), otherwise)]
            }
            8..11 => {
                let counter = self.local(scope, "n", "int @");
                vec![counter.count(&Expression::number(2), self.statement(nested))]
            }
            11..14 => vec![Expression::random(2).repeat(self.statement(nested))],
            14..24 => self.call_helper(scope),
            24..28 => [self.call_once(scope), self.statement(nested)].concat(),
            28..30 => {
                let change = self.flag.assign(&Expression::random(2)).run();
                [vec![change], self.statement(nested)].concat()
            }
            30..34 => [self.statement(nested), self.statement(nested)].concat(),
            34..38 if scope.owns_held && !scope.held.is_empty() => self.let_go(scope),
            38..41 if scope.owns_held && !scope.held.is_empty() => {
                [self.early_exit(scope), self.statement(nested)].concat()
            }
            _ => self.section(scope),
        }
    }

    fn test(&mut self) -> Expression {
        match self.rng.u8(..10) {
            0 => self.mode.clone(),
            1 => is_zero(&self.flag),
            _ => Expression::random(2),
        }
    }

    /// Releases a held lock for a while.
    fn let_go(&mut self, scope: &Scope) -> Block {
        let mut without = scope.nested();
        let last = without.held.len() - 1;
        let lock = without.held.remove(if self.percent(70) { last } else { 0 });
        around(self.release(&lock), self.statement(&without), self.take(&lock))
    }

    /// Leaves the thread's function on an error, and now and then forgets an unlock.
    fn early_exit(&mut self, scope: &Scope) -> Block {
        let mut exit = Vec::new();
        for lock in scope.held.iter().rev() {
            if self.percent(75) {
                exit.push(self.release(lock).run());
            }
        }
        exit.push(if scope.function != 0 && self.percent(40) {
            Operation::ExitThread.of([]).written("pthread_exit(0)").run()
        } else {
            Expression::number(0).returned()
        });
        vec![Expression::random(2).then(exit)]
    }

    /// Takes a lock that the ranks allow here, does something, and releases it.
    pub(super) fn section(&mut self, scope: &Scope) -> Block {
        let group = self.group.clone().filter(|group| fits(scope, group.rank));
        if let Some(group) = group.filter(|_| self.percent(50)) {
            return self.group_section(scope, &group);
        }
        let Some(lock) = self.next_lock(scope) else { return Vec::new() };
        let goes_against_ranks = scope.held.iter().any(|held| held.rank > lock.rank);
        if self.defence == Defence::Tries && goes_against_ranks && self.is_careful() {
            return self.attempt(scope, &lock);
        }
        if self.uses(Shape::Copies, 30) {
            let (copy, pointer) = self.copied_lock(scope, &lock);
            return [copy, self.plain(scope, &lock.through(pointer))].concat();
        } else if self.uses(Shape::Tables, 12) {
            return self.lock_by_table(scope, &lock);
        }
        match self.rng.u8(..100) {
            0..6 => self.attempt(scope, &lock),
            6..14 => self.conditional(scope, &lock),
            14..18 => {
                let mut body = self.inside(&scope.holding(&lock));
                body.push(self.release(&lock).run());
                vec![is_zero(&self.take_or_fail(&lock)).then(body)]
            }
            18..23 => self.with_callback(scope, &lock),
            23..26 => self.recursion(scope, &lock),
            26..34 => self.through_pointer(scope, &lock),
            34..42 => self.overlapping(scope, &lock),
            _ => self.plain(scope, &lock),
        }
    }

    pub(super) fn plain(&mut self, scope: &Scope, lock: &Lock) -> Block {
        around(self.take(lock), self.inside(&scope.holding(lock)), self.release(lock))
    }

    pub(super) fn next_lock(&mut self, scope: &Scope) -> Option<Lock> {
        use LockKind::*;
        let mut choices = [&self.locks[..], &scope.received, &scope.received].concat();
        let again = self.rng.u8(..100);
        choices.retain(|lock| {
            let may_repeat = match lock.kind {
                Recursive | C11Recursive => again < 40,
                ErrorChecking | ReadersFirst | WritersFirst => again < 15,
                _ => again < 3,
            };
            fits(scope, lock.rank) || may_repeat && scope.held.iter().any(|it| it.rank == lock.rank)
        });
        if choices.is_empty() {
            return None;
        }
        // The earlier of two leaves more room for nesting.
        let (one, other) = (self.pick(&choices), self.pick(&choices));
        let mut lock = if (one.rank < other.rank) != scope.reversed { one } else { other };
        if lock.kind.is_rwlock() && self.percent(60) {
            lock.access = Access::Shared;
        }
        Some(lock)
    }

    /// A try or a timed lock.
    fn attempt(&mut self, scope: &Scope, lock: &Lock) -> Block {
        let attempt = if self.percent(30) { lock.timed_lock() } else { lock.try_lock() };
        let mut body = self.inside(&scope.holding(lock));
        body.push(self.release(lock).run());
        match (self.rng.u8(..10), scope.held.last()) {
            (0..3, Some(outer)) if scope.owns_held => {
                let back_off = vec![self.release(outer).run(), self.take(outer).run()];
                [vec![attempt.repeat(back_off)], body].concat()
            }
            (3, _) => [vec![attempt.then(vec![self.take(lock).run()])], body].concat(),
            (4..6, _) => {
                let result = self.local(scope, "r", "int @");
                vec![result.assign(&attempt).run(), is_zero(&result).then(body)]
            }
            _ => vec![is_zero(&attempt).then(body)],
        }
    }

    /// Takes and releases the lock under one condition, or notes in a flag that it took it.
    fn conditional(&mut self, scope: &Scope, lock: &Lock) -> Block {
        let mut take = vec![self.take(lock).run()];
        let held = self.local(scope, "c", "int @");
        let (mut block, before, after) = match self.rng.u8(..3) {
            0 => (Vec::new(), self.mode.clone(), self.mode.clone()),
            1 => (vec![held.assign(&self.test()).run()], held.clone(), held),
            _ => {
                take.push(held.assign(&Expression::number(1)).run());
                (vec![held.assign(&Expression::number(0)).run()], self.test(), held)
            }
        };
        block.push(before.then(take));
        block.extend(self.inside(&Scope { owns_held: false, ..scope.holding(lock) }));
        block.push(after.then(vec![self.release(lock).run()]));
        block
    }

    /// Locks through a variable that points to this lock, or to one of two.
    fn through_pointer(&mut self, scope: &Scope, lock: &Lock) -> Block {
        let declaration = format!("{} *@", lock.kind.c_type());
        let pointer = self.local(scope, "p", &declaration);
        let other = self.next_lock(scope).filter(|it| it.kind.family() == lock.kind.family());
        let mut block = Vec::new();
        let target = match (other, self.rng.u8(..4)) {
            (Some(other), 0) if lock.kind.family() == "pthread_mutex" => {
                let current = self.current_mutex();
                block.push(current.assign(&self.pick(&[lock, &other]).pointer).run());
                current
            }
            (Some(other), 1 | 2) => self.test().or_else(&lock.pointer, &other.pointer),
            _ => lock.pointer.clone(),
        };
        block.push(pointer.assign(&target).run());
        block.extend(self.plain(scope, &lock.through(pointer)));
        block
    }

    fn current_mutex(&mut self) -> Expression {
        let text = "static pthread_mutex_t *_Atomic current;";
        let current = self.current.take();
        let current =
            current.unwrap_or_else(|| self.global("current", text, UNSET, Protection::Atomic));
        self.current.insert(current).clone()
    }

    /// Two locks at once: in a function that takes both, or hand over hand.
    fn overlapping(&mut self, scope: &Scope, outer: &Lock) -> Block {
        let Some(inner) = self.next_lock(&scope.holding(outer)) else {
            return self.plain(scope, outer);
        };
        if self.percent(50) {
            return self.take_both(outer, &inner);
        }
        let mut body = vec![self.take(&inner).run(), self.release(outer).run()];
        body.extend(self.inside(&scope.holding(&inner)));
        around(self.take(outer), body, self.release(&inner))
    }

    /// Code that waits for an event, and code that announces it.
    pub(super) fn event(&mut self, waiter: &Scope) -> (Block, Block) {
        let kind =
            self.pick(&[LockKind::Normal, LockKind::Normal, LockKind::Recursive, LockKind::C11]);
        let rank = 2 * self.rng.i32(0..=4);
        let lock = self.new_lock(kind, rank);
        let Term::Constant(number) = lock.pointer.term else { unreachable!("a fixed lock") };
        let family = if kind == LockKind::C11 { "cnd" } else { "pthread_cond" };
        let (name, ready) = (format!("event{number}"), format!("ready{number}"));
        let attribute = if kind == LockKind::C11 { "" } else { ", 0" };
        let setup = format!("{family}_init(&{name}{attribute});");
        self.declare(&name, &format!("static {family}_t {name};"), &setup);
        let ready =
            self.global(&ready, &format!("static int {ready};"), 0, Protection::Lock(number));

        let arguments = format!("&{name}, {}", lock.pointer.text);
        let sleep = if self.percent(30) {
            // Time may be up at once, so the thread never stays asleep.
            let wait = Term::Sequence(vec![lock.unlock().term, lock.lock().term]);
            let wait = wait.written(format!("{family}_timedwait({arguments}, &deadline)"));
            is_zero(&ready).then(vec![wait.run()])
        } else {
            let wait = vec![Operation::Sleep(number).of([&lock.pointer.term]), lock.lock().term];
            let wait = Term::Sequence(wait).written(format!("{family}_wait({arguments})"));
            is_zero(&ready).repeat(vec![wait.run()])
        };
        let mut wait = vec![sleep];
        let other = self.next_lock(waiter);
        if let Some(inner) = other.as_ref().filter(|_| self.percent(15)) {
            wait = around(self.take(inner), wait, self.release(inner));
            wait = around(self.take(&lock), wait, self.release(&lock));
        } else {
            wait = around(self.take(&lock), wait, self.release(&lock));
            if let Some(outer) = other.filter(|_| self.percent(40)) {
                wait = around(self.take(&outer), wait, self.release(&outer));
            }
        }

        let signal = Operation::Broadcast(number).of([]);
        let signal = signal.written(format!("{family}_broadcast(&{name})"));
        let announce = vec![ready.assign(&Expression::number(1)).run(), signal.run()];
        (wait, around(self.take(&lock), announce, self.release(&lock)))
    }
}

/// Whether the ranks allow a lock to be taken here.
fn fits(scope: &Scope, rank: i32) -> bool {
    let mut ranked = scope.held.iter().filter(|lock| lock.rank >= -1);
    ranked.all(|held| if scope.reversed { rank < held.rank } else { rank > held.rank })
}
