//! Puts the cycles that were found into the form of [`Analysis`].

use super::stacks::Stacks;
use crate::budget::{COMPARED_PLACES, GUESSED_PLACES};
use crate::cycles::judge::RawCycle;
use crate::cycles::steps::{RawPoint, Steps};
use crate::summaries::events::Action;
use crate::threads::{Activations, Duty};
use crate::*;
use index_vec::IndexVec;
use lock2race_ir::Site;
use rustc_hash::{FxHashMap, FxHashSet};

struct Export<'s, 'a, 'p> {
    stacks: Stacks<'s, 'a, 'p>,
    steps: &'s Steps,
    /// For each step that is exported, the points of each of its groups.
    exported: FxHashMap<usize, (StepId, Vec<Vec<PointId>>)>,
    sources: IndexVec<PointId, RawPoint>,
}

pub fn export(
    activations: &Activations,
    steps: &Steps,
    cycles: Vec<RawCycle>,
    options: &Options,
    analysis: &mut Analysis,
) {
    let mut export = Export {
        stacks: Stacks(activations),
        steps,
        exported: FxHashMap::default(),
        sources: IndexVec::new(),
    };
    for cycle in cycles {
        let cycle = export.cycle(cycle, analysis);
        analysis.cycles.push(cycle);
    }
    if !options.only_for_report {
        export.sources.indices().for_each(|id| export.add_stacks(id, analysis));
    }
    export.activations(analysis);
}

