//! Unusable input gets exit code 2 and the cause, and damages nothing.

use crate::common::{BINARY, Project};
use crate::programs::*;
use serde_json::json;

#[test]
fn unusable_input_names_its_cause() {
    let project = example();
    project.write("header.c", "\n#include \"absent.h\"\n");
    project.write("binary.c", &std::fs::read(BINARY).unwrap()[..4096]);
    project.write("broken/compile_commands.json", "[\n{\"directory\": ");
    project.write("empty/compile_commands.json", "[]");
    for (arguments, words) in [
        (&["absent.c"][..], &["absent.c", "No such file"][..]),
        (&["header.c"], &["header.c:2", "absent.h"]),
        (&["binary.c"], &["binary.c", "binary file"]),
        (&["broken"], &["broken", "use -p"]),
        (&["-p", "broken"], &["compile_commands.json", "line 2"]),
        (&["-p", "empty"], &["no C file"]),
        (&["-p", "."], &["compile_commands.json", "No such file"]),
        (&["cache.c", "--cc", "no-such-cc"], &["no-such-cc", "--cc"]),
        (&["cache.c", "--entry", "lokup"], &["`lokup`", "mean `lookup`"]),
        (&["cache.c", "--jobs", "0"], &["--jobs"]),
        (&["cache.c", "--config", "absent.toml"], &["absent.toml"]),
        (&["cache.c", "--output", "absent/report"], &["no folder absent"]),
        (&["cache.c", "--output", "empty"], &["empty", "folder"]),
        (&["cache.c", "--output", "x", "--write-baseline", "./x"], &["both name x"]),
    ] {
        project.run(&[&["check"], arguments].concat()).refuses(words);
    }
    project.run(&["chek", "cache.c"]).refuses(&["no command `chek`; did you mean `check`?"]);
    project.run(&["cache.c"]).refuses(&["--output", "`lock2race check cache.c`"]);
    project.run(&["-Iinclude", "check", "cache.c"]).refuses(&["must come after 'check'"]);
}

#[test]
fn no_input_is_overwritten() {
    let project = example();
    project.write("lock2race.toml", "version = 1\n");
    project.run(&["check", "cache.c", "--write-baseline", "old.json"]).exits(0);
    std::os::unix::fs::symlink("cache.c", project.path("link")).unwrap();
    for target in ["cache.c", "link", "lock2race.toml", "old.json"] {
        let before = project.read(target);
        let run = project.run(&["check", "cache.c", "--baseline", "old.json", "--output", target]);
        run.refuses(&["would overwrite"]);
        assert_eq!(project.read(target), before);
    }
    project.write("a.c", "int a;");
    project.run(&["check", "--write-baseline", "a.c", "cache.c"]).refuses(&["overwrite C source"]);
    project.run(&["check", "cache.c", "--write-baseline", "link"]).refuses(&["would overwrite"]);
}

#[test]
fn a_failed_run_writes_neither_report_nor_baseline() {
    let project = example();
    project.write("report", "old");
    let run = project.run(&["check", "cache.c", "-o", "report", "--write-baseline", "absent/b"]);
    run.refuses(&["absent/b"]);
    assert_eq!(project.read("report"), "old");
    assert_eq!(std::fs::read_dir(project.root()).unwrap().count(), 2);
}

#[test]
fn an_unreadable_function_is_named_and_the_rest_is_analysed() {
    let broken = "void broken(void) { if ( ; }\nint main(void) { broken();";
    let with_broken = |functions: &[&str]| {
        Project::with(&[("in.c", &threads(functions).replace("int main(void) {", broken))])
    };
    let run = with_broken(&INVERSION[..1]).run(&["check", "in.c"]).exits(3);
    assert_has(&run.stdout, &["unanalysed: in.c:6", "broken", "unknown: "]);

    let project = with_broken(&INVERSION);
    assert_eq!(each(&project.check(&["in.c"])["findings"], "locks"), json!([["a", "b"]]));
    assert_eq!(project.check(&["in.c", "--write-baseline", "old.json"])["verdict"], "unknown");
}
