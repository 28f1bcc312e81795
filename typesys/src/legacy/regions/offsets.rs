//! Sets of byte offsets into one object: one offset, or evenly spaced ones.

/// `start`, `start + stride`, and so on up to `end`. A single offset has stride 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Offsets {
    pub start: i64,
    pub stride: i64,
    pub end: i64,
}

/// Past the end of any object, yet far from overflow.
pub const UNBOUNDED: i64 = 1 << 48;

pub fn bounded(bytes: u64) -> i64 {
    bytes.min(UNBOUNDED as u64) as i64
}

impl Offsets {
    pub const ZERO: Self = Self::exact(0);

    pub const fn exact(offset: i64) -> Self {
        Self { start: offset, stride: 0, end: offset }
    }

    /// The elements of an array that starts at 0.
    pub fn elements(size: u64, length: Option<u64>) -> Self {
        let stride = bounded(size.max(1));
        match length {
            Some(1) => Self::ZERO,
            Some(length @ 2..) => {
                Self { start: 0, stride, end: bounded(size.max(1).saturating_mul(length - 1)) }
            }
            _ => Self { start: 0, stride, end: UNBOUNDED },
        }
    }

    pub fn is_exact(self) -> bool {
        self.stride == 0
    }

    /// Every sum of one offset from each.
    pub fn plus(self, other: Self) -> Self {
        let unbounded = self.end == UNBOUNDED || other.end == UNBOUNDED;
        let start = (self.start + other.start).clamp(-UNBOUNDED, UNBOUNDED);
        let end =
            if unbounded { UNBOUNDED } else { (self.end + other.end).clamp(start, UNBOUNDED) };
        Self { start, stride: gcd(self.stride, other.stride), end }
    }

    pub fn shifted(self, bytes: i64) -> Self {
        self.plus(Self::exact(bytes.clamp(-UNBOUNDED + 1, UNBOUNDED - 1)))
    }

    /// The least set that includes both.
    pub fn hull(self, other: Self) -> Self {
        Self {
            start: self.start.min(other.start),
            stride: gcd(gcd(self.stride, other.stride), self.start - other.start),
            end: self.end.max(other.end),
        }
    }

    pub fn covers(self, other: Self) -> bool {
        self.hull(other) == self
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.touches(1, other, 1)
    }

    /// Whether `size` bytes at one of these may share a byte with `other_size` at one of `other`.
    pub fn touches(self, size: i64, other: Self, other_size: i64) -> bool {
        if self.end + size <= other.start || other.end + other_size <= self.start {
            return false;
        }
        match gcd(self.stride, other.stride) {
            0 => true,
            period => {
                let gap = (other.start - self.start).rem_euclid(period);
                gap < size || period - gap < other_size
            }
        }
    }

    /// Where these fall inside the elements of an array.
    pub fn within_element(self, size: i64) -> Self {
        match gcd(self.stride, size) {
            period if period == size => Self::exact(self.start.rem_euclid(size)),
            period => {
                let start = self.start.rem_euclid(period);
                Self { start, stride: period, end: start + size - period }
            }
        }
    }
}

fn gcd(a: i64, b: i64) -> i64 {
    if b == 0 { a.abs() } else { gcd(b, a % b) }
}
