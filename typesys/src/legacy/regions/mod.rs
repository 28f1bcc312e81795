//! Regions: the creation points that each value may come from, by inclusion constraints.
//!
//! The constraints of a function are polymorphic. They are instantiated for each call where the
//! budget allows, and the call graph is found along with them.

mod allocators;
mod calls;
mod cloning;
mod entries;
mod exchange;
mod generate;
mod graph;
pub mod layout;
pub mod offsets;
mod outside;
mod punning;
mod query;
mod signatures;
pub mod spots;

pub use query::RegionId;

use crate::Options;
use crate::models::Models;
use crate::outline::{Outline, Outlines};
use crate::small_set::SmallSet;
use cloning::Cloning;
use graph::{Graph, NodeId, RuleId};
use index_vec::{IndexVec, define_index_type};
use layout::Layout;
use lock2race_ir::*;
use rustc_hash::{FxHashMap, FxHashSet};
use signatures::{SignatureId, Signatures};
use smallvec::SmallVec;
use spots::{ShapeId, Shift, SpotId, Spots};

define_index_type! { pub struct InstanceId = u32; }

/// Programs up to this many instructions get the most precise treatment everywhere.
const SMALL_PROGRAM: u64 = 5_000;

/// A function with region variables of its own.
pub struct Instance {
    pub function: FunctionId,
    /// The one call that a clone was made for.
    pub parent: Option<CallId>,
    pub constants: Box<[Option<i64>]>,
    /// By the number of the call. One that cannot be reached has no target.
    pub calls: Vec<Resolved>,
    first_node: NodeId,
    result: NodeId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CallId {
    pub instance: InstanceId,
    pub number: u32,
}

#[derive(Clone, Default)]
pub struct Resolved {
    pub targets: SmallVec<[Target; 1]>,
    pub callbacks: Vec<(Role, InstanceId)>,
    /// Whether the targets include functions that only have a fitting signature.
    pub guessed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    Body(InstanceId),
    /// A function with a model, or without a body.
    Library(FunctionId),
    /// A function that the program does not name.
    Unknown,
}

/// Why a function is handed to a library.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    Thread,
    Once,
    Now,
    ProcessExit,
    ThreadExit,
    /// The argument of `pthread_atfork` at this position.
    Fork(u8),
    Signal,
    /// Code that is not known may run it at any time.
    Foreign,
    /// A library may run it in this call, having been given it in another.
    Kept,
}

/// What to do with each spot that reaches a node.
#[derive(Clone, Copy)]
enum Rule {
    Project {
        shape: ShapeId,
        dest: NodeId,
    },
    Load {
        shape: ShapeId,
        dest: NodeId,
    },
    Store {
        shape: ShapeId,
        source: NodeId,
    },
    Shift {
        shift: Shift,
        dest: NodeId,
    },
    Call(CallId),
    Callback {
        call: CallId,
        role: Role,
        signature: SignatureId,
        arguments: [Option<NodeId>; 2],
    },
    /// Functions that reach the node can be called from outside.
    Expose(Option<CallId>),
    /// Once the node is unknown, so can the lost functions of this signature.
    ExposeLost(CallId, SignatureId),
    /// Once the node is unknown, members of this type are reached without their names.
    Reinterpret(TypeId),
    /// Passes on the spots that are not in an array of `ty`.
    Unless {
        ty: TypeId,
        dest: NodeId,
    },
    /// Unknown code is given the object as `void *`.
    HandOver(CallId),
    /// The C library reads or fills the object, now or later.
    Buffer,
    /// The call may run what its library was given before.
    RunLater(CallId),
    /// Once the node is unknown, `other` escapes.
    LoseWith {
        other: NodeId,
    },
}

