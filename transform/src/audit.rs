//! Makes a program show `lock2race audit` every way in which it comes to a lock.

use crate::c::{Error, Hook, Layout, Output, Rewriter};
use crate::confirm::{Numbering, link_flag, run_time, wrapped};
use lock2race_frontend::Linked;
use lock2race_ir::{Call, Function, FunctionId, Instruction, Operand, Program, Site, Type};
use lock2race_runtime_stubs::{AUDIT_DECLARATIONS, AUDIT_DEFINITIONS};
use lock2race_typesys::{Analysis, LockKind, UserModel};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeSet;
use std::path::Path;

/// Functions of the C library that run the program's code or return twice, which their parameters
/// do not show.
const REENTRANT: &str = "exit quick_exit pthread_exit thrd_exit fork vfork raise kill abort \
                         dlopen dlclose setjmp sigsetjmp";

/// A program that traces its lock and thread operations.
#[non_exhaustive]
pub struct Traced {
    pub output: Output,
    /// What the linker needs to put the run-time in front of the C library.
    pub link_flag: String,
    pub numbering: Numbering,
    /// The functions of the C library whose calls are traced.
    pub primitives: FxHashSet<FunctionId>,
    /// The functions that have a model of the user's.
    pub models: FxHashMap<FunctionId, UserModel>,
}

impl Traced {
    /// The files belong in `folder`, and the program will share the file `board`.
    ///
    /// Only the addresses of locks are taken from `analysis`: it is on trial, so it cannot say
    /// which calls matter.
    pub fn new(
        linked: &Linked,
        analysis: &Analysis,
        models: &[(String, UserModel)],
        folder: &Path,
        board: &Path,
    ) -> Result<Self, Error> {
        let program = &linked.program;
        let functions = || program.functions.iter_enumerated();
        let by_name: FxHashMap<&str, UserModel> =
            models.iter().map(|(name, model)| (name.as_str(), *model)).collect();
        let models: FxHashMap<_, _> =
            functions().filter_map(|(id, it)| Some((id, *by_name.get(&*it.name)?))).collect();
        let traced = wrapped().filter(|(_, sort)| !["INIT", "DESTROY"].contains(sort));
        let traced: FxHashSet<&str> = traced.map(|(name, _)| name).collect();
        let primitives =
            functions().filter(|(_, it)| it.body.is_none() && traced.contains(&*it.name));
        let primitives: FxHashSet<_> = primitives.map(|(id, _)| id).collect();

        let mut rewriter = Rewriter::new([linked], Layout::Folder(folder.to_owned()))?;
        let mut numbering = Numbering::default();
        let sites = sites_leading_to(program, primitives.iter().chain(models.keys()).copied());
        numbering.number_calls(&mut rewriter, linked, sites)?;
        for &site in &numbering.sites {
            let call = program.call_at(site).expect("a numbered call");
            let Operand::Function(callee) = call.callee else { continue };
            let hook = models.get(&callee).and_then(|&it| model_hook(it, call, rewriter.prefix()));
            if let Some(hook) = hook {
                rewriter.hook(linked, site.into(), hook)?;
            }
        }
        let locks = analysis.locks.iter_enumerated();
        let locks = locks.filter(|(_, lock)| matches!(lock.kind, LockKind::Mutex | LockKind::Once));
        numbering.number_locks(&mut rewriter, linked, analysis, locks.map(|it| it.0).collect());

        let support = run_time(&rewriter, AUDIT_DECLARATIONS, AUDIT_DEFINITIONS, board);
        let output = rewriter.finish(&support, true)?;
        Ok(Self { output, link_flag: link_flag(), numbering, primitives, models })
    }
}

/// The calls that may lead to one of `goals`, if any pointer and any library may.
fn sites_leading_to(program: &Program, goals: impl Iterator<Item = FunctionId>) -> BTreeSet<Site> {
    let goals: FxHashSet<FunctionId> = goals.collect();
    let mut callers: FxHashMap<FunctionId, Vec<Site>> = FxHashMap::default();
    let mut pending = Vec::new();
    for (site, call) in calls(program) {
        match call.callee {
            Operand::Function(callee) => callers.entry(callee).or_default().push(site),
            _ => pending.push(site),
        }
    }
    for (id, function) in program.functions.iter_enumerated() {
        if goals.contains(&id) || function.body.is_none() && may_call_back(program, function) {
            pending.extend(callers.remove(&id).into_iter().flatten());
        }
    }
    let mut sites = BTreeSet::new();
    while let Some(site) = pending.pop() {
        pending.extend(callers.remove(&site.function).into_iter().flatten());
        // The inline functions of system headers pass on arguments that no variable can hold.
        let is_goal =
            |call: &Call| matches!(call.callee, Operand::Function(it) if goals.contains(&it));
        if !program.functions[site.function].system || program.call_at(site).is_some_and(is_goal) {
            sites.insert(site);
        }
    }
    sites
}

fn calls(program: &Program) -> impl Iterator<Item = (Site, &Call)> {
    let bodies = program.functions.iter_enumerated();
    bodies.filter_map(|(id, it)| Some((id, it.body.as_ref()?))).flat_map(|(function, body)| {
        body.blocks.iter_enumerated().flat_map(move |(block, code)| {
            (0..).zip(&code.instructions).filter_map(move |(index, instruction)| {
                let Instruction::Call(call) = instruction else { return None };
                Some((Site { function, block, index }, &**call))
            })
        })
    })
}

/// A wrong answer only leaves a call out of the stacks, or adds one.
fn may_call_back(program: &Program, function: &Function) -> bool {
    let types = &program.types;
    let leads_to_code = |ty| {
        types
            .pointee(ty)
            .is_some_and(|it| matches!(types[it], Type::Function { .. } | Type::Record(_)))
    };
    let name = function.name.trim_start_matches('_');
    // These are built into the compiler, and want their arguments as they are written.
    if name.starts_with("va_") || name.ends_with("longjmp") {
        return false;
    }
    let Type::Function { parameters, .. } = &types[function.ty] else { return false };
    !function.system
        || REENTRANT.split_whitespace().any(|known| known == name)
        || parameters.iter().flatten().copied().any(leads_to_code)
}

/// Tells the run-time what the model says that the call does.
fn model_hook(model: UserModel, call: &Call, prefix: &str) -> Option<Hook> {
    let (position, success) = match model {
        UserModel::Lock { lock, .. }
        | UserModel::ReadLock { lock }
        | UserModel::Unlock { lock } => (lock, None),
        UserModel::TryLock { lock, zero_on_success } => (lock, Some(zero_on_success)),
        _ => return None,
    };
    call.arguments.get(usize::from(position))?;
    let lock = format!("(const volatile void *)(unsigned long)${position}");
    if matches!(model, UserModel::Unlock { .. }) {
        let before = format!("{prefix}releases({lock});");
        return Some(Hook::Around { before, after: String::new() });
    }
    let test = match success {
        None => "",
        Some(true) => "if (!$result) ",
        Some(false) => "if ($result) ",
    };
    let is_shared = u8::from(matches!(model, UserModel::ReadLock { .. }));
    Some(Hook::Around {
        before: format!("{prefix}wants({lock}, {});", u8::from(success.is_none())),
        after: format!("{test}{prefix}took({lock}, {is_shared});"),
    })
}
