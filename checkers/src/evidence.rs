//! What a race checker's report says, whatever its format.

use std::collections::BTreeSet;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Evidence {
    pub checker: String,
    pub version: Option<String>,
    /// The memory that has a race, by the names that the checker uses.
    pub races: BTreeSet<String>,
    /// The memory that the report names and finds no race on.
    pub safe: BTreeSet<String>,
    pub silence: Silence,
}

/// What it means that a report has no race on a variable.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Silence {
    /// There is none.
    Proof,
    /// There is none, away from [`crate::goblint_blind_spots`].
    ProofWithBlindSpots,
    /// Nothing, since the checker looks at some schedules only. Each text says why.
    Partial(String),
    /// Nothing, since the checker says that it skipped part of the program.
    Qualified(String),
    /// Nothing, since the checker failed or its report is not whole.
    Broken(String),
}

impl Evidence {
    /// Reads a report in any known format. In text of no known format, each word that
    /// `is_variable` accepts counts as a race.
    pub fn read(report: &[u8], is_variable: &dyn Fn(&str) -> bool) -> Self {
        crate::readers::read(report, is_variable)
    }

    pub(crate) fn new(checker: &str, silence: Silence) -> Self {
        let (races, safe) = Default::default();
        Self { checker: checker.to_owned(), version: None, races, safe, silence }
    }
}
