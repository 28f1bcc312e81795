//! Callbacks that a library keeps: stored where they are handed over, and called where it runs them.

use super::script::{Keeper, Pool};
use super::writer::Writer;
use crate::models::primitives::Primitive;
use lock2race_ir::{FunctionId, Operand, Place, TypeId};

#[derive(Default)]
pub struct Pools {
    /// The loops that code outside the input may run.
    pub run_elsewhere: Vec<&'static Pool>,
    kept: Vec<Kept>,
}

struct Kept {
    pool: &'static Pool,
    routine: Place,
    /// Without it, all routines of one type share the cell.
    data: Option<Place>,
}

impl Pools {
    pub fn keep(
        &mut self,
        out: &mut Writer<'_, '_>,
        model: FunctionId,
        pool: &'static Pool,
        routine: Operand,
        data: Option<Operand>,
    ) {
        if matches!(routine, Operand::Int(_)) {
            return;
        }
        let ty = out.pointer_type(routine);
        let data = data.filter(|_| pool.keeper != Keeper::Container);
        let cell = self.cell(out, pool, ty, data);
        out.store_in(&cell, routine);
        if self.run_elsewhere.contains(&pool) {
            out.run_on_a_thread(model, routine, data.unwrap_or(Operand::Int(0)));
        }
    }

    fn cell(
        &mut self,
        out: &mut Writer<'_, '_>,
        pool: &'static Pool,
        ty: TypeId,
        data: Option<Operand>,
    ) -> Place {
        let is_alike =
            |kept: &&Kept| kept.pool == pool && kept.routine.ty == ty && kept.data.is_none();
        if let Some(known) = self.kept.iter().find(is_alike).filter(|_| data.is_none()) {
            return known.routine.clone();
        }
        let data = data.map(|value| {
            let ty = out.editor.void_pointer();
            let cell = out.new_cell(ty);
            out.store_in(&cell, value);
            cell
        });
        let routine = out.new_cell(ty);
        self.kept.push(Kept { pool, routine: routine.clone(), data });
        routine
    }

    pub fn run(&self, out: &mut Writer<'_, '_>, model: FunctionId, pool: &'static Pool) {
        let kept: Vec<&Kept> = self.kept.iter().filter(|kept| kept.pool == pool).collect();
        if kept.is_empty() {
            return;
        }
        out.repeat(kept.len(), |out, index| {
            let routine = out.load(kept[index].routine.clone());
            let data = match &kept[index].data {
                Some(cell) => out.load(cell.clone()),
                None => out.unknown_pointer(),
            };
            out.aside(model, Primitive::CallsBack, vec![routine, data]);
        });
    }
}
