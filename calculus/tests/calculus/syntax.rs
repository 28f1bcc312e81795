//! What parses, and where errors point.

use crate::generator::{Random, generate};
use crate::{PHILOSOPHERS, parse};
use lock2race_calculus::Program;

#[test]
fn accepts_the_papers_notation() {
    for text in [
        PHILOSOPHERS,
        "let x: L = new L in let y: L = x.lock in y.unlock",
        "let f = fun f: Int -> Int . x: Int . if x < 1 then 0 else f (x - 1) in f 3",
        "let twice = fn (k: () -> Unit) . (k(); k()) in twice(fn () . (!z; ()))",
        "let f = fn (x, k) . if any then x.lock else k() in f(new L, fn () . ())",
        "let id = fn x . x in id(new L).lock; id(1) + 1",
        "\u{feff}// comment\r\nspawn stop;\r\n",
        "let l' = new L; größe = 2 in if any && not (größe == 1) then l'.lock",
    ] {
        assert_eq!(parse(text).text(), text);
    }
}

#[test]
fn errors_point_at_the_place() {
    for (text, place, words) in [
        ("let l = new L in m.lock", "m", "not defined"),
        ("let l = new L in l.grab", "grab", "`lock` or `unlock`"),
        ("let l = new L in (l.lock\n l.unlock)", "l", "`;` or `)`"),
        ("let f = fn x . x.lock; x.unlock in 1", "x", "another binding"),
        ("1; /* open", "/*", "never closed"),
        ("1 @ 2", "@", "unexpected character"),
        ("99999999999", "99999999999", "below 2^31"),
        ("", "", "end of the file"),
        ("let n = 3 in n.lock", "n", "expected type `L`, found `Int`"),
        ("let f = fn x . x.lock in f(true)", "true", "expected type `L`, found `Bool`"),
        ("let f = fn (x, y) . x in f(1)", "f(1)", "takes 2 arguments, not 1"),
        ("if any then new L else 2", "2", "expected type `L`"),
        ("?z.lock", "?z", "shared variable holds"),
        ("z := new L", "new L", "shared variable holds"),
        ("let f = fn () . 1 in spawn f", "f", "needs a call"),
        ("fn x . x(x)", "x", "contains itself"),
    ] {
        let error = Program::parse("test.lk", text).unwrap_err();
        assert_eq!(&text[error.range.clone()], place, "{text}: {error}");
        assert!(error.message.contains(words), "{text}: {error}");
    }
}

#[test]
fn deep_nesting_is_an_error() {
    let run = || {
        for text in ["(".repeat(9999), "1 + ".repeat(9999) + "1", "not ".repeat(9999) + "true"] {
            assert!(Program::parse("test.lk", &text).unwrap_err().message.contains("nested"));
        }
    };
    std::thread::Builder::new().stack_size(64 << 20).spawn(run).unwrap().join().unwrap();
}

#[test]
fn damaged_programs_parse_or_have_an_error_in_their_text() {
    let mut random = Random::new(1);
    let mut refused = 0;
    for seed in 0..2000 {
        let mut text = generate(seed);
        let start = random.below(text.len());
        let end = text.len().min(start + random.below(6));
        text.replace_range(
            start..end,
            random.pick::<&str>(&["", ";", "(", "é", " in ", ".", " 1 ", "!"]),
        );
        if let Err(error) = Program::parse("test.lk", &text) {
            assert!(text.get(error.range.clone()).is_some(), "{error:?} in\n{text}");
            refused += 1;
        }
    }
    assert!(refused > 1000);
}
