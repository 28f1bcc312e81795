//! Who writes what: whether a value in memory can change behind a thread's back, or in a call.

mod classes;

use super::arguments::TO_THE_END;
use super::{Runner, Survey};
use crate::interner::Interner;
use crate::legacy::regions::layout::Member;
use crate::legacy::regions::spots::{ObjectId, Origin};
use crate::legacy::regions::{CallId, InstanceId, RegionId};
use crate::outline::ENTRY;
use crate::small_set::SmallSet;
use fixedbitset::FixedBitSet;
use index_vec::define_index_type;
use lock2race_ir::*;
use rustc_hash::{FxHashMap, FxHashSet};
use std::cell::OnceCell;

define_index_type! { pub struct CellId = u32; }

/// How many instances all searches for a cell's writers may visit; past it, every call writes.
const SEARCH_BUDGET: usize = 30_000_000;

/// A coarse name for memory. Accesses that share no class touch no common byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Class {
    Member(Member),
    /// An object that is reached without naming a member.
    Object(ObjectId),
    /// Every member of a type. Only writes have this.
    Whole(TypeId),
    /// Every member of an object that is lost or has no known type, which a write of bytes may hit.
    Lost,
}

/// What a load reads: its classes, and the size and sign that it reads with.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Cell {
    pub classes: SmallSet<Class>,
    pub bytes: u8,
    pub signed: bool,
}

struct Writer {
    instance: InstanceId,
    site: Site,
    region: RegionId,
    bytes: i64,
    /// The register that the write goes through.
    pointer: Option<LocalId>,
    is_unpublished: OnceCell<bool>,
}

/// Who writes a cell.
#[derive(Clone, Copy)]
pub struct Writers {
    pub any: bool,
    /// Those that write while other threads run, and can be seen by them.
    pub late: Runner,
}

#[derive(Default)]
pub struct Writes {
    cells: Interner<CellId, Cell>,
    /// By the size and sign of the load, and whether it has no type.
    cells_at: FxHashMap<(RegionId, u8, bool, bool), Option<CellId>>,
    writers: Vec<Writer>,
    by_class: FxHashMap<Class, Vec<u32>>,
    members_of: FxHashMap<TypeId, std::rc::Rc<FxHashSet<Member>>>,
    /// The types that are written whole and have this member.
    covering: FxHashMap<Member, Vec<TypeId>>,
    /// Members whose address has escaped.
    lost_members: FxHashSet<Member>,
    answers: FxHashMap<(CellId, RegionId), Writers>,
    modifiers: FxHashMap<(CellId, Option<ObjectId>), Option<std::sync::Arc<FixedBitSet>>>,
    searched: usize,
}

