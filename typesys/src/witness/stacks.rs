//! Summaries hold no call stacks. These are rebuilt for what is reported.

use crate::cycles::steps::RawPoint;
use crate::domain::claims::{Tenure, Trace};
use crate::threads::{Activations, Link};
use lock2race_ir::Site;

#[derive(Clone, Copy)]
pub struct Stacks<'s, 'a, 'p>(pub &'s Activations<'a, 'p>);

impl Stacks<'_, '_, '_> {
    /// The event at `link` and the calls that lead to it, innermost first.
    pub fn chain(self, link: Link) -> Vec<Link> {
        std::iter::successors(Some(link), |link| self.0.all[link.0].caller).collect()
    }

    pub fn sites(self, chain: &[Link]) -> Vec<Site> {
        chain.iter().map(|link| self.0.event(*link).site).collect()
    }

    /// The name of the function that a chain of calls starts in.
    pub fn thread_name(self, chain: &[Link]) -> String {
        let (regions, root) = (self.0.domain.regions, chain[chain.len() - 1].0);
        regions.program.functions[regions.instances[self.0.all[root].instance].function]
            .name
            .clone()
    }

    /// The calls that lead to a point with its lock held, and where that lock was taken.
    pub fn of(self, point: RawPoint) -> (Vec<Link>, Vec<Site>) {
        let traces = &self.0.domain.traces;
        let (mut chain, mut trace) = (vec![point.link], point.trace);
        let mut passed = rustc_hash::FxHashSet::default();
        while let Some(Trace::Inherited(locks, mode)) = trace.map(|trace| traces[trace]) {
            let id = chain[chain.len() - 1].0;
            let source =
                self.0.all[id].sources.iter().find(|it| it.sort == (locks, Tenure::Held(mode)));
            let source = source.filter(|_| passed.insert(id));
            chain.extend(source.map(|source| source.link));
            trace = source.map(|source| source.trace);
        }
        let holder = chain.len() - 1;
        chain.extend(self.chain(chain[holder]).into_iter().skip(1));
        let mut taken = Vec::new();
        while let Some(step) = trace.take().map(|trace| traces[trace]) {
            match step {
                Trace::At(site) => taken.push(site),
                Trace::Within(site, deeper) => {
                    taken.push(site);
                    trace = Some(deeper);
                }
                Trace::Inherited(..) | Trace::Nowhere => {}
            }
        }
        taken.reverse();
        if !taken.is_empty() {
            taken.extend(self.sites(&chain[holder + 1..]));
        }
        (chain, taken)
    }
}
