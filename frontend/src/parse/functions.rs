//! Function definitions, and the state of the one being parsed.

use super::declarators::{Declarator, Naming};
use super::specifiers::{Specifiers, Storage};
use super::{Binding, Parser, T};
use crate::tree::{
    Code, Definition, ExprId, ExprKind, Guarded, LabelId, Local, Name, Outline, Parsed, Step,
    Symbol, Ty, Variable, fail,
};
use lock2race_ir::{FunctionId, LocalId, Span};
use rustc_hash::FxHashMap;

#[derive(Default)]
pub struct Frame {
    /// `None` at file scope.
    pub function: Option<FunctionId>,
    pub code: Code,
    pub guarded: Guarded,
    pub labels: FxHashMap<Name, LabelId>,
    pub on_break: Option<LabelId>,
    pub on_continue: Option<LabelId>,
    pub switch: Option<Switch>,
    pub in_members: bool,
    pub in_static_initialiser: bool,
}

pub struct Switch {
    pub ty: Ty,
    pub cases: Vec<(i64, i64, LabelId)>,
    pub default: Option<LabelId>,
}

impl Frame {
    /// Forgets the expressions of a declaration at file scope.
    pub fn clear(&mut self) {
        self.code.expressions.clear();
        self.code.steps.clear();
    }
}

