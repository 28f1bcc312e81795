//! Calls that make objects: the type that an object gets.

use super::spots::Object;
use super::{CallId, Regions};
use crate::models::Argument;
use crate::outline::{Definition, Outline, argument};
use lock2race_ir::*;

impl Regions<'_> {
    /// An allocation takes the type that its result is cast to, if the size agrees.
    pub(super) fn allocated_object(
        &self,
        id: CallId,
        size: &[Argument],
        into: Option<Argument>,
    ) -> Object {
        let types = &self.program.types;
        let (call, outline) = (self.call(id), self.outline(id.instance));
        let factors = size.iter().flat_map(|position| {
            let operand = argument(call, *position);
            match outline.origin(operand) {
                Operand::Local(local) => match outline.definition(local) {
                    Definition::Value(Value::Binary(BinaryOp::Multiply, a, b)) => [operand, *a, *b],
                    _ => [operand; 3],
                },
                _ => [operand; 3],
            }
        });
        let factors: Vec<i64> = factors.filter_map(|f| self.constant(id.instance, f)).collect();
        let agrees = |ty: TypeId| factors.contains(&(types.size_of(ty) as i64));
        let own = match into {
            Some(into) => outline.pointee(argument(call, into)).and_then(|ty| types.pointee(ty)),
            None => self.cast_of_result(id),
        };
        if let Some(ty) = own.filter(|ty| types.size_of(*ty) > 1) {
            return Object::of_type(Some(ty), agrees(ty));
        }
        let wrapper_calls = std::iter::successors(Some(id), |inner| {
            let instance = &self.instances[inner.instance];
            instance.parent.filter(|_| self.cloning.allocates(instance.function))
        });
        let ty = wrapper_calls.skip(1).find_map(|outer| self.cast_of_result(outer));
        let ty = ty.filter(|ty| agrees(*ty));
        Object::of_type(ty, ty.is_some())
    }

    fn cast_of_result(&self, id: CallId) -> Option<TypeId> {
        let outline = self.outline(id.instance);
        let dest = self.call(id).dest?;
        let Site { block, index, .. } = self.site(id);
        let after = outline.body.blocks[block].instructions[index as usize..].iter().take(4);
        let casts = after.filter_map(|instruction| match instruction {
            Instruction::Assign { dest: cast, value: Value::Use(source) }
                if *source == Operand::Local(dest) =>
            {
                Some(*cast)
            }
            _ => None,
        });
        let types = &self.program.types;
        let targets = [dest].into_iter().chain(casts);
        let mut targets = targets.filter_map(|local| types.pointee(outline.body.locals[local].ty));
        targets.find(|ty| types.size_of(*ty) > 1)
    }
}

/// Whether a call through a pointer looks like an allocator's: sizes and texts in, `void *` out.
pub fn takes_only_sizes(outline: &Outline, call: &Call) -> bool {
    let types = outline.types;
    let is_number = |ty: &TypeId| matches!(types[*ty], Type::Int { .. });
    let is_text =
        |ty: &TypeId| types.pointee(*ty).is_some_and(|to| is_number(&to) && types.size_of(to) == 1);
    let function = outline.type_of(call.callee).and_then(|ty| types.pointee(ty));
    matches!(function.map(|ty| &types[ty]), Some(Type::Function { result, parameters: Some(given), .. })
        if types.pointee(*result).is_some_and(|to| types[to] == Type::Void)
            && given.first().is_some_and(is_number) && given.iter().all(|ty| is_number(ty) || is_text(ty)))
}
