//! Which units form which program. A compilation database does not say, so each `main` takes the
//! units that define what it needs, as a linker takes them from an archive.

use crate::unit::{Strength, Unit};
use rustc_hash::{FxHashMap, FxHashSet};
use std::cmp::Reverse;
use std::path::PathBuf;

/// The units' symbols, numbered.
struct Index<'a> {
    paths: Vec<PathBuf>,
    flags: Vec<FxHashSet<&'a String>>,
    symbols: Vec<Vec<(usize, Strength)>>,
    /// For each symbol, the units without a `main` that define it.
    definitions: Vec<Vec<(usize, Strength)>>,
}

/// The indices of each program's units. Loose files with at most one `main` are one program.
pub fn programs(units: &[Unit], loose: bool) -> Vec<Vec<usize>> {
    let mains: Vec<usize> = (0..units.len()).filter(|&unit| units[unit].defines_main()).collect();
    if mains.is_empty() || loose && mains.len() == 1 {
        return vec![(0..units.len()).collect()];
    }
    let index = Index::new(units, &mains);
    let mut programs: Vec<_> = mains.iter().map(|&main| index.closure(vec![main])).collect();
    let unreached = |programs: &[Vec<usize>]| {
        let mut reached = vec![false; units.len()];
        programs.iter().flatten().for_each(|&unit| reached[unit] = true);
        (0..units.len()).filter(move |&unit| !reached[unit])
    };

    // Constructors run in whichever program has them, and that could be any.
    let starting: Vec<usize> = unreached(&programs).filter(|&it| units[it].self_starting).collect();
    if !starting.is_empty() {
        for (program, &main) in programs.iter_mut().zip(&mains) {
            *program = index.closure([&[main][..], program, &starting].concat());
        }
    }
    let exports =
        |&unit: &usize| units[unit].symbols.iter().any(|it| it.strength != Strength::Undefined);
    let (library, idle): (Vec<_>, Vec<_>) = unreached(&programs).partition(exports);
    let whole = if library.is_empty() { Vec::new() } else { index.closure(library.clone()) };
    if whole.iter().any(|&unit| units[unit].has_code) {
        programs.push(whole);
    } else {
        programs[0].extend(library);
    }
    programs[0].extend(idle);
    programs.iter_mut().for_each(|program| program.sort_unstable());
    programs
}

impl<'a> Index<'a> {
    fn new(units: &'a [Unit], mains: &[usize]) -> Self {
        let (mut numbers, mut definitions, mut symbols) =
            (FxHashMap::default(), Vec::new(), Vec::new());
        for (index, unit) in units.iter().enumerate() {
            let has_main = mains.binary_search(&index).is_ok();
            let numbered = unit.symbols.iter().map(|symbol| {
                let number = *numbers.entry(&symbol.name).or_insert_with(|| {
                    definitions.push(Vec::new());
                    definitions.len() - 1
                });
                if symbol.strength != Strength::Undefined && !has_main {
                    definitions[number].push((index, symbol.strength));
                }
                (number, symbol.strength)
            });
            symbols.push(numbered.collect());
        }
        let paths = units.iter().map(|unit| unit.command.path()).collect();
        let flags = units.iter().map(|unit| unit.command.flags.iter().collect()).collect();
        Self { paths, flags, symbols, definitions }
    }

    /// `roots` and all they need. Among rival definitions the strongest wins, then the nearest
    /// to the first root, then the one compiled most like it, as a file that is built for release
    /// and for debugging is. A symbol with rivals waits, since the others often settle it.
    fn closure(&self, roots: Vec<usize>) -> Vec<usize> {
        let (home, home_flags) = (&self.paths[roots[0]], &self.flags[roots[0]]);
        let mut included = vec![false; self.symbols.len()];
        let mut strengths = vec![Strength::Undefined; self.definitions.len()];
        let (mut pending, mut members) = (roots, Vec::new());
        let (mut plain, mut contested) = (Vec::new(), Vec::new());
        loop {
            while let Some(unit) = pending.pop() {
                if std::mem::replace(&mut included[unit], true) {
                    continue;
                }
                members.push(unit);
                for &(symbol, strength) in &self.symbols[unit] {
                    strengths[symbol] = strengths[symbol].max(strength);
                    match self.definitions[symbol].len() {
                        _ if strengths[symbol] == Strength::Strong => {}
                        0 => {}
                        1 => plain.push(symbol),
                        _ => contested.push(symbol),
                    }
                }
            }
            let Some(symbol) = plain.pop().or_else(|| contested.pop()) else { return members };
            let nearness = |unit: usize| {
                let pairs = home.components().zip(self.paths[unit].components());
                let other_flags = home_flags.symmetric_difference(&self.flags[unit]).count();
                (pairs.take_while(|(a, b)| a == b).count(), Reverse(other_flags))
            };
            let better = self.definitions[symbol].iter().filter(|it| it.1 > strengths[symbol]);
            let best =
                better.max_by_key(|&&(unit, strength)| (strength, nearness(unit), Reverse(unit)));
            pending.extend(best.map(|&(unit, _)| unit));
        }
    }
}
