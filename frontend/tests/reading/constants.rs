//! Layout and constant folding: the compiler must confirm each value that the front end finds.

use crate::{Folder, global, pick, programs, rounds};
use fastrand::Rng;
use lock2race_frontend::{Database, LoadOptions, Overrides};
use lock2race_ir::Constant;

/// Compilers with their flags, for targets that have a C library here.
const HOSTED: [&str; 6] = [
    "clang",
    "musl-gcc",
    "gcc -m32",
    "clang -m32",
    "arm-linux-gnueabihf-gcc",
    "aarch64-linux-gnu-gcc",
];

const FREESTANDING: [&str; 5] = [
    "gcc -mx32",
    "clang --target=thumbv7em-none-eabi -fshort-enums",
    "clang --target=powerpc64-linux-gnu",
    "clang --target=riscv32",
    "clang --target=msp430",
];

#[track_caller]
fn confirm(compiler: &str, declarations: &str, expressions: &[String]) {
    let numbered = || expressions.iter().enumerate();
    let values: String = numbered().map(|(n, it)| format!("long long v{n} = {it};\n")).collect();
    let folder = Folder::with(&[("in.c", &format!("{declarations}\n{values}"))]);
    let overrides = Overrides { compiler: Some(compiler.into()), flags: Vec::new() };
    let database = Database::from_files(&[folder.path("in.c")], &overrides).unwrap();
    let program = programs(&database, &LoadOptions::default()).remove(0);
    assert_eq!(program.unanalysed, [], "{compiler}");
    let claims = numbered().map(|(n, expression)| {
        let value = match global(&program, &format!("v{n}")).initial.first().map(|it| &it.value) {
            None => 0,
            Some(Constant::Int(value)) => *value as u64,
            Some(other) => panic!("{expression} is {other:?} for {compiler}"),
        };
        let claim = format!("(long long)({expression}) == (long long){value}ULL");
        // In an enumerator, clang folds what it refuses in an assertion.
        format!("enum {{ c{n} = {claim} }}; _Static_assert(c{n}, \"{compiler}\");\n")
    });
    folder.write("claims.c", format!("{declarations}\n{}", claims.collect::<String>()));
    let words: Vec<_> = compiler.split(' ').chain(["-w", "-fsyntax-only", "claims.c"]).collect();
    folder.run(words[0], &words[1..]);
}

#[test]
fn the_usual_compiler_agrees() {
    random_records_have_the_layout_of("cc");
    for compiler in ["cc -fsigned-char", "cc -funsigned-char"] {
        random_expressions_have_the_value_of(compiler);
    }
    for compiler in ["cc", "cc -fshort-enums -fshort-wchar"] {
        types_and_literals_are_those_of(compiler);
    }
}

#[test]
#[ignore = "needs clang, musl and cross compilers"]
fn other_toolchains_agree() {
    for compiler in HOSTED.into_iter().chain(FREESTANDING) {
        random_records_have_the_layout_of(compiler);
        random_expressions_have_the_value_of(compiler);
    }
    HOSTED.into_iter().for_each(types_and_literals_are_those_of);
}

/// Each with the width that it has on any target.
#[rustfmt::skip]
const INTEGERS: &[(&str, u32)] = &[
    ("_Bool", 1), ("char", 8), ("signed char", 8), ("unsigned char", 8), ("short", 16),
    ("unsigned short", 16), ("int", 16), ("unsigned", 16), ("long", 32), ("unsigned long", 32),
    ("long long", 64), ("unsigned long long", 64),
];

/// A member, and whether it has an offset.
fn member(random: &mut Rng, name: &str, earlier: usize) -> (String, bool) {
    #[rustfmt::skip]
    let others = [
        "float", "long double", "void *", "_Complex float", "widest", "double", "vector", "loose", "tight",
        "enum small", "_Atomic struct { char c[4]; }", "_Alignas(16) char",
    ];
    let attributes = ["packed", "aligned(2)", "aligned(8)", "packed, aligned(4)", "aligned"];
    let attribute = match random.u8(..5) {
        0 => format!("__attribute__(({}))", pick(random, &attributes)),
        _ => String::new(),
    };
    let (integer, bits) = pick(random, INTEGERS);
    let (text, has_offset) = match random.u8(..10) {
        0..3 => (format!("{integer} {name} : {}", random.u32(1..=bits)), false),
        3 => (format!("{integer} : {}", random.u32(..=bits)), false),
        4 if earlier > 0 => (format!("r{} {name}", random.usize(..earlier)), true),
        5 => (format!("{integer} {name}[{}]", random.u8(..4)), true),
        6 => (format!("{} {name}", pick(random, &others)), true),
        _ => (format!("{integer} {name}"), true),
    };
    (format!("{text} {attribute};"), has_offset)
}

fn random_records_have_the_layout_of(compiler: &str) {
    for seed in rounds(3) {
        let random = &mut Rng::with_seed(seed);
        let mut text = "typedef int vector __attribute__((vector_size(16)));
            typedef long loose __attribute__((aligned(2)));
            typedef char tight __attribute__((aligned(8)));
            #ifdef __SIZEOF_INT128__
            typedef __int128 widest;
            #else
            typedef long long widest;
            #endif
            enum __attribute__((packed)) small { A = 300 };\n"
            .to_owned();
        let mut facts = Vec::new();
        for record in 0..300 {
            let limit = pick(random, &["", "", "", "", "1", "2", "4", "8"]);
            let keyword = pick(random, &["struct", "struct", "struct", "union"]);
            text += &format!("#pragma pack({limit})\ntypedef {keyword} {{");
            for name in (0..random.u8(1..7)).map(|index| format!("m{index}")) {
                let (member, has_offset) = member(random, &name, record);
                text += &member;
                facts.extend(has_offset.then(|| format!("__builtin_offsetof(r{record}, {name})")));
            }
            let attribute = pick(random, &["", "", "", "packed", "aligned(4)", "aligned(32)"]);
            text += &format!("}} __attribute__(({attribute})) r{record};\n");
            facts.extend([format!("sizeof(r{record})"), format!("__alignof__(r{record})")]);
        }
        confirm(compiler, &text, &facts);
    }
}

