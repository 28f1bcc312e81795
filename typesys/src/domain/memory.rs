//! Loads and stores: which values in memory keep their names, and for how long.

use super::Domain;
use super::polymorphism::{Named, RegionTermId};
use super::state::State;
use super::terms::{Term, TermId, UNNAMED, ZERO, has};
use crate::budget;
use crate::regions::RegionId;
use crate::regions::spots::{ObjectId, Origin};
use crate::survey::writes::{CellId, Class};
use lock2race_ir::{Constant, Projection};
use smallvec::SmallVec;

/// The classes of memory that one function follows. Sets of them are bits.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Followed(pub Vec<Class>);

impl Followed {
    pub fn bit(&self, class: Class) -> Option<u64> {
        self.0.iter().position(|own| *own == class).map(|position| 1 << position)
    }

    /// `None` unless all are followed.
    pub fn bits(&self, classes: &[Class]) -> Option<u64> {
        classes.iter().try_fold(0, |bits, class| Some(bits | self.bit(*class)?))
    }

    pub fn among(&self, bits: u64) -> impl Iterator<Item = Class> + '_ {
        let classes = self.0.iter().enumerate();
        classes.filter(move |(position, _)| bits >> position & 1 != 0).map(|(_, class)| *class)
    }
}

/// A write whose address means the same to the caller.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Store {
    pub address: TermId,
    pub bytes: i64,
    pub classes: u64,
}

/// A write to followed memory.
#[derive(Clone, Copy)]
pub struct Write {
    pub address: TermId,
    /// Where it may go, if that is known.
    pub region: Option<RegionId>,
    pub bytes: Option<i64>,
    pub classes: u64,
}

impl State {
    pub(super) fn note_store(&mut self, store: Store) {
        if store.classes & !self.clobbered == 0 || self.stores.contains(&store) {
            return;
        }
        match self.stores.len() < budget::STORES {
            true => self.stores.push(store),
            false => self.clobbered |= store.classes,
        }
    }
}

