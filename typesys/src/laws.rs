//! The laws of the lattices: counters, sets, and sets of offsets.

use crate::regions::offsets::Offsets;
use crate::small_set::SmallSet;
use crate::{Counter, seeded};
use proptest::prelude::*;

fn counter() -> impl Strategy<Value = Counter> {
    prop_oneof![
        Just(Counter::MinusInfinity),
        Just(Counter::PlusInfinity),
        (-4..5).prop_map(Counter::Finite)
    ]
}

fn set() -> impl Strategy<Value = SmallSet<u8>> {
    proptest::collection::vec(0..8u8, 0..6).prop_map(SmallSet::from_iter)
}

fn union(a: &SmallSet<u8>, b: &SmallSet<u8>) -> SmallSet<u8> {
    let mut all = a.clone();
    all.absorb(b);
    all
}

fn offsets() -> impl Strategy<Value = Offsets> {
    (0..24i64, 1..13u64, 1..6u64)
        .prop_map(|(start, size, length)| Offsets::elements(size, Some(length)).shifted(start))
}

fn listed(offsets: Offsets) -> Vec<i64> {
    (offsets.start..=offsets.end).step_by(offsets.stride.max(1) as usize).collect()
}

proptest! {
    #![proptest_config(seeded(2_000))]

    #[test]
    fn counters_form_a_semilattice(a in counter(), b in counter(), c in counter()) {
        prop_assert_eq!(a.join(a), a);
        prop_assert_eq!(a.join(b), b.join(a));
        prop_assert_eq!(a.join(b).join(c), a.join(b.join(c)));
        prop_assert_eq!(a.join(Counter::MinusInfinity), a);
    }

    #[test]
    fn sequencing_distributes_over_joins(a in counter(), b in counter(), c in counter()) {
        prop_assert_eq!(a.plus(Counter::ZERO), a);
        prop_assert_eq!(a.plus(b).plus(c), a.plus(b.plus(c)));
        prop_assert_eq!(a.plus(b.join(c)), a.plus(b).join(a.plus(c)));
    }

    #[test]
    fn widening_covers_and_ends(chain in proptest::collection::vec(counter(), 0..20)) {
        let (mut widened, mut changes) = (Counter::MinusInfinity, 0);
        for next in chain {
            let new = widened.widen(next);
            prop_assert!(new >= widened.join(next));
            changes += usize::from(new != widened);
            widened = new;
        }
        prop_assert!(changes <= 2);
    }

    #[test]
    fn sets_form_a_semilattice(a in set(), b in set(), c in set()) {
        prop_assert_eq!(union(&a, &a), a.clone());
        prop_assert_eq!(union(&a, &b), union(&b, &a));
        prop_assert_eq!(union(&union(&a, &b), &c), union(&a, &union(&b, &c)));
        prop_assert_eq!(a.clone().absorb(&b), union(&a, &b) != a);
    }

    #[test]
    fn offsets_form_a_semilattice(a in offsets(), b in offsets(), c in offsets()) {
        prop_assert_eq!(a.hull(a), a);
        prop_assert_eq!(a.hull(b), b.hull(a));
        prop_assert_eq!(a.hull(b).hull(c), a.hull(b.hull(c)));
        prop_assert!(listed(a).iter().all(|offset| listed(a.hull(b)).contains(offset)));
    }

    #[test]
    fn offsets_miss_no_sum_and_no_overlap(a in offsets(), b in offsets(), sizes in [1..9i64, 1..9]) {
        let sums = listed(a.plus(b));
        for (x, y) in listed(a).into_iter().flat_map(|x| listed(b).into_iter().map(move |y| (x, y))) {
            prop_assert!(sums.contains(&(x + y)));
            prop_assert!(x >= y + sizes[1] || y >= x + sizes[0] || a.touches(sizes[0], b, sizes[1]));
        }
    }
}
