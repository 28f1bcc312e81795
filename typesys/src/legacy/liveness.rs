//! Which registers are read later.

use crate::flow::{each_read, each_tested, written};
use crate::outline::Outline;
use fixedbitset::FixedBitSet;
use lock2race_ir::*;
use smallvec::SmallVec;

/// The registers that are read later, at the start of each block.
pub struct Liveness {
    live: Vec<SmallVec<[LocalId; 6]>>,
    is_read: FixedBitSet,
    is_tested: FixedBitSet,
}

impl Liveness {
    pub fn new(outline: &Outline) -> Self {
        let body = outline.body;
        let mut is_tested = FixedBitSet::with_capacity(body.locals.len());
        let mut is_read = FixedBitSet::with_capacity(body.locals.len());
        let mut predecessors = vec![SmallVec::<[BlockId; 2]>::new(); body.blocks.len()];
        let mut last_write = vec![None; body.locals.len()];
        let (mut uses, mut writes) = (Vec::new(), rustc_hash::FxHashSet::default());
        for (id, block) in body.blocks.iter_enumerated() {
            block.terminator.successors().iter().for_each(|to| predecessors[to.index()].push(id));
            let mut note = |operand: Operand, last_write: &[Option<BlockId>]| {
                if let Operand::Local(local) = operand {
                    is_read.insert(local.index());
                    if last_write[local.index()] != Some(id) && !body.locals[local].in_memory {
                        uses.push((local, id));
                    }
                }
            };
            for instruction in &block.instructions {
                each_read(instruction, |operand| note(operand, &last_write));
                if let Some(dest) = written(instruction) {
                    last_write[dest.index()] = Some(id);
                    writes.insert((dest, id));
                }
            }
            each_tested(&block.terminator, |operand| {
                note(operand, &last_write);
                if let Operand::Local(tested) = outline.origin(operand) {
                    is_tested.insert(tested.index());
                }
            });
        }
        // One register at a time, so each block's list comes out sorted.
        uses.sort_unstable();
        let mut live = vec![SmallVec::<[LocalId; 6]>::new(); body.blocks.len()];
        let mut pending = Vec::new();
        for (local, block) in uses {
            pending.push(block);
            while let Some(block) = pending.pop() {
                if live[block.index()].last() != Some(&local) {
                    live[block.index()].push(local);
                    let earlier = predecessors[block.index()].iter();
                    pending.extend(earlier.filter(|from| !writes.contains(&(local, **from))));
                }
            }
        }
        Self { live, is_read, is_tested }
    }

    pub fn is_live(&self, block: BlockId, register: LocalId) -> bool {
        self.live[block.index()].binary_search(&register).is_ok()
    }

    /// Whether a branch depends directly on a register, or it is returned.
    pub fn is_tested(&self, register: LocalId) -> bool {
        self.is_tested.contains(register.index())
    }

    pub fn is_read(&self, register: LocalId) -> bool {
        self.is_read.contains(register.index())
    }
}
