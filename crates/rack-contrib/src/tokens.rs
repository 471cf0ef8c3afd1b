//! Headers that are lists separated by commas.

use rack::{HeaderMap, HeaderName};

/// The members of the list, over all of the header's lines.
pub(crate) fn tokens(headers: &HeaderMap, name: HeaderName) -> impl Iterator<Item = &[u8]> {
    let lines = headers.get_all(name).into_iter();
    let members = lines.flat_map(|line| line.as_bytes().split(|&byte| byte == b','));
    members.map(<[u8]>::trim_ascii).filter(|member| !member.is_empty())
}

/// Whether `token` is in the list, in any case.
pub(crate) fn has_token(headers: &HeaderMap, name: HeaderName, token: impl AsRef<[u8]>) -> bool {
    tokens(headers, name).any(|member| member.eq_ignore_ascii_case(token.as_ref()))
}
