//! The intermediate representation: a linked program as typed three-address code.
//!
//! Short circuits, statement expressions, implicit conversions and cleanup attributes are gone.
//! Nothing here knows what a lock is.

mod code;
mod integers;
mod notes;
mod tidy;
mod types;

pub use code::*;
pub use integers::wrap_to_bits;
pub use notes::Topic;
pub use types::*;

use index_vec::{IndexVec, define_index_type};
use serde::{Deserialize, Serialize};

define_index_type! { pub struct FileId = u32; }
define_index_type! { pub struct UnitId = u32; }
define_index_type! { pub struct GlobalId = u32; }
define_index_type! { pub struct FunctionId = u32; }

/// One linked program or library.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Program {
    /// Source files and headers, as reports name them.
    pub files: IndexVec<FileId, String>,
    /// The main file of each translation unit.
    pub units: IndexVec<UnitId, FileId>,
    pub types: Types,
    pub globals: IndexVec<GlobalId, Global>,
    pub functions: IndexVec<FunctionId, Function>,
    pub unanalysed: Vec<Unanalysed>,
}

/// A place in the original source. Lines and columns count from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Location {
    pub file: FileId,
    pub line: u32,
    pub column: u32,
}

/// Bytes of a unit's preprocessed text.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

/// Something that could not be read or modelled. With one of these there is no proof.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Unanalysed {
    pub location: Location,
    pub reason: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Linkage {
    /// Visible to other units and to a library's clients.
    External,
    /// Visible to other units only.
    Hidden,
    /// A `static`, an inline definition, a nested function or a compound literal.
    Internal,
}

/// A variable with static or thread storage, including `static` locals.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Global {
    pub name: String,
    pub ty: TypeId,
    pub linkage: Linkage,
    pub unit: UnitId,
    pub location: Location,
    /// The function that declares a `static` local.
    pub owner: Option<FunctionId>,
    pub thread_local: bool,
    /// False when the program only declares it.
    pub defined: bool,
    /// Every address in the initialiser, and its non-zero integers unless it is a large table.
    pub initial: Vec<Initial>,
    /// Whether all that `initial` leaves out is zero.
    pub rest_is_zero: bool,
}

/// One scalar of a static initialiser.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Initial {
    /// From the variable to the scalar; indices are constants.
    pub path: Path,
    pub value: Constant,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Constant {
    Int(i64),
    Function(FunctionId),
    Address(GlobalId, Path),
    /// A float, a string or a label's address.
    Opaque,
}

impl Constant {
    /// Whether it is the address of a function or variable.
    pub fn is_address(&self) -> bool {
        matches!(self, Self::Function(_) | Self::Address(..))
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Function {
    /// The name in the source, without a `__builtin_` prefix.
    pub name: String,
    /// A [`Type::Function`].
    pub ty: TypeId,
    pub linkage: Linkage,
    pub unit: UnitId,
    pub location: Location,
    /// Declared by a system header or built into the compiler.
    pub system: bool,
    pub never_returns: bool,
    /// The priority of a `constructor` attribute, 65535 by default.
    pub constructor: Option<u16>,
    pub destructor: Option<u16>,
    pub body: Option<Body>,
}

impl Program {
    /// The defined function of this name, preferring one that is not `static`.
    pub fn function_named(&self, name: &str) -> Option<FunctionId> {
        self.functions
            .iter_enumerated()
            .filter(|(_, function)| function.name == name && function.body.is_some())
            .min_by_key(|(_, function)| function.linkage == Linkage::Internal)
            .map(|(id, _)| id)
    }

    /// The call at `site`, if the instruction there is one.
    pub fn call_at(&self, site: Site) -> Option<&Call> {
        let body = self.functions[site.function].body.as_ref()?;
        match body.blocks[site.block].instructions.get(site.index as usize)? {
            Instruction::Call(call) => Some(call),
            _ => None,
        }
    }

    /// Where `site` is in the source; its function's place when it has none of its own.
    pub fn location_of(&self, site: Site) -> Location {
        let function = &self.functions[site.function];
        let Some(body) = &function.body else {
            return function.location;
        };
        let block = &body.blocks[site.block];
        match (block.instructions.get(site.index as usize), &block.terminator) {
            (Some(Instruction::Call(call)), _) => call.location,
            (
                Some(
                    Instruction::Load { location, .. }
                    | Instruction::Store { location, .. }
                    | Instruction::Copy { location, .. },
                ),
                _,
            )
            | (None, Terminator::Return { location, .. }) => *location,
            _ => function.location,
        }
    }
}
