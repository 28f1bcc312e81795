//! The control-flow graph of a slice, without the blocks in which nothing happens.

use super::calls::CallPlan;
use super::relevance::Relevance;
use super::{Body, End, Node, NodeId, Operation, Role, Sliced};
use crate::flow::{each_read, each_tested, written};
use crate::locks::LockSetId;
use crate::models::Model;
use crate::regions::Target;
use crate::summaries::schedule::Known;
use crate::summaries::solver::Precision;
use crate::{LockKind, budget};
use index_vec::IndexVec;
use lock2race_ir::{BlockId, Instruction, LocalId, Operand, Terminator};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

pub fn build<'p>(mut relevance: Relevance<'_, 'p>) -> Body<'p> {
    let (known, outline) = (relevance.known, relevance.outline);
    let flow = known.all.domain.survey.flow(relevance.instance);
    let plans = relevance.calls.iter().flatten();
    let recursive = plans.filter(|_| known.is_recursive()).map(|plan| plan.callees(known));
    let callees = recursive.filter(|callees| callees.len() <= budget::DISTINCT_TARGETS).flatten();
    let callees = callees.map(|callee| (*callee, Sliced::of(known, *callee))).collect();
    let mut operations: IndexVec<BlockId, Vec<Operation>> =
        outline.body.blocks.indices().map(|block| operations_of(&mut relevance, block)).collect();
    let mut body = Body {
        instance: relevance.instance,
        outline,
        flow,
        nodes: IndexVec::new(),
        entries: outline.body.blocks.iter().map(|_| None).collect(),
        landings: Default::default(),
        interface: std::mem::take(&mut relevance.interface),
        is_detailed: relevance.is_detailed,
        changes_locks: relevance.changes_locks,
        has_values: relevance.precision != Precision::Counters,
        loops: Vec::new(),
        unlocks: Default::default(),
        size: 0,
        needed: std::mem::take(&mut relevance.needed),
        precision: relevance.precision,
        callees,
    };
    note_releases(known, &mut body, &operations);
    let targets = skip_empty_blocks(&relevance, &body, &operations);
    for block in flow.order.iter().copied().filter(|it| relevance.reachable[it.index()]) {
        if targets[block] == block {
            add_nodes(known, &mut body, block, std::mem::take(&mut operations[block]));
        }
    }
    for block in outline.body.blocks.indices() {
        body.entries[block] = body.entries[targets[block]];
    }
    link(&relevance, &mut body);
    find_live_registers(&mut body);
    body.size = body.nodes.iter().map(|node| node.operations.len() + 1).sum();
    body
}

fn operations_of<'p>(relevance: &mut Relevance<'_, 'p>, block: BlockId) -> Vec<Operation<'p>> {
    let (outline, survey) = (relevance.outline, relevance.known.all.domain.survey);
    let (mut operations, mut calls) = (Vec::new(), outline.calls_in(block));
    let code = outline.body.blocks[block].instructions.iter();
    for (index, instruction) in (0..).zip(code.filter(|_| relevance.reachable[block.index()])) {
        let is_needed =
            written(instruction).is_some_and(|it| relevance.needed.contains(it.index()));
        let mut writes = relevance.writes.get(&(block, index)).copied().unwrap_or(0);
        let cell = relevance.cells.get(&(block, index)).copied();
        let role = match instruction {
            Instruction::Call(_) => {
                let plan = calls.next().and_then(|number| relevance.calls[number as usize].take());
                let plan = plan.expect("a call that can be reached has a plan");
                if !relevance.modifiers.is_empty() {
                    writes |= survey.call_may_write(plan.id, &relevance.modifiers);
                }
                let is_modelled = writes != 0 || survey.footprints.with_accesses;
                (plan.bears || plan.summarised.is_some() || is_modelled)
                    .then(|| Role::Call(Box::new(plan)))
            }
            Instruction::Assign { .. } => is_needed.then_some(Role::Computed),
            _ => cell.map(Role::Memory),
        };
        let is_access =
            survey.footprints.with_accesses && !matches!(instruction, Instruction::Assign { .. });
        let role = role.or((is_needed || writes != 0 || is_access).then_some(Role::Opaque));
        operations.extend(role.map(|role| Operation { index, instruction, writes, role }));
    }
    operations
}

