//! Random programs, made of the ways in which real C code locks.
//!
//! Locks have ranks. Most programs go against them somewhere, and have a [`Defence`] that should
//! make this harmless. It is applied with lapses, and only the oracle knows whether it held.

mod callbacks;
mod calls;
mod copies;
mod groups;
mod heap;
mod locks;
mod records;
mod sections;
mod tables;
mod threads;

use crate::edit::Edit;
use crate::explore::Outcome;
use crate::program::{
    Declaration, Expression, Function, Global, Operation, Program, Protection, Statement, Term,
    Value,
};
use fastrand::Rng;
use groups::Group;
use heap::Heap;
use locks::Lock;

type Block = Vec<Statement>;

/// A way in which locks and functions are reached through memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shape {
    /// Objects with locks in them, which factories make and other objects link to.
    Heap,
    /// Structs of function pointers.
    Tables,
    /// Callbacks with a context, which the program or the C library calls.
    Callbacks,
    /// Pointers that are copied in structs, as bytes and as integers.
    Copies,
}

impl Shape {
    pub const ALL: &[Shape] = &[Shape::Heap, Shape::Tables, Shape::Callbacks, Shape::Copies];
}

/// The program for `seed`, which has no undefined behaviour, and the truth about it.
pub fn generate(seed: u64) -> (Program, Outcome) {
    generate_with(seed, Shape::ALL)
}

