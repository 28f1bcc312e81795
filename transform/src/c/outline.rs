//! What must be known of a function's text to clone it.
//!
//! Clones share their `static` locals with the original, so those move out to file scope. Whatever
//! would make a second copy mean something else makes the function impossible to clone.

use super::text::Text;
use lock2race_frontend::TokenKind;
use lock2race_ir::Function;
use std::ops::Range;

/// A second definition with one of these would run twice, clash, or be exported.
const UNIQUE_ATTRIBUTES: &[&str] = &[
    "constructor",
    "destructor",
    "weak",
    "section",
    "visibility",
    "alias",
    "symver",
    "gnu_inline",
    "target_clones",
    "externally_visible",
    "naked",
    "dllexport",
];
pub const INLINE: &[&str] = &["inline", "__inline", "__inline__"];
pub const FUNCTION_NAMES: &[&str] = &["__func__", "__FUNCTION__", "__PRETTY_FUNCTION__"];
const ASSEMBLY: &[&str] = &["asm", "__asm", "__asm__"];
const TAGS: &[&str] = &["struct", "union", "enum"];
const DECLARATION_KEYWORDS: &[&str] = &[
    "static",
    "const",
    "volatile",
    "_Atomic",
    "__thread",
    "_Thread_local",
    "thread_local",
    "void",
    "char",
    "short",
    "int",
    "long",
    "signed",
    "unsigned",
    "float",
    "double",
    "_Bool",
    "struct",
    "union",
    "enum",
    "sizeof",
    "__attribute__",
    "__extension__",
];

pub struct Outline {
    pub tokens: Range<usize>,
    /// The function's own name in its head.
    pub name: usize,
    /// The declarations of its `static` locals.
    pub statics: Vec<Range<usize>>,
    /// The uses of those whose names are taken at file scope.
    pub renamed: Vec<usize>,
}

impl Outline {
    /// `statics` are the names of the function's `static` locals.
    pub fn new(text: &Text, function: &Function, statics: &[&str]) -> Option<Self> {
        let body = function.body.as_ref()?;
        let tokens = text.range(body.span);
        let open = opening_brace(text, &tokens)?;
        let head = tokens.start..open;
        let name = head
            .clone()
            .find(|&at| text.is_name(at, &function.name) && text.is_any(at + 1, &["(", ")"]))?;
        let at_file_scope = text.uses(text.word(name))?.declared.is_some_and(|at| at <= name);
        if !at_file_scope
            || !head_can_repeat(text, head)
            || !body_can_repeat(text, open..tokens.end)
        {
            return None;
        }
        let locals: Vec<&str> =
            body.locals.iter().filter_map(|local| local.name.as_deref()).collect();
        let mut outline = Self { tokens, name, statics: Vec::new(), renamed: Vec::new() };
        for at in (open..outline.tokens.end).filter(|&at| text.word(at) == b"static") {
            outline.move_out(text, at, statics, &locals)?;
        }
        let stays = |at: &usize| !outline.statics.iter().any(|moved| moved.contains(at));
        let has_types = (open..outline.tokens.end).filter(stays).any(|at| declares_type(text, at));
        (outline.statics.is_empty() || !has_types).then_some(outline)
    }

    /// Records the declaration around the keyword, if it means the same at file scope.
    fn move_out(
        &mut self,
        text: &Text,
        keyword: usize,
        statics: &[&str],
        locals: &[&str],
    ) -> Option<()> {
        let start = (0..keyword).rev().find(|&at| !text.is_identifier(at))? + 1;
        let end = text.outermost(keyword..self.tokens.end).find(|&at| text.word(at) == b";")? + 1;
        let scope = start..text.closer_around(start)?;
        let is_known = |at| statics.iter().filter(|name| text.is_name(at, name)).count() == 1;
        let names = declared_names(text, start..end)?;
        let is_visible_outside = |at: usize| {
            let earlier =
                text.uses(text.word(at)).is_some_and(|uses| uses.first < self.tokens.start);
            (earlier || is_known(at) || text.is_any(at, DECLARATION_KEYWORDS))
                && !locals.iter().any(|name| text.is_name(at, name))
                && !text.is_any(at, FUNCTION_NAMES)
        };
        let movable = text.is_any(start - 1, &[";", "{", "}"])
            && names.iter().all(|&at| is_known(at))
            && (start..end).all(|at| match text.is_identifier(at) {
                true => is_visible_outside(at) && !declares_type(text, at),
                false => text.word(at) != b"&&",
            });
        if !movable {
            return None;
        }
        for name in names {
            let uses = text.uses(text.word(name))?;
            if uses.first < scope.start || uses.last > scope.end {
                self.rename(text, name, scope.end)?;
            }
        }
        self.statics.push(start..end);
        Some(())
    }

