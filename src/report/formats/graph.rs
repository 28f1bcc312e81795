//! The lock graph, with what the report says about each part of it.

use crate::report::{Report, Step};
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

/// Later ones take precedence.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mark {
    #[default]
    Plain,
    Refuted,
    Suppressed,
    Finding,
}

/// The mark of a lock or an edge, and the id of the cycle that gave it.
#[derive(Clone, Copy, Default)]
pub struct Marked<'a> {
    pub mark: Mark,
    pub id: &'a str,
    /// The number of that cycle's edges.
    size: usize,
}

#[derive(Default)]
pub struct Graph<'a> {
    pub locks: BTreeMap<&'a str, Marked<'a>>,
    /// As (held, wanted).
    pub edges: BTreeMap<(&'a str, &'a str), Marked<'a>>,
}

impl<'a> Graph<'a> {
    pub fn new(report: &'a Report) -> Self {
        let mut graph = Self::default();
        for (held, wanted) in &report.edges {
            graph.add((Some(held), Some(wanted)), Marked::default());
        }
        for refuted in &report.refuted {
            graph.add_cycle(&refuted.steps, Mark::Refuted, &refuted.id);
        }
        for item in &report.suppressed {
            graph.add_cycle(item.finding.all_steps(), Mark::Suppressed, &item.finding.id);
        }
        for finding in &report.findings {
            graph.add_cycle(finding.all_steps(), Mark::Finding, &finding.id);
        }
        graph
    }

    fn add_cycle(&mut self, steps: impl IntoIterator<Item = &'a Step>, mark: Mark, id: &'a str) {
        let edges: BTreeSet<_> = steps.into_iter().map(Step::edge).collect();
        for &edge in &edges {
            self.add(edge, Marked { mark, id, size: edges.len() });
        }
    }

    fn add(&mut self, (held, wanted): (Option<&'a str>, Option<&'a str>), new: Marked<'a>) {
        let raise = |old: &mut Marked<'a>| {
            if new.rank() < old.rank() {
                *old = new;
            }
        };
        for lock in held.into_iter().chain(wanted) {
            raise(self.locks.entry(lock).or_default());
        }
        if let Some(edge) = held.zip(wanted) {
            raise(self.edges.entry(edge).or_default());
        }
    }
}

impl<'a> Marked<'a> {
    /// Lower matters more. A short cycle tells more than a long one.
    pub fn rank(&self) -> (Reverse<Mark>, usize, &'a str) {
        (Reverse(self.mark), self.size, self.id)
    }
}

impl Mark {
    pub fn name(self) -> &'static str {
        match self {
            Self::Plain => "plain",
            Self::Refuted => "refuted",
            Self::Suppressed => "suppressed",
            Self::Finding => "finding",
        }
    }
}
