//! Reading, writing and initialising objects.

use super::Lowering;
use crate::tree::{ATOMIC, Designator, ExprId, ExprKind, Item, Kind, Ty};
use lock2race_ir::{Instruction, LocalId, Location, Operand, Place, Projection, Root, Value};

/// A range of designators that is longer is written as one element that could be any.
const MAX_WRITTEN_RANGE: u64 = 64;

#[derive(Clone)]
pub enum Target {
    Register(LocalId),
    Memory { place: Place, ty: Ty, location: Location },
}

impl Lowering<'_> {
    fn target(&mut self, id: ExprId) -> Target {
        let (ty, at) = (self.code[id].ty, self.code[id].at);
        match self.code[id].kind {
            ExprKind::Local(local) if !self.locals[local].in_memory => Target::Register(local),
            _ => Target::Memory { place: self.place(id), ty, location: self.location(at) },
        }
    }

    fn local_target(&self, local: LocalId, ty: Ty, at: u32) -> Target {
        match self.locals[local].in_memory {
            true => Target::Memory { place: self.whole(local), ty, location: self.location(at) },
            false => Target::Register(local),
        }
    }

    /// Where an lvalue is. Any other value gets a temporary.
    fn place(&mut self, id: ExprId) -> Place {
        let found = self.descend(id, |this| this.find_place(id));
        found.unwrap_or_else(|| self.dereference(Operand::Opaque, Ty::LONG, Ty::VOID))
    }

    fn find_place(&mut self, id: ExprId) -> Place {
        let ty = self.code[id].ty;
        let (mut place, projection) = match self.code[id].kind {
            ExprKind::Local(local) if self.locals[local].in_memory => return self.whole(local),
            ExprKind::Global(global) => {
                return Place { root: Root::Global(global), path: Default::default(), ty: ty.id };
            }
            ExprKind::Deref(pointer) => {
                let address = self.value(pointer);
                return self.dereference(address, self.code[pointer].ty, ty);
            }
            ExprKind::String => return self.dereference(Operand::Opaque, Ty::LONG, ty),
            ExprKind::Member(outer, record, index) => {
                (self.place(outer), Projection::Field(record, index))
            }
            ExprKind::Element(outer, index) => {
                let (array, index) =
                    self.in_either_order((outer, Self::place), (index, Self::value));
                (array, Projection::Index(self.code[outer].ty.id, index))
            }
            ExprKind::Initialise(local, ref items) if self.locals[local].in_memory => {
                self.initialise(local, items, id);
                return self.whole(local);
            }
            _ => return self.spill(id),
        };
        place.path.push(projection);
        place.ty = ty.id;
        place
    }

    fn spill(&mut self, id: ExprId) -> Place {
        let (ty, at) = (self.code[id].ty, self.code[id].at);
        match self.value(id) {
            Operand::Local(local) if self.locals[local].in_memory => self.whole(local),
            value => {
                let local = self.temporary(ty);
                self.locals[local].in_memory = true;
                self.write(self.local_target(local, ty, at), value);
                self.whole(local)
            }
        }
    }

    fn dereference(&mut self, address: Operand, pointer: Ty, ty: Ty) -> Place {
        let register = match address {
            Operand::Local(register) if !self.locals[register].in_memory => register,
            _ => {
                let dest = self.temporary(pointer);
                self.emit(Instruction::Assign { dest, value: Value::Use(address) });
                dest
            }
        };
        Place { root: Root::Deref(register), path: Default::default(), ty: ty.id }
    }

    pub(super) fn address(&mut self, id: ExprId, pointer: Ty) -> Operand {
        match self.code[id].kind {
            ExprKind::Function(function) => Operand::Function(function),
            ExprKind::String => Operand::Opaque,
            ExprKind::Element(array, index)
                if matches!(self.code[array].kind, ExprKind::String) =>
            {
                self.effects(index);
                Operand::Opaque
            }
            _ => {
                let place = self.place(id);
                self.compute(Value::AddressOf(place), pointer)
            }
        }
    }

    pub(super) fn read_lvalue(&mut self, id: ExprId, used: bool) -> Operand {
        let (ty, at) = (self.code[id].ty, self.code[id].at);
        let target = match self.code[id].kind {
            ExprKind::Initialise(local, ref items) => {
                self.initialise(local, items, id);
                if !used {
                    return Operand::Opaque;
                }
                self.local_target(local, ty, at)
            }
            _ => self.target(id),
        };
        let is_scalar = !self.types.is_aggregate(ty) && !ty.is(Ty::VOID);
        let is_shared = !matches!(self.code[id].kind, ExprKind::Local(_));
        if used || is_scalar && is_shared { self.read(target) } else { Operand::Opaque }
    }

    fn read(&mut self, target: Target) -> Operand {
        let (place, ty, location) = match target {
            Target::Register(local) => return Operand::Local(local),
            Target::Memory { place, ty, location } => (place, ty, location),
        };
        let is_aggregate = self.types.is_aggregate(ty);
        if let (true, Root::Local(local), []) = (is_aggregate, place.root, &place.path[..]) {
            return Operand::Local(local);
        }
        let dest = self.temporary(ty);
        self.emit(match is_aggregate {
            true => Instruction::Copy { dest: self.whole(dest), source: place, location },
            false => Instruction::Load { dest, place, atomic: ty.has(ATOMIC), location },
        });
        Operand::Local(dest)
    }

    /// Gives back an operand that holds the value.
    fn write(&mut self, target: Target, value: Operand) -> Operand {
        match (target, value) {
            (Target::Register(dest), _) => {
                if !self.redirect(value, dest) {
                    self.emit(Instruction::Assign { dest, value: Value::Use(value) });
                }
                return Operand::Local(dest);
            }
            (Target::Memory { place, location, .. }, Operand::Local(local))
                if self.locals[local].in_memory =>
            {
                self.emit(Instruction::Copy { dest: place, source: self.whole(local), location });
            }
            (Target::Memory { place, ty, location }, _) => {
                self.emit(Instruction::Store { place, value, atomic: ty.has(ATOMIC), location });
            }
        }
        value
    }

    /// Makes the instruction that has just computed `value` write to `register` instead.
    fn redirect(&mut self, value: Operand, register: LocalId) -> bool {
        let newest = self.locals.last_idx();
        if value != Operand::Local(newest) || newest < self.code.locals.next_idx() {
            return false;
        }
        let dest = match self.blocks[self.current].instructions.last_mut() {
            Some(Instruction::Assign { dest, .. } | Instruction::Load { dest, .. }) => Some(dest),
            Some(Instruction::Call(call)) => call.dest.as_mut(),
            _ => None,
        };
        let Some(dest) = dest.filter(|dest| **dest == newest && newest != register) else {
            return false;
        };
        *dest = register;
        self.locals.pop();
        true
    }

    pub(super) fn evaluate_into(&mut self, local: LocalId, id: ExprId) {
        let target = self.local_target(local, self.code[id].ty.plain(), self.code[id].at);
        self.store(|_| target, id, false);
    }

    pub(super) fn assign(&mut self, target: ExprId, value: ExprId, used: bool) -> Operand {
        let mut group = self.unordered([value, target]);
        self.begin_operand(&mut group, value);
        let find_target = |this: &mut Self| {
            this.begin_operand(&mut group, target);
            let target = this.target(target);
            this.end_operands(&mut group);
            target
        };
        let written = self.store(find_target, value, used);
        self.as_stored(target, written)
    }

    /// A bit-field may not hold all of a value.
    fn as_stored(&self, target: ExprId, value: Operand) -> Operand {
        match self.code[target].kind {
            ExprKind::Member(_, record, index)
                if self.types.records[record].fields[index as usize].width.is_some() =>
            {
                Operand::Opaque
            }
            _ => value,
        }
    }

    /// Evaluates `id` and then the target.
    fn store(
        &mut self,
        target: impl FnOnce(&mut Self) -> Target,
        id: ExprId,
        used: bool,
    ) -> Operand {
        let is_unknown = matches!(self.code[id].kind, ExprKind::Opaque | ExprKind::String);
        if used || is_unknown || !self.types.is_aggregate(self.code[id].ty) {
            let value = self.value(id);
            let target = target(self);
            return self.write(target, value);
        }
        let source = self.place(id);
        if let Target::Memory { place, location, .. } = target(self) {
            self.emit(Instruction::Copy { dest: place, source, location });
        }
        Operand::Opaque
    }

    /// `yields_previous` is `None` when the result is not used.
    pub(super) fn update(
        &mut self,
        id: ExprId,
        value: ExprId,
        yields_previous: Option<bool>,
    ) -> Operand {
        let mut group = self.unordered([id, value]);
        self.begin_operand(&mut group, id);
        let target = self.target(id);
        let previous = match (&target, yields_previous) {
            (&Target::Register(local), Some(true)) => {
                Some(self.compute(Value::Use(Operand::Local(local)), self.code[id].ty))
            }
            _ => None,
        };
        self.begin_operand(&mut group, value);
        self.updates.push((target.clone(), None, group));
        let value = self.value(value);
        let previous =
            previous.or_else(|| (yields_previous == Some(true)).then(|| self.previous()));
        if let Some((.., mut group)) = self.updates.pop() {
            self.end_operands(&mut group);
        }
        let written = self.write(target, value);
        previous.unwrap_or(self.as_stored(id, written))
    }

    pub(super) fn previous(&mut self) -> Operand {
        let Some((target, known, mut group)) = self.updates.pop() else { return Operand::Opaque };
        self.end_operands(&mut group);
        let value = known.unwrap_or_else(|| self.read(target.clone()));
        self.updates.push((target, Some(value), group));
        value
    }

    fn initialise(&mut self, local: LocalId, items: &[Item], id: ExprId) {
        let (ty, at) = (self.code[id].ty.plain(), self.code[id].at);
        let values = items.iter().filter_map(|item| Some((&item.path[..], item.value?)));
        if !matches!(values.clone().next(), Some(([], _))) {
            self.write(self.local_target(local, ty, at), Operand::Int(0));
        }
        // A zero needs no store of its own unless it replaces part of something.
        let mut overlapping = false;
        let mut group = self.unordered(values.clone().map(|(_, value)| value));
        for (path, value) in values {
            self.begin_operand(&mut group, value);
            let is_range = path.iter().any(|part| part.first != part.last);
            if path.is_empty() {
                self.store(|this| this.local_target(local, ty, at), value, false);
            } else if overlapping || !matches!(self.code[value].kind, ExprKind::Int(0)) {
                let location = self.location(self.code[value].at);
                let operand = self.value(value);
                self.store_at(self.whole(local), ty, path, operand, location, MAX_WRITTEN_RANGE);
            }
            overlapping |= is_range || self.types.is_aggregate(self.code[value].ty);
        }
        self.end_operands(&mut group);
    }

    fn store_at(
        &mut self,
        place: Place,
        ty: Ty,
        path: &[Designator],
        value: Operand,
        location: Location,
        budget: u64,
    ) {
        let Some((&Designator { first, last }, rest)) = path.split_first() else {
            self.write(Target::Memory { place, ty: ty.plain(), location }, value);
            return;
        };
        let count = (last - first).saturating_add(1);
        for index in first..=if count > budget { first } else { last } {
            let (part, projection) = match self.types.kind(ty) {
                Kind::Record(record) => {
                    let field = self.types.records[record].fields[index as usize];
                    (field.ty, Projection::Field(record, index as u32))
                }
                Kind::Array { element, .. } if count > budget => {
                    (element, Projection::Index(ty.id, Operand::Opaque))
                }
                Kind::Array { element, .. } => {
                    (element, Projection::Index(ty.id, Operand::Int(index as i64)))
                }
                _ => return,
            };
            let mut inner = Place { ty: part.id, ..place.clone() };
            inner.path.push(projection);
            self.store_at(inner, part, rest, value, location, (budget / count).max(1));
        }
    }
}
