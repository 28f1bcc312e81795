//! Collects what was not predicted, with the shortest example of each.

use super::places::Places;
use super::report::{Kind, Stack, Surprise};
use super::trace::StackId;
use crate::report::Frame;
use lock2race_ir::Site;
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

/// By their words and the places that they are about.
#[derive(Default)]
pub struct Surprises(BTreeMap<(Kind, String, Vec<Site>), Vec<Stack>>);

impl Surprises {
    /// One surprise for each set of innermost calls.
    pub fn add<const N: usize>(
        &mut self,
        places: &Places<'_>,
        kind: Kind,
        text: String,
        stacks: [(&str, StackId); N],
    ) {
        let sites = stacks.iter().map(|stack| places.site(stack.1)).collect();
        self.add_about(places, kind, text, sites, &stacks);
    }

    pub fn add_about(
        &mut self,
        places: &Places<'_>,
        kind: Kind,
        text: String,
        sites: Vec<Site>,
        stacks: &[(&str, StackId)],
    ) {
        let Places { program, traced, trace, .. } = places;
        let stack = |&(role, stack): &(&str, StackId)| {
            let sites = trace.calls(stack).map(|number| traced.numbering.sites[number]);
            Stack { role: role.to_owned(), at: sites.map(|it| Frame::new(program, it)).collect() }
        };
        let stacks: Vec<Stack> = stacks.iter().map(stack).collect();
        let length = |stacks: &[Stack]| stacks.iter().map(|it| it.at.len()).sum::<usize>();
        match self.0.entry((kind, text, sites)) {
            Entry::Vacant(slot) => _ = slot.insert(stacks),
            Entry::Occupied(mut known) => {
                if (length(&stacks), &stacks) < (length(known.get()), known.get()) {
                    known.insert(stacks);
                }
            }
        }
    }

    pub fn into_list(self) -> Vec<Surprise> {
        self.0
            .into_iter()
            .map(|((kind, text, _), stacks)| Surprise { kind, text, stacks })
            .collect()
    }
}
