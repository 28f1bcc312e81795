//! What can break into a thread: signal handlers and cancellation.

use super::events::Action;
use super::run::Run;
use super::state::{Named, Shield, State};
use super::{Duty, Way};
use crate::LockKind;
use crate::legacy::locks::{Identity, Locks};
use crate::legacy::regions::spots::ObjectId;
use crate::legacy::regions::{CallId, InstanceId, Role};
use crate::legacy::survey::footprints::{Deed, Footprints};
use crate::legacy::survey::{Runner, Survey};
use crate::models::Model;
use crate::outline::argument;
use lock2race_ir::{Constant, Instruction, Operand, Projection, Root, Type};
use rustc_hash::FxHashMap;

struct Handler {
    instance: InstanceId,
    /// The signals that it may be installed for.
    signals: u64,
    /// The signals that are blocked while it runs.
    blocks: u64,
}

pub struct Interrupts {
    handlers: Vec<Handler>,
    /// The calls whose threads may be cancelled; `None` for all.
    cancelled: Option<Vec<ObjectId>>,
    pub cancels_main: bool,
    /// Whether some cancellation may be of any of several threads.
    pub is_vague: bool,
    pub has_fatal_handler: bool,
    /// Whether a handler reaches a cancellation point, which so may lie anywhere in a thread.
    pub has_yielding_handler: bool,
    /// Whether some thread lets itself be cancelled anywhere.
    may_cancel_at_once: bool,
}

pub fn bit(signal: Option<i64>) -> Option<u64> {
    signal.filter(|signal| (1..=64).contains(signal)).map(|signal| 1 << (signal - 1))
}

impl Interrupts {
    pub fn new(survey: &mut Survey, locks: &mut Locks, footprints: &Footprints) -> Self {
        let mut handlers: Vec<Handler> = Vec::new();
        let mut masks = FxHashMap::default();
        for edge in survey.handed_over(Role::Signal).collect::<Vec<_>>() {
            let signal = survey
                .regions
                .constant(edge.call.instance, argument(survey.regions.call(edge.call), 0));
            let matters = footprints.has_effect(edge.callee) || footprints.disturbs(edge.callee);
            if matters
                && signal.is_none_or(|signal| {
                    !survey.regions.models.target.faults.contains(&signal)
                        || is_sent(survey, signal)
                })
            {
                let signals = bit(signal).unwrap_or(u64::MAX);
                let blocks = *masks.entry(edge.call).or_insert_with(|| {
                    bit(signal).filter(|_| !may_nest(survey, edge.call)).unwrap_or(0)
                        | action_mask(survey, edge.call)
                });
                match handlers
                    .iter_mut()
                    .find(|known| (known.instance, known.blocks) == (edge.callee, blocks))
                {
                    Some(known) => known.signals |= signals,
                    None => handlers.push(Handler { instance: edge.callee, signals, blocks }),
                }
            }
        }
        let (mut cancelled, mut is_vague) = (Some(Vec::new()), false);
        let cancellations = survey.calls_to(|model| model == Model::Cancel);
        for (call, _) in &cancellations {
            let region = survey.regions.of_argument(*call, 0);
            let threads = locks.in_region(survey, region, LockKind::Thread);
            is_vague |= locks.members(threads).len() > 1;
            for thread in locks.members(threads).iter() {
                match (locks[*thread].identity, &mut cancelled) {
                    (Identity::At(object, _), Some(known)) => known.push(object),
                    _ => cancelled = None,
                }
            }
        }
        let names_main = |(call, _): &(CallId, Model)| survey.runner(call.instance) == Runner::Main;
        let cancels_main = !cancellations.is_empty()
            && survey.calls_to(|model| model == Model::CurrentThread).iter().any(names_main);
        let may_cancel_at_once = !cancellations.is_empty()
            && !survey.calls_to(|model| model == Model::SetCancelType).is_empty();
        let some_handler = |deed| handlers.iter().any(|it| footprints.does(it.instance, deed));
        Self {
            has_fatal_handler: some_handler(Deed::ExitThread) || some_handler(Deed::Yield),
            has_yielding_handler: some_handler(Deed::Yield),
            handlers,
            may_cancel_at_once,
            is_vague: is_vague || cancelled.is_none(),
            cancelled,
            cancels_main,
        }
    }

    /// Whether a cancellation may end this thread while it waits for a lock.
    pub fn may_free(&self, thread: Identity) -> bool {
        self.may_cancel_at_once && thread.object().is_none_or(|object| self.cancels(object))
    }

