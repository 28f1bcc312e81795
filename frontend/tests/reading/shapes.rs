//! The forms in the IR that the analysis and the rewriter rely on.

use crate::*;
use lock2race_ir::{Constant, Projection, Span, Terminator, Type, Value};

#[test]
fn the_c_librarys_headers_are_read_with_and_without_fortification() {
    let headers = "assert complex ctype errno fcntl fenv inttypes locale math netdb pthread regex \
        semaphore setjmp signal stdarg stdatomic stdio stdlib string sys/socket sys/wait syslog \
        tgmath threads time unistd wchar";
    let includes: String = headers.split(' ').map(|it| format!("#include <{it}.h>\n")).collect();
    let text = includes
        + "void f(char *to, char *from, int n, struct sockaddr *peer) {
            memcpy(to, from, n); sprintf(to, \"%d\", n); read(n, to, n); accept(n, peer, 0);
            __builtin___memset_chk(to, 0, n, __builtin_object_size(to, 0));
        }
        double g(int n, float x) { assert(isalpha(n)); return sqrt(x) + isnan(x) + creal(x * I); }";
    for flags in [&["-D_GNU_SOURCE"][..], &["-D_GNU_SOURCE", "-O2", "-D_FORTIFY_SOURCE=2"]] {
        let program = read(&text, flags);
        assert_eq!(callee_names(&program, "f"), ["memcpy", "sprintf", "read", "accept", "memset"]);
        assert!(callees(&program, "f").iter().all(|it| it.system && it.body.is_none()));
    }
}

#[test]
fn a_wrapper_that_exists_only_in_a_system_header_keeps_its_body() {
    let program = read_bytes(
        "# 1 \"library.h\" 1 3\nvoid take(void);
        extern inline __attribute__((gnu_inline, always_inline)) void wrapper(void) { take(); }
        # 2 \"in.c\" 2\nvoid f(void) { wrapper(); }",
    );
    assert_eq!(callee_names(&program, "wrapper"), ["take"]);
}

#[test]
fn c23_is_read_and_its_keywords_stay_free_in_older_code() {
    let program = read_bytes(
        "static_assert(true); [[noreturn]] void stop(void); void go(bool);
        enum colour : unsigned char { RED [[deprecated]] }; constexpr int SIZE = 1'0;
        alignas(8) thread_local typeof_unqual(const enum colour) cells[SIZE + alignof(int)];
        void f([[maybe_unused]] int *p, int) {
            auto q = p; if (q == nullptr) { stop(); go(false); }
            switch (*p) { case 1: [[fallthrough]]; default: int n = 0; end: }
        }",
    );
    assert_eq!(program.unanalysed, []);
    assert_eq!(callee_names(&program, "f"), ["stop"]);
    assert_eq!(program.types.size_of(global(&program, "cells").ty), 14);
    assert!(global(&program, "cells").thread_local);

    let older = "typedef enum { false, true } bool; struct s { int asm, typeof, constexpr; };
        struct thread_local { int n; } x; struct thread_local y; typedef int constexpr; constexpr z;
        bool alignof; int f(struct s *nullptr) { return nullptr->asm + true; }";
    let program = read_bytes(older);
    assert_eq!(program.unanalysed, []);
    assert_eq!(program.types.size_of(global(&program, "alignof").ty), 4);
}

#[test]
fn spans_and_lines_are_exact() {
    let text = "int f(int); struct { int (*go)(int); } s;\n#define CALL(x) f(x)\nstatic int\n\
        g(void) {\n  (*s.go) (1);\n  CALL(\n2); }";
    let folder = Folder::with(&[("in.c", text)]);
    let preprocessed = folder.database(&["in.c"], &[]).commands[0].preprocess().unwrap();
    let cut =
        |span: Span| str::from_utf8(&preprocessed[span.start as usize..span.end as usize]).unwrap();
    let program = folder.program(&["in.c"], &[]);
    let found: Vec<_> = calls(function(&program, "g"))
        .map(|call| {
            (cut(call.span), cut(call.callee_span), call.location.line, call.location.column)
        })
        .collect();
    assert_eq!(found, [("(*s.go) (1)", "(*s.go)", 5, 3), ("f(2)", "f", 6, 3)]);
    let body = cut(function(&program, "g").body.as_ref().unwrap().span);
    assert!(body.starts_with("static int\ng(void)") && body.ends_with('}'), "{body}");
}

