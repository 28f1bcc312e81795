//! The built-in race checker, and an adapter for each external one.

mod blind;
mod builtin;
mod evidence;
mod external;
mod readers;

pub use blind::{goblint_blind_spots, goblint_obstacle};
pub use builtin::judge;
pub use evidence::{Evidence, Silence};
pub use external::{External, Job, NotInstalled, Runner};
