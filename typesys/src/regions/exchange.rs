//! What unknown code can read, write and call in the memory that it is given.

use super::graph::{ESCAPE, Filter, NodeId, UNKNOWN};
use super::signatures::SignatureId;
use super::spots::{ANYWHERE, SpotId};
use super::{CallId, Regions, Rule};
use lock2race_ir::*;

/// How many pointers deep unknown code is taken to look for functions.
pub const EXPOSURE_DEPTH: u32 = 2;

impl<'p> Regions<'p> {
    /// A function that takes `void *` may know the type of what it is given.
    pub(super) fn hand_over_object(&mut self, call: CallId, spot: SpotId) {
        self.keeps_lost_objects |= spot == ANYWHERE;
        let Some(ty) = self.graph.spots.type_at(spot) else { return };
        let address = self.address_node(spot);
        self.keep_members(ty);
        self.hand_over(Some(call), address, ty, true);
    }

    pub(super) fn use_as_buffer(&mut self, spot: SpotId) {
        self.keeps_lost_objects |= spot == ANYWHERE;
        let Some(ty) = self.graph.spots.type_at(spot) else { return };
        let address = self.address_node(spot);
        self.keep_members(ty);
        self.exchange(address, ty, Some(UNKNOWN));
        self.exchange_words(address, ty, true);
        self.exchange_words(address, ty, false);
        self.graph.add(self.channels.sent, ANYWHERE);
    }

    pub(super) fn keep_members(&mut self, ty: TypeId) {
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
        let is_standard = call.is_some_and(|id| self.library_of(id).is_none());
        self.exchange(
            address,
            ty,
            writes.then_some(if is_standard { self.channels.library } else { UNKNOWN }),
        );
        self.expose_members(call, address, ty, EXPOSURE_DEPTH);
    }

    /// The pointers in the `ty` at `address` escape. With `texts`, those take the place of pointers to
    /// numbers, and unknown ones that of the others.
    pub(super) fn exchange(&mut self, address: NodeId, ty: TypeId, texts: Option<NodeId>) {
        let Some(leaves) = self.graph.spots.layout.leaves(ty) else {
            return self.graph.include(address, ESCAPE);
        };
        for leaf in leaves.iter() {
            let types = &self.program.types;
            let Some(target) = types.pointee(leaf.ty) else { continue };
            let shape = self.leaf_shape(leaf);
            if matches!(types[target], Type::Int { .. } | Type::Opaque { .. }) {
                self.require(address, Rule::Load { shape, dest: ESCAPE });
                if let Some(source) = texts {
                    self.require(address, Rule::Store { shape, source });
                }
                continue;
            }
            let name =
                leaf.member.map(|member| self.graph.spots.layout.describe(member).1.name.as_str());
            if matches!(name, Some("iov_base" | "aio_buf")) {
                let dest = self.graph.node(Filter::Anything);
                self.require(address, Rule::Load { shape, dest });
                self.require(dest, Rule::Buffer);
            }
            let is_code = matches!(types[target], Type::Function { .. });
            if !is_code {
                self.require(address, Rule::Load { shape, dest: ESCAPE });
            }
            if texts.is_some() && (!is_code || leaf.member.is_none()) {
                self.require(address, Rule::Store { shape, source: UNKNOWN });
            }
        }
    }

    /// The functions and wide integers in a message that is sent are lost, and one that is received
    /// may hold those.
    pub(super) fn exchange_words(&mut self, address: NodeId, ty: TypeId, receives: bool) {
        for leaf in self.graph.spots.layout.leaves(ty).iter().flat_map(|leaves| leaves.iter()) {
            if matches!(self.graph.filter(leaf.ty), Filter::Functions(_))
                || matches!(self.program.types[leaf.ty], Type::Int { .. })
                    && self.graph.spots.layout.holds_address(leaf.ty)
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
    pub(super) fn expose(
        &mut self,
        call: Option<CallId>,
        functions: NodeId,
        signature: SignatureId,
    ) {
        self.require(functions, Rule::Expose(call));
        if let Some(call) = call {
            self.require(functions, Rule::ExposeLost(call, signature));
        }
    }

    pub(super) fn give_away(
        &mut self,
        call: Option<CallId>,
        value: NodeId,
        ty: TypeId,
        depth: u32,
    ) {
        let types = &self.program.types;
        self.require(value, Rule::Expose(call));
        self.graph.include(value, ESCAPE);
        if let Some(target) = types.pointee(ty).or(types.is_aggregate(ty).then_some(ty)) {
            self.keep_members(target);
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
}
