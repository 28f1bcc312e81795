//! Names for the things that the text leaves unnamed, or that cloning has multiplied.

use crate::syntax::{BinderId, Kind, NodeId, Tree};
use rustc_hash::FxHashMap;

/// A name for each `new L` (the paper's label π), each `spawn` and each function.
#[derive(Debug)]
pub(crate) struct Names(FxHashMap<NodeId, String>);

impl Names {
    pub fn new(tree: &Tree) -> Self {
        let values: FxHashMap<_, _> = tree.bindings().collect();
        let mut bound: FxHashMap<NodeId, &str> = FxHashMap::default();
        for (binder, value) in tree.bindings() {
            let made = made_lock(tree, &values, value).unwrap_or(value);
            bound.entry(made).or_insert(&tree.binders[binder].name);
        }
        let mut locks: FxHashMap<&str, u32> = FxHashMap::default();
        let mut threads = 0;
        let mut name = |node: NodeId| match tree[node].kind {
            Kind::NewLock => {
                let stem = bound.get(&node).copied().unwrap_or("new");
                let count = locks.entry(stem).and_modify(|count| *count += 1).or_insert(1);
                Some(if *count == 1 { stem.to_owned() } else { format!("{stem}#{count}") })
            }
            Kind::Spawn => {
                threads += 1;
                Some(format!("p{threads}"))
            }
            // The keyword keeps a function called `main` or `exit` from being taken for C's.
            Kind::Function { this, .. } => {
                let own = this.map(|this| &*tree.binders[this].name);
                let name = bound.get(&node).copied().or(own);
                Some(name.map_or_else(|| "fn".to_owned(), |name| format!("fun {name}")))
            }
            _ => None,
        };
        Self(tree.descendants(tree.root()).filter_map(|node| Some((node, name(node)?))).collect())
    }
}

impl std::ops::Index<NodeId> for Names {
    type Output = str;

    fn index(&self, node: NodeId) -> &str {
        &self.0[&node]
    }
}

/// The `new L` that the function which `call` names ends with.
fn made_lock(tree: &Tree, values: &FxHashMap<BinderId, NodeId>, call: NodeId) -> Option<NodeId> {
    let callee = tree[call].children.first().filter(|_| tree[call].kind == Kind::Apply)?;
    let Kind::Variable(name) = &tree[*callee].kind else { return None };
    let function = values.get(name).filter(|&&value| tree.is_function(value))?;
    Some(tree.tail(tree[*function].children[0])).filter(|&last| tree[last].kind == Kind::NewLock)
}

/// A lock's name without the number of its clone.
pub(crate) fn stem(name: &str) -> &str {
    name.split_once('#').map_or(name, |(stem, _)| stem)
}
