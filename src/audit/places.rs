//! Follows each stack of a run through the analysis's contexts.

use super::prediction::{Contexts, Expectation, Predictions, Region};
use super::trace::{StackId, Top, Trace};
use crate::report::words;
use lock2race_ir::{Call, FunctionId, Operand, Program, Site};
use lock2race_transform::Traced;
use lock2race_typesys::{Analysis, Context, Transfer, UserModel};
use std::collections::{BTreeSet, HashMap};
use std::rc::Rc;

/// How the analysis sees the innermost call of a stack.
pub enum Place {
    /// It is made in one of these contexts.
    Known { contexts: Contexts, expected: Expectation },
    /// No context explains how the call at the top of this stack's outer part came to be made.
    Unpredicted(StackId),
    /// It is in the body of `model`, which the analysis does not read. `entry` is the call of that.
    Modelled { entry: Option<StackId>, model: FunctionId },
}

/// A function whose insides the analysis does not read, with a lock operation there.
#[derive(Clone, Copy)]
pub struct Cover {
    pub function: FunctionId,
    pub call: Option<StackId>,
}

pub struct Places<'a> {
    pub program: &'a Program,
    pub traced: &'a Traced,
    pub trace: &'a Trace,
    pub predictions: Predictions<'a>,
    /// Where a thread may begin that the program did not start itself.
    roots: Contexts,
    /// What may run on top of any stack: signal handlers, and what [`is_detached`].
    interruptions: Contexts,
    /// What may run on top of a library's call.
    entries: Contexts,
    known: HashMap<StackId, Rc<Place>>,
}

impl<'a> Places<'a> {
    pub fn new(
        program: &'a Program,
        analysis: &'a Analysis,
        traced: &'a Traced,
        trace: &'a Trace,
    ) -> Self {
        let predictions = Predictions::new(analysis, &traced.numbering);
        let with = |test: fn(&Context) -> bool| {
            analysis.contexts.iter_enumerated().filter(move |it| test(it.1)).map(|it| it.0)
        };
        let is_constructor =
            |context: &Context| program.functions[context.function].constructor.is_some();
        let first = with(|it| it.is_root || it.starts_thread);
        let constructors = analysis.contexts.iter_enumerated().filter(|it| is_constructor(it.1));
        let calls = analysis.contexts.iter().flat_map(|context| &context.calls);
        let detached = calls.filter(|call| is_detached(program, traced, call.0, call.1));
        let interruptions = with(|it| it.is_signal_handler).chain(detached.map(|call| call.2));
        Self {
            roots: predictions.starting(first.chain(constructors.map(|it| it.0)), false),
            interruptions: predictions.starting(interruptions, true),
            entries: predictions.starting(with(|it| it.is_root), true),
            known: HashMap::new(),
            program,
            traced,
            trace,
            predictions,
        }
    }

    pub fn of(&mut self, stack: StackId) -> Rc<Place> {
        if !self.known.contains_key(&stack) {
            let place = match self.trace.top(stack) {
                Top::Call { caller, number } => self.find(stack, caller, number),
                Top::Thread { .. } => Place::Unpredicted(stack),
            };
            self.known.insert(stack, Rc::new(place));
        }
        self.known[&stack].clone()
    }

    /// The innermost call of a stack, or the one that started its thread.
    pub fn last_call(&self, stack: StackId) -> (StackId, usize) {
        match self.trace.top(stack) {
            Top::Call { number, .. } => (stack, number),
            Top::Thread { creator } => self.last_call(creator),
        }
    }

    pub fn site(&self, stack: StackId) -> Site {
        self.traced.numbering.sites[self.last_call(stack).1]
    }

