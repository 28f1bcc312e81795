//! Preprocessed text as C tokens, with identifiers interned and keywords recognised.

use crate::text::{self, Lexer, TokenKind};
use crate::tree::Name;
use index_vec::IndexVec;
use lock2race_ir::Span;
use rustc_hash::FxHashMap;
use std::borrow::Cow;

#[rustfmt::skip]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum T {
    Identifier, Number, String, Character, Stray, End,

    OpenParen, CloseParen, OpenBracket, CloseBracket, OpenBrace, CloseBrace, Comma, Semicolon,
    Colon, Question, Dot, Arrow, Ellipsis, Tilde, Bang, Increment, Decrement, Plus, Minus, Star,
    Slash, Percent, Ampersand, Bar, Caret, ShiftLeft, ShiftRight, Less, Greater, LessEqual,
    GreaterEqual, Equal, NotEqual, And, Or, Assign, PlusAssign, MinusAssign, StarAssign,
    SlashAssign, PercentAssign, AmpersandAssign, BarAssign, CaretAssign, ShiftLeftAssign,
    ShiftRightAssign,

    If, Else, While, Do, For, Switch, Case, Default, Break, Continue, Goto, Return, Asm, Sizeof,
    Alignof, Generic, StaticAssert, LocalLabel, Real, Imaginary, Extension,

    // From here on, each may start a declaration.
    Typedef, Extern, Static, Auto, Register, ThreadLocal, Constexpr, Inline, Noreturn, Const,
    Volatile, Restrict, Atomic, Alignas, Attribute, Void, Bool, Char, Short, Int, Long, Int128,
    Float, Double, Signed, Unsigned, Complex, Struct, Union, Enum, Typeof, TypeofUnqual, AutoType,
    BitInt,
}

impl T {
    pub fn is_keyword(self) -> bool {
        self as u8 >= Self::If as u8
    }

    pub fn is_specifier(self) -> bool {
        self as u8 >= Self::Typedef as u8
    }
}

#[rustfmt::skip]
const KEYWORDS: &[(&str, T)] = &[
    ("", T::Identifier),
    // These are ordinary names in some dialects: see `settle_contextual_keywords`.
    ("asm", T::Asm), ("typeof", T::Typeof), ("typeof_unqual", T::TypeofUnqual),
    ("alignas", T::Alignas), ("alignof", T::Alignof), ("static_assert", T::StaticAssert),
    ("thread_local", T::ThreadLocal), ("constexpr", T::Constexpr),

    ("if", T::If), ("else", T::Else), ("while", T::While), ("do", T::Do), ("for", T::For),
    ("switch", T::Switch), ("case", T::Case), ("default", T::Default), ("break", T::Break),
    ("continue", T::Continue), ("goto", T::Goto), ("return", T::Return), ("__asm", T::Asm),
    ("__asm__", T::Asm), ("sizeof", T::Sizeof), ("_Alignof", T::Alignof),
    ("__alignof", T::Alignof), ("__alignof__", T::Alignof), ("_Generic", T::Generic),
    ("_Static_assert", T::StaticAssert), ("__label__", T::LocalLabel), ("__real", T::Real),
    ("__real__", T::Real), ("__imag", T::Imaginary), ("__imag__", T::Imaginary),
    ("__extension__", T::Extension), ("typedef", T::Typedef), ("extern", T::Extern),
    ("static", T::Static), ("auto", T::Auto), ("register", T::Register),
    ("_Thread_local", T::ThreadLocal), ("__thread", T::ThreadLocal), ("inline", T::Inline),
    ("__inline", T::Inline), ("__inline__", T::Inline), ("_Noreturn", T::Noreturn),
    ("const", T::Const), ("__const", T::Const), ("__const__", T::Const),
    ("volatile", T::Volatile), ("__volatile", T::Volatile), ("__volatile__", T::Volatile),
    ("restrict", T::Restrict), ("__restrict", T::Restrict), ("__restrict__", T::Restrict),
    ("_Nonnull", T::Restrict), ("_Nullable", T::Restrict), ("_Null_unspecified", T::Restrict),
    ("__seg_fs", T::Restrict), ("__seg_gs", T::Restrict), ("_Atomic", T::Atomic),
    ("_Alignas", T::Alignas), ("__attribute", T::Attribute), ("__attribute__", T::Attribute),
    ("void", T::Void), ("_Bool", T::Bool), ("char", T::Char), ("short", T::Short), ("int", T::Int),
    ("long", T::Long), ("__int128", T::Int128), ("__int128__", T::Int128), ("float", T::Float),
    ("double", T::Double), ("signed", T::Signed), ("__signed", T::Signed),
    ("__signed__", T::Signed), ("unsigned", T::Unsigned), ("_Complex", T::Complex),
    ("__complex", T::Complex), ("__complex__", T::Complex), ("struct", T::Struct),
    ("union", T::Union), ("enum", T::Enum), ("__typeof", T::Typeof), ("__typeof__", T::Typeof),
    ("__typeof_unqual", T::TypeofUnqual), ("__typeof_unqual__", T::TypeofUnqual),
    ("__auto_type", T::AutoType), ("_BitInt", T::BitInt),
];

