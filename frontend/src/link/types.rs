//! One table of types for all units.

use crate::unit::SignedRecord;
use index_vec::IndexVec;
use lock2race_ir::{RecordId, Type, TypeId, Types};
use rustc_hash::FxHashMap;

#[derive(Default)]
pub struct MergedTypes {
    pub types: Types,
    type_ids: FxHashMap<Type, TypeId>,
    by_definition: FxHashMap<u64, RecordId>,
    /// The first record with each tag, and whether it is complete. An incomplete one means it.
    by_tag: FxHashMap<u64, (RecordId, bool)>,
}

impl MergedTypes {
    /// Gives the program's id for each of a unit's.
    pub fn add(
        &mut self,
        types: IndexVec<TypeId, Type>,
        records: &IndexVec<RecordId, SignedRecord>,
    ) -> postcard::Result<(IndexVec<TypeId, TypeId>, IndexVec<RecordId, RecordId>)> {
        let mut fresh = Vec::new();
        // A unit's last record is the note of its target, which must be the program's first.
        if let Some(note) = records.last().filter(|last| last.definition_hash.is_some()) {
            self.add_record(note, &mut fresh)?;
        }
        let record_ids = records.iter().map(|record| self.add_record(record, &mut fresh));
        let record_ids: IndexVec<RecordId, RecordId> = record_ids.collect::<Result<_, _>>()?;
        let mut type_ids = IndexVec::with_capacity(types.len());
        for mut ty in types {
            match &mut ty {
                Type::Pointer(inner) | Type::Array { element: inner, .. } => {
                    *inner = type_ids[*inner]
                }
                Type::Record(record) => *record = record_ids[*record],
                Type::Function { result, parameters, .. } => {
                    let parts = parameters.iter_mut().flatten().chain([result]);
                    parts.for_each(|part| *part = type_ids[*part]);
                }
                Type::Void | Type::Bool | Type::Int { .. } | Type::Opaque { .. } => {}
            }
            let entry = self.type_ids.entry(ty);
            type_ids.push(*entry.or_insert_with_key(|ty| self.types.types.push(ty.clone())));
        }
        for record in fresh {
            let fields = self.types.records[record].fields.iter_mut();
            fields.for_each(|field| field.ty = type_ids[field.ty]);
        }
        Ok((type_ids, record_ids))
    }

    /// Notes in `fresh` a definition whose fields still have the unit's ids.
    fn add_record(
        &mut self,
        signed: &SignedRecord,
        fresh: &mut Vec<RecordId>,
    ) -> postcard::Result<RecordId> {
        if let Some(&known) = signed.definition_hash.and_then(|hash| self.by_definition.get(&hash))
        {
            return Ok(known);
        }
        let tagged = signed.tag_hash.and_then(|hash| self.by_tag.get_mut(&hash));
        let id = match (tagged, signed.definition_hash) {
            (Some(&mut (known, _)), None) => return Ok(known),
            (Some((known, complete @ false)), Some(_)) => {
                (self.types.records[*known], *complete) = (signed.record.open()?, true);
                *known
            }
            _ => self.types.records.push(signed.record.open()?),
        };
        if let Some(hash) = signed.tag_hash {
            self.by_tag.entry(hash).or_insert((id, signed.definition_hash.is_some()));
        }
        if let Some(hash) = signed.definition_hash {
            self.by_definition.insert(hash, id);
            fresh.push(id);
        }
        Ok(id)
    }
}
