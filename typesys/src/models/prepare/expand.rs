//! Writes a script in the place of a call.

use super::code::{argument, whole};
use super::handles::{Handle, Handles};
use super::pools::Pools;
use super::script::{Input, Returns, Script};
use super::writer::Writer;
use crate::arithmetic::convert;
use crate::models::primitives::Primitive;
use crate::models::{Argument, Models};
use lock2race_ir::*;

pub struct Expansion<'a> {
    pub call: &'a Call,
    pub callee: FunctionId,
    /// Whether what its lock parameter points to is a lock and nothing else.
    pub takes_bare_lock: bool,
    /// Those of the program before it was changed.
    pub models: &'a Models,
    pub handles: &'a Handles,
    pub pools: &'a mut Pools,
}

impl Expansion<'_> {
    pub fn write(&mut self, out: &mut Writer<'_, '_>, script: &Script) {
        let (call, callee) = (self.call, self.callee);
        match script {
            Script::Do(primitive, inputs, returns) => {
                self.in_place(out, *primitive, inputs, *returns)
            }
            Script::Aside(primitive, inputs) => {
                let arguments = inputs.iter().map(|it| out.input(call, callee, it)).collect();
                out.aside(callee, *primitive, arguments);
            }
            Script::Original(hidden, returns) => {
                let mut call = call.clone();
                for position in hidden {
                    call.arguments
                        .get_mut(usize::from(*position))
                        .into_iter()
                        .for_each(|it| *it = Operand::Opaque);
                }
                out.call_returning(call, *returns);
            }
            Script::Return(input) => {
                if let Some(dest) = call.dest {
                    let value = out.input(call, callee, input);
                    out.give(dest, value);
                }
            }
            Script::Sequence(steps) => steps.iter().for_each(|step| self.write(out, step)),
            Script::If(position, value, arms) => {
                let (given, ty) = out.number(call, callee, *position);
                // Without a prototype, -1 may have been passed as any unsigned type's largest value.
                let value = match (given, ty) {
                    (_, Some(ty)) => convert(*value, &out.types()[ty]),
                    (Operand::Int(given), None) if given as i32 == *value as i32 => Some(given),
                    _ => None,
                }
                .unwrap_or(*value);
                out.compare(given, value, |out, arm| self.write(out, &arms[arm]));
            }
            Script::IfMutex(position, is_harmless, arms) => {
                match self.handles.kind_of(out.function, argument(call, *position)) {
                    Handle::Semaphore => self.write(out, &arms[1]),
                    Handle::Either if !is_harmless => {
                        out.choose(2, Terminator::AnyOf, |out, arm| self.write(out, &arms[arm]))
                    }
                    Handle::Mutex | Handle::Either => self.write(out, &arms[0]),
                }
            }
            Script::MayFail(failure, script) => match call.dest {
                Some(dest) => out.choose(2, Terminator::AnyOf, |out, arm| match arm {
                    0 => self.write(out, script),
                    _ => out.give(dest, Operand::Int(*failure)),
                }),
                None => self.write(out, script),
            },
            Script::SpawnWithThree(routine, handle) => {
                let [entry, given @ ..] = [0, 1, 2, 3].map(|index| argument(call, routine + index));
                if given[1..] == [Operand::Int(0); 2] {
                    let script = Script::on(
                        Primitive::Spawn,
                        &[*routine, routine + 1, *handle],
                        Returns::Nothing,
                    );
                    self.write(out, &script);
                } else {
                    out.spawn_with_three(callee, entry, given, argument(call, *handle));
                }
            }
            Script::Keep(pool, routine, data) => {
                let data = data.map(|position| argument(call, position));
                self.pools.keep(out, callee, pool, argument(call, *routine), data);
            }
            Script::Run(pool) => self.pools.run(out, callee, pool),
        }
    }

    /// The call keeps its place in the text and its arguments, since a rewriter goes by them.
    fn in_place(
        &self,
        out: &mut Writer<'_, '_>,
        primitive: Primitive,
        inputs: &[Input],
        returns: Returns,
    ) {
        let mut call = self.call.clone();
        let positions = inputs.iter().map(|input| match input {
            Input::Argument(position) => Some(*position),
            Input::Absent => None,
            _ => {
                call.arguments.push(out.input(self.call, self.callee, input));
                Argument::try_from(call.arguments.len() - 1).ok()
            }
        });
        let positions: Vec<_> = positions.collect();
        if self.models.of(self.callee) != Some(primitive.model(&positions)) {
            let twin = out.editor.twin(self.callee, primitive, &positions, self.takes_bare_lock);
            call.callee = Operand::Function(twin);
        }
        out.call_returning(call, returns);
    }
}

impl Writer<'_, '_> {
    /// Calls a twin of `model` whose inputs are its arguments, in order.
    pub fn aside(&mut self, model: FunctionId, primitive: Primitive, arguments: Vec<Operand>) {
        let positions: Vec<_> = (0..arguments.len() as Argument).map(Some).collect();
        let twin = self.editor.twin(model, primitive, &positions, false);
        self.call(None, Operand::Function(twin), arguments);
    }

