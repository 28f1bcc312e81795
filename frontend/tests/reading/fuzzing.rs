//! Seeded random input. Nothing may panic or hang.

use crate::{Folder, pick, read_bytes, rounds};
use fastrand::Rng;
use lock2race_frontend::{Lexer, LineMap, TokenKind};

#[rustfmt::skip]
const PIECES: &[&[u8]] = &[
    b"\"", b"'", b"\\", b"\n", b"\r", b" ", b"/", b"*", b"#", b"# 1 \"", b"#line ", b"R\"", b"(", b")",
    b"L", b"u8", b"\\u", b"\\x", b"\\U00", b"0x", b"1", b"9", b"e+", b".", b"a", b"<", b":", b"%", b"=",
    b"\xef\xbb\xbf", b"\xc3\xa9", b"\xff", b"99999999999999999999", b"#pragma pack(", b"pop", b";",
];

fn noise(random: &mut Rng) -> Vec<u8> {
    (0..random.usize(..24)).flat_map(|_| pick(random, PIECES)).copied().collect()
}

#[test]
fn tokens_are_ordered_and_within_the_text() {
    for seed in rounds(300).flat_map(|round| round * 100..round * 100 + 100) {
        let random = &mut Rng::with_seed(seed);
        let mut text = noise(random);
        text.insert(random.usize(..=text.len()), random.u8(..));
        let (lines, mut end) = (LineMap::new(&text, "in.c"), 0);
        for token in Lexer::new(&text) {
            assert!(end <= token.span.start && !token.text(&text).is_empty(), "seed {seed}");
            assert!(lines.origin(token.span.start).file < lines.files().len(), "seed {seed}");
            end = token.span.end;
        }
    }
}

#[test]
fn damaged_programs_lose_only_their_damaged_parts() {
    let sources = [
        include_str!("programs/control.c"),
        include_str!("programs/expressions.c"),
        include_str!("programs/initialisers.c"),
    ];
    let texts = sources.map(|source| {
        Folder::with(&[("in.c", source)]).database(&["in.c"], &[]).commands[0].preprocess().unwrap()
    });
    let words = texts.each_ref().map(|text| {
        let tokens = Lexer::new(text).filter(|token| token.kind != TokenKind::Directive);
        tokens.map(|token| token.text(text)).collect::<Vec<_>>()
    });
    for seed in rounds(1000) {
        let random = &mut Rng::with_seed(seed);
        let (all, junk) = (&words[random.usize(..words.len())], noise(random));
        let mut damaged = all.clone();
        for _ in 0..random.u8(1..12) {
            let (at, other) = (random.usize(..damaged.len()), pick(random, all));
            match random.u8(..12) {
                0 => _ = damaged.remove(at),
                1 => damaged.insert(at, other),
                2 => damaged[at] = &junk,
                3..6 if damaged[at][..].first().is_some_and(u8::is_ascii_digit) => {
                    damaged[at] = pick(random, &[b"-1", b"0", b"1.5", b"\"\"", b"(1UL << 63)"]);
                }
                // A word for a word often still parses, and so reaches typing and lowering.
                _ if other[0].is_ascii_alphanumeric()
                    == damaged[at].first().is_some_and(u8::is_ascii_alphanumeric) =>
                {
                    damaged[at] = other;
                }
                _ => {}
            }
        }
        let text = [b"void intact(void) {}\n", &damaged.join(&b' ')[..]].concat();
        let program = std::panic::catch_unwind(|| read_bytes(&text));
        assert!(program.is_ok_and(|it| it.function_named("intact").is_some()), "seed {seed}");
    }
}
