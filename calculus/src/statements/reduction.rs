//! The rewritten program, and the statements about it: Lemmas 5 and 6, and Theorem 1.

use super::{Outcome, Study};
use crate::instrument::FreshNames;
use crate::names::stem;
use crate::semantics::{Action, Deadlock};
use crate::syntax::NodeId;
use crate::{Bound, Error, Exploration, Program, Rule};
use lock2race_transform::{Encoding, Mark, Plan};
use lock2race_typesys::{CycleKind, LockId};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;
use std::rc::Rc;

/// A program with the markers of one encoding, and all of its schedules.
pub struct Reduction {
    pub plan: Plan,
    /// The names of the plan's race variables.
    pub variables: Vec<String>,
    pub program: Rc<Program>,
    pub exploration: Exploration,
    pub(super) marks: FxHashMap<NodeId, BTreeSet<Mark>>,
}

impl Reduction {
    /// Whether every race variable of the cycle at this index races under some schedule.
    pub fn stands(&self, cycle: usize) -> bool {
        let races = |name: &String| self.exploration.race_on(name).is_some();
        self.plan.stands(cycle, |variable| races(&self.variables[variable.0 as usize]))
    }
}

impl Study<'_> {
    /// Rewrites the text, reads it again and explores it. That fails only when the markers take it
    /// past the parser's limits, or a broken rule makes it ill-typed.
    pub fn reduce(&self, encoding: Encoding, bound: Bound) -> Result<Reduction, Error> {
        let (original, plan) = (self.analysed.program, self.analysed.plan(encoding));
        let mut fresh = FreshNames::new(original);
        let mut variables: Vec<_> =
            (1..=plan.variable_count()).map(|number| fresh.take(&format!("z{number}"))).collect();
        if self.analysed.broken == Some(Rule::FreshVariable) {
            variables.iter_mut().zip(&original.tree.shared).for_each(|(z, own)| z.clone_from(own));
        }
        let text = self.analysed.instrument(&plan, &variables);
        let program = Rc::new(Program::parse(&original.file, &text)?);
        let exploration = Exploration::new(Rc::clone(&program), bound);
        Ok(Reduction { marks: self.analysed.marks(&plan), plan, variables, program, exploration })
    }

    pub(super) fn lemma_5(&self, reduction: &Reduction) -> Outcome {
        self.deadlocks_race(&reduction.exploration, reduction, "the rewritten program")
    }

    pub(super) fn theorem_1(&self, reduction: &Reduction) -> Outcome {
        self.deadlocks_race(&self.exploration, reduction, "the original")
    }

    /// Both programs deadlock on the same sets of creation points.
    pub(super) fn lemma_6(&self, reduction: &Reduction) -> Outcome {
        let (original, rewritten) = (&self.exploration, &reduction.exploration);
        let mut outcome = Outcome::Holds(usize::from(!reduction.marks.is_empty()));
        for (one, other, name) in
            [(original, rewritten, "original"), (rewritten, original, "rewritten program")]
        {
            let matched: BTreeSet<_> = other.deadlocks.values().map(|d| locks(other, d)).collect();
            match one.deadlocks.values().find(|d| !matched.contains(&locks(one, d))) {
                Some(_) if other.cut_short().is_some() => outcome = Outcome::Undecided,
                Some(deadlock) => {
                    let fault = format!("only the {name} deadlocks on {}", list(one, deadlock));
                    return Outcome::Fails(fault, one.schedule(deadlock));
                }
                None => {}
            }
        }
        outcome
    }

    /// For each deadlock of `explored`, some cycle through its locks has all of its races.
    fn deadlocks_race(&self, explored: &Exploration, reduction: &Reduction, name: &str) -> Outcome {
        for deadlock in explored.deadlocks.values() {
            if self.cycles_of(explored, deadlock).any(|cycle| reduction.stands(cycle)) {
                continue;
            }
            if reduction.exploration.cut_short().is_some() {
                return Outcome::Undecided;
            }
            let locks = list(explored, deadlock);
            let fault = format!("{name} deadlocks on {locks}, but no race says so");
            return Outcome::Fails(fault, explored.schedule(deadlock));
        }
        Outcome::Holds(explored.deadlocks.len())
    }

    /// The abstract cycles within a deadlock, which may pass one creation point several times.
    pub(super) fn cycles_of(
        &self,
        explored: &Exploration,
        deadlock: &Deadlock,
    ) -> impl Iterator<Item = usize> {
        let (analysis, locks) = (&self.analysed.analysis, locks(explored, deadlock));
        (0..analysis.cycles.len()).filter(move |&index| {
            let cycle = &analysis.cycles[index];
            let is_wanted = |&lock: &LockId| locks.contains(stem(&analysis.locks[lock].name));
            cycle.kind == CycleKind::Order
                && (cycle.whole_component || cycle.locks.iter().all(is_wanted))
        })
    }
}

/// The creation points of the locks waited for. Rewriting may renumber clones.
fn locks<'a>(explored: &'a Exploration, deadlock: &Deadlock) -> BTreeSet<&'a str> {
    let machine = &explored.machine;
    let wanted = deadlock.threads.iter().filter_map(|&state| match machine.states[state].action {
        Action::Lock(lock) => Some(stem(machine.creation_point(lock))),
        _ => None,
    });
    wanted.collect()
}

fn list(explored: &Exploration, deadlock: &Deadlock) -> String {
    Vec::from_iter(locks(explored, deadlock)).join(", ")
}
