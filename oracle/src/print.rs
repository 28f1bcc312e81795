//! Programs as C text. Whatever `main` does not lead to is left out.

use crate::program::{Declaration, Function, Program, Statement};
use rustc_hash::FxHashSet;

const INCLUDES: &str = "#define _GNU_SOURCE
#include <pthread.h>
#include <search.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <threads.h>
";

/// What glibc's headers declare, as far as programs use it.
const PRELUDE: &str = include_str!("prelude.i");

impl Program {
    /// A C file that `cc -pthread` builds.
    pub fn source(&self) -> String {
        format!("{INCLUDES}\n{}", self.text())
    }

    /// The same program as a `.i` file, which needs no preprocessor.
    pub fn preprocessed(&self) -> String {
        preprocess(self.text())
    }

    pub(crate) fn uses_stack_of_main(&self) -> bool {
        self.declarations.iter().any(|declaration| declaration.on_stack)
            && self.used().0.iter().any(|declaration| declaration.on_stack)
    }

    fn text(&self) -> String {
        let (declarations, functions) = self.used();
        let mut setup = String::new();
        let mut out = String::new();
        let (types, objects): (Vec<&Declaration>, _) =
            declarations.iter().partition(|declaration| declaration.is_type());
        for declaration in types {
            out += &format!("{}\n", declaration.text);
        }
        for function in &functions[1..] {
            out += &format!("{};\n", function.signature);
        }
        for declaration in objects {
            out += &format!("{}\n", declaration.text);
            setup += &declaration.indented_setup();
        }
        for function in &functions[1..] {
            out += &definition(function, "");
        }
        out + &definition(functions[0], &setup)
    }

    pub(crate) fn used(&self) -> (Vec<&Declaration>, Vec<&Function>) {
        let mut names = FxHashSet::default();
        let mut pending = vec!["main".to_owned()];
        while let Some(text) = pending.pop() {
            for word in words(&text) {
                if names.contains(word) {
                    continue;
                }
                names.insert(word.to_owned());
                let functions = self.functions.iter().filter(|function| function.name == word);
                pending.extend(functions.map(|function| definition(function, "")));
                for declaration in self.declarations.iter().filter(|it| it.name == word) {
                    pending.extend([declaration.text.clone(), declaration.setup.clone()]);
                }
            }
        }
        (
            self.declarations.iter().filter(|it| names.contains(&it.name)).collect(),
            self.functions.iter().filter(|it| names.contains(&it.name)).collect(),
        )
    }
}

impl Declaration {
    pub(crate) fn is_type(&self) -> bool {
        self.text.starts_with("struct")
    }

    pub(crate) fn indented_setup(&self) -> String {
        self.setup.lines().map(|line| format!("    {line}\n")).collect()
    }
}

pub(crate) fn preprocess(text: String) -> String {
    let mutex =
        |kind: &str| format!("{{ {{ 0, 0, 0, 0, PTHREAD_MUTEX_{kind}_NP, 0, 0, {{ 0, 0 }} }} }}");
    let rwlock = |kind: &str| {
        format!("{{ {{ 0, 0, 0, 0, 0, 0, 0, 0, 0, {{ 0 }}, 0, PTHREAD_RWLOCK_{kind}_NP }} }}")
    };
    let macros = [
        ("PTHREAD_MUTEX_INITIALIZER", mutex("TIMED")),
        ("PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP", mutex("RECURSIVE")),
        ("PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP", mutex("ERRORCHECK")),
        ("PTHREAD_RWLOCK_INITIALIZER", rwlock("DEFAULT")),
        ("PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP", rwlock("PREFER_WRITER_NONRECURSIVE")),
        ("PTHREAD_ONCE_INIT", "0".into()),
        ("ONCE_FLAG_INIT", "{ 0 }".into()),
    ];
    let text = macros.iter().fold(text, |text, (name, body)| text.replace(name, body));
    format!("{PRELUDE}{text}")
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}

pub(crate) fn definition(function: &Function, setup: &str) -> String {
    let mut body = String::new();
    block(&function.body, 1, &mut body);
    let locals: String = (function.locals.iter())
        .filter(|(name, _)| words(&body).any(|word| word == name))
        .map(|(_, declaration)| format!("    {declaration};\n"))
        .collect();
    let end = if function.has_result { "    return 0;\n" } else { "" };
    format!("\n{} {{\n{locals}{setup}{body}{end}}}\n", function.signature)
}

fn block(statements: &[Statement], depth: usize, out: &mut String) {
    let indent = "    ".repeat(depth);
    for statement in statements {
        match statement {
            Statement::Do(expression) => *out += &format!("{indent}{};\n", expression.text),
            Statement::If(test, then, otherwise) => {
                *out += &format!("{indent}if ({}) {{\n", test.text);
                block(then, depth + 1, out);
                if !otherwise.is_empty() {
                    *out += &format!("{indent}}} else {{\n");
                    block(otherwise, depth + 1, out);
                }
                *out += &format!("{indent}}}\n");
            }
            Statement::Loop { head, body, .. } => {
                *out += &format!("{indent}{head} {{\n");
                block(body, depth + 1, out);
                *out += &format!("{indent}}}\n");
            }
        }
    }
}
