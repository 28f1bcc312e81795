//! The envelope of cache entries and `.l2r` files: a mark, a format version and a checksum.

use serde::Serialize;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::xxh3_64;

const MARK: &[u8; 8] = b"\x89l2r\r\n\x1a\n";
/// Goes up with any change to the serialised types, the IR's included, or to their meaning.
const FORMAT: u32 = 2;
/// The first format has no notes, and ends before a `.l2r` file's [`crate::Build`].
const OLDEST_FORMAT: u32 = 1;

/// Fails for a path that is not UTF-8.
pub fn seal(value: &impl Serialize) -> postcard::Result<Vec<u8>> {
    let header = [&MARK[..], &FORMAT.to_le_bytes(), &[0; 8]].concat();
    let start = header.len();
    let mut bytes = postcard::to_extend(value, header)?;
    let checksum = xxh3_64(&bytes[start..]);
    bytes[start - 8..start].copy_from_slice(&checksum.to_le_bytes());
    Ok(bytes)
}

/// A pair, whose second part the first format lacks. The error says what is wrong with the file.
pub fn unseal<T: DeserializeOwned, U: DeserializeOwned + Default>(
    bytes: &[u8],
) -> Result<(T, U), String> {
    let damaged = |cause: &str| format!("this file is damaged ({cause}); extract it again");
    let rest = bytes.strip_prefix(MARK).ok_or("`lock2race extract` did not write this file")?;
    let (format, rest) = rest.split_first_chunk().ok_or_else(|| damaged("it is cut short"))?;
    let format = u32::from_le_bytes(*format);
    let age = match format {
        ..OLDEST_FORMAT => Some("an older"),
        OLDEST_FORMAT..=FORMAT => None,
        _ => Some("a newer"),
    };
    if let Some(age) = age {
        return Err(format!(
            "{age} lock2race wrote this file, in format {format}, and this one reads format \
             {FORMAT}; extract it again"
        ));
    }
    let (checksum, contents) =
        rest.split_first_chunk().ok_or_else(|| damaged("it is cut short"))?;
    if u64::from_le_bytes(*checksum) != xxh3_64(contents) {
        return Err(damaged("its checksum is wrong"));
    }
    let value = match format {
        OLDEST_FORMAT => postcard::from_bytes(contents).map(|first| (first, U::default())),
        _ => postcard::from_bytes(contents),
    };
    value.map_err(|cause| damaged(&cause.to_string()))
}
