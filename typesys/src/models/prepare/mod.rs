//! Rewrites a program so that the plain models of [`super::Model`] say all there is to say of it.
//!
//! A call whose function does more than one primitive, or returns other values, is replaced in
//! place by calls of the function's twins. They keep its location and its span in the text.

mod annotations;
mod cleanup;
pub(super) mod code;
mod expand;
pub(super) mod handles;
mod inputs;
mod lookalikes;
mod pointer_calls;
mod pools;
mod reach;
mod rules;
pub(super) mod script;
mod unordered;
pub(super) mod writer;

pub use annotations::declared_order;
pub use rules::{LockOperand, Pattern, Rule, RuleKind};

use super::{Model, Models, is_c_library, shipped};
use crate::Options;
use code::{calls_of, for_each_address, named_callee};
use expand::Expansion;
use handles::Handles;
use lock2race_ir::*;
use pools::Pools;
use reach::Reach;
use rustc_hash::{FxHashMap, FxHashSet};
use script::{Returns, Script};
use std::collections::{BTreeMap, BTreeSet};
use writer::Editor;

/// What [`prepare`] has seen of a program.
#[derive(Debug)]
#[non_exhaustive]
pub struct Prepared {
    /// The indices of the rules that fit some function or call.
    pub used_rules: BTreeSet<usize>,
    pub starts_threads: bool,
    /// The units whose own code takes a lock.
    pub locking_units: BTreeSet<UnitId>,
    /// The functions that have neither a body nor a model and are not the C library's, each with
    /// a place that uses it.
    pub missing: BTreeMap<FunctionId, Location>,
}

/// A rule that does not fit the program.
#[derive(Debug)]
#[non_exhaustive]
pub struct Misfit {
    pub rule: usize,
    pub reason: String,
}

/// How often the address of each function is used.
type Addresses = FxHashMap<FunctionId, usize>;

/// Each function's script, and whether what it takes is a lock and nothing else.
type Scripts = BTreeMap<FunctionId, (Script, bool)>;

/// Readies a linked program for [`crate::analyse`] or [`crate::conflicts`]. Without this they know
/// no rule, no thread-safety attribute, no model of a real-time kernel or of a library's callbacks,
/// and only one order of evaluation.
pub fn prepare(
    program: &mut Program,
    options: &Options,
    rules: &[Rule],
) -> Result<Prepared, Misfit> {
    for id in program.functions.indices() {
        program.functions[id].system |= is_c_library(program, &program.functions[id]);
    }
    if let Some(&file) = program.units.first().filter(|_| program.types.pointer_size() < 8) {
        let reason = "addresses in integers of under 64 bits are not followed".to_owned();
        program
            .unanalysed
            .push(Unanalysed { location: Location { file, line: 0, column: 0 }, reason });
    }
    shipped::hide_kernels(program);
    let mut editor = Editor::new(program);
    let mut used_rules = BTreeSet::new();
    for (index, rule) in rules.iter().enumerate().filter(|it| it.1.kind == RuleKind::PointerCall) {
        let fits = pointer_calls::apply(&mut editor, rule)
            .map_err(|reason| Misfit { rule: index, reason })?;
        used_rules.extend(fits.then_some(index));
    }
    let mut addresses = Addresses::default();
    for_each_address(editor.program, |id| *addresses.entry(*id).or_default() += 1);
    let models = Models::new(editor.program, options);
    let mut pools = Pools::default();
    let shipped = shipped::scripts(
        editor.program,
        &models,
        |id| addresses.contains_key(&id),
        &mut pools.run_elsewhere,
    );
    let is_own =
        |id: FunctionId| options.models.iter().any(|it| it.0 == editor.program.functions[id].name);
    let mut scripts: Scripts =
        shipped.into_iter().filter(|it| !is_own(it.0)).map(|(id, it)| (id, (it, true))).collect();
    for (id, function) in editor.program.functions.iter_enumerated() {
        let rule = rules::rule_for(rules, editor.program, &models, id);
        let rule = rule.filter(|it| !rules[*it].functions.is_glob() || !scripts.contains_key(&id));
        let Some((rule, script)) = rule.and_then(|it| Some((it, rules[it].script()?))) else {
            continue;
        };
        if let Some(reason) = rules::misfit(editor.program, id, &rules[rule]) {
            return Err(Misfit { rule, reason });
        }
        used_rules.insert(rule);
        scripts.insert(id, (script, function.body.is_none()));
    }
    add_annotations(editor.program, &models, &addresses, &mut scripts);

    let reach = Reach::new(
        editor.program,
        |id| addresses.contains_key(&id),
        |id| models.of(id).is_some_and(synchronises) || scripts.contains_key(&id),
    );
    unordered::cover(&mut editor, &reach);
    scripts.retain(|id, (script, _)| !is_plain(editor.program, &models, *id, script));
    expand_all(&mut editor, &models, &scripts, &addresses, pools);
    cleanup::rewrite(&mut editor);
    shipped::zephyr::start_static_threads(&mut editor);
    Ok(take_stock(program, options, used_rules))
}

