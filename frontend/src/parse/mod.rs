//! A recursive-descent parser for GNU C up to C23, which types and folds as it goes.
//!
//! It reads a unit's declarations first and skips function bodies, which are parsed on demand.
//! It trusts the compiler to reject invalid programs, and fails only where meaning would be lost.

mod asm;
mod atomics;
mod attributes;
mod builtins;
mod calls;
mod conversions;
mod declarations;
mod declarators;
mod dialect;
mod expressions;
mod functions;
mod initialisers;
mod literals;
mod noted;
mod operators;
mod places;
mod pragmas;
mod records;
mod scope;
mod specifiers;
mod statements;
mod statics;
mod tokens;

pub use dialect::Dialect;
pub use scope::Binding;
pub use tokens::Names;

use crate::text::LineMap;
use crate::tree::{
    Expr, ExprId, ExprKind, Failure, Function, Name, Parsed, Ty, TypeTable, Variable, fail,
};
use functions::Frame;
use index_vec::IndexVec;
use lock2race_ir::{FunctionId, GlobalId};
use pragmas::Pragmas;
use rustc_hash::FxHashMap;
use scope::Namespace;
use tokens::{T, Token, Tokenised};

/// How deep brackets, statements and declarators may nest. C asks for 63.
pub const MAX_NESTING: u32 = 10_000;

pub struct Parser<'a> {
    pub names: Names<'a>,
    pub lines: LineMap,
    pub dialect: Dialect,
    pub types: TypeTable,
    pub functions: IndexVec<FunctionId, Function>,
    pub variables: IndexVec<GlobalId, Variable>,
    /// The functions and variables with linkage, in whichever scope they were declared.
    pub linked: FxHashMap<Name, Binding>,
    /// Declarations that could not be read.
    pub failures: Vec<Failure>,
    pub notes: Vec<noted::Note>,
    noted: Vec<noted::Noted>,
    text: &'a [u8],
    tokens: Vec<Token>,
    position: usize,
    nesting: u32,
    pragmas: Pragmas<'a>,
    ordinary: Namespace<Binding>,
    tags: Namespace<Ty>,
    built_ins: FxHashMap<Name, FunctionId>,
    frame: Frame,
    /// The functions around a nested function.
    outer_frames: Vec<Frame>,
}

impl<'a> Parser<'a> {
    /// Reads everything but the bodies of functions.
    pub fn read_declarations(text: &'a [u8], file: &str, dialect: Dialect) -> Self {
        let Tokenised { tokens, names, directives } = tokens::tokenise(text);
        let mut parser = Self {
            lines: LineMap::from_directives(text, file, directives.iter().copied()),
            dialect,
            types: TypeTable::new(dialect.machine),
            functions: IndexVec::new(),
            variables: IndexVec::new(),
            linked: FxHashMap::default(),
            failures: Vec::new(),
            notes: Vec::new(),
            noted: Vec::new(),
            text,
            tokens,
            position: 0,
            nesting: 0,
            pragmas: Pragmas::read(text, &directives),
            ordinary: Namespace::new(names.count()),
            tags: Namespace::new(names.count()),
            built_ins: FxHashMap::default(),
            frame: Frame::default(),
            outer_frames: Vec::new(),
            names,
        };
        parser.predeclare();
        parser.translation_unit();
        parser
    }

    /// The value of an enumerator at file scope.
    pub fn enumerator(&self, name: &str) -> Option<i64> {
        match self.ordinary.get(self.names.find(name.as_bytes())?)? {
            Binding::Constant(value, _) => Some(value),
            _ => None,
        }
    }

    /// Whether the text's own `size_t` shows that it was preprocessed for another target.
    pub fn is_for_another_target(&self) -> bool {
        let binding = self.names.find(b"size_t").and_then(|name| self.ordinary.get(name));
        matches!(binding, Some(Binding::Typedef(ty)) if self.types.size_of(ty) != self.types.size_of(self.types.size_type()))
    }

    fn token(&self) -> Token {
        self.tokens[self.position]
    }

    fn peek(&self) -> T {
        self.tokens[self.position].kind
    }

    fn peek_at(&self, ahead: usize) -> T {
        self.tokens[self.position + ahead].kind
    }

    /// The offset of the next token.
    fn here(&self) -> u32 {
        self.tokens[self.position].span.start
    }

    fn end_of_previous(&self) -> u32 {
        self.tokens[self.position - 1].span.end
    }

