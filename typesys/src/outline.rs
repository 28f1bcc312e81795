//! What one pass over a function's body shows: its calls, and where its registers come from.

use crate::arithmetic::{convert, evaluate, holds};
use crate::budget::DEFINITION_DEPTH;
use lock2race_ir::*;
use smallvec::{SmallVec, smallvec};

#[derive(Clone, Copy)]
pub enum Definition<'p> {
    /// A parameter that keeps its value, or a register that is never set.
    Initial,
    Value(&'p Value),
    Load,
    /// The call with this number.
    Call(u32),
    Several,
}

/// The integer arguments that one call of a function is known to have.
pub type Constants = [Option<i64>];

/// `None` for a function that has a model, or no body.
pub type Outlines<'p> = index_vec::IndexVec<FunctionId, Option<Outline<'p>>>;

pub struct Outline<'p> {
    pub types: &'p Types,
    pub body: &'p Body,
    pub calls: Vec<(Site, &'p Call)>,
    /// The number of instructions and terminators.
    pub size: u32,
    definitions: Vec<Definition<'p>>,
    first_call: Vec<u32>,
}

impl<'p> Outline<'p> {
    pub fn new(types: &'p Types, function: FunctionId, body: &'p Body) -> Self {
        let mut outline = Self {
            types,
            body,
            calls: Vec::new(),
            size: 0,
            definitions: vec![Definition::Initial; body.locals.len()],
            first_call: Vec::with_capacity(body.blocks.len() + 1),
        };
        for (block, code) in body.blocks.iter_enumerated() {
            outline.first_call.push(outline.calls.len() as u32);
            outline.size += code.instructions.len() as u32 + 1;
            for (index, instruction) in (0..).zip(&code.instructions) {
                match instruction {
                    Instruction::Assign { dest, value } => {
                        outline.define(*dest, Definition::Value(value));
                    }
                    Instruction::Load { dest, .. } => outline.define(*dest, Definition::Load),
                    Instruction::Call(call) => {
                        if let Some(dest) = call.dest {
                            outline.define(dest, Definition::Call(outline.calls.len() as u32));
                        }
                        outline.calls.push((Site { function, block, index }, call));
                    }
                    Instruction::Store { .. } | Instruction::Copy { .. } => {}
                }
            }
        }
        outline.first_call.push(outline.calls.len() as u32);
        outline
    }

    fn define(&mut self, local: LocalId, definition: Definition<'p>) {
        let first = matches!(self.definition(local), Definition::Initial)
            && local.raw() >= self.body.parameter_count;
        self.definitions[local.index()] = if first { definition } else { Definition::Several };
    }

