//! The lock graph for Graphviz. An arrow leads from a held lock to one that is wanted.

use super::graph::{Graph, Mark, Marked};
use crate::output::printable;
use crate::report::{Report, words};

pub fn render(report: &Report) -> String {
    let graph = Graph::new(report);
    let caption = format!("{}: {}", words::verdict(report.verdict), words::summary(report));
    let mut lines = vec![
        "digraph locks {".to_owned(),
        format!("  graph [rankdir=LR, fontname=\"sans-serif\", label={}];", quoted(&caption)),
        "  node [shape=box, fontname=\"monospace\"];".to_owned(),
        "  edge [fontname=\"sans-serif\", fontsize=10];".to_owned(),
    ];
    for (lock, marked) in &graph.locks {
        lines.push(format!("  {} [{}];", quoted(lock), look(marked.mark)));
    }
    for ((held, wanted), Marked { mark, id, .. }) in &graph.edges {
        let label = match mark {
            Mark::Plain => String::new(),
            _ => format!(", label={}", quoted(&format!("{} {id}", mark.name()))),
        };
        lines.push(format!("  {} -> {} [{}{label}];", quoted(held), quoted(wanted), look(*mark)));
    }
    lines.join("\n") + "\n}\n"
}

fn look(mark: Mark) -> &'static str {
    match mark {
        Mark::Plain => "color=gray40",
        Mark::Refuted => "color=darkgreen, style=dashed",
        Mark::Suppressed => "color=darkorange, style=dotted, penwidth=2",
        Mark::Finding => "color=red, penwidth=2",
    }
}

/// Graphviz reads backslash escapes and HTML entities in a quoted label.
fn quoted(text: &str) -> String {
    let text = printable(text).replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;");
    format!("\"{}\"", text.replace('\n', "\\n"))
}
