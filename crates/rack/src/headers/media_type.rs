use std::borrow::Cow;

use http::HeaderMap;
use http::header::CONTENT_TYPE;

use super::params::header_params;

/// A `content-type`, split into its type and its parameters.
///
/// ```
/// let media_type = rack::request::MediaType::parse("Text/HTML; Charset=\"utf-8\"").unwrap();
/// assert!(media_type.is("text/html"));
/// assert_eq!(media_type.charset().as_deref(), Some("utf-8"));
/// ```
#[derive(Clone, Copy, Debug)]
pub struct MediaType<'a> {
    essence: &'a str,
    params: &'a str,
}

impl<'a> MediaType<'a> {
    /// Splits a header's value. `None` if it names no type.
    pub fn parse(value: &'a str) -> Option<Self> {
        let (essence, params) = value.split_once([';', ',']).unwrap_or((value, ""));
        let essence = essence.trim_ascii();
        (!essence.is_empty()).then_some(Self { essence, params })
    }

    /// The type without parameters, in lower case: `text/html`.
    pub fn essence(&self) -> Cow<'a, str> {
        lowercase(self.essence.into())
    }

    /// Whether the type without parameters is `essence`, in any case.
    pub fn is(&self, essence: &str) -> bool {
        self.essence.eq_ignore_ascii_case(essence)
    }

    /// The parameters, with names in lower case and values unquoted.
    pub fn params(&self) -> impl Iterator<Item = (Cow<'a, str>, Cow<'a, str>)> + use<'a> {
        header_params(self.params.as_bytes()).map(|(name, value)| {
            let value = match value.unescaped() {
                Cow::Borrowed(bytes) => String::from_utf8_lossy(bytes),
                Cow::Owned(bytes) => String::from_utf8_lossy(&bytes).into_owned().into(),
            };
            (lowercase(String::from_utf8_lossy(name)), value)
        })
    }

    /// The first parameter of this name.
    pub fn param(&self, name: &str) -> Option<Cow<'a, str>> {
        self.params().find(|(other, _)| other.eq_ignore_ascii_case(name)).map(|(_, value)| value)
    }

    /// The `charset` parameter.
    #[cfg_attr(not(feature = "parsers"), allow(dead_code, reason = "only the parsers export it"))]
    pub fn charset(&self) -> Option<Cow<'a, str>> {
        self.param("charset")
    }
}

fn lowercase(mut text: Cow<'_, str>) -> Cow<'_, str> {
    if text.bytes().any(|byte| byte.is_ascii_uppercase()) {
        text.to_mut().make_ascii_lowercase();
    }
    text
}

/// The `content-type` of a request or a response.
pub(crate) fn media_type(headers: &HeaderMap) -> Option<MediaType<'_>> {
    MediaType::parse(str::from_utf8(headers.get(CONTENT_TYPE)?.as_bytes()).ok()?)
}

/// Whether these headers are those of server-sent events.
pub fn is_event_stream(headers: &HeaderMap) -> bool {
    media_type(headers).is_some_and(|media_type| media_type.is("text/event-stream"))
}
