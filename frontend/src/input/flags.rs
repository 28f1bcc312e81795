//! Command lines as build tools write them, reduced to the flags that only read.

use rustc_hash::FxHashSet;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

/// Programs that run the compiler named after them.
const LAUNCHERS: &[&str] = &["ccache", "sccache", "distcc", "icecc", "buildcache", "env", "time"];

/// The options of gcc and clang whose value is the next argument.
const WITH_VALUE: &str = "
    -A -B -D -F -G -Hd -Hf -I -J -L -R -T -Tbss -Tdata -Ttext -U -V -Xanalyzer -Xassembler -Xclang
    -Xcuda-fatbinary -Xcuda-ptxas -Xf -Xlinker -Xpreprocessor -Zlinker-input -b -e -h -l -u -z
    -allowable_client -arch -arch_only -bundle_loader -ccc-arcmt-migrate -ccc-gcc-name
    -ccc-install-dir -ccc-objcmt-migrate -client_name -compatibility_version -current_version
    -cxx-isystem -darwin-target-variant -darwin-target-variant-triple -dylib_file
    -dylinker_install_name -exported_symbols_list -fdebug-compilation-dir -filelist
    -fintrinsic-modules-path -fmodule-implementation-of -fmodules-user-build-path -fnew-alignment
    -force_load -framework -ftrapv-handler -fxray-instruction-threshold -gcc-toolchain -gnatO
    -iapinotes-modules -idirafter -iframework -iframeworkwithsysroot -imacros -image_base
    -imultiarch -imultilib -include -init -install_name -iprefix -iquote -isysroot -isystem
    -isystem-after -ivfsoverlay -iwithprefix -iwithprefixbefore -iwithsysroot -lazy_framework
    -lazy_library -meabi -mllvm -mthread-model -multiply_defined -multiply_defined_unused
    -object-file-name -pagezero_size -read_only_relocs -resource-dir -rpath -seg1addr
    -seg_addr_table -seg_addr_table_filename -segs_read_only_addr -segs_read_write_addr -specs
    -stdlib++-isystem -sub_library -sub_umbrella -target -umbrella -undefined
    -unexported_symbols_list -weak_framework -weak_library -weak_reference_mismatches
    -working-directory --CLASSPATH --assert --bootclasspath --classpath --config --define-macro
    --dyld-prefix --encoding --entry --extdirs --for-assembler --for-linker --force-link --imacros
    --include --include-directory --include-directory-after --include-prefix --include-with-prefix
    --include-with-prefix-after --include-with-prefix-before --library-directory --machine --mhwdiv
    --no-system-header-prefix --param --prefix --resource --rtlib --specs --std --stdlib --sysroot
    --system-header-prefix --undefine-macro";

/// Those whose value names a file to write or a part of one, or chooses what is written.
const WRITING_WITH_VALUE: &str = "
    -o -MF -MJ -MQ -MT -arcmt-migrate-report-output -aux-info -dependency-dot -dependency-file
    -dsym-dir -dumpbase -dumpbase-ext -dumpdir -gen-cdb-fragment-path -include-pch
    -module-dependency-dir -serialize-diagnostics -wrapper --analyzer-output --dump --dumpbase
    --dumpbase-ext --dumpdir --output --output-class-directory --serialize-diagnostics";

/// Flags that choose what is written, or that change the form of preprocessed text.
#[rustfmt::skip]
const WRITING: &[&str] = &[
    "-c", "-S", "-E", "-P", "-C", "-CC", "-H", "-v", "-dD", "-dM", "-dN", "-dI", "-dU", "--",
    "-fsyntax-only", "-fdirectives-only", "-fpch-preprocess", "-fdebug-cpp", "-fstack-usage",
    "-frewrite-includes", "--compile", "--dependencies", "--user-dependencies", "--assemble",
    "--preprocess", "--no-line-commands", "--comments", "--comments-in-macros", "--trace-includes",
    "--verbose", "-emit-llvm", "-emit-ast", "--analyze", "-fuse-line-directives",
    "-fminimize-whitespace", "-fkeep-system-includes",
];

#[rustfmt::skip]
const WRITING_PREFIXES: &[&str] = &[
    "-M", "-o", "--write-", "-save-temps", "--save-temps", "-fdump-", "-fopt-info",
    "-ftime-", "-time", "-fcallgraph-info", "-aux-info=", "-fdeps-", "-fsave-optimization-record",
    "-fdiagnostics-format", "-fdiagnostics-add-output", "-fdiagnostics-set-output",
];

const MAX_RESPONSE_DEPTH: usize = 16;

#[derive(Default)]
pub struct Flags {
    pub kept: Vec<String>,
    /// The value of the last `-x` other than `none`.
    pub language: Option<String>,
    /// The value of `-o`.
    pub output: Option<PathBuf>,
    /// Whether the command stops before linking.
    pub only_compiles: bool,
}

/// How many of the arguments after `flag` are its values.
fn value_count(flag: &str) -> usize {
    static ONE: LazyLock<FxHashSet<&str>> =
        LazyLock::new(|| WITH_VALUE.split_whitespace().collect());
    match flag {
        "-sectalign" | "-sectcreate" | "-sectorder" | "-segcreate" | "-segprot" => 3,
        "-sectobjectsymbols" | "-segaddr" => 2,
        _ if flag.starts_with("-Xarch_") || flag.starts_with("-Xopenmp-target") => 1,
        _ => ONE.contains(flag).into(),
    }
}

/// Flags that were kept, each with its values.
pub fn options(mut flags: &[String]) -> impl Iterator<Item = &[String]> {
    std::iter::from_fn(move || {
        let length = (1 + value_count(flags.first()?)).min(flags.len());
        flags.split_off(..length)
    })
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
        flags.only_compiles |= matches!(&*flag, "-c" | "-S" | "-E" | "--compile");
        let language = ["-x", "--language=", "--language"].map(|start| flag.strip_prefix(start));
        if let Some(language) = language.into_iter().flatten().next() {
            let language = if language.is_empty() { rest.next() } else { Some(language.into()) };
            flags.language = language.filter(|name| name != "none").or(flags.language);
        } else if let Some(list) = flag.strip_prefix("-Wp,") {
            for_preprocessor.extend(list.split(',').map(str::to_owned));
        } else if flag == "-Xpreprocessor" {
            for_preprocessor.extend(rest.next());
        } else if flag == "-Xclang" && rest.peek().is_some_and(|next| names_output(next)) {
            rest.nth(2);
        } else if flag == "-o" || flag == "--output" {
            flags.output = rest.next().map(PathBuf::from);
        } else if names_output(&flag) {
            rest.next();
        } else if let count @ 1.. = value_count(&flag) {
            let values: Vec<String> = rest.by_ref().take(count).collect();
            if values.len() < count {
                return Err(format!("`{flag}` lacks its value"));
            }
            flags.kept.extend([flag].into_iter().chain(values));
        } else if let Some(output) = flag.strip_prefix("--output=").or(flag.strip_prefix("-o")) {
            flags.output = Some(output.into());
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
    WRITING_WITH_VALUE.split_whitespace().any(|known| known == flag)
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
