//! Clones functions along the calls that lead to labelled sites, as far as text and budget allow.

use super::copies::{self, Copy, Graph, spot};
use super::edits::{Clones, Side};
use super::outline::Outline;
use super::uses::{Uses, callee_name};
use super::{Error, Place, Rewriter};
use lock2race_frontend::Linked;
use lock2race_ir::{FunctionId, Linkage, Operand, Program, Site};
use lock2race_typesys::{ActivationId, Analysis, Transfer};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

const MAX_CLONES_OF_ONE: usize = 256;
const MAX_CLONED_BYTES: usize = 2 << 20;
/// Giving up on one function changes which others need clones, but seldom more than once.
const MAX_ROUNDS: usize = 8;

/// Library functions that only run their argument, so that its address does not matter.
const SPAWNERS: &[&str] = &["pthread_create", "thrd_create"];

/// What the attempts at cloning one program have in common.
struct Cloning<'a> {
    linked: &'a Linked,
    statics: FxHashMap<FunctionId, Vec<&'a str>>,
    outlines: FxHashMap<FunctionId, Option<Outline>>,
}

impl Rewriter {
    /// Gives each place in the output the labels of the calling contexts that reach it.
    ///
    /// A label belongs to a site in one activation. Functions are cloned so that contexts with
    /// different labels run different text; where that is impossible or over budget, the shared
    /// place gets all of them. Call it at most once for each program.
    pub fn place<T: Ord + Clone>(
        &mut self,
        linked: &Linked,
        analysis: &Analysis,
        labels: impl IntoIterator<Item = (ActivationId, Site, T)>,
    ) -> Result<Vec<(Place, Vec<T>)>, Error> {
        let program = &linked.program;
        let mut numbers = BTreeMap::new();
        let mut values = Vec::new();
        let mut sites = FxHashMap::default();
        let mut numbered = Vec::new();
        for (activation, site, label) in labels {
            let number = *numbers.entry(label).or_insert_with_key(|label| {
                values.push(label.clone());
                values.len() as u32 - 1
            });
            sites.entry((site.function, spot(program, site))).or_insert(site);
            numbered.push((activation, spot(program, site), number));
        }
        if numbered.is_empty() {
            return Ok(Vec::new());
        }
        let graph = Graph::new(program, analysis, &numbered, |site, transfer, callee| {
            self.could_redirect(linked, site, transfer, callee)
        });
        let mut cloning =
            Cloning { linked, statics: static_locals(program), outlines: FxHashMap::default() };
        let (copies, in_place) =
            self.choose(&mut cloning, &graph, &Uses::new(program, analysis))?;
        let clone_numbers = self.write_clones(&mut cloning, &copies, &in_place)?;
        let mut places: BTreeMap<Place, Vec<T>> = BTreeMap::new();
        for (copy, number) in copies.iter().zip(clone_numbers) {
            for &(spot, label) in &copy.labels {
                let place = Place { site: sites[&(copy.function, spot)], copy: number };
                places.entry(place).or_default().push(values[label as usize].clone());
            }
        }
        places.values_mut().for_each(|labels| labels.sort());
        Ok(places.into_iter().collect())
    }

    fn could_redirect(
        &self,
        linked: &Linked,
        site: Site,
        transfer: Transfer,
        callee: FunctionId,
    ) -> bool {
        let program = &linked.program;
        let Some(call) = program.call_at(site) else { return false };
        let is_named = match transfer {
            Transfer::Direct => call.callee == Operand::Function(callee),
            Transfer::Spawn => {
                call.arguments.contains(&Operand::Function(callee))
                    && callee_name(program, site).is_some_and(|name| SPAWNERS.contains(&name))
            }
            Transfer::Indirect => false,
        };
        let (from, to) = (self.unit_of(linked, site.function), self.unit_of(linked, callee));
        let target = &program.functions[callee];
        // The other programs of a shared unit would not have the clone.
        is_named
            && target.name != "main"
            && (from == to || target.linkage != Linkage::Internal)
            && !self.units[from].is_shared
            && !self.units[to].is_shared
    }

