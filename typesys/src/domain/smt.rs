//! Hands an SMT solver the arithmetic that bounds on differences cannot decide.

use super::facts::{Bound, Fact};
use super::terms::{Condition, Term, TermId, Terms, has};
use crate::Solver;
use crate::arithmetic::Width;
use crate::pool::Memo;
use lock2race_ir::{BinaryOp, Relation};

use std::collections::BTreeSet;
use std::sync::Arc;

/// The questions that one function, or the search for cycles, may still ask.
pub struct Questions(std::cell::Cell<usize>);

impl Default for Questions {
    fn default() -> Self {
        Self(crate::budget::SOLVER_QUESTIONS.into())
    }
}

pub struct Oracle {
    solver: Option<Arc<dyn Solver>>,
    answers: Memo<String, bool>,
}

impl Oracle {
    pub fn new(solver: Option<Arc<dyn Solver>>) -> Self {
        Self { solver, answers: Memo::default() }
    }

    /// Whether `facts`, which `newest` is part of, cannot hold together.
    pub fn refutes(
        &self,
        terms: &Terms,
        facts: &[Fact],
        newest: Condition,
        questions: &Questions,
    ) -> bool {
        if self.solver.is_none() {
            return false;
        }
        let mut shared = leaves(terms, [newest.left, newest.right]);
        let mut related: Vec<Fact> = Vec::new();
        for fact in facts.iter().chain(facts) {
            let own = leaves(terms, [fact.left, fact.right]);
            if !own.is_disjoint(&shared) && !related.contains(fact) {
                shared.extend(own);
                related.push(*fact);
            }
        }
        self.contradict(terms, &related, questions)
    }

    pub fn contradict(&self, terms: &Terms, facts: &[Fact], questions: &Questions) -> bool {
        let Some(solver) = self.solver.as_ref().filter(|_| facts.len() > 1) else { return false };
        if !facts.iter().any(|fact| fact.has(terms, has::ARITHMETIC)) && facts.len() < 4 {
            return false;
        }
        let mut script = Script { terms, names: Vec::new() };
        let assertions: String =
            facts.iter().map(|fact| format!("(assert {})\n", script.fact(*fact))).collect();
        let declarations: String = (0..script.names.len())
            .map(|n| format!("(declare-const v{n} (_ BitVec 64))\n"))
            .collect();
        let text = format!("(set-logic QF_BV)\n{declarations}{assertions}(check-sat)\n");
        let left = questions.0.replace(questions.0.get().saturating_sub(1));
        left > 0 && self.answers.get(text.clone(), || solver.is_unsatisfiable(&text))
    }
}

fn leaves(terms: &Terms, sides: [TermId; 2]) -> BTreeSet<TermId> {
    let (mut found, mut pending) = (BTreeSet::new(), sides.to_vec());
    while let Some(term) = pending.pop() {
        match terms[term] {
            Term::Int(_) => {}
            part @ (Term::Plus(..) | Term::Binary(..) | Term::Cast(..) | Term::Compare(_)) => {
                pending.extend(part.parts())
            }
            _ => _ = found.insert(term),
        }
    }
    found
}

/// Values are 64-bit vectors, extended by their own sign.
struct Script<'a> {
    terms: &'a Terms,
    names: Vec<TermId>,
}

fn literal(value: i64) -> String {
    format!("#x{value:016x}")
}

fn narrowed(value: String, width: Width) -> String {
    let (bits, how) = (8 * u32::from(width.bytes), if width.signed { "sign" } else { "zero" });
    if bits == 64 {
        value
    } else {
        format!("((_ {how}_extend {}) ((_ extract {} 0) {value}))", 64 - bits, bits - 1)
    }
}

impl Script<'_> {
    /// The difference is taken in 66 bits, where it cannot wrap.
    fn fact(&mut self, fact: Fact) -> String {
        let how = if fact.unsigned { "zero" } else { "sign" };
        let [left, right] =
            [fact.left, fact.right].map(|side| format!("((_ {how}_extend 2) {})", self.term(side)));
        let relation = match fact.bound {
            Bound::AtLeast(_) => "bvsge",
            Bound::AtMost(_) => "bvsle",
            Bound::Not(_) => "distinct",
        };
        format!(
            "({relation} (bvsub {left} {right}) ((_ sign_extend 2) {}))",
            literal(fact.bound.value())
        )
    }

    fn term(&mut self, term: TermId) -> String {
        match self.terms[term] {
            Term::Int(value) => literal(value),
            Term::Plus(base, amount) => format!("(bvadd {} {})", self.term(base), literal(amount)),
            Term::Cast(inner, width) => narrowed(self.term(inner), width),
            Term::Binary(op, left, right, width) => {
                let name = match (op, width.signed) {
                    (BinaryOp::Add, _) => "bvadd",
                    (BinaryOp::Subtract, _) => "bvsub",
                    (BinaryOp::Multiply, _) => "bvmul",
                    (BinaryOp::Divide, true) => "bvsdiv",
                    (BinaryOp::Divide, false) => "bvudiv",
                    (BinaryOp::Remainder, true) => "bvsrem",
                    (BinaryOp::Remainder, false) => "bvurem",
                    (BinaryOp::And, _) => "bvand",
                    (BinaryOp::Or, _) => "bvor",
                    (BinaryOp::Xor, _) => "bvxor",
                    (BinaryOp::ShiftLeft, _) => "bvshl",
                    (BinaryOp::ShiftRight, true) => "bvashr",
                    (BinaryOp::ShiftRight, false) => "bvlshr",
                };
                narrowed(format!("({name} {} {})", self.term(left), self.term(right)), width)
            }
            Term::Compare(test) => {
                let sign = if test.unsigned { 'u' } else { 's' };
                let name = match test.relation {
                    Relation::Equal => "=".into(),
                    Relation::NotEqual => "distinct".into(),
                    Relation::Less => format!("bv{sign}lt"),
                    Relation::LessOrEqual => format!("bv{sign}le"),
                    Relation::Greater => format!("bv{sign}gt"),
                    Relation::GreaterOrEqual => format!("bv{sign}ge"),
                };
                format!(
                    "(ite ({name} {} {}) {} {})",
                    self.term(test.left),
                    self.term(test.right),
                    literal(1),
                    literal(0)
                )
            }
            _ => {
                let position =
                    self.names.iter().position(|name| *name == term).unwrap_or(self.names.len());
                self.names.extend((position == self.names.len()).then_some(term));
                format!("v{position}")
            }
        }
    }
}
