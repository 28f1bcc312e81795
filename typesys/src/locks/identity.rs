//! One abstract lock: the locks of a creation point, of a member, or of unknown origin.

use crate::LockKind;
use crate::regions::InstanceId;
use crate::regions::layout::Member;
use crate::regions::offsets::Offsets;
use crate::regions::spots::{ObjectId, Origin, Spot};
use crate::survey::Survey;
use lock2race_ir::Projection;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Identity {
    At(ObjectId, Offsets),
    /// This member of any object.
    Member(Member),
    Any,
    /// The threads that one call starts in one routine.
    Started(ObjectId, InstanceId),
    /// The lock inside a `FILE`.
    Stream,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AbstractLock {
    pub identity: Identity,
    pub member: Option<Member>,
    pub kind: LockKind,
}

impl Identity {
    pub fn object(self) -> Option<ObjectId> {
        match self {
            Self::At(object, _) | Self::Started(object, _) => Some(object),
            _ => None,
        }
    }
}

/// The lock at a spot, unless the spot cannot hold one of this kind.
pub fn identify(survey: &Survey, spot: Spot, kind: LockKind) -> Option<AbstractLock> {
    let here = Identity::At(spot.object, spot.offsets);
    let (identity, member) = match (survey.regions.spots().origins[spot.object], kind) {
        (Origin::Anywhere, _) => (Identity::Any, None),
        (Origin::Thread(..) | Origin::FirstThread, LockKind::Thread) => (here, None),
        (Origin::Function(_) | Origin::Thread(..) | Origin::FirstThread | Origin::Library, _)
        | (_, LockKind::Thread) => return None,
        (Origin::Member(member), _) => (Identity::Member(member), Some(member)),
        _ => (here, spot.member.or_else(|| member_at(survey, spot.object, spot.offsets))),
    };
    Some(AbstractLock { identity, member, kind })
}

/// A member that holds a pointer is no lock, whatever has flowed into a `void *`.
pub fn is_address_member(survey: &Survey, spot: Spot) -> bool {
    let spots = survey.regions.spots();
    spot.member.map(|member| spots.layout.describe(member)).is_some_and(|(record, field)| {
        let types = spots.layout.types;
        !types.records[record].is_union && types.pointee(field.ty).is_some()
    })
}

/// The innermost member that an object's type has at an offset.
fn member_at(survey: &Survey, object: ObjectId, offsets: Offsets) -> Option<Member> {
    let spots = survey.regions.spots();
    let ty = spots.objects[object].ty.filter(|_| offsets.stride != 1)?;
    let size = i64::try_from(spots.layout.types.size_of(ty)).ok().filter(|size| *size > 0)?;
    spots.layout.descend(ty, offsets.start.rem_euclid(size)).iter().rev().find_map(
        |step| match step.0 {
            Projection::Field(record, field) => Some(spots.layout.member(record, field)),
            Projection::Index(..) => None,
        },
    )
}

pub fn may_coincide(survey: &Survey, a: AbstractLock, b: AbstractLock) -> bool {
    use Identity::*;
    let spots = survey.regions.spots();

    match (a.identity, b.identity) {
        _ if a.kind != b.kind => false,
        (Stream, Stream) => true,
        (Stream, _) | (_, Stream) => false,
        (At(x, first), At(y, second)) => x == y && first.overlaps(second),
        (Started(..), Started(..)) => a.identity == b.identity,
        (Started(x, _), At(y, _)) | (At(y, _), Started(x, _)) => x == y,
        (Any, At(object, _)) | (At(object, _), Any) => {
            // An address is lost track of only once it has escaped.
            spots.objects[object].escaped
                || survey.regions.can_be_named_outside(object)
                || matches!(spots.origins[object], Origin::Thread(..) | Origin::FirstThread)
        }
        (Any, _) | (_, Any) => true,
        (Member(member), At(object, _)) | (At(object, _), Member(member)) => {
            let found = &spots.objects[object];
            let is_bare =
                found.is_lock || found.typed && found.ty.is_some_and(|ty| spots.layout.is_leaf(ty));
            let other = if matches!(a.identity, At(..)) { a.member } else { b.member };
            other.map_or(!is_bare, |other| spots.layout.share_memory(other, member))
        }
        (Member(x), Member(y)) => spots.layout.share_memory(x, y),
        (Member(_), Started(..)) | (Started(..), Member(_)) => false,
    }
}
