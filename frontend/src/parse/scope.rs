//! What each identifier and tag means at the parser's position.

use crate::tree::{Name, Ty};
use lock2race_ir::{FunctionId, GlobalId, LocalId};

#[derive(Clone, Copy)]
pub enum Binding {
    Typedef(Ty),
    Constant(i64, Ty),
    Function(FunctionId),
    Global(GlobalId),
    /// With the number of functions around the one that declares it.
    Local(LocalId, u32),
    /// Of a prototype, where later parameters may name it.
    Parameter(Ty),
}

/// One namespace: a table by name, and a log that undoes what inner scopes declared.
pub struct Namespace<V> {
    meanings: Vec<Option<(V, u32)>>,
    shadowed: Vec<(Name, Option<(V, u32)>)>,
    scope_starts: Vec<usize>,
}

impl<V: Copy> Namespace<V> {
    pub fn new(names: usize) -> Self {
        Self { meanings: vec![None; names], shadowed: Vec::new(), scope_starts: Vec::new() }
    }

    pub fn get(&self, name: Name) -> Option<V> {
        Some(self.meanings.get(name.index())?.as_ref()?.0)
    }

    pub fn get_in_innermost(&self, name: Name) -> Option<V> {
        let (meaning, depth) = (*self.meanings.get(name.index())?)?;
        (depth == self.depth()).then_some(meaning)
    }

    pub fn bind(&mut self, name: Name, meaning: V) {
        if name.index() >= self.meanings.len() {
            self.meanings.resize(name.index() + 1, None);
        }
        let depth = self.depth();
        let previous = self.meanings[name.index()].replace((meaning, depth));
        if depth > 0 {
            self.shadowed.push((name, previous));
        }
    }

    pub fn depth(&self) -> u32 {
        self.scope_starts.len() as u32
    }

    pub fn enter(&mut self) {
        self.scope_starts.push(self.shadowed.len());
    }

    pub fn leave(&mut self) {
        let start = self.scope_starts.pop().unwrap_or(0);
        for (name, previous) in self.shadowed.drain(start..).rev() {
            self.meanings[name.index()] = previous;
        }
    }

    pub fn leave_all(&mut self) {
        while self.depth() > 0 {
            self.leave();
        }
    }
}
