//! The instructions that read and write memory.

use super::Transfer;
use crate::budget;
use crate::domain::memory::Write;
use crate::domain::polymorphism::{Named, RegionTermId};
use crate::domain::state::State;
use crate::domain::terms::{TermId, UNNAMED, ZERO};
use crate::summaries::events::Action;
use crate::survey::writes::{CellId, Stability};
use lock2race_ir::*;

type Cell = Option<(CellId, Stability)>;

impl Transfer<'_, '_> {
    pub(super) fn load(&mut self, state: &mut State, dest: LocalId, place: &Place, cell: Cell) {
        let (domain, evaluator) = (self.domain, self.evaluator_in(state));
        let holds_address = domain.regions.spots().layout.holds_address(place.ty);
        if self.is_in_memory(dest) || cell.is_none() && !holds_address {
            self.write_anywhere(state, self.writes);
            return state.unset(dest);
        }
        let address = evaluator.address(state, place);
        let mut value = match cell {
            Some((cell, Stability::Stable)) => domain.read(state, address.term, cell),
            Some((cell, Stability::Lent)) => domain.sample(state, address.term, cell),
            None => Named::untracked(UNNAMED),
        };
        if value.region == RegionTermId::UNTRACKED && holds_address {
            value.region = domain.contents_region(address.region, evaluator.whole_region(dest));
        }
        evaluator.assign(state, dest, value);
    }

    /// A cell that this function follows, and that no other thread writes.
    pub(super) fn stable(&self, cell: Cell) -> Option<CellId> {
        let (cell, stability) = cell?;
        let is_followed = self.followed.bits(&self.survey.cell(cell).classes).is_some();
        (is_followed && stability == Stability::Stable).then_some(cell)
    }

    pub(super) fn read_place(&self, state: &mut State, place: &Place) -> Option<Named> {
        let cell = self.stable(self.survey.cell_of_place(self.body.instance, place))?;
        let address = self.evaluator().address(state, place);
        Some(self.domain.read(state, address.term, cell))
    }

    pub(super) fn store(&mut self, state: &mut State, place: &Place, value: Operand, cell: Cell) {
        let (evaluator, types) = (self.evaluator_in(state), self.body.outline.types);
        let (address, value) = (evaluator.address(state, place), evaluator.operand(state, value));
        let is_bit_field = matches!(place.path.last(), Some(Projection::Field(record, field))
            if types.records[*record].fields[*field as usize].bit_field);
        let bytes = Some(types.size_of(place.ty) as i64).filter(|size| *size > 0 && !is_bit_field);
        let mut names = [address.term, value.term];
        self.write(state, address, bytes, &mut names);
        if let Some(cell) = self.stable(cell).filter(|_| !is_bit_field || value.term == ZERO) {
            state.bind(self.domain.load_term(names[0], cell), Named { term: names[1], ..value });
        } else if value.term == ZERO && types.size_of(place.ty) <= budget::ZEROED_BYTES {
            for part in self.survey.scalars_of(place) {
                self.bind_place(state, &part, Named::number(ZERO));
            }
        }
    }

    fn bind_place(&self, state: &mut State, place: &Place, value: Named) {
        if let Some(cell) = self.stable(self.survey.cell_of_place(self.body.instance, place)) {
            let address = self.evaluator().address(state, place);
            state.bind(self.domain.load_term(address.term, cell), value);
        }
    }

    /// Gives a parameter or a call's result that lives in memory its value.
    pub(super) fn initialise(&self, state: &mut State, local: LocalId, value: Named) {
        let ty = self.body.outline.body.locals[local].ty;
        if self.body.is_detailed {
            self.bind_place(
                state,
                &Place { root: Root::Local(local), path: Path::new(), ty },
                value,
            );
        }
    }

    /// Copies a struct, with what is known of its members.
    pub(super) fn copy(&mut self, state: &mut State, dest: &Place, source: &Place) {
        let members =
            self.survey.copied_members(source).into_iter().zip(self.survey.copied_members(dest));
        let (values, places): (Vec<Named>, Vec<Place>) =
            members.filter_map(|(from, to)| Some((self.read_place(state, &from)?, to))).unzip();
        let mut names: Vec<TermId> = values.iter().map(|value| value.term).collect();
        let address = self.evaluator_in(state).address(state, dest);
        let bytes = self.body.outline.types.size_of(dest.ty) as i64;
        self.write(state, address, Some(bytes).filter(|bytes| *bytes > 0), &mut names);
        for ((value, term), place) in values.into_iter().zip(names).zip(places) {
            self.bind_place(state, &place, Named { term, ..value });
        }
    }

    pub(super) fn write(
        &mut self,
        state: &mut State,
        address: Named,
        bytes: Option<i64>,
        names: &mut [TermId],
    ) {
        let region = Some(self.domain.bound(address.region))
            .filter(|_| address.region != RegionTermId::UNTRACKED);
        let write = Write { address: address.term, region, bytes, classes: self.writes };
        self.domain.write(state, self.followed, write, names);
    }

    pub(super) fn write_anywhere(&mut self, state: &mut State, classes: u64) {
        let write = Write { address: UNNAMED, region: None, bytes: None, classes };
        self.domain.write(state, self.followed, write, &mut []);
    }

    /// For `races`.
    pub(super) fn record_accesses(&mut self, state: &State, instruction: &Instruction) {
        if !self.survey.footprints.with_accesses || self.recorder.is_none() {
            return;
        }
        let accesses = match instruction {
            Instruction::Load { place, atomic, .. } => vec![(place, false, *atomic)],
            Instruction::Store { place, atomic, .. } => vec![(place, true, *atomic)],
            Instruction::Copy { dest, source, .. } => {
                vec![(source, false, false), (dest, true, false)]
            }
            _ => Vec::new(),
        };
        for (place, is_write, is_atomic) in accesses {
            let address = self.evaluator_in(state).address(&mut state.clone(), place);
            let bytes = self.body.outline.types.size_of(place.ty).max(1) as i64;
            self.record_access(state, address, Action::Access { bytes, is_write, is_atomic });
        }
    }

    pub(super) fn record_access(&mut self, state: &State, address: Named, access: Action) {
        let is_shared = self.survey.may_be_shared(self.domain.bound(address.region));
        if is_shared && self.survey.is_late(self.body.instance, self.site) {
            let term = if self.domain.terms.has(address.term, crate::domain::terms::has::SYMBOL) {
                UNNAMED
            } else {
                address.term
            };
            self.record(state, access, &[], Some(Named { term, ..address }));
        }
    }
}
