//! The kind that an attribute object gives a lock, by the calls that set it before.

use super::{Kinds, is_variable};
use crate::models::{KindSource, Model, Setting};
use crate::outline::{ENTRY, argument};
use crate::regions::spots::Spot;
use crate::regions::{CallId, InstanceId, RegionId, Role, Target};
use crate::survey::Survey;
use fixedbitset::FixedBitSet;
use lock2race_ir::*;
use rustc_hash::FxHashSet;

pub(super) fn kinds_from(
    survey: &Survey,
    configuring: &FixedBitSet,
    call: CallId,
    source: KindSource,
) -> Kinds {
    let given = |position| argument(survey.regions.call(call), position);
    match source {
        KindSource::Normal => Kinds::DEFAULT,
        KindSource::Recursive => Kinds::RECURSIVE | Kinds::FRAGILE,
        KindSource::Flags(position) => {
            Kinds::of_flags(survey.regions.constant(call.instance, given(position)), Some(1))
        }
        KindSource::C11Flags(position) => Kinds::of_flags(
            survey.regions.constant(call.instance, given(position)),
            survey.regions.models.target.mtx_recursive,
        ),
        KindSource::Attribute(position) => {
            let operand = given(position);
            let attribute = survey.regions.of_operand(call.instance, operand);
            if attribute == RegionId::EMPTY {
                return Kinds::DEFAULT;
            }
            let nullable = if may_be_null(survey, call.instance, operand, 4) {
                Kinds::DEFAULT
            } else {
                Kinds::NONE
            };
            [Setting::MutexType, Setting::Robust, Setting::WriterPreference].into_iter().fold(
                nullable,
                |all, setting| {
                    let mut search = Search {
                        configuring,
                        attribute,
                        setting,
                        seen: FxHashSet::default(),
                        found: all,
                    };
                    search.before_call(survey, call);
                    search.found
                },
            )
        }
    }
}

fn may_be_null(survey: &Survey, instance: InstanceId, operand: Operand, depth: u32) -> bool {
    use crate::outline::Definition;
    let outline = survey.regions.outline(instance);
    let Operand::Local(local) = outline.origin(operand) else { return true };
    match outline.definition(local) {
        Definition::Value(Value::AddressOf(_)) => false,
        Definition::Initial if depth > 0 && !survey.callers[instance].is_empty() => {
            survey.callers[instance].iter().any(|edge| {
                let given = argument(survey.regions.call(edge.call), local.raw() as u8);
                edge.role.is_some() || may_be_null(survey, edge.call.instance, given, depth - 1)
            })
        }
        Definition::Several if depth > 0 && local.raw() >= outline.body.parameter_count => {
            let reachable =
                outline.reachable([ENTRY], &survey.regions.instances[instance].constants);
            let blocks =
                outline.body.blocks.iter().zip(reachable).filter(|(_, is_reached)| *is_reached);
            blocks.flat_map(|(block, _)| &block.instructions).any(|instruction| match instruction {
                _ if crate::flow::written(instruction) != Some(local) => false,
                Instruction::Assign { value: Value::AddressOf(_), .. } => false,
                Instruction::Assign { value: Value::Use(source), .. } => {
                    may_be_null(survey, instance, *source, depth - 1)
                }
                _ => true,
            })
        }
        _ => true,
    }
}

/// A walk back from the making of a lock, to the calls that last changed its attribute object.
struct Search<'a> {
    configuring: &'a FixedBitSet,
    attribute: RegionId,
    setting: Setting,
    seen: FxHashSet<(InstanceId, Option<u32>)>,
    found: Kinds,
}

