//! Where a program names each of its functions.

use lock2race_ir::{Constant, FunctionId, Instruction, Operand, Program, Site, Terminator, Value};
use lock2race_typesys::Analysis;
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Default)]
pub struct Uses {
    sites: FxHashMap<FunctionId, Vec<Site>>,
    escaping: FxHashSet<FunctionId>,
}

impl Uses {
    pub fn new(program: &Program, analysis: &Analysis) -> Self {
        let mut uses = Self::default();
        uses.escaping.extend(&analysis.entries);
        for initial in program.globals.iter().flat_map(|global| &global.initial) {
            if let Constant::Function(function) = initial.value {
                uses.escaping.insert(function);
            }
        }
        for (site, instruction) in instructions(program) {
            match instruction {
                Instruction::Call(call) => {
                    for function in call.arguments.iter().chain([&call.callee]).filter_map(named) {
                        uses.sites.entry(function).or_default().push(site);
                    }
                }
                Instruction::Assign { value: Value::Use(value), .. }
                | Instruction::Store { value, .. } => {
                    uses.escaping.extend(named(value));
                }
                _ => {}
            }
        }
        for block in program
            .functions
            .iter()
            .flat_map(|function| &function.body)
            .flat_map(|body| &body.blocks)
        {
            if let Terminator::Return { value: Some(value), .. } = &block.terminator {
                uses.escaping.extend(named(value));
            }
        }
        uses
    }

    /// The calls that have `function` as their callee or as an argument.
    pub fn sites(&self, function: FunctionId) -> &[Site] {
        self.sites.get(&function).map_or(&[], Vec::as_slice)
    }

    /// Whether it can be reached by other ways than those calls.
    pub fn escapes(&self, function: FunctionId) -> bool {
        self.escaping.contains(&function)
    }
}

pub fn named(operand: &Operand) -> Option<FunctionId> {
    match *operand {
        Operand::Function(function) => Some(function),
        _ => None,
    }
}

/// Every instruction of the program, with its place.
pub fn instructions(program: &Program) -> impl Iterator<Item = (Site, &Instruction)> {
    let bodies = program
        .functions
        .iter_enumerated()
        .filter_map(|(id, function)| Some((id, function.body.as_ref()?)));
    bodies.flat_map(|(function, body)| {
        body.blocks.iter_enumerated().flat_map(move |(block, content)| {
            (0..).map(move |index| Site { function, block, index }).zip(&content.instructions)
        })
    })
}

/// The name of the function that the call at `site` names as its callee.
pub fn callee_name(program: &Program, site: Site) -> Option<&str> {
    Some(&program.functions[named(&program.call_at(site)?.callee)?].name)
}