    fn choose(
        &self,
        cloning: &mut Cloning<'_>,
        graph: &Graph,
        uses: &Uses,
    ) -> Result<(Vec<Copy>, Vec<bool>), Error> {
        let program = &cloning.linked.program;
        let mut single = FxHashSet::default();
        for _ in 0..MAX_ROUNDS {
            let copies = graph.copies(|function| single.contains(&function));
            let in_place = copies::in_place(program, &copies, uses);
            let mut refused = over_budget(program, &copies, &in_place);
            if refused.is_empty() {
                refused = self.impossible(cloning, &copies, &in_place)?;
            }
            if refused.is_empty() {
                return Ok((copies, in_place));
            }
            single.extend(refused);
        }
        let copies = graph.copies(|_| true);
        let in_place = vec![true; copies.len()];
        Ok((copies, in_place))
    }

    /// The functions that have a clone which cannot be written or cannot be called.
    fn impossible(
        &self,
        cloning: &mut Cloning<'_>,
        copies: &[Copy],
        in_place: &[bool],
    ) -> Result<Vec<FunctionId>, Error> {
        let linked = cloning.linked;
        let mut refused = enclosing_others(&linked.program, copies, in_place);
        for (copy, &is_original) in copies.iter().zip(in_place) {
            if !is_original && !cloning.outlines.contains_key(&copy.function) {
                let text = self.units[self.unit_of(linked, copy.function)].text()?;
                let statics = cloning.statics.get(&copy.function).map_or(&[][..], Vec::as_slice);
                let outline = Outline::new(text, &linked.program.functions[copy.function], statics);
                cloning.outlines.insert(copy.function, outline);
            }
            if !is_original && cloning.outlines[&copy.function].is_none() {
                refused.push(copy.function);
            }
            for (&(_, callee), &(site, target)) in &copy.calls {
                if !in_place[target] && self.name_in_call(linked, site, callee)?.is_none() {
                    refused.push(callee);
                }
            }
        }
        Ok(refused)
    }

    /// The one token of the call that names `callee`, if a clone can be declared in time for it.
    fn name_in_call(
        &self,
        linked: &Linked,
        site: Site,
        callee: FunctionId,
    ) -> Result<Option<usize>, Error> {
        let program = &linked.program;
        let text = self.units[self.unit_of(linked, site.function)].text()?;
        let find = || {
            let call = program.call_at(site)?;
            let span =
                if call.callee == Operand::Function(callee) { call.callee_span } else { call.span };
            let mut names =
                text.range(span).filter(|&at| text.is_name(at, &program.functions[callee].name));
            let name = names.next().filter(|_| names.next().is_none())?;
            let caller = text.range(program.functions[site.function].body.as_ref()?.span);
            let declared = text.uses(text.word(name))?.declared?;
            (declared < caller.start || callee == site.function).then_some(name)
        };
        Ok(find())
    }

