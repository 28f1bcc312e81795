//! The wording that all formats share.

use super::{
    CheckedAs, Confidence, Finding, Refuted, Report, Status, Step, Suppressed, SuppressedBy,
    Verdict,
};
use lock2race_typesys::{CycleKind, Reason};

/// The kind as the JSON report spells it.
pub fn kind(kind: CycleKind) -> &'static str {
    match kind {
        CycleKind::Order => "order",
        CycleKind::Relock => "relock",
        CycleKind::Join => "join",
        CycleKind::Leak => "leak",
        CycleKind::Wait => "wait",
        CycleKind::DeclaredOrder => "declared-order",
    }
}

pub fn verdict(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Free => "free",
        Verdict::Accepted => "accepted",
        Verdict::Deadlock => "deadlock",
        Verdict::Unknown => "unknown",
    }
}

/// What is wrong, in one line.
pub fn headline(finding: &Finding) -> String {
    let locks = list(&finding.locks);
    match (finding.kind, finding.locks.len()) {
        (CycleKind::Order, 1) => format!("two locks of {locks} are taken in opposite orders"),
        (CycleKind::Order, 2) => format!("{locks} are taken in opposite orders"),
        (CycleKind::Order, _) => format!("{locks} are taken in a cycle"),
        (CycleKind::Relock, _) => format!("a thread that holds {locks} takes it again"),
        (CycleKind::Join, _) => format!("a join closes a cycle through {locks}"),
        (CycleKind::Leak, _) => format!("a thread ends holding {locks}, which another wants"),
        (CycleKind::Wait, _) => format!("a wait blocks its own signaller, through {locks}"),
        (CycleKind::DeclaredOrder, _) => format!("{locks} are taken against the declared order"),
    }
}

pub fn step(step: &Step) -> String {
    let action = match step.edge() {
        // A thread's own end and a signal that it is yet to give are held from its start.
        (Some(held), Some(wanted)) if held.starts_with("thread ") => {
            format!("wants `{wanted}` before it can end")
        }
        (Some(held), Some(wanted)) if held.starts_with("condition ") => {
            format!("wants `{wanted}` before it can signal `{held}`")
        }
        (Some(held), Some(wanted)) => format!("holds `{held}` and wants `{wanted}`"),
        (Some(held), None) => format!("ends holding `{held}`"),
        (None, Some(wanted)) => format!("wants `{wanted}`"),
        (None, None) => "takes part".to_owned(),
    };
    format!("thread `{}` {action}", step.thread)
}

pub fn located_step(step: &Step) -> String {
    let place = step.place().map(|frame| format!(" at {frame} in {}", frame.function));
    self::step(step) + &place.unwrap_or_default()
}

/// What happens at the innermost frames of [`Step::held_stack`] and of [`Step::stack`].
pub fn actions(step: &Step) -> (String, String) {
    let (held, wanted) = step.edge();
    (
        format!("takes `{}`", held.unwrap_or_default()),
        wanted.map_or("ends".to_owned(), |lock| format!("blocks on `{lock}`")),
    )
}

/// A whole finding as lines of plain text.
pub fn account(finding: &Finding) -> String {
    let mut lines = vec![format!("{} ({}).", headline(finding), standing(finding))];
    for step in finding.main_and_other_steps().0 {
        let mark = if finding.new_steps.contains(step) { "new: " } else { "" };
        lines.push(format!("- {mark}{}", located_step(step)));
    }
    lines.extend(finding.notes.iter().cloned());
    lines.join("\n")
}

/// How sure a finding is.
pub fn standing(finding: &Finding) -> String {
    match (finding.status, finding.confidence, &finding.guess) {
        (Status::Confirmed, ..) => "confirmed: it was seen to happen".to_owned(),
        (_, Confidence::High, _) => "high confidence".to_owned(),
        (_, Confidence::Low, Some(guess)) => format!("low confidence: {guess}"),
        (_, Confidence::Low, None) => "low confidence".to_owned(),
    }
}

