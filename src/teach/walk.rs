//! The steps of the reduction, worded for any program, whether C or the calculus.

use super::document::{Block, Edge, Line, MAX_ROWS, Section, Tone};
use crate::report::{Step, words};
use lock2race_ir::{FileId, Program, Site};
use lock2race_transform::{Access, Encoding, Plan, Variable};
use lock2race_typesys::{Analysis, Cycle, CycleKind, LockId, LockKind, PointId, StepId};
use std::collections::{BTreeMap, BTreeSet};

/// A longer file is shown only where it has lock operations.
const LONGEST_LISTED: usize = 120;

pub struct Walk<'a> {
    pub program: &'a Program,
    pub analysis: &'a Analysis,
    pub attempts: Vec<Attempt>,
}

/// The program under one encoding, and what a race checker finds in it.
pub struct Attempt {
    pub encoding: Encoding,
    pub plan: Plan,
    pub diff: String,
    /// For each variable of the plan.
    pub variables: Vec<(String, Race)>,
}

#[derive(PartialEq, Eq)]
pub enum Race {
    /// Who races.
    Found(String),
    Absent,
    Undecided,
}

impl Attempt {
    fn race(&self, variable: Variable) -> &Race {
        &self.variables[variable.0 as usize].1
    }

    fn name(&self, variable: Variable) -> String {
        self.variables[variable.0 as usize].0.clone()
    }
}

