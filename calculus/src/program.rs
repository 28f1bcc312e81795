//! A well-typed program.

use crate::instantiate::instantiate;
use crate::names::Names;
use crate::source::{Error, Source};
use crate::syntax::{NodeId, Tree};
use crate::types::Types;
use crate::{lower, parser};
use lock2race_ir::{self as ir, Location};
use lock2race_typesys::{Conflicts, Options};

/// A parsed and well-typed `.lk` program, in which each use of a function has its own clone.
#[derive(Debug)]
pub struct Program {
    pub(crate) file: String,
    pub(crate) source: Source,
    pub(crate) tree: Tree,
    pub(crate) types: Types,
    pub(crate) names: Names,
}

impl Program {
    /// `file` is the name that reports show.
    pub fn parse(file: &str, text: &str) -> Result<Self, Error> {
        let tree = instantiate(&parser::parse(text)?);
        let types = Types::infer(&tree)?;
        let names = Names::new(&tree);
        Ok(Self { file: file.into(), source: Source::new(text), tree, types, names })
    }

    pub fn text(&self) -> &str {
        &self.source.text
    }

    /// The built-in race checker's findings, with the IR that their sites refer to.
    pub fn conflicts(&self) -> (ir::Program, Conflicts) {
        let ir = lower::lower(self, lower::Settings::default()).ir;
        let mut found = lock2race_typesys::conflicts(&ir, &Options::default());
        // The rest are closures, which never change once they are made.
        found.conflicts.retain(|conflict| self.tree.shared.raw.contains(&conflict.name));
        (ir, found)
    }

    pub(crate) fn location(&self, node: NodeId) -> Location {
        self.source.location(self.tree[node].span.start)
    }

    /// The text of `node` on one line, without comments, and cut short if it is long.
    pub(crate) fn excerpt(&self, node: NodeId) -> String {
        const LONGEST: usize = 44;
        let text = self.source.slice(self.tree[node].span);
        let (mut shown, mut end) = (String::new(), 0);
        for token in crate::lexer::tokens(text).unwrap_or_default() {
            if shown.len() + token.text.len() > LONGEST && !shown.is_empty() {
                return shown + " ...";
            }
            if token.span.start > end {
                shown.push(' ');
            }
            shown.push_str(token.text);
            end = token.span.end;
        }
        shown
    }
}
