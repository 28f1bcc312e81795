//! The walk through a `.lk` file, where every schedule can be tried.

use super::Args;
use super::document::{Block, Document, Runnable, Scheduler, Section, Tone, Tour};
use super::walk::{Attempt, Race, Walk};
use crate::report::words;
use crate::{pipeline, progress};
use anyhow::{Context, Result};
use lock2race_calculus::{
    Analysed, Approach, Event, Exploration, Outcome, Program, Reduction, Schedule, Statement, Study,
};
use lock2race_transform::Encoding;
use std::path::Path;
use std::rc::Rc;

/// The program under one encoding.
struct Variant {
    encoding: Encoding,
    reduction: Reduction,
    approach: Option<Approach>,
}

pub fn teach(path: &Path, args: &Args) -> Result<Document> {
    let program = Rc::new(pipeline::calculus::read(path, &args.input)?);
    let analysed = progress::phase("analysing", || Analysed::new(&program, args.broken));
    let explore = || Exploration::new(Rc::clone(&program), args.bound());
    let study = Study::new(analysed, progress::phase("exploring", explore));
    let mut variants = Vec::new();
    for encoding in args.encodings() {
        let reduction = progress::phase("exploring", || study.reduce(encoding, args.bound()));
        let mut reduction = reduction.context("the rewritten program is not well formed")?;
        variants.push(Variant { encoding, approach: study.approach(&mut reduction), reduction });
    }
    let each = |blocks: &dyn Fn(&Variant) -> Vec<Block>| {
        Block::Variants(variants.iter().map(|each| (each.encoding, blocks(each))).collect())
    };

    let subject = path.display().to_string();
    let Analysed { ir, analysis, .. } = &study.analysed;
    let attempts = variants.iter().map(|each| attempt(&subject, &program, each)).collect();
    let (walk, is_partial) =
        (Walk { program: ir, analysis, attempts }, !analysis.unanalysed.is_empty());
    let mut effects = walk.effects(|_| program.text().to_owned());
    effects.blocks.extend(derivation(&study, args));
    let mut way_back = walk.way_back(is_partial);
    way_back.blocks.extend(truth(&study.exploration));
    way_back.blocks.push(each(&|variant| variant.approach.iter().flat_map(approach).collect()));
    let mut sections = vec![
        walk.locks(),
        effects,
        walk.graph(),
        walk.points(),
        walk.rewritten(),
        walk.races(
            "Here the explorer has looked for them under all schedules of the rewritten text.",
        ),
        way_back,
    ];
    if args.output.is_some() {
        let text = Block::text(
            "Each button lets one thread take its next global step. A label in the code shows \
             where the thread stands.",
        );
        let blocks = vec![text, each(&|variant| vec![scheduler(&program, &study, variant)])];
        sections.push(Section { title: "Schedule the threads yourself", blocks });
    }
    let blocks = vec![each(&|variant| statements(&study, &variant.reduction))];
    sections.push(Section { title: "The paper's statements, on this program", blocks });

    let warning = args.broken.map(|rule| {
        let (name, instead) = (rule.name(), rule.when_broken());
        Block::Verdict(Tone::Open, format!("The rule `{name}` is broken on purpose: {instead}."))
    });
    let introduction = Vec::from_iter(warning);
    Ok(Document { subject, introduction, sections, inputs: vec![path.to_owned()], is_partial })
}

fn attempt(name: &str, original: &Program, variant: &Variant) -> Attempt {
    let Reduction { plan, variables, program, exploration, .. } = &variant.reduction;
    let race = |variable: &String| match exploration.race(variable) {
        Some(race) => {
            let threads: Vec<_> = race.standing.into_iter().map(|event| event.thread).collect();
            Race::Found(words::list(&threads))
        }
        None if exploration.cut_short().is_some() => Race::Undecided,
        None => Race::Absent,
    };
    Attempt {
        encoding: variant.encoding,
        plan: plan.clone(),
        diff: pipeline::files::diff(
            (name, original.text().as_bytes()),
            (name, program.text().as_bytes()),
        ),
        variables: variables.iter().map(|variable| (variable.clone(), race(variable))).collect(),
    }
}

fn derivation(study: &Study, args: &Args) -> Vec<Block> {
    if args.output.is_none() && !args.derivation {
        return vec![Block::text("`--derivation` prints the typing derivation behind these.")];
    }
    let text = Block::text(
        "The derivation has a judgment `e : type :: before -> after` for each expression, with its \
         premises below it. Each use of a function has its own instance, and `never` says that no \
         thread gets there.",
    );
    vec![text, Block::Derivation(study.derivation())]
}

