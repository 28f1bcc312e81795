//! The explorer, on programs whose behaviour is plain to see.

use crate::generator::generate;
use crate::{PHILOSOPHERS, parse};
use lock2race_calculus::{Bound, Exploration};

fn explore(text: &str) -> Exploration {
    let exploration = Exploration::new(parse(text), Bound::default());
    assert_eq!(exploration.cut_short(), None, "{text}");
    exploration
}

/// Whether `condition` can be true, seen through a race that only then happens.
fn can_be_true(condition: &str) -> bool {
    explore(&format!("if ({condition}) then (spawn(!seen); !seen)")).race("seen").is_some()
}

#[test]
fn philosophers_deadlock_after_one_fork_each() {
    let schedule = explore(PHILOSOPHERS).deadlock().unwrap();
    assert_eq!(schedule.steps.len(), 6);
    let mut standing: Vec<_> = (schedule.standing.iter())
        .map(|event| format!("{} {} {}", event.thread, event.holds[0], event.action))
        .collect();
    standing.sort();
    assert_eq!(standing, ["p1 l1 l2.lock", "p2 l2 l3.lock", "p3 l3 l1.lock"]);
    assert!(explore(&PHILOSOPHERS.replace("(l3, l1)", "(l1, l3)")).deadlock().is_none());
}

#[test]
fn visits_each_interleaving_once() {
    // One before the spawn, then three positions of each of two threads.
    assert_eq!(explore("spawn(!a; !a); !b; !b").configuration_count(), 1 + 3 * 3);
}

#[test]
fn locks_count() {
    let with = |unlocks| {
        format!("let l = new L in l.lock; l.lock; spawn(l.lock; !z; l.unlock); {unlocks}; !z")
    };
    let once = explore(&with("l.unlock"));
    assert!(once.race("z").is_none() && once.abandoned().is_some() && once.deadlock().is_none());
    let twice = explore(&with("l.unlock; l.unlock"));
    assert!(twice.race("z").is_some() && twice.abandoned().is_none() && twice.stuck().is_none());
    assert!(explore(&with("l.unlock; l.unlock; l.unlock")).stuck().is_some());
}

#[test]
fn a_race_needs_a_write_and_two_threads() {
    assert_eq!(Vec::from_iter(explore("spawn(?z); !z").racing()), ["z"]);
    for text in [
        "spawn(?z); ?z",
        "!z; spawn(!z)",
        "spawn(!y); !z",
        "spawn(stop; !z); !z",
        "let l = new L; f = fn () . (l.lock; !z; l.unlock) in spawn(f()); f()",
    ] {
        assert_eq!(explore(text).racing().count(), 0, "{text}");
    }
}

#[test]
fn expressions_have_their_values() {
    for fact in [
        "1 + 2 * 3 - -1 == 8",
        "let f = fun F(n) . if n < 2 then 1 else n * F(n - 1) in f(5) == 120",
        "let f = fun F(n, sum) . if n == 0 then sum else F(n - 1, sum + n) in f(200, 0) == 20100",
        "let add = fn x . fn y . x + y; x = 10 in add(1)(2) == 3",
        "let x = 1; f = fn () . x; x = 2 in f() < x",
        "let make = fn () . new L; l = make() in l == l && l != make()",
        "?n == 0 && not ?b && (n := 4; ?n >= 4)",
        "true || stop",
    ] {
        assert!(can_be_true(fact), "{fact}");
        assert!(!can_be_true(&format!("not ({fact})")), "{fact}");
    }
    assert!(can_be_true("any") && can_be_true("not any"));
    assert!(can_be_true("spawn(n := ?n + 1); n := ?n + 1; ?n == 2"));
}

#[test]
fn a_thread_that_computes_for_ever_stops_no_other() {
    assert!(explore("spawn(!z); spawn(!z); (fun F() . F())()").race("z").is_some());
}

#[test]
fn says_which_bound_it_has_reached() {
    for (text, words) in [
        ("(fun F() . (n := ?n + 1; F()))()", "500 configurations"),
        ("let l = new L in l.lock; (fun F() . (spawn(l.lock); F()))()", "4 threads"),
        ("(fun F() . (F(); ()))()", "unfinished expressions"),
        ("(fun F() . (new L.lock; F()))()", "100 locks"),
        ("(fun F(n) . F(n * n))(2)", "64 bits"),
    ] {
        let exploration = Exploration::new(parse(text), Bound { configurations: 500, threads: 4 });
        assert!(exploration.cut_short().unwrap().contains(words), "{text}");
    }
}

#[test]
fn generated_programs_vary_and_never_get_stuck() {
    let bound = Bound { configurations: 2000, threads: 6 };
    let mut deadlocks = 0;
    for text in (0..200).map(generate) {
        let exploration = Exploration::new(parse(&text), bound);
        assert!(exploration.stuck().is_none(), "{text}");
        deadlocks += usize::from(exploration.deadlock().is_some());
    }
    assert!((40..160).contains(&deadlocks), "{deadlocks} deadlock");
}
