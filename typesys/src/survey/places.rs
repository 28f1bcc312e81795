//! The scalars in a place, and the widths that they are read with.

use super::Survey;
use crate::arithmetic::Width;
use crate::budget;
use crate::models::Model;
use crate::regions::Target;
use lock2race_ir::*;

fn part(whole: &Place, step: Projection, ty: TypeId) -> Place {
    Place { root: whole.root, path: whole.path.iter().copied().chain([step]).collect(), ty }
}

impl Survey<'_> {
    /// All integers as wide as a term are read alike.
    pub fn width_of(&self, ty: TypeId) -> Option<Width> {
        let types = &self.program.types;
        match types[ty] {
            Type::Int { bytes: bytes @ 1..8, signed } => Some(Width { bytes, signed }),
            Type::Int { bytes: 8, .. } => Some(Width { bytes: 8, signed: false }),
            Type::Pointer(_) => {
                Some(Width { bytes: types.pointer_size() as u8, signed: types.pointer_size() < 8 })
            }
            Type::Bool => Some(Width::BYTE),
            _ => None,
        }
    }

    /// The members whose values go with a copy of a struct.
    pub fn copied_members(&self, whole: &Place) -> Vec<Place> {
        let types = &self.program.types;
        let Type::Record(id) = types[whole.ty] else { return Vec::new() };
        let record = &types.records[id];
        let is_followed = !record.is_union && record.fields.len() <= budget::COPIED_MEMBERS;
        let fields = (0..).zip(&record.fields).filter(|(_, field)| is_followed && !field.bit_field);
        fields.map(|(index, field)| part(whole, Projection::Field(id, index), field.ty)).collect()
    }

    /// The scalars inside an aggregate, without its text and its unions.
    pub fn scalars_of(&self, whole: &Place) -> Vec<Place> {
        let types = &self.program.types;
        let parts: Vec<Place> = match types[whole.ty] {
            Type::Array { element, length: Some(length) } if types.size_of(element) > 1 => {
                let element =
                    |index| part(whole, Projection::Index(whole.ty, Operand::Int(index)), element);
                (0..length as i64).map(element).collect()
            }
            Type::Record(id) if !types.records[id].is_union => {
                let fields = (0..).zip(&types.records[id].fields);
                fields
                    .map(|(index, field)| part(whole, Projection::Field(id, index), field.ty))
                    .collect()
            }
            _ => Vec::new(),
        };
        let inside = |place: Place| {
            if types.is_aggregate(place.ty) { self.scalars_of(&place) } else { vec![place] }
        };
        parts.into_iter().flat_map(inside).collect()
    }

    /// The arguments of a primitive that point to a handle, a signal set or a saved state.
    pub fn value_arguments(&self, target: Target) -> Vec<u8> {
        let Target::Library(function) = target else { return Vec::new() };
        match self.regions.models.of(function) {
            Some(Model::Spawn(spawn)) => Vec::from_iter(spawn.handle),
            Some(Model::Join(join)) if join.indirect => vec![join.handle],
            Some(Model::MaskSignals) => vec![1, 2],
            Some(Model::SetCancelState | Model::SetCancelType) => vec![1],
            Some(
                Model::FillSignalSet
                | Model::EmptySignalSet
                | Model::AddToSignalSet
                | Model::RemoveFromSignalSet,
            ) => vec![0],
            _ => Vec::new(),
        }
    }
}
