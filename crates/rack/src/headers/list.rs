//! Headers whose value is a list separated by commas (RFC 9110, section 5.6.1).

use http::HeaderMap;
use http::header::AsHeaderName;

/// The members of the list, over all of the header's lines.
pub fn members(headers: &HeaderMap, name: impl AsHeaderName) -> impl Iterator<Item = &[u8]> {
    headers.get_all(name).into_iter().flat_map(|line| split(line.as_bytes()))
}

/// Whether `wanted` is in the list, in any case.
pub fn has_member(headers: &HeaderMap, name: impl AsHeaderName, wanted: impl AsRef<[u8]>) -> bool {
    members(headers, name).any(|member| member.eq_ignore_ascii_case(wanted.as_ref()))
}

/// The members of one line, trimmed and without the empty ones.
pub fn split(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    split_where(line, |&byte| byte == b',')
}

/// The members of a list of entity tags, in which a comma between quotes is part of its tag. In
/// other lists a quote hides nothing, since the next server may not see it as one.
#[cfg(feature = "middleware")]
pub(crate) fn tags(headers: &HeaderMap, name: impl AsHeaderName) -> impl Iterator<Item = &[u8]> {
    headers.get_all(name).into_iter().flat_map(|line| {
        let mut quoted = false;
        split_where(line.as_bytes(), move |&byte| {
            quoted ^= byte == b'"';
            byte == b',' && !quoted
        })
    })
}

fn split_where(line: &[u8], ends: impl FnMut(&u8) -> bool) -> impl Iterator<Item = &[u8]> {
    line.split(ends).map(<[u8]>::trim_ascii).filter(|member| !member.is_empty())
}
