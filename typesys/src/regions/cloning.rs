//! Which functions get region variables of their own at each call.

use super::allocators::takes_only_sizes;
use crate::budget;
use crate::components::Components;
use crate::models::{Model, Models};
use crate::outline::{Outline, Outlines};
use lock2race_ir::*;

pub struct Cloning {
    cloned: Vec<bool>,
    recursive: Vec<bool>,
    /// Returns what an allocator returned.
    returns_new: Vec<bool>,
    /// Returns new memory that has no type yet.
    allocates: Vec<bool>,
    /// The instructions that each function's clones have taken.
    spent: Vec<u64>,
}

impl Cloning {
    pub fn new(program: &Program, models: &Models, outlines: &Outlines) -> Self {
        let callees = |function: usize| {
            let calls = outlines[function].iter().flat_map(|outline| &outline.calls);
            calls.filter_map(|(_, call)| match call.callee {
                Operand::Function(callee) => Some(callee.index()),
                _ => None,
            })
        };
        let count = outlines.len();
        let edges = (0..count).flat_map(|caller| callees(caller).map(move |to| (caller, to)));
        let components = Components::new(count, edges);
        let mut calls = vec![0u64; count];
        (0..count).flat_map(callees).for_each(|callee| calls[callee] += 1);
        let mut cloning = Self {
            cloned: vec![false; count],
            recursive: (0..count).map(|function| components.is_on_cycle(function)).collect(),
            returns_new: vec![false; count],
            allocates: vec![false; count],
            spent: vec![0; count],
        };
        let mut always = vec![false; count];
        for function in components.members.iter().flatten() {
            always[*function] = cloning.classify(program, models, outlines, (*function).into());
        }
        let mut moving = vec![false; count];
        for function in components.members.iter().flatten().copied().map(FunctionId::from_usize) {
            moving[function.index()] = outlines[function].as_ref().is_some_and(|outline| {
                let passes_on = |call: &Call| match outline.origin(call.callee) {
                    Operand::Function(callee) => {
                        moving[callee.index()]
                            || always[callee.index()]
                            || models.of(callee).is_some_and(uses_addresses)
                    }
                    pointer => is_parameter(outline, pointer),
                };
                moves_addresses(program, &program.functions[function], outline, passes_on)
            });
        }
        let mut costs = vec![0u64; count];
        let mut synchronising = vec![false; count];
        for members in components.members.iter().filter(|it| it.len() <= budget::CLONED_RECURSION) {
            let own = members.iter().flat_map(|function| &outlines[*function]);
            let cost = (members.iter().flat_map(|function| callees(*function)))
                .map(|callee| costs[callee])
                .chain(own.map(|outline| u64::from(outline.size)))
                .fold(0, u64::saturating_add);
            for function in members.iter().copied() {
                let synchronises = outlines[function].as_ref().is_some_and(|outline| {
                    outline.calls.iter().any(|(_, call)| match outline.origin(call.callee) {
                        Operand::Function(callee) => {
                            synchronising[callee.index()]
                                || models.of(callee).is_some_and(names_lock_or_thread)
                        }
                        pointer => is_parameter(outline, pointer),
                    })
                });
                let total = cost * calls[function].max(2);
                let is_affordable = match synchronises {
                    true => total <= budget::CLONED_CALLS || cost <= budget::CLONED_WRAPPER,
                    false => total <= budget::CLONED_MOVES,
                };
                cloning.cloned[function] = always[function] && cost <= budget::CLONED_FACTORY
                    || moving[function] && is_affordable;
                if cloning.cloned[function] {
                    (costs[function], synchronising[function]) = (cost, synchronises);
                }
            }
        }
        cloning
    }

