//! Which programs and libraries are made of a database.

use crate::common::{Project, Run, items};
use crate::{check_in, verdict_on};
use serde_json::{Value, json};

/// A project with the files of one of `inputs`.
fn project_of(folders: &[&str]) -> Project {
    let project = Project::new();
    for folder in folders.iter().map(|it| format!("tests/targets/inputs/{it}")) {
        for entry in crate::common::repository(&folder).read_dir().unwrap() {
            let name = entry.unwrap().file_name().into_string().unwrap();
            project.copy(&format!("{folder}/{name}"), &name);
        }
    }
    project
}

/// Each entry is a file, then what else its command has.
fn write_database(project: &Project, entries: &[&str]) {
    let entries = entries.iter().map(|entry| {
        json!({"directory": ".", "file": entry.split(' ').next(), "command": format!("cc {entry}")})
    });
    project.write("compile_commands.json", Value::from_iter(entries).to_string());
}

/// The verdict, then the kind and name of all that was checked.
fn outcome(report: &Value) -> String {
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    let checked =
        items(&report["programs"]).iter().map(|it| text(&it["kind"]) + " " + &text(&it["name"]));
    format!("{}: {}", text(&report["verdict"]), checked.collect::<Vec<_>>().join(", "))
}

const THREADED_DEMO: &str = "#include <pthread.h>
    void get(void), put(void);
    static void *run(void *p) { get(); return p; }
    int main(void) { pthread_t t; pthread_create(&t, 0, run, 0); pthread_join(t, 0); put(); }";

#[test]
fn each_choice_among_rival_definitions_is_covered() {
    assert_eq!(
        outcome(&check_in("tests/targets/inputs/rival_definitions", &["-p", "."])),
        "deadlock: program main.c with store_mock.c, program main.c with store_real.c, \
         library store_real.c"
    );
    let loose = ["main.c", "store_mock.c", "store_real.c"];
    assert_eq!(check_in("tests/targets/inputs/rival_definitions", &loose)["verdict"], "unknown");

    let project = project_of(&["rival_definitions"]);
    let main = project.read("main.c").replace("int main", "int entry");
    project.write("main.c", main);
    assert_eq!(project.check(&["-p", "."])["verdict"], "deadlock");
}

#[test]
fn too_many_choices_give_no_proof() {
    let project = Project::with(&[(
        "main.c",
        "void a(), b(), c(), d(); int main(void) { a(); b(); c(); d(); }",
    )]);
    let mut entries = vec!["main.c -c".to_owned()];
    for (function, number) in ["a", "b", "c", "d"].into_iter().flat_map(|it| [(it, 1), (it, 2)]) {
        project.write(&format!("{function}{number}.c"), format!("void {function}(void) {{}}"));
        entries.push(format!("{function}{number}.c -c"));
    }
    write_database(&project, &entries.iter().map(String::as_str).collect::<Vec<_>>());
    let report = project.run(&["check", "-p", "."]).exits(3).stdout;
    assert!(report.contains("`a` is defined in a1.c and in a2.c"), "{report}");
}

#[test]
fn the_names_of_outputs_settle_rivals() {
    let project = project_of(&["rival_definitions"]);
    for (own, other) in [
        ("-c -o CMakeFiles/app.dir/#.o", "-c -o CMakeFiles/other.dir/#.o"),
        ("-c -o app.p/#.o", "-c -o other.p/#.o"),
        ("-o app", "-o other"),
    ] {
        for (linked, left, verdict) in [("mock", "real", "free"), ("real", "mock", "deadlock")] {
            let entry = |file: &str, flags: &str| format!("{file} {}", flags.replace('#', file));
            let [linked, left] = [linked, left].map(|it| format!("store_{it}.c"));
            write_database(
                &project,
                &[&entry("main.c", own), &entry(&linked, own), &entry(&left, other)],
            );
            let expected = format!("{verdict}: program main.c");
            assert_eq!(outcome(&project.check(&["-p", ".", "--program", "main.c"])), expected);
            for (shard, name) in [("1/2", "1.l2r"), ("2/2", "2.l2r")] {
                project.run(&["extract", "-p", ".", "--shard", shard, "-o", name]).exits(0);
            }
            assert_eq!(
                outcome(&project.check(&["1.l2r", "2.l2r", "--program", "main.c"])),
                expected
            );
        }
    }
}

