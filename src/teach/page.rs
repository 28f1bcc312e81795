//! Shows a walk as one HTML page that needs nothing else.

use super::document::{Block, Document, Line, Tone, judgment};
use super::graph;
use anyhow::Result;
use lock2race_calculus::Derivation;
use lock2race_transform::Encoding;

/// How many levels of a derivation start unfolded.
const OPEN_LEVELS: usize = 1;

pub fn render(document: &Document, first: Encoding) -> Result<String> {
    let subject = escape(&document.subject);
    let (mut contents, mut sections) = (String::new(), String::new());
    for (number, section) in (1..).zip(&document.sections) {
        let (title, body) = (escape(section.title), blocks(&section.blocks, first)?);
        contents += &format!("<li><a href=\"#step-{number}\">{title}</a></li>");
        sections += &format!(
            "<section id=\"step-{number}\"><h2>{number}. {title}</h2>\n{body}</section>\n"
        );
    }
    let choices = Encoding::ALL.map(|encoding| {
        let checked = if encoding == first { " checked" } else { "" };
        format!(
            "<label><input type=\"radio\" name=\"encoding\" value=\"{encoding}\"{checked}> \
             {encoding}</label>"
        )
    });
    Ok(format!(
        include_str!("page.html"),
        subject = subject,
        choices = choices.concat(),
        introduction = blocks(&document.introduction, first)?,
        contents = contents,
        sections = sections,
        style = include_str!("page.css"),
        script = include_str!("page.js"),
    ))
}

pub fn escape(text: &str) -> String {
    let text = crate::output::printable(text);
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

fn blocks(all: &[Block], first: Encoding) -> Result<String> {
    all.iter().map(|each| Ok(block(each, first)? + "\n")).collect()
}

fn block(block: &Block, first: Encoding) -> Result<String> {
    Ok(match block {
        Block::Text(text) => format!("<p>{}</p>", wording(text)),
        Block::Verdict(tone, text) => {
            let tone = match tone {
                Tone::Good => "good",
                Tone::Bad => "bad",
                Tone::Open => "open",
            };
            format!("<p class=\"verdict {tone}\">{}</p>", wording(text))
        }
        Block::Table(head, rows) => table(head, rows),
        Block::Listing(file, lines) => listing(file, lines),
        Block::Diff(text) => diff(text),
        Block::Graph(edges) => graph::draw(edges),
        Block::Derivation(root) => format!(
            "<div class=\"derivation\"><p><button data-fold=\"open\">Unfold all</button> \
             <button data-fold=\"close\">Fold all</button></p>\n{}</div>",
            derivation(root, 0)
        ),
        Block::Variants(variants) => {
            let variant = |(encoding, inner): &(Encoding, Vec<Block>)| {
                let hidden = if *encoding == first { "" } else { " hidden" };
                let inner = blocks(inner, first)?;
                Ok(format!("<div data-encoding=\"{encoding}\"{hidden}>\n{inner}</div>"))
            };
            variants.iter().map(variant).collect::<Result<_>>()?
        }
        Block::Scheduler(scheduler) => format!(
            "<div class=\"scheduler\"><noscript>This part needs JavaScript.</noscript>\
             <script type=\"application/json\">{}</script></div>",
            serde_json::to_string(scheduler)?.replace('<', "\\u003c")
        ),
    })
}

/// Sets what backticks enclose as code.
fn wording(text: &str) -> String {
    let part = |(index, part): (usize, &str)| match index % 2 {
        0 => escape(part).replace('\n', "<br>"),
        _ => format!("<code>{}</code>", escape(part)),
    };
    text.split('`').enumerate().map(part).collect()
}

fn table(head: &[&str], rows: &[Vec<String>]) -> String {
    let head: String = head.iter().map(|title| format!("<th>{}</th>", escape(title))).collect();
    let cell = |cell: &String| format!("<td>{}</td>", wording(cell));
    let row = |row: &Vec<String>| format!("<tr>{}</tr>\n", String::from_iter(row.iter().map(cell)));
    let rows: String = rows.iter().map(row).collect();
    format!("<div class=\"table\"><table><thead><tr>{head}</tr></thead>\n{rows}</table></div>")
}

fn listing(file: &str, lines: &[Line]) -> String {
    let line = |Line { number, text, notes }: &Line| {
        let notes: String = notes.iter().map(|note| format!("<i>{}</i>", escape(note))).collect();
        format!("<div><b>{number}</b><code>{}</code><span>{notes}</span></div>\n", escape(text))
    };
    let (file, lines) = (escape(file), String::from_iter(lines.iter().map(line)));
    format!("<figure class=\"listing\"><figcaption>{file}</figcaption>\n{lines}</figure>")
}

fn diff(text: &str) -> String {
    let line = |line: &str| {
        let tag = match line.chars().next() {
            _ if line.starts_with("+++ ") || line.starts_with("--- ") => "small",
            Some('+') => "ins",
            Some('-') => "del",
            Some('@') => "small",
            _ => "span",
        };
        format!("<{tag}>{}\n</{tag}>", escape(line))
    };
    format!("<pre class=\"diff\">{}</pre>", String::from_iter(text.lines().map(line)))
}

fn derivation(node: &Derivation, depth: usize) -> String {
    let [expression, typing] = judgment(node).map(|part| escape(&part));
    let (rule, line) = (node.rule, node.line);
    let own =
        format!("<b>{rule}</b> <code title=\"line {line}\">{expression}</code> <i>{typing}</i>");
    if node.premises.is_empty() {
        return format!("<div>{own}</div>\n");
    }
    let premises: String = node.premises.iter().map(|each| derivation(each, depth + 1)).collect();
    let open = if depth < OPEN_LEVELS { " open" } else { "" };
    format!("<details{open}><summary>{own}</summary>\n{premises}</details>\n")
}
