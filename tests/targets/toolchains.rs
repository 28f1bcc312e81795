//! What the compiler and its headers say is what counts.

use crate::common::{Case, Project, Run, items};
use crate::{check_each_variant, check_in, verdict_on};
use rayon::prelude::*;

const OTHER_COMPILERS: [&str; 3] = ["clang", "musl-gcc", "aarch64-linux-gnu-gcc"];

#[test]
fn every_order_of_evaluation_is_covered() {
    assert_eq!(verdict_on("argument_order.c"), "deadlock");
    check_each_variant("order.c", &[]);
}

#[test]
fn the_sign_of_char_and_the_kinds_of_mutex_are_the_targets() {
    assert_eq!(verdict_on("char_sign.c -- -fsigned-char"), "free");
    assert_eq!(verdict_on("char_sign.c -- -funsigned-char"), "deadlock");
    assert_eq!(verdict_on("recursive_number.c -I other_libc"), "deadlock");
}

#[test]
fn cleanup_handlers_may_be_calls_of_the_c_library() {
    check_each_variant("cleanup.c", &[]);
}

#[test]
fn c11_threads_may_succeed_with_another_number() {
    let header = "typedef struct { long word; } mtx_t;
        enum { thrd_busy = 1, thrd_success = 4 }; enum { mtx_plain = 1, mtx_recursive = 2 };
        int mtx_init(mtx_t *, int), mtx_lock(mtx_t *), mtx_trylock(mtx_t *);";
    let source = "#include <threads.h>
        mtx_t m;
        int main(void) { mtx_init(&m, KIND); if (TAKE(&m) == thrd_success) mtx_lock(&m); }";
    let project = Project::with(&[("libc/threads.h", header), ("in.c", source)]);
    for take in ["-DTAKE=mtx_lock", "-DTAKE=mtx_trylock"] {
        for (kind, verdict) in [("-DKIND=mtx_plain", "deadlock"), ("-DKIND=mtx_recursive", "free")]
        {
            assert_eq!(project.check(&["in.c", "-Ilibc", take, kind])["verdict"], verdict);
        }
    }
}

