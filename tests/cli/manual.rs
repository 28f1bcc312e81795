//! What the tool says about itself: help, completions, the man page and the README.

use crate::common::{BINARY, Project, Run, repository};
use crate::programs::*;

const COMMANDS: [&str; 11] = [
    "check",
    "races",
    "map",
    "confirm",
    "audit",
    "avoid",
    "teach",
    "extract",
    "order",
    "completions",
    "man",
];

#[test]
fn every_command_has_examples_and_a_section_in_the_man_page() {
    let project = Project::new();
    assert_has(&project.run(&["--help"]).exits(0).stdout, &["Examples:", "Exit codes:"]);
    let page = project.run(&["man"]).exits(0).stdout;
    for command in COMMANDS {
        let help = project.run(&[command, "--help"]).exits(0).stdout;
        assert_has(&help, &["Examples:", &format!("  lock2race {command}")]);
        assert_has(&page, &[&format!(".SH \"LOCK2RACE {}\"", command.to_uppercase())]);
    }
}

#[test]
#[ignore = "needs mandoc"]
fn the_man_page_is_well_formed() {
    let project = Project::new();
    project.write("lock2race.1", project.run(&["man"]).exits(0).stdout);
    Run::of(project.command("mandoc").args(["-Tlint", "-Werror", "lock2race.1"])).exits(0);
    let text = Run::of(project.command("mandoc").args(["-Thtml", "lock2race.1"]));
    assert_has(&text.exits(0).stdout, &["--write-baseline", "Exit codes:"]);
}

#[test]
#[ignore = "needs bash, zsh and fish"]
fn completions_work_in_their_shells() {
    let project = Project::new();
    let in_shell = |shell, script| {
        project.write("script", project.run(&["completions", shell]).exits(0).stdout);
        Run::of(project.command(shell).args(["-c", script]).env("HOME", project.root()))
            .exits(0)
            .stdout
    };
    let bash = "source ./script; COMP_WORDS=(lock2race check --write); COMP_CWORD=2; \
                _lock2race lock2race --write check; echo ${COMPREPLY[@]}";
    assert_eq!(in_shell("bash", bash), "--write-baseline\n");
    let fish = "source ./script; complete -C 'lock2race check --format sa'";
    assert!(in_shell("fish", fish).starts_with("sarif"));
    let zsh = "autoload compinit; compinit -uD; source ./script; echo $_comps[lock2race]";
    assert_eq!(in_shell("zsh", zsh), "_lock2race\n");
}

#[test]
fn the_readme_shows_what_the_tool_prints() {
    let mut command = Project::new().command(BINARY);
    command.current_dir(repository("")).args(["check", "examples/cache.c", "--no-cache"]);
    let readme = std::fs::read_to_string(repository("README.md")).unwrap();
    assert_has(&readme, &[&Run::of(&mut command).exits(1).stdout]);
    let fixed = repository("examples/cache_fixed.c");
    assert_eq!(Project::new().check(&[fixed.to_str().unwrap()])["verdict"], "free");
}

#[test]
fn the_manual_links_only_to_files_that_exist() {
    let pages = std::fs::read_dir(repository("docs")).unwrap().map(|entry| entry.unwrap().path());
    let mut broken = Vec::new();
    for page in pages.filter(|page| page.is_file()).chain([repository("README.md")]) {
        let text = String::from_utf8_lossy(&std::fs::read(&page).unwrap()).into_owned();
        let prose: String = text.split('`').step_by(2).collect();
        let targets = prose.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next());
        let absent =
            |target: &&str| !target.contains("://") && !page.with_file_name(target).exists();
        broken.extend(targets.filter(absent).map(|target| format!("{page:?}: {target}")));
    }
    assert_eq!(broken, [""; 0]);
}
