//! How a file is saved changes neither the verdict nor the lines.

use crate::common::{Project, blocking_lines};
use crate::programs::*;

fn utf16(text: &str, encode: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(encode).collect()
}

fn savings(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let marked = format!("\u{feff}{text}");
    vec![
        ("crlf.c", text.replace('\n', "\r\n").into()),
        ("cr.c", text.replace('\n', "\r").into()),
        ("little.c", utf16(&marked, u16::to_le_bytes)),
        ("big.c", utf16(&marked, u16::to_be_bytes)),
        ("unmarked.c", utf16(text, u16::to_le_bytes)),
        ("bom.c", marked.into()),
        ("latin.c", [text.as_bytes(), b"char *s = \"caf\xe9\", e = '\xe9'; /* \xff */\n"].concat()),
        ("unended.c", text.trim_end().into()),
        ("names.c", text.replace("take", "s\u{e5}\u{3b1}").into()),
        ("a \"b\"/it's \\ $x.c", text.into()),
    ]
}

#[test]
fn verdict_lines_and_file_names_stay() {
    for functions in [INVERSION, ["one: both(a, b)", "two: both(a, b)"]] {
        let expected = project(&functions).check(&["in.c"]);
        for (name, bytes) in savings(&threads(&functions)) {
            let project = Project::new();
            project.write(name, bytes);
            let report = project.check(&[name]);
            assert_eq!(report["verdict"], expected["verdict"], "{name}");
            assert_eq!(blocking_lines(&report), blocking_lines(&expected), "{name}");
            assert_eq!(report, project.check(&[name]), "{name} from the cache");
            if functions == INVERSION {
                let frame = &report["findings"][0]["steps"][0]["wants"]["at"][0];
                assert_eq!(frame["file"], name);
                assert_eq!(
                    frame["function"],
                    if name == "names.c" { "s\u{e5}\u{3b1}" } else { "take" }
                );
            }
        }
    }
}

#[test]
fn a_utf16_source_finds_the_headers_beside_it() {
    let project = Project::with(&[("src/all.h", &threads(&INVERSION))]);
    project.write("src/in.c", utf16("\u{feff}#include \"all.h\"\n", u16::to_le_bytes));
    assert_eq!(project.check(&["src/in.c"])["verdict"], "deadlock");
}

#[test]
fn a_header_that_the_compiler_cannot_decode_gives_no_proof() {
    let project = Project::with(&[("in.c", "#include \"all.h\"\n")]);
    project.write("all.h", utf16("\u{feff}void f(void) {}\n", u16::to_le_bytes));
    let report = project.check(&["in.c"]);
    assert_eq!(report["verdict"], "unknown");
    assert_eq!(report["unanalysed"][0]["file"], "all.h");
}
