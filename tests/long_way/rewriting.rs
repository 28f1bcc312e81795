//! The output is the input with markers: it compiles, behaves the same and stays readable.

use crate::common::{Project, Run, blocking_lines, items, repository};
use crate::{PRELUDE, TWO_THREADS};
use std::fs;

/// Takes `b` and then `a`, for programs of one thread that take them the other way round too.
const BACKWARD: &str = "
static void backward(void) {
    pthread_mutex_lock(&b);
    pthread_mutex_lock(&a);
    pthread_mutex_unlock(&a);
    pthread_mutex_unlock(&b);
}
";

/// Instruments in both forms, and gives the first output, which keeps the user's text if it can.
#[track_caller]
fn assert_same_behaviour(text: &str) -> String {
    let project = Project::of(&format!("{BACKWARD}{text}"));
    let expected = project.output_of(&["in.c"]);
    for options in [&["--preprocessed"][..], &[]] {
        project.instrument(options);
        assert!(!project.variables().is_empty());
        assert_eq!(project.output_of(&["out.c"]), expected, "{options:?}");
    }
    project.read("out.c")
}

#[test]
fn a_program_without_a_cycle_comes_out_unchanged() {
    let project = Project::of_case("core/one_order_ok.c");
    assert!(project.instrument(&[]).stdout.contains("unchanged"));
    assert_eq!(project.read("out.c"), project.read("in.c"));
}

