//! Nodes: objects with a lock, which one factory makes and which link to each other.

use super::locks::Lock;
use super::{Block, Generator, Scope, around, variable};
use crate::program::{Access, Expression, LockKind, Protection, Term, UNSET};
use std::ops::Range;

/// How many nodes of the usual kind a program can make.
const CAPACITY: usize = 5;
const NODE: &str = "struct node *@";

#[derive(Clone)]
pub(super) struct Heap {
    kind: LockKind,
    /// The way from a node to its lock.
    lock: &'static str,
    /// Takes the next node, and whether the lock is of the sibling kind.
    factory: Expression,
    /// The nodes that `main` makes, with their ranks. Each links to the one before it.
    nodes: Vec<(Expression, i32)>,
    /// A pointer to a node that any thread may change.
    latest: Expression,
}

impl Heap {
    fn lock_of(&self, node: &Expression, rank: i32) -> Lock {
        let pointer = node.member(0, self.lock);
        Lock { pointer, kind: self.kind, rank, access: Access::Exclusive }
    }

    fn new_node(&self, next: &Expression, is_sibling: bool) -> Expression {
        self.factory.call(&[next.clone(), Expression::number(is_sibling.into())])
    }
}

impl LockKind {
    /// A kind with the same type, where there is another.
    fn sibling(self) -> Self {
        match self {
            Self::Normal => Self::Recursive,
            Self::Recursive | Self::ErrorChecking => Self::Normal,
            Self::ReadersFirst => Self::WritersFirst,
            Self::WritersFirst => Self::ReadersFirst,
            Self::C11 => Self::C11Recursive,
            Self::C11Recursive => Self::C11,
            Self::Spin | Self::Once => self,
        }
    }
}

fn next(node: &Expression) -> Expression {
    node.member(1, "@->next")
}

impl Generator {
    /// Adds the locks of a list of nodes to the program's, each with the ways that lead to it.
    pub(super) fn make_nodes(&mut self, kind: LockKind, places: Range<i32>) {
        let (factory, lock) = self.node_factory(kind);
        let text = "static struct node *_Atomic latest;";
        let latest = self.global("latest", text, UNSET, Protection::Atomic);
        let mut heap = Heap { kind, lock, factory, nodes: Vec::new(), latest };
        let (mut before, mut kind_before) = (Expression::number(0), kind);
        let odd_one = self.percent(25).then(|| self.rng.i32(places.clone()));
        // The list runs in the order of the ranks, so its end is made first.
        for place in places.rev() {
            let is_sibling = odd_one == Some(place);
            let links_later = self.percent(30);
            let first_link = if links_later { Expression::number(0) } else { before.clone() };
            let node = self.kept("node", &heap.new_node(&first_link, is_sibling));
            if links_later {
                self.preamble.push(next(&node).assign(&before).run());
            }
            if let Some(&(_, rank)) = heap.nodes.last() {
                let linked = self.linked_from(&node);
                self.locks.push(Lock { kind: kind_before, ..heap.lock_of(&linked, rank) });
            }
            kind_before = if is_sibling { kind.sibling() } else { kind };
            let owned = if self.percent(30) { self.owned(&node) } else { node.clone() };
            self.locks.push(Lock { kind: kind_before, ..heap.lock_of(&owned, 2 * place) });
            heap.nodes.push((node.clone(), 2 * place));
            before = node;
        }
        self.preamble.push(heap.latest.assign(&before).run());
        self.heap = Some(heap);
    }

