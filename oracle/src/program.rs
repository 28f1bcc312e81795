//! Programs: each piece has its C text and its meaning.

/// Every value is a small number: an integer, or the index of a lock, function, thread or global.
/// A record is a run of globals, and a pointer to it is the index of the first, which is never 0.
pub(crate) type Value = u8;

/// The value of a variable that must not be read yet.
pub(crate) const UNSET: Value = Value::MAX;

/// A threaded C program that reads no input but `random()`.
#[derive(Clone, Debug, Default)]
pub struct Program {
    pub(crate) locks: Vec<LockKind>,
    pub(crate) globals: Vec<Global>,
    pub(crate) declarations: Vec<Declaration>,
    /// The first is `main`.
    pub(crate) functions: Vec<Function>,
}

/// Locks behave as glibc's do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LockKind {
    Normal,
    Recursive,
    ErrorChecking,
    ReadersFirst,
    WritersFirst,
    Spin,
    C11,
    C11Recursive,
    /// What `pthread_once` holds while its routine runs.
    Once,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Global {
    pub initial: Value,
    pub protection: Protection,
}

/// What keeps a global free of data races. The oracle rejects a program that breaks it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Protection {
    Atomic,
    /// Written only before the first thread starts.
    Fixed,
    Lock(Value),
}

/// Text that the program gets if it mentions `name`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Declaration {
    pub name: String,
    pub text: String,
    /// Runs at the start of `main`.
    pub setup: String,
    /// Whether the object ends with `main`.
    pub on_stack: bool,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Function {
    pub name: String,
    pub signature: String,
    /// Names and declarations, without the parameters'.
    pub locals: Vec<(String, String)>,
    /// The parameters come first.
    pub slots: u8,
    /// A function that has a result returns 0 at its end.
    pub has_result: bool,
    pub body: Vec<Statement>,
}

#[derive(Clone, Debug)]
pub(crate) enum Statement {
    Do(Expression),
    If(Expression, Vec<Statement>, Vec<Statement>),
    Loop { head: String, start: Term, test: Term, step: Term, body: Vec<Statement> },
}

#[derive(Clone, Debug)]
pub(crate) struct Expression {
    pub text: String,
    pub term: Term,
}

#[derive(Clone, Debug)]
pub(crate) enum Term {
    Constant(Value),
    Apply(Operation, Vec<Term>),
    /// The value is the last term's.
    Sequence(Vec<Term>),
    /// Test, then, else.
    Choose(Box<[Term; 3]>),
}

/// Each takes its operands in the order given here, and gives one value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operation {
    Add,
    Subtract,
    Remainder,
    Equal,
    Differ,
    Less,
    /// A number below this one.
    Random(Value),
    /// Index. Gives it back, if it is below this length.
    Within(Value),
    /// Slot.
    Load,
    /// Slot, value.
    Store,
    LoadGlobal(u8),
    /// Value.
    StoreGlobal(u8),
    /// Record. Gives the member at this offset.
    LoadMember(u8),
    /// Record, value. Once threads run, only a member that is still unset may be written.
    StoreMember(u8),
    /// Size. Gives the record that this global points to, and moves it on to the next.
    Allocate(u8),
    /// Function, and this many arguments.
    Call(u8),
    /// Value.
    Return,
    /// Lock. Gives 0 on success.
    Lock(Access),
    /// Lock. Gives 0 on success. A timed lock is the same, as its time may be up at any moment.
    Try(Access),
    /// Lock.
    Unlock,
    /// Lock. Releases it and sleeps on this condition.
    Sleep(u8),
    Broadcast(u8),
    /// Function, argument. Gives the thread.
    Spawn,
    /// Thread.
    Join,
    /// Thread.
    Detach,
    ExitThread,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    Exclusive,
    Shared,
}

impl Operation {
    pub fn of<const N: usize>(self, operands: [&Term; N]) -> Term {
        Term::Apply(self, operands.map(Term::clone).into())
    }
}

