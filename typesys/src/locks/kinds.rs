//! How each lock was made: normal, recursive, error-checking, robust, or preferring writers.

use super::{Described, Entry, Identity, identify, may_coincide};
use crate::LockKind;
use crate::models::{KindSource, Model, Setting};
use crate::outline::{ENTRY, argument};
use crate::regions::layout::Member;
use crate::regions::spots::{Object, ObjectId, Origin, Spot};
use crate::regions::{CallId, InstanceId, RegionId, Role, Target};
use crate::survey::Survey;
use fixedbitset::FixedBitSet;
use lock2race_ir::*;
use rustc_hash::{FxHashMap, FxHashSet};

/// The kinds that a lock may have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Kinds(u8);

impl Kinds {
    pub const NONE: Self = Self(0);
    pub const NORMAL: Self = Self(1);
    pub const RECURSIVE: Self = Self(2);
    pub const ERROR_CHECKING: Self = Self(4);
    pub const ROBUST: Self = Self(8);
    pub const FRAGILE: Self = Self(16);
    pub const PREFERS_WRITERS: Self = Self(32);
    const DEFAULT: Self = Self(Self::NORMAL.0 | Self::FRAGILE.0);

    pub fn has(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    /// What a value of glibc's gives; `None` is one that is not known.
    fn of_setting(setting: Setting, value: Option<i64>) -> Self {
        match (setting, value) {
            (Setting::MutexType, Some(1)) => Self::RECURSIVE,
            (Setting::MutexType, Some(2)) => Self::ERROR_CHECKING,
            (Setting::MutexType, Some(_)) => Self::NORMAL,
            (Setting::MutexType, None) => Self::NORMAL | Self::RECURSIVE | Self::ERROR_CHECKING,
            (Setting::Robust, Some(0)) => Self::FRAGILE,
            (Setting::Robust, Some(_)) => Self::ROBUST,
            (Setting::Robust, None) => Self::FRAGILE | Self::ROBUST,
            (Setting::WriterPreference, Some(0)) | (Setting::Defaults, _) => Self::NONE,
            (Setting::WriterPreference, _) => Self::PREFERS_WRITERS,
        }
    }
}

impl std::ops::BitOr for Kinds {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// The places that make locks.
#[derive(Default)]
pub struct Sources {
    by_object: FxHashMap<Option<ObjectId>, Vec<(Described, Kinds)>>,
    /// The members that some lost variable has, and that no call is known to make there.
    in_lost_variables: FxHashSet<Member>,
}

impl Sources {
    pub fn new(survey: &mut Survey) -> Self {
        let mut sources = Self::default();
        let settings = survey.calls_to(|model| matches!(model, Model::Configure(_)));
        let configuring = survey.callers_of(settings.iter().map(|(call, _)| call.instance));
        for (call, model) in
            survey.calls_to(|model| matches!(model, Model::InitLock { .. } | Model::NewLock { .. }))
        {
            let (region, source) = match model {
                Model::InitLock { lock, kind } => (survey.regions.of_argument(call, lock), kind),
                Model::NewLock { kind, .. } => {
                    let spot = survey.regions.heap_spot(call, Object::lock());
                    (survey.regions.region_at(spot), kind)
                }
                _ => continue,
            };
            let kinds = kinds_from(survey, &configuring, call, source);
            sources.add(survey, region, kinds);
        }
        sources.add_initialisers(survey);
        sources.add_assignments(survey);
        sources.find_lost_variables(survey);
        sources
    }

    fn find_lost_variables(&mut self, survey: &Survey) {
        let spots = survey.regions.spots();
        for (id, object) in spots.objects.iter_enumerated() {
            let Some(ty) = object.ty.filter(|_| object.escaped && is_variable(survey, Some(id)))
            else {
                continue;
            };
            let made = self.by_object.get(&Some(id)).map_or(&[][..], Vec::as_slice);
            for path in lock_paths(survey, spots.layout.element(ty), 3) {
                let Some(Projection::Field(record, field)) = path.last() else { continue };
                let member = spots.layout.member(*record, *field);
                if !made.iter().any(|(source, _)| source.1 == Some(member)) {
                    self.in_lost_variables.insert(member);
                }
            }
        }
    }

