//! Writes small well-typed programs, in which a thread unlocks only what it holds.

/// SplitMix64, so that a seed means the same program for good.
pub struct Random(u64);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(seed)
    }

    pub fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ (mixed >> 31)) % limit as u64) as usize
    }

    pub fn pick<'a, T>(&mut self, items: &'a [T]) -> &'a T {
        &items[self.below(items.len())]
    }
}

const HELPERS: [(&str, &str); 10] = [
    ("take", "fn x . x.lock"),
    ("give", "fn x . x.unlock"),
    ("with", "fn (x, k) . (x.lock; k(); x.unlock)"),
    ("taker", "fn x . fn () . x.lock"),
    ("either", "fn (x, y) . if any then x else y"),
    ("deep", "fun D(x, n, k) . if n > 0 then (x.lock; D(x, n - 1, k); x.unlock) else k()"),
    ("pile", "fun P(x, n) . if n > 0 then (x.lock; P(x, n - 1))"),
    ("swap", "fun S(x, y) . (x.lock; y.lock; y.unlock; x.unlock; if any then S(y, x))"),
    ("chain", "fun C(x, n, k) . (let y = new L in if n > 0 then C(y, n - 1, k) else k(x, y))"),
    ("make", "fn () . new L"),
];

pub fn generate(seed: u64) -> String {
    let mut writer = Writer { random: Random::new(seed), locks: Vec::new(), names: 0 };
    let mut bindings = Vec::new();
    for name in &["a", "b", "c"][..2 + writer.random.below(2)] {
        let source = writer.random.pick(&["new L", "new L", "new L", "make()"]);
        bindings.push(format!("{name} = {source}"));
        writer.locks.push((*name).to_owned());
    }
    let body = writer.threads();
    let code = format!("{}\nin {body}\n", bindings.join("; "));
    let used = HELPERS.iter().filter(|(name, _)| code.contains(&format!("{name}(")));
    let helpers: Vec<_> = used.map(|(name, value)| format!("{name} = {value};\n    ")).collect();
    format!("let {}{code}", helpers.concat())
}

struct Writer {
    random: Random,
    /// The variables in scope that hold locks.
    locks: Vec<String>,
    names: usize,
}

impl Writer {
    fn threads(&mut self) -> String {
        match self.random.below(11) {
            // Two locks of one creation point.
            0 => {
                self.locks.truncate(1);
                self.locks.extend(["u".to_owned(), "v".to_owned()]);
                let (one, other) = (self.nested(), self.nested());
                format!(
                    "(fun M(u, n) . let v = new L in if n > 0 then M(v, n - 1) else (\n\
                     spawn({one});\nspawn({other})))(a, 1)"
                )
            }
            1 => format!("chain(a, 1, fn (u, v) . (spawn(swap(u, v)); {}))", self.among("u", "v")),
            // Two threads of one `spawn`.
            2 => format!("(fun T(n) . if n > 0 then (spawn({}); T(n - 1)))(2)", self.code(3)),
            // A ring, some of whose steps are kept apart.
            3 | 4 => self.ring(),
            5 => format!("spawn(spawn({}); {});\n{}", self.nested(), self.nested(), self.code(1)),
            6 => {
                let (early, lock) = (self.code(2), self.lock());
                let (thread, late) = (self.nested(), self.code(1));
                format!("{early};\n{lock}.lock; spawn({thread});\n{late}; {lock}.unlock")
            }
            // A second inversion, behind a flag that nobody sets.
            7 => {
                let [one, guarded, other, late] = [("a", "b"), ("a", "d"), ("b", "a"), ("d", "a")]
                    .map(|(held, wanted)| self.step(held, wanted));
                format!(
                    "let d = new L in\nspawn({one}; if ?flag == 1 then {guarded});\n{other}; {late}"
                )
            }
            _ => format!("spawn({});\nspawn({})", self.nested(), self.nested()),
        }
    }

