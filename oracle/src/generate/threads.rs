//! Starting and joining threads.

use super::locks::Lock;
use super::{Block, Defence, Generator, Scope, around, variable};
use crate::program::{Expression, Operation, Term};

/// A thread's function, and what to pass to it.
#[derive(Clone)]
struct Worker {
    function: usize,
    pointer: Expression,
    argument: Expression,
    is_c11: bool,
}

impl Worker {
    fn handle_type(&self) -> &'static str {
        if self.is_c11 { "thrd_t @" } else { "pthread_t @" }
    }

    fn create(&self, handle: &Expression) -> Expression {
        let (name, attributes) = if self.is_c11 { ("thrd", "") } else { ("pthread", "0, ") };
        let (routine, argument) = (&self.pointer, &self.argument);
        let thread = Operation::Spawn.of([&routine.term, &argument.term]).written("");
        handle.assign(&thread).term.written(format!(
            "{name}_create(&{}, {attributes}{}, {})",
            handle.text, routine.text, argument.text
        ))
    }

    fn join(&self, handle: &Expression) -> Expression {
        let name = if self.is_c11 { "thrd" } else { "pthread" };
        Operation::Join.of([&handle.term]).written(format!("{name}_join({}, 0)", handle.text))
    }

    fn detach(&self, handle: &Expression) -> Expression {
        let name = if self.is_c11 { "thrd" } else { "pthread" };
        Operation::Detach.of([&handle.term]).written(format!("{name}_detach({})", handle.text))
    }
}

impl Generator {
    /// The body of `main`.
    pub(super) fn threads(&mut self, scope: &Scope) -> Block {
        if self.defence != Defence::Phases {
            return self.crowd(scope, 2);
        }
        let mut block = Vec::new();
        for reversed in [false, true] {
            let phase = &Scope { reversed, ..scope.clone() };
            block.extend(if self.percent(25) { self.task(phase) } else { self.crowd(phase, 1) });
        }
        block
    }

    /// Starts threads, works beside them and joins them. At least `least` threads work.
    fn crowd(&mut self, scope: &Scope, least: usize) -> Block {
        let (mut block, mut joins) = (Vec::new(), Vec::new());
        let works = self.percent(40);
        let count = (least + usize::from(self.percent(25)) - usize::from(works)).max(1);
        let mut workers: Vec<Worker> = Vec::new();
        for _ in 0..count {
            let worker = match workers.last() {
                Some(last) if self.percent(15) => last.clone(),
                _ => self.worker(scope),
            };
            let (start, end) = self.start(scope, &worker);
            block.extend(start);
            joins.push(end);
            workers.push(worker);
        }
        if works {
            block.extend(self.task(scope));
        }
        if self.percent(15) {
            // Either half may go to the child, which cannot see this function's variables.
            let (wait, announce) = self.event(&Scope { received: Vec::new(), ..scope.clone() });
            let (here, there) = if self.percent(50) { (wait, announce) } else { (announce, wait) };
            block.extend(here);
            let body = &mut self.program.functions[workers[0].function].body;
            let at = if self.rng.bool() { 0 } else { body.len() };
            body.splice(at..at, there);
        }
        self.rng.shuffle(&mut joins);
        let mut joins = joins.concat();
        if let Some(lock) = self.next_lock(scope).filter(|_| self.percent(6)) {
            joins = around(self.take(&lock), joins, self.release(&lock));
        }
        [block, joins].concat()
    }

