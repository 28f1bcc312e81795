//! The calculus: its syntax, its semantics, and the paper's statements about it.

mod generator;
mod rewriting;
mod semantics;
mod statements;
mod syntax;

use lock2race_calculus::{Analysed, Bound, Exploration, Program, Rule, Study};
use std::rc::Rc;

fn parse(text: &str) -> Rc<Program> {
    Rc::new(Program::parse("test.lk", text).unwrap_or_else(|error| panic!("{error:?} in\n{text}")))
}

fn study(program: &Rc<Program>, broken: Option<Rule>, bound: Bound) -> Study<'_> {
    let analysed = Analysed::new(program, broken);
    Study::new(analysed, Exploration::new(Rc::clone(program), bound))
}

const PHILOSOPHERS: &str = "\
let l1 = new L; l2 = new L; l3 = new L;
    phil = fun F(x, y) . ( x.lock; y.lock; /* eat */ y.unlock; x.unlock; F(x, y) )
in spawn(phil(l1, l2)); spawn(phil(l2, l3)); spawn(phil(l3, l1))
";
