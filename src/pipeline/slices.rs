//! Slices of planned programs: one for the user, or several for a checker to run on.

use super::{MapFile, Planned, survey};
use crate::input::Input;
use crate::progress;
use lock2race_transform::{Encoding, Names, Sliced};
use lock2race_typesys::slice::Slicer;
use petgraph::unionfind::UnionFind;
use std::collections::{BTreeMap, BTreeSet};

const PREFIX: &str = "l2r_";
/// Up to this many statements, a checker takes longer to start than to analyse.
const QUICK_STATEMENTS: usize = 300;

/// A slice for some components of the lock graph, and the race variables that it judges.
pub struct Part {
    pub text: String,
    pub variables: BTreeSet<usize>,
}

/// One slice with every marked cycle of `programs`, and its map.
pub fn slice(programs: &[Planned], input: &Input, encoding: Encoding) -> (String, MapFile) {
    let marked = programs.iter().filter(|program| program.plan.variable_count() > 0);
    let whole = |program| cut(program, &slicer(program, input), &components(program).concat());
    let slices: Vec<_> = progress::phase("slicing", || marked.map(whole).collect());
    // The stamp is a hash of the output as it would be without one.
    let names = Names::new(PREFIX, [Sliced::write(&slices, &Names::new(PREFIX, [""]))]);
    (Sliced::write(&slices, &names), map(programs, input, encoding, &names))
}

/// Slices that together have every marked cycle of `program`, the shortest first, and their map.
pub fn parts(program: &Planned, input: &Input, encoding: Encoding) -> (Vec<Part>, MapFile) {
    let (names, mut parts) = (Names::new(PREFIX, [""]), Vec::new());
    progress::phase("slicing", || {
        let (slicer, components) = (slicer(program, input), components(program));
        let mut pending = vec![&components[..]];
        while let Some(components) = pending.pop() {
            let cycles = components.concat();
            let sliced = cut(program, &slicer, &cycles);
            if sliced.size() > QUICK_STATEMENTS && components.len() > 1 {
                pending.extend(components.chunks(components.len().div_ceil(2)));
                continue;
            }
            let variables = cycles.iter().flat_map(|&cycle| program.plan.variables(cycle));
            let variables = variables.map(|variable| variable.0 as usize).collect();
            parts.push(Part { text: Sliced::write(&[sliced], &names), variables });
        }
    });
    parts.sort_by_key(|part| part.text.len());
    (parts, map(std::slice::from_ref(program), input, encoding, &names))
}

fn slicer<'p>(program: &'p Planned, input: &Input) -> Slicer<'p> {
    Slicer::new(&program.linked.program, &input.options, &program.analysis)
}

fn cut<'p>(program: &'p Planned, slicer: &Slicer, cycles: &[usize]) -> Sliced<'p> {
    Sliced::new(&program.linked.program, &program.analysis, &program.plan, slicer, cycles)
}

/// A slice has none of Goblint's blind spots.
fn map(programs: &[Planned], input: &Input, encoding: Encoding, names: &Names) -> MapFile {
    let mut map = MapFile::new(encoding, names);
    for Planned { linked, analysis, plan } in programs {
        map.add(survey(input, linked, analysis, encoding), plan, names, &[]);
    }
    map
}

/// The marked cycles, with those together that share a lock or a race variable.
fn components(Planned { analysis, plan, .. }: &Planned) -> Vec<Vec<usize>> {
    let (cycles, locks) = (analysis.cycles.len(), analysis.locks.len());
    let marked = || (0..cycles).filter(|&cycle| !plan.variables(cycle).is_empty());
    let mut sets = UnionFind::new(cycles + locks + plan.variable_count() as usize);
    for cycle in marked() {
        let variables = plan.variables(cycle).iter().map(|variable| locks + variable.0 as usize);
        for shared in analysis.cycles[cycle].locks.iter().map(|lock| lock.index()).chain(variables)
        {
            sets.union(cycle, cycles + shared);
        }
    }
    let mut components: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    marked().for_each(|cycle| components.entry(sets.find(cycle)).or_default().push(cycle));
    components.into_values().collect()
}
