//! Names for locks and other memory, as the source would write them.

use super::{Identity, Table};
use crate::outline::{Definition, Outline};
use crate::regions::layout::{Member, record_of};
use crate::regions::offsets::Offsets;
use crate::regions::spots::{ObjectId, Origin};
use crate::regions::{CallId, Role};
use crate::survey::Survey;
use crate::{Lock, LockId, LockKind};
use lock2race_ir::*;
use std::fmt::Write;

impl Table<'_> {
    pub fn describe(&self, id: LockId) -> Lock {
        let (survey, entry, many) = (self.locks.survey, self.entries[id].lock, self[id].many);
        let name = match entry.identity {
            Identity::Started(_, routine) => {
                survey.program.functions[survey.regions.instances[routine].function].name.clone()
            }
            Identity::At(object, offsets) => survey.name_of(object, offsets, entry.member),
            Identity::Member(member) => survey.name_of_member(member),
            Identity::Stream => "a FILE's lock".into(),
            _ if entry.kind == LockKind::Mutex => "an unknown lock".into(),
            _ => "unknown".into(),
        };
        let address = match entry.identity {
            Identity::At(object, offsets) if !many => {
                match survey.regions.spots().origins[object] {
                    Origin::Global(global) => {
                        let steps = survey
                            .regions
                            .spots()
                            .layout
                            .descend(survey.program.globals[global].ty, offsets.start);
                        Some((global, steps.into_iter().map(|step| step.0).collect()))
                    }
                    _ => None,
                }
            }
            _ => None,
        };
        let name = match entry.kind {
            LockKind::Thread => format!("thread {name}"),
            LockKind::Condition => format!("condition {name}"),
            LockKind::Mutex | LockKind::Once => name,
        };
        Lock { name, kind: entry.kind, many, address }
    }
}

