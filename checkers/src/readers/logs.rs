//! The logs of ESBMC, ThreadSanitizer and Helgrind. None of them sees every schedule.

use super::{between, cut_short};
use crate::{Evidence, Silence};

const ONE_RUN: &str = "it saw only the schedule of one run";

pub fn read(text: &str) -> Option<Evidence> {
    if text.contains("ThreadSanitizer") {
        Some(thread_sanitizer(text))
    } else if text.contains("Helgrind, a thread error")
        || text.contains("Possible data race during")
    {
        Some(helgrind(text))
    } else if text.contains("ESBMC version") || text.contains("data race on c:") {
        Some(esbmc(text))
    } else {
        None
    }
}

fn thread_sanitizer(text: &str) -> Evidence {
    let warnings = text.split("WARNING: ThreadSanitizer: ").skip(1);
    let races = warnings.filter(|warning| warning.starts_with("data race"));
    let names = races.filter_map(|race| between(race, "Location is global '", "'"));
    let silence = Silence::Partial(ONE_RUN.to_owned());
    Evidence {
        races: names.map(str::to_owned).collect(),
        ..Evidence::new("thread-sanitizer", silence)
    }
}

/// Helgrind names locks in the same words as memory, in race reports too. The memory comes last.
fn helgrind(text: &str) -> Evidence {
    let errors = text.split("----------------------------------------------------------------");
    let races = errors.flat_map(|error| error.split("Possible data race during").skip(1));
    let names = races.filter_map(|race| between(race, "inside data symbol \"", "\""));
    Evidence {
        version: between(text, "Using Valgrind-", " ").map(str::to_owned),
        races: names.map(str::to_owned).collect(),
        ..Evidence::new("helgrind", Silence::Partial(ONE_RUN.to_owned()))
    }
}

/// A claim has failed if the summary says so, or if it is listed under `Violated property:`.
fn esbmc(text: &str) -> Evidence {
    let silence = match text.contains("\nVERIFICATION ") {
        true => Silence::Partial("it explores schedules only up to a bound".to_owned()),
        false => cut_short(),
    };
    let mut evidence = Evidence::new("esbmc", silence);
    evidence.version = between(text, "ESBMC version ", " ").map(str::to_owned);
    let mut is_violated = false;
    for line in text.split_inclusive('\n').filter(|line| line.ends_with('\n')).map(str::trim) {
        is_violated = line == "Violated property:" || (is_violated && !line.is_empty());
        let Some((claim, symbol)) = line.split_once("data race on ") else { continue };
        let symbol = symbol.split(" at file ").next().unwrap_or(symbol);
        let name = symbol.rsplit('@').next().unwrap_or(symbol).trim_end_matches('\'').to_owned();
        if is_violated || claim.contains("FAILED") {
            evidence.races.insert(name);
        } else if claim.contains("PASSED") {
            evidence.safe.insert(name);
        }
    }
    evidence.safe.retain(|name| !evidence.races.contains(name));
    evidence
}
