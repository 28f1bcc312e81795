//! The constraints of instructions and initialisers.

use super::graph::{ESCAPE, Filter, NodeId, UNKNOWN};
use super::layout::Leaf;
use super::spots::{Object, Origin, Shape, ShapeId, Shift, SpotId};
use super::{CallId, Instance, InstanceId, Regions, Resolved, Rule};
use crate::outline::{Definition, ENTRY, Outline};
use lock2race_ir::*;

/// Initialisers with more addresses than this do not keep their elements apart.
const DISTINCT_ELEMENTS: usize = 64;

/// Which of an instance's nodes each local uses. Casts share their operand's.
pub struct Slots {
    of_local: Vec<Option<u32>>,
    filters: Vec<Filter>,
}

impl<'p> Regions<'p> {
    fn slots_of(&self, outline: &Outline) -> Slots {
        let locals = &outline.body.locals;
        let has_region = |local: &Local| {
            // An address can be copied in pieces, which only a small program can afford to follow.
            let is_piece = matches!(
                self.program.types[local.ty],
                Type::Int { bytes: 1, .. } | Type::Opaque { .. }
            );
            local.in_memory
                || self.graph.spots.layout.holds_address(local.ty)
                || self.is_small && is_piece
        };
        let mut slots = Slots { of_local: vec![None; locals.len()], filters: Vec::new() };
        for (id, local) in locals.iter_enumerated().filter(|(_, local)| has_region(local)) {
            if let Definition::Value(Value::Use(source)) = outline.definition(id) {
                match *source {
                    Operand::Local(source) if source < id && local.name.is_none() => {
                        slots.of_local[id.index()] = slots.of_local[source.index()];
                        continue;
                    }
                    Operand::Int(_) | Operand::Opaque => continue,
                    _ => {}
                }
            }
            slots.of_local[id.index()] = Some(slots.filters.len() as u32);
            let filter =
                if local.in_memory { Filter::Anything } else { self.graph.filter(local.ty) };
            slots.filters.push(filter);
        }
        slots
    }

    pub(super) fn new_instance(
        &mut self,
        function: FunctionId,
        parent: Option<CallId>,
        constants: Box<[Option<i64>]>,
    ) -> InstanceId {
        let outline = self.outlines[function].as_ref().expect("an instance has a body");
        let slots = self.slots[function].take().unwrap_or_else(|| self.slots_of(outline));
        let result = match self.program.types[self.program.functions[function].ty] {
            Type::Function { result, .. } if !self.program.types.is_aggregate(result) => {
                self.graph.node(self.graph.filter(result))
            }
            _ => self.graph.node(Filter::Anything),
        };
        let first_node = NodeId::from_usize(self.graph.node_count());
        slots.filters.iter().for_each(|filter| _ = self.graph.node(*filter));
        self.slots[function] = Some(slots);
        let calls = vec![Resolved::default(); outline.calls.len()];
        let id = self.instances.push(Instance {
            function,
            parent,
            constants,
            calls,
            first_node,
            result,
        });
        self.ungenerated.push(id);
        id
    }

    pub(super) fn shared_instance(&mut self, function: FunctionId) -> InstanceId {
        if let Some(instance) = self.shared_instances.get(&function) {
            return *instance;
        }
        let instance = self.new_instance(function, None, Box::default());
        self.shared_instances.insert(function, instance);
        instance
    }

    /// The node of a register's value, or of the address of a local in memory.
    pub(super) fn local_node(&self, instance: InstanceId, local: LocalId) -> Option<NodeId> {
        let instance = &self.instances[instance];
        let slot = self.slots[instance.function].as_ref()?.of_local[local.index()]?;
        Some(instance.first_node + slot as usize)
    }

    pub(super) fn operand_node(
        &mut self,
        instance: InstanceId,
        operand: Operand,
    ) -> Option<NodeId> {
        match operand {
            Operand::Local(local) => self.local_node(instance, local),
            Operand::Function(function) => {
                let spot = self.function_spot(function);
                Some(self.address_node(spot))
            }
            Operand::Int(_) | Operand::Opaque => None,
        }
    }

    pub(super) fn address_node(&mut self, spot: SpotId) -> NodeId {
        *self.address_nodes.entry(spot).or_insert_with(|| self.graph.node_with(spot))
    }

    pub fn function_spot(&mut self, function: FunctionId) -> SpotId {
        self.graph.spots.start_of(Origin::Function(function), Object::default())
    }

    pub fn global_spot(&mut self, global: GlobalId) -> SpotId {
        if self.graph.spots.origins.find(&Origin::Global(global)).is_none() {
            self.uninitialised.push(global);
        }
        self.graph.spots.variable(Origin::Global(global), self.program.globals[global].ty)
    }

    pub fn stack_spot(&mut self, instance: InstanceId, local: LocalId) -> SpotId {
        let ty = self.outline(instance).body.locals[local].ty;
        self.graph.spots.variable(Origin::Stack(instance, local), ty)
    }

