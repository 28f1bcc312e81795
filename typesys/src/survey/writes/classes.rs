//! The classes of memory that a write changes and that a load reads.

use super::{Cell, CellId, Class};
use crate::arithmetic::Width;
use crate::regions::RegionId;
use crate::regions::layout::Member;
use crate::regions::spots::ObjectId;
use crate::regions::spots::{Origin, Spot};
use crate::small_set::SmallSet;
use crate::survey::Survey;
use lock2race_ir::*;
use rustc_hash::FxHashSet;

impl Survey<'_> {
    /// The classes of a write of type `ty` to `region`, which was reached along `path`.
    pub fn written_classes(
        &self,
        region: RegionId,
        path: &[Projection],
        ty: Option<TypeId>,
    ) -> SmallSet<Class> {
        let (spots, types) = (self.regions.spots(), &self.program.types);
        let layout = &spots.layout;
        let is_record = |ty: &TypeId| !layout.is_leaf(*ty);
        let mut classes: SmallSet<Class> =
            ty.filter(is_record).map(Class::Whole).into_iter().collect();
        let is_typed_whole = !classes.is_empty();
        let on_path = path.iter().filter_map(|step| {
            if let Projection::Field(record, _) = step { Some(*record) } else { None }
        });
        let owners = self
            .regions
            .members(region)
            .iter()
            .filter_map(|spot| Some(layout.describe(spot.member?).0));
        for record in on_path
            .chain(owners)
            .filter(|record| types.records[*record].is_union && !layout.is_lock_record(*record))
        {
            for (index, field) in (0..).zip(&types.records[record].fields) {
                let member = Class::Member(layout.member(record, index));
                classes.insert(if is_record(&field.ty) { Class::Whole(field.ty) } else { member });
            }
        }
        let is_bytes = ty.is_none_or(|ty| types.size_of(ty) <= 1);
        for spot in self.regions.members(region).iter() {
            let origin = spots.origins[spot.object];
            let is_untyped =
                matches!(origin, Origin::Heap(..)) && !spots.objects[spot.object].typed;
            if path.is_empty() && (is_untyped || is_bytes && origin == Origin::Anywhere) {
                classes.insert(Class::Lost);
            }
            match spot.member {
                Some(member) => _ = classes.insert(Class::Member(member)),
                None if matches!(
                    spots.origins[spot.object],
                    Origin::Anywhere | Origin::Library
                ) => {}
                None => {
                    classes.insert(Class::Object(spot.object));
                    let whole = spots.objects[spot.object].ty.filter(|ty| {
                        is_record(ty) && (!is_typed_whole || spot.offsets.stride == 1)
                    });
                    whole.into_iter().for_each(|ty| _ = classes.insert(Class::Whole(ty)));
                }
            }
        }
        classes
    }

    pub(super) fn members_of(&self, ty: TypeId) -> FxHashSet<Member> {
        let layout = &self.regions.spots().layout;
        let (mut members, mut seen, mut pending) =
            (FxHashSet::default(), FxHashSet::default(), vec![ty]);
        while let Some(ty) = pending.pop() {
            if let Type::Record(record) = layout.types[layout.element(ty)]
                && seen.insert(record)
            {
                for (index, field) in (0..).zip(&layout.types.records[record].fields) {
                    members.insert(layout.member(record, index));
                    pending.push(field.ty);
                }
            }
        }
        members
    }

    /// The cell of a load from `region`; `None` when its writers cannot all be known. A load
    /// without a width is of a whole struct.
    pub(super) fn cell_at(&self, region: RegionId, width: Option<Width>) -> Option<CellId> {
        self.writes.cells_at.get((region, width), || {
            let classes =
                self.read_classes(region, width.is_none()).filter(|classes| !classes.is_empty())?;
            Some(self.writes.cells.intern(Cell {
                classes,
                width: width.unwrap_or(Width { bytes: 8, signed: false }),
            }))
        })
    }

    /// The part of a cell that lies in one object, so that all loads from an address there are one term.
    pub fn cell_within(&self, id: CellId, object: ObjectId) -> CellId {
        let (cell, spots) = (self.cell(id), self.regions.spots());
        if cell.classes.len() == 1 {
            return id;
        }
        let found = &spots.objects[object];
        let is_bare = found.typed && found.ty.is_some_and(|ty| spots.layout.is_leaf(ty));
        let mut classes = cell.classes.clone();
        classes.retain(|class| match class {
            Class::Object(other) => other == object,
            Class::Member(_) => !is_bare,
            _ => found.escaped || !found.typed,
        });
        if classes.iter().all(|class| *class == Class::Lost) {
            id
        } else {
            self.writes.cells.intern(Cell { classes, ..*cell })
        }
    }

    fn read_classes(&self, region: RegionId, is_whole: bool) -> Option<SmallSet<Class>> {
        let spots = self.regions.spots();
        let class = |spot: &Spot| {
            let object = &spots.objects[spot.object];
            let is_foreign = matches!(spots.origins[spot.object], Origin::Global(global) if self.regions.is_foreign(global));
            match spot.member {
                _ if is_foreign || spots.origins[spot.object] == Origin::Library => None,

                Some(member)
                    if spots.layout.types.records[spots.layout.describe(member).0].is_union =>
                {
                    None
                }
                Some(member)
                    if object.escaped
                        || matches!(spots.origins[spot.object], Origin::Member(_)) =>
                {
                    (!self.regions.keeps_lost_objects
                        && !self.writes.lost_members.contains(&member))
                    .then_some(Class::Member(member))
                }
                Some(member) => Some(Class::Member(member)),
                None if spots.origins[spot.object] == Origin::Anywhere || object.escaped => None,
                None if !is_whole && object.ty.is_some_and(|ty| !spots.layout.is_leaf(ty)) => None,
                None => Some(Class::Object(spot.object)),
            }
        };
        let members = self.regions.members(region);
        let mut classes: SmallSet<Class> = members.iter().map(class).collect::<Option<_>>()?;
        let is_lost = |spot: &Spot| {
            let object = &spots.objects[spot.object];
            object.escaped || spot.member.is_some() && !object.typed
        };
        if members.iter().any(is_lost) {
            classes.insert(Class::Lost);
        }
        Some(classes)
    }
}
