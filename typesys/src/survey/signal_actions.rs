//! How a signal handler is installed: what it blocks, and whether its signal can come at all.

use super::Survey;
use crate::models::Model;
use crate::outline::argument;
use crate::regions::{CallId, InstanceId};
use crate::shield::signal_bit;
use lock2race_ir::{Constant, Instruction, Operand, Projection, Root};

pub fn is_sent(survey: &Survey, signal: i64) -> bool {
    survey.library_calls.iter().any(|(call, function, _)| {
        let position = match survey.program.functions[*function].name.as_str() {
            "raise" => 0,
            "kill" | "pthread_kill" | "sigqueue" | "pthread_sigqueue" => 1,
            _ => return false,
        };
        survey.regions.constant(call.instance, argument(survey.regions.call(*call), position))
            == Some(signal)
    })
}

/// Whether a handler may be installed so that its own signal can break into it.
pub fn may_nest(survey: &Survey, install: CallId) -> bool {
    let no_defer = survey.regions.models.target.sa_nodefer.unwrap_or(-1);
    let (program, regions) = (survey.program, &survey.regions);
    let is_flags = |path: &[Projection]| matches!(path.last(), Some(Projection::Field(record, field)) if program.types.records[*record].fields[*field as usize].name == "sa_flags");
    // Another function can reach this one's action, unless it writes a variable of its own.
    let sets_flag = |instance: InstanceId| {
        regions.outline(instance).instructions().any(|instruction| match instruction {
            Instruction::Store { place, value, .. } if is_flags(&place.path) => {
                (instance == install.instance || !matches!(place.root, Root::Local(_)))
                    && regions.constant(instance, *value).is_none_or(|flags| flags & no_defer != 0)
            }
            _ => false,
        })
    };
    let has_action = regions.call(install).arguments.len() > 2;
    let in_function = has_action && regions.instances.indices().any(sets_flag);
    let mut initial = program.globals.iter().flat_map(|global| &global.initial);
    let is_old_style = matches!(survey.regions.call(install).callee, Operand::Function(callee) if program.functions[callee].name.contains("sysv"));
    in_function
        || is_old_style
        || initial.any(|initial| {
            matches!(initial.value, Constant::Int(flags) if flags & no_defer != 0)
                && is_flags(&initial.path)
        })
}

/// The signals that the function which installs a handler adds to the action's `sa_mask`.
pub fn action_mask(survey: &Survey, install: CallId) -> u64 {
    let action = survey.regions.of_argument(install, 1);
    let changes = survey.calls_to(|model| {
        matches!(
            model,
            Model::FillSignalSet
                | Model::EmptySignalSet
                | Model::AddToSignalSet
                | Model::RemoveFromSignalSet
                | Model::Fill { .. }
                | Model::Copy { .. }
        )
    });
    let end = survey.regions.site(install);
    changes
        .into_iter()
        .filter(|(call, _)| call.instance == install.instance && call.number < install.number)
        .fold(0, |mask, (call, model)| {
            let set = survey.regions.of_argument(call, 0);
            let signal = signal_bit(
                survey.regions.constant(call.instance, argument(survey.regions.call(call), 1)),
            );
            let site = survey.regions.site(call);
            let is_whole = |instruction: &Instruction| match instruction {
                Instruction::Copy { .. } => true,
                Instruction::Store { place, .. } => survey.program.types.is_aggregate(place.ty),
                _ => false,
            };
            let code = &survey.regions.outline(call.instance).body.blocks[site.block].instructions;
            let is_sure = site.block == end.block
                && !code[site.index as usize..end.index as usize].iter().any(is_whole);
            match model {
                _ if !survey.regions.regions_touch((action, 16), (set, 1)) => mask,
                Model::FillSignalSet if is_sure => u64::MAX,
                Model::AddToSignalSet if is_sure => mask | signal.unwrap_or(0),
                Model::FillSignalSet | Model::AddToSignalSet => mask,
                _ => 0,
            }
        })
}
