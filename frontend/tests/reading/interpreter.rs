//! Runs the IR, so that its meaning can be compared with the compiled program's.
//!
//! A function without a body records its first argument, which is all that tests observe.

use lock2race_ir::*;

/// Functions have addresses too, above all data.
const CODE: i64 = 1 << 40;

pub struct Machine<'a> {
    program: &'a Program,
    memory: Vec<u8>,
    globals: Vec<i64>,
    fuel: u64,
    seen: Vec<i64>,
}

struct Frame<'a> {
    body: &'a Body,
    /// A register's value, or the address of a local in memory.
    slots: Vec<i64>,
}

/// What `main` passes to `see`; `None` if it runs for too long, or has a table whose numbers
/// the IR leaves out.
pub fn run(program: &Program) -> Option<Vec<i64>> {
    let memory = vec![0; 1 << 12];
    let mut machine = Machine { program, memory, globals: vec![], fuel: 2_000_000, seen: vec![] };
    machine.globals = program.globals.iter().map(|global| machine.allocate(global.ty)).collect();
    for (id, global) in program.globals.iter_enumerated() {
        if !global.rest_is_zero {
            return None;
        }
        for initial in &global.initial {
            let value = match &initial.value {
                Constant::Int(value) => *value,
                Constant::Function(function) => CODE + function.index() as i64,
                Constant::Address(target, path) => machine.static_place(*target, path).0,
                Constant::Opaque => 0,
            };
            let (address, ty) = machine.static_place(id, &initial.path);
            machine.store(address, ty, value);
        }
    }
    machine.call(program.function_named("main").unwrap(), &[1, 0], None)?;
    Some(machine.seen)
}

