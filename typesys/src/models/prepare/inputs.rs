//! The values that a script works on.

use super::code::{argument, member, whole, written};
use super::script::Input;
use super::writer::Writer;
use crate::models::Argument;
use lock2race_ir::*;

impl Writer<'_, '_> {
    /// `callee` is the function that `call` names.
    pub fn input(&mut self, call: &Call, callee: FunctionId, input: &Input) -> Operand {
        match *input {
            Input::Argument(position) => argument(call, position),
            Input::Absent => Operand::Opaque,
            Input::Number(number) => Operand::Int(number),
            Input::Unknown => self.unknown_pointer(),
            Input::Lock(ref text) => match self.lock(call, callee, text) {
                Some(lock) => lock,
                None => self.unknown_pointer(),
            },
            Input::Member(position, name) => {
                match self
                    .pointed_to(call, callee, position)
                    .and_then(|it| member(self.types(), it, name))
                {
                    Some(place) => self.load(place),
                    None => self.unknown_pointer(),
                }
            }
            Input::Setting(position, name) => {
                self.setting(argument(call, position), name).map_or(Operand::Opaque, Operand::Int)
            }
        }
    }

    pub fn unknown_pointer(&mut self) -> Operand {
        let ty = self.editor.void_pointer();
        let global = self.editor.global("(a library's data)", ty, self.location, false);
        self.load(whole(Root::Global(global), ty))
    }

    /// An argument as a number, with its type. A time-out may be a struct around one.
    pub fn number(
        &mut self,
        call: &Call,
        callee: FunctionId,
        position: Argument,
    ) -> (Operand, Option<TypeId>) {
        let operand = argument(call, position);
        let Operand::Local(local) = operand else {
            return (operand, self.parameter_type(callee, position));
        };
        let ty = self.body.locals[local].ty;
        let Type::Record(record) = self.types()[ty] else { return (operand, Some(ty)) };
        let first = self.types().records[record].fields.first().map(|field| field.name.clone());
        let variable = whole(Root::Local(local), ty);
        match first.and_then(|name| member(self.types(), variable, &name)) {
            Some(place) if !self.types().is_aggregate(place.ty) => {
                let ty = Some(place.ty);
                (self.only_value(&place).map_or_else(|| self.load(place), Operand::Int), ty)
            }
            _ => (Operand::Opaque, None),
        }
    }

    fn parameter_type(&self, callee: FunctionId, position: Argument) -> Option<TypeId> {
        match &self.types()[self.editor.program.functions[callee].ty] {
            Type::Function { parameters, .. } => {
                parameters.as_ref()?.get(usize::from(position)).copied()
            }
            _ => None,
        }
    }

    fn pointed_to(&mut self, call: &Call, callee: FunctionId, position: Argument) -> Option<Place> {
        let ty = self.parameter_type(callee, position)?;
        let target = self.types().pointee(ty)?;
        let pointer = self.compute(Value::Use(argument(call, position)), ty);
        Some(whole(Root::Deref(pointer), target))
    }

    fn lock(&mut self, call: &Call, callee: FunctionId, text: &str) -> Option<Operand> {
        let path = text.trim_start_matches(['&', '*', '(']).replace(')', "").replace("->", ".");
        let mut names = path.split('.');
        let first = names.next()?;
        let mut place = match first.strip_prefix('$') {
            Some(position) if first == path => return Some(argument(call, position.parse().ok()?)),
            Some(position) => self.pointed_to(call, callee, position.parse().ok()?)?,
            None => match self.variable(first) {
                Some(variable) => variable,
                None => {
                    let ty = self.editor.int();
                    let own = self.editor.global(text, ty, self.location, true);
                    return Some(self.address_of(whole(Root::Global(own), ty)));
                }
            },
        };
        for name in names {
            if let Some(target) = self.types().pointee(place.ty) {
                let Operand::Local(pointer) = self.load(place) else { return None };
                place = whole(Root::Deref(pointer), target);
            }
            place = member(self.types(), place, name)?;
        }
        Some(match self.types().pointee(place.ty) {
            Some(_) => self.load(place),
            None => self.address_of(place),
        })
    }

    /// The variable at file scope that has this name, this unit's own first.
    fn variable(&self, name: &str) -> Option<Place> {
        let program = &*self.editor.program;
        let named = program
            .globals
            .iter_enumerated()
            .filter(|(_, it)| it.name == name && it.owner.is_none());
        let (id, global) =
            named.min_by_key(|(_, it)| it.unit != program.functions[self.function].unit)?;
        Some(whole(Root::Global(id), global.ty))
    }

    /// A member of the variable whose address `pointer` is, if it only ever has one value.
    fn setting(&self, mut pointer: Operand, name: &str) -> Option<i64> {
        for _ in 0..self.body.locals.len() + 1 {
            let Operand::Local(local) = pointer else {
                return (pointer == Operand::Int(0)).then_some(0);
            };
            let mut writes = self.instructions().filter(|it| written(it) == Some(local));
            match (writes.next()?, writes.next()) {
                _ if local.raw() < self.body.parameter_count => return None,
                (Instruction::Assign { value: Value::Use(source), .. }, None) => pointer = *source,
                (Instruction::Assign { value: Value::AddressOf(place), .. }, None)
                    if place.path.is_empty() =>
                {
                    return self.only_value(&member(self.types(), place.clone(), name)?);
                }
                _ => return None,
            }
        }
        None
    }

    /// The one constant that is ever put in a member of a variable, after the zeros that it
    /// starts with.
    fn only_value(&self, place: &Place) -> Option<i64> {
        let program = &*self.editor.program;
        let mut values = Vec::new();
        match place.root {
            Root::Local(local) if local.raw() >= self.body.parameter_count => {}
            Root::Global(global) if program.globals[global].rest_is_zero => {
                let initial =
                    program.globals[global].initial.iter().find(|it| it.path == place.path);
                let Constant::Int(value) = initial.map_or(Constant::Int(0), |it| it.value.clone())
                else {
                    return None;
                };
                values.push(value);
            }
            _ => return None,
        }
        let others = program.functions.iter().filter_map(|function| function.body.as_ref());
        let others = others.flat_map(|body| &body.blocks).flat_map(|block| &block.instructions);
        let is_shared = matches!(place.root, Root::Global(_));
        let is_reachable = is_shared || self.instructions().any(|instruction| {
            matches!(instruction, Instruction::Assign { value: Value::AddressOf(it), .. } if it.root == place.root)
        });
        let others = is_reachable.then_some(others).into_iter().flatten().map(|it| (it, is_shared));
        for (instruction, sees_it) in self.instructions().map(|it| (it, true)).chain(others) {
            let is_here = |written: &Place| sees_it && written.root == place.root;
            let is_it = |written: &Place| {
                written.path.last() == place.path.last()
                    && (is_here(written) || is_reachable && matches!(written.root, Root::Deref(_)))
            };
            match instruction {
                Instruction::Store { place, value: Operand::Int(value), .. }
                    if is_it(place) && is_here(place) =>
                {
                    values.push(*value)
                }
                Instruction::Store { place, .. } if is_it(place) => return None,
                Instruction::Copy { dest, .. } if is_here(dest) => return None,
                Instruction::Call(call)
                    if sees_it && call.dest.map(Root::Local) == Some(place.root) =>
                {
                    return None;
                }
                _ => {}
            }
        }
        values.dedup();
        (values.len() <= 1).then(|| values.first().copied().unwrap_or(0))
    }

    fn instructions(&self) -> impl Iterator<Item = &Instruction> {
        self.before.iter().flat_map(|block| &block.instructions)
    }
}