    pub fn call(&self, stack: StackId) -> &'a Call {
        self.program.call_at(self.site(stack)).expect("a numbered call")
    }

    /// The threads that the call at the top of `stack` is predicted to start.
    pub fn spawned(&mut self, stack: StackId) -> Contexts {
        self.callees(stack, true)
    }

    /// The function that hides the operation at `at` from the analysis, if one does.
    pub fn cover(&mut self, at: StackId, is_modelled: bool) -> Option<Cover> {
        if let Place::Modelled { entry, model } = *self.of(at) {
            return Some(Cover { function: model, call: entry });
        }
        let callee = direct_callee(self.call(at))?;
        let is_foreign = !is_modelled && !self.traced.primitives.contains(&callee);
        is_foreign.then_some(Cover { function: callee, call: Some(at) })
    }

    pub fn model(&self, cover: Cover) -> Option<UserModel> {
        self.traced.models.get(&cover.function).copied()
    }

    /// The region of the lock used at `at`. Inside a model, that of the model's lock.
    pub fn region(&mut self, at: StackId) -> Region {
        let place: Rc<Place> = self.of(at);
        match &*place {
            Place::Known { expected, .. } => expected.region.clone(),
            &Place::Modelled { entry: Some(entry), .. } => self.region(self.last_call(entry).0),
            _ => Region::new(),
        }
    }

    pub fn name(&self, function: FunctionId) -> &'a str {
        &self.program.functions[function].name
    }

    pub fn callee_name(&self, at: StackId) -> &'a str {
        direct_callee(self.call(at)).map_or("a pointer", |callee| self.name(callee))
    }

    pub fn lock_names(&self, region: &Region) -> String {
        let locks = &self.predictions.analysis.locks;
        let names: BTreeSet<_> = region.iter().map(|&lock| locks[lock].name.clone()).collect();
        let list = words::list(&Vec::from_iter(names.clone()));
        if names.len() > 1 { format!("one of {list}") } else { list }
    }

    pub fn pointer_targets(&self) -> usize {
        let targets = self.trace.stacks().filter_map(|(stack, top)| {
            let Top::Call { caller: Some(caller), .. } = top else { return None };
            let is_pointer = direct_callee(self.call(caller)).is_none();
            is_pointer.then(|| (self.site(caller), self.site(stack).function))
        });
        targets.collect::<BTreeSet<_>>().len()
    }

    fn callees(&mut self, stack: StackId, spawned: bool) -> Contexts {
        let (stack, number) = self.last_call(stack);
        match &*self.of(stack) {
            Place::Known { contexts, .. } => self.predictions.callees(contexts, number, spawned),
            _ => Contexts::new(),
        }
    }

    fn find(&mut self, stack: StackId, caller: Option<StackId>, number: usize) -> Place {
        let function = self.traced.numbering.sites[number].function;
        let outer = caller.map(|caller| self.of(self.last_call(caller).0));
        let is_first = caller.is_some_and(|it| matches!(self.trace.top(it), Top::Thread { .. }));
        let (direct, modelled) = match (caller, outer.as_deref()) {
            (_, Some(&Place::Modelled { entry, model })) => {
                let spawns = matches!(self.traced.models[&model], UserModel::Spawn { .. });
                (entry.map(|entry| self.callees(entry, spawns)), Some((entry, model)))
            }
            (Some(caller), _) => (Some(self.callees(caller, is_first)), None),
            (None, _) => (None, None),
        };
        if modelled.is_none() && self.traced.models.contains_key(&function) {
            return Place::Modelled { entry: caller, model: function };
        }
        let is_in_library = caller.is_some_and(|caller| {
            let callee = direct_callee(self.call(caller));
            !is_first && callee.is_some_and(|it| self.program.functions[it].body.is_none())
        });
        let ways = [
            Some(direct.as_ref().unwrap_or(&self.roots)),
            Some(&self.interruptions),
            is_in_library.then_some(&self.entries),
        ];
        let is_named = caller.is_some_and(|caller| names(self.call(caller), function));
        let ways = ways.into_iter().take(if is_named && !is_in_library { 1 } else { 3 }).flatten();
        let mut found = ways.map(|contexts| self.predictions.within(contexts, function));
        if let Some(contexts) = found.find(|contexts| !contexts.is_empty()) {
            let expected = self.predictions.expectation(&contexts, number);
            return Place::Known { contexts, expected };
        }
        match (modelled, outer.as_deref()) {
            (Some((entry, model)), _)
                if is_named || !runs_a_routine(self.traced.models[&model]) =>
            {
                Place::Modelled { entry, model }
            }
            (_, Some(&Place::Unpredicted(first))) => Place::Unpredicted(first),
            _ => Place::Unpredicted(stack),
        }
    }
}

/// Whether the callee need not run on top of this site: a task that a modelled `spawn` hands to a
/// pool, or a handler for the end of a thread or of the process.
fn is_detached(program: &Program, traced: &Traced, site: Site, transfer: Transfer) -> bool {
    let call = program.call_at(site);
    let callee = call.and_then(direct_callee);
    match transfer {
        Transfer::Spawn => callee.is_some_and(|callee| traced.models.contains_key(&callee)),
        Transfer::Indirect => {
            call.is_none() || callee.is_some_and(|callee| program.functions[callee].never_returns)
        }
        Transfer::Direct => false,
    }
}

pub fn direct_callee(call: &Call) -> Option<FunctionId> {
    match call.callee {
        Operand::Function(callee) => Some(callee),
        _ => None,
    }
}

fn names(call: &Call, function: FunctionId) -> bool {
    call.arguments.iter().chain([&call.callee]).any(|it| *it == Operand::Function(function))
}

/// What such a function calls through a pointer is its caller's code, and no part of the model.
fn runs_a_routine(model: UserModel) -> bool {
    matches!(model, UserModel::Spawn { .. } | UserModel::CallsBack { .. })
}
