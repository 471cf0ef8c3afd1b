//! A route's pattern, and the form in which it is compared with paths.

use std::borrow::Cow;

use super::decode_text;

/// matchit runs out of names for more.
const MAX_PARAMS: usize = 25;

#[derive(Debug)]
pub(crate) struct Pattern {
    /// As it was written.
    pub(crate) text: String,
    pub(crate) names: Vec<String>,
    /// In matchit's syntax. Parameters are numbered, so that patterns which differ only in their
    /// names have the same shape.
    pub(crate) shape: String,
    /// One for each name.
    places: Vec<Place>,
}

/// Where a parameter's value is in a normalized path that matches.
#[derive(Debug)]
struct Place {
    /// How many fixed bytes lie between it and the value before it, or the start of the path.
    gap: usize,
    /// How many fixed bytes follow it in its segment, or `None` if it takes the rest of the path.
    suffix: Option<usize>,
}

impl Pattern {
    pub(crate) fn parse(text: &str) -> Result<Self, String> {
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
        let mut places = Vec::new();
        let mut gap = 0;
        let mut segments = path.split('/').peekable();
        while let Some(mut segment) = segments.next() {
            shape.push('/');
            gap += 1;
            let is_param = segment.starts_with([':', '*']);
            let takes_rest = segment.starts_with('*');
            if is_param {
                let after = &segment[1..];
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
            if is_param {
                places.push(Place { gap, suffix: (!takes_rest).then_some(text.len()) });
                gap = 0;
            }
            gap += text.len();
        }
        Ok(Self { text: text.into(), names, shape, places })
    }

    /// The values of the parameters, in a normalized path that matches. Finding them here spares a
    /// request the copy that keeping the matcher's would take.
    #[inline]
    pub(crate) fn values<'a>(&self, mut path: &'a str) -> impl Iterator<Item = &'a str> {
        self.places.iter().map(move |place| {
            let rest = &path[place.gap..];
            let end = place.suffix.map_or(rest.len(), |suffix| {
                rest.bytes().position(|byte| byte == b'/').unwrap_or(rest.len()) - suffix
            });
            path = &rest[end..];
            &rest[..end]
        })
    }
}

/// The path with everything decoded except `%25` and `%2F`, so that each spelling of a segment
/// matches alike and its parameters can still be decoded. It is borrowed exactly if it has no `%`,
/// and `None` if it is not UTF-8.
#[inline]
pub(crate) fn normalize(path: &str) -> Option<Cow<'_, str>> {
    match memchr::memchr(b'%', path.as_bytes()) {
        Some(_) => decode_segments(path).map(Cow::Owned),
        None => Some(Cow::Borrowed(path)),
    }
}

fn decode_segments(path: &str) -> Option<String> {
    let segment = |encoded| Some(decode_text(encoded)?.replace('%', "%25").replace('/', "%2F"));
    Some(path.split('/').map(segment).collect::<Option<Vec<_>>>()?.join("/"))
}
