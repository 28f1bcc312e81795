//! The constraints of calls: to bodies, through pointers, and to modelled functions.

use super::graph::{ESCAPE, Filter, NodeId, UNKNOWN};

use super::signatures::{SignatureId, UNTYPED};
use super::spots::{ANYWHERE, Object, Origin, SpotId};
use super::{CallId, InstanceId, Regions, Role, Rule, Target};
use crate::budget;
use crate::models::{Argument, Model, Timing};
use crate::outline::argument;
use lock2race_ir::*;

impl Regions<'_> {
    pub(super) fn generate_call(&mut self, id: CallId) {
        match self.call(id).callee {
            Operand::Function(function) => self.call_function(id, function),
            pointer => match self.operand_node(id.instance, pointer) {
                Some(node) => self.require(node, Rule::Call(id)),
                None => self.call_through(id, ANYWHERE),
            },
        }
    }

    fn add_target(&mut self, id: CallId, target: Target) -> bool {
        let targets = &mut self.instances[id.instance].calls[id.number as usize].targets;
        let is_new = target != Target::Unknown || !targets.contains(&target);
        if is_new {
            targets.push(target);
        }
        is_new
    }

    pub(super) fn call_through(&mut self, id: CallId, spot: SpotId) {
        if spot == ANYWHERE {
            if self.add_target(id, Target::Unknown) {
                self.instances[id.instance].calls[id.number as usize].guessed = true;
                self.call_unknown(id);
                let lost = self.graph.lost_functions(self.signature_of(id, self.call(id).callee));
                self.require(lost, Rule::Call(id));
            }
        } else if let Some(function) = self.graph.spots.function_at(spot) {
            if self.fits(id, function) {
                self.call_function(id, function);
            } else if !self.resolved(id).guessed {
                self.mismatched.push((id, function));
            }
        }
    }

    pub(super) fn signature_of(&self, id: CallId, pointer: Operand) -> SignatureId {
        let ty = self.outline(id.instance).type_of(pointer);
        ty.map_or(UNTYPED, |ty| self.graph.signatures.behind(ty))
    }

    fn fits(&self, id: CallId, function: FunctionId) -> bool {
        let signature = self.signature_of(id, self.call(id).callee);
        self.graph.signatures.may_call(signature, function)
    }

    pub(super) fn call_function(&mut self, id: CallId, function: FunctionId) {
        let call = self.call(id);
        let is_direct = call.callee == Operand::Function(function);
        if !is_direct && !self.bound.insert((id, None, function)) {
            return;
        }
        let Some(outline) = &self.outlines[function] else {
            self.add_target(id, Target::Library(function));
            return match self.models.of(function) {
                Some(model) => _ = self.call_model(id, model),
                None => self.call_outside(id, Some(function)),
            };
        };
        let callee = self.instance_for(id, function, &call.arguments, is_direct);
        self.add_target(id, Target::Body(callee));
        for (position, operand) in call.arguments.iter().enumerate() {
            let Some(node) = self.operand_node(id.instance, *operand) else { continue };
            if position < outline.body.parameter_count as usize {
                self.bind(callee, position.into(), node);
            } else {
                self.graph.include(node, self.channels.variable_arguments);
            }
        }
        self.give_result(id, self.instances[callee].result);
    }

    pub(super) fn give_result(&mut self, id: CallId, value: NodeId) {
        if let Some(dest) = self.call(id).dest {
            self.bind(id.instance, dest, value);
        }
    }

    /// Returns the buffer that a call has written, or for some functions the end of what it wrote.
    pub(super) fn give_buffer(&mut self, id: CallId, buffer: NodeId) {
        let is_end = match self.call(id).callee {
            Operand::Function(callee) => self.program.functions[callee].name.ends_with("pcpy"),
            _ => true,
        };
        let result = if is_end { self.spread(buffer, 1) } else { buffer };
        self.give_result(id, result);
    }

    fn instance_for(
        &mut self,
        id: CallId,
        function: FunctionId,
        arguments: &[Operand],
        is_direct: bool,
    ) -> InstanceId {
        let is_recursive = self.cloning.is_recursive(function);
        if is_recursive || !is_direct {
            let callers = std::iter::successors(Some(id.instance), |instance| {
                self.instances[*instance].parent.map(|call| call.instance)
            });
            match callers.into_iter().find(|caller| self.instances[*caller].function == function) {
                Some(caller) if self.instances[caller].constants.is_empty() => return caller,
                Some(_) => return self.shared_instance(function),
                None => {}
            }
        }
        let size = self.outlines[function].as_ref().map_or(0, |outline| outline.size);
        let resolved = self.resolved(id);
        let is_among_few =
            resolved.targets.len() + resolved.callbacks.len() < budget::CLONED_TARGETS;
        let worthwhile =
            is_direct || is_among_few && (!resolved.guessed || self.cloning.allocates(function));
        if !worthwhile || !self.cloning.take(function, size) {
            return self.shared_instance(function);
        }
        let known = arguments.iter().map(|operand| self.constant(id.instance, *operand));
        let constants = if is_recursive { Box::default() } else { known.collect() };
        self.new_instance(function, Some(id), constants)
    }

    pub(super) fn call_back(
        &mut self,
        id: CallId,
        role: Role,
        arguments: [Option<NodeId>; 2],
        spot: SpotId,
    ) {
        let Some(function) = self.graph.spots.function_at(spot) else { return };
        let Some(outline) = &self.outlines[function] else {
            return self.note_handed_primitive(id, function);
        };
        let count = outline.body.parameter_count as usize;
        let most = match role {
            Role::Thread | Role::ProcessExit => 2,
            Role::Once | Role::ThreadExit | Role::Fork(_) => 1,
            Role::Now | Role::Signal | Role::Foreign | Role::Kept => 4,
        };
        if count > most && self.resolved(id).guessed
            || !self.bound.insert((id, Some(role), function))
        {
            return;
        }
        let callee = match role {
            Role::Thread | Role::Now => self.instance_for(id, function, &[], false),
            _ => self.shared_instance(function),
        };
        self.instances[id.instance].calls[id.number as usize].callbacks.push((role, callee));
        for position in 0..count {
            if let Some(node) = arguments[position.min(1)] {
                self.bind(callee, position.into(), node);
            }
        }
        match role {
            Role::Thread => {
                self.graph.include(self.instances[callee].result, self.channels.thread_results)
            }
            Role::Once => self.graph.include(self.instances[callee].result, ESCAPE),
            _ => {}
        }
    }

    pub(super) fn argument_node(&mut self, id: CallId, position: Argument) -> Option<NodeId> {
        self.operand_node(id.instance, argument(self.call(id), position))
    }

    fn hand_back(&mut self, id: CallId, routine: Argument, role: Role, with: [Option<NodeId>; 2]) {
        if let Some(node) = self.argument_node(id, routine) {
            let signature = self.signature_of(id, argument(self.call(id), routine));
            self.require(node, Rule::Callback { call: id, role, signature, arguments: with });
        }
    }

    /// Returns `value`, or stores it through the argument `into`.
    pub(super) fn produce(&mut self, id: CallId, value: SpotId, into: Option<Argument>) {
        let value = self.graph.node_with(value);
        match into.map(|position| self.argument_node(id, position)) {
            Some(Some(address)) => self.store(address, value),
            Some(None) => {}
            None => self.give_result(id, value),
        }
    }

    pub fn thread_spot(&mut self, id: CallId) -> SpotId {
        self.graph.spots.start_of(Origin::Thread(id.instance, id.number), Object::default())
    }

    /// The object that a call makes; `object` describes it if it is new.
    pub fn heap_spot(&mut self, id: CallId, object: Object) -> SpotId {
        self.graph.spots.start_of(Origin::Heap(id.instance, id.number), object)
    }

    fn call_model(&mut self, id: CallId, model: Model) -> Option<()> {
        match model {
            Model::Allocate { size, into } => {
                let object = self.allocated_object(id, size, into);
                let spot = self.heap_spot(id, object);
                self.produce(id, spot, into);
            }
            Model::Reallocate => {
                let object = self.allocated_object(id, &[1], None);
                let spot = self.heap_spot(id, object);
                self.produce(id, spot, None);
                let old = self.argument_node(id, 0)?;
                self.give_result(id, old);
            }
            Model::NewLock { into, .. } => {
                let spot = self.heap_spot(id, Object::lock());
                self.produce(id, spot, into);
            }
            Model::Copy { dest, source } => self.copy_bytes(id, dest, source)?,
            Model::Fill { buffer } => {
                let buffer = self.argument_node(id, buffer)?;
                self.give_buffer(id, buffer);
            }
            Model::Receive { buffer } | Model::Send { buffer } => {
                if let Some(start) = self.argument_node(id, buffer) {
                    let bytes = self.spread(start, 1);
                    let sent = self.load(bytes);
                    if matches!(model, Model::Send { .. }) {
                        self.graph.include(sent, self.channels.sent)
                    } else {
                        self.store(bytes, self.channels.sent)
                    }
                }
                let ty = self.outline(id.instance).pointee(argument(self.call(id), buffer))?;
                let buffer = self.argument_node(id, buffer)?;
                let buffer = self.spread(buffer, self.program.types.size_of(ty));
                self.exchange(
                    buffer,
                    ty,
                    matches!(model, Model::Receive { .. }).then_some(self.channels.library),
                );
                self.exchange_words(buffer, ty, matches!(model, Model::Receive { .. }));
            }
            Model::Spawn(spawn) => {
                let thread = self.thread_spot(id);
                self.graph.add(self.channels.threads, thread);
                self.produce(id, thread, spawn.handle);
                // A routine that is given its argument second is given its own handle first.
                let mut with = [Some(self.address_node(thread)), None];
                with[usize::from(spawn.passed_as)] =
                    spawn.argument.and_then(|a| self.argument_node(id, a));
                self.hand_back(id, spawn.routine, Role::Thread, with);
            }
            Model::Join(join) => {
                self.give_result(id, self.channels.thread_results);
                let address = self.argument_node(id, join.result?)?;
                self.store(address, self.channels.thread_results);
            }
            Model::Outside(_)
            | Model::OpenSignals { .. }
            | Model::MayExitProcess { status: None } => {
                let function = if let Operand::Function(function) = self.call(id).callee {
                    Some(function)
                } else {
                    None
                };
                self.call_outside(id, function);
            }
            Model::Inert => {
                let dest = self.call(id).dest?;
                self.program.types.pointee(self.outline(id.instance).body.locals[dest].ty)?;
                self.give_result(id, self.channels.library);
            }
            Model::CurrentThread => self.give_result(id, self.channels.threads),
            Model::ExitThread => {
                let result = self.argument_node(id, 0)?;
                self.graph.include(result, self.channels.thread_results);
            }
            Model::Once { control, routine } => {
                self.hand_back(id, routine, Role::Once, [Some(UNKNOWN); 2]);
                // GLib passes an argument on, and keeps the routine's result in the control.
                let given = self.argument_node(id, routine + 1);
                given.into_iter().for_each(|given| self.graph.include(given, ESCAPE));
                self.give_result(id, UNKNOWN);
                let ty = self.outline(id.instance).pointee(argument(self.call(id), control))?;
                let control = self.argument_node(id, control)?;
                self.exchange(control, ty, Some(UNKNOWN));
            }
            Model::CallsBack { routine, timing } => self.call_with_callback(id, routine, timing),
            Model::AtFork => {
                (0..3).for_each(|part| self.hand_back(id, part, Role::Fork(part), [None; 2]))
            }
            Model::SetSpecific => {
                let value = self.argument_node(id, 1)?;
                self.graph.include(value, self.channels.thread_specific);
            }
            Model::GetSpecific => self.give_result(id, self.channels.thread_specific),
            Model::InstallHandler { action } => {
                self.give_old_handler(id, action);
                let given = self.argument_node(id, 1)?;
                let handlers = match action {
                    true => self.handlers_in(id, given)?,
                    false => vec![(given, self.signature_of(id, argument(self.call(id), 1)))],
                };
                for (handler, signature) in handlers {
                    let arguments = [Some(UNKNOWN); 2];
                    self.require(
                        handler,
                        Rule::Callback { call: id, role: Role::Signal, signature, arguments },
                    );
                    self.graph.include(handler, self.channels.handlers);
                }
            }
            _ => {}
        }
        Some(())
    }

    fn give_old_handler(&mut self, id: CallId, action: bool) -> Option<()> {
        if !action {
            self.give_result(id, self.channels.handlers);
        }
        let old = self.argument_node(id, 2)?;
        let ty = self.outline(id.instance).pointee(argument(self.call(id), 2))?;
        for leaf in
            self.graph.spots.layout.leaves(ty)?.iter().filter(|leaf| leaf.offsets.start == 0)
        {
            let shape = self.leaf_shape(leaf);
            self.require(old, Rule::Store { shape, source: self.channels.handlers });
        }
        Some(())
    }

    /// The handler of a `struct sigaction`: its first member, of either signature.
    fn handlers_in(&mut self, id: CallId, action: NodeId) -> Option<Vec<(NodeId, SignatureId)>> {
        let ty = self.outline(id.instance).pointee(argument(self.call(id), 1))?;
        let leaves = self.graph.spots.layout.leaves(ty)?;
        let handlers = leaves.iter().filter(|leaf| leaf.offsets.start == 0).map(|leaf| {
            let (shape, dest) =
                (self.leaf_shape(leaf), self.graph.node(Filter::Functions(UNTYPED)));
            self.require(action, Rule::Load { shape, dest });
            (dest, self.graph.signatures.behind(leaf.ty))
        });
        Some(handlers.collect())
    }

    fn call_with_callback(&mut self, id: CallId, routine: Argument, timing: Timing) {
        let given = self.graph.node(Filter::Anything);
        let (call, outline) = (self.call(id), self.outline(id.instance));
        for (position, operand) in (0..).zip(&call.arguments).filter(|(at, _)| *at != routine) {
            let Some(node) = self.argument_node(id, position) else { continue };
            let size = outline.pointee(*operand).map_or(1, |ty| self.program.types.size_of(ty));
            let elements = self.spread(node, size);
            self.graph.include(elements, given);
            // Sorting moves the elements about.
            match (position, outline.pointee(*operand)) {
                (0, Some(ty)) => self.copy(elements, elements, ty),
                (0, None) if routine == 3 => self.copy_untyped(elements, elements),
                _ => {}
            }
        }
        self.give_result(id, given);
        let (role, given) = match timing {
            Timing::Now => (Role::Now, given),
            Timing::ProcessExit => {
                self.graph.include(given, self.channels.at_exit);
                (Role::ProcessExit, given)
            }
            Timing::ThreadExit => (Role::ThreadExit, self.channels.thread_specific),
        };
        self.hand_back(id, routine, role, [Some(given); 2]);
    }
}
