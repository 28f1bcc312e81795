//! Creation points, the places inside them, and how member access and arithmetic move between those.

use super::InstanceId;
use super::layout::{Layout, Member};
use super::offsets::{Offsets, UNBOUNDED, bounded};
use crate::budget::SPOTS_PER_OBJECT;
use crate::interner::Interner;
use index_vec::{IndexVec, define_index_type};
use lock2race_ir::*;
use rustc_hash::FxHashMap;

define_index_type! { pub struct ObjectId = u32; }
define_index_type! { pub struct SpotId = u32; }
define_index_type! { pub struct ShapeId = u32; }

/// Stands for every object that has escaped, and for what the program did not create.
pub const ANYWHERE: SpotId = SpotId::from_raw_unchecked(0);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Origin {
    Anywhere,
    /// This member of every escaped object.
    Member(Member),
    Global(GlobalId),
    Stack(InstanceId, LocalId),
    /// Made by an instance's call with this number.
    Heap(InstanceId, u32),
    Thread(InstanceId, u32),
    Function(FunctionId),
    /// Strings and other plain data that the C library hands out.
    Library,
    /// The thread that runs `main`.
    FirstThread,
}

#[derive(Default)]
pub struct Object {
    /// For the heap, the type of its first element.
    pub ty: Option<TypeId>,
    /// Whether nothing but `ty`, or on the heap an array of it, is stored there.
    pub typed: bool,
    /// Made by a function that returns new locks.
    pub is_lock: bool,
    /// Whether [`ANYWHERE`] stands for it too.
    pub escaped: bool,
    spots: u32,
}

/// Places in an object, with the member that was named to reach them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Spot {
    pub object: ObjectId,
    pub offsets: Offsets,
    pub member: Option<Member>,
}

impl Spot {
    pub const ANYWHERE: Self =
        Self { object: ObjectId::from_raw_unchecked(0), offsets: Offsets::ZERO, member: None };
}

/// What a path does to a pointer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Shape {
    /// The record that the pointer is used as, and the member taken from it.
    pub view: Option<(RecordId, u32)>,
    pub offsets: Offsets,
    /// The last member on the path, when that is a scalar, a lock or an array of those.
    pub member: Option<Member>,
    /// Whether the path names any member.
    pub selects: bool,
}

/// Pointer arithmetic.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Shift {
    By {
        bytes: i64,
        element: u32,
    },
    /// By an unknown number of elements of this size.
    Unknown(u32),
    /// The same, but only where the object's type has an array of such elements.
    InArray(u32),
    /// Clearing the low bits.
    Align,
}

pub struct Spots<'p> {
    pub layout: Layout<'p>,
    pub origins: Interner<ObjectId, Origin>,
    pub objects: IndexVec<ObjectId, Object>,
    pub spots: Interner<SpotId, Spot>,
    pub shapes: Interner<ShapeId, Shape>,
    /// Functions, threads and locks, which are worth keeping apart in a large set.
    precious: IndexVec<SpotId, bool>,
    functions: IndexVec<SpotId, Option<FunctionId>>,
    projections: FxHashMap<(SpotId, ShapeId), Option<SpotId>>,
    shifts: FxHashMap<(SpotId, Shift), Option<SpotId>>,
}

impl<'p> Spots<'p> {
    pub fn new(layout: Layout<'p>) -> Self {
        let mut spots = Self {
            layout,
            origins: Interner::default(),
            objects: IndexVec::new(),
            spots: Interner::default(),
            shapes: Interner::default(),
            precious: IndexVec::new(),
            functions: IndexVec::new(),
            projections: FxHashMap::default(),
            shifts: FxHashMap::default(),
        };
        spots.start_of(Origin::Anywhere, Object::default());
        spots
    }

    /// The start of the object from `origin`, which is described by `object` if it is new.
    pub fn start_of(&mut self, origin: Origin, object: Object) -> SpotId {
        let id = self.origins.intern(origin);
        if id == self.objects.next_idx() {
            self.objects.push(object);
        }
        let member = if let Origin::Member(member) = origin { Some(member) } else { None };
        self.spot(Spot { object: id, offsets: Offsets::ZERO, member })
    }

