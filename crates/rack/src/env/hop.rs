//! The headers that the client meant for this hop alone (RFC 9110, section 7.6.1).
//!
//! A client may name any header in `connection`, also one that a layer will set. So its own values
//! are noted before the headers first change.

use std::borrow::Cow;
use std::ptr;

use http::header::CONNECTION;

use crate::headers::list::members;
use crate::{Env, HeaderMap, HeaderName, HeaderValue};

/// The values that the client sent under the names in its `connection` header.
#[derive(Debug)]
pub struct HopFields<'a>(Option<Cow<'a, HeaderMap>>);

impl<'a> HopFields<'a> {
    /// Those of this request.
    #[inline]
    pub fn of(env: &'a Env) -> Self {
        if !env.0.noted_hop_fields {
            return Self(named_fields(env.headers()).map(Cow::Owned));
        }
        Self(env.0.extras.as_ref().and_then(|extras| extras.hop_fields.as_ref()).map(Cow::Borrowed))
    }

    /// Whether this very value is among them. An equal one that a layer set is not, since the
    /// client may have guessed it.
    #[inline]
    pub fn contains(&self, name: &HeaderName, value: &HeaderValue) -> bool {
        let same = |sent: &HeaderValue| ptr::eq(sent.as_bytes(), value.as_bytes());
        self.0.as_ref().is_some_and(|fields| fields.get_all(name).iter().any(same))
    }
}

impl Env {
    /// Must come before any change to the headers.
    #[inline]
    pub(super) fn note_hop_fields(&mut self) {
        if !std::mem::replace(&mut self.0.noted_hop_fields, true)
            && let Some(fields) = named_fields(self.headers())
        {
            self.0.extras.get_or_insert_default().hop_fields = Some(fields);
        }
    }
}

fn named_fields(headers: &HeaderMap) -> Option<HeaderMap> {
    let mut fields = None::<HeaderMap>;
    // Browsers name `keep-alive`, which never goes on anyway.
    let names = members(headers, CONNECTION).filter(|name| *name != b"keep-alive");
    for name in names.filter_map(|name| str::from_utf8(name).ok()) {
        if headers.contains_key(name)
            && let fields = fields.get_or_insert_default()
            && !fields.contains_key(name)
            && let Ok(name) = HeaderName::try_from(name)
        {
            for value in headers.get_all(&name) {
                let _ = fields.try_append(&name, value.clone());
            }
        }
    }
    fields
}
