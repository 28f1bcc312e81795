//! A program with what the shared analysis says about it.

use crate::lower::{self, Settings};
use crate::syntax::NodeId;
use crate::{Program, Rule};
use lock2race_ir::{self as ir, Site};
use lock2race_transform::{Encoding, Plan};
use lock2race_typesys::{Analysis, Options, Step, analyse};
use rustc_hash::FxHashMap;

pub struct Analysed<'a> {
    pub(crate) program: &'a Program,
    pub ir: ir::Program,
    pub analysis: Analysis,
    /// The `lock` or `unlock` that each site of the IR stands for.
    pub(crate) operations: FxHashMap<Site, NodeId>,
    pub(crate) broken: Option<Rule>,
}

impl<'a> Analysed<'a> {
    /// With `broken`, this and all that is made from it go without that rule.
    pub fn new(program: &'a Program, broken: Option<Rule>) -> Self {
        let lowered = lower::lower(program, Settings { broken, probes: false });
        let mut analysis =
            analyse(&lowered.ir, &Options { record_effects: true, ..Options::default() });
        match broken {
            Some(Rule::NewLock) => analysis.cycles.retain(|cycle| {
                let mut steps = cycle.steps.iter().map(|&step| &analysis.steps[step]);
                steps.all(|step| step.holds != step.wants)
            }),
            Some(Rule::EveryPoint) => {
                analysis.steps.iter_mut().for_each(|step| step.points.truncate(1));
            }
            _ => {}
        }
        Self { program, ir: lowered.ir, analysis, operations: lowered.operations, broken }
    }

    /// The markers for every abstract cycle.
    pub fn plan(&self, encoding: Encoding) -> Plan {
        let is_first = |cycle: &_| std::ptr::eq(cycle, &self.analysis.cycles[0]);
        Plan::new(&self.analysis, encoding, |cycle| {
            self.broken != Some(Rule::EveryCycle) || is_first(cycle)
        })
    }

    /// The static second lock points of `step`.
    pub(crate) fn points(&self, step: &Step) -> impl Iterator<Item = NodeId> {
        let sites = step.points.iter().map(|&point| self.analysis.points[point].site);
        sites.filter_map(|site| self.operations.get(&site).copied())
    }
}