impl Domain<'_> {
    /// The term for what is at an address now.
    pub fn load_term(&self, address: TermId, cell: CellId) -> TermId {
        let object = self.terms.object(address);
        let cell = object.map_or(cell, |object| self.survey.cell_within(cell, object));
        self.terms.make(Term::Load(address, cell))
    }

    /// What a path has stored where `load` reads.
    pub fn stored(&self, state: &State, load: TermId) -> Option<Named> {
        let Term::Load(address, cell) = self.terms[load] else { return None };
        let is_there = |known: TermId| matches!(self.terms[known], Term::Load(same, other) if same == address && self.survey.are_alike(cell, other));
        state.bindings.iter().find(|binding| is_there(binding.0)).map(|binding| binding.1)
    }

    /// The value of a load that no other thread can change.
    pub fn read(&self, state: &State, address: TermId, cell: CellId) -> Named {
        let load = self.load_term(address, cell);
        let constant = || {
            let object = self.terms.object(address)?;
            self.survey.is_never_written(cell, object).then(|| self.initial_value(load))?
        };
        self.stored(state, load).or_else(constant).unwrap_or(Named::untracked(load))
    }

    /// What a variable's initialiser puts where `load` reads.
    pub fn initial_value(&self, load: TermId) -> Option<Named> {
        let (terms, program, spots) = (&self.terms, self.survey.program, self.regions.spots());
        let Term::Load(address, cell) = terms[load] else { return None };
        let (base, offset) = terms.split(address);
        let (Term::Object(object) | Term::ThreadLocal(object)) = terms[base] else { return None };
        let Origin::Global(global) = spots.origins[object] else { return None };
        let (global, cell) = (&program.globals[global], self.survey.cell(cell));
        let steps = spots.layout.descend(global.ty, offset);
        let (start, ty) = steps.last().map_or((0, global.ty), |step| (step.1, step.2));
        let is_plain = |step: &Projection| match *step {
            Projection::Field(record, field) => {
                let record = &program.types.records[record];
                !record.is_union && !record.fields[field as usize].bit_field
            }
            Projection::Index(..) => true,
        };
        let path = || steps.iter().map(|step| &step.0);
        if start != offset
            || program.types.size_of(ty) != u64::from(cell.width.bytes)
            || !path().all(is_plain)
            || global.initial.len() > budget::SEARCHED_INITIALISER
        {
            return None;
        }
        match global.initial.iter().rfind(|it| it.path.iter().eq(path())).map(|it| &it.value) {
            Some(Constant::Int(value)) => Some(Named::number(
                terms.int(crate::arithmetic::convert(*value, &cell.width.ty())?),
            )),
            Some(Constant::Function(function)) => self.function_value(*function),
            None if global.rest_is_zero => Some(Named::number(ZERO)),
            _ => None,
        }
    }

    /// `None` for a function without a body, which may be a weak symbol that is null.
    pub fn function_value(&self, function: lock2race_ir::FunctionId) -> Option<Named> {
        self.survey.program.functions[function].body.as_ref()?;
        let region = self.constant_region(self.regions.of_origin(Origin::Function(function)));
        Some(self.pinned(Named { term: UNNAMED, region }))
    }

    /// Forgets what a write may change, in the state and in `names`.
    pub fn write(
        &self,
        state: &mut State,
        followed: &Followed,
        write: Write,
        names: &mut [TermId],
    ) {
        if write.classes == 0 {
            return;
        }
        let address = self.at_entry(state, followed, write.address);
        self.forget(state, followed, names, |state, at, cell| {
            let classes = followed.bits(&self.survey.cell(cell).classes);
            classes.is_none_or(|bits| bits & write.classes != 0)
                && !self.is_apart(state, write, at, cell)
        });
        match (address.filter(|address| !self.is_range(*address)), write.bytes) {
            _ if matches!(self.terms[self.terms.root(write.address)], Term::Frame(_)) => {}
            (Some(address), Some(bytes)) => {
                state.note_store(Store { address, bytes, classes: write.classes })
            }
            _ => state.clobbered |= write.classes,
        }
    }

    pub(super) fn is_apart(&self, state: &State, write: Write, read: TermId, cell: CellId) -> bool {
        let terms = &self.terms;
        let roots = [write.address, read].map(|address| terms.root(address));
        let is_older = |root: TermId| matches!(terms[root], Term::Input(_) | Term::Entry(_));
        if roots.iter().any(|root| matches!(terms[*root], Term::Frame(_)))
            && roots.into_iter().any(is_older)
        {
            return true;
        }
        let misses = |object: ObjectId| match (terms.object(write.address), write.region) {
            (Some(written), _) => written != object,
            (None, Some(region)) => {
                !self.regions.regions_touch((region, 1), (self.regions.whole_of(object), 1))
            }
            (None, None) => false,
        };
        if terms.object(read).is_some_and(misses) {
            return true;
        }
        let size = i64::from(self.survey.cell(cell).width.bytes);
        let gap = state.facts.distance(terms, read, write.address);
        let is_elementwise = roots[0] == roots[1] && write.bytes == Some(size);
        gap.high <= -size
            || write.bytes.is_some_and(|bytes| gap.low >= bytes)
            || is_elementwise && gap.exact().is_none() && gap.excludes_zero()
    }

    /// The term as the caller could have written it before the call, if it could.
    fn at_entry(&self, state: &State, followed: &Followed, term: TermId) -> Option<TermId> {
        let terms = &self.terms;
        if terms.has(term, has::SYMBOL | has::FRAME | has::SAMPLE) {
            return None;
        }
        let old = terms.rewrite(term, has::LOAD, &mut |part| {
            let Term::Load(address, cell) = terms[part] else { return None };
            let unwritten = || {
                let classes = followed.bits(&self.survey.cell(cell).classes)?;
                let address = self.at_entry(state, followed, address)?;
                let is_missed = |store: &Store| {
                    let Store { address: at, bytes, .. } = *store;
                    let write = Write { address: at, region: None, bytes: Some(bytes), classes };
                    store.classes & classes == 0 || self.is_apart(state, write, address, cell)
                };
                (classes & state.clobbered == 0 && state.stores.iter().all(is_missed))
                    .then(|| terms.make(Term::Entry(terms.make(Term::Load(address, cell)))))
            };
            Some(unwritten().unwrap_or(UNNAMED))
        });
        (old != UNNAMED).then_some(old)
    }

    /// Renames each load that `changes` picks, in the state and in `names`: to its value at the
    /// function's entry if it still has that.
    pub fn forget(
        &self,
        state: &mut State,
        followed: &Followed,
        names: &mut [TermId],
        mut changes: impl FnMut(&State, TermId, CellId) -> bool,
    ) {
        let terms = &self.terms;
        let mut loads = SmallVec::<[TermId; 16]>::new();
        let mut collect = |term| {
            terms.visit(term, has::LOAD, &mut |id, part| {
                if matches!(part, Term::Load(..)) && !loads.contains(&id) {
                    loads.push(id);
                }
            });
        };
        state.each_term(&mut collect);
        names.iter().copied().for_each(collect);
        loads.retain(
            |load| matches!(terms[*load], Term::Load(at, cell) if changes(state, at, cell)),
        );
        if loads.is_empty() {
            return;
        }
        let mut renamed = SmallVec::<[(TermId, TermId); 4]>::new();
        for load in &loads {
            let old = match self.is_range(*load) {
                true => Some(UNNAMED),
                false => self.at_entry(state, followed, *load),
            };
            renamed.push((*load, old.unwrap_or_else(|| self.symbol(state))));
        }
        let rename = |term| {
            terms.rewrite(term, has::LOAD, &mut |part| {
                renamed.iter().find(|pair| pair.0 == part).map(|pair| pair.1)
            })
        };
        names.iter_mut().for_each(|name| *name = rename(*name));
        self.rename(state, rename);
        state.broken_loans.extend(state.loans.extract_if(.., |load| loads.contains(load)));
    }

    /// The value of memory that another thread may write, unless it has lent it.
    pub fn sample(&self, state: &mut State, address: TermId, cell: CellId) -> Named {
        let load = self.load_term(address, cell);
        self.stored(state, load).unwrap_or_else(|| Named {
            term: self.terms.make(Term::Sample(load, state.symbols.next())),
            region: RegionTermId::UNTRACKED,
        })
    }
}
