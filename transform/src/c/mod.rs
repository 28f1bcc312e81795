//! Rewrites C: hooks on calls, clones of functions, and the support code that the hooks need.
//!
//! Edits are made on the tokens of the preprocessed text, where the IR's spans are. They are then
//! carried over to the user's own text if the preprocessor turns that into the same tokens.

mod calls;
mod cloning;
mod compile;
mod copies;
mod edits;
mod layout;
mod outline;
mod output;
mod render;
mod text;
pub(crate) mod uses;
mod views;

pub use layout::Layout;
pub use output::{Form, Output, OutputFile, Support};
pub use text::string_literal;

use calls::CallEdit;
use edits::{Edit, Edits, Side};
use lock2race_frontend::{CompileCommand, Linked, read_source};
use lock2race_ir::{FunctionId, Site, UnitId};
use rustc_hash::FxHashMap;
use std::cell::OnceCell;
use std::collections::btree_map::Entry;
use std::ops::Range;
use std::path::PathBuf;
use text::Text;

/// Visible to the program's other units, but not to a library's clients.
const HIDDEN: &str = "extern __attribute__((__visibility__(\"hidden\")))";

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error(transparent)]
    Input(#[from] lock2race_frontend::Error),
    #[error("cannot rewrite {}: its text is not the one that was analysed; has it just changed?", .0.display())]
    Changed(PathBuf),
    #[error("the output for {} does not compile, so nothing was written; {message}", file.display())]
    Rejected { file: PathBuf, message: String },
    #[error("cannot write a temporary file: {0}")]
    Temporary(#[from] std::io::Error),
}

/// A site in one copy of its function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Place {
    pub site: Site,
    /// 0 for the function itself, else the number of a clone.
    pub copy: u32,
}

impl From<Site> for Place {
    /// The site in the function itself.
    fn from(site: Site) -> Self {
        Self { site, copy: 0 }
    }
}

/// Code that runs at a call. It is C on one line, and can use no macro of the program's headers.
#[derive(Clone, Debug)]
pub enum Hook {
    /// An expression to evaluate between the operands and the call.
    Before(String),
    /// Statements on either side of the call, whose operands are evaluated once before them.
    /// `$0`, `$1` and so on stand for the arguments, `$callee` for the function, and in `after`,
    /// `$result` for the result, which may be assigned.
    Around { before: String, after: String },
    /// Calls `callee` instead, with `leading` before the call's own arguments. In those, `$callee`
    /// is the text of the old callee.
    Redirect { callee: String, leading: Vec<String> },
}

/// The edits to the units of one or more programs.
pub struct Rewriter {
    units: Vec<Unit>,
    indices: FxHashMap<CompileCommand, usize>,
    layout: Layout,
    prefix: String,
    clone_count: u32,
    hooks_extern_inline: bool,
}

struct Unit {
    command: CompileCommand,
    source: Vec<u8>,
    /// Whether it is part of several programs.
    is_shared: bool,
    text: OnceCell<Text>,
    edits: Edits,
    epilogue: String,
}

