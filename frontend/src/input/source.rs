//! The encodings that source files come in.

use crate::Error;
use std::io::{self, Read};
use std::path::Path;

const MAX_MEBIBYTES: u64 = 256;

/// A source file's bytes. UTF-16 becomes UTF-8; any other encoding, and a UTF-8 BOM, is kept.
pub fn read_source(path: &Path) -> Result<Vec<u8>, Error> {
    Ok(Source::read(path)?.bytes)
}

pub struct Source {
    pub bytes: Vec<u8>,
    /// The file holds other bytes, which the compiler cannot read.
    pub transcoded: bool,
}

impl Source {
    pub fn read(path: &Path) -> Result<Self, Error> {
        let raw = std::fs::File::open(path).and_then(read_within_limit);
        let raw = raw.map_err(Error::reading(path))?.ok_or_else(|| too_large(path, "it"))?;
        let source = match from_utf16(&raw) {
            Some(text) => Self { bytes: text.into_bytes(), transcoded: true },
            None => Self { bytes: raw, transcoded: false },
        };
        if looks_binary(&source.bytes) {
            let reason = "this is a binary file, not C source".to_owned();
            return Err(Error::NotC { path: path.to_owned(), reason });
        }
        Ok(source)
    }
}

/// `None` if there is more text than one unit may have.
pub fn read_within_limit(reader: impl Read) -> io::Result<Option<Vec<u8>>> {
    let (limit, mut bytes) = (MAX_MEBIBYTES << 20, Vec::new());
    let length = reader.take(limit + 1).read_to_end(&mut bytes)?;
    Ok((length as u64 <= limit).then_some(bytes))
}

pub fn too_large(path: &Path, what: &str) -> Error {
    let reason = format!("{what} is over the limit of {MAX_MEBIBYTES} MiB");
    Error::NotC { path: path.to_owned(), reason }
}

fn from_utf16(raw: &[u8]) -> Option<String> {
    let (decode, body): (fn([u8; 2]) -> u16, _) = match raw {
        [0xff, 0xfe, body @ ..] => (u16::from_le_bytes, body),
        [0xfe, 0xff, body @ ..] => (u16::from_be_bytes, body),
        [1..=0x7f, 0, 1..=0x7f, 0, ..] => (u16::from_le_bytes, raw),
        [0, 1..=0x7f, 0, 1..=0x7f, ..] => (u16::from_be_bytes, raw),
        _ => return None,
    };
    let (pairs, []) = body.as_chunks() else { return None };
    char::decode_utf16(pairs.iter().copied().map(decode)).collect::<Result<_, _>>().ok()
}

/// Compilers accept a stray control character in a comment or a string, but not this many.
fn looks_binary(bytes: &[u8]) -> bool {
    let head = &bytes[..bytes.len().min(4096)];
    let controls = head.iter().filter(|byte| matches!(byte, 0..=8 | 14..=25 | 28..=31)).count();
    controls > 2 && controls * 50 > head.len()
}
