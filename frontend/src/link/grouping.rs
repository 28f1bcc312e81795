//! Which units form which program or library.

use super::closure::{Choice, Closure};
use crate::input::{Product, paths};
use crate::unit::{Strength, Unit};
use crate::{Build, CompileCommand};
use lock2race_ir::{Location, Program, Topic, Unanalysed};
use rustc_hash::{FxHashMap, FxHashSet};
use std::path::{Path, PathBuf};

/// How many ways of choosing among rival definitions are checked for one program or library.
const MAX_VARIANTS: usize = 8;

/// The units of one program or library.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Group {
    pub(crate) units: Vec<usize>,
    main: Option<PathBuf>,
    /// `None` for loose files that are all one.
    title: Option<String>,
    /// Why the group may not be what is linked, each with one of its units.
    doubts: Vec<(usize, String)>,
}

impl Group {
    /// The absolute path of the file that defines `main`; `None` for a library.
    pub fn main_file(&self) -> Option<&Path> {
        self.main.as_deref()
    }

    /// What a report calls it; `None` for loose files that are all one.
    pub fn title(&self) -> Option<&str> {
        self.title.as_deref()
    }

    /// Whether the two have the same units.
    pub fn is_like(&self, other: &Self) -> bool {
        self.units == other.units
    }

    pub(crate) fn describe(&self, program: &mut Program) {
        program.types.records.extend(self.title.as_ref().map(|title| Topic::Title.note(title)));
        for (unit, reason) in &self.doubts {
            let file = program.units.raw[self.units.partition_point(|it| it < unit)];
            let location = Location { file, line: 0, column: 0 };
            program.unanalysed.push(Unanalysed { location, reason: reason.clone() });
        }
    }
}

/// The units' symbols, numbered, and what the build makes of the units.
pub struct Grouping {
    pub(super) units: Vec<Member>,
    /// For each symbol, the units without a `main` that define it.
    pub(super) definitions: Vec<Vec<(usize, Strength)>>,
    /// Each with whether it has a `main`.
    pub(super) products: Vec<(Product, bool)>,
    names: Vec<Box<str>>,
    home: PathBuf,
}

pub(super) struct Member {
    pub path: PathBuf,
    pub flags: Vec<String>,
    pub symbols: Vec<(usize, Strength)>,
    pub products: Vec<usize>,
}

impl Grouping {
    pub fn new(
        units: &[Unit],
        build: &Build,
        unit_of: impl Fn(&CompileCommand) -> Option<usize>,
        home: &Path,
    ) -> Self {
        let (mut numbers, mut names, mut definitions) = (FxHashMap::default(), vec![], vec![]);
        let members = units.iter().enumerate().map(|(index, unit)| {
            let has_main = unit.defines_main();
            let symbols = unit.symbols.iter().map(|symbol| {
                let number = *numbers.entry(&symbol.name).or_insert_with(|| {
                    names.push(symbol.name.clone());
                    definitions.push(Vec::new());
                    definitions.len() - 1
                });
                if symbol.strength != Strength::Undefined && !has_main {
                    definitions[number].push((index, symbol.strength));
                }
                (number, symbol.strength)
            });
            let (path, flags) = (unit.command.path(), unit.command.flags.clone());
            Member { path, flags, symbols: symbols.collect(), products: Vec::new() }
        });
        let mut members: Vec<Member> = members.collect();
        let keys: Vec<_> = build.products.keys().collect();
        let mut products: Vec<_> = build.products.values().map(|it| (it.clone(), false)).collect();
        for (command, key) in &build.parts {
            if let (Some(unit), Ok(product)) = (unit_of(command), keys.binary_search(&key))
                && !members[unit].products.contains(&product)
            {
                members[unit].products.push(product);
                products[product].1 |= units[unit].defines_main();
            }
        }
        Self { units: members, definitions, products, names, home: home.to_owned() }
    }

