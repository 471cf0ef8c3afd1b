//! A 304, and the 200 that it stands for.

use std::sync::{Arc, Mutex};

use http::header::{CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE, TRANSFER_ENCODING};

use crate::error::lock;
use crate::{Body, Env, Response, StatusCode};

/// A layer that would have changed the 200 puts this in the env's extensions, to be handed it.
#[derive(Clone, Default)]
pub(crate) struct Withheld(pub(crate) Arc<Mutex<Option<Response>>>);

/// The 304 that stands for this 200.
pub(crate) fn not_modified(env: &Env, (status, mut headers, body): Response) -> Response {
    if let Some(Withheld(slot)) = env.extensions().get() {
        *lock(slot) = Some((status, headers.clone(), body));
    }
    for name in [CONTENT_TYPE, CONTENT_LENGTH, CONTENT_ENCODING, TRANSFER_ENCODING] {
        headers.remove(name);
    }
    (StatusCode::NOT_MODIFIED, headers, Body::empty())
}
