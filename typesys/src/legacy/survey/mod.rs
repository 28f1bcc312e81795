//! What holds for the whole program, whatever the path: who calls whom, when, and what they write.

mod arguments;
pub mod footprints;
mod fresh;
mod timing;
pub mod writes;

pub use timing::Runner;

use crate::components::{Components, closure};
use crate::flow::Flow;
use crate::legacy::regions::spots::{ObjectId, Origin};
use crate::legacy::regions::{CallId, InstanceId, RegionId, Regions, Role, Target};
use crate::models::Model;
use fixedbitset::FixedBitSet;
use index_vec::IndexVec;
use lock2race_ir::*;
use std::cell::OnceCell;
use std::rc::Rc;

/// One way into an instance. Without a role it is an ordinary call.
#[derive(Clone, Copy)]
pub struct Edge {
    pub call: CallId,
    pub role: Option<Role>,
    pub callee: InstanceId,
}

impl Edge {
    /// Whether the callee may run before the call returns, on the caller's thread.
    pub fn is_nested(&self) -> bool {
        matches!(self.role, None | Some(Role::Once | Role::Now | Role::Foreign | Role::Kept))
    }
}

pub struct Survey<'p> {
    pub program: &'p Program,
    pub regions: Regions<'p>,
    pub callers: IndexVec<InstanceId, Vec<Edge>>,
    /// Each call that may reach a function without a body, or with a model.
    pub library_calls: Vec<(CallId, FunctionId, Option<Model>)>,
    /// The functions that were handed to a library.
    pub callbacks: Vec<Edge>,
    flows: IndexVec<FunctionId, OnceCell<Rc<Flow>>>,
    /// The globals of each name.
    pub namesakes: OnceCell<rustc_hash::FxHashMap<&'p str, Vec<GlobalId>>>,
    timing: timing::Timing,
    shared: FixedBitSet,
    writes: writes::Writes,
}

impl<'p> Survey<'p> {
    pub fn new(regions: Regions<'p>) -> Self {
        let mut survey = Self {
            program: regions.program,
            callers: regions.instances.iter().map(|_| Vec::new()).collect(),
            library_calls: Vec::new(),
            callbacks: Vec::new(),
            flows: regions.outlines.iter().map(|_| OnceCell::new()).collect(),
            namesakes: OnceCell::new(),
            timing: timing::Timing::default(),
            shared: FixedBitSet::new(),
            writes: writes::Writes::default(),
            regions,
        };
        survey.list_calls();
        survey.time_instances();
        survey.find_shared_objects();
        survey.index_writes();
        survey
    }

    fn list_calls(&mut self) {
        let regions = &self.regions;
        for call in regions.instances.indices().flat_map(|instance| regions.calls_of(instance)) {
            let resolved = regions.resolved(call);
            for target in &resolved.targets {
                match *target {
                    Target::Body(callee) => {
                        self.callers[callee].push(Edge { call, role: None, callee })
                    }
                    Target::Library(function) => {
                        self.library_calls.push((call, function, regions.models.of(function)));
                    }
                    Target::Unknown => {}
                }
            }
            for &(role, callee) in &resolved.callbacks {
                let edge = Edge { call, role: Some(role), callee };
                self.callers[callee].push(edge);
                self.callbacks.push(edge);
            }
        }
    }

    /// The components of the call graph over the edges that `keep` picks, callees first.
    pub fn components(&self, keep: impl Fn(&Edge) -> bool) -> Components {
        let edges = self.callers.iter().flatten().filter(|edge| keep(edge));
        Components::new(
            self.callers.len(),
            edges.map(|e| (e.call.instance.index(), e.callee.index())),
        )
    }

    /// The instances that may be running, on one thread, while one of `starts` does.
    pub fn callers_of(&self, starts: impl IntoIterator<Item = InstanceId>) -> FixedBitSet {
        closure(self.callers.len(), starts.into_iter().map(InstanceId::index), |instance| {
            let edges = self.callers[instance].iter().filter(|edge| edge.is_nested());
            edges.map(|edge| edge.call.instance.index())
        })
    }

    pub fn handed_over(&self, role: Role) -> impl Iterator<Item = Edge> + '_ {
        self.callbacks.iter().copied().filter(move |edge| edge.role == Some(role))
    }

    pub fn calls_to(&self, wanted: impl Fn(Model) -> bool) -> Vec<(CallId, Model)> {
        let modelled =
            self.library_calls.iter().filter_map(|(call, _, model)| Some((*call, (*model)?)));
        modelled.filter(|(_, model)| wanted(*model)).collect()
    }

    pub fn flow(&self, instance: InstanceId) -> &Rc<Flow> {
        let function = self.regions.instances[instance].function;
        self.flows[function].get_or_init(|| Rc::new(Flow::new(self.regions.outline(instance))))
    }

    fn find_shared_objects(&mut self) {
        let mut handed = Vec::new();
        for (call, model) in self.calls_to(|model| matches!(model, Model::Spawn(_))) {
            if let Model::Spawn(crate::models::Spawn { argument: Some(position), .. }) = model {
                let region = self.regions.of_argument(call, position);
                handed.extend(self.regions.members(region).iter());
            }
        }
        let spots = self.regions.spots();
        let handed = handed.into_iter().chain(self.regions.passed_between_threads());
        let named = spots.origins.iter().filter(|(id, origin)| match origin {
            Origin::Anywhere | Origin::Member(_) => true,
            Origin::Global(global) if !self.program.globals[*global].thread_local => true,
            _ => spots.objects[*id].escaped,
        });
        let roots = named.map(|(id, _)| id).chain(handed.map(|spot| spots.spots[spot].object));
        self.shared = closure(spots.objects.len(), roots.map(ObjectId::index), |object| {
            self.regions.pointees(object.into()).map(ObjectId::index)
        });
    }

    /// Whether a thread other than the one that made an object can get its address.
    pub fn is_shared(&self, object: ObjectId) -> bool {
        match self.regions.spots().origins[object] {
            _ if object.index() < self.shared.len() => self.shared.contains(object.index()),
            Origin::Global(_) => !self.is_thread_local(object),
            Origin::Stack(..) => false,
            _ => true,
        }
    }

    pub fn may_be_shared(&self, region: RegionId) -> bool {
        let spots = &self.regions.spots().spots;
        self.regions.members(region).iter().any(|spot| self.is_shared(spots[*spot].object))
    }

    pub fn is_thread_local(&self, object: ObjectId) -> bool {
        matches!(self.regions.spots().origins[object], Origin::Global(global)
            if self.program.globals[global].thread_local)
    }

    /// Whether a creation point makes at most one object in a whole run.
    pub fn is_single(&self, object: ObjectId) -> bool {
        match self.regions.spots().origins[object] {
            Origin::Anywhere | Origin::Member(_) | Origin::Library => false,
            Origin::Global(global) => !self.program.globals[global].thread_local,
            Origin::Function(_) | Origin::FirstThread => true,
            Origin::Stack(instance, _) => self.runs_once(instance),
            Origin::Heap(instance, number) | Origin::Thread(instance, number) => {
                self.happens_once(CallId { instance, number })
            }
        }
    }
}
