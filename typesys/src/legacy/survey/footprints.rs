//! What a call can do at most: the locks that it touches, and the ways it can leave.

use super::Survey;
use crate::legacy::locks::{LockSetId, Locks};
use crate::legacy::regions::spots::Origin;
use crate::legacy::regions::{CallId, InstanceId, RegionId, Role, Target};
use crate::models::{Model, is_cancellation_point, uses_a_stream};
use crate::outline::ENTRY;
use crate::{LockId, LockKind};
use fixedbitset::FixedBitSet;
use lock2race_ir::*;
use std::collections::VecDeque;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Deed {
    /// Locks, waits, or starts something that does.
    Synchronise,
    Jump,
    ExitThread,
    ExitProcess,
    Fork,
    /// Reaches a cancellation point.
    Yield,
    /// Changes its thread's signal mask or cancellation state.
    Shield,
    Access,
}

const DEEDS: usize = 8;
/// Recursion through more instances than this is a tangle.
const TANGLE: usize = 100;

pub struct Footprints {
    /// The deeds, then for each lock whether it is used and whether it is signalled.
    bits: Vec<std::sync::Arc<FixedBitSet>>,
    /// The same, with what the threads that it starts do.
    with_threads: Vec<std::sync::Arc<FixedBitSet>>,
    /// The number of calls between an instance and a primitive.
    distances: Vec<u8>,
    returns: Vec<bool>,
    tangled: Vec<bool>,
    signalled: rustc_hash::FxHashMap<CallId, LockSetId>,
    relevant: [bool; DEEDS],
    /// By function, for those without a body.
    yields: Vec<bool>,
    streams: Vec<bool>,
    /// Whether code that is not known has a buffer to jump to.
    foreign_jumps: bool,
}

fn used(lock: LockId) -> usize {
    DEEDS + 2 * lock.index()
}

impl Footprints {
    pub fn new(survey: &mut Survey, locks: &mut Locks, with_accesses: bool) -> Self {
        let functions = &survey.program.functions;
        let uses = |wanted: fn(Model) -> bool| !survey.calls_to(wanted).is_empty();
        let cancels = uses(|model| model == Model::Cancel);
        let locks_streams = uses(|model| matches!(model, Model::LockStream { .. }));
        let listed = |is_needed: bool, test: fn(&str) -> bool| {
            functions.iter().map(|f| is_needed && f.body.is_none() && test(&f.name)).collect()
        };
        let mut footprints = Self {
            bits: Vec::new(),
            with_threads: Vec::new(),
            distances: vec![u8::MAX; survey.callers.len()],
            returns: vec![true; survey.callers.len()],
            signalled: Default::default(),
            relevant: [true; DEEDS],
            tangled: Vec::new(),
            yields: listed(cancels, is_cancellation_point),
            streams: functions
                .iter()
                .map(|f| {
                    locks_streams
                        && f.body.is_none()
                        && (uses_a_stream(&f.name) || takes_a_stream(&survey.program.types, f))
                })
                .collect(),
            foreign_jumps: has_foreign_buffer(survey),
        };
        let mut own = vec![Vec::new(); survey.callers.len()];
        for (call, function, model) in survey.library_calls.clone() {
            footprints.note_call(
                survey,
                locks,
                (call, function, model),
                &mut own[call.instance.index()],
            );
        }
        if with_accesses {
            own.iter_mut().for_each(|bits| bits.push(Deed::Access as usize));
        }
        let components = survey.components(super::Edge::is_nested);
        let gather = |own: &[Vec<usize>]| {
            components.gather(|instance, bits| {
                own[instance].iter().for_each(|bit| bits.grow_and_insert(*bit))
            })
        };
        footprints.bits = gather(&own);
        // Registering a function matters only if that function does, and it may register more.
        loop {
            let counts = |edge: &&super::Edge| {
                let matters = match edge.role {
                    Some(Role::Foreign) => footprints.does(edge.callee, Deed::Synchronise),
                    Some(Role::Signal) => footprints.disturbs(edge.callee),
                    _ => false,
                };
                matters && !own[edge.call.instance.index()].contains(&(Deed::Synchronise as usize))
            };
            let registering: Vec<_> =
                survey.callbacks.iter().filter(counts).map(|edge| edge.call.instance).collect();
            if registering.is_empty() {
                break;
            }
            registering
                .iter()
                .for_each(|instance| own[instance.index()].push(Deed::Synchronise as usize));
            footprints.bits = gather(&own);
        }
        let starting =
            survey.components(|edge| edge.is_nested() || edge.role == Some(Role::Thread));
        footprints.with_threads = starting.gather(|instance, bits| {
            own[instance].iter().for_each(|bit| bits.grow_and_insert(*bit))
        });
        footprints.tangled =
            components.of_node.iter().map(|id| components.members[*id].len() > TANGLE).collect();
        footprints.find_relevant(survey, cancels);
        footprints.measure_distances(survey, &own);
        components
            .members
            .iter()
            .flatten()
            .for_each(|member| footprints.check_return(survey, (*member).into()));
        footprints
    }

