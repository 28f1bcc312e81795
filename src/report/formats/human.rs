//! The report for a terminal.

use crate::output::printable;
use crate::report::sources::Sources;
use crate::report::{Confidence, Finding, Frame, Refuted, Report, Step, Verdict, words};
use anyhow::Result;
use codespan_reporting::diagnostic::{Diagnostic, Label, LabelStyle, Severity};
use codespan_reporting::files::{Files, SimpleFiles};
use codespan_reporting::term::termcolor::{Buffer, Color, ColorSpec, WriteColor};
use codespan_reporting::term::{self, Config};
use std::collections::BTreeMap;
use std::io::Write;

/// Longer lists end in a count. The JSON report has them whole.
const SHOWN_ITEMS: usize = 5;
const SHOWN_FRAMES: usize = 8;

pub fn render(
    report: &Report,
    sources: &mut Sources,
    show_refuted: bool,
    colour: bool,
) -> Result<String> {
    let out = if colour { Buffer::ansi() } else { Buffer::no_color() };
    let mut page = Page { out, sources, files: SimpleFiles::new(), ids: BTreeMap::new() };
    for finding in &report.findings {
        page.finding(finding)?;
    }
    for refuted in report.refuted.iter().filter(|_| show_refuted) {
        page.refuted(refuted)?;
    }
    page.remarks(report)?;
    let colour = match report.verdict {
        Verdict::Free | Verdict::Accepted => Color::Green,
        Verdict::Deadlock => Color::Red,
        Verdict::Unknown => Color::Yellow,
    };
    page.line(colour, words::verdict(report.verdict), &words::summary(report))?;
    Ok(String::from_utf8(page.out.into_inner())?)
}

struct Page<'a> {
    out: Buffer,
    sources: &'a mut Sources,
    files: SimpleFiles<String, String>,
    ids: BTreeMap<String, usize>,
}

