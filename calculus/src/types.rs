//! Infers the underlying types: those without regions and effects.

use crate::source::Error;
use crate::syntax::{Annotation, BinderId, Kind, NodeId, SharedId, Tree};
use index_vec::{IndexVec, define_index_type};
use lock2race_ir::Relation;
use rustc_hash::FxHashSet;

define_index_type! { pub(crate) struct TypeId = u32; }

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Type {
    /// Nothing constrains it, so no value of it is ever looked at.
    Open,
    Unit,
    Bool,
    Int,
    Lock,
    Function(Vec<TypeId>, TypeId),
}

/// The type of each expression and variable. Functions that can flow to one place share a
/// [`TypeId`], which therefore also stands for their latent effect.
#[derive(Debug, Default)]
pub(crate) struct Types {
    types: IndexVec<TypeId, Type>,
    /// The type that each was unified with, or itself.
    links: IndexVec<TypeId, TypeId>,
    nodes: IndexVec<NodeId, TypeId>,
    binders: IndexVec<BinderId, TypeId>,
    shared: IndexVec<SharedId, TypeId>,
    /// Conditionals with a branch whose type is not known yet.
    undecided: Vec<NodeId>,
}

/// How many levels of a function type are printed.
pub(crate) const SHOWN_DEPTH: u32 = 4;

impl Types {
    pub fn infer(tree: &Tree) -> Result<Self, Error> {
        let mut types = Self::default();
        types.nodes = tree.nodes.iter().map(|_| types.add(Type::Open)).collect();
        types.shared = tree.shared.iter().map(|_| types.add(Type::Open)).collect();
        types.binders = (tree.binders.iter())
            .map(|binder| match &binder.annotation {
                Some(annotation) => types.annotated(annotation),
                None => types.add(Type::Open),
            })
            .collect();
        types.visit(tree, tree.root())?;
        types.decide_conditionals(tree)?;
        tree.nodes.indices().try_for_each(|node| types.check_operands(tree, node))?;
        Ok(types)
    }

    pub fn of_node(&self, node: NodeId) -> TypeId {
        self.find(self.nodes[node])
    }

    pub fn of_binder(&self, binder: BinderId) -> TypeId {
        self.find(self.binders[binder])
    }

    pub fn show(&self, ty: TypeId, depth: u32) -> String {
        match &self[ty] {
            Type::Open => "_".into(),
            Type::Unit => "Unit".into(),
            Type::Bool => "Bool".into(),
            Type::Int => "Int".into(),
            Type::Lock => "L".into(),
            Type::Function(..) if depth == 0 => "...".into(),
            Type::Function(parameters, result) => {
                let shown: Vec<_> = parameters.iter().map(|&ty| self.show(ty, depth - 1)).collect();
                format!("({}) -> {}", shown.join(", "), self.show(*result, depth - 1))
            }
        }
    }

    fn visit(&mut self, tree: &Tree, node: NodeId) -> Result<(), Error> {
        let children = &tree[node].children;
        if let Kind::Function { this, parameters } = &tree[node].kind {
            let parameters = parameters.iter().map(|&binder| self.binders[binder]).collect();
            let result = self.add(Type::Open);
            self.nodes[node] = self.add(Type::Function(parameters, result));
            if let Some(this) = this {
                self.require(tree, node, self.binders[*this])?;
            }
            self.visit(tree, children[0])?;
            return self.require(tree, children[0], result);
        }
        for (index, &child) in children.iter().enumerate() {
            self.visit(tree, child)?;
            if let Kind::Let(binders) = &tree[node].kind
                && let Some(&binder) = binders.get(index)
            {
                self.require(tree, child, self.binders[binder])?;
            }
        }
        self.nodes[node] = self.conclude(tree, node)?;
        Ok(())
    }