    pub fn variable(&mut self, origin: Origin, ty: TypeId) -> SpotId {
        // A variable of unknown size is defined elsewhere, or has a variable length.
        let typed = self.layout.types.size_of(self.layout.element(ty)) > 0;
        self.start_of(origin, Object::of_type(Some(ty), typed))
    }

    pub fn any_member(&mut self, member: Member) -> SpotId {
        self.start_of(Origin::Member(member), Object::default())
    }

    /// The start of an object that exists.
    pub fn start(&self, origin: Origin) -> Option<Spot> {
        let member = if let Origin::Member(member) = origin { Some(member) } else { None };
        Some(Spot { object: self.origins.find(&origin)?, offsets: Offsets::ZERO, member })
    }

    fn spot(&mut self, spot: Spot) -> SpotId {
        let id = self.spots.intern(spot);
        if id == self.precious.next_idx() {
            let object = &mut self.objects[spot.object];
            object.spots += 1;
            let ty = spot.member.map(|member| self.layout.describe(member).1.ty).or(object.ty);
            let is_lock = object.is_lock || ty.is_some_and(|ty| self.layout.is_lock(ty));
            let is_code = matches!(
                self.origins[spot.object],
                Origin::Function(_) | Origin::Thread(..) | Origin::FirstThread
            );
            self.precious.push(is_lock || is_code);
            self.functions.push(match self.origins[spot.object] {
                Origin::Function(function) => Some(function),
                _ => None,
            });
        }
        id
    }

    pub fn origin(&self, spot: SpotId) -> Origin {
        self.origins[self.spots[spot].object]
    }

    /// The outermost type that begins at a spot, or its element if that is an array.
    pub fn type_at(&self, id: SpotId) -> Option<TypeId> {
        let spot = self.spots[id];
        let ty = self.objects[spot.object].ty.filter(|_| spot.offsets.stride != 1)?;
        let start =
            spot.offsets.start.checked_rem_euclid(bounded(self.layout.types.size_of(ty)))?;
        let inner =
            || Some(self.layout.descend(ty, start).into_iter().find(|step| step.1 == start)?.2);
        if start == 0 { Some(ty) } else { inner() }.map(|ty| self.layout.element(ty))
    }

    /// Whether a spot lies in an array of `element`, or in an object that is one `element`.
    pub fn is_among(&self, id: SpotId, element: TypeId) -> bool {
        let (spot, layout) = (self.spots[id], &self.layout);
        let is_array =
            |ty: TypeId| ty != layout.element(ty) && layout.element(ty) == layout.element(element);
        let object = &self.objects[spot.object];
        spot.member.is_some_and(|member| is_array(layout.describe(member).1.ty))
            || object.ty.filter(|_| object.typed).is_some_and(|ty| {
                ty == element
                    || is_array(ty)
                    || layout.descend(ty, spot.offsets.start).iter().any(|step| is_array(step.2))
            })
    }

    pub fn is_precious(&self, spot: SpotId) -> bool {
        self.precious[spot]
    }

    pub fn function_at(&self, spot: SpotId) -> Option<FunctionId> {
        self.functions[spot]
    }

    pub fn shape(
        &mut self,
        path: &[Projection],
        index: impl Fn(Operand) -> Option<i64>,
    ) -> ShapeId {
        self.shapes.intern(self.shape_of(path, index))
    }

    /// The shape of `path`, with `index` giving the indices that are known.
    pub fn shape_of(&self, path: &[Projection], index: impl Fn(Operand) -> Option<i64>) -> Shape {
        let layout = &self.layout;
        let mut shape = Shape { view: None, offsets: Offsets::ZERO, member: None, selects: false };
        for (position, projection) in path.iter().enumerate() {
            match *projection {
                Projection::Field(record, _) if layout.is_lock_record(record) => break,
                Projection::Field(record, number) => {
                    let field = &layout.types.records[record].fields[number as usize];
                    if position == 0 {
                        shape.view = Some((record, number));
                    }
                    shape.selects = true;
                    shape.offsets = shape.offsets.shifted(bounded(field.offset));
                    shape.member = layout.is_leaf(field.ty).then(|| layout.member(record, number));
                }
                Projection::Index(array, operand) => {
                    let elements = layout.elements(array);
                    let chosen = index(operand).filter(|_| has_fixed_rows(layout.types, array));
                    shape.offsets = match chosen {
                        Some(index) => shape.offsets.shifted(index.saturating_mul(elements.stride)),
                        None => shape.offsets.plus(elements),
                    };
                }
            }
        }
        shape
    }

