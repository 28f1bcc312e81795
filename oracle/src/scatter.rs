//! One program as several files, in any order.

use crate::print::{definition, preprocess};
use crate::program::{Declaration, Program};
use fastrand::Rng;

impl Program {
    /// The program as `count` preprocessed files, over which `seed` deals its definitions.
    ///
    /// Line markers give each definition a place of its own, which is the same for every seed.
    pub fn scattered(&self, count: usize, seed: u64) -> Vec<String> {
        let (declarations, functions) = self.used();
        let (types, objects): (Vec<&Declaration>, _) =
            declarations.iter().partition(|declaration| declaration.is_type());
        let placed = |name: &str, text: &str| {
            let text = text.trim_start();
            format!("# 1 \"{name}.c\"\n{}\n", text.strip_prefix("static ").unwrap_or(text))
        };

        let mut header = "# 1 \"program.h\"\n".to_owned();
        header.extend(types.iter().map(|it| format!("{}\n", it.text)));
        let heads =
            functions.iter().map(|it| &*it.signature).chain(objects.iter().map(|it| head(it)));
        header.extend(heads.map(|it| format!("extern {};\n", it.trim_start_matches("static "))));

        let setup: String = objects.iter().map(|it| it.indented_setup()).collect();
        let mut definitions: Vec<_> = objects.iter().map(|it| placed(&it.name, &it.text)).collect();
        definitions.extend(functions.iter().map(|function| {
            let setup = if function.name == "main" { &*setup } else { "" };
            placed(&function.name, &definition(function, setup))
        }));
        let mut rng = Rng::with_seed(seed);
        rng.shuffle(&mut definitions);
        let mut files = vec![header; count];
        for definition in definitions {
            files[rng.usize(..count)] += &definition;
        }
        files.into_iter().map(preprocess).collect()
    }
}

/// A definition without its initialiser or body.
fn head(declaration: &Declaration) -> &str {
    let (text, end) = match declaration.text.strip_suffix(';') {
        Some(variable) => (variable, " = "),
        None => (&*declaration.text, " {"),
    };
    text.split_once(end).map_or(text, |(head, _)| head)
}