    pub(super) fn initialise(&mut self, id: GlobalId) {
        let global = &self.program.globals[id];
        let start = self.global_spot(id);
        let distinct = global.initial.len() <= DISTINCT_ELEMENTS;
        for initial in &global.initial {
            let value = match &initial.value {
                Constant::Function(function) => Some(self.function_spot(*function)),
                Constant::Address(target, path) => {
                    let target = self.global_spot(*target);
                    let shape = self.graph.spots.shape(path, literal);
                    self.graph.spots.project(target, shape)
                }
                Constant::Int(_) | Constant::Opaque => None,
            };
            let Some(value) = value else { continue };
            let shape = self.graph.spots.shape(&initial.path, |i| literal(i).filter(|_| distinct));
            if let Some(place) = self.graph.spots.project(start, shape) {
                let cell = self.graph.cell(place);
                self.graph.add(cell.stored, value);
            }
        }
        if self.is_foreign(id) {
            let address = self.address_node(start);
            self.hand_over(None, address, global.ty, true);
            self.graph.add(ESCAPE, start);
        }
    }

    /// Whether code outside the program can name the variable.
    pub fn is_foreign(&self, global: GlobalId) -> bool {
        let global = &self.program.globals[global];
        !global.defined || self.main.is_none() && global.linkage == Linkage::External
    }

    pub(super) fn generate(&mut self, instance: InstanceId) {
        let outline = self.outline(instance);
        for (id, _) in outline.body.locals.iter_enumerated().filter(|(_, local)| local.in_memory) {
            let spot = self.stack_spot(instance, id);
            if let Some(node) = self.local_node(instance, id) {
                self.graph.add(node, spot);
            }
        }
        let reachable = outline.reachable([ENTRY], &self.instances[instance].constants);
        for (id, block) in
            outline.body.blocks.iter_enumerated().filter(|(id, _)| reachable[id.index()])
        {
            for instruction in &block.instructions {
                self.generate_instruction(instance, instruction);
            }
            for number in outline.calls_in(id) {
                self.generate_call(CallId { instance, number });
            }
            if let Terminator::Return { value: Some(value), .. } = block.terminator
                && let Some(value) = self.operand_node(instance, value)
            {
                self.graph.include(value, self.instances[instance].result);
            }
        }
    }

    fn generate_instruction(
        &mut self,
        instance: InstanceId,
        instruction: &Instruction,
    ) -> Option<()> {
        match instruction {
            Instruction::Assign { dest, value } => self.generate_value(instance, *dest, value)?,
            Instruction::Load { dest, place, .. } => {
                let dest = self.local_node(instance, *dest)?;
                self.at_place(instance, place, |shape| Rule::Load { shape, dest });
            }
            Instruction::Store { place, value, .. } => {
                let source = self.operand_node(instance, *value)?;
                self.at_place(instance, place, |shape| Rule::Store { shape, source });
            }
            Instruction::Copy { dest, source, .. } => {
                let [to, from] = [dest, source].map(|place| {
                    let dest = self.graph.node(Filter::Anything);
                    self.at_place(instance, place, |shape| Rule::Project { shape, dest });
                    dest
                });
                self.copy(to, from, dest.ty);
            }
            Instruction::Call(_) => {}
        }
        Some(())
    }

    fn generate_value(
        &mut self,
        instance: InstanceId,
        local: LocalId,
        value: &Value,
    ) -> Option<()> {
        let dest = self.local_node(instance, local)?;
        let outline = self.outline(instance);
        // A register that is set several times may walk along an array.
        let steady = !matches!(outline.definition(local), Definition::Several);
        let step = |regions: &Self, index: Operand, element: u64, sign: i64| {
            let element = u32::try_from(element).unwrap_or(1).max(1);
            match regions.constant(instance, index) {
                Some(count)
                    if steady || count == 0 || element == 1 && count.wrapping_mul(sign) < -1 =>
                {
                    Shift::By {
                        bytes: count.wrapping_mul(sign).saturating_mul(element.into()),
                        element,
                    }
                }
                _ => Shift::Unknown(element),
            }
        };
        let shifted = |regions: &mut Self, operand: Operand, shift: Shift| {
            if let Some(source) = regions.operand_node(instance, operand) {
                regions.require(source, Rule::Shift { shift, dest });
            }
        };
        match *value {
            Value::Use(operand) => {
                let source = self.operand_node(instance, operand)?;
                self.graph.include(source, dest);
                let ty = self.program.types.pointee(outline.body.locals[local].ty)?;
                self.reinterpret(instance, operand, source, ty);
            }
            Value::AddressOf(ref place) => {
                self.at_place(instance, place, |shape| Rule::Project { shape, dest });
            }
            Value::Offset { pointer, index, element } => {
                let shift = step(self, index, self.program.types.size_of(element), 1);
                shifted(self, pointer, shift);
            }
            Value::Binary(BinaryOp::Add, left, right) => {
                shifted(self, left, step(self, right, 1, 1));
                shifted(self, right, step(self, left, 1, 1));
            }
            Value::Binary(BinaryOp::Subtract, left, right) => {
                let subtrahend = outline.type_of(outline.origin(right));
                if subtrahend.and_then(|ty| self.program.types.pointee(ty)).is_none() {
                    shifted(self, left, step(self, right, 1, -1));
                }
            }
            Value::Binary(BinaryOp::Multiply | BinaryOp::Divide | BinaryOp::Remainder, ..)
            | Value::Compare(_) => {}
            Value::Binary(op, left, right) => {
                let clears_low_bits = op == BinaryOp::And
                    && self.constant(instance, right).is_some_and(|mask| mask < 0 && mask % 8 == 0);
                for operand in [left, right] {
                    if !clears_low_bits {
                        shifted(self, operand, Shift::By { bytes: 0, element: 1 });
                    }
                    if op == BinaryOp::And {
                        shifted(self, operand, Shift::Align);
                    }
                }
            }
            Value::VariableArgument => {
                let arguments = self.channels.variable_arguments;
                let ty = outline.body.locals[local].ty;
                if self.program.types.is_aggregate(ty) {
                    self.copy(dest, arguments, ty);
                } else {
                    self.graph.include(arguments, dest);
                }
            }
        }
        Some(())
    }

