//! The forms that bind names, and the types that may annotate them.

use super::{Parsed, Parser, unexpected};
use crate::lexer::Class;
use crate::syntax::{Annotation, Binder, BinderId, Kind};

impl Parser<'_> {
    /// let = "let" binding { ";" binding } [ ";" ] "in" sequence
    /// binding = binder "=" expression
    pub(super) fn let_in(&mut self) -> Parsed {
        let start = self.advance().span;
        let outer = self.scope.len();
        let mut children = Vec::new();
        loop {
            let binder = self.binder()?;
            self.expect("=")?;
            children.push(self.expression()?);
            self.tree.binders[binder].span.end = self.end();
            self.scope.push(binder);
            let has_separator = self.eat(";");
            if self.eat("in") {
                break;
            }
            if !has_separator {
                return Err(self.expected("`;` or `in`"));
            }
            if !self.starts_binding(0) {
                return Err(self.expected("another binding or `in`").help(
                    "a value or function body of several steps needs parentheses: `(a; b)`",
                ));
            }
        }
        children.push(self.sequence()?);
        let binders = self.scope.split_off(outer);
        Ok(self.add(Kind::Let(binders), start, children))
    }

    pub(super) fn starts_binding(&self, ahead: usize) -> bool {
        self.look(ahead).class == Class::Name && matches!(self.look(ahead + 1).text, "=" | ":")
    }

    /// function = ( "fn" | "fun" [ binder [ "." ] ] ) parameters "." expression
    /// parameters = binder | "(" [ binder { "," binder } ] ")"
    pub(super) fn function(&mut self) -> Parsed {
        let keyword = self.advance();
        let is_named = keyword.text == "fun" && !self.at("(");
        let this = if is_named { Some(self.binder()?) } else { None };
        if is_named {
            self.eat(".");
        }
        let parameters =
            if self.eat("(") { self.list(Self::binder)? } else { vec![self.binder()?] };
        self.expect(".")?;
        let outer = self.scope.len();
        self.scope.extend(this.iter().chain(&parameters));
        let body = self.expression()?;
        self.scope.truncate(outer);
        Ok(self.add(Kind::Function { this, parameters }, keyword.span, vec![body]))
    }

    /// binder = name [ ":" type ]
    fn binder(&mut self) -> Parsed<BinderId> {
        let name = self.name()?;
        let annotation = if self.eat(":") { Some(self.annotation()?) } else { None };
        Ok(self.tree.binders.push(Binder { name: name.text.into(), span: name.span, annotation }))
    }

    /// type = ( "L" | "Int" | "Bool" | "Unit" | "(" [ type { "," type } ] ")" ) [ "->" type ]
    fn annotation(&mut self) -> Parsed<Annotation> {
        self.descend()?;
        let token = self.advance();
        let mut types = match token.text {
            "L" => vec![Annotation::Lock],
            "Int" | "int" => vec![Annotation::Int],
            "Bool" | "bool" => vec![Annotation::Bool],
            "Unit" | "unit" => vec![Annotation::Unit],
            "(" => self.list(Self::annotation)?,
            _ => return Err(unexpected(token, "a type (`L`, `Int`, `Bool`, `Unit`, `T -> T`)")),
        };
        let annotation = if types.len() > 1 || self.at("->") {
            self.expect("->")?;
            Annotation::Function(types, Box::new(self.annotation()?))
        } else {
            types.pop().unwrap_or(Annotation::Unit)
        };
        self.depth -= 1;
        Ok(annotation)
    }
}
