//! Units into programs.

mod closure;
mod grouping;
mod symbols;
mod types;

pub use grouping::{Group, Grouping};

use crate::input::paths;
use crate::unit::{Declarations, Entity, Renumber, Strength, Unit};
use index_vec::{Idx, IndexVec};
use lock2race_ir::{
    FileId, Function, FunctionId, Global, GlobalId, Linkage, Location, Program, Projection,
    RecordId, Topic, Type, TypeId, Unanalysed, UnitId,
};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::path::Path;
use symbols::resolve;
use types::MergedTypes;

/// How many units' types are unpacked at a time.
const BATCH: usize = 64;

/// The program's id for each of a unit's.
#[derive(Default)]
struct Relocation {
    files: IndexVec<FileId, FileId>,
    types: IndexVec<TypeId, TypeId>,
    records: IndexVec<RecordId, RecordId>,
    globals: IndexVec<GlobalId, GlobalId>,
    functions: IndexVec<FunctionId, FunctionId>,
}

#[derive(Clone, Copy)]
struct Relocating<'a> {
    ids: &'a Relocation,
    /// For an array that some unit declares without a length: that type, and the full one.
    completed: &'a FxHashMap<GlobalId, (TypeId, TypeId)>,
}

struct Linker<'a> {
    units: IndexVec<UnitId, &'a Unit>,
    declarations: IndexVec<UnitId, Declarations>,
    relocations: IndexVec<UnitId, Relocation>,
    program: Program,
}

/// Files are named relative to `home`. With `as_given`, a unit's own keeps its command's spelling.
pub fn link(units: Vec<&Unit>, home: &Path, as_given: bool) -> postcard::Result<Program> {
    let mut linker = Linker {
        units: units.into(),
        declarations: IndexVec::new(),
        relocations: IndexVec::new(),
        program: Program::default(),
    };
    linker.merge_files_and_types(home)?;
    for (unit, &file) in linker.units.iter().zip(&linker.program.units) {
        if as_given && unit.command.directory == home {
            linker.program.files[file] = unit.command.file.to_string_lossy().into_owned();
        }
    }
    linker.note_mixed_targets();
    let (globals, functions) = (linker.resolve_globals(), linker.resolve_functions());
    linker.assemble(&globals, &functions)
}

