//! FreeRTOS takes and gives mutexes and semaphores by the same functions. This tells their handles
//! apart by what made them, with one set of makers for each variable and each member.

use super::code::{argument, calls_of, named_callee};
use crate::models::shipped::freertos;
use lock2race_ir::*;
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Handle {
    Mutex,
    Semaphore,
    Either,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Node {
    Mutexes,
    Semaphores,
    /// Whatever is not followed.
    Unknown,
    Local(FunctionId, LocalId),
    Global(GlobalId),
    Member(RecordId, u32),
    Result(FunctionId),
}

#[derive(Default)]
pub struct Handles {
    /// What mutexes reach, and what semaphores do.
    reached: [FxHashSet<Node>; 2],
}

impl Handles {
    /// `addresses` counts how often each function's address is used.
    pub fn new(program: &Program, addresses: &FxHashMap<FunctionId, usize>) -> Self {
        let mut flows =
            Flows { program, edges: FxHashMap::default(), addresses: addresses.clone() };
        program
            .functions
            .iter_enumerated()
            .for_each(|(id, function)| flows.add_function(id, function));
        let is_library = program.function_named("main").is_none();
        for (id, function) in program.functions.iter_enumerated() {
            let is_open = is_library && function.linkage == Linkage::External;
            if is_open || flows.addresses.get(&id).is_some_and(|count| *count > 0) {
                let count = function.body.as_ref().map_or(0, |body| body.parameter_count);
                (0..count).for_each(|at| {
                    flows.add(Node::Unknown, Node::Local(id, LocalId::from_raw(at)))
                });
            }
        }
        for (id, _) in program.globals.iter_enumerated().filter(|(_, global)| !global.defined) {
            flows.add(Node::Unknown, Node::Global(id));
        }
        for initial in program.globals.iter().flat_map(|global| &global.initial) {
            if let Constant::Address(global, path) = &initial.value {
                flows.add(Node::Unknown, last_member(path).unwrap_or(Node::Global(*global)));
            }
        }
        flows.add(Node::Mutexes, Node::Unknown);
        if is_library || flows.edges.contains_key(&Node::Semaphores) {
            flows.add(Node::Semaphores, Node::Unknown);
        }
        Self { reached: [Node::Mutexes, Node::Semaphores].map(|source| flows.reached_from(source)) }
    }

    pub fn kind_of(&self, function: FunctionId, handle: Operand) -> Handle {
        let Operand::Local(local) = handle else { return Handle::Either };
        match self.reached.each_ref().map(|nodes| nodes.contains(&Node::Local(function, local))) {
            [true, false] => Handle::Mutex,
            [false, true] => Handle::Semaphore,
            _ => Handle::Either,
        }
    }
}

struct Flows<'p> {
    program: &'p Program,
    edges: FxHashMap<Node, Vec<Node>>,
    /// The uses of each function's address that are not followed.
    addresses: FxHashMap<FunctionId, usize>,
}

impl Flows<'_> {
    fn add(&mut self, from: Node, to: Node) {
        self.edges.entry(from).or_default().push(to);
    }

    fn pass(&mut self, function: FunctionId, value: Operand, to: Node) {
        if let Operand::Local(local) = value {
            self.add(Node::Local(function, local), to);
        }
    }

    fn add_function(&mut self, id: FunctionId, function: &Function) {
        let local = |local: &LocalId| Node::Local(id, *local);
        let node = |place: &Place| {
            last_member(&place.path).unwrap_or(match place.root {
                Root::Local(variable) => local(&variable),
                Root::Global(global) => Node::Global(global),
                Root::Deref(_) => Node::Unknown,
            })
        };
        for block in function.body.iter().flat_map(|body| &body.blocks) {
            for instruction in &block.instructions {
                match instruction {
                    Instruction::Assign { dest, value: Value::Use(value) } => {
                        self.pass(id, *value, local(dest))
                    }
                    Instruction::Assign { value: Value::AddressOf(place), .. } => {
                        self.add(Node::Unknown, node(place))
                    }
                    Instruction::Assign { dest, .. } => self.add(Node::Unknown, local(dest)),
                    Instruction::Load { dest, place, .. } => self.add(node(place), local(dest)),
                    Instruction::Store { place, value, .. } => self.pass(id, *value, node(place)),
                    Instruction::Copy { .. } | Instruction::Call(_) => {}
                }
            }
            if let Terminator::Return { value: Some(value), .. } = block.terminator {
                self.pass(id, value, Node::Result(id));
            }
        }
        calls_of(function).for_each(|call| self.add_call(id, call));
    }

    fn add_call(&mut self, caller: FunctionId, call: &Call) {
        let callee = named_callee(call).map(|id| (id, &self.program.functions[id]));
        let name = callee.map_or("", |(_, function)| &function.name);
        let source = match (freertos::makes(name, call), callee) {
            (Some(Handle::Mutex), _) => Node::Mutexes,
            (Some(_), _) => Node::Semaphores,
            (None, Some((id, Function { body: Some(_), .. }))) => {
                for (position, value) in call.arguments.iter().enumerate() {
                    self.pass(caller, *value, Node::Local(id, LocalId::new(position)));
                }
                Node::Result(id)
            }
            _ => Node::Unknown,
        };
        self.edges.entry(source).or_default().extend(call.dest.map(|it| Node::Local(caller, it)));
        if let (true, Operand::Function(task)) = (freertos::starts_task(name), argument(call, 0)) {
            self.pass(
                caller,
                argument(call, freertos::TASK_ARGUMENT),
                Node::Local(task, LocalId::new(0)),
            );
            self.addresses.entry(task).and_modify(|count| *count = count.saturating_sub(1));
        }
    }

    fn reached_from(&self, source: Node) -> FxHashSet<Node> {
        let (mut reached, mut pending) = (FxHashSet::default(), vec![source]);
        while let Some(node) = pending.pop() {
            pending.extend(
                self.edges.get(&node).into_iter().flatten().filter(|it| reached.insert(**it)),
            );
        }
        reached
    }
}

fn last_member(path: &[Projection]) -> Option<Node> {
    path.iter().rev().find_map(|step| match *step {
        Projection::Field(record, field) => Some(Node::Member(record, field)),
        Projection::Index(..) => None,
    })
}
