//! Names for the things that the text leaves unnamed, or that cloning has multiplied.

use crate::syntax::{Kind, NodeId, Tree};
use rustc_hash::FxHashMap;

/// A name for each `new L` (the paper's label π), each `spawn` and each function.
#[derive(Debug)]
pub(crate) struct Names(FxHashMap<NodeId, String>);

impl Names {
    pub fn new(tree: &Tree) -> Self {
        let bound: FxHashMap<NodeId, &str> =
            tree.bindings().map(|(binder, value)| (value, &*tree.binders[binder].name)).collect();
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

/// A lock's name without the number of its clone.
pub(crate) fn stem(name: &str) -> &str {
    name.split_once('#').map_or(name, |(stem, _)| stem)
}
