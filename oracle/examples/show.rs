//! Prints the program for a seed: `cargo run -p lock2race-oracle --example show SEED`.
//! It reads `SHAPES` as `long_run` does.

#[path = "shared/shapes.rs"]
mod shapes;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let seed = std::env::args().nth(1).ok_or("give a seed")?.parse()?;
    let (program, outcome) = lock2race_oracle::generate_with(seed, &shapes::chosen()?);
    print!("// {outcome:?}\n{}", program.source());
    Ok(())
}