#[test]
#[ignore = "needs cmake and ninja"]
fn link_commands_settle_rivals_and_show_libraries() {
    for generator in ["Unix Makefiles", "Ninja"] {
        for (linked, verdict) in [("mock", "free"), ("real", "deadlock")] {
            let project = project_of(&["rival_definitions", "library_with_demo"]);
            project.write("demo.c", THREADED_DEMO);
            let script = format!(
                "cmake_minimum_required(VERSION 3.13)\nproject(p C)\nadd_executable(app main.c)
                 add_library(mock STATIC store_mock.c)\nadd_library(real SHARED store_real.c)
                 target_link_libraries(app {linked})
                 add_library(pair STATIC lib.c)\nadd_executable(demo demo.c)\ntarget_link_libraries(demo pair)"
            );
            project.write("CMakeLists.txt", script);
            let flags = ["-B", "build", "-G", generator, "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON"];
            Run::of(project.command("cmake").args(flags)).exits(0);
            let report = project.check(&["-p", "build", "--program", "main.c"]);
            assert_eq!(outcome(&report), format!("{verdict}: program main.c"), "{generator}");
            let all = project.check(&["-p", "build"]);
            assert!(
                items(&all["findings"]).iter().any(|it| it["locks"] == json!(["a", "b"])),
                "{all}"
            );
        }
    }
}

#[test]
fn a_library_is_checked_beside_its_demo() {
    let project = project_of(&["library_with_demo"]);
    assert_eq!(outcome(&project.check(&["-p", "."])), "deadlock: program demo.c, library lib.c");
    let human = project.run(&["check", "-p", "."]).exits(1).stdout;
    assert!(human.contains("checked: 1 library: lib.c (1 file)"), "{human}");

    project.write("demo.c", THREADED_DEMO);
    assert_eq!(outcome(&project.check(&["-p", "."])), "free: program demo.c");
    for input in [&["-p", "."], &["demo.c", "lib.c"]] {
        assert_eq!(
            project.check(&[&input[..], &["--library", "l*.c"]].concat())["verdict"],
            "deadlock"
        );
    }
    for (flags, name) in [
        ("-o libpair.so.1.p/lib.c.o", "libpair.so.1"),
        ("-o .libs/libpair_la-lib.o", "libpair"),
        ("-Dpair_EXPORTS -o CMakeFiles/pair.dir/lib.c.o", "pair"),
    ] {
        write_database(&project, &["demo.c -c", &format!("lib.c -c {flags}")]);
        assert_eq!(
            outcome(&project.check(&["-p", "."])),
            format!("deadlock: program demo.c, library {name}")
        );
    }
}

#[test]
fn the_user_may_choose_programs_and_libraries() {
    let project = project_of(&["library_with_demo"]);
    project.write("tests/threaded.c", THREADED_DEMO);
    write_database(&project, &["demo.c -c", "lib.c -c", "tests/threaded.c -c"]);
    let chosen = |arguments: &[&str]| outcome(&project.check(&[&["-p", "."], arguments].concat()));
    assert_eq!(chosen(&["--program", "demo.c"]), "free: program demo.c");
    assert_eq!(chosen(&["--program", "threaded.c"]), "free: program tests/threaded.c");
    project.run(&["check", "-p", ".", "--program", "dem.c"]).refuses(&["dem.c", "mean `demo.c`"]);
    project
        .run(&["check", "-p", ".", "--library", "none/*"])
        .refuses(&["`none/*` matches no file"]);

    project.write("lock2race.toml", "programs = ['tests/threaded.c']\nlibraries = ['lib.c']");
    assert_eq!(chosen(&[]), "deadlock: program tests/threaded.c, library lib.c");
    assert_eq!(chosen(&["--program", "demo.c"]), "deadlock: program demo.c, library lib.c");
}

#[test]
fn a_call_into_another_language_gives_no_proof_until_it_is_trusted() {
    assert_eq!(verdict_on("-p mixed_languages"), "unknown");
    let project = project_of(&["mixed_languages"]);
    let report = project.run(&["check", "-p", "."]).exits(3).stdout;
    assert!(report.contains("a.c:16: `cxx_part` may be defined in b.cpp"), "{report}");
    for config in ["trust = ['*.cpp']", "functions.cxx_part.kind = 'ignore'"] {
        project.write("lock2race.toml", config);
        assert_eq!(project.check(&["-p", "."])["verdict"], "free");
    }
    project.write("b.cpp", "int unrelated() { return 0; }");
    assert_eq!(project.check(&["-p", ".", "--no-config"])["verdict"], "free");
}

#[test]
fn libraries_are_checked_together() {
    let nest = |name: &str, first: &str, second: &str| {
        format!(
            "#include <pthread.h>\npthread_mutex_t a, b;
             void {name}(void) {{ pthread_mutex_lock(&{first}); pthread_mutex_lock(&{second});
                 pthread_mutex_unlock(&a); pthread_mutex_unlock(&b); }}"
        )
    };
    let project = Project::with(&[("x.c", &nest("x", "a", "b")), ("y.c", &nest("y", "b", "a"))]);
    write_database(&project, &["x.c -c -o libx.so.p/x.o", "y.c -c -o liby.so.p/y.o"]);
    assert_eq!(outcome(&project.check(&["-p", "."])), "deadlock: library .");
}
