//! One self-contained page, without scripts.

mod drawing;
mod layout;

use super::events;
use super::graph::Graph;
use crate::output::printable;
use crate::report::sources::Sources;
use crate::report::{Finding, Frame, Report, Step, words};

/// The lines of source on each side of a marked one.
const CONTEXT: u32 = 2;
/// The frames at each end of a very deep stack.
const END_FRAMES: usize = 10;
/// Further refuted cycles are listed without their source, to keep the page small.
const REFUTED_WITH_SOURCE: usize = 50;

pub fn render(report: &Report, sources: &mut Sources) -> String {
    let verdict = words::verdict(report.verdict);
    let findings = report.findings.iter().map(|f| finding(f, None, sources)).collect();
    let suppressed = (report.suppressed.iter())
        .map(|item| finding(&item.finding, Some(words::suppression(item)), sources))
        .collect();
    let unanalysed = report.unanalysed.iter().map(|u| words::at(&u.file, u.line, &u.reason));
    let stale = report.stale.iter().map(|s| words::at(&s.file, s.line, &s.message));
    let checker = report.checker.iter().map(|checker| {
        format!("Checker: {} {}", checker.name, checker.version.as_deref().unwrap_or_default())
    });
    let sections = [
        ("Lock graph", drawing::figure(Graph::new(report))),
        ("Findings", findings),
        ("Not analysed", list(unanalysed)),
        ("Set aside", suppressed),
        ("Stale", list(stale)),
        ("Refuted cycles", refuted(report, sources)),
        ("Assumptions", assumptions(report)),
        ("Notes", list(checker.chain(report.notes.iter().cloned()))),
    ];
    let body: String = (sections.iter().filter(|(_, content)| !content.is_empty()))
        .map(|(title, content)| format!("<section>\n<h2>{title}</h2>\n{content}</section>\n"))
        .collect();
    format!(
        r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>lock2race: {verdict}</title>
<style>
{style}</style>
</head>
<body>
<header>
<h1>lock2race: <span class="{verdict}">{verdict}</span></h1>
<p>{summary}</p>
</header>
<main>
{body}</main>
</body>
</html>
"#,
        style = include_str!("style.css"),
        summary = escape(&words::summary(report)),
    )
}

fn finding(finding: &Finding, set_aside: Option<String>, sources: &mut Sources) -> String {
    let (main, others) = finding.main_and_other_steps();
    let threads: String =
        main.iter().map(|step| thread(step, finding.new_steps.contains(step), sources)).collect();
    let others = match others.len() {
        0 => String::new(),
        number => format!(
            "<details><summary>{}</summary>{}</details>\n",
            words::count(number, "other place"),
            list(others.iter().map(|step| words::located_step(step)))
        ),
    };
    let (class, open) = if set_aside.is_some() { ("suppressed", "") } else { ("finding", " open") };
    let facts = [words::kind(finding.kind).to_owned(), words::standing(finding)];
    let facts: Vec<_> = facts.into_iter().chain(set_aside).collect();
    format!(
        "<details class=\"cycle {class}\" id=\"{id}\"{open}>\n<summary><b>{headline}</b> \
         <small>{facts} · id {id}</small></summary>\n{notes}<div class=\"threads\">\n{threads}</div>\n\
         {others}</details>\n",
        id = escape(&finding.id),
        headline = prose(&words::headline(finding)),
        facts = prose(&facts.join(" · ")),
        notes = list(finding.notes.iter().cloned()),
    )
}

fn refuted(report: &Report, sources: &mut Sources) -> String {
    let cycles = report.refuted.iter().enumerate().map(|(index, refuted)| {
        let steps = refuted.steps.iter();
        let threads = match index < REFUTED_WITH_SOURCE {
            true => steps.map(|step| thread(step, false, sources)).collect(),
            false => list(steps.map(words::located_step)),
        };
        format!(
            "<details class=\"cycle refuted\" id=\"{}\">\n<summary>{} <small>{}</small></summary>\n\
             <div class=\"threads\">\n{threads}</div>\n</details>\n",
            escape(&refuted.id),
            prose(&words::refutation(refuted)),
            words::reason(refuted.reason).0,
        )
    });
    cycles.collect()
}

fn assumptions(report: &Report) -> String {
    let kinds = report.assumptions_by_kind().into_iter().map(|(kind, details)| {
        let items = list(details.iter().map(|&detail| detail.to_owned()));
        format!(
            "<details><summary>{} ({})</summary>{items}</details>\n",
            escape(kind),
            details.len()
        )
    });
    kinds.collect()
}

/// A thread's calls in the order that it makes them, each with its source.
fn thread(step: &Step, is_new: bool, sources: &mut Sources) -> String {
    let events = events::of(step);
    let hidden = END_FRAMES..events.len().saturating_sub(END_FRAMES);
    let mut items = String::new();
    for (index, event) in events.iter().enumerate() {
        if hidden.contains(&index) {
            if index == hidden.start {
                items += &format!("<li>{}</li>\n", words::count(hidden.len(), "more call"));
            }
            continue;
        }
        let is_ordering = [step.place(), step.own_stacks().0.last()].contains(&Some(event.frame));
        items += &format!(
            "<li class=\"{}\"><p>{} <small>{}</small></p>{}</li>\n",
            if event.is_wanting { "wants" } else { "holds" },
            prose(&format!("`{}` {}", event.frame.function, event.text)),
            escape(&event.frame.to_string()),
            excerpt(event.frame, if is_ordering { CONTEXT } else { 0 }, sources),
        );
    }
    format!(
        "<article>\n<h3>{}{}</h3>\n<ol>\n{items}</ol>\n</article>\n",
        if is_new { "<span class=\"new\">new</span> " } else { "" },
        prose(&words::step(step))
    )
}

fn excerpt(frame: &Frame, context: u32, sources: &mut Sources) -> String {
    let Some(source) = sources.get(&frame.file) else { return String::new() };
    let numbers = frame.line.saturating_sub(context)..=frame.line.saturating_add(context);
    let lines = numbers.filter_map(|number| {
        let line = source.line(number)?;
        let text = match source.span(frame).filter(|_| number == frame.line) {
            Some(span) => {
                let parts = [&line[..span.start], &line[span.clone()], &line[span.end..]];
                let [before, call, after] = parts.map(escape);
                format!("{before}<mark>{call}</mark>{after}")
            }
            None => escape(&line),
        };
        Some(format!("<span class=\"number\">{number:>5} </span>{text}\n"))
    });
    format!("<pre tabindex=\"0\">{}</pre>", lines.collect::<String>())
}

fn list(items: impl Iterator<Item = String>) -> String {
    let items: String = items.map(|item| format!("<li>{}</li>\n", prose(&item))).collect();
    if items.is_empty() { items } else { format!("<ul>\n{items}</ul>\n") }
}

/// Text in which backquotes mark names.
fn prose(text: &str) -> String {
    let text = escape(text);
    if !text.matches('`').count().is_multiple_of(2) {
        return text;
    }
    let parts = text.split('`').enumerate().map(|(index, part)| match index % 2 {
        0 => part.to_owned(),
        _ => format!("<code>{part}</code>"),
    });
    parts.collect()
}

fn escape(text: &str) -> String {
    let text = printable(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    text.replace('"', "&quot;").replace('\'', "&#39;")
}
