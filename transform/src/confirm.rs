//! Makes a program show `lock2race confirm` which calls its threads are in.

use crate::c::{Error, Hook, Layout, Output, Rewriter, Support, string_literal};
use crate::terms;
use lock2race_frontend::Linked;
use lock2race_ir::Site;
use lock2race_runtime_stubs::{CONFIRM_DECLARATIONS, CONFIRM_DEFINITIONS};
use lock2race_typesys::{ActivationId, Analysis, Cycle, LockId, Transfer};
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// A program that can be steered into its deadlocks.
pub struct Steerable {
    pub output: Output,
    /// What the linker needs to put the run-time in front of the C library.
    pub link_flag: String,
    pub numbering: Numbering,
}

/// How the running program speaks of its calls and locks.
#[derive(Default)]
pub struct Numbering {
    /// The call of each number.
    pub sites: Vec<Site>,
    /// Calls that have no text, such as those of a cleanup attribute, have no number.
    pub numbers: FxHashMap<Site, usize>,
    /// The locks whose addresses the program tells, by number.
    pub locks: Vec<LockId>,
    /// The calls that enter each activation in its own thread; none if a thread may start there.
    pub callers: FxHashMap<ActivationId, Vec<(Site, ActivationId)>>,
}

impl Steerable {
    /// Numbers the calls that lead to `cycles`. The files belong in `folder`, and the program will
    /// share the file `board`.
    pub fn new(
        linked: &Linked,
        analysis: &Analysis,
        cycles: &[&Cycle],
        folder: &Path,
        board: &Path,
    ) -> Result<Self, Error> {
        let mut rewriter = Rewriter::new([linked], Layout::Folder(folder.to_owned()))?;
        let mut numbering = Numbering { callers: callers(analysis), ..Numbering::default() };
        let sites = numbering.sites_leading_to(analysis, cycles);
        numbering.number_calls(&mut rewriter, linked, sites)?;
        let locks = cycles.iter().flat_map(|cycle| &cycle.locks).copied().collect();
        numbering.number_locks(&mut rewriter, linked, analysis, locks);
        let support = run_time(&rewriter, CONFIRM_DECLARATIONS, CONFIRM_DEFINITIONS, board);
        Ok(Self { output: rewriter.finish(&support, false)?, link_flag: link_flag(), numbering })
    }
}

impl Numbering {
    fn sites_leading_to(&self, analysis: &Analysis, cycles: &[&Cycle]) -> BTreeSet<Site> {
        let mut sites = BTreeSet::new();
        let mut pending = Vec::new();
        for &step in cycles.iter().flat_map(|cycle| &cycle.steps) {
            for point in analysis.steps[step].points.iter().map(|&id| &analysis.points[id]) {
                sites.extend(point.holds_at.iter().chain([&point.site]));
                pending.push(point.activation);
            }
        }
        let mut seen = BTreeSet::new();
        while let Some(activation) = pending.pop() {
            if seen.insert(activation) {
                for &(site, caller) in self.callers.get(&activation).into_iter().flatten() {
                    sites.insert(site);
                    pending.push(caller);
                }
            }
        }
        sites
    }

    pub(crate) fn number_calls(
        &mut self,
        rewriter: &mut Rewriter,
        linked: &Linked,
        sites: BTreeSet<Site>,
    ) -> Result<(), Error> {
        // One call in the text may be several in the control-flow graph.
        let mut calls: BTreeMap<_, Vec<Site>> = BTreeMap::new();
        for site in sites {
            if let Some(call) = linked.program.call_at(site) {
                calls.entry((site.function, call.span)).or_default().push(site);
            }
        }
        let prefix = rewriter.prefix().to_owned();
        for twins in calls.into_values() {
            let number = self.sites.len();
            let hook = Hook::Around {
                before: format!("unsigned {prefix}depth = {prefix}enter({number});"),
                after: format!("{prefix}leave({prefix}depth);"),
            };
            if rewriter.hook(linked, twins[0].into(), hook)? {
                self.sites.push(twins[0]);
                self.numbers.extend(twins.into_iter().map(|site| (site, number)));
            }
        }
        Ok(())
    }

    pub(crate) fn number_locks(
        &mut self,
        rewriter: &mut Rewriter,
        linked: &Linked,
        analysis: &Analysis,
        locks: BTreeSet<LockId>,
    ) {
        let prefix = rewriter.prefix().to_owned();
        for lock in locks {
            let Some((id, path)) = &analysis.locks[lock].address else { continue };
            let global = &linked.program.globals[*id];
            let address = terms::static_address(&linked.program, *id, path);
            if let Some(address) = address.filter(|_| global.defined && !global.thread_local) {
                let number = self.locks.len();
                let head =
                    format!("__attribute__((__constructor__(101))) static void {prefix}name");
                let text =
                    format!("{head}{number}(void) {{ {prefix}name({number}, {address}); }}\n");
                rewriter.append(linked, global.unit, &text);
                self.locks.push(lock);
            }
        }
    }
}

fn callers(analysis: &Analysis) -> FxHashMap<ActivationId, Vec<(Site, ActivationId)>> {
    let mut callers: FxHashMap<_, Vec<_>> = FxHashMap::default();
    let mut starts = BTreeSet::new();
    for (caller, activation) in analysis.activations.iter_enumerated() {
        starts.extend(activation.is_root.then_some(caller));
        for &(site, transfer, callee) in &activation.calls {
            match transfer {
                Transfer::Spawn => _ = starts.insert(callee),
                _ => callers.entry(callee).or_default().push((site, caller)),
            }
        }
    }
    callers.retain(|callee, _| !starts.contains(callee));
    callers
}

/// A run-time that shares the file `board`, under the names that the rewriter has chosen.
pub(crate) fn run_time(
    rewriter: &Rewriter,
    declarations: &str,
    definitions: &str,
    board: &Path,
) -> Support {
    let prefixed = |text: &str| text.replace("l2r_", rewriter.prefix());
    let path = string_literal(&board.to_string_lossy());
    let definitions = prefixed(definitions) + &prefixed("const char l2r_board_path[]");
    Support {
        declarations: prefixed(declarations),
        definitions: format!("{definitions} = {path};\n"),
        ..Support::default()
    }
}

/// The functions of the C library that the run-time stands in front of, each with its sort.
pub(crate) fn wrapped() -> impl Iterator<Item = (&'static str, &'static str)> {
    CONFIRM_DEFINITIONS.lines().filter_map(|line| {
        let (sort, arguments) = line.strip_prefix("WRAP_")?.split_once('(')?;
        Some((arguments.split(',').next()?, sort))
    })
}

pub(crate) fn link_flag() -> String {
    wrapped().fold("-Wl".to_owned(), |flag, (name, _)| flag + ",--wrap=" + name)
}