/// Why a cycle cannot close: the JSON report's word, then what it means.
pub fn reason(reason: Reason) -> (&'static str, &'static str) {
    match reason {
        Reason::CommonLock => ("common-lock", "two of its steps hold a lock in common"),
        Reason::ThreadOrder => ("thread-order", "thread creation or a join keeps its steps apart"),
        Reason::SingleThread => ("single-thread", "one thread would be in two steps at once"),
        Reason::Ordered => ("ordered", "the locks are taken in order of address, index or key"),
        Reason::Infeasible => ("infeasible", "the conditions on its paths cannot all hold"),
        Reason::NoRace => ("no-race", "the race checker finds no race between its markers"),
    }
}

pub fn refutation(refuted: &Refuted) -> String {
    let (kind, locks) = (kind(refuted.kind), list(&refuted.locks));
    format!("the {kind} cycle through {locks} cannot close: {}", reason(refuted.reason).1)
}

pub fn suppression(suppressed: &Suppressed) -> String {
    let by = match suppressed.by {
        SuppressedBy::Baseline => "the baseline",
        SuppressedBy::Comment => "a comment",
        SuppressedBy::Exclude => "an excluded path",
        SuppressedBy::MinConfidence => "--min-confidence",
        SuppressedBy::FailOn => "--fail-on",
    };
    let why = suppressed.justification.as_ref().map(|why| format!(": {why}"));
    format!("set aside by {by}{}", why.unwrap_or_default())
}

/// What follows the verdict on a report's last line.
pub fn summary(report: &Report) -> String {
    let mut parts = vec![match report.verdict {
        Verdict::Free if report.stats.functions == 0 => "the input defines no function".to_owned(),
        Verdict::Free if report.stats.locks == 0 => {
            "no lock was recognised, so no schedule can deadlock on one".to_owned()
        }
        Verdict::Free if report.assumptions.is_empty() => "no schedule can deadlock".to_owned(),
        Verdict::Free => "no schedule can deadlock, given the assumptions".to_owned(),
        Verdict::Accepted => "no new finding".to_owned(),
        Verdict::Deadlock => count(report.findings.len(), "finding"),
        Verdict::Unknown => "no finding, but no proof".to_owned(),
    }];
    if report.verdict == Verdict::Unknown && report.stats.locks == 0 {
        parts.push("no lock was recognised".to_owned());
    }
    if !report.suppressed.is_empty() {
        parts.push(format!("{} set aside", report.suppressed.len()));
    }
    if !report.refuted.is_empty() {
        parts.push(format!("{} refuted", count(report.refuted.len(), "cycle")));
    }
    if !report.unanalysed.is_empty() {
        parts.push(format!("{} not analysed", count(report.unanalysed.len(), "place")));
    }
    let stats = report.stats;
    let sizes = [(stats.files, "file"), (stats.functions, "function"), (stats.locks, "lock")];
    format!("{} ({})", parts.join(", "), sizes.map(|(n, noun)| count(n, noun)).join(", "))
}

/// A line for the programs and one for the libraries, each with at most `shown` names.
pub fn checked(report: &Report, shown: usize) -> Vec<String> {
    let nouns =
        [(CheckedAs::Program, "program", "programs"), (CheckedAs::Library, "library", "libraries")];
    let lines = nouns.into_iter().filter_map(|(kind, one, several)| {
        let all = report.programs.iter().filter(|it| it.kind == kind);
        let mut names: Vec<_> =
            all.map(|it| format!("{} ({})", it.name, count(it.files.len(), "file"))).collect();
        let number = names.len();
        if number > shown {
            names.splice(shown.., [format!("and {} more", number - shown)]);
        }
        (number > 0).then(|| {
            format!("{number} {}: {}", if number == 1 { one } else { several }, names.join(", "))
        })
    });
    lines.collect()
}

pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// `text` behind `file:line`, or behind as much of that as is known.
pub fn at(file: &str, line: u32, text: &str) -> String {
    match (file, line) {
        ("", _) => text.to_owned(),
        (_, 0) => format!("{file}: {text}"),
        _ => format!("{file}:{line}: {text}"),
    }
}

/// "`a`, `b` and `c`", cut short when there are many.
pub fn list(names: &[String]) -> String {
    const SHOWN: usize = 6;
    let mut items: Vec<_> = names.iter().take(SHOWN).map(|name| format!("`{name}`")).collect();
    if names.len() > SHOWN {
        items.push(format!("{} more", names.len() - SHOWN));
    }
    match items.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} and {last}", rest.join(", ")),
        _ => items.concat(),
    }
}
