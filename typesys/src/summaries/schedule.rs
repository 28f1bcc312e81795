//! The order of summaries: callees first, in parallel, and each recursion until nothing grows.

use super::body::Body;
use super::solver::{Precision, Solution, solve};
use super::{Summaries, Summary, check, exits};
use crate::regions::InstanceId;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

/// The summaries that a function can use: finished ones, and those of its own recursion so far.
#[derive(Clone, Copy)]
pub struct Known<'a, 'p> {
    pub all: &'a Summaries<'p>,
    unfinished: Option<&'a FxHashMap<InstanceId, Summary>>,
}

impl<'a> Known<'a, '_> {
    pub fn of(self, instance: InstanceId) -> &'a Summary {
        let own = self.unfinished.and_then(|unfinished| unfinished.get(&instance));
        own.unwrap_or_else(|| &self.all[instance])
    }

    pub fn is_recursive(self) -> bool {
        self.unfinished.is_some()
    }
}

pub fn summarise_all(summaries: &Summaries) {
    let survey = summaries.domain.survey;
    let is_wanted = |id: &usize| survey.footprints.has_effect((*id).into());
    for level in survey.calls.levels() {
        let wanted: Vec<_> = level.into_iter().filter(|it| it.iter().any(is_wanted)).collect();
        wanted.into_par_iter().for_each(|members| match members[..] {
            [only] if !survey.calls.is_on_cycle(only) => _ = &summaries[only.into()],
            _ => summarise_recursion(summaries, members),
        });
    }
}

pub fn summarise_alone(summaries: &Summaries, instance: InstanceId) -> Summary {
    let known = Known { all: summaries, unfinished: None };
    let mut precision = Precision::finest(summaries.demand);
    loop {
        let (body, solution) = solve_within_fuel(known, instance, &mut precision);
        let mut summary = Summary::default();
        exits::absorb(summaries.domain, &mut summary, &body, &solution, exits::Growth::Only);
        let summary = check::verified(known, &body, &solution, summary);
        match precision.coarser().filter(|_| summary.is_unverified) {
            Some(coarser) => precision = coarser,
            None => return summary,
        }
    }
}

fn solve_within_fuel<'p>(
    known: Known<'_, 'p>,
    instance: InstanceId,
    precision: &mut Precision,
) -> (Body<'p>, Solution) {
    loop {
        let body = Body::slice(known, instance, *precision);
        match solve(known, &body, *precision) {
            Some(solution) => return (body, solution),
            None => *precision = precision.coarser().expect("the coarsest precision needs no fuel"),
        }
    }
}

struct Member<'p> {
    instance: InstanceId,
    /// By position.
    callers: Vec<usize>,
    precision: Precision,
    growths: u32,
    solved: Option<(Body<'p>, Solution)>,
}

fn summarise_recursion(summaries: &Summaries, instances: &[usize]) {
    let mut members = members_of(summaries, instances);
    let mut unfinished = members.iter().map(|it| (it.instance, Summary::default())).collect();
    let mut stale: BTreeSet<usize> = (0..members.len()).collect();
    loop {
        iterate(summaries, &mut members, &mut unfinished, &mut stale);
        let known = Known { all: summaries, unfinished: Some(&unfinished) };
        let verify = |member: &Member| {
            let (body, solution) = member.solved.as_ref().expect("every member has been solved");
            check::verified(known, body, solution, unfinished[&member.instance].clone())
        };
        let verified: Vec<Summary> = members.par_iter().map(verify).collect();
        for (position, member) in members.iter_mut().enumerate() {
            if let Some(coarser) =
                member.precision.coarser().filter(|_| verified[position].is_unverified)
            {
                member.precision = coarser;
                stale.insert(position);
            }
        }
        if stale.is_empty() {
            for (member, summary) in members.iter().zip(verified) {
                summaries.finished[member.instance].get_or_init(|| summary);
            }
            return;
        }
    }
}

/// Sweeps from callees to callers, so that one pass carries many changes.
fn iterate<'p>(
    summaries: &Summaries<'p>,
    members: &mut [Member<'p>],
    unfinished: &mut FxHashMap<InstanceId, Summary>,
    stale: &mut BTreeSet<usize>,
) {
    let mut next = 0;
    while let Some(position) = stale.range(next..).next().or(stale.first()).copied() {
        stale.remove(&position);
        next = position + 1;
        let member = &mut members[position];
        let known = Known { all: summaries, unfinished: Some(unfinished) };
        let again =
            member.solved.take().filter(|(body, _)| body.is_current(known, member.precision));
        let again =
            again.and_then(|(body, _)| solve(known, &body, member.precision).map(|it| (body, it)));
        let (body, solution) = again
            .unwrap_or_else(|| solve_within_fuel(known, member.instance, &mut member.precision));
        let summary = unfinished.get_mut(&member.instance).expect("each member has a summary");
        let growth = exits::Growth::After(member.growths);
        if exits::absorb(summaries.domain, summary, &body, &solution, growth) {
            member.growths += 1;
            stale.extend(&member.callers);
        }
        member.solved = Some((body, solution));
    }
}

/// Callees come first, as far as the cycles allow.
fn members_of<'p>(summaries: &Summaries, instances: &[usize]) -> Vec<Member<'p>> {
    let survey = summaries.domain.survey;
    let order = survey.calls.postorder(instances);
    let positions: FxHashMap<usize, usize> = order.iter().copied().zip(0..).collect();
    let precision = Precision::finest(summaries.demand);
    let member = |instance: &usize| Member {
        instance: (*instance).into(),
        callers: Vec::new(),
        precision,
        growths: 0,
        solved: None,
    };
    let mut members: Vec<Member> = order.iter().map(member).collect();
    for (caller, instance) in order.iter().enumerate() {
        let callees =
            survey.calls.successors(*instance).filter_map(|callee| positions.get(&callee));
        callees.for_each(|callee| members[*callee].callers.push(caller));
    }
    members
}
