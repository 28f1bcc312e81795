//! Adds code to a function's body, and to the program what that code needs.

use super::code::calls_in;
use crate::models::Argument;
use crate::models::primitives::Primitive;
use lock2race_ir::*;
use rustc_hash::FxHashMap;

/// A program, with what has been added to it.
pub struct Editor<'p> {
    pub program: &'p mut Program,
    types: FxHashMap<Type, TypeId>,
    twins: FxHashMap<String, FunctionId>,
    globals: FxHashMap<String, GlobalId>,
}

/// A body that is out of its function, and the block that is being written.
pub struct Writer<'e, 'p> {
    pub editor: &'e mut Editor<'p>,
    pub function: FunctionId,
    pub body: Body,
    /// Its blocks before this edit.
    pub before: Vec<Block>,
    pub block: BlockId,
    /// Of the call that is being replaced.
    pub location: Location,
}

impl<'p> Editor<'p> {
    pub fn new(program: &'p mut Program) -> Self {
        let (types, twins, globals) = Default::default();
        Self { program, types, twins, globals }
    }

    pub fn ty(&mut self, ty: Type) -> TypeId {
        let types = &mut self.program.types.types;
        *self.types.entry(ty).or_insert_with_key(|ty| {
            types.iter().position(|it| it == ty).map_or_else(|| types.push(ty.clone()), TypeId::new)
        })
    }

    pub fn int(&mut self) -> TypeId {
        self.ty(Type::Int { bytes: 4, signed: true })
    }

    pub fn void_pointer(&mut self) -> TypeId {
        let void = self.ty(Type::Void);
        self.ty(Type::Pointer(void))
    }

    /// The variable of this name that has been added, or a new one.
    pub fn global(
        &mut self,
        name: &str,
        ty: TypeId,
        location: Location,
        defined: bool,
    ) -> GlobalId {
        *self.globals.entry(name.to_owned()).or_insert_with(|| {
            self.program.globals.push(Global {
                name: name.to_owned(),
                ty,
                linkage: if defined { Linkage::Internal } else { Linkage::External },
                unit: UnitId::new(0),
                location,
                owner: None,
                thread_local: false,
                defined,
                initial: Vec::new(),
                rest_is_zero: defined,
            })
        })
    }

    /// A function like `model` whose own model is `primitive`. The struct that a prototype's lock
    /// parameter points to is taken for a lock and nothing else, so that is not always kept.
    pub fn twin(
        &mut self,
        model: FunctionId,
        primitive: Primitive,
        positions: &[Option<Argument>],
        keeps_prototype: bool,
    ) -> FunctionId {
        let original = &self.program.functions[model];
        let name = primitive.twin_name(&original.name, positions);
        if let Some(&known) = self.twins.get(&name) {
            return known;
        }
        let mut ty = original.ty;
        if let (Type::Function { result, .. }, false) = (&self.program.types[ty], keeps_prototype) {
            ty = self.ty(Type::Function { result: *result, parameters: None, variadic: false });
        }
        let twin = self.new_function(model, name.clone(), ty, None);
        self.twins.insert(name, twin);
        twin
    }

    /// A function that no other unit sees, declared where `model` is.
    pub fn new_function(
        &mut self,
        model: FunctionId,
        name: String,
        ty: TypeId,
        body: Option<Body>,
    ) -> FunctionId {
        let Function { unit, location, system, .. } = self.program.functions[model];
        self.program.functions.push(Function {
            name,
            ty,
            linkage: Linkage::Internal,
            unit,
            location,
            system: system && body.is_none(),
            never_returns: false,
            constructor: None,
            destructor: None,
            body,
        })
    }

    /// A body that only returns.
    pub fn empty_body(&self, parameters: &[TypeId], location: Location) -> Body {
        let local = |&ty| Local { name: None, ty, in_memory: self.program.types.is_aggregate(ty) };
        let terminator = Terminator::Return { value: None, location };
        Body {
            parameter_count: parameters.len() as u32,
            locals: parameters.iter().map(local).collect(),
            blocks: [Block { instructions: Vec::new(), terminator }].into_iter().collect(),
            span: Span::default(),
        }
    }

    /// Lets `write` add to a body, from the start of its entry.
    pub fn edit(&mut self, function: FunctionId, write: impl FnOnce(&mut Writer<'_, 'p>)) {
        let location = self.program.functions[function].location;
        let Some(body) = self.program.functions[function].body.take() else { return };
        let before = body.blocks.raw.clone();
        let mut writer =
            Writer { editor: self, function, body, before, block: BlockId::new(0), location };
        write(&mut writer);
        let mut body = writer.body;
        body.tidy();
        self.program.functions[function].body = Some(body);
    }

