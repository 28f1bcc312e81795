//! Writes the benchmark's generated inputs: `cargo run -p lock2race-oracle --example stress FOLDER`.

use lock2race_oracle::{HARD_INPUTS, modular_program};
use std::fs;
use std::path::PathBuf;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = PathBuf::from(std::env::args_os().nth(1).ok_or("give a folder")?);
    fs::create_dir_all(&folder)?;
    for input in HARD_INPUTS {
        fs::write(folder.join(format!("{}_ok.c", input.name)), (input.source)(false))?;
        fs::write(folder.join(format!("{}_bad.c", input.name)), (input.source)(true))?;
    }
    fs::write(folder.join("small.c"), modular_program(300))?;
    fs::write(folder.join("large.c"), modular_program(3_000))?;
    Ok(())
}
