//! What can break into a thread or outlast a join: signal handlers, cancellation and detaching.

use super::footprints::Deed;
use super::signal_actions::{action_mask, is_sent, may_nest};
use super::{Runner, Survey};
use crate::models::Model;
use crate::outline::{Definition, argument};
use crate::regions::spots::{ObjectId, Origin};
use crate::regions::{CallId, InstanceId, RegionId, Role};
use crate::shield::{ALL_SIGNALS, CANCEL_DEFERRED, CANCEL_DISABLED, signal_bit};
use lock2race_ir::Operand;
use rustc_hash::FxHashMap;

pub struct Handler {
    pub instance: InstanceId,
    /// The signals that it may be installed for.
    pub signals: u64,
    /// The signals that are blocked while it runs.
    pub blocks: u64,
}

#[derive(Default)]
pub struct Interrupts {
    handlers: Vec<Handler>,
    /// The bits of a shield that make a difference in this program.
    pub followed: u64,
    /// The calls whose threads may be cancelled; `None` for all.
    cancelled: Option<Vec<ObjectId>>,
    pub cancels_main: bool,
    /// Whether some cancellation may be of any of several threads.
    pub is_vague: bool,
    /// Whether some thread lets itself be cancelled anywhere.
    pub may_cancel_at_once: bool,
    /// The calls whose threads may be detached, so that a join returns at once.
    pub detached: Vec<ObjectId>,
}

impl Interrupts {
    pub fn new(survey: &Survey) -> Self {
        let handlers = signal_handlers(survey);
        let cancellations = survey.calls_to(|model| model == Model::Cancel);
        let targets: Vec<_> = cancellations
            .iter()
            .map(|it| threads_in(survey, survey.regions.of_argument(it.0, 0)))
            .collect();
        let is_vague =
            targets.iter().any(|threads| threads.as_ref().is_none_or(|all| all.len() > 1));
        let cancelled = targets.into_iter().collect::<Option<Vec<_>>>().map(|all| all.concat());
        let names_main = |(call, _): &(CallId, Model)| survey.runner(call.instance) == Runner::Main;
        let cancels = !cancellations.is_empty();
        let cancellation = if cancels { CANCEL_DISABLED | CANCEL_DEFERRED } else { 0 };
        Self {
            followed: handlers.iter().fold(cancellation, |all, handler| all | handler.signals),
            handlers,
            cancelled,
            cancels_main: cancels
                && survey.calls_to(|it| it == Model::CurrentThread).iter().any(names_main),
            is_vague,
            may_cancel_at_once: cancels
                && !survey.calls_to(|it| it == Model::SetCancelType).is_empty(),
            detached: detached_threads(survey),
        }
    }

    /// The handlers that can break in while these signals are blocked.
    pub fn admitted(&self, blocked: u64) -> impl Iterator<Item = &Handler> {
        self.handlers.iter().filter(move |handler| handler.signals & !blocked != 0)
    }

    /// Whether a cancellation may end a thread while it waits for a lock.
    pub fn may_free(&self, thread: Option<ObjectId>) -> bool {
        self.may_cancel_at_once && thread.is_none_or(|object| self.cancels(object))
    }

    pub fn cancels(&self, thread: ObjectId) -> bool {
        self.cancelled.as_ref().is_none_or(|known| known.contains(&thread))
    }
}

fn signal_handlers(survey: &Survey) -> Vec<Handler> {
    let (regions, footprints) = (&survey.regions, &survey.footprints);
    let (mut handlers, mut masks) = (Vec::<Handler>::new(), FxHashMap::default());
    for edge in survey.handed_over(Role::Signal) {
        let signal = regions.constant(edge.call.instance, argument(regions.call(edge.call), 0));
        let can_come =
            |signal| !regions.models.target.faults.contains(&signal) || is_sent(survey, signal);
        let matters =
            footprints.disturbs(edge.callee) || footprints.does(edge.callee, Deed::Access);
        if matters && signal.is_none_or(can_come) {
            let signals = signal_bit(signal).unwrap_or(ALL_SIGNALS);
            let blocks = *masks.entry(edge.call).or_insert_with(|| {
                let own = signal_bit(signal).filter(|_| !may_nest(survey, edge.call)).unwrap_or(0);
                own | action_mask(survey, edge.call) & ALL_SIGNALS
            });
            match handlers.iter_mut().find(|it| (it.instance, it.blocks) == (edge.callee, blocks)) {
                Some(known) => known.signals |= signals,
                None => handlers.push(Handler { instance: edge.callee, signals, blocks }),
            }
        }
    }
    handlers
}

/// The creation points of the handles in a region; `None` if they may be any.
fn threads_in(survey: &Survey, region: RegionId) -> Option<Vec<ObjectId>> {
    let origin = |object: ObjectId| survey.regions.spots().origins[object];
    let objects = || survey.regions.members(region).iter().map(|spot| spot.object);
    let threads: Vec<_> = objects()
        .filter(|it| matches!(origin(*it), Origin::Thread(..) | Origin::FirstThread))
        .collect();
    (!threads.is_empty() && objects().all(|it| origin(it) != Origin::Anywhere)).then_some(threads)
}

/// Joining a detached thread is undefined, so only the handles that are known count.
fn detached_threads(survey: &Survey) -> Vec<ObjectId> {
    let regions = &survey.regions;
    let spawns = survey.calls_to(|model| matches!(model, Model::Spawn(_)));
    let thread = |call: CallId| {
        Some(regions.spots().start(Origin::Thread(call.instance, call.number))?.object)
    };
    let mut detached = Vec::new();
    for &(call, function, _) in &survey.library_calls {
        let given = || regions.of_argument(call, 0);
        match survey.program.functions[function].name.as_str() {
            "pthread_detach" | "thrd_detach" if is_own_handle(survey, call) => {
                let callers = survey.callers_of([call.instance]);
                let starts = survey
                    .handed_over(Role::Thread)
                    .filter(|it| callers.contains(it.callee.index()));
                detached.extend(starts.filter_map(|edge| thread(edge.call)));
            }
            "pthread_detach" | "thrd_detach" => {
                detached.extend(threads_in(survey, given()).unwrap_or_default())
            }
            // `PTHREAD_CREATE_JOINABLE` is zero.
            "pthread_attr_setdetachstate"
                if regions.constant(call.instance, argument(regions.call(call), 1)) != Some(0) =>
            {
                let is_given = |spawn: &CallId| {
                    regions.regions_touch((given(), 1), (regions.of_argument(*spawn, 1), 1))
                };
                detached.extend(spawns.iter().map(|it| it.0).filter(is_given).filter_map(thread));
            }
            _ => {}
        }
    }
    detached
}

fn is_own_handle(survey: &Survey, call: CallId) -> bool {
    let (regions, outline) = (&survey.regions, survey.regions.outline(call.instance));
    let Operand::Local(handle) = outline.origin(argument(regions.call(call), 0)) else {
        return false;
    };
    let Definition::Call(number) = outline.definition(handle) else { return false };
    matches!(outline.calls[number as usize].1.callee, Operand::Function(callee) if regions.models.of(callee) == Some(Model::CurrentThread))
}
