//! Between the analysis's second lock points and the call stacks of a running program.

use crate::harness::attempt::Sighting;
use crate::harness::board::{FRAMES, PATTERNS, Pattern, Role, Stack, Want};
use crate::harness::waits::Member;
use crate::report::{Frame, Outcome, Step, Survey, words};
use lock2race_ir::{Program, Site};
use lock2race_transform::Numbering;
use lock2race_typesys::{
    ActivationId, Analysis, Cycle, CycleKind, LockId, Operation, Point, PointId, StepId,
};
use std::collections::BTreeSet;

pub struct Places<'a> {
    pub program: &'a Program,
    pub analysis: &'a Analysis,
    pub numbering: &'a Numbering,
}

impl Places<'_> {
    /// Where to hold threads back so that one of `cycles` closes.
    pub fn patterns(&self, cycles: &[&Cycle]) -> Vec<Pattern> {
        let mut patterns = BTreeSet::new();
        let ids = cycles.iter().flat_map(|cycle| cycle.witness.iter().chain(&cycle.other_points));
        let ids: BTreeSet<PointId> = ids.copied().collect();
        let share = PATTERNS / 2 / ids.len().max(1);
        for point in ids.into_iter().map(|id| &self.analysis.points[id]) {
            if matches!(point.operation, Operation::Lock | Operation::Once) {
                let role =
                    if point.holds_at.is_empty() { Role::Before } else { Role::BeforeSecond };
                patterns
                    .extend(self.stacks(point, share).into_iter().map(|at| Pattern { role, at }));
            }
            if point.in_signal_handler || point.operation == Operation::End {
                patterns.insert(Pattern { role: Role::After, at: self.numbered(&point.holds_at) });
            }
        }
        patterns.into_iter().filter(|pattern| !pattern.at.is_empty()).collect()
    }

    /// Marks the cycle that the deadlock closed, and shows it as it happened. False if none did.
    pub fn confirm(&self, sighting: &Sighting, survey: &mut Survey) -> bool {
        let cycles = self.analysis.cycles.iter().zip(&mut survey.cycles);
        let standing = cycles.filter(|(cycle, _)| cycle.refuted.is_none());
        let fitting = standing.filter_map(|(cycle, candidate)| {
            let points = self.assign(sighting, cycle)?;
            Some((
                (points.len().abs_diff(cycle.steps.len()), cycle.guess.is_some()),
                points,
                candidate,
            ))
        });
        let Some((_, points, candidate)) = fitting.min_by_key(|(rank, ..)| *rank) else {
            return false;
        };
        if candidate.outcome != Outcome::Confirmed {
            let steps = points.into_iter().map(|(point, member)| self.step(point, member));
            let predicted = std::mem::replace(&mut candidate.steps, steps.collect());
            candidate.other_steps.extend(predicted);
            candidate.outcome = Outcome::Confirmed;
        }
        true
    }

    pub fn describe(&self, sighting: &Sighting) -> String {
        let stacks = sighting.deadlock.members.iter().map(|member| self.frames(&member.thread.at));
        let places =
            stacks.filter_map(|stack| Some(format!("{}:{}", stack.first()?.file, stack[0].line)));
        let places: Vec<String> = places.collect::<BTreeSet<_>>().into_iter().collect();
        let near =
            if places.is_empty() { String::new() } else { format!(", near {}", places.join(", ")) };
        let kind = words::kind(sighting.deadlock.kind);
        format!("a run ended in a deadlock of kind `{kind}` that matches no finding{near}")
    }

    /// A point of `cycle` for each thread, in the order of the steps, if they close that cycle.
    fn assign<'s>(
        &self,
        sighting: &'s Sighting,
        cycle: &Cycle,
    ) -> Option<Vec<(PointId, &'s Member)>> {
        let (members, steps) = (&sighting.deadlock.members, &cycle.steps);
        if cycle.kind != sighting.deadlock.kind {
            return None;
        }
        let at = |member: &'s Member, step| Some((self.point_of(sighting, member, step)?, member));
        let has_one_step = steps.iter().all(|step| *step == steps[0]);
        if cycle.kind == CycleKind::Leak || cycle.whole_component || has_one_step {
            let anywhere = |member| steps.iter().find_map(|&step| at(member, step));
            return members.iter().map(anywhere).collect();
        }
        let rotated = |start: usize| {
            let ring = members.iter().cycle().skip(start);
            ring.zip(steps).map(|(member, &step)| at(member, step)).collect::<Option<Vec<_>>>()
        };
        (0..members.len()).filter(|_| members.len() == steps.len()).find_map(rotated)
    }

    fn point_of(&self, sighting: &Sighting, member: &Member, step: StepId) -> Option<PointId> {
        let step = &self.analysis.steps[step];
        let thread = &member.thread;
        let is_held = |lock| thread.holds.iter().any(|hold| self.may_be(sighting, lock, hold.lock));
        let is_wanted = |lock| match thread.want {
            Some(Want::Exclusive(wanted) | Want::Shared(wanted) | Want::Spin(wanted)) => {
                self.may_be(sighting, lock, wanted)
            }
            want => want.is_some(),
        };
        if step.wants.map_or(!thread.has_ended, |lock| !is_wanted(lock))
            || (member.holds_at.is_some() && !step.holds.is_some_and(is_held))
        {
            return None;
        }
        let is_there = |point: &Point| {
            let number = self.numbering.numbers.get(&point.site);
            thread.has_ended
                || (number.is_some()
                    && number == thread.at.first()
                    && self.leads_to(point.activation, &thread.at[1..], thread.at.len() == FRAMES))
        };
        let points = step.points.iter().copied().filter(|&id| is_there(&self.analysis.points[id]));
        // A thread that has ended is at no place. Only the way that it took the lock tells which it was.
        let seen = member.holds_at.as_deref().unwrap_or_default();
        points.min_by_key(|&id| {
            let point = &self.analysis.points[id];
            let taken = self.numbered(&point.holds_at);
            (seen != taken, seen.last() != taken.last())
        })
    }

    /// Only a lock with static storage can be told from others by its address.
    fn may_be(&self, sighting: &Sighting, lock: LockId, identity: u64) -> bool {
        let mut named = self.numbering.locks.iter().zip(&sighting.names);
        named.all(|(&other, &known)| other != lock || known == 0 || known == identity)
    }

    /// Whether the calls in `stack`, which may be cut short, can have entered `activation`.
    fn leads_to(&self, activation: ActivationId, stack: &[usize], is_cut: bool) -> bool {
        let mut seen = BTreeSet::new();
        let mut pending = vec![(activation, 0)];
        while let Some((activation, depth)) = pending.pop() {
            let callers = self.numbering.callers.get(&activation);
            let Some(callers) = callers.filter(|_| !is_cut || depth < stack.len()) else {
                return true;
            };
            for &(site, caller) in callers {
                let next = match self.numbering.numbers.get(&site) {
                    None => depth,
                    number if number == stack.get(depth) => depth + 1,
                    _ => continue,
                };
                if seen.insert((caller, next)) {
                    pending.push((caller, next));
                }
            }
        }
        false
    }

    /// The ways to `point`, each followed outwards for as long as there are at most `limit`.
    fn stacks(&self, point: &Point, limit: usize) -> BTreeSet<Stack> {
        let mut ways = BTreeSet::from([(self.numbered(&[point.site]), point.activation)]);
        for _ in 1..FRAMES {
            let mut longer = BTreeSet::new();
            for (stack, activation) in &ways {
                match self.numbering.callers.get(activation) {
                    None => _ = longer.insert((stack.clone(), *activation)),
                    Some(callers) => longer.extend(callers.iter().map(|&(site, caller)| {
                        ([stack.clone(), self.numbered(&[site])].concat(), caller)
                    })),
                }
            }
            if longer.len() > limit {
                break;
            }
            ways = longer;
        }
        ways.into_iter().map(|(stack, _)| stack).collect()
    }

    fn step(&self, id: PointId, member: &Member) -> Step {
        let point = &self.analysis.points[id];
        let mut step = Step::new(self.program, self.analysis, id);
        if let Some(wants) = &mut step.wants
            && member.thread.at != self.numbered(&point.wants_at)
        {
            wants.at = self.frames(&member.thread.at);
        }
        // A lock taken at a call without a number shows only the calls around it.
        if let (Some(holds), Some(seen)) = (&mut step.holds, &member.holds_at)
            && *seen != self.numbered(&point.holds_at)
            && seen.first() == self.numbered(&point.holds_at).first()
        {
            holds.at = self.frames(seen);
        }
        step
    }

    fn numbered(&self, sites: &[Site]) -> Stack {
        let numbers = sites.iter().filter_map(|site| self.numbering.numbers.get(site));
        numbers.copied().take(FRAMES).collect()
    }

    fn frames(&self, stack: &Stack) -> Vec<Frame> {
        let sites = stack.iter().filter_map(|&number| self.numbering.sites.get(number));
        sites.map(|&site| Frame::new(self.program, site)).collect()
    }
}
