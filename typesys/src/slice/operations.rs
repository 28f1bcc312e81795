//! What each call does to gates, threads and the stack. Only this file asks the regions.

use super::Gate;
use crate::components::{Components, closure};
use crate::locks::{Kinds, Locks, Table};
use crate::models::{Mode, Model, Models, Success};
use crate::outline::{Outline, Outlines};
use crate::regions::spots::Origin;
use crate::regions::{self, CallId, Instance, InstanceId, Regions, Resolved, Role, Target};
use crate::survey::{Edge, Runner, Survey};
use crate::{LockId, LockKind, Options};
use fixedbitset::FixedBitSet;
use index_vec::IndexVec;
use lock2race_ir::{FunctionId, Program};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::{BTreeMap, BTreeSet};

/// A call of a function without a body. Gates are numbered as in [`Operations::gates`].
#[derive(Clone, Debug)]
pub enum Operation {
    /// `may_fail` is what a try or timed lock returns when it succeeds.
    Lock {
        gate: usize,
        mode: Mode,
        may_fail: Option<Success>,
    },
    Unlock(Released),
    /// Releases a mutex, and takes it again.
    Wait(Released),
    Once {
        gate: usize,
    },
    Spawn(Threads),
    Join {
        handle: usize,
    },
    ExitThread,
    SetJump,
    /// Is `longjmp`, or may call it for all that is known.
    Jump,
}

#[derive(Clone, Debug)]
pub struct Released {
    pub gates: Vec<usize>,
    /// The one gate that it surely is.
    pub sure: Option<usize>,
}

/// What one call starts in a whole run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Threads {
    One {
        handle: usize,
    },
    FromOneThread,
    /// Started by many threads, or in a call that a jump may cut short. Such threads are taken to
    /// run from the start.
    AtAnyTime,
}

pub struct Operations<'p> {
    outlines: Outlines<'p>,
    pub instances: IndexVec<InstanceId, Instance>,
    pub gates: Vec<Gate>,
    /// By call, and by the library function that it may reach.
    pub of_calls: BTreeMap<(CallId, Option<FunctionId>), Operation>,
    /// The constructors and `main`, in the order in which they run.
    pub first: Vec<InstanceId>,
    /// By function, the instances that code outside the program may run.
    pub outside: FxHashMap<FunctionId, Vec<InstanceId>>,
    /// The functions that the C library runs on a signal, a fork or an exit.
    pub handlers: FxHashSet<FunctionId>,
    /// What a signal or a fork runs, which a slice does not show where it happens.
    pub interrupts: BTreeSet<InstanceId>,
    /// Of the calls that return to their caller's thread.
    pub components: Components,
    pub cancels: bool,
}

impl<'p> Operations<'p> {
    pub fn new(program: &'p Program, options: &Options) -> Self {
        let models = Models::new(program, options);
        let outlines = regions::outlines(program, &models);
        let survey = Survey::new(Regions::solve(program, &models, &outlines, options), false);
        let (gates, of_calls) = Reader::new(&Locks::new(&survey)).read();
        let cancels = !survey.calls_to(|model| model == Model::Cancel).is_empty();
        let components = survey.components(|edge| edge.is_nested());
        let interrupts = interrupts(&survey).collect();
        let regions = survey.regions;
        let first = regions.constructors.iter().chain(&regions.main).copied().collect();
        let handed = survey
            .callbacks
            .iter()
            .filter(|edge| !matches!(edge.role, Some(Role::Thread | Role::Once | Role::Now)));
        let roots = regions.entries.iter().chain(&regions.destructors).copied();
        let mut outside: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for instance in roots.chain(handed.map(|edge| edge.callee)) {
            let known = outside.entry(regions.instances[instance].function).or_default();
            if !known.contains(&instance) {
                known.push(instance);
            }
        }
        let instances = regions.instances;
        let is_handler = |edge: &&Edge| !edge.is_nested() && edge.role != Some(Role::Thread);
        let handlers = survey.callbacks.iter().filter(is_handler);
        let handlers = handlers.map(|edge| instances[edge.callee].function).collect();
        // The regions borrow the first set of outlines.
        let outlines = regions::outlines(program, &models);
        Self {
            outlines,
            instances,
            gates,
            of_calls,
            first,
            outside,
            handlers,
            interrupts,
            components,
            cancels,
        }
    }