fn synchronises(model: Model) -> bool {
    use Model::{Join, LockStream, Once, Spawn, UnlockStream};
    model.synchronises_on().is_some()
        || matches!(model, Once { .. } | Spawn(_) | Join(_) | LockStream { .. } | UnlockStream)
}

/// An attribute only repeats what a body shows, if that leads to a lock that is known.
fn add_annotations(
    program: &Program,
    models: &Models,
    addresses: &Addresses,
    scripts: &mut Scripts,
) {
    let mut annotated = annotations::scripts(program);
    annotated.retain(|id, _| models.of(*id).is_none() && !scripts.contains_key(id));
    if annotated.is_empty() {
        return;
    }
    let reach = Reach::new(
        program,
        |id| addresses.contains_key(&id),
        |id| {
            let is_lock = matches!(models.of(id), Some(Model::Lock(_) | Model::Unlock { .. }));
            is_lock || scripts.contains_key(&id) || annotated.contains_key(&id)
        },
    );
    for (id, script) in annotated {
        let function = &program.functions[id];
        if !calls_of(function).any(|call| reach.synchronises(call)) {
            scripts.insert(id, (script, function.body.is_none()));
        }
    }
}

/// Whether the function's own model says all that its script does.
fn is_plain(program: &Program, models: &Models, id: FunctionId, script: &Script) -> bool {
    let Script::Do(primitive, inputs, returns) = script else { return false };
    let is_void = matches!(program.types[program.functions[id].ty], Type::Function { result, .. } if program.types[result] == Type::Void);
    let positions = inputs.iter().map(|input| match input {
        script::Input::Argument(position) => Some(Some(*position)),
        script::Input::Absent => Some(None),
        _ => None,
    });
    (is_void || matches!(returns, Returns::Same | Returns::ForZero(0)))
        && positions
            .collect::<Option<Vec<_>>>()
            .is_some_and(|it| models.of(id) == Some(primitive.model(&it)))
}

