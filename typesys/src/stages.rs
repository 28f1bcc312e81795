//! The stages of the sound core, in their order.

use crate::assumptions::Borders;
use crate::domain::{Domain, smt};
use crate::lock_graph::LockGraph;
use crate::locks::Locks;
use crate::models::{Model, Models};
use crate::outline::Outlines;
use crate::regions::{self, Regions};
use crate::summaries::{Demand, Summaries};
use crate::survey::Survey;
use crate::threads::{Activations, Focus};
use crate::{Analysis, Conflicts, Options, Scale, contexts, cycles, witness};
use lock2race_ir::{Operand, Program};

/// Finds the abstract cycles of `program` and their second lock points.
pub fn analyse(program: &Program, options: &Options) -> Analysis {
    let models = Models::new(program, options);
    let outlines = regions::outlines(program, &models);
    let has_main = program.function_named("main").is_some();
    let blocks = |(_, model): (_, Model)| {
        matches!(
            model,
            Model::Lock(_)
                | Model::Wait { .. }
                | Model::Once { .. }
                | Model::Join(_)
                | Model::LockStream { .. }
        )
    };
    let (mut analysis, mut borders) =
        (Analysis { has_main, ..Analysis::default() }, Borders::default());
    if models.all().any(blocks) {
        let survey = survey(program, &models, &outlines, options, false);
        borders = with_summaries(&survey, options, |summaries, graph| {
            find_cycles(summaries, graph, options, &mut analysis)
        })
        .1;
        describe_program(&survey, &mut analysis);
    } else {
        for outline in outlines.iter().flatten() {
            for (_, call) in &outline.calls {
                match call.callee {
                    Operand::Function(callee) if outlines[callee].is_none() => {
                        borders.note(program, &models, (outline, call), callee)
                    }
                    _ => {}
                }
            }
        }
    }
    analysis.assumptions = borders.assumptions.into_iter().collect();
    analysis.unanalysed = borders.unanalysed.into_iter().collect();
    analysis
}

/// Finds the accesses to shared memory that threads of `program` can make at once.
pub fn conflicts(program: &Program, options: &Options) -> Conflicts {
    let models = Models::new(program, options);
    let outlines = regions::outlines(program, &models);
    let survey = survey(program, &models, &outlines, options, true);
    let (conflicts, borders) = with_summaries(&survey, options, |summaries, graph| {
        crate::conflicts::find(&mut Activations::expand(summaries, graph, Focus::Accesses, false))
    });
    Conflicts {
        assumptions: borders.assumptions.into_iter().collect(),
        unanalysed: borders.unanalysed.into_iter().collect(),
        ..conflicts
    }
}

fn survey<'p>(
    program: &'p Program,
    models: &'p Models,
    outlines: &'p Outlines<'p>,
    options: &Options,
    with_accesses: bool,
) -> Survey<'p> {
    options.begin("regions");
    let regions = Regions::solve(program, models, outlines, options);
    options.begin("writes");
    Survey::new(regions, with_accesses)
}

fn with_summaries<T>(
    survey: &Survey,
    options: &Options,
    work: impl for<'p> FnOnce(&Summaries<'p>, &mut LockGraph<'p>) -> T,
) -> (T, Borders) {
    options.begin("effects");
    let locks = Locks::new(survey);
    let domain = Domain::new(&locks, smt::Oracle::new(options.solver.clone()));
    let summaries = Summaries::infer(
        &domain,
        Demand {
            notes: options.record_effects,
            has_fuel: options.as_if != Scale::SoundWithoutFuel,
        },
    );
    options.begin("cycles");
    let mut graph = LockGraph::new(&summaries, options);
    let result = work(&summaries, &mut graph);
    let mut borders = Borders::of(&summaries);
    borders.note_brackets(&mut graph);
    (result, borders)
}

fn find_cycles<'p>(
    summaries: &Summaries<'p>,
    graph: &mut LockGraph<'p>,
    options: &Options,
    analysis: &mut Analysis,
) {
    let mut steps = Default::default();
    if graph.has_suspects() {
        let mut activations =
            Activations::expand(summaries, graph, Focus::Cycles, !options.only_for_report);
        let cycles;
        (steps, cycles) = cycles::find(&mut activations);
        witness::export(&activations, &steps, cycles, options, analysis);
    }
    analysis.edges = cycles::edges(graph, &steps);
    if options.record_effects {
        contexts::export(
            &mut Activations::expand(summaries, graph, Focus::Everything, true),
            analysis,
        );
    }
    let table = &graph.table;
    analysis.locks = table.entries.indices().map(|lock| table.describe(lock)).collect();
    for lock in table.entries.indices().filter(|_| options.record_effects) {
        let others = table.overlapping(lock).iter().filter(|other| **other > lock);
        analysis.overlaps.extend(others.map(|other| (lock, *other)));
    }
}

fn describe_program(survey: &Survey, analysis: &mut Analysis) {
    let regions = &survey.regions;
    let foreign = survey.handed_over(regions::Role::Foreign).map(|edge| edge.callee);
    analysis.entries = regions
        .entries
        .iter()
        .copied()
        .chain(foreign)
        .map(|entry| regions.instances[entry].function)
        .collect();
    analysis.entries.sort_unstable();
    analysis.entries.dedup();
    analysis.allocation_wrappers = survey
        .program
        .functions
        .indices()
        .filter(|function| regions.allocates(*function))
        .collect();
}
