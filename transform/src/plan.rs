//! Which race variables stand for each cycle, and how each step touches them.
//!
//! Nothing here knows the language of the program.

use lock2race_typesys::{Analysis, Cycle, CycleKind, StepId};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use std::{fmt, str::FromStr};

/// Cycles longer than this get a sample of their variables, not one for every pair or choice.
/// Any sample is sound: a deadlock makes all of them race.
const LONGEST_FULLY_MARKED: usize = 16;

/// How cycles become races.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Encoding {
    /// Definition 7 of the paper: every step writes the cycle's variable.
    Plain,
    /// Section 5: one variable for each choice of special step; the others write under the gate.
    Gate,
    /// One variable for each pair of steps: one writes under the gate, the other reads without it.
    #[default]
    Pairs,
}

/// A race variable. Those of a plan are numbered from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Variable(pub u32);

/// How a marker touches a race variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Access {
    /// A write that holds the gate lock.
    GatedWrite,
    Read,
    Write,
    /// A write that races with a helper thread, for a fault that needs no second thread.
    SelfRace,
}

/// One access, made just before each second lock point of a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Mark {
    pub variable: Variable,
    pub access: Access,
}

/// The markers of one program.
#[derive(Clone, Debug, Default)]
pub struct Plan {
    variable_count: u32,
    marks: Vec<Vec<Mark>>,
    variables: Vec<Vec<Variable>>,
}

impl Plan {
    /// Plans the markers of the cycles that `wanted` picks; `|_| true` is the paper's way.
    ///
    /// A refuted fault of one thread is always left out: its marker could only tell that the
    /// place is reachable.
    pub fn new(analysis: &Analysis, encoding: Encoding, wanted: impl Fn(&Cycle) -> bool) -> Self {
        let mut plan = Self { marks: vec![Vec::new(); analysis.steps.len()], ..Self::default() };
        let mut known = FxHashMap::default();
        for cycle in &analysis.cycles {
            let mut variables = Vec::new();
            if wanted(cycle) && !(needs_one_thread(cycle) && cycle.refuted.is_some()) {
                for accesses in encoding.accesses(cycle) {
                    variables.push(*known.entry(accesses).or_insert_with_key(|key| plan.add(key)));
                }
            }
            variables.sort_unstable();
            variables.dedup();
            plan.variables.push(variables);
        }
        plan
    }

    pub fn variable_count(&self) -> u32 {
        self.variable_count
    }

    /// The accesses at every point of `step`, in the order of their variables.
    pub fn marks(&self, step: StepId) -> &[Mark] {
        &self.marks[step.index()]
    }

    /// The variables of the cycle at this index of `Analysis::cycles`; none if it was left out.
    pub fn variables(&self, cycle: usize) -> &[Variable] {
        &self.variables[cycle]
    }

    /// A deadlock makes every variable of its cycle race, so one without a race refutes it.
    pub fn stands(&self, cycle: usize, races: impl Fn(Variable) -> bool) -> bool {
        let variables = self.variables(cycle);
        !variables.is_empty() && variables.iter().copied().all(races)
    }

    fn add(&mut self, accesses: &[(StepId, Access)]) -> Variable {
        let variable = Variable(self.variable_count);
        self.variable_count += 1;
        for &(step, access) in accesses {
            self.marks[step.index()].push(Mark { variable, access });
        }
        variable
    }
}

impl Encoding {
    pub const ALL: [Self; 3] = [Self::Plain, Self::Gate, Self::Pairs];

    pub fn name(self) -> &'static str {
        match self {
            Self::Plain => "plain",
            Self::Gate => "gate",
            Self::Pairs => "pairs",
        }
    }

    /// For each variable of `cycle`, the positions `i < j` of the steps that would race on it.
    /// Empty when the race is not between the steps.
    pub fn rivals(self, cycle: &Cycle) -> Vec<Vec<(usize, usize)>> {
        if needs_one_thread(cycle) || cycle.whole_component {
            return Vec::new();
        }
        let count = cycle.steps.len();
        let every_pair = || (0..count).flat_map(|i| (i + 1..count).map(move |j| (i, j)));
        match self {
            Self::Plain => vec![every_pair().collect()],
            Self::Gate => (0..count.min(LONGEST_FULLY_MARKED))
                .map(|special| {
                    let others = (0..count).filter(|&other| other != special);
                    others.map(|other| (other.min(special), other.max(special))).collect()
                })
                .collect(),
            Self::Pairs if count > LONGEST_FULLY_MARKED => {
                (1..count).map(|j| vec![(j - 1, j)]).collect()
            }
            Self::Pairs => every_pair().map(|pair| vec![pair]).collect(),
        }
    }

    /// For each variable of `cycle`, who touches it. Equal lists share a variable across cycles.
    fn accesses(self, cycle: &Cycle) -> Vec<Vec<(StepId, Access)>> {
        let steps = cycle.steps.as_slice();
        let all = |steps: &[StepId], access| steps.iter().map(|&step| (step, access)).collect();
        let mut variables: Vec<Vec<(StepId, Access)>> = match self {
            // A leaker has ended by the time that its waiter blocks.
            _ if cycle.kind == CycleKind::Leak && steps.len() > 1 => {
                vec![all(&steps[1..], Access::SelfRace)]
            }
            _ if needs_one_thread(cycle) => vec![all(steps, Access::SelfRace)],
            _ if cycle.whole_component => vec![all(steps, Access::Write)],
            Self::Plain => vec![all(steps, Access::Write)],
            Self::Gate => (steps.iter().take(LONGEST_FULLY_MARKED))
                .map(|&special| {
                    let access =
                        |step| if step == special { Access::Write } else { Access::GatedWrite };
                    steps.iter().map(|&step| (step, access(step))).collect()
                })
                .collect(),
            Self::Pairs => (self.rivals(cycle).into_iter().flatten())
                .map(|(i, j)| {
                    let (writer, reader) = (steps[i].min(steps[j]), steps[i].max(steps[j]));
                    vec![(writer, Access::GatedWrite), (reader, Access::Read)]
                })
                .collect(),
        };
        for accesses in &mut variables {
            accesses.sort_unstable();
            accesses.dedup();
        }
        variables
    }
}

impl fmt::Display for Encoding {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.name())
    }
}

impl FromStr for Encoding {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let found = Self::ALL.into_iter().find(|encoding| encoding.name() == text);
        found.ok_or("the encodings are plain, gate and pairs")
    }
}

/// Whether the fault can happen with no two threads at its steps at once.
fn needs_one_thread(cycle: &Cycle) -> bool {
    match cycle.kind {
        CycleKind::Leak | CycleKind::DeclaredOrder => true,
        CycleKind::Relock => cycle.steps.len() < 2 || cycle.whole_component,
        _ => cycle.steps.len() < 2 && !cycle.whole_component,
    }
}
