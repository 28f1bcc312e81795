//! The inclusion constraints as a graph, and the memory cells that its nodes stand for.
//!
//! A set that grows too large gives up its members: they *escape*, and [`ANYWHERE`] takes their
//! place. The members of an escaped object share one cell with the same member of all others.

use super::offsets::Offsets;
use super::signatures::{SignatureId, Signatures, UNTYPED};
use super::spots::{ANYWHERE, ObjectId, Origin, Spot, SpotId, Spots};
use crate::budget::{FUNCTIONS_BESIDE_UNKNOWN, POINTS_TO, PRECIOUS_TARGETS, SPREAD_CELLS};
use index_vec::{IndexVec, define_index_type};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;
use std::collections::VecDeque;

define_index_type! { pub struct NodeId = u32; }
define_index_type! { pub struct RuleId = u32; }

/// Whatever flows here escapes.
pub const ESCAPE: NodeId = NodeId::from_raw_unchecked(0);
/// Holds [`ANYWHERE`].
pub const UNKNOWN: NodeId = NodeId::from_raw_unchecked(1);

/// Sets up to this size are searched; larger ones are indexed.
const SEARCHED: usize = 24;

type Batch = SmallVec<[SpotId; 8]>;

/// What a node's static type lets it hold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Filter {
    Anything,
    Functions(SignatureId),
    /// Those that a call with this signature can be meant for.
    Callees(SignatureId),
    /// Those that the program makes untyped addresses of.
    Untyped,
    Locks,
    Data,
}

impl Filter {
    fn is_code(self) -> Option<bool> {
        match self {
            Self::Anything => None,
            Self::Functions(_) | Self::Callees(_) | Self::Untyped => Some(true),
            Self::Locks | Self::Data => Some(false),
        }
    }
}

struct Node {
    spots: SmallVec<[SpotId; 4]>,
    index: FxHashSet<SpotId>,
    targets: SmallVec<[NodeId; 4]>,
    rules: SmallVec<[RuleId; 4]>,
    /// How many of `spots` the targets and rules have seen.
    done: u32,
    /// The set's size, where a precious spot weighs less than another.
    weight: u32,
    filter: Filter,
    /// Whether it holds [`ANYWHERE`].
    is_vague: bool,
    queued: bool,
}

#[derive(Clone, Copy)]
pub struct Cell {
    pub stored: NodeId,
    /// What was stored here or in an overlapping cell.
    pub loaded: NodeId,
}

/// Offsets, and whether they are reached without naming a member.
type CellKey = (Offsets, bool);

#[derive(Default)]
struct Contents {
    exact: Vec<(CellKey, Cell)>,
    spread: Vec<(CellKey, Cell)>,
    /// The spots with a member that have a cell.
    members: Vec<SpotId>,
    /// Whether unknown code may load and store here without naming a member.
    exposed: bool,
}

pub struct Graph<'p> {
    pub spots: Spots<'p>,
    pub signatures: Signatures<'p>,
    nodes: IndexVec<NodeId, Node>,
    queue: VecDeque<NodeId>,
    /// The spots of [`ESCAPE`].
    lost: fixedbitset::FixedBitSet,
    edges: FxHashSet<(NodeId, NodeId)>,

    cells: FxHashMap<(ObjectId, CellKey), Cell>,
    cell_of_spot: Vec<Option<Cell>>,
    contents: Vec<Contents>,
    lost_functions: FxHashMap<SignatureId, NodeId>,
    limit: u32,
}

impl<'p> Graph<'p> {
    pub fn new(spots: Spots<'p>, signatures: Signatures<'p>) -> Self {
        let mut graph = Self {
            spots,
            signatures,
            nodes: IndexVec::new(),
            queue: VecDeque::new(),
            lost: Default::default(),
            edges: FxHashSet::default(),

            cells: FxHashMap::default(),
            cell_of_spot: Vec::new(),
            contents: Vec::new(),
            lost_functions: FxHashMap::default(),
            limit: POINTS_TO * PRECIOUS_TARGETS,
        };
        graph.node(Filter::Anything);
        graph.node_with(ANYWHERE);
        graph
    }