    fn rename(&mut self, text: &Text, name: usize, scope_end: usize) -> Option<()> {
        for at in (name..scope_end).filter(|&at| text.word(at) == text.word(name)) {
            let after_type = text.is_any(at - 1, &[","]) && is_inside_offsetof(text, at);
            if text.is_any(at - 1, &["goto", "&&"]) && text.is_any(at + 1, &[";"]) || after_type {
                return None;
            }
            if !text.is_any(at - 1, &[".", "->"]) && !text.is_any(at - 1, TAGS) {
                self.renamed.push(at);
            }
        }
        Some(())
    }
}

/// The brace that starts the body of the definition in `tokens`.
pub fn opening_brace(text: &Text, tokens: &Range<usize>) -> Option<usize> {
    let close = tokens.clone().next_back().filter(|&at| text.word(at) == b"}")?;
    text.opener(close).filter(|open| tokens.contains(open))
}

/// An inline definition that is not `static` may not name anything that is.
pub fn is_extern_inline(text: &Text, head: Range<usize>) -> bool {
    head.clone().any(|at| text.is_any(at, INLINE))
        && !head.into_iter().any(|at| text.word(at) == b"static")
}

fn head_can_repeat(text: &Text, head: Range<usize>) -> bool {
    let is_unique = |at: usize| {
        let word = text.word(at);
        let bare =
            word.strip_prefix(b"__").and_then(|word| word.strip_suffix(b"__")).unwrap_or(word);
        text.is_any(at.saturating_sub(1), &["(", ",", "[", ":"])
            && UNIQUE_ATTRIBUTES.iter().any(|attribute| attribute.as_bytes() == bare)
    };
    !is_extern_inline(text, head.clone())
        && !head.into_iter().any(|at| is_unique(at) || text.word(at) == b"{")
}

fn body_can_repeat(text: &Text, body: Range<usize>) -> bool {
    let defines_label = |at: usize| {
        let statement = (at..body.end).take_while(|&at| text.word(at) != b";");
        statement
            .into_iter()
            .any(|at| text.tokens[at].kind == TokenKind::String && text.word(at).contains(&b':'))
    };
    !body.clone().any(|at| {
        text.word(at) == b"__builtin_FUNCTION" || (text.is_any(at, ASSEMBLY) && defines_label(at))
    })
}

fn declares_type(text: &Text, at: usize) -> bool {
    text.word(at) == b"typedef"
        || text.is_any(at, TAGS) && (text.word(at + 1) == b"{" || text.word(at + 2) == b"{")
}

/// The name in each declarator, unless one is too intricate to find.
fn declared_names(text: &Text, declaration: Range<usize>) -> Option<Vec<usize>> {
    let mut names = Vec::new();
    let mut start = declaration.start;
    for end in text.outermost(declaration).filter(|&at| text.is_any(at, &[",", ";"])) {
        let ends_name =
            |&at: &usize| text.is_any(at + 1, &["=", ",", ";", "[", ")", "__attribute__"]);
        names.push((start..end).find(ends_name).filter(|&at| text.is_identifier(at))?);
        start = end + 1;
    }
    Some(names)
}

fn is_inside_offsetof(text: &Text, at: usize) -> bool {
    let open = text.closer_around(at).and_then(|close| text.opener(close));
    open.is_some_and(|open| text.word(open.saturating_sub(1)) == b"__builtin_offsetof")
}
