//! Prints the program for a seed: `cargo run -p lock2race-oracle --example show SEED`.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let seed = std::env::args().nth(1).ok_or("give a seed")?.parse()?;
    let (program, outcome) = lock2race_oracle::generate(seed);
    print!("// {outcome:?}\n{}", program.source());
    Ok(())
}
