//! The abstract syntax, with every name resolved.

use index_vec::{IndexVec, define_index_type};
use lock2race_ir::{BinaryOp, Relation, Span};
use std::collections::BTreeSet;

define_index_type! { pub(crate) struct NodeId = u32; }
define_index_type! { pub(crate) struct BinderId = u32; }
define_index_type! { pub(crate) struct SharedId = u32; }

/// A whole program. Children come before their parents, so the last node is the root.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tree {
    pub nodes: IndexVec<NodeId, Node>,
    pub binders: IndexVec<BinderId, Binder>,
    /// The names of the shared variables.
    pub shared: IndexVec<SharedId, String>,
}

#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub kind: Kind,
    pub span: Span,
    /// In the order of the text, which is the order of evaluation.
    pub children: Vec<NodeId>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Unit,
    Bool(bool),
    Int(i64),
    /// Either truth value.
    Any,
    Stop,
    Variable(BinderId),
    NewLock,
    /// The child is the body. `this` is the name by which a `fun` calls itself.
    Function {
        this: Option<BinderId>,
        parameters: Vec<BinderId>,
    },
    /// The function, then the arguments.
    Apply,
    /// The condition and two branches.
    If,
    /// One value for each binder, then the body.
    Let(Vec<BinderId>),
    Sequence,
    Spawn,
    Lock,
    Unlock,
    Read(SharedId),
    Write(SharedId),
    Arithmetic(BinaryOp),
    Compare(Relation),
}

#[derive(Clone, Debug)]
pub(crate) struct Binder {
    pub name: String,
    /// The name; for a `let`, the whole of `name = value`. Clones of a function share it.
    pub span: Span,
    pub annotation: Option<Annotation>,
}

/// An underlying type that the user wrote.
#[derive(Clone, Debug)]
pub(crate) enum Annotation {
    Unit,
    Bool,
    Int,
    Lock,
    Function(Vec<Annotation>, Box<Annotation>),
}

impl Tree {
    pub fn root(&self) -> NodeId {
        self.nodes.last_idx()
    }

    pub fn add(&mut self, kind: Kind, span: Span, children: Vec<NodeId>) -> NodeId {
        self.nodes.push(Node { kind, span, children })
    }

    /// `node` and all below it, parents first and in the order of the text.
    pub fn descendants(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        let mut pending = vec![node];
        std::iter::from_fn(move || {
            let next = pending.pop()?;
            pending.extend(self[next].children.iter().rev());
            Some(next)
        })
    }

    /// Every `name = value` of the program.
    pub fn bindings(&self) -> impl Iterator<Item = (BinderId, NodeId)> {
        self.nodes.iter().flat_map(|node| {
            let binders = if let Kind::Let(binders) = &node.kind { &binders[..] } else { &[] };
            binders.iter().copied().zip(node.children.iter().copied())
        })
    }

    pub fn free_variables(&self, node: NodeId) -> BTreeSet<BinderId> {
        let (mut used, mut bound) = (BTreeSet::new(), BTreeSet::new());
        for inner in self.descendants(node) {
            match &self[inner].kind {
                Kind::Variable(binder) => used.extend([*binder]),
                Kind::Let(binders) => bound.extend(binders),
                Kind::Function { this, parameters } => bound.extend(this.iter().chain(parameters)),
                _ => {}
            }
        }
        &used - &bound
    }

    /// The last expression of `node`'s bindings and sequences, which gives its value.
    pub fn tail(&self, mut node: NodeId) -> NodeId {
        while let (Kind::Let(_) | Kind::Sequence, [.., last]) =
            (&self[node].kind, &self[node].children[..])
        {
            node = *last;
        }
        node
    }

    pub fn is_function(&self, node: NodeId) -> bool {
        matches!(self[node].kind, Kind::Function { .. })
    }
}

impl std::ops::Index<NodeId> for Tree {
    type Output = Node;

    fn index(&self, node: NodeId) -> &Node {
        &self.nodes[node]
    }
}
