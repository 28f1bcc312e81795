//! From an analysis to a report.

use super::model::*;
use lock2race_ir::{Program, Site, Topic};
use lock2race_typesys::{
    Analysis, Assumption, Cycle, CycleKind, LockId, LockKind, PointId, Reason,
};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};

/// One program's analysis in the source's own terms, so that it can be stored and judged later.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Survey {
    /// In the order of [`Analysis::cycles`].
    pub cycles: Vec<Candidate>,
    pub edges: BTreeSet<(String, String)>,
    pub locks: BTreeSet<String>,
    /// The files that define functions.
    pub files: BTreeSet<String>,
    pub assumptions: Vec<Assumption>,
    pub unanalysed: Vec<Unanalysed>,
    pub stats: Stats,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub checked: Option<Checked>,
}

/// An abstract cycle and what became of it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Candidate {
    pub kind: CycleKind,
    /// Sorted, and each name once.
    pub locks: Vec<String>,
    pub steps: Vec<Step>,
    pub other_steps: Vec<Step>,
    pub guess: Option<String>,
    pub outcome: Outcome,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Outcome {
    Possible,
    Confirmed,
    Refuted(Reason),
    /// A checker neither found nor refuted it, for this reason. That makes the verdict `unknown`.
    Undecided(String),
}

impl Survey {
    /// Each cycle starts with the analysis's own outcome, which a checker may overwrite.
    pub fn new(program: &Program, analysis: &Analysis) -> Self {
        let name = |lock: LockId| analysis.locks[lock].name.clone();
        let unanalysed = program.unanalysed.iter().chain(&analysis.unanalysed);
        let edges: BTreeSet<_> =
            analysis.edges.iter().map(|&(held, wanted)| (name(held), name(wanted))).collect();
        let defined = || program.functions.iter().filter(|function| function.body.is_some());
        let is_lock = |kind| matches!(kind, LockKind::Mutex | LockKind::Once);
        let files: BTreeSet<_> = defined().map(|function| function.location.file).collect();
        Self {
            locks: analysis.locks.iter().map(|lock| lock.name.clone()).collect(),
            files: files.into_iter().map(|file| program.files[file].clone()).collect(),
            cycles: analysis.cycles.iter().map(|c| Candidate::new(program, analysis, c)).collect(),
            assumptions: analysis.assumptions.clone(),
            unanalysed: unanalysed.map(|item| Unanalysed::new(program, item)).collect(),
            stats: Stats {
                files: program.units.len(),
                functions: defined().count(),
                locks: analysis.locks.iter().filter(|lock| is_lock(lock.kind)).count(),
                edges: edges.len(),
                cycles: analysis.cycles.len(),
            },
            checked: program.types.notes(Topic::Title).next().map(|name| Checked {
                kind: if analysis.has_main { CheckedAs::Program } else { CheckedAs::Library },
                name: name.to_owned(),
                files: program.units.iter().map(|&file| program.files[file].clone()).collect(),
            }),
            edges,
        }
    }
}

impl Candidate {
    fn new(program: &Program, analysis: &Analysis, cycle: &Cycle) -> Self {
        let steps = |points: &[PointId]| {
            points.iter().map(|&point| Step::new(program, analysis, point)).collect()
        };
        let locks: BTreeSet<_> = cycle.locks.iter().map(|&id| &analysis.locks[id].name).collect();
        Self {
            kind: cycle.kind,
            locks: locks.into_iter().cloned().collect(),
            steps: steps(&cycle.witness),
            other_steps: steps(&cycle.other_points),
            guess: cycle.guess.clone(),
            outcome: cycle.refuted.map_or(Outcome::Possible, Outcome::Refuted),
        }
    }

