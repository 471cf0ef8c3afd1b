//! The `vary` header.

use http::header::VARY;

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
    let fields = headers.get_all(VARY).into_iter().map(HeaderValue::as_bytes);
    let listed = fields.flat_map(|field| field.split(|&byte| byte == b',')).map(<[u8]>::trim_ascii);
    let mut merged = Vec::new();
    for other in listed.filter(|other| !other.is_empty()) {
        if other == b"*" || other.eq_ignore_ascii_case(name.as_bytes()) {
            return;
        }
        merged.extend_from_slice(other);
        merged.extend_from_slice(b", ");
    }
    let value = if merged.is_empty() {
        HeaderValue::from_static(name)
    } else {
        merged.extend_from_slice(name.as_bytes());
        HeaderValue::try_from(merged).expect("a header name is valid in a header")
    };
    headers.insert(VARY, value);
}
