//! Locks: their kinds, where they live, and the library's calls on them.

use super::{Defence, Generator, Shape};
use crate::program::{Access, Expression, LockKind, Operation, Term, Value};

/// A way to reach a lock, and the way in which it is taken.
#[derive(Clone)]
pub(super) struct Lock {
    pub pointer: Expression,
    /// Its kind, or that of one of the locks that it may be.
    pub kind: LockKind,
    pub rank: i32,
    pub access: Access,
}

impl LockKind {
    /// The start of the names of its type and functions.
    pub(super) fn family(self) -> &'static str {
        match self {
            Self::ReadersFirst | Self::WritersFirst => "pthread_rwlock",
            Self::Spin => "pthread_spin",
            Self::C11 | Self::C11Recursive => "mtx",
            _ => "pthread_mutex",
        }
    }

    pub(super) fn c_type(self) -> String {
        if self == Self::Spin {
            "pthread_spinlock_t".into()
        } else {
            format!("{}_t", self.family())
        }
    }

    pub(super) fn is_rwlock(self) -> bool {
        matches!(self, Self::ReadersFirst | Self::WritersFirst)
    }

    pub(super) fn initialiser(self) -> Option<&'static str> {
        match self {
            Self::Normal => Some("PTHREAD_MUTEX_INITIALIZER"),
            Self::Recursive => Some("PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP"),
            Self::ErrorChecking => Some("PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP"),
            Self::ReadersFirst => Some("PTHREAD_RWLOCK_INITIALIZER"),
            Self::WritersFirst => Some("PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP"),
            _ => None,
        }
    }

    /// A statement that initialises the lock at `pointer`.
    pub(super) fn init(self, pointer: &str) -> String {
        let family = self.family();
        let with_attribute = |setter: &str, value: &str| {
            format!(
                "{{ {family}attr_t a; {family}attr_init(&a); {family}attr_{setter}(&a, {value}); \
                 {family}_init({pointer}, &a); }}"
            )
        };
        match self {
            Self::Recursive => with_attribute("settype", "PTHREAD_MUTEX_RECURSIVE"),
            Self::ErrorChecking => with_attribute("settype", "PTHREAD_MUTEX_ERRORCHECK"),
            Self::WritersFirst => {
                with_attribute("setkind_np", "PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP")
            }
            Self::C11 => format!("mtx_init({pointer}, mtx_timed);"),
            Self::C11Recursive => format!("mtx_init({pointer}, mtx_timed | mtx_recursive);"),
            _ => format!("{family}_init({pointer}, 0);"),
        }
    }
}

impl Lock {
    pub fn through(&self, pointer: Expression) -> Lock {
        Lock { pointer, ..self.clone() }
    }

    /// The family and the access, for the names of wrappers.
    pub fn tag(&self) -> String {
        format!("{}{}", self.infix(), self.kind.family().trim_start_matches("pthread_"))
    }

    pub fn lock(&self) -> Expression {
        self.call(Operation::Lock(self.access), &format!("{}lock", self.infix()), "")
    }

    pub fn try_lock(&self) -> Expression {
        self.call(Operation::Try(self.access), &format!("try{}lock", self.infix()), "")
    }

    /// A try where there is no timed form, or where waiting would also hold readers back.
    pub fn timed_lock(&self) -> Expression {
        if self.kind == LockKind::Spin || self.infix() == "wr" {
            return self.try_lock();
        }
        self.call(Operation::Try(self.access), &format!("timed{}lock", self.infix()), ", &deadline")
    }

    pub fn unlock(&self) -> Expression {
        self.call(Operation::Unlock, "unlock", "")
    }

    fn infix(&self) -> &'static str {
        match self.access {
            Access::Shared => "rd",
            Access::Exclusive if self.kind.is_rwlock() => "wr",
            Access::Exclusive => "",
        }
    }

    fn call(&self, operation: Operation, verb: &str, rest: &str) -> Expression {
        let text = format!("{}_{verb}({}{rest})", self.kind.family(), self.pointer.text);
        operation.of([&self.pointer.term]).written(text)
    }
}

