//! Which registers, tests and memory of a function bear on its waits.

use super::calls::CallPlan;
use crate::budget;
use crate::domain::memory::Followed;
use crate::flow::{each_read, each_tested, written};
use crate::outline::{Definition, ENTRY, Outline};
use crate::regions::{CallId, InstanceId};
use crate::summaries::Interface;
use crate::summaries::schedule::Known;
use crate::summaries::solver::Precision;
use crate::survey::footprints::Deed;
use crate::survey::writes::{CellId, Class, Stability};
use fixedbitset::FixedBitSet;
use lock2race_ir::*;
use rustc_hash::FxHashMap;

pub struct Relevance<'a, 'p> {
    pub known: Known<'a, 'p>,
    pub instance: InstanceId,
    pub outline: &'p Outline<'p>,
    pub precision: Precision,
    pub reachable: Vec<bool>,
    /// By the number of the call.
    pub calls: Vec<Option<CallPlan>>,
    pub is_detailed: bool,
    pub changes_locks: bool,
    pub needed: FixedBitSet,
    /// The blocks whose terminators are evaluated.
    pub tested: FixedBitSet,
    pub interface: Interface,
    /// The followed classes that each instruction may write.
    pub writes: FxHashMap<(BlockId, u32), u64>,
    /// The loads and stores that are evaluated.
    pub cells: FxHashMap<(BlockId, u32), Option<(CellId, Stability)>>,
    /// For each followed class, the code that leads to a write.
    pub modifiers: Vec<std::sync::Arc<FixedBitSet>>,
    has_grown: bool,
}

impl<'a, 'p> Relevance<'a, 'p> {
    pub fn find(known: Known<'a, 'p>, instance: InstanceId, precision: Precision) -> Self {
        let regions = known.all.domain.regions;
        let outline = regions.outline(instance);
        let reachable = outline.reachable([ENTRY], &regions.instances[instance].constants);
        let plan = |id: CallId| {
            reachable[regions.site(id).block.index()].then(|| CallPlan::new(known, id))
        };
        let calls: Vec<_> = regions.calls_of(instance).map(plan).collect();
        let footprints = &known.all.domain.survey.footprints;
        let changes_locks = |plan: &CallPlan| {
            let callees = plan.callees(known);
            plan.is_primitive
                || callees.len() <= footprints.distinct_targets(instance)
                    && callees.iter().any(|callee| known.of(*callee).interface.changes_locks)
        };
        let is_brief =
            outline.size <= budget::BRIEF_FUNCTION && !footprints.is_in_wide_recursion(instance);
        let is_helper = footprints.is_helper(instance);
        let changes_locks = calls.iter().flatten().any(changes_locks);
        let is_detailed =
            precision != Precision::Counters && (is_brief || is_helper || changes_locks);
        let mut relevance = Self {
            known,
            instance,
            outline,
            precision,
            reachable,
            calls,
            is_detailed,
            changes_locks,
            needed: FixedBitSet::with_capacity(outline.body.locals.len()),
            tested: FixedBitSet::with_capacity(outline.body.blocks.len()),
            interface: Interface::default(),
            writes: FxHashMap::default(),
            cells: FxHashMap::default(),
            modifiers: Vec::new(),
            has_grown: false,
        };
        if precision != Precision::Counters {
            relevance.follow_values();
        }
        relevance
    }

    fn follow_values(&mut self) {
        self.follow_primitives();
        for number in 0..self.calls.len() {
            self.need_arguments(number, |interface| interface.naming);
        }
        self.close();
        self.interface.naming = self.needed_parameters();
        self.choose_tests();
        for number in 0..self.calls.len() {
            self.need_deciding_arguments(number);
        }
        self.close();
        self.note_reads();
        if self.is_detailed {
            self.follow_outputs();
            self.close();
        }
        self.interface.parameters = self.needed_parameters();
    }

    /// What the function stores may be a flag for its callers, or a setting for the threads that it starts.
    fn follow_outputs(&mut self) {
        let (known, survey) = (self.known, self.known.all.domain.survey);
        let starts_threads = survey.footprints.does(self.instance, Deed::StartThread);
        let types = self.outline.types;
        let stored = self.outline.instructions().flat_map(|instruction| match instruction {
            Instruction::Store { place, .. } | Instruction::Copy { dest: place, .. }
                if !starts_threads && matches!(place.root, Root::Local(_)) =>
            {
                Vec::new()
            }
            Instruction::Store { place, .. } if !types.is_aggregate(place.ty) => {
                vec![place.clone()]
            }
            Instruction::Store { place, .. } if types.size_of(place.ty) <= budget::ZEROED_BYTES => {
                survey.scalars_of(place)
            }
            Instruction::Copy { dest, .. } => survey.copied_members(dest),
            _ => Vec::new(),
        });
        let instance = self.instance;
        for (cell, _) in stored.filter_map(|place| survey.cell_of_place(instance, &place)) {
            self.follow(&survey.cell(cell).classes);
        }
        for number in (0..self.calls.len()).filter(|_| starts_threads) {
            let Some(plan) = &self.calls[number] else { continue };
            let callees = plan
                .callees(known)
                .iter()
                .copied()
                .take(budget::DISTINCT_TARGETS)
                .chain(plan.helper(known));
            for class in callees.flat_map(|callee| &known.of(callee).interface.followed.0) {
                self.follow(&[*class]);
            }
        }
    }

