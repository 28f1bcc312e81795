//! Who writes what: whether a value in memory can change behind a thread's back, or in a call.

mod classes;
mod index;
mod tables;

use super::{Runner, Survey};
use crate::arithmetic::Width;
use crate::pool::{Memo, Pool, pooled_id};
use crate::regions::layout::Member;
use crate::regions::spots::ObjectId;
use crate::regions::{CallId, InstanceId, RegionId, Target};
use crate::small_set::SmallSet;
use fixedbitset::FixedBitSet;
use index::Writer;
use lock2race_ir::*;
use rustc_hash::{FxHashMap, FxHashSet};
use std::sync::Arc;

pooled_id!(CellId);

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
    pub width: Width,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stability {
    /// No other thread writes it while this one runs.
    Stable,
    /// One other thread does, and may have lent the reader a value that it then leaves alone.
    Lent,
}

/// Who writes a cell.
#[derive(Clone, Copy)]
struct Writers {
    any: bool,
    /// The threads that write while others run, and can be seen by them.
    late: Runner,
}

#[derive(Default)]
pub struct Writes {
    cells: Pool<CellId, Cell>,
    /// In the order of their instances.
    writers: Vec<Writer>,
    by_class: FxHashMap<Class, Vec<u32>>,
    /// The types that are written whole and have this member.
    covering: FxHashMap<Member, Vec<TypeId>>,
    /// Members whose address has escaped.
    lost_members: FxHashSet<Member>,
    cells_at: Memo<(RegionId, Option<Width>), Option<CellId>>,
    answers: Memo<(CellId, Option<RegionId>), Writers>,
    /// The components of the call graph that lead to a write.
    modifiers: Memo<(Class, Option<ObjectId>), Arc<FixedBitSet>>,
    tables: Memo<CellId, bool>,
}

impl Survey<'_> {
    pub fn cell(&self, cell: CellId) -> &Cell {
        &self.writes.cells[cell]
    }

    /// Whether two loads from one address give one value.
    pub fn are_alike(&self, a: CellId, b: CellId) -> bool {
        a == b || self.cell(a).width == self.cell(b).width
    }

    /// The cell of a place, unless other threads may write it at any time.
    pub fn cell_of_place(
        &self,
        instance: InstanceId,
        place: &Place,
    ) -> Option<(CellId, Stability)> {
        let width = self.width_of(place.ty)?;
        self.steady_cell(instance, self.regions.of_place(instance, place), Some(width))
    }

    /// The same for what an argument points to. A struct there, such as a signal set, is one value.
    pub fn cell_behind(&self, call: CallId, position: u8) -> Option<(CellId, Stability)> {
        let operand = crate::outline::argument(self.regions.call(call), position);
        let ty =
            self.program.types.pointee(self.regions.outline(call.instance).type_of(operand)?)?;
        self.steady_cell(call.instance, self.regions.of_argument(call, position), self.width_of(ty))
    }

    fn steady_cell(
        &self,
        reader: InstanceId,
        region: RegionId,
        width: Option<Width>,
    ) -> Option<(CellId, Stability)> {
        let cell = self.cell_at(region, width)?;
        let late = self.writers(cell, Some(region)).late;
        match late {
            Runner::Nobody => Some((cell, Stability::Stable)),
            Runner::Many => None,
            _ if late == self.runner(reader) => Some((cell, Stability::Stable)),
            _ => Some((cell, Stability::Lent)),
        }
    }

    /// Those in `region`, or anywhere.
    fn writers(&self, cell: CellId, region: Option<RegionId>) -> Writers {
        self.writes.answers.get((cell, region), || {
            let is_shared = region.is_none_or(|region| self.may_be_shared(region));
            let bytes = i64::from(self.cell(cell).width.bytes);
            let touches = |writer: &&Writer| {
                region.is_none_or(|it| {
                    self.regions.regions_touch((writer.region, writer.bytes), (it, bytes))
                })
            };
            let mut found = Writers { any: false, late: Runner::Nobody };
            for writer in self.writers_of(cell).filter(touches) {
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
            found
        })
    }

    fn writers_in(&self, cell: CellId, object: Option<ObjectId>) -> Writers {
        self.writers(cell, object.map(|object| self.regions.whole_of(object)))
    }

    /// Whether no thread writes a cell, in that object or any, while other threads run.
    pub fn is_fixed(&self, cell: CellId, object: Option<ObjectId>) -> bool {
        self.writers_in(cell, object).late == Runner::Nobody
    }

    pub fn is_never_written(&self, cell: CellId, object: ObjectId) -> bool {
        !self.regions.spots().objects[object].escaped && !self.writers_in(cell, Some(object)).any
    }

    /// Whether one thread runs `instance`, and it alone writes a cell of an object while others run.
    pub fn can_lend(&self, instance: InstanceId, cell: CellId, object: ObjectId) -> bool {
        let runner = self.runner(instance);
        runner != Runner::Many && self.writers_in(cell, Some(object)).late == runner
    }

    /// Whether the thread that runs `instance` makes every write to a cell, from the very start.
    pub fn has_sole_writer(&self, cell: CellId, instance: InstanceId) -> bool {
        let runner = self.runner(instance);
        runner != Runner::Many && self.writers_of(cell).all(|it| self.runner(it.instance) == runner)
    }

    /// Whether any of `callees` may write a class of memory, in `object` if that is known.
    pub fn may_write(
        &self,
        callees: &[InstanceId],
        class: Class,
        object: Option<ObjectId>,
    ) -> bool {
        let modifiers = self.modifiers(class, object);
        callees
            .iter()
            .any(|callee| modifiers.contains(self.calls.components.of_node[callee.index()]))
    }

    /// For each class, whether a call runs code of the program's that may write it, as bits.
    pub fn call_may_write(&self, call: CallId, modifiers: &[Arc<FixedBitSet>]) -> u64 {
        let resolved = self.regions.resolved(call);
        let bodies = resolved
            .targets
            .iter()
            .filter_map(|it| if let Target::Body(callee) = it { Some(*callee) } else { None });
        let callbacks = resolved.callbacks.iter().filter(|it| it.0 != crate::regions::Role::Thread);
        let is_fork = |it: &Target| matches!(it, Target::Library(function) if self.regions.models.of(*function) == Some(crate::models::Model::Fork));
        if resolved.targets.iter().any(is_fork) && !self.forks.is_empty() {
            return u64::MAX;
        }
        let callees = bodies.chain(callbacks.map(|callback| callback.1));
        let may_write = |modifiers: &FixedBitSet| {
            callees
                .clone()
                .any(|callee| modifiers.contains(self.calls.components.of_node[callee.index()]))
        };
        modifiers
            .iter()
            .enumerate()
            .map(|(position, it)| u64::from(may_write(it)) << position)
            .sum()
    }

    pub fn modifiers(&self, class: Class, object: Option<ObjectId>) -> Arc<FixedBitSet> {
        self.writes.modifiers.get((class, object), || {
            let whole = object.map(|object| (self.regions.whole_of(object), 1));
            let writers = self.writers_of_class(class).filter(|writer| {
                whole.is_none_or(|whole| {
                    self.regions.regions_touch((writer.region, writer.bytes), whole)
                }) && !self.writes_own_frame(writer)
                    && !self.is_initialising(writer)
            });
            Arc::new(self.calls.components_above(writers.map(|writer| writer.instance.index())))
        })
    }
}
