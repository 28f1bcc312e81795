//! What `check` finds in small programs, and what it proves.

#[path = "../common/mod.rs"]
mod common;
mod holes;
mod models;
mod reasons;
mod twins;
