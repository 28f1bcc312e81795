//! A walk over every id in the IR.

use lock2race_ir::{
    Body, Constant, FileId, Function, FunctionId, Global, GlobalId, Instruction, Location, Operand,
    Place, Projection, RecordId, Root, Terminator, Test, TypeId, Value,
};

pub trait Renumber {
    fn file(&mut self, id: &mut FileId);
    fn ty(&mut self, id: &mut TypeId);
    fn record(&mut self, id: &mut RecordId);
    fn global(&mut self, id: &mut GlobalId);
    fn function(&mut self, id: &mut FunctionId);

    /// Sees each path from a variable, once both are renumbered.
    fn path_from(&mut self, _global: GlobalId, _path: &mut [Projection]) {}

    fn location(&mut self, location: &mut Location) {
        self.file(&mut location.file);
    }

    fn function_head(&mut self, function: &mut Function) {
        self.ty(&mut function.ty);
        self.location(&mut function.location);
    }

    fn variable(&mut self, global: &mut Global) {
        self.ty(&mut global.ty);
        self.location(&mut global.location);
        global.owner.iter_mut().for_each(|owner| self.function(owner));
        for initial in &mut global.initial {
            self.path(&mut initial.path);
            match &mut initial.value {
                Constant::Function(function) => self.function(function),
                Constant::Address(target, path) => {
                    self.global(target);
                    self.path(path);
                    self.path_from(*target, path);
                }
                Constant::Int(_) | Constant::Opaque => {}
            }
        }
    }

    fn body(&mut self, body: &mut Body) {
        body.locals.iter_mut().for_each(|local| self.ty(&mut local.ty));
        for block in &mut body.blocks {
            block.instructions.iter_mut().for_each(|instruction| self.instruction(instruction));
            match &mut block.terminator {
                Terminator::Branch { test, .. } => self.test(test),
                Terminator::Switch { value, .. } => self.operand(value),
                Terminator::Return { value, location } => {
                    value.iter_mut().for_each(|value| self.operand(value));
                    self.location(location);
                }
                Terminator::Goto(_) | Terminator::AnyOf(_) | Terminator::Unreachable => {}
            }
        }
    }

    fn instruction(&mut self, instruction: &mut Instruction) {
        match instruction {
            Instruction::Assign { value, .. } => self.value(value),
            Instruction::Load { place, location, .. } => {
                self.place(place);
                self.location(location);
            }
            Instruction::Store { place, value, location, .. } => {
                self.place(place);
                self.operand(value);
                self.location(location);
            }
            Instruction::Copy { dest, source, location } => {
                self.place(dest);
                self.place(source);
                self.location(location);
            }
            Instruction::Call(call) => {
                self.operand(&mut call.callee);
                call.arguments.iter_mut().for_each(|argument| self.operand(argument));
                self.location(&mut call.location);
            }
        }
    }

    fn value(&mut self, value: &mut Value) {
        match value {
            Value::Use(operand) => self.operand(operand),
            Value::AddressOf(place) => self.place(place),
            Value::Binary(_, left, right) => {
                self.operand(left);
                self.operand(right);
            }
            Value::Compare(test) => self.test(test),
            Value::Offset { pointer, index, element } => {
                self.operand(pointer);
                self.operand(index);
                self.ty(element);
            }
            Value::VariableArgument => {}
        }
    }

    fn test(&mut self, test: &mut Test) {
        self.operand(&mut test.left);
        self.operand(&mut test.right);
    }

    fn operand(&mut self, operand: &mut Operand) {
        if let Operand::Function(function) = operand {
            self.function(function);
        }
    }

    fn place(&mut self, place: &mut Place) {
        self.ty(&mut place.ty);
        self.path(&mut place.path);
        if let Root::Global(global) = &mut place.root {
            self.global(global);
            self.path_from(*global, &mut place.path);
        }
    }

    fn path(&mut self, path: &mut [Projection]) {
        for projection in path {
            match projection {
                Projection::Field(record, _) => self.record(record),
                Projection::Index(array, index) => {
                    self.ty(array);
                    self.operand(index);
                }
            }
        }
    }
}
