//! Summaries hold no call stacks. These are rebuilt for what is reported.

use super::activations::{Activations, Link};
use super::ambient::Held;
use super::graph::LockGraph;
use super::steps::{RawPoint, Source};
use crate::ActivationId;
use crate::legacy::effects::Effects;
use crate::legacy::effects::events::{Action, Event, Trace, TraceId};
use lock2race_ir::Site;

pub struct Stacks<'a, 'p> {
    pub effects: &'a Effects<'p>,
    pub activations: &'a Activations,
    pub graph: &'a LockGraph,
}

impl<'a> Stacks<'a, '_> {
    pub fn event(&self, (activation, index): Link) -> &'a Event {
        &self.effects.summaries[self.activations.all[activation].context].events[index as usize]
    }

    /// The event at `link` and the calls that lead to it, innermost first.
    pub fn chain(&self, link: Link) -> Vec<Link> {
        std::iter::successors(Some(link), |link| self.activations.all[link.0].caller).collect()
    }

    pub fn sites(&self, chain: &[Link]) -> Vec<Site> {
        chain.iter().map(|link| self.event(*link).site).collect()
    }

    /// The name of the function that a chain of calls starts in.
    pub fn thread_name(&self, chain: &[Link]) -> String {
        let root: ActivationId = chain[chain.len() - 1].0;
        self.effects.survey.program.functions
            [self.effects.function_of(self.activations.all[root].context)]
        .name
        .clone()
    }

    /// The calls that lead to a point with its lock held, and where that lock was taken.
    pub fn of(&self, point: RawPoint) -> (Vec<Link>, Vec<Site>) {
        match point.source {
            Source::Nobody => (self.chain(point.link), Vec::new()),
            Source::Own(trace) => {
                let chain = self.chain(point.link);
                let taken = self.taken_at(trace, &chain[1..]);
                (chain, taken)
            }
            Source::Callers(held) => self.through_callers(point.link, held),
        }
    }

    fn through_callers(&self, link: Link, mut held: Held) -> (Vec<Link>, Vec<Site>) {
        let mut chain = vec![link];
        // The calls that brought holds to a joined activation may form a cycle. First callers do not.
        let mut passed = rustc_hash::FxHashSet::default();
        loop {
            let id = chain[chain.len() - 1].0;
            let activation = &self.activations.all[id];
            let source = activation
                .sources
                .iter()
                .rfind(|(known, _)| (known.0, known.1) == (held.0, held.1))
                .map(|source| source.1);
            let Some(call) = source.filter(|_| passed.insert(id)).or(activation.caller) else {
                break;
            };
            let holds = &self.effects.moments[self.event(call).moment].holds;
            let own = holds.iter().rfind(|hold| {
                hold.mode == held.1 && self.effects.locks.members(hold.locks).has(held.0)
            });
            let outer = self
                .activations
                .ambient(call.0)
                .holds
                .iter()
                .find(|outer| (outer.0, outer.1) == (held.0, held.1));
            match (own, outer) {
                (None, Some(outer)) => held = *outer,
                (own, _) => {
                    let rest = self.chain(call);
                    let taken = own.map(|hold| self.taken_at(hold.trace, &rest[1..]));
                    chain.extend(rest);
                    return (chain, taken.unwrap_or_default());
                }
            }
            chain.push(call);
        }
        let by_client = self.graph.left_held.iter().find(|left| left.0 == held.0);
        (chain, by_client.map_or_else(Vec::new, |left| self.taken_at(left.3, &[])))
    }

    /// The stack of a trace in a function that `callers` lead to.
    fn taken_at(&self, mut trace: TraceId, mut callers: &[Link]) -> Vec<Site> {
        let mut inner = Vec::new();
        loop {
            match (self.effects.traces[trace], callers.split_first()) {
                (Trace::At(site), _) => {
                    inner.push(site);
                    break;
                }
                (Trace::Within(site, deeper), _) => {
                    inner.push(site);
                    trace = deeper;
                }
                (Trace::Handed(position), Some((call, rest))) => {
                    let Action::Call { handed, .. } = &self.event(*call).action else { break };
                    (trace, callers) = (handed[position as usize], rest);
                }
                (Trace::Handed(_), None) => break,
            }
        }
        inner.reverse();
        inner.extend(self.sites(callers));
        inner
    }
}
