//! Loads and stores: which values in memory keep their names, and for how long.

use super::Goal;
use super::events::Action;

use super::run::Run;
use super::state::{Named, State};
use super::terms::{Term, TermId, Terms, UNNAMED, ZERO, has};
use crate::legacy::regions::spots::Origin;
use crate::legacy::regions::{InstanceId, RegionId};
use crate::legacy::survey::Runner;
use crate::legacy::survey::writes::{CellId, Class};
use lock2race_ir::*;
use smallvec::SmallVec;

/// The members of an object up to this size are known to be zero once it is cleared.
const ZEROED_BYTES: u64 = 96;

impl Run<'_, '_> {
    /// Whether a write can make a difference here.
    pub fn follows_memory(&self, state: &State) -> bool {
        let mut has_loads = self.is_tracked || self.effects.goal == Goal::Conflicts;
        if !has_loads {
            state.each_term(|term| has_loads |= self.effects.terms.has(term, has::LOAD));
        }
        has_loads
    }

    pub fn load(&mut self, state: &mut State, dest: LocalId, place: &Place, is_atomic: bool) {
        let is_used = self.liveness.is_read(dest);
        if self.effects.goal != Goal::Conflicts && !(self.is_tracked && is_used) {
            state.registers.retain(|entry| entry.0 != dest);
            return;
        }
        let address = self.address(state, place);
        let ty = &self.types()[place.ty];
        self.access(state, address.region, place.ty, false, is_atomic);
        let value = self.read(state, address, ty).unwrap_or_else(|| Named::number(self.symbol()));
        let is_loaded =
            value.region == RegionId::EMPTY && self.effects.terms.constant(value.term).is_none();
        let region = match ty {
            Type::Pointer(_) | Type::Int { bytes: 8, .. } if is_loaded => {
                self.loaded_region(dest, address.region)
            }
            _ => value.region,
        };
        self.assign(state, dest, Named { region, ..value });
    }

    fn loaded_region(&mut self, dest: LocalId, address: RegionId) -> RegionId {
        let whole = self.whole_region(dest);
        let regions = &mut self.effects.survey.regions;
        if regions.members(whole).len() <= 1 {
            return whole;
        }
        let here = regions.contents(address);
        if regions.members(here).len() < regions.members(whole).len() { here } else { whole }
    }

    /// The term for what is at an address, unless another thread may change it at any time.
    pub fn stable_load(&mut self, address: Named, ty: &Type) -> Option<TermId> {
        let survey = &mut self.effects.survey;
        let cell = survey.cell_at(address.region, ty).filter(|_| address.term != UNNAMED)?;
        let late = survey.writers(cell, address.region).late;
        let is_stable =
            late == Runner::Nobody || late != Runner::Many && late == survey.runner(self.instance);
        is_stable.then(|| self.make(Term::Load(address.term, cell)))
    }

    pub fn read(&mut self, state: &State, address: Named, ty: &Type) -> Option<Named> {
        let Some(load) = self.stable_load(address, ty) else {
            let cell = self
                .effects
                .survey
                .cell_at(address.region, ty)
                .filter(|_| !state.bindings.is_empty())?;
            return state.bound(self.make(Term::Load(address.term, cell)));
        };
        let constant =
            self.unchanging_value(load, address.region).map(|value| self.effects.terms.int(value));
        Some(state.bound(load).unwrap_or(Named::number(constant.unwrap_or(load))))
    }

    /// The initial value of a variable that nothing writes.
    fn unchanging_value(&mut self, load: TermId, region: RegionId) -> Option<i64> {
        let Term::Load(_, cell) = self.effects.terms[load] else { return None };
        let spots = self.effects.survey.regions.spots();
        let is_lost = self
            .effects
            .survey
            .regions
            .members(region)
            .iter()
            .any(|spot| spots.objects[spots.spots[*spot].object].escaped);
        if is_lost || self.effects.survey.writers(cell, region).any {
            None
        } else {
            self.initial_value(load)
        }
    }

    pub fn initial_value(&self, load: TermId) -> Option<i64> {
        let (terms, survey) = (&self.effects.terms, &self.effects.survey);
        let Term::Load(address, cell) = terms[load] else { return None };
        let (base, offset) = terms.split(address);
        let (Term::Object(object) | Term::ThreadLocal(object)) = terms[base] else { return None };
        let Origin::Global(global) = survey.regions.spots().origins[object] else { return None };
        let global = &survey.program.globals[global];
        let steps = survey.regions.spots().layout.descend(global.ty, offset);
        let (start, ty) = steps.last().map_or((0, global.ty), |step| (step.1, step.2));
        let is_plain = |step: &(Projection, i64, TypeId)| match step.0 {
            Projection::Field(record, field) => {
                let record = &self.types().records[record];
                !record.is_union && !record.fields[field as usize].bit_field
            }
            Projection::Index(..) => true,
        };
        let cell = survey.cell(cell);
        if start != offset
            || self.types().size_of(ty) != u64::from(cell.bytes)
            || !steps.iter().all(is_plain)
            || global.initial.len() > 256
        {
            return None;
        }
        let found = global
            .initial
            .iter()
            .rfind(|initial| initial.path.iter().eq(steps.iter().map(|step| &step.0)));
        match found.map(|initial| &initial.value) {
            Some(Constant::Int(value)) => crate::arithmetic::convert(
                *value,
                &Type::Int { bytes: cell.bytes, signed: cell.signed },
            ),
            None if global.rest_is_zero => Some(0),
            _ => None,
        }
    }

