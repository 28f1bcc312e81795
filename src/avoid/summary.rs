//! What `avoid` tells the user: what it guards, how coarsely, and what it cannot.

use crate::config;
use crate::report::{Frame, Survey, words};
use lock2race_ir::{Program, Site};
use lock2race_transform::{Form, Guarded};
use lock2race_typesys::future::{Cause, Obstacle};
use lock2race_typesys::{Analysis, Cycle, CycleKind};
use std::collections::BTreeSet;
use std::path::Path;

/// Lines by their heading, each once however many programs and cycles give it.
#[derive(Default)]
pub struct Summary {
    avoided: BTreeSet<String>,
    coarse: BTreeSet<String>,
    bystanders: BTreeSet<String>,
    unavoidable: BTreeSet<String>,
    unanalysed: BTreeSet<String>,
    expanded: BTreeSet<String>,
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
            match why_not(program, analysis, cycle, guarded) {
                Some(reason) => self.unavoidable.insert(format!("{line}: {reason}")),
                None => self.avoided.insert(line),
            };
            in_cycles.extend(cycle.locks.iter().filter(|_| cycle.kind == CycleKind::Order));
        }
        let acting = guarded.guards.iter().filter(|guard| guard.obstacle.is_none());
        let others = acting.flat_map(|guard| guard.locks.difference(&in_cycles));
        self.bystanders.extend(others.map(|&lock| format!("`{}`", analysis.locks[lock].name)));
        for (&lock, &site) in &guarded.unnamed {
            let (name, at) = (&analysis.locks[lock].name, place(program, site));
            self.coarse.insert(format!(
                "`{name}` cannot be named in advance at {at}, so all such locks count as one there"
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
        self.unavoidable.is_empty() && self.unanalysed.is_empty()
    }

    pub fn text(&self, target: &Path) -> String {
        let sections = [
            ("Avoided", &self.avoided),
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
            text.extend(lines.iter().map(|line| format!("  {line}\n")));
        }
        let state = match (self.avoided.is_empty(), self.is_complete()) {
            (true, true) => ", unchanged: the program cannot deadlock",
            (true, false) => ", unchanged: it may still deadlock",
            (false, true) => "",
            (false, false) => ", which may still deadlock",
        };
        text + &format!("Wrote {}{state}.\n", target.display())
    }
}

fn why_not(
    program: &Program,
    analysis: &Analysis,
    cycle: &Cycle,
    guarded: &Guarded,
) -> Option<String> {
    let reason = match cycle.kind {
        CycleKind::Relock => "the thread would wait for itself, whenever it is let in",
        CycleKind::Leak => "no order of granting makes a thread that has ended release its lock",
        CycleKind::Join => "a guard delays locks, and cannot tell when a thread will end",
        CycleKind::Wait => "a guard delays locks, and cannot tell who will signal a condition",
        CycleKind::Order | CycleKind::DeclaredOrder => {
            let is_its = |locks: &BTreeSet<_>| cycle.locks.iter().any(|lock| locks.contains(lock));
            let Some(guard) = guarded.guards.iter().find(|guard| is_its(&guard.locks)) else {
                return Some("its locks are not known".to_owned());
            };
            return guard.obstacle.map(|obstacle| explain(program, analysis, obstacle));
        }
    };
    Some(reason.to_owned())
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
