//! What the tests on a path have shown: bounds on the differences of values.

use super::terms::{Condition, LARGE, Term, TermId, Terms, UNNAMED, ZERO, has};
use lock2race_ir::{BinaryOp, Relation};

/// No object lies in the first page.
const LOWEST_ADDRESS: i64 = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Bound {
    AtLeast(i64),
    AtMost(i64),
    Not(i64),
}

/// A bound on `left - right`, with both read as signed or as unsigned 64-bit numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Fact {
    pub left: TermId,
    pub right: TermId,
    pub unsigned: bool,
    pub bound: Bound,
}

/// The values that a difference may have. The ends of `i64` stand for no bound.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    pub low: i64,
    pub high: i64,
    nonzero: bool,
}

impl Span {
    const ANY: Self = Self::between(i64::MIN, i64::MAX);

    const fn between(low: i64, high: i64) -> Self {
        Self { low, high, nonzero: false }
    }

    pub fn exact(self) -> Option<i64> {
        (self.low == self.high && self.low.unsigned_abs() < 2 * LARGE as u64).then_some(self.low)
    }

    pub fn excludes_zero(self) -> bool {
        self.nonzero || self.low > 0 || self.high < 0
    }

    fn meet(self, other: Self) -> Self {
        Self {
            low: self.low.max(other.low),
            high: self.high.min(other.high),
            nonzero: self.nonzero || other.nonzero,
        }
    }

    fn negated(self) -> Self {
        let flip = |end: i64| if end == i64::MAX { i64::MIN } else { end.saturating_neg() };
        Self { low: flip(self.high), high: flip(self.low), ..self }
    }

    fn plus(self, other: Self) -> Self {
        let sum = |a: i64, b: i64, open: i64| {
            if a == open || b == open { open } else { a.checked_add(b).unwrap_or(open) }
        };
        Self::between(sum(self.low, other.low, i64::MIN), sum(self.high, other.high, i64::MAX))
    }

    fn shifted(self, amount: i64) -> Self {
        if amount == 0 { self } else { self.plus(Self::between(amount, amount)) }
    }

    fn scaled(self, factor: i64) -> Self {
        let scale =
            |end: i64, open: i64| end.checked_mul(factor).filter(|_| end != open).unwrap_or(open);
        Self { low: scale(self.low, i64::MIN), high: scale(self.high, i64::MAX), ..self }
    }

    fn trimmed(self) -> Self {
        let step = |end: i64| i64::from(self.nonzero && end == 0);
        Self { low: self.low + step(self.low), high: self.high - step(self.high), ..self }
    }
}

impl Bound {
    fn shifted(self, amount: i64) -> Self {
        match self {
            Self::AtLeast(value) => Self::AtLeast(value + amount),
            Self::AtMost(value) => Self::AtMost(value + amount),
            Self::Not(value) => Self::Not(value + amount),
        }
    }

    fn negated(self) -> Self {
        match self {
            Self::AtLeast(value) => Self::AtMost(-value),
            Self::AtMost(value) => Self::AtLeast(-value),
            Self::Not(value) => Self::Not(-value),
        }
    }

    pub fn value(self) -> i64 {
        let (Self::AtLeast(value) | Self::AtMost(value) | Self::Not(value)) = self;
        value
    }

    /// Whether the bound holds, given the span of the difference less the bound's value.
    fn verdict(self, span: Span) -> Option<bool> {
        let (holds, fails) = match self {
            Self::AtLeast(_) => (span.low >= 0, span.high < 0),
            Self::AtMost(_) => (span.high <= 0, span.low > 0),
            Self::Not(_) => (span.excludes_zero(), span.exact() == Some(0)),
        };
        (holds || fails).then_some(holds)
    }
}

impl Fact {
    /// The same fact about bases without constants; `None` when it cannot be put that way.
    pub fn normalised(self, terms: &Terms) -> Option<Self> {
        let ((left, a), (right, b)) = (terms.split(self.left), terms.split(self.right));
        let is_usable = |(base, amount): (TermId, i64)| {
            base != UNNAMED
                && !terms.has(base, has::SAVED)
                && amount.unsigned_abs() < LARGE as u64
                && !(self.unsigned && base == ZERO && amount < 0)
        };
        let is_small = self.bound.value().unsigned_abs() < LARGE as u64;
        (is_usable((left, a)) && is_usable((right, b)) && is_small).then(|| {
            let bound = self.bound.shifted(b - a);
            if left < right {
                Self { left: right, right: left, bound: bound.negated(), ..self }
            } else {
                Self { left, right, bound, ..self }
            }
        })
    }