    /// The type of `node`, from those of its children.
    fn conclude(&mut self, tree: &Tree, node: NodeId) -> Result<TypeId, Error> {
        let children = &tree[node].children;
        let ty = match tree[node].kind {
            Kind::Function { .. } | Kind::Stop => return Ok(self.nodes[node]),
            Kind::Variable(binder) => return Ok(self.binders[binder]),
            Kind::Read(variable) => return Ok(self.shared[variable]),
            Kind::Let(_) | Kind::Sequence => return Ok(self.nodes[children[children.len() - 1]]),
            Kind::Apply => return self.apply(tree, node),
            Kind::Unit | Kind::Spawn => Type::Unit,
            Kind::Bool(_) | Kind::Any => Type::Bool,
            Kind::Int(_) => Type::Int,
            Kind::NewLock => Type::Lock,
            Kind::Lock | Kind::Unlock => self.require_all(tree, children, Type::Lock)?,
            Kind::Arithmetic(_) => self.require_all(tree, children, Type::Int)?,
            Kind::Compare(Relation::Equal | Relation::NotEqual) => {
                self.require(tree, children[1], self.nodes[children[0]]).map(|()| Type::Bool)?
            }
            Kind::Compare(_) => self.require_all(tree, children, Type::Int).map(|_| Type::Bool)?,
            Kind::Write(variable) => {
                self.require(tree, children[0], self.shared[variable]).map(|()| Type::Unit)?
            }
            Kind::If => {
                self.require_all(tree, &children[..1], Type::Bool)?;
                if children[1..].iter().any(|&branch| self[self.nodes[branch]] == Type::Open) {
                    self.undecided.push(node);
                } else {
                    self.join_branches(tree, node)?;
                }
                return Ok(self.nodes[node]);
            }
        };
        Ok(self.add(ty))
    }

    /// With one branch of type `Unit`, the other's result is thrown away.
    fn drops_result(&self, tree: &Tree, conditional: NodeId) -> bool {
        let mut parts = tree[conditional].children[1..].iter().chain([&conditional]);
        parts.any(|&part| self[self.nodes[part]] == Type::Unit)
    }

    fn join_branches(&mut self, tree: &Tree, conditional: NodeId) -> Result<(), Error> {
        let result = self.nodes[conditional];
        if self.drops_result(tree, conditional) {
            self.nodes[conditional] = self.add(Type::Unit);
            return self.require(tree, conditional, result);
        }
        tree[conditional].children[1..].iter().try_for_each(|&to| self.require(tree, to, result))
    }

    /// Those that drop their result go first, since they may show that others do.
    fn decide_conditionals(&mut self, tree: &Tree) -> Result<(), Error> {
        let mut pending = std::mem::take(&mut self.undecided);
        loop {
            let dropping: Vec<_> =
                pending.extract_if(.., |node| self.drops_result(tree, *node)).collect();
            if dropping.is_empty() {
                return pending.into_iter().try_for_each(|node| self.join_branches(tree, node));
            }
            dropping.into_iter().try_for_each(|node| self.join_branches(tree, node))?;
        }
    }

    fn apply(&mut self, tree: &Tree, node: NodeId) -> Result<TypeId, Error> {
        let (callee, arguments) = (tree[node].children[0], &tree[node].children[1..]);
        let Type::Function(parameters, result) = self[self.nodes[callee]].clone() else {
            let parameters = arguments.iter().map(|&argument| self.nodes[argument]).collect();
            let result = self.add(Type::Open);
            let function = self.add(Type::Function(parameters, result));
            return self.require(tree, callee, function).map(|()| result);
        };
        if parameters.len() != arguments.len() {
            let (wanted, given) = (parameters.len(), arguments.len());
            let plural = if wanted == 1 { "" } else { "s" };
            let message = format!("this function takes {wanted} argument{plural}, not {given}");
            return Err(Error::new(tree[node].span, message));
        }
        for (&argument, parameter) in arguments.iter().zip(parameters) {
            self.require(tree, argument, parameter)?;
        }
        Ok(result)
    }

