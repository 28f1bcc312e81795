//! The shape of a function's control flow: an order to visit it in, and its loops.

use crate::outline::{Definition, ENTRY, Outline};
use fixedbitset::FixedBitSet;
use lock2race_ir::*;
use smallvec::SmallVec;

pub const UNREACHED: u32 = u32::MAX;

pub struct Flow {
    /// Each block after those that lead to it, and a loop's body before what follows the loop.
    pub order: Vec<BlockId>,
    /// Each block's position in `order`.
    pub rank: Vec<u32>,
    pub loops: Vec<Loop>,
    /// The loop that each block is the head of.
    pub heads: Vec<Option<u32>>,
    in_cycle: FixedBitSet,
}

pub struct Loop {
    pub body: FixedBitSet,
    pub counter: Option<LoopCounter>,
}

/// A register that goes up or down by one in each round, and that the loop tests.
#[derive(Clone, Copy)]
pub struct LoopCounter {
    pub register: LocalId,
    pub step: i64,
    pub bound: Operand,
}

impl Flow {
    pub fn new(outline: &Outline) -> Self {
        let blocks = &outline.body.blocks;
        let successors: Vec<_> = blocks.iter().map(|block| block.terminator.successors()).collect();
        let mut flow = Self::ordered(&successors);
        let mut depth = vec![0u32; blocks.len()];
        flow.find_loops(&successors);
        if flow.loops.is_empty() {
            return flow;
        }
        flow.loops.iter().flat_map(|found| found.body.ones()).for_each(|block| depth[block] += 1);
        let mut exits_first = successors;
        exits_first.iter_mut().for_each(|next| next.sort_by_key(|block| depth[block.index()]));
        let mut flow = Self::ordered(&exits_first);
        flow.find_loops(&exits_first);
        flow.loops.iter_mut().for_each(|found| found.counter = find_counter(outline, found));
        flow
    }

    fn ordered(successors: &[SmallVec<[BlockId; 2]>]) -> Self {
        let mut seen = FixedBitSet::with_capacity(successors.len());
        let mut order = Vec::new();
        let mut stack = vec![(ENTRY, 0)];
        seen.insert(0);
        while let Some((block, next)) = stack.pop() {
            let Some(target) = successors[block.index()].get(next) else {
                order.push(block);
                continue;
            };
            stack.push((block, next + 1));
            if !seen.put(target.index()) {
                stack.push((*target, 0));
            }
        }
        order.reverse();
        let mut rank = vec![UNREACHED; successors.len()];
        (0..).zip(&order).for_each(|(position, block)| rank[block.index()] = position);
        let in_cycle = FixedBitSet::with_capacity(successors.len());
        Self { order, rank, loops: Vec::new(), heads: vec![None; successors.len()], in_cycle }
    }

    fn find_loops(&mut self, successors: &[SmallVec<[BlockId; 2]>]) {
        let mut predecessors = vec![SmallVec::<[usize; 2]>::new(); successors.len()];
        for block in &self.order {
            successors[block.index()]
                .iter()
                .for_each(|to| predecessors[to.index()].push(block.index()));
        }
        for head in &self.order {
            let is_later = |block: &usize| self.rank[*block] >= self.rank[head.index()];
            let earlier = |block: usize| predecessors[block].iter().copied().filter(is_later);
            if earlier(head.index()).next().is_some() {
                let body = crate::components::closure(successors.len(), [head.index()], earlier);
                self.in_cycle.union_with(&body);
                self.heads[head.index()] = Some(self.loops.len() as u32);
                self.loops.push(Loop { body, counter: None });
            }
        }
    }

    pub fn repeats(&self, block: BlockId) -> bool {
        self.in_cycle.contains(block.index())
    }
}

fn find_counter(outline: &Outline, found: &Loop) -> Option<LoopCounter> {
    let blocks = || found.body.ones().map(|block| &outline.body.blocks[block]);
    let step_of = |register: LocalId| {
        let instructions = blocks().flat_map(|block| &block.instructions);
        let mut writes = instructions.filter(|instruction| written(instruction) == Some(register));
        let (Instruction::Assign { value, .. }, None) = (writes.next()?, writes.next()) else {
            return None;
        };
        let value = match *value {
            Value::Use(source) => match outline.origin(source) {
                Operand::Local(source) => match outline.definition(source) {
                    Definition::Value(value) => value,
                    _ => return None,
                },
                _ => return None,
            },
            _ => value,
        };
        let (from, step) = match *value {
            Value::Binary(BinaryOp::Add, from, Operand::Int(step @ (1 | -1))) => (from, step),
            Value::Binary(BinaryOp::Subtract, from, Operand::Int(1)) => (from, -1),
            _ => return None,
        };
        (outline.origin(from) == Operand::Local(register)).then_some(step)
    };
    let exits = blocks().filter_map(|block| match block.terminator {
        Terminator::Branch { test, then, otherwise } => {
            [then, otherwise].iter().any(|to| !found.body.contains(to.index())).then_some(test)
        }
        _ => None,
    });
    let sides = exits.take(4).flat_map(|test| [(test.left, test.right), (test.right, test.left)]);
    sides.into_iter().find_map(|(counter, bound)| match outline.origin(counter) {
        Operand::Local(register) if matches!(outline.definition(register), Definition::Several) => {
            Some(LoopCounter { register, step: step_of(register)?, bound: outline.origin(bound) })
        }
        _ => None,
    })
}

pub fn written(instruction: &Instruction) -> Option<LocalId> {
    match instruction {
        Instruction::Assign { dest, .. } | Instruction::Load { dest, .. } => Some(*dest),
        Instruction::Call(call) => call.dest,
        Instruction::Store { .. } | Instruction::Copy { .. } => None,
    }
}

/// Visits the operands that an instruction reads, with the pointers and indices of its places.
pub fn each_read(instruction: &Instruction, mut visit: impl FnMut(Operand)) {
    let mut place = |place: &Place| {
        if let Root::Deref(pointer) = place.root {
            visit(Operand::Local(pointer));
        }
        for projection in &place.path {
            if let Projection::Index(_, index) = projection {
                visit(*index);
            }
        }
    };
    match instruction {
        Instruction::Assign { value, .. } => match value {
            Value::Use(operand) => visit(*operand),
            Value::AddressOf(target) => place(target),
            Value::Binary(_, left, right)
            | Value::Compare(Test { left, right, .. })
            | Value::Offset { pointer: left, index: right, .. } => {
                visit(*left);
                visit(*right);
            }
            Value::VariableArgument => {}
        },
        Instruction::Load { place: source, .. } => place(source),
        Instruction::Store { place: dest, value, .. } => {
            place(dest);
            visit(*value);
        }
        Instruction::Copy { dest, source, .. } => [dest, source].into_iter().for_each(place),
        Instruction::Call(call) => {
            visit(call.callee);
            call.arguments.iter().copied().for_each(visit);
        }
    }
}

pub fn each_tested(terminator: &Terminator, mut visit: impl FnMut(Operand)) {
    match *terminator {
        Terminator::Branch { test, .. } => [test.left, test.right].into_iter().for_each(visit),
        Terminator::Switch { value, .. } | Terminator::Return { value: Some(value), .. } => {
            visit(value)
        }
        _ => {}
    }
}
