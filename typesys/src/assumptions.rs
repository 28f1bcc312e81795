//! What the proof takes for granted about a program, and what it cannot model at all.

use crate::Assumption;
use crate::models::{Mode, Model, Models, is_c_library};
use crate::outline::Outline;
use crate::regions::{Role, Target};
use crate::summaries::events::Action;
use crate::summaries::{Summaries, Way};
use crate::survey::Survey;
use crate::survey::footprints::Deed;
use lock2race_ir::*;
use std::collections::BTreeSet;

#[derive(Default)]
pub struct Borders {
    pub assumptions: BTreeSet<Assumption>,
    pub unanalysed: BTreeSet<Unanalysed>,
}

impl Borders {
    pub fn of(summaries: &Summaries) -> Self {
        let (survey, regions) = (summaries.domain.survey, summaries.domain.regions);
        let mut borders = Self::default();
        borders.note_summaries(summaries);
        for (call, function, _) in &survey.library_calls {
            borders.note(
                survey.program,
                regions.models,
                (regions.outline(call.instance), regions.call(*call)),
                *function,
            );
        }

        let mut calls = regions.instances.iter().flat_map(|instance| &instance.calls);
        if calls.any(|call| call.targets.contains(&Target::Unknown)) {
            borders.assume("unknown-call", "a function that the program does not define, called through a pointer, takes none of its locks and calls none of its entries");
        }
        if regions.main.is_none() {
            borders.assume("client", "a client cancels no thread inside the library, runs no constructor, has no thread of its own joined, and leaves making the library's locks to it");
        }
        borders.note_hidden_callers(survey);
        borders
    }

    pub fn note_brackets(&mut self, graph: &mut crate::lock_graph::LockGraph) {
        let regions = &graph.table.locks.survey.regions;
        for left in graph.left_held.iter().filter(|left| left.is_bracket) {
            let function = &regions.program.functions[regions.instances[left.entry].function].name;
            for lock in graph.table.members(left.claim.name.locks).iter() {
                let lock = graph.table.describe(*lock).name;
                if !graph.reach.entries.contains(&left.entry) {
                    self.assume("bracket", &format!("a library that takes `{lock}` through `{function}` releases it before it returns"));
                } else if !graph.any_client {
                    self.assume("bracket", &format!("a client that has `{lock}` from `{function}` calls nothing that takes it, until it has had it released"));
                }
            }
        }
    }

    fn note_summaries(&mut self, summaries: &Summaries) {
        let (survey, program) = (summaries.domain.survey, summaries.domain.survey.program);
        for (instance, _) in summaries.all().filter(|(_, summary)| summary.is_unverified) {
            let function = &program.functions[survey.regions.instances[instance].function];
            let reason = format!(
                "the summary of `{}` is no fixed point, which is a fault in lock2race",
                function.name
            );
            self.unanalysed.insert(Unanalysed { location: function.location, reason });
        }
        let events =
            survey.interrupts.admitted(0).flat_map(|handler| &summaries[handler.instance].events);
        for event in events.filter(|event| matches!(event.action, Action::Leave(Way::Jump(_)))) {
            let reason = "a signal handler leaves by longjmp, from wherever locks are held".into();
            self.unanalysed
                .insert(Unanalysed { location: program.location_of(event.site), reason });
        }
    }

    /// Finds the locking code that the C library may run at calls where the analysis does not.
    fn note_hidden_callers(&mut self, survey: &Survey) {
        let regions = &survey.regions;
        let functions = &survey.program.functions;
        let mut give_up =
            |location, reason| _ = self.unanalysed.insert(Unanalysed { location, reason });
        let locks = |instance| survey.footprints.does(instance, Deed::Synchronise);
        for (call, function) in &regions.handed_primitives {
            give_up(
                regions.call(*call).location,
                format!(
                    "`{}` is itself used as a callback; wrap it in a function",
                    functions[*function].name
                ),
            );
        }
        for (id, instance) in regions.instances.iter_enumerated() {
            let function = &functions[instance.function];
            if ALLOCATORS.contains(&function.name.as_str())
                && function.linkage != Linkage::Internal
                && locks(id)
            {
                give_up(
                    function.location,
                    format!(
                        "`{}` takes a lock, and the C library may call it anywhere",
                        function.name
                    ),
                );
            }
        }
        for edge in survey.handed_over(Role::Foreign).filter(|edge| locks(edge.callee)) {
            let call = regions.call(edge.call);
            if matches!(call.callee, Operand::Function(callee) if functions[callee].name == "fopencookie" || functions[callee].name.starts_with("register_printf_"))
            {
                give_up(
                    call.location,
                    "a stream's callback takes a lock, and any use of the stream may run it".into(),
                );
            }
        }
    }

    pub fn assume(&mut self, kind: &str, detail: &str) {
        self.assumptions.insert(Assumption { kind: kind.into(), detail: detail.into() });
    }

    /// Looks at one call of a function that has no body, or has a model.
    pub fn note(
        &mut self,
        program: &Program,
        models: &Models,
        (outline, call): (&Outline, &Call),
        id: FunctionId,
    ) {
        let function = &program.functions[id];
        let name = function.name.as_str();
        let mut give_up = |reason: String| {
            _ = self.unanalysed.insert(Unanalysed { location: call.location, reason })
        };
        match models.of(id) {
            Some(Model::Unmodelled) => {
                give_up(format!("`{name}` synchronises in a way that has no model"))
            }
            Some(Model::Outside("other-process")) 
                if call.arguments.get(1).copied() == models.target.process_private.map(Operand::Int) => {}
            Some(Model::Outside("other-process")) if models.all().any(|it| it.1 == Model::Fork) => {
                give_up("a lock is shared with forked processes, which are not modelled".into())
            }
            Some(Model::Outside(kind)) => self.assume(kind, name),
            Some(Model::Wait { timed: false, .. }) => {
                self.assume("lost-wake-up", "some thread signals each condition that is waited for")
            }
            Some(Model::Fork) => self.assume(
                "fork",
                "a child process shares no memory with its parent, and takes no lock that another thread held at the fork",
            ),
            Some(Model::LockStream { .. }) => self.assume(
                "stream-lock",
                "no thread holds the lock of one FILE while it uses another",
            ),
            Some(Model::Lock(acquire)) if acquire.mode == Mode::Shared => {
                self.assume("reader-preference", "a read-write lock lets readers pass a waiting writer, as glibc's does, unless it is set otherwise");
            }
            Some(Model::Unlock { .. }) => {
                self.assume("undefined-behaviour", "a thread unlocks only what it holds")
            }
            Some(_) => {}
            None if is_c_library(program, function) => {}
            None => {
                let is_mutex = |operand: &Operand| {
                    let record = outline
                        .type_of(*operand)
                        .and_then(|ty| program.types.pointee(ty))
                        .map(|ty| &program.types[ty]);
                    matches!(record, Some(Type::Record(record)) if MUTEX_TYPES.contains(&program.types.records[*record].name.as_str()))
                };
                if call.arguments.iter().any(is_mutex) {
                    give_up(format!(
                        "`{name}` is given a lock, and has neither a body nor a model"
                    ));
                }
                self.assume("no-body", name);
            }
        }
    }
}

pub const ALLOCATORS: [&str; 4] = ["malloc", "calloc", "realloc", "free"];
const MUTEX_TYPES: [&str; 3] = ["pthread_mutex_t", "pthread_rwlock_t", "mtx_t"];
