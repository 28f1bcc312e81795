//! Reading the solution: regions as values, and the operations on them.

use super::graph::{ESCAPE, NodeId};
use super::offsets::Offsets;
use super::spots::{Object, ObjectId, Origin, Shape, Shift, Spot, Spots};
use super::{CallId, Channels, InstanceId, Regions};
use crate::models::Argument;
use crate::outline::argument;
use crate::pool::{Handle, Memo, Pool, pooled_id};
use crate::small_set::SmallSet;
use lock2race_ir::*;

pooled_id!(RegionId);

impl RegionId {
    pub const EMPTY: Self = Self(Handle::reserved(0));
    /// Every object that has escaped, and no other.
    pub const UNKNOWN: Self = Self(Handle::reserved(1));
}

pub struct Queries {
    regions: Pool<RegionId, SmallSet<Spot>>,
    of_nodes: Memo<NodeId, RegionId>,
    projections: Memo<(RegionId, Shape), RegionId>,
    shifts: Memo<(RegionId, Shift), RegionId>,
    contents: Memo<RegionId, RegionId>,
}

impl Default for Queries {
    fn default() -> Self {
        Self {
            regions: Pool::starting_with([SmallSet::default(), SmallSet::of(Spot::ANYWHERE)]),
            of_nodes: Memo::default(),
            projections: Memo::default(),
            shifts: Memo::default(),
            contents: Memo::default(),
        }
    }
}

impl<'p> Regions<'p> {
    /// Makes every object that a question can name, so that asking changes nothing.
    pub(super) fn freeze(&mut self) {
        for global in self.program.globals.indices() {
            self.global_spot(global);
        }
        for function in self.program.functions.indices() {
            self.function_spot(function);
        }
        let spots = &mut self.graph.spots;
        spots.start_of(Origin::FirstThread, Object::default());
        for member in spots.layout.members_where(|_| true) {
            spots.any_member(member);
        }
    }

