//! Parses `.lk` text and resolves its names. Each function has its rule above it.

mod binding;

use crate::lexer::{Class, Token, tokens};
use crate::source::Error;
use crate::syntax::{BinderId, Kind, NodeId, SharedId, Tree};
use lock2race_ir::{BinaryOp, Relation, Span};

/// Every later pass recurses over the tree, so its depth and size are limited here.
const MAX_DEPTH: u32 = 300;
const MAX_BYTES: usize = 1 << 20;

pub(crate) fn parse(text: &str) -> Result<Tree, Error> {
    if text.len() > MAX_BYTES {
        return Err(Error::new(Span::default(), "a .lk program may be at most 1 MiB long"));
    }
    let tokens = tokens(text)?;
    let mut parser = Parser { tokens, next: 0, depth: 0, scope: Vec::new(), tree: Tree::default() };
    parser.sequence()?;
    if parser.peek().class != Class::End {
        return Err(parser.expected("`;` or the end of the program"));
    }
    Ok(parser.tree)
}

struct Parser<'a> {
    tokens: Vec<Token<'a>>,
    next: usize,
    depth: u32,
    scope: Vec<BinderId>,
    tree: Tree,
}

type Parsed<T = NodeId> = Result<T, Error>;

impl<'a> Parser<'a> {
    /// sequence = expression { ";" expression } [ ";" ]
    fn sequence(&mut self) -> Parsed {
        let start = self.peek().span;
        let mut parts = vec![self.expression()?];
        while self.at(";") && !self.starts_binding(1) {
            self.advance();
            if self.at(")") || self.at("in") || self.peek().class == Class::End {
                break;
            }
            parts.push(self.expression()?);
        }
        Ok(if parts.len() == 1 { parts[0] } else { self.add(Kind::Sequence, start, parts) })
    }

    /// expression = let | function | conditional | "spawn" expression | name ":=" expression
    ///            | operation
    fn expression(&mut self) -> Parsed {
        let (first, depth) = (self.peek(), self.depth);
        self.descend()?;
        let node = match first.text {
            "let" => self.let_in()?,
            "fun" | "fn" => self.function()?,
            "if" => self.conditional()?,
            "spawn" => {
                self.advance();
                let thread = self.expression()?;
                self.add(Kind::Spawn, first.span, vec![thread])
            }
            _ if first.class == Class::Name && self.look(1).text == ":=" => {
                let variable = self.shared_variable()?;
                self.advance();
                let value = self.expression()?;
                self.add(Kind::Write(variable), first.span, vec![value])
            }
            _ => self.operation(0)?,
        };
        self.depth = depth;
        Ok(node)
    }

    /// conditional = "if" expression "then" expression [ "else" expression ]
    fn conditional(&mut self) -> Parsed {
        let start = self.advance().span;
        let condition = self.expression()?;
        self.expect("then")?;
        let then = self.expression()?;
        let otherwise =
            if self.eat("else") { self.expression()? } else { self.implied(Kind::Unit) };
        Ok(self.add(Kind::If, start, vec![condition, then, otherwise]))
    }

    /// operation = unary { operator unary }, for operators that bind at least this tightly
    fn operation(&mut self, tightness: u8) -> Parsed {
        let start = self.peek().span;
        let mut left = self.unary()?;
        while let Some((own, kind)) = operator(self.peek().text).filter(|op| op.0 >= tightness) {
            self.descend()?;
            let symbol = self.advance().text;
            let right = self.operation(own + 1)?;
            let children = match symbol {
                "||" => vec![left, self.implied(Kind::Bool(true)), right],
                "&&" => vec![left, right, self.implied(Kind::Bool(false))],
                _ => vec![left, right],
            };
            left = self.add(kind, start, children);
        }
        Ok(left)
    }

    /// unary = ( "not" | "-" ) unary | postfix
    fn unary(&mut self) -> Parsed {
        let (kind, left) = match self.peek().text {
            "not" => (Kind::Compare(Relation::Equal), Kind::Bool(false)),
            "-" => (Kind::Arithmetic(BinaryOp::Subtract), Kind::Int(0)),
            _ => return self.postfix(),
        };
        self.descend()?;
        let start = self.advance().span;
        let children = vec![self.implied(left), self.unary()?];
        Ok(self.add(kind, start, children))
    }

    /// postfix = atom { ".lock" | ".unlock" | "(" arguments ")" | name | number }
    ///
    /// Arguments start on the line of their function, so a missing `;` makes no call.
    fn postfix(&mut self) -> Parsed {
        let start = self.peek().span;
        let mut node = self.atom()?;
        loop {
            let next = self.peek();
            let is_callable = matches!(
                self.tree[node].kind,
                Kind::Variable(_) | Kind::Apply | Kind::Function { .. }
            );
            let is_word = matches!(next.class, Class::Name | Class::Number)
                || matches!(next.text, "true" | "false");
            let mut children = vec![node];
            let kind = if self.eat(".") {
                if self.eat("lock") {
                    Kind::Lock
                } else if self.eat("unlock") {
                    Kind::Unlock
                } else {
                    return Err(self.expected("`lock` or `unlock`"));
                }
            } else if !next.starts_line && self.eat("(") {
                children.extend(self.list(Self::expression)?);
                Kind::Apply
            } else if !next.starts_line && is_callable && is_word {
                children.push(self.atom()?);
                Kind::Apply
            } else {
                return Ok(node);
            };
            self.descend()?;
            node = self.add(kind, start, children);
        }
    }

