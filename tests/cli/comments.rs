//! `// lock2race: ignore REASON`.

use crate::programs::*;
use serde_json::{Value, json};

const IGNORED: &str = "two: both(b, a) // lock2race: ignore runs only at shutdown";

#[test]
fn a_comment_at_one_step_sets_the_finding_aside() {
    let project = project(&[INVERSION[0], IGNORED]);
    for bytes in saved_otherwise(&project.read("in.c")) {
        project.write("in.c", bytes);
        let report = project.check(&["in.c"]);
        assert_eq!(report["verdict"], "accepted");
        assert_eq!(each(&report["suppressed"], "justification"), json!(["runs only at shutdown"]));
        assert_eq!(report["stale"], Value::Null);
    }
}

#[test]
fn a_second_place_of_the_same_step_still_counts() {
    let report = project(&[INVERSION[0], IGNORED, "three: both(b, a)"]).check(&["in.c"]);
    assert_eq!(report["verdict"], "deadlock");
    assert_eq!(each(&report["findings"][0]["new_steps"], "thread"), json!(["three"]));
}

#[test]
fn a_ring_in_the_other_direction_still_counts() {
    let ring = ["p1: both(a, b) // lock2race: ignore why", "p2: both(b, c)", "p3: both(c, a)"];
    let reverse = ["q1: both(b, a)", "q2: both(c, b)", "q3: both(a, c)"];
    let report = project(&[ring, reverse].concat()).check(&["in.c"]);
    assert_eq!(each(&report["suppressed"], "locks"), json!([["a", "b"]]));
    assert_has(&each(&report["findings"], "locks").to_string(), &[r#"["a","b","c"]"#]);
}

#[test]
fn a_comment_that_matches_nothing_is_reported() {
    let report = project(&[IGNORED]).check(&["in.c"]);
    assert_eq!(report["verdict"], "free");
    assert_eq!(each(&report["stale"], "line"), json!([FIRST_LINE]));
}

#[test]
fn a_comment_without_a_reason_has_no_effect_and_says_so() {
    let run =
        project(&[INVERSION[0], "two: both(b, a) // lock2race: ignore"]).run(&["check", "in.c"]);
    assert_has(&run.exits(1).stdout, &["stale: in.c:6: this comment has no effect"]);
}