    /// Each `main` with what it needs, and a library of the build's libraries and the rest. Loose
    /// files with at most one `main` are one program.
    pub fn groups(&self, units: &[Unit], loose: bool) -> Vec<Group> {
        let all = || 0..units.len();
        let mains: Vec<usize> = all().filter(|&unit| units[unit].defines_main()).collect();
        if loose && mains.len() <= 1 {
            let main = mains.first().map(|&unit| self.units[unit].path.clone());
            let (units, title) = (all().collect::<Vec<_>>(), None);
            return vec![Group { doubts: self.ambiguities(&units), units, main, title }];
        }
        let programs = |starting: &[usize]| -> Vec<Group> {
            mains.iter().flat_map(|&main| self.programs(units, main, starting)).collect()
        };
        let unreached = |groups: &[Group]| {
            let reached: FxHashSet<usize> = groups.iter().flat_map(|it| it.units.clone()).collect();
            all().filter(move |unit| !reached.contains(unit))
        };
        let mut groups = programs(&[]);
        // Constructors run in whichever program has them, and that could be any.
        let starting: Vec<_> = unreached(&groups).filter(|&it| units[it].self_starting).collect();
        if !starting.is_empty() {
            groups = programs(&starting);
        }
        let exports = |&unit: &usize| {
            mains.is_empty()
                || units[unit].symbols.iter().any(|it| it.strength != Strength::Undefined)
        };
        let (rest, mut idle): (Vec<_>, Vec<_>) = unreached(&groups).partition(exports);
        // A client may use several libraries at once, so they are checked together.
        let is_shared = |unit: &usize| {
            !units[*unit].defines_main() && self.libraries_with(*unit).next().is_some()
        };
        let libraries = self.libraries(
            all().filter(|it| is_shared(it) || rest.binary_search(it).is_ok()).collect(),
        );
        let has_code = |group: &Group| group.units.iter().any(|&unit| units[unit].has_code);
        match groups.is_empty() || libraries.iter().any(has_code) {
            true => groups.extend(libraries),
            false => idle.extend(rest),
        }
        if let Some(first) = groups.first_mut() {
            first.units.extend(idle);
            first.units.sort_unstable();
            first.units.dedup();
        }
        groups
    }

    /// The names of the build's libraries that a unit is compiled for.
    fn libraries_with(&self, unit: usize) -> impl Iterator<Item = &str> {
        let products = self.units[unit].products.iter().map(|&it| &self.products[it]);
        products.filter(|(it, has_main)| it.is_library && !has_main).map(|it| &*it.0.name)
    }

    fn programs(&self, units: &[Unit], main: usize, starting: &[usize]) -> Vec<Group> {
        let own = &self.units[main].products;
        let is_own = |unit: &usize| self.units[*unit].products.iter().any(|it| own.contains(it));
        // The build links these whether or not anything refers to them.
        let parts = (0..units.len())
            .filter(|unit| own.len() == 1 && is_own(unit) && !units[*unit].defines_main());
        let is_of_another = |unit: &usize| {
            let products = &self.units[*unit].products;
            !is_own(unit) && !products.is_empty() && products.iter().all(|&it| self.products[it].1)
        };
        let starting = starting.iter().copied().filter(|unit| !is_of_another(unit));
        let roots: Vec<usize> = [main].into_iter().chain(parts).chain(starting).collect();
        let mut groups = self.variants(&roots, &self.name_of(main));
        groups.iter_mut().for_each(|group| group.main = Some(self.units[main].path.clone()));
        groups
    }

    /// Libraries that have all of `units` between them. No two units of one define a name alike.
    pub fn libraries(&self, mut units: Vec<usize>) -> Vec<Group> {
        let mut groups: Vec<Group> = Vec::new();
        while !units.is_empty() {
            let mut defined = FxHashSet::default();
            let mut roots = units.clone();
            roots.retain(|&unit| {
                let fits = self.strong_symbols(unit).all(|symbol| !defined.contains(&symbol));
                defined.extend(self.strong_symbols(unit).filter(|_| fits));
                fits
            });
            let title = self.common_name(&roots);
            // A library's own callers may be linked with either of two rivals.
            let (disputed, mut agreed): (Vec<_>, Vec<_>) =
                roots.iter().partition(|&&unit| self.has_rival_among(unit, &units));
            let is_called =
                |unit: &usize| agreed.iter().any(|&caller| self.refers_to(caller, *unit));
            let uncalled: Vec<_> = disputed.into_iter().filter(|unit| !is_called(unit)).collect();
            agreed.extend(uncalled);
            groups.extend(self.variants(&agreed, &title));
            units
                .retain(|unit| !groups.iter().any(|group| group.units.binary_search(unit).is_ok()));
        }
        groups
    }

