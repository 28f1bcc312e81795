//! Every write of the program, by the classes of memory that it may change.

use super::{CellId, Class};
use crate::outline::{Definition, ENTRY};
use crate::regions::{InstanceId, RegionId};
use crate::small_set::SmallSet;
use crate::survey::Survey;
use crate::survey::arguments::TO_THE_END;
use lock2race_ir::*;
use rayon::prelude::*;
use std::sync::OnceLock;

pub struct Writer {
    pub instance: InstanceId,
    pub site: Site,
    pub region: RegionId,
    pub bytes: i64,
    /// The register that the write goes through.
    pointer: Option<LocalId>,
    is_unpublished: OnceLock<bool>,
}

impl Survey<'_> {
    pub(in crate::survey) fn index_writes(&mut self) {
        let lost = self.regions.escaped().filter_map(|spot| spot.member);
        self.writes.lost_members = lost.chain(self.regions.kept_members.iter().copied()).collect();
        let instances = (0..self.regions.instances.len()).into_par_iter();
        let found: Vec<_> = instances.map(|instance| self.writes_of(instance.into())).collect();
        for (classes, writer) in found.into_iter().flatten() {
            let id = self.writes.writers.len() as u32;
            self.writes.writers.push(writer);
            classes
                .iter()
                .for_each(|class| self.writes.by_class.entry(*class).or_default().push(id));
        }
        let classes = self.writes.by_class.keys();
        let whole: SmallSet<TypeId> = classes
            .filter_map(|it| if let Class::Whole(ty) = it { Some(*ty) } else { None })
            .collect();
        for ty in whole.iter() {
            for member in self.members_of(*ty) {
                self.writes.covering.entry(member).or_default().push(*ty);
            }
        }
    }

    fn writes_of(&self, instance: InstanceId) -> Vec<(SmallSet<Class>, Writer)> {
        let (outline, function) =
            (self.regions.outline(instance), self.regions.instances[instance].function);
        let reachable = outline.reachable([ENTRY], &self.regions.instances[instance].constants);
        let mut found = Vec::new();
        let mut add = |classes: SmallSet<Class>, site, region, bytes, pointer| {
            let writer =
                Writer { instance, site, region, bytes, pointer, is_unpublished: OnceLock::new() };
            found.extend((!classes.is_empty()).then_some((classes, writer)));
        };
        for (block, code) in
            outline.body.blocks.iter_enumerated().filter(|it| reachable[it.0.index()])
        {
            for (index, instruction) in (0..).zip(&code.instructions) {
                let result;
                let place = match instruction {
                    Instruction::Store { place, .. } | Instruction::Copy { dest: place, .. } => {
                        place
                    }
                    other => {
                        let in_memory = |dest: &LocalId| outline.body.locals[*dest].in_memory;
                        let Some(dest) = crate::flow::written(other).filter(in_memory) else {
                            continue;
                        };
                        let ty = outline.body.locals[dest].ty;
                        result = Place { root: Root::Local(dest), path: Path::new(), ty };
                        &result
                    }
                };
                let region = self.regions.of_place(instance, place);
                let classes = self.written_classes(region, &place.path, Some(place.ty));
                let pointer =
                    if let Root::Deref(pointer) = place.root { Some(pointer) } else { None };
                let bytes = self.program.types.size_of(place.ty).clamp(1, TO_THE_END as u64) as i64;
                add(classes, Site { function, block, index }, region, bytes, pointer);
            }
        }
        for call in self.regions.calls_of(instance) {
            let targets = self.regions.resolved(call).targets.iter();
            for written in targets.flat_map(|target| self.written_arguments(call, *target)) {
                let region = self.regions.of_operand(instance, written.operand);
                let region = self.written_region(region, written.spills);
                let classes = self.written_classes(region, &[], written.whole_type());
                let pointer =
                    if let Operand::Local(local) = written.operand { Some(local) } else { None };
                add(
                    classes,
                    self.regions.site(call),
                    region,
                    written.bytes.unwrap_or(TO_THE_END),
                    pointer,
                );
            }
        }
        found
    }

    fn lists_of(&self, class: Class) -> impl Iterator<Item = &[u32]> {
        let covering = if let Class::Member(member) = class {
            self.writes.covering.get(&member)
        } else {
            None
        };
        let classes = covering.into_iter().flatten().map(|ty| Class::Whole(*ty)).chain([class]);
        classes.filter_map(|class| Some(&self.writes.by_class.get(&class)?[..]))
    }

    pub(super) fn writers_of_class(&self, class: Class) -> impl Iterator<Item = &Writer> {
        self.lists_of(class).flatten().map(|id| &self.writes.writers[*id as usize])
    }

    pub(super) fn writers_of(&self, cell: CellId) -> impl Iterator<Item = &Writer> {
        self.cell(cell).classes.iter().flat_map(|class| self.writers_of_class(*class))
    }

    /// Where an instance may write a class of memory, itself or through a function without a body.
    pub fn writes_in(&self, instance: InstanceId, class: Class) -> impl Iterator<Item = Site> {
        let writer = |id: &u32| &self.writes.writers[*id as usize];
        self.lists_of(class).flat_map(move |list| {
            let own = list[list.partition_point(|id| writer(id).instance < instance)..].iter();
            own.map(writer).take_while(move |it| it.instance == instance).map(|it| it.site)
        })
    }

    pub(super) fn is_initialising(&self, writer: &Writer) -> bool {
        let is_unpublished = |pointer| self.is_unpublished(writer.instance, writer.site, pointer);
        *writer.is_unpublished.get_or_init(|| writer.pointer.is_some_and(is_unpublished))
    }

    pub(super) fn writes_own_frame(&self, writer: &Writer) -> bool {
        let outline = self.regions.outline(writer.instance);
        match (
            writer.pointer,
            &outline.body.blocks[writer.site.block].instructions[writer.site.index as usize],
        ) {
            (Some(pointer), _) => matches!(
                outline.definition(pointer),
                Definition::Value(Value::AddressOf(Place { root: Root::Local(_), .. }))
            ),
            (None, Instruction::Store { place, .. } | Instruction::Copy { dest: place, .. }) => {
                matches!(place.root, Root::Local(_))
            }
            (None, _) => false,
        }
    }
}
