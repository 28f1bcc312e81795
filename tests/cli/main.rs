//! The command line as its users meet it: reports, baselines, configuration and recipes.

mod bad_input;
mod baseline;
mod comments;
#[path = "../common/mod.rs"]
mod common;
mod config;
mod encodings;
mod extract;
mod formats;
mod manual;
mod programs;
mod recipes;
mod running;
