//! The headers of the upstream's response.

use std::time::Duration;

use http::header::{CONNECTION, CONTENT_LENGTH, CONTENT_TYPE, LOCATION, TRANSFER_ENCODING};
use rack::internal::members;
use rack::{Error, HeaderMap, HeaderName};

use super::bad_gateway;
use super::headers::is_hop_by_hop;

/// What the proxy acts on. One pass finds it all, which costs less than a lookup for each.
#[derive(Default)]
pub(super) struct Summary {
    /// After how long the upstream says that it closes an idle connection.
    pub(super) idle_timeout: Option<Duration>,
    pub(super) has_location: bool,
    /// Whether `content-length` is one number. An upstream may repeat it.
    pub(super) has_plain_length: bool,
}

/// Drops what the upstream meant for the proxy alone.
pub(super) fn for_client(headers: &mut HeaderMap) -> Summary {
    let mut summary = Summary::default();
    let (mut lengths, mut has_connection, mut has_more_to_drop) = (0, false, false);
    for (name, value) in &*headers {
        if name == CONTENT_LENGTH {
            lengths += 1;
            let is_number = value.as_bytes().iter().all(u8::is_ascii_digit);
            summary.has_plain_length = is_number && lengths == 1;
        } else if name == CONNECTION {
            has_connection = true;
            has_more_to_drop |= !value.as_bytes().eq_ignore_ascii_case(b"keep-alive");
        } else if name == LOCATION {
            summary.has_location = true;
        } else {
            has_more_to_drop |= is_unwanted(name);
        }
    }
    if has_more_to_drop {
        summary.idle_timeout = idle_timeout(headers);
        drop_unwanted(headers);
    } else if has_connection {
        headers.remove(CONNECTION);
    }
    summary
}

/// Some Ruby servers repeat the status as a header, which no app may do.
fn is_unwanted(name: &HeaderName) -> bool {
    is_hop_by_hop(name.as_str()) || name.as_str() == "status"
}

fn drop_unwanted(headers: &mut HeaderMap) {
    let named = members(headers, CONNECTION).filter_map(|name| HeaderName::from_bytes(name).ok());
    let named = named.filter(|name| name != CONTENT_LENGTH);
    let unwanted = headers.keys().filter(|name| is_unwanted(name)).cloned();
    for name in named.chain(unwanted).collect::<Vec<_>>() {
        if headers.remove(&name).is_some() && name == TRANSFER_ENCODING {
            headers.remove(CONTENT_LENGTH);
        }
    }
}

/// Refuses a response whose body is in a transfer coding that the proxy does not undo. It never
/// offers one in `te`, and the client would take the coded bytes for the content.
pub(super) fn check_coding(headers: &HeaderMap) -> Result<(), Error> {
    let lines = headers.get_all(TRANSFER_ENCODING).into_iter();
    let codings = lines.flat_map(|line| line.as_bytes().split(|&byte| byte == b','));
    let mut codings = codings.map(<[u8]>::trim_ascii).rev().peekable();
    codings.next_if(|last| last.eq_ignore_ascii_case(b"chunked"));
    match codings.find(|name| !name.is_empty() && !name.eq_ignore_ascii_case(b"identity")) {
        Some(name) => Err(bad_gateway(format!(
            "the response has the transfer coding \"{}\", and the proxy undoes only a final chunked",
            name.escape_ascii()
        ))),
        None => Ok(()),
    }
}

/// Reads `keep-alive: timeout=5`.
fn idle_timeout(headers: &HeaderMap) -> Option<Duration> {
    members(headers, "keep-alive").find_map(|parameter| {
        let (name, value) = str::from_utf8(parameter).ok()?.split_once('=')?;
        let seconds = value.trim().trim_matches('"').parse().ok()?;
        name.trim().eq_ignore_ascii_case("timeout").then(|| Duration::from_secs(seconds))
    })
}

/// For a status that has no content. Many servers describe some anyway, which Lint refuses.
pub(super) fn drop_content(headers: &mut HeaderMap) {
    headers.remove(CONTENT_LENGTH);
    headers.remove(CONTENT_TYPE);
}