    pub fn cancels(&self, thread: ObjectId) -> bool {
        self.cancelled.as_ref().is_none_or(|known| known.contains(&thread))
    }
}

fn is_sent(survey: &Survey, signal: i64) -> bool {
    survey.library_calls.iter().any(|(call, function, _)| {
        let position = match survey.program.functions[*function].name.as_str() {
            "raise" => 0,
            "kill" | "pthread_kill" | "sigqueue" | "pthread_sigqueue" => 1,
            _ => return false,
        };
        survey.regions.constant(call.instance, argument(survey.regions.call(*call), position))
            == Some(signal)
    })
}

/// Whether a handler may be installed so that its own signal can break into it.
fn may_nest(survey: &Survey, install: CallId) -> bool {
    let no_defer = survey.regions.models.target.sa_nodefer.unwrap_or(-1);
    let (program, regions) = (survey.program, &survey.regions);
    let is_flags = |path: &[Projection]| matches!(path.last(), Some(Projection::Field(record, field)) if program.types.records[*record].fields[*field as usize].name == "sa_flags");
    // Another function can reach this one's action, unless it writes a variable of its own.
    let sets_flag = |instance: InstanceId| {
        regions.outline(instance).instructions().any(|instruction| match instruction {
            Instruction::Store { place, value, .. } if is_flags(&place.path) => {
                (instance == install.instance || !matches!(place.root, Root::Local(_)))
                    && regions.constant(instance, *value).is_none_or(|flags| flags & no_defer != 0)
            }
            _ => false,
        })
    };
    let has_action = regions.call(install).arguments.len() > 2;
    let in_function = has_action && regions.instances.indices().any(sets_flag);
    let mut initial = program.globals.iter().flat_map(|global| &global.initial);
    let is_old_style = matches!(survey.regions.call(install).callee, Operand::Function(callee) if program.functions[callee].name.contains("sysv"));
    in_function
        || is_old_style
        || initial.any(|initial| {
            matches!(initial.value, Constant::Int(flags) if flags & no_defer != 0)
                && is_flags(&initial.path)
        })
}

/// The signals that the function which installs a handler adds to the action's `sa_mask`.
fn action_mask(survey: &mut Survey, install: CallId) -> u64 {
    let action = survey.regions.of_argument(install, 1);
    let changes = survey.calls_to(|model| {
        matches!(
            model,
            Model::FillSignalSet
                | Model::EmptySignalSet
                | Model::AddToSignalSet
                | Model::RemoveFromSignalSet
                | Model::Fill { .. }
                | Model::Copy { .. }
        )
    });
    let end = survey.regions.site(install);
    changes
        .into_iter()
        .filter(|(call, _)| call.instance == install.instance && call.number < install.number)
        .fold(0, |mask, (call, model)| {
            let set = survey.regions.of_argument(call, 0);
            let signal =
                bit(survey.regions.constant(call.instance, argument(survey.regions.call(call), 1)));
            let site = survey.regions.site(call);
            let is_whole = |instruction: &Instruction| match instruction {
                Instruction::Copy { .. } => true,
                Instruction::Store { place, .. } => survey.program.types.is_aggregate(place.ty),
                _ => false,
            };
            let code = &survey.regions.outline(call.instance).body.blocks[site.block].instructions;
            let is_sure = site.block == end.block
                && !code[site.index as usize..end.index as usize].iter().any(is_whole);
            match model {
                _ if !survey.regions.regions_touch((action, 16), (set, 1)) => mask,
                Model::FillSignalSet if is_sure => u64::MAX,
                Model::AddToSignalSet if is_sure => mask | signal.unwrap_or(0),
                Model::FillSignalSet | Model::AddToSignalSet => mask,
                _ => 0,
            }
        })
}

impl Run<'_, '_> {
    /// Lets whatever can break in do so. It is called wherever that could first do new harm.
    pub fn break_in(&mut self, state: &State) {
        self.offer_signals(state);
        if state.shield.cancel_at_once && state.shield.admits_cancellation() {
            self.unwind_from_anywhere(state);
        }
    }

    /// The thread may have gone on writing, so its cleanup handlers can rely on nothing in memory.
    fn unwind_from_anywhere(&mut self, state: &State) {
        let mut later = state.clone();
        self.forget(&mut later, &mut [], |_, _, _, _| true);
        self.leave(Way::Unwind, later);
    }

