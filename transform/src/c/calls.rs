//! Rewrites one call so that other code runs around it.

use super::Hook;
use super::edits::{Edit, Side};
use super::text::Text;
use lock2race_ir::{Call, Operand, Program, Site, Type, TypeId};
use std::ops::Range;

/// The hooks of one call.
pub struct CallEdit {
    callee: Range<usize>,
    arguments: Vec<Argument>,
    close: usize,
    /// Whether the callee names a function, and so need not be evaluated.
    is_direct: bool,
    has_result: bool,
    before: Vec<String>,
    around: Vec<(String, String)>,
    redirect: Option<(String, Vec<String>)>,
}

struct Argument {
    tokens: Range<usize>,
    /// In a variable, `0` would stop being a null pointer.
    is_zero: bool,
    /// A type that holds the parameter's value, if it is a scalar.
    holder: Option<&'static str>,
}

impl Argument {
    /// The start of the declaration of a temporary for it, up to an open parenthesis.
    fn declaration(&self, text: &Text, name: &str) -> String {
        let is_member = text.is_any(self.tokens.end.saturating_sub(2), &[".", "->"])
            && text.word(self.tokens.start) != b"&";
        let branches = self.tokens.clone().any(|at| text.is_any(at, &["?", "&&", "||", ","]));
        // Goblint's parser takes `__auto_type` only with a plain initialiser.
        let is_plain = !is_member && !branches && !has_effects(text, self.tokens.clone());
        match self.holder {
            Some(ty) if !is_plain => format!("{ty} {name} = ({ty})(").replacen("* ", "*", 1),
            // The comma keeps a bit-field from being the initialiser, which `__auto_type` refuses.
            _ if is_member => format!("__auto_type {name} = ((void)0, "),
            _ => format!("__auto_type {name} = ("),
        }
    }
}

impl CallEdit {
    /// `None` if no call is written at `site`.
    pub fn new(text: &Text, program: &Program, site: Site) -> Option<Self> {
        let call = program.call_at(site)?;
        let tokens = text.range(call.span);
        let close = tokens.clone().next_back().filter(|&at| text.word(at) == b")")?;
        let open = text.opener(close).filter(|&open| open > tokens.start)?;
        let (has_result, parameters) = signature(program, site, call);
        let mut arguments = Vec::new();
        let mut start = open + 1;
        let commas = text.outermost(start..close).filter(|&at| text.word(at) == b",");
        for end in commas.chain((close > start).then_some(close)) {
            let is_zero = call.arguments.get(arguments.len()) == Some(&Operand::Int(0));
            let holder = parameters.get(arguments.len()).and_then(|&ty| holder(&program.types[ty]));
            arguments.push(Argument { tokens: start..end, is_zero, holder });
            start = end + 1;
        }
        let callee = tokens.start..open;
        Some(Self {
            is_direct: matches!(call.callee, Operand::Function(_))
                && !has_effects(text, callee.clone()),
            has_result,
            callee,
            arguments,
            close,
            before: Vec::new(),
            around: Vec::new(),
            redirect: None,
        })
    }

    /// Several calls of the IR can stand for this one, so the same hook counts once.
    pub fn add(&mut self, hook: Hook) {
        fn add_once<T: PartialEq>(hooks: &mut Vec<T>, hook: T) {
            if !hooks.contains(&hook) {
                hooks.push(hook);
            }
        }
        match hook {
            Hook::Before(expression) => add_once(&mut self.before, expression),
            Hook::Around { before, after } => add_once(&mut self.around, (before, after)),
            Hook::Redirect { callee, leading } => self.redirect = Some((callee, leading)),
        }
    }

    /// `prefix` starts the names of temporaries. `rename` gives up the new name of a token, for
    /// the tokens that these edits remove.
    pub fn edits(
        &self,
        text: &Text,
        prefix: &str,
        rename: &mut dyn FnMut(usize) -> Option<String>,
    ) -> Vec<Edit> {
        let mut parts =
            self.arguments.iter().map(|argument| &argument.tokens).chain([&self.callee]);
        let must_evaluate =
            !self.before.is_empty() && parts.any(|part| has_effects(text, part.clone()));
        if must_evaluate || !self.around.is_empty() {
            return self.through_temporaries(text, prefix, rename);
        }
        let mut edits = Vec::new();
        if !self.before.is_empty() {
            edits.push(self.opening(format!("({}, ", self.before.join(", "))));
            edits.push(Edit::Insert {
                token: self.close,
                side: Side::After,
                rank: 0,
                text: ")".to_owned(),
            });
        }
        if let Some((callee, leading)) = &self.redirect {
            let name = self.callee_text(text, rename);
            let separator = if leading.is_empty() || self.arguments.is_empty() { "" } else { ", " };
            let text =
                format!("{callee}({}{separator}", leading.join(", ").replace("$callee", &name));
            edits.push(Edit::Replace { tokens: self.callee.start..self.callee.end + 1, text });
        }
        edits
    }

