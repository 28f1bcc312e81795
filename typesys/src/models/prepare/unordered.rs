//! Where C leaves the order of operands open and several of them synchronise, covers every order.

use super::code::calls_in;
use super::reach::Reach;
use super::writer::{Editor, Writer};
use lock2race_ir::*;
use rustc_hash::{FxHashMap, FxHashSet};

/// With more operands than this, each may run any number of times, which includes every order.
const MAX_PERMUTED: usize = 3;

/// The blocks of one operand. They are entered at `start`, and left for `next`.
struct Stretch {
    start: BlockId,
    next: BlockId,
    blocks: Vec<BlockId>,
}

/// Also removes the front end's marks.
pub fn cover(editor: &mut Editor<'_>, reach: &Reach) {
    for function in editor.program.functions.indices() {
        let Some(body) = &mut editor.program.functions[function].body else { continue };
        let is_mark = |(_, local): &(_, &Local)| local.name.as_deref() == Some(Local::UNORDERED);
        let marks: Vec<LocalId> =
            body.locals.iter_enumerated().filter(is_mark).map(|it| it.0).collect();
        if marks.is_empty() {
            continue;
        }
        marks.iter().for_each(|&mark| body.locals[mark].name = None);
        if body
            .blocks
            .iter()
            .flat_map(calls_in)
            .filter(|call| reach.synchronises(call))
            .nth(1)
            .is_none()
        {
            for block in &mut body.blocks {
                block.instructions.retain(|instruction| mark_of(instruction, &marks).is_none());
            }
            continue;
        }
        editor.edit(function, |out| {
            let mut groups = split_at_marks(out, &marks);
            // An inner operator's mark is made after the outer one's.
            for mark in marks.iter().rev() {
                let stretches =
                    groups.remove(mark).and_then(|it| stretches(&out.body, &it, &groups));
                permute(out, stretches.unwrap_or_default(), reach);
            }
        });
    }
}

fn mark_of(instruction: &Instruction, marks: &[LocalId]) -> Option<(LocalId, i64)> {
    match *instruction {
        Instruction::Assign { dest, value: Value::Use(Operand::Int(number)) } => {
            marks.binary_search(&dest).is_ok().then_some((dest, number))
        }
        _ => None,
    }
}

/// For each mark, an empty block in the place of each of its numbers.
type Groups = FxHashMap<LocalId, FxHashMap<i64, BlockId>>;

fn split_at_marks(out: &mut Writer<'_, '_>, marks: &[LocalId]) -> Groups {
    let mut groups = Groups::default();
    for id in out.body.blocks.indices() {
        let old = out.reopen(id);
        for instruction in old.instructions {
            let Some((mark, number)) = mark_of(&instruction, marks) else {
                out.emit(instruction);
                continue;
            };
            let border = out.new_block();
            groups.entry(mark).or_default().insert(number, border);
            for next in [border, out.new_block()] {
                out.end(Terminator::Goto(next));
                out.block = next;
            }
        }
        out.end(old.terminator);
    }
    groups
}

/// `None` if an operand never ends. A jump out of one leads to blocks that are no part of it.
fn stretches(
    body: &Body,
    borders: &FxHashMap<i64, BlockId>,
    outer: &Groups,
) -> Option<Vec<Stretch>> {
    let count = borders.len() as i64 - 1;
    let all = outer.values().chain([borders]).flat_map(FxHashMap::values);
    let stops: FxHashSet<BlockId> = all.copied().collect();
    let stretch = |number: i64| {
        let (start, next) = (*borders.get(&number)?, *borders.get(&((number + 1) % (count + 1)))?);
        let mut earlier: FxHashMap<BlockId, Vec<BlockId>> = FxHashMap::default();
        let mut pending = vec![start];
        while let Some(block) = pending.pop() {
            for successor in body.blocks[block].terminator.successors() {
                let sources = earlier.entry(successor).or_default();
                pending.extend(
                    (sources.is_empty() && !stops.contains(&successor)).then_some(successor),
                );
                sources.push(block);
            }
        }
        let (mut blocks, mut pending) = (Vec::new(), earlier.remove(&next)?);
        while let Some(block) = pending.pop() {
            if block != start
                && let Some(sources) = earlier.remove(&block)
            {
                blocks.push(block);
                pending.extend(sources);
            }
        }
        blocks.push(start);
        Some(Stretch { start, next, blocks })
    };
    (1..=count).map(stretch).collect()
}

fn permute(out: &mut Writer<'_, '_>, stretches: Vec<Stretch>, reach: &Reach) {
    let matters = |&index: &usize| {
        let blocks = stretches[index].blocks.iter();
        blocks.flat_map(|&id| calls_in(&out.body.blocks[id])).any(|call| reach.synchronises(call))
    };
    let movable: Vec<usize> = (0..stretches.len()).filter(matters).collect();
    let ([first, .., last], 2..) = (&stretches[..], movable.len()) else { return };
    out.block = out.new_block();
    let entry = out.block;
    if movable.len() <= MAX_PERMUTED {
        let orders = orders_of(&movable);
        out.choose(orders.len(), Terminator::AnyOf, |out, order| {
            for place in 0..stretches.len() {
                let index = movable.binary_search(&place).map_or(place, |at| orders[order][at]);
                copy(out, &stretches[index]);
            }
        });
    } else {
        let fixed = (0..stretches.len()).filter(|index| !movable.contains(index));
        fixed.for_each(|index| copy(out, &stretches[index]));
        out.repeat(movable.len(), |out, index| copy(out, &stretches[movable[index]]));
    }
    out.end(Terminator::Goto(last.next));
    out.body.blocks[first.start].terminator = Terminator::Goto(entry);
}

fn orders_of(items: &[usize]) -> Vec<Vec<usize>> {
    if items.is_empty() {
        return vec![Vec::new()];
    }
    let starting_with = |&first: &usize| {
        let rest: Vec<usize> = items.iter().copied().filter(|item| *item != first).collect();
        orders_of(&rest).into_iter().map(move |order| [vec![first], order].concat())
    };
    items.iter().flat_map(starting_with).collect()
}

/// Goes on after a copy of the stretch.
fn copy(out: &mut Writer<'_, '_>, stretch: &Stretch) {
    let old = stretch.blocks.iter().copied().chain([stretch.next]);
    let new: FxHashMap<BlockId, BlockId> = old.map(|id| (id, out.new_block())).collect();
    for id in &stretch.blocks {
        let mut block = out.body.blocks[*id].clone();
        block.terminator.for_each_target(|target| *target = *new.get(target).unwrap_or(target));
        out.body.blocks[new[id]] = block;
    }
    out.end(Terminator::Goto(new[&stretch.start]));
    out.block = new[&stretch.next];
}
