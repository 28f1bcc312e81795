//! The local steps (the paper's Table 3), and a thread's own part of each global step.

use super::state::*;
use crate::Program;
use crate::syntax::{BinderId, Kind, NodeId, SharedId};
use crate::types::Type;
use index_vec::{IndexVec, index_vec};
use indexmap::IndexMap;
use lock2race_ir::{BinaryOp, Relation};
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::rc::Rc;

const MAX_FRAMES: usize = 100;
const TOO_DEEP: &str = "a thread has more than 100 unfinished expressions";
const MAX_HELD: usize = 100;
const TOO_MANY: &str = "a thread holds more than 100 locks";
const OVERFLOW: &str = "a number does not fit in 64 bits";
/// A thread lets others run after this many calls in a row, since it may never stop.
const CALLS_IN_A_ROW: u32 = 32;

/// The states of threads that have been reached so far, and the steps between them.
pub(crate) struct Machine {
    pub program: Rc<Program>,
    pub states: Interner<StateId, State>,
    pub threads: Interner<ThreadId, Origin>,
    pub locks: Interner<LockId, Origin>,
    /// From a state and the value that it reads or chooses.
    pub steps: FxHashMap<(StateId, i64), Successor>,
    /// Each with the first state that it was on the way to.
    pub observations: IndexMap<Observation, StateId, FxBuildHasher>,
    /// Whether the program uses a shared variable's value. Others, like race variables, stay 0.
    pub is_used: IndexVec<SharedId, bool>,
    scopes: Interner<ScopeId, Binding>,
}

#[derive(Clone, Copy)]
pub(crate) struct Successor {
    pub state: StateId,
    pub spawned: Option<StateId>,
}

enum Control {
    Evaluate(NodeId, Scope),
    Yield(NodeId, Value),
    Stand(NodeId, Action),
}

impl Machine {
    pub fn new(program: Rc<Program>) -> Self {
        let tree = &program.tree;
        let mut is_dropped = index_vec![false; tree.nodes.len()];
        for node in tree.nodes.iter().filter(|node| node.kind == Kind::Sequence) {
            node.children.iter().rev().skip(1).for_each(|&part| is_dropped[part] = true);
        }
        let mut is_used = index_vec![false; tree.shared.len()];
        for (node, dropped) in tree.nodes.iter().zip::<IndexVec<NodeId, bool>>(is_dropped) {
            if let Kind::Read(variable) = node.kind {
                is_used[variable] |= !dropped;
            }
        }
        let (states, threads, locks, steps, observations, scopes) = Default::default();
        Self { program, states, threads, locks, steps, observations, is_used, scopes }
    }

    pub fn main(&mut self) -> StateId {
        let node = self.program.tree.root();
        self.start(Origin { node, creator: None, ordinal: 0 }, node, None)
    }

    /// Takes the global step that `from` stands before. `input` is what it reads or chooses.
    pub fn resume(&mut self, from: StateId, input: i64) -> Successor {
        if let Some(&known) = self.steps.get(&(from, input)) {
            return known;
        }
        let mut state = self.states[from].clone();
        let (node, types, mut spawned) = (state.node, &self.program.types, None);
        let control = match state.action {
            Action::Lock(lock) => {
                match state.held.binary_search_by_key(&lock, |held| held.0) {
                    Ok(index) => state.held[index].1 += 1,
                    Err(index) => state.held.insert(index, (lock, 1)),
                }
                Control::Yield(node, Value::Lock(lock))
            }
            Action::Unlock(lock) => {
                state.held.retain_mut(|(held, count)| {
                    *count -= u32::from(*held == lock);
                    *count > 0
                });
                Control::Yield(node, Value::Lock(lock))
            }
            Action::Spawn(scope) => {
                let body = self.program.tree[node].children[0];
                spawned = Some(self.start(creation(&mut state, node), body, scope));
                Control::Yield(node, Value::Unit)
            }
            Action::Read(_) | Action::Choose => match types[types.of_node(node)] {
                Type::Bool => Control::Yield(node, Value::Bool(input != 0)),
                _ => Control::Yield(node, Value::Int(input)),
            },
            Action::Write(..) => Control::Yield(node, Value::Unit),
            Action::Compute(scope) => Control::Evaluate(node, scope),
            Action::End | Action::Beyond(_) => Control::Stand(node, state.action),
        };
        let successor = Successor { state: self.run(state, control), spawned };
        self.steps.insert((from, input), successor);
        successor
    }

