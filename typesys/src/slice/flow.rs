//! The control-flow graph of a function whose order matters.

use super::build::{Activation, Bag, Builder, distinct};
use super::operations::{Operation, Released, bodies, called_back, nested};
use super::{Node, Routine, Statement, bits, reduce};
use crate::arithmetic::{convert, holds};
use crate::models::{Mode, Success};
use crate::outline::{ENTRY, Outline};
use crate::regions::{CallId, Resolved, Target};
use lock2race_ir::{
    BlockId, Instruction, LocalId, Operand, Relation, Site, Terminator, Test, Type, Value,
};
use rustc_hash::FxHashMap;

/// The place before an instruction, or before the terminator.
type Position = (BlockId, u32);

/// The node after a jump or a cancellation, which goes on at a `setjmp` of this function.
const UNWINDING: usize = 1;
const RETURN: usize = 2;

struct Flow<'b, 'a, 'p> {
    builder: &'b mut Builder<'a, 'p>,
    activation: Activation,
    outline: &'a Outline<'p>,
    nodes: Vec<Node>,
    positions: FxHashMap<Position, usize>,
    pending: Vec<(Position, usize)>,
    site: Site,
}

pub fn ordered(builder: &mut Builder, activation: Activation) -> Routine {
    let (operations, function) = (builder.operations, builder.function(activation.0));
    let mut flow = Flow {
        builder,
        activation,
        outline: operations.outline(function),
        nodes: vec![Node { statement: None, site: None, next: Vec::new() }; RETURN + 1],
        positions: FxHashMap::default(),
        pending: Vec::new(),
        site: Site { function, block: ENTRY, index: 0 },
    };
    flow.go_to(0, (ENTRY, 0));
    flow.nodes[RETURN].statement = Some(Statement::Return);
    while let Some((position, node)) = flow.pending.pop() {
        if operations.cancels {
            flow.link(node, UNWINDING);
        }
        flow.translate(position, node);
    }
    Routine { function: Some(function), in_any_order: false, nodes: reduce::reduced(flow.nodes) }
}

