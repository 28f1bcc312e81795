//! `asm` statements: their inputs are evaluated, and their outputs get unknown values.

use super::{Parser, T};
use crate::tree::{ExprId, ExprKind, Parsed, Step, Ty};

impl<'a> Parser<'a> {
    pub(super) fn asm_statement(&mut self) -> Parsed<()> {
        let at = self.advance().span.start;
        while matches!(self.peek(), T::Volatile | T::Inline | T::Goto | T::Const) {
            self.position += 1;
        }
        self.expect(T::OpenParen)?;
        while self.eat(T::String) {}
        let (outputs, inputs) = (self.asm_operands()?, self.asm_operands()?);
        let mut carried = vec![None; outputs.len()];
        for (constraint, mut input) in inputs {
            let tied = str::from_utf8(constraint).ok().and_then(|text| text.parse::<usize>().ok());
            if let Some(slot) = tied.and_then(|output| carried.get_mut(output)) {
                let variable;
                (input, variable) = self.saved(input);
                *slot = Some(variable);
            }
            self.emit(Step::Evaluate(input));
        }
        for ((constraint, output), carried) in outputs.into_iter().zip(carried) {
            let write = self.asm_output(output, carried, constraint.contains(&b'+'));
            self.emit(Step::Evaluate(write));
        }
        if self.eat(T::Colon) {
            while self.eat(T::String) || self.eat(T::Comma) {}
        }
        if self.eat(T::Colon) {
            while self.peek() != T::CloseParen {
                let (target, taken, next) =
                    (self.named_label()?, self.new_label(), self.new_label());
                let choice = self.opaque(Ty::INT, at);
                self.emit(Step::Branch(choice, taken, next));
                self.place_label(taken);
                self.jump(target);
                self.place_label(next);
                self.eat(T::Comma);
            }
        }
        self.expect(T::CloseParen)?;
        self.expect(T::Semicolon)
    }

    /// An operand that is read too may come out as it went in, as with optimisation barriers.
    fn asm_output(&mut self, output: ExprId, carried: Option<ExprId>, is_read: bool) -> ExprId {
        let (ty, at) = (self.type_of(output).plain(), self.expr(output).at);
        let mut value = self.opaque(ty, at);
        if !self.types.is_tracked(ty) || carried.is_none() && !is_read {
            return self.node(ExprKind::Assign(output, value), ty, at);
        }
        let kept = carried.unwrap_or_else(|| self.node(ExprKind::Previous, ty, at));
        let (choice, kept) = (self.opaque(Ty::INT, at), self.convert(kept, ty));
        value = self.node(ExprKind::Conditional(choice, kept, value), ty, at);
        self.node(ExprKind::Update { target: output, value, yields_previous: false }, ty, at)
    }

    fn asm_operands(&mut self) -> Parsed<Vec<(&'a [u8], ExprId)>> {
        let mut operands = Vec::new();
        if self.eat(T::Colon) {
            while !matches!(self.peek(), T::Colon | T::CloseParen) {
                if self.peek() == T::OpenBracket {
                    self.position = self.after_group(self.position)?;
                }
                let constraint = self.string_as_name()?;
                let operand = self.parenthesised(Self::expression)?;
                operands.push((self.names.bytes(constraint), operand));
                self.eat(T::Comma);
            }
        }
        Ok(operands)
    }
}
