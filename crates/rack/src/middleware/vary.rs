//! The `vary` header.

use http::header::{Entry, VARY};

use crate::{HeaderMap, HeaderValue};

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
    match headers.entry(VARY) {
        Entry::Vacant(vacant) => drop(vacant.insert(HeaderValue::from_static(name))),
        Entry::Occupied(_) => merge_vary(headers, name),
    }
}

/// [`add_vary`] for any name, at the cost of an allocation.
pub(crate) fn merge_vary(headers: &mut HeaderMap, name: &str) {
    let fields = headers.get_all(VARY).into_iter().map(HeaderValue::as_bytes);
    let listed = fields.flat_map(|field| field.split(|&byte| byte == b',')).map(<[u8]>::trim_ascii);
    let mut merged = Vec::new();
    for other in listed.filter(|other| !other.is_empty()) {
        if name.is_empty() || other == b"*" || other.eq_ignore_ascii_case(name.as_bytes()) {
            return;
        }
        merged.extend_from_slice(other);
        merged.extend_from_slice(b", ");
    }
    merged.extend_from_slice(name.as_bytes());
    headers.insert(VARY, merged.try_into().expect("a header name is valid in a header"));
}
