//! How each lock was made: normal, recursive, error-checking, robust, or preferring writers.

mod attributes;

use super::{Described, Entry, Identity, identify, may_coincide};
use crate::LockKind;
use crate::legacy::regions::RegionId;
use crate::legacy::regions::layout::Member;
use crate::legacy::regions::spots::{Object, ObjectId, Origin};
use crate::legacy::survey::Survey;
use crate::models::{Model, Setting, Target};
use attributes::kinds_from;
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

    /// What an attribute object gives until it is set otherwise.
    fn unless_set(setting: Setting) -> Self {
        match setting {
            Setting::MutexType => Self::NORMAL,
            Setting::Robust => Self::FRAGILE,
            Setting::Defaults | Setting::WriterPreference => Self::NONE,
        }
    }

    /// What setting `value` gives; `None` is one that is not known.
    fn of_setting(target: &Target, setting: Setting, value: Option<i64>) -> Self {
        let usual = Self::unless_set(setting);
        let (named, otherwise): (&[_], _) = match setting {
            Setting::Defaults => (&[], usual),
            Setting::MutexType => (
                &[
                    (target.mutex_recursive, Self::RECURSIVE),
                    (target.mutex_error_checking, Self::ERROR_CHECKING),
                ],
                usual,
            ),
            Setting::Robust => (&[(target.mutex_robust, Self::ROBUST)], usual),
            Setting::WriterPreference => (&[(target.prefer_reader, usual)], Self::PREFERS_WRITERS),
        };
        match named.iter().find(|(number, _)| value.is_some() && *number == value) {
            Some((_, kinds)) => *kinds,
            None => (named.iter().filter(|(number, _)| value.is_none() || number.is_none()))
                .fold(otherwise, |all, (_, kinds)| all | *kinds),
        }
    }

    /// What the flags of a new lock give, of which `recursive` is one.
    fn of_flags(flags: Option<i64>, recursive: Option<i64>) -> Self {
        Self::FRAGILE
            | match flags.zip(recursive).map(|(flags, recursive)| flags & recursive) {
                Some(0) => Self::NORMAL,
                Some(_) => Self::RECURSIVE,
                None => Self::NORMAL | Self::RECURSIVE,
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
    let target = &survey.regions.models.target;
    match layout.types.records[record].fields[field as usize].name.as_str() {
        "__kind" => Some(Kinds::of_setting(target, Setting::MutexType, value) | Kinds::FRAGILE),
        "__flags" => {
            Some(Kinds::of_setting(target, Setting::WriterPreference, value) | Kinds::DEFAULT)
        }
        _ => None,
    }
}