    /// Holds the functions that have escaped, of those that a call with this signature can reach.
    pub fn lost_functions(&mut self, signature: SignatureId) -> NodeId {
        if let Some(known) = self.lost_functions.get(&signature) {
            return *known;
        }
        let node = self.node(Filter::Callees(signature));
        self.lost_functions.insert(signature, node);
        if signature != UNTYPED {
            let all = self.lost_functions(UNTYPED);
            self.include(all, node);
        }
        node
    }

    pub fn node(&mut self, filter: Filter) -> NodeId {
        self.nodes.push(Node {
            spots: SmallVec::new(),
            index: FxHashSet::default(),
            targets: SmallVec::new(),
            rules: SmallVec::new(),
            done: 0,
            weight: 0,
            filter,
            is_vague: false,
            queued: false,
        })
    }

    pub fn node_with(&mut self, spot: SpotId) -> NodeId {
        let node = self.node(Filter::Anything);
        self.add(node, spot);
        node
    }

    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }

    /// Whether `node` keeps `spot` however large it grows.
    fn always_keeps(&self, node: &Node, spot: SpotId) -> bool {
        spot == ANYWHERE
            || !matches!(node.filter, Filter::Anything | Filter::Data)
                && self.spots.is_precious(spot)
    }

    /// Whether [`ANYWHERE`] already stands for a function in `node`.
    fn implies(&self, node: &Node, spot: SpotId) -> bool {
        node.is_vague
            && spot != ANYWHERE
            && matches!(node.filter, Filter::Functions(_))
            && self.lost.contains(spot.index())
    }

    /// The spots of a node, without those that [`ANYWHERE`] has replaced.
    pub fn members(&self, node: NodeId) -> impl Iterator<Item = SpotId> + '_ {
        let node = &self.nodes[node];
        let full = node.weight > self.limit;
        node.spots.iter().copied().filter(move |spot| !full || self.always_keeps(node, *spot))
    }

    pub fn add(&mut self, id: NodeId, spot: SpotId) {
        let node = &self.nodes[id];
        if node.weight > self.limit
            && self.lost.contains(spot.index())
            && !self.always_keeps(node, spot)
        {
            return;
        }
        let is_admitted = match (node.filter, self.spots.function_at(spot)) {
            (Filter::Anything, _) => true,

            (Filter::Functions(signature), Some(function)) => {
                !self.implies(node, spot) && self.signatures.may_hold(signature, function)
            }
            (Filter::Callees(signature), Some(function)) => {
                self.signatures.may_call(signature, function)
            }
            (Filter::Untyped, Some(function)) => self.signatures.loses_type(function),
            (Filter::Functions(_) | Filter::Callees(_) | Filter::Untyped, None) => spot == ANYWHERE,
            (Filter::Locks | Filter::Data, function) => function.is_none(),
        };
        let is_known = || match node.spots.len() {
            0..=SEARCHED => node.spots.contains(&spot),
            _ => node.index.contains(&spot),
        };
        if !is_admitted || is_known() {
            return;
        }
        if node.is_vague
            && node.spots.len() > FUNCTIONS_BESIDE_UNKNOWN
            && matches!(node.filter, Filter::Functions(_))
        {
            return self.add(ESCAPE, spot);
        }
        if id == ESCAPE || self.always_keeps(node, spot) {
            return self.insert(id, spot);
        }
        if node.weight > self.limit {
            return self.add(ESCAPE, spot);
        }
        let light = node.filter == Filter::Anything && self.spots.is_precious(spot);
        self.nodes[id].weight += if light { 1 } else { PRECIOUS_TARGETS };
        self.insert(id, spot);
        if self.nodes[id].weight > self.limit {
            for spot in self.nodes[id].spots.clone() {
                if !self.always_keeps(&self.nodes[id], spot) {
                    self.add(ESCAPE, spot);
                }
            }
            self.add(id, ANYWHERE);
        }
    }

    fn insert(&mut self, id: NodeId, spot: SpotId) {
        if id == ESCAPE {
            self.lost.grow_and_insert(spot.index());
        }
        let node = &mut self.nodes[id];
        node.spots.push(spot);
        node.is_vague |= spot == ANYWHERE;
        match node.spots.len() {
            0..=SEARCHED => {}
            length if length == SEARCHED + 1 => {
                node.index.extend(&node.spots);
            }
            _ => _ = node.index.insert(spot),
        }
        if !std::mem::replace(&mut node.queued, true) {
            self.queue.push_back(id);
        }
    }

    /// The spots from `range` of a node's list that are still worth passing on.
    fn passed_on(&self, id: NodeId, range: std::ops::Range<usize>) -> Batch {
        let node = &self.nodes[id];
        let full = node.weight > self.limit;
        let spots = node.spots[range].iter().copied();
        spots
            .filter(|spot| (!full || self.always_keeps(node, *spot)) && !self.implies(node, *spot))
            .collect()
    }

    /// Requires `to` to include `from`.
    pub fn include(&mut self, from: NodeId, to: NodeId) {
        // Not even an unknown address passes between pointers to data and pointers to code.
        let is_code = [from, to].map(|node| self.nodes[node].filter.is_code());
        if matches!(is_code, [Some(a), Some(b)] if a != b) {
            return;
        }
        let targets = &self.nodes[from].targets;
        let known = match targets.len() {
            0..SEARCHED => targets.contains(&to),
            _ => targets[..SEARCHED].contains(&to) || !self.edges.insert((from, to)),
        };
        if from == to || known {
            return;
        }
        self.nodes[from].targets.push(to);
        for spot in self.passed_on(from, 0..self.nodes[from].done as usize) {
            self.add(to, spot);
        }
    }

    /// Attaches a rule, and returns the spots that it has missed.
    pub fn watch(&mut self, node: NodeId, rule: RuleId) -> Batch {
        self.nodes[node].rules.push(rule);
        self.passed_on(node, 0..self.nodes[node].done as usize)
    }

    /// Passes on the new spots of one node, and returns them with the rules that must see them.
    pub fn step(&mut self) -> Option<(Batch, SmallVec<[RuleId; 4]>)> {
        let id = self.queue.pop_front()?;
        let node = &mut self.nodes[id];
        let fresh = node.done as usize..node.spots.len();
        node.done = fresh.end as u32;
        node.queued = false;
        let spots = self.passed_on(id, fresh);
        if id == ESCAPE {
            spots.iter().for_each(|spot| self.escape(*spot));
        }
        for index in 0..self.nodes[id].targets.len() {
            let target = self.nodes[id].targets[index];
            spots.iter().for_each(|spot| self.add(target, *spot));
        }
        Some((spots, self.nodes[id].rules.clone()))
    }

    fn contents(&mut self, object: ObjectId) -> &mut Contents {
        if self.contents.len() <= object.index() {
            self.contents.resize_with(object.index() + 1, Contents::default);
        }
        &mut self.contents[object.index()]
    }

    /// What to go on from in place of `id`. Cells that overlap cost an edge for each pair, so an
    /// object that has many is reached by its members' names, as if the pointer were not known.
    pub fn affordable(&mut self, id: SpotId, is_shifted: bool) -> SpotId {
        let spot = self.spots.spots[id];
        let contents = self.contents.get(spot.object.index());
        if contents.is_none_or(|contents| contents.spread.len() < SPREAD_CELLS)
            || self.spots.objects[spot.object].typed && spot.offsets.is_exact() && !is_shifted
        {
            return id;
        }
        self.add(ESCAPE, id);
        ANYWHERE
    }

    /// The cell at a spot. [`ANYWHERE`] loses what is stored, and may give anything back.
    pub fn cell(&mut self, id: SpotId) -> Cell {
        if id == ANYWHERE {
            return Cell { stored: ESCAPE, loaded: UNKNOWN };
        }
        if let Some(Some(cell)) = self.cell_of_spot.get(id.index()) {
            return *cell;
        }
        let spot = self.spots.spots[id];
        let key = (spot.offsets, spot.member.is_none());
        let cell = match self.cells.get(&(spot.object, key)) {
            Some(cell) => *cell,
            None => self.new_cell(id, key),
        };
        if self.cell_of_spot.len() <= id.index() {
            self.cell_of_spot.resize(id.index() + 1, None);
        }
        self.cell_of_spot[id.index()] = Some(cell);
        if spot.member.is_some() {
            self.contents(spot.object).members.push(id);
            if self.spots.objects[spot.object].escaped {
                self.share_member(id);
            }
        }
        cell
    }

    fn new_cell(&mut self, id: SpotId, key: CellKey) -> Cell {
        let spot = self.spots.spots[id];
        let member = spot.member.filter(|member| !self.spots.layout.is_mixed(*member));
        let ty = member.map(|member| self.spots.layout.describe(member));
        let in_struct = ty.filter(|(record, _)| !self.spots.layout.types.records[*record].is_union);
        let filter = in_struct.map_or(Filter::Anything, |(_, field)| self.filter(field.ty));
        let stored = self.node(filter);
        let is_shared = matches!(self.spots.origin(id), Origin::Member(_));
        let cell = Cell { stored, loaded: if is_shared { stored } else { self.node(filter) } };
        self.include(cell.stored, cell.loaded);
        for other in self.overlapping(spot.object, key.0) {
            self.include(other.stored, cell.loaded);
            self.include(cell.stored, other.loaded);
        }
        self.cells.insert((spot.object, key), cell);
        let contents = self.contents(spot.object);
        if key.0.is_exact() { &mut contents.exact } else { &mut contents.spread }.push((key, cell));
        if contents.exposed && key.1 {
            self.expose_cell(cell);
        }
        if let Origin::Member(member) = self.spots.origin(id) {
            for other in self.spots.layout.overlaid(member).to_vec() {
                let other = self.spots.origins.find(&Origin::Member(other));
                if let Some(other) = other.and_then(|other| self.all_cells(other).next()) {
                    self.include(other.loaded, cell.stored);
                    self.include(cell.loaded, other.stored);
                }
            }
        }
        cell
    }

    fn overlapping(&self, object: ObjectId, offsets: Offsets) -> Vec<Cell> {
        let Some(contents) = self.contents.get(object.index()) else { return Vec::new() };
        let listed = contents.spread.iter().chain(match offsets.is_exact() {
            true => &[][..],
            false => &contents.exact[..],
        });
        let mut cells: Vec<Cell> =
            listed.filter(|(key, _)| key.0.overlaps(offsets)).map(|(_, cell)| *cell).collect();
        if offsets.is_exact() {
            cells.extend(
                [false, true].iter().filter_map(|raw| self.cells.get(&(object, (offsets, *raw)))),
            );
        }
        cells
    }

    /// Gives a value to each member that is read from unknown objects and that nothing sets.
    pub fn fill_empty_members(&mut self) -> bool {
        let members =
            self.spots.origins.iter().filter(|(_, origin)| matches!(origin, Origin::Member(_)));
        let cells = members.flat_map(|(object, _)| self.all_cells(object));
        let empty: Vec<NodeId> = cells
            .map(|cell| cell.stored)
            .filter(|node| self.nodes[*node].spots.is_empty())
            .collect();
        empty.iter().for_each(|node| self.add(*node, ANYWHERE));
        !empty.is_empty()
    }

    /// All that an object may hold.
    pub fn all_cells(&self, object: ObjectId) -> impl Iterator<Item = Cell> + '_ {
        let contents = self.contents.get(object.index()).into_iter();
        contents.flat_map(|contents| contents.exact.iter().chain(&contents.spread)).map(|c| c.1)
    }

    pub fn spots_of(&self, node: NodeId) -> impl Iterator<Item = Spot> + '_ {
        self.members(node).map(|spot| self.spots.spots[spot])
    }

    /// The nodes that a load from `spot` reads, once the constraints are solved.
    pub fn read_at(&self, spot: Spot) -> Vec<NodeId> {
        if let Some(Some(cell)) =
            self.spots.spots.find(&spot).and_then(|id| self.cell_of_spot.get(id.index()))
        {
            return vec![cell.loaded];
        }
        let mut nodes: Vec<NodeId> =
            self.overlapping(spot.object, spot.offsets).iter().map(|cell| cell.stored).collect();
        let is_exposed =
            self.contents.get(spot.object.index()).is_some_and(|contents| contents.exposed);
        match spot.member {
            Some(member)
                if self.spots.objects[spot.object].escaped
                    || matches!(self.spots.origins[spot.object], Origin::Member(_)) =>
            {
                let members = self.spots.layout.overlaid(member).iter().chain([&member]);
                let shared =
                    members.filter_map(|member| self.spots.origins.find(&Origin::Member(*member)));
                nodes.extend(
                    shared.flat_map(|object| self.all_cells(object)).map(|cell| cell.loaded),
                );
            }
            None if spot == Spot::ANYWHERE || is_exposed => nodes.push(UNKNOWN),
            _ => {}
        }
        nodes
    }

    pub fn filter(&self, ty: lock2race_ir::TypeId) -> Filter {
        use lock2race_ir::Type;
        let layout = &self.spots.layout;
        let Some(target) = layout.types.pointee(layout.element(ty)) else {
            return Filter::Anything;
        };
        match layout.types[target] {
            Type::Function { .. } => Filter::Functions(self.signatures.behind(ty)),
            Type::Void => Filter::Anything,
            _ if layout.is_lock(target) => Filter::Locks,
            _ => Filter::Data,
        }
    }

    fn expose_cell(&mut self, cell: Cell) {
        self.include(cell.loaded, ESCAPE);
        self.add(cell.loaded, ANYWHERE);
    }

    fn share_member(&mut self, id: SpotId) {
        let Some(member) = self.spots.spots[id].member else { return };
        let shared = self.spots.any_member(member);
        let (own, shared) = (self.cell(id), self.cell(shared));
        self.include(own.loaded, shared.stored);
        self.include(shared.loaded, own.stored);
    }

    fn escape(&mut self, id: SpotId) {
        let spot = self.spots.spots[id];
        match self.spots.origin(id) {
            Origin::Anywhere | Origin::Thread(..) | Origin::FirstThread | Origin::Library => return,
            Origin::Function(_) => {
                let lost = self.lost_functions(UNTYPED);
                return self.add(lost, id);
            }
            Origin::Member(_) => {}
            _ => self.escape_object(spot.object),
        }
        if let Some(member) = spot.member {
            let layout = &self.spots.layout;
            if layout.holds_address(layout.element(layout.describe(member).1.ty)) {
                let cell = self.cell(id);
                self.include(cell.loaded, ESCAPE);
                self.add(cell.stored, ANYWHERE);
            }
        } else if spot.offsets.stride != 1 {
            // The first member can be read through a pointer to the whole.
            self.cell(id);
        }
        if matches!(self.spots.origin(id), Origin::Member(_)) {
            return;
        }
        let contents = self.contents(spot.object);
        if !std::mem::replace(&mut contents.exposed, true) {
            let cells = contents.exact.iter().chain(&contents.spread);
            let raw: Vec<Cell> = cells.filter(|(key, _)| key.1).map(|(_, cell)| *cell).collect();
            raw.into_iter().for_each(|cell| self.expose_cell(cell));
        }
    }

    fn escape_object(&mut self, object: ObjectId) {
        if !std::mem::replace(&mut self.spots.objects[object].escaped, true) {
            for member in self.contents(object).members.clone() {
                self.share_member(member);
            }
        }
    }
}
