//! Judges the cycles of a map by race checkers' evidence.

use super::map_file::{MapFile, MappedProgram, Marking};
use crate::report::{Checker, Outcome, Survey, Unanalysed, words};
use lock2race_checkers::{Evidence, Silence};
use lock2race_transform::Names;
use lock2race_typesys::{Assumption, Reason};
use std::collections::BTreeSet;

/// What becomes of a cycle that a sound checker could not judge, or that a failed one left.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Unjudged {
    Undecided,
    /// The built-in checker's finding stands.
    Finding,
}

/// What one run of a checker found.
pub struct Run {
    pub evidence: Evidence,
    /// The indices of the race variables that it was given, unless it was given all.
    pub variables: Option<BTreeSet<usize>>,
}

impl Run {
    pub fn whole(evidence: Evidence) -> Self {
        Self { evidence, variables: None }
    }

    fn covers(&self, variable: usize) -> bool {
        self.variables.as_ref().is_none_or(|given| given.contains(&variable))
    }
}

#[derive(Default)]
pub struct Judged {
    pub surveys: Vec<Survey>,
    pub notes: Vec<String>,
}

impl MapFile {
    pub fn judge(self, runs: &[Run], unjudged: Unjudged) -> Judged {
        let reports = Vec::from_iter(runs.iter().map(|run| &run.evidence));
        let own_races: BTreeSet<_> = (reports.iter().flat_map(|report| &report.races))
            .filter(|name| !name.starts_with(&self.prefix))
            .cloned()
            .collect();
        let mut judged = Judged::default();
        if !own_races.is_empty() {
            judged.notes.push(format!(
                "the checker also reports {} of the program's own, on {}; a race is no deadlock",
                words::count(own_races.len(), "race"),
                words::list(&Vec::from_iter(own_races))
            ));
        }
        let assumptions = self.assumptions(&reports);
        let faults = Vec::from_iter(runs.iter().filter_map(|run| fault(run, &self.variables)));
        let (mut prunable, mut ours) = (0, 0);
        for MappedProgram { mut survey, markings } in self.programs {
            for (cycle, marking) in survey.cycles.iter_mut().zip(&markings) {
                let was_refuted = matches!(cycle.outcome, Outcome::Refuted(_));
                if marking.variables.is_empty() {
                    ours += usize::from(was_refuted);
                } else {
                    cycle.outcome = outcome(&self.variables, marking, runs, unjudged);
                    prunable += usize::from(was_refuted && cycle.outcome == Outcome::Possible);
                }
            }
            survey.assumptions.extend(assumptions.iter().cloned());
            if unjudged == Unjudged::Undecided {
                survey.unanalysed.extend(faults.iter().cloned());
            }
            judged.surveys.push(survey);
        }
        if prunable > 0 {
            let cycles = words::count(prunable, "cycle");
            judged.notes.push(format!(
                "the built-in checker refutes {cycles} of these findings; pruning leaves such cycles out"
            ));
        }
        if unjudged == Unjudged::Undecided && ours > 0 {
            let cycles = words::count(ours, "cycle");
            judged.notes.push(format!(
                "lock2race itself refutes {cycles}, which no race checker was shown"
            ));
        }
        if unjudged == Unjudged::Finding {
            let stands = |fault: &Unanalysed| {
                format!("{}; the built-in checker's verdict stands", fault.reason)
            };
            judged.notes.extend(faults.iter().map(stands));
        }
        judged.notes.extend(reports.iter().filter_map(|report| match &report.silence {
            Silence::Qualified(why) => Some(format!("{} refutes nothing: {why}", report.checker)),
            _ => None,
        }));
        judged
    }

    /// A race variable in `report` that this output does not have.
    pub fn foreign_variable<'a>(&self, report: &'a Evidence) -> Option<&'a String> {
        let known: BTreeSet<_> = self.variables.iter().collect();
        // With another prefix, the input had such names of its own.
        let is_ours = |name: &str| self.prefix == "l2r_" || name.starts_with(&self.prefix);
        (report.races.iter().chain(&report.safe))
            .find(|name| Names::is_race_variable(name) && is_ours(name) && !known.contains(name))
    }

    fn assumptions(&self, reports: &[&Evidence]) -> Vec<Assumption> {
        let is_anonymous = |report: &&Evidence| {
            let is_named = |name| report.races.contains(name) || report.safe.contains(name);
            !matches!(report.silence, Silence::Broken(_)) && !self.variables.iter().any(is_named)
        };
        let assumption = |report: &Evidence| Assumption {
            kind: "report-is-for-this-output".to_owned(),
            detail: format!("the report of {} names none of its race variables", report.checker),
        };
        reports.iter().copied().filter(is_anonymous).map(assumption).collect()
    }
}

/// The checkers of `runs`, as one.
pub fn checker(runs: &[Run]) -> Checker {
    let names: BTreeSet<_> = runs.iter().map(|run| run.evidence.checker.as_str()).collect();
    let version = runs.iter().find_map(|run| run.evidence.version.clone());
    Checker {
        version: version.filter(|_| names.len() == 1),
        name: Vec::from_iter(names).join(", "),
    }
}

fn outcome(names: &[String], marking: &Marking, runs: &[Run], unjudged: Unjudged) -> Outcome {
    let runs = runs.iter().filter(|run| marking.variables.iter().all(|&index| run.covers(index)));
    let reports = Vec::from_iter(runs.map(|run| &run.evidence));
    let races = |&index: &usize| reports.iter().any(|report| report.races.contains(&names[index]));
    if marking.variables.iter().all(races) {
        return Outcome::Possible;
    }
    let mut doubts = Vec::new();
    for report in reports {
        let why = match (&report.silence, &marking.blind_spot) {
            (Silence::Proof, _) | (Silence::ProofWithBlindSpots, None) => {
                return Outcome::Refuted(Reason::NoRace);
            }
            (Silence::Partial(why), _) => why,
            _ if unjudged == Unjudged::Finding => return Outcome::Possible,
            (Silence::Qualified(why) | Silence::Broken(why), _) | (_, Some(why)) => why,
        };
        doubts.push(format!("{} shows no race for it, but {why}", report.checker));
    }
    Outcome::Undecided(doubts.join("; "))
}

/// A broken report stands in the way of a proof even when no cycle needs it.
fn fault(run: &Run, variables: &[String]) -> Option<Unanalysed> {
    let report = &run.evidence;
    let Silence::Broken(why) = &report.silence else { return None };
    let mut given = variables.iter().enumerate().filter(|(index, _)| run.covers(*index));
    let has_all_races = !variables.is_empty() && given.all(|(_, name)| report.races.contains(name));
    let reason = format!("{} gave no proof: {why}", report.checker);
    (!has_all_races).then_some(Unanalysed { file: String::new(), line: 0, reason })
}
