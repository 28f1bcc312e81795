//! The identifiers of a slice.

use super::Sliced;
use lock2race_typesys::slice::Statement;
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet};

/// Numbers every name. That keeps clones apart, and the source's names from keywords, macros and
/// the functions that a compiler or checker knows.
#[derive(Default)]
pub struct Identifiers(FxHashMap<String, u32>);

impl Identifiers {
    fn next(&mut self, stem: &str) -> String {
        let count = self.0.entry(stem.to_owned()).or_default();
        *count += 1;
        format!("{stem}_{count}")
    }

    /// `struct conn.lock` gives `struct_conn_lock_1`.
    fn like(&mut self, name: &str) -> String {
        let words = name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|w| !w.is_empty());
        let stem = Vec::from_iter(words).join("_");
        let is_free = stem.starts_with(char::is_alphabetic) && !stem.starts_with("l2r");
        self.next(&if is_free { stem } else { format!("own_{stem}") })
    }
}

/// The names of what one program's slice uses, by its numbers.
#[derive(Default)]
pub struct Scope {
    pub routines: Vec<String>,
    /// The functions that threads start in, by the routine that they run.
    pub threads: BTreeMap<usize, String>,
    pub handles: BTreeMap<usize, String>,
    pub gates: BTreeMap<usize, String>,
    pub markers: BTreeMap<usize, String>,
    /// The routines that run markers and do nothing else.
    passive: BTreeSet<usize>,
}

impl Scope {
    pub fn new(sliced: &Sliced, identifiers: &mut Identifiers) -> Self {
        let mut scope = Self::default();
        for (id, routine) in sliced.slice.routines.iter().enumerate() {
            scope.routines.push(match routine.function {
                Some(function) => identifiers.like(&sliced.program.functions[function].name),
                None if id == 0 => identifiers.next("l2r_program"),
                None => identifiers.next("l2r_any_of"),
            });
        }
        for statement in sliced.statements() {
            match statement {
                Statement::Mark(marker) => {
                    scope.markers.entry(marker).or_insert_with(|| identifiers.next("l2r_mark"));
                }
                Statement::Lock(gate)
                | Statement::LockForReading(gate)
                | Statement::Unlock(gate) => {
                    let name = &sliced.slice.gates[gate].name;
                    scope.gates.entry(gate).or_insert_with(|| identifiers.like(name));
                }
                Statement::Spawn { routine, handle } => {
                    scope.threads.entry(routine).or_insert_with(|| identifiers.next("l2r_thread"));
                    if let Some(handle) = handle {
                        scope
                            .handles
                            .entry(handle)
                            .or_insert_with(|| identifiers.next("l2r_handle"));
                    }
                }
                _ => {}
            }
        }
        let routines = || sliced.slice.routines.iter().enumerate().filter(|it| it.1.in_any_order);
        loop {
            let known = scope.passive.len();
            for (id, routine) in routines() {
                if routine.statements().all(|statement| scope.only_marks(statement)) {
                    scope.passive.insert(id);
                }
            }
            if scope.passive.len() == known {
                return scope;
            }
        }
    }

    pub fn only_marks(&self, statement: Statement) -> bool {
        match statement {
            Statement::Mark(_) | Statement::Return => true,
            Statement::Call(routine) => self.passive.contains(&routine),
            _ => false,
        }
    }
}
