//! Reading the solution: regions as values, and the operations on them.

use super::graph::{ESCAPE, NodeId};
use super::spots::{ANYWHERE, ObjectId, ShapeId, Shift, SpotId, Spots};
use super::{CallId, Channels, InstanceId, Regions};
use crate::interner::Interner;
use crate::models::Argument;
use crate::outline::argument;
use crate::small_set::SmallSet;
use index_vec::define_index_type;
use lock2race_ir::*;
use rustc_hash::FxHashMap;

define_index_type! { pub struct RegionId = u32; }

impl RegionId {
    pub const EMPTY: Self = Self::from_raw_unchecked(0);
    pub const UNKNOWN: Self = Self::from_raw_unchecked(1);
}

#[derive(PartialEq, Eq, Hash)]
enum Query {
    Node(NodeId),
    Project(RegionId, ShapeId),
    Shift(RegionId, Shift),
    Load(RegionId),
    Union(RegionId, RegionId),
}

pub struct Queries {
    regions: Interner<RegionId, SmallSet<SpotId>>,
    answers: FxHashMap<Query, RegionId>,
}

impl Default for Queries {
    fn default() -> Self {
        let mut regions = Interner::default();
        let _: [RegionId; 2] =
            [SmallSet::default(), SmallSet::of(ANYWHERE)].map(|set| regions.intern(set));
        Self { regions, answers: FxHashMap::default() }
    }
}

