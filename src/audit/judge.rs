//! Holds what a run did against what the analysis predicts.

use super::identity;
use super::places::{Cover, Place, Places, direct_callee};
use super::prediction::{Expectation, Region};
use super::report::{Kind, Seen, Surprise};
use super::surprises::Surprises;
use super::trace::{Act, Hold, Operation, StackId, Top};
use lock2race_ir::Operand;
use lock2race_typesys::{LockId, LockKind, UserModel};
use std::collections::BTreeSet;

pub struct Judge<'a> {
    places: Places<'a>,
    /// Locks that some function takes which the run-time does not see.
    untraced: Region,
    surprises: Surprises,
    operations: BTreeSet<StackId>,
    nestings: BTreeSet<(StackId, StackId)>,
    must_holds: BTreeSet<(StackId, Region)>,
}

impl<'a> Judge<'a> {
    pub fn new(places: Places<'a>) -> Self {
        let (analysis, traced) = (places.predictions.analysis, places.traced);
        let effects = analysis.contexts.iter().flat_map(|context| &context.effects);
        let unseen = effects.filter(|effect| {
            let callee = places.program.call_at(effect.site).and_then(direct_callee);
            effect.primitive.is_some_and(|it| {
                !traced.primitives.contains(&it)
                    && (!traced.models.contains_key(&it) || callee != Some(it))
            })
        });
        Self {
            untraced: unseen.flat_map(|effect| &effect.region).copied().collect(),
            places,
            surprises: Surprises::default(),
            operations: BTreeSet::new(),
            nestings: BTreeSet::new(),
            must_holds: BTreeSet::new(),
        }
    }

    pub fn verdict(mut self) -> (Vec<Surprise>, Seen) {
        let trace = self.places.trace;
        trace.operations.iter().for_each(|operation| self.operation(operation));
        trace.starts.iter().for_each(|&start| self.thread_start(start));
        for &(origin, at) in &trace.reuses {
            identity::reuse(&mut self.places, &mut self.surprises, origin, at);
        }
        identity::first_uses(&mut self.places, &mut self.surprises, &trace.first_uses);
        for &(first, second) in &trace.clashes {
            let text = format!(
                "two threads held a lock at once, though the model of `{}` says that it keeps one out",
                self.places.callee_name(second)
            );
            self.surprises.add(
                &self.places,
                Kind::Model,
                text,
                [("one took it", first), ("the other took it", second)],
            );
        }
        let seen = Seen {
            operations: self.operations.len(),
            nestings: self.nestings.len(),
            must_holds: self.must_holds.len(),
            pointer_targets: self.places.pointer_targets(),
            thread_starts: trace.starts.len(),
        };
        (self.surprises.into_list(), seen)
    }

    fn operation(&mut self, operation: &Operation) {
        let at = operation.at;
        if let Some(cover) = self.places.cover(at, operation.is_modelled) {
            if self.places.model(cover) == Some(UserModel::Ignore) && operation.act != Act::Join {
                self.lie(cover, "takes a lock", at);
            }
            return;
        }
        self.operations.insert(at);
        let place = self.places.of(at);
        let expected = match &*place {
            Place::Known { expected, .. } => expected,
            &Place::Unpredicted(first) => return self.unpredicted_call(first, at),
            Place::Modelled { .. } => return,
        };
        let names: &[&str] = match operation.act {
            Act::Lock => &["lock", "read-lock", "once"],
            Act::Try => &["try-lock", "lock", "read-lock"],
            Act::Wait => &["wait", "timed-wait"],
            Act::Join => &["join"],
        };
        let has_lock = operation.act == Act::Join || !expected.region.is_empty();
        if !has_lock || !names.iter().any(|name| expected.operations.contains(name)) {
            let text = format!(
                "the call of `{}` was predicted never to run here",
                self.places.callee_name(at)
            );
            return self.surprises.add(&self.places, Kind::Operation, text, [("it ran", at)]);
        }
        let holds = operation.holds.iter().map(|&hold| self.nesting(operation, expected, hold));
        let holds: Vec<Option<Region>> = holds.collect();
        if let Some(holds) = holds.into_iter().collect::<Option<Vec<_>>>() {
            self.must_hold(at, expected, &holds);
        }
    }

