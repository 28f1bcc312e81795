//! The lessons do what the tables of `docs/teach.md` say.

use crate::common::{Project, repository};
use crate::{lesson, teach};
use std::fs;

/// The rows of the table under `heading`, without backticks.
fn table(heading: &str) -> Vec<Vec<String>> {
    let manual = fs::read_to_string(repository("docs/teach.md")).unwrap();
    let lines = manual.lines().skip_while(|&line| line != heading);
    let rows =
        lines.skip_while(|line| !line.starts_with("| `")).take_while(|line| !line.is_empty());
    let cell = |cell: &str| cell.trim().replace('`', "");
    rows.map(|row| row.trim_matches('|').split('|').map(cell).collect()).collect()
}

#[test]
fn each_lesson_alarms_as_the_manual_says() {
    let rows = table("## Lessons");
    assert_eq!(rows.len(), fs::read_dir(lesson("")).unwrap().count());
    for row in rows {
        let file = lesson(&row[0]);
        for (encoding, expected) in ["plain", "gate", "pairs"].into_iter().zip(&row[3..]) {
            let walk = teach(&[&file, "--encoding", encoding]);
            let (words, verdict) = match expected.as_str() {
                "alarm" => ("A cycle stands", "deadlock"),
                _ => ("No cycle stands", "free"),
            };
            assert!(walk.contains(words) && !walk.contains("FAILS"), "{file} {encoding}: {walk}");
            if file.ends_with(".lk") {
                assert_eq!(walk.contains("It can really deadlock"), row[2] == "yes", "{file}");
                assert_eq!(walk.contains("only markers lie in front"), row[2] == "yes", "{file}");
            }
            let report = Project::new().check(&[&file, "--encoding", encoding]);
            assert_eq!(report["verdict"], verdict, "{file} {encoding}");
        }
    }
}

#[test]
fn each_broken_rule_does_what_the_manual_says() {
    let (lessons, rows) = (table("## Lessons"), table("## Breaking a rule"));
    assert_eq!(rows.len(), lock2race_calculus::Rule::ALL.len());
    for row in rows {
        let number: usize = row[2].trim_start_matches("Lesson ").parse().unwrap();
        let walk = teach(&[&lesson(&lessons[number - 1][0]), "--break", &row[0]]);
        if row[3].starts_with("No statement") {
            assert!(walk.contains("This alarm is false") && !walk.contains("FAILS"), "{walk}");
        } else {
            assert!(walk.contains(&format!("{} fails: ", row[3])), "{}: {walk}", row[0]);
        }
    }
}

#[test]
fn the_walk_has_every_step_in_both_languages() {
    for (name, added) in [("01-two-locks.lk", "+ (?z1; a.lock);"), ("08-two-locks.c", "+ (l2r_")] {
        let walk = teach(&[&lesson(name)]);
        let mut rest = walk.as_str();
        for words in [
            "a one lock",
            "[a:1] lock {b}",
            "a -> b (on a cycle)",
            "Second lock points",
            added,
            "yes: ",
            "holds a and wants b",
        ] {
            rest = rest.split_once(words).unwrap_or_else(|| panic!("no {words:?} in {walk}")).1;
        }
    }
}

#[test]
fn prints_the_derivation_when_asked() {
    let (file, judgment) =
        (lesson("01-two-locks.lk"), "TA-Lock b.lock : L{b} :: [a:1] -> [a:1, b:1]");
    assert!(teach(&[&file, "--derivation"]).contains(judgment));
    assert!(!teach(&[&file]).contains(judgment));
}

#[test]
fn claims_nothing_beyond_the_bound() {
    let walk = teach(&[&lesson("02-philosophers.lk"), "--bound", "5"]);
    assert!(walk.contains("more than 5 configurations") && walk.contains("there is no proof"));
    assert!(!walk.contains("holds in"), "{walk}");
    assert!(!walk.contains("No schedule deadlocks") && !walk.contains("FAILS"), "{walk}");
}
