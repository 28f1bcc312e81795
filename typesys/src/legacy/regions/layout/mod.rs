//! Questions about types: which members are the same, and what lies at an offset.

mod members;

use super::offsets::{Offsets, UNBOUNDED, bounded};
use crate::models::Models;
use crate::small_set::SmallSet;
use ena::unify::UnifyKey;
use lock2race_ir::*;
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

/// The most pointers that are followed when an aggregate is copied member by member.
const LEAF_LIMIT: usize = 96;

/// A member of a record, together with those that the program uses in its place.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Member(u32);

impl UnifyKey for Member {
    type Value = ();

    fn index(&self) -> u32 {
        self.0
    }

    fn from_index(index: u32) -> Self {
        Self(index)
    }

    fn tag() -> &'static str {
        "member"
    }
}

/// A scalar inside an aggregate that can hold an address.
#[derive(Clone, Copy)]
pub struct Leaf {
    pub offsets: Offsets,
    pub member: Option<Member>,
    pub ty: TypeId,
}

pub struct Layout<'p> {
    pub types: &'p Types,
    /// The records that locks and conditions are made of. Their members are not looked into.
    lock_records: FxHashSet<RecordId>,
    first_member: Vec<u32>,
    owners: Vec<(RecordId, u32)>,
    representatives: Vec<Member>,
    /// The members that stand for those of several structs, though no cast relates these.
    conflated: FxHashSet<Member>,
    overlaid: FxHashMap<Member, SmallSet<Member>>,
    leaves: FxHashMap<TypeId, Option<Rc<[Leaf]>>>,
}

impl<'p> Layout<'p> {
    pub fn new(program: &'p Program, models: &Models) -> Self {
        let types = &program.types;
        let lock_record = |(function, model): (FunctionId, crate::models::Model)| {
            let Type::Function { parameters, .. } = &types[program.functions[function].ty] else {
                return None;
            };
            let parameter = parameters.as_ref()?.get(usize::from(model.synchronises_on()?))?;
            let record = record_of(types, types.pointee(*parameter)?)?;
            // A project's own lock function may take a struct that has data beside the lock.
            program.functions[function].body.is_none().then_some(record)
        };
        let mut layout = Self {
            types,
            lock_records: models.all().filter_map(lock_record).collect(),
            first_member: Vec::new(),
            owners: Vec::new(),
            representatives: Vec::new(),
            conflated: FxHashSet::default(),
            overlaid: FxHashMap::default(),
            leaves: FxHashMap::default(),
        };
        for (id, record) in types.records.iter_enumerated() {
            layout.first_member.push(layout.owners.len() as u32);
            layout.owners.extend((0..record.fields.len() as u32).map(|field| (id, field)));
        }
        layout.unify_members(program);
        layout.find_overlaid();
        layout
    }

    pub fn member(&self, record: RecordId, field: u32) -> Member {
        self.representatives[(self.first_member[record.index()] + field) as usize]
    }

    /// The members, or arrays of them, of a type that passes the test.
    pub fn members_where(&self, test: impl Fn(TypeId) -> bool) -> Vec<Member> {
        let ty = |member: &u32| self.element(self.describe(Member(*member)).1.ty);
        let found = (0..self.owners.len() as u32).filter(|member| test(ty(member)));
        found.map(|member| self.representatives[member as usize]).collect()
    }

    pub fn describe(&self, member: Member) -> (RecordId, &'p Field) {
        let (record, field) = self.owners[member.0 as usize];
        (record, &self.types.records[record].fields[field as usize])
    }

    /// The length of two records' common initial sequence.
    fn common_members(&self, a: RecordId, b: RecordId) -> usize {
        let alike = |x: TypeId, y: TypeId| match (&self.types[x], &self.types[y]) {
            (Type::Pointer(_), Type::Pointer(_)) => true,
            (Type::Int { bytes: x, .. }, Type::Int { bytes: y, .. }) => x == y,
            _ => x == y,
        };
        let pairs = self.types.records[a].fields.iter().zip(&self.types.records[b].fields);
        pairs.take_while(|(x, y)| x.offset == y.offset && alike(x.ty, y.ty)).count()
    }

    pub fn holds_address(&self, ty: TypeId) -> bool {
        matches!(self.types[ty], Type::Pointer(_) | Type::Int { bytes: 8.., .. })
    }

    /// The element type under any number of array dimensions.
    pub fn element(&self, ty: TypeId) -> TypeId {
        match self.types[ty] {
            Type::Array { element, .. } => self.element(element),
            _ => ty,
        }
    }

    pub fn is_lock_record(&self, record: RecordId) -> bool {
        self.lock_records.contains(&record)
    }

    /// Whether `ty` is a lock or an array of locks.
    pub fn is_lock(&self, ty: TypeId) -> bool {
        record_of(self.types, self.element(ty)).is_some_and(|record| self.is_lock_record(record))
    }

    /// Whether `ty` has no members that matter, even as an array's element.
    pub fn is_leaf(&self, ty: TypeId) -> bool {
        self.is_lock(ty) || !self.types.is_aggregate(self.element(ty))
    }

    /// The offsets of all elements of an array. A last member of length 1 is flexible by custom.
    pub fn elements(&self, array: TypeId) -> Offsets {
        match self.types[array] {
            Type::Array { element, length } => {
                Offsets::elements(self.types.size_of(element), length.filter(|length| *length > 1))
            }
            _ => Offsets::ZERO,
        }
    }