impl Generator {
    pub(super) fn make_locks(&mut self) {
        let count = self.rng.i32(2..=4);
        let usual = self.lock_kind();
        let on_heap =
            if self.shapes.contains(&Shape::Heap) { self.rng.i32(1..=count.min(3)) } else { 0 };
        for rank in 0..count - on_heap {
            let kind = if self.percent(50) { usual } else { self.lock_kind() };
            let lock = self.new_lock(kind, 2 * rank);
            self.locks.push(lock);
        }
        if on_heap > 0 {
            self.make_nodes(usual, count - on_heap..count);
        }
        if self.defence == Defence::Gate {
            let kind = self.lock_kind();
            self.gate = Some(self.new_lock(kind, -2));
        }
        if self.percent(25) {
            let rank = 2 * self.rng.i32(0..=count) - 1;
            self.group = Some(self.new_group(rank));
        }
    }

    pub(super) fn lock_kind(&mut self) -> LockKind {
        use LockKind::*;
        if self.percent(50) {
            return Normal;
        }
        self.pick(&[Recursive, ErrorChecking, ReadersFirst, WritersFirst, Spin, C11, C11Recursive])
    }

    pub(super) fn lock_number(&mut self, kind: LockKind) -> Value {
        self.program.locks.push(kind);
        self.program.locks.len() as Value - 1
    }

    pub(super) fn new_lock(&mut self, kind: LockKind, rank: i32) -> Lock {
        let number = self.lock_number(kind);
        let (name, c_type) = (format!("m{number}"), kind.c_type());
        let record = self.record(kind);
        let initialiser = kind.initialiser().filter(|_| self.percent(60));
        // The declarator, the pointer, how an initialiser is wrapped, and what comes before `init`.
        let (object, pointer, braces, prepare) = match self.rng.u8(..20) {
            0..10 => (format!("{c_type} @"), "&@", Some("@"), String::new()),
            10..13 => (format!("{record} @"), "&@.mu", Some("{ 0, @ }"), String::new()),
            13..15 => (format!("{c_type} @[2]"), "&@[1]", Some("{ [1] = @ }"), String::new()),
            15 => (format!("{c_type} *@"), "@", None, "@ = malloc(sizeof *@);\n".into()),
            16 => (format!("{record} *@"), "&@->mu", None, "@ = allocate(sizeof *@);\n".into()),
            17 => (format!("{c_type} *@"), "@", None, format!("{c_type} own_@;\n@ = &own_@;\n")),
            _ => {
                let maker = self.maker(kind);
                let setup = format!("{name} = {maker}(0);");
                self.declare(&name, &format!("static {record} *{name};"), &setup);
                let pointer = Term::Constant(number).written(format!("&{name}->mu"));
                return Lock { pointer, kind, rank, access: Access::Exclusive };
            }
        };
        let [object, pointer, prepare] =
            [&*object, pointer, &prepare].map(|it| it.replace('@', &name));
        if let Some((braces, initialiser)) = braces.zip(initialiser) {
            let text = format!("static {object} = {};", braces.replace('@', initialiser));
            self.declare(&name, &text, "");
        } else {
            let setup = format!("{prepare}{}", kind.init(&pointer));
            self.declare(&name, &format!("static {object};"), &setup);
            let declaration = self.program.declarations.last_mut().expect("just declared");
            declaration.on_stack = prepare.contains("own_");
        }
        let pointer = Term::Constant(number).written(pointer);
        Lock { pointer, kind, rank, access: Access::Exclusive }
    }

    /// A struct type with a key `id` and a lock `mu`.
    pub(super) fn record(&mut self, kind: LockKind) -> String {
        let tag = format!("with_{}", kind.family().trim_start_matches("pthread_"));
        self.declare(&tag, &format!("struct {tag} {{ int id; {} mu; }};", kind.c_type()), "");
        self.declare_allocate();
        format!("struct {tag}")
    }

    /// The name of a function that makes a record on the heap, given its key.
    pub(super) fn maker(&mut self, kind: LockKind) -> String {
        let (name, record) = (format!("make_{kind:?}").to_lowercase(), self.record(kind));
        let text = format!(
            "static {record} *{name}(int id) {{\n    {record} *r = allocate(sizeof *r);\n    \
             r->id = id;\n    {}\n    return r;\n}}",
            kind.init("&r->mu")
        );
        self.declare(&name, &text, "");
        name
    }
}
