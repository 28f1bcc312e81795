//! From a parsed body to a control-flow graph. Ids stay the parser's.

mod expressions;
mod order;
mod places;

use crate::parse::Parser;
use crate::tree::{Code, ExprId, Guarded, LabelId, Parsed, Step, Ty, TypeTable, fail};
use index_vec::IndexVec;
use lock2race_ir::{
    Block, BlockId, Body, Instruction, Local, LocalId, Location, Operand, Place, Root, Terminator,
    Value,
};
use order::Unordered;
use places::Target;

/// How deep an expression's tree may be. Each operator of `a + b + c` adds a level.
const MAX_DEPTH: u32 = 100_000;

struct Lowering<'a> {
    unit: &'a Parser<'a>,
    types: &'a TypeTable,
    code: &'a Code,
    locals: IndexVec<LocalId, Local>,
    /// The entry, one for each label, then those of expressions.
    blocks: IndexVec<BlockId, Block>,
    current: BlockId,
    calls: IndexVec<ExprId, bool>,
    /// The targets of the updates under way, what each held once it is read, and their operands.
    updates: Vec<(Target, Option<Operand>, Unordered)>,
    depth: u32,
    too_deep: Option<u32>,
}

pub fn lower(unit: &Parser<'_>, code: &Code) -> Parsed<Body> {
    let locals = code.locals.iter().map(|local| Local {
        name: local.name.map(|name| unit.names.text(name).into()),
        ty: local.ty.id,
        in_memory: local.address_taken || unit.types.is_aggregate(local.ty),
    });
    let mut lowering = Lowering {
        unit,
        types: &unit.types,
        code,
        locals: locals.collect(),
        blocks: IndexVec::with_capacity(code.labels.len() * 2 + 2),
        current: BlockId::new(0),
        calls: order::calling(code),
        updates: Vec::new(),
        depth: 0,
        too_deep: None,
    };
    for _ in 0..=code.labels.len() {
        lowering.new_block();
    }
    lowering.publish_captured_locals();
    lowering.steps(&code.steps);
    if let Some(at) = lowering.too_deep {
        return fail(at, format!("an expression is deeper than the limit of {MAX_DEPTH}"));
    }
    let Lowering { locals, blocks, .. } = lowering;
    let mut body = Body { parameter_count: code.parameter_count, locals, blocks, span: code.span };
    body.tidy();
    Ok(body)
}

fn block_of(label: LabelId) -> BlockId {
    BlockId::new(label.index() + 1)
}

impl Lowering<'_> {
    fn location(&self, at: u32) -> Location {
        self.unit.lines.location(at)
    }

    fn new_block(&mut self) -> BlockId {
        self.blocks.push(Block { instructions: Vec::new(), terminator: Terminator::Unreachable })
    }

    fn emit(&mut self, instruction: Instruction) {
        self.blocks[self.current].instructions.push(instruction);
    }

    /// Ends the current block and goes on in `next`.
    fn finish(&mut self, terminator: Terminator, next: BlockId) {
        self.blocks[self.current].terminator = terminator;
        self.current = next;
    }

    /// Ends the current block. What follows is dead up to the next label.
    fn leave(&mut self, terminator: Terminator) {
        let next = self.new_block();
        self.finish(terminator, next);
    }

    fn temporary(&mut self, ty: Ty) -> LocalId {
        self.locals.push(Local { name: None, ty: ty.id, in_memory: self.types.is_aggregate(ty) })
    }

    fn compute(&mut self, value: Value, ty: Ty) -> Operand {
        let dest = self.temporary(ty);
        self.emit(Instruction::Assign { dest, value });
        Operand::Local(dest)
    }

    fn whole(&self, local: LocalId) -> Place {
        Place { root: Root::Local(local), path: Default::default(), ty: self.locals[local].ty }
    }

    /// Runs `inner` one level further down in the tree, unless that is too deep.
    fn descend<V>(&mut self, id: ExprId, inner: impl FnOnce(&mut Self) -> V) -> Option<V> {
        if self.depth >= MAX_DEPTH {
            self.too_deep = Some(self.code[id].at);
            return None;
        }
        self.depth += 1;
        let value = inner(self);
        self.depth -= 1;
        Some(value)
    }

    fn publish_captured_locals(&mut self) {
        for (local, variable) in self.code.locals.iter_enumerated() {
            let Some(global) = variable.captured else { continue };
            let ty = self.unit.variables[global].symbol.ty;
            let value = self.compute(Value::AddressOf(self.whole(local)), ty);
            let place = Place { root: Root::Global(global), path: Default::default(), ty: ty.id };
            let location = self.location(self.code.span.start);
            self.emit(Instruction::Store { place, value, atomic: true, location });
        }
    }

    fn steps(&mut self, steps: &[Step]) {
        for step in steps {
            match *step {
                Step::Evaluate(expression) => self.effects(expression),
                Step::Label(label) => {
                    self.finish(Terminator::Goto(block_of(label)), block_of(label))
                }
                Step::Goto(label, guarded) => {
                    self.clean_up(guarded, self.code.labels[label].guarded);
                    self.leave(Terminator::Goto(block_of(label)));
                }
                Step::Branch(condition, then, otherwise) => {
                    self.branch(condition, block_of(then), block_of(otherwise));
                }
                Step::Switch(value, ref cases, default) => self.switch(value, cases, default),
                Step::ComputedGoto => {
                    let labels = self.code.labels.iter_enumerated();
                    let taken = labels.filter(|(_, label)| label.address_taken);
                    self.leave(Terminator::AnyOf(taken.map(|(id, _)| block_of(id)).collect()));
                }
                Step::Return { value, guarded, at } => {
                    let value = value.and_then(|value| self.result(value, guarded.is_some()));
                    self.clean_up(guarded, None);
                    self.leave(Terminator::Return { value, location: self.location(at) });
                }
                Step::Leave(from, to) => self.clean_up(from, to),
            }
        }
    }

    /// The value that leaves a scope. With `outlives_cleanups`, an aggregate is copied first.
    fn result(&mut self, id: ExprId, outlives_cleanups: bool) -> Option<Operand> {
        let ty = self.code[id].ty;
        if ty.is(Ty::VOID) {
            self.effects(id);
            None
        } else if outlives_cleanups && self.types.is_aggregate(ty) {
            let copy = self.temporary(ty);
            self.evaluate_into(copy, id);
            Some(Operand::Local(copy))
        } else {
            Some(self.value(id))
        }
    }

    fn switch(&mut self, value: ExprId, cases: &[(i64, i64, LabelId)], default: LabelId) {
        let terminator = match self.value(value) {
            Operand::Int(value) => {
                let case = cases.iter().find(|case| (case.0..=case.1).contains(&value));
                Terminator::Goto(block_of(case.map_or(default, |case| case.2)))
            }
            value => {
                let cases = cases.iter().map(|&(low, high, label)| (low, high, block_of(label)));
                Terminator::Switch { value, cases: cases.collect(), default: block_of(default) }
            }
        };
        self.leave(terminator);
    }

    /// Runs the cleanups of the scopes that a jump leaves. An inner one has the greater id.
    fn clean_up(&mut self, mut from: Guarded, mut to: Guarded) {
        let cleanups = &self.code.cleanups;
        while let Some(inner) = from.filter(|_| from != to) {
            if let Some(entered) = to.filter(|&entered| entered > inner) {
                to = cleanups[entered].outer;
            } else {
                self.effects(cleanups[inner].call);
                from = cleanups[inner].outer;
            }
        }
    }
}