pub struct Regions<'p> {
    pub program: &'p Program,
    pub models: &'p Models,
    pub outlines: &'p Outlines<'p>,
    pub instances: IndexVec<InstanceId, Instance>,
    pub main: Option<InstanceId>,
    /// In the order in which they run.
    pub constructors: Vec<InstanceId>,
    pub destructors: Vec<InstanceId>,
    /// What a library's clients can call.
    pub entries: Vec<InstanceId>,
    pub is_small: bool,
    /// Whether an unknown function was taken to return new memory.
    pub trusts_allocators: bool,
    /// Whether it calls a function without a body that no system header declares.
    lacks_own_code: bool,
    maybe_allocators: Vec<CallId>,
    reinterpreted: FxHashSet<TypeId>,
    /// The members of what unknown code was given, and may write at any later time.
    pub kept_members: FxHashSet<layout::Member>,
    kept_types: FxHashSet<TypeId>,
    /// Whether it was also given an object that may be any lost one.
    pub keeps_lost_objects: bool,
    kept_callbacks: FxHashMap<&'p str, NodeId>,
    libraries_of: FxHashMap<FunctionId, SmallSet<&'p str>>,
    filled_types: FxHashSet<TypeId>,
    /// The calls that hand a library a lock function itself, as a callback.
    pub handed_primitives: Vec<(CallId, FunctionId)>,
    graph: Graph<'p>,
    cloning: Cloning,
    rules: IndexVec<RuleId, Rule>,
    shared_instances: FxHashMap<FunctionId, InstanceId>,
    slots: IndexVec<FunctionId, Option<generate::Slots>>,
    ungenerated: Vec<InstanceId>,
    uninitialised: Vec<GlobalId>,
    address_nodes: FxHashMap<SpotId, NodeId>,
    bound: FxHashSet<(CallId, Option<Role>, FunctionId)>,
    /// Pointer calls that met a function of another signature.
    mismatched: Vec<(CallId, FunctionId)>,
    channels: Channels,
    queries: query::Queries,
}

/// Values that travel through the C library.
struct Channels {
    variable_arguments: NodeId,
    thread_specific: NodeId,
    thread_results: NodeId,
    /// Every thread that is started.
    threads: NodeId,
    /// Every signal handler that is installed.
    handlers: NodeId,
    /// Holds the memory of the C library.
    library: NodeId,
    /// What is written to files and pipes.
    sent: NodeId,
    /// The arguments of exit handlers.
    at_exit: NodeId,
}

pub fn outlines<'p>(program: &'p Program, models: &Models) -> Outlines<'p> {
    let outline = |(id, function): (FunctionId, &'p Function)| {
        let body = function.body.as_ref().filter(|_| models.of(id).is_none())?;
        Some(Outline::new(&program.types, id, body))
    };
    program.functions.iter_enumerated().map(outline).collect()
}

impl<'p> Regions<'p> {
    pub fn solve(
        program: &'p Program,
        models: &'p Models,
        outlines: &'p Outlines<'p>,
        options: &Options,
    ) -> Self {
        let size: u64 = outlines.iter().flatten().map(|outline| u64::from(outline.size)).sum();
        let is_small = size <= SMALL_PROGRAM && options.as_if == crate::Scale::Actual;
        let limit = match size {
            _ if is_small => 96,
            ..=100_000 => 16,
            _ => 6,
        };
        let layout = Layout::new(program, models);
        let signatures = Signatures::new(program, outlines, &layout);
        let mut graph = Graph::new(Spots::new(layout), signatures, limit, is_small);
        let mut channel = || graph.node(graph::Filter::Anything);
        let channels = Channels {
            variable_arguments: channel(),
            thread_specific: channel(),
            thread_results: channel(),
            threads: channel(),
            handlers: channel(),
            library: channel(),
            sent: channel(),
            at_exit: channel(),
        };
        let mut regions = Self {
            program,
            models,
            outlines,
            instances: IndexVec::new(),
            main: None,
            constructors: Vec::new(),
            destructors: Vec::new(),
            entries: Vec::new(),
            is_small,
            trusts_allocators: false,
            lacks_own_code: false,
            maybe_allocators: Vec::new(),
            reinterpreted: FxHashSet::default(),
            kept_members: FxHashSet::default(),
            kept_types: FxHashSet::default(),
            keeps_lost_objects: false,
            kept_callbacks: FxHashMap::default(),
            filled_types: FxHashSet::default(),
            libraries_of: FxHashMap::default(),
            handed_primitives: Vec::new(),
            graph,
            cloning: Cloning::new(program, models, outlines, size, is_small),
            rules: IndexVec::new(),
            shared_instances: FxHashMap::default(),
            slots: outlines.iter().map(|_| None).collect(),
            ungenerated: Vec::new(),
            uninitialised: Vec::new(),
            address_nodes: FxHashMap::default(),
            bound: FxHashSet::default(),
            mismatched: Vec::new(),
            channels,
            queries: query::Queries::default(),
        };
        regions.add_roots(options);
        regions.propagate();
        while regions.fill_gaps() {
            regions.propagate();
        }
        regions
    }

