//! clang's thread-safety attributes, as models and as a declared order.

use super::script::{Input, Results, Returns, Script};
use crate::models::Mode;
use crate::models::primitives::Primitive;
use lock2race_ir::*;
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

/// An attribute's subject, name and arguments.
fn attributes(program: &Program) -> impl Iterator<Item = (&str, &str, Vec<&str>)> {
    program.types.notes(Topic::Attribute).filter_map(|note| {
        let mut words = note.split('\t');
        Some((words.next()?, words.next()?, words.collect()))
    })
}

/// What the attributes say that each function does, by its name.
pub fn scripts(program: &Program) -> FxHashMap<FunctionId, Script> {
    let mut all: FxHashMap<&str, Vec<(&str, Vec<&str>)>> = FxHashMap::default();
    for (subject, name, arguments) in
        attributes(program).filter(|it| !it.1.starts_with("acquired_"))
    {
        all.entry(subject).or_default().push((name, arguments));
    }
    let functions = program.functions.iter_enumerated();
    functions.filter_map(|(id, it)| Some((id, script(it, all.get(&*it.name)?)))).collect()
}

fn script(function: &Function, attributes: &[(&str, Vec<&str>)]) -> Script {
    let (mut takes, mut releases) = (Vec::new(), Vec::new());
    let (mut seen, mut has_result, mut is_bare) = (BTreeSet::new(), false, function.body.is_none());
    for (name, arguments) in attributes {
        let tries = name.contains("try");
        let (success, locks) = arguments.split_at(usize::from(tries).min(arguments.len()));
        let is_true = !matches!(success, ["0" | "false"]);
        let results = match (tries, is_true) {
            (false, _) => Results::UNKNOWN,
            (true, true) => Results { success: None, failure: Some(0) },
            (true, false) => Results::of(0, None),
        };
        let gives_back = name.starts_with("release") || name.starts_with("unlock");
        // Without an argument it is the object of a method, which C passes first.
        for lock in if locks.is_empty() { &["$0"] } else { locks } {
            if !seen.insert((gives_back, lock.trim_start_matches(['&', '*']))) {
                continue;
            }
            let lock = operand(lock);
            is_bare &= !matches!(&lock, Input::Lock(text) if text.contains('$'));
            let mode = if name.contains("shared") { Mode::Shared } else { Mode::Exclusive };
            match gives_back {
                true => releases.push(Script::Do(Primitive::Unlock, vec![lock], Returns::Nothing)),
                false => takes.push(Script::lock(lock, mode, !tries, false, results)),
            }
            has_result |= tries;
        }
    }
    // One that is more than a lock's own function may do anything else too.
    let returns = if has_result { Returns::Nothing } else { Returns::Same };
    let rest = match (is_bare, has_result) {
        (false, _) => Script::Original(Vec::new(), returns),
        (true, false) => Script::Return(Input::Absent),
        (true, true) => Script::Sequence(Vec::new()),
    };
    // One that gives a lock back and takes it again does so in that order.
    Script::Sequence(match takes.is_empty() {
        true => [vec![rest], releases].concat(),
        false => [releases, takes, vec![rest]].concat(),
    })
}

/// A parameter may be given by its name, or by its position from 1.
fn operand(text: &str) -> Input {
    let by_name = text.trim_start_matches('*').strip_prefix('$').and_then(|at| at.parse().ok());
    let by_position = text.parse::<u8>().ok().and_then(|number| number.checked_sub(1));
    by_name.or(by_position).map_or_else(|| Input::Lock(text.to_owned()), Input::Argument)
}

/// Each pair of locks that `acquired_before` and `acquired_after` put in order, as reports name them.
pub fn declared_order(program: &Program) -> Vec<Vec<String>> {
    let mut pairs = BTreeSet::new();
    for (subject, name, others) in attributes(program).filter(|it| it.1.starts_with("acquired_")) {
        for other in others.into_iter().map(|it| it.trim_start_matches(['&', '*'])) {
            let sibling =
                subject.rsplit_once('.').filter(|(owner, _)| has_member(program, owner, other));
            let other = sibling.map_or(other.to_owned(), |(owner, _)| format!("{owner}.{other}"));
            pairs.insert(if name.ends_with("before") {
                (subject.to_owned(), other)
            } else {
                (other, subject.to_owned())
            });
        }
    }
    let mut pending: Vec<_> = pairs.iter().cloned().collect();
    while let Some((first, middle)) = pending.pop() {
        let later = pairs.iter().filter(|it| it.0 == middle && it.1 != first);
        let implied: Vec<_> = later.map(|it| (first.clone(), it.1.clone())).collect();
        pending.extend(implied.into_iter().filter(|pair| pairs.insert(pair.clone())));
    }
    let spelt = pairs.iter().flat_map(|(first, second)| {
        let seconds = spellings(program, second);
        let firsts = spellings(program, first).into_iter();
        firsts.flat_map(move |first| {
            seconds.clone().into_iter().map(move |it| vec![first.clone(), it])
        })
    });
    spelt.collect()
}

fn has_member(program: &Program, owner: &str, name: &str) -> bool {
    let mut owners = program.types.records.iter().filter(|record| record.name == owner);
    owners.any(|record| record.fields.iter().any(|field| field.name == name))
}

/// A variable may be a struct around the lock that is taken, and a `static` may have its file's name.
fn spellings(program: &Program, name: &str) -> Vec<String> {
    let mut all = vec![name.to_owned()];
    let variables: Vec<_> = program.globals.iter().filter(|global| global.name == name).collect();
    for global in &variables {
        let name = match variables.len() > 1 && global.linkage == Linkage::Internal {
            true => format!("{}:{name}", program.files[program.units[global.unit]]),
            false => name.to_owned(),
        };
        if let Type::Record(record) = program.types[global.ty] {
            let fields = program.types.records[record].fields.iter();
            all.extend(fields.map(|field| format!("{name}.{}", field.name)));
        }
        all.extend((variables.len() > 1).then_some(name));
    }
    all
}