const CONTEXTUAL: std::ops::RangeInclusive<u32> = 1..=8;
/// The parser looks this far ahead without a bounds check of its own.
const LOOKAHEAD: usize = 4;

#[derive(Clone, Copy, Debug)]
pub struct Token {
    pub kind: T,
    /// The empty name unless it is an identifier or a keyword.
    pub name: Name,
    pub span: Span,
}

pub struct Names<'a> {
    spellings: IndexVec<Name, &'a [u8]>,
    ids: FxHashMap<&'a [u8], Name>,
}

impl<'a> Names<'a> {
    pub const EMPTY: Name = Name::from_raw_unchecked(0);

    fn with_keywords(capacity: usize) -> Self {
        let ids = FxHashMap::with_capacity_and_hasher(capacity, Default::default());
        let mut names = Self { spellings: IndexVec::with_capacity(capacity), ids };
        for (keyword, _) in KEYWORDS {
            names.intern(keyword.as_bytes());
        }
        names
    }

    pub fn intern(&mut self, spelling: &'a [u8]) -> Name {
        *self.ids.entry(spelling).or_insert_with(|| self.spellings.push(spelling))
    }

    pub fn find(&self, spelling: &[u8]) -> Option<Name> {
        self.ids.get(spelling).copied()
    }

    pub fn bytes(&self, name: Name) -> &'a [u8] {
        self.spellings[name]
    }

    /// The name as people write it: the preprocessor turns `é` into `\U000000e9`.
    pub fn text(&self, name: Name) -> Cow<'a, str> {
        let text = String::from_utf8_lossy(self.bytes(name));
        if !text.contains('\\') {
            return text;
        }
        let mut parts = text.split('\\');
        let mut decoded = parts.next().unwrap_or_default().to_owned();
        for part in parts {
            let end = if part.starts_with('U') { 9 } else { 5 };
            let code = part.get(1..end).and_then(|digits| u32::from_str_radix(digits, 16).ok());
            match code.and_then(char::from_u32) {
                Some(letter) => decoded.extend([letter].into_iter().chain(part[end..].chars())),
                None => decoded.push_str(part),
            }
        }
        decoded.into()
    }

    pub fn count(&self) -> usize {
        self.spellings.len()
    }
}

pub struct Tokenised<'a> {
    pub tokens: Vec<Token>,
    pub names: Names<'a>,
    pub directives: Vec<text::Token>,
}

