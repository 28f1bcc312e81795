//! Turns the edits into files: the user's own text where that is exact, else the preprocessed.

use super::compile::objection;
use super::layout::{self, Layout};
use super::render::{Splice, render};
use super::text::{Text, plain_word, string_literal};
use super::views::{Preprocessed, Written};
use super::{Error, Rewriter, Unit};
use lock2race_frontend::{CompileCommand, Lexer, TokenKind};
use lock2race_runtime_stubs::EXPANDED_MACROS;
use rayon::prelude::*;
use std::borrow::Cow;
use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

/// The C that hooks call.
#[derive(Clone, Debug, Default)]
pub struct Support {
    /// For the top of every edited unit, where no header has been read yet.
    pub declarations: String,
    /// For the end of a single file, or for a unit of its own in a folder. It includes no header,
    /// since it may follow preprocessed text.
    pub definitions: String,
    /// The headers that `definitions` gets as a unit of its own.
    pub headers: Vec<&'static str>,
    /// A name and its declaration, for a single file that does not declare that name itself.
    pub fallbacks: Vec<(&'static str, &'static str)>,
}

/// Rewritten programs, not yet written.
pub struct Output {
    pub layout: Layout,
    pub files: Vec<OutputFile>,
}

pub struct OutputFile {
    /// How to compile it; `file` is where it belongs.
    pub command: CompileCommand,
    /// The unit that it stands for; `None` for support code.
    pub original: Option<CompileCommand>,
    pub form: Form,
    /// The text that the edits were applied to.
    pub before: Vec<u8>,
    pub bytes: Vec<u8>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// A copy of the source, byte for byte.
    Unchanged,
    /// The user's text, with its comments, macros and includes.
    Written,
    /// The preprocessed text, because that was the input or was asked for.
    Preprocessed,
    /// The preprocessed text, because some edit falls inside a macro or a header.
    Expanded,
    Support,
}

/// What every unit of one output is given.
#[derive(Clone, Copy)]
struct Finishing<'a> {
    support: &'a Support,
    prefix: &'a str,
    is_single: bool,
    preprocessed: bool,
    /// Whether support code reaches the library under names of its own.
    is_apart: bool,
}

impl Rewriter {
    /// With `preprocessed`, every unit comes out as preprocessed text.
    pub fn finish(self, support: &Support, preprocessed: bool) -> Result<Output, Error> {
        let commands: Vec<&CompileCommand> = self.units.iter().map(|unit| &unit.command).collect();
        let paths = self.layout.paths(&commands, &format!("{}support.c", self.prefix));
        let is_single = matches!(self.layout, Layout::File(_));
        let own_unit = (commands.first().zip(paths.last()))
            .filter(|_| !is_single && !support.definitions.is_empty())
            .map(|(model, path)| support.as_unit(model, path));
        let finishing =
            Finishing { support, prefix: &self.prefix, is_single, preprocessed, is_apart: false };
        let files: Vec<_> = (self.units.into_par_iter().zip(&paths))
            .map(|(unit, path)| finishing.fitting_file(&unit, path))
            .collect();
        let files = files.into_iter().chain(own_unit.map(Ok)).collect::<Result<_, _>>()?;
        Ok(Output { layout: self.layout, files })
    }
}

impl Support {
    /// The fallbacks and definitions with `prefix` before each of the library's names. An assembler
    /// name ties each function to the library's.
    fn apart(&self, prefix: &str) -> String {
        let declare = |(name, declaration): &(&str, &str)| match declaration.strip_suffix(");") {
            Some(head) if !head.starts_with("typedef") => format!("{head}) __asm__(\"{name}\");\n"),
            _ => format!("{declaration}\n"),
        };
        let mut text = String::from_iter(self.fallbacks.iter().map(declare)) + &self.definitions;
        let is_library =
            |word: &[u8]| self.fallbacks.iter().any(|(name, _)| name.as_bytes() == word);
        let tokens =
            Lexer::new(text.as_bytes()).filter(|token| is_library(token.text(text.as_bytes())));
        for token in Vec::from_iter(tokens).into_iter().rev() {
            text.insert_str(token.span.start as usize, &format!("{prefix}own_"));
        }
        text
    }

    fn as_unit(&self, model: &CompileCommand, path: &Path) -> OutputFile {
        let includes: String =
            self.headers.iter().map(|name| format!("#include <{name}>\n")).collect();
        let text = format!(
            "#define _GNU_SOURCE 1\n{includes}\n{}\n{}",
            self.declarations, self.definitions
        );
        OutputFile {
            command: layout::command_for_support(model, path),
            original: None,
            form: Form::Support,
            before: Vec::new(),
            bytes: text.into_bytes(),
        }
    }
}