    pub fn offer_signals(&mut self, state: &State) {
        let after = lock2race_ir::Site { index: self.site.index + 1, ..self.site };
        for position in 0..self.effects.interrupts.handlers.len() {
            let Handler { instance, signals, blocks } = self.effects.interrupts.handlers[position];
            if signals & !state.shield.blocked != 0
                && self.effects.survey.is_late(self.instance, after)
            {
                let does = |deed| self.effects.footprints.does(instance, deed);
                let is_cancelled = state.shield.is_target
                    && (!state.shield.cancel_disabled || does(Deed::Shield))
                    && (state.shield.cancel_at_once || does(Deed::Yield));
                let ends = is_cancelled || does(Deed::ExitThread);
                let shield = Shield {
                    blocked: self.handled(state.shield.blocked | blocks),
                    ..if is_cancelled { state.shield } else { Shield::default() }
                };
                let context = self.effects.general(instance, Duty::Handler, shield);
                self.record(
                    state,
                    Action::Interrupt { context, signals: signals & !state.shield.blocked },
                );
                if ends && !self.is_ending {
                    self.unwind_from_anywhere(state);
                }
            }
        }
    }

    pub fn offer_cancellation(&mut self, state: &State) {
        if state.shield.admits_cancellation() {
            self.leave(Way::Unwind, state.clone());
        }
    }

    fn handled(&self, signals: u64) -> u64 {
        signals
            & self.effects.interrupts.handlers.iter().fold(0, |all, handler| all | handler.signals)
    }

    fn signal_set(&mut self, state: &State, pointer: Named) -> Option<u64> {
        let address = self.pinned(pointer);
        let value = self.read(state, address, &Type::Void)?;
        self.effects.terms.constant(value.term).map(|bits| bits as u64)
    }

    /// The value that a call leaves in a signal set or a saved state, and where; from before it.
    pub fn shield_output(
        &mut self,
        model: Model,
        state: &State,
        arguments: &[Named],
    ) -> Option<(Named, Type, i64)> {
        let signal =
            arguments.get(1).and_then(|signal| bit(self.effects.terms.constant(signal.term)));
        let int = Type::Int { bytes: 4, signed: true };
        let target = &self.effects.survey.regions.models.target;
        let either = |is_first, first, second| if is_first { first } else { second };
        let (position, ty, value) = match model {
            Model::FillSignalSet => (0, Type::Void, u64::MAX),
            Model::EmptySignalSet => (0, Type::Void, 0),
            Model::AddToSignalSet => {
                (0, Type::Void, self.signal_set(state, *arguments.first()?)? | signal?)
            }
            Model::RemoveFromSignalSet => {
                (0, Type::Void, self.signal_set(state, *arguments.first()?)? & !signal?)
            }
            Model::MaskSignals => (2, Type::Void, state.shield.blocked),
            Model::SetCancelState if state.shield.is_target => (
                1,
                int,
                either(state.shield.cancel_disabled, target.cancel_disable, target.cancel_enable)?
                    as u64,
            ),
            Model::SetCancelType if state.shield.is_target => (
                1,
                int,
                either(
                    state.shield.cancel_at_once,
                    target.cancel_asynchronous,
                    target.cancel_deferred,
                )? as u64,
            ),
            _ => return None,
        };
        Some((*arguments.get(position)?, ty, value as i64))
    }

    pub fn change_shield(&mut self, model: Model, state: &mut State, arguments: &[Named]) {
        let constant = |position: usize| {
            state.facts.constant(&self.effects.terms, arguments.get(position)?.term)
        };
        let (how, set) = (constant(0), constant(1));
        let target = &self.effects.survey.regions.models.target;
        let is = |name: Option<i64>| how.is_some() && how == name;
        match model {
            Model::SetCancelState if state.shield.is_target => {
                state.shield.cancel_disabled = is(target.cancel_disable)
            }
            Model::SetCancelType if state.shield.is_target => {
                state.shield.cancel_at_once = !is(target.cancel_deferred)
            }
            Model::MaskSignals if set != Some(0) => {
                let (old, set) = (
                    state.shield.blocked,
                    arguments.get(1).and_then(|set| self.signal_set(state, *set)),
                );
                state.shield.blocked = self.handled(match set {
                    set if is(target.sig_block) => old | set.unwrap_or(0),
                    Some(set) if is(target.sig_unblock) => old & !set,
                    Some(set) if is(target.sig_setmask) => set,
                    _ => 0,
                });
            }
            _ => return,
        }
        self.break_in(state);
    }
}
