//! The normal form of a control-flow graph.

use crate::{Block, BlockId, Body, Terminator};
use index_vec::{IndexVec, index_vec};

type Blocks = IndexVec<BlockId, Block>;

const ENTRY: BlockId = BlockId::from_raw_unchecked(0);

impl Body {
    /// Drops dead and empty blocks, joins straight lines, and puts the rest in reverse post-order.
    pub fn tidy(&mut self) {
        self.blocks = tidy(std::mem::take(&mut self.blocks));
    }
}

fn tidy(mut blocks: Blocks) -> Blocks {
    let shortcuts = shortcuts(&blocks);
    let (order, predecessors) = post_order(&mut blocks, &shortcuts);
    let mut numbers = index_vec![ENTRY; blocks.len()];
    let mut absorbed = index_vec![false; blocks.len()];
    let mut tidied = Blocks::with_capacity(order.len());
    let mut take = |id: BlockId| {
        let empty = Block { instructions: Vec::new(), terminator: Terminator::Unreachable };
        std::mem::replace(&mut blocks[id], empty)
    };
    for id in order.into_iter().rev() {
        if absorbed[id] {
            continue;
        }
        let mut block = take(id);
        while let Terminator::Goto(next) = block.terminator
            && predecessors[next] == 1
        {
            let mut rest = take(next);
            block.instructions.append(&mut rest.instructions);
            (block.terminator, absorbed[next]) = (rest.terminator, true);
        }
        numbers[id] = tidied.push(block);
    }
    for block in &mut tidied {
        block.terminator.for_each_target(|target| *target = numbers[*target]);
    }
    tidied
}

/// For each block, the first one from there on that does something.
fn shortcuts(blocks: &Blocks) -> IndexVec<BlockId, BlockId> {
    let mut shortcuts: IndexVec<BlockId, BlockId> = blocks.indices().collect();
    let mut visited = index_vec![false; blocks.len()];
    let mut chain = Vec::new();
    for mut id in blocks.indices() {
        while let (Terminator::Goto(next), []) = (&blocks[id].terminator, &*blocks[id].instructions)
            && !std::mem::replace(&mut visited[id], true)
        {
            chain.push(id);
            id = *next;
        }
        let end = shortcuts[id];
        chain.drain(..).for_each(|skipped| shortcuts[skipped] = end);
    }
    shortcuts
}

/// The live blocks, with their jumps shortened, and how many jumps lead to each.
fn post_order(
    blocks: &mut Blocks,
    shortcuts: &IndexVec<BlockId, BlockId>,
) -> (Vec<BlockId>, IndexVec<BlockId, u32>) {
    let mut predecessors = index_vec![0; blocks.len()];
    let mut visited = index_vec![false; blocks.len()];
    let (mut order, mut stack) = (Vec::new(), vec![(ENTRY, false)]);
    while let Some((id, is_finished)) = stack.pop() {
        if is_finished {
            order.push(id);
        } else if !std::mem::replace(&mut visited[id], true) {
            stack.push((id, true));
            let terminator = &mut blocks[id].terminator;
            if let Terminator::Branch { then, otherwise, .. } = *terminator
                && shortcuts[then] == shortcuts[otherwise]
            {
                *terminator = Terminator::Goto(then);
            }
            terminator.for_each_target(|target| {
                *target = shortcuts[*target];
                predecessors[*target] += 1;
                stack.push((*target, false));
            });
        }
    }
    (order, predecessors)
}

impl Terminator {
    pub fn for_each_target(&mut self, mut visit: impl FnMut(&mut BlockId)) {
        match self {
            Terminator::Goto(target) => visit(target),
            Terminator::Branch { then, otherwise, .. } => {
                [then, otherwise].into_iter().for_each(visit)
            }
            Terminator::Switch { cases, default, .. } => {
                cases.iter_mut().map(|case| &mut case.2).chain([default]).for_each(visit);
            }
            Terminator::AnyOf(targets) => targets.iter_mut().for_each(visit),
            Terminator::Return { .. } | Terminator::Unreachable => {}
        }
    }
}
