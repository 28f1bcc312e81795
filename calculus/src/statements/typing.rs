//! The statements about the type system: Lemma 1, Corollary 1 and Lemma 2.

use super::{Outcome, Reduction, Study};
use crate::effects::Facts;
use crate::lower::Probe;
use crate::semantics::{Action, Held, Observation, Shape, StateId};
use crate::syntax::NodeId;
use crate::types::{SHOWN_DEPTH, Type};
use lock2race_typesys::{Counter, CycleKind, LockId};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

type Checked = Result<(), String>;

impl Study<'_> {
    /// Whenever a step starts or finishes an expression, the judgment on it is true.
    pub(super) fn lemma_1(&self) -> Outcome {
        let observations = &self.exploration.machine.observations;
        for (observation, &state) in observations {
            if let Err(fault) = self.keeps_judgment(observation) {
                return self.fails(observation.node, &fault, state);
            }
        }
        Outcome::Holds(observations.len())
    }

    /// At each lock operation, the analysis that finds the cycles bounds what the thread holds.
    pub(super) fn corollary_1(&self) -> Outcome {
        let (analysed, machine) = (&self.analysed, &self.exploration.machine);
        let mut inferred: FxHashMap<NodeId, Facts> = FxHashMap::default();
        for effect in &analysed.analysis.effects {
            if let Some(&node) = analysed.operations.get(&effect.site) {
                inferred.entry(node).or_default().add(&Facts::new(&analysed.analysis, effect));
            }
        }
        let mut cases = 0;
        for (id, state) in machine.states.iter() {
            let (Action::Lock(lock) | Action::Unlock(lock)) = state.action else { continue };
            let checked = reached(inferred.get(&state.node)).and_then(|facts| {
                in_region(machine.creation_point(lock), facts)?;
                self.satisfies(&state.held, facts)
            });
            if let Err(fault) = checked {
                return self.fails(state.node, &fault, id);
            }
            cases += 1;
        }
        Outcome::Holds(cases)
    }

    /// A thread that holds one lock and tries for another is on an edge of the lock graph, and
    /// behind a marker of each variable of every cycle through that edge.
    pub(super) fn lemma_2(&self, reduction: &Reduction) -> Outcome {
        let machine = &self.exploration.machine;
        let mut cases = 0;
        for (id, state) in machine.states.iter() {
            let Action::Lock(wanted) = state.action else { continue };
            for &(held, _) in state.held.iter().filter(|_| !state.holds(wanted)) {
                let [held, wanted] = [held, wanted].map(|lock| machine.creation_point(lock));
                if let Err(fault) = self.is_static_point(state.node, (held, wanted), reduction) {
                    let fault =
                        format!("a thread holds {held} and tries for {wanted}, but {fault}");
                    return self.fails(state.node, &fault, id);
                }
                cases += 1;
            }
        }
        Outcome::Holds(cases)
    }

    fn is_static_point(&self, node: NodeId, edge: (&str, &str), reduction: &Reduction) -> Checked {
        let analysis = &self.analysed.analysis;
        let name = |lock: LockId| analysis.locks[lock].name.as_str();
        if !analysis.edges.iter().any(|&(held, wanted)| (name(held), name(wanted)) == edge) {
            return Err("the lock graph has no such edge".into());
        }
        let marks = reduction.marks.get(&node).into_iter().flatten();
        for (index, cycle) in analysis.cycles.iter().enumerate() {
            let mut steps = cycle.steps.iter().map(|&step| &analysis.steps[step]);
            let Some(step) = steps.find(|step| {
                cycle.kind == CycleKind::Order
                    && step.holds.map(name).zip(step.wants.map(name)) == Some(edge)
            }) else {
                continue;
            };
            if !self.analysed.points(step).any(|point| point == node) {
                return Err("this is no static second lock point".into());
            }
            let variables = reduction.plan.variables(index);
            if !variables.is_empty() && !marks.clone().any(|m| variables.contains(&m.variable)) {
                return Err("it has no marker of that cycle".into());
            }
        }
        Ok(())
    }

    fn keeps_judgment(&self, Observation { node, result, held }: &Observation) -> Checked {
        let probe = if result.is_some() { Probe::After(*node) } else { Probe::Before(*node) };
        let facts = reached(self.effects.get(&probe))?;
        self.satisfies(held, facts)?;
        let program = self.analysed.program;
        let ty = program.types.of_node(*node);
        match (result, &program.types[ty]) {
            (Some(Shape::Lock(point)), Type::Lock) => in_region(&program.names[*point], facts),
            // Nothing ever looks at a value of these types.
            (None, _) | (_, Type::Unit | Type::Open) => Ok(()),
            (Some(Shape::Bool), Type::Bool)
            | (Some(Shape::Int), Type::Int)
            | (Some(Shape::Function), Type::Function(..)) => Ok(()),
            (Some(shape), _) => {
                Err(format!("a {shape:?} has the type {}", program.types.show(ty, SHOWN_DEPTH)))
            }
        }
    }

    /// The paper's σ ⊨ Δ, for the part of σ that one thread holds.
    fn satisfies(&self, held: &Held, facts: &Facts) -> Checked {
        let mut counts: BTreeMap<&str, i32> = BTreeMap::new();
        for &(lock, count) in held {
            *counts.entry(self.exploration.machine.creation_point(lock)).or_default() +=
                count as i32;
        }
        match counts.iter().find(|&(lock, &n)| Counter::Finite(n) > facts.held.counter(lock)) {
            Some((lock, count)) => {
                Err(format!("a thread has {lock}:{count}, but the effect says {}", facts.held))
            }
            None => Ok(()),
        }
    }

    fn fails(&self, node: NodeId, fault: &str, state: StateId) -> Outcome {
        let program = self.analysed.program;
        let (text, line) = (program.excerpt(node), program.location(node).line);
        Outcome::Fails(
            format!("at `{text}` on line {line}, {fault}"),
            self.exploration.schedule_to(state),
        )
    }
}

fn reached(facts: Option<&Facts>) -> Result<&Facts, String> {
    facts.ok_or_else(|| "a thread gets where the types say that none can".into())
}

fn in_region(point: &str, facts: &Facts) -> Checked {
    if facts.region.contains(point) {
        return Ok(());
    }
    Err(format!("the lock comes from {point}, which is not in {}", facts.show_region()))
}
