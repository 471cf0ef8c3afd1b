//! The request headers that need care on their way to an app in another process.

use http::HeaderName;
use http::header::FORWARDED;

/// What frameworks read for the client's address or URL, besides the usual `x-forwarded-*`.
const ALTERNATIVES: [&str; 15] = [
    "client-ip",
    "front-end-https",
    "x-client-ip",
    "x-cluster-client-ip",
    "x-forwarded",
    "x-forwarded-prefix",
    "x-forwarded-protocol",
    "x-forwarded-scheme",
    "x-forwarded-server",
    "x-forwarded-ssl",
    "x-original-url",
    "x-real-ip",
    "x-rewrite-url",
    "x-script-name",
    "x-url-scheme",
];

/// What a CDN says of its client.
const FROM_CDNS: [&str; 2] = ["cf-connecting-ip", "true-client-ip"];

/// Under CGI's names `x_user` poses as `x-user`, and `proxy` as the variable `HTTP_PROXY`.
#[inline]
pub fn poses_as_another(name: &HeaderName) -> bool {
    name.as_str().contains('_') || name.as_str() == "proxy"
}

/// Whether the header says what only a proxy can know.
#[inline]
pub fn describes_client(name: &HeaderName) -> bool {
    let text = name.as_str();
    text.starts_with("x-forwarded-") || FROM_CDNS.contains(&text) || rivals_x_forwarded(name)
}

/// Whether the header could contradict `x-forwarded-for`, `-host`, `-port` or `-proto`.
#[inline]
pub fn rivals_x_forwarded(name: &HeaderName) -> bool {
    name == FORWARDED || ALTERNATIVES.contains(&name.as_str())
}
