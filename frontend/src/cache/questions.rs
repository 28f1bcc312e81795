//! The headers that a file asks about with `__has_include`, which may not exist yet.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

/// `None` if a macro gives one of the names.
pub type Asked = Option<Vec<PathBuf>>;

pub fn asked_headers(text: &[u8]) -> Asked {
    let mut names = Vec::new();
    for start in memchr::memmem::find_iter(text, b"__has_include") {
        let rest = &text[start..];
        let length = rest.iter().take_while(|it| it.is_ascii_lowercase() || **it == b'_').count();
        let line = &text[memchr::memrchr(b'\n', &text[..start]).map_or(0, |at| at + 1)..start];
        let directive = line.trim_ascii().strip_prefix(b"#").map(<[u8]>::trim_ascii_start);
        if directive == Some(b"define") {
            // A stand-in for a compiler that lacks it.
            continue;
        }
        let (close, name) = match skip_blanks(&rest[length..]).strip_prefix(b"(").map(skip_blanks) {
            Some([b'<', name @ ..]) => (b'>', name),
            Some([b'"', name @ ..]) => (b'"', name),
            Some(_) => return None,
            None if directive.is_some_and(|it| it.starts_with(b"define")) => return None,
            None => continue,
        };
        names.push(OsStr::from_bytes(&name[..memchr::memchr(close, name)?]).into());
    }
    Some(names)
}

fn skip_blanks(text: &[u8]) -> &[u8] {
    &text[text.iter().take_while(|it| it.is_ascii_whitespace() || **it == b'\\').count()..]
}