    /// Notes whether a function hands out new objects, and returns whether that is worth a clone.
    fn classify(
        &mut self,
        program: &Program,
        models: &Models,
        outlines: &Outlines,
        function: FunctionId,
    ) -> bool {
        let types = &program.types;
        let (Some(outline), Type::Function { result, .. }) =
            (&outlines[function], &types[program.functions[function].ty])
        else {
            return false;
        };
        let is_maker = |call: &Call| matches!(call.callee, Operand::Function(callee) if matches!(models.of(callee), Some(Model::InitLock { .. })));
        // Its parameters may say which lock is made, and of which kind.
        let Some(target) = types.pointee(*result) else {
            return outline.body.parameter_count > 0
                && outline.calls.iter().any(|(_, call)| is_maker(call));
        };
        let untyped = types[target] == Type::Void;
        let (mut makes_lock, mut returns_new) = (false, false);
        for (_, call) in &outline.calls {
            let is_new = match call.callee {
                Operand::Function(callee) => match models.of(callee) {
                    Some(Model::Allocate { .. } | Model::Reallocate) => true,
                    Some(Model::NewLock { .. }) => {
                        makes_lock = true;
                        true
                    }
                    Some(Model::InitLock { .. }) => {
                        makes_lock = true;
                        false
                    }
                    _ => self.returns_new[callee.index()],
                },
                // An allocator that the program lets its user replace: sizes in, `void *` out.
                _ => takes_only_sizes(outline, call),
            };
            returns_new = returns_new
                || is_new
                    && call.dest.is_none_or(|dest| {
                        untyped
                            && (types.pointee(outline.body.locals[dest].ty).is_none()
                                || outline.size < 100)
                            || outline.returns_one_of(&outline.copies_of(dest))
                    });
        }
        self.returns_new[function.index()] = returns_new;
        self.allocates[function.index()] = returns_new && untyped;
        returns_new && (untyped || makes_lock)
    }

    pub fn allocates(&self, function: FunctionId) -> bool {
        self.allocates[function.index()]
    }

    pub fn is_recursive(&self, function: FunctionId) -> bool {
        self.recursive[function.index()]
    }

    /// Whether one more clone of `function` is made, which then counts against the budget.
    pub fn take(&mut self, function: FunctionId, size: u32) -> bool {
        let spent = &mut self.spent[function.index()];
        *spent += u64::from(size);
        self.cloned[function.index()] && *spent <= budget::ALL_CLONES
    }
}

fn is_parameter(outline: &Outline, operand: Operand) -> bool {
    matches!(operand, Operand::Local(local) if local.raw() < outline.body.parameter_count)
}

fn names_lock_or_thread(model: Model) -> bool {
    matches!(
        model,
        Model::Lock(_)
            | Model::Unlock { .. }
            | Model::InitLock { .. }
            | Model::Wait { .. }
            | Model::Signal { .. }
            | Model::Once { .. }
            | Model::Spawn(_)
            | Model::Join(_)
    )
}

fn uses_addresses(model: Model) -> bool {
    !matches!(model, Model::Inert | Model::Fill { .. } | Model::NeverReturns | Model::ExitProcess)
}

/// Whether a constant argument may decide which way a function goes.
fn tests_a_number(outline: &Outline) -> bool {
    let is_given = |side: Operand| {
        matches!(outline.origin(side), Operand::Local(local)
        if local.raw() < outline.body.parameter_count && outline.types.pointee(outline.body.locals[local].ty).is_none())
    };
    outline.body.blocks.iter().any(|block| match block.terminator {
        Terminator::Branch { test, .. } => {
            is_given(test.left) && matches!(test.right, Operand::Int(_))
        }
        Terminator::Switch { value, .. } => is_given(value),
        _ => false,
    })
}

/// Whether a function can mix up the addresses that its callers give it.
fn moves_addresses(
    program: &Program,
    function: &Function,
    outline: &Outline,
    passes_on: impl Fn(&Call) -> bool,
) -> bool {
    let types = &program.types;
    let is_address = |ty: TypeId| {
        types
            .pointee(ty)
            .is_some_and(|to| !matches!(types[to], Type::Int { .. } | Type::Opaque { .. }))
    };
    let Type::Function { result, .. } = types[function.ty] else { return false };
    let stores = || {
        outline.instructions().any(|instruction| {
            matches!(instruction, Instruction::Store { value, .. }
                if outline.type_of(*value).is_some_and(is_address))
        })
    };
    let parameters = &outline.body.locals.raw[..outline.body.parameter_count as usize];
    is_address(result) && !parameters.is_empty()
        || parameters.iter().any(|parameter| is_address(parameter.ty))
            && (outline.calls.iter().any(|(_, call)| passes_on(call))
                || stores()
                || !outline.calls.is_empty() && tests_a_number(outline))
}
