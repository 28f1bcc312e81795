//! The intermediate representation as text, one instruction to a line.

use lock2race_ir::*;

pub fn program(program: &Program) -> String {
    let mut lines = Vec::new();
    for global in &program.globals {
        lines.push(format!("global {}: {}", global.name, type_name(program, global.ty)));
    }
    for function in &program.functions {
        let Some(body) = &function.body else { continue };
        let listing = Listing { program, body };
        let parameters = body.locals.iter_enumerated().take(body.parameter_count as usize);
        let parameters: Vec<_> = parameters
            .map(|(id, local)| format!("{}: {}", listing.local(id), type_name(program, local.ty)))
            .collect();
        let Location { file, line, .. } = function.location;
        let (name, file) = (&function.name, &program.files[file]);
        lines.push(format!("\nfunction {name}({})  // {file}:{line}", parameters.join(", ")));
        for (id, block) in body.blocks.iter_enumerated() {
            lines.push(format!("  {}:", label(id)));
            lines.extend(
                block.instructions.iter().map(|i| format!("    {}", listing.instruction(i))),
            );
            lines.push(format!("    {}", listing.terminator(&block.terminator)));
        }
    }
    lines.join("\n") + "\n"
}

struct Listing<'a> {
    program: &'a Program,
    body: &'a Body,
}

impl Listing<'_> {
    fn instruction(&self, instruction: &Instruction) -> String {
        let (target, value) = match instruction {
            Instruction::Assign { dest, value } => (self.local(*dest), self.value(value)),
            Instruction::Load { dest, place, .. } => (self.local(*dest), self.place(place)),
            Instruction::Store { place, value, .. } => (self.place(place), self.operand(*value)),
            Instruction::Copy { dest, source, .. } => (self.place(dest), self.place(source)),
            Instruction::Call(call) => return self.call(call),
        };
        format!("{target} = {value}")
    }

    fn call(&self, call: &Call) -> String {
        let arguments: Vec<_> = call.arguments.iter().map(|&value| self.operand(value)).collect();
        let result = call.dest.map(|dest| format!("{} = ", self.local(dest))).unwrap_or_default();
        let (callee, line) = (self.operand(call.callee), call.location.line);
        format!("{result}{callee}({})  // line {line}", arguments.join(", "))
    }

    fn terminator(&self, terminator: &Terminator) -> String {
        match terminator {
            Terminator::Goto(target) => format!("goto {}", label(*target)),
            Terminator::Branch { test, then, otherwise } => {
                format!("if {} goto {} else {}", self.test(test), label(*then), label(*otherwise))
            }
            Terminator::Switch { value, cases, default } => {
                let case = |(low, high, to): &_| format!("{low}..={high}: {}, ", label(*to));
                let cases: String = cases.iter().map(case).collect();
                format!("switch {} {{ {cases}else {} }}", self.operand(*value), label(*default))
            }
            Terminator::AnyOf(targets) => {
                let targets: Vec<_> = targets.iter().copied().map(label).collect();
                format!("goto any of {}", targets.join(", "))
            }
            Terminator::Return { value: Some(value), .. } => {
                format!("return {}", self.operand(*value))
            }
            Terminator::Return { value: None, .. } => "return".to_owned(),
            Terminator::Unreachable => "unreachable".to_owned(),
        }
    }

    fn value(&self, value: &Value) -> String {
        match value {
            Value::Use(operand) => self.operand(*operand),
            Value::AddressOf(place) => format!("&{}", self.place(place)),
            Value::Binary(op, left, right) => self.applied(op, *left, *right),
            Value::Compare(test) => self.test(test),
            Value::Offset { pointer, index, .. } => {
                format!("&{}[{}]", self.operand(*pointer), self.operand(*index))
            }
            Value::VariableArgument => "va_arg".to_owned(),
        }
    }

    fn test(&self, test: &Test) -> String {
        let sign = if test.unsigned { "unsigned " } else { "" };
        format!("{sign}{}", self.applied(test.relation, test.left, test.right))
    }

    fn applied(&self, operator: impl std::fmt::Debug, left: Operand, right: Operand) -> String {
        format!("{operator:?}({}, {})", self.operand(left), self.operand(right))
    }

    fn place(&self, place: &Place) -> String {
        let root = match place.root {
            Root::Local(local) => self.local(local),
            Root::Global(global) => self.program.globals[global].name.clone(),
            Root::Deref(pointer) => format!("(*{})", self.local(pointer)),
        };
        place.path.iter().fold(root, |text, projection| match *projection {
            Projection::Field(record, field) => {
                format!("{text}.{}", self.program.types.records[record].fields[field as usize].name)
            }
            Projection::Index(_, index) => format!("{text}[{}]", self.operand(index)),
        })
    }

    fn operand(&self, operand: Operand) -> String {
        match operand {
            Operand::Int(value) => value.to_string(),
            Operand::Local(local) => self.local(local),
            Operand::Function(function) => self.program.functions[function].name.clone(),
            Operand::Opaque => "opaque".to_owned(),
        }
    }

    fn local(&self, local: LocalId) -> String {
        format!("{}%{}", self.body.locals[local].name.as_deref().unwrap_or_default(), local.index())
    }
}

fn label(block: BlockId) -> String {
    format!("b{}", block.index())
}

fn type_name(program: &Program, ty: TypeId) -> String {
    match &program.types[ty] {
        Type::Void => "void".to_owned(),
        Type::Bool => "bool".to_owned(),
        Type::Int { bytes, signed } => {
            format!("{}{}", if *signed { 'i' } else { 'u' }, 8 * u32::from(*bytes))
        }
        Type::Opaque { .. } => "opaque".to_owned(),
        Type::Pointer(target) => format!("*{}", type_name(program, *target)),
        Type::Array { element, length } => {
            let length = length.map(|length| length.to_string()).unwrap_or_default();
            format!("[{length}]{}", type_name(program, *element))
        }
        Type::Record(record) => program.types.records[*record].name.clone(),
        Type::Function { .. } => "function".to_owned(),
    }
}
