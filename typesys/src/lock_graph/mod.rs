//! The cheap lock graph, from summaries alone. Only its cycles are looked at more closely.

pub mod clients;
mod edges;
pub mod reach;
pub mod signals;

use crate::LockId;
use crate::components::Components;
use crate::locks::{LockSetId, Table};
use crate::small_set::SmallSet;
use crate::summaries::Summaries;
use crate::summaries::events::Action;
use clients::LeftHeld;
use edges::Edges;
use fixedbitset::FixedBitSet;
use reach::{Code, Reach, run_by};
use rustc_hash::FxHashMap;
use signals::Signals;
use std::sync::Arc;

/// The strongly connected components of the lock graph that something belongs to.
pub type Suspicion = SmallSet<u32>;

/// Stands for the locks of a declared order, as if they lay on a cycle.
const DECLARED: u32 = u32::MAX;

pub struct LockGraph<'p> {
    pub table: Table<'p>,
    pub reach: Reach,
    pub signals: Signals,
    pub left_held: Vec<LeftHeld>,
    /// For each lock that is held, the ones that are wanted.
    pub edges: Vec<FixedBitSet>,
    /// The locks whose every acquisition matters, whatever else is held.
    pub watched: FixedBitSet,
    /// Whether a client may call any entry inside a bracket, as in the legacy core.
    pub any_client: bool,
    order: &'p [Vec<String>],
    /// For each lock of the graph, its component as one that is held and as one that is wanted.
    components: Vec<[Option<u32>; 2]>,
    suspicions: FxHashMap<LockSetId, Arc<[Suspicion; 2]>>,
    of_wants: FxHashMap<*const FixedBitSet, Arc<Suspicion>>,
    ranks: FxHashMap<LockId, Vec<(usize, usize)>>,
}

impl<'p> LockGraph<'p> {
    pub fn new(summaries: &Summaries<'p>, options: &'p crate::Options) -> Self {
        let (order, any_client) =
            (&options.declared_order[..], options.as_if < crate::Scale::Sound);
        let mut table = Table::new(summaries.domain.locks);
        for (call, model) in summaries.domain.survey.calls_to(|_| true) {
            if let crate::models::Model::Lock(acquire) = model {
                let region = summaries.domain.regions.of_argument(call, acquire.lock);
                table.members(table.locks.in_region(region, crate::LockKind::Mutex));
            }
        }
        let reach = Reach::new(summaries, &mut table);
        let left_held = clients::left_held(summaries, &reach);
        let Edges { rows, exchanges, watched, signals } =
            Edges::find(summaries, &reach, &left_held, &mut table);
        let components = cyclic_components(&table, &rows, &exchanges);
        let (suspicions, of_wants, ranks) = Default::default();
        Self {
            table,
            reach,
            signals,
            left_held,
            edges: rows,
            watched,
            any_client,
            order,
            components,
            suspicions,
            of_wants,
            ranks,
        }
    }

    pub fn has_suspects(&self) -> bool {
        !self.order.is_empty()
            || !self.watched.is_clear()
            || self.components.iter().any(|it| it[0].is_some())
    }

    fn ranks(&mut self, lock: LockId) -> &[(usize, usize)] {
        if self.order.is_empty() {
            return &[];
        }
        self.ranks.entry(lock).or_insert_with(|| {
            let name = self.table.describe(lock).name;
            let chains = self.order.iter().enumerate();
            chains
                .filter_map(|(chain, names)| {
                    Some((chain, names.iter().position(|it| *it == name)?))
                })
                .collect()
        })
    }

    pub fn is_forbidden(&mut self, held: LockId, wanted: LockId) -> bool {
        let outer = self.ranks(held).to_vec();
        self.ranks(wanted)
            .iter()
            .any(|inner| outer.iter().any(|it| it.0 == inner.0 && it.1 > inner.1))
    }

    /// A lock that a calling context names more exactly is on the cycles of any wider one.
    fn suspicion_of(&mut self, locks: impl Iterator<Item = LockId>, side: usize) -> Suspicion {
        let mut found = Vec::new();
        for lock in locks {
            let wider =
                self.table.overlapping(lock).iter().filter(|it| {
                    **it == lock || self.table[**it].many || !self.table.is_plain(**it)
                });
            found.extend(wider.filter_map(|it| self.components.get(it.index())?[side]));
            let may_be_declared =
                !self.order.is_empty() && (self.table[lock].many || !self.ranks(lock).is_empty());
            found.extend(may_be_declared.then_some(DECLARED));
        }
        found.into_iter().collect()
    }