    /// Gives the number of each copy: 0 for one in the original's place.
    fn write_clones(
        &mut self,
        cloning: &mut Cloning<'_>,
        copies: &[Copy],
        in_place: &[bool],
    ) -> Result<Vec<u32>, Error> {
        let linked = cloning.linked;
        let program = &linked.program;
        let mut numbers = vec![0; copies.len()];
        for (index, copy) in copies.iter().enumerate().filter(|&(index, _)| !in_place[index]) {
            self.clone_count += 1;
            numbers[index] = self.clone_count;
            let function = &program.functions[copy.function];
            let (name, declaration) = self.clone_of(program, copy.function, self.clone_count);
            let unit = self.unit_of(linked, copy.function);
            let edits = &mut self.units[unit].edits;
            if let Some(Some(outline)) = cloning.outlines.remove(&copy.function) {
                let clones = Clones {
                    outline,
                    name: function.name.clone(),
                    copies: Vec::new(),
                    static_prefix: format!("{}static{}_", self.prefix, self.clone_count),
                };
                edits.clones.insert(copy.function, clones);
            }
            if let Some(clones) = edits.clones.get_mut(&copy.function) {
                clones.copies.push((self.clone_count, name));
                let end = clones.outline.tokens.end;
                edits.declare(declaration, (end - 1, Side::After));
            }
        }
        for (copy, &number) in copies.iter().zip(&numbers) {
            for (&(_, callee), &(site, target)) in
                copy.calls.iter().filter(|(_, call)| !in_place[call.1])
            {
                let (name, declaration) = self.clone_of(program, callee, numbers[target]);
                let token = self.name_in_call(linked, site, callee)?;
                let caller = self.tokens_of(linked, site.function)?;
                let unit = self.unit_of(linked, site.function);
                let edits = &mut self.units[unit].edits;
                edits.renames.extend(token.map(|token| ((number, token), name)));
                if callee != site.function {
                    edits.declare(declaration, (caller.start, Side::Before));
                }
            }
        }
        Ok(numbers)
    }

    /// The name and the declaration of a clone.
    fn clone_of(&self, program: &Program, function: FunctionId, number: u32) -> (String, String) {
        let function = &program.functions[function];
        let name = format!("{}clone{number}_{}", self.prefix, function.name);
        let storage = if function.linkage == Linkage::Internal { "static" } else { super::HIDDEN };
        let ending = if function.never_returns { " __attribute__((__noreturn__))" } else { "" };
        let declaration = format!("{storage} __typeof__({}) {name}{ending};", function.name);
        (name, declaration)
    }
}

fn static_locals(program: &Program) -> FxHashMap<FunctionId, Vec<&str>> {
    let mut statics: FxHashMap<FunctionId, Vec<&str>> = FxHashMap::default();
    for global in &program.globals {
        if let Some(owner) = global.owner {
            statics.entry(owner).or_default().push(&global.name);
        }
    }
    statics
}

/// The costliest functions, enough of them that the clones of the rest fit.
fn over_budget(program: &Program, copies: &[Copy], in_place: &[bool]) -> Vec<FunctionId> {
    let mut counts: BTreeMap<FunctionId, usize> = BTreeMap::new();
    for (copy, _) in copies.iter().zip(in_place).filter(|(_, in_place)| !**in_place) {
        *counts.entry(copy.function).or_default() += 1;
    }
    let size = |function: FunctionId| {
        program.functions[function]
            .body
            .as_ref()
            .map_or(0, |body| (body.span.end - body.span.start) as usize)
    };
    let mut costs: Vec<_> = counts
        .into_iter()
        .map(|(function, count)| (count * size(function), count, function))
        .collect();
    costs.sort_unstable();
    let mut spent = 0;
    costs.retain(|&(bytes, count, _)| {
        let fits = count <= MAX_CLONES_OF_ONE && spent + bytes <= MAX_CLONED_BYTES;
        spent += if fits { bytes } else { 0 };
        !fits
    });
    costs.into_iter().map(|(_, _, function)| function).collect()
}

/// Cloned functions with a nested function inside, whose edits their clones would lack.
fn enclosing_others(program: &Program, copies: &[Copy], in_place: &[bool]) -> Vec<FunctionId> {
    let mut spans: Vec<_> = (copies.iter().zip(in_place))
        .filter_map(|(copy, &in_place)| {
            let function = &program.functions[copy.function];
            Some((function.unit, function.body.as_ref()?.span, in_place, copy.function))
        })
        .collect();
    spans.sort_unstable();
    spans.dedup_by_key(|entry| entry.3);
    let encloses = |pair: &&[(_, lock2race_ir::Span, bool, FunctionId)]| {
        pair[0].0 == pair[1].0 && pair[1].1.start < pair[0].1.end && !pair[0].2
    };
    spans.windows(2).filter(encloses).map(|pair| pair[0].3).collect()
}
