//! Calls, and functions that are called without a declaration.

use super::{Binding, Parser, T};
use crate::tree::{Call, ExprId, ExprKind, Kind, Name, Parsed, Signature, Ty, fail};
use lock2race_ir::{FunctionId, Span};
use smallvec::SmallVec;

pub type Arguments = SmallVec<[ExprId; 4]>;

impl Parser<'_> {
    pub(super) fn function_designator(&mut self, mut id: FunctionId, at: u32) -> ExprId {
        let function = &self.functions[id];
        let (name, ty) = (self.names.bytes(function.symbol.name), function.symbol.ty);
        if let Some(plain) = super::builtins::unfortified(name).filter(|_| function.system) {
            id = self.library_function(plain);
        }
        self.node(ExprKind::Function(id), ty, at)
    }

    /// A built-in, or C89's implicit declaration.
    pub(super) fn undeclared(&mut self, name: Name, at: u32) -> Parsed<ExprId> {
        if let Some(expression) = self.built_in(name, at)? {
            return Ok(expression);
        } else if self.peek() != T::OpenParen {
            return fail(at, format!("`{}` is not declared", self.names.text(name)));
        }
        let result = self.library_result(self.names.bytes(name));
        let ty = self.types.function(Signature { result, parameters: None, variadic: false });
        let function = self.linked_function(name, ty, at, false);
        self.ordinary.bind(name, Binding::Function(function));
        Ok(self.function_designator(function, at))
    }

    pub(super) fn arguments(&mut self) -> Parsed<Arguments> {
        let mut arguments = Arguments::new();
        self.expect(T::OpenParen)?;
        while !self.eat(T::CloseParen) {
            if !arguments.is_empty() && !self.eat(T::Comma) {
                return self.expected("`,` or `)`");
            }
            let argument = self.assignment()?;
            arguments.push(self.value(argument));
        }
        Ok(arguments)
    }

    pub(super) fn call_suffix(&mut self, callee: ExprId, start: u32) -> Parsed<ExprId> {
        let callee_span = Span { start, end: self.end_of_previous() };
        let arguments = self.arguments()?;
        let span = Span { start, end: self.end_of_previous() };
        let call = self.call(callee, arguments, span, callee_span)?;
        self.frame.code.expressions[call].at = start;
        Ok(call)
    }

    pub(super) fn call(
        &mut self,
        mut callee: ExprId,
        mut arguments: Arguments,
        span: Span,
        callee_span: Span,
    ) -> Parsed<ExprId> {
        let (mut ty, at) = (self.type_of(callee), self.expr(callee).at);
        let system = match self.expr(callee).kind {
            ExprKind::Function(function) => self.functions[function].system,
            _ => {
                callee = self.value(callee);
                ty = self.types.pointee(self.type_of(callee)).unwrap_or(Ty::VOID);
                false
            }
        };
        let Some(&Signature { result, .. }) = self.types.signature(ty) else {
            return fail(at, "this is not a function");
        };
        for (index, argument) in arguments.iter_mut().enumerate() {
            let parameters = self.types.signature(ty).and_then(|it| it.parameters.as_ref());
            *argument = match parameters.and_then(|parameters| parameters.get(index)) {
                // The C library's transparent unions stand for the pointer that is passed.
                Some(&to) if system && matches!(self.types.kind(to), Kind::Record(_)) => *argument,
                Some(&to) => self.convert(*argument, to),
                None => self.promote(*argument),
            };
        }
        let call = Box::new(Call { callee, arguments, span, callee_span });
        Ok(self.node(ExprKind::Call(call), result, at))
    }
}