    fn worker(&mut self, parent: &Scope) -> Worker {
        let is_c11 = self.percent(12);
        let signature = if is_c11 { "int @(void *arg)" } else { "void *@(void *arg)" };
        let (function, pointer) = self.function("worker#", signature, 1);
        let (reversed, depth) = (parent.reversed, parent.depth + 1);
        let mut scope = Scope { function, owns_held: true, reversed, depth, ..Scope::default() };
        let (mut body, mut argument) = (Vec::new(), Expression::number(0));
        if self.percent(25) {
            let lock: Lock = self.pick(&self.locks.clone());
            let mine = self.local(&scope, "mine", &format!("{} *@", lock.kind.c_type()));
            body.push(mine.assign(&variable(0, "arg")).run());
            argument = lock.pointer.spelled("(void *)@");
            scope.received.push(lock.through(mine));
        }
        if depth < 3 && self.percent(12) {
            body.extend(self.crowd(&scope, 1));
        } else {
            body.extend(self.task(&scope));
            if self.percent(25) {
                body.extend(self.task(&scope));
            }
        }
        self.program.functions[function].body = body;
        Worker { function, pointer, argument, is_c11 }
    }

    /// Code that starts the worker, once or more, and code that joins it, unless that is forgotten.
    fn start(&mut self, scope: &Scope, worker: &Worker) -> (Block, Block) {
        let style = self.rng.u8(..100);
        if style < 10 {
            return self.pool(scope, worker);
        }
        let handle = self.local(scope, "t", worker.handle_type());
        let (create, join) = (worker.create(&handle).run(), worker.join(&handle).run());
        match style {
            10..16 => (vec![create, worker.detach(&handle).run()], Vec::new()),
            16..19 => (vec![create.clone(), create], vec![join]),
            19..22 => (vec![create], vec![Expression::random(2).then(vec![join])]),
            22..26 => {
                let mode = self.mode.clone();
                (vec![mode.clone().then(vec![create])], vec![mode.then(vec![join])])
            }
            26..29 => {
                let round = self.local(scope, "n", "int @");
                (vec![round.count(&Expression::number(2), vec![create, join])], Vec::new())
            }
            29..42 if !worker.is_c11 => {
                let arguments = [worker.pointer.clone(), worker.argument.clone()];
                let start = handle.assign(&self.spawn_wrapper(worker).call(&arguments));
                (vec![start.run()], vec![join])
            }
            _ => (vec![create], vec![join]),
        }
    }

    fn spawn_wrapper(&mut self, worker: &Worker) -> Expression {
        let (pointer, argument) = (variable(0, "run"), variable(1, "arg"));
        let any = Worker { pointer, argument, ..worker.clone() };
        let signature = "pthread_t @(void *(*run)(void *), void *arg)";
        self.shared_function("start", signature, 2, |generator, scope| {
            let handle = generator.local(scope, "t", any.handle_type());
            vec![any.create(&handle).run(), handle.returned()]
        })
    }

    /// Two threads that one loop starts and another joins.
    fn pool(&mut self, scope: &Scope, worker: &Worker) -> (Block, Block) {
        let index = self.local(scope, "n", "int @");
        let mut worker = worker.clone();
        let group = self.group.clone().filter(|_| worker.argument.text == "0");
        if let Some(group) = group.filter(|_| self.percent(50)) {
            let signature = if worker.is_c11 { "int @(void *arg)" } else { "void *@(void *arg)" };
            let (function, pointer) = self.function("diner#", signature, 1);
            let mut body = self.neighbours(&group, &variable(0, "(long)arg"));
            body.push(worker.pointer.call(&[Expression::number(0)]).run());
            self.program.functions[function].body = body;
            worker = Worker { pointer, argument: index.spelled("(void *)(long)@"), ..worker };
        }
        let first = self.program.functions[scope.function].slots;
        let array = self.local(scope, "pool", &format!("{}[2]", worker.handle_type()));
        self.program.functions[scope.function].slots += 1;
        let slot =
            Operation::Add.of([&Term::Constant(first), &Operation::Within(2).of([&index.term])]);
        let handle = Operation::Load.of([&slot]).written(format!("{}[{}]", array.text, index.text));
        let joined = Expression::number(if self.percent(85) { 2 } else { 1 });
        (
            vec![index.count(&Expression::number(2), vec![worker.create(&handle).run()])],
            vec![index.count(&joined, vec![worker.join(&handle).run()])],
        )
    }
}