    fn propagate(&mut self) {
        loop {
            if let Some(instance) = self.ungenerated.pop() {
                self.generate(instance);
            } else if let Some(global) = self.uninitialised.pop() {
                self.initialise(global);
            } else if let Some((spots, rules)) = self.graph.step() {
                for rule in rules {
                    spots.iter().for_each(|spot| self.apply(self.rules[rule], *spot));
                }
            } else {
                return;
            }
        }
    }

    fn require(&mut self, node: NodeId, rule: Rule) {
        let id = self.rules.push(rule);
        for spot in self.graph.watch(node, id) {
            self.apply(rule, spot);
        }
    }

    fn apply(&mut self, rule: Rule, spot: SpotId) {
        let graph = &mut self.graph;
        let spot = match rule {
            Rule::Project { .. } | Rule::Load { .. } | Rule::Store { .. } => {
                graph.affordable(spot, false)
            }
            Rule::Shift { .. } => graph.affordable(spot, true),
            _ => spot,
        };
        match rule {
            Rule::Project { shape, dest } => {
                if let Some(spot) = graph.spots.project(spot, shape) {
                    graph.add(dest, spot);
                }
            }
            Rule::Load { shape, dest } => {
                if let Some(spot) = graph.spots.project(spot, shape) {
                    let cell = graph.cell(spot);
                    graph.include(cell.loaded, dest);
                }
            }
            Rule::Store { shape, source } => {
                if let Some(spot) = graph.spots.project(spot, shape) {
                    let cell = graph.cell(spot);
                    graph.include(source, cell.stored);
                }
            }
            Rule::Shift { shift, dest } => {
                if let Some(spot) = graph.spots.shift(spot, shift) {
                    graph.add(dest, spot);
                }
            }
            Rule::Call(call) => self.call_through(call, spot),
            Rule::Callback { call, signature, .. } if spot == spots::ANYWHERE => {
                self.instances[call.instance].calls[call.number as usize].guessed = true;
                let lost = graph.lost_functions(signature);
                self.require(lost, rule);
            }
            Rule::Callback { call, role, arguments, .. } => {
                self.call_back(call, role, arguments, spot)
            }
            Rule::Expose(call) => self.expose_function(call, spot),
            Rule::ExposeLost(call, signature) => {
                if spot == spots::ANYWHERE {
                    let mut lost = graph.lost_functions(signature);
                    if signature == signatures::UNTYPED {
                        let all = std::mem::replace(&mut lost, graph.node(graph::Filter::Untyped));
                        graph.include(all, lost);
                    }
                    self.require(lost, Rule::Expose(Some(call)));
                }
            }
            Rule::Reinterpret(ty) => self.lose_members_of_type(ty, spot),
            Rule::Unless { ty, dest } => {
                if !graph.spots.is_among(spot, ty) {
                    graph.add(dest, spot);
                }
            }
            Rule::RunLater(call) => self.run_later(call, spot),
            Rule::Buffer => self.use_as_buffer(spot),
            Rule::HandOver(call) => self.hand_over_object(call, spot),
            Rule::LoseWith { other } => {
                use spots::Origin::{Anywhere, Member};
                if matches!(graph.spots.origin(spot), Anywhere | Member(_)) {
                    graph.include(other, graph::ESCAPE);
                }
            }
        }
    }

    pub fn outline(&self, instance: InstanceId) -> &'p Outline<'p> {
        let outline = self.outlines[self.instances[instance].function].as_ref();
        outline.expect("only functions with a body have instances")
    }

    pub fn call(&self, call: CallId) -> &'p Call {
        self.outline(call.instance).calls[call.number as usize].1
    }

    pub fn site(&self, call: CallId) -> Site {
        self.outline(call.instance).calls[call.number as usize].0
    }

    pub fn resolved(&self, call: CallId) -> &Resolved {
        &self.instances[call.instance].calls[call.number as usize]
    }

    pub fn calls_of(&self, instance: InstanceId) -> impl Iterator<Item = CallId> + use<> {
        let count = self.instances[instance].calls.len() as u32;
        (0..count).map(move |number| CallId { instance, number })
    }

    /// The value of an operand, when it is the same in every run of the instance.
    pub fn constant(&self, instance: InstanceId, operand: Operand) -> Option<i64> {
        self.outline(instance).constant(operand, &self.instances[instance].constants)
    }

    pub fn allocates(&self, function: FunctionId) -> bool {
        self.cloning.allocates(function)
    }

    pub fn is_recursive(&self, function: FunctionId) -> bool {
        self.cloning.is_recursive(function)
    }
}
