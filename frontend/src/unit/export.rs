//! Keeps what a unit defines for others and all that this refers to, and numbers it densely.

use super::types::{UsedTypes, notes};
use super::{Declarations, Entity, Packed, Renumber, Strength, Symbol, Unit};
use crate::CompileCommand;
use crate::input::paths;
use crate::lower::lower;
use crate::parse::{Binding, Parser};
use crate::toolchain::Target;
use crate::tree::{self, Definition, Failure, Kind, Length, Name};
use index_vec::{Idx, IndexVec};
use lock2race_ir::{
    Body, FileId, Function, FunctionId, Global, GlobalId, Linkage, Location, RecordId, TypeId,
    Unanalysed, UnitId,
};
use rustc_hash::FxHashMap;

struct Export<'a> {
    unit: Parser<'a>,
    types: UsedTypes,
    files: Numbering<FileId>,
    globals: Numbering<GlobalId>,
    functions: Numbering<FunctionId>,
    /// The target of each `static` alias.
    renamed: FxHashMap<FunctionId, FunctionId>,
    renamed_globals: FxHashMap<GlobalId, GlobalId>,
    declarations: Declarations,
    bodies: Vec<(FunctionId, Body)>,
    symbols: Vec<Symbol>,
    self_starting: bool,
}

/// New ids in the order of first use.
struct Numbering<I: Idx> {
    new: Vec<Option<I>>,
    old: IndexVec<I, I>,
}

impl<I: Idx> Numbering<I> {
    fn new() -> Self {
        Self { new: Vec::new(), old: IndexVec::new() }
    }

    fn number(&mut self, id: I) -> I {
        if id.index() >= self.new.len() {
            self.new.resize(id.index() + 1, None);
        }
        *self.new[id.index()].get_or_insert_with(|| self.old.push(id))
    }
}

pub fn export(unit: Parser<'_>, command: &CompileCommand, target: &Target) -> Unit {
    let mut export = Export {
        unit,
        types: UsedTypes::default(),
        files: Numbering::new(),
        globals: Numbering::new(),
        functions: Numbering::new(),
        renamed: FxHashMap::default(),
        renamed_globals: FxHashMap::default(),
        declarations: Declarations::default(),
        bodies: Vec::new(),
        symbols: Vec::new(),
        self_starting: false,
    };
    export.files.number(FileId::new(0));
    export.keep_roots();
    let aliased = export.resolve_aliases();
    export.follow_references();
    export.publish(&aliased);
    export.finish(command, target)
}

