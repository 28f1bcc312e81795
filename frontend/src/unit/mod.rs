//! One translation unit as IR with ids of its own: what the cache and `.l2r` files hold.

mod export;
mod renumber;
mod types;

pub use renumber::Renumber;

use crate::parse::{Dialect, Parser};
use crate::toolchain::Toolchains;
use crate::{CompileCommand, Error, input::paths};
use index_vec::IndexVec;
use lock2race_ir::{
    Body, FileId, Function, FunctionId, Global, GlobalId, Record, RecordId, Type, TypeId,
    Unanalysed,
};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::marker::PhantomData;
use std::path::PathBuf;

#[derive(Serialize, Deserialize)]
pub struct Unit {
    pub command: CompileCommand,
    pub symbols: Vec<Symbol>,
    /// It has code that runs, or data that is found, without a reference from another unit.
    pub self_starting: bool,
    pub has_code: bool,
    pub declarations: Packed<Declarations>,
    pub bodies: Packed<Vec<(FunctionId, Body)>>,
}

/// A name that the linker sees.
#[derive(Serialize, Deserialize)]
pub struct Symbol {
    pub name: Box<str>,
    pub entity: Entity,
    pub strength: Strength,
    /// A further name for an entity that has its own.
    pub is_alias: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Entity {
    Function(FunctionId),
    Global(GlobalId),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Strength {
    Undefined,
    Weak,
    /// A variable without an initialiser.
    Tentative,
    Strong,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Declarations {
    /// Absolute paths, first the unit's own.
    pub files: IndexVec<FileId, String>,
    /// Each comes after those it is made of.
    pub types: IndexVec<TypeId, Type>,
    pub records: IndexVec<RecordId, SignedRecord>,
    pub globals: IndexVec<GlobalId, Global>,
    /// Without their bodies.
    pub functions: IndexVec<FunctionId, Function>,
    pub unanalysed: Vec<Unanalysed>,
}

#[derive(Serialize, Deserialize)]
pub struct SignedRecord {
    /// Of its tag, if it has one.
    pub tag_hash: Option<u64>,
    /// Equal for equal definitions in any unit. `None` while it is incomplete.
    pub definition_hash: Option<u64>,
    /// Few of these are ever opened: most are known from an earlier unit.
    pub record: Packed<Record>,
}

/// A value in serialised form, a tenth of the size.
#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Packed<T>(#[serde(with = "serde_bytes")] Box<[u8]>, PhantomData<fn() -> T>);

impl<T: Serialize + DeserializeOwned> Packed<T> {
    pub fn new(value: &T) -> Self {
        let bytes = postcard::to_stdvec(value).expect("the IR has no form that postcard lacks");
        Self(bytes.into(), PhantomData)
    }

    pub fn open(&self) -> Result<T, postcard::Error> {
        postcard::from_bytes(&self.0)
    }
}

impl<T> PartialEq for Packed<T> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl Unit {
    /// Preprocesses, parses and lowers. Also gives the headers that were read.
    pub fn read(
        command: &CompileCommand,
        toolchains: &Toolchains,
    ) -> Result<(Self, Vec<PathBuf>), Error> {
        let (text, target) = std::thread::scope(|scope| {
            let target = scope.spawn(|| toolchains.target(command));
            let text = command.preprocess();
            (text, target.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
        });
        let (text, dialect) = (text?, Dialect::new(target.machine, &command.flags));
        let parser = Parser::read_declarations(&text, &command.file.to_string_lossy(), dialect);
        let included = parser.lines.included().filter(|_| !command.is_preprocessed());
        let headers =
            included.map(|name| paths::resolve(&command.directory, name.as_ref())).collect();
        Ok((export::export(parser, command, &target), headers))
    }

    pub fn defines_main(&self) -> bool {
        self.symbols.iter().any(|symbol| {
            &*symbol.name == "main"
                && symbol.strength != Strength::Undefined
                && matches!(symbol.entity, Entity::Function(_))
        })
    }
}
