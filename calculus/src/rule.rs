//! The rules that can be broken on purpose, to see what each is for.

/// A rule of the type system or of the transformation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    NewLock,
    Lock,
    Unlock,
    Conditional,
    Application,
    Spawn,
    EveryPoint,
    EveryCycle,
    MarkerFirst,
    FreshVariable,
    SpecialStep,
    ShortLivedGate,
    Cloning,
}

impl Rule {
    pub const ALL: [Self; 13] = [
        Self::NewLock,
        Self::Lock,
        Self::Unlock,
        Self::Conditional,
        Self::Application,
        Self::Spawn,
        Self::EveryPoint,
        Self::EveryCycle,
        Self::MarkerFirst,
        Self::FreshVariable,
        Self::SpecialStep,
        Self::ShortLivedGate,
        Self::Cloning,
    ];

    /// As `teach --break` takes it.
    pub fn name(self) -> &'static str {
        self.words().0
    }

    /// What happens instead when the rule is broken.
    pub fn when_broken(self) -> &'static str {
        self.words().1
    }

    fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::NewLock => ("ta-newl", "each `new L` is taken to make one lock only"),
            Self::Lock => ("ta-lock", "locking does not count up"),
            Self::Unlock => ("ta-unlock", "unlocking counts down twice"),
            Self::Conditional => ("ta-cond", "the effect of the `else` branch is dropped"),
            Self::Application => ("ta-app", "a call does not have its function's latent effect"),
            Self::Spawn => ("ta-spawn", "a spawned thread is not typed"),
            Self::EveryPoint => ("every-point", "each step keeps only one second lock point"),
            Self::EveryCycle => ("every-cycle", "only the first cycle is instrumented"),
            Self::MarkerFirst => ("marker-first", "markers come after their lock"),
            Self::FreshVariable => ("fresh-variable", "a race variable is one of the program's"),
            Self::SpecialStep => ("special-step", "every access holds the gate lock"),
            Self::ShortLivedGate => ("short-lived", "the gate is held while the lock is taken"),
            Self::Cloning => ("cloning", "all uses of a function share its markers"),
        }
    }
}