impl Linker<'_> {
    fn merge_files_and_types(&mut self, home: &Path) -> postcard::Result<()> {
        let (mut types, mut file_ids) = (MergedTypes::default(), FxHashMap::default());
        for batch in self.units.raw.chunks(BATCH) {
            let batch: Vec<_> = batch.par_iter().map(|unit| unit.declarations.open()).collect();
            for declarations in batch {
                let mut declarations = declarations?;
                let files = std::mem::take(&mut declarations.files).into_iter().map(|path| {
                    *file_ids.entry(path).or_insert_with_key(|path: &String| {
                        self.program.files.push(paths::shorten(path.as_ref(), home))
                    })
                });
                let files: IndexVec<_, _> = files.collect();
                self.program.units.push(files[FileId::new(0)]);
                let own_types = std::mem::take(&mut declarations.types);
                let (types, records) =
                    types.add(own_types, &std::mem::take(&mut declarations.records))?;
                self.relocations.push(Relocation {
                    files,
                    types,
                    records,
                    ..Relocation::default()
                });
                self.declarations.push(declarations);
            }
        }
        self.program.types = types.types;
        Ok(())
    }

    fn note_mixed_targets(&mut self) {
        let types = &self.program.types;
        let is_other = |record: &RecordId| {
            let record = &types.records[*record];
            Topic::Target.text_of(record).is_some() && record.size != types.pointer_size()
        };
        let mut units = self.relocations.iter().zip(&self.program.units);
        if let Some((_, &file)) = units.find(|(ids, _)| ids.records.last().is_some_and(is_other)) {
            let first = &self.program.files[self.program.units[UnitId::new(0)]];
            let reason = format!("it is compiled for another target than {first}");
            self.program
                .unanalysed
                .push(Unanalysed { location: Location { file, line: 0, column: 0 }, reason });
        }
    }

    fn resolve_globals(&mut self) -> IndexVec<GlobalId, (UnitId, GlobalId)> {
        fn declared(global: &Global) -> Option<&str> {
            (!global.defined && global.linkage != Linkage::Internal).then_some(&global.name)
        }
        let all = self.declarations.iter().map(|unit| unit.globals.iter().map(declared).collect());
        let select = |entity| if let Entity::Global(id) = entity { Some(id) } else { None };
        let resolution = resolve(&self.units, select, &all.collect());
        for (relocation, ids) in self.relocations.iter_mut().zip(resolution.ids) {
            relocation.globals = ids;
        }
        resolution.chosen
    }

    fn resolve_functions(&mut self) -> IndexVec<FunctionId, (UnitId, FunctionId)> {
        fn external(function: &Function) -> Option<&str> {
            (function.linkage != Linkage::Internal).then_some(&function.name)
        }
        let select = |entity| if let Entity::Function(id) = entity { Some(id) } else { None };
        let declared = self.declarations.iter().zip(&self.units).map(|(declarations, unit)| {
            let mut names: IndexVec<_, _> = declarations.functions.iter().map(external).collect();
            let defined = unit.symbols.iter().filter(|it| it.strength != Strength::Undefined);
            defined.filter_map(|symbol| select(symbol.entity)).for_each(|id| names[id] = None);
            names
        });
        let resolution = resolve(&self.units, select, &declared.collect());
        for (relocation, ids) in self.relocations.iter_mut().zip(resolution.ids) {
            relocation.functions = ids;
        }
        resolution.chosen
    }

    fn completed_arrays(
        &self,
        chosen: &IndexVec<GlobalId, (UnitId, GlobalId)>,
    ) -> FxHashMap<GlobalId, (TypeId, TypeId)> {
        let type_of = |(unit, id): (UnitId, GlobalId)| {
            self.relocations[unit].types[self.declarations[unit].globals[id].ty]
        };
        let mut completed = FxHashMap::default();
        for (unit, relocation) in self.relocations.iter_enumerated() {
            for (id, &global) in relocation.globals.iter_enumerated() {
                let (seen, full) = (type_of((unit, id)), type_of(chosen[global]));
                if let (Type::Array { element: a, length: None }, Type::Array { element: b, .. }) =
                    (&self.program.types[seen], &self.program.types[full])
                    && a == b
                {
                    completed.insert(global, (seen, full));
                }
            }
        }
        completed
    }

    fn assemble(
        self,
        globals: &IndexVec<GlobalId, (UnitId, GlobalId)>,
        functions: &IndexVec<FunctionId, (UnitId, FunctionId)>,
    ) -> postcard::Result<Program> {
        let completed = &self.completed_arrays(globals);
        let Self { units, declarations, relocations, mut program } = self;
        let parts = declarations.raw.into_par_iter().enumerate().map(|(unit, mut part)| {
            let (unit, ids) = (UnitId::new(unit), &relocations.raw[unit]);
            let mut relocating = Relocating { ids, completed };
            for (id, mut body) in units[unit].bodies.open()? {
                relocating.body(&mut body);
                part.functions[id].body = Some(body);
            }
            keep_chosen(&mut part.functions, |id| functions[ids.functions[id]] == (unit, id));
            for function in &mut part.functions {
                relocating.function_head(function);
                function.unit = unit;
            }
            keep_chosen(&mut part.globals, |id| globals[ids.globals[id]] == (unit, id));
            for global in &mut part.globals {
                relocating.variable(global);
                global.unit = unit;
            }
            part.unanalysed.iter_mut().for_each(|entry| relocating.location(&mut entry.location));
            Ok(part)
        });
        program.functions.raw.reserve_exact(functions.len());
        program.globals.raw.reserve_exact(globals.len());
        // Ids were given out in this order.
        for part in parts.collect::<postcard::Result<Vec<_>>>()? {
            program.functions.extend(part.functions);
            program.globals.extend(part.globals);
            program.unanalysed.extend(part.unanalysed);
        }
        program.unanalysed.sort();
        program.unanalysed.dedup();
        Ok(program)
    }
}

fn keep_chosen<I: Idx, T>(items: &mut IndexVec<I, T>, is_chosen: impl Fn(I) -> bool) {
    let mut ids = items.indices();
    items.retain(|_| ids.next().is_some_and(&is_chosen));
}

impl Renumber for Relocating<'_> {
    fn file(&mut self, id: &mut FileId) {
        *id = self.ids.files[*id];
    }

    fn ty(&mut self, id: &mut TypeId) {
        *id = self.ids.types[*id];
    }

    fn record(&mut self, id: &mut RecordId) {
        *id = self.ids.records[*id];
    }

    fn global(&mut self, id: &mut GlobalId) {
        *id = self.ids.globals[*id];
    }

    fn function(&mut self, id: &mut FunctionId) {
        *id = self.ids.functions[*id];
    }

    fn path_from(&mut self, global: GlobalId, path: &mut [Projection]) {
        if let Some(Projection::Index(array, _)) = path.first_mut()
            && let Some(&(seen, full)) = self.completed.get(&global)
            && *array == seen
        {
            *array = full;
        }
    }
}
