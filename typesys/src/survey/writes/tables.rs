//! Tables that list no object twice, so that their indices order what they hold.

use super::index::Writer;
use super::{CellId, Class};
use crate::regions::CallId;
use crate::regions::spots::Origin;
use crate::survey::Survey;
use lock2race_ir::*;

impl Survey<'_> {
    /// Whether all that is ever stored in a cell is null, or a new object that goes nowhere else in it.
    pub fn holds_distinct_objects(&self, cell: CellId) -> bool {
        self.writes.tables.get(cell, || self.is_given_only_new_objects(cell))
    }

    fn is_given_only_new_objects(&self, cell: CellId) -> bool {
        let mut sources = Vec::new();
        let is_new = |writer: &Writer| {
            let outline = self.regions.outline(writer.instance);
            let Instruction::Store { value, .. } =
                outline.body.blocks[writer.site.block].instructions[writer.site.index as usize]
            else {
                return false;
            };
            let origin = outline.origin(value);
            let Operand::Local(local) = origin else { return origin == Operand::Int(0) };
            let crate::outline::Definition::Call(number) = outline.definition(local) else {
                return false;
            };
            let call = CallId { instance: writer.instance, number };
            let is_repeat = sources.contains(&call);
            sources.push(call);
            !is_repeat
                && self.regions.site(call).block == writer.site.block
                && self.makes_new_object(call, 3)
        };
        let mut writers = self.writers_of(cell).peekable();
        writers.peek().is_some() && writers.all(is_new) && !self.has_initial_addresses(cell)
    }

    fn has_initial_addresses(&self, cell: CellId) -> bool {
        self.cell(cell).classes.iter().any(|class| match class {
            Class::Object(object) => matches!(self.regions.spots().origins[*object], Origin::Global(global)
                if !self.program.globals[global].initial.is_empty()),
            _ => self.program.globals.iter().flat_map(|global| &global.initial).any(|initial| {
                let layout = &self.regions.spots().layout;
                initial.path.iter().any(|step| matches!(step, Projection::Field(record, field) if Class::Member(layout.member(*record, *field)) == *class))
            }),
        })
    }
}
