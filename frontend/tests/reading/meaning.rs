//! The IR computes what the compiled program computes.

use crate::{Folder, interpreter, rounds};
use lock2race_ir::Program;

const SEE: &str = "int printf(const char *, ...); void see(long n) { printf(\"%ld\\n\", n); }";

fn compiled(folder: &Folder, flags: &[&str]) -> Vec<i64> {
    folder.write("see.c", SEE);
    folder.run("cc", &[&["-w", "in.c", "see.c"], flags].concat());
    folder.run("timeout", &["20", "./a.out"]).lines().map(|line| line.parse().unwrap()).collect()
}

fn lowered(folder: &Folder, flags: &[&str]) -> Program {
    let program = folder.program(&["in.c"], flags);
    assert_eq!(program.unanalysed, []);
    program
}

#[track_caller]
fn agree(text: &str) {
    let folder = Folder::with(&[("in.c", text)]);
    let flags = ["-std=gnu17"];
    let (expected, found) =
        (compiled(&folder, &flags), interpreter::run(&lowered(&folder, &flags)));
    assert!(expected.len() > 10);
    assert_eq!(found.unwrap(), expected);
}

#[test]
fn control_flow_and_cleanups() {
    agree(include_str!("programs/control.c"));
}

#[test]
fn expressions_and_built_ins() {
    agree(include_str!("programs/expressions.c"));
}

#[test]
fn initialisers() {
    agree(include_str!("programs/initialisers.c"));
}

/// The IR has no widths of bit-fields, so they are left out here.
#[test]
#[ignore = "needs csmith"]
fn csmith_programs() {
    const HEADER: &str = "
        #define CSMITH_MINIMAL
        #include <limits.h>
        #include <stdint.h>
        #define STATIC static
        #define UNDEFINED(x) (x)
        #define LOG_INDEX
        #define LOG_EXEC
        #define FUNC_NAME(x) safe_##x
        #define assert(x)
        #include <float.h>
        #include <math.h>
        #include <csmith/safe_math.h>
        void see(long);
        #define transparent_crc(value, name, print) see(value)
        #define platform_main_begin()
        #define platform_main_end(sum, print)
        #define crc32_gentab()
        #define printf(...) 0
    ";
    let (mut compared, seeds) = (0, rounds(6));
    for seed in seeds.clone() {
        let folder = Folder::with(&[("csmith.h", HEADER)]);
        let options = "--no-bitfields --no-argc --max-array-len-per-dim 4 --max-funcs 5 -o in.c -s";
        let seed = seed.to_string();
        folder.run("csmith", &options.split(' ').chain([&*seed]).collect::<Vec<_>>());
        if let Some(found) = interpreter::run(&lowered(&folder, &[])) {
            assert_eq!(found, compiled(&folder, &[]), "seed {seed}");
            compared += 1;
        }
    }
    println!("{compared} of {} programs ended and were compared", seeds.end);
    assert!(compared * 2 >= seeds.end);
}
