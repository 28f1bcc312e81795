//! The transfer functions, under the names of the paper's rules where it has them.
//!
//! | Rule | Here |
//! |---|---|
//! | `TA-Lock` | [`Domain::ta_lock`](super::Domain::ta_lock) |
//! | `TA-Unlock` | [`Domain::ta_unlock`](super::Domain::ta_unlock) |
//! | `TA-Spawn` | [`Domain::ta_spawn`](super::Domain::ta_spawn) |
//! | `TA-App` | [`Domain::ta_app`](super::Domain::ta_app) |
//! | `TA-Abs` | [`Domain::ta_abs`](super::Domain::ta_abs) |
//! | `TA-Cond` | [`Domain::assume`](super::Domain::assume) into each arm, and [`Domain::join`](super::Domain::join) after |
//! | `TA-Var`, `TA-Let` | [`values`] |
//! | `TA-NewL` | A creation point of [`crate::regions`] |

mod abstraction;
pub mod application;
pub mod locking;
mod threads;
pub mod values;
