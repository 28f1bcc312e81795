//! Region polymorphism: a region that is worked out from a parameter's is worked out anew for each
//! call.

use super::Domain;
use super::terms::TermId;
use crate::budget;
use crate::pool::{Handle, Pool, pooled_id};
use crate::regions::RegionId;
use crate::regions::spots::{Shape, Shift};

pooled_id!(RegionTermId);

impl RegionTermId {
    /// The value is no address.
    pub const EMPTY: Self = Self(Handle::reserved(0));
    /// The path knows no more than the points-to sets do.
    pub const UNTRACKED: Self = Self(Handle::reserved(1));
}

/// A value's two names: its path and its region.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Named {
    pub term: TermId,
    pub region: RegionTermId,
}

impl Named {
    pub fn number(term: TermId) -> Self {
        Self { term, region: RegionTermId::EMPTY }
    }

    pub fn untracked(term: TermId) -> Self {
        Self { term, region: RegionTermId::UNTRACKED }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct RegionTerm {
    /// What it is over all calls.
    bound: RegionId,
    form: Form,
    depth: u8,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Form {
    Untracked,
    Constant,
    Parameter(u32),
    Project(RegionTermId, Shape),
    Shift(RegionTermId, Shift),
    Contents(RegionTermId),
    Union(RegionTermId, RegionTermId),
}

pub(super) fn new_pool() -> Pool<RegionTermId, RegionTerm> {
    let without_bound = |form| RegionTerm { bound: RegionId::EMPTY, form, depth: 0 };
    Pool::starting_with([Form::Constant, Form::Untracked].map(without_bound))
}

impl Domain<'_> {
    pub fn bound(&self, region: RegionTermId) -> RegionId {
        self.region_terms[region].bound
    }

    pub fn constant_region(&self, bound: RegionId) -> RegionTermId {
        if bound == RegionId::EMPTY {
            return RegionTermId::EMPTY;
        }
        self.region_terms.intern(RegionTerm { bound, form: Form::Constant, depth: 0 })
    }

    pub fn parameter_region(&self, position: u32, bound: RegionId) -> RegionTermId {
        if bound == RegionId::EMPTY {
            return RegionTermId::EMPTY;
        }
        self.region_terms.intern(RegionTerm { bound, form: Form::Parameter(position), depth: 1 })
    }

    fn derived(&self, bound: RegionId, form: Form, from: &[RegionTermId]) -> RegionTermId {
        match from.iter().map(|part| self.region_terms[*part].depth).max() {
            Some(depth @ 1..budget::REGION_DEPTH) => {
                self.region_terms.intern(RegionTerm { bound, form, depth: depth + 1 })
            }
            _ => self.constant_region(bound),
        }
    }

    pub fn project_region(&self, region: RegionTermId, shape: Shape) -> RegionTermId {
        let bound = self.regions.project(self.bound(region), shape);
        self.derived(bound, Form::Project(region, shape), &[region])
    }

    pub fn shift_region(&self, region: RegionTermId, shift: Shift) -> RegionTermId {
        let bound = self.regions.shift(self.bound(region), shift);
        self.derived(bound, Form::Shift(region, shift), &[region])
    }

    /// What is loaded from `address`, of which `known` is another bound.
    pub fn contents_region(&self, address: RegionTermId, known: RegionId) -> RegionTermId {
        let size = |region| self.regions.members(region).len();
        if size(known) <= 1 {
            return self.constant_region(known);
        }
        let here = self.regions.contents(self.bound(address));
        let bound = if (1..size(known)).contains(&size(here)) { here } else { known };
        self.derived(bound, Form::Contents(address), &[address])
    }

    /// The region as a caller with these arguments sees it.
    pub fn instantiate_region(&self, region: RegionTermId, arguments: &[Named]) -> RegionTermId {
        let RegionTerm { bound, form, .. } = self.region_terms[region];
        let inner = |part| self.instantiate_region(part, arguments);
        let found = match form {
            Form::Untracked | Form::Constant => return region,
            Form::Parameter(position) => {
                arguments.get(position as usize).map_or(RegionTermId::EMPTY, |it| it.region)
            }
            Form::Project(base, shape) => self.project_region(inner(base), shape),
            Form::Shift(base, shift) => self.shift_region(inner(base), shift),
            Form::Contents(address) => self.contents_region(inner(address), bound),
            Form::Union(a, b) => self.unite_regions(inner(a), inner(b)),
        };
        if self.bound(found) == RegionId::EMPTY { self.constant_region(bound) } else { found }
    }

    /// The parameters that a region depends on, as bits.
    pub fn region_parameters(&self, region: RegionTermId) -> u64 {
        match self.region_terms[region].form {
            Form::Untracked | Form::Constant => 0,
            Form::Parameter(position) => 1u64.checked_shl(position).unwrap_or(0),
            Form::Project(base, _) | Form::Shift(base, _) | Form::Contents(base) => {
                self.region_parameters(base)
            }
            Form::Union(a, b) => self.region_parameters(a) | self.region_parameters(b),
        }
    }

    /// Whether `a` stands for all that `b` does, in every call.
    pub fn includes_region(&self, a: RegionTermId, b: RegionTermId) -> bool {
        let spots = |region| self.regions.members(self.bound(region));
        match self.region_terms[a].form {
            Form::Untracked => true,
            _ if a == b || b == RegionTermId::EMPTY => true,
            _ if b == RegionTermId::UNTRACKED => false,
            Form::Constant => spots(b).without(spots(a)).next().is_none(),
            Form::Union(x, y) => self.includes_region(x, b) || self.includes_region(y, b),
            _ => false,
        }
    }

    pub fn unite_regions(&self, a: RegionTermId, b: RegionTermId) -> RegionTermId {
        if self.includes_region(a, b) {
            a
        } else if self.includes_region(b, a) {
            b
        } else {
            self.derived(
                self.regions.union(self.bound(a), self.bound(b)),
                Form::Union(a, b),
                &[a, b],
            )
        }
    }

    /// A union that cannot grow for ever.
    pub fn join_regions(&self, a: RegionTermId, b: RegionTermId, widens: bool) -> RegionTermId {
        let union = self.unite_regions(a, b);
        let is_large = self.regions.members(self.bound(union)).len() > budget::PATH_REGION;
        if union != a && (is_large || widens && a != RegionTermId::EMPTY) {
            RegionTermId::UNTRACKED
        } else {
            union
        }
    }
}
