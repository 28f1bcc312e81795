//! Memory that is reached as another type than its pointer had: by a cast, or as bytes.
//!
//! A lost object is known by its members' names. Each of these accesses names none.

use super::graph::{ESCAPE, Filter, NodeId};
use super::spots::{ANYWHERE, SpotId};
use super::{CallId, InstanceId, Regions, Rule};
use crate::models::Argument;
use crate::outline::{Definition, argument};
use lock2race_ir::*;

impl Regions<'_> {
    /// Notes that the pointers of `node`, which had the type of `source`, are used to reach a `ty`.
    pub(super) fn reinterpret(
        &mut self,
        instance: InstanceId,
        source: Operand,
        node: NodeId,
        ty: TypeId,
    ) {
        let types = &self.program.types;
        let before = self.outline(instance).type_of(source).and_then(|ty| types.pointee(ty));
        let (layout, signatures) = (&self.graph.spots.layout, &self.graph.signatures);
        let ty = layout.element(ty);

        if matches!(types[ty], Type::Pointer(_) | Type::Bool | Type::Int { bytes: 2.., .. })
            && before.is_none_or(|before| !signatures.are_same(layout.element(before), ty))
        {
            self.require(node, Rule::Reinterpret(ty));
        }
    }

    /// An unknown pointer that is cast to `ty *` may lead to any member of that type.
    pub(super) fn lose_members_of_type(&mut self, ty: TypeId, spot: SpotId) {
        if spot != ANYWHERE || !self.reinterpreted.insert(ty) {
            return;
        }
        let (layout, signatures) = (&self.graph.spots.layout, &self.graph.signatures);
        let members = layout.members_where(|own| signatures.are_same(own, ty));
        for member in members {
            let spot = self.graph.spots.any_member(member);
            self.graph.add(ESCAPE, spot);
        }
    }

    /// `memcpy` and its like.
    pub(super) fn copy_bytes(
        &mut self,
        id: CallId,
        dest: Argument,
        source: Argument,
    ) -> Option<()> {
        let (call, outline) = (self.call(id), self.outline(id.instance));
        let to = self.argument_node(id, dest)?;
        self.give_buffer(id, to);
        let from = self.argument_node(id, source)?;
        let length = self.constant(id.instance, argument(call, 2));
        let types = [dest, source].map(|side| outline.pointee(argument(call, side)));
        for ty in types.into_iter().flatten().take(if types[0] == types[1] { 1 } else { 2 }) {
            for (side, node) in [(dest, to), (source, from)] {
                self.reinterpret(id.instance, outline.origin(argument(call, side)), node, ty);
            }
            let size = self.program.types.size_of(ty);
            if length.is_some_and(|length| length as u64 <= size) {
                self.copy(to, from, ty);
                continue;
            }
            if self.graph.spots.layout.leaves(ty).is_none_or(|leaves| !leaves.is_empty()) {
                let (to, from) = (self.spread(to, size), self.spread(from, size));
                self.copy(to, from, ty);
            }
            // What is copied may only begin with a `ty`, as a message does with its header.
            if !self.counts_elements(id, size) {
                let [to, from] = [to, from].map(|side| {
                    let dest = self.graph.node(Filter::Anything);
                    self.require(side, Rule::Unless { ty, dest });
                    dest
                });
                self.copy_untyped(to, from);
            }
        }
        if types == [None; 2] {
            self.copy_untyped(to, from);
        }
        Some(())
    }

    /// Whether a copy's length is a product with `size`.
    fn counts_elements(&self, id: CallId, size: u64) -> bool {
        let outline = self.outline(id.instance);
        let Operand::Local(length) = outline.origin(argument(self.call(id), 2)) else {
            return false;
        };
        matches!(outline.definition(length), Definition::Value(Value::Binary(BinaryOp::Multiply, a, b))
            if [a, b].iter().any(|factor| self.constant(id.instance, **factor) == Some(size as i64)))
    }

    pub(super) fn copy_untyped(&mut self, to: NodeId, from: NodeId) {
        if self.is_small {
            self.require(to, Rule::LoseWith { other: from });
            self.require(from, Rule::LoseWith { other: to });
            let (to, from) = (self.spread(to, 1), self.spread(from, 1));
            let bytes = self.load(from);
            self.store(to, bytes);
        } else {
            self.graph.include(to, ESCAPE);
            self.graph.include(from, ESCAPE);
        }
    }
}
