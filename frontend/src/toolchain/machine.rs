//! Asks the compiler how it lays out types. No macro tells alignments, so it compiles a few
//! strings that spell them, and the answers are read from the assembly text.

use super::process::output_for;
use crate::CompileCommand;
use crate::input::flags;
use crate::tree::{Machine, Scalar};
use rustc_hash::FxHashMap;
use std::fmt::Write;

const PRELUDE: &str = "
#define OFFSET(T) __builtin_offsetof(struct { char c; T x; }, x)
#define ALIGNS(N) (OFFSET(_Atomic struct { char c[N]; }) == N)
#define IS(A, B) __builtin_types_compatible_p(__typeof__(A), B)
#define RANK(A) (IS((A) + 0u, unsigned long) + 2 * IS((A) + 0u, unsigned long long))
#ifdef __SIZEOF_INT128__
typedef __int128 widest;
#else
typedef long long widest;
#endif
#if defined __BYTE_ORDER__ && __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
#define BIG 1
#else
#define BIG 0
#endif
#ifdef __clang__
#define CLANG 1
#else
#define CLANG 0
#endif
#if !CLANG && (defined __i386__ || defined __x86_64__)
#define BACKWARDS 1
#else
#define BACKWARDS 0
#endif
typedef char vector __attribute__((__vector_size__(256)));
typedef int word __attribute__((__mode__(__word__)));
extern __builtin_va_list list;
enum few { one };
";

#[rustfmt::skip]
const SCALARS: [&str; 10] = [
    "short", "int", "long", "long long", "widest", "float", "double", "long double", "void *",
    "__builtin_va_list",
];

const FACTS: [(&str, &str); 17] = [
    ("atomic", "ALIGNS(16) ? 16 : ALIGNS(8) ? 8 : ALIGNS(4) ? 4 : ALIGNS(2) ? 2 : 1"),
    ("clang", "CLANG"),
    ("bits", "__CHAR_BIT__"),
    ("big", "BIG"),
    ("backwards", "BACKWARDS"),
    ("signed", "(char)-1 < 0"),
    ("wide", "sizeof L'a'"),
    ("widesigned", "(__typeof__(L'a'))-1 < 0"),
    ("widerank", "RANK(L'a')"),
    ("sizerank", "RANK(sizeof 0)"),
    ("word", "sizeof(word)"),
    ("enum", "sizeof(enum few)"),
    ("aligned", "__alignof__(struct { char c __attribute__((__aligned__)); })"),
    ("vector", "OFFSET(vector)"),
    ("decays", "!IS((0, list), __builtin_va_list)"),
    ("unnamed", "__alignof__(struct { char c; int : 1; }) > 1"),
    ("shared", "sizeof(struct { char a : 1; int b : 1; }) <= sizeof(int)"),
];

/// Flags that make compiling write other files, or no assembly text, or refuse the questions.
/// `-fpack-struct` alone is followed by the parser, since it spares a type's own alignment.
fn is_in_the_way(flag: &str) -> bool {
    #[rustfmt::skip]
    const STARTS: [&str; 11] = [
        "-W", "-pedantic", "--pedantic", "-flto", "-coverage", "--coverage", "-ftest-coverage",
        "-fprofile-", "-fauto-profile", "-fbranch-probabilities", "-fembed-bitcode",
    ];
    STARTS.iter().any(|start| flag.starts_with(start))
        || flag == "-fpack-struct"
        || flag.starts_with("-g") && !flag.starts_with("-gcc-")
}

/// `command` with only the flags that can bear on layout, so that most units share an answer.
pub fn question(command: &CompileCommand) -> CompileCommand {
    let reads_text = |option: &[String]| {
        let starts = ["-D", "-U", "-I", "-include", "--include", "-imacros", "--imacros"];
        starts.iter().any(|start| option[0].starts_with(start))
            || option[0] == "-Xpreprocessor"
            || option[0] == "-Xclang" && option.last().is_some_and(|it| is_header_option(it))
    };
    let options = flags::options(&command.flags);
    let kept = options.filter(|option| !reads_text(option) && !is_in_the_way(&option[0]));
    CompileCommand { flags: kept.flatten().cloned().collect(), ..command.without_file() }
}