    /// The id of the finding that this cycle is part of: 48 bits of FNV-1a over kind and locks.
    pub fn id(&self) -> String {
        let names = self.locks.iter().map(String::as_str);
        let words = [super::words::kind(self.kind)].into_iter().chain(names);
        let bytes = words.flat_map(|word| word.bytes().chain([0]));
        let hash = bytes.fold(0xcbf2_9ce4_8422_2325_u64, |hash, byte| {
            (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
        });
        format!("{:012x}", (hash ^ (hash >> 48)) & 0xffff_ffff_ffff)
    }

    /// Lower is a better witness for its group.
    fn rank(&self) -> (u8, bool, usize) {
        let outcome = match self.outcome {
            Outcome::Confirmed => 0,
            Outcome::Possible => 1,
            Outcome::Undecided(_) => 2,
            Outcome::Refuted(_) => 3,
        };
        (outcome, self.guess.is_some(), self.steps.len())
    }

    fn stands(&self) -> bool {
        matches!(self.outcome, Outcome::Possible | Outcome::Confirmed)
    }
}

impl Step {
    pub fn new(program: &Program, analysis: &Analysis, point: PointId) -> Self {
        let point = &analysis.points[point];
        let step = &analysis.steps[point.step];
        let stack = |sites: &[Site]| sites.iter().map(|&site| Frame::new(program, site)).collect();
        let lock_use = |lock: Option<LockId>, sites| {
            lock.map(|lock| LockUse { lock: analysis.locks[lock].name.clone(), at: stack(sites) })
        };
        Self {
            thread: point.thread.clone(),
            holds: lock_use(step.holds, &point.holds_at),
            wants: lock_use(step.wants, &point.wants_at),
            ends_at: if step.wants.is_none() { stack(&point.wants_at) } else { Vec::new() },
        }
    }
}

impl Frame {
    pub fn new(program: &Program, site: Site) -> Self {
        let location = program.location_of(site);
        Self {
            file: program.files[location.file].clone(),
            line: location.line,
            column: location.column,
            function: program.functions[site.function].name.clone(),
        }
    }
}

impl Unanalysed {
    pub fn new(program: &Program, item: &lock2race_ir::Unanalysed) -> Self {
        Self {
            file: program.files[item.location.file].clone(),
            line: item.location.line,
            reason: item.reason.clone(),
        }
    }
}

impl Report {
    /// Merges the programs of one input into one finding for each kind and set of locks.
    pub fn new(surveys: impl IntoIterator<Item = Survey>) -> Self {
        let mut report = Self {
            schema: SCHEMA,
            verdict: Verdict::Unknown,
            findings: Vec::new(),
            refuted: Vec::new(),
            suppressed: Vec::new(),
            assumptions: Vec::new(),
            unanalysed: Vec::new(),
            stats: Stats::default(),
            programs: Vec::new(),
            checker: None,
            notes: Vec::new(),
            stale: Vec::new(),
            edges: BTreeSet::new(),
            locks: BTreeSet::new(),
            files: BTreeSet::new(),
        };
        let mut groups = BTreeMap::<_, Vec<Candidate>>::new();
        for survey in surveys {
            report.stats.files += survey.stats.files;
            report.stats.functions += survey.stats.functions;
            report.stats.locks += survey.stats.locks;
            report.stats.cycles += survey.stats.cycles;
            report.programs.extend(survey.checked);
            report.edges.extend(survey.edges);
            report.locks.extend(survey.locks);
            report.files.extend(survey.files);
            report.assumptions.extend(survey.assumptions);
            report.unanalysed.extend(survey.unanalysed);
            for cycle in survey.cycles {
                let key = (cycle.kind, cycle.locks.len(), cycle.locks.clone());
                groups.entry(key).or_default().push(cycle);
            }
        }
        for group in groups.into_values() {
            report.add_group(group);
        }
        report.stats.edges = report.edges.len();
        report.findings.sort_by_key(|f| std::cmp::Reverse((f.status, f.confidence)));
        report.assumptions.sort();
        report.assumptions.dedup();
        report.unanalysed.sort();
        report.unanalysed.dedup();
        report.settle();
        report
    }

    fn add_group(&mut self, mut group: Vec<Candidate>) {
        group.sort_by_key(Candidate::rank);
        let mut group = group.into_iter();
        let Some(best) = group.next() else { return };
        let id = best.id();
        let Candidate { kind, locks, steps, other_steps, guess, outcome } = best;
        let status = match outcome {
            Outcome::Possible => Status::Possible,
            Outcome::Confirmed => Status::Confirmed,
            Outcome::Refuted(reason) => {
                return self.refuted.push(Refuted { id, kind, locks, reason, steps });
            }
            Outcome::Undecided(why) => {
                let place = steps.iter().find_map(|step| step.stack().first());
                return self.unanalysed.push(Unanalysed {
                    file: place.map_or_else(String::new, |frame| frame.file.clone()),
                    line: place.map_or(0, |frame| frame.line),
                    reason: format!("the cycle through {} is undecided: {why}", locks.join(", ")),
                });
            }
        };
        let mut others: BTreeSet<Step> = other_steps.into_iter().collect();
        for cycle in group.filter(Candidate::stands) {
            others.extend(cycle.steps.into_iter().chain(cycle.other_steps));
        }
        // A deadlock that was seen to happen rests on no guess.
        let guess = guess.filter(|_| status == Status::Possible);
        self.findings.push(Finding {
            id,
            kind,
            status,
            confidence: if guess.is_some() { Confidence::Low } else { Confidence::High },
            guess,
            locks,
            other_steps: others.into_iter().filter(|step| !steps.contains(step)).collect(),
            steps,
            new_steps: Vec::new(),
            notes: Vec::new(),
        });
    }
}