    pub fn store(
        &mut self,
        state: &mut State,
        place: &Place,
        value: Option<Named>,
        is_atomic: bool,
    ) {
        let address = self.address(state, place);
        self.access(state, address.region, place.ty, true, is_atomic);
        let is_bit_field = matches!(place.path.last(), Some(Projection::Field(record, field))
            if self.types().records[*record].fields[*field as usize].bit_field);
        let value = value
            .filter(|value| !is_bit_field || self.effects.terms.constant(value.term) == Some(0));
        let classes =
            self.effects.survey.written_classes(address.region, &place.path, Some(place.ty));
        let bytes = (!is_bit_field)
            .then(|| self.types().size_of(place.ty) as i64)
            .filter(|bytes| *bytes > 0);
        self.write(
            state,
            address,
            &classes,
            bytes,
            value.map(|value| (value, &self.types()[place.ty])),
        );
        if self.is_small
            && self.types().is_aggregate(place.ty)
            && value.is_some_and(|value| value.term == ZERO)
            && self.types().size_of(place.ty) <= ZEROED_BYTES
        {
            self.bind_zeros(state, place.clone());
        }
    }

    fn bind_zeros(&mut self, state: &mut State, place: Place) {
        let part = |step, ty| Place {
            root: place.root,
            path: place.path.iter().copied().chain([step]).collect(),
            ty,
        };
        match self.types()[place.ty] {
            Type::Array { element, length } => (0..length.unwrap_or(0) as i64).for_each(|index| {
                self.bind_zeros(
                    state,
                    part(Projection::Index(place.ty, Operand::Int(index)), element),
                )
            }),
            Type::Record(id) if self.types().records[id].is_union => {}
            Type::Record(id) => {
                (0..).zip(&self.types().records[id].fields).for_each(|(index, field)| {
                    self.bind_zeros(state, part(Projection::Field(id, index), field.ty))
                })
            }
            ref ty
                if self.types().size_of(place.ty) > 1
                    || !matches!(place.path.last(), Some(Projection::Index(..))) =>
            {
                let address = self.address(state, &place);
                self.stable_load(address, ty)
                    .into_iter()
                    .for_each(|load| state.bind(load, Named::number(ZERO)));
            }
            _ => {}
        }
    }

    /// Copies a struct, with what is known of its members.
    pub fn copy(&mut self, state: &mut State, dest: &Place, source: &Place) {
        const FOLLOWED_MEMBERS: usize = 8;
        let from = self.address(state, source);
        self.access(state, from.region, source.ty, false, false);
        let mut members = Vec::new();
        if let Type::Record(id) = self.types()[dest.ty] {
            let record = &self.types().records[id];
            let is_followed =
                self.is_small && !record.is_union && record.fields.len() <= FOLLOWED_MEMBERS;
            for (index, field) in
                (0..).zip(&record.fields).filter(|(_, field)| is_followed && !field.bit_field)
            {
                let member = |whole: &Place| {
                    let path =
                        whole.path.iter().copied().chain([Projection::Field(id, index)]).collect();
                    Place { root: whole.root, path, ty: field.ty }
                };
                let from = self.address(state, &member(source));
                if let Some(value) = self.read(state, from, &self.types()[field.ty]) {
                    let holder = LocalId::from_raw(u32::MAX - 2 - index);
                    state.set(holder, value);
                    members.push((holder, member(dest)));
                }
            }
        }
        self.store(state, dest, None, false);
        for (holder, member) in members {
            let to = self.address(state, &member);
            let load = self.stable_load(to, &self.types()[member.ty]);
            load.zip(state.get(holder))
                .into_iter()
                .for_each(|(load, value)| state.bind(load, value));
            state.registers.retain(|entry| entry.0 != holder);
        }
    }

    /// A write through a pointer that a library function was given.
    pub fn write_through(
        &mut self,
        state: &mut State,
        pointer: Named,
        ty: Option<TypeId>,
        bytes: Option<i64>,
    ) {
        if self.effects.terms.constant(pointer.term).is_none() {
            let classes = self.effects.survey.written_classes(pointer.region, &[], ty);
            let address = self.pinned(pointer);
            self.write(state, address, &classes, bytes, None);
        }
    }