    /// `f(A, B)` becomes `({ __auto_type a = (A); __auto_type b = (B); hooks; f(a, b); })`.
    fn through_temporaries(
        &self,
        text: &Text,
        prefix: &str,
        rename: &mut dyn FnMut(usize) -> Option<String>,
    ) -> Vec<Edit> {
        let mut edits = Vec::new();
        let open = self.callee.end;
        let (callee, mut pending, mut replaced) = if self.is_direct {
            (
                self.callee_text(text, rename),
                "__extension__ ({ ".to_owned(),
                self.callee.start..open + 1,
            )
        } else {
            edits.push(self.opening(format!("__extension__ ({{ __auto_type {prefix}callee = (")));
            (format!("{prefix}callee"), "); ".to_owned(), open..open + 1)
        };
        let mut values = Vec::new();
        for (index, argument) in self.arguments.iter().enumerate() {
            let is_literal =
                argument.is_zero && !argument.tokens.clone().any(|at| text.is_identifier(at));
            let value = if is_literal { "0".to_owned() } else { format!("{prefix}{index}") };
            pending += &match is_literal {
                true => format!("__auto_type {prefix}{index} __attribute__((__unused__)) = ("),
                false => argument.declaration(text, &value),
            };
            edits.push(Edit::Replace { tokens: replaced, text: pending });
            (pending, replaced) = ("); ".to_owned(), argument.tokens.end..argument.tokens.end + 1);
            values.push(value);
        }
        replaced.end = self.close + 1;
        edits.push(Edit::Replace {
            tokens: replaced,
            text: pending + &self.statements(&callee, &values, prefix) + " })",
        });
        edits
    }

    /// The hooks and the call itself, on operands that are already evaluated.
    fn statements(&self, callee: &str, values: &[String], prefix: &str) -> String {
        let result = format!("{prefix}result");
        let fill =
            |template: &str| {
                let template = template.replace("$result", &result).replace("$callee", callee);
                values.iter().enumerate().rev().fold(template, |text, (index, value)| {
                    text.replace(&format!("${index}"), value)
                })
            };
        let call = match &self.redirect {
            Some((target, leading)) => {
                let arguments: Vec<String> =
                    leading.iter().map(|text| fill(text)).chain(values.iter().cloned()).collect();
                format!("{target}({})", arguments.join(", "))
            }
            None => format!("{callee}({})", values.join(", ")),
        };
        let mut statements: Vec<String> =
            self.around.iter().map(|(before, _)| fill(before)).collect();
        statements.extend(self.before.iter().map(|expression| format!("{expression};")));
        let after: Vec<String> = self.around.iter().rev().map(|(_, after)| fill(after)).collect();
        if self.has_result && after.iter().any(|text| !text.is_empty()) {
            let rest =
                format!("__typeof__({call}) {result} = {call}; {} {result};", after.join(" "));
            // Some projects allow no declaration after a statement.
            let is_first = statements.iter().all(String::is_empty);
            statements.push(if is_first { rest } else { format!("({{ {rest} }});") });
        } else {
            statements.push(call + ";");
            statements.extend(after);
        }
        statements.retain(|text| !text.is_empty());
        statements.join(" ")
    }

    fn callee_text(&self, text: &Text, rename: &mut dyn FnMut(usize) -> Option<String>) -> String {
        self.callee
            .clone()
            .map(|at| rename(at).unwrap_or_else(|| text.spell(at..at + 1)))
            .collect::<Vec<_>>()
            .join(" ")
    }

    /// Of two calls that start at one token, the longer one opens first.
    fn opening(&self, text: String) -> Edit {
        Edit::Insert {
            token: self.callee.start,
            side: Side::Before,
            rank: -(self.close as i64),
            text,
        }
    }
}

/// Whether evaluating the tokens may do more than read. A marker can go in front of operands that
/// only read: no other thread can tell when they did.
fn has_effects(text: &Text, tokens: Range<usize>) -> bool {
    tokens.clone().any(|at| match text.word(at) {
        b"++" | b"--" | b"{" => true,
        b"==" | b"!=" | b"<=" | b">=" => false,
        b"(" if at > tokens.start => {
            (text.is_identifier(at - 1) && text.word(at - 1) != b"sizeof")
                || text.is_any(at - 1, &[")", "]"])
        }
        word => word.ends_with(b"="),
    })
}

/// Whether the call has a result, and the types of its parameters as far as they are known.
fn signature<'a>(program: &'a Program, site: Site, call: &Call) -> (bool, &'a [TypeId]) {
    let signature = match call.callee {
        Operand::Function(function) => Some(program.functions[function].ty),
        Operand::Local(local) => (program.functions[site.function].body.as_ref())
            .and_then(|body| program.types.pointee(body.locals[local].ty)),
        _ => None,
    };
    match signature.map(|ty| &program.types[ty]) {
        Some(Type::Function { result, parameters, .. }) => {
            (program.types[*result] != Type::Void, parameters.as_deref().unwrap_or_default())
        }
        _ => (call.dest.is_some(), &[]),
    }
}

fn holder(ty: &Type) -> Option<&'static str> {
    Some(match *ty {
        Type::Pointer(_) => "void *",
        Type::Int { bytes: ..=4, signed: true } => "int",
        Type::Int { bytes: ..=4, signed: false } => "unsigned",
        Type::Int { bytes: 8, signed: true } => "long long",
        Type::Int { bytes: 8, signed: false } => "unsigned long long",
        _ => return None,
    })
}
