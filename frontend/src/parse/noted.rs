//! The attributes that mean nothing to the front end, and that the IR keeps as notes.

use super::attributes::{Attributes, without_underscores};
use super::declarators::Declarator;
use super::{Names, Parser, T};
use crate::tree::{Name, Parsed};
use lock2race_ir::RecordId;

/// An attribute, in a list that runs back through those of one declaration.
#[derive(Clone, Copy)]
pub struct Noted {
    /// The index of the token that names it.
    token: usize,
    earlier: Option<u32>,
}

/// An attribute of something with a name.
pub struct Note {
    /// The record of a member.
    pub owner: Option<RecordId>,
    pub subject: Name,
    /// The attribute's name, then its arguments.
    pub words: Vec<String>,
}

/// Those of clang's thread-safety analysis that say what a function does, or give an order.
fn is_noted(name: &[u8]) -> bool {
    name.starts_with(b"acquired_") || name.ends_with(b"lock_function") || {
        let verbs: [&[u8]; 3] = [b"acquire_", b"try_acquire_", b"release_"];
        name.ends_with(b"_capability") && verbs.iter().any(|verb| name.starts_with(verb))
    }
}

impl Parser<'_> {
    /// Adds the attribute whose name has just been read to `found`, if it is one to note.
    pub(super) fn note_attribute(&mut self, name: &[u8], found: &mut Attributes) {
        if is_noted(name) {
            let earlier = found.noted.replace(self.noted.len() as u32);
            self.noted.push(Noted { token: self.position - 1, earlier });
        }
    }

    pub(super) fn keep_notes(
        &mut self,
        declarator: &Declarator,
        owner: Option<RecordId>,
    ) -> Parsed<()> {
        let (Some(subject), Some(last)) = (declarator.name, declarator.attributes.noted) else {
            return Ok(());
        };
        let parameters = self.parameter_names(declarator)?;
        let earlier = |index: &u32| self.noted[*index as usize].earlier;
        let list: Vec<u32> = std::iter::successors(Some(last), earlier).collect();
        for index in list.into_iter().rev() {
            let words = self.words_of(self.noted[index as usize].token, &parameters)?;
            self.notes.push(Note { owner, subject, words });
        }
        Ok(())
    }

    fn parameter_names(&mut self, declarator: &Declarator) -> Parsed<Vec<Name>> {
        let mut names = Vec::new();
        if let Some((start, false)) = declarator.parameters {
            let resume = std::mem::replace(&mut self.position, start);
            self.enter_scope();
            self.parameter_list(|_, name, _| names.push(name.unwrap_or(Names::EMPTY)))?;
            self.leave_scope();
            self.position = resume;
        }
        Ok(names)
    }

    fn words_of(&self, attribute: usize, parameters: &[Name]) -> Parsed<Vec<String>> {
        let name = without_underscores(self.spelling(self.tokens[attribute]));
        let mut words = vec![String::from_utf8_lossy(name).into_owned()];
        if self.tokens[attribute + 1].kind != T::OpenParen {
            return Ok(words);
        }
        let inside = &self.tokens[attribute + 2..self.after_group(attribute + 1)? - 1];
        for argument in inside.split(|token| token.kind == T::Comma).filter(|it| !it.is_empty()) {
            let spelt = argument.iter().enumerate().map(|(index, token)| {
                let is_member = index > 0 && matches!(argument[index - 1].kind, T::Dot | T::Arrow);
                match parameters.iter().position(|name| *name == token.name) {
                    Some(at) if token.kind == T::Identifier && !is_member => format!("${at}"),
                    _ => String::from_utf8_lossy(self.spelling(*token)).replace('\t', " "),
                }
            });
            words.push(spelt.collect());
        }
        Ok(words)
    }
}