pub fn tokenise(text: &[u8]) -> Tokenised<'_> {
    let mut names = Names::with_keywords((text.len() / 48).min(1 << 16));
    let mut tokens: Vec<Token> = Vec::with_capacity(text.len() / 5 + LOOKAHEAD);
    let (mut directives, mut contextual) = (Vec::new(), Vec::new());
    for token in Lexer::new(text) {
        let mut name = Names::EMPTY;
        let kind = match token.kind {
            TokenKind::Identifier => {
                name = names.intern(token.text(text));
                if CONTEXTUAL.contains(&name.raw()) {
                    contextual.push(tokens.len());
                }
                KEYWORDS.get(name.index()).map_or(T::Identifier, |keyword| keyword.1)
            }
            TokenKind::Punctuator => punctuator(token.text(text)),
            TokenKind::Number => T::Number,
            TokenKind::String => T::String,
            TokenKind::Character => T::Character,
            TokenKind::Other => T::Stray,
            TokenKind::Directive => {
                directives.push(token);
                continue;
            }
        };
        if kind != T::Extension {
            tokens.push(Token { kind, name, span: token.span });
        }
    }
    let end = tokens.last().map_or(0, |last| last.span.end);
    let span = Span { start: end, end };
    tokens.extend([Token { kind: T::End, name: Names::EMPTY, span }; LOOKAHEAD]);
    settle_contextual_keywords(&mut tokens, &contextual);
    Tokenised { tokens, names, directives }
}

/// One use that only a name can have shows that a word is no keyword in this unit, which spares
/// knowing the compiler's default dialect.
fn settle_contextual_keywords(tokens: &mut [Token], indices: &[usize]) {
    let mut is_name = [false; *CONTEXTUAL.end() as usize + 1];
    for &index in indices {
        let (before, after) = (tokens[index.saturating_sub(1)].kind, tokens[index + 1].kind);
        let fits_keyword = match tokens[index].kind {
            T::ThreadLocal | T::Constexpr => after == T::Identifier || after.is_specifier(),
            T::Asm => matches!(after, T::OpenParen | T::Volatile | T::Goto | T::Inline),
            _ => after == T::OpenParen,
        };
        is_name[tokens[index].name.index()] |=
            !fits_keyword || matches!(before, T::Dot | T::Arrow | T::Struct | T::Union | T::Enum);
    }
    for &index in indices {
        if is_name[tokens[index].name.index()] {
            tokens[index].kind = T::Identifier;
        }
    }
}

fn punctuator(spelling: &[u8]) -> T {
    match spelling {
        b"(" => T::OpenParen,
        b")" => T::CloseParen,
        b"[" | b"<:" => T::OpenBracket,
        b"]" | b":>" => T::CloseBracket,
        b"{" | b"<%" => T::OpenBrace,
        b"}" | b"%>" => T::CloseBrace,
        b"," => T::Comma,
        b";" => T::Semicolon,
        b":" => T::Colon,
        b"?" => T::Question,
        b"." => T::Dot,
        b"->" => T::Arrow,
        b"..." => T::Ellipsis,
        b"~" => T::Tilde,
        b"!" => T::Bang,
        b"++" => T::Increment,
        b"--" => T::Decrement,
        b"+" => T::Plus,
        b"-" => T::Minus,
        b"*" => T::Star,
        b"/" => T::Slash,
        b"%" => T::Percent,
        b"&" => T::Ampersand,
        b"|" => T::Bar,
        b"^" => T::Caret,
        b"<<" => T::ShiftLeft,
        b">>" => T::ShiftRight,
        b"<" => T::Less,
        b">" => T::Greater,
        b"<=" => T::LessEqual,
        b">=" => T::GreaterEqual,
        b"==" => T::Equal,
        b"!=" => T::NotEqual,
        b"&&" => T::And,
        b"||" => T::Or,
        b"=" => T::Assign,
        b"+=" => T::PlusAssign,
        b"-=" => T::MinusAssign,
        b"*=" => T::StarAssign,
        b"/=" => T::SlashAssign,
        b"%=" => T::PercentAssign,
        b"&=" => T::AmpersandAssign,
        b"|=" => T::BarAssign,
        b"^=" => T::CaretAssign,
        b"<<=" => T::ShiftLeftAssign,
        b">>=" => T::ShiftRightAssign,
        _ => T::Stray,
    }
}
