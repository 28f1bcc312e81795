//! Makes a routine of each clone and instance that run together, from the threads' starts on.

use super::clones::{Clone, Clones};
use super::operations::{Operation, Operations, Threads, nested, started};
use super::reach::Reach;
use super::{Node, Routine, Slice, Statement, bits, flow};
use crate::regions::{CallId, InstanceId};
use lock2race_ir::{FunctionId, Site};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

/// Runs, on any number of threads, all that is not started at a known place.
const POOL: usize = 1;

/// An instance, and its clone if it leads to a marker.
pub type Activation = (InstanceId, Option<usize>);

/// Statements to run in any order, each with its place.
pub type Bag = Vec<(Statement, Option<Site>)>;

pub struct Builder<'a, 'p> {
    pub operations: &'a Operations<'p>,
    pub clones: &'a Clones,
    pub reach: Reach,
    routines: Vec<Routine>,
    numbers: FxHashMap<Activation, usize>,
    pending: Vec<(Activation, usize)>,
    pooled: BTreeSet<usize>,
}

/// The slice that keeps `gates`, of which there are no more than a mask has bits.
pub fn build(
    operations: &Operations,
    clones: &Clones,
    gates: &[usize],
    keeps_order: bool,
) -> Slice {
    let mut reach = Reach::new(operations, gates);
    reach.of.iter_mut().for_each(|summary| summary.is_ordered |= keeps_order);
    let mut builder = Builder::new(operations, clones, reach);
    builder.routines[0] = builder.first_thread();
    for (id, clone) in clones.0.iter().enumerate().filter(|(_, clone)| clone.is_outside) {
        for instance in builder.run_from_outside(clone.function) {
            let routine = builder.routine((instance, Some(id)));
            builder.pooled.insert(routine);
        }
    }
    builder.finish_pending();
    // An entry without a marker is left out, and may release what another returned with.
    let releases = (0..gates.len()).map(Statement::Unlock);
    let pooled = builder.pooled.iter().copied().map(Statement::Call).chain(releases);
    builder.routines[POOL] = Routine::any_order(None, pooled.map(|call| (call, None)).collect());
    let gates = gates.iter().map(|gate| operations.gates[*gate].clone()).collect();
    Slice { routines: builder.routines, gates }
}

/// The handlers of signals and forks, each on a thread of its own, with every release in its place.
pub fn interrupts(operations: &Operations, gates: &[usize]) -> Slice {
    let clones = Clones(Vec::new());
    let mut builder = Builder::new(operations, &clones, Reach::new(operations, gates).exact());
    let handlers =
        operations.interrupts.iter().flat_map(|handler| builder.routines_of(*handler, &[]));
    let spawns = handlers.map(|routine| (Statement::Spawn { routine, handle: None }, None));
    builder.routines[0] = Routine::any_order(None, spawns.collect());
    builder.finish_pending();
    Slice { routines: builder.routines, gates: Vec::new() }
}

impl<'a, 'p> Builder<'a, 'p> {
    fn new(operations: &'a Operations<'p>, clones: &'a Clones, reach: Reach) -> Self {
        let routines = vec![Routine::any_order(None, Vec::new()); POOL + 1];
        let (numbers, pending, pooled) = Default::default();
        Self { operations, clones, reach, routines, numbers, pending, pooled }
    }

    fn finish_pending(&mut self) {
        while let Some((activation, number)) = self.pending.pop() {
            self.routines[number] = match self.reach.of[activation.0].is_ordered {
                true => flow::ordered(self, activation),
                false => self.unordered(activation),
            };
        }
    }

    pub fn function(&self, instance: InstanceId) -> FunctionId {
        self.operations.instances[instance].function
    }

