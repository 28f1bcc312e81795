//! `// lock2race: ignore REASON`, which says that one step cannot be part of a deadlock.

use crate::report::{Finding, Remark, Report, Step, Suppressed, SuppressedBy, sources};
use lock2race_typesys::CycleKind;
use petgraph::algo::is_cyclic_directed;
use petgraph::graphmap::DiGraphMap;
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};

const MARK: &str = "lock2race:";

#[derive(Debug, PartialEq)]
struct Comment {
    line: u32,
    /// Its own line if that has code, else the next that has.
    target: u32,
    /// What follows [`MARK`].
    text: String,
}

pub struct Comments(BTreeMap<String, Vec<Comment>>);

/// Sets aside the findings that need a commented step.
pub fn apply(report: &mut Report) -> Comments {
    let steps: Vec<_> = report.all_findings().flat_map(Finding::all_steps).collect();
    let lines: BTreeSet<_> = steps.iter().flat_map(|step| lines_of(step)).collect();
    let comments = Comments::read(
        lines.iter().map(|&(file, _)| file).chain(report.files.iter().map(String::as_str)),
    );
    let stale = comments.stale(&lines);
    report.stale.extend(stale);

    for mut finding in std::mem::take(&mut report.findings) {
        let reasons: BTreeSet<_> = finding.all_steps().filter_map(|s| comments.reason(s)).collect();
        let open: Vec<_> = finding.all_steps().filter(|s| comments.reason(s).is_none()).collect();
        if reasons.is_empty() {
            report.findings.push(finding);
        } else if let Some(rivals) = still_closes(&finding, &open, &comments) {
            finding.new_steps = rivals;
            finding.notes.push("a comment covers a step, but not every place of it".into());
            report.findings.push(finding);
        } else {
            let justification = Some(Vec::from_iter(reasons).join("; "));
            report.suppressed.push(Suppressed {
                finding,
                by: SuppressedBy::Comment,
                justification,
            });
        }
    }
    report.settle();
    comments
}

/// If the deadlock needs none of the commented steps, the `open` ones that take their place.
fn still_closes(finding: &Finding, open: &[&Step], comments: &Comments) -> Option<Vec<Step>> {
    let edges: BTreeSet<_> = open.iter().map(|step| step.edge()).collect();
    let graph = DiGraphMap::<_, ()>::from_edges(edges.iter().filter_map(|&(a, b)| a.zip(b)));
    let witness_remains = finding.steps.iter().all(|step| edges.contains(&step.edge()));
    let another_remains = match finding.kind {
        CycleKind::Order | CycleKind::Join | CycleKind::Wait => is_cyclic_directed(&graph),
        CycleKind::Relock | CycleKind::DeclaredOrder => graph.edge_count() > 0,
        CycleKind::Leak => {
            open.iter().any(|step| step.wants.is_none()) && open.iter().any(|s| s.wants.is_some())
        }
    };
    let commented = finding.all_steps().filter(|step| comments.reason(step).is_some());
    let commented: BTreeSet<_> = commented.map(Step::edge).collect();
    let rivals = open.iter().filter(|step| commented.contains(&step.edge()));
    (witness_remains || another_remains).then(|| rivals.map(|&step| step.clone()).collect())
}

fn lines_of(step: &Step) -> impl Iterator<Item = (&str, u32)> {
    step.stack().iter().chain(step.held_stack()).map(|frame| (frame.file.as_str(), frame.line))
}

impl Comments {
    fn read<'a>(files: impl Iterator<Item = &'a str>) -> Self {
        let found = BTreeSet::from_iter(files).into_par_iter().filter_map(|file| {
            let text = sources::read_plain(file)?;
            memchr::memmem::find(&text, MARK.as_bytes())?;
            Some((file.to_owned(), scan(&String::from_utf8_lossy(&text))))
        });
        Self(found.collect())
    }

    /// The reason that a comment on one of the step's lines gives.
    pub fn reason(&self, step: &Step) -> Option<&str> {
        lines_of(step).find_map(|(file, line)| {
            self.0.get(file)?.iter().filter(|c| c.target == line).find_map(Comment::reason)
        })
    }

    fn stale(&self, reported: &BTreeSet<(&str, u32)>) -> Vec<Remark> {
        let all = self.0.iter().flat_map(|(file, list)| list.iter().map(move |c| (file, c)));
        all.filter_map(|(file, comment)| {
            let message = match comment.reason() {
                None => "this comment has no effect: write `lock2race: ignore` and a reason",
                Some(_) if reported.contains(&(file, comment.target)) => return None,
                Some(_) => "this ignore comment is at no step of any finding",
            };
            Some(Remark { file: file.clone(), line: comment.line, message: message.to_owned() })
        })
        .collect()
    }
}