#[test]
fn a_mutex_initialiser_keeps_its_kind_and_a_large_table_its_addresses() {
    let numbers = "{1}, ".repeat(2000);
    let text = format!(
        "#include <pthread.h>
        pthread_mutex_t m = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
        struct {{ int n; void *p; }} table[] = {{{numbers} {{1, &m}}}};"
    );
    let program = read(&text, &["-D_GNU_SOURCE"]);
    let [kind] = &global(&program, "m").initial[..] else { panic!() };
    let [Projection::Field(mutex, _), Projection::Field(data, index)] = kind.path[..] else {
        panic!()
    };
    assert_eq!(program.types.records[mutex].name, "pthread_mutex_t");
    assert_eq!(program.types.records[data].fields[index as usize].name, "__kind");
    assert!(matches!(kind.value, Constant::Int(1)) && global(&program, "m").rest_is_zero);

    let table = global(&program, "table");
    assert!(table.initial.len() == 1 && table.initial[0].value.is_address() && !table.rest_is_zero);
    assert!(matches!(program.types[table.ty], Type::Array { length: Some(2001), .. }));
}

#[test]
fn a_counted_loop_is_a_test_and_an_addition() {
    let program = read_bytes("void g(int); void f(int n) { for (int i = 0; i < n; i++) g(i); }");
    let body = function(&program, "f").body.as_ref().unwrap();
    assert_eq!((body.locals.len(), body.blocks.len()), (2, 4));
    assert!(body.blocks[1].instructions.is_empty());
    assert!(matches!(body.blocks[1].terminator, Terminator::Branch { .. }));
    assert!(instructions(function(&program, "f")).any(|it| matches!(it,
        Instruction::Assign { dest, value: Value::Binary(_, Operand::Local(from), Operand::Int(1)) }
            if dest == from)));
}

#[test]
fn jumps_that_cannot_be_followed_keep_all_their_targets() {
    let program = read_bytes(
        "void a(void), b(void), c(void), d(void), e(void);
        void f(int n, double x) {
            static void *to[] = {&&one, &&two}; goto *to[n];
            one: a(); asm goto(\"\" :::: three); return;
            two: if (x > 1) b(); else c(); return;
            three: d(); return;
            dead: e();
        }",
    );
    let mut names = callee_names(&program, "f");
    names.sort();
    assert_eq!(names, ["a", "b", "c", "d"]);
}

#[test]
fn a_goto_out_of_a_nested_function_is_a_longjmp() {
    let program = read_bytes(
        "void a(void); void f(void) { __label__ out; void g(void) { goto out; } g(); return; out: a(); }",
    );
    assert_eq!(callee_names(&program, "g"), ["longjmp"]);
    assert_eq!(callee_names(&program, "f"), ["setjmp", "a", "g"]);
}

#[test]
fn atomic_accesses_are_marked() {
    let program = read_bytes(
        "_Atomic int a; int b, c;
        void f(void) { a++; __atomic_store_n(&b, 1, 0); __sync_bool_compare_and_swap(&b, 1, 2); c = 1; }",
    );
    let marks = instructions(function(&program, "f")).filter_map(|it| match it {
        Instruction::Load { atomic, .. } | Instruction::Store { atomic, .. } => Some(*atomic),
        _ => None,
    });
    assert_eq!(marks.collect::<Vec<_>>(), [true, true, true, true, true, false]);
}

#[test]
fn an_unreadable_function_is_named_and_the_rest_is_read() {
    let program = read_bytes(
        "void g(void);\nvoid broken(void) { g(; }\nmystery_t odd(void) { }\nint x = ;\nvoid fine(void) { g(); }",
    );
    let found: Vec<_> =
        program.unanalysed.iter().map(|it| (it.location.line, &*it.reason)).collect();
    assert_eq!(
        found,
        [
            (2, "cannot read `broken`: expected an expression, found `;`"),
            (3, "cannot read `odd`: `mystery_t` is not a known type"),
            (4, "cannot read a declaration: expected an expression, found `;`"),
        ]
    );
    assert_eq!(callee_names(&program, "fine"), ["g"]);
}

#[test]
fn openmp_is_unanalysed_only_when_it_is_on() {
    let folder = Folder::with(&[("in.c", "void f(void) {\n#pragma omp parallel\n{ } }")]);
    assert_eq!(folder.program(&["in.c"], &[]).unanalysed, []);
    assert_eq!(folder.program(&["in.c"], &["-fopenmp"]).unanalysed[0].location.line, 2);
}
