//! What the user can tell the analysis.

/// Settings of one analysis.
#[derive(Clone, Default)]
pub struct Options {
    /// Functions that any number of threads may run, in place of a library's exported ones or
    /// beside `main`.
    pub entries: Vec<String>,
    /// The project's own functions. A model replaces a function's body.
    pub models: Vec<(String, UserModel)>,
    /// Chains of lock names, outermost first. A step against one is a `DeclaredOrder` cycle.
    pub declared_order: Vec<Vec<String>>,
    /// Fill [`crate::Analysis::effects`].
    pub record_effects: bool,
    /// Leave out what only a rewriter needs, which is faster: the calls of activations, and the
    /// thread and stacks of a point that no cycle lists.
    pub only_for_report: bool,
    /// Asked whether an SMT-LIB script is unsatisfiable, for what cheap reasoning leaves.
    pub solver: Option<std::sync::Arc<dyn Solver>>,
    /// Told the name of each stage of the analysis as it begins.
    pub on_stage: Option<fn(&'static str)>,
    #[doc(hidden)]
    pub as_if: Scale,
}

/// Lets tests take a small program through the shortcuts of a larger one.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Scale {
    #[default]
    Actual,
    Large,
    /// So much of the program takes locks that only the code nearest to them is looked at closely.
    Huge,
    /// Huge, and with the budgets for telling paths and calls apart spent from the start.
    Spent,
    /// The sound core alone, which has no shortcuts.
    Sound,
    /// The same, with the fuel of every function and calling context spent from the start.
    SoundWithoutFuel,
}

impl Options {
    /// With the order that the source itself declares.
    pub(crate) fn with_order(&self, chains: Vec<Vec<String>>) -> Self {
        Self { declared_order: [self.declared_order.clone(), chains].concat(), ..self.clone() }
    }

    pub(crate) fn begin(&self, stage: &'static str) {
        self.on_stage.into_iter().for_each(|tell| tell(stage));
    }
}

/// An SMT solver. The analysis starts no process, so its caller brings one.
pub trait Solver: Send + Sync {
    /// True only when the script's `(check-sat)` gave `unsat`.
    fn is_unsatisfiable(&self, script: &str) -> bool;
}

/// What a function does. Numbers are argument positions, from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UserModel {
    Lock {
        lock: u8,
        recursive: bool,
    },
    ReadLock {
        lock: u8,
    },
    /// Holds the lock when it returns zero, or when it does not.
    TryLock {
        lock: u8,
        zero_on_success: bool,
    },
    Unlock {
        lock: u8,
    },
    /// Starts `routine(argument)`. The handle is stored through `handle`, or else returned.
    Spawn {
        routine: u8,
        argument: Option<u8>,
        handle: Option<u8>,
    },
    Join {
        handle: u8,
    },
    /// Returns a new object.
    Allocate,
    /// Calls `routine` before it returns, and does not keep it.
    CallsBack {
        routine: u8,
    },
    NeverReturns,
    /// Takes no lock and calls nothing back.
    Ignore,
}