    pub fn project(&mut self, spot: SpotId, shape: ShapeId) -> Option<SpotId> {
        let wanted = self.shapes[shape];
        if !wanted.selects && wanted.offsets == Offsets::ZERO {
            return Some(spot);
        }
        if let Some(known) = self.projections.get(&(spot, shape)) {
            return *known;
        }
        if let (Origin::Anywhere | Origin::Member(_), Some(member)) =
            (self.origin(spot), wanted.member)
        {
            self.any_member(member);
        }
        let result = self.projected(self.spots[spot], wanted).map(|found| self.spot(found));
        self.projections.insert((spot, shape), result);
        result
    }

    /// Where a pointer to `spot` leads along `shape`; `None` when the object has another type.
    pub fn projected(&self, spot: Spot, shape: Shape) -> Option<Spot> {
        let base = match self.origins[spot.object] {
            _ if !shape.selects && shape.offsets == Offsets::ZERO => return Some(spot),
            Origin::Function(_) | Origin::Thread(..) | Origin::FirstThread => return None,
            Origin::Library => return Some(spot).filter(|_| !shape.selects),
            Origin::Anywhere | Origin::Member(_) if !shape.selects => return Some(spot),
            Origin::Anywhere | Origin::Member(_) => {
                return shape
                    .member
                    .map_or(Some(Spot::ANYWHERE), |member| self.start(Origin::Member(member)));
            }
            origin => match (&self.objects[spot.object], shape.view) {
                (&Object { ty: Some(ty), typed: true, .. }, Some((view, field))) => {
                    if matches!(origin, Origin::Heap(..)) {
                        let all = Offsets::elements(self.layout.types.size_of(ty), None);
                        self.layout.locate_in_array(ty, all, spot.offsets, view, field)?
                    } else {
                        self.layout.locate(ty, spot.offsets, view, field)?
                    }
                }
                _ => spot.offsets,
            },
        };
        let member = if shape.selects { shape.member } else { spot.member };
        let mut offsets = base.plus(shape.offsets);
        if self.objects[spot.object].spots > SPOTS_PER_OBJECT && member.is_none() {
            // `p = &p->inner` in a loop must not walk on through an untyped object for ever.
            if !self.objects[spot.object].typed || shape.view.is_none() {
                offsets = Offsets::elements(1, None);
            }
        }
        Some(Spot { object: spot.object, offsets, member })
    }

    pub fn shift(&mut self, spot: SpotId, shift: Shift) -> Option<SpotId> {
        if spot == ANYWHERE || matches!(shift, Shift::By { bytes: 0, .. }) {
            return Some(spot);
        }
        if let Some(known) = self.shifts.get(&(spot, shift)) {
            return *known;
        }
        let result = self.shifted(self.spots[spot], shift).map(|found| self.spot(found));
        self.shifts.insert((spot, shift), result);
        result
    }