fn expression(random: &mut Rng, depth: u32) -> String {
    #[rustfmt::skip]
    let leaves = [
        "0", "1", "7", "255", "017", "0b101", "2147483647", "2147483648", "0x80000000", "3u", "5L",
        "4294967295", "0xffffffffffffffff", "9ULL", "9223372036854775807", "'\\377'", "'ab'",
        "L'\\xffff'", "u'é'", "(int)2.9", "(1.5 < 2)",
    ];
    if depth == 0 {
        return pick(random, &leaves).to_owned();
    }
    let [a, b, c] = [(); 3].map(|()| {
        let depth = random.u32(..depth);
        expression(random, depth)
    });
    let operators = ["+", "-", "*", "&", "|", "^", "<", ">", "<=", ">=", "==", "!=", "&&", "||"];
    match random.u8(..10) {
        0 => format!("({}({a}))", pick(random, &["-", "+", "~", "!", "sizeof"])),
        1 | 2 => format!("(({}){a})", pick(random, INTEGERS).0),
        3 => format!("({a} ? {b} : {c})"),
        4 => format!("({a} {} ({b} & 15))", pick(random, &["<<", ">>"])),
        5 => format!("({a} {} ({b} ?: 3))", pick(random, &["/", "%"])),
        _ => format!("({a} {} {b} {} {c})", pick(random, &operators), pick(random, &operators)),
    }
}

fn random_expressions_have_the_value_of(compiler: &str) {
    for seed in rounds(2) {
        let random = &mut Rng::with_seed(seed);
        let expressions: Vec<_> = (0..1000).map(|_| expression(random, 4)).collect();
        confirm(compiler, "", &expressions);
    }
}

fn types_and_literals_are_those_of(compiler: &str) {
    let declarations = r#"
        #include <pthread.h>
        #include <signal.h>
        #include <stdarg.h>
        #include <stddef.h>
        #include <sys/epoll.h>
        #include <sys/stat.h>
        enum plain { P, Q = 5, R }; enum negative { N = -1 }; enum wide { W = 1LL << 40, X };
        struct bits { unsigned narrow : 3, full : 32; } bits;
        struct tail { char c; long rest[]; };
        typedef int word __attribute__((mode(__word__)));
        char text[] = "a\0b" "\x41\101\n", texts[][4] = {"a", "bc", {'d'}}, wrapped[] = {"xy"};
        struct { char name[4]; int n; } named[] = {"a", 1, "b", 2, "c"};
        int (*table[3])(int, char (*)[5]); const int *constant; int unsized[];
        #define SAME __builtin_types_compatible_p
    "#;
    let facts = r#"
        sizeof(pthread_mutex_t); sizeof(siginfo_t); sizeof(struct stat); sizeof(va_list);
        sizeof(struct epoll_event); _Alignof(max_align_t); sizeof(word); sizeof(struct tail);
        R; X; sizeof(W); sizeof(R); (enum plain)-1 < 0; (enum negative)-1 < 0; sizeof(enum plain);
        sizeof text; sizeof texts; sizeof wrapped; sizeof named; sizeof table; sizeof "é\u00e9";
        sizeof L"é" ; sizeof(u"a" "\U0001F600"); sizeof R"x(a"b)x"; '\e'; sizeof 'a'; sizeof 1.f;
        sizeof 0x1p3L; sizeof(1.0 + 2i); (int)1e3; (int)(1.0f / 3 * 3); (unsigned char)200.7;
        (size_t)&((struct stat *)0)->st_mtim.tv_nsec; (char *)&((struct tail *)0)->rest[2] - (char *)0;
        SAME(long, long long); SAME(char, signed char); SAME(const int, int); SAME(int[], int[2]);
        SAME(typeof(constant), int *); SAME(typeof(bits.narrow + 0), int); SAME(void (*)(), void (*)(int));
        SAME(typeof(bits.full + 0), int); SAME(typeof(1L + 1ULL), unsigned long long);
        SAME(typeof(1LL + 1UL), unsigned long long); SAME(typeof(1 ? constant : (void *)0), const int *);
        SAME(typeof(1 ? constant : (void *)text), const void *); SAME(typeof(&text[0]), typeof(text));
        _Generic("a", char *: 1, default: 2); _Generic(*constant, int: 1, default: 2);
        __builtin_clz(5); __builtin_clzll(5); __builtin_ctzl(8); __builtin_popcount(-1); __builtin_ffs(0);
        __builtin_bswap16(0x1234); __builtin_bswap64(1); __builtin_strlen("ab\0c"); __builtin_constant_p(3);
        _Alignof(long long); __alignof__(double); sizeof(sizeof 0); sizeof(long double);
        __builtin_clzl(5); (size_t)(char *)-1; SAME(size_t, typeof(sizeof 0)); SAME(wchar_t, typeof(L'a'));
        __builtin_classify_type(constant); __builtin_expect(4, 1)
    "#;
    let facts: Vec<_> = facts.split(';').map(|fact| fact.trim().to_owned()).collect();
    let is_known = |fact: &String| !compiler.starts_with("clang") || !fact.contains("R\"");
    confirm(compiler, declarations, &facts.into_iter().filter(is_known).collect::<Vec<_>>());
}