    fn note_call(
        &mut self,
        survey: &mut Survey,
        locks: &mut Locks,
        (call, function, model): (CallId, FunctionId, Option<Model>),
        bits: &mut Vec<usize>,
    ) {
        let mut touch = |survey: &mut Survey, region: RegionId, kind, offset: usize| {
            let set = locks.in_region(survey, region, kind);
            bits.extend(locks.members(set).iter().map(|lock| used(*lock) + offset));
            Some(Deed::Synchronise)
        };
        let mut through = |survey: &mut Survey, position, kind, offset| {
            let region = survey.regions.of_argument(call, position);
            touch(survey, region, kind, offset)
        };
        let deed = match model {
            Some(Model::Lock(acquire)) => through(survey, acquire.lock, LockKind::Mutex, 0),
            Some(Model::InitLock { lock, .. })
                if survey.callers[call.instance]
                    .iter()
                    .any(|edge| edge.role == Some(Role::Fork(2))) =>
            {
                through(survey, lock, LockKind::Mutex, 0)
            }
            Some(Model::Unlock { lock }) => through(survey, lock, LockKind::Mutex, 0),
            Some(Model::Wait { mutex, .. }) => through(survey, mutex, LockKind::Mutex, 0),
            Some(Model::Signal { condition }) => through(survey, condition, LockKind::Condition, 1),
            Some(Model::Once { control, .. }) => through(survey, control, LockKind::Once, 0),
            Some(Model::Spawn(_)) => {
                let thread = survey.regions.thread_spot(call);
                let region = survey.regions.region_at(thread);
                touch(survey, region, LockKind::Thread, 0)
            }
            Some(Model::Join(join)) => {
                let given = survey.regions.of_argument(call, join.handle);
                let region = if join.indirect { survey.regions.contents(given) } else { given };
                touch(survey, region, LockKind::Thread, 0)
            }
            Some(Model::LongJump) => Some(Deed::Jump),
            Some(Model::ExitThread) => Some(Deed::ExitThread),
            Some(Model::ExitProcess | Model::MayExitProcess { .. }) => Some(Deed::ExitProcess),
            Some(Model::Fork) => Some(Deed::Fork),
            Some(
                Model::MaskSignals
                | Model::OpenSignals { .. }
                | Model::SetCancelState
                | Model::SetCancelType,
            ) => Some(Deed::Shield),
            Some(Model::Outside("semaphore" | "barrier")) => Some(Deed::Synchronise),
            None if self.may_jump_out(&survey.program.functions[function]) => Some(Deed::Jump),
            _ => None,
        };
        if let Some(Model::Signal { condition }) = model {
            let region = survey.regions.of_argument(call, condition);
            self.signalled.insert(call, locks.in_region(survey, region, LockKind::Condition));
        }
        bits.extend(deed.map(|deed| deed as usize));
        if self.uses_stream(function)
            || matches!(model, Some(Model::LockStream { .. } | Model::UnlockStream))
        {
            let stream = locks.stream(survey);
            bits.extend([used(locks.members(stream)[0]), Deed::Synchronise as usize]);
        }
        if self.yields(function) {
            bits.push(Deed::Yield as usize);
        }
    }

    fn find_relevant(&mut self, survey: &Survey, cancels: bool) {
        let matters = |instance: InstanceId| {
            self.does(instance, Deed::Synchronise) || self.does(instance, Deed::Access)
        };
        let any = |role| survey.handed_over(role).any(|edge| matters(edge.callee));
        let exits =
            any(Role::ProcessExit) || survey.regions.destructors.iter().copied().any(matters);
        let forks = (0..3).any(|part| any(Role::Fork(part)));
        let jumps = survey
            .calls_to(|model| model == Model::SetJump)
            .iter()
            .any(|(call, _)| matters(call.instance));
        self.relevant[Deed::ExitProcess as usize] = exits;
        self.relevant[Deed::Fork as usize] = forks;
        self.relevant[Deed::Jump as usize] = jumps;
        self.relevant[Deed::Shield as usize] =
            cancels || survey.handed_over(Role::Signal).any(|edge| self.disturbs(edge.callee));
    }

    fn measure_distances(&mut self, survey: &Survey, own: &[Vec<usize>]) {
        let direct =
            (0..own.len()).filter(|instance| own[*instance].iter().any(|bit| *bit >= DEEDS));
        let mut queue: VecDeque<(usize, u8)> = direct.map(|instance| (instance, 0)).collect();
        while let Some((instance, distance)) = queue.pop_front() {
            if distance < self.distances[instance] {
                self.distances[instance] = distance;
                let callers = survey.callers[instance].iter().filter(|edge| edge.is_nested());
                queue.extend(callers.map(|edge| (edge.call.instance.index(), distance + 1)));
            }
        }
    }

