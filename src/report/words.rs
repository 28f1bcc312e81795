//! The wording that all formats share.

use lock2race_typesys::CycleKind;

/// The kind as the JSON report spells it.
pub fn kind(kind: CycleKind) -> &'static str {
    match kind {
        CycleKind::Order => "order",
        CycleKind::Relock => "relock",
        CycleKind::Join => "join",
        CycleKind::Leak => "leak",
        CycleKind::Wait => "wait",
        CycleKind::DeclaredOrder => "declared-order",
    }
}