impl Page<'_> {
    fn finding(&mut self, finding: &Finding) -> Result<()> {
        let (severity, colour, word) = match finding.confidence {
            Confidence::High => (Severity::Error, Color::Red, "error"),
            Confidence::Low => (Severity::Warning, Color::Yellow, "warning"),
        };
        let tag = format!("{word}[{}]", words::kind(finding.kind));
        self.line(colour, &tag, &words::headline(finding))?;
        let is_new = |step: &Step| finding.new_steps.contains(step);
        let (shown, others) = finding.main_and_other_steps();
        for step in &shown {
            self.step(step, severity, if is_new(step) { "new: " } else { "" })?;
        }
        for step in others.iter().take(SHOWN_ITEMS) {
            self.detail(&format!("also {}", words::located_step(step)))?;
        }
        if others.len() > SHOWN_ITEMS {
            self.detail(&format!(
                "and {}",
                words::count(others.len() - SHOWN_ITEMS, "more place")
            ))?;
        }
        for note in &finding.notes {
            self.detail(note)?;
        }
        self.detail(&format!("id {}, {}", finding.id, words::standing(finding)))?;
        Ok(writeln!(self.out)?)
    }

    fn refuted(&mut self, refuted: &Refuted) -> Result<()> {
        let tag = format!("refuted[{}]", words::reason(refuted.reason).0);
        self.line(Color::Green, &tag, &words::refutation(refuted))?;
        for step in &refuted.steps {
            self.detail(&words::located_step(step))?;
        }
        Ok(writeln!(self.out)?)
    }

    fn remarks(&mut self, report: &Report) -> Result<()> {
        for item in report.suppressed.iter().take(SHOWN_ITEMS) {
            let (finding, how) = (&item.finding, words::suppression(item));
            let text = format!("{} (id {}), {how}", words::headline(finding), finding.id);
            self.line(Color::Cyan, "suppressed", &text)?;
        }
        if let Some(rest @ 1..) = report.suppressed.len().checked_sub(SHOWN_ITEMS) {
            self.line(Color::Cyan, "suppressed", &format!("{rest} more; see --format json"))?;
        }
        for line in words::checked(report, SHOWN_ITEMS) {
            self.line(Color::Cyan, "checked", &line)?;
        }
        for (kind, details) in report.assumptions_by_kind() {
            let mut text = details[..details.len().min(SHOWN_ITEMS)].join(", ");
            if details.len() > SHOWN_ITEMS {
                text += &format!(" and {} more", details.len() - SHOWN_ITEMS);
            }
            self.line(Color::Cyan, &format!("assumption[{kind}]"), &text)?;
        }
        if let Some(checker) = &report.checker {
            let version = checker.version.as_deref().unwrap_or_default();
            self.line(Color::Cyan, "checker", format!("{} {version}", checker.name).trim_end())?;
        }
        for note in &report.notes {
            self.line(Color::Cyan, "note", note)?;
        }
        for stale in &report.stale {
            self.line(Color::Yellow, "stale", &words::at(&stale.file, stale.line, &stale.message))?;
        }
        for item in &report.unanalysed {
            self.line(
                Color::Yellow,
                "unanalysed",
                &words::at(&item.file, item.line, &item.reason),
            )?;
        }
        Ok(())
    }

    /// The source of one step, then the calls that lead there.
    fn step(&mut self, step: &Step, severity: Severity, prefix: &str) -> Result<()> {
        let (takes, blocks) = words::actions(step);
        let marks = [
            (LabelStyle::Primary, step.place(), blocks.as_str()),
            (LabelStyle::Secondary, step.own_stacks().0.last(), takes.as_str()),
            (
                LabelStyle::Secondary,
                step.stack().first().filter(|&f| Some(f) != step.place()),
                "here, inside that call",
            ),
        ];
        let mut diagnostic = Diagnostic::new(severity);
        let mut all_quoted = true;
        for (style, frame, text) in marks {
            let Some(frame) = frame else { continue };
            match self.label(style, frame) {
                Some(label) => diagnostic.labels.push(label.with_message(printable(text))),
                None => all_quoted = false,
            }
        }
        let (held, wanted) = step.own_stacks();
        for (action, stack) in [(&takes, held), (&blocks, wanted)] {
            if stack.len() > usize::from(all_quoted) {
                diagnostic.notes.push(printable(&format!("{action} in {}", calls(stack))));
            }
        }
        if let callers @ [_, ..] = &step.stack()[wanted.len()..] {
            diagnostic.notes.push(printable(&format!("reached from {}", calls(callers))));
        }

        self.out.set_color(ColorSpec::new().set_bold(true))?;
        write!(self.out, "  {prefix}{}", printable(&words::step(step)))?;
        self.out.reset()?;
        let mut snippet =
            if self.out.supports_color() { Buffer::ansi() } else { Buffer::no_color() };
        term::emit_to_write_style(&mut snippet, &Config::default(), &self.files, &diagnostic)?;
        // The line above replaces codespan's heading.
        let snippet = String::from_utf8(snippet.into_inner())?;
        for line in snippet.lines().skip(1).filter(|line| !line.is_empty()) {
            write!(self.out, "\n  {line}")?;
        }
        Ok(writeln!(self.out)?)
    }

    fn label(&mut self, style: LabelStyle, frame: &Frame) -> Option<Label<usize>> {
        let source = self.sources.get(&frame.file)?;
        let span = source.span(frame)?;
        let id = *self.ids.entry(frame.file.clone()).or_insert_with(|| {
            let lines: Vec<_> = (1..).map_while(|number| source.line(number)).collect();
            self.files.add(printable(&frame.file), lines.join("\n"))
        });
        let start = self.files.line_range(id, frame.line as usize - 1).ok()?.start;
        Some(Label::new(style, id, start + span.start..start + span.end))
    }

    fn line(&mut self, colour: Color, tag: &str, text: &str) -> Result<()> {
        self.out.set_color(ColorSpec::new().set_bold(true).set_fg(Some(colour)))?;
        write!(self.out, "{}", printable(tag))?;
        self.out.reset()?;
        Ok(writeln!(self.out, ": {}", printable(text).replace('\n', "\n    "))?)
    }

    fn detail(&mut self, text: &str) -> Result<()> {
        Ok(writeln!(self.out, "  = {}", printable(text).replace('\n', "\n    "))?)
    }
}

/// A stack, innermost first, without its middle if it is very deep.
fn calls(stack: &[Frame]) -> String {
    let mut lines: Vec<_> =
        stack.iter().map(|frame| format!("{} at {frame}", frame.function)).collect();
    if lines.len() > SHOWN_FRAMES + 1 {
        let middle = SHOWN_FRAMES / 2..lines.len() - SHOWN_FRAMES / 2;
        let text = words::count(middle.len(), "more call");
        lines.splice(middle, [text]);
    }
    lines.join("\n  from ")
}
