//! `infeasible`: the two points need opposite values of data that is fixed before threads start.

use super::{Evidence, Situation};
use crate::Reason;
use crate::domain::facts::Facts;

pub fn separates(evidence: &Evidence, a: &Situation, b: &Situation) -> Option<Reason> {
    if a.guards.is_empty() || b.guards.is_empty() {
        return None;
    }
    let (terms, solver) = (&evidence.domain.terms, &evidence.domain.solver);
    let mut facts = Facts(a.guards.to_vec());
    let are_consistent = b.guards.iter().all(|fact| facts.add(terms, *fact))
        && !solver.contradict(terms, &[&a.guards[..], &b.guards[..]].concat(), &evidence.questions);
    (!are_consistent).then_some(Reason::Infeasible)
}