    pub fn outline(&self, function: FunctionId) -> &Outline<'p> {
        self.outlines[function].as_ref().expect("only functions with a body are run")
    }

    pub fn of_instance(&self, instance: InstanceId) -> impl Iterator<Item = &Operation> {
        let at = |number| (CallId { instance, number }, None);
        self.of_calls.range(at(0)..at(u32::MAX)).map(|(_, operation)| operation)
    }

    pub fn of_call(&self, call: CallId) -> impl Iterator<Item = &Operation> {
        let next = CallId { number: call.number + 1, ..call };
        self.of_calls.range((call, None)..(next, None)).map(|(_, operation)| operation)
    }

    /// The instances that may run before `instance` returns, called by it or by a library.
    pub fn callees(&self, instance: InstanceId) -> impl Iterator<Item = InstanceId> {
        self.instances[instance].calls.iter().flat_map(nested)
    }
}

pub fn nested(call: &Resolved) -> impl Iterator<Item = InstanceId> {
    bodies(call).chain(called_back(call))
}

pub fn bodies(call: &Resolved) -> impl Iterator<Item = InstanceId> {
    call.targets.iter().filter_map(|target| match target {
        Target::Body(callee) => Some(*callee),
        _ => None,
    })
}

pub fn called_back(call: &Resolved) -> impl Iterator<Item = InstanceId> {
    let is_nested = |role| matches!(role, Role::Once | Role::Now | Role::Foreign | Role::Kept);
    call.callbacks.iter().filter(move |callback| is_nested(callback.0)).map(|callback| callback.1)
}

pub fn started(call: &Resolved) -> impl Iterator<Item = InstanceId> {
    call.callbacks.iter().filter(|callback| callback.0 == Role::Thread).map(|callback| callback.1)
}

fn interrupts(survey: &Survey) -> impl Iterator<Item = InstanceId> {
    let edges = survey.callbacks.iter();
    let handlers = edges.filter(|edge| matches!(edge.role, Some(Role::Signal | Role::Fork(_))));
    handlers.map(|edge| edge.callee)
}

type Read = (Vec<Gate>, BTreeMap<(CallId, Option<FunctionId>), Operation>);

struct Reader<'p> {
    survey: &'p Survey<'p>,
    locks: Table<'p>,
    gates: BTreeMap<LockId, usize>,
    handles: FxHashMap<CallId, usize>,
    /// The instances that a signal or a fork may run, between any two statements of a slice.
    in_handlers: FixedBitSet,
    /// The instances that a function with a `setjmp` calls.
    under_landings: FixedBitSet,
}

impl<'p> Reader<'p> {
    fn new(locks: &'p Locks<'p>) -> Self {
        let survey = locks.survey;
        let instances = &survey.regions.instances;
        let callees =
            |at: usize| instances[at].calls.iter().flat_map(nested).map(InstanceId::index);
        let in_handlers =
            closure(instances.len(), interrupts(survey).map(InstanceId::index), callees);
        let landings = survey.calls_to(|model| model == Model::SetJump);
        let called = landings.iter().flat_map(|(call, _)| callees(call.instance.index()));
        let under_landings = closure(instances.len(), called, callees);
        let (gates, handles) = Default::default();
        Self { locks: Table::new(locks), survey, gates, handles, in_handlers, under_landings }
    }

    fn read(mut self) -> Read {
        let calls = self.survey.calls_to(|_| true);
        let gates = self.choose_gates(&calls);
        let spawns = calls.iter().filter(|(_, model)| matches!(model, Model::Spawn(_)));
        let single = spawns.map(|(call, _)| *call).filter(|call| self.survey.happens_once(*call));
        self.handles = single.zip(0..).collect();
        let mut of_calls = BTreeMap::new();
        for (call, function, model) in self.survey.library_calls.clone() {
            let operation = match model {
                Some(model) => self.operation(call, model, &calls),
                None => Some(Operation::Jump),
            };
            of_calls.extend(operation.map(|operation| ((call, Some(function)), operation)));
        }
        let regions = &self.survey.regions;
        for call in regions.instances.indices().flat_map(|instance| regions.calls_of(instance)) {
            if regions.resolved(call).targets.contains(&Target::Unknown) {
                of_calls.insert((call, None), Operation::Jump);
            }
        }
        (gates, of_calls)
    }

    /// The locks that exist once, and that some call surely takes.
    fn choose_gates(&mut self, calls: &[(CallId, Model)]) -> Vec<Gate> {
        let mut taken: BTreeMap<LockId, bool> = BTreeMap::new();
        for &(call, model) in calls {
            let (position, kind, mode) = match model {
                Model::Lock(acquire) => (acquire.lock, LockKind::Mutex, acquire.mode),
                Model::Once { control, .. } => (control, LockKind::Once, Mode::Exclusive),
                _ => continue,
            };
            if let (_, Some(lock)) = self.locks_at(call, position, kind) {
                *taken.entry(lock).or_default() |= mode == Mode::Shared;
            }
        }
        for &(call, model) in calls {
            if let Some(position) = released_argument(model)
                && self.in_handlers.contains(call.instance.index())
            {
                let (released, _) = self.locks_at(call, position, LockKind::Mutex);
                // A handler that is refused such a lock goes on to release its thread's hold.
                let refuses = |lock: &&LockId| self.locks[**lock].kinds.has(Kinds::ERROR_CHECKING);
                released.iter().filter(refuses).for_each(|lock| _ = taken.remove(lock));
            }
        }
        self.gates = taken.keys().copied().zip(0..).collect();
        let name = |lock| self.locks.describe(lock).name;
        taken
            .into_iter()
            .map(|(lock, has_readers)| Gate { name: name(lock), has_readers, is_paired: false })
            .collect()
    }