    /// Handles, signal sets and saved states lie behind the arguments of primitives.
    fn follow_primitives(&mut self) {
        let survey = self.known.all.domain.survey;
        let primitives: Vec<CallId> = self
            .calls
            .iter()
            .flatten()
            .filter(|plan| plan.is_primitive)
            .map(|plan| plan.id)
            .collect();
        for call in primitives {
            let positions = survey
                .regions
                .resolved(call)
                .targets
                .iter()
                .flat_map(|target| survey.value_arguments(*target));
            for (cell, _) in positions.filter_map(|position| survey.cell_behind(call, position)) {
                self.follow(&survey.cell(cell).classes);
            }
        }
    }

    fn note_reads(&mut self) {
        let known = self.known;
        let callees = self.calls.iter().flatten().map(|plan| plan.callees(known));
        let callees = callees.filter(|callees| callees.len() <= budget::DISTINCT_TARGETS).flatten();
        let inherited = callees.flat_map(|callee| &known.of(*callee).interface.reads);
        for class in self.interface.followed.0.iter().chain(inherited) {
            let reads = &mut self.interface.reads;
            if reads.len() < budget::READ_CLASSES && !reads.contains(class) {
                reads.push(*class);
            }
        }
    }

    fn needed_parameters(&self) -> u64 {
        let count = self.outline.body.parameter_count.min(u64::BITS) as usize;
        (0..count)
            .filter(|position| self.needed.contains(*position))
            .map(|position| 1 << position)
            .sum()
    }

    fn need(&mut self, operand: Operand) {
        if let Operand::Local(local) = operand {
            self.has_grown |= !self.needed.put(local.index());
        }
    }

    /// What the callees take from their parameters, unless they are too many to be told apart.
    fn used_by(&self, plan: &CallPlan, bits: impl Fn(&Interface) -> u64) -> u64 {
        let callees = plan.callees(self.known);
        let callees = callees.iter().filter(|_| callees.len() <= budget::DISTINCT_TARGETS);
        callees.fold(0, |all, callee| all | bits(&self.known.of(*callee).interface))
    }

    fn need_arguments(&mut self, number: usize, bits: impl Fn(&Interface) -> u64) {
        let (Some(plan), (_, call)) = (&self.calls[number], self.outline.calls[number]) else {
            return;
        };
        let used = if plan.is_primitive { u64::MAX } else { self.used_by(plan, bits) };
        let is_chosen = plan.is_primitive
            || (1..=budget::DISTINCT_TARGETS).contains(&plan.callees(self.known).len());
        for (position, argument) in call.arguments.iter().enumerate().take(u64::BITS as usize) {
            if used >> position & 1 != 0 {
                self.need(*argument);
            }
        }
        if is_chosen {
            self.need(call.callee);
        }
    }

    fn need_deciding_arguments(&mut self, number: usize) {
        let (Some(plan), (_, call)) = (&self.calls[number], self.outline.calls[number]) else {
            return;
        };
        let (known, callees) = (self.known, plan.callees(self.known));
        if self.is_detailed {
            self.need_arguments(number, |interface| interface.parameters);
            for callee in callees.iter().filter(|_| callees.len() <= budget::DISTINCT_TARGETS) {
                let interface = &known.of(*callee).interface;
                let is_needed = interface.changes_locks
                    || known.all.domain.survey.footprints.is_helper(*callee);
                let classes = if is_needed { &interface.followed.0 } else { &interface.reads };
                classes.iter().for_each(|class| _ = self.follow(&[*class]));
            }
            return;
        }
        let used = self.used_by(plan, |interface| interface.parameters);
        for (position, argument) in call.arguments.iter().enumerate().take(u64::BITS as usize) {
            if used >> position & 1 != 0 && self.is_given(*argument) {
                self.need(*argument);
            }
        }
    }

    /// Whether an operand is a constant, a parameter, or some bits of one.
    fn is_given(&self, operand: Operand) -> bool {
        let Operand::Local(local) = self.outline.origin(operand) else { return true };
        match self.outline.definition(local) {
            Definition::Initial => true,
            Definition::Value(Value::Binary(BinaryOp::And, bits, Operand::Int(_))) => {
                matches!(*bits, Operand::Local(inner) if inner < local) && self.is_given(*bits)
            }
            _ => false,
        }
    }

