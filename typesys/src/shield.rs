//! What keeps signals and cancellation out of a thread.

/// The signals from 1 up to this have a bit each.
const LAST_SIGNAL: i64 = 61;
pub const ALL_SIGNALS: u64 = (1 << LAST_SIGNAL) - 1;
/// Nothing cancels this thread.
pub const NO_TARGET: u64 = 1 << 61;
pub const CANCEL_DISABLED: u64 = 1 << 62;
pub const CANCEL_DEFERRED: u64 = 1 << 63;

pub fn signal_bit(signal: Option<i64>) -> Option<u64> {
    signal.filter(|signal| (1..=LAST_SIGNAL).contains(signal)).map(|signal| 1 << (signal - 1))
}

/// A lower bound on a thread's protections. One that is in neither set may be down.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Shield {
    /// Surely up.
    pub raised: u64,
    /// Up if it was when the function was entered. It includes `raised`.
    pub kept: u64,
}

impl Default for Shield {
    fn default() -> Self {
        Self { raised: 0, kept: u64::MAX }
    }
}

impl Shield {
    /// Depends on no caller.
    pub fn exactly(raised: u64) -> Self {
        Self { raised, kept: raised }
    }

    pub fn join(self, other: Self) -> Self {
        Self { raised: self.raised & other.raised, kept: self.kept & other.kept }
    }

    /// What a callee's shield means to a caller that has this one.
    pub fn then(self, callee: Self) -> Self {
        Self {
            raised: callee.raised | self.raised & callee.kept,
            kept: callee.raised | self.kept & callee.kept,
        }
    }

    /// This shield, with `bits` as they are in `other`.
    pub fn with(self, bits: u64, other: Self) -> Self {
        let mix = |own: u64, new: u64| own & !bits | new & bits;
        Self { raised: mix(self.raised, other.raised), kept: mix(self.kept, other.kept) }
    }

    pub fn raise(&mut self, bits: u64) {
        *self = self.with(bits, Self::exactly(u64::MAX));
    }

    pub fn lower(&mut self, bits: u64) {
        *self = self.with(bits, Self::exactly(0));
    }
}