impl<'p> Regions<'p> {
    pub fn spots(&self) -> &Spots<'p> {
        &self.graph.spots
    }

    pub fn spots_mut(&mut self) -> &mut Spots<'p> {
        &mut self.graph.spots
    }

    pub fn members(&self, region: RegionId) -> &SmallSet<SpotId> {
        &self.queries.regions[region]
    }

    pub fn region_at(&mut self, spot: SpotId) -> RegionId {
        self.queries.regions.intern(SmallSet::of(spot))
    }

    fn ask(
        &mut self,
        query: Query,
        answer: impl FnOnce(&mut Self) -> SmallSet<SpotId>,
    ) -> RegionId {
        if let Some(known) = self.queries.answers.get(&query) {
            return *known;
        }
        let spots = answer(self);
        let region = self.queries.regions.intern(spots);
        self.queries.answers.insert(query, region);
        region
    }

    fn map(
        &mut self,
        region: RegionId,
        mut step: impl FnMut(&mut Spots, SpotId) -> Option<SpotId>,
    ) -> SmallSet<SpotId> {
        let spots = self.queries.regions[region].iter();
        spots.filter_map(|spot| step(&mut self.graph.spots, *spot)).collect()
    }

    /// The region of an operand over all runs of an instance; for an aggregate, of its address.
    pub fn of_operand(&mut self, instance: InstanceId, operand: Operand) -> RegionId {
        match operand {
            Operand::Local(local) => match self.local_node(instance, local) {
                Some(node) => {
                    self.ask(Query::Node(node), |this| this.graph.members(node).collect())
                }
                None => RegionId::EMPTY,
            },
            Operand::Function(function) => {
                let spot = self.function_spot(function);
                self.region_at(spot)
            }
            Operand::Int(_) | Operand::Opaque => RegionId::EMPTY,
        }
    }

    pub fn of_argument(&mut self, call: CallId, position: Argument) -> RegionId {
        self.of_operand(call.instance, argument(self.call(call), position))
    }

    pub fn of_root(&mut self, instance: InstanceId, root: Root) -> RegionId {
        let spot = match root {
            Root::Deref(pointer) => return self.of_operand(instance, Operand::Local(pointer)),
            Root::Global(global) => self.global_spot(global),
            Root::Local(local) => self.stack_spot(instance, local),
        };
        self.region_at(spot)
    }

    /// The region of a place's address over all runs of an instance.
    pub fn of_place(&mut self, instance: InstanceId, place: &Place) -> RegionId {
        let (root, shape) =
            (self.of_root(instance, place.root), self.shape_in(instance, &place.path));
        self.project(root, shape)
    }

    /// The region of a place in a global whose indices are constants.
    pub fn of_constant_place(&mut self, place: &Place) -> RegionId {
        let Root::Global(global) = place.root else { return RegionId::UNKNOWN };
        let spot = self.global_spot(global);
        let (root, shape) =
            (self.region_at(spot), self.graph.spots.shape(&place.path, super::generate::literal));
        self.project(root, shape)
    }

    /// Every byte of an object.
    pub fn whole_of(&mut self, object: ObjectId) -> RegionId {
        let spot = self.graph.spots.all_of(object);
        self.region_at(spot)
    }

    /// Never empty: a pointer that comes from nowhere known may point anywhere.
    pub fn project(&mut self, region: RegionId, shape: ShapeId) -> RegionId {
        self.ask(Query::Project(region, shape), |this| {
            let spots = this.map(region, |spots, spot| spots.project(spot, shape));
            match spots.is_empty() {
                true => this.map(RegionId::UNKNOWN, |spots, spot| spots.project(spot, shape)),
                false => spots,
            }
        })
    }

    pub fn shift(&mut self, region: RegionId, shift: Shift) -> RegionId {
        self.ask(Query::Shift(region, shift), |this| {
            this.map(region, |spots, spot| spots.shift(spot, shift))
        })
    }

    /// The region of what is stored at the addresses in `region`.
    pub fn contents(&mut self, region: RegionId) -> RegionId {
        self.ask(Query::Load(region), |this| {
            let spots = this.queries.regions[region].iter();
            spots.flat_map(|spot| this.graph.loaded_from(*spot)).collect()
        })
    }

    pub fn union(&mut self, a: RegionId, b: RegionId) -> RegionId {
        if a == b || b == RegionId::EMPTY {
            return a;
        }
        self.ask(Query::Union(a, b), |this| {
            this.members(a).iter().chain(this.members(b).iter()).copied().collect()
        })
    }

    /// The places whose addresses have escaped.
    pub fn escaped(&self) -> impl Iterator<Item = SpotId> + '_ {
        self.graph.members(ESCAPE)
    }

    /// The objects that `object` holds addresses of.
    pub fn pointees(&self, object: ObjectId) -> impl Iterator<Item = ObjectId> + '_ {
        let spots = self.graph.all_cells(object).flat_map(|cell| self.graph.members(cell.stored));
        spots.map(|spot| self.graph.spots.spots[spot].object)
    }

    /// What reaches other threads by a join, a pipe or an exit handler.
    pub fn passed_between_threads(&self) -> impl Iterator<Item = SpotId> + '_ {
        let Channels { thread_results, sent, at_exit, .. } = self.channels;
        [thread_results, sent, at_exit].into_iter().flat_map(|channel| self.graph.members(channel))
    }

    /// Whether `a_size` bytes at `a` and `b_size` bytes at `b` may be the same memory.
    pub fn may_touch(&self, (a, a_size): (SpotId, i64), (b, b_size): (SpotId, i64)) -> bool {
        use super::spots::Origin::{Anywhere, Member};
        let spots = self.spots();
        let (x, y) = (spots.spots[a], spots.spots[b]);
        let is_lost = |spot: SpotId| spots.objects[spots.spots[spot].object].escaped;
        let overlap =
            || x.member.zip(y.member).is_none_or(|(x, y)| spots.layout.share_memory(x, y));
        match (spots.origin(a), spots.origin(b)) {
            (Anywhere, Anywhere | Member(_)) | (Member(_), Anywhere) => true,
            (Anywhere, _) => is_lost(b),
            (_, Anywhere) => is_lost(a),
            (Member(_), Member(_)) => overlap(),
            (Member(_), _) => is_lost(b) && overlap(),
            (_, Member(_)) => is_lost(a) && overlap(),
            _ => x.object == y.object && x.offsets.touches(a_size, y.offsets, b_size),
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
