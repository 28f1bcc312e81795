//! The recipes in ci/recipes: green with a baseline, red on the next deadlock.

use crate::common::{BINARY, Project, Run, repository};
use crate::programs::*;
use std::path::Path;

const MAKEFILE: &str = "app: in.c\n\t$(CC) -pthread -c in.c\n";

/// Runs `script` with lock2race on the PATH.
fn shell(project: &Project, script: &str) -> Run {
    let folder = Path::new(BINARY).parent().unwrap().display();
    let path = format!("{folder}:{}", std::env::var("PATH").unwrap());
    Run::of(project.command("bash").args(["-ec", script]).env("PATH", path))
}

/// Gives what the red job printed.
fn green_then_red(project: &Project, job: &str) -> String {
    shell(project, job).exits(0);
    project.write("in.c", threads(&[INVERSION[0], INVERSION[1], "x: both(c, d)", "y: both(d, c)"]));
    let red = shell(project, job);
    assert_ne!(red.code, Some(0));
    assert_has(&red.stdout, &["`c` and `d` are taken in opposite orders"]);
    red.stdout
}

/// The commands of a hosted job, apart from those that install tools.
fn hosted_commands(recipe: &str) -> Vec<String> {
    let text = std::fs::read_to_string(repository(recipe)).unwrap();
    let lines = text.lines().map(|line| line.trim_start_matches([' ', '-']));
    let runs_here =
        |line: &&str| ["bear ", "lock2race ", "jq "].iter().any(|p| line.starts_with(p));
    lines.filter(runs_here).map(str::to_owned).collect()
}

fn hosted_project() -> Project {
    let project = project(&INVERSION);
    project.write("Makefile", MAKEFILE);
    project.run(&["check", "in.c", "--write-baseline", "lock2race-baseline.json"]).exits(0);
    project
}

#[test]
#[ignore = "needs Bear, Make and jq"]
fn github_actions() {
    let project = hosted_project();
    let commands = hosted_commands("ci/recipes/github-actions.yml");
    assert_has(&green_then_red(&project, &commands.join("\n")), &["::error file=in.c,line=8,"]);
    // The step that writes the reports also runs after a red check.
    shell(&project, &commands[2..].join("\n")).exits(0);
    assert_eq!(project.read("deadlocks.sarif").matches("\"ruleId\"").count(), 1);
}

#[test]
#[ignore = "needs Bear and Make"]
fn gitlab_ci() {
    let project = hosted_project();
    green_then_red(&project, &hosted_commands("ci/recipes/gitlab-ci.yml").join("\n"));
    assert_has(&project.read("deadlocks.html"), &["<title>lock2race: deadlock</title>"]);
}

#[test]
#[ignore = "needs Make"]
fn make() {
    let project = project(&INVERSION);
    project.copy("ci/recipes/lock2race.mk", "lock2race.mk");
    let settings = "CFLAGS = -O2 -Wall\nLOCK2RACE_SOURCES = in.c\ninclude lock2race.mk\n";
    project.write("Makefile", format!("{MAKEFILE}{settings}"));
    shell(&project, "make deadlocks-baseline").exits(0);
    green_then_red(&project, "make deadlocks");
}

#[test]
#[ignore = "needs CMake and Make"]
fn cmake() {
    let project = project(&INVERSION);
    project.copy("ci/recipes/Lock2race.cmake", "Lock2race.cmake");
    let lists = "cmake_minimum_required(VERSION 3.16)\nproject(app C)\n\
                 include(Lock2race.cmake)\nadd_executable(app in.c)\n";
    project.write("CMakeLists.txt", lists);
    shell(&project, "cmake -B build; cmake --build build --target deadlocks-baseline").exits(0);
    green_then_red(&project, "cmake --build build --target deadlocks");
}