impl Finishing<'_> {
    /// Checkers know the library by its own names, so support code uses those unless the program
    /// has given them another meaning. Only the compiler knows every way of doing that.
    fn fitting_file(&self, unit: &Unit, path: &Path) -> Result<OutputFile, Error> {
        let file = self.file(unit, path)?;
        let accepts =
            |file: &OutputFile| objection(&file.command, &file.bytes).map(|found| found.is_none());
        if !self.is_single || self.support.fallbacks.is_empty() || accepts(&file)? {
            return Ok(file);
        }
        let apart = Self { is_apart: true, ..*self }.file(unit, path)?;
        Ok(if accepts(&apart)? { apart } else { file })
    }

    fn file(&self, unit: &Unit, path: &Path) -> Result<OutputFile, Error> {
        let original = &unit.command;
        let is_edited = !unit.edits.is_empty() || !unit.epilogue.is_empty();
        let file = |form, before: &[u8], bytes| OutputFile {
            command: match form {
                Form::Preprocessed | Form::Expanded => {
                    layout::command_for_preprocessed(original, path)
                }
                _ => layout::command_for_source(original, path),
            },
            original: Some(original.clone()),
            form,
            before: before.to_vec(),
            bytes,
        };
        let is_asked = self.preprocessed || original.is_preprocessed();
        if !is_edited && (!self.preprocessed || original.is_preprocessed()) {
            // A folder is for the compiler, which cannot read every encoding that a source may have.
            let bytes =
                if self.is_single { fs::read(original.path())? } else { unit.source.clone() };
            return Ok(file(Form::Unchanged, &bytes.clone(), bytes));
        }
        if unit.edits.is_empty() && !is_asked && !self.is_single {
            let body = [numbered(&original.file).as_bytes(), without_mark(&unit.source)].concat();
            return Ok(file(Form::Written, &unit.source, self.framed(unit, path, "", body)?));
        }
        let text = unit.text()?;
        if !is_edited {
            return Ok(file(Form::Preprocessed, &text.bytes, text.bytes.clone()));
        }
        let expanded = render(&Preprocessed(text), text, &unit.edits, self.prefix, Vec::new());
        let mut expanded = expanded.ok_or_else(|| Error::Changed(original.file.clone()))?;
        if !is_asked && let Some(written) = self.written(unit, path, &expanded)? {
            return Ok(file(Form::Written, &unit.source, self.framed(unit, path, "", written)?));
        }
        if !expanded.starts_with(b"#") {
            expanded.splice(
                0..0,
                format!("# 1 {}\n", string_literal(&original.file.to_string_lossy())).into_bytes(),
            );
        }
        let form = if is_asked { Form::Preprocessed } else { Form::Expanded };
        Ok(file(form, &text.bytes, self.framed(unit, path, EXPANDED_MACROS, expanded)?))
    }

    /// The user's text with the edits, if the preprocessor makes `expanded` of it.
    fn written(&self, unit: &Unit, path: &Path, expanded: &[u8]) -> Result<Option<Vec<u8>>, Error> {
        let text = unit.text()?;
        let source = Text::new(without_mark(&unit.source).to_vec(), &text.lines.files()[0]);
        let includes = if self.is_single {
            moved_includes(&source.bytes, &unit.command.path(), path)
        } else {
            Vec::new()
        };
        let Some(body) =
            render(&Written::new(&source, text), text, &unit.edits, self.prefix, includes)
        else {
            return Ok(None);
        };
        let written = [numbered(&unit.command.file).into_bytes(), body].concat();
        let folder = tempfile::tempdir()?;
        let mut trial = layout::command_for_source(&unit.command, path);
        trial.file = folder.path().join("trial.c");
        if let (true, Some(home)) = (self.is_single, path.parent()) {
            trial.flags.splice(0..0, ["-iquote".to_owned(), home.to_string_lossy().into_owned()]);
        }
        // Support code that follows the user's text must not go through the user's macros.
        let definitions = self.support.definitions.as_bytes();
        let own = Lexer::new(definitions).filter(|token| token.kind == TokenKind::Identifier);
        let own = own.filter_map(|token| std::str::from_utf8(token.text(definitions)).ok());
        let library = self.support.fallbacks.iter().map(|(name, _)| *name);
        let names: BTreeSet<&str> =
            own.filter(|name| name.starts_with(self.prefix)).chain(library).collect();
        let names = names.into_iter().filter(|_| self.is_single);
        let guards: String =
            names.map(|name| format!("\n\n#ifdef {name}\n#error\n#endif\n")).collect();
        fs::write(&trial.file, [&written, guards.as_bytes()].concat())?;
        let is_exact = trial.preprocess().is_ok_and(|result| words(&result).eq(words(expanded)));
        Ok(is_exact.then_some(written))
    }

    /// `body` between the declarations and whatever goes at the end.
    fn framed(
        &self,
        unit: &Unit,
        path: &Path,
        pragmas: &str,
        body: Vec<u8>,
    ) -> Result<Vec<u8>, Error> {
        let is_written = pragmas.is_empty();
        let macros = (is_written && self.is_single).then(|| layout::macros_of(&unit.command));
        let head = format!("{pragmas}{}{}", macros.unwrap_or_default(), self.support.declarations);
        let mut tail = String::new();
        if self.is_single && self.is_apart {
            tail = self.support.apart(self.prefix);
        } else if self.is_single {
            let text = unit.text()?;
            for (name, declaration) in &self.support.fallbacks {
                if text.uses(name.as_bytes()).and_then(|uses| uses.declared).is_none() {
                    tail.extend([declaration, "\n"]);
                }
            }
            tail.push_str(&self.support.definitions);
        }
        tail.push_str(&unit.epilogue);
        if path.extension().is_some_and(|extension| extension == "i") {
            tail = without_directives(&tail);
        }
        // The blank line ends a last line that has no end, or that ends in a backslash.
        let mut bytes = [head.as_bytes(), &body, b"\n\n"].concat();
        if !tail.is_empty() {
            let line = memchr::memchr_iter(b'\n', &bytes).count() + 2;
            let name = string_literal(&path.file_name().unwrap_or_default().to_string_lossy());
            let directive = if is_written { "#line" } else { "#" };
            bytes.extend(format!("{directive} {line} {name}\n{tail}").bytes());
        }
        Ok(bytes)
    }
}