impl Flow<'_, '_, '_> {
    fn node(&mut self, statement: Option<Statement>) -> usize {
        self.nodes.push(Node { statement, site: statement.and(Some(self.site)), next: Vec::new() });
        self.nodes.len() - 1
    }

    fn link(&mut self, from: usize, to: usize) -> usize {
        self.nodes[from].next.push(to);
        to
    }

    fn append(&mut self, from: usize, statement: Statement) -> usize {
        let node = self.node(Some(statement));
        self.link(from, node)
    }

    fn append_all(&mut self, from: usize, all: impl IntoIterator<Item = Statement>) -> usize {
        all.into_iter().fold(from, |last, statement| self.append(last, statement))
    }

    fn append_bag(&mut self, from: usize, bag: Bag) -> usize {
        let bag = distinct(bag);
        if bag.is_empty() {
            return from;
        }
        let routine = self.builder.add(Routine::any_order(None, bag));
        self.append(from, Statement::Call(routine))
    }

    fn go_to(&mut self, from: usize, position: Position) {
        let node = self.positions.get(&position).copied().unwrap_or_else(|| {
            let node = self.node(None);
            self.positions.insert(position, node);
            self.pending.push((position, node));
            node
        });
        self.link(from, node);
    }

    fn marks(&self, is_wanted: impl Fn(bool) -> bool) -> Vec<Statement> {
        let clone = self.builder.clone_of(self.activation);
        let marks = clone.into_iter().flat_map(|clone| clone.marks_at(self.site));
        marks
            .filter(|mark| is_wanted(mark.is_in_wait))
            .map(|mark| Statement::Mark(mark.marker))
            .collect()
    }

    /// From `position` to the next call, or to the end of its block.
    fn translate(&mut self, (block, start): Position, mut last: usize) {
        let (code, instance) = (&self.outline.body.blocks[block], self.activation.0);
        for index in start..=code.instructions.len() as u32 {
            self.site = Site { block, index, ..self.site };
            if let Some(Instruction::Call(_)) = code.instructions.get(index as usize) {
                let number = self.outline.calls.partition_point(|call| call.0 < self.site) as u32;
                return self.call(CallId { instance, number }, last);
            }
            last = self.append_all(last, self.marks(|_| true));
        }
        if let Terminator::Return { .. } = code.terminator {
            self.link(last, RETURN);
        }
        let constants = &self.builder.operations.instances[instance].constants;
        for next in self.outline.successors(block, constants) {
            self.go_to(last, (next, 0));
        }
    }

    fn call(&mut self, call: CallId, last: usize) {
        let operations = self.builder.operations;
        let resolved = &operations.instances[call.instance].calls[call.number as usize];
        let waits = operations.of_call(call).any(|found| matches!(found, Operation::Wait(_)));
        let before = self.append_all(last, self.marks(|is_in_wait| !(is_in_wait && waits)));
        let after = self.node(None);
        self.call_bodies(resolved, before, after);
        for target in &resolved.targets {
            let function = match *target {
                Target::Body(_) => continue,
                Target::Library(function) => Some(function),
                Target::Unknown => None,
            };
            let operation = operations.of_calls.get(&(call, function));
            self.call_library(call, operation, before)
                .into_iter()
                .for_each(|end| _ = self.link(end, after));
        }
        if resolved.targets.is_empty() {
            self.link(before, after);
        }
        self.cut_short(call, resolved, before);
        self.go_to(after, (self.site.block, self.site.index + 1));
    }

    /// A jump or a cancellation out of the call. No more is left of it than what it has released,
    /// since the threads that it starts are taken to run from the start.
    fn cut_short(&mut self, call: CallId, resolved: &Resolved, before: usize) {
        let (operations, reach) = (self.builder.operations, &self.builder.reach);
        let jumps = |found: &Operation| matches!(found, Operation::Jump | Operation::ExitThread);
        let callees = || nested(resolved).map(|callee| reach.of[callee]);
        if reach.of[call.instance].has_landing
            && (operations.cancels
                || operations.of_call(call).any(jumps)
                || callees().any(|callee| callee.may_jump))
        {
            let released = callees().fold(0, |all, callee| all | callee.may_release);
            let last = self.append_all(before, bits(released).map(Statement::Unlock));
            self.link(last, UNWINDING);
        }
    }

    /// A choice among the targets. Those whose place does not matter are one choice.
    fn call_bodies(&mut self, resolved: &Resolved, before: usize, after: usize) {
        let (mut others, mut has_others) = (Bag::new(), false);
        let is_only = resolved.targets.len() == 1;
        for callee in bodies(resolved) {
            let routines = match is_only || self.builder.reach.of[callee].is_felt() {
                true => self.builder.callees(self.activation, self.site, callee),
                false => Vec::new(),
            };
            if routines.is_empty() {
                has_others = true;
                self.builder.fill(&mut others, self.activation, self.site, callee);
            }
            for routine in routines {
                let node = self.append(before, Statement::Call(routine));
                self.link(node, after);
            }
        }
        if has_others {
            let node = self.append_bag(before, others);
            self.link(node, after);
        }
    }

    /// Gives the node from which the call returns with no more known of its result.
    fn call_library(
        &mut self,
        call: CallId,
        operation: Option<&Operation>,
        before: usize,
    ) -> Option<usize> {
        let resolved =
            &self.builder.operations.instances[call.instance].calls[call.number as usize];
        let mut callbacks = Bag::new();
        for callee in called_back(resolved) {
            self.builder.fill(&mut callbacks, self.activation, self.site, callee);
        }
        let result = self.outline.calls[call.number as usize].1.dest;
        let kept = |flow: &Self, gate: &usize| flow.builder.reach.kept[*gate];
        let unlocks = |flow: &Self, released: &Released| {
            bits(flow.builder.reach.mask(&released.gates)).map(Statement::Unlock)
        };
        Some(match operation {
            Some(Operation::Lock { gate, mode, may_fail }) if kept(self, gate).is_some() => {
                let lock =
                    if *mode == Mode::Shared { Statement::LockForReading } else { Statement::Lock };
                let locked = self.append_all(before, kept(self, gate).map(lock));
                let Some(success) = may_fail else { return Some(locked) };
                for (from, succeeded) in [(locked, true), (before, false)] {
                    let is_zero = succeeded == (*success == Success::Zero);
                    self.go_to(from, self.knowing(result, is_zero));
                }
                return None;
            }
            Some(Operation::Unlock(released)) => self.append_all(before, unlocks(self, released)),
            Some(Operation::Wait(released)) => {
                let marks = self.marks(|is_in_wait| is_in_wait);
                let again = released.sure.and_then(|gate| kept(self, &gate)).map(Statement::Lock);
                self.append_all(before, unlocks(self, released).chain(marks).chain(again))
            }
            Some(Operation::Once { gate }) => {
                let control = kept(self, gate);
                let locked = self.append_all(before, control.map(Statement::Lock));
                let done = self.append_bag(locked, callbacks);
                self.append_all(done, control.map(Statement::Unlock))
            }
            Some(Operation::Spawn(threads)) => {
                let (spawns, end) =
                    (self.builder.spawns(self.activation, call, *threads), self.node(None));
                if spawns.is_empty() {
                    self.link(before, end);
                }
                for spawn in spawns {
                    let node = self.append(before, spawn);
                    self.link(node, end);
                }
                end
            }
            Some(Operation::Join { handle }) => self.append(before, Statement::Join(*handle)),
            Some(Operation::ExitThread) => {
                self.append(before, Statement::ExitThread);
                return None;
            }
            Some(Operation::SetJump) => {
                self.go_to(UNWINDING, self.knowing(result, false));
                before
            }
            _ => self.append_bag(before, callbacks),
        })
    }

    /// How far the code after the call at hand surely gets, with no call or marker on the way, if
    /// the call's result is zero or is not.
    fn knowing(&self, result: Option<LocalId>, is_zero: bool) -> Position {
        let body = self.outline.body;
        let mut known: FxHashMap<LocalId, Option<i64>> =
            result.map(|result| (result, is_zero.then_some(0))).into_iter().collect();
        let mut position = (self.site.block, self.site.index + 1);
        let mut seen = vec![position.0];
        loop {
            let (code, site) = (
                &body.blocks[position.0],
                Site { block: position.0, index: position.1, ..self.site },
            );
            if self.builder.clone_of(self.activation).is_some_and(|c| !c.marks_at(site).is_empty())
            {
                return position;
            }
            let next = match (code.instructions.get(position.1 as usize), &code.terminator) {
                (Some(Instruction::Call(_)), _) => return position,
                (Some(instruction), _) => {
                    if let Instruction::Assign { dest, .. } | Instruction::Load { dest, .. } =
                        instruction
                    {
                        match assigned(
                            &known,
                            instruction,
                            &self.outline.types[body.locals[*dest].ty],
                        ) {
                            Some(value) => known.insert(*dest, value),
                            None => known.remove(dest),
                        };
                    }
                    position.1 += 1;
                    continue;
                }
                (None, Terminator::Goto(next)) => Some(*next),
                (None, Terminator::Branch { test, then, otherwise }) => {
                    outcome(&known, test).map(|holds| if holds { *then } else { *otherwise })
                }
                _ => None,
            };
            let Some(next) = next.filter(|next| !seen.contains(next)) else { return position };
            seen.push(next);
            position = (next, 0);
        }
    }
}

