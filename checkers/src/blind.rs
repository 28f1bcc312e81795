//! Where Goblint misses races without a warning, so that its silence there proves nothing.

use lock2race_ir::{
    Call, FunctionId, Initial, Instruction, Operand, Program, Projection, Site, Type, TypeId,
};
use lock2race_typesys::{Activation, Analysis, Cycle, LockKind, Transfer};

/// The library functions whose callbacks Goblint runs on the spot, as the library does.
const CALLING_BACK: &[&str] = &["qsort", "bsearch"];
/// Common library functions that bring no warning.
const HARMLESS: &[&str] =
    &["abort", "calloc", "exit", "free", "malloc", "printf", "puts", "sleep", "usleep"];
const LOCK_TYPES: &[&str] = &["pthread_mutex_t", "pthread_rwlock_t"];

/// For each cycle of `analysis`, why Goblint could miss its races, if it could.
///
/// `is_driven` tells whether the output's own `main` calls an entry.
pub fn goblint_blind_spots(
    program: &Program,
    analysis: &Analysis,
    is_driven: impl Fn(FunctionId) -> bool,
) -> Vec<Option<&'static str>> {
    let everywhere = false_gate(program, analysis).or_else(|| false_dead_code(program));
    let mut unseen = vec![None; analysis.activations.len()];
    let mut pending = Vec::new();
    for (id, activation) in analysis.activations.iter_enumerated() {
        let is_entry = analysis.entries.contains(&activation.function);
        let is_driven = is_entry && !analysis.has_main && is_driven(activation.function);
        pending.extend(unseen_root(program, activation, is_driven).map(|why| (id, why)));
        for &(site, transfer, callee) in &activation.calls {
            pending.extend(unseen_call(program, site, transfer).map(|why| (callee, why)));
        }
    }
    while let Some((id, why)) = pending.pop() {
        if unseen[id.index()].is_none() {
            unseen[id.index()] = Some(why);
            pending.extend(analysis.activations[id].calls.iter().map(|call| (call.2, why)));
        }
    }
    let of_cycle = |cycle: &Cycle| {
        let mut points = cycle.steps.iter().flat_map(|&step| &analysis.steps[step].points);
        points.find_map(|&point| unseen[analysis.points[point].activation.index()])
    };
    analysis.cycles.iter().map(|cycle| everywhere.or_else(|| of_cycle(cycle))).collect()
}

/// What in `program` Goblint cannot read, or answers with a warning that it is unsound.
pub fn goblint_obstacle(program: &Program) -> Option<String> {
    let has_header =
        |ends: &[&str]| program.files.iter().any(|file| ends.iter().any(|end| file.ends_with(end)));
    let foreign = || program.globals.iter().find(|global| !global.defined);
    let bodiless = |call: &Call| match call.callee {
        Operand::Function(id) if program.functions[id].body.is_none() => {
            Some(&program.functions[id].name)
        }
        _ => None,
    };
    let is_known =
        |name: &&String| name.starts_with("pthread_") || HARMLESS.contains(&name.as_str());
    if has_header(&["intrin.h"]) {
        Some("it cannot parse the compiler's headers of intrinsics".to_owned())
    } else if has_header(&["_fortified.h", "bits/stdio2.h"]) {
        Some("it crashes on fortified headers".to_owned())
    } else {
        let unknown = || calls(program).filter_map(bodiless).find(|name| !is_known(name));
        let name = foreign().map(|global| &global.name).or_else(unknown)?;
        Some(format!(
            "what is defined elsewhere, such as `{name}`, can make it warn that it is unsound"
        ))
    }
}

/// Why Goblint may take a lock for a common one that is not.
fn false_gate(program: &Program, analysis: &Analysis) -> Option<&'static str> {
    let is_cleanup = |call: &Call| {
        is_implicit(call) && !matches!(callee_name(program, call), Some("free" | "fclose"))
    };
    if calls(program).any(is_cleanup) {
        return Some("it ignores cleanup attributes");
    }
    let others = program.functions.iter().filter(|function| function.name != "main");
    let locals = others.flat_map(|function| &function.body).flat_map(|body| &body.locals);
    let thread_locals = program.globals.iter().filter(|global| global.thread_local);
    let mut types = locals.map(|local| local.ty).chain(thread_locals.map(|global| global.ty));
    // No type gives these away, so only the analysis can tell that there are several.
    let many = analysis.locks.iter().any(|lock| lock.many && lock.kind == LockKind::Mutex);
    let untyped = many && calls_any(program, &["pthread_spin_lock", "alloca"]);
    (untyped || types.any(|ty| holds_lock(program, ty)))
        .then_some("it takes the locks that threads each have for themselves for one lock")
}

