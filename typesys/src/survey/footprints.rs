//! What a call can do at most: whether it synchronises, and the ways in which it can leave.

use super::Survey;
use crate::budget;
use crate::models::{Model, is_cancellation_point, uses_a_stream};
use crate::outline::ENTRY;
use crate::regions::spots::Origin;
use crate::regions::{CallId, InstanceId, Role, Target};
use fixedbitset::FixedBitSet;
use lock2race_ir::*;
use rustc_hash::FxHashSet;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Deed {
    /// Locks, waits, or starts something that does.
    Synchronise,
    StartThread,
    Jump,
    ExitThread,
    ExitProcess,
    Fork,
    /// Reaches a cancellation point.
    Yield,
    /// Changes its thread's signal mask or cancellation state.
    Shield,
    Access,
    /// Has a path that ends the program.
    Stop,
    Return,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Deeds(u16);

impl Deeds {
    fn of(deeds: &[Deed]) -> Self {
        Self(deeds.iter().fold(0, |all, deed| all | 1 << *deed as u16))
    }

    pub fn has(self, deed: Deed) -> bool {
        self.has_any(&[deed])
    }

    fn has_any(self, deeds: &[Deed]) -> bool {
        self.0 & Self::of(deeds).0 != 0
    }

    fn add(&mut self, deed: Deed) {
        self.0 |= Self::of(&[deed]).0;
    }

    pub fn returns(self) -> bool {
        self.has(Deed::Return)
    }

    pub fn leaves_abruptly(self) -> bool {
        self.has_any(&[Deed::Jump, Deed::ExitThread, Deed::ExitProcess, Deed::Yield])
    }
}

#[derive(Default)]
pub struct Footprints {
    /// Whether accesses to shared memory are effects.
    pub with_accesses: bool,
    deeds: Vec<Deeds>,
    /// Those that can make no difference in this program.
    irrelevant: Deeds,
    /// By function, for those without a body.
    library: Vec<Deeds>,
    streams: FixedBitSet,
    /// The calls that make a lock whose kind depends on whether they have run.
    makers: FxHashSet<CallId>,
    helpers: FixedBitSet,
    wide: FixedBitSet,
    /// The instances that a function with a `setjmp` may call.
    below_landings: FixedBitSet,
}

impl Footprints {
    pub fn new(survey: &Survey, with_accesses: bool) -> Self {
        let (functions, count) = (&survey.program.functions, survey.callers.len());
        let uses = |wanted: fn(Model) -> bool| !survey.calls_to(wanted).is_empty();
        let cancels = uses(|model| model == Model::Cancel);
        let locks_streams = uses(|model| matches!(model, Model::LockStream { .. }));
        let jumps_out = has_foreign_buffer(survey);
        let of_library = |(id, function): (FunctionId, &Function)| {
            let mut deeds = Deeds::default();
            if cancels && function.body.is_none() && is_cancellation_point(&function.name) {
                deeds.add(Deed::Yield);
            }
            if jumps_out && !function.system && survey.regions.models.of(id).is_none() {
                deeds.add(Deed::Jump);
            }
            deeds
        };
        let is_stream = |function: &Function| {
            locks_streams
                && function.body.is_none()
                && (uses_a_stream(&function.name)
                    || takes_a_stream(&survey.program.types, function))
        };
        let mut footprints = Self {
            with_accesses,
            deeds: vec![Deeds::of(&[Deed::Access][..usize::from(with_accesses)]); count],
            library: functions.iter_enumerated().map(of_library).collect(),
            streams: (0..functions.len()).filter(|it| is_stream(&functions[*it])).collect(),
            makers: survey
                .calls_to(|_| true)
                .into_iter()
                .filter(|it| is_maker(survey, *it))
                .map(|it| it.0)
                .collect(),
            ..Self::default()
        };
        for &(call, function, model) in &survey.library_calls {
            footprints.deeds[call.instance.index()].0 |=
                footprints.of_call(call, function, model).0;
        }
        footprints.gather(survey);
        while footprints.note_registrations(survey) {
            footprints.gather(survey);
        }
        footprints.find_irrelevant(survey, cancels);
        footprints.deeds.iter_mut().for_each(|deeds| deeds.add(Deed::Return));
        for member in survey.calls.components.members.iter().flatten() {
            footprints.check_return(survey, (*member).into());
        }
        footprints.find_helpers(survey);
        let landings = survey.calls_to(|model| model == Model::SetJump);
        let callees = landings.iter().flat_map(|it| survey.calls.successors(it.0.instance.index()));
        footprints.below_landings =
            crate::components::closure(count, callees, |it| survey.calls.successors(it));
        footprints
    }

    fn of_call(&self, call: CallId, function: FunctionId, model: Option<Model>) -> Deeds {
        use Deed::*;
        let mut deeds = Deeds::of(match model {
            Some(Model::Spawn(_)) => &[Synchronise, StartThread],
            Some(Model::LongJump) => &[Jump, Stop],
            Some(Model::ExitThread) => &[ExitThread, Stop],
            Some(Model::ExitProcess | Model::MayExitProcess { .. }) => &[ExitProcess, Stop],
            Some(Model::NeverReturns) => &[Stop],
            Some(Model::Fork) => &[Fork],
            Some(
                Model::MaskSignals
                | Model::OpenSignals { .. }
                | Model::SetCancelState
                | Model::SetCancelType,
            ) => &[Shield],
            Some(Model::Outside("semaphore" | "barrier")) => &[Synchronise],
            Some(model) if synchronises(model) || self.makers.contains(&call) => &[Synchronise],
            _ if self.uses_stream(function) => &[Synchronise],
            _ => &[],
        });
        deeds.0 |= self.library[function.index()].0;
        deeds
    }

    fn gather(&mut self, survey: &Survey) {
        for members in &survey.calls.components.members {
            let callees = members.iter().flat_map(|member| survey.calls.successors(*member));
            let all =
                callees.chain(members.iter().copied()).fold(0, |all, it| all | self.deeds[it].0);
            members.iter().for_each(|member| self.deeds[*member] = Deeds(all));
        }
    }

    /// Registering a function matters only if that function does, and it may register more.
    fn note_registrations(&mut self, survey: &Survey) -> bool {
        let mut has_grown = false;
        for edge in &survey.callbacks {
            let matters = match edge.role {
                Some(Role::Foreign) => self.does(edge.callee, Deed::Synchronise),
                Some(Role::Signal) => self.disturbs(edge.callee),
                _ => false,
            };
            if matters && !self.does(edge.call.instance, Deed::Synchronise) {
                self.deeds[edge.call.instance.index()].add(Deed::Synchronise);
                has_grown = true;
            }
        }
        has_grown
    }

    fn find_irrelevant(&mut self, survey: &Survey, cancels: bool) {
        let matters = |instance: InstanceId| {
            self.of_all(&[instance]).has_any(&[Deed::Synchronise, Deed::Access])
        };
        let any = |role| survey.handed_over(role).any(|edge| matters(edge.callee));
        let exits =
            any(Role::ProcessExit) || survey.regions.destructors.iter().copied().any(matters);
        let forks = (0..3).any(|part| any(Role::Fork(part)));
        let jumps =
            survey.calls_to(|it| it == Model::SetJump).iter().any(|it| matters(it.0.instance));
        for (deed, is_relevant) in
            [(Deed::ExitProcess, exits), (Deed::Fork, forks), (Deed::Jump, jumps)]
        {
            if !is_relevant {
                self.irrelevant.add(deed);
            }
        }
        if !cancels && !survey.handed_over(Role::Signal).any(|edge| self.disturbs(edge.callee)) {
            self.irrelevant.add(Deed::Shield);
        }
    }

    /// Finds functions that never return although nothing declares it.
    fn check_return(&mut self, survey: &Survey, instance: InstanceId) {
        let (regions, outline) = (&survey.regions, survey.regions.outline(instance));
        let ends = |model| {
            matches!(
                model,
                Model::NeverReturns | Model::ExitProcess | Model::ExitThread | Model::LongJump
            )
        };
        let stops = |number| {
            let targets = &regions.resolved(CallId { instance, number }).targets;
            !targets.is_empty()
                && targets.iter().all(|target| match *target {
                    Target::Body(callee) => !self.does(callee, Deed::Return),
                    Target::Library(function) => regions.models.of(function).is_some_and(ends),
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
        if !returns {
            self.deeds[instance.index()].0 &= !Deeds::of(&[Deed::Return]).0;
        }
    }

    fn find_helpers(&mut self, survey: &Survey) {
        let mut costs = vec![0; self.deeds.len()];
        for members in &survey.calls.components.members {
            let (first, id) = (members[0], InstanceId::from_usize(members[0]));
            if members.len() > budget::NARROW_RECURSION {
                members.iter().for_each(|member| self.wide.grow_and_insert(*member));
            } else if !survey.calls.is_on_cycle(first) && !self.has_effect(id) {
                let below: u64 = survey.calls.successors(first).map(|callee| costs[callee]).sum();
                let cost = below + u64::from(survey.regions.outline(id).size);
                if cost <= budget::HELPER {
                    costs[first] = cost;
                    self.helpers.grow_and_insert(first);
                }
            }
        }
    }

    /// Whether an instance may do something, if that can make a difference in this program.
    pub fn does(&self, instance: InstanceId, deed: Deed) -> bool {
        self.of_all(&[instance]).has(deed)
    }

    pub fn of_all(&self, instances: &[InstanceId]) -> Deeds {
        Deeds(
            instances.iter().fold(0, |all, it| all | self.deeds[it.index()].0) & !self.irrelevant.0,
        )
    }

    /// How a function without a body may leave, beyond what its model says.
    pub fn of_library(&self, function: FunctionId) -> Deeds {
        Deeds(self.library[function.index()].0 & !self.irrelevant.0)
    }

    pub fn is_relevant(&self, deed: Deed) -> bool {
        !self.irrelevant.has(deed)
    }

    /// Whether the effect of an instance is more than its ways of leaving.
    pub fn has_effect(&self, instance: InstanceId) -> bool {
        self.of_all(&[instance]).has_any(&[
            Deed::Synchronise,
            Deed::Fork,
            Deed::Shield,
            Deed::Access,
        ])
    }

    /// Whether a signal handler may take a lock, or not come back to the code that it breaks into.
    pub fn disturbs(&self, handler: InstanceId) -> bool {
        self.does(handler, Deed::Synchronise) || self.of_all(&[handler]).leaves_abruptly()
    }

    /// Whether the arguments of a modelled call can bear on a wait.
    pub fn is_primitive(&self, call: CallId, model: Model) -> bool {
        match model {
            Model::InitLock { .. } => self.makers.contains(&call),
            Model::SetJump | Model::PushCleanup | Model::PopCleanup => true,
            Model::MayExitProcess { .. } => self.is_relevant(Deed::ExitProcess),
            Model::Fork => self.is_relevant(Deed::Fork),
            Model::MaskSignals
            | Model::OpenSignals { .. }
            | Model::SetCancelState
            | Model::SetCancelType
            | Model::FillSignalSet
            | Model::EmptySignalSet
            | Model::AddToSignalSet
            | Model::RemoveFromSignalSet => self.is_relevant(Deed::Shield),
            _ => synchronises(model),
        }
    }

    /// Whether an instance has no effect, and is small enough to be summarised for its values.
    pub fn is_helper(&self, instance: InstanceId) -> bool {
        self.helpers.contains(instance.index())
    }

    pub fn is_in_wide_recursion(&self, instance: InstanceId) -> bool {
        self.wide.contains(instance.index())
    }

    /// How many targets of one of its calls a function applies with their values.
    pub fn distinct_targets(&self, instance: InstanceId) -> usize {
        if self.is_in_wide_recursion(instance) { 1 } else { crate::budget::DISTINCT_TARGETS }
    }

    pub fn has_landing_above(&self, instance: InstanceId) -> bool {
        self.below_landings.contains(instance.index())
    }

    pub fn uses_stream(&self, function: FunctionId) -> bool {
        self.streams.contains(function.index())
    }
}

fn synchronises(model: Model) -> bool {
    matches!(
        model,
        Model::Lock(_)
            | Model::Unlock { .. }
            | Model::Wait { .. }
            | Model::Signal { .. }
            | Model::Once { .. }
            | Model::Spawn(_)
            | Model::Join(_)
            | Model::LockStream { .. }
            | Model::UnlockStream
    )
}

/// Whether a call makes a lock anew in a child process, or gives a variable's lock a kind.
fn is_maker(survey: &Survey, (call, model): (CallId, Model)) -> bool {
    use crate::models::KindSource;
    let (Model::InitLock { lock, kind }, regions) = (model, &survey.regions) else { return false };
    let is_global = |spot: crate::regions::spots::Spot| {
        matches!(regions.spots().origins[spot.object], Origin::Global(_))
    };
    let is_default = match kind {
        KindSource::Attribute(position) => {
            regions.members(regions.of_argument(call, position)).is_empty()
        }
        kind => kind == KindSource::Normal,
    };
    survey.runs_in_child(call.instance)
        || !is_default
            && regions.members(regions.of_argument(call, lock)).single().is_some_and(is_global)
}

fn takes_a_stream(types: &Types, function: &Function) -> bool {
    let is_file = |ty: &TypeId| matches!(types.pointee(*ty).map(|ty| &types[ty]), Some(Type::Record(record)) if types.records[*record].name == "struct _IO_FILE");
    !function.name.ends_with("_unlocked")
        && !function.name.ends_with("lockfile")
        && matches!(&types[function.ty], Type::Function { parameters: Some(parameters), .. } if parameters.iter().any(is_file))
}

fn has_foreign_buffer(survey: &Survey) -> bool {
    survey.calls_to(|model| model == Model::SetJump).into_iter().any(|(call, _)| {
        let region = survey.regions.of_argument(call, 0);
        let spots = survey.regions.spots();
        survey.regions.members(region).iter().any(|spot| {
            matches!(spots.origins[spot.object], Origin::Anywhere | Origin::Member(_))
                || spots.objects[spot.object].escaped
        })
    })
}