    pub fn has(self, terms: &Terms, traits: u16) -> bool {
        terms.has(self.left, traits) || terms.has(self.right, traits)
    }

    pub fn mapped(self, mut map: impl FnMut(TermId) -> TermId) -> Self {
        Self { left: map(self.left), right: map(self.right), ..self }
    }
}

/// The facts that make up a condition.
pub fn facts_of(terms: &Terms, condition: Condition) -> impl Iterator<Item = Fact> + use<> {
    let Condition { relation, left, right, unsigned } = unwrapped(terms, condition);
    let is_equality = matches!(relation, Relation::Equal | Relation::NotEqual);
    let unsigned = unsigned
        && !(is_equality && [left, right].iter().any(|side| terms.constant(*side).is_some()));
    let bounds = match relation {
        Relation::Equal => [Some(Bound::AtLeast(0)), Some(Bound::AtMost(0))],
        Relation::NotEqual => [Some(Bound::Not(0)), None],
        Relation::Less => [Some(Bound::AtMost(-1)), None],
        Relation::LessOrEqual => [Some(Bound::AtMost(0)), None],
        Relation::Greater => [Some(Bound::AtLeast(1)), None],
        Relation::GreaterOrEqual => [Some(Bound::AtLeast(0)), None],
    };
    bounds.into_iter().flatten().map(move |bound| Fact { left, right, unsigned, bound })
}