/// Why Goblint may miss a value, and so take a branch that leads to a marker for dead.
fn false_dead_code(program: &Program) -> Option<&'static str> {
    let cleans_up_on_exit =
        calls_any(program, &["__pthread_register_cancel"]) && calls_any(program, &["pthread_exit"]);
    if program.functions.iter().any(|function| function.destructor.is_some()) {
        Some("it takes destructors for dead code")
    } else if program.globals.iter().any(|global| global.thread_local) {
        Some("it takes a thread-local variable for a shared one")
    } else if calls_any(program, &["pthread_cancel"]) || cleans_up_on_exit {
        Some("it does not model cancellation and cleanup handlers")
    } else if calls_any(program, &["pthread_once"]) {
        Some("it runs the routine of `pthread_once` at every call")
    } else {
        tests_lock_that_can_fail(program).then_some("it takes every lock call for a success")
    }
}

/// A normal mutex never fails to lock. One with a type or another attribute can.
fn tests_lock_that_can_fail(program: &Program) -> bool {
    let is_tested = |names: &[&str]| {
        calls(program).any(|call| call.dest.is_some() && calls_one_of(program, call, names))
    };
    let is_lock_setting = |initial: &Initial| {
        initial.path.iter().any(|step| match *step {
            Projection::Field(record, _) => program.types.records[record].name == "pthread_mutex_t",
            Projection::Index(..) => false,
        })
    };
    let has_types = calls_any(program, &["pthread_mutexattr_init"])
        || program.globals.iter().flat_map(|global| &global.initial).any(is_lock_setting);
    is_tested(&["pthread_rwlock_rdlock", "pthread_rwlock_wrlock"])
        || (has_types && is_tested(&["pthread_mutex_lock"]))
}

fn unseen_root(
    program: &Program,
    activation: &Activation,
    is_driven: bool,
) -> Option<&'static str> {
    let function = &program.functions[activation.function];
    let is_started = function.name == "main" || function.constructor.is_some() || is_driven;
    (activation.is_root && !is_started)
        .then_some("it does not run code that is entered from outside")
}

fn unseen_call(program: &Program, site: Site, transfer: Transfer) -> Option<&'static str> {
    let is_seen = match (program.call_at(site), transfer) {
        (None, _) => false,
        (Some(call), _) if is_implicit(call) => false,
        (Some(call), Transfer::Indirect) => {
            callee_name(program, call).is_none_or(|name| CALLING_BACK.contains(&name))
        }
        (Some(_), _) => true,
    };
    (!is_seen).then_some("it does not run handlers where the library runs them")
}

fn holds_lock(program: &Program, ty: TypeId) -> bool {
    match program.types[ty] {
        Type::Array { element, .. } => holds_lock(program, element),
        Type::Record(record) => {
            let record = &program.types.records[record];
            LOCK_TYPES.contains(&record.name.as_str())
                || record.fields.iter().any(|field| holds_lock(program, field.ty))
        }
        _ => false,
    }
}

/// Whether a cleanup attribute makes the call.
fn is_implicit(call: &Call) -> bool {
    call.span.start == call.span.end
}

fn calls_any(program: &Program, names: &[&str]) -> bool {
    calls(program).any(|call| calls_one_of(program, call, names))
}

fn calls_one_of(program: &Program, call: &Call, names: &[&str]) -> bool {
    callee_name(program, call).is_some_and(|name| names.contains(&name))
}

fn callee_name<'a>(program: &'a Program, call: &Call) -> Option<&'a str> {
    match call.callee {
        Operand::Function(function) => Some(&program.functions[function].name),
        _ => None,
    }
}

fn calls(program: &Program) -> impl Iterator<Item = &Call> {
    let bodies = program.functions.iter().flat_map(|function| &function.body);
    let instructions = bodies.flat_map(|body| &body.blocks).flat_map(|block| &block.instructions);
    instructions.filter_map(|instruction| match instruction {
        Instruction::Call(call) => Some(&**call),
        _ => None,
    })
}
