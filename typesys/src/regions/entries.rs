//! Where the program is entered: `main`, constructors, and the functions that unknown code can call.

use super::exchange::EXPOSURE_DEPTH;
use super::graph::{Filter, NodeId, UNKNOWN};
use super::signatures::UNTYPED;
use super::spots::{ANYWHERE, Object, Origin, SpotId};
use super::{CallId, InstanceId, Regions, Role, Rule};
use crate::Options;
use crate::models::Model;
use lock2race_ir::*;

impl<'p> Regions<'p> {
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
        let mut entries: Vec<FunctionId> = defined().filter(is_entry).collect();
        // All else is found from the roots, so the order of files and functions makes no difference.
        entries.sort_by_key(|id| &functions[*id].name);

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
            let mut exported: Vec<_> =
                exported.filter(|(_, g)| g.defined && g.linkage == Linkage::External).collect();
            exported.sort_by_key(|(_, global)| &global.name);
            for (id, _) in exported {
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
                self.exchange(address, global.ty, None);
                self.exchange_words(address, global.ty, false);
            }
        }
    }

    pub fn first_thread(&mut self) -> SpotId {
        self.graph.spots.start_of(Origin::FirstThread, Object::default())
    }

    pub(super) fn expose_function(&mut self, call: Option<CallId>, spot: SpotId) {
        match (self.graph.spots.function_at(spot), call) {
            (Some(function), _) if self.outlines[function].is_some() => {
                self.add_entry(call, function);
                if let Some(library) = call.and_then(|call| self.library_of(call)) {
                    self.libraries_of.entry(function).or_default().insert(library);
                    let kept = self.callbacks_of(library);
                    self.graph.add(kept, spot);
                }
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
        let is_exported = self.main.is_none()
            && self.program.functions[self.instances[instance].function].linkage
                == Linkage::External;
        for (id, local) in body.locals.iter_enumerated().take(body.parameter_count as usize) {
            let is_integer = matches!(types[local.ty], Type::Int { .. });
            if !is_integer || types.size_of(local.ty) >= types.pointer_size() {
                self.bind(instance, id, UNKNOWN);
            }
            // What the function stores in its caller's struct is the caller's to use.
            if let Some(ty) =
                types.pointee(local.ty).filter(|ty| is_exported && self.filled_types.insert(*ty))
            {
                self.hand_over(None, UNKNOWN, ty, false);
            }
        }
        if let Type::Function { result, .. } =
            types[self.program.functions[self.instances[instance].function].ty]
        {
            self.give_away(None, self.instances[instance].result, result, EXPOSURE_DEPTH);
        }
    }

    /// The functions that a library has been given, in any call.
    pub(super) fn callbacks_of(&mut self, library: &'p str) -> NodeId {
        *self
            .kept_callbacks
            .entry(library)
            .or_insert_with(|| self.graph.node(Filter::Callees(UNTYPED)))
    }

    pub(super) fn run_later(&mut self, id: CallId, spot: SpotId) {
        if let Some(function) = self.graph.spots.function_at(spot)
            && !self.bound.contains(&(id, Some(Role::Foreign), function))
            && self.bound.insert((id, Some(Role::Kept), function))
        {
            let callback = (Role::Kept, self.shared_instance(function));
            self.instances[id.instance].calls[id.number as usize].callbacks.push(callback);
        }
    }

    /// Whether unknown code may run one function right after the other. A library runs only its own callbacks.
    pub fn share_a_caller(&self, a: FunctionId, b: FunctionId) -> bool {
        let libraries = [a, b].map(|function| self.libraries_of.get(&function));
        match libraries {
            [Some(a), Some(b)] if self.main.is_some() && self.entries.is_empty() => {
                !a.is_disjoint(b)
            }
            _ => true,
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
        let mut changed = !mismatched.is_empty();
        let pointer_calls = self.rules.iter().filter_map(|rule| match rule {
            Rule::Call(call) if self.resolved(*call).targets.is_empty() => Some(*call),
            _ => None,
        });
        for call in pointer_calls.collect::<Vec<_>>() {
            self.call_through(call, ANYWHERE);
            changed = true;
        }
        changed = changed || self.call_strangers();
        if changed || self.main.is_some() {
            return changed;
        }
        if self.graph.fill_empty_members() {
            return true;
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
