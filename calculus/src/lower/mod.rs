//! Lowers a program to the IR that C is lowered to.
//!
//! A lock is a pointer from `lk_new_lock`. A function is a heap record with its code and the
//! variables that it captures, and takes that record as its first argument. A thread is a function
//! without parameters. A shared variable is a global.

mod body;
mod expression;
mod library;

use crate::syntax::{BinderId, Kind, NodeId};
use crate::{Program, Rule};
use body::Builder;
use library::Library;
use lock2race_ir::{self as ir, FunctionId, Site};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, Default)]
pub(crate) struct Settings {
    pub broken: Option<Rule>,
    /// Ask for the effect around every expression, not only at lock operations.
    pub probes: bool,
}

pub(crate) struct Lowered {
    pub ir: ir::Program,
    pub operations: FxHashMap<Site, NodeId>,
    pub probes: FxHashMap<Site, Probe>,
}

/// What the effect that is recorded at a site is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Probe {
    Before(NodeId),
    /// With the region of the expression's value.
    After(NodeId),
    Parameter(BinderId),
}

/// What the functions of one program share while they are built.
struct Lowering<'a> {
    program: &'a Program,
    settings: Settings,
    library: Library,
    /// The code of each function and `spawn`.
    code: FxHashMap<NodeId, FunctionId>,
    /// The variables that always stand for one function.
    known: FxHashMap<BinderId, NodeId>,
    out: Lowered,
}

pub(crate) fn lower(program: &Program, settings: Settings) -> Lowered {
    let tree = &program.tree;
    let mut ir = ir::Program::default();
    let library = Library::declare(program, &mut ir);
    let main = library.declare_main(&mut ir);
    let mut code = Vec::new();
    let mut known: FxHashMap<_, _> =
        tree.bindings().filter(|&(_, value)| tree.is_function(value)).collect();
    for node in tree.descendants(tree.root()) {
        match &tree[node].kind {
            Kind::Function { this, .. } => known.extend(this.map(|this| (this, node))),
            Kind::Spawn => {}
            _ => continue,
        }
        code.push((node, library.declare_code(program, node, &mut ir)));
    }
    let out = Lowered { ir, operations: FxHashMap::default(), probes: FxHashMap::default() };
    let mut lowering =
        Lowering { program, settings, library, code: code.iter().copied().collect(), known, out };
    Builder::new(&mut lowering, main).main();
    for (node, function) in code {
        Builder::new(&mut lowering, function).code(node);
    }
    lowering.out
}