    /// Of a set as one that is held, and as one that is wanted.
    pub fn suspicion(&mut self, set: LockSetId) -> Arc<[Suspicion; 2]> {
        if let Some(known) = self.suspicions.get(&set) {
            return known.clone();
        }
        let members = self.table.members(set);
        let found = [0, 1].map(|side| self.suspicion_of(members.iter().copied(), side));
        self.suspicions.entry(set).or_insert(Arc::new(found)).clone()
    }

    /// Of all that some code may want.
    pub fn suspicion_below(&mut self, code: Code) -> Arc<Suspicion> {
        let wants = self.reach.wants(code).clone();
        if let Some(known) = self.of_wants.get(&Arc::as_ptr(&wants)) {
            return known.clone();
        }
        let found = self.suspicion_of(wants.ones().map(LockId::from_usize), 1);
        self.of_wants.entry(Arc::as_ptr(&wants)).or_insert(Arc::new(found)).clone()
    }

    /// Whether the contract keeps a client from calling an entry while it holds what another has returned with.
    pub fn is_outside_bracket(
        &mut self,
        summaries: &Summaries,
        left: LeftHeld,
        entry: crate::regions::InstanceId,
    ) -> bool {
        let (domain, locks) = (summaries.domain, left.claim.name.locks);
        if self.any_client || !left.is_bracket || !self.reach.entries.contains(&left.entry) {
            return false;
        }
        let (held, wants) = (self.table.members(locks), self.reach.wants(Code::Function(entry)));
        let takes_it = held
            .iter()
            .flat_map(|lock| self.table.overlapping(*lock))
            .any(|lock| wants.contains(lock.index()));
        let closes = || {
            crate::summaries::brackets::given_up_by(domain, &summaries[entry])
                .iter()
                .any(|it| domain.locks.overlap(*it, locks))
        };
        takes_it && !closes()
    }

    pub fn is_watched(&self, lock: LockId) -> bool {
        self.table.overlapping(lock).iter().any(|other| self.watched.contains(other.index()))
    }

    /// Whether a function has a suspect edge of its own, wants a watched lock, or starts something.
    pub fn is_suspect(
        &mut self,
        summaries: &Summaries,
        instance: crate::regions::InstanceId,
    ) -> bool {
        summaries[instance].events.iter().any(|event| {
            let wanted = match (event.action, run_by(event.action)) {
                (Action::Spawn { .. } | Action::Expose(_), _) => return true,
                (Action::Want(want), _) => {
                    if self.table.members(want.locks).iter().any(|lock| self.is_watched(*lock)) {
                        return true;
                    }
                    Arc::new(self.suspicion(want.locks)[1].clone())
                }
                (_, Some(code)) => self.suspicion_below(code),
                _ => return false,
            };
            let holds = summaries.domain.states[event.state].holds().map(|claim| claim.name.locks);
            let ahead =
                self.signals.after(summaries, instance, event.site).into_iter().map(|it| it.0);
            !wanted.is_empty()
                && holds.chain(ahead).any(|set| self.suspicion(set)[0].meets(&wanted))
        })
    }
}

fn cyclic_components(
    table: &Table,
    rows: &[FixedBitSet],
    exchanges: &[[Arc<[LockId]>; 2]],
) -> Vec<[Option<u32>; 2]> {
    let count = table.entries.len();
    let (holding, wanting) = (|lock: usize| 2 * lock, |lock: usize| 2 * lock + 1);
    let rows = rows.iter().enumerate();
    let mut links: Vec<_> = rows
        .flat_map(|(held, row)| row.ones().map(move |it| (holding(held), wanting(it))))
        .collect();
    let near = |lock: LockId| table.overlapping(lock).iter().map(|other| other.index());
    for lock in table.entries.indices() {
        links.extend(near(lock).map(|held| (wanting(lock.index()), holding(held))));
    }
    // Whoever holds a lock that was exchanged may hold the other one in its place.
    for (node, [released, kept]) in (2 * count..).zip(exchanges) {
        links
            .extend(kept.iter().flat_map(|lock| near(*lock)).map(|wanted| (wanting(wanted), node)));
        links
            .extend(released.iter().flat_map(|lock| near(*lock)).map(|held| (node, holding(held))));
    }
    let components = Components::new(2 * count + exchanges.len(), links);
    let cyclic =
        |node: usize| components.is_on_cycle(node).then_some(components.of_node[node] as u32);
    (0..count).map(|lock| [holding(lock), wanting(lock)].map(cyclic)).collect()
}