impl Parser<'_> {
    /// Parses the body of a function, once; `None` if it has none.
    pub fn take_body(&mut self, function: FunctionId) -> Option<Parsed<Code>> {
        let code = match self.functions[function].definition.take()? {
            Definition::Nested(code) => Ok(*code),
            Definition::Skipped(outline) => self.body(function, outline),
            Definition::ChosenBy(resolver) => self.forwarding_body(function, resolver),
        };
        self.reset();
        Some(code)
    }

    /// Returns to file scope, also after a failure.
    pub(super) fn reset(&mut self) {
        self.ordinary.leave_all();
        self.tags.leave_all();
        self.outer_frames.clear();
        self.frame = Frame::default();
    }

    pub(super) fn define_function(
        &mut self,
        function: FunctionId,
        start: usize,
        specifiers: &Specifiers,
        declarator: &Declarator,
    ) -> Parsed<()> {
        let (parameters, old_style) = declarator.parameters.unwrap_or_default();
        let extern_inline = specifiers.inline && specifiers.storage == Storage::Extern;
        let outline = Outline {
            start,
            parameters,
            after_declarator: self.position,
            old_style,
            extern_inline,
        };
        self.functions[function].symbol.at = declarator.at;
        let definition = if self.frame.function.is_some() {
            self.outer_frames.push(std::mem::take(&mut self.frame));
            let code = self.nested(|parser| parser.body(function, outline))?;
            self.frame = self.outer_frames.pop().unwrap_or_default();
            Definition::Nested(Box::new(code))
        } else {
            self.skip_body(old_style)?;
            Definition::Skipped(outline)
        };
        self.functions[function].definition = Some(definition);
        Ok(())
    }

    /// Counts braces alone, so that a stray parenthesis costs only this function.
    fn skip_body(&mut self, old_style: bool) -> Parsed<()> {
        let at = self.here();
        let mut depth = 0_usize;
        for (index, token) in self.tokens.iter().enumerate().skip(self.position) {
            match token.kind {
                T::OpenBrace => depth += 1,
                T::CloseBrace if depth > 1 => depth -= 1,
                T::CloseBrace => {
                    depth = 0;
                    // An old-style parameter's declaration may define a type.
                    if !old_style || self.closes_body(index) {
                        self.position = index + 1;
                        return Ok(());
                    }
                }
                _ => {}
            }
        }
        fail(at, "its body is never closed")
    }

    fn closes_body(&self, close: usize) -> bool {
        let mut depth = 0;
        let open = self.tokens[..=close].iter().rposition(|token| {
            depth += i64::from(token.kind == T::CloseBrace) - i64::from(token.kind == T::OpenBrace);
            depth == 0
        });
        open.is_none_or(|open| open <= self.position || self.tokens[open - 1].kind == T::Semicolon)
    }

    fn body(&mut self, function: FunctionId, outline: Outline) -> Parsed<Code> {
        self.frame.function = Some(function);
        self.enter_scope();
        self.position = outline.parameters;
        if outline.old_style {
            self.old_style_parameters(outline)?;
        } else {
            self.parameter_list(|parser, name, ty| _ = parser.declare_local(name, ty))?;
            self.position = outline.after_declarator;
        }
        self.frame.code.parameter_count = self.frame.code.locals.len() as u32;
        self.block()?;
        self.leave_scope();
        let end = self.end_of_previous();
        self.frame.code.span = Span { start: self.tokens[outline.start].span.start, end };
        self.frame.code.steps.push(Step::Return { value: None, guarded: None, at: end - 1 });
        self.send_jumps_outward()?;
        self.receive_jumps(end - 1)?;
        Ok(std::mem::take(&mut self.frame.code))
    }

    /// A `goto` out of a nested function is a `longjmp`.
    fn send_jumps_outward(&mut self) -> Parsed<()> {
        for id in self.frame.code.labels.indices() {
            let label = &self.frame.code.labels[id];
            let Some((name, at)) = label.mention.filter(|_| !label.placed) else { continue };
            let mut frames = self.outer_frames.iter_mut().rev();
            let Some((&target, outer)) =
                frames.find_map(|it| Some((it.labels.get(&name)?, &mut it.code)))
            else {
                return fail(at, format!("there is no label `{}`", self.names.text(name)));
            };
            outer.labels[target].entered_from_inside = true;
            outer.labels[target].address_taken |= label.address_taken;
            self.place_label(id);
            let jump = self.library_call(b"longjmp", at)?;
            self.emit(Step::Evaluate(jump));
        }
        Ok(())
    }

    /// Starts the function with a `setjmp` for each label that a nested function jumps to.
    fn receive_jumps(&mut self, at: u32) -> Parsed<()> {
        for id in self.frame.code.labels.indices() {
            if self.frame.code.labels[id].entered_from_inside {
                let (returned, next) = (self.library_call(b"setjmp", at)?, self.new_label());
                let steps = [Step::Branch(returned, id, next), Step::Label(next)];
                self.frame.code.steps.splice(..0, steps);
            }
        }
        Ok(())
    }

    fn library_call(&mut self, name: &'static [u8], at: u32) -> Parsed<ExprId> {
        let function = self.library_function(name);
        let (callee, buffer) = (self.function_designator(function, at), self.opaque(Ty::LONG, at));
        self.call(callee, smallvec::smallvec![buffer], Span::default(), Span::default())
    }

    fn old_style_parameters(&mut self, outline: Outline) -> Parsed<()> {
        loop {
            let name = self.identifier()?;
            self.declare_local(Some(name), Ty::INT);
            if !self.eat(T::Comma) {
                break;
            }
        }
        self.position = outline.after_declarator;
        while self.peek() != T::OpenBrace {
            let specifiers = self.specifiers()?;
            while !self.eat(T::Semicolon) {
                let Declarator { name, ty, at, .. } =
                    self.declarator(&specifiers, Naming::Required)?;
                match name.and_then(|name| self.ordinary.get_in_innermost(name)) {
                    Some(Binding::Local(local, _)) => {
                        self.frame.code.locals[local].ty = self.as_parameter(ty);
                    }
                    _ => return fail(at, "this is not one of the parameters"),
                }
                self.eat(T::Comma);
            }
        }
        Ok(())
    }

    /// `return resolver()(parameters...);`
    fn forwarding_body(&mut self, function: FunctionId, resolver: Name) -> Parsed<Code> {
        let Symbol { ty, at, .. } = self.functions[function].symbol;
        let Some(&Binding::Function(resolver)) = self.linked.get(&resolver) else {
            return fail(at, "its resolver is not in this file");
        };
        let parameters = self.types.signature(ty).and_then(|it| it.parameters.clone());
        let arguments = parameters.into_iter().flatten().map(|ty| {
            let local = self.declare_local(None, ty);
            self.node(ExprKind::Local(local), ty, at)
        });
        let arguments = arguments.collect();
        self.frame.code.parameter_count = self.frame.code.locals.len() as u32;
        let nowhere = Span::default();
        let callee =
            self.node(ExprKind::Function(resolver), self.functions[resolver].symbol.ty, at);
        let chosen = self.call(callee, Default::default(), nowhere, nowhere)?;
        let pointer = self.types.pointer_to(ty);
        let chosen = self.convert(chosen, pointer);
        let value = Some(self.call(chosen, arguments, nowhere, nowhere)?);
        self.frame.code.steps.push(Step::Return { value, guarded: None, at });
        Ok(std::mem::take(&mut self.frame.code))
    }

    pub(super) fn declare_local(&mut self, name: Option<Name>, ty: Ty) -> LocalId {
        let local = Local { name, ty, address_taken: false, constant: None, captured: None };
        let id = self.frame.code.locals.push(local);
        if let Some(name) = name {
            self.ordinary.bind(name, Binding::Local(id, self.outer_frames.len() as u32));
        }
        id
    }

    /// A fresh variable that holds `value`: the assignment, and the variable.
    pub(super) fn saved(&mut self, value: ExprId) -> (ExprId, ExprId) {
        let value = self.value(value);
        let (ty, at) = (self.type_of(value).plain(), self.expr(value).at);
        let local = self.declare_local(None, ty);
        let variable = self.node(ExprKind::Local(local), ty, at);
        (self.assign(variable, value), variable)
    }

    /// A nested function reaches an outer variable through a static pointer to it.
    pub(super) fn local_variable(
        &mut self,
        id: LocalId,
        depth: u32,
        name: Name,
        at: u32,
    ) -> ExprId {
        let Some(frame) = self.outer_frames.get_mut(depth as usize) else {
            return self.node(ExprKind::Local(id), self.frame.code.locals[id].ty, at);
        };
        let local = &mut frame.code.locals[id];
        let (ty, pointer) = (local.ty, self.types.pointer_to(local.ty));
        local.address_taken = true;
        let global = *local.captured.get_or_insert_with(|| {
            let variable = Variable::new(Symbol::new(name, pointer, at, true));
            self.variables.push(Variable { owner: frame.function, defined: true, ..variable })
        });
        let pointer = self.node(ExprKind::Global(global), pointer, at);
        self.node(ExprKind::Deref(pointer), ty, at)
    }
}