/// The values of registers, with `None` for an `int` that is not zero.
type Known = FxHashMap<LocalId, Option<i64>>;

fn value(known: &Known, operand: Operand) -> Option<Option<i64>> {
    match operand {
        Operand::Int(value) => Some(Some(value)),
        Operand::Local(local) => known.get(&local).copied(),
        _ => None,
    }
}

fn assigned(known: &Known, instruction: &Instruction, ty: &Type) -> Option<Option<i64>> {
    match instruction {
        Instruction::Assign { value: Value::Use(source), .. } => match value(known, *source)? {
            Some(number) => convert(number, ty).map(Some),
            None => matches!(ty, Type::Int { bytes: 4.., .. }).then_some(None),
        },
        Instruction::Assign { value: Value::Compare(test), .. } => {
            Some(Some(outcome(known, test)?.into()))
        }
        _ => None,
    }
}

fn outcome(known: &Known, test: &Test) -> Option<bool> {
    match (value(known, test.left)?, value(known, test.right)?, test.relation) {
        (Some(left), Some(right), relation) => Some(holds(relation, left, right, test.unsigned)),
        (None, Some(0), Relation::Equal) | (Some(0), None, Relation::Equal) => Some(false),
        (None, Some(0), Relation::NotEqual) | (Some(0), None, Relation::NotEqual) => Some(true),
        _ => None,
    }
}
