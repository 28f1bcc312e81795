//! Small questions about the IR.

use crate::models::Argument;
use lock2race_ir::*;

pub fn calls_in(block: &Block) -> impl Iterator<Item = &Call> {
    block.instructions.iter().filter_map(|instruction| match instruction {
        Instruction::Call(call) => Some(&**call),
        _ => None,
    })
}

pub fn calls_of(function: &Function) -> impl Iterator<Item = &Call> {
    function.body.iter().flat_map(|body| &body.blocks).flat_map(calls_in)
}

/// Any value, for one that the call lacks.
pub fn argument(call: &Call, position: Argument) -> Operand {
    call.arguments.get(usize::from(position)).copied().unwrap_or(Operand::Opaque)
}

pub fn written(instruction: &Instruction) -> Option<LocalId> {
    match instruction {
        Instruction::Assign { dest, .. } | Instruction::Load { dest, .. } => Some(*dest),
        Instruction::Call(call) => call.dest,
        Instruction::Store { .. } | Instruction::Copy { .. } => None,
    }
}

pub fn named_callee(call: &Call) -> Option<FunctionId> {
    if let Operand::Function(id) = call.callee { Some(id) } else { None }
}

/// A member of a struct or union, by its name.
pub fn member(types: &Types, mut place: Place, name: &str) -> Option<Place> {
    let Type::Record(record) = types[place.ty] else { return None };
    let fields = &types.records[record].fields;
    let index = fields.iter().position(|field| field.name == name)?;
    place.path.push(Projection::Field(record, index as u32));
    Some(Place { ty: fields[index].ty, ..place })
}

pub fn whole(root: Root, ty: TypeId) -> Place {
    Place { root, path: Path::new(), ty }
}

/// Shows each function whose address is used as a value, and lets `visit` put another there.
pub fn for_each_address(program: &mut Program, mut visit: impl FnMut(&mut FunctionId)) {
    for initial in program.globals.iter_mut().flat_map(|global| &mut global.initial) {
        if let Constant::Function(id) = &mut initial.value {
            visit(id);
        }
    }
    let mut operand = |operand: &mut Operand| {
        if let Operand::Function(id) = operand {
            visit(id);
        }
    };
    let bodies = program.functions.iter_mut().filter_map(|function| function.body.as_mut());
    for block in bodies.flat_map(|body| &mut body.blocks) {
        for instruction in &mut block.instructions {
            match instruction {
                Instruction::Call(call) => call.arguments.iter_mut().for_each(&mut operand),
                Instruction::Store { value, .. } => operand(value),
                Instruction::Assign { value: Value::Use(value), .. } => operand(value),
                Instruction::Assign { value: Value::Compare(test), .. } => {
                    [&mut test.left, &mut test.right].into_iter().for_each(&mut operand)
                }
                _ => {}
            }
        }
        match &mut block.terminator {
            Terminator::Return { value: Some(value), .. } => operand(value),
            Terminator::Branch { test, .. } => {
                [&mut test.left, &mut test.right].into_iter().for_each(&mut operand)
            }
            _ => {}
        }
    }
}
