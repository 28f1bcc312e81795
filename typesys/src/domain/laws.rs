//! The laws of states, and of the rules that take and release locks.

use super::claims::{Claim, LockName, Tenure, Trace};
use super::state::State;
use super::terms::Term;
use super::{Domain, smt};
use crate::locks::Locks;
use crate::models::{Mode, Models};
use crate::regions::{self, RegionId, Regions};
use crate::survey::Survey;
use crate::{Counter, LockKind, Options, seeded};
use lock2race_ir::Program;
use proptest::prelude::*;

/// Which parameter is meant, and whether it is taken or released. Any two may be one lock.
type Step = (u32, bool);

fn path() -> impl Strategy<Value = Vec<Step>> {
    proptest::collection::vec((0..3u32, any::<bool>()), 0..6)
}

fn with_domain(test: impl FnOnce(&Domain)) {
    let (program, options) = (Program::default(), Options::default());
    let models = Models::new(&program, &options);
    let outlines = regions::outlines(&program, &models);
    let survey = Survey::new(Regions::solve(&program, &models, &outlines, &options), false);
    test(&Domain::new(&Locks::new(&survey), smt::Oracle::new(None)));
}

fn run(domain: &Domain, mut state: State, steps: &[Step]) -> State {
    let any = domain.unnamed(domain.locks.in_region(RegionId::UNKNOWN, LockKind::Mutex));
    for &(parameter, takes) in steps {
        let name = LockName { term: domain.terms.make(Term::Input(parameter)), ..any };
        let trace = domain.traces.intern(Trace::Nowhere);
        match takes {
            true => {
                let claim = Claim::new(name, Tenure::Held(Mode::Exclusive), trace);
                assert!(domain.take(&mut state, claim, true));
            }
            false => domain.ta_unlock(&mut state, name),
        }
    }
    state
}

/// Whether a state allows for the number of locks that a path has taken and kept.
fn covers(state: &State, steps: &[Step]) -> bool {
    let kept = steps.iter().fold(0u8, |n, step| if step.1 { n + 1 } else { n.saturating_sub(1) });
    let released = steps.iter().filter(|step| !step.1).count();
    let net = i32::try_from(steps.len()).unwrap() - 2 * i32::try_from(released).unwrap();
    let most = state.holds().fold(Counter::ZERO, |all, claim| all.plus(claim.most));
    state.holds().map(|claim| claim.least).sum::<u8>() <= kept && most >= Counter::Finite(net)
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn a_join_stands_for_both_paths(a in path(), b in path()) {
        with_domain(|domain| {
            let [x, y] = [&a, &b].map(|steps| run(domain, State::default(), steps));
            assert_eq!(domain.join(&x, &x), x);
            for joined in [domain.join(&x, &y), domain.widen(&x, &y)] {
                assert!(covers(&joined, &a) && covers(&joined, &b), "{joined:#?}");
            }
        });
    }

    #[test]
    fn the_rules_keep_a_join_above_both_paths(a in path(), b in path(), rest in path()) {
        with_domain(|domain| {
            let [x, y] = [&a, &b].map(|steps| run(domain, State::default(), steps));
            let after = run(domain, domain.join(&x, &y), &rest);
            for start in [&a, &b] {
                assert!(covers(&after, &[&start[..], &rest[..]].concat()), "{after:#?}");
            }
        });
    }

    #[test]
    fn widening_a_loop_ends(before in path(), round in path()) {
        with_domain(|domain| {
            let first = run(domain, State::default(), &before);
            let next = |head: &State| {
                Some(domain.widen(head, &run(domain, head.clone(), &round))).filter(|it| it != head)
            };
            assert!(std::iter::successors(Some(first), next).nth(20).is_none());
        });
    }
}
