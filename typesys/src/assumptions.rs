//! What the proof takes for granted about a program, and what it cannot model at all.

use crate::Assumption;
use crate::models::{Mode, Model, Models, is_standard_header};
use crate::outline::Outline;
use lock2race_ir::*;
use std::collections::BTreeSet;

#[derive(Default)]
pub struct Borders {
    pub assumptions: BTreeSet<Assumption>,
    pub unanalysed: BTreeSet<Unanalysed>,
}

impl Borders {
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
            Some(Model::Outside("other-process")) if call.arguments.get(1) == Some(&Operand::Int(0)) => {}
Some(Model::Outside("other-process")) if models.all().any(|(_, model)| model == Model::Fork) => give_up("a lock is shared with forked processes, which are not modelled".into()),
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
            None if function.system
                && is_standard_header(&program.files[function.location.file]) => {}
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

const MUTEX_TYPES: [&str; 3] = ["pthread_mutex_t", "pthread_rwlock_t", "mtx_t"];
