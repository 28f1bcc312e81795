//! The oracle runs a program's meaning, and the analysis reads its text. These must agree.

use lock2race_oracle::{Deadlock, Program, Shape, generate, generate_with, shrink};
use std::collections::BTreeSet;
use std::process::Command;

/// Gives each run its own dice, and ends a run that hangs with `SIGALRM`.
const HARNESS: &str = "#include <unistd.h>
__attribute__((constructor)) static void prepare(void) { srandom(atoi(getenv(\"SEED\"))); alarm(60); }
";

fn exits_in_every_run(program: &Program) -> bool {
    let folder = tempfile::tempdir().unwrap();
    let (source, binary) = (folder.path().join("program.c"), folder.path().join("program"));
    std::fs::write(&source, program.source() + HARNESS).unwrap();
    let strict = ["-Werror=implicit-function-declaration", "-Werror=incompatible-pointer-types"];
    let mut cc = Command::new("cc");
    let built =
        cc.arg("-pthread").args(strict).arg(&source).arg("-o").arg(&binary).output().unwrap();
    assert!(built.status.success(), "{}", String::from_utf8_lossy(&built.stderr));
    (1..=4)
        .all(|seed| Command::new(&binary).env("SEED", seed.to_string()).status().unwrap().success())
}

#[test]
fn programs_that_cannot_hang_compile_and_exit() {
    let programs = (0..).map(|seed| generate_with(seed, Shape::ALL));
    for (program, _) in programs.filter(|(_, truth)| !truth.can_hang).take(40) {
        assert!(exits_in_every_run(&program), "{}", program.source());
    }
}

#[test]
fn each_shape_is_in_safe_programs_and_in_programs_that_deadlock() {
    let traces = [
        (Shape::Heap, &["->next->mu", "while (at", "latest = own"][..]),
        (Shape::Tables, &["->ops->", "->take(", ".open = "]),
        (Shape::Callbacks, &["qsort(", "qsort_r(", "bsearch(", "fire("]),
        (Shape::Copies, &["memcpy(&", "copy_bytes(&", "(uintptr_t)&", " = from"]),
    ];
    for (shape, traces) in traces {
        let programs = (0..300).map(|seed| generate_with(seed, &[shape]));
        let programs: Vec<_> = programs.map(|(it, truth)| (it.source(), truth.can_hang)).collect();
        for trace in traces {
            let with_trace = programs.iter().filter(|(text, _)| text.contains(trace));
            assert_eq!(with_trace.map(|it| it.1).collect::<BTreeSet<_>>().len(), 2, "{trace}");
        }
    }
}

#[test]
fn the_generator_makes_every_kind_of_deadlock_and_harmless_inversions() {
    use Deadlock::*;
    let truths: Vec<_> = (0..400).map(|seed| generate(seed).1).collect();
    let kinds: BTreeSet<_> = truths.iter().flat_map(|truth| &truth.deadlocks).copied().collect();
    assert_eq!(kinds, [Order, Relock, Join, Leak, Wait].into());
    assert!(truths.iter().filter(|truth| truth.has_inversion && !truth.can_hang).count() >= 30);
}

#[test]
fn shrinking_keeps_the_deadlock_and_drops_the_rest() {
    let mut programs = (0..).map(generate);
    let (program, _) =
        programs.find(|(_, truth)| truth.deadlocks.contains(&Deadlock::Order)).unwrap();
    let small = shrink(&program, |_, truth| truth.deadlocks.contains(&Deadlock::Order));
    assert!(small.explore().unwrap().deadlocks.contains(&Deadlock::Order));
    assert!(small.source().len() < program.source().len());
}
