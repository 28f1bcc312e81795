//! Which functions get region variables of their own at each call.

use super::allocators::takes_only_sizes;
use crate::components::Components;
use crate::models::{Model, Models};
use crate::outline::{Outline, Outlines};
use lock2race_ir::*;

/// The sizes, callees included, up to which functions are cloned: the largest that fits is used.
const THRESHOLDS: [u64; 7] = [20_000, 3_000, 600, 150, 60, 24, 0];
/// The size up to which a function that returns new objects or locks is always cloned.
const WRAPPER_THRESHOLD: u64 = 400;
/// Recursion through more functions than this is never cloned.
const RECURSION_LIMIT: usize = 3;

pub struct Cloning {
    cloned: Vec<bool>,
    recursive: Vec<bool>,
    /// Returns what an allocator returned.
    returns_new: Vec<bool>,
    /// Returns new memory that has no type yet.
    allocates: Vec<bool>,
    /// The instructions that clones may still take.
    spare: u64,
}

impl Cloning {
    pub fn new(
        program: &Program,
        models: &Models,
        outlines: &Outlines,
        size: u64,
        is_small: bool,
    ) -> Self {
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
        let mut called = vec![false; count];
        (0..count).flat_map(callees).for_each(|callee| called[callee] = true);

        let budget = 2 * size + 40_000;
        let mut cloning = Self {
            cloned: vec![false; count],
            recursive: (0..count).map(|function| components.is_on_cycle(function)).collect(),
            returns_new: vec![false; count],
            allocates: vec![false; count],
            spare: 2 * budget,
        };
        let mut always = vec![false; count];
        for function in components.members.iter().flatten() {
            always[*function] = cloning.classify(program, models, outlines, (*function).into());
        }
        let mut moving = vec![false; count];
        for function in components.members.iter().flatten().copied().map(FunctionId::from_usize) {
            moving[function.index()] = outlines[function].as_ref().is_some_and(|outline| {
        let passes_on = |call: &Call| match outline.origin(call.callee) {
            Operand::Function(callee) => moving[callee.index()] || always[callee.index()] || models.of(callee).is_some_and(uses_addresses),
            pointer => matches!(pointer, Operand::Local(local) if local.raw() < outline.body.parameter_count),
        };
        is_small || moves_addresses(program, &program.functions[function], outline, passes_on)
    });
        }
        for threshold in THRESHOLDS {
            let mut costs = vec![0u64; count];
            let mut total = 0u64;
            for members in &components.members {
                let own = members.iter().flat_map(|function| &outlines[*function]);
                let cost = (members.iter().flat_map(|function| callees(*function)))
                    .map(|callee| costs[callee])
                    .chain(own.map(|outline| u64::from(outline.size)))
                    .fold(0, u64::saturating_add);
                let mut counted = false;
                for function in members.iter().copied() {
                    let wrapper = always[function] && cost <= WRAPPER_THRESHOLD;
                    let small = moving[function] && cost <= threshold;
                    cloning.cloned[function] =
                        members.len() <= RECURSION_LIMIT && (wrapper || small);
                    if cloning.cloned[function] {
                        costs[function] = cost;
                    }
                    counted |= !cloning.cloned[function] || !called[function];
                }
                total = total.saturating_add(if counted { cost } else { 0 });
            }
            if total <= if is_small { budget } else { size + size / 3 + 20_000 } {
                break;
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
        let Some(target) = types.pointee(*result) else { return false };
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
        let granted = self.cloned[function.index()] && self.spare >= u64::from(size);
        self.spare -= if granted { u64::from(size) } else { 0 };
        granted
    }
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
    parameters.iter().any(|parameter| is_address(parameter.ty))
        && (is_address(result)
            || outline.calls.iter().any(|(_, call)| passes_on(call))
            || stores()
            || !outline.calls.is_empty() && tests_a_number(outline))
}
