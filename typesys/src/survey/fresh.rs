//! Writes that fill in a new object before anything else can know its address.

use super::Survey;
use crate::flow::written;
use crate::models::Model;
use crate::outline::{Definition, Outline};
use crate::regions::{CallId, InstanceId, Target};
use lock2race_ir::*;

impl Survey<'_> {
    /// Whether `pointer` at `site` points into an allocation that this call has kept to itself.
    pub(super) fn is_unpublished(
        &self,
        instance: InstanceId,
        site: Site,
        pointer: LocalId,
    ) -> bool {
        let outline = self.regions.outline(instance);
        if outline.size > crate::budget::SEARCHED_FUNCTION {
            return false;
        }
        let Some(birth) = self.allocation_of(outline, pointer, 6) else { return false };
        let (born_at, call) = outline.calls[birth as usize];
        let aliases = aliases(outline, call.dest);
        let is_alias =
            |operand: &Operand| matches!(operand, Operand::Local(local) if aliases.contains(local));
        let publishes = |instruction: &Instruction| match instruction {
            Instruction::Store { value, .. } => is_alias(value),
            Instruction::Call(call) => {
                call.arguments.iter().any(is_alias) && !self.keeps_nothing(call)
            }
            _ => false,
        };
        // Walks back from the write to the allocation.
        let blocks = &outline.body.blocks;
        let mut seen = vec![false; blocks.len()];
        let mut pending = vec![(site.block, site.index as usize)];
        while let Some((block, end)) = pending.pop() {
            let reaches_birth = block == born_at.block && (born_at.index as usize) < end;
            let start = if reaches_birth { born_at.index as usize + 1 } else { 0 };
            if blocks[block].instructions[start..end].iter().any(publishes) {
                return false;
            }
            if !reaches_birth && !std::mem::replace(&mut seen[block.index()], true) {
                let earlier = blocks
                    .iter_enumerated()
                    .filter(|(_, b)| b.terminator.successors().contains(&block));
                pending.extend(earlier.map(|(id, earlier)| (id, earlier.instructions.len())));
            }
        }
        // An older object may still be in the register when the allocation is in a loop.
        !self.flow(instance).repeats(born_at.block)
            || self.follows_at_once(outline, born_at, pointer)
    }

    /// Whether every register on the way from the allocation to `pointer` is set right after it.
    fn follows_at_once(&self, outline: &Outline, born_at: Site, pointer: LocalId) -> bool {
        let root = base_register(outline, pointer);
        let after = &outline.body.blocks[born_at.block].instructions[born_at.index as usize..];
        after.iter().take(4).any(|instruction| written(instruction) == Some(root))
    }

    /// The number of the one allocating call that `pointer` can come from, null aside.
    fn allocation_of(&self, outline: &Outline, pointer: LocalId, depth: u32) -> Option<u32> {
        let from =
            |value: &Value| self.allocation_of(outline, source_of(value)?, depth.checked_sub(1)?);
        match outline.definition(pointer) {
            Definition::Call(number) => match outline.calls[number as usize].1.callee {
                Operand::Function(callee) => {
                    let is_model = matches!(
                        self.regions.models.of(callee),
                        Some(Model::Allocate { into: None, .. })
                    );
                    (is_model || self.allocates_privately(callee)).then_some(number)
                }
                _ => None,
            },
            Definition::Value(value) => from(value),
            Definition::Several if pointer.raw() >= outline.body.parameter_count => {
                let mut writes = outline.instructions().filter(|instruction| {
                    written(instruction) == Some(pointer)
                        && !matches!(
                            instruction,
                            Instruction::Assign { value: Value::Use(Operand::Int(_)), .. }
                        )
                });
                match (writes.next()?, writes.next()) {
                    (Instruction::Assign { value, .. }, None) => from(value),
                    _ => None,
                }
            }
            _ => None,
        }
    }

    /// Whether a function returns new memory whose address it neither stores nor passes on.
    fn allocates_privately(&self, function: FunctionId) -> bool {
        let (regions, types) = (&self.regions, &self.program.types);
        let Some(outline) =
            regions.outlines[function].as_ref().filter(|_| regions.allocates(function))
        else {
            return false;
        };
        let is_private = |callee| {
            callee == function || regions.is_recursive(callee) || self.allocates_privately(callee)
        };
        let made: Vec<LocalId> = outline
            .calls
            .iter()
            .flat_map(|(_, call)| {
                aliases(
                    outline,
                    call.dest.filter(|dest| types.pointee(outline.body.locals[*dest].ty).is_some()),
                )
            })
            .collect();
        let is_made =
            |operand: &Operand| matches!(operand, Operand::Local(local) if made.contains(local));
        outline.instructions().all(|instruction| match instruction {
            Instruction::Store { value, .. } => {
                outline.type_of(*value).is_none_or(|ty| types.pointee(ty).is_none())
            }
            Instruction::Load { dest, place, .. } => {
                let target = types.pointee(outline.body.locals[*dest].ty);
                target.is_none_or(|ty| types[ty] != Type::Void)
                    || matches!(place.root, Root::Local(_))
            }
            Instruction::Call(call) => match call.callee {
                Operand::Function(callee) if regions.allocates(callee) => is_private(callee),
                _ => !call.arguments.iter().any(is_made) || self.keeps_nothing(call),
            },
            _ => true,
        })
    }

    /// Whether a call returns null or an object that it has just allocated.
    pub(super) fn makes_new_object(&self, call: CallId, depth: u32) -> bool {
        self.regions.resolved(call).targets.iter().all(|target| match *target {
            Target::Library(function) => {
                matches!(
                    self.regions.models.of(function),
                    Some(Model::Allocate { .. } | Model::NewLock { .. })
                )
            }
            Target::Body(instance) if depth > 0 => {
                let outline = self.regions.outline(instance);
                outline.body.blocks.iter().all(|block| match block.terminator {
                    Terminator::Return { value: Some(value), .. } => match outline.origin(value) {
                        Operand::Local(local) => {
                            matches!(outline.definition(local), Definition::Call(number)
                            if self.makes_new_object(CallId { instance, number }, depth - 1))
                        }
                        other => other == Operand::Int(0),
                    },
                    _ => true,
                })
            }
            _ => false,
        })
    }

    fn keeps_nothing(&self, call: &Call) -> bool {
        let Operand::Function(callee) = call.callee else { return false };
        matches!(
            self.regions.models.of(callee),
            Some(Model::InitLock { .. } | Model::Inert | Model::Fill { .. } | Model::Copy { .. })
        )
    }
}

