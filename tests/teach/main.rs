//! `teach`, its lessons and its page, and the other commands on `.lk` files.

mod commands;
#[path = "../common/mod.rs"]
mod common;
mod lessons;
mod page;

use common::{Project, repository};

fn lesson(name: &str) -> String {
    repository("examples/lessons").join(name).display().to_string()
}

/// What `teach` prints, with its lines joined so that wrapping does not matter.
fn teach(arguments: &[&str]) -> String {
    let run = Project::new().run(&[&["teach"], arguments].concat()).exits(0);
    Vec::from_iter(run.stdout.split_whitespace()).join(" ")
}
