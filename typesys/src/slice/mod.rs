//! What bears on a wait: a program cut down to its threads, gate locks, calls and markers.
//!
//! A slice has no data, so every test is a free choice. It can follow each run of the original, up
//! to markers that it passes too often, and it never holds a lock that the original does not. So
//! each deadlock is a race in it. That rests on the regions and the activations alone: which gates
//! are kept and which functions keep their order are matters of precision and cost.

mod build;
mod clones;
mod flow;
mod held;
mod operations;
mod reach;
mod reduce;
mod shrink;

use crate::{Analysis, Options, StepId};
use clones::Clones;
use lock2race_ir::{FunctionId, Program, Site};
use operations::Operations;
use std::collections::{BTreeMap, BTreeSet};

/// The gates of one slice are the bits of a word.
const MOST_GATES: usize = u64::BITS as usize;
/// A checker may analyse each statement once for every set of gates. Up to this many statements
/// times gates it gets all the gates, and beyond only those that two steps of a cycle share.
const AFFORDABLE: usize = 4_000;

/// Up to this many functions on the way to markers, each keeps its control flow. That reads better,
/// and spares a bounded checker the loops that stand for any order.
const FEW_FUNCTIONS: usize = 32;

/// A program without data. It starts in routine 0.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Slice {
    pub routines: Vec<Routine>,
    pub gates: Vec<Gate>,
}

/// A lock that exists once.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Gate {
    pub name: String,
    pub has_readers: bool,
    /// False if the slice may take it twice, or release it without holding it. Like an
    /// error-checking mutex, it must then ignore that.
    pub is_paired: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Routine {
    /// `None` for one that the source does not have.
    pub function: Option<FunctionId>,
    /// Set when node 0 is a loop around a choice among all the others.
    pub in_any_order: bool,
    /// A control-flow graph that starts at node 0.
    pub nodes: Vec<Node>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Node {
    pub statement: Option<Statement>,
    pub site: Option<Site>,
    /// A free choice. With none, and unless the statement leaves, the thread goes no further.
    pub next: Vec<usize>,
}

/// The numbers are those of markers, gates, routines and thread handles.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Statement {
    Mark(usize),
    Lock(usize),
    LockForReading(usize),
    Unlock(usize),
    Call(usize),
    /// A thread has a handle only if it is the one thread that its call ever starts.
    Spawn {
        routine: usize,
        handle: Option<usize>,
    },
    Join(usize),
    ExitThread,
    Return,
}

/// Cuts slices out of one program.
pub struct Slicer<'p> {
    analysis: &'p Analysis,
    operations: Operations<'p>,
    clones: Clones,
    /// For each step, the gates that are surely held at one or more of its points.
    held: BTreeMap<StepId, BTreeSet<usize>>,
}

impl<'p> Slicer<'p> {
    /// `analysis` is that of `program` under `options`, and not only for a report.
    pub fn new(program: &'p Program, options: &Options, analysis: &'p Analysis) -> Self {
        let operations = Operations::new(program, options);
        let clones = Clones::new(analysis, &operations);
        let mut held: BTreeMap<StepId, BTreeSet<usize>> = BTreeMap::new();
        for gates in Vec::from_iter(0..operations.gates.len()).chunks(MOST_GATES) {
            let reliable = !released_by_interrupts(&operations, gates);
            let slice = build::build(&operations, &clones, gates, false);
            held::visit(&slice, held::Holding::Must, |routine, node, mask| {
                if let Some(Statement::Mark(step)) = slice.routines[routine].nodes[node].statement {
                    held.entry(step.into())
                        .or_default()
                        .extend(bits(mask & reliable).map(|bit| gates[bit]));
                }
            });
        }
        Self { analysis, operations, clones, held }
    }

    /// The slice in which each step runs the marker that `markers` gives it, if any.
    pub fn slice(&self, markers: &BTreeMap<StepId, usize>) -> Slice {
        let clones = self.clones.merged(|step| markers.get(&step.into()).copied());
        let with = |gates: &BTreeSet<usize>| {
            let gates = Vec::from_iter(gates.iter().copied().take(MOST_GATES));
            let keeps_order = clones.0.len() <= FEW_FUNCTIONS;
            shrink::shrink(build::build(&self.operations, &clones, &gates, keeps_order))
        };
        let held = |step| self.held.get(step).filter(|_| markers.contains_key(step));
        let all: BTreeSet<usize> = markers.keys().filter_map(held).flatten().copied().collect();
        let mut shared = BTreeSet::new();
        for cycle in &self.analysis.cycles {
            for &(i, j, _) in &cycle.separated {
                if let (Some(one), Some(other)) = (held(&cycle.steps[i]), held(&cycle.steps[j])) {
                    shared.extend(one.intersection(other));
                }
            }
        }
        let full = (all.len() <= MOST_GATES).then(|| with(&all));
        full.filter(|slice| all == shared || slice.size() * all.len() <= AFFORDABLE)
            .unwrap_or_else(|| with(&shared))
    }
}

impl Slice {
    /// The number of statements.
    pub fn size(&self) -> usize {
        self.routines.iter().flat_map(Routine::statements).count()
    }
}

impl Routine {
    pub fn statements(&self) -> impl Iterator<Item = Statement> + '_ {
        self.nodes.iter().filter_map(|node| node.statement)
    }

    /// A routine that runs `statements` any number of times, in any order.
    fn any_order(function: Option<FunctionId>, statements: Vec<(Statement, Option<Site>)>) -> Self {
        let hub = Node { statement: None, site: None, next: (1..statements.len() + 2).collect() };
        let round = |(statement, site)| Node { statement: Some(statement), site, next: vec![0] };
        let end = Node { statement: Some(Statement::Return), site: None, next: Vec::new() };
        let nodes = [hub].into_iter().chain(statements.into_iter().map(round)).chain([end]);
        Self { function, in_any_order: true, nodes: nodes.collect() }
    }
}

impl Statement {
    /// The routine that it calls or starts.
    pub fn routine(mut self) -> Option<usize> {
        self.routine_mut().copied()
    }

    fn routine_mut(&mut self) -> Option<&mut usize> {
        match self {
            Self::Call(routine) | Self::Spawn { routine, .. } => Some(routine),
            _ => None,
        }
    }
}

/// Those of `gates` that a handler may take away from the code that it interrupts.
fn released_by_interrupts(operations: &Operations, gates: &[usize]) -> u64 {
    let (slice, mut released) = (build::interrupts(operations, gates), 0);
    held::visit(&slice, held::Holding::Must, |routine, node, mask| {
        if let Some(Statement::Unlock(gate)) = slice.routines[routine].nodes[node].statement {
            released |= 1 << gate & !mask;
        }
    });
    released
}

fn bits(mask: u64) -> impl Iterator<Item = usize> {
    (0..MOST_GATES).filter(move |bit| mask >> bit & 1 == 1)
}
