//! The core that finds most findings. It is faster and quieter than the other on large programs,
//! because it drops facts there, so its silence proves nothing. It gets no new features.

mod assumptions;
mod conflicts;
mod contexts;
mod cycles;
mod effects;
mod liveness;
mod locks;
mod regions;
mod survey;

use crate::models::{Model, Models};
use crate::outline::Outlines;
use crate::{Analysis, Conflicts, Options};
use assumptions::Borders;
use effects::{Effects, Goal};
use lock2race_ir::{Operand, Program};
use regions::Regions;
use survey::Survey;

/// Finds the abstract cycles of `program` and their second lock points.
///
/// Calls are followed by recursion, so a deep program needs a large stack.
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
        let effects = infer(program, &models, &outlines, options, Goal::Deadlocks);
        let reach = cycles::graph::Reach::new(&effects);
        describe(&effects, &mut analysis);
        cycles::find(&effects, &reach, options, &mut analysis);
        if options.record_effects {
            contexts::export(&effects, &reach, &mut analysis);
        }
        borders = Borders::of(&effects);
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
    let effects = infer(program, &models, &outlines, options, Goal::Conflicts);
    let borders = Borders::of(&effects);
    Conflicts {
        assumptions: borders.assumptions.into_iter().collect(),
        unanalysed: borders.unanalysed.into_iter().collect(),
        ..conflicts::find(&effects)
    }
}

fn infer<'p>(
    program: &'p Program,
    models: &'p Models,
    outlines: &'p Outlines<'p>,
    options: &Options,
    goal: Goal,
) -> Effects<'p> {
    options.begin("regions");
    let regions = Regions::solve(program, models, outlines, options);
    options.begin("writes");
    let survey = Survey::new(regions);
    options.begin("effects");
    let effects = Effects::infer(survey, options, goal);
    options.begin("cycles");
    effects
}

fn describe(effects: &Effects, analysis: &mut Analysis) {
    let (survey, regions) = (&effects.survey, &effects.survey.regions);
    let routine = |lock| effects.bodies.get(&lock).map(|body| effects.function_of(*body));
    analysis.locks = effects
        .locks
        .entries
        .indices()
        .map(|lock| effects.locks.describe(survey, lock, routine(lock)))
        .collect();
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