impl Export<'_, '_, '_> {
    fn add_stacks(&self, id: PointId, analysis: &mut Analysis) {
        let point = &mut analysis.points[id];
        if point.wants_at.is_empty() {
            let (chain, holds_at) = self.stacks.of(self.sources[id]);
            point.thread = self.stacks.thread_name(&chain);
            (point.holds_at, point.wants_at) = (holds_at, self.stacks.sites(&chain));
        }
    }

    fn step(&mut self, step: usize, analysis: &mut Analysis) -> StepId {
        if let Some(known) = self.exported.get(&step) {
            return known.0;
        }
        let id = analysis.steps.next_idx();
        let (key, groups) = self.steps.get_index(step).expect("cycles are made of steps");
        let mut by_group = Vec::new();
        for group in groups.values() {
            let points = group.iter().map(|raw| {
                self.sources.push(*raw);
                let event = self.stacks.0.event(raw.link);
                analysis.points.push(Point {
                    step: id,
                    activation: raw.link.0,
                    site: event.site,
                    operation: if let Action::Want(want) = &event.action {
                        want.operation
                    } else {
                        Operation::End
                    },
                    thread: String::new(),
                    holds_at: Vec::new(),
                    wants_at: Vec::new(),
                    in_signal_handler: self.stacks.0.all[raw.link.0].in_handler,
                })
            });
            by_group.push(points.collect::<Vec<_>>());
        }
        let (holds, wants) = (key.holds().map(|holds| holds.0), key.wants().map(|wants| wants.0));
        analysis.steps.push(Step { holds, wants, points: by_group.concat() });
        self.exported.insert(step, (id, by_group));
        id
    }

    fn cycle(&mut self, raw: RawCycle, analysis: &mut Analysis) -> Cycle {
        let steps: Vec<StepId> = raw.steps.iter().map(|step| self.step(*step, analysis)).collect();
        let points_of = |position: usize| {
            let by_group = &self.exported[&raw.steps[position]].1;
            raw.groups[position].iter().flat_map(move |group| &by_group[*group]).copied()
        };
        let witness: Vec<PointId> =
            (0..steps.len()).filter_map(|position| points_of(position).next()).collect();
        // A baseline would let a place that is left out pass as known, so a sure cycle lists all.
        let mut place = |id: &PointId| {
            self.add_stacks(*id, analysis);
            own_calls(&analysis.points[*id])
        };
        let mut listed: FxHashSet<_> = witness.iter().map(&mut place).collect();
        let points = (0..steps.len()).filter(|_| raw.refuted.is_none()).flat_map(points_of);
        // A lock that is taken in sight of the second is the likeliest to be held there.
        let is_near = |point: &PointId| self.sources[*point].is_near;
        let most = match raw.guess {
            Some(_) if raw.whole_component => COMPARED_PLACES,
            Some(_) => GUESSED_PLACES,
            None => usize::MAX,
        };
        let mut other_points: Vec<PointId> = (points.clone().filter(is_near))
            .chain(points.filter(|point| !is_near(point)))
            .filter(|point| listed.insert(place(point)))
            .take(most)
            .collect();
        if raw.whole_component {
            other_points.sort_by_cached_key(|id| {
                let (_, held, wanted) = own_calls(&analysis.points[*id]);
                (held.is_empty(), held.len() + wanted.len())
            });
            other_points.truncate(GUESSED_PLACES);
        }
        let first = &analysis.steps[steps[0]];
        let named: Vec<LockId> = match raw.kind {
            CycleKind::Relock | CycleKind::Leak | CycleKind::DeclaredOrder => {
                first.holds.into_iter().chain(first.wants).collect()
            }
            _ => steps.iter().filter_map(|step| analysis.steps[*step].holds).collect(),
        };
        let mut seen = FxHashSet::default();
        Cycle {
            kind: raw.kind,
            locks: named.into_iter().filter(|lock| seen.insert(*lock)).collect(),
            steps,
            witness,
            other_points,
            separated: raw.separated,
            refuted: raw.refuted,
            guess: raw.guess.map(|guess| guess.explanation().into()),
            whole_component: raw.whole_component,
        }
    }

    /// Keeps the activations that lead to a point, and numbers them anew.
    fn activations(&self, analysis: &mut Analysis) {
        let all = &self.stacks.0.all;
        let mut callers: IndexVec<ActivationId, Vec<ActivationId>> =
            all.iter().map(|_| Vec::new()).collect();
        for (id, activation) in all.iter_enumerated() {
            for (_, callee) in &activation.callees {
                if callers[*callee].last() != Some(&id) {
                    callers[*callee].push(id);
                }
            }
        }
        let marked = analysis.points.iter().map(|point| point.activation.index());
        let kept = components::closure(all.len(), marked, |id| {
            callers[id].iter().map(|caller| caller.index())
        });
        let mut numbers = vec![ActivationId::from_raw(0); all.len()];
        kept.ones().enumerate().for_each(|(new, old)| numbers[old] = new.into());
        analysis
            .points
            .iter_mut()
            .for_each(|point| point.activation = numbers[point.activation.index()]);
        for id in kept.ones().map(ActivationId::from_usize) {
            let events = self.stacks.0.events(id);
            let calls =
                all[id].callees.iter().filter(|(_, callee)| kept.contains(callee.index())).map(
                    |(index, callee)| {
                        let event = &events[*index as usize];
                        (event.site, event.action.transfer(), numbers[callee.index()])
                    },
                );
            let mut calls: Vec<_> = calls.collect();
            // They come in long sorted runs, which the stable sort merges.
            calls.sort();
            calls.dedup();
            let function = self.stacks.0.domain.regions.instances[all[id].instance].function;
            let is_root = matches!(all[id].duty, Duty::Prelude | Duty::Main | Duty::Entry);
            analysis.activations.push(Activation { function, calls, is_root });
        }
    }
}

/// A point without the callers that its two stacks share, which do not make it another place.
fn own_calls(point: &Point) -> (StepId, Vec<Site>, Vec<Site>) {
    let (held, wanted) = (&point.holds_at, &point.wants_at);
    let shared = held.iter().rev().zip(wanted.iter().rev()).take_while(|(a, b)| a == b).count();
    let shared = shared.min(held.len().min(wanted.len()).saturating_sub(1));
    (point.step, held[..held.len() - shared].to_vec(), wanted[..wanted.len() - shared].to_vec())
}
