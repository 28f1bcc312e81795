//! The headers that a file asks about with `__has_include`, which may not exist yet.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

#[derive(Default)]
pub struct Questions {
    pub headers: Vec<PathBuf>,
    /// The macros that stand for the operator.
    pub aliases: Vec<String>,
}

impl Questions {
    /// The uses of `operator` and of its `_next`. `None` if a macro gives one of the names.
    pub fn find(text: &[u8], operator: &str) -> Option<Self> {
        let mut found = Self::default();
        for start in memchr::memmem::find_iter(text, operator) {
            let rest = &text[start + operator.len()..];
            let rest = rest.strip_prefix(b"_next").unwrap_or(rest);
            let line = &text[memchr::memrchr(b'\n', &text[..start]).map_or(0, |at| at + 1)..start];
            let defined = macro_defined_by(line);
            let is_part_of_a_word = line.last().into_iter().chain(rest.first()).any(is_in_word);
            // A compiler that lacks the operator may be given a stand-in.
            if is_part_of_a_word || defined == Some(b"") {
                continue;
            }
            match (skip_blanks(rest).strip_prefix(b"(").map(skip_blanks), defined) {
                (Some([open @ (b'<' | b'"'), name @ ..]), _) => {
                    let end = memchr::memchr(if *open == b'<' { b'>' } else { b'"' }, name)?;
                    found.headers.push(OsStr::from_bytes(&name[..end]).into());
                }
                (Some(_), Some(alias)) if line.contains(&b'(') => found.add_alias(alias),
                (None, Some(alias)) => found.add_alias(alias),
                (Some(_), _) => return None,
                (None, None) => {}
            }
        }
        Some(found)
    }

    fn add_alias(&mut self, name: &[u8]) {
        self.aliases.push(String::from_utf8_lossy(name).into_owned());
    }
}

/// The name after `#define` at the start of `line`, as far as the line goes.
fn macro_defined_by(line: &[u8]) -> Option<&[u8]> {
    let rest =
        skip_blanks(skip_blanks(skip_blanks(line).strip_prefix(b"#")?).strip_prefix(b"define")?);
    Some(&rest[..rest.iter().take_while(|it| is_in_word(it)).count()])
}

fn is_in_word(byte: &u8) -> bool {
    byte.is_ascii_alphanumeric() || *byte == b'_'
}

fn skip_blanks(text: &[u8]) -> &[u8] {
    &text[text.iter().take_while(|it| it.is_ascii_whitespace() || **it == b'\\').count()..]
}
