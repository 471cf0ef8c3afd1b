//! The path and query of a request. CGI's paths are decoded, and an env's are not.

use http::Uri;
use percent_encoding::{AsciiSet, percent_encode};
use rack::internal::{NOT_IN_QUERY, decode};

use super::variables::Variables;

/// What a path cannot hold as it is (RFC 3986, section 3.3).
#[rustfmt::skip]
const NOT_IN_PATH: &AsciiSet = &NOT_IN_QUERY
    .add(b'%').add(b'?').add(b'[').add(b'\\').add(b']').add(b'^').add(b'`')
    .add(b'{').add(b'|').add(b'}');

/// The parts of a request's target, percent-encoded as the env needs them.
pub(super) struct Target {
    /// What the client asked for, before any rewrite.
    pub(super) uri: Option<Uri>,
    pub(super) script_name: String,
    pub(super) path_info: String,
    pub(super) query: String,
}

impl Target {
    /// `splits` says whether the web server tells the script's name from the rest of the path.
    pub(super) fn new(variables: &Variables, splits: bool) -> Self {
        let raw = |name| variables.raw(name).unwrap_or_default();
        let uri = Uri::try_from(raw("REQUEST_URI")).ok();
        // The web server has settled the host, so an authority in the target must not change it.
        let uri = uri.and_then(|uri| uri.into_parts().path_and_query).map(Uri::from);
        let asked = uri.as_ref().map_or("", Uri::path);
        let query = match variables.raw("QUERY_STRING") {
            Some(query) => percent_encode(query, NOT_IN_QUERY).to_string(),
            None => uri.as_ref().and_then(Uri::query).unwrap_or_default().to_owned(),
        };
        let (script_name, path_info) = match (raw("SCRIPT_NAME"), raw("PATH_INFO")) {
            _ if asked == "*" => (String::new(), asked.to_owned()),
            (b"", b"") if variables.raw("SCRIPT_NAME").is_none() && !asked.is_empty() => {
                (String::new(), asked.to_owned())
            }
            (whole, b"") if !splits => encode(b"", whole, asked),
            // A config that adds PATH_INFO to nginx's stock parameters sends the path twice.
            (script, info) if script == info && decodes_to(asked, info) => encode(b"", info, asked),
            (script, info) => encode(script, info, asked),
        };
        Self { uri, script_name, path_info, query }
    }
}

/// Encodes the script name and path info. It takes them from `asked`, the path that the client
/// sent, so that `%2F` stays distinct from `/`. If the web server rewrote the path, it encodes
/// anew.
fn encode(script: &[u8], info: &[u8], asked: &str) -> (String, String) {
    let mut script = script;
    let had_slash = script.ends_with(b"/");
    while let Some(shorter) = script.strip_suffix(b"/") {
        script = shorter;
    }
    let info = with_root(info, had_slash || script.is_empty());
    let script = with_root(script, false);

    let length = script.iter().fold(0, |at, _| at + encoded_length(asked.as_bytes().get(at..)));
    if let Some((before, after)) = asked.split_at_checked(length)
        && (after.is_empty() || after.starts_with('/'))
        && decodes_to(before, &script)
        && decodes_to(after, &info)
    {
        return (before.to_owned(), after.to_owned());
    }
    (
        percent_encode(&script, NOT_IN_PATH).to_string(),
        percent_encode(&info, NOT_IN_PATH).to_string(),
    )
}

/// `path` with a `/` at its start. An empty one stays empty unless `always`.
fn with_root(path: &[u8], always: bool) -> Vec<u8> {
    let lacks_slash = !path.starts_with(b"/") && (always || !path.is_empty());
    [if lacks_slash { &b"/"[..] } else { b"" }, path].concat()
}

/// How many bytes of `encoded` stand for its first decoded byte.
fn encoded_length(encoded: Option<&[u8]>) -> usize {
    match encoded {
        Some([b'%', a, b, ..]) if a.is_ascii_hexdigit() && b.is_ascii_hexdigit() => 3,
        _ => 1,
    }
}

fn decodes_to(encoded: &str, decoded: &[u8]) -> bool {
    decode(encoded) == decoded
}
