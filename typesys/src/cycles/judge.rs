//! Judges a list of steps: can a thread be at each of them, all at once?

use super::steps::Steps;
use crate::Reason;
use crate::budget::COMPARISONS;
use crate::guess::Guess;
use crate::refine::Refiners;
use rustc_hash::FxHashMap;

/// A cycle or fault over positions in [`Steps`].
pub struct RawCycle {
    pub kind: crate::CycleKind,
    pub steps: Vec<usize>,
    /// For each step, the groups that are part of some witness. The first of each make up one.
    pub groups: Vec<Vec<usize>>,
    pub separated: Vec<(usize, usize, Reason)>,
    pub refuted: Option<Reason>,
    pub guess: Option<Guess>,
    pub whole_component: bool,
}

impl RawCycle {
    /// One that stands with every point of its steps.
    pub fn standing(kind: crate::CycleKind, all: &Steps, steps: Vec<usize>) -> Self {
        let groups = steps.iter().map(|step| (0..all[*step].len()).collect()).collect();
        let guess = steps.iter().find_map(|step| all[*step].keys().next()?.0);
        Self {
            kind,
            steps,
            groups,
            separated: Vec::new(),
            refuted: None,
            guess,
            whole_component: false,
        }
    }
}

pub struct Judge<'s, 'a, 'p> {
    pub steps: &'s Steps,
    pub refiners: &'s mut Refiners<'a, 'p>,
    separations: FxHashMap<(usize, usize), Option<Reason>>,
    comparisons_left: usize,
}

impl<'s, 'a, 'p> Judge<'s, 'a, 'p> {
    pub fn new(steps: &'s Steps, refiners: &'s mut Refiners<'a, 'p>) -> Self {
        Self { steps, refiners, separations: FxHashMap::default(), comparisons_left: 0 }
    }

    pub fn group(&self, step: usize, group: usize) -> super::steps::Group {
        *self.steps[step].get_index(group).expect("a step has this group").0
    }

    /// Why no two threads can be at two steps at once. `Infeasible` wins over what a race checker sees.
    pub fn separation(&mut self, a: usize, b: usize) -> Option<Reason> {
        let key = (a.min(b), a.max(b));
        if let Some(known) = self.separations.get(&key) {
            return *known;
        }
        let steps = self.steps;
        let pairs = steps[a].keys().flat_map(|x| steps[b].keys().map(move |y| (x.1, y.1)));
        let mut reasons = pairs.map(|(x, y)| self.refiners.separation(x, y));
        let weight = |reason: &Reason| (*reason == Reason::Infeasible, std::cmp::Reverse(*reason));
        let reason = reasons.next().flatten().and_then(|first| {
            reasons.try_fold(first, |best, next| Some(std::cmp::max_by_key(best, next?, weight)))
        });
        self.separations.insert(key, reason);
        reason
    }

    pub fn judge(
        &mut self,
        kind: crate::CycleKind,
        steps: Vec<usize>,
        is_ordered: bool,
    ) -> RawCycle {
        let mut cycle = RawCycle::standing(kind, self.steps, steps);
        let count = cycle.steps.len();
        let pairs = (0..count).flat_map(|i| (i + 1..count).map(move |j| (i, j)));
        let reasons: Vec<_> = pairs
            .filter_map(|(i, j)| Some((i, j, self.separation(cycle.steps[i], cycle.steps[j])?)))
            .collect();
        cycle.separated =
            reasons.iter().copied().filter(|pair| pair.2 != Reason::Infeasible).collect();
        cycle.refuted = cycle
            .separated
            .first()
            .or(reasons.first())
            .map(|pair| pair.2)
            .or(is_ordered.then_some(Reason::Ordered));
        if cycle.refuted.is_none() {
            self.find_witnesses(&mut cycle);
        }
        if cycle.refuted.is_some() {
            cycle.groups.iter_mut().for_each(|groups| groups.truncate(1));
        }
        cycle
    }

    fn find_witnesses(&mut self, cycle: &mut RawCycle) {
        let all = cycle.groups.clone();
        let is_sure = |step: usize, group: &usize| self.group(step, *group).0.is_none();
        let sure: Vec<Vec<usize>> = cycle
            .steps
            .iter()
            .zip(&all)
            .map(|(step, groups)| groups.iter().copied().filter(|g| is_sure(*step, g)).collect())
            .collect();
        self.comparisons_left = COMPARISONS;
        let mut chosen = Vec::new();
        let mut obstacle = Reason::SingleThread;
        if !self.extend(&cycle.steps, &sure, &mut chosen, &mut obstacle)
            && !self.extend(&cycle.steps, &all, &mut chosen, &mut obstacle)
        {
            match self.comparisons_left {
                0 => cycle.guess = Some(Guess::Budget),
                _ => cycle.refuted = Some(obstacle),
            }
            return;
        }
        cycle.guess =
            cycle.steps.iter().zip(&chosen).find_map(|(step, group)| self.group(*step, *group).0);
        let candidates = if cycle.guess.is_none() { sure } else { all };
        cycle.groups = chosen.iter().map(|group| vec![*group]).collect();
        for position in 0..cycle.steps.len() {
            let mut narrowed = candidates.clone();
            for group in candidates[position].iter().filter(|group| **group != chosen[position]) {
                narrowed[position] = vec![*group];
                if self.extend(&cycle.steps, &narrowed, &mut Vec::new(), &mut obstacle) {
                    cycle.groups[position].push(*group);
                }
            }
        }
    }

    /// Chooses a group for each remaining step, so that all can be occupied at once.
    fn extend(
        &mut self,
        steps: &[usize],
        candidates: &[Vec<usize>],
        chosen: &mut Vec<usize>,
        obstacle: &mut Reason,
    ) -> bool {
        let Some(step) = steps.get(chosen.len()) else { return true };
        for group in &candidates[chosen.len()] {
            if self.comparisons_left == 0 {
                return false;
            }
            self.comparisons_left = self.comparisons_left.saturating_sub(chosen.len());
            let own = self.group(*step, *group).1;
            let others: Vec<_> = steps
                .iter()
                .zip(&*chosen)
                .map(|(step, group)| self.group(*step, *group).1)
                .collect();
            let (thread, capacity) = self.refiners.capacity(own);
            let copies =
                others.iter().filter(|other| self.refiners.capacity(**other).0 == thread).count();
            match others.iter().find_map(|other| self.refiners.separation(*other, own)) {
                Some(reason) => *obstacle = (*obstacle).min(reason),
                None if copies >= capacity.max(2) => {}
                None => {
                    chosen.push(*group);
                    if self.extend(steps, candidates, chosen, obstacle) {
                        return true;
                    }
                    chosen.pop();
                }
            }
        }
        false
    }
}