    fn ring(&mut self) -> String {
        let count = self.locks.len();
        let steps = (0..count).map(|index| {
            let (held, wanted) =
                (self.locks[index].clone(), self.locks[(index + 1) % count].clone());
            let step = self.step(&held, &wanted);
            match self.random.below(8) {
                0 => step,
                1..=3 => format!("spawn(outer.lock; {step}; outer.unlock)"),
                _ => format!("spawn({step})"),
            }
        });
        format!("let outer = new L in\n{}", Vec::from_iter(steps).join(";\n"))
    }

    fn step(&mut self, held: &str, wanted: &str) -> String {
        let inner = self.holding(wanted, "()");
        self.holding(held, &inner)
    }

    fn among(&mut self, one: &str, other: &str) -> String {
        self.locks = vec![one.to_owned(), other.to_owned()];
        self.nested()
    }

    /// Code that holds one lock around more code.
    fn nested(&mut self) -> String {
        let (lock, inner) = (self.lock(), self.code(2));
        self.holding(&lock, &inner)
    }

    fn code(&mut self, depth: u32) -> String {
        if depth == 0 {
            return (*self.random.pick(&["()", "()", "()", "()", "flag := 1", "flag := 2"])).into();
        }
        let (one, other, inner) = (self.lock(), self.lock(), self.code(depth - 1));
        match self.random.below(20) {
            0 => format!("({inner}; {})", self.code(depth - 1)),
            1 => format!("(if {} then {inner} else {})", self.condition(), self.code(depth - 1)),
            2 => format!("(fun R() . ({inner}; if any then R()))()"),
            3 => format!("swap({one}, {other})"),
            4 => format!("({one}.lock; {other}.lock; {one}.unlock; {inner}; {other}.unlock)"),
            5 => format!("(if ?flag == 1 then () else {})", self.holding(&one, &inner)),
            6 | 7 => self.aliased(format!("either({one}, {other})"), depth),
            8 => self.aliased(format!("if ?flag == 0 then {one} else {other}"), depth),
            9 => self.aliased("make()".into(), depth),
            // Taken under one name and released under another.
            10 => {
                let x = self.name();
                format!(
                    "({one}.lock; {other}.lock; let {x} = either({one}, {other}) in \
                     {x}.unlock; {inner}; (if {x} == {one} then {other} else {one}).unlock)"
                )
            }
            11 => format!("(if any then {inner} else ({one}.lock; stop))"),
            _ => self.holding(&one, &inner),
        }
    }

    fn aliased(&mut self, value: String, depth: u32) -> String {
        let name = self.name();
        self.locks.push(name.clone());
        let inner = self.code(depth - 1);
        self.locks.pop();
        format!("(let {name} = {value} in {})", self.holding(&name, &inner))
    }

    /// One of the ways to run `inner` while `x` is held.
    fn holding(&mut self, x: &str, inner: &str) -> String {
        match self.random.below(16) {
            0 => format!("(take({x}); {inner}; give({x}))"),
            1 => format!("with({x}, fn () . {inner})"),
            2 => format!("(taker({x})(); {inner}; {x}.unlock)"),
            3 => format!("({x}.lock; {x}.lock; {x}.unlock; {inner}; {x}.unlock)"),
            4 => format!("deep({x}, 2, fn () . ({inner}; ()))"),
            5 => format!("(pile({x}, 2); {x}.unlock; {inner}; {x}.unlock)"),
            6 => {
                let skip = self.name();
                format!(
                    "(let {skip} = any in (if {skip} then () else {x}.lock); {inner}; \
                     if not {skip} then {x}.unlock)"
                )
            }
            7 => format!(
                "((if any then fn y . take(y) else fn y . y.lock)({x}); {inner}; {x}.unlock)"
            ),
            _ => format!("({x}.lock; {inner}; {x}.unlock)"),
        }
    }

    fn condition(&mut self) -> String {
        match self.random.below(4) {
            0 => "?flag == 0".into(),
            1 => format!("{} != {}", self.lock(), self.lock()),
            _ => "any".into(),
        }
    }

    fn lock(&mut self) -> String {
        self.random.pick(&self.locks).clone()
    }

    fn name(&mut self) -> String {
        self.names += 1;
        format!("x{}", self.names)
    }
}
