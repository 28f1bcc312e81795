//! `thread-order` and `single-thread`: the two points may not happen in parallel.

use super::{Evidence, Situation};
use crate::Reason;

pub fn separates(evidence: &Evidence, a: &Situation, b: &Situation) -> Option<Reason> {
    evidence.threads.separation(&a.position, &b.position)
}

/// Why `later` is neither at the time of `end` nor after it.
pub fn precludes(evidence: &Evidence, end: &Situation, later: &Situation) -> Option<Reason> {
    let is_one = end.position.thread == later.position.thread;
    let reason = if is_one { Reason::SingleThread } else { Reason::ThreadOrder };
    (!evidence.threads.may_follow(&end.position, &later.position)).then_some(reason)
}