impl Export<'_> {
    fn keep_roots(&mut self) {
        for (id, function) in self.unit.functions.iter_enumerated() {
            if function.definition.is_none() {
                continue;
            }
            let starts = function.constructor.or(function.destructor).is_some();
            let exported = !function.symbol.internal && !self.is_inline_copy(function);
            // `--entry` may name a `static` function that nothing calls.
            let is_own = !function.inline && !function.system;
            if starts || exported || is_own || function.symbol.kept {
                self.functions.number(id);
            }
            self.self_starting |= starts;
        }
        for (id, variable) in self.unit.variables.iter_enumerated() {
            if variable.defined && (variable.symbol.kept || !variable.symbol.internal) {
                self.globals.number(id);
                self.self_starting |= variable.symbol.kept
                    && variable.initial.iter().any(|initial| initial.value.is_address());
            }
        }
    }

    /// A definition that only stands in for an external one.
    fn is_inline_copy(&self, function: &tree::Function) -> bool {
        match function.definition {
            Some(Definition::Skipped(outline)) if function.inline && !function.symbol.internal => {
                match function.gnu_inline || self.unit.dialect.gnu_inline {
                    true => outline.extern_inline,
                    false => !function.declared_external,
                }
            }
            _ => false,
        }
    }

    /// Gives what the external aliases name, and how far that makes it visible.
    fn resolve_aliases(&mut self) -> Vec<(Entity, Linkage)> {
        let unit = &self.unit;
        let functions =
            unit.functions.iter_enumerated().map(|(id, it)| (Entity::Function(id), &it.symbol));
        let globals =
            unit.variables.iter_enumerated().map(|(id, it)| (Entity::Global(id), &it.symbol));
        let all = functions.chain(globals);
        let labelled = all.clone().filter_map(|(entity, symbol)| Some((symbol.label?, entity)));
        let labelled: FxHashMap<Name, Entity> = labelled.collect();
        let mut aliased = Vec::new();
        for (alias, symbol) in all.filter(|(_, symbol)| symbol.alias_of.is_some()) {
            let target = match (alias, self.target_of(symbol, &labelled)) {
                (Entity::Function(alias), Some(Entity::Function(target))) => {
                    self.renamed.extend(symbol.internal.then_some((alias, target)));
                    Entity::Function(self.functions.number(target))
                }
                (Entity::Global(alias), Some(Entity::Global(target))) => {
                    self.renamed_globals.extend(symbol.internal.then_some((alias, target)));
                    Entity::Global(self.globals.number(target))
                }
                _ => continue,
            };
            if !symbol.internal {
                let strength = if symbol.weak { Strength::Weak } else { Strength::Strong };
                let name = unit.names.text(symbol.link_name()).into();
                self.symbols.push(Symbol { name, entity: target, strength, is_alias: true });
                aliased.push((target, self.linkage(symbol, true)));
            }
        }
        aliased
    }

    fn target_of(
        &self,
        alias: &tree::Symbol,
        labelled: &FxHashMap<Name, Entity>,
    ) -> Option<Entity> {
        const MAX_CHAIN: usize = 64;
        let mut name = alias.alias_of?;
        for _ in 0..MAX_CHAIN {
            let entity = match self.unit.linked.get(&name) {
                Some(&Binding::Function(id)) => Entity::Function(id),
                Some(&Binding::Global(id)) => Entity::Global(id),
                _ => *labelled.get(&name)?,
            };
            let next = match entity {
                Entity::Function(id) => self.unit.functions[id].symbol.alias_of,
                Entity::Global(id) => self.unit.variables[id].symbol.alias_of,
            };
            let Some(next) = next else { return Some(entity) };
            name = next;
        }
        None
    }

    fn follow_references(&mut self) {
        loop {
            if let Some(&id) = self.functions.old.get(self.declarations.functions.next_idx()) {
                self.add_function(id);
            } else if let Some(&id) = self.globals.old.get(self.declarations.globals.next_idx()) {
                self.add_global(id);
            } else {
                return;
            }
        }
    }

    fn linkage(&self, symbol: &tree::Symbol, defined: bool) -> Linkage {
        if symbol.internal {
            Linkage::Internal
        } else if symbol.hidden.unwrap_or(defined && self.unit.dialect.hidden) {
            Linkage::Hidden
        } else {
            Linkage::External
        }
    }

    fn symbol(&self, symbol: &tree::Symbol, entity: Entity, strength: Strength) -> Symbol {
        let weakened = symbol.weak && strength != Strength::Undefined;
        Symbol {
            name: self.unit.names.text(symbol.link_name()).into(),
            entity,
            strength: if weakened { Strength::Weak } else { strength },
            is_alias: false,
        }
    }

    fn add_function(&mut self, old: FunctionId) {
        let id = self.declarations.functions.next_idx();
        let is_copy = self.is_inline_copy(&self.unit.functions[old]);
        let source = &mut self.unit.functions[old];
        if is_copy && source.system && source.gnu_inline && source.exists_elsewhere {
            // The C library's fortified and optimised wrappers hide the calls that are modelled.
            source.definition = None;
        }
        let source = &self.unit.functions[old];
        let (symbol, defined) = (&source.symbol, source.definition.is_some());
        let linkage =
            if is_copy && defined { Linkage::Internal } else { self.linkage(symbol, defined) };
        if linkage != Linkage::Internal && !source.built_in {
            let strength = if defined { Strength::Strong } else { Strength::Undefined };
            self.symbols.push(self.symbol(symbol, Entity::Function(id), strength));
        }
        if is_copy && defined {
            // A call that is not inlined needs the external definition, so a program takes its unit.
            let needed = self.symbol(symbol, Entity::Function(id), Strength::Undefined);
            self.symbols.push(Symbol { is_alias: true, ..needed });
        }
        let name = if defined || source.system { symbol.name } else { symbol.link_name() };
        let mut function = Function {
            name: self.unit.names.text(name).into(),
            ty: symbol.ty.id,
            linkage,
            unit: UnitId::new(0),
            location: self.unit.lines.location(symbol.at),
            system: source.system,
            never_returns: source.never_returns,
            constructor: source.constructor,
            destructor: source.destructor,
            body: None,
        };
        match self.unit.take_body(old).map(|code| lower(&self.unit, &code?)) {
            Some(Ok(mut body)) => {
                self.body(&mut body);
                self.bodies.push((id, body));
            }
            Some(Err(failure)) => {
                let reason = format!("cannot read `{}`: {}", function.name, failure.reason).into();
                self.unit.failures.push(Failure { at: failure.at, reason });
            }
            None => {}
        }
        self.function_head(&mut function);
        self.declarations.functions.push(function);
    }

    fn add_global(&mut self, old: GlobalId) {
        let id = self.declarations.globals.next_idx();
        let source = &self.unit.variables[old];
        let (symbol, defined) =
            (&source.symbol, source.defined && source.symbol.alias_of.is_none());
        if !symbol.internal {
            let strength = match defined {
                true if source.initialised => Strength::Strong,
                true => Strength::Tentative,
                false => Strength::Undefined,
            };
            self.symbols.push(self.symbol(symbol, Entity::Global(id), strength));
        }
        let name = self.unit.names.text(symbol.name);
        let mut global = Global {
            name: if name.is_empty() { "(compound literal)".into() } else { name.into() },
            ty: symbol.ty.id,
            linkage: self.linkage(symbol, defined),
            unit: UnitId::new(0),
            location: self.unit.lines.location(symbol.at),
            owner: source.owner,
            thread_local: source.thread_local,
            defined,
            initial: source.initial.clone(),
            rest_is_zero: defined && source.rest_is_zero,
        };
        if let Kind::Array { element, length: Length::Unknown } = self.unit.types.kind(symbol.ty)
            && defined
        {
            global.ty = self.unit.types.array_of(element, Length::Fixed(1)).id;
        }
        self.variable(&mut global);
        self.declarations.globals.push(global);
    }

    /// What an external alias names is as visible as the alias.
    fn publish(&mut self, aliased: &[(Entity, Linkage)]) {
        for &(target, linkage) in aliased {
            let own = match target {
                Entity::Function(id) => &mut self.declarations.functions[id].linkage,
                Entity::Global(id) => &mut self.declarations.globals[id].linkage,
            };
            if *own != Linkage::External {
                *own = linkage;
            }
        }
    }

    fn finish(mut self, command: &CompileCommand, target: &Target) -> Unit {
        for Failure { at, reason } in std::mem::take(&mut self.unit.failures) {
            let mut location = self.unit.lines.location(at);
            self.location(&mut location);
            self.declarations.unanalysed.push(Unanalysed { location, reason: reason.into() });
        }
        let mut declarations = self.declarations;
        // A preprocessed file needs no compiler, as long as it fits the target that is guessed.
        let doubt = match command.is_preprocessed() {
            true => (self.unit.is_for_another_target()).then(|| {
                "it was preprocessed for another target; name its compiler with --cc".into()
            }),
            false => target.doubt.clone(),
        };
        let location = Location { file: FileId::new(0), line: 1, column: 1 };
        declarations.unanalysed.extend(doubt.map(|reason| Unanalysed { location, reason }));
        let names = self.files.old.iter().map(|file| &self.unit.lines.files()[file.index()]);
        let paths = names.map(|name| paths::resolve(&command.directory, name.as_ref()));
        declarations.files = paths.map(|path| path.to_string_lossy().into_owned()).collect();
        (declarations.types, declarations.records) = self.types.finish(&self.unit);
        declarations.records.extend(notes(&self.unit, target));
        Unit {
            command: command.clone(),
            symbols: self.symbols,
            self_starting: self.self_starting,
            has_code: !self.bodies.is_empty(),
            declarations: Packed::new(&declarations),
            bodies: Packed::new(&self.bodies),
        }
    }
}

impl Renumber for Export<'_> {
    fn file(&mut self, id: &mut FileId) {
        *id = self.files.number(*id);
    }

    fn ty(&mut self, id: &mut TypeId) {
        *id = self.types.ty(&self.unit, *id);
    }

    fn record(&mut self, id: &mut RecordId) {
        *id = self.types.record(*id);
    }

    fn global(&mut self, id: &mut GlobalId) {
        *id = self.globals.number(*self.renamed_globals.get(id).unwrap_or(id));
    }

    fn function(&mut self, id: &mut FunctionId) {
        *id = self.functions.number(*self.renamed.get(id).unwrap_or(id));
    }
}