    /// atom = name | number | "true" | "false" | "any" | "stop" | "new" "L" | "!" name
    ///      | "?" name | "(" [ sequence ] ")"
    fn atom(&mut self) -> Parsed {
        let token = self.advance();
        let mut children = Vec::new();
        let kind = match (token.class, token.text) {
            (Class::Name, _) => Kind::Variable(self.resolve(token)?),
            (Class::Number, digits) => {
                let wrong = |_| Error::new(token.span, "expected a decimal number below 2^31");
                Kind::Int(digits.parse::<i32>().map_err(wrong)?.into())
            }
            (_, "true" | "false") => Kind::Bool(token.text == "true"),
            (_, "any") => Kind::Any,
            (_, "stop") => Kind::Stop,
            (_, "new") => self.expect("L").map(|()| Kind::NewLock)?,
            (_, "?") => Kind::Read(self.shared_variable()?),
            (_, "!") => {
                let variable = self.shared_variable()?;
                children.push(self.implied(Kind::Int(1)));
                Kind::Write(variable)
            }
            (_, "(") if self.eat(")") => Kind::Unit,
            (_, "(") => {
                let inner = self.sequence()?;
                return if self.eat(")") { Ok(inner) } else { Err(self.expected("`;` or `)`")) };
            }
            _ => return Err(unexpected(token, "an expression")),
        };
        Ok(self.add(kind, token.span, children))
    }

    /// list = [ item { "," item } ] ")"
    fn list<T>(&mut self, item: fn(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let mut items = Vec::new();
        while !self.eat(")") {
            if !items.is_empty() && !self.eat(",") {
                return Err(self.expected("`,` or `)`"));
            }
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn lookup(&self, name: &str) -> Option<BinderId> {
        self.scope.iter().rev().copied().find(|&binder| self.tree.binders[binder].name == name)
    }

    fn resolve(&self, name: Token) -> Parsed<BinderId> {
        let text = name.text;
        self.lookup(text).ok_or_else(|| {
            Error::new(name.span, format!("`{text}` is not defined here")).help(format!(
                "bind it with `let`, or write `?{text}` to read a shared variable; \
                 a function calls itself by the name after `fun`"
            ))
        })
    }

    fn shared_variable(&mut self) -> Parsed<SharedId> {
        let Token { text, span, .. } = self.name()?;
        if self.lookup(text).is_some() {
            return Err(Error::new(span, format!("`{text}` is a local, not a shared variable"))
                .help("shared variables are not declared; `not` negates a truth value"));
        }
        let shared = &mut self.tree.shared;
        Ok(shared.position(|name| name == text).unwrap_or_else(|| shared.push(text.into())))
    }

    fn descend(&mut self) -> Parsed<()> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            let message = format!("expressions are nested more than {MAX_DEPTH} deep");
            return Err(Error::new(self.peek().span, message)
                .help("one `let` can hold many bindings: `let a = new L; b = new L in`"));
        }
        Ok(())
    }

    /// A node from `start` to the last token read.
    fn add(&mut self, kind: Kind, start: Span, children: Vec<NodeId>) -> NodeId {
        self.tree.add(kind, Span { start: start.start, end: self.end() }, children)
    }

    /// A constant that the text leaves out.
    fn implied(&mut self, kind: Kind) -> NodeId {
        self.add(kind, Span { start: self.end(), end: self.end() }, Vec::new())
    }

    fn end(&self) -> u32 {
        self.tokens[self.next - 1].span.end
    }

    fn look(&self, ahead: usize) -> Token<'a> {
        self.tokens[(self.next + ahead).min(self.tokens.len() - 1)]
    }

    fn peek(&self) -> Token<'a> {
        self.look(0)
    }

    fn advance(&mut self) -> Token<'a> {
        let token = self.peek();
        self.next += 1;
        token
    }

    fn at(&self, text: &str) -> bool {
        self.peek().text == text
    }

    fn eat(&mut self, text: &str) -> bool {
        let found = self.at(text);
        self.next += usize::from(found);
        found
    }

    fn expect(&mut self, text: &str) -> Parsed<()> {
        if self.eat(text) { Ok(()) } else { Err(self.expected(&format!("`{text}`"))) }
    }

    fn name(&mut self) -> Parsed<Token<'a>> {
        match self.peek().class {
            Class::Name => Ok(self.advance()),
            _ => Err(self.expected("a name")),
        }
    }

    fn expected(&self, what: &str) -> Error {
        unexpected(self.peek(), what)
    }
}

fn unexpected(token: Token, expected: &str) -> Error {
    let found = match token.class {
        Class::End => "the end of the file".into(),
        _ => format!("`{}`", token.text),
    };
    Error::new(token.span, format!("expected {expected}, found {found}"))
}

/// How tightly a binary operator binds, and what it builds.
fn operator(symbol: &str) -> Option<(u8, Kind)> {
    Some(match symbol {
        "||" => (0, Kind::If),
        "&&" => (1, Kind::If),
        "==" => (2, Kind::Compare(Relation::Equal)),
        "!=" => (2, Kind::Compare(Relation::NotEqual)),
        "<" => (2, Kind::Compare(Relation::Less)),
        "<=" => (2, Kind::Compare(Relation::LessOrEqual)),
        ">" => (2, Kind::Compare(Relation::Greater)),
        ">=" => (2, Kind::Compare(Relation::GreaterOrEqual)),
        "+" => (3, Kind::Arithmetic(BinaryOp::Add)),
        "-" => (3, Kind::Arithmetic(BinaryOp::Subtract)),
        "*" => (4, Kind::Arithmetic(BinaryOp::Multiply)),
        _ => return None,
    })
}
