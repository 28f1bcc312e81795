//! Lowers expressions. Each typing rule is what the analysis makes of the code of its function.

use super::Probe;
use super::body::Builder;
use crate::Rule;
use crate::syntax::{Kind, NodeId, SharedId};
use crate::types::Type;
use lock2race_ir::{GlobalId, Operand, Path, Place, Relation, Root, Terminator, Test, Value};

const UNIT: Operand = Operand::Int(0);

impl Builder<'_, '_> {
    pub fn expression(&mut self, node: NodeId) -> Operand {
        self.probe(node, Probe::Before(node), UNIT);
        let value = self.compute(node);
        self.probe(node, Probe::After(node), value);
        value
    }

    fn compute(&mut self, node: NodeId) -> Operand {
        let syntax = &self.shared.program.tree[node];
        let children = syntax.children.as_slice();
        match &syntax.kind {
            Kind::Unit => UNIT,
            Kind::Bool(truth) => Operand::Int(i64::from(*truth)),
            Kind::Int(number) => Operand::Int(*number),
            Kind::Any => self.computed(node, Value::Use(Operand::Opaque)),
            Kind::Variable(binder) => self.variables[binder],
            Kind::Stop => self.stop(node),
            Kind::NewLock => self.ta_new_lock(node),
            Kind::Function { .. } => self.closure(node),
            Kind::Apply => self.ta_app(node, children),
            Kind::If => self.ta_cond(node, children),
            Kind::Spawn => self.ta_spawn(node),
            Kind::Lock => self.ta_lock(node, children[0]),
            Kind::Unlock => self.ta_unlock(node, children[0]),
            Kind::Let(binders) => {
                for (&binder, &value) in binders.iter().zip(children) {
                    let value = self.expression(value);
                    self.variables.insert(binder, value);
                }
                self.expression(children[binders.len()])
            }
            Kind::Sequence => children.iter().fold(UNIT, |_, &part| self.expression(part)),
            Kind::Read(variable) => {
                let dest = self.result(node);
                self.load(node, dest, self.global(*variable))
            }
            Kind::Write(variable) => {
                let value = self.expression(children[0]);
                self.store(node, self.global(*variable), value);
                UNIT
            }
            Kind::Arithmetic(operator) => {
                let (left, right) = (self.expression(children[0]), self.expression(children[1]));
                self.computed(node, Value::Binary(*operator, left, right))
            }
            Kind::Compare(relation) => {
                let (left, right) = (self.expression(children[0]), self.expression(children[1]));
                let unsigned = *self.type_of(children[0]) == Type::Lock;
                let test = Test { relation: *relation, left, right, unsigned };
                self.computed(node, Value::Compare(test))
            }
        }
    }

    /// The analysis names a lock after the local that receives it.
    fn ta_new_lock(&mut self, node: NodeId) -> Operand {
        let program = self.shared.program;
        let lock = self.local(Some(&program.names[node]), self.shared.library.lock);
        self.call(node, Some(lock), Operand::Function(self.shared.library.new_lock), Vec::new());
        Operand::Local(lock)
    }

    fn ta_lock(&mut self, node: NodeId, operand: NodeId) -> Operand {
        let (lock, acquire) = (self.expression(operand), self.shared.library.acquire);
        let site = self.unless_broken(Rule::Lock, |this| {
            this.call(node, None, Operand::Function(acquire), vec![lock])
        });
        self.shared.out.operations.insert(site, node);
        lock
    }

    fn ta_unlock(&mut self, node: NodeId, operand: NodeId) -> Operand {
        let lock = self.expression(operand);
        let release = Operand::Function(self.shared.library.release);
        let site = self.call(node, None, release, vec![lock]);
        self.shared.out.operations.insert(site, node);
        if self.is_broken(Rule::Unlock) {
            self.call(node, None, release, vec![lock]);
        }
        lock
    }

    fn ta_app(&mut self, node: NodeId, children: &[NodeId]) -> Operand {
        let arguments: Vec<_> = children.iter().map(|&child| self.expression(child)).collect();
        let function = match self.shared.program.tree[children[0]].kind {
            Kind::Variable(binder) => self.shared.known.get(&binder),
            _ => children.first(),
        };
        let callee = match function.and_then(|function| self.shared.code.get(function)) {
            Some(&code) => Operand::Function(code),
            None => {
                let closure = self.result(children[0]);
                self.assign(closure, Value::Use(arguments[0]));
                let code = self.local(None, self.shared.library.code);
                self.load(node, code, self.code_field(closure))
            }
        };
        let dest = self.result(node);
        self.unless_broken(Rule::Application, |this| {
            this.call(node, Some(dest), callee, arguments)
        });
        Operand::Local(dest)
    }

    fn ta_cond(&mut self, node: NodeId, children: &[NodeId]) -> Operand {
        let left = self.expression(children[0]);
        let test = Test { relation: Relation::NotEqual, left, right: UNIT, unsigned: false };
        let (then, otherwise, after) = (self.block(), self.block(), self.block());
        self.end(Terminator::Branch { test, then, otherwise });
        let dest = self.result(node);
        for (block, branch) in [(then, children[1]), (otherwise, children[2])] {
            self.current = block;
            let value = self.expression(branch);
            let is_dropped = *self.type_of(node) == Type::Unit;
            self.assign(dest, Value::Use(if is_dropped { UNIT } else { value }));
            if block == then || !self.is_broken(Rule::Conditional) {
                self.end(Terminator::Goto(after));
            }
        }
        self.current = after;
        Operand::Local(dest)
    }

    fn ta_spawn(&mut self, node: NodeId) -> Operand {
        if !self.is_broken(Rule::Spawn) {
            let arguments = vec![Operand::Function(self.shared.code[&node]), self.closure(node)];
            self.call(node, None, Operand::Function(self.shared.library.spawn), arguments);
        }
        UNIT
    }

    pub fn stop(&mut self, node: NodeId) -> Operand {
        self.call(node, None, Operand::Function(self.shared.library.exit_thread), vec![UNIT]);
        self.current = self.block();
        UNIT
    }

    fn computed(&mut self, node: NodeId, value: Value) -> Operand {
        let dest = self.result(node);
        self.assign(dest, value)
    }

    fn global(&self, variable: SharedId) -> Place {
        let root = Root::Global(GlobalId::new(variable.index()));
        Place { root, path: Path::new(), ty: self.shared.library.integer }
    }

    fn type_of(&self, node: NodeId) -> &Type {
        let types = &self.shared.program.types;
        &types[types.of_node(node)]
    }

    fn is_broken(&self, rule: Rule) -> bool {
        self.shared.settings.broken == Some(rule)
    }

    /// Builds code whose effect is lost when `rule` is broken.
    fn unless_broken<T>(&mut self, rule: Rule, build: impl FnOnce(&mut Self) -> T) -> T {
        if self.is_broken(rule) { self.dead_end(build) } else { build(self) }
    }
}
