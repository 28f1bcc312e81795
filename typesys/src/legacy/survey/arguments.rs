//! What a function without a body may write through its arguments.

use super::Survey;
use crate::legacy::regions::spots::{ObjectId, Origin, SpotId};
use crate::legacy::regions::{CallId, RegionId, Target};
use crate::models::Model;
use crate::outline::argument;
use lock2race_ir::*;

pub struct WrittenArgument {
    pub operand: Operand,
    pub ty: Option<TypeId>,
    /// `None` when it may go on to the object's end.
    pub bytes: Option<i64>,
    /// Whether it may run on into the members that follow.
    pub spills: bool,
}

impl WrittenArgument {
    /// The type of all that is written, if it has one.
    pub fn whole_type(&self) -> Option<TypeId> {
        self.ty.filter(|_| !self.spills)
    }
}

pub const TO_THE_END: i64 = crate::legacy::regions::offsets::UNBOUNDED;

impl Survey<'_> {
    /// The memory that a call to a function without a body may write.
    pub fn written_arguments(&self, id: CallId, target: Target) -> Vec<WrittenArgument> {
        let (call, outline) = (self.regions.call(id), self.regions.outline(id.instance));
        let types = &self.program.types;
        let through = |operand: Operand, is_one: bool| {
            let target = types.pointee(outline.type_of(operand)?)?;
            let ty = outline.pointee(operand).unwrap_or(target);
            let is_code = matches!(types[ty], Type::Function { .. });
            let bytes = is_one.then(|| types.size_of(ty).clamp(1, TO_THE_END as u64) as i64);
            (!is_code).then_some(WrittenArgument { operand, ty: Some(ty), bytes, spills: false })
        };
        let one = |position: Option<u8>| position.and_then(|at| through(argument(call, at), true));
        let is_number = |operand: &&Operand| {
            outline.type_of(**operand).is_none_or(|ty| types.pointee(ty).is_none())
        };
        let length = call
            .arguments
            .iter()
            .rfind(is_number)
            .and_then(|length| self.regions.constant(id.instance, *length));
        let buffer = |position: u8| {
            let written = through(argument(call, position), false)?;
            let fits = |length: i64| {
                call.arguments.len() <= 3
                    && written.ty.is_some_and(|ty| length as u64 <= types.size_of(ty))
            };
            Some(WrittenArgument { spills: !length.is_some_and(fits), ..written })
        };
        let after = |position: u8| {
            call.arguments
                .iter()
                .skip(usize::from(position) + 1)
                .filter_map(|operand| through(*operand, false))
        };
        let prints = |target| matches!(target, Target::Library(function) if self.program.functions[function].name.ends_with("printf"));
        let model = match target {
            Target::Body(_) => return Vec::new(),
            Target::Library(function) => self.regions.models.of(function),
            Target::Unknown => None,
        };
        Vec::from_iter(match model {
            None
            | Some(
                Model::Unmodelled
                | Model::Outside(_)
                | Model::OpenSignals { .. }
                | Model::MayExitProcess { status: None },
            ) => {
                let is_untyped = |operand| {
                    outline
                        .type_of(operand)
                        .and_then(|ty| types.pointee(ty))
                        .is_some_and(|ty| types[ty] == Type::Void)
                };
                let written = call.arguments.iter().filter_map(|operand| through(*operand, false));
                return written
                    .map(|it| WrittenArgument { spills: is_untyped(it.operand), ..it })
                    .collect();
            }
            Some(Model::Inert | Model::Fill { .. }) if prints(target) => {
                // `%n` stores a count through a pointer to an integer.
                let is_count = |operand: &&Operand| {
                    outline
                        .type_of(**operand)
                        .and_then(|ty| types.pointee(ty))
                        .is_some_and(|ty| matches!(types[ty], Type::Int { bytes: 2.., .. }))
                };
                let counts =
                    call.arguments.iter().filter(is_count).filter_map(|it| through(*it, true));
                return counts.chain(buffer(0).filter(|_| model != Some(Model::Inert))).collect();
            }
            Some(Model::Spawn(spawn)) => one(spawn.handle),
            Some(Model::Join(join)) => {
                return after(join.handle)
                    .chain(one(Some(0).filter(|_| join.handle > 0)))
                    .collect();
            }
            Some(Model::Receive { buffer: at }) => return after(at).chain(buffer(at)).collect(),
            Some(Model::Allocate { into, .. } | Model::NewLock { into, .. }) => one(into),
            Some(Model::SetCancelState | Model::SetCancelType) => one(Some(1)),
            Some(Model::MaskSignals | Model::InstallHandler { action: true }) => one(Some(2)),
            Some(
                Model::FillSignalSet
                | Model::EmptySignalSet
                | Model::AddToSignalSet
                | Model::RemoveFromSignalSet,
            ) => one(Some(0)),
            Some(Model::Copy { dest: at, .. } | Model::Fill { buffer: at }) => buffer(at),
            Some(Model::CallsBack { routine: 1.., .. } | Model::Fork) => buffer(0),
            Some(_) => None,
        })
    }

    /// What a write through a pointer to `region` may reach.
    pub fn written_region(&mut self, region: RegionId, spills: bool) -> RegionId {
        let spots = self.regions.spots();
        let is_array = |member| {
            let ty = spots.layout.describe(member).1.ty;
            spots.layout.element(ty) != ty
        };
        let reached =
            self.regions.members(region).iter().map(|spot| spots.spots[*spot]).filter(|spot| {
                spills
                    && !spot.member.is_some_and(is_array)
                    && spots.objects[spot.object].ty.is_some_and(|ty| !spots.layout.is_leaf(ty))
            });
        let objects: Vec<ObjectId> = reached.map(|spot| spot.object).collect();
        let runs_on = |spot: &SpotId| matches!(spots.origin(*spot), Origin::Member(member) if spills && !is_array(member));
        let start =
            match region == RegionId::EMPTY || self.regions.members(region).iter().any(runs_on) {
                true => self.regions.union(RegionId::UNKNOWN, region),
                false => region,
            };
        objects.into_iter().fold(start, |all, object| {
            let whole = self.regions.whole_of(object);
            self.regions.union(all, whole)
        })
    }
}
