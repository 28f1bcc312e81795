//! Declarations, at file scope and in blocks.

use super::attributes::Attributes;
use super::declarators::{Declarator, Naming};
use super::specifiers::{Specifiers, Storage};
use super::{Binding, Parser, T};
use crate::tree::{
    Cleanup, Definition, ExprKind, Failure, Function, Kind, Length, Name, Parsed, Step, Symbol, Ty,
    Variable,
};
use lock2race_ir::{FunctionId, GlobalId, LocalId, Span};
use smallvec::smallvec;

impl Parser<'_> {
    pub(super) fn translation_unit(&mut self) {
        while self.peek() != T::End {
            let start = self.position;
            if let Err(failure) = self.external_declaration() {
                self.recover(start, *failure);
            }
            self.frame.clear();
        }
        self.apply_pragmas();
    }

    fn external_declaration(&mut self) -> Parsed<()> {
        if self.eat(T::Semicolon) {
            Ok(())
        } else if self.eat(T::Asm) {
            self.skip_parentheses()
        } else {
            self.declaration()
        }
    }

    /// Goes on after the declaration that starts at `start`.
    fn recover(&mut self, start: usize, failure: Failure) {
        self.reset();
        self.position = start;
        let (mut depth, mut function, mut has_body) = (0_usize, None, false);
        loop {
            let before = self.tokens[self.position.saturating_sub(1)];
            match self.advance().kind {
                T::End => break,
                T::Semicolon if depth == 0 => break,
                T::OpenParen if depth == 0 && before.kind == T::Identifier => {
                    function = function.or(Some(before.name));
                }
                T::OpenBrace => {
                    has_body |= depth == 0 && before.kind == T::CloseParen;
                    depth += 1;
                }
                T::CloseBrace if depth == 0 || depth == 1 && has_body => break,
                T::CloseBrace => depth -= 1,
                _ => {}
            }
        }
        let subject = match function {
            Some(name) => format!("`{}`", self.names.text(name)),
            None => "a declaration".to_owned(),
        };
        // Whatever needs a system header's lost declaration fails in its turn.
        if has_body || !self.is_system(failure.at) || self.peek() == T::End {
            let reason = format!("cannot read {subject}: {}", failure.reason).into();
            self.failures.push(Failure { at: failure.at, reason });
        }
    }

    fn apply_pragmas(&mut self) {
        for (name, target) in std::mem::take(&mut self.pragmas.weak) {
            let (name, target) = (self.names.intern(name), target.map(|to| self.names.intern(to)));
            let aliased = target.and_then(|target| self.linked.get(&target));
            if let (None, Some(&Binding::Function(aliased))) = (self.linked.get(&name), aliased) {
                let Symbol { ty, at, .. } = self.functions[aliased].symbol;
                self.linked_function(name, ty, at, false);
            }
            if let Some(symbol) = self.linked_symbol(name) {
                (symbol.weak, symbol.alias_of) = (true, target.or(symbol.alias_of));
            }
        }
        for (name, label) in std::mem::take(&mut self.pragmas.labels) {
            let (name, label) = (self.names.intern(name), self.names.intern(label));
            if let Some(symbol) = self.linked_symbol(name) {
                symbol.label = Some(label);
            }
        }
        if self.dialect.openmp {
            let reason = "OpenMP and OpenACC directives are not modelled";
            let failures = self.pragmas.parallel.iter();
            self.failures.extend(failures.map(|&at| Failure { at, reason: reason.into() }));
        }
    }

    fn linked_symbol(&mut self, name: Name) -> Option<&mut Symbol> {
        match *self.linked.get(&name)? {
            Binding::Function(function) => Some(&mut self.functions[function].symbol),
            Binding::Global(variable) => Some(&mut self.variables[variable].symbol),
            _ => None,
        }
    }

    pub(super) fn declaration(&mut self) -> Parsed<()> {
        if self.eat(T::StaticAssert) {
            self.skip_parentheses()?;
            return self.expect(T::Semicolon);
        }
        let start = self.position;
        let specifiers = self.specifiers()?;
        if self.eat(T::Semicolon) {
            return Ok(());
        }
        loop {
            let declarator = self.declarator(&specifiers, Naming::Required)?;
            let name = declarator.name.unwrap_or(super::Names::EMPTY);
            self.keep_notes(&declarator, None)?;
            if specifiers.storage == Storage::Typedef {
                self.declare_typedef(name, &declarator);
            } else if self.types.signature(declarator.ty).is_some() {
                let defines = declarator.parameters.is_some_and(|(_, old_style)| {
                    self.peek() == T::OpenBrace || old_style && self.starts_type(self.position)
                });
                let function = self.declare_function(name, &specifiers, &declarator, defines);
                if defines {
                    return self.define_function(function, start, &specifiers, &declarator);
                }
            } else {
                self.declare_variable(name, &specifiers, declarator)?;
            }
            if !self.eat(T::Comma) {
                return self.expect(T::Semicolon);
            }
        }
    }

    fn declare_typedef(&mut self, name: Name, declarator: &Declarator) {
        let mut ty = declarator.ty;
        if let Some(power) = declarator.attributes.packing.aligned.checked_ilog2() {
            ty.alignment = Some(power as u8);
        }
        if let Kind::Record(record) = self.types.kind(ty) {
            self.types.records[record].typedef_name.get_or_insert(name);
        }
        self.ordinary.bind(name, Binding::Typedef(ty));
    }

    pub(super) fn linked_function(
        &mut self,
        name: Name,
        ty: Ty,
        at: u32,
        internal: bool,
    ) -> FunctionId {
        let fresh = Binding::Function(self.functions.next_idx());
        let binding = self.linked.entry(name).or_insert(fresh);
        match *binding {
            Binding::Function(known) if known < self.functions.next_idx() => known,
            _ => {
                *binding = fresh;
                self.functions.push(Function::new(Symbol::new(name, ty, at, internal)))
            }
        }
    }

    fn declare_function(
        &mut self,
        name: Name,
        specifiers: &Specifiers,
        declarator: &Declarator,
        defines: bool,
    ) -> FunctionId {
        let &Declarator { ty, at, ref attributes, .. } = declarator;
        let in_block = self.frame.function.is_some();
        let id = match self.ordinary.get_in_innermost(name) {
            Some(Binding::Function(id)) if in_block && self.functions[id].symbol.internal => id,
            _ if in_block && (defines || specifiers.storage == Storage::Auto) => {
                self.functions.push(Function::new(Symbol::new(name, ty, at, true)))
            }
            _ => self.linked_function(name, ty, at, specifiers.storage == Storage::Static),
        };
        self.ordinary.bind(name, Binding::Function(id));
        let (system, hidden) = (self.is_system(at), self.pragmas.hidden.at(at));
        let function = &mut self.functions[id];
        let has_prototype = |ty| self.types.signature(ty).is_some_and(|it| it.parameters.is_some());
        if has_prototype(ty) || !has_prototype(function.symbol.ty) {
            function.symbol.ty = ty;
        }
        function.system = system || function.system && !defines;
        function.never_returns |= attributes.never_returns;
        function.gnu_inline |= attributes.gnu_inline;
        function.exists_elsewhere |= attributes.artificial || !specifiers.inline;
        function.inline |= specifiers.inline;
        function.declared_external |=
            !in_block && (!specifiers.inline || specifiers.storage == Storage::Extern);
        function.constructor = attributes.constructor.or(function.constructor);
        function.destructor = attributes.destructor.or(function.destructor);
        if let Some(resolver) = attributes.resolver {
            function.definition = Some(Definition::ChosenBy(resolver));
        }
        apply_to_symbol(&mut function.symbol, attributes, hidden);
        id
    }

    fn declare_variable(
        &mut self,
        name: Name,
        specifiers: &Specifiers,
        mut declarator: Declarator,
    ) -> Parsed<()> {
        let mut inferred = None;
        if specifiers.inferred && self.eat(T::Assign) {
            let value = self.assignment()?;
            let value = self.value(value);
            let qualifiers = specifiers.ty.qualifiers;
            (declarator.ty, inferred) = (Ty { qualifiers, ..self.type_of(value) }, Some(value));
        }
        let has_initialiser = inferred.is_some() || self.eat(T::Assign);
        if self.frame.function.is_some()
            && !matches!(specifiers.storage, Storage::Static | Storage::Extern)
        {
            let local = self.declare_local(Some(name), declarator.ty);
            if has_initialiser {
                let initialised = self.initialise_local(local, inferred, declarator.at)?;
                self.frame.code.steps.push(Step::Evaluate(initialised));
            }
            return self.guard(local, &declarator);
        }
        let global = self.declare_global(name, specifiers, &declarator);
        if has_initialiser {
            self.variables[global].symbol.at = declarator.at;
            self.initialise_global(global, inferred)?;
            self.register_startup_table(global, declarator.attributes.section);
        }
        Ok(())
    }

    fn declare_global(
        &mut self,
        name: Name,
        specifiers: &Specifiers,
        declarator: &Declarator,
    ) -> GlobalId {
        let &Declarator { ty, at, ref attributes, .. } = declarator;
        let internal = specifiers.storage == Storage::Static;
        let owner = self.frame.function.filter(|_| internal);
        let id = match self.linked.get(&name) {
            Some(&Binding::Global(known)) if owner.is_none() => known,
            _ => self.variables.push(Variable::new(Symbol::new(name, ty, at, internal))),
        };
        if owner.is_none() {
            self.linked.insert(name, Binding::Global(id));
        }
        self.ordinary.bind(name, Binding::Global(id));
        let variable = &mut self.variables[id];
        if !matches!(self.types.kind(ty), Kind::Array { length: Length::Unknown, .. }) {
            variable.symbol.ty = ty;
        }
        if specifiers.storage != Storage::Extern && !variable.defined {
            (variable.defined, variable.symbol.at) = (true, at);
        }
        variable.owner = owner;
        variable.thread_local |= specifiers.thread_local;
        apply_to_symbol(&mut variable.symbol, attributes, self.pragmas.hidden.at(at));
        id
    }

    /// Opens the scope of a variable with a cleanup attribute.
    fn guard(&mut self, local: LocalId, declarator: &Declarator) -> Parsed<()> {
        let Some((function, callee_span)) = declarator.attributes.cleanup else { return Ok(()) };
        let at = declarator.at;
        let callee =
            self.node(ExprKind::Function(function), self.functions[function].symbol.ty, at);
        let variable = self.node(ExprKind::Local(local), self.frame.code.locals[local].ty, at);
        let argument = self.address_of(variable, at);
        let call = self.call(callee, smallvec![argument], Span::default(), callee_span)?;
        let outer = self.frame.guarded;
        self.frame.guarded = Some(self.frame.code.cleanups.push(Cleanup { outer, call }));
        Ok(())
    }
}

fn apply_to_symbol(symbol: &mut Symbol, attributes: &Attributes, pragma_hides: Option<bool>) {
    symbol.hidden = attributes.hidden.or(symbol.hidden).or(pragma_hides);
    symbol.weak |= attributes.weak;
    symbol.kept |= attributes.kept;
    symbol.label = attributes.label.or(symbol.label);
    if attributes.weak_reference {
        (symbol.internal, symbol.label) = (false, attributes.alias_of.or(symbol.label));
    } else {
        symbol.alias_of = attributes.alias_of.or(symbol.alias_of);
    }
}