#[test]
fn the_c_library_is_known_without_line_markers() {
    let source = "#include <pthread.h>\n#include <search.h>\n#include <unistd.h>
        pthread_mutex_t m; void *root;
        int order(const void *x, const void *y) { pthread_mutex_lock(&m); return pthread_mutex_unlock(&m); }
        int main(void) { tsearch(&m, &root, order); pthread_mutex_lock(&m); access(\".\", 0); pthread_mutex_unlock(&m); }";
    let project = Project::with(&[("in.c", source)]);
    project.cc(&["-E", "-P", "in.c", "-o", "in.i"]);
    let [marked, bare] = ["in.c", "in.i"].map(|name| project.check(&[name]));
    assert_eq!(bare["verdict"], "free");
    assert_eq!(bare["assumptions"], marked["assumptions"]);
}

#[test]
fn a_compiler_that_does_not_tell_its_target_gives_no_proof() {
    let project = Project::with(&[
        ("in.c", "int main(void) {}"),
        ("only-e", "#!/bin/sh\ncase \"$*\" in *-E*) exec cc \"$@\";; esac\necho no >&2; exit 1"),
    ]);
    Run::of(project.command("chmod").args(["+x", "only-e"])).exits(0);
    let report = project.check(&["in.c", "--cc", "./only-e"]);
    assert!(report["unanalysed"][0]["reason"].as_str().unwrap().contains("is not known: no"));
}

#[test]
#[ignore = "needs clang, musl and cross compilers"]
fn inputs_are_read_as_their_toolchain_reads_them() {
    for (arguments, verdict) in [
        ("argument_order.c --cc clang", "deadlock"),
        ("char_sign.c --cc aarch64-linux-gnu-gcc", "deadlock"),
        ("char_sign.c --cc clang -- --target=x86_64-linux-gnu", "free"),
        ("long_size.c --cc arm-linux-gnueabihf-gcc", "deadlock"),
        ("long_size.c --cc aarch64-linux-gnu-gcc", "free"),
        ("long_size.c -- -m32", "deadlock"),
        ("cleanup_push.c --cc musl-gcc", "free"),
    ] {
        assert_eq!(verdict_on(arguments), verdict, "{arguments}");
    }
    for compiler in OTHER_COMPILERS {
        check_each_variant("narrow.c", &["--cc", compiler]);
    }
    check_each_variant("attributes.c", &["--cc", "clang"]);
}

#[test]
#[ignore = "needs a cross compiler"]
fn a_file_that_was_preprocessed_for_another_target_needs_its_compiler() {
    let (project, compiler) = (Project::new(), "arm-linux-gnueabihf-gcc");
    project.copy("tests/targets/inputs/long_size.c", "in.c");
    Run::of(project.command(compiler).args(["-E", "in.c", "-o", "in.i"])).exits(0);
    assert_eq!(project.check(&["in.i"])["verdict"], "unknown");
    assert_eq!(project.check(&["in.i", "--cc", compiler])["verdict"], "deadlock");
}

/// Asks both compilers which of the options that they list take the next argument.
#[test]
#[ignore = "needs clang"]
fn no_option_swallows_the_next() {
    let project = Project::new();
    let folder = Run::of(project.command("clang").arg("-print-resource-dir")).stdout;
    for flag in
        ["-resource-dir", "--include-directory", "-isystem-after", "-cxx-isystem", "-iwithsysroot"]
    {
        let arguments = format!("twice.c --cc clang -- {flag} {} -DTWICE", folder.trim());
        assert_eq!(verdict_on(&arguments), "deadlock", "{flag}");
    }
    let helps = [("clang", "--help-hidden"), ("gcc", "--help=separate")];
    let [clang, gcc] = helps.map(|(name, flag)| Run::of(project.command(name).arg(flag)).stdout);
    let clang = clang.lines().filter_map(|line| Some(line.strip_prefix("  ")?.split_once(" <")?.0));
    let gcc = gcc.lines().filter_map(|line| line.strip_prefix("  ")?.split([' ', '<']).next());
    let is_plain = |it: &&str| it.starts_with('-') && !it.contains([' ', '=', '<']);
    // Given to the driver, these name no file.
    let is_drivers = |it: &&str| !it.ends_with("MD") && !it.starts_with("--write-");
    let options: Vec<&str> = clang.chain(gcc).filter(is_plain).filter(is_drivers).collect();
    assert!(options.len() > 80, "{options:?}");
    project.write("in.c", "");
    for option in options {
        let flags = [option, "value", "-DKEPT"].map(String::from).to_vec();
        let overrides = lock2race_frontend::Overrides { compiler: None, flags };
        let database =
            lock2race_frontend::Database::from_files(&[project.path("in.c")], &overrides);
        let kept = database.unwrap().commands.remove(0).flags;
        assert!(kept == ["-DKEPT"] || kept.contains(&"value".into()), "{option}: {kept:?}");
    }
}

#[test]
#[ignore = "needs clang, musl and cross compilers"]
fn the_cases_have_one_verdict_under_every_toolchain() {
    let (project, cases) = (Project::new(), Case::all(""));
    let pairs: Vec<_> =
        cases.iter().flat_map(|case| OTHER_COMPILERS.map(|it| (case, it))).collect();
    let outcomes = pairs.par_iter().filter_map(|(case, compiler)| {
        let (words, path): (Vec<_>, _) = (compiler.split(' ').collect(), case.path.to_str()?);
        let mut trial = project.command(words[0]);
        trial.args(&words[1..]).args([
            "-fsyntax-only",
            "-Werror=implicit-function-declaration",
            path,
        ]);
        (Run::of(&mut trial).code == Some(0)).then(|| {
            let report = check_in(".", &[path, "--cc", compiler]);
            case.fault(&report)
                .map(|fault| format!("{compiler}: {fault} {:?}", items(&report["unanalysed"])))
        })
    });
    let outcomes: Vec<_> = outcomes.collect();
    assert!(outcomes.len() * 10 > pairs.len() * 9, "only {} compile", outcomes.len());
    assert_eq!(outcomes.into_iter().flatten().collect::<Vec<_>>(), Vec::<String>::new());
}
