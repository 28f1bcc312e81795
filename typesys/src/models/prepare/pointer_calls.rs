//! Gives calls through pointers the targets that the user names.

use super::code::{calls_of, named_callee, written};
use super::rules::Rule;
use super::writer::Editor;
use lock2race_ir::*;
use rustc_hash::FxHashSet;

/// A rule names a member such as `struct ops.run`, a variable, or a function for all the pointer
/// calls in it. Says whether it fits any call; the error names a target that the program lacks.
pub fn apply(editor: &mut Editor<'_>, rule: &Rule) -> Result<bool, String> {
    let program = &*editor.program;
    let chosen: Vec<(FunctionId, FxHashSet<Operand>)> = (program.functions.iter_enumerated())
        .map(|(id, function)| (id, pointers_named(program, function, rule)))
        .filter(|(_, pointers)| !pointers.is_empty())
        .collect();
    let is_target = |function: &Function| rule.targets.iter().any(|it| it.matches(&function.name));
    let targets: Vec<_> =
        program.functions.indices().filter(|id| is_target(&program.functions[*id])).collect();
    if !chosen.is_empty() && targets.is_empty() {
        return Err("the program has none of these `targets`".to_owned());
    }
    for (function, pointers) in &chosen {
        editor.replace_calls(
            *function,
            |call| pointers.contains(&call.callee),
            |out, mut call| {
                // The call stays one through a pointer, as it is written.
                let ty = out.pointer_type(call.callee);
                let pointer = out.register(ty);
                out.choose(targets.len(), Terminator::AnyOf, |out, arm| {
                    out.assign(pointer, Operand::Function(targets[arm]))
                });
                call.callee = Operand::Local(pointer);
                out.emit(Instruction::Call(Box::new(call)));
            },
        );
    }
    Ok(!chosen.is_empty())
}

fn pointers_named(program: &Program, function: &Function, rule: &Rule) -> FxHashSet<Operand> {
    let instructions =
        || function.body.iter().flat_map(|body| &body.blocks).flat_map(|it| &it.instructions);
    let is_named = |place: &Place| {
        let member = place.path.iter().rev().find_map(|step| match *step {
            Projection::Field(record, field) => {
                Some((&program.types.records[record], field as usize))
            }
            Projection::Index(..) => None,
        });
        match (member, place.root) {
            (Some((record, field)), _) => {
                rule.functions.matches(&format!("{}.{}", record.name, record.fields[field].name))
            }
            (None, Root::Global(global)) => rule.functions.matches(&program.globals[global].name),
            _ => false,
        }
    };
    let is_loaded_from_it = |pointer: &Operand| {
        let is_parameter = |local: LocalId| {
            function.body.as_ref().is_some_and(|it| local.raw() < it.parameter_count)
        };
        let mut writes = instructions()
            .filter(|it| written(it).map(Operand::Local) == Some(*pointer))
            .peekable();
        writes.peek().is_some()
            && writes.all(|it| matches!(it, Instruction::Load { dest, place, .. } if is_named(place) && !is_parameter(*dest)))
    };
    let pointers =
        calls_of(function).filter(|call| named_callee(call).is_none()).map(|call| call.callee);
    let is_whole = rule.functions.matches(&function.name);
    pointers.filter(|pointer| is_whole || is_loaded_from_it(pointer)).collect()
}