/// What the original really does.
fn truth(exploration: &Exploration) -> Vec<Block> {
    let extent = format!("The explorer ran the original {}", extent(exploration));
    let (tone, finding) = match (exploration.deadlock(), exploration.cut_short()) {
        (Some(_), _) => (Tone::Bad, "It can really deadlock."),
        (None, Some(_)) => (Tone::Open, "It found no deadlock within that bound."),
        (None, None) => (Tone::Good, "No schedule deadlocks."),
    };
    let mut blocks = vec![Block::Verdict(tone, format!("{extent}. {finding}"))];
    let endings = [
        (exploration.deadlock(), "A shortest way into a deadlock:"),
        (
            exploration.abandoned(),
            "A thread can wait for one that has ended. The paper does not call that a deadlock, \
             and lock2race reports it as a leak:",
        ),
        (exploration.stuck(), "A thread can get stuck, unlocking a lock that it does not hold:"),
    ];
    for (schedule, text) in endings {
        blocks.extend(schedule.iter().flat_map(|found| [Block::text(text), table(found, 0)]));
    }
    blocks
}

fn extent(exploration: &Exploration) -> String {
    let count = words::count(exploration.configuration_count(), "configuration");
    match exploration.cut_short() {
        Some(limit) => format!("through {count}, up to its bound ({limit})"),
        None => format!("under every schedule ({count})"),
    }
}

fn approach(approach: &Approach) -> [Block; 4] {
    [
        Block::Text(format!(
            "In the rewritten program, the same schedule leads to a race on `{}`:",
            approach.variable
        )),
        table(&approach.race, 0),
        Block::text("From that race, only markers lie in front of the deadlock:"),
        table(&approach.deadlock, approach.race.steps.len()),
    ]
}

/// The steps of `schedule` after the first `known`, and where they leave the threads.
fn table(schedule: &Schedule, known: usize) -> Block {
    let row = |step: String, event: &Event| {
        let holds = event.holds.iter().map(|lock| format!("`{lock}`"));
        let action = match event.rule {
            "R-Any" if step != "then" => format!("`any` is `{}`", event.input != 0),
            _ => format!("`{}`", event.action),
        };
        let holds = Vec::from_iter(holds).join(", ");
        vec![step, format!("`{}`", event.thread), holds, action, event.rule.to_owned()]
    };
    let steps = (1..).zip(&schedule.steps).skip(known).map(|(n, step)| row(n.to_string(), step));
    let standing = schedule.standing.iter().map(|event| {
        let mut row = row("then".to_owned(), event);
        row[4] = "stands here".to_owned();
        row
    });
    Block::table(&["Step", "Thread", "Holding", "Action", "Rule"], steps.chain(standing), "")
}

fn statements(study: &Study, reduction: &Reduction) -> Vec<Block> {
    let outcomes = Statement::ALL.map(|statement| (statement, study.check(statement, reduction)));
    let is_bounded = study.exploration.cut_short().or(reduction.exploration.cut_short()).is_some();
    let rows = outcomes.iter().map(|(statement, outcome)| {
        let result = match outcome {
            Outcome::Holds(_) if is_bounded => "not contradicted within the bound".to_owned(),
            Outcome::Holds(0) => "nothing to check".to_owned(),
            Outcome::Holds(cases) => format!("holds in {}", words::count(*cases, "case")),
            Outcome::Undecided => "undecided".to_owned(),
            Outcome::Fails(..) => "FAILS".to_owned(),
        };
        vec![statement.name().to_owned(), statement.claim().to_owned(), result]
    });
    let mut blocks = vec![
        Block::Text(format!(
            "Each is checked against the explorer, which ran the rewritten program {}.",
            extent(&reduction.exploration)
        )),
        Block::table(&["Statement", "Claim", "Result"], rows, ""),
    ];
    for (statement, outcome) in &outcomes {
        if let Outcome::Fails(why, schedule) = outcome {
            blocks.push(Block::Verdict(Tone::Bad, format!("{} fails: {why}.", statement.name())));
            blocks.push(table(schedule, 0));
        }
    }
    blocks
}

fn scheduler(original: &Program, study: &Study, variant: &Variant) -> Block {
    let reduction = &variant.reduction;
    let tour = |label, left, right| Tour { label, schedules: [left, right] };
    let mut tours = Vec::new();
    if let Some(Approach { original, race, deadlock, .. }) = variant.approach.clone() {
        tours.push(tour("Run both, up to the race", original.clone(), race));
        tours.push(tour("Go on into the deadlock", original, deadlock));
    } else {
        let deadlock = study.exploration.deadlock();
        tours.extend(deadlock.map(|found| tour("Run to the deadlock", found, Schedule::default())));
        let race = reduction.variables.iter().find_map(|name| reduction.exploration.race(name));
        tours.extend(race.map(|found| tour("Run to a race", Schedule::default(), found)));
    }
    let programs = [(original, &study.exploration), (&reduction.program, &reduction.exploration)]
        .map(|(program, explored)| Runnable {
            text: program.text().to_owned(),
            automaton: explored.automaton(),
        });
    Block::Scheduler(Box::new(Scheduler { programs, tours }))
}