impl Walk<'_> {
    pub fn locks(&self) -> Section {
        // A thread or a condition is a lock only to those who wait for it.
        let on_cycles: BTreeSet<_> = self.analysis.cycles.iter().flat_map(|c| &c.locks).collect();
        let shown = self.analysis.locks.iter_enumerated().filter(|(id, lock)| {
            matches!(lock.kind, LockKind::Mutex | LockKind::Once) || on_cycles.contains(id)
        });
        let rows = shown.map(|(_, lock)| {
            let count = if lock.many { "many locks" } else { "one lock" };
            vec![format!("`{}`", lock.name), count.to_owned()]
        });
        let blocks = vec![
            Block::text(
                "The analysis cannot name each lock of a run, so it names the places that create \
                 them. These are the abstract locks. The region of an expression is the set of \
                 abstract locks that its value may come from.",
            ),
            Block::table(&["Abstract lock", "Stands for"], rows, "This program uses no lock."),
        ];
        Section { title: "Locks and regions", blocks }
    }

    /// `read` gives the text of a source file.
    pub fn effects(&self, read: impl Fn(FileId) -> String) -> Section {
        let mut notes: BTreeMap<FileId, BTreeMap<u32, BTreeSet<_>>> = BTreeMap::new();
        for effect in &self.analysis.effects {
            let region = Vec::from_iter(effect.region.iter().map(|&lock| self.lock(lock)));
            let held = effect.held.iter().map(|&(lock, n)| format!("{}:{n}", self.lock(lock)));
            let (region, held) = (region.join(", "), Vec::from_iter(held).join(", "));
            let at = self.program.location_of(effect.site);
            let note = format!("[{held}] {} {{{region}}}", effect.operation);
            let line = notes.entry(at.file).or_default().entry(at.line).or_default();
            line.insert((effect.site.function, at.column, note));
        }
        let mut blocks = vec![Block::text(
            "Each thread is analysed alone. Its effect is a counter for each abstract lock: at most \
             how often the thread holds it. Below, `[a:1] lock {b}` is a lock operation on the \
             region `{b}`, reached with `a` held once.",
        )];
        for (file, mut notes) in notes {
            let text = read(file);
            let is_short = text.lines().count() <= LONGEST_LISTED;
            let lines = (1..).zip(text.lines()).filter_map(|(number, text)| {
                let notes = notes.remove(&number).unwrap_or_default();
                let notes: Vec<_> = notes.into_iter().map(|(_, _, note)| note).collect();
                (is_short || !notes.is_empty()).then(|| Line { number, text: text.into(), notes })
            });
            blocks.push(Block::Listing(self.program.files[file].clone(), lines.collect()));
        }
        Section { title: "Effects at each line", blocks }
    }

    pub fn graph(&self) -> Section {
        let steps = self.analysis.cycles.iter().flat_map(|cycle| &cycle.steps);
        let on_cycles: BTreeSet<_> = (steps.map(|&step| &self.analysis.steps[step]))
            .filter_map(|step| step.holds.zip(step.wants))
            .collect();
        let mut edges: Vec<_> = (self.analysis.edges.iter())
            .map(|edge @ &(held, wanted)| Edge {
                held: self.lock(held).into(),
                wanted: self.lock(wanted).into(),
                on_cycle: on_cycles.contains(edge),
            })
            .collect();
        edges.sort_by_key(|edge| (!edge.on_cycle, edge.held.clone(), edge.wanted.clone()));
        let rows = (1..).zip(&self.analysis.cycles).map(|(number, cycle)| {
            vec![number.to_string(), words::kind(cycle.kind).to_owned(), self.cycle(cycle)]
        });
        let blocks = vec![
            Block::text(
                "An edge `a -> b` says that some thread may hold `a` while it wants `b`. Threads \
                 that deadlock wait for each other in a ring, so each deadlock follows a cycle. \
                 The search may leave out a cycle that contains a shorter one, or that is over \
                 before a second thread starts.",
            ),
            if edges.is_empty() { Block::text("There is no edge.") } else { Block::Graph(edges) },
            Block::table(&["Cycle", "Kind", "Locks"], rows, "There is no cycle."),
        ];
        Section { title: "The lock graph", blocks }
    }

    pub fn points(&self) -> Section {
        let rows = (1..).zip(&self.analysis.cycles).flat_map(|(number, cycle)| {
            distinct_steps(cycle).into_iter().flat_map(move |step| {
                let points = self.analysis.steps[step].points.iter();
                let rows = points.map(|&point| {
                    let thread = format!("`{}`", self.analysis.points[point].thread);
                    vec![number.to_string(), self.step(step), thread, self.stack(point)]
                });
                rows.collect::<BTreeSet<_>>()
            })
        });
        let blocks = vec![
            Block::text(
                "A second lock point (Definition 4) is a place where a thread may take one step of \
                 a cycle: it holds one lock and tries for the next. In a deadlock, every thread of \
                 the ring stands at one (Lemma 2).",
            ),
            Block::table(&["Cycle", "Step", "Thread", "Where"], rows, "There is none."),
        ];
        Section { title: "Second lock points", blocks }
    }

    pub fn rewritten(&self) -> Section {
        let mut blocks = vec![self.variants(|attempt| {
            let diff = match attempt.diff.as_str() {
                "" => Block::text("No marker is needed, so the program stays as it is."),
                diff => Block::Diff(diff.to_owned()),
            };
            vec![Block::text(explanation(attempt.encoding)), diff]
        })];
        let needs_helper = |attempt: &Attempt| {
            let mut marks = self.analysis.steps.indices().flat_map(|id| attempt.plan.marks(id));
            marks.any(|mark| mark.access == Access::SelfRace)
        };
        if self.attempts.iter().any(needs_helper) {
            blocks.push(Block::text(
                "A leaked or retaken lock needs no second thread at a marker. So that it still \
                 shows as a race, its marker starts a helper thread, and both write the variable.",
            ));
        }
        Section { title: "The rewritten program", blocks }
    }

    /// `checker` says who has looked for races.
    pub fn races(&self, checker: &str) -> Section {
        let table = self.variants(|attempt| {
            let rows = (0..attempt.plan.variable_count()).map(Variable).map(|variable| {
                let race = match attempt.race(variable) {
                    Race::Found(who) => format!("yes: {who}"),
                    Race::Absent => "no".to_owned(),
                    Race::Undecided => "undecided".to_owned(),
                };
                let name = format!("`{}`", attempt.name(variable));
                vec![name, self.accesses(&attempt.plan, variable), race]
            });
            vec![Block::table(
                &["Variable", "Accesses", "Race"],
                rows,
                "There is no race variable.",
            )]
        });
        let text = format!(
            "Two threads race when both are about to touch one variable, and one of them writes \
             (Definition 5). {checker}"
        );
        Section { title: "The race", blocks: vec![Block::Text(text), table] }
    }

    /// `is_partial`: part of the program was not analysed.
    pub fn way_back(&self, is_partial: bool) -> Section {
        let text = Block::text(
            "Take a deadlock and undo each thread's last markers, which changed nothing. Any two \
             of the threads can now stand at their accesses at once. So a deadlock makes every \
             variable of its cycle race, and one variable without a race refutes the cycle \
             (Theorem 1).",
        );
        let verdicts = self.variants(|attempt| {
            let shown = 0..self.analysis.cycles.len().min(MAX_ROWS);
            let mut blocks: Vec<_> = shown.flat_map(|index| self.judge(attempt, index)).collect();
            blocks.push(self.conclude(attempt, is_partial));
            blocks
        });
        Section { title: "The way back to the deadlock", blocks: vec![text, verdicts] }
    }

    fn judge(&self, attempt: &Attempt, index: usize) -> Vec<Block> {
        let (cycle, variables) = (&self.analysis.cycles[index], attempt.plan.variables(index));
        let title = format!("Cycle {} ({})", index + 1, self.cycle(cycle));
        let with = |race: Race| -> Vec<_> {
            let chosen = variables.iter().filter(|&&variable| *attempt.race(variable) == race);
            chosen.map(|&variable| attempt.name(variable)).collect()
        };
        let (absent, undecided) = (with(Race::Absent), with(Race::Undecided));
        let refuted = cycle.refuted.map(|reason| words::reason(reason).1);
        if variables.is_empty() {
            let why = refuted.map(|why| format!(": {why}")).unwrap_or_default();
            return vec![Block::Text(format!("{title} has no markers{why}."))];
        } else if !absent.is_empty() {
            let why = refuted.map(|why| format!(" The cause: {why}.")).unwrap_or_default();
            let silent = words::list(&absent);
            return vec![Block::Text(format!("{title} is refuted: no race on {silent}.{why}"))];
        } else if !undecided.is_empty() {
            return vec![Block::Text(format!("{title} is undecided."))];
        }
        let alarm = refuted.map(|why| format!(" This alarm is false, because {why}."));
        let rows = cycle.witness.iter().map(|&point| {
            vec![words::step(&Step::new(self.program, self.analysis, point)), self.stack(point)]
        });
        vec![
            Block::Text(format!(
                "{title} stands: each of its variables has a race.{}",
                alarm.unwrap_or_default()
            )),
            Block::table(&["What the markers stand for", "Where"], rows, ""),
        ]
    }

    fn conclude(&self, attempt: &Attempt, is_partial: bool) -> Block {
        let any_stands = |races: fn(&Race) -> bool| {
            (0..self.analysis.cycles.len())
                .any(|cycle| attempt.plan.stands(cycle, |variable| races(attempt.race(variable))))
        };
        let (tone, text) = if any_stands(|race| matches!(race, Race::Found(_))) {
            (Tone::Bad, "A cycle stands, so the reduction reports a possible deadlock.")
        } else if is_partial || any_stands(|race| *race != Race::Absent) {
            (Tone::Open, "No cycle was seen to stand, but there is no proof.")
        } else {
            (
                Tone::Good,
                "No cycle stands, so the reduction says that the program is deadlock-free.",
            )
        };
        Block::Verdict(tone, text.to_owned())
    }

    fn variants(&self, blocks: impl Fn(&Attempt) -> Vec<Block>) -> Block {
        Block::Variants(self.attempts.iter().map(|each| (each.encoding, blocks(each))).collect())
    }

    fn accesses(&self, plan: &Plan, variable: Variable) -> String {
        let accesses = self.analysis.steps.indices().flat_map(|step| {
            plan.marks(step).iter().filter(move |mark| mark.variable == variable).map(move |mark| {
                let verb = match mark.access {
                    Access::GatedWrite => "writes under the gate",
                    Access::Read => "reads",
                    Access::Write => "writes",
                    Access::SelfRace => "writes beside a helper thread",
                };
                format!("{} {verb}", self.step(step))
            })
        });
        Vec::from_iter(accesses).join("\n")
    }

    fn cycle(&self, cycle: &Cycle) -> String {
        let held = cycle.steps.iter().filter_map(|&step| self.analysis.steps[step].holds);
        let mut ring: Vec<_> = held.map(|lock| self.lock(lock)).collect();
        if cycle.kind != CycleKind::Order || cycle.whole_component {
            return words::list(&Vec::from_iter(cycle.locks.iter().map(|&l| self.lock(l).into())));
        }
        ring.dedup();
        ring.extend(ring.first().copied());
        format!("`{}`", ring.join(" -> "))
    }

    fn step(&self, step: StepId) -> String {
        let step = &self.analysis.steps[step];
        match (step.holds.map(|lock| self.lock(lock)), step.wants.map(|lock| self.lock(lock))) {
            (Some(held), Some(wanted)) => format!("`{held} -> {wanted}`"),
            (Some(held), None) => format!("ending with `{held}`"),
            (None, wanted) => format!("wanting `{}`", wanted.unwrap_or_default()),
        }
    }

    fn stack(&self, point: PointId) -> String {
        let places = self.analysis.points[point].wants_at.iter().map(|&site| self.place(site));
        Vec::from_iter(places).join(", from ")
    }

    fn place(&self, site: Site) -> String {
        let at = self.program.location_of(site);
        let main_file = self.program.units.first().filter(|_| self.program.units.len() == 1);
        if main_file == Some(&at.file) {
            format!("line {}", at.line)
        } else {
            format!("{}:{}", self.program.files[at.file], at.line)
        }
    }

    fn lock(&self, lock: LockId) -> &str {
        &self.analysis.locks[lock].name
    }
}

/// A self-loop lists its step twice.
fn distinct_steps(cycle: &Cycle) -> Vec<StepId> {
    let mut steps = cycle.steps.clone();
    steps.dedup();
    steps
}

fn explanation(encoding: Encoding) -> &'static str {
    match encoding {
        Encoding::Plain => {
            "Under `plain` (Definition 7), each cycle has one race variable, and every second lock \
             point of the cycle writes it just before it tries for its lock."
        }
        Encoding::Gate => {
            "Under `gate` (Section 5), a cycle has one race variable for each choice of a special \
             step. The other steps write it under the gate lock, so they race only with that step."
        }
        Encoding::Pairs => {
            "Under `pairs`, each two steps of a cycle have a race variable. One writes it under \
             the gate lock and the other reads it, so only those two steps can race on it."
        }
    }
}
