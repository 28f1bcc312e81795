//! How often each instance runs, on which thread, and whether other threads can exist by then.

use super::{Edge, Survey};
use crate::models::Model;
use crate::regions::spots::Origin;
use crate::regions::{CallId, InstanceId, Role};
use fixedbitset::FixedBitSet;
use lock2race_ir::Site;
use rustc_hash::FxHashMap;

/// The threads that run some code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Runner {
    Nobody,
    Main,
    /// The only thread that this call starts.
    Started(CallId),
    Many,
}

impl Runner {
    pub fn or(self, other: Self) -> Self {
        match (self, other) {
            (Self::Nobody, either) | (either, Self::Nobody) => either,
            _ if self == other => self,
            _ => Self::Many,
        }
    }
}

#[derive(Default)]
pub struct Timing {
    once: FixedBitSet,
    /// Has a `setjmp` that a `longjmp` may come back to.
    resumes: FixedBitSet,
    runners: Vec<Runner>,
    in_handler: FixedBitSet,
    /// Begins when other threads or signal handlers may already run.
    late: FixedBitSet,
    /// For an instance that starts the first of those: in each block, the first index that is late.
    turning: FxHashMap<InstanceId, Vec<u32>>,
}

fn starts_activity(edge: &Edge) -> bool {
    matches!(edge.role, Some(Role::Thread | Role::Foreign | Role::Signal))
}

impl Survey<'_> {
    pub(super) fn time_instances(&mut self) {
        let count = self.callers.len();
        let set = || FixedBitSet::with_capacity(count);
        let runners = vec![Runner::Nobody; count];
        self.timing = Timing {
            once: set(),
            resumes: set(),
            runners,
            in_handler: set(),
            late: set(),
            ..Timing::default()
        };
        for (call, function, model) in &self.library_calls {
            let is_cleanup = self.program.functions[*function].name.ends_with("_cancel");
            if *model == Some(Model::SetJump) && !is_cleanup {
                self.timing.resumes.insert(call.instance.index());
            }
        }
        let starters = self.callbacks.iter().filter(|edge| starts_activity(edge));
        let starters = self.callers_of(starters.map(|edge| edge.call.instance));
        let regions = &self.regions;
        let mut is_late = regions.main.is_some() && !regions.entries.is_empty();
        for first in regions.constructors.iter().chain(&regions.main) {
            self.timing.runners[first.index()] = Runner::Main;
            self.timing.late.set(first.index(), is_late);
            is_late |= starters.contains(first.index());
        }
        for root in regions.entries.iter().chain(&regions.destructors) {
            self.timing.runners[root.index()] = Runner::Many;
            self.timing.late.insert(root.index());
        }
        let components = self.components(|_| true);
        for members in components.members.iter().rev() {
            let is_recursive = components.is_on_cycle(members[0]);
            let starts = members.iter().any(|member| starters.contains(*member));
            self.time_component(members, is_recursive, starts);
            if starts && !self.timing.late.contains(members[0]) {
                self.find_turning_points(members[0].into(), &starters);
            }
        }
    }

    fn time_component(&mut self, members: &[usize], is_recursive: bool, starts: bool) {
        let timing = &self.timing;
        let mut runner =
            members.iter().fold(Runner::Nobody, |all, one| all.or(timing.runners[*one]));
        let is_root = runner != Runner::Nobody;
        let mut late = members.iter().any(|member| timing.late.contains(*member))
            || starts && (is_recursive || timing.resumes.contains(members[0]));
        let mut in_handler = false;
        for edge in members.iter().flat_map(|member| &self.callers[*member]) {
            let inherits = edge.is_nested() && edge.role != Some(Role::Foreign);
            runner = runner.or(match edge.role {
                _ if inherits => timing.runners[edge.call.instance.index()],
                Some(Role::Thread) if self.happens_once(edge.call) => Runner::Started(edge.call),
                _ => Runner::Many,
            });
            late |= !inherits || self.is_late(edge.call.instance, self.regions.site(edge.call));
            late |= starts && edge.role == Some(Role::Now);
            in_handler |= edge.role == Some(Role::Signal) || self.is_in_handler(edge.call.instance);
        }
        let once = !is_recursive
            && match self.callers[members[0]][..] {
                [] => runner == Runner::Main,
                _ if is_root => false,
                [Edge { call, role: None | Some(Role::Thread), .. }] => self.happens_once(call),
                _ => self.has_one_control(members[0].into()),
            };
        for member in members {
            self.timing.runners[*member] = runner;
            self.timing.late.set(*member, late);
            self.timing.in_handler.set(*member, in_handler);
            self.timing.once.set(*member, once);
        }
    }

    /// Whether only `pthread_once` calls the routine, always with the same variable.
    fn has_one_control(&self, routine: InstanceId) -> bool {
        let edges = self.callers[routine].clone();
        if edges.iter().any(|edge| edge.role != Some(Role::Once)) {
            return false;
        }
        let controls: Vec<_> =
            edges.iter().map(|edge| self.regions.of_argument(edge.call, 0)).collect();
        let spots = self.regions.spots();
        controls.iter().all(|control| *control == controls[0])
            && self.regions.members(controls[0]).single().is_some_and(|spot| {
                matches!(spots.origins[spot.object], Origin::Global(_))
                    && spot.offsets.is_exact()
                    && self.is_single(spot.object)
            })
    }

    fn find_turning_points(&mut self, instance: InstanceId, starters: &FixedBitSet) {
        let outline = self.regions.outline(instance);
        let mut first = vec![u32::MAX; outline.body.blocks.len()];
        let mut after = Vec::new();
        for call in self.regions.calls_of(instance) {
            let (resolved, site) = (self.regions.resolved(call), self.regions.site(call));
            let bodies = resolved.targets.iter().filter_map(|target| match target {
                crate::regions::Target::Body(callee) => Some((None, *callee)),
                _ => None,
            });
            let callbacks = resolved.callbacks.iter().map(|(role, callee)| (Some(*role), *callee));
            let mut edges =
                bodies.chain(callbacks).map(|(role, callee)| Edge { call, role, callee });
            if edges.any(|e| {
                starts_activity(&e) || e.is_nested() && starters.contains(e.callee.index())
            }) {
                first[site.block.index()] = first[site.block.index()].min(site.index + 1);
                after.extend(outline.body.blocks[site.block].terminator.successors());
            }
        }
        let reached = outline.reachable(after, &self.regions.instances[instance].constants);
        first.iter_mut().zip(reached).filter(|(_, late)| *late).for_each(|(index, _)| *index = 0);
        self.timing.turning.insert(instance, first);
    }

    /// Whether other threads, or signal handlers, may run when the instruction at `site` begins.
    pub fn is_late(&self, instance: InstanceId, site: Site) -> bool {
        self.timing.late.contains(instance.index())
            || self
                .timing
                .turning
                .get(&instance)
                .is_some_and(|first| site.index >= first[site.block.index()])
    }

    pub fn runs_once(&self, instance: InstanceId) -> bool {
        self.timing.once.contains(instance.index())
    }

    pub fn happens_once(&self, call: CallId) -> bool {
        self.runs_once(call.instance)
            && !self.timing.resumes.contains(call.instance.index())
            && !self.flow(call.instance).repeats(self.regions.site(call).block)
    }

    pub fn runner(&self, instance: InstanceId) -> Runner {
        self.timing.runners[instance.index()]
    }

    pub fn is_in_handler(&self, instance: InstanceId) -> bool {
        self.timing.in_handler.contains(instance.index())
    }
}
