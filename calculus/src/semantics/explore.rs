//! Visits every reachable configuration, breadth first, so that each schedule found is a shortest.

use super::global::{Configuration, Move, Schedule};
use super::local::Machine;
use super::state::{Action, Interner, StateId};
use crate::Program;
use crate::syntax::SharedId;
use index_vec::{IndexVec, define_index_type};
use indexmap::IndexMap;
use rustc_hash::FxHashMap;
use std::rc::Rc;

define_index_type! { pub(crate) struct ConfigurationId = u32; }

/// How far the explorer goes.
#[derive(Clone, Copy, Debug)]
pub struct Bound {
    pub configurations: usize,
    /// Those alive at once.
    pub threads: usize,
}

impl Default for Bound {
    fn default() -> Self {
        Self { configurations: 200_000, threads: 16 }
    }
}

/// Threads in some reachable configuration.
#[derive(Clone, Debug)]
pub(crate) struct Sighting {
    pub at: ConfigurationId,
    pub threads: Vec<StateId>,
}

/// Each thread waits for the next.
pub(crate) type Deadlock = Sighting;

/// What all the schedules of a program lead to. Whatever is found is real, and unless
/// [`Self::cut_short`] says otherwise, nothing is missed.
pub struct Exploration {
    pub(crate) machine: Machine,
    /// One for each ring of thread states.
    pub(crate) deadlocks: IndexMap<Vec<StateId>, Deadlock>,
    races: IndexMap<SharedId, Sighting>,
    abandoned: Option<Sighting>,
    stuck: Option<Sighting>,
    cut_short: Option<String>,
    configurations: Interner<ConfigurationId, Configuration>,
    parents: IndexVec<ConfigurationId, Option<(ConfigurationId, Move)>>,
    first_seen: FxHashMap<StateId, ConfigurationId>,
}

impl Exploration {
    pub fn new(program: Rc<Program>, bound: Bound) -> Self {
        let mut this = Self {
            machine: Machine::new(program),
            deadlocks: IndexMap::new(),
            races: IndexMap::new(),
            abandoned: None,
            stuck: None,
            cut_short: None,
            configurations: Interner::default(),
            parents: IndexVec::new(),
            first_seen: FxHashMap::default(),
        };
        this.configurations.intern(this.machine.initial());
        this.parents.push(None);
        let mut next = ConfigurationId::new(0);
        while next.index() < this.configurations.len() {
            let configuration = this.configurations[next].clone();
            for &state in &configuration.threads {
                this.inspect(next, &configuration, state);
                for chosen in this.machine.moves(&configuration, state) {
                    let successor = this.machine.step(&configuration, chosen);
                    this.add(successor, (next, chosen), bound);
                }
            }
            next += 1;
        }
        this
    }

    pub fn configuration_count(&self) -> usize {
        self.configurations.len()
    }

    /// The limit that kept some schedules from being followed to their end.
    pub fn cut_short(&self) -> Option<&str> {
        self.cut_short.as_deref()
    }

    /// A shortest way into a deadlock.
    pub fn deadlock(&self) -> Option<Schedule> {
        self.deadlocks.values().next().map(|deadlock| self.schedule(deadlock))
    }

    /// A shortest way to a race on this shared variable.
    pub fn race(&self, variable: &str) -> Option<Schedule> {
        self.race_on(variable).map(|race| self.schedule(race))
    }

    /// The shared variables that have a race.
    pub fn racing(&self) -> impl Iterator<Item = &str> {
        self.races.keys().map(|&variable| self.machine.program.tree.shared[variable].as_str())
    }

    /// A way for a thread to wait for one that has ended. Definition 2 does not count that.
    pub fn abandoned(&self) -> Option<Schedule> {
        self.abandoned.as_ref().map(|sighting| self.schedule(sighting))
    }

    /// A way for a thread to unlock what it does not hold, where no rule lets it go on.
    pub fn stuck(&self) -> Option<Schedule> {
        self.stuck.as_ref().map(|sighting| self.schedule(sighting))
    }

    pub(crate) fn race_on(&self, variable: &str) -> Option<&Sighting> {
        self.races.get(&self.machine.program.tree.shared.position(|name| name == variable)?)
    }

    pub(crate) fn schedule(&self, sighting: &Sighting) -> Schedule {
        self.machine.schedule(&self.moves_to(sighting.at), &sighting.threads)
    }

    /// A shortest way to a thread's state.
    pub(crate) fn schedule_to(&self, state: StateId) -> Schedule {
        let at = self.first_seen.get(&state);
        at.map(|&at| self.schedule(&Sighting { at, threads: vec![state] })).unwrap_or_default()
    }

    pub(crate) fn moves_to(&self, at: ConfigurationId) -> Vec<Move> {
        let back = std::iter::successors(self.parents[at], |&(parent, _)| self.parents[parent]);
        let mut moves: Vec<_> = back.map(|(_, chosen)| chosen).collect();
        moves.reverse();
        moves
    }

    fn add(&mut self, new: Configuration, parent: (ConfigurationId, Move), bound: Bound) {
        let Bound { configurations, threads } = bound;
        if new.threads.len() > threads {
            self.cut_short.get_or_insert_with(|| format!("more than {threads} threads are alive"));
        } else if self.configurations.len() < configurations {
            if self.configurations.intern(new) == self.parents.next_idx() {
                self.parents.push(Some(parent));
            }
        } else if self.cut_short.is_none() && !self.configurations.contains(&new) {
            self.cut_short = Some(format!("there are more than {configurations} configurations"));
        }
    }

    fn inspect(&mut self, at: ConfigurationId, configuration: &Configuration, id: StateId) {
        let (machine, sighting) = (&self.machine, |threads| Sighting { at, threads });
        self.first_seen.entry(id).or_insert(at);
        match machine.states[id].action {
            Action::Lock(_) => {
                if let Some(ring) = machine.deadlock(configuration, id) {
                    self.deadlocks.entry(ring.clone()).or_insert_with(|| sighting(ring));
                } else if let Some(holder) = machine.waits_for(configuration, id)
                    && machine.states[holder].action == Action::End
                {
                    self.abandoned.get_or_insert_with(|| sighting(vec![id, holder]));
                }
            }
            Action::Write(..) => {
                for &other in &configuration.threads {
                    if let Some(variable) = machine.race(id, other) {
                        self.races.entry(variable).or_insert_with(|| sighting(vec![id, other]));
                    }
                }
            }
            Action::Unlock(lock) if !machine.states[id].holds(lock) => {
                self.stuck.get_or_insert_with(|| sighting(vec![id]));
            }
            Action::Beyond(limit) => _ = self.cut_short.get_or_insert_with(|| limit.to_owned()),
            _ => {}
        }
    }
}