impl Comment {
    fn reason(&self) -> Option<&str> {
        let rest = self.text.strip_prefix("ignore")?;
        let reason = rest.trim_start_matches([' ', '\t', '\n', ':', ',']);
        (!reason.is_empty() && reason.len() < rest.len()).then_some(reason)
    }
}

/// The comments of C text that start with [`MARK`]. Text in strings is no comment.
fn scan(source: &str) -> Vec<Comment> {
    let mut comments: Vec<Comment> = Vec::new();
    let (mut rest, mut line, mut last_code_line) = (source, 1, 0);
    while let Some(first) = rest.chars().next() {
        let until = |end: &str| rest[2..].find(end).map_or(rest.len(), |index| index + 2);
        let (length, body) = match rest.as_bytes() {
            [b'/', b'/', ..] => (until("\n"), Some(&rest[2..until("\n")])),
            [b'/', b'*', ..] => (rest.len().min(until("*/") + 2), Some(&rest[2..until("*/")])),
            [b'"' | b'\'', ..] => (literal_length(rest, first), None),
            _ => (first.len_utf8(), None),
        };
        if let Some(body) = body {
            // A doc comment, or a later comment on the same line, may carry the mark.
            let starts = body.split("//").map(|part| part.trim_start_matches(['*', '/', '!']));
            let mut marked = starts.map(str::trim).skip_while(|part| !part.starts_with(MARK));
            if let Some(head) = marked.next() {
                let text = [&head[MARK.len()..]].into_iter().chain(marked).collect::<Vec<_>>();
                let target = if last_code_line == line { line } else { 0 };
                comments.push(Comment { line, target, text: text.join("//").trim().to_owned() });
            }
        } else if !first.is_whitespace() {
            last_code_line = line;
            for waiting in comments.iter_mut().rev().take_while(|comment| comment.target == 0) {
                waiting.target = line;
            }
        }
        line += rest[..length].matches('\n').count() as u32;
        rest = &rest[length..];
    }
    comments
}

/// A quote that its line does not close stands alone, as in `#error don't`.
fn literal_length(text: &str, quote: char) -> usize {
    let mut characters = text.char_indices().skip(1);
    while let Some((index, character)) = characters.next() {
        match character {
            '\\' => drop(characters.next()),
            '\n' => break,
            _ if character == quote => return index + 1,
            _ => {}
        }
    }
    1
}

#[cfg(test)]
mod tests {
    use super::*;

    fn found(source: &str) -> Vec<(u32, Option<String>)> {
        scan(source).iter().map(|c| (c.target, c.reason().map(str::to_owned))).collect()
    }

    #[test]
    fn a_comment_is_for_its_own_line_or_the_next_with_code() {
        let source = "a(); // lock2race: ignore one\n\
                      /* lock2race: ignore two */\n// more\n\nb();\n\
                      /** lock2race: ignore: three */ c();\n\
                      d(); // note // lock2race: ignore see https://example.org/4\n";
        let expected = [(1, "one"), (5, "two"), (6, "three"), (7, "see https://example.org/4")];
        assert_eq!(found(source), expected.map(|(line, why)| (line, Some(why.to_owned()))));
    }

    #[test]
    fn strings_and_prose_are_no_directives() {
        assert_eq!(found("puts(\"\\\" // lock2race: ignore x\");\n"), []);
        assert_eq!(found("f(); // never write lock2race: ignore here\n"), []);
        assert_eq!(found("c = '\"'; // lock2race: ignore \"x\"\n").len(), 1);
        assert_eq!(found("é /* lock2race"), []);
    }

    #[test]
    fn a_reason_is_needed() {
        assert_eq!(found("a(); // lock2race: ignore \n"), [(1, None)]);
        assert_eq!(found("a(); // lock2race: ignored it\n"), [(1, None)]);
    }
}