/// CMake passes a precompiled header as `-Xclang -include -Xclang FILE`.
fn is_header_option(word: &str) -> bool {
    word == "-include" || word.ends_with(".h")
}

/// The error says why there is no answer.
pub fn ask(question: &CompileCommand) -> Result<Machine, String> {
    let mut command = question.compiler();
    command.args(["-w", "-S", "-o", "-", "-x", "c"]);
    let output = output_for(&mut command, &source()).map_err(|cause| cause.to_string())?;
    let text = String::from_utf8_lossy(&output.stdout);
    let answers = text.split('@').filter_map(|part| {
        let (name, digits) = part.split_once('=')?;
        Some((name, digits.parse().ok()?))
    });
    let answers: FxHashMap<&str, u16> = answers.collect();
    let Some(machine) = read(&answers) else {
        let errors = String::from_utf8_lossy(&output.stderr);
        return Err(errors.lines().next().unwrap_or("it printed no assembly text").to_owned());
    };
    match (answers.get("bits"), answers.get("shared")) {
        (Some(8), Some(1)) => Ok(machine),
        (Some(8), _) => Err("it lays out bit-fields as Microsoft's compiler does".to_owned()),
        _ => Err("its bytes do not have 8 bits".to_owned()),
    }
}

fn source() -> String {
    let scalars = SCALARS.iter().enumerate().flat_map(|(index, ty)| {
        [("s", "sizeof"), ("a", "OFFSET"), ("p", "__alignof__")]
            .map(|(key, operator)| (format!("{key}{index}"), format!("{operator}({ty})")))
    });
    let facts = FACTS.map(|(name, value)| (name.to_owned(), value.to_owned()));
    scalars.chain(facts).fold(PRELUDE.to_owned(), |mut text, (name, value)| {
        let letters: String = name.chars().map(|letter| format!("'{letter}', ")).collect();
        let digits = [100, 10, 1].map(|unit| format!("'0' + ({value}) / {unit} % 10, ")).concat();
        _ = writeln!(text, "const char l2r_{name}[] = {{'@', {letters}'=', {digits}'@', 0}};");
        text
    })
}

fn read(answers: &FxHashMap<&str, u16>) -> Option<Machine> {
    let number = |name: &str| answers.get(name).copied();
    let small = |name: &str| u8::try_from(number(name)?).ok();
    let is = |name: &str| Some(number(name)? != 0);
    let scalar = |name: &str| {
        let index = SCALARS.iter().position(|it| *it == name)?;
        let fact = |key| small(&format!("{key}{index}")).filter(|bytes| *bytes > 0);
        Some(Scalar { bytes: fact('s')?, alignment: fact('a')?, preferred: fact('p')? })
    };
    Some(Machine {
        integers: [
            scalar("short")?,
            scalar("int")?,
            scalar("long")?,
            scalar("long long")?,
            Scalar { bytes: 16, ..scalar("widest")? },
        ],
        floats: [scalar("float")?, scalar("double")?, scalar("long double")?],
        pointer: scalar("void *")?,
        argument_list: scalar("__builtin_va_list")?,
        argument_list_is_array: is("decays")?,
        size_rank: small("sizerank")?,
        wide_char: (small("wide")?, small("widerank")?, is("widesigned")?),
        char_is_signed: is("signed")?,
        word_bytes: small("word")?,
        has_short_enums: small("enum")? == 1,
        largest_atomic_alignment: small("atomic")?,
        largest_alignment: small("aligned")?,
        largest_vector_alignment: number("vector")?,
        unnamed_bit_fields_align: is("unnamed")?,
        is_clang: is("clang")?,
        is_big_endian: is("big")?,
        evaluates_arguments_backwards: is("backwards")?,
    })
}
