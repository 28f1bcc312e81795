//! The summaries that can run, and what each may wait for on its own thread.

use crate::components::Components;
use crate::locks::Table;
use crate::regions::{InstanceId, Role};
use crate::summaries::events::{Action, CalleesId, Event};
use crate::summaries::{Summaries, Way};
use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// What a thread may go on to run.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Code {
    Function(InstanceId),
    AnyOf(CalleesId),
    SignalHandlers,
    ExitHandlers,
    KeyDestructors,
}

pub struct Reach {
    /// In the order in which they are found.
    pub instances: Vec<InstanceId>,
    /// What a library's clients run.
    pub entries: Vec<InstanceId>,
    /// Those, and the callbacks that code which is not known may run.
    pub exposed: Vec<InstanceId>,
    pub exit_handlers: Vec<InstanceId>,
    pub key_destructors: Vec<InstanceId>,
    pub components: Components,
    numbers: FxHashMap<Code, usize>,
    codes: Vec<Code>,
    wants: Vec<Arc<FixedBitSet>>,
    /// The events in each and below it, as if every call were expanded.
    sizes: Vec<u32>,
}

/// What an event runs before the function goes on.
pub fn run_by(action: Action) -> Option<Code> {
    match action {
        Action::Call { callees, .. } => Some(Code::AnyOf(callees)),
        Action::Interruptible => Some(Code::SignalHandlers),
        Action::ExitProcess => Some(Code::ExitHandlers),
        _ => None,
    }
}

impl Reach {
    pub fn new(summaries: &Summaries, table: &mut Table) -> Self {
        let (survey, regions) = (summaries.domain.survey, summaries.domain.regions);
        let [exit_handlers, key_destructors] =
            [Role::ProcessExit, Role::ThreadExit].map(|it| survey.handlers(it));
        let mut entries = regions.entries.clone();
        if regions.main.is_none() {
            entries
                .extend(regions.destructors.iter().chain(&exit_handlers).chain(&key_destructors));
        }
        entries.retain(|entry| survey.footprints.has_effect(*entry));
        let (components, numbers, codes, wants, sizes, instances) = Default::default();
        let exposed = entries.clone();
        let mut reach = Self {
            instances,
            entries,
            exposed,
            exit_handlers,
            key_destructors,
            components,
            numbers,
            codes,
            wants,
            sizes,
        };
        let forks = survey
            .fork_handlers()
            .iter()
            .flat_map(|it| it.prepare.iter().chain(&it.parent).chain(&it.child));
        let roots =
            regions.main.iter().chain(&regions.constructors).chain(&reach.entries).chain(forks);
        let roots: Vec<Code> = roots.map(|root| Code::Function(*root)).collect();
        for root in roots.into_iter().chain([Code::ExitHandlers, Code::KeyDestructors]) {
            reach.number(root);
        }
        let edges = reach.explore(summaries);
        reach.components = Components::new(reach.codes.len(), edges.iter().copied());
        reach.wants = reach.gather(|instance, bits| {
            for event in &summaries[instance].events {
                if let Action::Want(want) = event.action {
                    table
                        .members(want.locks)
                        .iter()
                        .for_each(|lock| bits.grow_and_insert(lock.index()));
                }
            }
        });
        reach.measure(summaries, &edges);
        reach
    }

    fn number(&mut self, code: Code) -> usize {
        *self.numbers.entry(code).or_insert_with(|| {
            self.codes.push(code);
            self.codes.len() - 1
        })
    }

    /// Numbers all that can run, and returns the calls that stay on one thread.
    fn explore(&mut self, summaries: &Summaries) -> Vec<(usize, usize)> {
        let (survey, regions) = (summaries.domain.survey, summaries.domain.regions);
        let (mut edges, mut next) = (Vec::new(), 0);
        while let Some(code) = self.codes.get(next).copied() {
            let callees: Vec<InstanceId> = match code {
                Code::Function(instance) => {
                    self.instances.push(instance);
                    for event in &summaries[instance].events {
                        edges.extend(run_by(event.action).map(|code| (next, self.number(code))));
                        self.note_start(summaries, event);
                    }
                    Vec::new()
                }
                Code::AnyOf(callees) => summaries.callees[callees].to_vec(),
                Code::SignalHandlers => {
                    survey.interrupts.admitted(0).map(|it| it.instance).collect()
                }
                Code::ExitHandlers => {
                    self.exit_handlers.iter().chain(&regions.destructors).copied().collect()
                }
                Code::KeyDestructors => self.key_destructors.clone(),
            };
            edges.extend(
                callees.into_iter().map(|callee| (next, self.number(Code::Function(callee)))),
            );
            next += 1;
        }
        self.exposed.sort_unstable();
        self.exposed.dedup();
        edges
    }

    fn note_start(&mut self, summaries: &Summaries, event: &Event) {
        match event.action {
            Action::Spawn { routine, .. } => _ = self.number(Code::Function(routine)),
            Action::Expose(callees) => {
                self.exposed.extend(&summaries.callees[callees]);
                self.number(Code::AnyOf(callees));
            }
            _ => {}
        }
    }

    fn measure(&mut self, summaries: &Summaries, edges: &[(usize, usize)]) {
        let of_node = &self.components.of_node;
        let mut sizes = vec![0u32; self.components.members.len()];
        let mut calls = vec![Vec::new(); sizes.len()];
        for (from, to) in edges.iter().filter(|edge| self.codes[edge.1] != Code::SignalHandlers) {
            calls[of_node[*from]].push(of_node[*to]);
        }
        for instance in &self.instances {
            let counts = |event: &&Event| {
                !matches!(
                    event.action,
                    Action::Note { .. } | Action::Access { .. } | Action::Leave(Way::Jump(_))
                )
            };
            let size = summaries[*instance].events.iter().filter(counts).count() as u32;
            sizes[of_node[self.numbers[&Code::Function(*instance)]]] += size;
        }
        for (component, callees) in calls.iter().enumerate() {
            let below = callees.iter().filter(|it| **it != component).map(|it| sizes[*it]);
            sizes[component] = below.fold(sizes[component], u32::saturating_add);
        }
        self.sizes = sizes;
    }

    pub fn position(&self, code: Code) -> usize {
        self.numbers[&code]
    }

    pub fn wants(&self, code: Code) -> &Arc<FixedBitSet> {
        &self.wants[self.position(code)]
    }

    pub fn size(&self, instance: InstanceId) -> u32 {
        self.sizes[self.components.of_node[self.position(Code::Function(instance))]]
    }

    /// By position, the union of what `own` sets for each function that can be reached on one thread.
    pub fn gather(
        &self,
        mut own: impl FnMut(InstanceId, &mut FixedBitSet),
    ) -> Vec<Arc<FixedBitSet>> {
        self.components.gather(|position, bits| {
            if let Code::Function(instance) = self.codes[position] {
                own(instance, bits);
            }
        })
    }
}