impl Search<'_> {
    fn add(&mut self, kinds: Kinds) {
        self.found = self.found | kinds;
    }

    fn before_call(&mut self, survey: &Survey, call: CallId) {
        if !self.seen.insert((call.instance, Some(call.number))) {
            return;
        }
        if !self.reaches_entry(
            survey,
            call.instance,
            vec![(survey.regions.site(call).block, call.number)],
        ) {
            return;
        }
        let callers = survey.callers[call.instance].clone();
        callers.iter().for_each(|edge| self.before_call(survey, edge.call));
        if callers.is_empty() || survey.regions.entries.contains(&call.instance) {
            // Whatever ran earlier may have set it, and an attribute object must be initialised.
            let earlier = survey.calls_to(|model| model == Model::Configure(self.setting));
            let count = earlier
                .into_iter()
                .filter(|(call, model)| self.is_set_by(survey, *call, *model).is_some())
                .count();
            // Nothing runs before `main` but its constructors.
            let is_first = survey.regions.main == Some(call.instance)
                && survey.regions.constructors.is_empty();
            if count == 0 || is_first {
                self.add(Kinds::unless_set(self.setting));
            }
        }
    }

    /// Whether some path from the entry comes before one of `pending` without setting the value.
    fn reaches_entry(
        &mut self,
        survey: &Survey,
        instance: InstanceId,
        mut pending: Vec<(BlockId, u32)>,
    ) -> bool {
        let outline = survey.regions.outline(instance);
        let constants = survey.regions.instances[instance].constants.clone();
        let reachable = outline.reachable([ENTRY], &constants);
        let mut earlier = vec![Vec::new(); reachable.len()];
        for block in outline.body.blocks.indices().filter(|block| reachable[block.index()]) {
            outline
                .successors(block, &constants)
                .iter()
                .for_each(|to| earlier[to.index()].push(block));
        }
        let mut reaches = false;
        while let Some((block, end)) = pending.pop() {
            let mut calls = outline.calls_in(block).filter(|number| *number < end).rev();
            if reachable[block.index()]
                && !calls.any(|number| self.settles(survey, CallId { instance, number }))
            {
                reaches |= block == ENTRY;
                pending.extend(
                    std::mem::take(&mut earlier[block.index()])
                        .into_iter()
                        .map(|from| (from, u32::MAX)),
                );
            }
        }
        reaches
    }

    /// Notes what a call sets, and returns whether it surely does.
    fn settles(&mut self, survey: &Survey, call: CallId) -> bool {
        let resolved = survey.regions.resolved(call).clone();
        let routines = resolved.callbacks.iter().filter(|(role, _)| *role == Role::Once);
        let routines: Vec<_> = routines.map(|(_, routine)| Target::Body(*routine)).collect();
        let targets = if routines.is_empty() { &resolved.targets[..] } else { &routines[..] };
        let outcomes = targets.iter().map(|target| match *target {
            Target::Library(function) => {
                survey
                    .regions
                    .models
                    .of(function)
                    .and_then(|model| self.is_set_by(survey, call, model))
                    == Some(true)
            }
            Target::Body(callee)
                if self.configuring.contains(callee.index())
                    && self.seen.insert((callee, None)) =>
            {
                let blocks = survey.regions.outline(callee).body.blocks.iter_enumerated();
                let returns = blocks
                    .filter(|(_, block)| matches!(block.terminator, Terminator::Return { .. }));
                !self.reaches_entry(survey, callee, returns.map(|(id, _)| (id, u32::MAX)).collect())
            }
            _ => false,
        });
        outcomes.reduce(|a, b| a && b).unwrap_or(false)
    }

    /// `Some` when the call may set the value: true when it is about no other object.
    fn is_set_by(&mut self, survey: &Survey, call: CallId, model: Model) -> Option<bool> {
        let kinds = match model {
            Model::Configure(Setting::Defaults) => Kinds::unless_set(self.setting),
            Model::Configure(setting) if setting == self.setting => {
                let value = argument(survey.regions.call(call), 1);
                let value = survey.regions.constant(call.instance, value);
                Kinds::of_setting(&survey.regions.models.target, setting, value)
            }
            _ => return None,
        };
        let changed = survey.regions.of_argument(call, 0);
        survey.regions.regions_touch((changed, 1), (self.attribute, 1)).then(|| {
            self.add(kinds);
            let is_one = |spot: Spot| {
                spot.offsets.is_exact()
                    && (is_variable(survey, Some(spot.object)) || survey.is_single(spot.object))
            };
            changed == self.attribute
                && survey.regions.members(changed).single().is_some_and(is_one)
        })
    }
}
