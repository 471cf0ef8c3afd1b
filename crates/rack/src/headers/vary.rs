//! The `vary` header.

use http::header::{Entry, VARY};
use http::{HeaderMap, HeaderValue};

use super::list::members;

/// Adds the name of a request header to `vary`, unless it or `*` is there already. The names that
/// other layers added stay.
///
/// ```
/// let mut headers = rack::HeaderMap::new();
/// rack::add_vary(&mut headers, "Origin");
/// rack::add_vary(&mut headers, "Cookie");
/// rack::add_vary(&mut headers, "origin");
/// assert_eq!(headers["vary"], "Origin, Cookie");
/// ```
///
/// # Panics
///
/// If `name` has a character that no header may contain.
pub fn add_vary(headers: &mut HeaderMap, name: &'static str) {
    merge_vary(headers, HeaderValue::from_static(name));
}

/// [`add_vary`] for a name that is known only at run time.
pub(crate) fn merge_vary(headers: &mut HeaderMap, name: HeaderValue) {
    if let Entry::Vacant(vacant) = headers.entry(VARY) {
        vacant.insert(name);
        return;
    }
    let mut merged = Vec::new();
    for other in members(headers, VARY) {
        if name.is_empty() || other == b"*" || other.eq_ignore_ascii_case(name.as_bytes()) {
            return;
        }
        merged.extend_from_slice(other);
        merged.extend_from_slice(b", ");
    }
    merged.extend_from_slice(name.as_bytes());
    headers.insert(VARY, merged.try_into().expect("header values stay valid when they are joined"));
}
