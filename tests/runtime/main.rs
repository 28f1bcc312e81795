//! `confirm`, `audit` and `avoid`, whose tests run C programs with threads.

#![cfg(target_os = "linux")]

mod audit;
mod avoid;
#[path = "../common/mod.rs"]
mod common;
mod confirm;
mod delayed;
mod generated;
mod harness;

use std::sync::Mutex;

/// The programs mostly sleep, so more of them can run than there are cores.
const WORKERS: usize = 8;

/// The results of `work`, in any order.
fn in_parallel<T: Send, R: Send>(items: Vec<T>, work: impl Fn(T) -> R + Sync) -> Vec<R> {
    let items = Mutex::new(items);
    let next = || items.lock().unwrap().pop();
    std::thread::scope(|scope| {
        let worker = || std::iter::from_fn(next).map(&work).collect::<Vec<_>>();
        let workers: Vec<_> = (0..WORKERS).map(|_| scope.spawn(worker)).collect();
        workers.into_iter().flat_map(|worker| worker.join().unwrap()).collect()
    })
}

/// A project with a program of `tests/runtime/programs`, or with a case, as `in.c`.
fn project(name: &str) -> common::Project {
    let project = common::Project::new();
    let folder = if name.contains('/') { "cases" } else { "runtime/programs" };
    project.copy(&format!("tests/{folder}/{name}.c"), "in.c");
    project
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no {part:?} in:\n{text}");
    }
}