    fn start(&mut self, origin: Origin, node: NodeId, scope: Scope) -> StateId {
        let (thread, held, stack) = (self.threads.intern(origin), Vec::new(), Vec::new());
        let state = State { thread, created: 0, held, stack, node, action: Action::End };
        self.run(state, Control::Evaluate(node, scope))
    }

    /// Takes local steps up to the next global one.
    fn run(&mut self, mut state: State, mut control: Control) -> StateId {
        let (mut calls, mut seen) = (0, Vec::new());
        let program = Rc::clone(&self.program);
        (state.node, state.action) = loop {
            control = match control {
                Control::Stand(node, action) => break (node, action),
                Control::Evaluate(node, _) if state.stack.len() > MAX_FRAMES => {
                    break (node, Action::Beyond(TOO_DEEP));
                }
                Control::Evaluate(node, _) if state.held.len() > MAX_HELD => {
                    break (node, Action::Beyond(TOO_MANY));
                }
                Control::Evaluate(node, scope) if calls > CALLS_IN_A_ROW => {
                    break (node, Action::Compute(scope));
                }
                Control::Evaluate(node, scope) => {
                    seen.push(Observation { node, result: None, held: state.held.clone() });
                    self.evaluate(&mut state, node, scope)
                }
                Control::Yield(node, value) => {
                    let result = Some(self.shape(value));
                    seen.push(Observation { node, result, held: state.held.clone() });
                    let Some(frame) = state.stack.pop() else { break (node, Action::End) };
                    let syntax = &program.tree[frame.node];
                    let child = syntax.children[frame.position];
                    if child != node {
                        seen.push(Observation { node: child, result, held: state.held.clone() });
                    }
                    calls += u32::from(syntax.kind == Kind::Apply && frame.position == 0);
                    self.proceed(&mut state, frame, value)
                }
            };
        };
        if state.action == Action::End {
            state.stack.clear();
        }
        let id = self.states.intern(state);
        for observation in seen {
            self.observations.entry(observation).or_insert(id);
        }
        id
    }

    fn evaluate(&mut self, state: &mut State, node: NodeId, scope: Scope) -> Control {
        let syntax = &self.program.tree[node];
        let value = match syntax.kind {
            Kind::Unit => Value::Unit,
            Kind::Bool(truth) => Value::Bool(truth),
            Kind::Int(number) => Value::Int(number),
            Kind::Variable(binder) => self.look_up(scope, binder),
            Kind::Function { .. } => Value::Function(node, self.captured(node, scope)),
            // R-NewL. No other thread can know the lock yet, so this is as good as local.
            Kind::NewLock => Value::Lock(self.locks.intern(creation(state, node))),
            Kind::Spawn => return Control::Stand(node, Action::Spawn(self.captured(node, scope))),
            Kind::Read(variable) => return Control::Stand(node, Action::Read(variable)),
            Kind::Any => return Control::Stand(node, Action::Choose),
            Kind::Stop => return Control::Stand(node, Action::End),
            // R-Let: the rest of the expression waits while its first part runs.
            _ => {
                state.stack.push(Frame { node, position: 0, operands: Vec::new(), scope });
                return Control::Evaluate(syntax.children[0], scope);
            }
        };
        Control::Yield(node, value)
    }

    /// Hands `value` to the expression that waits for it. The last part of an expression takes
    /// its place, so that a loop has finitely many states.
    fn proceed(&mut self, state: &mut State, mut frame: Frame, value: Value) -> Control {
        let program = Rc::clone(&self.program);
        let (kind, children) = (&program.tree[frame.node].kind, &program.tree[frame.node].children);
        match kind {
            // R-If1 and R-If2
            Kind::If => {
                let branch = if number(value) != 0 { children[1] } else { children[2] };
                return Control::Evaluate(branch, frame.scope);
            }
            // R-Red
            Kind::Let(binders) => {
                frame.scope = self.bind(frame.scope, binders[frame.position], value)
            }
            Kind::Sequence => {}
            _ => frame.operands.push(value),
        }
        frame.position += 1;
        let Some(&next) = children.get(frame.position) else {
            return self.operate(frame.node, &frame.operands);
        };
        let control = Control::Evaluate(next, frame.scope);
        if frame.position + 1 < children.len() || !matches!(kind, Kind::Let(_) | Kind::Sequence) {
            state.stack.push(frame);
        }
        control
    }