    /// Gives the region of the hold, unless the way to it was not predicted either.
    fn nesting(
        &mut self,
        operation: &Operation,
        expected: &Expectation,
        hold: Hold,
    ) -> Option<Region> {
        let (taken, at) = (hold.at?, operation.at);
        let held = self.places.region(taken);
        let cover = self.places.cover(taken, false);
        if held.is_empty() && cover.is_none() {
            return None;
        }
        self.nestings.insert((taken, at));
        let predictions = &self.places.predictions;
        let is_reentry = operation.holds.iter().any(|hold| hold.is_same);
        let blocks = matches!(operation.act, Act::Lock | Act::Wait) && !is_reentry;
        let fault = if !expected.may_hold_any && !predictions.may_meet(&held, &expected.may_hold) {
            "which was predicted not to be held there"
        } else if blocks && !predictions.has_edge(&held, &expected.region) {
            "and the lock graph has no such edge"
        } else {
            return Some(held);
        };
        let outer = match cover.filter(|_| held.is_empty()) {
            Some(cover) => format!("a lock of `{}`", self.places.name(cover.function)),
            None => self.places.lock_names(&held),
        };
        let inner = match operation.act {
            Act::Join => "a thread was joined".to_owned(),
            _ => format!("{} was taken", self.places.lock_names(&expected.region)),
        };
        let text = format!("{inner} inside {outer}, {fault}");
        self.surprises.add(&self.places, Kind::Nesting, text, [("holds", taken), ("wants", at)]);
        Some(held)
    }

    fn must_hold(&mut self, at: StackId, expected: &Expectation, holds: &[Region]) {
        let predictions = &self.places.predictions;
        let is_traced = |region: &&Region| {
            let is_lock = |lock: &LockId| {
                matches!(predictions.analysis.locks[*lock].kind, LockKind::Mutex | LockKind::Once)
            };
            region.iter().all(is_lock) && !predictions.may_meet(region, &self.untraced)
        };
        let is_held = |region: &Region| holds.iter().any(|held| predictions.may_meet(held, region));
        let beliefs = expected.must_hold.iter().flatten().filter(is_traced);
        self.must_holds.extend(beliefs.map(|region| (at, region.clone())));
        // One context that is right explains the run.
        let wrong =
            expected.must_hold.iter().map(|it| it.iter().filter(is_traced).find(|it| !is_held(it)));
        if let Some([region, ..]) = wrong.collect::<Option<Vec<_>>>().as_deref() {
            let text =
                format!("{} was believed surely held, and was not", self.places.lock_names(region));
            self.surprises.add(&self.places, Kind::MustHold, text, [("without it", at)]);
        }
    }

    fn thread_start(&mut self, at: StackId) {
        if let Some(cover) = self.places.cover(at, false) {
            if self
                .places
                .model(cover)
                .is_some_and(|model| !matches!(model, UserModel::Spawn { .. }))
            {
                self.lie(cover, "starts a thread", at);
            }
            return;
        }
        // The analysis follows no thread in a program that never waits, and none into a library.
        let functions = &self.places.program.functions;
        let is_foreign =
            |it: &Operand| matches!(it, Operand::Function(it) if functions[*it].body.is_none());
        if self.places.predictions.analysis.contexts.is_empty()
            || self.places.call(at).arguments.iter().any(is_foreign)
        {
            return;
        }
        match *self.places.of(at) {
            Place::Unpredicted(first) => self.unpredicted_call(first, at),
            _ if self.places.spawned(at).is_empty() => {
                let text = "a thread was started where none was predicted".to_owned();
                self.surprises.add(&self.places, Kind::Thread, text, [("started", at)]);
            }
            _ => {}
        }
    }

    /// `first` is the outermost part of `at` that no context explains.
    fn unpredicted_call(&mut self, first: StackId, at: StackId) {
        let function = self.places.name(self.places.site(first).function);
        let reached = (&*format!("it came to `{}`", self.places.callee_name(at)), at);
        let Top::Call { caller: Some(caller), .. } = self.places.trace.top(first) else {
            let text = format!("`{function}` ran, and nothing was predicted to call it");
            return self.surprises.add_about(
                &self.places,
                Kind::Call,
                text,
                Vec::new(),
                &[reached],
            );
        };
        let (call, _) = self.places.last_call(caller);
        let callee = direct_callee(self.places.call(call)).map(|callee| self.places.name(callee));
        let (kind, text) = match callee {
            _ if call != caller => (Kind::Thread, format!("a thread ran `{function}`")),
            None => (Kind::Call, format!("a call through a pointer led to `{function}`")),
            Some(callee) if callee == function => (Kind::Call, format!("`{function}` was called")),
            Some(callee) => (Kind::Call, format!("the call of `{callee}` led to `{function}`")),
        };
        let text = format!("{text}, which was not predicted there");
        let role = if call == caller { "called" } else { "started" };
        self.surprises.add_about(
            &self.places,
            kind,
            text,
            vec![self.places.site(call)],
            &[(role, call), reached],
        );
    }

    fn lie(&mut self, cover: Cover, deed: &str, at: StackId) {
        let text =
            format!("`{}` {deed}, which its model does not say", self.places.name(cover.function));
        let call = cover.call.map(|call| ("called", call));
        let stacks: Vec<_> = call.into_iter().chain([("it does so", at)]).collect();
        self.surprises.add_about(&self.places, Kind::Model, text, Vec::new(), &stacks);
    }
}
