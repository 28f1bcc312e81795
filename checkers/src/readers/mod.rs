//! One reader for each format of report.

mod goblint;
mod logs;
mod sarif;

use crate::{Evidence, Silence};
use serde::Deserialize;
use serde_json::Value;

const UNKNOWN_CHECKER: &str = "the race checker";

pub fn read(report: &[u8], is_variable: &dyn Fn(&str) -> bool) -> Evidence {
    let text = plain_text(report);
    let start = text.trim_start();
    if start.is_empty() {
        return Evidence::new(UNKNOWN_CHECKER, Silence::Broken("its report is empty".to_owned()));
    }
    if let Ok(json) = serde_json::from_str::<Value>(start) {
        if let Ok(report) = Builtin::deserialize(&json) {
            return report.evidence();
        } else if json["messages"].is_array() && json["files"].is_object() {
            return goblint::from_json(&json);
        } else if json["runs"].is_array() {
            return sarif::read(&json, is_variable);
        }
    }
    if start.starts_with('{') && serde_json::from_str::<Value>(start).is_err_and(|e| e.is_eof()) {
        // Such reports also name variables that are safe, so only Goblint's own words count.
        return Evidence { silence: cut_short(), ..goblint::from_text(&text) };
    }
    logs::read(&text)
        .or_else(|| goblint::is_text(&text).then(|| goblint::from_text(&text)))
        .unwrap_or_else(|| {
            let silence =
                Silence::Broken("its report is in no format that can show a whole run".into());
            let races = words(&text).filter(|word| is_variable(word)).map(str::to_owned);
            Evidence { races: races.collect(), ..Evidence::new(UNKNOWN_CHECKER, silence) }
        })
}

/// What `lock2race races --format json` writes.
#[derive(Deserialize)]
struct Builtin {
    tool: String,
    schema: u32,
    version: String,
    races: Vec<Race>,
    safe: Vec<String>,
    unanalysed: Vec<Unanalysed>,
}

#[derive(Deserialize)]
struct Race {
    name: String,
}

#[derive(Deserialize)]
struct Unanalysed {
    reason: String,
}

impl Builtin {
    fn evidence(self) -> Evidence {
        let silence = match self.unanalysed.first() {
            _ if self.tool != "lock2race" || self.schema != 1 => {
                Silence::Broken("its report has a schema that this lock2race cannot read".into())
            }
            Some(skipped) => Silence::Qualified(format!("it skipped code ({})", skipped.reason)),
            None => Silence::Proof,
        };
        Evidence {
            version: Some(self.version),
            races: self.races.into_iter().map(|race| race.name).collect(),
            safe: self.safe.into_iter().collect(),
            ..Evidence::new("builtin", silence)
        }
    }
}

fn cut_short() -> Silence {
    Silence::Broken("its report is cut short".to_owned())
}

/// The text without a byte-order mark, carriage returns and colours.
fn plain_text(report: &[u8]) -> String {
    let text = match report {
        [0xff, 0xfe, rest @ ..] => from_utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => from_utf16(rest, u16::from_be_bytes),
        _ => String::from_utf8_lossy(report).into_owned(),
    };
    let mut pieces = text.trim_start_matches('\u{feff}').split("\u{1b}[");
    let first = pieces.next().unwrap_or_default();
    let uncoloured = pieces.map(|piece| {
        let rest = piece.trim_start_matches(|c: char| c.is_ascii_digit() || c == ';');
        rest.strip_prefix(['m', 'K']).unwrap_or(rest)
    });
    [first]
        .into_iter()
        .chain(uncoloured)
        .collect::<String>()
        .replace("\r\n", "\n")
        .replace('\r', "\n")
}

fn from_utf16(bytes: &[u8], decode: fn([u8; 2]) -> u16) -> String {
    String::from_utf16_lossy(&bytes.as_chunks().0.iter().copied().map(decode).collect::<Vec<_>>())
}

fn is_word(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|character| !is_word(character)).filter(|word| !word.is_empty())
}

/// The text between the first `open` and the next `close`.
fn between<'a>(text: &'a str, open: &str, close: &str) -> Option<&'a str> {
    Some(text.split_once(open)?.1.split_once(close)?.0)
}

fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}