    fn extent(&self, ty: TypeId) -> i64 {
        match self.types[ty] {
            Type::Array { length: None | Some(0), .. } => UNBOUNDED,
            _ => bounded(self.types.size_of(ty)),
        }
    }

    /// The scalars of `ty` that can hold addresses; `None` when there are too many.
    pub fn leaves(&mut self, ty: TypeId) -> Option<Rc<[Leaf]>> {
        if let Some(known) = self.leaves.get(&ty) {
            return known.clone();
        }
        let leaves = self.find_leaves(ty).filter(|leaves| leaves.len() <= LEAF_LIMIT).map(Rc::from);
        self.leaves.insert(ty, leaves.clone());
        leaves
    }

    fn find_leaves(&mut self, ty: TypeId) -> Option<Vec<Leaf>> {
        let mut leaves = Vec::new();
        match self.types[ty] {
            // Bytes serve as storage for anything.
            Type::Array { element, length: Some(Types::POINTER_SIZE..) }
                if self.types.size_of(element) == 1 && !self.types.is_aggregate(element) =>
            {
                leaves.push(Leaf { offsets: self.elements(ty), member: None, ty: element });
            }
            Type::Array { element, .. } => {
                let spread = self.elements(ty);
                let inner = self.leaves(element)?;
                leaves.extend(inner.iter().map(|l| Leaf { offsets: l.offsets.plus(spread), ..*l }));
            }
            Type::Record(record) if !self.is_lock_record(record) => {
                for (index, field) in (0..).zip(&self.types.records[record].fields) {
                    leaves.extend(self.leaves(field.ty)?.iter().map(|leaf| Leaf {
                        offsets: leaf.offsets.shifted(bounded(field.offset)),
                        member: leaf.member.or(Some(self.member(record, index))),
                        ty: leaf.ty,
                    }));
                }
            }
            _ if self.holds_address(ty) => {
                leaves.push(Leaf { offsets: Offsets::ZERO, member: None, ty });
            }
            _ => {}
        }
        Some(leaves)
    }

    /// Those of `at` where an object of type `ty` can be used as a `view` to reach its `field`.
    pub fn locate(&self, ty: TypeId, at: Offsets, view: RecordId, field: u32) -> Option<Offsets> {
        if !at.touches(1, Offsets::ZERO, self.extent(ty)) {
            return None;
        }
        let viewed = &self.types.records[view];
        let wraps = viewed.is_union || field == 0 && viewed.fields[0].ty == ty;
        let fits = wraps
            || record_of(self.types, ty).is_some_and(|record| {
                record == view
                    || self.types.records[record].is_union
                    || self.common_members(record, view) > field as usize
            });
        let here = (fits && at.overlaps(Offsets::ZERO)).then_some(Offsets::ZERO);
        if here.is_some() && at.is_exact() {
            return here;
        }
        let inside = match self.types[ty] {
            Type::Array { element, .. } => {
                self.locate_in_array(element, self.elements(ty), at, view, field)
            }
            Type::Record(record) => (self.types.records[record].fields.iter())
                .filter_map(|member| {
                    let offset = bounded(member.offset);
                    Some(self.locate(member.ty, at.shifted(-offset), view, field)?.shifted(offset))
                })
                .reduce(Offsets::hull),
            _ => None,
        };
        here.into_iter().chain(inside).reduce(Offsets::hull)
    }

    pub fn locate_in_array(
        &self,
        element: TypeId,
        elements: Offsets,
        at: Offsets,
        view: RecordId,
        field: u32,
    ) -> Option<Offsets> {
        let size = bounded(self.types.size_of(element));
        // Arrays of scalars serve as raw storage for anything.
        if size == 0 || !self.types.is_aggregate(element) {
            return Some(at);
        }
        let within = at.within_element(size);
        let found = self.locate(element, within, view, field)?;
        Some(if within.is_exact() { at } else { found.plus(elements) })
    }

    /// The members and elements that contain `offset`, outermost first, with their offsets.
    pub fn descend(&self, mut ty: TypeId, offset: i64) -> Vec<(Projection, i64, TypeId)> {
        let (mut steps, mut base) = (Vec::new(), 0);
        while !self.is_lock(ty) || self.element(ty) != ty {
            let (projection, start, inner) = match self.types[ty] {
                Type::Array { element, .. } => {
                    let size = bounded(self.types.size_of(element)).max(1);
                    let index = (offset - base).div_euclid(size);
                    (Projection::Index(ty, Operand::Int(index)), index * size, element)
                }
                Type::Record(record) => {
                    let holding = (0..).zip(&self.types.records[record].fields).filter(|(_, f)| {
                        (0..self.extent(f.ty)).contains(&(offset - base - bounded(f.offset)))
                    });
                    let best = holding.min_by_key(|(_, field)| {
                        (!self.is_lock(field.ty), std::cmp::Reverse(self.extent(field.ty)))
                    });
                    let Some((index, field)) = best else { break };
                    (Projection::Field(record, index), bounded(field.offset), field.ty)
                }
                _ => break,
            };
            base += start;
            ty = inner;
            steps.push((projection, base, ty));
        }
        steps
    }
}

pub fn record_of(types: &Types, ty: TypeId) -> Option<RecordId> {
    match types[ty] {
        Type::Record(record) => Some(record),
        _ => None,
    }
}
