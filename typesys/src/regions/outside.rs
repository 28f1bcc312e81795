//! The program's borders: where it is entered, and what it hands to code that is not known.

use super::allocators::takes_only_sizes;
use super::graph::{ESCAPE, Filter, NodeId, UNKNOWN};
use super::signatures::{SignatureId, UNTYPED};
use super::spots::{ANYWHERE, Object, ObjectId, Origin, SpotId};
use super::{CallId, InstanceId, Regions, Role, Rule};
use crate::Options;
use crate::models::{Model, is_standard_header};
use lock2race_ir::*;

/// How many pointers deep unknown code is taken to look for functions.
const EXPOSURE_DEPTH: u32 = 2;

impl Regions<'_> {
    pub(super) fn add_roots(&mut self, options: &Options) {
        let functions = &self.program.functions;
        let defined =
            || self.outlines.iter_enumerated().filter_map(|(id, o)| o.as_ref().map(|_| id));
        let main = defined().find(|id| {
            functions[*id].name == "main" && functions[*id].linkage != Linkage::Internal
        });
        let by_priority = |priority: fn(&Function) -> Option<u16>| {
            let mut found: Vec<_> =
                defined().filter_map(|id| Some((priority(&functions[id])?, id))).collect();
            found.sort_unstable();
            found.into_iter().map(|(_, id)| id).collect::<Vec<_>>()
        };
        let constructors = by_priority(|function| function.constructor);
        let destructors = by_priority(|function| function.destructor);
        let is_entry = |id: &FunctionId| match options.entries.is_empty() {
            true => {
                let function = &functions[*id];
                let runs_itself = function.constructor.or(function.destructor).is_some();
                main.is_none() && function.linkage == Linkage::External && !runs_itself
            }
            false => options.entries.contains(&functions[*id].name) && main != Some(*id),
        };
        let entries: Vec<FunctionId> = defined().filter(is_entry).collect();

        self.main = main.map(|main| self.shared_instance(main));
        let library = self.graph.spots.start_of(Origin::Library, Object::default());
        self.graph.add(self.channels.library, library);
        if let Some(main) = self.main {
            let first = self.first_thread();
            self.graph.add(self.channels.threads, first);
            let words = self.graph.cell(library).stored;
            self.graph.add(words, library);
            (1..self.outline(main).body.parameter_count).for_each(|parameter| {
                self.bind(main, LocalId::from_raw(parameter), self.channels.library)
            });
        }
        self.constructors = constructors.into_iter().map(|id| self.shared_instance(id)).collect();
        self.destructors =
            destructors.into_iter().rev().map(|id| self.shared_instance(id)).collect();
        // The C library calls these, also where the program does not.
        for function in defined()
            .filter(|id| {
                crate::assumptions::ALLOCATORS.contains(&functions[*id].name.as_str())
                    && functions[*id].linkage != Linkage::Internal
            })
            .collect::<Vec<_>>()
        {
            self.shared_instance(function);
        }
        for function in entries {
            self.add_entry(None, function);
        }
        self.lose_linker_tables();
        if main.is_none() && options.entries.is_empty() {
            let exported = self.program.globals.iter_enumerated();
            for (id, _) in exported.filter(|(_, g)| g.defined && g.linkage == Linkage::External) {
                self.global_spot(id);
            }
            let lost = self.graph.lost_functions(UNTYPED);
            self.require(lost, Rule::Expose(None));
        }
    }

    /// `__start_NAME` leads to variables that nothing names, and the IR does not say to which.
    fn lose_linker_tables(&mut self) {
        let globals = &self.program.globals;
        if !globals.iter().any(|global| !global.defined && global.name.starts_with("__start_")) {
            return;
        }
        for (id, global) in globals.iter_enumerated() {
            if global.initial.iter().any(|initial| initial.value.is_address()) {
                let start = self.global_spot(id);
                let address = self.address_node(start);
                self.exchange(address, global.ty, false);
                self.exchange_words(address, global.ty, false);
            }
        }
    }

    /// Whether a part of the program that is missing from the input may hand out this address.
    pub fn can_be_named_outside(&self, object: ObjectId) -> bool {
        self.lacks_own_code
            && matches!(self.graph.spots.origins[object], Origin::Global(global) if self.program.globals[global].linkage != Linkage::Internal)
    }

    pub fn first_thread(&mut self) -> SpotId {
        self.graph.spots.start_of(Origin::FirstThread, Object::default())
    }

    pub(super) fn expose_function(&mut self, call: Option<CallId>, spot: SpotId) {
        match (self.graph.spots.function_at(spot), call) {
            (Some(function), _) if self.outlines[function].is_some() => {
                self.add_entry(call, function)
            }
            (Some(function), Some(call)) => self.note_handed_primitive(call, function),
            _ => {}
        }
    }

    pub(super) fn note_handed_primitive(&mut self, call: CallId, function: FunctionId) {
        let is_named = self
            .call(call)
            .arguments
            .iter()
            .any(|it| self.outline(call.instance).origin(*it) == Operand::Function(function));
        if matches!(
            self.models.of(function),
            Some(Model::Lock(_) | Model::Unlock { .. } | Model::Join(_))
        ) && (is_named || !self.resolved(call).guessed)
        {
            self.handed_primitives.push((call, function));
        }
    }

    /// Lets unknown code run `function`: from `call` on, or at any time.
    fn add_entry(&mut self, call: Option<CallId>, function: FunctionId) {
        let instance = self.shared_instance(function);
        let border = CallId { instance, number: u32::MAX };
        match call {
            Some(id) if self.bound.insert((id, Some(Role::Foreign), function)) => {
                let resolved = &mut self.instances[id.instance].calls[id.number as usize];
                resolved.callbacks.push((Role::Foreign, instance));
            }
            None if self.bound.insert((border, None, function)) => self.entries.push(instance),
            _ => return,
        }
        if self.bound.insert((border, Some(Role::Foreign), function)) {
            self.open_to_callers(instance);
        }
    }

    fn open_to_callers(&mut self, instance: InstanceId) {
        let types = &self.program.types;
        let body = self.outline(instance).body;
        for (id, local) in body.locals.iter_enumerated().take(body.parameter_count as usize) {
            let is_integer = matches!(types[local.ty], Type::Int { .. });
            if !is_integer || types.size_of(local.ty) >= Types::POINTER_SIZE {
                self.bind(instance, id, UNKNOWN);
            }
        }
        if let Type::Function { result, .. } =
            types[self.program.functions[self.instances[instance].function].ty]
        {
            self.give_away(None, self.instances[instance].result, result, EXPOSURE_DEPTH);
        }
    }

    /// A call to a function that has neither a body nor a model.
    pub(super) fn call_outside(&mut self, id: CallId, function: Option<FunctionId>) {
        let types = &self.program.types;
        let (call, outline) = (self.call(id), self.outline(id.instance));
        let function = function.map(|function| &self.program.functions[function]);
        let is_system = function.is_some_and(|function| function.system);
        self.lacks_own_code |= function.is_some() && !is_system;
        let result_type = call.dest.map(|dest| outline.body.locals[dest].ty);
        // A pointer of unknown origin is more often one of the program's own functions.
        let exposure = function.map(|_| id);
        let is_standard = function.is_some_and(|function| {
            is_system && is_standard_header(&self.program.files[function.location.file])
        });
        let is_text = |ty: TypeId| matches!(types[ty], Type::Int { bytes: 1, .. });
        // `strtol` and `strtok` give back, later or elsewhere, places in the text that they were given.
        let returns_place = |operand: &Operand| {
            outline
                .type_of(*operand)
                .and_then(|ty| types.pointee(types.pointee(ty)?))
                .is_some_and(is_text)
        };
        let name = function.map_or("", |function| &function.name);
        let keeps_text = name == "strtok" || call.arguments.iter().any(returns_place);
        if name.starts_with('v') && name.ends_with("scanf") {
            self.graph.include(self.channels.variable_arguments, ESCAPE);
        }
        for operand in &call.arguments {
            let Some(node) = self.operand_node(id.instance, *operand) else { continue };
            let Some(ty) = outline.type_of(*operand) else {
                self.require(node, Rule::Expose(Some(id)));
                self.graph.include(node, ESCAPE);
                continue;
            };
            let target = types.pointee(ty).or(types.is_aggregate(ty).then_some(ty));
            match target.map(|target| (target, &types[target])) {
                None if is_system
                    && outline
                        .type_of(outline.origin(*operand))
                        .is_none_or(|ty| types.pointee(ty).is_none()) => {}
                None | Some((_, Type::Void | Type::Function { .. })) => {
                    self.hand_untyped(id, *operand, node, (exposure.is_some(), is_standard))
                }
                Some((target, _)) => {
                    let is_pointer = types.pointee(ty).is_some();
                    if exposure.is_some() || self.is_small {
                        let leaves = self.graph.spots.layout.leaves(target);
                        let elements = match is_pointer && leaves.is_none_or(|it| !it.is_empty()) {
                            true => self.along_array(node, types.size_of(target)),
                            false => node,
                        };
                        self.hand_over(Some(id), elements, target, true);
                    }
                    if exposure.is_some() && !is_standard && is_pointer {
                        self.keep_members(target);
                    }
                    if !is_system || keeps_text && is_text(target) {
                        self.graph.include(node, ESCAPE);
                    }
                    if is_system && result_type == Some(ty) {
                        self.give_result(id, node);
                    }
                }
            }
        }

        let is_data = |ty: TypeId| types.pointee(ty).is_none_or(is_text);
        if function.is_none() && !self.is_small && takes_only_sizes(outline, call) {
            self.maybe_allocators.push(id);
        } else if !is_system || !result_type.is_some_and(is_data) {
            self.give_result(id, UNKNOWN);
        } else if result_type.is_some_and(|ty| types.pointee(ty).is_some()) {
            self.give_result(id, self.channels.library);
        }
    }

    /// An argument of unknown code that is a function, a `void *` or an integer.
    fn hand_untyped(
        &mut self,
        id: CallId,
        operand: Operand,
        node: NodeId,
        (is_named, is_standard): (bool, bool),
    ) {
        let (outline, types) = (self.outline(id.instance), &self.program.types);
        let forms = [outline.origin(operand), operand];
        let mut targets = forms.iter().filter_map(|it| types.pointee(outline.type_of(*it)?));
        let is_code = matches!(forms[0], Operand::Function(_))
            || targets.any(|ty| matches!(types[ty], Type::Function { .. }));
        if is_code && (is_named || self.is_small) {
            let signature =
                forms.map(|it| self.signature_of(id, it)).into_iter().find(|it| *it != UNTYPED);
            self.expose(Some(id), node, signature.unwrap_or(UNTYPED));
        } else if !is_standard && (is_named || self.is_small) {
            self.require(node, Rule::Expose(Some(id)));
            if is_named {
                self.require(node, Rule::HandOver(id));
            }
        }
        self.graph.include(node, ESCAPE);
    }

    /// A function that takes `void *` may know the type of what it is given.
    pub(super) fn hand_over_object(&mut self, call: CallId, spot: SpotId) {
        let Some(ty) = self.graph.spots.type_at(spot) else { return };
        let address = self.address_node(spot);
        self.keep_members(ty);
        self.hand_over(Some(call), address, ty, true);
    }

    fn keep_members(&mut self, ty: TypeId) {
        let layout = &self.graph.spots.layout;
        if let Type::Record(record) = layout.types[layout.element(ty)]
            && self.kept_types.insert(ty)
        {
            for (index, field) in (0..).zip(&self.program.types.records[record].fields) {
                self.kept_members.insert(self.graph.spots.layout.member(record, index));
                self.keep_members(field.ty);
            }
        }
    }

    /// Lets unknown code read the `ty` at `address`, call the functions in it, and maybe write it.
    pub(super) fn hand_over(
        &mut self,
        call: Option<CallId>,
        address: NodeId,
        ty: TypeId,
        writes: bool,
    ) {
        self.exchange(address, ty, writes);
        self.expose_members(call, address, ty, EXPOSURE_DEPTH);
    }

    /// The pointers in the `ty` at `address` escape, and with `receives` others take their place.
    pub(super) fn exchange(&mut self, address: NodeId, ty: TypeId, receives: bool) {
        let Some(leaves) = self.graph.spots.layout.leaves(ty) else {
            return self.graph.include(address, ESCAPE);
        };
        for leaf in leaves.iter() {
            let types = &self.program.types;
            let Some(target) = types.pointee(leaf.ty) else { continue };
            let shape = self.leaf_shape(leaf);
            if matches!(types[target], Type::Int { .. } | Type::Opaque { .. }) {
                self.require(address, Rule::Load { shape, dest: ESCAPE });
                if receives {
                    self.require(address, Rule::Store { shape, source: self.channels.library });
                }
                continue;
            }
            let is_code = matches!(types[target], Type::Function { .. });
            if !is_code {
                self.require(address, Rule::Load { shape, dest: ESCAPE });
            }
            if receives && (!is_code || leaf.member.is_none()) {
                self.require(address, Rule::Store { shape, source: UNKNOWN });
            }
        }
    }

    /// The functions and wide integers in a message that is sent are lost, and one that is received
    /// may hold those.
    pub(super) fn exchange_words(&mut self, address: NodeId, ty: TypeId, receives: bool) {
        for leaf in self.graph.spots.layout.leaves(ty).iter().flat_map(|leaves| leaves.iter()) {
            if matches!(self.graph.filter(leaf.ty), Filter::Functions(_))
                || matches!(self.program.types[leaf.ty], Type::Int { bytes: 8.., .. })
            {
                let shape = self.leaf_shape(leaf);
                self.require(
                    address,
                    match receives {
                        true => Rule::Store { shape, source: UNKNOWN },
                        false => Rule::Load { shape, dest: ESCAPE },
                    },
                );
            }
        }
    }

    /// Without a call, a library's clients get the functions, and they have the lost ones anyway.
    fn expose(&mut self, call: Option<CallId>, functions: NodeId, signature: SignatureId) {
        self.require(functions, Rule::Expose(call));
        if let Some(call) = call {
            self.require(functions, Rule::ExposeLost(call, signature));
        }
    }

    fn give_away(&mut self, call: Option<CallId>, value: NodeId, ty: TypeId, depth: u32) {
        let types = &self.program.types;
        self.require(value, Rule::Expose(call));
        self.graph.include(value, ESCAPE);
        if let Some(target) = types.pointee(ty).or(types.is_aggregate(ty).then_some(ty)) {
            self.expose_members(call, value, target, depth);
        }
    }

    fn expose_members(&mut self, call: Option<CallId>, address: NodeId, ty: TypeId, depth: u32) {
        let leaves = self.graph.spots.layout.leaves(ty).filter(|_| depth > 0);
        for leaf in leaves.iter().flat_map(|leaves| leaves.iter()) {
            let types = &self.program.types;
            let Some(target) = types.pointee(leaf.ty) else { continue };
            let is_code = matches!(types[target], Type::Function { .. });
            if is_code || depth > 1 && types.is_aggregate(target) {
                let (shape, dest) = (self.leaf_shape(leaf), self.graph.node(Filter::Anything));
                self.require(address, Rule::Load { shape, dest });
                if is_code {
                    self.expose(call, dest, self.graph.signatures.behind(leaf.ty));
                } else {
                    self.expose_members(call, dest, target, depth - 1);
                }
            }
        }
    }

    /// Gives a target to each pointer call that has none, and a caller to each function of a
    /// library whose address is taken. Returns whether anything changed.
    pub(super) fn fill_gaps(&mut self) -> bool {
        let mut mismatched = std::mem::take(&mut self.mismatched);
        mismatched.retain(|(call, _)| self.resolved(*call).targets.is_empty());
        for (call, function) in &mismatched {
            self.call_function(*call, *function);
        }
        let mut changed = !mismatched.is_empty() | self.settle_allocators();
        let pointer_calls = self.rules.iter().filter_map(|rule| match rule {
            Rule::Call(call) if self.resolved(*call).targets.is_empty() => Some(*call),
            _ => None,
        });
        for call in pointer_calls.collect::<Vec<_>>() {
            self.call_through(call, ANYWHERE);
            changed = true;
        }
        if changed || self.main.is_some() {
            return changed;
        }
        let mut has_caller = vec![false; self.outlines.len()];
        self.instances.iter().for_each(|instance| has_caller[instance.function.index()] = true);
        let uncalled = self.graph.spots.origins.iter().filter_map(|(_, origin)| match *origin {
            Origin::Function(id) if self.outlines[id].is_some() && !has_caller[id.index()] => {
                Some(id)
            }
            _ => None,
        });
        let uncalled: Vec<FunctionId> = uncalled.collect();
        uncalled.iter().for_each(|function| self.add_entry(None, *function));
        !uncalled.is_empty()
    }
}
