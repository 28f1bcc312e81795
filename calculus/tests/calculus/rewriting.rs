//! Derivations and rewritten programs, as text.

use crate::{PHILOSOPHERS, parse, study};
use lock2race_calculus::{Bound, Derivation};
use lock2race_transform::Encoding;

fn rewritten(text: &str, encoding: Encoding) -> String {
    let program = parse(text);
    let study = study(&program, None, Bound::default());
    study.reduce(encoding, Bound::default()).unwrap().program.text().to_owned()
}

fn judgments(text: &str) -> Vec<String> {
    fn flatten(derivation: &Derivation) -> Vec<String> {
        let Derivation { rule, expression, ty, effect, premises, .. } = derivation;
        let own = format!("{rule} {expression} : {ty} :: {effect}");
        [own].into_iter().chain(premises.iter().flat_map(flatten)).collect()
    }
    flatten(&study(&parse(text), None, Bound::default()).derivation())
}

#[test]
fn derivations_carry_regions_and_counters() {
    let found = judgments(
        "let a = new L; b = new L; take = fn x . x.lock; spin = fun F() . F() in \
         take(a); a.lock; spawn((if any then a else b).lock; spin()); a.unlock; a.unlock",
    );
    for wanted in [
        "TA-NewL new L : L{b} :: [] -> []",
        "TA-Abs1 fn x . x.lock : (L{a}) -([] -> [a:1])-> L{a} :: [] -> []",
        "TA-App take(a) : L{a} :: [] -> [a:1]",
        "TA-Lock a.lock : L{a} :: [a:1] -> [a:2]",
        "TA-Spawn spawn((if any then a else b).lock; spin()) : Unit :: [a:2] -> [a:2]",
        "TA-Cond if any then a else b : L{a, b} :: [] -> []",
        "TA-App spin() : _ :: [a:1, b:1] -> never",
        "TA-Unlock a.unlock : L{a} :: [a:2] -> [a:1]",
        "TA-Unlock a.unlock : L{a} :: [a:1] -> []",
    ] {
        assert!(found.iter().any(|judgment| judgment == wanted), "no {wanted} in {found:#?}");
    }
}

#[test]
fn an_unlock_that_may_be_either_lock_counts_neither_down() {
    let found =
        judgments("let a = new L; b = new L in a.lock; b.lock; (if any then a else b).unlock");
    assert!(found[0].ends_with(":: [] -> [a:1, b:1]"), "{found:#?}");
}

#[test]
fn counters_belong_to_one_thread() {
    let found = judgments("let l = new L in spawn(l.lock; l.unlock; !z); l.lock");
    assert!(found.contains(&"TA-Write !z : Unit :: [] -> []".to_owned()), "{found:#?}");
}

#[test]
fn plain_is_definition_7() {
    let marked = PHILOSOPHERS.replace("y.lock", "(!z1; y.lock)");
    assert_eq!(rewritten(PHILOSOPHERS, Encoding::Plain), marked);
}

#[test]
fn a_program_without_cycles_is_unchanged() {
    let ordered = PHILOSOPHERS.replace("(l3, l1)", "(l1, l3)");
    assert_eq!(rewritten(&ordered, Encoding::Pairs), ordered);
}

#[test]
fn only_functions_with_different_markers_are_cloned() {
    let text = "let a = new L; b = new L; c = new L; give = fn x . x.unlock;\n\
                both = fn (x, y) . (x.lock; y.lock; give(y); give(x))\n\
                in spawn(both(a, b)); spawn(both(b, a)); both(a, c)";
    let expected = "let a = new L; b = new L; c = new L; give = fn x . x.unlock;\n\
                    both_1 = fn (x, y) . (x.lock; (!z1; y.lock); give(y); give(x));\n\
                    both_2 = fn (x, y) . (x.lock; y.lock; give(y); give(x))\n\
                    in spawn(both_1(a, b)); spawn(both_1(b, a)); both_2(a, c)";
    assert_eq!(rewritten(text, Encoding::Plain), expected);
}

#[test]
fn markers_follow_the_operand_and_take_no_name_of_the_program() {
    let text = "let gate = new L; wanted = new L; main = fn () . (!z1; wanted) in \
                spawn(gate.lock; main().lock; wanted.unlock; gate.unlock); \
                wanted.lock; gate.lock; gate.unlock; wanted.unlock";
    assert!(
        rewritten(text, Encoding::Plain).contains("(let wanted' = (main()) in !z1'; wanted'.lock)")
    );
    assert!(
        rewritten(text, Encoding::Pairs).starts_with("let gate' = new L in\nlet gate = new L;")
    );
}