    fn variants(&self, roots: &[usize], name: &str) -> Vec<Group> {
        let mut closures: Vec<Closure> = Closure::all(self, roots).take(MAX_VARIANTS + 1).collect();
        let is_too_many = closures.len() > MAX_VARIANTS;
        closures.truncate(if is_too_many { 1 } else { MAX_VARIANTS });
        let groups = closures.into_iter().map(|Closure { units, choices }| {
            let taken = |choice: &Choice| choice.rivals[choice.taken];
            let mut doubts = self.ambiguities(&units);
            let mut title = name.to_owned();
            if is_too_many {
                doubts.extend(
                    choices.iter().map(|it| (taken(it), self.rivalry(it.symbol, &it.rivals))),
                );
            } else if !choices.is_empty() {
                let names: Vec<_> = choices.iter().map(|it| self.name_of(taken(it))).collect();
                title += &format!(" with {}", names.join(" and "));
            }
            Group { units, main: None, title: Some(title), doubts }
        });
        groups.collect()
    }

    /// The names that one of `units` refers to and several define, which no linker would take.
    fn ambiguities(&self, units: &[usize]) -> Vec<(usize, String)> {
        let mut definers = vec![Vec::new(); self.names.len()];
        for &unit in units {
            self.strong_symbols(unit).for_each(|symbol| definers[symbol].push(unit));
        }
        let mut doubts = Vec::new();
        for &(symbol, strength) in units.iter().flat_map(|&unit| &self.units[unit].symbols) {
            if strength == Strength::Undefined && definers[symbol].len() > 1 {
                let rivals = std::mem::take(&mut definers[symbol]);
                doubts.push((rivals[0], self.rivalry(symbol, &rivals)));
            }
        }
        doubts
    }

    fn rivalry(&self, symbol: usize, rivals: &[usize]) -> String {
        let files: Vec<_> = rivals.iter().map(|&unit| self.name_of(unit)).collect();
        format!(
            "`{}` is defined in {}, and nothing says which is linked; leave the others out of the input",
            self.names[symbol],
            files.join(" and in ")
        )
    }

    fn strong_symbols(&self, unit: usize) -> impl Iterator<Item = usize> {
        self.units[unit].symbols.iter().filter(|it| it.1 == Strength::Strong).map(|it| it.0)
    }

    fn has_rival_among(&self, unit: usize, units: &[usize]) -> bool {
        let mut definitions = self.strong_symbols(unit).flat_map(|it| &self.definitions[it]);
        definitions.any(|&(it, strength)| {
            it != unit && strength == Strength::Strong && units.contains(&it)
        })
    }

    fn refers_to(&self, caller: usize, unit: usize) -> bool {
        let wanted = self.units[caller].symbols.iter().filter(|it| it.1 == Strength::Undefined);
        wanted.flat_map(|it| &self.definitions[it.0]).any(|definition| definition.0 == unit)
    }

    /// Whether another unit is the same file with other flags. Units are in the order of their paths.
    pub(super) fn is_built_again(&self, unit: usize) -> bool {
        let neighbours = [unit.wrapping_sub(1), unit + 1].map(|it| self.units.get(it));
        neighbours.into_iter().flatten().any(|other| other.path == self.units[unit].path)
    }

    fn name_of(&self, unit: usize) -> String {
        paths::shorten(&self.units[unit].path, &self.home)
    }

    /// The build's library that has all of `units`, else the one file, else their folder.
    fn common_name(&self, units: &[usize]) -> String {
        let has_all =
            |name: &&str| units.iter().all(|&unit| self.libraries_with(unit).any(|it| it == *name));
        if let Some(name) = self.libraries_with(units[0]).find(has_all) {
            return name.to_owned();
        }
        let holds_all =
            |it: &&Path| units.iter().all(|&unit| self.units[unit].path.starts_with(it));
        let common = self.units[units[0]].path.ancestors().find(holds_all).unwrap_or(&self.home);
        Some(paths::shorten(common, &self.home)).filter(|it| !it.is_empty()).unwrap_or(".".into())
    }
}