impl Machine<'_> {
    fn size(&self, ty: TypeId) -> usize {
        self.program.types.size_of(ty) as usize
    }

    fn allocate(&mut self, ty: TypeId) -> i64 {
        let address = self.memory.len().next_multiple_of(16);
        self.memory.resize(address + self.size(ty) + 8, 0);
        address as i64
    }

    fn wrap(&self, value: i64, ty: TypeId) -> i64 {
        let shift = 64 - 8 * self.size(ty).clamp(1, 8);
        match self.program.types[ty] {
            Type::Int { signed: true, .. } => value << shift >> shift,
            _ => ((value as u64) << shift >> shift) as i64,
        }
    }

    fn load(&self, address: i64, ty: TypeId) -> i64 {
        let bytes = self.memory[address as usize..].first_chunk().unwrap();
        self.wrap(i64::from_le_bytes(*bytes), ty)
    }

    fn store(&mut self, address: i64, ty: TypeId, value: i64) {
        let size = self.size(ty);
        let bytes = value.to_le_bytes().into_iter().chain(std::iter::repeat(0));
        self.memory[address as usize..][..size].iter_mut().zip(bytes).for_each(|(to, it)| *to = it);
    }

    fn copy(&mut self, to: i64, from: i64, ty: TypeId) {
        let range = from as usize..from as usize + self.size(ty);
        self.memory.copy_within(range, to as usize);
    }

    fn project(&self, (base, _): (i64, TypeId), step: Projection, slots: &[i64]) -> (i64, TypeId) {
        match step {
            Projection::Field(record, index) => {
                let field = &self.program.types.records[record].fields[index as usize];
                (base + field.offset as i64, field.ty)
            }
            Projection::Index(array, index) => {
                let Type::Array { element, .. } = self.program.types[array] else { panic!() };
                (base + operand(index, slots) * self.size(element) as i64, element)
            }
        }
    }

    fn static_place(&self, global: GlobalId, path: &[Projection]) -> (i64, TypeId) {
        let root = (self.globals[global.index()], self.program.globals[global].ty);
        path.iter().fold(root, |place, &step| self.project(place, step, &[]))
    }

    fn address(&self, place: &Place, frame: &Frame<'_>) -> i64 {
        let root = match place.root {
            Root::Global(global) => self.globals[global.index()],
            Root::Local(local) | Root::Deref(local) => {
                assert_eq!(frame.body.locals[local].in_memory, place.root == Root::Local(local));
                frame.slots[local.index()]
            }
        };
        place.path.iter().fold((root, place.ty), |at, &step| self.project(at, step, &frame.slots)).0
    }

    fn value(&self, value: &Value, ty: TypeId, frame: &Frame<'_>) -> i64 {
        let get = |it: Operand| {
            assert!(!matches!(it, Operand::Local(local) if frame.body.locals[local].in_memory));
            operand(it, &frame.slots)
        };
        match *value {
            Value::Use(source) => get(source),
            Value::AddressOf(ref place) => self.address(place, frame),
            Value::Binary(operator, left, right) => {
                let signed = matches!(self.program.types[ty], Type::Int { signed: true, .. });
                binary(operator, widen(get(left), !signed), widen(get(right), !signed))
            }
            Value::Compare(test) => holds(test, &frame.slots).into(),
            Value::Offset { pointer, index, element } => {
                get(pointer) + get(index) * self.size(element) as i64
            }
            Value::VariableArgument => unimplemented!("variable arguments"),
        }
    }

    /// An aggregate result is copied to `into`.
    fn call(&mut self, id: FunctionId, arguments: &[i64], into: Option<i64>) -> Option<i64> {
        let program = self.program;
        let Some(body) = &program.functions[id].body else {
            self.seen.extend(arguments.first());
            return Some(0);
        };
        let (stack, mut frame) = (self.memory.len(), Frame { body, slots: Vec::new() });
        for (id, local) in body.locals.iter_enumerated() {
            let given = arguments.get(id.index()).filter(|_| id.raw() < body.parameter_count);
            let slot = match (local.in_memory, given) {
                (true, _) => self.allocate(local.ty),
                (false, given) => self.wrap(*given.unwrap_or(&0), local.ty),
            };
            match given.filter(|_| local.in_memory) {
                Some(&from) if program.types.is_aggregate(local.ty) => {
                    self.copy(slot, from, local.ty)
                }
                Some(&value) => self.store(slot, local.ty, value),
                None => {}
            }
            frame.slots.push(slot);
        }
        let mut block = &body.blocks[0];
        let result = loop {
            self.fuel = self.fuel.checked_sub(1 + block.instructions.len() as u64)?;
            for instruction in &block.instructions {
                self.execute(instruction, &mut frame)?;
            }
            block = &body.blocks[match &block.terminator {
                Terminator::Goto(next) => *next,
                Terminator::Branch { test, then, .. } if holds(*test, &frame.slots) => *then,
                Terminator::Branch { otherwise, .. } => *otherwise,
                Terminator::Switch { value, cases, default } => {
                    let value = operand(*value, &frame.slots);
                    let case = cases.iter().find(|case| (case.0..=case.1).contains(&value));
                    case.map_or(*default, |case| case.2)
                }
                Terminator::AnyOf(choices) => choices[0],
                Terminator::Return { value, .. } => break value.unwrap_or(Operand::Opaque),
                Terminator::Unreachable => panic!("reached the unreachable"),
            }];
        };
        if let (Some(into), Operand::Local(local)) = (into, result) {
            self.copy(into, frame.slots[local.index()], body.locals[local].ty);
        }
        self.memory.truncate(stack);
        Some(operand(result, &frame.slots))
    }

    fn execute(&mut self, instruction: &Instruction, frame: &mut Frame<'_>) -> Option<()> {
        let (dest, value) = match instruction {
            Instruction::Assign { dest, value } => {
                (*dest, self.value(value, frame.body.locals[*dest].ty, frame))
            }
            Instruction::Load { dest, place, .. } => {
                (*dest, self.load(self.address(place, frame), place.ty))
            }
            Instruction::Store { place, value: Operand::Opaque, .. }
                if self.program.types.is_aggregate(place.ty) =>
            {
                return None;
            }
            Instruction::Store { place, value, .. } => {
                self.store(self.address(place, frame), place.ty, operand(*value, &frame.slots));
                return Some(());
            }
            Instruction::Copy { dest, source, .. } => {
                self.copy(self.address(dest, frame), self.address(source, frame), dest.ty);
                return Some(());
            }
            Instruction::Call(call) => {
                let get = |it: &Operand| operand(*it, &frame.slots);
                let callee = FunctionId::new((get(&call.callee) - CODE) as usize);
                let arguments: Vec<_> = call.arguments.iter().map(get).collect();
                let into = call.dest.filter(|&dest| frame.body.locals[dest].in_memory);
                let result =
                    self.call(callee, &arguments, into.map(|it| frame.slots[it.index()]))?;
                let Some(dest) = call.dest.filter(|_| into.is_none()) else { return Some(()) };
                (dest, result)
            }
        };
        assert!(!frame.body.locals[dest].in_memory);
        frame.slots[dest.index()] = self.wrap(value, frame.body.locals[dest].ty);
        Some(())
    }
}

fn operand(operand: Operand, slots: &[i64]) -> i64 {
    match operand {
        Operand::Int(value) => value,
        Operand::Local(local) => slots[local.index()],
        Operand::Function(function) => CODE + function.index() as i64,
        Operand::Opaque => 0,
    }
}

fn widen(value: i64, unsigned: bool) -> i128 {
    if unsigned { (value as u64).into() } else { value.into() }
}

fn binary(operator: BinaryOp, a: i128, b: i128) -> i64 {
    (match operator {
        BinaryOp::Add => a + b,
        BinaryOp::Subtract => a - b,
        BinaryOp::Multiply => a.wrapping_mul(b),
        BinaryOp::Divide => a / b,
        BinaryOp::Remainder => a % b,
        BinaryOp::And => a & b,
        BinaryOp::Or => a | b,
        BinaryOp::Xor => a ^ b,
        BinaryOp::ShiftLeft => a << b,
        BinaryOp::ShiftRight => a >> b,
    }) as i64
}

fn holds(test: Test, slots: &[i64]) -> bool {
    let [a, b] = [test.left, test.right].map(|side| widen(operand(side, slots), test.unsigned));
    match test.relation {
        Relation::Equal => a == b,
        Relation::NotEqual => a != b,
        Relation::Less => a < b,
        Relation::LessOrEqual => a <= b,
        Relation::Greater => a > b,
        Relation::GreaterOrEqual => a >= b,
    }
}
