//! Structs of function pointers.

use super::locks::Lock;
use super::{Block, Generator, Scope, around, variable};
use crate::program::{Expression, Term, Value};

const METHODS: [(&str, &str); 2] = [("open", "void (*@)(void)"), ("close", "void (*@)(void)")];
const TABLE: &str = "const struct ops *@";

fn method(table: &Expression, offset: u8) -> Expression {
    let name = METHODS[usize::from(offset)].0;
    match table.text.strip_prefix('&') {
        Some(object) => table.member(offset, &format!("{object}.{name}")),
        None => table.member(offset, &format!("@->{name}")),
    }
}

fn number_of(function: &Expression) -> Value {
    let Term::Constant(number) = function.term else { unreachable!("a function's name") };
    number
}

impl Generator {
    /// A function that does nothing.
    pub(super) fn idle(&mut self) -> Expression {
        self.shared_function("idle", "void @(void)", 0, |_, _| Vec::new())
    }

    /// A call of a helper that is a member of a table.
    pub(super) fn call_method(&mut self, scope: &Scope) -> Block {
        let offset = self.rng.u8(..2);
        let mut table = self.table_for(scope, offset);
        let mut block = Vec::new();
        if self.percent(35) {
            let members = [("ops", TABLE)];
            self.declare_struct("device", &members);
            let device = self.factory("device", &members).call(&[table]);
            table = self.kept("device", &device).member(0, "@->ops");
        }
        if self.percent(20) {
            let (chosen, other) = (self.local(scope, "ops", TABLE), self.table_for(scope, offset));
            block.push(chosen.assign(&Expression::random(2).or_else(&table, &other)).run());
            table = chosen;
        }
        let call = if self.percent(35) {
            let name = format!("do_{}", METHODS[usize::from(offset)].0);
            let body = vec![method(&variable(0, "ops"), offset).call(&[]).run()];
            self.shared_function(&name, "void @(const struct ops *ops)", 1, |_, _| body)
                .call(&[table])
        } else {
            method(&table, offset).call(&[])
        };
        block.push(call.run());
        block
    }

    /// A pointer to a table that has a helper for this place at `offset`.
    fn table_for(&mut self, scope: &Scope, offset: u8) -> Expression {
        let (wanted, idle) = (self.helper(scope), self.idle());
        let other = if self.percent(30) { self.pick(&self.helpers.clone()) } else { idle.clone() };
        let methods = if offset == 0 { [&wanted, &other] } else { [&other, &wanted] };
        let style = self.rng.u8(..10);
        if style < 5 {
            return self.table("const ", methods);
        } else if style == 5 {
            self.declare_struct("ops", &METHODS);
            let made = self.factory("ops", &METHODS).call(&methods.map(Expression::clone));
            return self.kept("ops", &made);
        }
        let table = self.table("", [&idle, &idle]);
        if style < 8 {
            self.preamble.push(method(&table, offset).assign(&wanted).run());
        } else {
            let model = self.table("const ", methods);
            let copy = [0, 1].map(|at| method(&table, at).assign(&method(&model, at)).term);
            let text = match style {
                8 => format!("{} = {}", &table.text[1..], &model.text[1..]),
                _ => format!("memcpy({}, {}, sizeof(struct ops))", table.text, model.text),
            };
            self.preamble.push(Term::Sequence(copy.into()).written(text).run());
        }
        table
    }

    fn table(&mut self, qualifier: &str, methods: [&Expression; 2]) -> Expression {
        self.declare_struct("ops", &METHODS);
        let name = format!("table{}", self.program.globals.len());
        let [open, close] = methods.map(|it| &it.text);
        let members = if self.percent(50) {
            format!("0, {open}, {close}")
        } else {
            format!(".close = {close}, .open = {open}")
        };
        self.declare(&name, &format!("static {qualifier}struct ops {name} = {{ {members} }};"), "");
        self.static_record(&methods.map(number_of)).written(format!("&{name}"))
    }

    /// A critical section whose lock, and the functions that take and release it, are members.
    pub(super) fn lock_by_table(&mut self, scope: &Scope, lock: &Lock) -> Block {
        let action = "void (*@)(void *)";
        let members = [("take", action), ("drop", action), ("lock", "void *@")];
        self.declare_struct("locker", &members);
        let parameter = lock.through(variable(0, "p"));
        let [take, drop] =
            [("enter", parameter.lock()), ("leave", parameter.unlock())].map(|(verb, call)| {
                let name = format!("{verb}_{}", lock.tag());
                self.shared_function(&name, "void @(void *p)", 1, |_, _| vec![call.run()])
            });
        let made =
            self.factory("locker", &members).call(&[take, drop, lock.pointer.spelled("(void *)@")]);
        let locker = self.local(scope, "locker", "struct locker *@");
        let [take, drop] = [(0, "@->take"), (1, "@->drop")]
            .map(|(offset, name)| locker.member(offset, name).call(&[locker.member(2, "@->lock")]));
        let section = around(take, self.inside(&scope.holding(lock)), drop);
        [vec![locker.assign(&made).run()], section].concat()
    }
}
