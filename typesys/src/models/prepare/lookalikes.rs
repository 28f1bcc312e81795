//! Functions without a body or a model whose names say that they lock or start threads.

use lock2race_ir::{Function, Type, Types};

/// The model that `function` seems to need, as a line of `lock2race.toml`.
pub fn suggested_model(types: &Types, function: &Function) -> Option<String> {
    let words = words_of(&function.name);
    let has = |known: &str| known.split(' ').any(|it| words.iter().any(|word| word == it));
    let parameters = match &types[function.ty] {
        Type::Function { parameters, .. } => parameters.as_deref().unwrap_or_default(),
        _ => &[],
    };
    let is_code =
        |ty| types.pointee(ty).is_some_and(|it| matches!(types[it], Type::Function { .. }));
    let routine = parameters.iter().position(|ty| is_code(*ty));
    let names_a_lock = has("mutex mtx lock spin spinlock rwlock latch critical monitor");
    let starts = has("thread thr task") && has("create start spawn new run launch begin");
    let kind = match routine {
        Some(at) if starts || has("spawn beginthread beginthreadex") => {
            let data = (at + 1..parameters.len()).find(|it| {
                types.pointee(parameters[*it]).is_some_and(|to| types[to] == Type::Void)
            });
            let argument = data.map(|it| format!(", argument = {}", it + 1)).unwrap_or_default();
            return Some(format!(
                "{} = {{ kind = \"spawn\", routine = {}{argument} }}",
                function.name,
                at + 1
            ));
        }
        _ if has("init initialize create new alloc destroy delete free is assert") => return None,
        _ if has("unlock") || names_a_lock && has("release give leave exit") => "\"unlock\"",
        _ if has("trylock") || names_a_lock && has("try") => "\"try-lock\", success = 0",
        _ if has("rdlock") || has("lock") && has("read shared") => "\"read-lock\"",
        _ if has("lock wrlock") || names_a_lock && has("acquire take enter obtain") => "\"lock\"",
        _ => return None,
    };
    let lock = match parameters.iter().position(|ty| types.pointee(*ty).is_some()) {
        Some(at) => (at + 1).to_string(),
        None => format!("\"{}\"", subject(&words)),
    };
    Some(format!("{} = {{ kind = {kind}, lock = {lock} }}", function.name))
}

/// What a lock's functions have in common.
fn subject(words: &[String]) -> String {
    const VERBS: &str = "lock unlock trylock rdlock wrlock try read shared acquire take enter obtain release give leave exit";
    let nouns =
        words.iter().map(String::as_str).filter(|word| !VERBS.split(' ').any(|verb| verb == *word));
    nouns.chain(["lock"]).collect::<Vec<_>>().join("_")
}

/// `EnterCriticalSection` and `enter_critical_section` have the same three.
fn words_of(name: &str) -> Vec<String> {
    let (letters, mut spaced): (Vec<char>, _) = (name.chars().collect(), String::new());
    for (index, letter) in letters.iter().enumerate() {
        let mut neighbours =
            [index.wrapping_sub(1), index + 1].into_iter().filter_map(|it| letters.get(it));
        spaced.extend(
            (letter.is_uppercase() && neighbours.any(|it| it.is_lowercase())).then_some('_'),
        );
        spaced.push(letter.to_ascii_lowercase());
    }
    spaced
        .split(|it: char| !it.is_alphabetic())
        .filter(|it| !it.is_empty())
        .map(str::to_owned)
        .collect()
}