/// The locks that a call may release, and the threads that it may join.
fn released_by(known: Known, plan: &CallPlan) -> Vec<LockSetId> {
    let domain = known.all.domain;
    let mut released = Vec::new();
    for callee in plan.callees(known) {
        let summary = known.of(*callee);
        for state in summary.plain_exits.iter().map(|exit| &domain.states[exit.1]) {
            let sure = state.releases.iter().map(|release| release.name.locks);
            let all = sure.chain(state.may_release.iter().copied());
            let is_kept = |locks: &LockSetId| {
                state
                    .holds()
                    .any(|it| it.guess.is_some() && domain.locks.overlap(it.name.locks, *locks))
            };
            released.extend(all.filter(|locks| !is_kept(locks)));
        }
    }
    let named = |position, kind| {
        domain.locks.in_region(domain.regions.of_argument(plan.id, position), kind)
    };
    released.extend(models(known, plan).filter_map(|model| match model {
        Model::Unlock { lock } => Some(named(lock, LockKind::Mutex)),
        Model::UnlockStream => Some(domain.locks.stream()),
        Model::Join(join) => Some(domain.locks.joined_by(plan.id, join)),
        _ => None,
    }));
    released
}

fn models<'a>(known: Known<'a, '_>, plan: &'a CallPlan) -> impl Iterator<Item = Model> + 'a {
    let models = known.all.domain.regions.models;
    plan.library.iter().filter_map(move |it| {
        if let Target::Library(function) = it { models.of(*function) } else { None }
    })
}

fn note_releases(known: Known, body: &mut Body, operations: &IndexVec<BlockId, Vec<Operation>>) {
    body.loops = vec![None; body.flow.loops.len()];
    for (block, operation) in
        operations.iter_enumerated().flat_map(|(id, all)| all.iter().map(move |it| (id, it)))
    {
        let released = match &operation.role {
            Role::Call(plan) if plan.bears => released_by(known, plan),
            _ if operation.writes != 0 => Vec::new(),
            _ => continue,
        };
        released.iter().for_each(|locks| _ = body.unlocks.insert(*locks));
        let loops = body.flow.loops.iter().zip(&mut body.loops);
        for (_, found) in loops.filter(|it| body.is_detailed && it.0.body.contains(block.index())) {
            found.get_or_insert_default().extend(&released);
        }
    }
}

/// For each block, the first one from there on in which something happens or paths part.
fn skip_empty_blocks(
    relevance: &Relevance,
    body: &Body,
    operations: &IndexVec<BlockId, Vec<Operation>>,
) -> IndexVec<BlockId, BlockId> {
    let mut targets: IndexVec<BlockId, BlockId> = operations.indices().collect();
    let resolved = |targets: &IndexVec<BlockId, BlockId>, mut block: BlockId| {
        while targets[block] != block {
            block = targets[block];
        }
        block
    };
    for block in body.flow.order.iter().rev().copied().filter(|it| operations[*it].is_empty()) {
        let is_counted = body.is_detailed && body.flow.heads[block.index()].is_some();
        let successors = successors(relevance, block).into_iter().map(|it| resolved(&targets, it));
        let mut others = successors.filter(|next| *next != block);
        if let Some(first) =
            others.next().filter(|first| !is_counted && others.all(|it| it == *first))
        {
            targets[block] = first;
        }
    }
    operations.indices().map(|block| resolved(&targets, block)).collect()
}

fn successors(relevance: &Relevance, block: BlockId) -> SmallVec<[BlockId; 2]> {
    let constants = &relevance.known.all.domain.regions.instances[relevance.instance].constants;
    relevance.outline.successors(block, constants)
}