    fn choose_tests(&mut self) {
        for (id, block) in self.outline.body.blocks.iter_enumerated() {
            let is_setting = |operand: Operand| {
                let Operand::Local(local) = self.outline.origin(operand) else { return false };
                block.instructions.iter().any(|instruction| {
                    matches!(instruction, Instruction::Load { dest, place, .. }
                        if *dest == local && matches!(place.root, Root::Global(_)))
                })
            };
            let is_plain = |operand: Operand| self.is_given(operand) || is_setting(operand);
            let is_tested = match block.terminator {
                _ if !self.reachable[id.index()] => false,
                Terminator::Branch { test, .. } => {
                    self.is_detailed || is_plain(test.left) && matches!(test.right, Operand::Int(_))
                }
                Terminator::Switch { value, .. } => self.is_detailed || is_plain(value),
                Terminator::Return { .. } => self.is_detailed,
                _ => false,
            };
            if is_tested {
                self.tested.insert(id.index());
                each_tested(&block.terminator, |operand| self.need(operand));
            }
        }
    }

    /// Adds whatever the needed registers and the followed memory are computed from.
    fn close(&mut self) {
        let outline = self.outline;
        self.has_grown = true;
        while std::mem::take(&mut self.has_grown) {
            for (id, block) in outline.body.blocks.iter_enumerated().rev() {
                if !self.reachable[id.index()] {
                    continue;
                }
                let mut calls = outline.calls_in(id);
                for (index, instruction) in block.instructions.iter().enumerate().rev() {
                    let at = (id, index as u32);
                    let is_needed =
                        written(instruction).is_some_and(|it| self.needed.contains(it.index()));
                    match instruction {
                        Instruction::Call(_) => {
                            let number = calls.next_back().expect("each call has a number");
                            self.close_call(number as usize, is_needed);
                        }
                        Instruction::Assign { .. } if is_needed => {
                            each_read(instruction, |it| self.need(it))
                        }
                        Instruction::Load { place, .. } if is_needed => {
                            self.close_access(at, instruction, place)
                        }
                        Instruction::Store { place, .. }
                        | Instruction::Copy { dest: place, .. }
                            if self.is_detailed && self.writes.contains_key(&at) =>
                        {
                            self.close_access(at, instruction, place)
                        }
                        _ => {}
                    }
                }
            }
        }
    }

    fn close_access(&mut self, at: (BlockId, u32), instruction: &Instruction, place: &Place) {
        if self.cells.contains_key(&at) {
            return;
        }
        let survey = self.known.all.domain.survey;
        let is_load = matches!(instruction, Instruction::Load { .. });
        let cell = survey.cell_of_place(self.instance, place);
        let cell = cell.filter(|(cell, _)| !is_load || self.follow(&survey.cell(*cell).classes));
        if let Instruction::Copy { source, .. } = instruction {
            for member in survey.copied_members(source) {
                let found = survey.cell_of_place(self.instance, &member);
                found.into_iter().for_each(|(cell, _)| _ = self.follow(&survey.cell(cell).classes));
            }
        }
        self.cells.insert(at, cell);
        if cell.is_some() || !is_load || survey.regions.spots().layout.holds_address(place.ty) {
            each_read(instruction, |operand| self.need(operand));
        }
    }

    fn close_call(&mut self, number: usize, is_needed: bool) {
        let (known, (site, call)) = (self.known, self.outline.calls[number]);
        let Some(plan) = self.calls[number].as_mut().filter(|_| self.is_detailed) else { return };
        let footprints = &known.all.domain.survey.footprints;
        let is_used = |callee: InstanceId| {
            is_needed
                || footprints.does(callee, Deed::Stop)
                || known.all.domain.survey.call_may_write(
                    CallId { instance: self.instance, number: number as u32 },
                    &self.modifiers,
                ) != 0
        };
        if plan.helper(known).is_some_and(is_used) {
            plan.follow_values(known);
            self.need_deciding_arguments(number);
        } else if self.writes.contains_key(&(site.block, site.index)) {
            call.arguments.iter().for_each(|argument| self.need(*argument));
        }
    }

    /// Follows all of these classes, if there is room.
    fn follow(&mut self, classes: &[Class]) -> bool {
        let Followed(followed) = &mut self.interface.followed;
        let new: Vec<Class> = classes.iter().copied().filter(|it| !followed.contains(it)).collect();
        if followed.len() + new.len() > u64::BITS as usize {
            return false;
        }
        for class in new {
            for site in self.known.all.domain.survey.writes_in(self.instance, class) {
                *self.writes.entry((site.block, site.index)).or_default() |= 1 << followed.len();
            }
            followed.push(class);
            self.modifiers.push(self.known.all.domain.survey.modifiers(class, None));
            self.has_grown = true;
        }
        true
    }
}