    pub(super) fn shape_in(&mut self, instance: InstanceId, path: &[Projection]) -> ShapeId {
        let (outline, constants) = (self.outline(instance), &self.instances[instance].constants);
        self.graph.spots.shape(path, |index| outline.constant(index, constants))
    }

    fn at_place(
        &mut self,
        instance: InstanceId,
        place: &Place,
        rule: impl FnOnce(ShapeId) -> Rule,
    ) {
        let rule = rule(self.shape_in(instance, &place.path));
        let spot = match place.root {
            Root::Global(global) => self.global_spot(global),
            Root::Local(local) => self.stack_spot(instance, local),
            Root::Deref(pointer) => {
                if let Some(node) = self.local_node(instance, pointer) {
                    self.require(node, rule);
                }
                return;
            }
        };
        self.apply(rule, spot);
    }

    pub(super) fn leaf_shape(&mut self, leaf: &Leaf) -> ShapeId {
        let Leaf { offsets, member, .. } = *leaf;
        self.graph.spots.shapes.intern(Shape {
            view: None,
            offsets,
            member,
            selects: member.is_some(),
        })
    }

    /// Makes `source` flow into what `address` points to.
    pub(super) fn store(&mut self, address: NodeId, source: NodeId) {
        let shape = self.graph.spots.shape(&[], literal);
        self.require(address, Rule::Store { shape, source });
    }

    pub(super) fn load(&mut self, address: NodeId) -> NodeId {
        let (shape, dest) =
            (self.graph.spots.shape(&[], literal), self.graph.node(Filter::Anything));
        self.require(address, Rule::Load { shape, dest });
        dest
    }

    pub(super) fn spread(&mut self, address: NodeId, element: u64) -> NodeId {
        let dest = self.graph.node(Filter::Anything);
        let shift = Shift::Unknown(u32::try_from(element).unwrap_or(1));
        self.require(address, Rule::Shift { shift, dest });
        dest
    }

    /// The elements of the array that `address` points into, if it does.
    pub(super) fn along_array(&mut self, address: NodeId, element: u64) -> NodeId {
        let dest = self.graph.node(Filter::Anything);
        let shift = Shift::InArray(u32::try_from(element).unwrap_or(1));
        self.require(address, Rule::Shift { shift, dest });
        dest
    }

    /// Copies a value of type `ty` between two addresses.
    pub(super) fn copy(&mut self, to: NodeId, from: NodeId, ty: TypeId) {
        let Some(leaves) = self.graph.spots.layout.leaves(ty) else {
            return [to, from].into_iter().for_each(|side| self.graph.include(side, ESCAPE));
        };
        for leaf in leaves.iter() {
            let shape = self.leaf_shape(leaf);
            let value = self.graph.node(Filter::Anything);
            self.require(from, Rule::Load { shape, dest: value });
            self.require(to, Rule::Store { shape, source: value });
        }
    }

    /// Gives a local its value: for an aggregate, `source` holds the value's address.
    pub(super) fn bind(&mut self, instance: InstanceId, local: LocalId, source: NodeId) {
        let Some(node) = self.local_node(instance, local) else { return };
        let local = &self.outline(instance).body.locals[local];
        if self.program.types.is_aggregate(local.ty) {
            self.copy(node, source, local.ty);
            if source == UNKNOWN {
                self.hand_over(None, node, local.ty, true);
            }
        } else if local.in_memory {
            self.store(node, source);
        } else {
            self.graph.include(source, node);
        }
    }
}

pub(super) fn literal(operand: Operand) -> Option<i64> {
    match operand {
        Operand::Int(value) => Some(value),
        _ => None,
    }
}