impl Survey<'_> {
    pub(super) fn index_writes(&mut self) {
        let spots = self.regions.spots();
        self.writes.lost_members = self
            .regions
            .escaped()
            .filter_map(|spot| spots.spots[spot].member)
            .chain(self.regions.kept_members.iter().copied())
            .collect();
        for instance in self.regions.instances.indices() {
            self.index_instance(instance);
        }
        let whole = self.writes.by_class.keys().filter_map(|class| match class {
            Class::Whole(ty) => Some(*ty),
            _ => None,
        });
        for ty in whole.collect::<Vec<_>>() {
            for member in self.members_of(ty).iter() {
                self.writes.covering.entry(*member).or_default().push(ty);
            }
        }
    }

    fn index_instance(&mut self, instance: InstanceId) {
        let outline = self.regions.outline(instance);
        let function = self.regions.instances[instance].function;
        let reachable = outline.reachable([ENTRY], &self.regions.instances[instance].constants);
        for (block, code) in
            outline.body.blocks.iter_enumerated().filter(|(id, _)| reachable[id.index()])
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
                        result = Place {
                            root: Root::Local(dest),
                            path: Path::new(),
                            ty: outline.body.locals[dest].ty,
                        };
                        &result
                    }
                };
                let region = self.regions.of_place(instance, place);
                let classes = self.written_classes(region, &place.path, Some(place.ty));
                let pointer =
                    if let Root::Deref(pointer) = place.root { Some(pointer) } else { None };
                let bytes = self.program.types.size_of(place.ty).clamp(1, TO_THE_END as u64) as i64;
                self.add_writer(
                    &classes,
                    instance,
                    Site { function, block, index },
                    (region, bytes),
                    pointer,
                );
            }
        }
        for call in self.regions.calls_of(instance) {
            for target in self.regions.resolved(call).targets.clone() {
                for written in self.written_arguments(call, target) {
                    let region = self.regions.of_operand(instance, written.operand);
                    let region = self.written_region(region, written.spills);
                    let classes = self.written_classes(region, &[], written.whole_type());
                    let pointer = if let Operand::Local(local) = written.operand {
                        Some(local)
                    } else {
                        None
                    };
                    let extent = (region, written.bytes.unwrap_or(TO_THE_END));
                    self.add_writer(&classes, instance, self.regions.site(call), extent, pointer);
                }
            }
        }
    }

    fn add_writer(
        &mut self,
        classes: &[Class],
        instance: InstanceId,
        site: Site,
        (region, bytes): (RegionId, i64),
        pointer: Option<LocalId>,
    ) {
        if classes.is_empty() {
            return;
        }
        let id = self.writes.writers.len() as u32;
        self.writes.writers.push(Writer {
            instance,
            site,
            region,
            bytes,
            pointer,
            is_unpublished: OnceCell::new(),
        });
        classes.iter().for_each(|class| self.writes.by_class.entry(*class).or_default().push(id));
    }

    fn writers_of(&self, cell: CellId) -> impl Iterator<Item = &Writer> {
        let writes = &self.writes;
        let classes = writes.cells[cell].classes.iter().flat_map(|class| {
            let covering = match class {
                Class::Member(member) => writes.covering.get(member),
                _ => None,
            };
            covering.into_iter().flatten().map(|ty| Class::Whole(*ty)).chain([*class])
        });
        let ids = classes.filter_map(|class| writes.by_class.get(&class)).flatten();
        ids.map(|id| &writes.writers[*id as usize])
    }

    fn is_initialising(&self, writer: &Writer) -> bool {
        *writer.is_unpublished.get_or_init(|| {
            writer
                .pointer
                .is_some_and(|pointer| self.is_unpublished(writer.instance, writer.site, pointer))
        })
    }

    fn writes_own_frame(&self, writer: &Writer) -> bool {
        let outline = self.regions.outline(writer.instance);
        match (
            writer.pointer,
            &outline.body.blocks[writer.site.block].instructions[writer.site.index as usize],
        ) {
            (Some(pointer), _) => matches!(
                outline.definition(pointer),
                crate::outline::Definition::Value(Value::AddressOf(Place {
                    root: Root::Local(_),
                    ..
                }))
            ),
            (None, Instruction::Store { place, .. } | Instruction::Copy { dest: place, .. }) => {
                matches!(place.root, Root::Local(_))
            }
            (None, _) => false,
        }
    }

    /// Whether all that is ever stored in a cell is null, or a new object that goes nowhere else in it.
    pub fn holds_distinct_objects(&self, cell: CellId) -> bool {
        let mut sources = Vec::new();
        let is_new = |writer: &Writer| {
            let outline = self.regions.outline(writer.instance);
            let Instruction::Store { value, .. } =
                outline.body.blocks[writer.site.block].instructions[writer.site.index as usize]
            else {
                return false;
            };
            let origin = outline.origin(value);
            let Operand::Local(local) = origin else { return origin == Operand::Int(0) };
            let crate::outline::Definition::Call(number) = outline.definition(local) else {
                return false;
            };
            let call = CallId { instance: writer.instance, number };
            let is_repeat = sources.contains(&call);
            sources.push(call);
            !is_repeat
                && self.regions.site(call).block == writer.site.block
                && self.makes_new_object(call, 3)
        };
        let mut writers = self.writers_of(cell).peekable();
        writers.peek().is_some() && writers.all(is_new) && !self.has_initial_addresses(cell)
    }

    fn has_initial_addresses(&self, cell: CellId) -> bool {
        self.cell(cell).classes.iter().any(|class| match class {
            Class::Object(object) => matches!(self.regions.spots().origins[*object], Origin::Global(global)
                if !self.program.globals[global].initial.is_empty()),
            _ => self.program.globals.iter().flat_map(|global| &global.initial).any(|initial| {
                let layout = &self.regions.spots().layout;
                initial.path.iter().any(|step| matches!(step, Projection::Field(record, field) if Class::Member(layout.member(*record, *field)) == *class))
            }),
        })
    }

    pub fn writers(&mut self, cell: CellId, region: RegionId) -> Writers {
        if let Some(known) = self.writes.answers.get(&(cell, region)) {
            return *known;
        }
        let is_shared = self.may_be_shared(region);
        let read = (region, i64::from(self.cell(cell).bytes));
        let mut found = Writers { any: false, late: Runner::Nobody };
        for writer in self.writers_of(cell) {
            if !self.regions.regions_touch((writer.region, writer.bytes), read) {
                continue;
            }
            found.any = true;
            // A new thread may run before its handle is stored.
            let site = Site { index: writer.site.index + 1, ..writer.site };
            let is_seen = is_shared || self.is_in_handler(writer.instance);
            if is_seen && self.is_late(writer.instance, site) && !self.is_initialising(writer) {
                found.late = found.late.or(self.runner(writer.instance));
            }
            if found.late == Runner::Many {
                break;
            }
        }
        self.writes.answers.insert((cell, region), found);
        found
    }

    /// Whether no thread writes a cell, of any object, while other threads run.
    pub fn is_fixed(&mut self, cell: CellId, object: ObjectId) -> bool {
        let whole = self.regions.whole_of(object);
        self.writers(cell, whole).late == Runner::Nobody
    }

    fn late_writers(&self, cell: CellId) -> Runner {
        let is_late = |writer: &&Writer| {
            self.is_late(writer.instance, Site { index: writer.site.index + 1, ..writer.site })
                && !self.is_initialising(writer)
        };
        self.writers_of(cell)
            .filter(is_late)
            .fold(Runner::Nobody, |all, writer| all.or(self.runner(writer.instance)))
    }

    /// Whether the thread that runs `instance` makes every write to a cell, from the very start.
    pub fn has_sole_writer(&self, cell: CellId, instance: InstanceId) -> bool {
        let runner = self.runner(instance);
        runner != Runner::Many
            && self.writers_of(cell).all(|writer| self.runner(writer.instance) == runner)
    }

    pub fn is_never_written_late(&self, cell: CellId) -> bool {
        self.late_writers(cell) == Runner::Nobody
    }

    /// Whether one thread runs `instance`, and no other writes a cell.
    pub fn is_written_only_by(&self, cell: CellId, instance: InstanceId) -> bool {
        let runner = self.runner(instance);
        runner != Runner::Many && self.late_writers(cell).or(runner) == runner
    }

    /// Whether any of `callees` may write a cell, which lies in `object` if that is known.
    pub fn may_write(
        &mut self,
        callees: &[InstanceId],
        cell: CellId,
        object: Option<ObjectId>,
    ) -> bool {
        if !self.writes.modifiers.contains_key(&(cell, object)) {
            let whole = object.map(|object| (self.regions.whole_of(object), 1));
            let callers = (self.writes.searched < SEARCH_BUDGET).then(|| {
                let writers = self.writers_of(cell).filter(|writer| {
                    whole.is_none_or(|whole| {
                        self.regions.regions_touch((writer.region, writer.bytes), whole)
                    }) && !self.is_initialising(writer)
                        && !self.writes_own_frame(writer)
                });
                std::sync::Arc::new(self.callers_of(writers.map(|writer| writer.instance)))
            });
            self.writes.searched +=
                callers.as_ref().map_or(0, |set| set.count_ones(..) + set.len() / 64);
            self.writes.modifiers.insert((cell, object), callers);
        }
        self.writes.modifiers[&(cell, object)]
            .as_ref()
            .is_none_or(|set| callees.iter().any(|callee| set.contains(callee.index())))
    }
}
