//! Builds one function's control-flow graph.

use super::{Lowering, Probe};
use crate::syntax::{BinderId, Kind, NodeId};
use index_vec::IndexVec;
use lock2race_ir::{
    Block, BlockId, Body, Call, FunctionId, Instruction, Local, LocalId, Operand, Place,
    Projection, Root, Site, Terminator, TypeId, Value,
};
use rustc_hash::FxHashMap;

pub(super) struct Builder<'a, 'b> {
    pub shared: &'b mut Lowering<'a>,
    pub variables: FxHashMap<BinderId, Operand>,
    function: FunctionId,
    locals: IndexVec<LocalId, Local>,
    blocks: IndexVec<BlockId, Block>,
    pub current: BlockId,
}

impl<'a, 'b> Builder<'a, 'b> {
    pub fn new(shared: &'b mut Lowering<'a>, function: FunctionId) -> Self {
        let (variables, locals, blocks) = Default::default();
        let mut builder =
            Self { shared, variables, function, locals, blocks, current: BlockId::new(0) };
        builder.block();
        builder
    }

    /// Ends as a thread does, since a return from C's `main` would stop the others.
    pub fn main(mut self) {
        let tree = &self.shared.program.tree;
        self.expression(tree.root());
        let value = self.stop(tree.tail(tree.root()));
        self.finish(0, tree.root(), value);
    }

    /// The code of a function or a `spawn`.
    pub fn code(mut self, node: NodeId) {
        let program = self.shared.program;
        let closure = self.local(None, self.shared.library.closure);
        let (this, parameters) = match &program.tree[node].kind {
            Kind::Function { this, parameters } => (*this, parameters.as_slice()),
            _ => (None, [].as_slice()),
        };
        self.variables.extend(this.map(|this| (this, Operand::Local(closure))));
        for &parameter in parameters {
            self.variable(parameter);
        }
        for captured in program.tree.free_variables(node) {
            let (dest, place) = (self.variable(captured), self.captured(closure, captured));
            self.load(node, dest, place);
        }
        for &parameter in parameters {
            self.probe(node, Probe::Parameter(parameter), self.variables[&parameter]);
        }
        let body = program.tree[node].children[0];
        let value = self.expression(body);
        let result = if program.tree.is_function(node) { value } else { Operand::Int(0) };
        self.finish(parameters.len() as u32 + 1, body, result);
    }

    fn finish(mut self, parameter_count: u32, node: NodeId, result: Operand) {
        let span = self.shared.program.tree[node].span;
        let location = self.shared.program.source.location(span.end);
        self.end(Terminator::Return { value: Some(result), location });
        let body = Body { parameter_count, locals: self.locals, blocks: self.blocks, span };
        self.shared.out.ir.functions[self.function].body = Some(body);
    }

    /// Makes the record of a function or a `spawn`.
    pub fn closure(&mut self, node: NodeId) -> Operand {
        let library = &self.shared.library;
        let (allocate, bytes) = (library.allocate, library.closure_bytes);
        let closure = self.local(None, library.closure);
        self.call(node, Some(closure), Operand::Function(allocate), vec![Operand::Int(bytes)]);
        if self.shared.program.tree.is_function(node) {
            self.store(node, self.code_field(closure), Operand::Function(self.shared.code[&node]));
        }
        for captured in self.shared.program.tree.free_variables(node) {
            self.store(node, self.captured(closure, captured), self.variables[&captured]);
        }
        Operand::Local(closure)
    }

    pub fn code_field(&self, closure: LocalId) -> Place {
        self.field(closure, 0)
    }

    fn captured(&self, closure: LocalId, binder: BinderId) -> Place {
        self.field(closure, binder.index() + 1)
    }

    fn field(&self, closure: LocalId, index: usize) -> Place {
        let record = self.shared.library.closure_record;
        Place {
            root: Root::Deref(closure),
            path: [Projection::Field(record, index as u32)].into(),
            ty: self.shared.out.ir.types.records[record].fields[index].ty,
        }
    }

    /// The analysis records its state at each unlock. On a dead end, one changes nothing.
    pub fn probe(&mut self, node: NodeId, probe: Probe, value: Operand) {
        if self.shared.settings.probes {
            let library = &self.shared.library;
            let is_lock = matches!(value, Operand::Local(id) if self.locals[id].ty == library.lock);
            let argument = if is_lock { value } else { Operand::Int(0) };
            let release = Operand::Function(library.release);
            let site = self.dead_end(|this| this.call(node, None, release, vec![argument]));
            self.shared.out.probes.insert(site, probe);
        }
    }

    /// Code that the analysis reaches, but whose effect goes nowhere.
    pub fn dead_end<T>(&mut self, build: impl FnOnce(&mut Self) -> T) -> T {
        let (aside, onward) = (self.block(), self.block());
        self.end(Terminator::AnyOf(vec![aside, onward]));
        self.current = aside;
        let result = build(self);
        self.current = onward;
        result
    }

    /// A block that leads nowhere until it is ended.
    pub fn block(&mut self) -> BlockId {
        self.blocks.push(Block { instructions: Vec::new(), terminator: Terminator::Unreachable })
    }

    pub fn end(&mut self, terminator: Terminator) {
        self.blocks[self.current].terminator = terminator;
    }

    pub fn local(&mut self, name: Option<&str>, ty: TypeId) -> LocalId {
        self.locals.push(Local { name: name.map(Into::into), ty, in_memory: false })
    }

    /// A new local for the value of `node`.
    pub fn result(&mut self, node: NodeId) -> LocalId {
        let types = &self.shared.program.types;
        self.local(None, self.shared.library.ty(types, types.of_node(node)))
    }

    fn variable(&mut self, binder: BinderId) -> LocalId {
        let program = self.shared.program;
        let ty = self.shared.library.ty(&program.types, program.types.of_binder(binder));
        let local = self.local(Some(&program.tree.binders[binder].name), ty);
        self.variables.insert(binder, Operand::Local(local));
        local
    }

    pub fn assign(&mut self, dest: LocalId, value: Value) -> Operand {
        self.push(Instruction::Assign { dest, value });
        Operand::Local(dest)
    }

    pub fn load(&mut self, node: NodeId, dest: LocalId, place: Place) -> Operand {
        let location = self.shared.program.location(node);
        self.push(Instruction::Load { dest, place, atomic: false, location });
        Operand::Local(dest)
    }

    pub fn store(&mut self, node: NodeId, place: Place, value: Operand) {
        let location = self.shared.program.location(node);
        self.push(Instruction::Store { place, value, atomic: false, location });
    }

    pub fn call(
        &mut self,
        node: NodeId,
        dest: Option<LocalId>,
        callee: Operand,
        arguments: Vec<Operand>,
    ) -> Site {
        let program = self.shared.program;
        let (location, span) = (program.location(node), program.tree[node].span);
        let call = Call { dest, callee, arguments, location, span, callee_span: span };
        self.push(Instruction::Call(Box::new(call)))
    }

    fn push(&mut self, instruction: Instruction) -> Site {
        let instructions = &mut self.blocks[self.current].instructions;
        instructions.push(instruction);
        Site { function: self.function, block: self.current, index: instructions.len() as u32 - 1 }
    }
}