    /// The locks that an argument may be, and the one that it always is.
    fn locks_at(&mut self, call: CallId, at: u8, kind: LockKind) -> (Vec<LockId>, Option<LockId>) {
        let region = self.survey.regions.of_argument(call, at);
        let set = self.locks.locks.in_region(region, kind);
        let members = self.locks.members(set);
        let all = members.iter().flat_map(|lock| self.locks.overlapping(*lock)).copied().collect();
        (all, self.locks.locks[set].is_single.then(|| members[0]))
    }

    fn gate_at(&mut self, call: CallId, position: u8, kind: LockKind) -> Option<usize> {
        let lock = self.locks_at(call, position, kind).1?;
        self.gates.get(&lock).copied()
    }

    fn released(&mut self, call: CallId, position: u8) -> Released {
        let (all, sure) = self.locks_at(call, position, LockKind::Mutex);
        let gate = |lock| self.gates.get(&lock).copied();
        Released { gates: all.into_iter().filter_map(gate).collect(), sure: sure.and_then(gate) }
    }

    fn operation(
        &mut self,
        call: CallId,
        model: Model,
        calls: &[(CallId, Model)],
    ) -> Option<Operation> {
        Some(match model {
            Model::Lock(acquire) => Operation::Lock {
                gate: self.gate_at(call, acquire.lock, LockKind::Mutex)?,
                mode: acquire.mode,
                may_fail: (!acquire.blocks).then_some(acquire.success),
            },
            Model::Unlock { lock } => Operation::Unlock(self.released(call, lock)),
            Model::InitLock { lock, .. } => {
                Operation::Unlock(Released { sure: None, ..self.released(call, lock) })
            }
            Model::Wait { mutex, .. } => Operation::Wait(self.released(call, mutex)),
            Model::Once { control, .. } => {
                Operation::Once { gate: self.gate_at(call, control, LockKind::Once)? }
            }
            Model::Spawn(_) => Operation::Spawn(match self.handles.get(&call) {
                _ if self.under_landings.contains(call.instance.index()) => Threads::AtAnyTime,
                Some(&handle) => Threads::One { handle },
                None if self.survey.runner(call.instance) == Runner::Many => Threads::AtAnyTime,
                None => Threads::FromOneThread,
            }),
            Model::Join(join) if join.blocks => {
                let mut region = self.survey.regions.of_argument(call, join.handle);
                if join.indirect {
                    region = self.survey.regions.contents(region);
                }
                let spot = self.survey.regions.members(region).single()?;
                let Origin::Thread(instance, number) =
                    self.survey.regions.spots().origins[spot.object]
                else {
                    return None;
                };
                let handle = *self.handles.get(&CallId { instance, number })?;
                // In a slice, a thread ends only where its code says so.
                let ends_unseen = calls.iter().any(|&(other, model)| match model {
                    Model::Cancel => {
                        let region = self.survey.regions.of_argument(other, 0);
                        let threads = self.survey.regions.members(region);
                        region == regions::RegionId::UNKNOWN
                            || threads.is_empty()
                            || threads.has(spot)
                            || threads.iter().any(|it| {
                                self.survey.regions.spots().origins[it.object] == Origin::Anywhere
                            })
                    }
                    Model::ExitThread => self.in_handlers.contains(other.instance.index()),
                    _ => false,
                });
                let locks = self.locks.locks;
                let may_fail = locks.may_be_detached(locks.joined_by(call, join));
                return (!ends_unseen && !may_fail).then_some(Operation::Join { handle });
            }
            Model::ExitThread | Model::ContinueUnwinding => Operation::ExitThread,
            Model::SetJump => Operation::SetJump,
            Model::LongJump => Operation::Jump,
            _ => return None,
        })
    }
}

fn released_argument(model: Model) -> Option<u8> {
    match model {
        Model::Unlock { lock } | Model::InitLock { lock, .. } => Some(lock),
        Model::Wait { mutex, .. } => Some(mutex),
        _ => None,
    }
}
