//! Statements, which become labels and jumps at once.

use super::functions::Switch;
use super::{Parser, T};
use crate::tree::{ExprId, ExprKind, Label, LabelId, Parsed, Statements, Step, Ty, fail};

impl Parser<'_> {
    pub(super) fn emit(&mut self, step: Step) {
        self.frame.code.steps.push(step);
    }

    pub(super) fn new_label(&mut self) -> LabelId {
        self.frame.code.labels.push(Label { guarded: self.frame.guarded, ..Label::default() })
    }

    pub(super) fn place_label(&mut self, id: LabelId) {
        let label = &mut self.frame.code.labels[id];
        (label.placed, label.guarded) = (true, self.frame.guarded);
        self.emit(Step::Label(id));
    }

    pub(super) fn jump(&mut self, label: LabelId) {
        self.emit(Step::Goto(label, self.frame.guarded));
    }

    pub(super) fn named_label(&mut self) -> Parsed<LabelId> {
        let at = self.here();
        let name = self.identifier()?;
        let labels = &mut self.frame.code.labels;
        let id = *self.frame.labels.entry(name).or_insert_with(|| labels.push(Label::default()));
        labels[id].mention.get_or_insert((name, at));
        Ok(id)
    }

    fn scoped<V>(&mut self, inner: impl FnOnce(&mut Self) -> Parsed<V>) -> Parsed<()> {
        let outer = self.frame.guarded;
        self.enter_scope();
        inner(self)?;
        self.leave_scope();
        let inner = std::mem::replace(&mut self.frame.guarded, outer);
        if inner != outer {
            self.emit(Step::Leave(inner, outer));
        }
        Ok(())
    }

    pub(super) fn block(&mut self) -> Parsed<()> {
        self.scoped(Self::block_items)
    }

    /// From `{` to `}`. Says whether the last item is an expression statement.
    fn block_items(&mut self) -> Parsed<bool> {
        self.expect(T::OpenBrace)?;
        let mut shadowed = Vec::new();
        while self.eat(T::LocalLabel) {
            while !self.eat(T::Semicolon) {
                let (name, label) = (self.identifier()?, self.new_label());
                shadowed.push((name, self.frame.labels.insert(name, label)));
                self.eat(T::Comma);
            }
        }
        let mut ends_with_expression = false;
        while !self.eat(T::CloseBrace) {
            if !self.eat(T::Semicolon) {
                ends_with_expression = self.statement()?;
            }
        }
        for (name, previous) in shadowed.into_iter().rev() {
            match previous {
                Some(label) => self.frame.labels.insert(name, label),
                None => self.frame.labels.remove(&name),
            };
        }
        Ok(ends_with_expression)
    }

    /// `({ ... })`, at its brace.
    pub(super) fn statement_expression(&mut self) -> Parsed<ExprId> {
        let (at, first, outer) = (self.here(), self.frame.code.steps.len(), self.frame.guarded);
        let was_static = std::mem::take(&mut self.frame.in_static_initialiser);
        self.enter_scope();
        let has_value = self.block_items()?;
        self.leave_scope();
        self.frame.in_static_initialiser = was_static;
        let leave = (std::mem::replace(&mut self.frame.guarded, outer), outer);
        let mut steps = self.frame.code.steps.split_off(first);
        let value = match steps.pop_if(|_| has_value) {
            Some(Step::Evaluate(value)) => Some(self.value(value)),
            _ => None,
        };
        let does_nothing = steps.is_empty() && leave.0 == leave.1;
        if let Some(value) = value.filter(|&value| does_nothing && self.as_int(value).is_some()) {
            return Ok(value);
        }
        let ty = value.map_or(Ty::VOID, |value| self.type_of(value).plain());
        Ok(self.node(ExprKind::Statements(Box::new(Statements { steps, value, leave })), ty, at))
    }

    /// A statement or a declaration. Says whether it is an expression statement.
    fn statement(&mut self) -> Parsed<bool> {
        self.nested(|parser| {
            while parser.label()? {}
            let first = parser.after_attributes(parser.position)?;
            if parser.starts_type(first) || parser.peek() == T::StaticAssert {
                parser.declaration()?;
                return Ok(false);
            }
            parser.position = first;
            match parser.peek() {
                T::CloseBrace => {}
                T::Semicolon => parser.position += 1,
                T::OpenBrace => parser.block()?,
                T::If => parser.scoped(Self::if_statement)?,
                T::Switch => parser.scoped(Self::switch_statement)?,
                T::While | T::For => parser.scoped(Self::loop_statement)?,
                T::Do => parser.scoped(Self::do_statement)?,
                T::Asm => parser.asm_statement()?,
                T::Goto | T::Break | T::Continue | T::Return => parser.jump_statement()?,
                _ => {
                    let expression = parser.expression()?;
                    parser.emit(Step::Evaluate(expression));
                    parser.expect(T::Semicolon)?;
                    return Ok(true);
                }
            }
            Ok(false)
        })
    }

    /// Reads a label, if one comes next.
    fn label(&mut self) -> Parsed<bool> {
        let first = self.after_attributes(self.position)?;
        let kind = self.tokens[first].kind;
        let is_named = kind == T::Identifier && self.tokens[first + 1].kind == T::Colon;
        if !is_named && !matches!(kind, T::Case | T::Default) {
            return Ok(false);
        }
        self.position = first;
        let at = self.here();
        let label = if is_named { self.named_label()? } else { self.case_label()? };
        if self.frame.code.labels[label].placed {
            return fail(at, "this label is defined twice");
        }
        self.expect(T::Colon)?;
        self.place_label(label);
        Ok(true)
    }

    fn case_label(&mut self) -> Parsed<LabelId> {
        let (at, label) = (self.here(), self.new_label());
        let mut range = None;
        if self.advance().kind == T::Case {
            let low = self.constant()?;
            range = Some((low, if self.eat(T::Ellipsis) { self.constant()? } else { low }));
        }
        let Some(switch) = &mut self.frame.switch else {
            return fail(at, "this label is outside a `switch`");
        };
        let Some((low, high)) = range else {
            switch.default = Some(label);
            return Ok(label);
        };
        let (low, high) = (self.types.wrap(low, switch.ty), self.types.wrap(high, switch.ty));
        if low >= 0 && high < 0 && !self.types.is_signed(switch.ty) {
            // Ranges are compared as signed numbers.
            switch.cases.extend([(low, i64::MAX, label), (i64::MIN, high, label)]);
        } else {
            switch.cases.push((low, high, label));
        }
        Ok(label)
    }

    fn condition(&mut self) -> Parsed<ExprId> {
        let condition = self.parenthesised(Self::expression)?;
        Ok(self.value(condition))
    }

    /// A chain of `else if` does not count as nesting.
    fn if_statement(&mut self) -> Parsed<()> {
        let end = self.new_label();
        while self.eat(T::If) {
            let (then, otherwise) = (self.new_label(), self.new_label());
            let condition = self.condition()?;
            self.emit(Step::Branch(condition, then, otherwise));
            self.place_label(then);
            self.scoped(Self::statement)?;
            self.jump(end);
            self.place_label(otherwise);
            if !self.eat(T::Else) {
                break;
            } else if self.peek() != T::If {
                self.statement()?;
                break;
            }
        }
        self.place_label(end);
        Ok(())
    }

    fn switch_statement(&mut self) -> Parsed<()> {
        self.position += 1;
        let value = self.condition()?;
        let value = self.promote(value);
        let (index, end) = (self.frame.code.steps.len(), self.new_label());
        self.emit(Step::Switch(value, Vec::new(), end));
        let switch = Switch { ty: self.type_of(value), cases: Vec::new(), default: None };
        let outer = (self.frame.switch.replace(switch), self.frame.on_break.replace(end));
        self.statement()?;
        if let Some(Switch { cases, default, .. }) = self.frame.switch.take() {
            self.frame.code.steps[index] = Step::Switch(value, cases, default.unwrap_or(end));
        }
        (self.frame.switch, self.frame.on_break) = outer;
        self.place_label(end);
        Ok(())
    }

    /// The body of a loop, up to where `continue` leads.
    fn loop_body(&mut self, end: LabelId) -> Parsed<()> {
        let next = self.new_label();
        let outer = (self.frame.on_break.replace(end), self.frame.on_continue.replace(next));
        self.scoped(Self::statement)?;
        (self.frame.on_break, self.frame.on_continue) = outer;
        self.place_label(next);
        Ok(())
    }

    fn optional_expression(&mut self, end: T) -> Parsed<Option<ExprId>> {
        let expression = if self.peek() == end { None } else { Some(self.expression()?) };
        self.expect(end)?;
        Ok(expression.map(|expression| self.value(expression)))
    }

    fn loop_statement(&mut self) -> Parsed<()> {
        let (condition, step) = if self.advance().kind == T::While {
            (Some(self.condition()?), None)
        } else {
            self.expect(T::OpenParen)?;
            self.statement()?;
            (self.optional_expression(T::Semicolon)?, self.optional_expression(T::CloseParen)?)
        };
        let (head, body, end) = (self.new_label(), self.new_label(), self.new_label());
        self.place_label(head);
        if let Some(condition) = condition {
            self.emit(Step::Branch(condition, body, end));
            self.place_label(body);
        }
        self.loop_body(end)?;
        self.frame.code.steps.extend(step.map(Step::Evaluate));
        self.jump(head);
        self.place_label(end);
        Ok(())
    }

    fn do_statement(&mut self) -> Parsed<()> {
        self.position += 1;
        let (body, end) = (self.new_label(), self.new_label());
        self.place_label(body);
        self.loop_body(end)?;
        self.expect(T::While)?;
        let condition = self.condition()?;
        self.emit(Step::Branch(condition, body, end));
        self.place_label(end);
        self.expect(T::Semicolon)
    }

    fn jump_statement(&mut self) -> Parsed<()> {
        let at = self.here();
        let target = match self.advance().kind {
            T::Return => return self.return_statement(at),
            T::Break => self.frame.on_break,
            T::Continue => self.frame.on_continue,
            _ if self.eat(T::Star) => {
                let address = self.expression()?;
                self.emit(Step::Evaluate(address));
                self.emit(Step::ComputedGoto);
                return self.expect(T::Semicolon);
            }
            _ => Some(self.named_label()?),
        };
        let Some(target) = target else { return fail(at, "this jump is outside a loop") };
        self.jump(target);
        self.expect(T::Semicolon)
    }

    fn return_statement(&mut self, at: u32) -> Parsed<()> {
        let function = self.frame.function.map(|function| self.functions[function].symbol.ty);
        let result = function.and_then(|ty| Some(self.types.signature(ty)?.result));
        let value = self.optional_expression(T::Semicolon)?;
        let value = value.map(|value| self.convert(value, result.unwrap_or(Ty::VOID)));
        self.emit(Step::Return { value, guarded: self.frame.guarded, at });
        Ok(())
    }
}
