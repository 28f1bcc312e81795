//! `pthread_cleanup_push` and `pop` of musl and newlib, rewritten to what glibc's expand to.

use super::code::{argument, calls_of, named_callee, written};
use super::writer::Editor;
use crate::models::primitives::Primitive;
use lock2race_ir::*;
use rustc_hash::FxHashMap;

/// Each takes the address of a local buffer. The first also takes the handler and its argument,
/// and the second whether to run it.
const NAMES: [&str; 2] = ["_pthread_cleanup_push", "_pthread_cleanup_pop"];

pub fn rewrite(editor: &mut Editor<'_>) {
    let find = |name| editor.program.functions.position(|it| it.name == name && it.body.is_none());
    let [Some(push), pop] = NAMES.map(find) else { return };
    let is_either =
        |call: &Call| named_callee(call).is_some_and(|id| id == push || Some(id) == pop);
    for function in editor.program.functions.indices() {
        let buffers = buffers_of(&editor.program.functions[function], is_either);
        // The handler and its argument, for each buffer.
        let mut saved: FxHashMap<LocalId, [LocalId; 2]> = FxHashMap::default();
        let buffer_of = |call: &Call| buffers.get(&argument(call, 0)).copied();
        editor.replace_calls(
            function,
            |call| is_either(call) && buffer_of(call).is_some(),
            |out, call| {
                let (Some(buffer), address) = (buffer_of(&call), argument(&call, 0)) else {
                    return;
                };
                if named_callee(&call) == Some(push) {
                    let [handler, data] = [1, 2].map(|position| {
                        let ty = out.pointer_type(argument(&call, position));
                        out.compute(Value::Use(argument(&call, position)), ty)
                    });
                    saved.insert(buffer, [handler, data]);
                    let int = out.editor.int();
                    let has_jumped = out.register(int);
                    let set_jump = out.editor.twin(push, Primitive::SetJump, &[], false);
                    out.call(Some(has_jumped), Operand::Function(set_jump), vec![address]);
                    out.compare(Operand::Local(has_jumped), 0, |out, arm| match arm {
                        0 => out.aside(push, Primitive::PushCleanup, vec![address]),
                        _ => {
                            out.call(None, Operand::Local(handler), vec![Operand::Local(data)]);
                            out.aside(push, Primitive::ContinueUnwinding, vec![address]);
                            out.block = out.new_block();
                        }
                    });
                } else if let Some([handler, data]) = saved.get(&buffer).copied() {
                    out.aside(push, Primitive::PopCleanup, vec![address]);
                    out.compare(argument(&call, 1), 0, |out, arm| {
                        if arm == 1 {
                            out.call(None, Operand::Local(handler), vec![Operand::Local(data)]);
                        }
                    });
                }
            },
        );
    }
}

/// The variable that each call's first argument is the address of. Blocks are in an order that
/// has a push before its pop.
fn buffers_of(
    function: &Function,
    is_either: impl Fn(&Call) -> bool,
) -> FxHashMap<Operand, LocalId> {
    let instructions =
        || function.body.iter().flat_map(|body| &body.blocks).flat_map(|it| &it.instructions);
    let buffer = |pointer: Operand| {
        let definition =
            instructions().find(|it| written(it).map(Operand::Local) == Some(pointer))?;
        match definition {
            Instruction::Assign {
                value: Value::AddressOf(Place { root: Root::Local(buffer), .. }),
                ..
            } => Some((pointer, *buffer)),
            _ => None,
        }
    };
    calls_of(function)
        .filter(|call| is_either(call))
        .filter_map(|call| buffer(argument(call, 0)))
        .collect()
}
