//! Holds what a run did against what the analysis predicts.

use super::places::{Place, Places, direct_callee};
use super::prediction::{Expectation, Region};
use super::report::{Kind, Seen, Stack, Surprise};
use super::trace::{Act, FirstUse, Hold, Operation, Origin, StackId, Top};
use crate::report::{Frame, words};
use lock2race_ir::{FunctionId, Site};
use lock2race_typesys::{LockId, LockKind, UserModel};
use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

pub struct Judge<'a> {
    pub(super) places: Places<'a>,
    /// Locks that some function takes which the run-time does not see.
    untraced: Region,
    /// The shortest example of each, by its words and the places that it is about.
    surprises: BTreeMap<(Kind, String, Vec<Site>), Vec<Stack>>,
    operations: BTreeSet<StackId>,
    nestings: BTreeSet<(StackId, StackId)>,
    must_holds: BTreeSet<(StackId, Region)>,
}

/// A function whose insides the analysis does not read, with a lock operation there.
#[derive(Clone, Copy)]
pub(super) struct Cover {
    pub function: FunctionId,
    pub call: Option<StackId>,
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
            surprises: BTreeMap::new(),
            operations: BTreeSet::new(),
            nestings: BTreeSet::new(),
            must_holds: BTreeSet::new(),
        }
    }

    pub fn verdict(mut self) -> (Vec<Surprise>, Seen) {
        let trace = self.places.trace;
        trace.operations.iter().for_each(|operation| self.operation(operation));
        trace.starts.iter().for_each(|&start| self.thread_start(start));
        trace.reuses.iter().for_each(|&(origin, at)| self.reuse(origin, at));
        self.first_uses(&trace.first_uses);
        for &(first, second) in &trace.clashes {
            let text = format!(
                "two threads held a lock at once, though the model of `{}` says that it keeps one out",
                self.callee_name(second)
            );
            self.add(Kind::Model, text, [("one took it", first), ("the other took it", second)]);
        }
        let seen = Seen {
            operations: self.operations.len(),
            nestings: self.nestings.len(),
            must_holds: self.must_holds.len(),
            pointer_targets: self.pointer_targets(),
            thread_starts: trace.starts.len(),
        };
        let surprises = self.surprises.into_iter();
        (surprises.map(|((kind, text, _), stacks)| Surprise { kind, text, stacks }).collect(), seen)
    }

    fn operation(&mut self, operation: &Operation) {
        let at = operation.at;
        if let Some(cover) = self.cover(at, operation.is_modelled) {
            if self.model(cover) == Some(UserModel::Ignore) && operation.act != Act::Join {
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
        if !names.iter().any(|name| expected.operations.contains(name)) {
            let text =
                format!("the call of `{}` was predicted never to run here", self.callee_name(at));
            return self.add(Kind::Operation, text, [("it ran", at)]);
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
        let held = self.region(taken);
        let cover = self.cover(taken, false);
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
            Some(cover) => format!("a lock of `{}`", self.name(cover.function)),
            None => self.lock_names(&held),
        };
        let inner = match operation.act {
            Act::Join => "a thread was joined".to_owned(),
            _ => format!("{} was taken", self.lock_names(&expected.region)),
        };
        let text = format!("{inner} inside {outer}, {fault}");
        self.add(Kind::Nesting, text, [("holds", taken), ("wants", at)]);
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
            let text = format!("{} was believed surely held, and was not", self.lock_names(region));
            self.add(Kind::MustHold, text, [("without it", at)]);
        }
    }

    fn thread_start(&mut self, at: StackId) {
        if let Some(cover) = self.cover(at, false) {
            if self.model(cover).is_some_and(|model| !matches!(model, UserModel::Spawn { .. })) {
                self.lie(cover, "starts a thread", at);
            }
            return;
        }
        // In a program that never waits, the analysis follows no thread.
        if self.places.predictions.analysis.contexts.is_empty() {
            return;
        }
        match *self.places.of(at) {
            Place::Unpredicted(first) => self.unpredicted_call(first, at),
            _ if self.places.spawned(at).is_empty() => {
                let text = "a thread was started where none was predicted".to_owned();
                self.add(Kind::Thread, text, [("started", at)]);
            }
            _ => {}
        }
    }

    /// `first` is the outermost part of `at` that no context explains.
    fn unpredicted_call(&mut self, first: StackId, at: StackId) {
        let function = self.name(self.places.site(first).function);
        let reached = (&*format!("it came to `{}`", self.callee_name(at)), at);
        let Top::Call { caller: Some(caller), .. } = self.places.trace.top(first) else {
            let text = format!("`{function}` ran, and nothing was predicted to call it");
            return self.add_about(Kind::Call, text, Vec::new(), &[reached]);
        };
        let (call, _) = self.places.last_call(caller);
        let callee = direct_callee(self.places.call(call)).map(|callee| self.name(callee));
        let (kind, text) = match callee {
            _ if call != caller => (Kind::Thread, format!("a thread ran `{function}`")),
            None => (Kind::Call, format!("a call through a pointer led to `{function}`")),
            Some(callee) if callee == function => (Kind::Call, format!("`{function}` was called")),
            Some(callee) => (Kind::Call, format!("the call of `{callee}` led to `{function}`")),
        };
        let text = format!("{text}, which was not predicted there");
        let role = if call == caller { "called" } else { "started" };
        self.add_about(kind, text, vec![self.places.site(call)], &[(role, call), reached]);
    }

    fn lie(&mut self, cover: Cover, deed: &str, at: StackId) {
        let text = format!("`{}` {deed}, which its model does not say", self.name(cover.function));
        let call = cover.call.map(|call| ("called", call));
        let stacks: Vec<_> = call.into_iter().chain([("it does so", at)]).collect();
        self.add_about(Kind::Model, text, Vec::new(), &stacks);
    }

    /// Uses of one lock must have regions that meet.
    fn reuse(&mut self, origin: Origin, at: StackId) {
        let (earlier, first) = match origin {
            Origin::Name(number) => (
                self.places.traced.numbering.locks.get(number).into_iter().copied().collect(),
                None,
            ),
            Origin::Use(first) => (self.region(first), Some(first)),
        };
        let later = self.region(at);
        let covers = [first.and_then(|first| self.cover(first, false)), self.cover(at, false)];
        let text = match (covers, earlier.is_empty(), later.is_empty()) {
            _ if self.places.predictions.may_meet(&earlier, &later) => return,
            (_, false, false) => format!(
                "one lock is both {} and {}, which were predicted to differ",
                self.lock_names(&earlier),
                self.lock_names(&later)
            ),
            ([Some(cover), None], true, false) | ([None, Some(cover)], false, true) => format!(
                "`{}` takes {}, which was not predicted",
                self.name(cover.function),
                self.lock_names(&(&earlier | &later))
            ),
            _ => return,
        };
        let stacks: Vec<_> =
            first.map(|it| ("used", it)).into_iter().chain([("used", at)]).collect();
        self.add_about(Kind::Identity, text, Vec::new(), &stacks);
    }

    /// A lock without a name is none of the named ones, and one abstract lock may be just one lock.
    fn first_uses(&mut self, uses: &[FirstUse]) {
        let analysis = self.places.predictions.analysis;
        let named: Region = self.places.traced.numbering.locks.iter().copied().collect();
        let mut only: BTreeMap<(u32, LockId), FirstUse> = BTreeMap::new();
        for &this in uses {
            // A modelled lock may be made of several real ones.
            let is_inside = matches!(*self.places.of(this.at), Place::Modelled { .. });
            let region = self.region(this.at);
            let Some(&lock) = region.first().filter(|_| !is_inside) else { continue };
            let names = self.lock_names(&region);
            if region.is_subset(&named) {
                let text = format!("a lock was predicted to be {names}, and was another");
                self.add_about(Kind::Identity, text, Vec::new(), &[("used", this.at)]);
            } else if region.len() == 1 && !analysis.locks[lock].many {
                let first = *only.entry((this.process, lock)).or_insert(this);
                if first.object != this.object {
                    let text = format!("{names} was predicted to be one lock, and was two");
                    let stacks = [("one", first.at), ("the other", this.at)];
                    self.add_about(Kind::Identity, text, Vec::new(), &stacks);
                }
            }
        }
    }

    fn pointer_targets(&self) -> usize {
        let places = &self.places;
        let targets = places.trace.stacks().filter_map(|(stack, top)| {
            let Top::Call { caller: Some(caller), .. } = top else { return None };
            let is_pointer = direct_callee(places.call(caller)).is_none();
            is_pointer.then(|| (places.site(caller), places.site(stack).function))
        });
        targets.collect::<BTreeSet<_>>().len()
    }

    /// The function that hides the operation at `at` from the analysis, if one does.
    fn cover(&mut self, at: StackId, is_modelled: bool) -> Option<Cover> {
        if let Place::Modelled { entry, model } = *self.places.of(at) {
            return Some(Cover { function: model, call: entry });
        }
        let callee = direct_callee(self.places.call(at))?;
        let is_foreign = !is_modelled && !self.places.traced.primitives.contains(&callee);
        is_foreign.then_some(Cover { function: callee, call: Some(at) })
    }

    fn model(&self, cover: Cover) -> Option<UserModel> {
        self.places.traced.models.get(&cover.function).copied()
    }

    /// The region of the lock used at `at`. Inside a model, that of the model's lock.
    fn region(&mut self, at: StackId) -> Region {
        let place: Rc<Place> = self.places.of(at);
        match &*place {
            Place::Known { expected, .. } => expected.region.clone(),
            &Place::Modelled { entry: Some(entry), .. } => {
                self.region(self.places.last_call(entry).0)
            }
            _ => Region::new(),
        }
    }

    fn name(&self, function: FunctionId) -> &'a str {
        &self.places.program.functions[function].name
    }

    fn callee_name(&self, at: StackId) -> &'a str {
        direct_callee(self.places.call(at)).map_or("a pointer", |callee| self.name(callee))
    }

    fn lock_names(&self, region: &Region) -> String {
        let locks = &self.places.predictions.analysis.locks;
        let names: BTreeSet<_> = region.iter().map(|&lock| locks[lock].name.clone()).collect();
        let list = words::list(&Vec::from_iter(names.clone()));
        if names.len() > 1 { format!("one of {list}") } else { list }
    }

    /// One surprise for each set of innermost calls.
    fn add<const N: usize>(&mut self, kind: Kind, text: String, stacks: [(&str, StackId); N]) {
        let sites = stacks.iter().map(|stack| self.places.site(stack.1)).collect();
        self.add_about(kind, text, sites, &stacks);
    }

    fn add_about(
        &mut self,
        kind: Kind,
        text: String,
        sites: Vec<Site>,
        stacks: &[(&str, StackId)],
    ) {
        let Places { program, traced, trace, .. } = self.places;
        let stack = |&(role, stack): &(&str, StackId)| {
            let sites = trace.calls(stack).map(|number| traced.numbering.sites[number]);
            Stack { role: role.to_owned(), at: sites.map(|it| Frame::new(program, it)).collect() }
        };
        let stacks: Vec<Stack> = stacks.iter().map(stack).collect();
        let length = |stacks: &[Stack]| stacks.iter().map(|it| it.at.len()).sum::<usize>();
        match self.surprises.entry((kind, text, sites)) {
            Entry::Vacant(slot) => _ = slot.insert(stacks),
            Entry::Occupied(mut known) => {
                if (length(&stacks), &stacks) < (length(known.get()), known.get()) {
                    known.insert(stacks);
                }
            }
        }
    }
}
