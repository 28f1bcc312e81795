//! The units that some roots need, as a linker takes them from an archive. Where several define a
//! symbol and the build does not say which is linked, each choice gives a closure of its own.

use super::grouping::Grouping;
use crate::unit::Strength;

/// One way to link some roots.
pub struct Closure {
    pub units: Vec<usize>,
    pub choices: Vec<Choice>,
}

/// A unit that is taken for a symbol, in the place of its rivals.
pub struct Choice {
    pub symbol: usize,
    pub rivals: Vec<usize>,
    pub taken: usize,
}

struct Linking<'a> {
    index: &'a Grouping,
    home: usize,
    included: Vec<bool>,
    strengths: Vec<Strength>,
    /// The units that show which of a file's several builds is meant.
    examples: Vec<usize>,
    closure: Closure,
}

impl Closure {
    /// Every way to link `roots`, one at a time.
    pub fn all(index: &Grouping, roots: &[usize]) -> impl Iterator<Item = Self> {
        let first = Self::new(index, roots, &[]);
        std::iter::successors(Some(first), move |last| {
            let open = last.choices.iter().rposition(|it| it.taken + 1 < it.rivals.len())?;
            let mut script: Vec<_> = last.choices[..=open].iter().map(|it| it.taken).collect();
            script[open] += 1;
            Some(Self::new(index, roots, &script))
        })
    }

    /// `script` has the first choices to make. A symbol with rivals waits, since the others often
    /// settle it.
    fn new(index: &Grouping, roots: &[usize], script: &[usize]) -> Self {
        let mut linking = Linking {
            index,
            home: roots[0],
            included: vec![false; index.units.len()],
            strengths: vec![Strength::Undefined; index.definitions.len()],
            examples: roots.iter().copied().filter(|&it| index.is_built_again(it)).collect(),
            closure: Self { units: Vec::new(), choices: Vec::new() },
        };
        let (mut plain, mut contested) = (Vec::new(), Vec::new());
        let mut pending = roots.to_vec();
        loop {
            for unit in pending.drain(..) {
                for symbol in linking.include(unit) {
                    match index.definitions[symbol].len() {
                        0 => {}
                        1 => plain.push(symbol),
                        _ => contested.push(symbol),
                    }
                }
            }
            let Some(symbol) = plain.pop().or_else(|| contested.pop()) else { break };
            pending.extend(linking.choose(symbol, script));
        }
        linking.closure.units.sort_unstable();
        linking.closure
    }
}

impl Linking<'_> {
    /// Gives the unit's symbols for which another may have a better definition.
    fn include(&mut self, unit: usize) -> Vec<usize> {
        if std::mem::replace(&mut self.included[unit], true) {
            return Vec::new();
        }
        self.closure.units.push(unit);
        let symbols = self.index.units[unit].symbols.iter();
        let open = symbols.filter_map(|&(symbol, strength)| {
            self.strengths[symbol] = self.strengths[symbol].max(strength);
            (self.strengths[symbol] != Strength::Strong).then_some(symbol)
        });
        open.collect()
    }

    fn choose(&mut self, symbol: usize, script: &[usize]) -> Option<usize> {
        let definitions = &self.index.definitions[symbol];
        let best =
            definitions.iter().map(|it| it.1).max().filter(|it| *it > self.strengths[symbol])?;
        let mut rivals: Vec<_> =
            definitions.iter().filter(|it| it.1 == best).map(|it| it.0).collect();
        self.narrow(&mut rivals);
        // Variables without initialisers are all one.
        if rivals.len() == 1 || best == Strength::Tentative {
            return Some(rivals[0]);
        }
        let taken = script.get(self.closure.choices.len()).copied().unwrap_or(0);
        let unit = rivals[taken];
        self.examples.push(unit);
        self.closure.choices.push(Choice { symbol, rivals, taken });
        Some(unit)
    }

    /// Leaves the rivals that can be linked here, the nearest first.
    fn narrow(&self, rivals: &mut Vec<usize>) {
        let (index, units) = (self.index, &self.index.units);
        let home = &units[self.home];
        let shares =
            |a: usize, b: usize| units[a].products.iter().any(|it| units[b].products.contains(it));
        let is_linked = |unit: usize| {
            let own = || units[unit].products.iter().map(|&it| &index.products[it].0);
            home.products.iter().any(|&it| own().any(|library| index.products[it].0.links(library)))
        };
        let is_of_another_program = |unit: usize| {
            let products = &units[unit].products;
            !products.is_empty() && products.iter().all(|&it| index.products[it].1)
        };
        let clashes = |unit: usize| {
            let mut symbols = units[unit].symbols.iter();
            symbols.any(|&(it, strength)| {
                strength == Strength::Strong && self.strengths[it] == strength
            })
        };
        prefer(rivals, |unit| shares(unit, self.home));
        prefer(rivals, is_linked);
        prefer(rivals, |unit| !is_of_another_program(unit));
        prefer(rivals, |unit| !clashes(unit));
        prefer(rivals, |unit| self.closure.units.iter().any(|&taken| shares(unit, taken)));
        if rivals.iter().all(|&unit| units[unit].path == units[rivals[0]].path) {
            prefer(rivals, |unit| {
                self.examples.iter().any(|&it| units[it].flags == units[unit].flags)
            });
        }
        rivals.sort_by_cached_key(|&unit| {
            let pairs = home.path.components().zip(units[unit].path.components());
            std::cmp::Reverse(pairs.take_while(|(a, b)| a == b).count())
        });
    }
}

/// Keeps the rivals that pass the test, unless none does.
fn prefer(rivals: &mut Vec<usize>, test: impl Fn(usize) -> bool) {
    if rivals.len() > 1 && rivals.iter().any(|&unit| test(unit)) {
        rivals.retain(|&unit| test(unit));
    }
}
