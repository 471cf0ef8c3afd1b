//! From the bytes of a file to text.

use crate::language::problem::{Problem, Result};

pub(super) const MAX_SIZE: usize = 1024 * 1024;

/// The text with `\n` line ends, and whether U+FFFD in it stands for bytes that were not UTF-8.
pub(super) fn decode(bytes: &[u8]) -> Result<(String, bool)> {
    if bytes.len() > MAX_SIZE {
        return Err(Problem::new("the file is larger than the limit of 1 MiB"));
    }
    let (text, lossy) = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => return Err(unreadable("is UTF-32")),
        [0xFF, 0xFE, rest @ ..] => (utf16(rest, u16::from_le_bytes)?, false),
        [0xFE, 0xFF, rest @ ..] => (utf16(rest, u16::from_be_bytes)?, false),
        _ => (String::from_utf8_lossy(bytes).into_owned(), str::from_utf8(bytes).is_err()),
    };
    if text.contains('\0') {
        return Err(unreadable("has NUL bytes, as UTF-16 without a byte-order mark does"));
    }
    // DOS editors end a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{FEFF}').trim_end_matches('\x1A');
    // The classic Mac ends lines with CR. Among other line ends, a CR alone ends none, as in Ruby.
    let line_end = if text.contains('\n') { "\r\n" } else { "\r" };
    Ok((text.replace(line_end, "\n"), lossy))
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String> {
    let (pairs, odd) = bytes.as_chunks();
    let text: Result<String, _> = char::decode_utf16(pairs.iter().copied().map(unit)).collect();
    text.ok().filter(|_| odd.is_empty()).ok_or_else(|| unreadable("is broken UTF-16"))
}

fn unreadable(why: &str) -> Problem {
    Problem::new(format!("the file {why}")).help("save it as UTF-8")
}
