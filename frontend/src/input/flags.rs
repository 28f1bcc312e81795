//! Command lines as build tools write them, reduced to the flags that only read.

use std::path::Path;

/// Programs that run the compiler named after them.
const LAUNCHERS: &[&str] = &["ccache", "sccache", "distcc", "icecc", "buildcache", "env", "time"];

/// Flags whose value is the next argument.
#[rustfmt::skip]
const WITH_VALUE: &[&str] = &[
    "-I", "-D", "-U", "-A", "-B", "-F", "-L", "-l", "-T", "-u", "-z", "-e", "-include", "-imacros",
    "-isystem", "-iquote", "-idirafter", "-iprefix", "-iwithprefix", "-iwithprefixbefore",
    "-isysroot", "-imultilib", "-imultiarch", "-iframework", "--sysroot", "--include", "--param",
    "-specs", "-target", "-arch", "-mllvm", "-Xassembler", "-Xlinker", "-Xclang", "-framework",
];

/// Flags that name a file to write, or a part of one, in the next argument.
#[rustfmt::skip]
const WRITING_WITH_VALUE: &[&str] = &[
    "-o", "--output", "-MF", "-MT", "-MQ", "-MJ", "-aux-info", "-dumpbase", "-dumpbase-ext",
    "-dumpdir", "--serialize-diagnostics", "-dependency-file", "-include-pch", "-wrapper",
];

/// Flags that choose what is written, or that change the form of preprocessed text.
#[rustfmt::skip]
const WRITING: &[&str] = &[
    "-c", "-S", "-E", "-P", "-C", "-CC", "-H", "-v", "-dD", "-dM", "-dN", "-dI", "-dU", "--",
    "-fsyntax-only", "-fdirectives-only", "-fpch-preprocess", "-fdebug-cpp", "-fstack-usage",
    "-frewrite-includes", "--compile", "--dependencies", "--user-dependencies",
];

#[rustfmt::skip]
const WRITING_PREFIXES: &[&str] = &[
    "-M", "-o", "--output=", "--write-", "-save-temps", "--save-temps", "-fdump-", "-fopt-info",
    "-ftime-", "-time", "-fcallgraph-info", "-aux-info=", "-fdeps-", "-fsave-optimization-record",
    "-fdiagnostics-format", "-fdiagnostics-add-output", "-fdiagnostics-set-output",
];

const MAX_RESPONSE_DEPTH: usize = 16;

#[derive(Default)]
pub struct Flags {
    pub kept: Vec<String>,
    /// The value of the last `-x` other than `none`.
    pub language: Option<String>,
}

/// Splits a command line into its compiler and the rest.
pub fn without_launchers(arguments: &[String]) -> Option<(String, &[String])> {
    let is_launcher = |word: &String| {
        let name = Path::new(word).file_name().and_then(|name| name.to_str());
        name.is_some_and(|name| LAUNCHERS.contains(&name))
            || word.split_once('=').is_some_and(|(name, _)| !name.contains(['/', '-']))
    };
    let start = arguments.iter().position(|word| !is_launcher(word))?;
    if arguments[start].starts_with('-') {
        return Some(("cc".to_owned(), &arguments[start..]));
    }
    Some((arguments[start].clone(), &arguments[start + 1..]))
}

/// Drops input files and whatever would write a file, after reading `@file` arguments.
pub fn reading_only(arguments: &[String], directory: &Path) -> Result<Flags, String> {
    let mut expanded = Vec::new();
    expand_responses(arguments, directory, 0, &mut expanded)?;
    let mut flags = Flags::default();
    let mut for_preprocessor = Vec::new();
    let mut rest = expanded.into_iter().peekable();
    while let Some(flag) = rest.next() {
        if let Some(language) = flag.strip_prefix("-x") {
            let language = if language.is_empty() { rest.next() } else { Some(language.into()) };
            flags.language = language.filter(|name| name != "none").or(flags.language);
        } else if let Some(list) = flag.strip_prefix("-Wp,") {
            for_preprocessor.extend(list.split(',').map(str::to_owned));
        } else if flag == "-Xpreprocessor" {
            for_preprocessor.extend(rest.next());
        } else if flag == "-Xclang" && rest.peek().is_some_and(|next| names_output(next)) {
            rest.nth(2);
        } else if names_output(&flag) {
            rest.next();
        } else if WITH_VALUE.contains(&flag.as_str()) {
            let value = rest.next().ok_or_else(|| format!("`{flag}` lacks its value"))?;
            flags.kept.extend([flag, value]);
        } else if flag.len() > 1 && flag.starts_with('-') && !writes(&flag) {
            flags.kept.push(flag);
        }
    }
    let mut rest = for_preprocessor.into_iter();
    while let Some(flag) = rest.next() {
        // Passed directly, these two take the file's name.
        if names_output(&flag) || flag == "-MD" || flag == "-MMD" {
            rest.next();
        } else if !writes(&flag) {
            flags.kept.extend(["-Xpreprocessor".to_owned(), flag]);
        }
    }
    Ok(flags)
}

fn names_output(flag: &str) -> bool {
    WRITING_WITH_VALUE.contains(&flag)
}

fn writes(flag: &str) -> bool {
    WRITING.contains(&flag) || WRITING_PREFIXES.iter().any(|prefix| flag.starts_with(prefix))
}

fn expand_responses(
    arguments: &[String],
    directory: &Path,
    depth: usize,
    expanded: &mut Vec<String>,
) -> Result<(), String> {
    for argument in arguments {
        let Some(name) = argument.strip_prefix('@') else {
            expanded.push(argument.clone());
            continue;
        };
        if depth == MAX_RESPONSE_DEPTH {
            return Err(format!("the response file {name} includes itself"));
        }
        let text = std::fs::read_to_string(directory.join(name))
            .map_err(|cause| format!("cannot read the response file {name}: {cause}"))?;
        let words = shlex::split(&text.trim_start_matches('\u{feff}').replace('\r', "\n"))
            .ok_or_else(|| format!("the response file {name} has an unclosed quote"))?;
        expand_responses(&words, directory, depth + 1, expanded)?;
    }
    Ok(())
}
