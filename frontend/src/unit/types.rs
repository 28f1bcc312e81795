//! The IR's form of the types that a unit uses.

use super::{Packed, SignedRecord};
use crate::parse::Parser;
use crate::toolchain::Target;
use crate::tree::{Kind, Length};
use index_vec::IndexVec;
use lock2race_ir::{Field, Record, RecordId, Topic, Type, TypeId};
use rustc_hash::FxHashMap;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

#[derive(Default)]
pub struct UsedTypes {
    types: IndexVec<TypeId, Type>,
    type_ids: Vec<Option<TypeId>>,
    /// The parser's id of each.
    records: IndexVec<RecordId, RecordId>,
    record_ids: FxHashMap<RecordId, RecordId>,
    hashes: FxHashMap<(TypeId, bool), u64>,
}

impl UsedTypes {
    pub fn ty(&mut self, unit: &Parser<'_>, id: TypeId) -> TypeId {
        if let Some(&Some(known)) = self.type_ids.get(id.index()) {
            return known;
        }
        let ty = match unit.types.kinds[id] {
            Kind::Void => Type::Void,
            Kind::Bool => Type::Bool,
            Kind::Int { bytes, signed } => Type::Int { bytes, signed },
            Kind::Float { bytes } => Type::Opaque { bytes: bytes.into() },
            Kind::Vector { bytes, .. } => Type::Opaque { bytes },
            Kind::Complex(part) => {
                Type::Opaque { bytes: unit.types.size_of(part).unwrap_or(0) as u32 * 2 }
            }
            Kind::Pointer(target) => Type::Pointer(self.ty(unit, target.id)),
            Kind::Array { element, length } => Type::Array {
                element: self.ty(unit, element.id),
                length: if let Length::Fixed(length) = length { Some(length) } else { None },
            },
            Kind::Record(record) => Type::Record(self.record(record)),
            Kind::Function(index) => {
                let signature = &unit.types.signatures[index as usize];
                let parameters = signature.parameters.as_ref();
                Type::Function {
                    result: self.ty(unit, signature.result.id),
                    parameters: parameters
                        .map(|all| all.iter().map(|ty| self.ty(unit, ty.id)).collect()),
                    variadic: signature.variadic,
                }
            }
        };
        self.type_ids.resize(unit.types.kinds.len(), None);
        *self.type_ids[id.index()].insert(self.types.push(ty))
    }

    pub fn record(&mut self, id: RecordId) -> RecordId {
        *self.record_ids.entry(id).or_insert_with(|| self.records.push(id))
    }

    pub fn finish(
        mut self,
        unit: &Parser<'_>,
    ) -> (IndexVec<TypeId, Type>, IndexVec<RecordId, SignedRecord>) {
        let mut records = IndexVec::<RecordId, _>::new();
        while let Some(&id) = self.records.get(records.next_idx()) {
            let record = &unit.types.records[id];
            let fields = record.fields.iter().map(|field| Field {
                name: field.name.map(|name| unit.names.text(name).into()).unwrap_or_default(),
                ty: self.ty(unit, field.ty.id),
                offset: field.offset,
                bit_field: field.width.is_some(),
            });
            let (name, fields) = (name_of(unit, id), fields.collect());
            records.push(SignedRecord {
                tag_hash: record.tag.map(|_| xxh3_64(name.as_bytes())),
                definition_hash: record.complete.then(|| self.record_hash(unit, id, false)),
                record: Packed::new(&Record {
                    name,
                    is_union: record.is_union,
                    size: record.size,
                    fields,
                }),
            });
        }
        (self.types, records)
    }

    /// Behind a pointer a tag stands for its record, which ends cycles and makes a unit that has
    /// only the tag agree with one that has the definition.
    fn record_hash(&mut self, unit: &Parser<'_>, id: RecordId, behind_pointer: bool) -> u64 {
        let record = &unit.types.records[id];
        let name = record.tag.or(record.typedef_name).map_or(&[][..], |it| unit.names.bytes(it));
        let mut hash = xxh3_64_with_seed(name, u64::from(record.is_union));
        if behind_pointer && record.tag.is_some() {
            return hash;
        }
        for field in &record.fields {
            let name = field.name.map_or(&[][..], |name| unit.names.bytes(name));
            let ty = self.hash(unit, field.ty.id, behind_pointer);
            let width = field.width.map_or(0, u64::from);
            hash = combine([hash, xxh3_64(name), ty, field.offset, width]);
        }
        combine([hash, record.size])
    }

    fn hash(&mut self, unit: &Parser<'_>, id: TypeId, behind_pointer: bool) -> u64 {
        let kind = unit.types.kinds[id];
        match kind {
            Kind::Void => return 0,
            Kind::Bool => return 1,
            Kind::Int { bytes, signed } => return u64::from(bytes) << 2 | u64::from(signed),
            Kind::Float { bytes } => return u64::from(bytes) << 2 | 2,
            Kind::Vector { bytes, .. } => return u64::from(bytes) << 2 | 2,
            _ => {}
        }
        if let Some(&known) = self.hashes.get(&(id, behind_pointer)) {
            return known;
        }
        let hash = match kind {
            Kind::Record(record) => self.record_hash(unit, record, behind_pointer),
            Kind::Pointer(target) => combine([self.hash(unit, target.id, true)]),
            Kind::Array { element, length } => {
                let length = if let Length::Fixed(length) = length { length } else { u64::MAX };
                combine([self.hash(unit, element.id, behind_pointer), length])
            }
            Kind::Function(index) => {
                let signature = &unit.types.signatures[index as usize];
                let types = signature.parameters.iter().flatten().chain([&signature.result]);
                types.fold(0, |hash, ty| combine([hash, self.hash(unit, ty.id, true), 0]))
            }
            _ => 3,
        };
        self.hashes.insert((id, behind_pointer), hash);
        hash
    }
}

/// The records that hold a unit's notes. That of the target is the last.
pub fn notes(unit: &Parser<'_>, target: &Target) -> Vec<SignedRecord> {
    let attributes = unit.notes.iter().map(|note| {
        let owner = note.owner.map(|record| name_of(unit, record) + ".").unwrap_or_default();
        let subject = unit.names.text(note.subject);
        Topic::Attribute.note(&format!("{owner}{subject}\t{}", note.words.join("\t")))
    });
    let signed = attributes.chain([target.note(unit)]).map(|note| SignedRecord {
        tag_hash: None,
        definition_hash: Some(xxh3_64_with_seed(note.name.as_bytes(), note.size)),
        record: Packed::new(&note),
    });
    signed.collect()
}

fn combine<const N: usize>(parts: [u64; N]) -> u64 {
    xxh3_64(parts.map(u64::to_le_bytes).as_flattened())
}

fn name_of(unit: &Parser<'_>, id: RecordId) -> String {
    let record = &unit.types.records[id];
    match (record.tag, record.typedef_name) {
        (Some(tag), _) if record.is_union => format!("union {}", unit.names.text(tag)),
        (Some(tag), _) => format!("struct {}", unit.names.text(tag)),
        (None, Some(name)) => unit.names.text(name).into(),
        (None, None) => String::new(),
    }
}