#[test]
fn comments_macros_and_line_numbers_stay() {
    let output = assert_same_behaviour(
        "#define LIMIT 3 /* a comment */
        int main(void) {
            pthread_mutex_lock(&a);
            pthread_mutex_lock(
                &b // on two lines
            );
            printf(\"%s:%d %d\\n\", __FILE__, __LINE__, LIMIT);
            pthread_mutex_unlock(&b);
            pthread_mutex_unlock(&a);
            backward();
        }",
    );
    for kept in ["#include <stdio.h>", "#define LIMIT 3 /* a comment */", "// on two lines"] {
        assert!(output.contains(kept), "{output}");
    }
}

#[test]
fn a_marker_inside_a_macro_gives_preprocessed_text_and_a_note() {
    let project = Project::of_case("core/macro_bad.c");
    assert!(project.instrument(&[]).stderr.contains("preprocessed text"));
    assert!(!project.read("out.c").contains("#include"));
}

#[test]
fn markers_do_not_go_through_the_programs_macros() {
    assert_same_behaviour(
        "static int releases;
        #define pthread_mutex_unlock(lock) (releases++, pthread_mutex_unlock(lock))
        int main(void) {
            pthread_mutex_lock(&a); pthread_mutex_lock(&b);
            pthread_mutex_unlock(&b); pthread_mutex_unlock(&a);
            backward();
            printf(\"%d\\n\", releases);
        }",
    );
}

#[test]
fn arguments_are_evaluated_once_and_results_kept() {
    assert_same_behaviour(
        "static pthread_mutex_t *pick(int *calls) { ++*calls; return &b; }
        int main(void) {
            int calls = 0, (*lock)(pthread_mutex_t *) = pthread_mutex_lock;
            pthread_mutex_lock(&a);
            if (pthread_mutex_lock(pick(&calls)) == 0) pthread_mutex_unlock(&b); else abort();
            for (int i = 0; i < 2 && !(calls++, lock)(pick(&calls)); i++) pthread_mutex_unlock(&b);
            printf(\"%d\\n\", calls);
            pthread_mutex_unlock(&a);
            backward();
        }",
    );
}

#[test]
fn clones_share_statics_and_keep_their_name_and_address() {
    let output = assert_same_behaviour(
        "static int total = 100;
        int enter(pthread_mutex_t *lock) {
            static int calls, total = 7;
            static const char *const words[] = {\"even\", \"odd\"};
            pthread_mutex_lock(lock);
            total += ++calls;
            printf(\"%s %d %d %s %d\\n\", __func__, calls, total, words[calls % 2], __LINE__);
            return calls;
        }
        int (*volatile kept)(pthread_mutex_t *) = enter;
        int main(void) {
            enter(&a); enter(&b);
            pthread_mutex_unlock(&b); pthread_mutex_unlock(&a);
            enter(&b); enter(&a);
            pthread_mutex_unlock(&a); pthread_mutex_unlock(&b);
            printf(\"%d %d\\n\", kept == enter, total);
            backward();
        }",
    );
    assert!(output.contains("_enter("), "{output}");
}

#[test]
fn names_that_the_program_has_are_left_alone() {
    let project = Project::of_case("core/two_orders_bad.c");
    project.instrument(&[]);
    project.write("in.c", project.read("out.c"));
    fs::remove_file(project.path("out.c")).unwrap();
    assert_eq!(project.long_way(&[])["verdict"], "deadlock");
    assert!(project.variables()[0].starts_with("l2r2_race_"));
}

#[test]
fn the_output_is_as_strict_c_as_the_input() {
    let c11 = "#include <threads.h>
        static mtx_t a, b;
        int main(void) {
            mtx_init(&a, mtx_plain); mtx_init(&b, mtx_plain);
            mtx_lock(&a); mtx_lock(&b); mtx_unlock(&b); mtx_unlock(&a);
            mtx_lock(&b); mtx_lock(&a); mtx_lock(&b);
            return 0;
        }\n";
    let c90 = c11.replace("threads.h", "pthread.h").replace("mtx_plain", "0");
    let c90 = c90.replace("mtx_", "pthread_mutex_");
    for (text, standard) in [(c11, "-std=c11"), (&c90, "-std=c90")] {
        let project = Project::with(&[("in.c", text)]);
        assert_eq!(project.run(&["in.c", "-o", "out.c", "--", standard]).code, Some(0));
        for build in ["-DNOTHING", "-DL2R_RENDEZVOUS"] {
            let strict = ["-Wall", "-Wextra", "-Wshadow", "-pedantic", "-Werror", "-O2"];
            project.cc(&[&strict[..], &[standard, build, "out.c"]].concat());
        }
    }
}

#[test]
fn preprocessed_files_go_in_and_come_out() {
    let project = Project::of_case("core/wrapper_bad.c");
    project.cc(&["-E", "in.c", "-o", "in.i"]);
    for (input, output) in [("in.i", "out.i"), ("in.i", "out.c"), ("in.c", "out.i")] {
        project.run(&[input, "-o", output]).exits(0);
        project.cc(&["-Wall", "-Werror", output]);
        let report = project.races_mapped(&[output], &format!("{output}.map.json"));
        assert_eq!(report["findings"][0]["steps"][0]["wants"]["at"][0]["file"], "in.c");
    }
}

#[test]
fn an_output_in_another_folder_finds_the_headers_of_its_source() {
    let case = fs::read_to_string(repository("tests/cases/core/two_orders_bad.c")).unwrap();
    let project = Project::with(&[
        ("src/in.c", &format!("#include \"local.h\"\n{case}")),
        ("src/local.h", "#include <stdio.h>\n"),
        ("build/keep", ""),
    ]);
    project.run(&["src/in.c", "-o", "build/out.c"]).exits(0);
    project.cc(&["build/out.c"]);
}

#[test]
fn macros_from_the_command_line_go_into_the_output() {
    let case = fs::read_to_string(repository("tests/cases/core/two_orders_bad.c")).unwrap();
    let text = format!("#if THREADS > 1\n{case}\n#else\nint main(void) {{}}\n#endif\n");
    let project = Project::with(&[("in.c", &text)]);
    assert_eq!(project.long_way(&["-DTHREADS=2"])["verdict"], "deadlock");
}

#[test]
fn several_files_become_a_folder_with_a_database() {
    let header = "#include <pthread.h>\nextern pthread_mutex_t a, b;\n\
        void enter(pthread_mutex_t *);\nvoid *one(void *), *two(void *);\n";
    let thread = |name, first, second| {
        format!(
            "#include \"locks.h\"\nvoid *{name}(void *arg) {{\n enter(&{first});\n enter(&{second});\n\
             pthread_mutex_unlock(&a); pthread_mutex_unlock(&b); return arg; }}\n"
        )
    };
    let main = "#include \"locks.h\"\npthread_mutex_t a, b;\n\
        void enter(pthread_mutex_t *lock) { pthread_mutex_lock(lock); }";
    let project = Project::with(&[
        ("include/locks.h", header),
        ("left/work.c", &thread("one", "a", "b")),
        ("right/work.c", &thread("two", "b", "a")),
        ("main.c", &format!("{main}{TWO_THREADS}")),
    ]);
    project.run(&["left/work.c", "right/work.c", "main.c", "-Iinclude", "-o", "out"]).exits(0);
    let database = serde_json::from_str(&project.read("out/compile_commands.json")).unwrap();
    let mut objects = Vec::new();
    for entry in items(&database) {
        let words: Vec<_> =
            items(&entry["arguments"]).iter().map(|w| w.as_str().unwrap()).collect();
        project.cc(&[&words[1..], &["-Wall", "-Wextra", "-Werror"]].concat());
        objects.push(words[words.len() - 1]);
    }
    project.cc(&objects);
    let report = project.races_mapped(&["-p", "out"], "out/map.json");
    assert_eq!(blocking_lines(&report), [3, 4].into());
}

#[test]
fn a_library_gets_a_driver_behind_a_macro() {
    let project = Project::of(
        "struct pair { int left, right; };
        void one(struct pair pair, double scale) {
            if (pair.left < scale) return;
            pthread_mutex_lock(&a); pthread_mutex_lock(&b);
            pthread_mutex_unlock(&b); pthread_mutex_unlock(&a);
        }
        int two(const char *name, ...) {
            pthread_mutex_lock(&b); pthread_mutex_lock(&a);
            pthread_mutex_unlock(&a); pthread_mutex_unlock(&b);
            return *name;
        }\n",
    );
    assert_eq!(project.long_way(&[])["verdict"], "deadlock");
    project.write("client.c", "int main(void) { return 0; }");
    project.cc(&["out.c", "client.c"]);
    project.cc(&["out.c", "-DL2R_DRIVER"]);
    let driven = project.races_mapped(&["out.c", "-DL2R_DRIVER"], "out.c.map.json");
    assert_eq!(driven["verdict"], "deadlock");
}

#[test]
fn the_way_that_a_file_is_saved_changes_nothing() {
    let text = fs::read_to_string(repository("tests/cases/core/wrapper_bad.c")).unwrap();
    let expected = blocking_lines(&Project::of_case("core/wrapper_bad.c").long_way(&[]));
    let utf16 = |encode: fn(u16) -> [u8; 2]| -> Vec<u8> {
        format!("\u{feff}{text}").encode_utf16().flat_map(encode).collect()
    };
    let renamed = text.replace("enter", "entr\u{e9}e").replace("one", "\u{3b1}");
    assert_ne!(renamed, text);
    for (name, bytes) in [
        ("crlf.c", text.replace('\n', "\r\n").into_bytes()),
        ("cr.c", text.replace('\n', "\r").into_bytes()),
        ("bom.c", format!("\u{feff}{text}").into_bytes()),
        ("little.c", utf16(u16::to_le_bytes)),
        ("big.c", utf16(u16::to_be_bytes)),
        ("latin.c", [b"const char *caf = \"caf\xe9\"; /* \xff */", text.as_bytes()].concat()),
        ("unended.c", format!("{text}// no end").into_bytes()),
        ("names.c", renamed.into_bytes()),
        ("a \"b\" c/it's \\ ??! $x.c", text.clone().into_bytes()),
    ] {
        let project = Project::new();
        project.write(name, &bytes);
        let output = name.replace(".c", " out.c");
        let run = project.run(&[name, "-o", &output]).exits(0);
        assert_eq!(run.stderr, "", "{name}");
        project.cc(&["-Wall", "-Werror", &output]);
        let report = project.races_mapped(&[&output], &format!("{output}.map.json"));
        assert_eq!(blocking_lines(&report), expected, "{name}");
        assert_eq!(report["findings"][0]["steps"][0]["wants"]["at"][0]["file"], name);
        let has_latin = |bytes: &[u8]| bytes.windows(4).any(|part| part == b"caf\xe9");
        assert_eq!(has_latin(&fs::read(project.path(&output)).unwrap()), has_latin(&bytes));
    }
}

#[test]
fn the_printed_commands_work() {
    let project = Project::of_case("core/two_orders_bad.c");
    let printed = project.run(&["in.c", "-o", "it's out.c", "-DWORDS=a b"]).exits(0).stdout;
    assert!(printed.contains("order on `a` and `b`"), "{printed}");
    for line in printed.lines().filter_map(|line| line.strip_prefix("  lock2race ")).take(2) {
        let line = format!("\"$0\" {line}");
        Run::of(project.command("sh").args(["-c", &line, crate::common::BINARY])).exits(1);
    }
}

#[test]
fn a_diff_shows_the_markers_and_writes_nothing() {
    let project = Project::of_case("core/two_orders_bad.c");
    let diff = project.run(&["in.c", "--diff"]).exits(0).stdout;
    assert!(diff.starts_with("--- in.c\n+++ in.c\n"), "{diff}");
    assert!(diff.contains("+    (l2r_mark_0(), pthread_mutex_lock(&b));"), "{diff}");
    assert_eq!(fs::read_dir(project.root()).unwrap().count(), 1);
}

#[test]
fn no_input_is_overwritten_and_nothing_is_half_written() {
    let text = format!("#include \"own.h\"\n{PRELUDE}int main(void) {{ return &a == &b; }}");
    let project = Project::with(&[("in.c", &text), ("own.h", "int own;"), ("other.c", "int x;")]);
    project.run(&["in.c", "-o", "./in.c"]).refuses(&["overwrite", "in.c"]);
    project.run(&["in.c", "-o", "own.h"]).refuses(&["overwrite", "own.h"]);
    project.run(&["in.c", "other.c", "-o", "."]).refuses(&["overwrite"]);
    project.run(&["in.c", "-o", "absent/out.c"]).refuses(&["absent"]);
    project.write("out.c.map.json/blocked", "");
    project.run(&["in.c", "-o", "out.c"]).refuses(&["out.c.map.json", "folder"]);
    assert_eq!(project.read("in.c"), text);
    assert_eq!(fs::read_dir(project.root()).unwrap().count(), 4);
}

#[test]
fn code_that_cannot_be_read_is_named_and_gives_no_proof() {
    let project = Project::of("void broken(void) { @ }\nint main(void) { broken(); }");
    let run = project.run(&["in.c", "-o", "out.c"]).exits(3);
    assert!(run.stderr.contains("in.c:8"), "{run:#?}");
    assert_eq!(project.races_mapped(&["out.c"], "out.c.map.json")["verdict"], "unknown");
}