    pub fn definition(&self, local: LocalId) -> Definition<'p> {
        self.definitions[local.index()]
    }

    /// The numbers of a block's calls.
    pub fn calls_in(&self, block: BlockId) -> std::ops::Range<u32> {
        self.first_call[block.index()]..self.first_call[block.index() + 1]
    }

    pub fn instructions(&self) -> impl Iterator<Item = &'p Instruction> + use<'p> {
        self.body.blocks.iter().flat_map(|block| &block.instructions)
    }

    pub fn type_of(&self, operand: Operand) -> Option<TypeId> {
        match operand {
            Operand::Local(local) => Some(self.body.locals[local].ty),
            _ => None,
        }
    }

    /// The operand that this one is only a copy or cast of.
    pub fn origin(&self, mut operand: Operand) -> Operand {
        for _ in 0..DEFINITION_DEPTH {
            match operand {
                Operand::Local(local) => match self.definition(local) {
                    Definition::Value(Value::Use(source)) => operand = *source,
                    _ => break,
                },
                _ => break,
            }
        }
        operand
    }

    /// What a pointer pointed to before it was cast to bytes or `void`, with an array's length.
    pub fn pointee(&self, operand: Operand) -> Option<TypeId> {
        let origin = self.origin(operand);
        [origin, operand]
            .into_iter()
            .filter_map(|pointer| self.types.pointee(self.type_of(pointer)?))
            .find(|ty| self.types.size_of(*ty) > 1)
    }

    pub fn constant(&self, operand: Operand, arguments: &Constants) -> Option<i64> {
        self.constant_within(operand, arguments, DEFINITION_DEPTH / 2)
    }

    fn constant_within(&self, operand: Operand, arguments: &Constants, depth: u32) -> Option<i64> {
        let local = match operand {
            Operand::Int(value) => return Some(value),
            Operand::Local(local) if depth > 0 && !self.body.locals[local].in_memory => local,
            _ => return None,
        };
        let ty = &self.types[self.body.locals[local].ty];
        let inner = |operand: &Operand| self.constant_within(*operand, arguments, depth - 1);
        match self.definition(local) {
            Definition::Initial => convert((*arguments.get(local.index())?)?, ty),
            Definition::Value(Value::Use(source)) => convert(inner(source)?, ty),
            Definition::Value(Value::Binary(op, left, right)) => {
                evaluate(*op, inner(left)?, inner(right)?, ty)
            }
            Definition::Value(Value::Compare(test)) => {
                let (left, right) = (inner(&test.left)?, inner(&test.right)?);
                Some(holds(test.relation, left, right, test.unsigned).into())
            }
            _ => None,
        }
    }

    /// The blocks that can follow `block` in a call with these arguments.
    pub fn successors(&self, block: BlockId, arguments: &Constants) -> SmallVec<[BlockId; 2]> {
        let terminator = &self.body.blocks[block].terminator;
        let decided = || match terminator {
            Terminator::Branch { test, then, otherwise } => {
                let left = self.constant(test.left, arguments)?;
                let right = self.constant(test.right, arguments)?;
                let taken = holds(test.relation, left, right, test.unsigned);
                Some(if taken { *then } else { *otherwise })
            }
            Terminator::Switch { value, cases, default } => {
                let value = self.constant(*value, arguments)?;
                let case = cases.iter().find(|(low, high, _)| (*low..=*high).contains(&value));
                Some(case.map_or(*default, |case| case.2))
            }
            _ => None,
        };
        decided().map_or_else(|| terminator.successors(), |target| smallvec![target])
    }

    /// Which blocks can be reached from `starts`, themselves included.
    pub fn reachable(
        &self,
        starts: impl IntoIterator<Item = BlockId>,
        arguments: &Constants,
    ) -> Vec<bool> {
        let mut seen = vec![false; self.body.blocks.len()];
        let mut pending: Vec<BlockId> = starts.into_iter().collect();
        while let Some(block) = pending.pop() {
            if !std::mem::replace(&mut seen[block.index()], true) {
                pending.extend(self.successors(block, arguments));
            }
        }
        seen
    }

    /// The registers that may receive the value of `local`, starting with itself.
    pub fn copies_of(&self, local: LocalId) -> Vec<LocalId> {
        let mut copies = vec![local];
        loop {
            let known = copies.len();
            for instruction in self.instructions() {
                if let Instruction::Assign { dest, value: Value::Use(Operand::Local(source)) } =
                    instruction
                    && copies.contains(source)
                    && !copies.contains(dest)
                {
                    copies.push(*dest);
                }
            }
            if copies.len() == known {
                return copies;
            }
        }
    }

    pub fn returns_one_of(&self, locals: &[LocalId]) -> bool {
        self.body.blocks.iter().any(|block| {
            matches!(block.terminator, Terminator::Return { value: Some(Operand::Local(local)), .. }
                if locals.contains(&local))
        })
    }
}

/// A call's argument; an opaque value when the call has too few.
pub fn argument(call: &Call, position: u8) -> Operand {
    call.arguments.get(usize::from(position)).copied().unwrap_or(Operand::Opaque)
}

pub const ENTRY: BlockId = BlockId::from_raw_unchecked(0);
