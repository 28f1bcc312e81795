//! The C rewriter of lock2race.
