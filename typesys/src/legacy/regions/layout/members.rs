//! Which members of different records are one, and which share memory in a union.

use super::{Layout, Member, record_of};
use crate::legacy::regions::offsets::{Offsets, bounded};
use crate::small_set::SmallSet;
use ena::unify::InPlaceUnificationTable;
use lock2race_ir::*;
use rustc_hash::FxHashMap;

impl Layout<'_> {
    /// Merges the common initial members of records that a cast, a union or a shared header relates.
    pub(super) fn unify_members(&mut self, program: &Program) {
        let mut table = InPlaceUnificationTable::<Member>::new();
        for _ in &self.owners {
            table.new_key(());
        }
        let own = |record: RecordId, field: usize| {
            Member(self.first_member[record.index()] + field as u32)
        };
        let mut related = cast_records(program);

        for (id, union) in self.types.records.iter_enumerated().filter(|(_, r)| r.is_union) {
            let fields = || union.fields.iter().enumerate();
            let records: Vec<_> =
                fields().filter_map(|(_, f)| record_of(self.types, f.ty)).collect();
            related.extend(records.iter().flat_map(|a| records.iter().map(|b| (*a, *b))));
            let pointers: Vec<_> = fields().filter(|(_, f)| self.holds_address(f.ty)).collect();
            pointers
                .windows(2)
                .for_each(|pair| table.union(own(id, pair[0].0), own(id, pair[1].0)));
        }
        related.sort_unstable();
        related.dedup();
        for (a, b) in related {
            (0..self.common_members(a, b))
                .for_each(|field| table.union(own(a, field), own(b, field)));
        }
        // Files may differ on the end of a struct, or on the types that its pointers lead to.
        let mut beginnings = FxHashMap::default();
        for (id, record) in self
            .types
            .records
            .iter_enumerated()
            .filter(|(_, record)| !record.name.is_empty() && !record.is_union)
        {
            let mut previous = None;
            for (index, field) in record.fields.iter().enumerate() {
                let key = (
                    &record.name,
                    previous,
                    &field.name,
                    field.offset,
                    self.types.size_of(field.ty),
                    self.holds_code(field.ty),
                );
                let first = *beginnings.entry(key).or_insert(own(id, index));
                table.union(first, own(id, index));
                previous = Some(first);
            }
        }
        let mut conflated = Vec::new();
        for (a, b) in header_records(self.types) {
            let differ = self.types.records[a].name != self.types.records[b].name;
            for field in 0..self.common_members(a, b) {
                let (x, y) = (own(a, field), own(b, field));
                conflated.extend((differ && !table.unioned(x, y)).then_some(x));
                table.union(x, y);
            }
        }
        self.conflated = conflated.into_iter().map(|member| table.find(member)).collect();
        self.representatives =
            (0..self.owners.len() as u32).map(|m| table.find(Member(m))).collect();
    }

    /// The members that share memory with this one in some union.
    pub fn overlaid(&self, member: Member) -> &[Member] {
        self.overlaid.get(&member).map_or(&[], |members| members)
    }

    pub fn share_memory(&self, a: Member, b: Member) -> bool {
        a == b || self.overlaid(a).contains(&b)
    }

    pub(super) fn find_overlaid(&mut self) {
        let mut overlaid: FxHashMap<Member, SmallSet<Member>> = FxHashMap::default();
        for (id, union) in self.types.records.iter_enumerated() {
            if !union.is_union || self.is_lock_record(id) {
                continue;
            }
            let mut parts = Vec::new();
            for (index, field) in (0..).zip(&union.fields) {
                let earlier = parts.len();
                self.list_parts(field.ty, self.member(id, index), Offsets::ZERO, &mut parts);
                let (others, own) = parts.split_at(earlier);
                for (a, b) in own.iter().flat_map(|a| others.iter().map(move |b| (a, b))) {
                    if a.0 != b.0 && a.1.touches(a.2, b.1, b.2) {
                        overlaid.entry(a.0).or_default().insert(b.0);
                        overlaid.entry(b.0).or_default().insert(a.0);
                    }
                }
            }
        }
        self.overlaid = overlaid;
    }

    /// The innermost members of `member`, with the offsets and the size of their elements.
    fn list_parts(
        &self,
        ty: TypeId,
        member: Member,
        at: Offsets,
        parts: &mut Vec<(Member, Offsets, i64)>,
    ) {
        match self.types[ty] {
            Type::Array { element, .. } => {
                self.list_parts(element, member, at.plus(self.elements(ty)), parts)
            }
            Type::Record(record) if !self.is_lock_record(record) => {
                for (index, field) in (0..).zip(&self.types.records[record].fields) {
                    self.list_parts(
                        field.ty,
                        self.member(record, index),
                        at.shifted(bounded(field.offset)),
                        parts,
                    );
                }
            }
            _ => parts.push((member, at, self.extent(ty).max(1))),
        }
    }

    pub fn is_conflated(&self, member: Member) -> bool {
        self.conflated.contains(&member)
    }

    fn holds_code(&self, ty: TypeId) -> bool {
        self.types
            .pointee(self.element(ty))
            .is_some_and(|to| matches!(self.types[to], Type::Function { .. }))
    }
}

/// The pairs of records between whose pointers the program casts.
fn cast_records(program: &Program) -> Vec<(RecordId, RecordId)> {
    let types = &program.types;
    let mut pairs = Vec::new();
    for body in program.functions.iter().filter_map(|function| function.body.as_ref()) {
        let target = |local: LocalId| record_of(types, types.pointee(body.locals[local].ty)?);
        for instruction in body.blocks.iter().flat_map(|block| &block.instructions) {
            if let Instruction::Assign { dest, value: Value::Use(Operand::Local(source)) } =
                instruction
                && let (Some(a), Some(b)) = (target(*dest), target(*source))
                && a != b
            {
                pairs.push((a, b));
            }
        }
    }
    pairs
}

/// The pairs of records of which one is the other's beginning, names included.
fn header_records(types: &Types) -> Vec<(RecordId, RecordId)> {
    const LONGEST_HEADER: usize = 24;
    let mut whole: FxHashMap<&[Field], RecordId> = FxHashMap::default();
    let mut pairs = Vec::new();
    for (id, record) in types.records.iter_enumerated().filter(|(_, r)| r.fields.len() > 1) {
        let first = *whole.entry(&record.fields).or_insert(id);
        if types.records[first].name == record.name {
            pairs.push((first, id));
        }
    }
    for (id, record) in types.records.iter_enumerated() {
        let lengths = 2..record.fields.len().min(LONGEST_HEADER);
        pairs.extend(lengths.filter_map(|n| Some((*whole.get(&record.fields[..n])?, id))));
    }
    pairs
}
