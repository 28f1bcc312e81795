//! What a build makes of its files, as far as it says: in its link commands, else in the names of
//! its object files.

use super::link_steps::{self, LinkStep};
use super::{CompileCommand, paths};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// Which programs and libraries each command of a database is compiled for.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Build {
    pub(crate) products: BTreeMap<PathBuf, Product>,
    /// A command, and the key of a product that it is for.
    pub(crate) parts: Vec<(CompileCommand, PathBuf)>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Product {
    pub name: String,
    pub is_library: bool,
    /// The libraries on its link command, each up to the first dot.
    libraries: Vec<String>,
}

/// What one entry of a database writes.
pub struct Written {
    pub command: CompileCommand,
    pub output: PathBuf,
    /// The command does not stop at an object file.
    pub links: bool,
}

impl Build {
    pub(crate) fn new(mut all: Vec<Written>) -> Self {
        all.iter_mut().for_each(|it| it.output = paths::resolve(&it.command.directory, &it.output));
        let steps = link_steps::read(&all);
        let mut users: FxHashMap<&Path, Vec<&LinkStep>> = FxHashMap::default();
        for step in &steps {
            step.inputs.iter().for_each(|input| users.entry(input).or_default().push(step));
        }
        let mut build = Self::default();
        for written in &all {
            let found = match users.get(&*written.output) {
                Some(steps) => steps.iter().map(|step| step.output.clone()).collect(),
                None => Vec::from_iter(by_names(written).map(|(key, product)| {
                    build.products.entry(key.clone()).or_insert(product);
                    key
                })),
            };
            build.parts.extend(found.into_iter().map(|key| (written.command.clone(), key)));
        }
        let used: Vec<&PathBuf> = build.parts.iter().map(|(_, key)| key).collect();
        let linked = steps.iter().filter(|step| used.contains(&&step.output));
        build.products.extend(linked.map(|step| (step.output.clone(), Product::linked(step))));
        build
    }

    pub(crate) fn extend(&mut self, other: Self) {
        self.products.extend(other.products);
        self.parts.extend(other.parts);
    }
}

impl Product {
    fn new(name: &str, is_library: bool) -> Self {
        Self { name: name.to_owned(), is_library, libraries: Vec::new() }
    }

    fn linked(step: &LinkStep) -> Self {
        let name = name_of(&step.output);
        let inputs = step.inputs.iter().map(|input| name_of(input));
        let libraries = inputs.filter(|it| names_a_library(it)).map(|it| stem(it).to_owned());
        Self { libraries: libraries.collect(), ..Self::new(name, names_a_library(name)) }
    }

    /// Whether its link command is known to name `library`.
    pub fn links(&self, library: &Self) -> bool {
        library.is_library && self.libraries.iter().any(|name| name == stem(&library.name))
    }
}

pub fn name_of(path: &Path) -> &str {
    path.file_name().and_then(|name| name.to_str()).unwrap_or_default()
}

fn stem(name: &str) -> &str {
    name.split('.').next().unwrap_or(name)
}

fn names_a_library(name: &str) -> bool {
    name.split('.').skip(1).any(|end| matches!(end, "so" | "a" | "dylib"))
}

/// `CMakeFiles/NAME.dir`, if an object file lies below one.
pub fn cmake_folder(object: &Path) -> Option<&Path> {
    object.ancestors().find(|folder| folder.parent().is_some_and(|it| name_of(it) == "CMakeFiles"))
}

fn by_names(Written { command, output, links }: &Written) -> Option<(PathBuf, Product)> {
    let has_flag = |flag: &str| command.flags.iter().any(|it| it == flag);
    let folder = output.parent()?;
    let (key, product) = if *links {
        (&**output, Product::new(name_of(output), has_flag("-shared")))
    } else if let Some(folder) = cmake_folder(output) {
        let name = name_of(folder).strip_suffix(".dir")?;
        let macro_name = name.replace(|letter: char| !letter.is_ascii_alphanumeric(), "_");
        (folder, Product::new(name, has_flag(&format!("-D{macro_name}_EXPORTS"))))
    } else if let Some(name) = name_of(folder).strip_suffix(".p") {
        // Meson names a target's folder after the file that it makes.
        (folder, Product::new(name, names_a_library(name)))
    } else if name_of(folder) == ".libs" {
        // libtool keeps a library's objects here, as `NAME_la-FILE.o` if it has its own flags.
        match name_of(output).split_once("_la-") {
            Some((name, _)) => (name.as_ref(), Product::new(name, true)),
            None => (&*command.directory, Product::new(name_of(&command.directory), true)),
        }
    } else {
        return None;
    };
    Some((key.to_owned(), product))
}
