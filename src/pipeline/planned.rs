//! Programs that have been analysed, with their markers planned.

use crate::input::Input;
use crate::progress;
use crate::report::{Outcome, Survey};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use lock2race_checkers::judge;
use lock2race_frontend::Linked;
use lock2race_transform::{Encoding, Plan};
use lock2race_typesys::{Analysis, Cycle, Reason, analyse};

pub struct Planned {
    pub linked: Linked,
    pub analysis: Analysis,
    pub plan: Plan,
}

/// Which cycles get markers, and of what kind.
#[derive(Clone, Copy)]
pub struct Marks {
    pub encoding: Encoding,
    /// Leaves out the cycles that the built-in checker refutes.
    pub prune: bool,
    pub form: Form,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Whole,
    Slice,
}

impl Planned {
    pub fn new(linked: Linked, input: &Input, marks: Marks) -> Self {
        let analysis = progress::phase("analysing", || analyse(&linked.program, &input.options));
        Self { plan: marks.plan(&analysis), linked, analysis }
    }
}

impl Marks {
    pub fn plan(self, analysis: &Analysis) -> Plan {
        let is_wanted = |cycle: &Cycle| match cycle.refuted {
            // Threads that keep one order of addresses or keys do race, and yet cannot deadlock.
            Some(Reason::Ordered) => false,
            // A slice has none of the data that keeps these apart.
            Some(Reason::Infeasible) if self.form == Form::Slice => false,
            _ => !self.prune || judge(cycle, &self.encoding.rivals(cycle)).is_none(),
        };
        Plan::new(analysis, self.encoding, is_wanted)
    }
}

/// Reads `--encoding`.
pub fn encodings() -> impl TypedValueParser<Value = Encoding> {
    PossibleValuesParser::new(Encoding::ALL.map(Encoding::name)).try_map(|name| name.parse())
}

pub fn survey(input: &Input, linked: &Linked, analysis: &Analysis, encoding: Encoding) -> Survey {
    judged(input.survey(&linked.program, analysis), analysis, encoding)
}

/// Gives each cycle the outcome that the built-in checker finds under `encoding`.
pub fn judged(mut survey: Survey, analysis: &Analysis, encoding: Encoding) -> Survey {
    for (candidate, cycle) in survey.cycles.iter_mut().zip(&analysis.cycles) {
        let reason = judge(cycle, &encoding.rivals(cycle));
        candidate.outcome = reason.map_or(Outcome::Possible, Outcome::Refuted);
    }
    survey
}
