//! The paper's abstract lock counter.

use std::fmt;

/// An upper bound on how often a region's locks are held, or on the change of that number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Counter {
    MinusInfinity,
    Finite(i32),
    PlusInfinity,
}

impl Counter {
    pub const ZERO: Self = Self::Finite(0);
    pub const ONE: Self = Self::Finite(1);

    /// One effect after another. Minus infinity stands for code that never ends, so it wins.
    pub fn plus(self, other: Self) -> Self {
        match (self, other) {
            (Self::MinusInfinity, _) | (_, Self::MinusInfinity) => Self::MinusInfinity,
            (Self::PlusInfinity, _) | (_, Self::PlusInfinity) => Self::PlusInfinity,
            (Self::Finite(a), Self::Finite(b)) => Self::Finite(a.saturating_add(b)),
        }
    }

    /// Either of two effects.
    pub fn join(self, other: Self) -> Self {
        self.max(other)
    }

    /// A join that gives up on a counter which still grows, so that fixed points are reached.
    pub fn widen(self, next: Self) -> Self {
        match self {
            Self::MinusInfinity => next,
            _ if next > self => Self::PlusInfinity,
            _ => self,
        }
    }

    pub fn may_be_held(self) -> bool {
        self > Self::ZERO
    }
}

impl fmt::Display for Counter {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::MinusInfinity => out.write_str("-inf"),
            Self::Finite(count) => write!(out, "{count}"),
            Self::PlusInfinity => out.write_str("+inf"),
        }
    }
}