impl Term {
    pub const NOTHING: Term = Term::Constant(0);

    pub fn choose(test: Term, then: Term, otherwise: Term) -> Term {
        Term::Choose(Box::new([test, then, otherwise]))
    }

    /// This meaning with its C text.
    pub fn written(self, text: impl Into<String>) -> Expression {
        Expression { text: text.into(), term: self }
    }
}

impl Expression {
    pub fn number(value: Value) -> Self {
        Term::Constant(value).written(value.to_string())
    }

    pub fn random(below: Value) -> Self {
        Operation::Random(below).of([]).written(format!("random() % {below}"))
    }

    /// The operands must bind more tightly than `operator`.
    pub fn binary(&self, operator: &str, other: &Self) -> Self {
        let operation = match operator {
            "+" => Operation::Add,
            "-" => Operation::Subtract,
            "%" => Operation::Remainder,
            "==" => Operation::Equal,
            "!=" => Operation::Differ,
            "<" => Operation::Less,
            _ => unreachable!("no operator {operator}"),
        };
        let text = format!("{} {operator} {}", self.text, other.text);
        operation.of([&self.term, &other.term]).written(text)
    }

    pub fn or_else(&self, then: &Self, otherwise: &Self) -> Self {
        Term::choose(self.term.clone(), then.term.clone(), otherwise.term.clone())
            .written(format!("{} ? {} : {}", self.text, then.text, otherwise.text))
    }

    pub fn call(&self, arguments: &[Self]) -> Self {
        let texts: Vec<&str> = arguments.iter().map(|argument| &*argument.text).collect();
        let operands = [self].into_iter().chain(arguments).map(|operand| operand.term.clone());
        Term::Apply(Operation::Call(arguments.len() as u8), operands.collect()).written(format!(
            "{}({})",
            self.text,
            texts.join(", ")
        ))
    }

    /// The same value in other words: `@` in `pattern` stands for the present text.
    pub fn spelled(&self, pattern: &str) -> Self {
        self.term.clone().written(pattern.replace('@', &self.text))
    }

    /// A member of the record that this points to. `@` in `pattern` stands for the present text.
    pub fn member(&self, offset: u8, pattern: &str) -> Self {
        Operation::LoadMember(offset).of([&self.term]).written(pattern.replace('@', &self.text))
    }

    /// An assignment to this variable.
    pub fn assign(&self, value: &Self) -> Self {
        let term = match &self.term {
            Term::Apply(Operation::Load, slot) => Operation::Store.of([&slot[0], &value.term]),
            Term::Apply(Operation::LoadGlobal(global), _) => {
                Operation::StoreGlobal(*global).of([&value.term])
            }
            Term::Apply(Operation::LoadMember(offset), record) => {
                Operation::StoreMember(*offset).of([&record[0], &value.term])
            }
            _ => unreachable!("{} is no variable", self.text),
        };
        term.written(format!("{} = {}", self.text, value.text))
    }

    pub fn run(self) -> Statement {
        Statement::Do(self)
    }

    pub fn then(self, body: Vec<Statement>) -> Statement {
        Statement::If(self, body, Vec::new())
    }

    pub fn repeat(self, body: Vec<Statement>) -> Statement {
        let head = format!("while ({})", self.text);
        Statement::Loop { head, start: Term::NOTHING, test: self.term, step: Term::NOTHING, body }
    }

    /// A loop in which this variable counts from 0 to below `end`.
    pub fn count(&self, end: &Self, body: Vec<Statement>) -> Statement {
        let start = self.assign(&Self::number(0));
        let test = self.binary("<", end);
        let step = self.assign(&self.binary("+", &Self::number(1))).term;
        let head = format!("for ({}; {}; {}++)", start.text, test.text, self.text);
        Statement::Loop { head, start: start.term, test: test.term, step, body }
    }

    pub fn returned(&self) -> Statement {
        Operation::Return.of([&self.term]).written(format!("return {}", self.text)).run()
    }
}