/// Turns a test of a comparison's result into that comparison.
fn unwrapped(terms: &Terms, condition: Condition) -> Condition {
    let (Term::Compare(inner), Term::Int(value)) = (terms[condition.left], terms[condition.right])
    else {
        return condition;
    };
    match [0, 1].map(|result| {
        crate::arithmetic::holds(condition.relation, result, value, condition.unsigned)
    }) {
        [false, true] => unwrapped(terms, inner),
        [true, false] => unwrapped(terms, inner.negated()),
        _ => condition,
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Facts(pub Vec<Fact>);

impl Facts {
    pub fn decide(&self, terms: &Terms, condition: Condition) -> Option<bool> {
        let mut verdict = Some(true);
        for fact in facts_of(terms, condition) {
            match self.verdict(terms, fact) {
                Some(false) => return Some(false),
                Some(true) => {}
                None => verdict = None,
            }
        }
        // A known inequality refutes neither half of an equality alone.
        let differs =
            |fact: Fact| fact.bound == Bound::Not(0) && self.verdict(terms, fact) == Some(true);
        verdict.or_else(|| facts_of(terms, condition.negated()).any(differs).then_some(false))
    }

    pub fn verdict(&self, terms: &Terms, fact: Fact) -> Option<bool> {
        let fact = fact.normalised(terms)?;
        fact.bound.verdict(self.span(
            terms,
            fact.left,
            fact.right,
            -fact.bound.value(),
            fact.unsigned,
            2,
        ))
    }

    /// Adds a condition, and returns whether it can hold.
    pub fn assume(&mut self, terms: &Terms, condition: Condition) -> bool {
        facts_of(terms, condition).all(|fact| self.add(terms, fact))
    }

    pub fn add(&mut self, terms: &Terms, fact: Fact) -> bool {
        let Some(mut fact) = fact.normalised(terms) else { return true };
        if let Some(verdict) = self.verdict(terms, fact) {
            return verdict;
        }
        if let (Term::Compare(inner), ZERO) = (terms[fact.left], fact.right) {
            let is_true = matches!(fact.bound, Bound::AtLeast(_) | Bound::Not(0));
            return self.assume(terms, if is_true { inner } else { inner.negated() });
        }
        if fact.unsigned && fact.right == ZERO && matches!(fact.bound, Bound::AtMost(_)) {
            fact.unsigned = false;
            return self.add(terms, Fact { bound: Bound::AtLeast(0), ..fact })
                && self.add(terms, fact);
        }
        let is_weaker = |old: &Fact| {
            Fact { bound: fact.bound, ..*old } == fact
                && matches!(
                    (old.bound, fact.bound),
                    (Bound::AtLeast(_), Bound::AtLeast(_)) | (Bound::AtMost(_), Bound::AtMost(_))
                )
        };
        self.0.retain(|old| !is_weaker(old));
        if self.0.len() >= crate::budget::FACTS {
            // What lies far down a list is of less use to callers than what is merely old.
            let is_deep = |old: &Fact| terms.size(old.left) > crate::budget::TERM_SIZE / 2;
            self.0.remove(self.0.iter().position(is_deep).unwrap_or(0));
        }
        self.0.push(fact);
        true
    }

    /// The values of `left - right`.
    pub fn difference(&self, terms: &Terms, left: TermId, right: TermId, unsigned: bool) -> Span {
        let ((left, a), (right, b)) = (terms.split(left), terms.split(right));
        let is_usable = |base: TermId, amount: i64| {
            base != UNNAMED
                && amount.unsigned_abs() < LARGE as u64
                && !(unsigned && base == ZERO && amount < 0)
        };
        if is_usable(left, a) && is_usable(right, b) {
            self.span(terms, left, right, a - b, unsigned, 2)
        } else {
            Span::ANY
        }
    }

    /// The difference of two indices or addresses, which has one sign however they are read.
    pub fn distance(&self, terms: &Terms, left: TermId, right: TermId) -> Span {
        self.difference(terms, left, right, false)
            .meet(self.difference(terms, left, right, true))
            .trimmed()
    }

    pub fn bounds(&self, terms: &Terms, term: TermId) -> Span {
        self.difference(terms, term, ZERO, false)
    }

    pub fn constant(&self, terms: &Terms, term: TermId) -> Option<i64> {
        terms.constant(term).or_else(|| self.bounds(terms, term).exact())
    }

    /// The values of `left - right + offset`, for two bases.
    fn span(
        &self,
        terms: &Terms,
        left: TermId,
        right: TermId,
        offset: i64,
        unsigned: bool,
        depth: u8,
    ) -> Span {
        if left == right && !terms.has(left, has::EACH) {
            return Span::between(offset, offset);
        }
        let mut span = self.recorded(left, right, offset, unsigned);
        if offset == 0 {
            let other = self.recorded(left, right, 0, !unsigned).trimmed();
            if other.exact() == Some(0) {
                return other;
            }
            span.nonzero |= other.excludes_zero();
        }
        let own = |base: TermId| match self.own_bounds(terms, base) {
            signed if !unsigned || signed.low >= 0 => signed,
            signed => Span::between(signed.excludes_zero().into(), i64::MAX)
                .meet(self.recorded(base, ZERO, 0, true)),
        };
        let (a, b) = (own(left), own(right));
        span = span.meet(a.plus(b.negated()).shifted(offset));
        span.nonzero |= offset == 0 && (right == ZERO && a.nonzero || left == ZERO && b.nonzero);
        if depth > 0 && left != ZERO && right != ZERO {
            span = span.meet(self.by_structure(terms, left, right, offset));
            span = span.meet(self.by_structure(terms, right, left, -offset).negated());
            span = span.meet(self.by_transitivity(left, right, unsigned).shifted(offset));
        }
        span.trimmed()
    }

    fn recorded(&self, left: TermId, right: TermId, offset: i64, unsigned: bool) -> Span {
        if left < right {
            return self.recorded(right, left, -offset, unsigned).negated();
        }
        let mut span = Span::ANY;
        let about = || {
            self.0
                .iter()
                .filter(|fact| (fact.left, fact.right, fact.unsigned) == (left, right, unsigned))
        };
        for fact in about() {
            match fact.bound.shifted(offset) {
                Bound::AtLeast(low) => span.low = span.low.max(low),
                Bound::AtMost(high) => span.high = span.high.min(high),
                Bound::Not(value) => span.nonzero |= value == 0,
            }
        }
        if span.low == i64::MIN && span.high == i64::MAX {
            return span;
        }
        let is_hole =
            |value: i64| about().any(|fact| fact.bound.shifted(offset) == Bound::Not(value));
        while span.low < span.high && is_hole(span.low) {
            span.low += 1;
        }
        while span.low < span.high && is_hole(span.high) {
            span.high -= 1;
        }
        span
    }

    /// The signed values of a base.
    fn own_bounds(&self, terms: &Terms, base: TermId) -> Span {
        let of_type = |width: crate::arithmetic::Width| {
            width.range().map_or(Span::ANY, |(low, high)| Span::between(low, high))
        };
        let structural = match terms[base] {
            Term::Int(value) => return Span::between(value, value),
            Term::Compare(test) => match self.decide(terms, test) {
                Some(verdict) => Span::between(verdict.into(), verdict.into()),
                None => Span::between(0, 1),
            },
            Term::Binary(op, left, right, width) => of_type(width).meet(match (op, terms[right]) {
                (BinaryOp::Remainder, Term::Int(divisor @ 1..)) => {
                    let is_natural = !width.signed || self.bounds(terms, left).low >= 0;
                    Span::between(if is_natural { 0 } else { 1 - divisor }, divisor - 1)
                }
                (BinaryOp::And, Term::Int(mask @ 0..)) => Span::between(0, mask),
                _ => Span::ANY,
            }),
            Term::Cast(inner, width) => {
                let (all, given) = (of_type(width), self.bounds(terms, inner));
                if all.low <= given.low && given.high <= all.high { given } else { all }
            }
            _ if terms.object(base).is_some() => Span::between(LOWEST_ADDRESS, i64::MAX),
            _ => Span::ANY,
        };
        structural.meet(self.recorded(base, ZERO, 0, false)).trimmed()
    }

    /// What the way that `left` is built says about `left - right + offset`.
    fn by_structure(&self, terms: &Terms, left: TermId, right: TermId, offset: i64) -> Span {
        let nonzero = Span { nonzero: true, ..Span::ANY };
        match (terms[left], terms[right]) {
            (Term::Each(low, high), _) => {
                let [low, high] = [low, high].map(|end| self.distance(terms, end, right));
                Span::between(low.low, high.shifted(-1).high).shifted(offset)
            }
            (Term::Index { base, index, stride }, other) if stride > 0 => {
                let other = match other {
                    Term::Index { base: same, index, stride: step }
                        if (same, step) == (base, stride) =>
                    {
                        index
                    }
                    _ if right == base => ZERO,
                    _ => return self.by_objects(terms, left, right),
                };
                let elements =
                    |unsigned| self.span(terms, index, other, offset / stride, unsigned, 1);
                let ends = if other == ZERO {
                    self.by_structure(terms, index, other, offset / stride)
                } else {
                    Span::ANY
                };
                let bytes = elements(false)
                    .meet(elements(true))
                    .meet(ends)
                    .scaled(stride)
                    .shifted(offset % stride);
                Span { nonzero: bytes.nonzero || offset % stride != 0, ..bytes }
            }
            // `(x + 1) % n` is neither `x` nor `x % n`.
            (Term::Binary(BinaryOp::Remainder, sum, divisor, _), other) if offset == 0 => {
                let (base, amount) = terms.split(sum);
                let other = match other {
                    Term::Binary(BinaryOp::Remainder, other, same, _) if same == divisor => {
                        terms.split(other)
                    }
                    _ => (right, 0),
                };
                let gap = (amount - other.1).saturating_abs();
                if base == other.0 && gap > 0 && self.bounds(terms, divisor).low > gap {
                    nonzero
                } else {
                    Span::ANY
                }
            }
            _ => self.by_objects(terms, left, right),
        }
    }

    fn by_objects(&self, terms: &Terms, left: TermId, right: TermId) -> Span {
        let differ = terms.object(left).zip(terms.object(right)).is_some_and(|(a, b)| a != b);
        Span { nonzero: differ, ..Span::ANY }
    }

    fn by_transitivity(&self, left: TermId, right: TermId, unsigned: bool) -> Span {
        let neighbours =
            self.0.iter().filter(|fact| fact.right != ZERO).filter_map(|fact| match left {
                _ if fact.left == left => Some(fact.right),
                _ if fact.right == left => Some(fact.left),
                _ => None,
            });
        neighbours.filter(|middle| *middle != right).fold(Span::ANY, |span, middle| {
            let leg = |from, to| self.recorded(from, to, 0, unsigned).trimmed();
            span.meet(leg(left, middle).plus(leg(middle, right)))
        })
    }
}

#[cfg(test)]
#[path = "facts_tests.rs"]
mod tests;
