//! The whole output compiles wherever its input does, and says where a slice is better.

use crate::TWO_THREADS;
use crate::common::{Project, Run};
use std::os::unix::fs::PermissionsExt;

/// A relock, whose marker needs the most of the library, with no header.
const RELOCK: &str = "
extern int pthread_mutex_lock(void *);
static long m[5];
int main(void) { pthread_mutex_lock(m); return pthread_mutex_lock(m); }
";

fn of_input(name: &str) -> Project {
    let project = Project::new();
    project.copy(&format!("tests/inputs/{name}"), "in.c");
    project
}

#[test]
fn a_declaration_in_brackets_is_not_made_again() {
    let project = of_input("bracketed_declaration.c");
    assert_eq!(project.long_way(&[])["verdict"], "deadlock");
    assert!(!project.read("out.c").contains("__asm__"));
}

#[test]
fn no_meaning_that_a_program_gives_to_a_name_clashes_with_the_run_time() {
    for own in [
        "int (*(pthread_create))(int);",
        "void f(void) { extern long pthread_join(char); }",
        "typedef struct { int id; } pthread_t; enum { sigfillset };",
        "struct s; int pthread_sigmask(struct s *);",
        "#include \"names.h\"",
    ] {
        for (input, output) in [("in.c", "out.c"), ("bare.i", "out.c"), ("bare.i", "out.i")] {
            let project = Project::with(&[
                ("in.c", &format!("{own}{RELOCK}")),
                ("names.h", "typedef int l2r_mark_0;\n#define l2r2_thread 1\n"),
            ]);
            project.cc(&["-E", "-P", "in.c", "-o", "bare.i"]);
            project.run(&[input, "-o", output]).exits(0);
            project.cc(&["-c", output]);
        }
    }
}

#[test]
fn an_output_that_the_compiler_rejects_is_not_written() {
    let picky = "#!/bin/sh\nfor last; do :; done\n\
                 case \"$*\" in *-fsyntax-only*) grep -q l2r_ \"$last\" && echo 'no thanks' >&2 && exit 1;; esac\n\
                 exec cc \"$@\"\n";
    let project = Project::of_case("core/two_orders_bad.c");
    project.write("picky", picky);
    std::fs::set_permissions(project.path("picky"), PermissionsExt::from_mode(0o755)).unwrap();
    project.write("out.c", "old");
    let compiler = project.path("picky").display().to_string();
    for command in [&["in.c"][..], &["in.c", "--slice"], &["avoid", "in.c"]] {
        let run = project.run(&[command, &["-o", "out.c", "--cc", &compiler]].concat());
        run.refuses(&["does not compile", "no thanks"]);
        assert_eq!(project.read("out.c"), "old");
        assert!(!project.path("out.c.map.json").exists());
    }
}

#[test]
fn locks_in_order_of_address_are_refuted_by_the_map_itself() {
    let project = of_input("ordered_by_address.c");
    let report = project.long_way(&[]);
    assert_eq!(report["verdict"], "free");
    assert_eq!(report["refuted"][0]["reason"], "ordered");
    assert!(report["notes"].to_string().contains("lock2race itself"), "{report:#}");
    assert!(project.read("out.c.map.json").contains(r#""refuted_by":"lock2race""#));
}

#[test]
fn a_file_name_starts_no_line_of_a_summary() {
    let thread = |name, first, second| {
        format!(
            "static void *{name}(void *p) {{ pthread_mutex_lock(&{first}); pthread_mutex_lock(&{second});
             pthread_mutex_unlock(&a); pthread_mutex_unlock(&b); return p; }}\n"
        )
    };
    let (one, two) = (thread("one", "a", "b"), thread("two", "b", "a"));
    let project = Project::of(&format!("#line 1 \"x\\n::error::y\"\n{one}{two}{TWO_THREADS}"));
    for command in [&["in.c"][..], &["in.c", "--slice"], &["avoid", "in.c"]] {
        let Run { stdout, stderr, .. } =
            project.run(&[command, &["-o", "out.c"]].concat()).exits(0);
        assert!(stdout.contains("::error"), "{stdout}");
        let starts = |line: &str| line.trim_start().starts_with("::");
        assert!(!stdout.lines().chain(stderr.lines()).any(starts), "{stdout}{stderr}");
    }
}

#[test]
fn the_summary_offers_a_slice_where_goblint_would_give_no_proof() {
    let project = of_input("gated_with_print.c");
    assert!(!project.instrument(&[]).stdout.contains("--slice"));
    let summary = project.instrument(&["-DTALK"]).stdout;
    assert!(summary.contains("`stderr`") && !summary.contains("unrolling"), "{summary}");
    let command = summary.lines().last().unwrap().split_whitespace().skip(1);
    project.run(&Vec::from_iter(command)).exits(0);
    assert_eq!(project.races_mapped(&["slice.c"], "slice.c.map.json")["verdict"], "free");
}

#[test]
fn a_modelled_function_behind_a_pointer_has_no_text_and_is_marked_all_the_same() {
    let project = Project::new();
    for name in ["configured.c", "configured.toml", "both.h"] {
        project.copy(&format!("tests/targets/programs/{name}"), name);
    }
    let relock = "-DUSE=pointer(&y);pointer(&y)";
    for form in [&["--slice"][..], &[]] {
        let input = ["configured.c", "--config", "configured.toml", relock, "-o", "out.c"];
        project.run(&[&input, form].concat()).exits(0);
        assert_eq!(
            project.races_mapped(&["out.c", relock], "out.c.map.json")["verdict"],
            "deadlock"
        );
    }
}

#[test]
fn an_output_passes_the_warnings_that_its_input_passes_as_errors() {
    let project = Project::of_case("core/wrapper_bad.c");
    project.write(
        "in.c",
        project
            .read("in.c")
            .replace("static void enter", "void enter(pthread_mutex_t *);\nvoid enter"),
    );
    let strict = ["-Wall", "-Wextra", "-Wmissing-prototypes", "-Werror"];
    project.cc(&[&strict[..], &["-c", "in.c"]].concat());
    project.instrument(&[&["--"], &strict[..]].concat());
    assert!(project.read("in.c").contains("\nvoid enter"));
    project.cc(&[&strict[..], &["-c", "out.c"]].concat());
}