    fn add(&mut self, survey: &Survey, region: RegionId, kinds: Kinds) {
        let spots = survey.regions.members(region).iter();
        let locks: Vec<_> =
            spots.filter_map(|spot| identify(survey, *spot, LockKind::Mutex)).collect();
        let has_choice =
            locks.iter().any(|lock| (lock.0.object(), lock.1) != (locks[0].0.object(), locks[0].1));
        for lock in locks {
            // A variable may have its initialiser alone, while the call is for another lock.
            let kinds = if has_choice && is_variable(survey, lock.0.object()) {
                kinds | Kinds::DEFAULT
            } else {
                kinds
            };
            let known = self.by_object.entry(lock.0.object()).or_default();
            known.extend((!known.contains(&(lock, kinds))).then_some((lock, kinds)));
        }
    }

    /// The sources that may make a lock.
    fn of(&self, survey: &Survey, lock: Described) -> Vec<(Described, Kinds)> {
        let lists: Vec<_> = match lock.0.object() {
            Some(object) => {
                [Some(object), None].iter().filter_map(|key| self.by_object.get(key)).collect()
            }
            None => self.by_object.values().collect(),
        };
        lists
            .into_iter()
            .flatten()
            .copied()
            .filter(|(source, _)| may_coincide(survey, *source, lock))
            .collect()
    }

    fn add_initialisers(&mut self, survey: &mut Survey) {
        for (id, global) in survey.program.globals.iter_enumerated() {
            for initial in &global.initial {
                let Constant::Int(value) = initial.value else { continue };
                let Some(kinds) = kinds_in_member(survey, &initial.path, Some(value)) else {
                    continue;
                };
                let place =
                    Place { root: Root::Global(id), path: initial.path.clone(), ty: global.ty };
                let region = survey.regions.of_constant_place(&place);
                self.add(survey, region, kinds);
            }
        }
    }

    /// Follows `lock = (pthread_mutex_t)INITIALIZER`, and copies of whole structs.
    fn add_assignments(&mut self, survey: &mut Survey) {
        let mut copies = Vec::new();
        for instance in survey.regions.instances.indices() {
            for instruction in survey.regions.outline(instance).instructions() {
                match instruction {
                    Instruction::Store { place, value, .. } if place.path.len() > 1 => {
                        let value = survey.regions.constant(instance, *value);
                        if let Some(kinds) = kinds_in_member(survey, &place.path, value) {
                            let region = survey.regions.of_place(instance, place);
                            self.add(survey, region, kinds);
                        }
                    }
                    Instruction::Copy { dest, source, .. } => {
                        for path in lock_paths(survey, dest.ty, 3) {
                            copies.push([dest, source].map(|place| {
                                let path = place.path.iter().chain(&path).copied().collect();
                                survey.regions.of_place(instance, &Place { path, ..*place })
                            }));
                        }
                    }
                    _ => {}
                }
            }
        }
        for [dest, source] in copies {
            let from = survey
                .regions
                .members(source)
                .iter()
                .filter_map(|spot| identify(survey, *spot, LockKind::Mutex));
            let kinds = from.fold(Kinds::NONE, |all, lock| all | self.made_as(survey, lock));
            self.add(survey, dest, kinds);
        }
    }

    pub fn kinds_of(&self, survey: &Survey, lock: &Entry) -> Kinds {
        match (lock.kind, lock.identity) {
            (_, Identity::Stream) => Kinds::RECURSIVE | Kinds::FRAGILE,
            (LockKind::Mutex, _) => self.made_as(survey, (lock.identity, lock.member)),
            _ => Kinds::DEFAULT,
        }
    }

    fn made_as(&self, survey: &Survey, lock: Described) -> Kinds {
        let all = self.of(survey, lock);
        let sources = || all.iter();
        let kinds = sources().fold(Kinds::NONE, |all, (_, kinds)| all | *kinds);
        // Zeroed memory is a normal mutex until something makes it another.
        let is_covered = sources().any(|((source, _), _)| match (*source, lock.0) {
            (_, Identity::Any) | (Identity::Any, _) => false,
            (Identity::At(object, made), Identity::At(_, used)) => {
                made.covers(used)
                    || !matches!(survey.regions.spots().origins[object], Origin::Global(_))
                        && !made.is_exact()
            }
            (Identity::Member(_), Identity::At(object, _)) => {
                survey.regions.spots().objects[object].escaped && !is_variable(survey, Some(object))
            }
            (_, Identity::Member(member)) => !self.in_lost_variables.contains(&member),
            _ => true,
        });
        if is_covered || self.lists_each_element(survey, lock) {
            kinds
        } else {
            kinds | Kinds::DEFAULT
        }
    }

