//! Locks that are told apart at run time: arrays, and records on the heap.

use super::locks::Lock;
use super::{Block, Generator, Scope, around, variable};
use crate::program::{Access, Expression, LockKind, Operation, Statement, Term, Value};

const SIZE: Value = 3;

/// Records whose `id` rises with their index.
#[derive(Clone)]
pub(super) struct Group {
    pub rank: i32,
    kind: LockKind,
    record: String,
    first: Value,
    on_heap: bool,
    order: Order,
}

/// How the program means to order two of the group's locks.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Order {
    Index,
    Key,
    Address,
    /// It names the locks by constants.
    Constant,
}

impl Group {
    /// A pointer to a record has the value of its lock.
    fn element(&self, index: &Expression) -> Expression {
        let address = if self.on_heap { "" } else { "&" };
        Operation::Add
            .of([&Term::Constant(self.first), &Operation::Within(SIZE).of([&index.term])])
            .written(format!("{address}group[{}]", index.text))
    }

    fn lock_at(&self, index: &Expression) -> Lock {
        let member = if self.on_heap { "&@->mu" } else { "@.mu" };
        self.lock(self.element(index).spelled(member))
    }

    fn lock(&self, pointer: Expression) -> Lock {
        Lock { pointer, kind: self.kind, rank: self.rank, access: Access::Exclusive }
    }
}

impl Generator {
    pub(super) fn new_group(&mut self, rank: i32) -> Group {
        let kind = self.lock_kind();
        let record = self.record(kind);
        let first = self.lock_number(kind);
        for _ in 1..SIZE {
            self.lock_number(kind);
        }
        let order = self.pick(&[Order::Index, Order::Key, Order::Address, Order::Constant]);
        // Only within an array is the order of addresses known.
        let on_heap = order != Order::Address && self.percent(40);
        let (star, each) = if on_heap {
            ("*", format!("group[i] = {}(i);", self.maker(kind)))
        } else {
            ("", format!("group[i].id = i; {}", kind.init("&group[i].mu")))
        };
        let setup = format!("for (int i = 0; i < {SIZE}; i++) {{ {each} }}");
        self.declare("group", &format!("static {record} {star}group[{SIZE}];"), &setup);
        Group { rank, kind, record, first, on_heap, order }
    }

    /// Takes one, two or all of the group's locks.
    pub(super) fn group_section(&mut self, scope: &Scope, group: &Group) -> Block {
        let inner = scope.holding(&group.lock_at(&Expression::number(0)));
        let body = self.inside(&Scope { owns_held: false, ..inner });
        match (self.rng.u8(..10), group.order) {
            (0..3, _) => {
                let index = self.local(scope, "i", "int @");
                let lock = group.lock_at(&index);
                let section = around(self.take(&lock), body, self.release(&lock));
                [vec![index.assign(&Expression::random(SIZE)).run()], section].concat()
            }
            (3..5, Order::Index) => {
                let (index, end) = (self.local(scope, "i", "int @"), Expression::number(SIZE));
                let lock = group.lock_at(&index);
                let take_all = index.count(&end, vec![self.take(&lock).run()]);
                let release_all = index.count(&end, vec![self.release(&lock).run()]);
                [vec![take_all], body, vec![release_all]].concat()
            }
            (_, Order::Constant) => {
                let low = self.rng.u8(..SIZE - 1);
                let mut pair = [low, self.rng.u8(low + 1..SIZE)];
                if scope.reversed {
                    pair.reverse();
                }
                let [outer, inner] = pair.map(|index| group.lock_at(&Expression::number(index)));
                let body = around(self.take(&inner), body, self.release(&inner));
                around(self.take(&outer), body, self.release(&outer))
            }
            _ => self.ordered_pair(scope, group, body),
        }
    }

    /// Takes two locks that are chosen at random, the lower first unless it is careless.
    fn ordered_pair(&mut self, scope: &Scope, group: &Group, body: Block) -> Block {
        let by_index = group.order == Order::Index;
        let declaration = if by_index { "int @".into() } else { format!("{} *@", group.record) };
        let [a, b] = ["a", "b"].map(|stem| self.local(scope, stem, &declaration));
        let any = Expression::random(SIZE);
        let any = if by_index { any } else { group.element(&any) };
        let lock_of = |it: &Expression| {
            if by_index { group.lock_at(it) } else { group.lock(it.spelled("&@->mu")) }
        };

        let parameters = ["x", "y"].map(|name| declaration.replace('@', name)).join(", ");
        let (function, take_pair) = self.function("pair#", &format!("void @({parameters})"), 2);
        let (x, y) = (variable(0, "x"), variable(1, "y"));
        let key = if group.order == Order::Key { "@->id" } else { "@" };
        let below =
            |low: &Expression, high: &Expression| low.spelled(key).binary("<", &high.spelled(key));
        let in_turn =
            |first, second| vec![lock_of(first).lock().run(), lock_of(second).lock().run()];
        self.program.functions[function].body = match self.rng.u8(..12) {
            0 => in_turn(&x, &y),
            1 => vec![Statement::If(below(&x, &y), in_turn(&y, &x), in_turn(&x, &y))],
            2..7 => vec![Statement::If(below(&x, &y), in_turn(&x, &y), in_turn(&y, &x))],
            _ => {
                let spare = self.local(&scope.callee(function), "t", &declaration);
                let swap = [spare.assign(&x), x.assign(&y), y.assign(&spare)].map(Expression::run);
                [vec![below(&y, &x).then(swap.into())], in_turn(&x, &y)].concat()
            }
        };

        let mut section =
            around(take_pair.call(&[a.clone(), b.clone()]), body, lock_of(&a).unlock());
        section.push(lock_of(&b).unlock().run());
        if self.is_careful() {
            section = vec![a.binary("!=", &b).then(section)];
        }
        [vec![a.assign(&any).run(), b.assign(&any).run()], section].concat()
    }

    /// The lock of seat `index` and then that of the next, as a dining philosopher takes them.
    pub(super) fn neighbours(&mut self, group: &Group, index: &Expression) -> Block {
        let next = index.binary("+", &Expression::number(1));
        let seats = self.pick(&[2, SIZE]);
        let next = next.spelled("(@)").binary("%", &Expression::number(seats));
        let (left, right) = (group.lock_at(index), group.lock_at(&next));
        let inner = around(self.take(&right), Vec::new(), self.release(&right));
        around(self.take(&left), inner, self.release(&left))
    }
}
