//! What `avoid` tells the user: what it guards, how coarsely, and what it cannot.

use crate::report::{Frame, Survey, words};
use crate::{config, output};
use lock2race_ir::{Program, Site};
use lock2race_transform::{Form, Guarded};
use lock2race_typesys::future::{Cause, Guard, Obstacle, Standing};
use lock2race_typesys::{Analysis, Cycle, CycleKind, LockId, LockKind};
use std::collections::BTreeSet;
use std::path::Path;

/// Lines by their heading, each once however many programs and cycles give it.
#[derive(Default)]
pub struct Summary {
    avoided: BTreeSet<String>,
    hindered: BTreeSet<String>,
    coarse: BTreeSet<String>,
    bystanders: BTreeSet<String>,
    unavoidable: BTreeSet<String>,
    unanalysed: BTreeSet<String>,
    expanded: BTreeSet<String>,
}

/// What became of a cycle, and why.
enum Fate {
    Avoided,
    Hindered(String),
    Left(String),
}

impl Summary {
    pub fn add(
        &mut self,
        program: &Program,
        analysis: &Analysis,
        survey: Survey,
        guarded: &Guarded,
    ) {
        let mut in_cycles = BTreeSet::new();
        for (cycle, candidate) in analysis.cycles.iter().zip(&survey.cycles) {
            if cycle.refuted.is_some() || cycle.kind == CycleKind::DeclaredOrder {
                continue;
            }
            let frames = candidate.steps.iter().filter_map(|step| step.place());
            let places: BTreeSet<_> = frames.map(|frame| (&frame.file, frame.line)).collect();
            let places: Vec<_> =
                places.iter().take(4).map(|(file, line)| format!("{file}:{line}")).collect();
            let (kind, locks) = (words::kind(cycle.kind), words::list(&candidate.locks));
            let line = format!("{kind} on {locks}, at {}", places.join(", "));
            match fate(program, analysis, cycle, guarded) {
                Fate::Avoided => self.avoided.insert(line),
                Fate::Hindered(why) => self.hindered.insert(format!("{line}: {why}")),
                Fate::Left(why) => self.unavoidable.insert(format!("{line}: {why}")),
            };
            in_cycles.extend(cycle.locks.iter().filter(|_| cycle.kind == CycleKind::Order));
        }
        let acting = guarded.guards.iter().filter(|guard| guard.acts());
        let pairs = analysis.overlaps.iter().flat_map(|&(one, other)| [(one, other), (other, one)]);
        let aliases: Vec<_> = pairs.filter(|pair| in_cycles.contains(&pair.0)).collect();
        in_cycles.extend(aliases.into_iter().map(|pair| pair.1));
        let others = acting.flat_map(|guard| guard.locks.difference(&in_cycles));
        self.bystanders.extend(others.map(|&lock| format!("`{}`", analysis.locks[lock].name)));
        for (&site, locks) in &guarded.unnamed {
            let names: BTreeSet<_> =
                locks.iter().map(|&id| analysis.locks[id].name.clone()).collect();
            let (names, at) = (words::list(&Vec::from_iter(names)), place(program, site));
            self.coarse.insert(format!(
                "{at}: a later lock cannot be named in advance, so all of {names} must be free"
            ));
        }
        let unanalysed = survey.unanalysed.iter();
        self.unanalysed
            .extend(unanalysed.map(|item| words::at(&item.file, item.line, &item.reason)));
        let expanded = guarded.output.files.iter().filter(|file| file.form == Form::Expanded);
        self.expanded.extend(
            expanded.map(|file| config::shorten(file.command.path()).display().to_string()),
        );
    }

    /// Whether the output cannot deadlock.
    pub fn is_complete(&self) -> bool {
        self.hindered.is_empty() && self.unavoidable.is_empty() && self.unanalysed.is_empty()
    }

    pub fn text(&self, target: &Path) -> String {
        let seconds = Guarded::PATIENCE_MILLISECONDS / 1000;
        let hindered =
            format!("Avoided unless a thread stalls for {seconds} s, when the guard gives way");
        let sections = [
            ("Avoided", &self.avoided),
            (&hindered, &self.hindered),
            ("With a coarser guard", &self.coarse),
            ("Guarded too, as they share a cycle or a call with those", &self.bystanders),
            (
                "Written as preprocessed text, as a guard falls in a macro or a header",
                &self.expanded,
            ),
            ("Cannot be avoided", &self.unavoidable),
            ("Not analysed, so not guarded", &self.unanalysed),
        ];
        let mut text = String::new();
        for (heading, lines) in sections.into_iter().filter(|(_, lines)| !lines.is_empty()) {
            text += &format!("{heading}:\n");
            text.extend(lines.iter().map(|line| format!("  {}\n", output::one_line(line))));
        }
        let state = match (self.avoided.is_empty() && self.hindered.is_empty(), self.is_complete())
        {
            (true, true) => ", unchanged: the program cannot deadlock",
            (true, false) => ", unchanged: it may still deadlock",
            (false, true) => "",
            (false, false) => ", which may still deadlock",
        };
        text + &format!("Wrote {}{state}.\n", output::one_line(&target.to_string_lossy()))
    }
}

fn fate(program: &Program, analysis: &Analysis, cycle: &Cycle, guarded: &Guarded) -> Fate {
    let is_event = |&lock: &LockId| {
        matches!(analysis.locks[lock].kind, LockKind::Thread | LockKind::Condition)
    };
    let reason = match cycle.kind {
        CycleKind::Relock => "the thread would wait for itself, whenever it is let in",
        CycleKind::Leak => "no order of granting makes a thread that has ended release its lock",
        CycleKind::Join => "a guard delays locks, and cannot tell when a thread will end",
        CycleKind::Wait => "a guard delays locks, and cannot tell who will signal a condition",
        _ if cycle.locks.iter().any(is_event) => "it passes through a join or a condition wait",
        CycleKind::Order | CycleKind::DeclaredOrder => {
            let is_its = |guard: &&Guard| cycle.locks.iter().all(|lock| guard.locks.contains(lock));
            return match guarded.guards.iter().find(is_its).map(|guard| guard.standing) {
                Some(Standing::Sure) => Fate::Avoided,
                Some(Standing::Yielding(why)) => Fate::Hindered(explain(program, analysis, why)),
                Some(Standing::Obstructed(why)) => Fate::Left(explain(program, analysis, why)),
                None => Fate::Left("no guard has all of its locks".to_owned()),
            };
        }
    };
    Fate::Left(reason.to_owned())
}

fn explain(program: &Program, analysis: &Analysis, obstacle: Obstacle) -> String {
    let (lock, at) = (&analysis.locks[obstacle.lock].name, place(program, obstacle.site));
    match obstacle.cause {
        Cause::HeldAcrossWait => format!(
            "`{lock}` is held across the wait at {at}, so a guard could stop the thread that ends it"
        ),
        Cause::InSignalHandler => format!("a signal handler takes `{lock}` at {at}"),
        Cause::Unforeseen => format!("`{lock}` is taken at {at}, where no earlier call leads"),
        Cause::OutOfReach => format!("the operation at {at} is not one that can be rewritten"),
    }
}

fn place(program: &Program, site: Site) -> String {
    let Frame { file, line, .. } = Frame::new(program, site);
    format!("{file}:{line}")
}
