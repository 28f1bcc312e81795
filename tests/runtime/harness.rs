//! What `confirm` and `audit` share.

use crate::common::{Project, Run};
use crate::project;
use lock2race_runtime_stubs as stubs;
use std::os::unix::fs::PermissionsExt;

/// Adds a compiler that names `target`, and whose programs start here only if `they_run`.
fn add_compiler(project: &Project, target: &str, they_run: bool) -> String {
    let spoil = if they_run { "" } else { "printf '\\177ELF\\0' >\"$last\"" };
    let script = format!(
        "#!/bin/sh
         for last; do :; done
         case \" $* \" in
         *' -dumpmachine '*) echo {target} ;;
         *' -c '* | *' -E '*) exec cc \"$@\" ;;
         *) cc \"$@\" || exit; {spoil}
         esac\n"
    );
    let path = project.path(target);
    project.write(target, script);
    std::fs::set_permissions(&path, std::fs::Permissions::from_mode(0o755)).unwrap();
    format!("--cc={}", path.display())
}

#[test]
fn a_cross_compiler_is_named_as_the_cause() {
    let project = project("on_request");
    let foreign = add_compiler(&project, "m68k-linux-gnu", false);
    let bare = add_compiler(&project, "arm-none-eabi", false);
    for command in ["confirm", "audit"] {
        let run = |more: &[&str]| project.run(&[&[command, "in.c"], more].concat());
        run(&[&foreign]).refuses(&["builds for m68k-linux-gnu", "does not run", "emulator"]);
        run(&[&foreign, "--run", "{}"]).refuses(&["never started", "built for m68k-linux-gnu"]);
        run(&[&bare, "--run", "{}"]).refuses(&["builds for arm-none-eabi", "needs Linux"]);
    }
}

#[test]
fn another_target_that_this_machine_runs_is_accepted() {
    let project = project("on_request");
    let compiler = add_compiler(&project, "i686-linux-gnu", true);
    project.run(&["audit", "in.c", &compiler]).exits(0);
}

fn assert_compiles_quietly(compiler: &str) {
    for parts in [
        [stubs::CONFIRM_DECLARATIONS, stubs::CONFIRM_DEFINITIONS],
        [stubs::AUDIT_DECLARATIONS, stubs::AUDIT_DEFINITIONS],
    ] {
        let project = Project::with(&[("all.c", &parts.concat())]);
        let flags = ["-pthread", "-D_GNU_SOURCE", "-O2", "-Wall", "-Wextra", "-Werror"];
        let run = Run::of(project.command(compiler).args(flags).args(["-c", "all.c"]));
        assert_eq!(run.exits(0).stderr, "");
    }
}

#[test]
fn the_run_times_compile_without_a_warning() {
    assert_compiles_quietly("cc");
}

#[test]
#[ignore = "needs clang"]
fn the_run_times_compile_with_clang() {
    assert_compiles_quietly("clang");
}
