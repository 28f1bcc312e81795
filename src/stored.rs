//! Reading the text files that users keep in their repositories.

use anyhow::{Result, bail};
use lock2race_frontend::{Error, read_source};
use std::path::Path;

/// The text of a file in UTF-8 or UTF-16, without a byte-order mark and with `\n` line ends.
pub fn read_text(path: &Path) -> Result<String> {
    let bytes = match read_source(path) {
        Err(Error::NotC { .. }) => bail!("{}: this is a binary file, not text", path.display()),
        other => with_plain_lines(&other?),
    };
    String::from_utf8(bytes).or_else(|error| {
        let valid = &error.as_bytes()[..error.utf8_error().valid_up_to()];
        let line = 1 + valid.iter().filter(|&&byte| byte == b'\n').count();
        bail!("{}:{line}: this line is not UTF-8; save the file as UTF-8", path.display())
    })
}

/// Drops a byte-order mark, and turns CRLF and CR into LF.
pub fn with_plain_lines(bytes: &[u8]) -> Vec<u8> {
    let bytes = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes);
    let mut pieces = bytes.split(|&byte| byte == b'\r');
    let mut plain = pieces.next().unwrap_or_default().to_vec();
    for piece in pieces {
        plain.push(b'\n');
        plain.extend(piece.strip_prefix(b"\n").unwrap_or(piece));
    }
    plain
}

/// Fails unless this build reads the format version that a file declares.
pub fn check_version(path: &Path, found: i64, supported: u32) -> Result<()> {
    let path = path.display();
    if found > i64::from(supported) {
        bail!(
            "{path} has format version {found}, which is newer than this lock2race reads \
             ({supported}); upgrade lock2race"
        );
    } else if found < 1 {
        bail!("{path} is damaged: there is no format version {found}");
    }
    Ok(())
}

/// The one of `known` that is most like `word`.
pub fn nearest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let likeness = |other: &&str| strsim::jaro_winkler(&word.to_lowercase(), &other.to_lowercase());
    known.into_iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
}

/// "; did you mean ...?", if one of `known` is close to `word`.
pub fn suggestion<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let close = nearest(word, known).filter(|other| strsim::jaro_winkler(word, other) > 0.75);
    close.map_or_else(String::new, |other| format!("; did you mean `{other}`?"))
}
