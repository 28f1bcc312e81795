//! The C that programs rewritten by lock2race carry.

pub mod markers;

/// Goes in front of preprocessed text, so that it compiles as quietly as its source.
pub const EXPANDED_MACROS: &str = include_str!("../c/expanded.h");

/// What a program built by `lock2race confirm` declares.
pub const CONFIRM_DECLARATIONS: &str = include_str!("../c/board.h");

/// The run-time of `lock2race confirm`: a unit of its own, for Linux.
pub const CONFIRM_DEFINITIONS: &str = concat!(
    include_str!("../c/board.c"),
    include_str!("../c/steering.c"),
    include_str!("../c/wrappers.c"),
);

/// What a program built by `lock2race audit` declares.
pub const AUDIT_DECLARATIONS: &str =
    concat!(include_str!("../c/board.h"), include_str!("../c/tracing.h"));

/// The run-time of `lock2race audit`: that of `confirm`, with tracing in place of steering.
pub const AUDIT_DEFINITIONS: &str = concat!(
    include_str!("../c/board.c"),
    include_str!("../c/tracing.c"),
    include_str!("../c/wrappers.c"),
);

/// What a program rewritten by `lock2race avoid` declares, with `L2R_API` for the storage class.
pub const AVOID_DECLARATIONS: &str = include_str!("../c/avoid.h");

/// The run-time of `lock2race avoid`, with the patience of each guard for `L2R_GUARDS`.
pub const AVOID_DEFINITIONS: &str = include_str!("../c/avoid.c");
