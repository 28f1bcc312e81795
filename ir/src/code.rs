//! Function bodies: a control-flow graph over locals and typed places.

use crate::{FunctionId, GlobalId, Location, RecordId, Span, TypeId};
use index_vec::{IndexVec, define_index_type};
use serde::{Deserialize, Serialize};
use smallvec::{SmallVec, smallvec};

define_index_type! { pub struct LocalId = u32; }
define_index_type! { pub struct BlockId = u32; }

/// An instruction, or with the index past the last one, the block's terminator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Site {
    pub function: FunctionId,
    pub block: BlockId,
    pub index: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Body {
    /// The first locals are the parameters.
    pub parameter_count: u32,
    pub locals: IndexVec<LocalId, Local>,
    /// Block 0 is the entry, and nothing jumps to it.
    pub blocks: IndexVec<BlockId, Block>,
    /// The whole definition in the preprocessed text of the function's unit.
    pub span: Span,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Local {
    /// `None` for a temporary.
    pub name: Option<Box<str>>,
    pub ty: TypeId,
    /// An aggregate, or a scalar whose address is taken. It is reached through a [`Place`], but
    /// an aggregate may also be a call's argument or result, or be returned. Other locals are
    /// registers: operands and destinations, never a place's root.
    pub in_memory: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Block {
    pub instructions: Vec<Instruction>,
    pub terminator: Terminator,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Operand {
    /// An integer or null pointer, already converted to the type that its use needs. An unsigned
    /// 64-bit value keeps its bits.
    Int(i64),
    Local(LocalId),
    Function(FunctionId),
    /// Any value that is no address of a variable or function: a float, a string, a label.
    Opaque,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Place {
    pub root: Root,
    pub path: Path,
    /// The type of what the whole place holds.
    pub ty: TypeId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Root {
    Local(LocalId),
    Global(GlobalId),
    /// What a register points to. `p[i]` is a [`Value::Offset`] and then this.
    Deref(LocalId),
}

pub type Path = SmallVec<[Projection; 1]>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Projection {
    Field(RecordId, u32),
    /// An element of an array of the given array type. An array decays to its element 0.
    Index(TypeId, Operand),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Instruction {
    Assign {
        dest: LocalId,
        value: Value,
    },
    /// Reads a scalar. `atomic` is set for `_Atomic` objects and the atomic built-ins.
    Load {
        dest: LocalId,
        place: Place,
        atomic: bool,
        location: Location,
    },
    /// Writes a scalar. To an aggregate, it writes `Int(0)` as zeros or `Opaque` as any bytes.
    Store {
        place: Place,
        value: Operand,
        atomic: bool,
        location: Location,
    },
    /// Assigns an aggregate.
    Copy {
        dest: Place,
        source: Place,
        location: Location,
    },
    Call(Box<Call>),
}

/// A computation whose result has the type of its destination.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Value {
    /// A copy, converted when the types differ.
    Use(Operand),
    AddressOf(Place),
    /// Integer arithmetic: `-x` is `0 - x`, `~x` is `x ^ -1`, and pointers are cast first.
    Binary(BinaryOp, Operand, Operand),
    /// 1 or 0; `!x` is `x == 0`.
    Compare(Test),
    /// `pointer + index`, in elements of this type. `p - i` negates `i` first.
    Offset {
        pointer: Operand,
        index: Operand,
        element: TypeId,
    },
    /// One of the variable arguments of some function: what `va_arg` gives. It may be an aggregate.
    VariableArgument,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum BinaryOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
}

/// A comparison of two integers or pointers that have been converted to one type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Test {
    pub relation: Relation,
    pub left: Operand,
    pub right: Operand,
    /// Set for unsigned integers and for pointers.
    pub unsigned: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Relation {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Call {
    pub dest: Option<LocalId>,
    pub callee: Operand,
    pub arguments: Vec<Operand>,
    pub location: Location,
    /// The whole call in the preprocessed text; empty for one that the source only implies, as
    /// with a cleanup attribute.
    pub span: Span,
    /// The callee expression, or the function's name in a cleanup attribute.
    pub callee_span: Span,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Terminator {
    Goto(BlockId),
    Branch {
        test: Test,
        then: BlockId,
        otherwise: BlockId,
    },
    /// Each case is an inclusive range.
    Switch {
        value: Operand,
        cases: Vec<(i64, i64, BlockId)>,
        default: BlockId,
    },
    /// A computed or `asm` goto, or a test on floats.
    AnyOf(Vec<BlockId>),
    Return {
        value: Option<Operand>,
        location: Location,
    },
    Unreachable,
}

impl Local {
    /// The name of a local that marks operands which C may evaluate in any order. It is assigned
    /// 1, 2 and so on where each begins, and 0 after the last. Nothing reads it.
    pub const UNORDERED: &str = "<unordered>";
}

impl Relation {
    /// Whether the relation holds between two values that compare like this.
    pub fn holds(self, order: std::cmp::Ordering) -> bool {
        match self {
            Self::Equal => order.is_eq(),
            Self::NotEqual => order.is_ne(),
            Self::Less => order.is_lt(),
            Self::LessOrEqual => order.is_le(),
            Self::Greater => order.is_gt(),
            Self::GreaterOrEqual => order.is_ge(),
        }
    }
}

impl Terminator {
    pub fn successors(&self) -> SmallVec<[BlockId; 2]> {
        match self {
            Self::Goto(target) => smallvec![*target],
            Self::Branch { then, otherwise, .. } => smallvec![*then, *otherwise],
            Self::Switch { cases, default, .. } => {
                cases.iter().map(|case| case.2).chain([*default]).collect()
            }
            Self::AnyOf(targets) => targets.iter().copied().collect(),
            Self::Return { .. } | Self::Unreachable => SmallVec::new(),
        }
    }
}
