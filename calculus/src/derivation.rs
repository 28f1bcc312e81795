//! The typing derivation, under the paper's rule names.

use crate::Program;
use crate::effects::{Effects, Facts};
use crate::lower::Probe;
use crate::syntax::{Kind, NodeId};
use crate::types::{SHOWN_DEPTH, Type, TypeId};
use rustc_hash::FxHashMap;

/// One use of a rule: `expression : ty :: effect`, because of `premises`.
#[derive(Clone, Debug)]
pub struct Derivation {
    pub rule: &'static str,
    pub line: u32,
    pub expression: String,
    /// With regions and latent effects.
    pub ty: String,
    pub effect: String,
    /// The variable that a `let` binds to this expression.
    pub binds: Option<String>,
    pub premises: Vec<Derivation>,
}

pub(crate) fn derive(program: &Program, effects: &Effects) -> Derivation {
    let mut functions: FxHashMap<_, Vec<_>> = FxHashMap::default();
    for node in program.tree.nodes.indices().filter(|&node| program.tree.is_function(node)) {
        functions.entry(program.types.of_node(node)).or_default().push(node);
    }
    Deriver { program, effects, functions }.derive(program.tree.root())
}

struct Deriver<'a> {
    program: &'a Program,
    effects: &'a Effects,
    /// The functions that may be the value of each function type.
    functions: FxHashMap<TypeId, Vec<NodeId>>,
}

impl Deriver<'_> {
    fn derive(&self, node: NodeId) -> Derivation {
        let tree = &self.program.tree;
        let is_written = |child: &&NodeId| tree[**child].span.start < tree[**child].span.end;
        let children = tree[node].children.iter().filter(is_written);
        let mut premises: Vec<_> = children.map(|&child| self.derive(child)).collect();
        if let Kind::Let(binders) = &tree[node].kind {
            for (premise, &binder) in premises.iter_mut().zip(binders) {
                premise.binds = Some(tree.binders[binder].name.clone());
            }
        }
        let ty = self.program.types.of_node(node);
        Derivation {
            rule: rule(&tree[node].kind),
            line: self.program.location(node).line,
            expression: self.program.excerpt(node),
            ty: self.annotated(ty, self.joined([Probe::After(node)]), SHOWN_DEPTH),
            effect: self.effect(&[node]),
            binds: None,
            premises,
        }
    }

    /// `ty` with its annotations. A lock's region is that of `facts`.
    fn annotated(&self, ty: TypeId, facts: Option<Facts>, depth: u32) -> String {
        let Program { tree, types, .. } = self.program;
        let functions = match (&types[ty], self.functions.get(&ty)) {
            (Type::Lock, _) => return format!("L{}", facts.unwrap_or_default().show_region()),
            (_, Some(functions)) if depth > 0 => functions,
            _ => return types.show(ty, depth),
        };
        let parameters_of = |function: NodeId| match &tree[function].kind {
            Kind::Function { parameters, .. } => parameters.as_slice(),
            _ => &[],
        };
        let parameters = parameters_of(functions[0]).iter().enumerate().map(|(index, &binder)| {
            let probes = functions.iter().map(|&each| Probe::Parameter(parameters_of(each)[index]));
            self.annotated(types.of_binder(binder), self.joined(probes), depth - 1)
        });
        let bodies: Vec<_> = functions.iter().map(|&each| tree[each].children[0]).collect();
        let results = self.joined(bodies.iter().copied().map(Probe::After));
        let result = self.annotated(types.of_node(bodies[0]), results, depth - 1);
        format!(
            "({}) -({})-> {result}",
            Vec::from_iter(parameters).join(", "),
            self.effect(&bodies)
        )
    }

    fn effect(&self, nodes: &[NodeId]) -> String {
        let [before, after] = [Probe::Before, Probe::After].map(|probe| {
            let facts = self.joined(nodes.iter().copied().map(probe));
            facts.map_or_else(|| "never".to_owned(), |facts| facts.held.to_string())
        });
        format!("{before} -> {after}")
    }

    fn joined(&self, probes: impl IntoIterator<Item = Probe>) -> Option<Facts> {
        let mut reached = probes.into_iter().filter_map(|probe| self.effects.get(&probe));
        let mut joined = reached.next()?.clone();
        reached.for_each(|facts| joined.add(facts));
        Some(joined)
    }
}

fn rule(kind: &Kind) -> &'static str {
    match kind {
        Kind::Variable(_) => "TA-Var",
        Kind::NewLock => "TA-NewL",
        Kind::Function { this: None, .. } => "TA-Abs1",
        Kind::Function { .. } => "TA-Abs2",
        Kind::Apply => "TA-App",
        Kind::If => "TA-Cond",
        Kind::Let(_) | Kind::Sequence => "TA-Let",
        Kind::Spawn => "TA-Spawn",
        Kind::Lock => "TA-Lock",
        Kind::Unlock => "TA-Unlock",
        Kind::Unit | Kind::Bool(_) | Kind::Int(_) | Kind::Any => "TA-Const",
        Kind::Arithmetic(_) | Kind::Compare(_) => "TA-Op",
        Kind::Read(_) => "TA-Read",
        Kind::Write(_) => "TA-Write",
        Kind::Stop => "TA-Stop",
    }
}