impl Survey<'_> {
    pub fn name_of(&self, object: ObjectId, offsets: Offsets, member: Option<Member>) -> String {
        let spots = self.regions.spots();
        let variable = match spots.origins[object] {
            Origin::Global(global) => self.name_of_global(global),
            Origin::Stack(instance, local) => self.regions.outline(instance).body.locals[local]
                .name
                .as_deref()
                .unwrap_or("a temporary")
                .into(),
            Origin::Heap(instance, number) => {
                return member.map_or_else(
                    || self.name_of_allocation(CallId { instance, number }),
                    |m| self.name_of_member(m),
                );
            }
            Origin::Thread(instance, number) => {
                let callbacks = &self.regions.resolved(CallId { instance, number }).callbacks;
                let routine = callbacks.iter().find(|(role, _)| *role == Role::Thread);
                let function =
                    self.regions.instances[routine.map_or(instance, |routine| routine.1)].function;
                return self.program.functions[function].name.clone();
            }
            Origin::Member(member) => return self.name_of_member(member),
            Origin::Function(function) => return self.program.functions[function].name.clone(),
            Origin::FirstThread => return "main".into(),
            Origin::Anywhere | Origin::Library => return "unknown memory".into(),
        };
        let Some(ty) = spots.objects[object].ty else { return variable };
        let last = spots.layout.descend(ty, offsets.end.min(offsets.start + (1 << 30)));
        let mut name = variable;
        for (position, (step, ..)) in
            spots.layout.descend(ty, offsets.start).into_iter().enumerate()
        {
            match step {
                Projection::Index(_, Operand::Int(index))
                    if last.get(position).is_some_and(|other| other.0 == step) =>
                {
                    _ = write!(name, "[{index}]");
                }
                Projection::Index(..) => name.push_str("[]"),
                Projection::Field(..) => push_step(&mut name, &self.program.types, step),
            }
        }
        name
    }

    pub fn name_of_member(&self, member: Member) -> String {
        let layout = &self.regions.spots().layout;
        let (record, field) = layout.describe(member);
        let owner = &layout.types.records[record].name;
        let elements = if layout.element(field.ty) == field.ty { "" } else { "[]" };
        format!("{}.{}{elements}", if owner.is_empty() { "struct" } else { owner }, field.name)
    }

    fn name_of_global(&self, id: GlobalId) -> String {
        let program = self.program;
        let global = &program.globals[id];
        let namesakes = self.namesakes.get_or_init(|| {
            let mut all: rustc_hash::FxHashMap<String, Vec<GlobalId>> = Default::default();
            program
                .globals
                .iter_enumerated()
                .for_each(|(id, global)| all.entry(global.name.clone()).or_default().push(id));
            all
        });
        let twins = || {
            namesakes[global.name.as_str()]
                .iter()
                .filter(|other| **other != id)
                .map(|other| &program.globals[*other])
        };
        let mut name = String::new();
        if global.linkage == Linkage::Internal && twins().any(|twin| twin.unit != global.unit) {
            name = format!("{}:", program.files[program.units[global.unit]]);
        }
        if let Some(owner) = global.owner.filter(|_| twins().any(|twin| twin.unit == global.unit)) {
            _ = write!(name, "{}:", program.functions[owner].name);
        }
        name + &global.name
    }

    /// Names a bare lock on the heap after what its address is first kept in.
    fn name_of_allocation(&self, made: CallId) -> String {
        let calls = std::iter::successors(Some(made), |call| {
            let outline = self.regions.outline(call.instance);
            let dest = self.regions.call(*call).dest?;
            self.regions.instances[call.instance]
                .parent
                .filter(|_| outline.returns_one_of(&outline.copies_of(dest)))
        });
        // The calculus gives each creation point its name, whoever the lock is returned to.
        let is_calculus = matches!(self.regions.call(made).callee,
            Operand::Function(callee) if self.program.functions[callee].name == "lk_new_lock");
        let calls: Vec<CallId> = calls.take(if is_calculus { 1 } else { usize::MAX }).collect();
        let named = calls.iter().rev().find_map(|call| self.receiver_of(*call));
        named.unwrap_or_else(|| {
            let function = self.regions.instances[made.instance].function;
            format!("allocated in {}", self.program.functions[function].name)
        })
    }

    fn receiver_of(&self, id: CallId) -> Option<String> {
        let (outline, call) = (self.regions.outline(id.instance), self.regions.call(id));
        let is_pointer =
            |dest: &LocalId| self.program.types.pointee(outline.body.locals[*dest].ty).is_some();
        let Some(dest) = call.dest.filter(is_pointer) else {
            let Operand::Local(into) = outline.origin(*call.arguments.first()?) else {
                return None;
            };
            let Definition::Value(Value::AddressOf(place)) = outline.definition(into) else {
                return None;
            };
            return self.name_of_place(outline, place);
        };
        let copies = outline.copies_of(dest);
        let stored = outline.instructions().find_map(|instruction| match instruction {
            Instruction::Store { place, value: Operand::Local(value), .. }
                if copies.contains(value) =>
            {
                self.name_of_place(outline, place)
            }
            _ => None,
        });
        let own = copies
            .iter()
            .find_map(|local| outline.body.locals[*local].name.as_deref().map(String::from));
        let is_opaque = self
            .program
            .types
            .pointee(outline.body.locals[dest].ty)
            .and_then(|ty| record_of(&self.program.types, ty));
        // The calculus keeps its locks in closures, whose members say nothing.
        if is_opaque.is_some_and(|record| self.program.types.records[record].name == "L") {
            own.or(stored)
        } else {
            stored.or(own)
        }
    }

    fn name_of_place(&self, outline: &Outline, place: &Place) -> Option<String> {
        let mut name = match (place.root, place.path.first()) {
            (Root::Global(global), _) => self.name_of_global(global),
            (Root::Local(local), _) => outline.body.locals[local].name.as_deref()?.into(),
            (Root::Deref(_), Some(Projection::Field(record, _))) => {
                self.program.types.records[*record].name.clone()
            }
            (Root::Deref(_), _) => return None,
        };
        place.path.iter().for_each(|step| push_step(&mut name, &self.program.types, *step));
        Some(name)
    }
}

fn push_step(name: &mut String, types: &Types, step: Projection) {
    match step {
        Projection::Field(record, field) => {
            match types.records[record].fields[field as usize].name.as_str() {
                "" => {}
                field => _ = write!(name, ".{field}"),
            }
        }
        Projection::Index(_, Operand::Int(index)) => _ = write!(name, "[{index}]"),
        Projection::Index(..) => name.push_str("[]"),
    }
}
