//! Polymorphism, by giving each use of a `let`-bound function a clone of its own.
//!
//! This is what generalising in TA-Let and instantiating in TA-Var come to, and it is the cloning
//! of the paper's Section 4. Every later pass sees a monomorphic program.

use crate::syntax::{BinderId, Kind, NodeId, Tree};
use index_vec::{IndexVec, index_vec};

/// How many nodes cloning may add. Past it, further uses share the latest clone.
const BUDGET: usize = 20_000;

pub(crate) fn instantiate(tree: &Tree) -> Tree {
    let mut function_sizes = index_vec![None; tree.binders.len()];
    for (binder, value) in tree.bindings().filter(|&(_, value)| tree.is_function(value)) {
        function_sizes[binder] = Some(tree.descendants(value).count());
    }
    let mut cloner = Cloner {
        from: tree,
        to: Tree { shared: tree.shared.clone(), ..Tree::default() },
        copies: index_vec![Vec::new(); tree.binders.len()],
        function_sizes,
        budget: BUDGET,
    };
    cloner.copy(tree.root());
    cloner.to
}

struct Cloner<'a> {
    from: &'a Tree,
    to: Tree,
    /// What each binder in scope has become: one binder, or one for each use of a function.
    copies: IndexVec<BinderId, Vec<BinderId>>,
    function_sizes: IndexVec<BinderId, Option<usize>>,
    budget: usize,
}

impl Cloner<'_> {
    fn copy(&mut self, node: NodeId) -> NodeId {
        let node = &self.from[node];
        let kind = match &node.kind {
            Kind::Let(binders) => {
                let (binders, children) = self.copy_let(binders, &node.children);
                return self.to.add(Kind::Let(binders), node.span, children);
            }
            Kind::Variable(binder) => Kind::Variable(self.use_of(*binder)),
            Kind::Function { this, parameters } => Kind::Function {
                this: this.map(|this| self.use_of_new(this)),
                parameters: parameters.iter().map(|&binder| self.use_of_new(binder)).collect(),
            },
            other => other.clone(),
        };
        let children = node.children.iter().map(|&child| self.copy(child)).collect();
        self.to.add(kind, node.span, children)
    }

    /// Goes backwards, since a function's uses are known only once all after it is copied.
    fn copy_let(&mut self, binders: &[BinderId], parts: &[NodeId]) -> (Vec<BinderId>, Vec<NodeId>) {
        for &binder in binders {
            self.copies[binder].clear();
        }
        let body = self.copy(parts[binders.len()]);
        let mut bindings = Vec::new();
        for (&binder, &value) in binders.iter().zip(parts).rev() {
            if self.copies[binder].is_empty() {
                self.use_of(binder);
            }
            let copies = std::mem::take(&mut self.copies[binder]);
            bindings.push(copies.into_iter().map(|to| (to, self.copy(value))).collect::<Vec<_>>());
        }
        let (binders, mut children): (Vec<_>, Vec<_>) =
            bindings.into_iter().rev().flatten().unzip();
        children.push(body);
        (binders, children)
    }

    fn use_of_new(&mut self, binder: BinderId) -> BinderId {
        self.copies[binder].clear();
        self.use_of(binder)
    }

    fn use_of(&mut self, binder: BinderId) -> BinderId {
        if let Some(&latest) = self.copies[binder].last() {
            match self.function_sizes[binder] {
                Some(size) if size <= self.budget => self.budget -= size,
                _ => return latest,
            }
        }
        let copy = self.to.binders.push(self.from.binders[binder].clone());
        self.copies[binder].push(copy);
        copy
    }
}
