//! Locking through wrappers, function pointers, callbacks and helpers.

use super::locks::Lock;
use super::{Block, Generator, Scope, Shape, around, is_zero, variable};
use crate::program::{Access, Expression, LockKind, Operation, Protection, Term};

impl Generator {
    /// Takes the lock directly, or through some kind of wrapper.
    pub(super) fn take(&mut self, lock: &Lock) -> Expression {
        self.wrapped(lock, "take", Lock::lock)
    }

    pub(super) fn release(&mut self, lock: &Lock) -> Expression {
        self.wrapped(lock, "drop", Lock::unlock)
    }

    fn wrapped(&mut self, lock: &Lock, verb: &str, act: fn(&Lock) -> Expression) -> Expression {
        let style = self.rng.u8(..20);
        if style < 13 {
            return act(lock);
        }
        let name = format!("{verb}_{}", lock.tag());
        let signature = format!("void @({} *l)", lock.kind.c_type());
        let parameter = lock.through(variable(0, "l"));
        let wrapper =
            self.shared_function(&name, &signature, 1, |_, _| vec![act(&parameter).run()]);
        match style {
            18 => {
                let table = format!("{name}_ops");
                let member = signature.replace('@', "(*run)");
                let text =
                    format!("static struct {{ int n; {member}; }} {table} = {{ 0, {name} }};");
                self.declare(&table, &text, "");
                wrapper.spelled("@_ops.run").call(std::slice::from_ref(&lock.pointer))
            }
            19 => {
                let body = vec![wrapper.call(&[variable(0, "p")]).run()];
                self.shared_function(&format!("{name}_any"), "void @(void *p)", 1, |_, _| body)
                    .call(&[lock.pointer.spelled("(void *)@")])
            }
            _ => wrapper.call(std::slice::from_ref(&lock.pointer)),
        }
    }

    /// A call that gives 0 and holds the lock, or gives 1 and does not.
    pub(super) fn take_or_fail(&mut self, lock: &Lock) -> Expression {
        let signature = format!("int @({} *l)", lock.kind.c_type());
        let inner = lock.through(variable(0, "l"));
        let fail = vec![inner.unlock().run(), Expression::number(1).returned()];
        let body = vec![inner.lock().run(), Expression::random(2).then(fail)];
        self.shared_function(&format!("open_{}", lock.tag()), &signature, 1, |_, _| body)
            .call(std::slice::from_ref(&lock.pointer))
    }

    /// A call of a function that runs a callback under the lock.
    pub(super) fn with_callback(&mut self, scope: &Scope, lock: &Lock) -> Block {
        let signature = format!("void @({} *l, void (*run)(void))", lock.kind.c_type());
        let inner = lock.through(variable(0, "l"));
        let body = around(inner.lock(), vec![variable(1, "run").call(&[]).run()], inner.unlock());
        let with =
            self.shared_function(&format!("under_{}", lock.tag()), &signature, 2, |_, _| body);
        let callback = self.helper(&scope.holding(lock));
        vec![with.call(&[lock.pointer.clone(), callback]).run()]
    }

    /// A call of a function that takes one lock and then another.
    pub(super) fn take_both(&mut self, outer: &Lock, inner: &Lock) -> Block {
        let name = format!("nest_{}_{}", outer.tag(), inner.tag());
        let signature = format!("void @({} *a, {} *b)", outer.kind.c_type(), inner.kind.c_type());
        let (a, b) = (outer.through(variable(0, "a")), inner.through(variable(1, "b")));
        let body = around(a.lock(), around(b.lock(), Vec::new(), b.unlock()), a.unlock());
        let nest = self.shared_function(&name, &signature, 2, |_, _| body);
        vec![nest.call(&[outer.pointer.clone(), inner.pointer.clone()]).run()]
    }

    /// A call of a function that calls itself, under the lock if that is recursive.
    pub(super) fn recursion(&mut self, scope: &Scope, lock: &Lock) -> Block {
        let signature = format!("void @({} *l, int n)", lock.kind.c_type());
        let (function, pointer) = self.function("walk#", &signature, 2);
        let (inner, n) = (lock.through(variable(0, "l")), variable(1, "n"));
        let again = pointer.call(&[inner.pointer.clone(), n.binary("-", &Expression::number(1))]);
        let again = n.then(vec![again.run()]);
        let mut body = self.inside(&scope.callee(function).holding(&inner));
        let nests = matches!(lock.kind, LockKind::Recursive | LockKind::C11Recursive);
        self.program.functions[function].body = if nests || !self.is_careful() {
            body.insert(0, again);
            around(inner.lock(), body, inner.unlock())
        } else {
            [around(inner.lock(), body, inner.unlock()), vec![again]].concat()
        };
        vec![pointer.call(&[lock.pointer.clone(), Expression::number(1)]).run()]
    }

    /// A call of a helper: by name, or through a pointer that may lead to either of two.
    pub(super) fn call_helper(&mut self, scope: &Scope) -> Block {
        let first = self.helper(scope);
        if self.uses(Shape::Copies, 50) {
            let (copy, pointer) = self.copied_function(scope, &first);
            return [copy, vec![pointer.call(&[]).run()]].concat();
        }
        if self.percent(75) {
            return vec![first.call(&[]).run()];
        }
        let second = self.helper(scope);
        let pointer = self.local(scope, "f", "void (*@)(void)");
        let choice = Expression::random(2).or_else(&first, &second);
        vec![pointer.assign(&choice).run(), pointer.call(&[]).run()]
    }

    /// A function without parameters, written for this place or borrowed from another.
    pub(super) fn helper(&mut self, scope: &Scope) -> Expression {
        if !self.helpers.is_empty() && self.percent(20) {
            return self.pick(&self.helpers.clone());
        }
        let (function, pointer) = self.function("helper#", "void @(void)", 0);
        self.program.functions[function].body = self.section(&scope.callee(function));
        self.helpers.push(pointer.clone());
        pointer
    }

    /// `pthread_once` means: lock; if not done, run the routine and be done; unlock.
    pub(super) fn call_once(&mut self, scope: &Scope) -> Block {
        if self.once.is_none() {
            let (call, text) = self.pick(&[
                ("pthread_once", "static pthread_once_t once = PTHREAD_ONCE_INIT;"),
                ("call_once", "static once_flag once = ONCE_FLAG_INIT;"),
            ]);
            let number = self.lock_number(LockKind::Once);
            let done = self.global("once", text, 0, Protection::Lock(number));
            let (function, routine) = self.function("set_up", "void @(void)", 0);
            let control = Term::Constant(number);
            let run = vec![routine.call(&[]).term, done.assign(&Expression::number(1)).term];
            let meaning = Term::Sequence(vec![
                Operation::Lock(Access::Exclusive).of([&control]),
                Term::choose(is_zero(&done).term, Term::Sequence(run), Term::NOTHING),
                Operation::Unlock.of([&control]),
            ]);
            self.once = Some(meaning.written(format!("{call}(&once, set_up)")));
            self.program.functions[function].body = self.section(&scope.callee(function));
        }
        self.once.iter().map(|call| call.clone().run()).collect()
    }
}
