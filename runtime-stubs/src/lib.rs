//! The C that programs rewritten by lock2race carry.