    fn operate(&mut self, node: NodeId, operands: &[Value]) -> Control {
        let action = match (&self.program.tree[node].kind, operands) {
            (Kind::Apply, &[Value::Function(function, scope), ..]) => {
                return self.apply(function, scope, operands);
            }
            (&Kind::Compare(relation), &[left, right]) => {
                let truth = compare(relation, number(left), number(right));
                return Control::Yield(node, Value::Bool(truth));
            }
            (&Kind::Arithmetic(operator), &[left, right]) => {
                match calculate(operator, number(left), number(right)) {
                    Some(result) => return Control::Yield(node, Value::Int(result)),
                    None => Action::Beyond(OVERFLOW),
                }
            }
            (Kind::Lock, &[Value::Lock(lock)]) => Action::Lock(lock),
            (Kind::Unlock, &[Value::Lock(lock)]) => Action::Unlock(lock),
            (&Kind::Write(variable), &[value]) => Action::Write(variable, number(value)),
            (kind, _) => unreachable!("a well-typed {kind:?} has the operands {operands:?}"),
        };
        Control::Stand(node, action)
    }

    /// R-App1, and R-App2 for a function that can call itself.
    fn apply(&mut self, function: NodeId, mut scope: Scope, operands: &[Value]) -> Control {
        let program = Rc::clone(&self.program);
        if let Kind::Function { this, parameters } = &program.tree[function].kind {
            let arguments = parameters.iter().zip(&operands[1..]);
            for (&binder, &value) in this.iter().zip(operands).chain(arguments) {
                scope = self.bind(scope, binder, value);
            }
        }
        Control::Evaluate(program.tree[function].children[0], scope)
    }

    fn bind(&mut self, outer: Scope, binder: BinderId, value: Value) -> Scope {
        Some(self.scopes.intern(Binding { binder, value, outer }))
    }

    fn look_up(&self, scope: Scope, binder: BinderId) -> Value {
        let ids = std::iter::successors(scope, |&id| self.scopes[id].outer);
        let found = ids.map(|id| self.scopes[id]).find(|binding| binding.binder == binder);
        found.expect("the parser has resolved every variable").value
    }

    /// Only what `node` uses, so that equal closures are equal values.
    fn captured(&mut self, node: NodeId, scope: Scope) -> Scope {
        let used = self.program.tree.free_variables(node).into_iter();
        used.fold(None, |outer, binder| self.bind(outer, binder, self.look_up(scope, binder)))
    }

    fn shape(&self, value: Value) -> Shape {
        match value {
            Value::Unit => Shape::Unit,
            Value::Bool(_) => Shape::Bool,
            Value::Int(_) => Shape::Int,
            Value::Lock(lock) => Shape::Lock(self.locks[lock].node),
            Value::Function(..) => Shape::Function,
        }
    }
}

fn creation(state: &mut State, node: NodeId) -> Origin {
    state.created += 1;
    Origin { node, creator: Some(state.thread), ordinal: state.created - 1 }
}

fn number(value: Value) -> i64 {
    match value {
        Value::Bool(truth) => i64::from(truth),
        Value::Int(number) => number,
        Value::Lock(lock) => lock.index() as i64,
        Value::Unit | Value::Function(..) => 0,
    }
}

fn calculate(operator: BinaryOp, left: i64, right: i64) -> Option<i64> {
    match operator {
        BinaryOp::Add => left.checked_add(right),
        BinaryOp::Subtract => left.checked_sub(right),
        BinaryOp::Multiply => left.checked_mul(right),
        other => unreachable!("the calculus has no {other:?}"),
    }
}

fn compare(relation: Relation, left: i64, right: i64) -> bool {
    match relation {
        Relation::Equal => left == right,
        Relation::NotEqual => left != right,
        Relation::Less => left < right,
        Relation::LessOrEqual => left <= right,
        Relation::Greater => left > right,
        Relation::GreaterOrEqual => left >= right,
    }
}
