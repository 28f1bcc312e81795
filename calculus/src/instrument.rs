//! Definition 7 and Section 5: writes the planned markers into the user's own text.
//!
//! A function is written out once for each different set of markers that its clones need.

use crate::lexer::tokens;
use crate::syntax::{BinderId, Kind, NodeId};
use crate::{Analysed, Program, Rule};
use lock2race_ir::Span;
use lock2race_transform::{Access, Mark, Plan};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeSet;

/// Hands out names that a program does not use.
pub(crate) struct FreshNames(FxHashSet<String>);

impl FreshNames {
    pub fn new(program: &Program) -> Self {
        let tokens = tokens(program.text()).unwrap_or_default();
        Self(tokens.iter().map(|token| token.text.to_owned()).collect())
    }

    pub fn take(&mut self, wish: &str) -> String {
        let mut name = wish.to_owned();
        while !self.0.insert(name.clone()) {
            name.push('\'');
        }
        name
    }
}

impl Analysed<'_> {
    /// The text with the markers of `plan`. `variables` names its race variables, in order.
    pub fn instrument(&self, plan: &Plan, variables: &[String]) -> String {
        let program = self.program;
        let mut fresh = FreshNames::new(program);
        let mut writer = Writer {
            program,
            broken: self.broken,
            marks: self.marks(plan),
            variables,
            gate: fresh.take(GATE),
            operand: fresh.take("wanted"),
            uses_gate: false,
            fresh,
            clone_names: FxHashMap::default(),
            renamed: FxHashMap::default(),
        };
        let (text, root) = (program.text(), program.tree.root());
        let whole = Span { start: 0, end: text.len() as u32 };
        let mut rewritten = writer.spliced(whole, &[root]);
        if writer.uses_gate {
            let start = tokens(text).map_or(0, |tokens| tokens[0].span.start as usize);
            rewritten.insert_str(start, &format!("let {} = new L in\n", writer.gate));
        }
        rewritten
    }

    /// The marks in front of each `lock`.
    pub(crate) fn marks(&self, plan: &Plan) -> FxHashMap<NodeId, BTreeSet<Mark>> {
        let tree = &self.program.tree;
        let mut marks: FxHashMap<_, BTreeSet<_>> = FxHashMap::default();
        for (id, step) in self.analysis.steps.iter_enumerated() {
            for point in self.points(step) {
                let shares = |node: &NodeId| tree[*node].span == tree[point].span;
                let nodes = match self.broken {
                    Some(Rule::Cloning) => tree.nodes.indices().filter(shares).collect(),
                    _ => vec![point],
                };
                for node in nodes {
                    marks.entry(node).or_default().extend(plan.marks(id));
                }
            }
        }
        marks.retain(|_, marks| !marks.is_empty());
        marks
    }
}

/// The name of the gate lock, unless the program has that name itself.
pub(crate) const GATE: &str = "gate";

struct Writer<'a> {
    program: &'a Program,
    broken: Option<Rule>,
    marks: FxHashMap<NodeId, BTreeSet<Mark>>,
    variables: &'a [String],
    gate: String,
    /// The variable for a lock that has to be computed before its markers.
    operand: String,
    uses_gate: bool,
    fresh: FreshNames,
    /// For a binding in the text, the name of each of its versions.
    clone_names: FxHashMap<(Span, usize), String>,
    renamed: FxHashMap<BinderId, String>,
}