impl Rewriter {
    /// Reads the sources of `programs`. A [`Layout::File`] takes exactly one unit.
    pub fn new<'a>(
        programs: impl IntoIterator<Item = &'a Linked>,
        layout: Layout,
    ) -> Result<Self, Error> {
        let mut units: Vec<Unit> = Vec::new();
        let mut indices = FxHashMap::default();
        let mut names = Vec::new();
        for linked in programs {
            for command in &linked.commands {
                let index = *indices.entry(command.clone()).or_insert(units.len());
                match units.get_mut(index) {
                    Some(unit) => unit.is_shared = true,
                    None => units.push(Unit::new(command)?),
                }
            }
            let program = &linked.program;
            let functions = program.functions.iter().map(|function| &function.name);
            names.extend(functions.chain(program.globals.iter().map(|global| &global.name)));
        }
        let mut texts = Vec::from_iter(units.iter().map(|unit| &unit.source[..]));
        texts.extend(units.iter().flat_map(|unit| &unit.command.flags).map(String::as_bytes));
        // Support code stands in a single file itself, among the names of all its headers.
        if let [unit] = &units[..] {
            texts.push(&unit.text()?.bytes);
        }
        let is_taken = |prefix: &String| {
            names.iter().any(|name| name.starts_with(prefix))
                || texts.iter().any(|text| memchr::memmem::find(text, prefix.as_bytes()).is_some())
        };
        let prefixes = (1..).map(|n| if n == 1 { "l2r_".to_owned() } else { format!("l2r{n}_") });
        let prefix = prefixes.into_iter().find(|prefix| !is_taken(prefix)).unwrap_or_default();
        Ok(Self { units, indices, layout, prefix, clone_count: 0, hooks_extern_inline: false })
    }

    /// What new names start with: `l2r_`, unless the program has such names itself.
    pub fn prefix(&self) -> &str {
        &self.prefix
    }

    /// The storage class for the functions that hooks call. Ask after the last hook.
    pub fn storage(&self) -> &'static str {
        match self.layout {
            Layout::File(_) if !self.hooks_extern_inline => "static",
            _ => HIDDEN,
        }
    }

    /// Whether the unit of `function` declares `name`, so that a hook there may use it.
    pub fn can_name(
        &self,
        linked: &Linked,
        function: FunctionId,
        name: &str,
    ) -> Result<bool, Error> {
        let start = self.tokens_of(linked, function)?.start;
        let uses = self.units[self.unit_of(linked, function)].text()?.uses(name.as_bytes());
        Ok(uses.and_then(|uses| uses.declared).is_some_and(|declared| declared < start))
    }

    /// Whether a call is written at `site`, so that it can take hooks.
    pub fn has_call(&self, linked: &Linked, site: Site) -> Result<bool, Error> {
        let text = self.units[self.unit_of(linked, site.function)].text()?;
        Ok(CallEdit::new(text, &linked.program, site).is_some())
    }

    /// Adds a hook to the call at `place`; false if none is written there, as for a `return` or a
    /// cleanup attribute. Hooks on one call add up, but a later `Redirect` replaces an earlier.
    pub fn hook(&mut self, linked: &Linked, place: Place, hook: Hook) -> Result<bool, Error> {
        let Some(call) = linked.program.call_at(place.site) else { return Ok(false) };
        let index = self.enter(linked, place.site.function)?.0;
        let edit = CallEdit::new(self.units[index].text()?, &linked.program, place.site);
        match (self.units[index].edits.calls.entry((place.copy, call.span)), edit) {
            (Entry::Occupied(known), _) => known.into_mut().add(hook),
            (Entry::Vacant(slot), Some(edit)) => slot.insert(edit).add(hook),
            (Entry::Vacant(_), None) => return Ok(false),
        }
        Ok(true)
    }

    /// Evaluates `expression` whenever the function of `place` is entered.
    pub fn on_entry(
        &mut self,
        linked: &Linked,
        place: Place,
        expression: &str,
    ) -> Result<(), Error> {
        let (index, brace) = self.enter(linked, place.site.function)?;
        let unit = &mut self.units[index];
        // Local labels must be declared first, and C90 allows no statement before a declaration.
        let text = unit.text()?;
        let mut token = brace;
        while text.word(token + 1) == b"__label__" {
            token = (token + 1..text.tokens.len())
                .find(|&at| text.word(at) == b";")
                .unwrap_or(token + 1);
        }
        let name = format!("{}entered{}", self.prefix, unit.edits.others.len());
        let text = format!(" int {name} __attribute__((__unused__)) = ({expression}, 0);");
        unit.edits
            .others
            .push((place.copy, Edit::Insert { token, side: Side::After, rank: 0, text }));
        Ok(())
    }

    /// Adds lines at the end of a unit, where all of its names are in scope.
    pub fn append(&mut self, linked: &Linked, unit: UnitId, lines: &str) {
        self.units[self.indices[&linked.commands[unit]]].epilogue.push_str(lines);
    }

    /// The unit of a function that is about to be edited, and the brace that opens its body.
    fn enter(&mut self, linked: &Linked, function: FunctionId) -> Result<(usize, usize), Error> {
        let index = self.unit_of(linked, function);
        let tokens = self.tokens_of(linked, function)?;
        let unit = &self.units[index];
        let brace = outline::opening_brace(unit.text()?, &tokens)
            .ok_or_else(|| Error::Changed(unit.command.file.clone()))?;
        self.hooks_extern_inline |= outline::is_extern_inline(unit.text()?, tokens.start..brace);
        Ok((index, brace))
    }

    fn unit_of(&self, linked: &Linked, function: FunctionId) -> usize {
        self.indices[&linked.commands[linked.program.functions[function].unit]]
    }

    fn tokens_of(&self, linked: &Linked, function: FunctionId) -> Result<Range<usize>, Error> {
        let text = self.units[self.unit_of(linked, function)].text()?;
        Ok(linked.program.functions[function]
            .body
            .as_ref()
            .map_or(0..0, |body| text.range(body.span)))
    }
}

impl Unit {
    fn new(command: &CompileCommand) -> Result<Self, Error> {
        Ok(Self {
            source: read_source(&command.path())?,
            command: command.clone(),
            is_shared: false,
            text: OnceCell::new(),
            edits: Edits::default(),
            epilogue: String::new(),
        })
    }

    /// Runs the preprocessor the first time, so that units without edits never need it.
    fn text(&self) -> Result<&Text, Error> {
        if let Some(text) = self.text.get() {
            return Ok(text);
        }
        let text = Text::new(self.command.preprocess()?, &self.command.file.to_string_lossy());
        Ok(self.text.get_or_init(|| text))
    }
}