    /// Whether every lock of an array is made one by one.
    fn lists_each_element(&self, survey: &Survey, lock: Described) -> bool {
        let Identity::At(_, used) = lock.0 else { return false };
        let made: FxHashSet<i64> = (self.of(survey, lock).into_iter())
            .filter_map(|(source, _)| match source.0 {
                Identity::At(_, made) => Some(made.start),
                _ => None,
            })
            .collect();
        used.stride > 0 && made.len() as i64 > (used.end - used.start) / used.stride
    }
}

fn is_variable(survey: &Survey, object: Option<ObjectId>) -> bool {
    object.is_some_and(|id| {
        matches!(survey.regions.spots().origins[id], Origin::Global(_) | Origin::Stack(..))
    })
}

/// The paths from a type to the locks in it, to some depth.
fn lock_paths(survey: &Survey, ty: TypeId, depth: u32) -> Vec<Path> {
    let layout = &survey.regions.spots().layout;
    match layout.types[ty] {
        _ if layout.is_lock(ty) => vec![Path::new()],
        Type::Record(record) if depth > 0 => (0..)
            .zip(&layout.types.records[record].fields)
            .flat_map(|(index, field)| {
                let inner = lock_paths(survey, field.ty, depth - 1).into_iter();
                inner.map(move |path| {
                    [Projection::Field(record, index)].into_iter().chain(path).collect()
                })
            })
            .collect(),
        _ => Vec::new(),
    }
}

/// The kind that glibc's static initialisers select by writing `value` at the end of `path`.
fn kinds_in_member(survey: &Survey, path: &[Projection], value: Option<i64>) -> Option<Kinds> {
    let layout = &survey.regions.spots().layout;
    let Projection::Field(record, field) = *path.last()? else { return None };
    path.iter().find(
        |step| matches!(step, Projection::Field(record, _) if layout.is_lock_record(*record)),
    )?;
    match layout.types.records[record].fields[field as usize].name.as_str() {
        "__kind" => Some(Kinds::of_setting(Setting::MutexType, value) | Kinds::FRAGILE),
        "__flags" => Some(Kinds::of_setting(Setting::WriterPreference, value) | Kinds::DEFAULT),
        _ => None,
    }
}

fn kinds_from(
    survey: &mut Survey,
    configuring: &FixedBitSet,
    call: CallId,
    source: KindSource,
) -> Kinds {
    let given = |position| argument(survey.regions.call(call), position);
    match source {
        KindSource::Normal => Kinds::DEFAULT,
        KindSource::Recursive => Kinds::RECURSIVE | Kinds::FRAGILE,
        KindSource::Flags(position) => {
            let flag =
                survey.regions.constant(call.instance, given(position)).map(|flags| flags & 1);
            Kinds::of_setting(Setting::MutexType, flag) | Kinds::FRAGILE
        }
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
    fn add(&mut self, value: Option<i64>) {
        self.found = self.found | Kinds::of_setting(self.setting, value);
    }

    fn before_call(&mut self, survey: &mut Survey, call: CallId) {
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
            if count == 0 {
                self.add(Some(0));
            }
        }
    }

    /// Whether some path from the entry comes before one of `pending` without setting the value.
    fn reaches_entry(
        &mut self,
        survey: &mut Survey,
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
    fn settles(&mut self, survey: &mut Survey, call: CallId) -> bool {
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
    fn is_set_by(&mut self, survey: &mut Survey, call: CallId, model: Model) -> Option<bool> {
        let value = match model {
            Model::Configure(Setting::Defaults) => Some(0),
            Model::Configure(setting) if setting == self.setting => {
                survey.regions.constant(call.instance, argument(survey.regions.call(call), 1))
            }
            _ => return None,
        };
        let changed = survey.regions.of_argument(call, 0);
        survey.regions.regions_touch((changed, 1), (self.attribute, 1)).then(|| {
            self.add(value);
            let spots = survey.regions.spots();
            let is_one = |spot: Spot| {
                spot.offsets.is_exact()
                    && (is_variable(survey, Some(spot.object)) || survey.is_single(spot.object))
            };
            changed == self.attribute
                && survey
                    .regions
                    .members(changed)
                    .single()
                    .is_some_and(|spot| is_one(spots.spots[spot]))
        })
    }
}