    pub fn clone_of(&self, activation: Activation) -> Option<&'a Clone> {
        activation.1.map(|clone| &self.clones.0[clone])
    }

    pub fn add(&mut self, routine: Routine) -> usize {
        self.routines.push(routine);
        self.routines.len() - 1
    }

    /// The routines that a call of `callee` at `site` may be; none if it leads to no marker and
    /// its place does not matter.
    pub fn callees(&mut self, caller: Activation, site: Site, callee: InstanceId) -> Vec<usize> {
        let clones = self.clone_of(caller).map(|clone| clone.callees(site, self.function(callee)));
        let clones = Vec::from_iter(clones.into_iter().flatten());
        self.routines_of(callee, &clones)
    }

    /// Adds all that a call of `callee` at `site` may do.
    pub fn fill(&mut self, bag: &mut Bag, caller: Activation, site: Site, callee: InstanceId) {
        let routines = self.callees(caller, site, callee);
        self.fill_with(bag, Some(site), callee, routines);
    }

    /// The ways in which `call` starts a thread that leads to a marker.
    pub fn spawns(&mut self, caller: Activation, call: CallId, threads: Threads) -> Vec<Statement> {
        let operations = self.operations;
        let site = operations.outline(self.function(call.instance)).calls[call.number as usize].0;
        let resolved = &operations.instances[call.instance].calls[call.number as usize];
        let (mut routines, mut may_be_idle) = (Vec::new(), false);
        for body in started(resolved) {
            let function = self.function(body);
            let clones = self.clone_of(caller).into_iter().flat_map(|c| c.callees(site, function));
            let known = routines.len();
            routines.extend(clones.map(|clone| self.routine((body, Some(clone)))));
            may_be_idle |= routines.len() == known;
        }
        let handle = match threads {
            Threads::One { handle } => Some(handle),
            Threads::FromOneThread => None,
            Threads::AtAnyTime => {
                self.pooled.extend(routines);
                return Vec::new();
            }
        };
        // A join must be able to return, whichever function the thread runs.
        if (may_be_idle || resolved.guessed) && handle.is_some() && !routines.is_empty() {
            routines.push(self.add(Routine::any_order(None, Vec::new())));
        }
        routines.into_iter().map(|routine| Statement::Spawn { routine, handle }).collect()
    }

    fn routine(&mut self, activation: Activation) -> usize {
        *self.numbers.entry(activation).or_insert_with(|| {
            self.pending.push((activation, self.routines.len()));
            self.routines.push(Routine { function: None, in_any_order: false, nodes: Vec::new() });
            self.routines.len() - 1
        })
    }

    fn routines_of(&mut self, instance: InstanceId, clones: &[usize]) -> Vec<usize> {
        match clones {
            [] if self.reach.of[instance].is_felt() => vec![self.routine((instance, None))],
            _ => clones.iter().map(|clone| self.routine((instance, Some(*clone)))).collect(),
        }
    }

    fn fill_with(&self, bag: &mut Bag, site: Option<Site>, callee: InstanceId, known: Vec<usize>) {
        if known.is_empty() {
            let summary = self.reach.of[callee];
            let exits = summary.may_exit.then_some(Statement::ExitThread);
            let effects = bits(summary.may_release).map(Statement::Unlock).chain(exits);
            bag.extend(effects.map(|statement| (statement, site)));
        }
        bag.extend(known.into_iter().map(|routine| (Statement::Call(routine), site)));
    }

    fn run_from_outside(&self, function: FunctionId) -> Vec<InstanceId> {
        self.operations.outside.get(&function).cloned().unwrap_or_else(|| {
            let all = self.operations.instances.indices();
            all.filter(|instance| self.function(*instance) == function).collect()
        })
    }

    /// Starts the pool, and runs the constructors and `main`. Other threads outlive it.
    fn first_thread(&mut self) -> Routine {
        let pool = Statement::Spawn { routine: POOL, handle: None };
        let mut calls = vec![self.add(Routine::any_order(None, vec![(pool, None)]))];
        for &first in &self.operations.first {
            let is_it = |clone: &Clone| clone.is_first && clone.function == self.function(first);
            let clones = self.clones.0.iter().enumerate().filter(|(_, clone)| is_it(clone));
            let clones = Vec::from_iter(clones.map(|(id, _)| id));
            calls.push(match self.routines_of(first, &clones) {
                routines if routines.len() == 1 => routines[0],
                routines => {
                    let mut bag = Bag::new();
                    self.fill_with(&mut bag, None, first, routines);
                    self.add(Routine::any_order(None, bag))
                }
            });
        }
        let statements = calls.into_iter().map(Statement::Call).chain([Statement::Return]);
        let mut nodes = Vec::from_iter(statements.zip(1..).map(|(statement, next)| Node {
            statement: Some(statement),
            site: None,
            next: vec![next],
        }));
        nodes.last_mut().into_iter().for_each(|last| last.next.clear());
        Routine { function: None, in_any_order: false, nodes }
    }

    /// A function that does nothing to a gate or a handle itself: only what it reaches matters.
    fn unordered(&mut self, activation: Activation) -> Routine {
        let (operations, instance) = (self.operations, activation.0);
        let function = self.function(instance);
        let marks = self.clone_of(activation).into_iter().flat_map(|clone| &clone.marks);
        let mut bag: Bag =
            marks.map(|mark| (Statement::Mark(mark.marker), Some(mark.site))).collect();
        let calls = operations.outline(function).calls.iter();
        for (number, (&(site, _), resolved)) in
            (0..).zip(calls.zip(&operations.instances[instance].calls))
        {
            nested(resolved).for_each(|callee| self.fill(&mut bag, activation, site, callee));
            let call = CallId { instance, number };
            for operation in operations.of_call(call) {
                let statements = match *operation {
                    Operation::Spawn(threads) => self.spawns(activation, call, threads),
                    Operation::ExitThread => vec![Statement::ExitThread],
                    _ => continue,
                };
                bag.extend(statements.into_iter().map(|statement| (statement, Some(site))));
            }
        }
        Routine::any_order(Some(function), distinct(bag))
    }
}

/// Each statement once, at its first place.
pub fn distinct(mut bag: Bag) -> Bag {
    bag.sort_unstable();
    bag.dedup_by_key(|entry| entry.0);
    bag
}