/// The register that a computed pointer is derived from.
fn source_of(value: &Value) -> Option<LocalId> {
    match *value {
        Value::Use(Operand::Local(source))
        | Value::Offset { pointer: Operand::Local(source), .. }
        | Value::Binary(_, Operand::Local(source), _)
        | Value::AddressOf(Place { root: Root::Deref(source), .. }) => Some(source),
        _ => None,
    }
}

/// The nearest variable of the source behind a temporary.
fn base_register(outline: &Outline, mut pointer: LocalId) -> LocalId {
    while let (None, Definition::Value(value)) =
        (&outline.body.locals[pointer].name, outline.definition(pointer))
    {
        match source_of(value).filter(|source| *source < pointer) {
            Some(source) => pointer = source,
            None => break,
        }
    }
    pointer
}

fn aliases(outline: &Outline, first: Option<LocalId>) -> Vec<LocalId> {
    let mut aliases = Vec::from_iter(first);
    loop {
        let known = aliases.len();
        for instruction in outline.instructions() {
            let mut is_derived = false;
            if matches!(instruction, Instruction::Assign { .. } | Instruction::Call(_)) {
                crate::flow::each_read(instruction, |operand| {
                    is_derived |=
                        matches!(operand, Operand::Local(source) if aliases.contains(&source))
                });
            }
            let is_wide = |dest: &LocalId| {
                outline.types.size_of(outline.body.locals[*dest].ty) >= outline.types.pointer_size()
            };
            let dest = written(instruction)
                .filter(|dest| is_derived && is_wide(dest) && !aliases.contains(dest));
            aliases.extend(dest);
        }
        if aliases.len() == known {
            return aliases;
        }
    }
}