/// The same, for a program that may have these shapes.
pub fn generate_with(seed: u64, shapes: &[Shape]) -> (Program, Outcome) {
    let mut rng = Rng::with_seed(seed);
    // Programs with few shapes go deeper into each than programs with all.
    let shapes: Vec<Shape> = shapes.iter().copied().filter(|_| rng.bool()).collect();
    loop {
        let mut program = Generator::new(rng.fork(), &shapes).program();
        if rng.u8(..5) == 0 {
            let edits = [Edit::Delete, Edit::Unwrap, Edit::SwapWithNext];
            let edit = edits[rng.usize(..edits.len())];
            program = program.edited(rng.usize(..program.size()), edit).unwrap_or(program);
        }
        if let Some(outcome) = program.explore() {
            return (program, outcome);
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Defence {
    None,
    /// Nothing goes against the ranks.
    Ranks,
    /// A common lock is taken first.
    Gate,
    /// Threads of opposite orders are joined before the next start.
    Phases,
    /// A setting that is fixed at the start picks the order.
    Modes,
    /// Whatever goes against the ranks is a try.
    Tries,
}

/// Where a statement stands.
#[derive(Clone, Default)]
struct Scope {
    function: usize,
    /// Outermost first, the callers' too.
    held: Vec<Lock>,
    /// Whether `held` can be named and released here.
    owns_held: bool,
    /// Locks that parameters point to.
    received: Vec<Lock>,
    /// Whether locks are taken from the highest rank down.
    reversed: bool,
    depth: usize,
}

impl Scope {
    fn holding(&self, lock: &Lock) -> Scope {
        let mut inner = self.nested();
        inner.held.push(lock.clone());
        inner
    }

    fn nested(&self) -> Scope {
        Scope { depth: self.depth + 1, ..self.clone() }
    }

    /// The scope of a function that is called from here.
    fn callee(&self, function: usize) -> Scope {
        Scope { function, owns_held: false, received: Vec::new(), ..self.nested() }
    }
}

struct Generator {
    rng: Rng,
    program: Program,
    defence: Defence,
    shapes: Vec<Shape>,
    /// What `main` does before it starts a thread.
    preamble: Block,
    heap: Option<Heap>,
    /// Pointers to locks that only serve as decoys.
    spares: Vec<Expression>,
    locks: Vec<Lock>,
    gate: Option<Lock>,
    group: Option<Group>,
    /// Set by `main` before it starts a thread.
    mode: Expression,
    /// Changed by any thread at any time.
    flag: Expression,
    /// Finished functions without parameters, which any code may call.
    helpers: Vec<Expression>,
    /// The call of `pthread_once`, when there is one.
    once: Option<Expression>,
    /// A pointer to a mutex that any thread may change.
    current: Option<Expression>,
}

impl Generator {
    fn new(mut rng: Rng, shapes: &[Shape]) -> Self {
        use Defence::*;
        let defences = [None, None, Ranks, Gate, Gate, Phases, Phases, Modes, Tries];
        Generator {
            defence: defences[rng.usize(..defences.len())],
            rng,
            program: Program::default(),
            shapes: shapes.into(),
            preamble: Vec::new(),
            heap: Option::None,
            spares: Vec::new(),
            locks: Vec::new(),
            gate: Option::None,
            group: Option::None,
            mode: Expression::number(0),
            flag: Expression::number(0),
            helpers: Vec::new(),
            once: Option::None,
            current: Option::None,
        }
    }

    fn program(mut self) -> Program {
        self.function("main", "int @(void)", 0);
        self.mode = self.global("mode", "static int mode;", 0, Protection::Fixed);
        self.flag = self.global("flag", "static _Atomic int flag;", 0, Protection::Atomic);
        self.declare("deadline", "static struct timespec deadline;", "");
        self.make_locks();
        let mut body = self.threads(&Scope { owns_held: true, ..Scope::default() });
        body.insert(0, self.mode.assign(&Expression::random(2)).run());
        self.program.functions[0].body = [self.preamble, body].concat();
        self.program
    }

    fn percent(&mut self, chance: u8) -> bool {
        self.rng.u8(..100) < chance
    }

    fn uses(&mut self, shape: Shape, chance: u8) -> bool {
        self.shapes.contains(&shape) && self.percent(chance)
    }

    /// Whether the programmer remembered, this time.
    fn is_careful(&mut self) -> bool {
        self.percent(92)
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())].clone()
    }

    fn declare(&mut self, name: &str, text: &str, setup: &str) {
        if self.program.declarations.iter().all(|declaration| declaration.name != name) {
            let (name, text, setup) = (name.into(), text.into(), setup.into());
            self.program.declarations.push(Declaration { name, text, setup, on_stack: false });
        }
    }

    fn global(&mut self, name: &str, text: &str, initial: Value, by: Protection) -> Expression {
        self.declare(name, text, "");
        self.program.globals.push(Global { initial, protection: by });
        Operation::LoadGlobal(self.program.globals.len() as u8 - 1).of([]).written(name)
    }

    /// Adds a function without a body yet. `@` in `signature` stands for its name.
    fn function(&mut self, name: &str, signature: &str, parameters: u8) -> (usize, Expression) {
        let index = self.program.functions.len();
        let name = name.replace('#', &index.to_string());
        let linkage = if index == 0 { "" } else { "static " };
        self.program.functions.push(Function {
            signature: format!("{linkage}{}", signature.replace('@', &name)),
            has_result: !signature.starts_with("void @"),
            name: name.clone(),
            slots: parameters,
            ..Function::default()
        });
        (index, Term::Constant(index as Value).written(name))
    }

    /// The function of this name, which is added at its first use.
    fn shared_function(
        &mut self,
        name: &str,
        signature: &str,
        parameters: u8,
        body: impl FnOnce(&mut Self, &Scope) -> Block,
    ) -> Expression {
        if let Some(index) = self.program.functions.iter().position(|it| it.name == name) {
            return Term::Constant(index as Value).written(name);
        }
        let (function, pointer) = self.function(name, signature, parameters);
        self.program.functions[function].body = body(self, &Scope { function, ..Scope::default() });
        pointer
    }

    /// Adds a local variable. `@` in `declaration` stands for its name.
    fn local(&mut self, scope: &Scope, stem: &str, declaration: &str) -> Expression {
        let function = &mut self.program.functions[scope.function];
        let name = format!("{stem}{}", function.slots);
        function.locals.push((name.clone(), declaration.replace('@', &name)));
        function.slots += 1;
        variable(function.slots - 1, &name)
    }
}

fn variable(slot: u8, name: &str) -> Expression {
    Operation::Load.of([&Term::Constant(slot)]).written(name)
}

fn is_zero(value: &Expression) -> Expression {
    value.binary("==", &Expression::number(0))
}

/// `before`, then `body`, then `after`.
fn around(before: Expression, body: Block, after: Expression) -> Block {
    [vec![before.run()], body, vec![after.run()]].concat()
}