    /// Has `write` put other code in the place of each call that `is_chosen`.
    pub fn replace_calls(
        &mut self,
        function: FunctionId,
        is_chosen: impl Fn(&Call) -> bool,
        mut write: impl FnMut(&mut Writer<'_, 'p>, Call),
    ) {
        let Some(body) = &self.program.functions[function].body else { return };
        let has_one = |id: &BlockId| calls_in(&body.blocks[*id]).any(&is_chosen);
        let blocks: Vec<BlockId> = body.blocks.indices().filter(has_one).collect();
        if blocks.is_empty() {
            return;
        }
        self.edit(function, |writer| {
            for id in blocks {
                let old = writer.reopen(id);
                for instruction in old.instructions {
                    match instruction {
                        Instruction::Call(call) if is_chosen(&call) => {
                            writer.location = call.location;
                            write(writer, *call);
                        }
                        other => writer.emit(other),
                    }
                }
                writer.end(old.terminator);
            }
        });
    }
}

impl Writer<'_, '_> {
    pub fn types(&self) -> &Types {
        &self.editor.program.types
    }

    /// Empties a block and goes on in it. Gives what it held.
    pub fn reopen(&mut self, id: BlockId) -> Block {
        self.block = id;
        std::mem::replace(&mut self.body.blocks[id], empty_block())
    }

    pub fn emit(&mut self, instruction: Instruction) {
        self.body.blocks[self.block].instructions.push(instruction);
    }

    pub fn end(&mut self, terminator: Terminator) {
        self.body.blocks[self.block].terminator = terminator;
    }

    pub fn new_block(&mut self) -> BlockId {
        self.body.blocks.push(empty_block())
    }

    pub fn register(&mut self, ty: TypeId) -> LocalId {
        self.body.locals.push(Local { name: None, ty, in_memory: self.types().is_aggregate(ty) })
    }

    pub fn assign(&mut self, dest: LocalId, operand: Operand) {
        self.emit(Instruction::Assign { dest, value: Value::Use(operand) });
    }

    pub fn compute(&mut self, value: Value, ty: TypeId) -> LocalId {
        let dest = self.register(ty);
        self.emit(Instruction::Assign { dest, value });
        dest
    }

    pub fn load(&mut self, place: Place) -> Operand {
        let dest = self.register(place.ty);
        self.emit(Instruction::Load { dest, place, atomic: true, location: self.location });
        Operand::Local(dest)
    }

    pub fn address_of(&mut self, place: Place) -> Operand {
        let ty = self.editor.ty(Type::Pointer(place.ty));
        Operand::Local(self.compute(Value::AddressOf(place), ty))
    }

    /// The type of a value that is passed as a pointer.
    pub fn pointer_type(&mut self, operand: Operand) -> TypeId {
        match operand {
            Operand::Local(local) => self.body.locals[local].ty,
            Operand::Function(id) => {
                self.editor.ty(Type::Pointer(self.editor.program.functions[id].ty))
            }
            _ => self.editor.void_pointer(),
        }
    }

    /// A call that the source only implies.
    pub fn call(&mut self, dest: Option<LocalId>, callee: Operand, arguments: Vec<Operand>) {
        let (location, span) = (self.location, Span::default());
        let call = Call { dest, callee, arguments, location, span, callee_span: span };
        self.emit(Instruction::Call(Box::new(call)));
    }

    /// Writes each of `count` arms, and goes on where they meet. `fork` leads to them.
    pub fn choose(
        &mut self,
        count: usize,
        fork: impl FnOnce(Vec<BlockId>) -> Terminator,
        mut write: impl FnMut(&mut Self, usize),
    ) {
        let (arms, after): (Vec<_>, _) =
            ((0..count).map(|_| self.new_block()).collect(), self.new_block());
        self.end(fork(arms.clone()));
        for (index, arm) in arms.into_iter().enumerate() {
            self.block = arm;
            write(self, index);
            self.end(Terminator::Goto(after));
        }
        self.block = after;
    }

    /// Arm 0 if `left` is `right`, else arm 1.
    pub fn compare(&mut self, left: Operand, right: i64, mut write: impl FnMut(&mut Self, usize)) {
        if let Operand::Int(left) = left {
            return write(self, usize::from(left != right));
        }
        let ty = if let Operand::Local(it) = left { Some(self.body.locals[it].ty) } else { None };
        let unsigned = !ty.is_some_and(|ty| crate::arithmetic::is_signed(&self.types()[ty]));
        let test = Test { relation: Relation::Equal, left, right: Operand::Int(right), unsigned };
        let fork = |arms: Vec<BlockId>| match ty {
            Some(_) => Terminator::Branch { test, then: arms[0], otherwise: arms[1] },
            None => Terminator::AnyOf(arms),
        };
        self.choose(2, fork, write);
    }

    /// Any of `count` arms, any number of times.
    pub fn repeat(&mut self, count: usize, mut write: impl FnMut(&mut Self, usize)) {
        let (head, after) = (self.new_block(), self.new_block());
        self.end(Terminator::Goto(head));
        self.block = head;
        self.choose(count, |arms| Terminator::AnyOf([arms, vec![after]].concat()), &mut write);
        self.end(Terminator::Goto(head));
        self.block = after;
    }
}

fn empty_block() -> Block {
    Block { instructions: Vec::new(), terminator: Terminator::Unreachable }
}
