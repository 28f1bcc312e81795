//! Where the events of a summary lead, worked out once for all its activations.

use super::activations::Expansion;
use super::ambient::{Ambients, ConcernId, Passage, PassageId};
use crate::interner::Interner;
use crate::legacy::effects::ContextIndex;
use crate::legacy::effects::events::{Action, Event, Guess};
use crate::legacy::survey::footprints::Deed;
use fixedbitset::FixedBitSet;
use index_vec::define_index_type;
use rustc_hash::FxHashMap;
use std::rc::Rc;

define_index_type! { pub struct FanId = u32; }

/// Fewer calls than this are cheaper to follow one by one.
const NARROWEST_FAN: usize = 4;

pub enum Way {
    /// A call, or the handler of these signals.
    Into {
        event: u32,
        callee: ContextIndex,
        passage: PassageId,
        signals: Option<u64>,
    },
    /// The calls through one pointer that differ only in a callee which needs no activation for
    /// each call. The many pointers with these targets share the work of entering them.
    Fan {
        events: Box<[u32]>,
        fan: FanId,
        passage: PassageId,
    },
    StartOrEnd {
        event: u32,
    },
}

#[derive(Default)]
pub struct Ways {
    pub fans: Interner<FanId, Box<[ContextIndex]>>,
    of_summary: FxHashMap<ContextIndex, Rc<[Way]>>,
    /// By the set of wanted locks, which most summaries share with others.
    concerns: FxHashMap<*const FixedBitSet, ConcernId>,
}

impl Expansion<'_, '_> {
    pub(super) fn ways(
        &mut self,
        known: &mut Ways,
        ambients: &mut Ambients,
        context: ContextIndex,
    ) -> Rc<[Way]> {
        if let Some(ways) = known.of_summary.get(&context) {
            return ways.clone();
        }
        let events: Vec<(u32, &Event)> =
            (0..).zip(&self.effects.summaries[context].events).collect();
        let mut ways = Vec::new();
        for at_site in events.chunk_by(|a, b| a.1.site == b.1.site) {
            let mut alike = Vec::new();
            for &(event, found) in at_site {
                let signals = match found.action {
                    Action::Call { .. } => None,
                    Action::Interrupt { signals, .. } => Some(signals),
                    Action::Spawn { .. } | Action::End => {
                        ways.push(Way::StartOrEnd { event });
                        continue;
                    }
                    _ => continue,
                };
                let callee = found.callee().expect("a call has a callee");
                let passage = self.passage(known, ambients, (context, found), callee);
                match signals.is_none() && !self.is_near(callee) {
                    true => alike.push((passage, callee, event)),
                    false => ways.push(Way::Into { event, callee, passage, signals }),
                }
            }
            alike.sort_unstable();
            for calls in alike.chunk_by(|a, b| a.0 == b.0) {
                if calls.len() < NARROWEST_FAN {
                    ways.extend(calls.iter().map(|&(passage, callee, event)| Way::Into {
                        event,
                        callee,
                        passage,
                        signals: None,
                    }));
                } else {
                    let fan = known.fans.intern(calls.iter().map(|call| call.1).collect());
                    let events = calls.iter().map(|call| call.2).collect();
                    ways.push(Way::Fan { events, fan, passage: calls[0].0 });
                }
            }
        }
        known.of_summary.entry(context).or_insert(ways.into()).clone()
    }

    fn passage(
        &mut self,
        known: &mut Ways,
        ambients: &mut Ambients,
        (context, event): (ContextIndex, &Event),
        callee: ContextIndex,
    ) -> PassageId {
        let effects = self.effects;
        let (guess, mask) = match event.action {
            Action::Call { guess, blocked, .. } => {
                let unblocks = effects.footprints.does(effects.keys[callee].instance, Deed::Shield);
                let is_wide = self.is_wide(callee);
                (guess.or(is_wide.then_some(Guess::WideRecursion)), Some((blocked, unblocks)))
            }
            _ => (None, None),
        };
        let wanted = &self.reach.wants[callee.index()];
        let concern = *(known.concerns.entry(std::sync::Arc::as_ptr(wanted)))
            .or_insert_with(|| ambients.concerns.intern(self.graph.suspects_before(wanted)));
        let left_held =
            if guess == Some(Guess::ForeignCallback) { &self.graph.left_held[..] } else { &[] };
        ambients.passages.intern(Passage {
            hooked: left_held.iter().filter(|held| held.2 == callee).map(|held| held.0).collect(),
            moment: event.moment,
            signals: self.signals.after(effects, context, event.site),
            concern,
            guess,
            mask,
        })
    }
}