    fn spelling(&self, token: Token) -> &'a [u8] {
        &self.text[token.span.start as usize..token.span.end as usize]
    }

    fn advance(&mut self) -> Token {
        let token = self.token();
        if token.kind != T::End {
            self.position += 1;
        }
        token
    }

    fn eat(&mut self, kind: T) -> bool {
        // rustc 1.95 miscompiles the shorter `position += usize::from(found)` in release builds.
        if self.peek() != kind {
            return false;
        }
        self.position += 1;
        true
    }

    fn expect(&mut self, kind: T) -> Parsed<()> {
        if self.eat(kind) {
            return Ok(());
        }
        self.expected(match kind {
            T::OpenParen => "`(`",
            T::CloseParen => "`)`",
            T::CloseBracket => "`]`",
            T::OpenBrace => "`{`",
            T::CloseBrace => "`}`",
            T::Semicolon => "`;`",
            T::Colon => "`:`",
            T::Comma => "`,`",
            T::Assign => "`=`",
            T::While => "`while`",
            T::String => "a string",
            _ => "a name",
        })
    }

    #[cold]
    fn expected<V>(&self, what: &str) -> Parsed<V> {
        let spelling = self.spelling(self.token());
        let found = match self.peek() {
            T::End => "the end of the file".to_owned(),
            _ => format!("`{}`", spelling[..spelling.len().min(40)].escape_ascii()),
        };
        fail(self.here(), format!("expected {what}, found {found}"))
    }

    fn identifier(&mut self) -> Parsed<Name> {
        let name = self.token().name;
        self.expect(T::Identifier)?;
        Ok(name)
    }

    /// The index after the bracket that closes the one at `open`.
    fn after_group(&self, open: usize) -> Parsed<usize> {
        let mut depth = 0_usize;
        for (index, token) in self.tokens[open..].iter().enumerate() {
            match token.kind {
                T::OpenParen | T::OpenBracket | T::OpenBrace => depth += 1,
                T::CloseParen | T::CloseBracket | T::CloseBrace if depth <= 1 => {
                    return Ok(open + index + 1);
                }
                T::CloseParen | T::CloseBracket | T::CloseBrace => depth -= 1,
                _ => {}
            }
        }
        fail(self.tokens[open].span.start, "this bracket is never closed")
    }

    fn skip_parentheses(&mut self) -> Parsed<()> {
        self.expect(T::OpenParen)?;
        self.position = self.after_group(self.position - 1)?;
        Ok(())
    }

    fn parenthesised<V>(&mut self, inner: impl FnOnce(&mut Self) -> Parsed<V>) -> Parsed<V> {
        self.expect(T::OpenParen)?;
        let value = inner(self)?;
        self.expect(T::CloseParen)?;
        Ok(value)
    }

    /// Every cycle of the grammar passes through here, which bounds the stack.
    fn nested<V>(&mut self, inner: impl FnOnce(&mut Self) -> Parsed<V>) -> Parsed<V> {
        if self.nesting >= MAX_NESTING {
            return fail(self.here(), format!("the nesting is over the limit of {MAX_NESTING}"));
        }
        self.nesting += 1;
        let value = inner(self);
        self.nesting -= 1;
        value
    }

    fn enter_scope(&mut self) {
        self.ordinary.enter();
        self.tags.enter();
    }

    fn leave_scope(&mut self) {
        self.ordinary.leave();
        self.tags.leave();
    }

    fn node(&mut self, kind: ExprKind, ty: Ty, at: u32) -> ExprId {
        self.frame.code.expressions.push(Expr { kind, ty, at })
    }

    fn expr(&self, id: ExprId) -> &Expr {
        &self.frame.code[id]
    }

    fn type_of(&self, id: ExprId) -> Ty {
        self.expr(id).ty
    }

    fn as_int(&self, id: ExprId) -> Option<i64> {
        match self.expr(id).kind {
            ExprKind::Int(value) => Some(value),
            _ => None,
        }
    }

    fn int(&mut self, value: i64, ty: Ty, at: u32) -> ExprId {
        self.node(ExprKind::Int(self.types.wrap(value, ty)), ty.plain(), at)
    }

    fn opaque(&mut self, ty: Ty, at: u32) -> ExprId {
        self.node(ExprKind::Opaque, ty.plain(), at)
    }

    fn is_system(&self, at: u32) -> bool {
        self.lines.is_system_header(self.lines.origin(at).file)
    }
}
