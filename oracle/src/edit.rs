//! Small changes to programs: random ones make near misses, and systematic ones shrink.

use crate::explore::Outcome;
use crate::program::{Program, Statement};

#[derive(Clone, Copy)]
pub(crate) enum Edit {
    Delete,
    /// Replaces an `if` or a loop with its first body.
    Unwrap,
    KeepElse,
    SwapWithNext,
}

/// Removes statements for as long as the program stays defined and `still_fails`.
pub fn shrink(program: &Program, still_fails: impl Fn(&Program, &Outcome) -> bool) -> Program {
    let mut best = program.clone();
    let fails = |candidate: &Program| {
        candidate.explore().is_some_and(|outcome| still_fails(candidate, &outcome))
    };
    // A lock and its unlock can only go together.
    let mut in_pairs = false;
    loop {
        let before = best.size();
        let mut index = 0;
        while index < best.size() {
            let smaller = if in_pairs {
                (index + 1..best.size().min(index + 12))
                    .filter_map(|other| {
                        best.edited(other, Edit::Delete)?.edited(index, Edit::Delete)
                    })
                    .find(fails)
            } else {
                [Edit::Delete, Edit::Unwrap, Edit::KeepElse]
                    .into_iter()
                    .filter_map(|edit| best.edited(index, edit))
                    .find(fails)
            };
            match smaller {
                Some(smaller) => best = smaller,
                None => index += 1,
            }
        }
        if in_pairs && best.size() == before {
            return best;
        }
        in_pairs = best.size() == before;
    }
}

impl Program {
    /// The number of statements.
    pub(crate) fn size(&self) -> usize {
        self.functions.iter().map(|function| size(&function.body)).sum()
    }

    /// The program with the statement at `index`, in the order of the text, changed.
    pub(crate) fn edited(&self, mut index: usize, edit: Edit) -> Option<Program> {
        let mut program = self.clone();
        let mut functions = program.functions.iter_mut();
        let (block, at) = functions.find_map(|function| find(&mut function.body, &mut index))?;
        match (edit, block[at].clone()) {
            (Edit::Delete, _) => _ = block.remove(at),
            (Edit::Unwrap, Statement::If(_, body, _) | Statement::Loop { body, .. })
            | (Edit::KeepElse, Statement::If(_, _, body)) => _ = block.splice(at..=at, body),
            (Edit::SwapWithNext, _) if at + 1 < block.len() => block.swap(at, at + 1),
            _ => return None,
        }
        Some(program)
    }
}

fn size(block: &[Statement]) -> usize {
    let inner = |statement: &Statement| match statement {
        Statement::Do(_) => 0,
        Statement::If(_, then, otherwise) => size(then) + size(otherwise),
        Statement::Loop { body, .. } => size(body),
    };
    block.len() + block.iter().map(inner).sum::<usize>()
}

/// The block and position of the statement that comes after `skip` others.
fn find<'a>(
    block: &'a mut Vec<Statement>,
    skip: &mut usize,
) -> Option<(&'a mut Vec<Statement>, usize)> {
    for at in 0..block.len() {
        let size = size(&block[at..=at]);
        if *skip == 0 {
            return Some((block, at));
        } else if *skip < size {
            *skip -= 1;
            return match &mut block[at] {
                Statement::Do(_) => None,
                Statement::If(_, then, otherwise) => {
                    find(then, skip).or_else(|| find(otherwise, skip))
                }
                Statement::Loop { body, .. } => find(body, skip),
            };
        }
        *skip -= size;
    }
    None
}