    /// The checks that need the finished types.
    fn check_operands(&self, tree: &Tree, node: NodeId) -> Result<(), Error> {
        let operand = tree[node].children.first().copied().unwrap_or(node);
        let ty = &self[self.nodes[operand]];
        let is_value = matches!(tree[operand].kind, Kind::Variable(_) | Kind::Function { .. });
        let problem = match (&tree[node].kind, ty) {
            (Kind::Read(_) | Kind::Write(_), Type::Unit | Type::Lock | Type::Function(..)) => {
                "a shared variable holds an `Int` or a `Bool`"
            }
            (Kind::Compare(_), Type::Unit | Type::Function(..)) => {
                "only numbers, truth values and locks can be compared"
            }
            (Kind::Spawn, Type::Function(..)) if is_value => {
                "`spawn` runs an expression, so it needs a call such as `f()`"
            }
            _ => return Ok(()),
        };
        let found = self.show(self.nodes[operand], SHOWN_DEPTH);
        Err(Error::new(tree[operand].span, format!("{problem}, but this has type `{found}`")))
    }

    fn require_all(&mut self, tree: &Tree, nodes: &[NodeId], ty: Type) -> Result<Type, Error> {
        let expected = self.add(ty.clone());
        nodes.iter().try_for_each(|&node| self.require(tree, node, expected)).map(|()| ty)
    }

    fn require(&mut self, tree: &Tree, node: NodeId, expected: TypeId) -> Result<(), Error> {
        let found = self.nodes[node];
        self.unify(found, expected).map_err(|mismatch| {
            let [expected, found] = [expected, found].map(|ty| self.show(ty, SHOWN_DEPTH));
            let message = match mismatch {
                Mismatch::Shape => format!("expected type `{expected}`, found `{found}`"),
                Mismatch::Circular => "this would need a type that contains itself".into(),
            };
            Error::new(tree[node].span, message)
        })
    }

    fn unify(&mut self, left: TypeId, right: TypeId) -> Result<(), Mismatch> {
        let (left, right) = (self.find(left), self.find(right));
        match (self[left].clone(), self[right].clone()) {
            _ if left == right => return Ok(()),
            (Type::Open, _) if self.occurs(left, right) => return Err(Mismatch::Circular),
            (Type::Open, _) => {}
            (_, Type::Open) => return self.unify(right, left),
            (Type::Function(these, this), Type::Function(those, that))
                if these.len() == those.len() =>
            {
                these.into_iter().zip(those).try_for_each(|(a, b)| self.unify(a, b))?;
                self.unify(this, that)?;
            }
            (this, that) if this == that => {}
            _ => return Err(Mismatch::Shape),
        }
        self.links[left] = right;
        Ok(())
    }

    fn occurs(&self, variable: TypeId, within: TypeId) -> bool {
        let (mut pending, mut seen) = (vec![within], FxHashSet::default());
        while let Some(ty) = pending.pop() {
            if seen.insert(self.find(ty))
                && let Type::Function(parameters, result) = &self[ty]
            {
                pending.extend(parameters.iter().chain([result]));
            }
        }
        seen.contains(&variable)
    }

    fn annotated(&mut self, annotation: &Annotation) -> TypeId {
        let ty = match annotation {
            Annotation::Unit => Type::Unit,
            Annotation::Bool => Type::Bool,
            Annotation::Int => Type::Int,
            Annotation::Lock => Type::Lock,
            Annotation::Function(parameters, result) => Type::Function(
                parameters.iter().map(|parameter| self.annotated(parameter)).collect(),
                self.annotated(result),
            ),
        };
        self.add(ty)
    }

    fn add(&mut self, ty: Type) -> TypeId {
        self.links.push(self.types.push(ty))
    }

    fn find(&self, mut ty: TypeId) -> TypeId {
        while self.links[ty] != ty {
            ty = self.links[ty];
        }
        ty
    }
}

enum Mismatch {
    Shape,
    Circular,
}

impl std::ops::Index<TypeId> for Types {
    type Output = Type;

    fn index(&self, ty: TypeId) -> &Type {
        &self.types[self.find(ty)]
    }
}
