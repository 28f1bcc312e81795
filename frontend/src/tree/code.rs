//! A function's body. Control statements are already labels and jumps; expressions are trees
//! with their conversions written out and their constants folded.

use super::{Name, Ty};
use index_vec::{IndexVec, define_index_type};
use lock2race_ir::{BinaryOp, FunctionId, GlobalId, LocalId, RecordId, Relation, Span};
use smallvec::SmallVec;

define_index_type! { pub struct ExprId = u32; }
define_index_type! { pub struct LabelId = u32; }
define_index_type! { pub struct CleanupId = u32; }

/// The innermost variable with a cleanup attribute that is in scope.
pub type Guarded = Option<CleanupId>;

#[derive(Default)]
pub struct Code {
    pub span: Span,
    pub parameter_count: u32,
    pub locals: IndexVec<LocalId, Local>,
    pub expressions: IndexVec<ExprId, Expr>,
    pub labels: IndexVec<LabelId, Label>,
    pub cleanups: IndexVec<CleanupId, Cleanup>,
    pub steps: Vec<Step>,
}

pub struct Local {
    pub name: Option<Name>,
    pub ty: Ty,
    pub address_taken: bool,
    /// The value of a `const` integer.
    pub constant: Option<i64>,
    /// The pointer through which nested functions reach it.
    pub captured: Option<GlobalId>,
}

#[derive(Default)]
pub struct Label {
    pub guarded: Guarded,
    pub placed: bool,
    /// A nested function jumps to it.
    pub entered_from_inside: bool,
    pub address_taken: bool,
    /// The name and first use of a label that the source names.
    pub mention: Option<(Name, u32)>,
}

pub struct Cleanup {
    pub outer: Guarded,
    pub call: ExprId,
}

pub enum Step {
    Evaluate(ExprId),
    Label(LabelId),
    Goto(LabelId, Guarded),
    Branch(ExprId, LabelId, LabelId),
    Switch(ExprId, Vec<(i64, i64, LabelId)>, LabelId),
    /// To any label whose address is taken.
    ComputedGoto,
    Return {
        value: Option<ExprId>,
        guarded: Guarded,
        at: u32,
    },
    /// Runs the cleanups from the first scope out to the second.
    Leave(Guarded, Guarded),
}

pub struct Expr {
    pub kind: ExprKind,
    pub ty: Ty,
    /// An offset in the preprocessed text.
    pub at: u32,
}

pub enum ExprKind {
    Int(i64),
    Float(f64),
    /// A value that is not known and is no address of a variable or function.
    Opaque,
    String,
    Local(LocalId),
    Global(GlobalId),
    Function(FunctionId),
    Deref(ExprId),
    Member(ExprId, RecordId, u32),
    /// Of an array, not of a pointer.
    Element(ExprId, ExprId),
    Address(ExprId),
    Cast(ExprId),
    Binary(BinaryOp, ExprId, ExprId),
    Offset(ExprId, ExprId),
    Compare(Relation, ExprId, ExprId),
    And(ExprId, ExprId),
    Or(ExprId, ExprId),
    Conditional(ExprId, ExprId, ExprId),
    Comma(ExprId, ExprId),
    Assign(ExprId, ExprId),
    /// Writes `value`, in which [`ExprKind::Previous`] is what `target` held.
    Update {
        target: ExprId,
        value: ExprId,
        yields_previous: bool,
    },
    Previous,
    Call(Box<Call>),
    Statements(Box<Statements>),
    /// Gives an aggregate or a compound literal its first value, and then is that variable.
    Initialise(LocalId, Vec<Item>),
    VariableArgument,
    Unreachable,
}

pub struct Call {
    pub callee: ExprId,
    pub arguments: SmallVec<[ExprId; 4]>,
    pub span: Span,
    pub callee_span: Span,
}

/// A statement expression.
pub struct Statements {
    pub steps: Vec<Step>,
    pub value: Option<ExprId>,
    pub leave: (Guarded, Guarded),
}

/// One value of an initialiser, and where it goes.
pub struct Item {
    pub path: SmallVec<[Designator; 2]>,
    /// `None` where an opening brace discards what was given before.
    pub value: Option<ExprId>,
}

/// A member's index, or a range of elements.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Designator {
    pub first: u64,
    pub last: u64,
}

impl std::ops::Index<ExprId> for Code {
    type Output = Expr;

    fn index(&self, id: ExprId) -> &Expr {
        &self.expressions[id]
    }
}
