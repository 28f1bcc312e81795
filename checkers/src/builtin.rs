//! The built-in race checker's verdict on a cycle, reached without writing or reading C.

use lock2race_typesys::{Cycle, Reason};

/// Why `cycle` cannot close, or `None` if it stands.
///
/// `rivals` lists, for each race variable of the cycle, the pairs of steps that would race on it.
/// A variable that mixes several pairs is silent only if all of them are kept apart, which is what
/// makes one encoding coarser than another.
pub fn judge(cycle: &Cycle, rivals: &[Vec<(usize, usize)>]) -> Option<Reason> {
    let separated = |&(i, j): &(usize, usize)| {
        cycle.separated.iter().find(|apart| (apart.0, apart.1) == (i, j)).map(|apart| apart.2)
    };
    let silent = |pairs: &Vec<(usize, usize)>| {
        pairs.iter().map(separated).collect::<Option<Vec<_>>>()?.first().copied()
    };
    let by_paths = matches!(cycle.refuted, Some(Reason::Ordered | Reason::Infeasible));
    if by_paths || rivals.iter().all(|pairs| pairs.len() == 1) {
        return cycle.refuted;
    }
    cycle.refuted.and(rivals.iter().find_map(silent))
}
