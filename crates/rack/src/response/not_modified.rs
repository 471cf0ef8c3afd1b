//! A 304, and the 200 that it stands for.

use std::sync::{Arc, Mutex};

use http::header::{CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE, TRANSFER_ENCODING};

use crate::error::lock;
use crate::{Body, Env, HeaderMap, Response, StatusCode};

/// A layer that would have changed the 200 puts this in the env's extensions, to be handed it.
#[derive(Clone, Default)]
pub(crate) struct Withheld(pub(crate) Arc<Mutex<Option<Response>>>);

/// The 304 that stands for a 200 with these headers. `whole` makes that 200, if a layer wants it.
pub(crate) fn not_modified(
    env: &Env,
    mut headers: HeaderMap,
    whole: impl FnOnce(HeaderMap) -> Response,
) -> Response {
    if let Some(Withheld(slot)) = env.extensions().get() {
        *lock(slot) = Some(whole(headers.clone()));
    }
    for name in [CONTENT_TYPE, CONTENT_LENGTH, CONTENT_ENCODING, TRANSFER_ENCODING] {
        headers.remove(name);
    }
    (StatusCode::NOT_MODIFIED, headers, Body::empty())
}
