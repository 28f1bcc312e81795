//! Calls to functions that have neither a body nor a model.

use super::graph::{ESCAPE, NodeId, UNKNOWN};
use super::signatures::UNTYPED;
use super::spots::{ObjectId, Origin};
use super::{CallId, Regions, Rule};
use crate::models::is_c_library;
use lock2race_ir::*;

impl<'p> Regions<'p> {
    /// Whether a part of the program that is missing from the input may hand out this address.
    pub fn can_be_named_outside(&self, object: ObjectId) -> bool {
        self.lacks_own_code
            && matches!(self.graph.spots.origins[object], Origin::Global(global) if self.program.globals[global].linkage != Linkage::Internal)
    }

    /// A pointer whose origin is lost is one of the program's own functions, or else one that by the
    /// `unknown-call` assumption calls none of them. Only where it can be nothing but a stranger's
    /// is it taken to run what it is given.
    pub(super) fn call_unknown(&mut self, id: CallId) {
        for operand in &self.call(id).arguments {
            if let Some(node) = self.operand_node(id.instance, *operand) {
                self.graph.include(node, ESCAPE);
            }
        }
        self.give_result(id, UNKNOWN);
        self.unknown_calls.push(id);
    }

    /// Returns whether there was any such call.
    pub(super) fn call_strangers(&mut self) -> bool {
        let mut calls = std::mem::take(&mut self.unknown_calls);
        calls.retain(|id| {
            self.resolved(*id)
                .targets
                .iter()
                .all(|target| !matches!(target, super::Target::Body(_)))
        });
        // In a library it is the client's, which runs the functions that it is handed and looks for no more.
        let is_program = self.program.function_named("main").is_some();
        calls.retain(|id| {
            is_program || self.call(*id).arguments.iter().any(|it| self.is_code(*id, *it))
        });
        calls.iter().for_each(|id| self.call_outside(*id, None));
        !calls.is_empty()
    }

    /// A call to a function that has neither a body nor a model.
    pub(super) fn call_outside(&mut self, id: CallId, function: Option<FunctionId>) {
        let types = &self.program.types;
        let (call, outline) = (self.call(id), self.outline(id.instance));
        let function = function.map(|function| &self.program.functions[function]);
        let is_standard = function.is_some_and(|function| is_c_library(self.program, function));
        let is_system = is_standard || function.is_some_and(|function| function.system);
        self.lacks_own_code |= function.is_some() && !is_system;
        let result_type = call.dest.map(|dest| outline.body.locals[dest].ty);
        // A pointer of unknown origin is more often one of the program's own functions.
        let exposure = function.map(|_| id);
        let is_text = |ty: TypeId| matches!(types[ty], Type::Int { bytes: 1, .. });
        // `strtol`, `strtok` and `getpwuid_r` give back, later or elsewhere, what they were given.
        let inner_target =
            |operand: &Operand| types.pointee(types.pointee(outline.type_of(*operand)?)?);
        let name = function.map_or("", |function| &function.name);
        let gives_back =
            name == "strtok" || call.arguments.iter().any(|it| inner_target(it).is_some());
        if name == "fmemopen"
            && let Some(buffer) = self.argument_node(id, 0)
        {
            self.require(buffer, Rule::Buffer);
        }
        if let Some(library) = self.library_of(id) {
            let kept = self.callbacks_of(library);
            self.require(kept, Rule::RunLater(id));
        }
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
                    let leaves = self.graph.spots.layout.leaves(target);
                    let elements = match is_pointer && leaves.is_none_or(|it| !it.is_empty()) {
                        true => self.along_array(node, types.size_of(target)),
                        false => node,
                    };
                    self.hand_over(Some(id), elements, target, true);
                    if exposure.is_some() && !is_standard && is_pointer {
                        self.keep_members(target);
                    }
                    if !is_system || gives_back && types.pointee(target).is_none() {
                        self.graph.include(node, ESCAPE);
                    }
                    if is_system && result_type == Some(ty) {
                        let somewhere = self.along_array(node, types.size_of(target));
                        self.give_result(id, somewhere);
                    }
                }
            }
        }

        // It has filled in the structs that it gives out.
        let given = call
            .arguments
            .iter()
            .filter_map(inner_target)
            .chain(result_type.and_then(|ty| types.pointee(ty)));
        for ty in given.filter(|ty| exposure.is_some() && types.is_aggregate(*ty)) {
            let texts = if is_standard { self.channels.library } else { UNKNOWN };
            self.exchange(UNKNOWN, ty, Some(texts));
        }
        let is_data = |ty: TypeId| types.pointee(ty).is_none_or(is_text);
        if !is_system || !result_type.is_some_and(is_data) {
            self.give_result(id, UNKNOWN);
        } else if result_type.is_some_and(|ty| types.pointee(ty).is_some()) {
            self.give_result(id, self.channels.library);
        }
    }

    /// The library that a call names a function of, by its headers. The C library is none.
    pub(super) fn library_of(&self, id: CallId) -> Option<&'p str> {
        let Operand::Function(callee) = self.call(id).callee else { return None };
        let function = &self.program.functions[callee];
        let path = self.program.files[function.location.file].as_str();
        match path.rsplit_once("/include/") {
            _ if is_c_library(self.program, function) => None,
            Some((_, rest)) if function.system => rest.split(['/', '.', '-']).next(),
            _ => Some(""),
        }
    }

    fn is_code(&self, id: CallId, operand: Operand) -> bool {
        let (outline, types) = (self.outline(id.instance), &self.program.types);
        let forms = [outline.origin(operand), operand];
        let mut targets = forms.iter().filter_map(|it| types.pointee(outline.type_of(*it)?));
        matches!(forms[0], Operand::Function(_))
            || targets.any(|ty| matches!(types[ty], Type::Function { .. }))
    }

    /// An argument of unknown code that is a function, a `void *` or an integer.
    fn hand_untyped(
        &mut self,
        id: CallId,
        operand: Operand,
        node: NodeId,
        (is_named, is_standard): (bool, bool),
    ) {
        let forms = [self.outline(id.instance).origin(operand), operand];
        if self.is_code(id, operand) {
            let signature =
                forms.map(|it| self.signature_of(id, it)).into_iter().find(|it| *it != UNTYPED);
            self.expose(Some(id), node, signature.unwrap_or(UNTYPED));
        } else if !is_standard {
            self.require(node, Rule::Expose(Some(id)));
            if is_named {
                self.require(node, Rule::HandOver(id));
            }
        }
        self.graph.include(node, ESCAPE);
    }
}