    pub fn spots(&self) -> &Spots<'p> {
        &self.graph.spots
    }

    pub fn members(&self, region: RegionId) -> &SmallSet<Spot> {
        &self.queries.regions[region]
    }

    pub fn region_of(&self, spots: impl IntoIterator<Item = Spot>) -> RegionId {
        self.queries.regions.intern(spots.into_iter().collect())
    }

    /// The start of an object.
    pub fn of_origin(&self, origin: Origin) -> RegionId {
        self.region_of(self.spots().start(origin))
    }

    /// The region of an operand over all runs of an instance; for an aggregate, of its address.
    pub fn of_operand(&self, instance: InstanceId, operand: Operand) -> RegionId {
        match operand {
            Operand::Local(local) => {
                self.local_node(instance, local).map_or(RegionId::EMPTY, |node| self.of_node(node))
            }
            Operand::Function(function) => self.of_origin(Origin::Function(function)),
            Operand::Int(_) | Operand::Opaque => RegionId::EMPTY,
        }
    }

    fn of_node(&self, node: NodeId) -> RegionId {
        self.queries.of_nodes.get(node, || self.region_of(self.graph.spots_of(node)))
    }

    pub fn of_argument(&self, call: CallId, position: Argument) -> RegionId {
        self.of_operand(call.instance, argument(self.call(call), position))
    }

    pub fn of_root(&self, instance: InstanceId, root: Root) -> RegionId {
        match root {
            Root::Deref(pointer) => self.of_operand(instance, Operand::Local(pointer)),
            Root::Global(global) => self.of_origin(Origin::Global(global)),
            Root::Local(local) => self.of_origin(Origin::Stack(instance, local)),
        }
    }

    /// The region of a place's address over all runs of an instance.
    pub fn of_place(&self, instance: InstanceId, place: &Place) -> RegionId {
        let shape = self.spots().shape_of(&place.path, |index| self.constant(instance, index));
        self.project(self.of_root(instance, place.root), shape)
    }

    /// The region of a place in a global whose indices are constants.
    pub fn of_constant_place(&self, global: GlobalId, path: &[Projection]) -> RegionId {
        let shape = self.spots().shape_of(path, super::generate::literal);
        self.project(self.of_origin(Origin::Global(global)), shape)
    }

    /// Every byte of an object.
    pub fn whole_of(&self, object: ObjectId) -> RegionId {
        self.region_of([Spot { object, offsets: Offsets::elements(1, None), member: None }])
    }

    /// Never empty: a pointer that comes from nowhere known may point anywhere.
    pub fn project(&self, region: RegionId, shape: Shape) -> RegionId {
        self.queries.projections.get((region, shape), || {
            let along = |spot: &Spot| self.spots().projected(*spot, shape);
            match self.region_of(self.members(region).iter().filter_map(along)) {
                RegionId::EMPTY => self.region_of(along(&Spot::ANYWHERE)),
                found => found,
            }
        })
    }

    pub fn shift(&self, region: RegionId, shift: Shift) -> RegionId {
        self.queries.shifts.get((region, shift), || {
            let spots = self.members(region).iter();
            self.region_of(spots.filter_map(|spot| self.spots().shifted(*spot, shift)))
        })
    }

    /// The region of what is stored at the addresses in `region`.
    pub fn contents(&self, region: RegionId) -> RegionId {
        self.queries.contents.get(region, || {
            let nodes = self.members(region).iter().flat_map(|spot| self.graph.read_at(*spot));
            self.region_of(nodes.flat_map(|node| self.graph.spots_of(node)))
        })
    }

    pub fn union(&self, a: RegionId, b: RegionId) -> RegionId {
        if a == b || b == RegionId::EMPTY {
            return a;
        }
        self.region_of(self.members(a).iter().chain(self.members(b).iter()).copied())
    }

    /// Whether a pointer with this region can be a function's address.
    pub fn may_be_function(&self, region: RegionId, function: FunctionId) -> bool {
        let is_it = |spot: &Spot| match self.spots().origins[spot.object] {
            Origin::Function(other) => other == function,
            origin => origin == Origin::Anywhere,
        };
        region == RegionId::EMPTY || self.members(region).iter().any(is_it)
    }

    /// The places whose addresses have escaped.
    pub fn escaped(&self) -> impl Iterator<Item = Spot> + '_ {
        self.graph.spots_of(ESCAPE)
    }

    /// The objects that `object` holds addresses of.
    pub fn pointees(&self, object: ObjectId) -> impl Iterator<Item = ObjectId> + '_ {
        let cells = self.graph.all_cells(object);
        cells.flat_map(|cell| self.graph.spots_of(cell.stored)).map(|spot| spot.object)
    }

    /// What reaches other threads by a join, a pipe or an exit handler.
    pub fn passed_between_threads(&self) -> impl Iterator<Item = Spot> + '_ {
        let Channels { thread_results, sent, at_exit, .. } = self.channels;
        [thread_results, sent, at_exit].into_iter().flat_map(|channel| self.graph.spots_of(channel))
    }

    /// Whether `x_size` bytes at `x` and `y_size` bytes at `y` may be the same memory.
    pub fn may_touch(&self, (x, x_size): (Spot, i64), (y, y_size): (Spot, i64)) -> bool {
        use Origin::{Anywhere, Member};
        let spots = self.spots();
        let is_lost = |spot: Spot| spots.objects[spot.object].escaped;
        let overlap =
            || x.member.zip(y.member).is_none_or(|(x, y)| spots.layout.share_memory(x, y));
        match (spots.origins[x.object], spots.origins[y.object]) {
            (Anywhere, Anywhere | Member(_)) | (Member(_), Anywhere) => true,
            (Anywhere, _) => is_lost(y),
            (_, Anywhere) => is_lost(x),
            (Member(_), Member(_)) => overlap(),
            (Member(_), _) => is_lost(y) && overlap(),
            (_, Member(_)) => is_lost(x) && overlap(),
            _ => x.object == y.object && x.offsets.touches(x_size, y.offsets, y_size),
        }
    }

    pub fn regions_touch(
        &self,
        (a, a_size): (RegionId, i64),
        (b, b_size): (RegionId, i64),
    ) -> bool {
        let others = self.members(b);
        (self.members(a).iter())
            .any(|x| others.iter().any(|y| self.may_touch((*x, a_size), (*y, b_size))))
    }
}
