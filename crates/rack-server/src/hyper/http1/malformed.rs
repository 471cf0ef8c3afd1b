//! Saying what is wrong with a head that hyper cannot parse.

use http::StatusCode;
use http::uri::PathAndQuery;

use crate::hyper::options::Hyper;

/// hyper's own limit on the number of headers.
const MAX_HEADERS: usize = 100;
/// The longest request target that hyper takes.
const MAX_TARGET: usize = 65_534;

/// The status and the text of the refusal. `unparsed` is what hyper has read and not discarded.
pub(super) fn explain(
    error: &hyper::Error,
    copy: &[u8],
    unparsed: &[u8],
    options: &Hyper,
) -> (StatusCode, String) {
    if error.is_parse_too_large() {
        return explain_size(unparsed, options.max_header_size);
    }
    // hyper tells these errors apart only by their text. A space makes the rest a bad version.
    let problem = error.to_string();
    let concerns_target = problem.contains("URI") || problem.contains("version");
    let discarded = copy.strip_suffix(unparsed).unwrap_or_default();
    let targets = [
        discarded.rsplit(|byte| *byte == b'\n').find_map(target),
        unparsed.trim_ascii_start().split(|byte| *byte == b'\n').next().and_then(target),
    ];
    let message = match targets.into_iter().flatten().find_map(bad_byte).filter(|_| concerns_target)
    {
        Some(byte) => {
            let name = match byte {
                b' ' => "a space".into(),
                b'!'..=b'~' => format!("'{}'", char::from(byte)),
                _ => format!("the byte 0x{byte:02X}"),
            };
            format!("the request target has {name}, which must be sent as %{byte:02X}")
        }
        None => format!("the request is malformed: {problem}"),
    };
    (StatusCode::BAD_REQUEST, message)
}

fn explain_size(head: &[u8], size: usize) -> (StatusCode, String) {
    let longest_line = size.min(MAX_TARGET);
    if head.len() >= longest_line && !head[..longest_line].contains(&b'\n') {
        let message = format!("the request line is longer than the limit of {longest_line} bytes");
        return (StatusCode::URI_TOO_LONG, message);
    }
    let message = format!(
        "the request head is larger than the max_header_size of {size} bytes, or has more than \
         {MAX_HEADERS} headers"
    );
    (StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE, message)
}

/// The target, if `line` looks like a request line and not like a header.
fn target(line: &[u8]) -> Option<&[u8]> {
    let (method, rest) = line.split_at(memchr::memchr(b' ', line)?);
    let (target, version) = rest[1..].split_at(memchr::memrchr(b' ', &rest[1..])?);
    (!method.contains(&b':') && version.starts_with(b" HTTP/1.")).then_some(target)
}

/// A byte of `target` that must be percent-encoded where it stands.
fn bad_byte(target: &[u8]) -> Option<u8> {
    if let Err(error) = str::from_utf8(target) {
        return Some(target[error.valid_up_to()]);
    }
    let mut before = b'/';
    target.iter().copied().take_while(|byte| *byte != b'#').find(|&byte| {
        if byte == b'?' {
            before = b'?';
        }
        let is_plain = byte.is_ascii_alphanumeric() || !byte.is_ascii();
        !is_plain && PathAndQuery::try_from(&[b'/', before, byte][..]).is_err()
    })
}
