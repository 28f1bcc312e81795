//! Deep and long input is read, or refused by name, and never overflows the stack.

use crate::{Folder, calls, function, read_bytes};

/// What comes before, opens each level, is innermost, closes each level, and comes after.
#[rustfmt::skip]
const NESTINGS: &[[&str; 5]] = &[
    ["int f(int a) { return ", "(a + ", "a", ")", "; }"],
    ["int f(int a) { return ", "-(int)", "a", "", "; }"],
    ["int f(int a) { return ", "a ? 1 : ", "a", "", "; }"],
    ["int f(int a) { return ", "a = ", "a", "", "; }"],
    ["int f(int a) { return ", "f(", "a", ")", "; }"],
    ["int f(int *a) { return ", "a[", "0", "]", "; }"],
    ["int f(int a) { return ", "({ ", "a", "; })", "; }"],
    ["int f(int a) { return a", " + a", "", "", "; }"],
    ["int f(int a) { return a", " && a", "", "", "; }"],
    ["int f(int a) { return a", ", a", "", "", "; }"],
    ["struct s { struct s *n; }; void *f(struct s *a) { return a", "->n", "", "", "; }"],
    ["void f(int a) { ", "{", "", "}", " }"],
    ["void f(int a) { ", "while (a) if (a) ", ";", "", " }"],
    ["", "void f(void) { ", "", "}", ""],
    ["int ", "(", "a", ")", ";"],
    ["int ", "*", "a", "", ";"],
    ["int a", "[1]", "", "", ";"],
    ["void f", "(void (*)", "()", ")", ";"],
    ["", "struct { ", "int a;", "} a;", ""],
    ["", "typeof(", "int", ")", " a;"],
    ["", "_Alignas(", "int", ") int", " a;"],
    ["int a = ", "{", "1", "}", ";"],
    ["char b, *a = &b", " + 1", "", "", ";"],
];

fn nested([before, open, core, close, after]: [&str; 5], depth: usize) -> String {
    [before, &open.repeat(depth), core, &close.repeat(depth), after].concat()
}

#[test]
fn three_thousand_levels_are_read() {
    for &parts in NESTINGS {
        assert_eq!(read_bytes(nested(parts, 3000)).unanalysed, [], "{parts:?}");
    }
}

#[test]
fn past_the_limit_the_refusal_names_it() {
    for &parts in NESTINGS {
        let program = read_bytes(nested(parts, 120_000) + " void rest(void) {}");
        let reason = &program.unanalysed.first().unwrap_or_else(|| panic!("{parts:?}")).reason;
        assert!(reason.contains("limit of"), "{parts:?}: {reason}");
        assert!(program.function_named("rest").is_some(), "{parts:?}");
    }
}

#[test]
fn chains_of_else_if_and_of_labels_have_no_limit() {
    let arms: String = (0..30_000).map(|n| format!("if (a == {n}) f(a); else ")).collect();
    let cases: String = (0..30_000).map(|n| format!("case {n}: ")).collect();
    let program = read_bytes(format!("void f(int a) {{ {arms}; switch (a) {cases} f(0); }}"));
    assert_eq!(calls(function(&program, "f")).count(), 30_001);
}

#[test]
fn a_preprocessor_is_stopped_at_the_limit_on_size() {
    let header = format!("\"{}\"\n", "x".repeat(1 << 20));
    let folder =
        Folder::with(&[("big.h", &header), ("in.c", &"#include \"big.h\"\n".repeat(100_000))]);
    let error = folder.database(&["in.c"], &[]).commands[0].preprocess().unwrap_err();
    assert!(error.to_string().ends_with("over the limit of 256 MiB"), "{error}");
}

#[test]
fn huge_ranges_are_not_spelled_out() {
    let program = read_bytes(
        "char a[] = {[0 ... 1L << 40] = 1}; void *b[] = {[0 ... 1L << 40] = a};
        void f(void) { void *c[999][999][999] = {[0 ... 998][0 ... 998][0 ... 998] = a}; }",
    );
    assert!(!crate::global(&program, "a").rest_is_zero);
    assert!(program.unanalysed.len() == 1 && program.unanalysed[0].reason.contains("limit"));
}
