//! Small programs whose lines the tests can name.

use crate::common::{Project, items};
use serde_json::Value;

/// The line of a program's first function. Each later one is on the next line.
pub const FIRST_LINE: u64 = 5;

/// Runs each of `functions`, which are `name: body`, on a thread of its own. `both(x, y)` nests
/// two of the locks `a` to `d` through a wrapper.
pub fn threads(functions: &[&str]) -> String {
    let mut text = "#include <pthread.h>\n\
        static pthread_mutex_t a, b, c, d;\n\
        static void take(pthread_mutex_t *m) { pthread_mutex_lock(m); }\n\
        #define both(x, y) take(&x); take(&y); pthread_mutex_unlock(&y); pthread_mutex_unlock(&x)\n"
        .to_owned();
    let mut starts = String::new();
    for function in functions {
        let (name, rest) = function.split_once(": ").unwrap();
        let (body, comment) = rest.split_at(rest.find("//").unwrap_or(rest.len()));
        text += &format!("void *{name}(void *p) {{ {body}; return p; }} {comment}\n");
        starts += &format!("pthread_create(&t, 0, {name}, 0); ");
    }
    text + &format!("int main(void) {{ pthread_t t; {starts}pthread_exit(0); }}\n")
}

pub const INVERSION: [&str; 2] = ["one: both(a, b)", "two: both(b, a)"];

/// A project whose `in.c` is [`threads`].
pub fn project(functions: &[&str]) -> Project {
    Project::with(&[("in.c", &threads(functions))])
}

/// A project with `examples/cache.c`.
pub fn example() -> Project {
    let project = Project::new();
    project.copy("examples/cache.c", "cache.c");
    project
}

/// One member of each element of an array.
pub fn each(array: &Value, key: &str) -> Value {
    items(array).iter().map(|item| item[key].clone()).collect()
}

/// The same text as other editors save it.
pub fn saved_otherwise(text: &str) -> [Vec<u8>; 5] {
    [
        text.replace('\n', "\r\n").into_bytes(),
        format!("\u{feff}{text}").into_bytes(),
        format!("\n\n{}", text.replace('\n', "\n\n")).into_bytes(),
        text.trim_end().as_bytes().to_vec(),
        format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ]
}

#[track_caller]
pub fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no {part:?} in:\n{text}");
    }
}
