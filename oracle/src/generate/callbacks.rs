//! Callbacks that get a lock as their context: from the C library, and from hooks.

use super::locks::Lock;
use super::{Block, Generator, Scope, around, variable};
use crate::program::{Expression, UNSET};

const COMPARISON: &str = "int @(const void *a, const void *b)";
const HOOK: [(&str, &str); 2] = [("run", "void (*@)(void *)"), ("data", "void *@")];

impl Generator {
    /// A call that leads to one call of a new callback.
    pub(super) fn call_back(&mut self, scope: &Scope) -> Block {
        if self.percent(40) {
            return self.fire_hook(scope);
        }
        let lends = scope.owns_held && self.percent(25);
        let lent = scope.held.last().filter(|_| lends).cloned();
        let lock = lent.clone().unwrap_or_else(|| self.pick(&self.locks.clone()));
        // Two elements are compared once, and so is a key with one element.
        let (signature, context, call) = self.pick(&[
            (COMPARISON, "*(void *const *)a", "qsort((void *[]){ $, $ }, 2, sizeof(void *), @)"),
            (COMPARISON, "(void *)a", "bsearch($, \"\", 1, 1, @)"),
            (
                COMPARISON,
                "*(void *const *)b",
                "lfind(\"\", (void *[]){ $ }, &(size_t){ 1 }, sizeof(void *), @)",
            ),
            (
                "int @(const void *a, const void *b, void *data)",
                "data",
                "qsort_r((int[]){ 1, 2 }, 2, sizeof(int), @, $)",
            ),
        ]);
        let callback = self.callback(scope, signature, context, &lock, lent.is_some());
        let text = call.replace('@', &callback.text);
        let text = text.replace('$', &lock.pointer.spelled("(void *)@").text);
        vec![callback.call(&[lock.pointer]).term.written(text).run()]
    }

    /// Calls a hook that `main` has registered, in a static object or on the heap.
    fn fire_hook(&mut self, scope: &Scope) -> Block {
        let lock = self.pick(&self.locks.clone());
        let callback = self.callback(scope, "void @(void *data)", "data", &lock, false);
        let arguments = [callback, lock.pointer.spelled("(void *)@")];
        self.declare_struct("hook", &HOOK);
        let members = |hook: &Expression| [hook.member(0, "@->run"), hook.member(1, "@->data")];
        let hook = if self.percent(50) {
            let made = self.factory("hook", &HOOK).call(&arguments);
            self.kept("hook", &made)
        } else {
            let name = format!("hook{}", self.program.globals.len());
            self.declare(&name, &format!("static struct hook {name};"), "");
            let hook = self.static_record(&[UNSET; 2]).written(format!("&{name}"));
            let [run, data] = members(&variable(0, "hook"));
            let body = [run.assign(&variable(1, "run")), data.assign(&variable(2, "data"))];
            let signature = "void @(struct hook *hook, void (*run)(void *), void *data)";
            let set = self
                .shared_function("hook_set", signature, 3, |_, _| body.map(Expression::run).into());
            let [callback, data] = arguments;
            self.preamble.push(set.call(&[hook.clone(), callback, data]).run());
            hook
        };
        let [run, data] = members(&variable(0, "hook"));
        let body = vec![run.call(&[data]).run()];
        let fire = self.shared_function("fire", "void @(struct hook *hook)", 1, |_, _| body);
        vec![fire.call(&[hook]).run()]
    }

    /// A function that finds `lock` in `context`. If it `is_lent`, the caller holds it, and the
    /// function lets go of it for a while.
    fn callback(
        &mut self,
        caller: &Scope,
        signature: &str,
        context: &str,
        lock: &Lock,
        is_lent: bool,
    ) -> Expression {
        let (function, pointer) = self.function("callback#", signature, 1);
        let mut scope = caller.callee(function);
        let mine = lock.through(self.local(&scope, "mine", &format!("{} *@", lock.kind.c_type())));
        let receive = mine.pointer.assign(&variable(0, context)).run();
        let body = if is_lent {
            scope.held.pop();
            around(self.release(&mine), self.section(&scope), self.take(&mine))
        } else {
            scope.received = vec![mine.clone(), mine];
            self.section(&scope)
        };
        self.program.functions[function].body = [vec![receive], body].concat();
        pointer
    }
}