    /// Finds functions that never return although nothing declares it.
    fn check_return(&mut self, survey: &Survey, instance: InstanceId) {
        let (regions, outline) = (&survey.regions, survey.regions.outline(instance));
        let stops = |number| {
            let targets = &regions.resolved(CallId { instance, number }).targets;
            !targets.is_empty()
                && targets.iter().all(|target| match *target {
                    Target::Body(callee) => !self.returns(callee),
                    Target::Library(function) => matches!(
                        regions.models.of(function),
                        Some(
                            Model::NeverReturns
                                | Model::ExitProcess
                                | Model::ExitThread
                                | Model::LongJump
                        )
                    ),
                    Target::Unknown => false,
                })
        };
        let mut returns = false;
        crate::components::closure(outline.body.blocks.len(), [ENTRY.index()], |block| {
            let goes_on = !returns && !outline.calls_in(block.into()).any(stops);
            let terminator = &outline.body.blocks[block].terminator;
            returns |= goes_on && matches!(terminator, Terminator::Return { .. });
            terminator.successors().into_iter().filter(move |_| goes_on).map(BlockId::index)
        });
        self.returns[instance.index()] = returns;
    }

    /// Whether an instance may do something, if that can make a difference in this program.
    pub fn does(&self, instance: InstanceId, deed: Deed) -> bool {
        self.is_relevant(deed) && self.bits[instance.index()].contains(deed as usize)
    }

    pub fn is_relevant(&self, deed: Deed) -> bool {
        self.relevant[deed as usize]
    }

    /// Whether the effect of an instance is more than its ways of leaving.
    pub fn has_effect(&self, instance: InstanceId) -> bool {
        [Deed::Synchronise, Deed::Fork, Deed::Shield, Deed::Access]
            .iter()
            .any(|deed| self.does(instance, *deed))
    }

    /// Whether a signal handler may take a lock, or not come back to the code that it breaks into.
    pub fn disturbs(&self, handler: InstanceId) -> bool {
        [Deed::Synchronise, Deed::Jump, Deed::ExitProcess, Deed::ExitThread, Deed::Yield]
            .iter()
            .any(|deed| self.does(handler, *deed))
    }

    pub fn touches(&self, instance: InstanceId, locks: &Locks, set: LockSetId) -> bool {
        let bits = &self.bits[instance.index()];
        locks
            .members(set)
            .iter()
            .flat_map(|lock| locks.overlapping(*lock))
            .any(|lock| bits.contains(used(*lock)))
    }

    pub fn signals(&self, instance: InstanceId, condition: LockId) -> bool {
        self.bits[instance.index()].contains(used(condition) + 1)
    }

    /// Whether an instance, or a thread that it starts, may signal a condition.
    pub fn leads_to_signal(&self, instance: InstanceId, condition: LockId) -> bool {
        self.with_threads[instance.index()].contains(used(condition) + 1)
    }

    pub fn signalled_by(&self, call: CallId) -> Option<LockSetId> {
        self.signalled.get(&call).copied()
    }

    /// Whether an instance is part of a recursion so wide that each change to it is costly.
    pub fn is_tangled(&self, instance: InstanceId) -> bool {
        self.tangled[instance.index()]
    }

    pub fn distance(&self, instance: InstanceId) -> u8 {
        self.distances[instance.index()]
    }

    pub fn returns(&self, instance: InstanceId) -> bool {
        self.returns[instance.index()]
    }

    pub fn yields(&self, function: FunctionId) -> bool {
        self.yields[function.index()]
    }

    pub fn uses_stream(&self, function: FunctionId) -> bool {
        self.streams[function.index()]
    }

    pub fn may_jump_out(&self, function: &Function) -> bool {
        self.foreign_jumps && !function.system
    }
}

fn takes_a_stream(types: &Types, function: &Function) -> bool {
    let is_file = |ty: &TypeId| matches!(types.pointee(*ty).map(|ty| &types[ty]), Some(Type::Record(record)) if types.records[*record].name == "struct _IO_FILE");
    !function.name.ends_with("_unlocked")
        && !function.name.ends_with("lockfile")
        && matches!(&types[function.ty], Type::Function { parameters: Some(parameters), .. } if parameters.iter().any(is_file))
}

fn has_foreign_buffer(survey: &mut Survey) -> bool {
    survey.calls_to(|model| model == Model::SetJump).into_iter().any(|(call, _)| {
        let region = survey.regions.of_argument(call, 0);
        let spots = survey.regions.spots();
        survey.regions.members(region).iter().any(|spot| {
            matches!(spots.origin(*spot), Origin::Anywhere | Origin::Member(_))
                || spots.objects[spots.spots[*spot].object].escaped
        })
    })
}
