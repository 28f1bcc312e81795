//! The classes of memory that a write changes and that a load reads.

use super::{Cell, CellId, Class};
use crate::legacy::regions::RegionId;
use crate::legacy::regions::layout::Member;
use crate::legacy::regions::spots::{Origin, SpotId};
use crate::legacy::survey::Survey;
use crate::small_set::SmallSet;
use lock2race_ir::*;
use rustc_hash::FxHashSet;
use std::rc::Rc;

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
            .filter_map(|spot| Some(layout.describe(spots.spots[*spot].member?).0));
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
        for spot in self.regions.members(region).iter().map(|spot| spots.spots[*spot]) {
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

    pub(super) fn members_of(&mut self, ty: TypeId) -> Rc<FxHashSet<Member>> {
        if let Some(known) = self.writes.members_of.get(&ty) {
            return known.clone();
        }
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
        self.writes.members_of.entry(ty).or_insert(Rc::new(members)).clone()
    }

    /// The cell of a load of `ty` from `region`; `None` when its writers cannot all be known.
    pub fn cell_at(&mut self, region: RegionId, ty: &Type) -> Option<CellId> {
        let (bytes, signed) = match *ty {
            Type::Int { bytes: bytes @ 1..8, signed } => (bytes, signed),
            Type::Int { bytes: 8, .. } | Type::Pointer(_) | Type::Void => (8, false),
            Type::Bool => (1, false),
            _ => return None,
        };
        let key = (region, bytes, signed, *ty == Type::Void);
        if let Some(known) = self.writes.cells_at.get(&key) {
            return *known;
        }
        let classes = self.read_classes(region, ty).filter(|classes| !classes.is_empty());
        let cell = classes.map(|classes| self.writes.cells.intern(Cell { classes, bytes, signed }));
        *self.writes.cells_at.entry(key).or_insert(cell)
    }

    fn read_classes(&self, region: RegionId, ty: &Type) -> Option<SmallSet<Class>> {
        let spots = self.regions.spots();
        let class = |id: &SpotId| {
            let spot = spots.spots[*id];
            let object = &spots.objects[spot.object];
            let is_foreign = matches!(spots.origin(*id), Origin::Global(global) if self.regions.is_foreign(global));
            match spot.member {
                _ if is_foreign || spots.origin(*id) == Origin::Library => None,
                // In a large program most objects escape only because a set grew too large.
                _ if object.escaped && self.regions.is_small => None,
                Some(member)
                    if spots.layout.types.records[spots.layout.describe(member).0].is_union =>
                {
                    None
                }
                Some(member)
                    if object.escaped || matches!(spots.origin(*id), Origin::Member(_)) =>
                {
                    (!self.regions.keeps_lost_objects
                        && !self.writes.lost_members.contains(&member))
                    .then_some(Class::Member(member))
                }
                Some(member) => Some(Class::Member(member)),
                None if spots.origin(*id) == Origin::Anywhere || object.escaped => None,
                None if *ty != Type::Void
                    && object.ty.is_some_and(|ty| !spots.layout.is_leaf(ty)) =>
                {
                    None
                }
                None => Some(Class::Object(spot.object)),
            }
        };
        let members = self.regions.members(region);
        let mut classes: SmallSet<Class> = members.iter().map(class).collect::<Option<_>>()?;
        let is_lost = |id: &SpotId| {
            let (spot, object) = (spots.spots[*id], &spots.objects[spots.spots[*id].object]);
            object.escaped || spot.member.is_some() && !object.typed
        };
        if members.iter().any(is_lost) {
            classes.insert(Class::Lost);
        }
        Some(classes)
    }

    pub fn cell(&self, cell: CellId) -> &Cell {
        &self.writes.cells[cell]
    }

    /// Whether a write with these classes may change a cell.
    pub fn hits(&mut self, classes: &[Class], cell: CellId) -> bool {
        classes.iter().any(|class| match *class {
            Class::Whole(ty) => {
                let members = self.members_of(ty);
                let read = &self.writes.cells[cell].classes;
                read.iter()
                    .any(|class| matches!(class, Class::Member(member) if members.contains(member)))
            }
            class => self.writes.cells[cell].classes.has(class),
        })
    }
}