/// A node ends after each call that can have several outcomes, so that those can be joined.
fn add_nodes<'p>(
    known: Known,
    body: &mut Body<'p>,
    block: BlockId,
    operations: Vec<Operation<'p>>,
) {
    let new_node = |is_revisited| Node {
        block,
        operations: Vec::new(),
        end: End::Terminator,
        is_revisited,
        live: SmallVec::new(),
    };
    body.entries[block] = Some(body.nodes.next_idx());
    let mut node = new_node(false);
    for operation in operations {
        let (mut forks, mut lands) = (false, false);
        if let Role::Call(plan) = &operation.role {
            let callees = plan.callees(known);
            lands = models(known, plan).any(|model| model == Model::SetJump);
            forks = plan.is_primitive
                || callees.len() + plan.library.len() + plan.passed_over.len().min(1) > 1
                || body.is_detailed && !callees.is_empty();
            if lands {
                body.landings.insert(plan.id.number, body.nodes.next_idx() + 1);
            }
        }
        node.operations.push(operation);
        if forks || lands {
            body.nodes
                .push(Node { end: End::Next, ..std::mem::replace(&mut node, new_node(lands)) });
        }
    }
    body.nodes.push(node);
}

fn link(relevance: &Relevance, body: &mut Body) {
    for id in body.nodes.indices() {
        let block = body.nodes[id].block;
        if matches!(body.nodes[id].end, End::Next) {
            continue;
        }
        let mut next: SmallVec<[NodeId; 2]> =
            successors(relevance, block).into_iter().filter_map(|it| body.entries[it]).collect();
        next.sort_unstable();
        next.dedup();
        next.iter().filter(|it| **it <= id).for_each(|it| body.nodes[*it].is_revisited = true);
        let returns =
            matches!(body.outline.body.blocks[block].terminator, Terminator::Return { .. });
        if !returns && !relevance.tested.contains(block.index()) {
            body.nodes[id].end = End::AnyOf(next);
        }
    }
}

fn find_live_registers(body: &mut Body) {
    let blocks = &body.outline.body.blocks;
    let mut predecessors: IndexVec<NodeId, SmallVec<[NodeId; 2]>> =
        body.nodes.iter().map(|_| SmallVec::new()).collect();
    let (mut uses, mut definitions) = (Vec::<(LocalId, NodeId)>::new(), FxHashSet::default());
    for (id, node) in body.nodes.iter_enumerated().filter(|_| !body.needed.is_clear()) {
        let mut note = |operand: Operand, definitions: &FxHashSet<(LocalId, NodeId)>| match operand
        {
            Operand::Local(local) if body.needs(local) && !definitions.contains(&(local, id)) => {
                uses.push((local, id))
            }
            _ => {}
        };
        for operation in &node.operations {
            each_read(operation.instruction, |operand| note(operand, &definitions));
            definitions.extend(written(operation.instruction).map(|dest| (dest, id)));
        }
        let terminator = &blocks[node.block].terminator;
        let next: SmallVec<[NodeId; 2]> = match &node.end {
            End::Next => [id + 1].into_iter().collect(),
            End::AnyOf(next) => next.clone(),
            End::Terminator => {
                each_tested(terminator, |operand| note(operand, &definitions));
                terminator.successors().into_iter().filter_map(|it| body.entries[it]).collect()
            }
        };
        // A jump may come from anywhere.
        next.iter().chain(body.landings.values()).for_each(|to| predecessors[*to].push(id));
    }
    // One register at a time, so each node's list comes out sorted.
    uses.sort_unstable();
    for (local, node) in uses {
        let mut pending = vec![node];
        while let Some(node) = pending.pop() {
            if body.nodes[node].live.last() != Some(&local) {
                body.nodes[node].live.push(local);
                let is_open = |from: &&NodeId| {
                    !body.landings.is_empty() || !definitions.contains(&(local, **from))
                };
                pending.extend(predecessors[node].iter().filter(is_open));
            }
        }
    }
}
