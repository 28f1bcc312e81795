//! The regions and lock environments that the shared analysis infers around each expression.

use crate::Analysed;
use crate::lower::{self, Probe, Settings};
use lock2race_typesys::{Analysis, Counter, EffectAt, LockId, Options, analyse};
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

/// The paper's Δ: at most how often a thread holds the locks of each creation point.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Environment(BTreeMap<String, Counter>);

/// What is known at one control point, over all the ways to reach it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Facts {
    pub held: Environment,
    pub region: BTreeSet<String>,
}

/// A control point that no thread can reach has no entry.
pub(crate) type Effects = FxHashMap<Probe, Facts>;

pub(crate) fn infer(analysed: &Analysed) -> Effects {
    let lowered =
        lower::lower(analysed.program, Settings { broken: analysed.broken, probes: true });
    let analysis = analyse(&lowered.ir, &Options { record_effects: true, ..Options::default() });
    let mut effects = Effects::default();
    for effect in &analysis.effects {
        if let Some(&probe) = lowered.probes.get(&effect.site) {
            effects.entry(probe).or_default().add(&Facts::new(&analysis, effect));
        }
    }
    effects
}

impl Facts {
    pub fn new(analysis: &Analysis, effect: &EffectAt) -> Self {
        let name = |lock: LockId| analysis.locks[lock].name.clone();
        // The analysis may split one creation point by its callers.
        let mut held = Environment::default();
        for &(lock, counter) in effect.held.iter().filter(|(_, counter)| counter.may_be_held()) {
            held.0.insert(name(lock), held.counter(&name(lock)).plus(counter));
        }
        Self { held, region: effect.region.iter().copied().map(name).collect() }
    }

    pub fn add(&mut self, other: &Self) {
        self.region.extend(other.region.iter().cloned());
        for (lock, &counter) in &other.held.0 {
            self.held.0.insert(lock.clone(), self.held.counter(lock).join(counter));
        }
    }

    pub fn show_region(&self) -> String {
        format!("{{{}}}", Vec::from_iter(self.region.iter().map(String::as_str)).join(", "))
    }
}

impl Environment {
    pub fn counter(&self, lock: &str) -> Counter {
        self.0.get(lock).copied().unwrap_or(Counter::ZERO)
    }
}

impl fmt::Display for Environment {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let entries = self.0.iter().map(|(lock, counter)| format!("{lock}:{counter}"));
        write!(out, "[{}]", Vec::from_iter(entries).join(", "))
    }
}
