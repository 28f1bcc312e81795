//! Checks the paper's statements on one program, against all of its schedules.

mod approach;
mod reduction;
mod typing;

pub use approach::Approach;
pub use reduction::Reduction;

use crate::derivation::derive;
use crate::effects::{self, Effects};
use crate::{Analysed, Derivation, Exploration, Schedule};

/// A statement of the paper, as `docs/calculus.md` words it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Statement {
    Lemma1,
    Corollary1,
    Lemma2,
    Lemma5,
    Lemma6,
    Theorem1,
}

#[derive(Clone, Debug)]
pub enum Outcome {
    /// In so many cases; with none, the statement's premise never came true.
    Holds(usize),
    /// The explorer's bound was reached before the statement was either met or contradicted.
    Undecided,
    Fails(String, Schedule),
}

/// What the analysis says of a program, beside what the program does.
pub struct Study<'a> {
    pub analysed: Analysed<'a>,
    pub exploration: Exploration,
    effects: Effects,
}

impl Statement {
    pub const ALL: [Self; 6] =
        [Self::Lemma1, Self::Corollary1, Self::Lemma2, Self::Lemma5, Self::Lemma6, Self::Theorem1];

    pub fn name(self) -> &'static str {
        self.words().0
    }

    pub fn claim(self) -> &'static str {
        self.words().1
    }

    fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::Lemma1 => ("Lemma 1", "every step keeps to the derived types and effects"),
            Self::Corollary1 => ("Corollary 1", "no thread holds more than its counters say"),
            Self::Lemma2 => ("Lemma 2", "a second lock point at run time is a static one"),
            Self::Lemma5 => ("Lemma 5", "a deadlock of the rewritten program has its races"),
            Self::Lemma6 => ("Lemma 6", "rewriting neither adds nor removes a deadlock"),
            Self::Theorem1 => ("Theorem 1", "a deadlock of the original leaves a cycle standing"),
        }
    }
}

impl<'a> Study<'a> {
    /// `exploration` must be of the program that was analysed.
    pub fn new(analysed: Analysed<'a>, exploration: Exploration) -> Self {
        Self { effects: effects::infer(&analysed), analysed, exploration }
    }

    pub fn derivation(&self) -> Derivation {
        derive(self.analysed.program, &self.effects)
    }

    pub fn check(&self, statement: Statement, reduction: &Reduction) -> Outcome {
        match statement {
            Statement::Lemma1 => self.lemma_1(),
            Statement::Corollary1 => self.corollary_1(),
            Statement::Lemma2 => self.lemma_2(reduction),
            Statement::Lemma5 => self.lemma_5(reduction),
            Statement::Lemma6 => self.lemma_6(reduction),
            Statement::Theorem1 => self.theorem_1(reduction),
        }
    }
}
