//! Which function or variable of the program each one of a unit is.

use crate::unit::{Entity, Strength, Unit};
use index_vec::{Idx, IndexVec};
use lock2race_ir::UnitId;
use rustc_hash::FxHashMap;

pub struct Resolution<I: Idx> {
    /// For each unit, the program's id of each of its own.
    pub ids: IndexVec<UnitId, IndexVec<I, I>>,
    /// The declaration that stands for each id of the program.
    pub chosen: IndexVec<I, (UnitId, I)>,
}

/// Resolves functions or variables, as `select` picks them out. `declared` gives, for each of a
/// unit's, its name if it is external and the unit does not define it.
///
/// Of two strong definitions, which no linker would take, both stay and others use the first.
pub fn resolve<I: Idx>(
    units: &IndexVec<UnitId, &Unit>,
    select: impl Fn(Entity) -> Option<I>,
    declared: &IndexVec<UnitId, IndexVec<I, Option<&str>>>,
) -> Resolution<I> {
    let symbols = || {
        units.iter_enumerated().flat_map(|(unit, contents)| {
            let symbols = contents.symbols.iter();
            symbols.map(move |symbol| (unit, symbol))
        })
    };
    let symbols = || symbols().filter_map(|(unit, it)| Some(((unit, select(it.entity)?), it)));
    let mut winners = FxHashMap::default();
    for (place, symbol) in symbols().filter(|(_, symbol)| symbol.strength != Strength::Undefined) {
        let winner = winners.entry(&*symbol.name).or_insert((place, symbol.strength));
        if symbol.strength > winner.1 {
            *winner = (place, symbol.strength);
        }
    }

    let own = |(unit, all): (UnitId, &IndexVec<I, _>)| all.indices().map(|id| (unit, id)).collect();
    let mut targets: IndexVec<UnitId, IndexVec<I, (UnitId, I)>> =
        declared.iter_enumerated().map(own).collect();
    let yielding = symbols().filter(|(_, it)| !it.is_alias && it.strength != Strength::Strong);
    for ((unit, id), symbol) in yielding {
        if let Some(&(winner, _)) = winners.get(&*symbol.name) {
            targets[unit][id] = winner;
        }
    }

    let mut chosen = IndexVec::new();
    let mut by_name = FxHashMap::default();
    let mut ids: IndexVec<UnitId, IndexVec<I, I>> = IndexVec::new();
    for (unit, targets) in targets.iter_enumerated() {
        let numbered = targets.iter_enumerated().map(|(id, &target)| match declared[unit][id] {
            _ if target != (unit, id) => id,
            Some(name) => *by_name.entry(name).or_insert_with(|| chosen.push(target)),
            None => chosen.push(target),
        });
        ids.push(numbered.collect());
    }
    for (unit, own) in targets.iter_enumerated() {
        for (id, &(mut target)) in own.iter_enumerated() {
            // An alias may name a weak definition that has been replaced in its turn.
            for _ in 0..units.len() + 1 {
                if targets[target.0][target.1] == target {
                    break;
                }
                target = targets[target.0][target.1];
            }
            ids[unit][id] = ids[target.0][target.1];
        }
    }
    Resolution { ids, chosen }
}
