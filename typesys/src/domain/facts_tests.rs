//! The laws of facts and of joined states, against concrete values.

use super::*;
use crate::arithmetic::holds;
use crate::seeded;
use proptest::prelude::*;

const VARIABLES: usize = 3;
const RELATIONS: [Relation; 6] = [
    Relation::Equal,
    Relation::NotEqual,
    Relation::Less,
    Relation::LessOrEqual,
    Relation::Greater,
    Relation::GreaterOrEqual,
];

/// A variable plus a constant; past the variables, the constant alone.
type Side = (usize, i64);
type Test = (Relation, Side, Side, bool);

fn any_test() -> impl Strategy<Value = Test> {
    let side = || (0..=VARIABLES, -2..=2i64);
    (proptest::sample::select(&RELATIONS[..]), side(), side(), any::<bool>())
}

fn condition(terms: &Terms, (relation, left, right, unsigned): Test) -> Condition {
    let [left, right] = [left, right].map(|(variable, amount)| {
        let base =
            if variable < VARIABLES { terms.make(Term::Symbol(variable as u32)) } else { ZERO };
        terms.plus(base, amount)
    });
    Condition { relation, left, right, unsigned }
}

/// `None` when a sum wraps, which no term does.
fn truth(values: [i64; VARIABLES], (relation, left, right, unsigned): Test) -> Option<bool> {
    let [left, right] = [left, right].map(|(variable, amount)| match values.get(variable) {
        Some(value) if unsigned && (*value < 0) != (value + amount < 0) => None,
        value => Some(value.unwrap_or(&0) + amount),
    });
    Some(holds(relation, left?, right?, unsigned))
}

proptest! {
    #![proptest_config(seeded(20_000))]

    #[test]
    fn what_holds_is_never_refuted(values in [-3..=4i64, -3..=4, -3..=4], tests in proptest::collection::vec(any_test(), 1..8)) {
        let (terms, mut facts) = (Terms::default(), Facts::default());
        for test in tests {
            let Some(is_true) = truth(values, test) else { continue };
            let asked = condition(&terms, test);
            prop_assert_ne!(facts.decide(&terms, asked), Some(!is_true), "{:?} after {:?}", test, facts);
            let passed = if is_true { asked } else { asked.negated() };
            prop_assert!(facts.assume(&terms, passed));
        }
    }

    #[test]
    fn what_is_assumed_is_known(test in any_test()) {
        let (terms, mut facts) = (Terms::default(), Facts::default());
        let passed = condition(&terms, (test.0, test.1, test.2, false));
        if facts.assume(&terms, passed) {
            prop_assert_eq!(facts.decide(&terms, passed), Some(true));
            prop_assert_eq!(facts.decide(&terms, passed.negated()), Some(false));
        }
    }
}
