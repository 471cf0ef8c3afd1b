//! Headers whose value is a list separated by commas (RFC 9110, section 5.6.1).

use std::iter;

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
pub(crate) fn split(mut rest: &[u8]) -> impl Iterator<Item = &[u8]> {
    let members = iter::from_fn(move || {
        let (member, after) = rest.split_at(member_end(rest)?);
        rest = after.get(1..).unwrap_or_default();
        Some(member.trim_ascii())
    });
    members.filter(|member| !member.is_empty())
}

/// A comma between quotes is part of its member. A quote that is never closed is ordinary text, so
/// that it cannot hide the members after it.
fn member_end(list: &[u8]) -> Option<usize> {
    let mut end = 0;
    while list.get(end).is_some_and(|&byte| byte != b',') {
        if list[end] == b'"' {
            end += list[end + 1..].iter().position(|&byte| byte == b'"').map_or(0, |at| at + 1);
        }
        end += 1;
    }
    (!list.is_empty()).then_some(end)
}
