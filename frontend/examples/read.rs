//! Runs the front end alone and prints what it could not read.
//!
//!     cargo run --release -p lock2race-frontend --example read -- build/compile_commands.json

use lock2race_frontend::{Database, Error, LoadOptions, Overrides, Project};
use std::path::PathBuf;
use std::time::Instant;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let pool = rayon::ThreadPoolBuilder::new().stack_size(1 << 30).build()?;
    Ok(pool.install(read).map_err(|error| error.to_string())?)
}

fn read() -> Result<(), Error> {
    let paths: Vec<PathBuf> = std::env::args_os().skip(1).map(PathBuf::from).collect();
    let database = match &paths[..] {
        [path] if path.ends_with("compile_commands.json") => {
            Database::read(path, &Overrides::default())?
        }
        files => Database::from_files(files, &Overrides::default())?,
    };
    let cache = std::env::var_os("LOCK2RACE_CACHE_DIR").map(PathBuf::from);
    let start = Instant::now();
    let project =
        Project::load(&database, &LoadOptions { cache: cache.as_deref(), progress: None })?;
    let (reading, start) = (start.elapsed(), Instant::now());
    let (mut units, mut functions) = (Vec::new(), 0);
    for linked in project.programs() {
        let program = linked?.program;
        units.push(program.units.len());
        functions += program.functions.iter().filter(|function| function.body.is_some()).count();
        for entry in &program.unanalysed {
            println!(
                "{}:{}: {}",
                program.files[entry.location.file], entry.location.line, entry.reason
            );
        }
    }
    let linking = start.elapsed();
    eprintln!(
        "units {units:?}, {functions} functions; reading {reading:.2?}, linking {linking:.2?}"
    );
    Ok(())
}