impl Output {
    /// Every file to write, with a folder's `compile_commands.json`.
    pub fn contents(&self) -> Vec<(PathBuf, Vec<u8>)> {
        let mut contents: Vec<_> =
            self.files.iter().map(|file| (file.command.file.clone(), file.bytes.clone())).collect();
        if let Layout::Folder(folder) = &self.layout {
            contents.push((folder.join("compile_commands.json"), self.database().into_bytes()));
        }
        contents
    }

    /// The text of a compilation database of the files.
    pub fn database(&self) -> String {
        let entries = self.files.iter().map(|file| database_entry(&file.command));
        format!("{:#}\n", serde_json::Value::from_iter(entries))
    }
}

fn database_entry(command: &CompileCommand) -> serde_json::Value {
    let (file, object) = (command.file.to_string_lossy(), command.file.with_extension("o"));
    let mut arguments = vec![command.compiler.as_str()];
    arguments.extend(command.flags.iter().map(String::as_str));
    let object = object.to_string_lossy();
    arguments.extend(["-c", &file, "-o", &object]);
    serde_json::json!({ "directory": command.directory.to_string_lossy(), "file": file, "arguments": arguments })
}

/// Support code as it is when no macro is defined, for a file that no preprocessor will see.
fn without_directives(text: &str) -> String {
    let mut is_kept = true;
    let mut keeps = |line: &&str| {
        match line.split_whitespace().next() {
            Some("#ifdef") => is_kept = false,
            Some("#else") => is_kept = !is_kept,
            Some("#endif") => is_kept = true,
            Some("#ifndef" | "#undef") => {}
            _ => return is_kept,
        }
        false
    };
    text.split_inclusive('\n').filter(|line| keeps(line)).collect()
}

fn numbered(file: &Path) -> String {
    format!("#line 1 {}\n", string_literal(&file.to_string_lossy()))
}

fn without_mark(source: &[u8]) -> &[u8] {
    source.strip_prefix(BYTE_ORDER_MARK).unwrap_or(source)
}

fn words(text: &[u8]) -> impl Iterator<Item = Cow<'_, [u8]>> {
    Lexer::new(text)
        .filter(|token| token.kind != TokenKind::Directive)
        .map(|token| plain_word(token.text(text)))
}

/// Points each `#include "header"` that is beside the source at it from the output's folder.
fn moved_includes(text: &[u8], source: &Path, output: &Path) -> Vec<Splice> {
    let home = |file: &Path| fs::canonicalize(file.parent()?).ok();
    let (Some(from), Some(to)) = (home(output), home(source)) else { return Vec::new() };
    let way = layout::relative(&from, &to);
    let Some(way) = way.to_str().filter(|way| !way.is_empty() && !way.contains(['"', '\n', '\r']))
    else {
        return Vec::new();
    };
    let moved = |directive: lock2race_frontend::Token| {
        let line = directive.text(text);
        let rest = line[1..]
            .trim_ascii_start()
            .strip_prefix(b"include")?
            .trim_ascii_start()
            .strip_prefix(b"\"")?;
        let header = Path::new(std::str::from_utf8(&rest[..memchr::memchr(b'"', rest)?]).ok()?);
        let start = directive.span.end as usize - rest.len();
        (header.is_relative() && to.join(header).is_file())
            .then(|| Splice::new(start..start, format!("{way}/")))
    };
    Lexer::new(text).filter(|token| token.kind == TokenKind::Directive).filter_map(moved).collect()
}