    /// Notes the value that a library function has put where `pointer` points.
    pub fn bind_through(&mut self, state: &mut State, pointer: Named, ty: &Type, value: TermId) {
        let address = self.pinned(pointer);
        if let Some(load) = self.stable_load(address, ty).filter(|_| self.is_tracked) {
            state.bind(load, Named::number(value));
        }
    }

    fn write(
        &mut self,
        state: &mut State,
        address: Named,
        classes: &[Class],
        bytes: Option<i64>,
        value: Option<(Named, &Type)>,
    ) {
        let mut names = [address.term, value.map_or(UNNAMED, |value| value.0.term)];
        self.forget(state, &mut names, |run, state, at, cell| {
            run.effects.survey.hits(classes, cell)
                && !run.is_apart(state, (address, bytes), at, cell)
        });
        if let Some((value, ty)) = value.filter(|_| self.is_tracked)
            && let Some(load) = self.stable_load(Named { term: names[0], ..address }, ty)
        {
            state.bind(load, Named { term: names[1], ..value });
        }
    }

    fn is_apart(
        &mut self,
        state: &State,
        (written, bytes): (Named, Option<i64>),
        read: TermId,
        cell: CellId,
    ) -> bool {
        let terms = &self.effects.terms;
        let roots = [written.term, read].map(|address| terms[terms.root(address)]);
        if matches!(roots, [Term::Frame(_), Term::Input(_)] | [Term::Input(_), Term::Frame(_)]) {
            return true;
        }
        if let Some(object) = terms.object(read) {
            let regions = &mut self.effects.survey.regions;
            let whole = regions.whole_of(object);
            if !regions.regions_touch((written.region, 1), (whole, 1)) {
                return true;
            }
        }
        let size = i64::from(self.effects.survey.cell(cell).bytes);
        let gap = state.facts.distance(terms, read, written.term);
        let is_elementwise = terms.root(read) == terms.root(written.term) && bytes == Some(size);
        gap.high <= -size
            || bytes.is_some_and(|bytes| gap.low >= bytes)
            || is_elementwise && gap.exact().is_none() && gap.excludes_zero()
    }

    /// Renames the loads that a call of any of `callees` may change.
    pub fn forget_for_calls(
        &mut self,
        state: &mut State,
        callees: &[InstanceId],
        names: &mut [TermId],
    ) {
        self.forget(state, names, |run, _, address, cell| {
            run.effects.survey.may_write(callees, cell, run.effects.terms.object(address))
        });
    }

    /// Gives each load that `changes` picks a new name, in the state and in `names`.
    pub fn forget(
        &mut self,
        state: &mut State,
        names: &mut [TermId],
        mut changes: impl FnMut(&mut Self, &State, TermId, CellId) -> bool,
    ) {
        let mut loads = SmallVec::<[TermId; 16]>::new();
        let mut collect = |term| {
            self.effects.terms.visit(term, has::LOAD, &mut |id, part| {
                if matches!(part, Term::Load(..)) && !loads.contains(&id) {
                    loads.push(id);
                }
            });
        };
        state.each_term(&mut collect);
        names.iter().copied().for_each(collect);
        let mut renamed = SmallVec::<[(TermId, TermId); 4]>::new();
        for load in loads {
            if let Term::Load(address, cell) = self.effects.terms[load]
                && changes(self, state, address, cell)
            {
                self.effects.is_loan_broken |= state.loans.has(load);
                let is_range = self.effects.terms.has(load, has::EACH);
                renamed.push((load, if is_range { UNNAMED } else { self.symbol() }));
            }
        }
        if renamed.is_empty() {
            return;
        }
        let rename = |terms: &mut Terms, term| {
            terms.rewrite(term, has::LOAD, &mut |_, part| {
                renamed.iter().find(|pair| pair.0 == part).map(|pair| pair.1)
            })
        };
        names.iter_mut().for_each(|name| *name = rename(&mut self.effects.terms, *name));
        state.rename(&mut self.effects.terms, rename);
    }

    fn access(
        &mut self,
        state: &State,
        region: RegionId,
        ty: TypeId,
        is_write: bool,
        is_atomic: bool,
    ) {
        if self.effects.goal == Goal::Conflicts {
            self.access_bytes(
                state,
                region,
                self.types().size_of(ty).max(1) as i64,
                is_write,
                is_atomic,
            );
        }
    }

    pub fn access_bytes(
        &mut self,
        state: &State,
        region: RegionId,
        bytes: i64,
        is_write: bool,
        is_atomic: bool,
    ) {
        let survey = &self.effects.survey;
        if survey.may_be_shared(region) && survey.is_late(self.instance, self.site) {
            self.record(state, Action::Access { region, bytes, is_write, is_atomic });
        }
    }
}