    /// The factory, and the way from a node to its lock.
    fn node_factory(&mut self, kind: LockKind) -> (Expression, &'static str) {
        let is_apart = self.percent(35);
        let (member, lock) = if is_apart { ("*@", "@->mu") } else { ("@", "&@->mu") };
        let member = format!("{} {member}", kind.c_type());
        self.declare_struct("node", &[("mu", &member), ("next", NODE)]);
        self.declare_allocate();

        let [usual, sibling] = [(kind, CAPACITY), (kind.sibling(), 1)].map(|(kind, count)| {
            let nodes: Vec<_> = (0..count).map(|_| vec![self.lock_number(kind), UNSET]).collect();
            self.allocation(&nodes)
        });
        let signature = "struct node *@(struct node *next, int odd)";
        let (function, factory) = self.function("node_new", signature, 2);
        let node = self.local(&Scope { function, ..Scope::default() }, "n", NODE);
        let odd = variable(1, "odd");
        let memory = self.pick(&[
            "malloc(sizeof *@)",
            "calloc(1, sizeof *@)",
            "allocate(sizeof *@)",
            "(void *)(((uintptr_t)allocate(sizeof *@ + 63) + 63) & ~(uintptr_t)63)",
        ]);
        // One statement, so that no edit parts a lock from its initialisation.
        let text = format!(
            "@ = {memory};{}\n    if (odd) {} else {}",
            if is_apart { " @->mu = allocate(sizeof *@->mu);" } else { "" },
            kind.sibling().init(lock),
            kind.init(lock).trim_end_matches(';'),
        );
        let made = node.assign(&Term::choose(odd.term, sibling, usual).written(""));
        self.program.functions[function].body = vec![
            made.term.written(text.replace('@', &node.text)).run(),
            next(&node).assign(&variable(0, "next")).run(),
            node.returned(),
        ];
        if self.percent(70) {
            return (factory, lock);
        }
        let body = vec![factory.call(&[variable(0, "next"), variable(1, "odd")]).returned()];
        (self.shared_function("node_open", signature, 2, |_, _| body), lock)
    }

    /// The node after this one.
    fn linked_from(&mut self, node: &Expression) -> Expression {
        if self.percent(70) {
            return next(node);
        }
        let body = vec![next(&variable(0, "n")).returned()];
        self.shared_function("after", "struct node *@(struct node *n)", 1, |_, _| body)
            .call(std::slice::from_ref(node))
    }

    /// The same node, as a member of an object of another type.
    fn owned(&mut self, node: &Expression) -> Expression {
        let members = [("part", "void *@")];
        self.declare_struct("owner", &members);
        let owner = self.factory("owner", &members).call(std::slice::from_ref(node));
        self.kept("owner", &owner).member(0, "((struct node *)@->part)")
    }

    /// Code under the lock of a node of its own, which looks like a gate and keeps nobody out.
    pub(super) fn behind_new_node(
        &mut self,
        scope: &Scope,
        code: fn(&mut Self, &Scope) -> Block,
    ) -> Block {
        let heap = self.heap.clone().expect("a heap");
        let (shared, rank) = self.pick(&heap.nodes);
        let node = self.local(scope, "own", NODE);
        let mut block = vec![node.assign(&heap.new_node(&shared, false)).run()];
        if self.percent(30) {
            block.push(heap.latest.assign(&node).run());
        }
        let lock = heap.lock_of(&node, -2);
        let mut inner = scope.holding(&lock);
        inner.received.push(heap.lock_of(&next(&node), rank));
        [block, around(self.take(&lock), code(self, &inner), self.release(&lock))].concat()
    }

    /// Locks a new node, the latest one, or those along the list.
    pub(super) fn use_nodes(&mut self, scope: &Scope) -> Block {
        let heap = self.heap.clone().expect("a heap");
        let (first, rank) = self.pick(&heap.nodes);
        let node = self.local(scope, "at", NODE);
        let lock = heap.lock_of(&node, rank);
        let walk = match self.rng.u8(..5) {
            0 | 1 => return self.behind_new_node(scope, Self::inside),
            2 => return [vec![node.assign(&heap.latest).run()], self.plain(scope, &lock)].concat(),
            3 => {
                let visit = around(self.take(&lock), Vec::new(), self.release(&lock));
                vec![node.clone().repeat([visit, vec![node.assign(&next(&node)).run()]].concat())]
            }
            _ => self.hand_over_hand(scope, &heap, &node),
        };
        [vec![node.assign(&first).run()], walk].concat()
    }

    fn hand_over_hand(&mut self, scope: &Scope, heap: &Heap, node: &Expression) -> Block {
        let ahead = self.local(scope, "ahead", NODE);
        let [here, there] = [node, &ahead].map(|it| heap.lock_of(it, 0));
        let step = [ahead.assign(&next(node)), there.lock(), here.unlock(), node.assign(&ahead)];
        let walk = next(node).repeat(step.map(Expression::run).into());
        around(here.lock(), vec![walk], here.unlock())
    }
}
