//! Turns what the guards do at one call into C.

use super::primitives::{Primitives, Shape};
use crate::c::{Error, Hook, Place, Rewriter};
use crate::terms::{self, Scope};
use lock2race_frontend::Linked;
use lock2race_ir::{GlobalId, Linkage, RecordId, Site, UnitId};
use lock2race_typesys::Analysis;
use lock2race_typesys::future::{Action, Cause, Future, Guard, Locks, Obstacle, Term};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// A class is one bit of an `unsigned long`. Locks that share one are only guarded more coarsely.
const CLASSES: usize = 32;
/// The run-time has room for twice as many, for all the calls in progress.
const MAX_ADDRESSES: usize = 8;

pub struct Hooks<'a> {
    linked: &'a Linked,
    analysis: &'a Analysis,
    primitives: &'a Primitives<'a>,
    guards: &'a [Guard],
    member_uses: FxHashMap<(UnitId, RecordId), u32>,
    pub unnamed: BTreeMap<Site, Locks>,
}

impl<'a> Hooks<'a> {
    pub fn new(
        linked: &'a Linked,
        analysis: &'a Analysis,
        primitives: &'a Primitives<'a>,
        guards: &'a [Guard],
    ) -> Self {
        let member_uses = terms::first_member_uses(&linked.program);
        Self { linked, analysis, primitives, guards, member_uses, unnamed: BTreeMap::new() }
    }

    /// Gives an obstacle for each guard that cannot act at `place`.
    pub fn add(
        &mut self,
        rewriter: &mut Rewriter,
        place: Place,
        actions: &[Action],
    ) -> Result<Vec<Obstacle>, Error> {
        let mut futures: BTreeMap<usize, Future> = BTreeMap::new();
        let mut shapes = Vec::new();
        let mut taken = (0, Locks::new());
        let mut involved = Vec::new();
        for action in actions {
            match action {
                Action::Expect { guard, future } => {
                    _ = futures.entry(*guard).or_default().include(future)
                }
                Action::Acquire { guard, primitive, .. } | Action::Release { guard, primitive } => {
                    shapes.push(self.primitives.shape(*primitive));
                    involved.push(*guard);
                }
                Action::Unguarded { region } => shapes.extend(region.is_empty().then_some(None)),
            }
            if let Action::Acquire { guard, region, .. } = action {
                taken = (*guard, &taken.1 | region);
            }
        }
        let mut hooks = Vec::new();
        for (&guard, future) in &futures {
            hooks.push(Some(self.expectation(rewriter, place.site, guard, future)));
        }
        if !involved.is_empty() {
            // A call through a pointer that may do different things has no one stand-in.
            let shape = shapes[0].filter(|_| shapes.iter().all(|shape| *shape == shapes[0]));
            let request = format!("{}, {}", taken.0, self.classes(taken.0, &taken.1));
            hooks.push(shape.map(|shape| stand_in(rewriter.prefix(), shape, request)));
        }
        for hook in hooks {
            if !hook.map_or(Ok(false), |hook| rewriter.hook(self.linked, place, hook))? {
                let guards = involved.iter().chain(futures.keys());
                let locks = guards
                    .filter_map(|&guard| taken.1.first().or(self.guards[guard].locks.first()));
                let obstacle =
                    |&lock| Obstacle { site: place.site, lock, cause: Cause::OutOfReach };
                return Ok(locks.map(obstacle).collect());
            }
        }
        Ok(Vec::new())
    }

