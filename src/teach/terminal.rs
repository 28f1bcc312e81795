//! Shows a walk as text.

use super::document::{Block, Document, Edge, Line, MAX_ROWS, Tone, judgment};
use crate::output::printable;
use lock2race_calculus::Derivation;

const WIDTH: usize = 88;
const PLAIN: &str = "";
const BOLD: &str = "1";
const RED: &str = "31";
const GREEN: &str = "32";
const YELLOW: &str = "33";
const CYAN: &str = "36";

pub fn render(document: &Document, colour: bool) -> String {
    let mut screen = Screen { text: String::new(), colour };
    screen.line(BOLD, &format!("From deadlocks to races: {}", document.subject));
    screen.blocks(&document.introduction);
    for (number, section) in (1..).zip(&document.sections) {
        screen.text.push('\n');
        screen.line(BOLD, &format!("== {number}. {} ==", section.title));
        screen.blocks(&section.blocks);
    }
    screen.text
}

struct Screen {
    text: String,
    colour: bool,
}

impl Screen {
    fn blocks(&mut self, blocks: &[Block]) {
        for block in blocks {
            if !self.text.ends_with("\n\n") && !matches!(block, Block::Variants(_)) {
                self.text.push('\n');
            }
            match block {
                Block::Text(text) => self.paragraph(PLAIN, text),
                Block::Verdict(Tone::Good, text) => self.paragraph(GREEN, text),
                Block::Verdict(Tone::Bad, text) => self.paragraph(RED, text),
                Block::Verdict(Tone::Open, text) => self.paragraph(YELLOW, text),
                Block::Table(head, rows) => self.table(head, rows),
                Block::Listing(file, lines) => self.listing(file, lines),
                Block::Diff(diff) => self.diff(diff),
                Block::Graph(edges) => self.graph(edges),
                Block::Derivation(derivation) => self.derivation(derivation, 1),
                Block::Variants(variants) => variants.iter().for_each(|each| self.blocks(&each.1)),
                Block::Scheduler(_) => {}
            }
        }
    }

    fn paragraph(&mut self, style: &str, text: &str) {
        let mut line = String::new();
        let mut in_code = false;
        let breaks = |c: char| {
            in_code ^= c == '`';
            c == ' ' && !in_code
        };
        for word in text.split(breaks) {
            if !line.is_empty() && line.len() + word.len() > WIDTH {
                self.line(style, &std::mem::take(&mut line));
            }
            line.extend([word, " "]);
        }
        self.line(style, &line);
    }

    /// A cell may have several lines.
    fn table(&mut self, head: &[&str], rows: &[Vec<String>]) {
        let mut lines = vec![head.iter().map(|&title| title.to_owned()).collect::<Vec<_>>()];
        for row in rows {
            for index in 0..row.iter().map(|cell| cell.lines().count()).max().unwrap_or(0) {
                let part = |cell: &String| cell.lines().nth(index).unwrap_or("").replace('`', "");
                lines.push(row.iter().map(part).collect());
            }
        }
        let width = |column: usize| {
            lines.iter().filter_map(|line| Some(line.get(column)?.chars().count())).max()
        };
        let widths: Vec<_> = (0..head.len()).filter_map(width).collect();
        for (index, line) in lines.iter().enumerate() {
            let cells = line.iter().zip(&widths).map(|(cell, width)| format!("  {cell:width$}"));
            self.line(if index == 0 { BOLD } else { PLAIN }, &cells.collect::<String>());
        }
    }

    fn listing(&mut self, file: &str, lines: &[Line]) {
        self.line(BOLD, &format!("  {file}"));
        for Line { number, text, notes } in lines {
            self.line(PLAIN, &format!("{number:5} | {text}"));
            let indent = &text[..text.len() - text.trim_start().len()];
            notes.iter().for_each(|note| self.line(CYAN, &format!("      = {indent}  {note}")));
        }
    }

    fn diff(&mut self, diff: &str) {
        for line in diff.lines() {
            let style = match line.chars().next() {
                Some('+') => GREEN,
                Some('-') => RED,
                _ => PLAIN,
            };
            self.line(style, &format!("  {line}"));
        }
    }

    fn graph(&mut self, edges: &[Edge]) {
        for Edge { held, wanted, on_cycle } in edges.iter().take(MAX_ROWS) {
            let (style, remark) = if *on_cycle { (RED, "  (on a cycle)") } else { (PLAIN, "") };
            self.line(style, &format!("  {held} -> {wanted}{remark}"));
        }
        if edges.len() > MAX_ROWS {
            self.line(PLAIN, &format!("  and {} more", edges.len() - MAX_ROWS));
        }
    }

    fn derivation(&mut self, derivation: &Derivation, depth: usize) {
        let (indent, judgment) = ("  ".repeat(depth), judgment(derivation).join(" "));
        self.line(PLAIN, &format!("{indent}{}  {judgment}", derivation.rule));
        derivation.premises.iter().for_each(|premise| self.derivation(premise, depth + 1));
    }

    fn line(&mut self, style: &str, text: &str) {
        let text = printable(text.trim_end());
        self.text += &match style {
            _ if style == PLAIN || !self.colour => format!("{text}\n"),
            _ => format!("\x1b[{style}m{text}\x1b[0m\n"),
        };
    }
}
