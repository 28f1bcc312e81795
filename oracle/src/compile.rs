//! Programs as code for a stack machine, so that a thread's place is one number.

use crate::program::{Operation, Program, Statement, Term, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Instruction {
    Push(Value),
    Drop,
    Jump(usize),
    JumpIfZero(usize),
    Apply(Operation),
}

#[derive(Default)]
pub(crate) struct Code {
    pub instructions: Vec<Instruction>,
    /// Where each function starts, in rising order.
    pub starts: Vec<usize>,
}

impl Code {
    pub fn new(program: &Program) -> Self {
        let mut code = Code::default();
        for function in &program.functions {
            code.starts.push(code.instructions.len());
            code.block(&function.body);
            code.term(&Operation::Return.of([&Term::NOTHING]));
        }
        code
    }

    /// The instructions from `place` to the end of its function.
    pub fn rest_of_function(&self, place: usize) -> &[Instruction] {
        let end = self.starts.iter().find(|&&start| start > place);
        &self.instructions[place..end.map_or(self.instructions.len(), |&end| end)]
    }

    fn block(&mut self, statements: &[Statement]) {
        for statement in statements {
            match statement {
                Statement::Do(expression) => self.effect(&expression.term),
                Statement::If(test, then, otherwise) => {
                    self.branch(&test.term, |code| code.block(then), |code| code.block(otherwise));
                }
                Statement::Loop { start, test, step, body, .. } => {
                    self.effect(start);
                    let top = self.instructions.len();
                    let round = |code: &mut Self| {
                        code.block(body);
                        code.effect(step);
                        code.instructions.push(Instruction::Jump(top));
                    };
                    self.branch(test, round, |_| {});
                }
            }
        }
    }

    fn effect(&mut self, term: &Term) {
        self.term(term);
        self.instructions.push(Instruction::Drop);
    }

    fn term(&mut self, term: &Term) {
        match term {
            Term::Constant(value) => self.instructions.push(Instruction::Push(*value)),
            Term::Apply(operation, operands) => {
                operands.iter().for_each(|operand| self.term(operand));
                self.instructions.push(Instruction::Apply(*operation));
            }
            Term::Sequence(terms) => {
                terms.iter().for_each(|term| self.effect(term));
                self.instructions.pop();
            }
            Term::Choose(parts) => {
                let [test, then, otherwise] = &**parts;
                self.branch(test, |code| code.term(then), |code| code.term(otherwise));
            }
        }
    }

    fn branch(&mut self, test: &Term, then: impl Fn(&mut Self), otherwise: impl Fn(&mut Self)) {
        self.term(test);
        let fork = self.placeholder();
        then(self);
        let skip = self.placeholder();
        self.instructions[fork] = Instruction::JumpIfZero(self.instructions.len());
        otherwise(self);
        self.instructions[skip] = Instruction::Jump(self.instructions.len());
    }

    fn placeholder(&mut self) -> usize {
        self.instructions.push(Instruction::Drop);
        self.instructions.len() - 1
    }
}