fn expand_all(
    editor: &mut Editor<'_>,
    models: &Models,
    scripts: &Scripts,
    addresses: &Addresses,
    mut pools: Pools,
) {
    if scripts.is_empty() {
        return;
    }
    for (id, (script, _)) in scripts {
        if !script.calls_original() && models.of(*id).is_none() {
            editor.program.functions[*id].body = None;
        }
    }
    let has = |script: &Script, test: fn(&Script) -> bool| script.parts().into_iter().any(test);
    let has_handles =
        scripts.values().any(|it| has(&it.0, |part| matches!(part, Script::IfMutex(..))));
    let addressed = scripts.keys().filter(|id| addresses.contains_key(id));
    let wrappers: FxHashMap<_, _> = addressed.map(|&id| (id, wrapper(editor, id))).collect();
    if !wrappers.is_empty() {
        for_each_address(editor.program, |id| *id = *wrappers.get(id).unwrap_or(id));
    }
    let handles =
        if has_handles { Handles::new(editor.program, addresses) } else { Handles::default() };
    // A pool is run only once it has all its callbacks.
    let runs = |id: &FunctionId| has(&scripts[id].0, |part| matches!(part, Script::Run(_)));
    let (runners, others): (FxHashSet<FunctionId>, FxHashSet<_>) =
        scripts.keys().partition(|id| runs(id));
    let functions = editor.program.functions.indices();
    for chosen in [others, runners] {
        let is_chosen = |call: &Call| named_callee(call).is_some_and(|id| chosen.contains(&id));
        for function in functions.clone() {
            editor.replace_calls(function, is_chosen, |out, call| {
                let Some(callee) = named_callee(&call) else { return };
                let (ref script, takes_bare_lock) = scripts[&callee];
                let (call, handles, pools) = (&call, &handles, &mut pools);
                Expansion { call, callee, takes_bare_lock, models, handles, pools }
                    .write(out, script);
            });
        }
    }
}

/// What a pointer to a scripted function leads to: a body with one call of it.
fn wrapper(editor: &mut Editor<'_>, id: FunctionId) -> FunctionId {
    let Function { ty, location, .. } = editor.program.functions[id];
    let Type::Function { result, parameters, .. } = editor.program.types[ty].clone() else {
        return id;
    };
    let parameters = parameters.unwrap_or_else(|| vec![editor.void_pointer()]);
    let name = format!("*{}", editor.program.functions[id].name);
    let body = editor.empty_body(&parameters, location);
    let wrapper = editor.new_function(id, name, ty, Some(body));
    editor.edit(wrapper, |out| {
        let dest = (out.types()[result] != Type::Void).then(|| out.register(result));
        let arguments = (0..parameters.len()).map(|at| Operand::Local(LocalId::new(at)));
        out.call(dest, Operand::Function(id), arguments.collect());
        out.end(Terminator::Return { value: dest.map(Operand::Local), location });
    });
    wrapper
}

fn take_stock(program: &mut Program, options: &Options, used_rules: BTreeSet<usize>) -> Prepared {
    let models = Models::new(program, options);
    let mut uses: BTreeMap<FunctionId, Location> = BTreeMap::new();
    let mut locking_units = BTreeSet::new();
    for (_, function) in program.functions.iter_enumerated().filter(|it| models.of(it.0).is_none())
    {
        for (call, callee) in
            calls_of(function).filter_map(|call| Some((call, named_callee(call)?)))
        {
            if program.functions[callee].body.is_none() || models.of(callee).is_some() {
                uses.entry(callee).or_insert(call.location);
            }
            if matches!(models.of(callee), Some(Model::Lock(_))) {
                locking_units.insert(function.unit);
            }
        }
    }
    let mut addressed = BTreeSet::new();
    for_each_address(program, |id| _ = addressed.insert(*id));
    for id in addressed {
        uses.entry(id).or_insert(program.functions[id].location);
    }
    let used_models = || uses.keys().filter_map(|id| models.of(*id));
    let starts_threads = used_models().any(|model| matches!(model, Model::Spawn(_)));
    let has_locks = used_models().any(|model| matches!(model, Model::Lock(_)));
    uses.retain(|id, _| {
        let function = &program.functions[*id];
        function.body.is_none() && models.of(*id).is_none() && !is_c_library(program, function)
    });
    for (id, location) in uses.iter().filter(|_| !has_locks) {
        if let Some(model) = lookalikes::suggested_model(&program.types, &program.functions[*id]) {
            let reason = format!(
                "no lock was recognised, and `{}` has neither a body nor a model. If this is right, put it under [functions] in lock2race.toml; if not, give it the kind \"ignore\":\n{model}",
                program.functions[*id].name
            );
            program.unanalysed.push(Unanalysed { location: *location, reason });
        }
    }
    Prepared { used_rules, starts_threads, locking_units, missing: uses }
}
