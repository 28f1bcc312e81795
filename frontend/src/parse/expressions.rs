//! The grammar of expressions.

use super::operators::Operator;
use super::{Binding, Parser, T};
use crate::tree::{ExprId, ExprKind, Kind, Length, Parsed, Ty, fail};
use lock2race_ir::{BinaryOp, Relation};

/// The operator and its precedence.
fn binary_operator(token: T) -> Option<(Operator, u8)> {
    use Operator::{Arithmetic, Comparison};
    Some(match token {
        T::Star => (Arithmetic(BinaryOp::Multiply), 10),
        T::Slash => (Arithmetic(BinaryOp::Divide), 10),
        T::Percent => (Arithmetic(BinaryOp::Remainder), 10),
        T::Plus => (Arithmetic(BinaryOp::Add), 9),
        T::Minus => (Arithmetic(BinaryOp::Subtract), 9),
        T::ShiftLeft => (Arithmetic(BinaryOp::ShiftLeft), 8),
        T::ShiftRight => (Arithmetic(BinaryOp::ShiftRight), 8),
        T::Less => (Comparison(Relation::Less), 7),
        T::Greater => (Comparison(Relation::Greater), 7),
        T::LessEqual => (Comparison(Relation::LessOrEqual), 7),
        T::GreaterEqual => (Comparison(Relation::GreaterOrEqual), 7),
        T::Equal => (Comparison(Relation::Equal), 6),
        T::NotEqual => (Comparison(Relation::NotEqual), 6),
        T::Ampersand => (Arithmetic(BinaryOp::And), 5),
        T::Caret => (Arithmetic(BinaryOp::Xor), 4),
        T::Bar => (Arithmetic(BinaryOp::Or), 3),
        T::And => (Operator::And, 2),
        T::Or => (Operator::Or, 1),
        _ => return None,
    })
}

