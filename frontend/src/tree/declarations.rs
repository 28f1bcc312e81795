//! The functions and the variables with static storage that a unit declares.

use super::{Code, Name, Ty};
use lock2race_ir::{FunctionId, Initial};

/// What functions and variables have in common.
pub struct Symbol {
    pub name: Name,
    pub ty: Ty,
    /// The offset of its name in the definition, else in the first declaration.
    pub at: u32,
    pub internal: bool,
    /// Set by an attribute or a pragma.
    pub hidden: Option<bool>,
    pub weak: bool,
    /// Part of the program even if nothing refers to it.
    pub kept: bool,
    /// The linker's name for it, from `asm("label")`.
    pub label: Option<Name>,
    pub alias_of: Option<Name>,
}

impl Symbol {
    pub fn new(name: Name, ty: Ty, at: u32, internal: bool) -> Self {
        let (hidden, label, alias_of) = (None, None, None);
        Self { name, ty, at, internal, hidden, weak: false, kept: false, label, alias_of }
    }

    pub fn link_name(&self) -> Name {
        self.label.unwrap_or(self.name)
    }
}

pub struct Function {
    pub symbol: Symbol,
    pub system: bool,
    /// Named with `__builtin_`, so no definition in the program is meant.
    pub built_in: bool,
    pub never_returns: bool,
    pub constructor: Option<u16>,
    pub destructor: Option<u16>,
    pub inline: bool,
    /// Some declaration makes C99's `inline` definition the external one.
    pub declared_external: bool,
    pub gnu_inline: bool,
    /// It is `artificial`, or has a declaration without `inline`: a library or the compiler has it.
    pub exists_elsewhere: bool,
    pub definition: Option<Definition>,
}

impl Function {
    pub fn new(symbol: Symbol) -> Self {
        Self {
            symbol,
            system: false,
            built_in: false,
            never_returns: false,
            constructor: None,
            destructor: None,
            inline: false,
            declared_external: false,
            gnu_inline: false,
            exists_elsewhere: false,
            definition: None,
        }
    }
}

pub enum Definition {
    /// A body is parsed only once it is known to be used.
    Skipped(Outline),
    Nested(Box<Code>),
    /// An `ifunc`: it calls whatever this function returns.
    ChosenBy(Name),
}

/// The parts of a function definition, as token indices.
#[derive(Clone, Copy)]
pub struct Outline {
    pub start: usize,
    pub parameters: usize,
    pub after_declarator: usize,
    pub old_style: bool,
    pub extern_inline: bool,
}

pub struct Variable {
    pub symbol: Symbol,
    pub owner: Option<FunctionId>,
    pub thread_local: bool,
    pub defined: bool,
    pub initialised: bool,
    /// The value of a `const` integer.
    pub constant: Option<i64>,
    pub initial: Vec<Initial>,
    pub rest_is_zero: bool,
}

impl Variable {
    pub fn new(symbol: Symbol) -> Self {
        Self {
            symbol,
            owner: None,
            thread_local: false,
            defined: false,
            initialised: false,
            constant: None,
            initial: Vec::new(),
            rest_is_zero: true,
        }
    }
}