impl Writer<'_> {
    fn write(&mut self, node: NodeId) -> String {
        let syntax = &self.program.tree[node];
        match &syntax.kind {
            Kind::Variable(binder) if self.renamed.contains_key(binder) => {
                self.renamed[binder].clone()
            }
            Kind::Let(binders) => self.bindings(syntax.span, binders, &syntax.children),
            Kind::Lock if self.marks.contains_key(&node) => self.second_lock_point(node),
            _ => self.spliced(syntax.span, &syntax.children),
        }
    }

    /// The text of `span`, with that of `children` rewritten.
    fn spliced(&mut self, span: Span, children: &[NodeId]) -> String {
        let Program { source, tree, .. } = self.program;
        let (mut text, mut start) = (String::new(), span.start);
        for &child in children.iter().filter(|&&child| !source.slice(tree[child].span).is_empty()) {
            text += source.slice(Span { start, end: tree[child].span.start });
            text += &self.write(child);
            start = tree[child].span.end;
        }
        text + source.slice(Span { start, end: span.end })
    }

    fn bindings(&mut self, span: Span, binders: &[BinderId], children: &[NodeId]) -> String {
        let Program { source, tree, .. } = self.program;
        let bindings: Vec<_> = binders.iter().copied().zip(children.iter().copied()).collect();
        let (mut text, mut start) = (String::new(), span.start);
        for clones in bindings.chunk_by(|a, b| tree.binders[a.0].span == tree.binders[b.0].span) {
            let binding = tree.binders[clones[0].0].span;
            text += source.slice(Span { start, end: binding.start });
            let indent = " ".repeat(source.location(binding.start).column as usize - 1);
            text += &self.versions(clones).join(&format!(";\n{indent}"));
            start = binding.end;
        }
        text + &self.spliced(Span { start, end: span.end }, &children[binders.len()..])
    }

    /// The different texts of the clones of one binding. If there are several, each is renamed.
    fn versions(&mut self, clones: &[(BinderId, NodeId)]) -> Vec<String> {
        let binder = &self.program.tree.binders[clones[0].0];
        let texts: Vec<_> =
            clones.iter().map(|&(_, value)| self.spliced(binder.span, &[value])).collect();
        let mut versions = indexmap::IndexSet::new();
        let numbers: Vec<_> = texts.into_iter().map(|text| versions.insert_full(text).0).collect();
        if versions.len() == 1 {
            return versions.into_iter().collect();
        }
        for (&(clone, _), number) in clones.iter().zip(numbers) {
            let name = (self.clone_names.entry((binder.span, number)))
                .or_insert_with(|| self.fresh.take(&format!("{}_{}", binder.name, number + 1)));
            self.renamed.insert(clone, name.clone());
        }
        let renamed = |(number, text): (usize, String)| {
            format!("{}{}", self.clone_names[&(binder.span, number)], &text[binder.name.len()..])
        };
        versions.into_iter().enumerate().map(renamed).collect()
    }

    /// The markers come after the operand, which may itself take locks or never end.
    fn second_lock_point(&mut self, node: NodeId) -> String {
        let tree = &self.program.tree;
        let operand = self.write(tree[node].children[0]);
        let (binding, lock) = match tree[tree[node].children[0]].kind {
            Kind::Variable(_) | Kind::NewLock => (String::new(), operand),
            _ => (format!("let {} = ({operand}) in ", self.operand), self.operand.clone()),
        };
        let (mut gated, mut open) = (Vec::new(), Vec::new());
        for mark in &self.marks[&node] {
            let name = &self.variables[mark.variable.0 as usize];
            let is_gated =
                mark.access == Access::GatedWrite || self.broken == Some(Rule::SpecialStep);
            (if is_gated { &mut gated } else { &mut open }).push(match mark.access {
                Access::GatedWrite | Access::Write => format!("!{name}"),
                Access::Read => format!("?{name}"),
                Access::SelfRace => format!("spawn(!{name}); !{name}"),
            });
        }
        let gate = &self.gate;
        if !gated.is_empty() {
            self.uses_gate = true;
            gated.insert(0, format!("{gate}.lock"));
            if self.broken == Some(Rule::ShortLivedGate) {
                let accesses = [open, gated].concat().join("; ");
                return format!("({binding}{accesses}; {lock}.lock; {gate}.unlock; {lock})");
            }
            gated.push(format!("{gate}.unlock"));
        }
        let markers = [gated, open].concat().join("; ");
        match self.broken {
            Some(Rule::MarkerFirst) => format!("({binding}{lock}.lock; {markers}; {lock})"),
            _ => format!("({binding}{markers}; {lock}.lock)"),
        }
    }
}