fn compound_operator(token: T) -> Option<BinaryOp> {
    Some(match token {
        T::PlusAssign => BinaryOp::Add,
        T::MinusAssign => BinaryOp::Subtract,
        T::StarAssign => BinaryOp::Multiply,
        T::SlashAssign => BinaryOp::Divide,
        T::PercentAssign => BinaryOp::Remainder,
        T::AmpersandAssign => BinaryOp::And,
        T::BarAssign => BinaryOp::Or,
        T::CaretAssign => BinaryOp::Xor,
        T::ShiftLeftAssign => BinaryOp::ShiftLeft,
        T::ShiftRightAssign => BinaryOp::ShiftRight,
        _ => return None,
    })
}

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Parsed<ExprId> {
        let mut left = self.assignment()?;
        while self.eat(T::Comma) {
            let right = self.assignment()?;
            left = self.comma(left, right);
        }
        Ok(left)
    }

    pub(super) fn assignment(&mut self) -> Parsed<ExprId> {
        let target = self.conditional_expression()?;
        let operator = compound_operator(self.peek());
        if operator.is_none() && self.peek() != T::Assign {
            return Ok(target);
        }
        self.position += 1;
        let value = self.nested(Self::assignment)?;
        Ok(match operator {
            Some(operator) => self.update(target, operator, value, false),
            None => self.assign(target, value),
        })
    }

    pub(super) fn constant(&mut self) -> Parsed<i64> {
        Ok(self.typed_constant()?.0)
    }

    pub(super) fn typed_constant(&mut self) -> Parsed<(i64, Ty)> {
        let at = self.here();
        let expression = self.conditional_expression()?;
        let expression = self.value(expression);
        match self.as_int(expression) {
            Some(value) => Ok((value, self.type_of(expression))),
            None => fail(at, "cannot evaluate this constant"),
        }
    }

    fn conditional_expression(&mut self) -> Parsed<ExprId> {
        let condition = self.binary_expression(1)?;
        if !self.eat(T::Question) {
            return Ok(condition);
        }
        self.nested(|parser| {
            let then = if parser.peek() == T::Colon { None } else { Some(parser.expression()?) };
            parser.expect(T::Colon)?;
            let otherwise = parser.conditional_expression()?;
            let condition = parser.value(condition);
            Ok(match then.or(parser.as_int(condition).map(|_| condition)) {
                Some(then) => parser.conditional(condition, then, otherwise),
                None => {
                    let (save, saved) = parser.saved(condition);
                    parser.conditional(save, saved, otherwise)
                }
            })
        })
    }

    fn binary_expression(&mut self, weakest: u8) -> Parsed<ExprId> {
        let mut left = self.unary()?;
        while let Some((operator, strength)) =
            binary_operator(self.peek()).filter(|found| found.1 >= weakest)
        {
            self.position += 1;
            let right = self.binary_expression(strength + 1)?;
            left = self.binary(operator, left, right);
        }
        Ok(left)
    }

    /// With casts.
    fn unary(&mut self) -> Parsed<ExprId> {
        match self.peek() {
            T::Identifier | T::Number => self.postfix(),
            _ => self.nested(Self::prefixed),
        }
    }

    fn prefixed(&mut self) -> Parsed<ExprId> {
        let (kind, at) = (self.peek(), self.here());
        match kind {
            T::OpenParen if self.starts_type(self.position + 1) => {
                let ty = self.parenthesised(Self::type_name)?;
                if self.peek() == T::OpenBrace {
                    let literal = self.compound_literal(ty, at)?;
                    return self.suffixes(literal, at);
                }
                let operand = self.unary()?;
                return Ok(self.cast(operand, ty));
            }
            T::Sizeof | T::Alignof => return self.size_or_alignment(),
            T::And => {
                self.position += 1;
                let label = self.named_label()?;
                self.frame.code.labels[label].address_taken = true;
                let ty = self.types.pointer_to(Ty::VOID);
                return Ok(self.opaque(ty, at));
            }
            T::Increment | T::Decrement | T::Ampersand | T::Star | T::Plus | T::Minus => {}
            T::Tilde | T::Bang | T::Real | T::Imaginary => {}
            _ => return self.postfix(),
        }
        self.position += 1;
        let operand = self.unary()?;
        let constant = |parser: &mut Self, value| parser.int(value, Ty::INT, at);
        Ok(match kind {
            T::Ampersand => self.address_of(operand, at),
            T::Star => self.dereference(operand, at)?,
            T::Plus => self.promote(operand),
            T::Minus => {
                let zero = constant(self, 0);
                self.arithmetic(BinaryOp::Subtract, zero, operand)
            }
            T::Tilde => {
                let ones = constant(self, -1);
                self.arithmetic(BinaryOp::Xor, operand, ones)
            }
            T::Bang => self.compare_with_zero(Relation::Equal, operand),
            T::Real | T::Imaginary => self.complex_part(operand, kind == T::Imaginary)?,
            _ => self.step_by_one(operand, kind, false),
        })
    }

    fn step_by_one(&mut self, target: ExprId, token: T, yields_previous: bool) -> ExprId {
        let one = self.int(1, Ty::INT, self.expr(target).at);
        let operator = if token == T::Increment { BinaryOp::Add } else { BinaryOp::Subtract };
        self.update(target, operator, one, yields_previous)
    }

    fn size_or_alignment(&mut self) -> Parsed<ExprId> {
        let keyword = self.advance();
        let at = keyword.span.start;
        let names_type = self.peek() == T::OpenParen
            && self.starts_type(self.position + 1)
            && self.tokens[self.after_group(self.position)?].kind != T::OpenBrace;
        let operand = if names_type { None } else { Some(self.unary()?) };
        let ty = match operand {
            Some(operand) => self.type_of(operand),
            None => self.parenthesised(Self::type_name)?,
        };
        let value = match (keyword.kind, operand.and_then(|operand| self.field_of(operand))) {
            (T::Sizeof, _) => self.types.size_of(ty),
            (_, Some(field)) => Some(field.alignment),
            (_, None) if self.spelling(keyword).starts_with(b"__") => {
                Some(self.types.preferred_alignment_of(ty))
            }
            (_, None) => Some(self.types.alignment_of(ty)),
        };
        if let Some(value) = value {
            return Ok(self.int(value as i64, self.types.size_type(), at));
        }
        let size = self.opaque(self.types.size_type(), at);
        Ok(operand.map_or(size, |operand| self.comma(operand, size)))
    }

    fn postfix(&mut self) -> Parsed<ExprId> {
        let start = self.here();
        let primary = self.primary()?;
        self.suffixes(primary, start)
    }

    fn suffixes(&mut self, mut base: ExprId, start: u32) -> Parsed<ExprId> {
        loop {
            let kind = self.peek();
            base = match kind {
                T::OpenParen => self.nested(|parser| parser.call_suffix(base, start))?,
                T::OpenBracket => {
                    self.position += 1;
                    let index = self.nested(Self::expression)?;
                    self.expect(T::CloseBracket)?;
                    self.subscript(base, index)?
                }
                T::Dot | T::Arrow => {
                    self.position += 1;
                    let record = if kind == T::Dot { base } else { self.dereference(base, start)? };
                    self.member(record)?
                }
                T::Increment | T::Decrement => {
                    self.position += 1;
                    self.step_by_one(base, kind, true)
                }
                _ => return Ok(base),
            };
        }
    }

    fn primary(&mut self) -> Parsed<ExprId> {
        match self.peek() {
            T::Identifier => self.name_expression(),
            T::Number => self.number(),
            T::Character => Ok(self.character()),
            T::String => Ok(self.string()),
            T::Generic => self.generic_selection(),
            T::OpenParen if self.peek_at(1) == T::OpenBrace => {
                self.parenthesised(Self::statement_expression)
            }
            T::OpenParen => self.parenthesised(Self::expression),
            _ => self.expected("an expression"),
        }
    }

    fn name_expression(&mut self) -> Parsed<ExprId> {
        let (name, at) = (self.token().name, self.here());
        self.position += 1;
        Ok(match self.ordinary.get(name) {
            Some(Binding::Local(local, depth)) => self.local_variable(local, depth, name, at),
            Some(Binding::Constant(value, ty)) => self.int(value, ty, at),
            Some(Binding::Parameter(ty)) => self.node(ExprKind::Opaque, ty, at),
            Some(Binding::Global(id)) => {
                self.node(ExprKind::Global(id), self.variables[id].symbol.ty, at)
            }
            Some(Binding::Function(id)) => self.function_designator(id, at),
            Some(Binding::Typedef(_)) => {
                self.position -= 1;
                return self.expected("an expression");
            }
            None => match self.names.bytes(name) {
                b"__func__" | b"__FUNCTION__" | b"__PRETTY_FUNCTION__" => self.function_name(at),
                _ => self.nested(|parser| parser.undeclared(name, at))?,
            },
        })
    }

    fn function_name(&mut self, at: u32) -> ExprId {
        let name = self.frame.function.map(|function| self.functions[function].symbol.name);
        let length = name.map_or(0, |name| self.names.text(name).len()) as u64 + 1;
        let element = self.types.qualify(Ty::CHAR, crate::tree::CONST);
        let ty = self.types.array_of(element, Length::Fixed(length));
        self.node(ExprKind::String, ty, at)
    }

    fn generic_selection(&mut self) -> Parsed<ExprId> {
        let at = self.advance().span.start;
        self.expect(T::OpenParen)?;
        let ty = if self.starts_type(self.position) {
            self.type_name()?
        } else {
            let control = self.assignment()?;
            let control = self.value(control);
            self.type_of(control)
        };
        let (mut chosen, mut default) = (None, None);
        while self.eat(T::Comma) {
            let candidate = if self.eat(T::Default) { None } else { Some(self.type_name()?) };
            self.expect(T::Colon)?;
            let value = Some(self.assignment()?);
            match candidate {
                None => default = value,
                Some(candidate) if matches!(self.types.kind(candidate), Kind::Array { .. }) => {}
                Some(candidate) if candidate.qualifiers != 0 => {}
                Some(candidate) if self.types.compatible(candidate, ty) => {
                    chosen = chosen.or(value)
                }
                Some(_) => {}
            }
        }
        self.expect(T::CloseParen)?;
        chosen.or(default).map_or_else(|| fail(at, "no association of `_Generic` fits"), Ok)
    }
}