    /// A thread gets one argument, so it starts in a function that fetches the other two.
    pub fn spawn_with_three(
        &mut self,
        model: FunctionId,
        entry: Operand,
        given: [Operand; 3],
        handle: Operand,
    ) {
        let start =
            self.starter(model, [entry, given[1], given[2]], |out, [routine, second, third]| {
                out.call(None, routine, vec![Operand::Local(LocalId::new(0)), second, third]);
            });
        self.aside(model, Primitive::Spawn, vec![start, given[0], handle]);
    }

    /// Starts a thread that calls `routine` any number of times.
    pub fn run_on_a_thread(&mut self, model: FunctionId, routine: Operand, data: Operand) {
        let start = self.starter(model, [routine], |out, [routine]| {
            out.aside(model, Primitive::CallsBack, vec![routine, Operand::Local(LocalId::new(0))]);
        });
        self.aside(model, Primitive::Spawn, vec![start, data]);
    }

    /// A function for a thread to start in, which knows `values`. It is named after the first.
    fn starter<const N: usize>(
        &mut self,
        model: FunctionId,
        values: [Operand; N],
        write: impl FnOnce(&mut Writer<'_, '_>, [Operand; N]),
    ) -> Operand {
        let cells = values.map(|value| {
            let ty = self.pointer_type(value);
            let cell = self.new_cell(ty);
            self.store_in(&cell, value);
            cell
        });
        let (pointer, result) = (self.editor.void_pointer(), self.editor.ty(Type::Void));
        let ty = self.editor.ty(Type::Function {
            result,
            parameters: Some(vec![pointer]),
            variadic: false,
        });
        let namesake = if let Operand::Function(routine) = values[0] { routine } else { model };
        let (name, location) =
            (self.editor.program.functions[namesake].name.clone(), self.location);
        let body = self.editor.empty_body(&[pointer], location);
        let start = self.editor.new_function(self.function, name, ty, Some(body));
        self.editor.edit(start, |out| {
            out.location = location;
            let values = cells.map(|cell| out.load(cell));
            write(out, values);
        });
        Operand::Function(start)
    }

    /// A place that holds all that was ever stored in it: some element of an array.
    pub fn new_cell(&mut self, element: TypeId) -> Place {
        let ty = self.editor.ty(Type::Array { element, length: Some(2) });
        let name = format!("(kept by a library, {})", self.editor.program.globals.len());
        let mut place =
            whole(Root::Global(self.editor.global(&name, ty, self.location, true)), element);
        place.path.push(Projection::Index(ty, Operand::Opaque));
        place
    }

    pub fn store_in(&mut self, cell: &Place, value: Operand) {
        self.emit(Instruction::Store {
            place: cell.clone(),
            value,
            atomic: true,
            location: self.location,
        });
    }

    fn call_returning(&mut self, mut call: Call, returns: Returns) {
        let Some(dest) = call.dest.filter(|_| returns != Returns::Same) else {
            return self.emit(Instruction::Call(Box::new(call)));
        };
        let ty = self.body.locals[dest].ty;
        let returns = match returns {
            Returns::ForZero(value) if self.types()[ty] == Type::Bool => {
                Returns::Either(value, (value == 0).into())
            }
            other => other,
        };
        let int = self.editor.int();
        let status = self.register(int);
        call.dest = match returns {
            Returns::ForZero(0) => Some(dest),
            Returns::ForZero(_) | Returns::Either(..) => Some(status),
            _ => None,
        };
        self.emit(Instruction::Call(Box::new(call)));
        match returns {
            Returns::Same | Returns::Nothing | Returns::ForZero(0) => {}
            Returns::Anything if self.types().pointee(ty).is_some() => {
                let pointer = self.unknown_pointer();
                self.give(dest, pointer);
            }
            Returns::Anything => self.give(dest, Operand::Opaque),
            Returns::ForZero(value) => {
                let value =
                    Value::Binary(BinaryOp::Add, Operand::Local(status), Operand::Int(value));
                self.emit(Instruction::Assign { dest, value });
            }
            Returns::Either(zero, other) => self.compare(Operand::Local(status), 0, |out, arm| {
                out.give(dest, Operand::Int([zero, other][arm]))
            }),
        }
    }

    /// Sets a call's result, which may be a struct.
    fn give(&mut self, dest: LocalId, value: Operand) {
        let Local { ty, in_memory, .. } = self.body.locals[dest];
        match value {
            _ if in_memory => self.store_in(&whole(Root::Local(dest), ty), Operand::Opaque),
            Operand::Int(number) => {
                let number = convert(number, &self.types()[ty]);
                self.assign(dest, number.map_or(Operand::Opaque, Operand::Int))
            }
            _ => self.assign(dest, value),
        }
    }
}
