//! A route's pattern, and the form in which it is compared with paths.

use std::borrow::Cow;

use crate::path::decode_text;

/// matchit runs out of names for more.
const MAX_PARAMS: usize = 25;

#[derive(Debug)]
pub(super) struct Pattern {
    /// As it was written.
    pub(super) text: String,
    pub(super) names: Vec<String>,
    /// In matchit's syntax. Parameters are numbered, so that patterns which differ only in their
    /// names have the same shape.
    pub(super) shape: String,
}

impl Pattern {
    pub(super) fn parse(text: &str) -> Result<Self, String> {
        let refuse = |problem: &str| format!("cannot add the route {text:?}: {problem}");
        let Some(path) = text.strip_prefix('/') else {
            return Err(refuse("expected a path that starts with `/`"));
        };
        if text.contains(['{', '}', '?', '#']) {
            return Err(refuse(
                "expected a path with no query, and parameters written as `:name` or `*name`",
            ));
        }
        let mut names = Vec::new();
        let mut shape = String::new();
        let mut segments = path.split('/').peekable();
        while let Some(mut segment) = segments.next() {
            shape.push('/');
            if let Some(after) = segment.strip_prefix([':', '*']) {
                let takes_rest = segment.starts_with('*');
                segment = after.trim_start_matches(|c: char| c.is_alphanumeric() || c == '_');
                let name = after[..after.len() - segment.len()].to_owned();
                if name.is_empty() || names.contains(&name) {
                    return Err(refuse(
                        "each parameter needs a name of its own, as in `:id` or `*rest`",
                    ));
                }
                if takes_rest && (!segment.is_empty() || segments.peek().is_some()) {
                    return Err(refuse("`*name` must come last"));
                }
                if segment.contains([':', '*']) || names.len() == MAX_PARAMS {
                    return Err(refuse("a segment may have one parameter, and a path 25"));
                }
                shape += &format!("{{{}{}}}", if takes_rest { "*" } else { "" }, names.len());
                names.push(name);
            }
            let text = normalize(segment).ok_or_else(|| refuse("it does not decode to UTF-8"))?;
            shape += &text.replace('{', "{{").replace('}', "}}");
        }
        Ok(Self { text: text.into(), names, shape })
    }
}

/// The path with everything decoded except `%25` and `%2F`, so that each spelling of a segment
/// matches alike and its parameters can still be decoded. `None` if it is not UTF-8.
#[inline]
pub(super) fn normalize(path: &str) -> Option<Cow<'_, str>> {
    if !path.contains('%') {
        return Some(path.into());
    }
    let segment = |encoded| Some(decode_text(encoded)?.replace('%', "%25").replace('/', "%2F"));
    Some(path.split('/').map(segment).collect::<Option<Vec<_>>>()?.join("/").into())
}