    fn expectation(
        &mut self,
        rewriter: &Rewriter,
        site: Site,
        guard: usize,
        future: &Future,
    ) -> Hook {
        let program = &self.linked.program;
        let function = &program.functions[site.function];
        let start = function.body.as_ref().map_or(0, |body| body.span.start);
        let has_members = |record| {
            self.member_uses.get(&(function.unit, record)).is_some_and(|&first| first <= start)
        };
        let has_global = |global| self.can_name(rewriter, site, global);
        let body = function.body.as_ref();
        let scope = Scope { program, body, has_global: &has_global, has_members: &has_members };

        let prefix = rewriter.prefix();
        let mut any = future.any.clone();
        let mut addresses = Vec::new();
        for (term, locks) in &future.named {
            match scope.address(term) {
                Some(address) => addresses.push(address),
                None => any.extend(locks),
            }
        }
        let is_coarse = any.len() > 1 || any.iter().any(|&lock| self.analysis.locks[lock].many);
        let unnamed = is_coarse.then(|| any.clone());
        // A class also covers the locks that share a call with its own, so an address is finer.
        any.retain(|&lock| {
            let fixed = self.analysis.locks[lock].address.as_ref();
            let term = fixed.and_then(|(global, path)| Term::of_global(*global, path));
            let address = term.and_then(|term| scope.address(&term));
            let address = address.filter(|_| addresses.len() < MAX_ADDRESSES);
            address.map(|address| addresses.push(address)).is_none()
        });
        if let Some(locks) = unnamed {
            self.unnamed.entry(site).or_default().extend(locks);
        }
        let count = addresses.len();
        let addresses: String =
            addresses.iter().map(|at| format!(", ({prefix}address){at}")).collect();
        let classes = self.classes(guard, &any);
        let mark = format!("{prefix}mark{guard}");
        Hook::Around {
            before: format!(
                "unsigned {mark} = {prefix}expect({guard}, {classes}, {count}{addresses});"
            ),
            after: format!("{prefix}forget({mark});"),
        }
    }

    /// Whether the name of `id` means that variable, and no other, throughout the function.
    fn can_name(&self, rewriter: &Rewriter, site: Site, id: GlobalId) -> bool {
        let program = &self.linked.program;
        let (global, unit) = (&program.globals[id], program.functions[site.function].unit);
        let is_rival = |other: &lock2race_ir::Global| {
            other.name == global.name
                && other.unit == unit
                && other.owner.is_none_or(|owner| owner == site.function)
        };
        global.owner.is_none()
            && (global.unit == unit || global.linkage != Linkage::Internal)
            && !program.globals.iter_enumerated().any(|(other, it)| other != id && is_rival(it))
            && rewriter.can_name(self.linked, site.function, &global.name).unwrap_or(false)
    }

    /// The bit set of `locks` and of those that may be the same.
    fn classes(&self, guard: usize, locks: &Locks) -> String {
        let overlaps = self.analysis.overlaps.iter().flat_map(|&(a, b)| [(a, b), (b, a)]);
        let twins = overlaps.filter(|(one, _)| locks.contains(one)).map(|(_, other)| other);
        let locks: Locks = locks.iter().copied().chain(twins).collect();
        let members = self.guards[guard].locks.iter().enumerate();
        let chosen = members.filter(|(_, lock)| locks.contains(lock));
        format!("{:#x}", chosen.fold(0_u32, |bits, (index, _)| bits | 1 << (index % CLASSES)))
    }
}

/// `request` is the guard and the classes of the lock that is taken.
fn stand_in(prefix: &str, shape: Shape, request: String) -> Hook {
    let real = format!("({prefix}function)($callee)");
    let address = |position| format!("({prefix}address)(unsigned long)${position}");
    match shape {
        Shape::Take(name, refusal) => {
            let leading = [Some(request), refusal.map(|code| code.to_string()), Some(real)];
            let leading = leading.into_iter().flatten().collect();
            Hook::Redirect { callee: format!("{prefix}{name}"), leading }
        }
        Shape::Give(name) => {
            Hook::Redirect { callee: format!("{prefix}{name}"), leading: vec![real] }
        }
        Shape::OwnLock(position) => Hook::Around {
            before: format!("{prefix}admit({request}, {});", address(position)),
            after: String::new(),
        },
        Shape::OwnUnlock(position) => Hook::Around {
            before: String::new(),
            after: format!("{prefix}release({});", address(position)),
        },
    }
}