    pub fn shifted(&self, spot: Spot, shift: Shift) -> Option<Spot> {
        if spot == Spot::ANYWHERE || matches!(shift, Shift::By { bytes: 0, .. }) {
            return Some(spot);
        }
        let array = spot.member.map(|member| self.layout.describe(member).1.ty).filter(|ty| {
            let size = self.layout.types.size_of(self.layout.element(*ty));
            self.layout.element(*ty) != *ty
                && match shift {
                    Shift::By { bytes, element } => bytes > 0 && size == 1 || element > 1,
                    Shift::Unknown(element) | Shift::InArray(element) => size == 1 || element > 1,
                    Shift::Align => true,
                }
        });
        let member = spot.member.filter(|_| array.is_some() || matches!(shift, Shift::InArray(_)));
        match self.origins[spot.object] {
            Origin::Function(_) | Origin::Thread(..) | Origin::FirstThread | Origin::Library => {
                return Some(spot);
            }
            Origin::Member(_) => {
                let stays =
                    array.is_some() || !matches!(shift, Shift::By { .. } | Shift::Unknown(1));
                return Some(if stays { spot } else { Spot::ANYWHERE });
            }
            _ => {}
        }
        let object = &self.objects[spot.object];
        let offsets = match shift {
            Shift::Align if spot.offsets.is_exact() => {
                Offsets::exact(spot.offsets.start & -(self.layout.types.pointer_size() as i64))
            }
            Shift::Align => spot.offsets,
            Shift::By { bytes, .. }
                if object.spots <= SPOTS_PER_OBJECT && spot.offsets.is_exact() =>
            {
                spot.offsets.shifted(bytes)
            }
            // Going back from a member of some element to that element, as `container_of` does.
            Shift::By { bytes, element: 1 } if bytes < 0 && spot.offsets.stride > 1 => {
                spot.offsets.shifted(bytes)
            }
            Shift::By { element, .. } | Shift::Unknown(element) => {
                self.spread(spot, element, false)
            }
            Shift::InArray(element) => self.spread(spot, element, true),
        };
        if offsets.start < 0 && offsets.is_exact() && spot.offsets.start < 0 {
            return None;
        }
        let offsets = if offsets.start < -4096 { Offsets::elements(1, None) } else { offsets };
        Some(Spot { object: spot.object, offsets, member })
    }

    /// Everywhere that steps of `size` bytes can lead from `spot` without leaving its array.
    fn spread(&self, spot: Spot, size: u32, needs_array: bool) -> Offsets {
        let size = i64::from(size.max(1));
        let object = &self.objects[spot.object];
        let on_heap = matches!(self.origins[spot.object], Origin::Heap(..));
        let phase = spot.offsets.within_element(size);
        let mut everywhere = phase.plus(Offsets::elements(size as u64, None));
        let Some(ty) = object.ty else { return everywhere };
        let whole = bounded(self.layout.types.size_of(ty));
        if !on_heap && object.typed && whole > 0 {
            if whole <= size {
                return spot.offsets;
            }
            everywhere.end = everywhere.start
                + (whole - 1 - everywhere.start) / everywhere.stride * everywhere.stride;
        }
        let repeats = on_heap && object.typed && whole > 0;
        let inner = if repeats { spot.offsets.start.rem_euclid(whole) } else { spot.offsets.start };
        // The outermost array whose innermost elements have this size bounds the pointer.
        for (projection, start, _) in self.layout.descend(ty, inner) {
            let Projection::Index(array, Operand::Int(index)) = projection else { continue };
            let rows = self.layout.elements(array);
            let is_match = rows.stride == size
                || bounded(self.layout.types.size_of(self.layout.element(array))) == size;
            if !is_match || size == whole {
                continue;
            }
            let first = start - index * rows.stride + spot.offsets.start - inner;
            let end = if rows.end == UNBOUNDED { UNBOUNDED } else { rows.end + rows.stride - size };
            let span = Offsets { start: 0, stride: size, end }.shifted(first);
            let span = span.shifted((spot.offsets.start - first) % size);
            if span.covers(spot.offsets) {
                return span;
            }
            let outer =
                Offsets { start: 0, end: spot.offsets.end - spot.offsets.start, ..spot.offsets };
            let wider = span.plus(outer);
            return Offsets { end: wider.end.min(everywhere.end).max(spot.offsets.end), ..wider };
        }
        let is_array = !object.typed
            || size == whole
            || self.layout.element(ty) != ty
                && size == bounded(self.layout.types.size_of(self.layout.element(ty)));
        if needs_array && !is_array { spot.offsets } else { everywhere }
    }
}

impl Object {
    pub fn of_type(ty: Option<TypeId>, typed: bool) -> Self {
        Self { ty, typed, ..Self::default() }
    }

    pub fn lock() -> Self {
        Self { is_lock: true, ..Self::default() }
    }
}

/// False for an array of variable-length rows, whose elements have no known offset.
fn has_fixed_rows(types: &Types, array: TypeId) -> bool {
    matches!(types[array], Type::Array { element, .. } if types.size_of(element) > 0)
}
